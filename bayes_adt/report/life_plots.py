"""Plots of lives."""

import textwrap
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_adt.backend import Array
from bayes_adt.intervals import Scale
from bayes_adt.models.fit import Fit
from bayes_adt.report import style
from bayes_adt.results.life import TARGETS, Life
from bayes_adt.spec.life.failure import Use, describe_use

_MOST_UNITS = 40


def _curve(
    life: Life, function: Callable[[float], Array], scale: Scale, ax: Axes
) -> tuple[Array, Array]:
    """Times that span the life, and the estimate and interval of `function` at each."""
    ends = np.array([life.estimate(name) for name in ("B1", "B50", "B90")])[:, 0]
    ends = ends[np.isfinite(ends) & (ends > 0)]
    times = (1.3 * ends.max() if ends.size else 1.0) * np.linspace(0.01, 1, 60)
    ax.set_xlim(0, 1.03 * times[-1])
    with np.errstate(invalid="ignore"):
        return times, np.array([life.interval_of(function(t), 0.95, scale) for t in times]).T


def reliability(life: Life, *, ax: Axes | None = None) -> Axes:
    """The share of units that still work, with its 95 % band."""
    ax = style.axes(ax)
    style.band(ax, *_curve(life, lambda time: 1 - life.share_failed(time), "logit", ax), 0, None)
    ax.set_ylim(0, 1.02)
    title = f"Reliability at {describe_use(life.at)}, with its 95 % band"
    return style.finish(ax, title, life.columns.time, "share still working", life.converged)


def hazard(life: Life, *, ax: Axes | None = None) -> Axes:
    """The failure rate of the units that still work, with its 95 % band."""
    ax = style.axes(ax)
    # A draw that leaves no survivors counts as the highest hazard, and the band runs off the top.
    times, found = _curve(
        life, lambda time: np.nan_to_num(life.hazard_at(time), nan=np.inf), "log", ax
    )
    top = 1.1 * min(
        np.nanmax(found, initial=1e-300),
        3 * np.max(found[0][np.isfinite(found[0])], initial=1e-300),
    )
    style.band(ax, times, np.minimum(found, 2 * top), 0, None)
    ax.set_ylim(0, top)
    title = f"Hazard at {describe_use(life.at)}, with its 95 % band"
    return style.finish(
        ax, title, life.columns.time, "failure rate of the survivors", life.converged
    )


def intervals(lives: Sequence[Life] | Mapping[str, Life], *, ax: Axes | None = None) -> Axes:
    """MTTF and B-lives by several methods or models, side by side."""
    pairs = (
        list(lives.items())
        if isinstance(lives, Mapping)
        else [(life.method, life) for life in lives]
    )
    ax = style.axes(ax)
    for k, (name, life) in enumerate(pairs):
        shift = 0.6 * (k - (len(pairs) - 1) / 2) / max(len(pairs), 2)
        label = name + " (NOT CONVERGED)" * (not life.converged)
        style.bars(
            ax, np.arange(len(TARGETS)) + shift, [life.estimate(each) for each in TARGETS], k, label
        )
    ax.set_xscale("log")
    ax.set_yticks(range(len(TARGETS)), TARGETS)
    ax.set_ylim(len(TARGETS) - 0.5, -0.5)
    first = pairs[0][1]
    return style.finish(
        ax, f"Life at {describe_use(first.at)}, with 95 % intervals", first.columns.time, ""
    )


def sources(life: Life, *, target: str = "B50", ax: Axes | None = None) -> Axes:
    """The shares of the uncertainty of `target` by cause, with the advice that follows."""
    shares = life.sources(target)
    ax, rows = style.axes(ax), np.arange(len(shares))
    colours = [style.colour(0) if k == shares.argmax() else "0.7" for k in rows]
    drawn = ax.barh(rows, 100 * shares.to_numpy(), 0.6, color=colours)
    ax.bar_label(drawn, [f"{100 * each:.0f} %" for each in shares], padding=3)
    ax.set_yticks(rows, list(shares.index))
    ax.set(xlim=(0, 110), ylim=(len(shares) - 0.5, -0.5))
    ax.grid(visible=False, axis="y")
    return style.finish(
        ax,
        f"Where the uncertainty of {target} comes from",
        f"share of the variance (%)\n\n{textwrap.fill(life.advice(target), 64)}",
        "",
        life.converged,
    )


def remaining_life(
    fit: Fit, *, threshold: float | str, at: Use = None, ax: Axes | None = None
) -> Axes:
    """The remaining life of the units on test that have not failed, shortest first."""
    table: pd.DataFrame = fit.remaining_life(threshold=threshold, at=at)
    working = table[table.estimate > 0].sort_values("estimate")
    ax = style.axes(ax)
    shown = working.head(_MOST_UNITS)
    style.bars(ax, np.arange(len(shown)), shown[["estimate", "lower", "upper"]], 0)
    ax.lines[-1].set_markersize(3.5)
    ax.set_yticks(
        range(len(shown)),
        [style.plain(label) for label in shown.index],
        fontsize=6 if len(shown) > 20 else 9,
    )
    ax.set_ylim(len(shown), -1)
    if shown.estimate.max() > 50 * shown.estimate.min() and shown.lower.min() > 0:
        ax.set_xscale("log")
    else:
        ax.set_xlim(left=0)
    scope = (
        f"the {len(shown)} shortest of {len(working)}"
        if len(shown) < len(working)
        else f"{len(working)}"
    )
    title = f"Remaining life of {scope} working units; {len(table) - len(working)} have failed"
    where = describe_use(at) if at else "each unit's last stress"
    return style.finish(
        ax,
        title,
        f"{fit.data.columns.time} left at {where}, with 95 % intervals",
        fit.data.columns.unit or "",
        fit.converged,
    )
