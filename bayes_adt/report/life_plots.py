"""Plots of lives."""

import contextlib
import textwrap
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayes_adt.backend import Array
from bayes_adt.data.environment import Use, describe_use
from bayes_adt.data.failure_data import SURVIVED, FailureData
from bayes_adt.display import percent
from bayes_adt.engines.classical.life_regression import regress
from bayes_adt.engines.classical.two_stage import TwoStageDraws
from bayes_adt.errors import InputError, one_of
from bayes_adt.intervals import Scale
from bayes_adt.lifetimes.failure import GivenThreshold, Threshold
from bayes_adt.likelihoods.conversion import without_options
from bayes_adt.models.fit import Fit, fit_quietly
from bayes_adt.report import style
from bayes_adt.report.failure_plots import failures_on_paper, probability_paper
from bayes_adt.report.histories import condition_of
from bayes_adt.results.life import Life
from bayes_adt.results.life_draws import TARGETS
from bayes_adt.structure.base import Spec
from bayes_adt.use.spells import spells

_MOST_UNITS = 40
_LEVELS = 9
"""Life is computed afresh at each level of stress, so they are few."""


@lru_cache(maxsize=1)
def _survival(life: Life) -> tuple[Array, Array]:
    """Times that span the life, and the share still working at each: one column a draw."""
    times = life.draws.horizon * np.linspace(0.01, 1, 50)
    return times, 1 - np.array([life.draws.share_failed(time) for time in times])


def _band(life: Life, values: Array, scale: Scale, ci_prob: float) -> Array:
    with np.errstate(invalid="ignore"):
        return np.array([life.draws.interval_of(row, ci_prob, scale) for row in values]).T


def reliability(life: Life, *, ci_prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """The share of units that still work, with its band."""
    ax = style.axes(ax)
    times, working = _survival(life)
    style.band(ax, times, _band(life, working, "logit", ci_prob), 0)
    ax.set(xlim=(0, 1.03 * times[-1]), ylim=(0, 1.02))
    title = f"Reliability at {describe_use(life.at)}, with its {percent(ci_prob)} band"
    return style.finish(ax, title, life.draws.columns.clock, "share still working", life.converged)


def hazard(life: Life, *, ci_prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """The failure rate of the units that still work, with its band."""
    ax = style.axes(ax)
    times, working = _survival(life)
    # A draw that leaves no survivors counts as the highest hazard, and the band runs off the top.
    logs = np.log(np.where(working > 1e-10, working, np.nan))
    rates = np.nan_to_num((logs[:-1] - logs[1:]) / (times[1] - times[0]), nan=np.inf)
    times, found = (times[1:] + times[:-1]) / 2, _band(life, rates, "log", ci_prob)
    highest = np.max(found[0][np.isfinite(found[0])], initial=1e-300)
    top = 1.1 * min(np.nanmax(found, initial=1e-300), 3 * highest)
    style.band(ax, times, np.minimum(found, 2 * top), 0)
    ax.set(xlim=(0, 1.03 * times[-1]), ylim=(0, top))
    title = f"Hazard at {describe_use(life.at)}, with its {percent(ci_prob)} band"
    ylabel = "failure rate of the survivors"
    return style.finish(ax, title, life.draws.columns.clock, ylabel, life.converged)


def intervals(
    lives: Sequence[Life] | Mapping[str, Life], *, ci_prob: float = 0.95, ax: Axes | None = None
) -> Axes:
    """MTTF and B-lives by several methods or models, side by side."""
    pairs = list(lives.items()) if isinstance(lives, Mapping) else [(e.method, e) for e in lives]
    ax, first = style.axes(ax), pairs[0][1]
    estimates = [life.estimate(target, ci_prob=ci_prob) for _, life in pairs for target in TARGETS]
    series, rows = np.divmod(np.arange(len(estimates)), len(TARGETS))
    shifts = 0.6 * (series - series.mean()) / max(len(pairs), 2)
    labels = {k: style.flagged(name, life.converged) for k, (name, life) in enumerate(pairs)}
    style.bars(ax, rows + shifts, estimates, series, labels)
    ax.set_yticks(range(len(TARGETS)), TARGETS)
    ax.set(xscale="log", ylim=(len(TARGETS) - 0.5, -0.5))
    uses = {describe_use(life.at) for _, life in pairs}
    where = f" at {describe_use(first.at)}" if len(uses) == 1 else ""
    title = f"Life{where}, with {percent(ci_prob)} intervals"
    return style.finish(ax, title, first.draws.columns.clock, "")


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
    title = f"Where the uncertainty of {target} comes from"
    xlabel = f"share of the variance (%)\n\n{textwrap.fill(life.advice(target), 64)}"
    return style.finish(ax, title, xlabel, "", life.converged)


def remaining_life(
    fit: Fit,
    *,
    threshold: float | str,
    at: Use = None,
    ci_prob: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The remaining life of the units on test that have not failed, shortest first."""
    table = fit.remaining_life(threshold=threshold, at=at, ci_prob=ci_prob)
    working = table[table.estimate > 0].sort_values("estimate")
    ax, shown = style.axes(ax), working.head(_MOST_UNITS)
    rows = np.arange(len(shown))
    style.bars(ax, rows, shown[["estimate", "lower", "upper"]], 0, size=3.5)
    ax.set_yticks(rows, list(map(style.plain, shown.index)), fontsize=6 if len(rows) > 20 else 9)
    ax.set_ylim(len(rows), -1)
    if shown.estimate.max() > 50 * shown.estimate.min() and shown.lower.min() > 0:
        ax.set_xscale("log")
    else:
        ax.set_xlim(left=0)
    scope = f"the {len(rows)} shortest of {len(working)}" if len(rows) < len(working) else len(rows)
    title = f"Remaining life of {scope} working units; {len(table) - len(working)} have failed"
    where = describe_use(at) if at else "each unit's last stress"
    xlabel = f"{fit.data.columns.clock} left at {where}, with {percent(ci_prob)} intervals"
    return style.finish(ax, title, xlabel, fit.data.columns.unit or "", fit.converged)


def _pseudo_failure_times(fit: Fit, threshold: Threshold) -> tuple[Spec, Array]:
    """The model of one unit's own curve, and the log time at which each unit's curve fails."""
    model = without_options(fit.model.textbook(fit.result.best.data))
    if fit.method != "two_stage":
        fit = fit_quietly(model, fit.result.best.data, "two_stage", 0)
    draws = fit.result.best.draws
    assert isinstance(draws, TwoStageDraws)
    return model, np.where(draws.stage.curves.fitted, draws.log_crossings(threshold), np.nan)


def _mark_units(ax: Axes, fit: Fit, life: Life, use: Mapping[str, Any], name: str) -> None:
    """Each unit's life against the stress `name`, with any others moved to use."""
    if isinstance(data := fit.result.best.data, FailureData):
        logs, working, label = np.log(data.end), data.outcome == SURVIVED, "failed; open if not"
    else:
        model, logs = _pseudo_failure_times(fit, life.threshold)
        working, label = np.zeros(len(logs), bool), "each unit's own curve"
        label += (
            f"\n({model.path_shape.name})"
            if fit.result.is_average or model is not fit.model
            else ""
        )
    for cell in np.unique(data.cell):
        own = condition_of(fit.model, data, data.last_row[data.cell == cell][0])
        if (moved := {n: use[n] for n in own} | {name: own[name]}) != own:
            gain = life.draws.log_acceleration(own) - life.draws.log_acceleration(moved)
            logs[data.cell == cell] += life.draws.interval_of(gain, 0.95, "identity").estimate
    lives, (low, high) = np.exp(np.minimum(logs, 700)), ax.get_ylim()
    near = (lives > low / 10) & (lives < high * 10)
    if not near.all():
        label += f"\n({(~near).sum()} off the scale)"
    x = -fit.model.law.stresses[name].transform(data.stress[name][data.last_row][near])
    style.points(ax, x, lives[near], 6, label, working[near], alpha=0.6)


def life_stress(
    fit: Fit,
    *,
    threshold: GivenThreshold = None,
    at: Mapping[str, Any],
    stress: str | None = None,
    ci_prob: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """B10 and B50 against one stress, on its link's axis, with any others at their use levels."""
    stresses, data = fit.model.law.stresses, fit.result.best.data
    if not isinstance(at, Mapping):
        raise InputError("Life against stress needs one use condition, as in {'celsius': 20}.")
    use: dict[str, Any] = {**at, **spells(fit.model, at)[0][1]}
    name = stress or next(iter(stresses), "")
    one_of("stress", name, stresses)
    ax, link = style.axes(ax), stresses[name]
    levels = np.unique([use[name], *data.stress[name][data.elapsed > 0]])
    grid = np.linspace(link.transform(levels[0]), link.transform(levels[-1]), _LEVELS)
    lives = [fit.life_of(threshold, use | {name: float(link.level(x))}) for x in grid]
    for k, target in enumerate(("B50", "B10")):
        found = np.array([life.estimate(target, ci_prob=ci_prob) for life in lives]).T
        if lives[0].draws.bound_only:
            ax.plot(-grid, found[1], label=f"{target} is at least", **style.line(k))
        else:
            style.band(ax, -grid, found, k, f"{target}, {percent(ci_prob)} band")
    ax.set_yscale("log")
    timed = fit.model.measurement.allows_failure_curves(data) and len(data.cell_names) < _MOST_UNITS
    if timed or fit.model.measurement.allows_unit_curves(data):
        # The fit's own lines stand even where a unit has too few readings for a curve.
        with contextlib.suppress(InputError):
            _mark_units(ax, fit, lives[0], use, name)
    ax.axvline(-link.transform(use[name]), label="use", **style.GUIDE)
    ticks = [levels[0]]
    for level in levels[1:]:
        if abs(link.transform(level) - link.transform(ticks[-1])) > 0.06 * np.ptp(grid):
            ticks.append(level)
    ax.set_xticks(-link.transform(ticks), [f"{level:g}" for level in ticks])
    xlabel, ylabel = f"{name} ({link.link} axis)", f"life ({data.columns.clock})"
    return style.finish(ax, "Life against stress", xlabel, ylabel, fit.converged)


def probability(
    fit: Fit,
    *,
    threshold: GivenThreshold = None,
    distribution: str = "lognormal",
    ax: Axes | None = None,
) -> Axes:
    """A life test's failures, or each unit's own crossing time, on probability paper by cell.

    `distribution` is the paper's: "lognormal" or "weibull".
    """
    one_of("distribution", distribution, ("lognormal", "weibull"))
    weibull, data, checked = (
        distribution == "weibull",
        fit.result.best.data,
        fit.result.best.problem.threshold(threshold),
    )
    if isinstance(data, FailureData):
        seen = data if fit.result.competing else data.of_cause(getattr(fit.model, "cause", None))
        return failures_on_paper(fit, seen, distribution, style.axes(ax))
    model, logs = _pseudo_failure_times(fit, checked)
    score = probability_paper(ax := style.axes(ax), distribution)
    for k, name in enumerate(data.cell_names[: style.MOST_LABELS]):
        own = np.sort(logs[(data.cell == k) & ~np.isnan(logs)])
        if not own.size or (crossed := own < np.median(own) + 12).sum() < 2:
            continue
        # Benard's median ranks.
        scores = score((np.arange(len(own)) + 0.7) / (len(own) + 0.4))[crossed]
        label = name.replace(", ", ",\n")
        if not crossed.all():
            label += f"\n({(~crossed).sum()} far later or never)"
        style.points(ax, np.exp(own[crossed]), scores, k, label)
        censored, ends = np.minimum(own, own[crossed][-1]), scores[[0, -1]]
        location, log_scale = regress(np.ones((len(own), 1)), censored, ~crossed, weibull)[0]
        ax.plot(np.exp(location + np.exp(log_scale) * ends), ends, linewidth=1, **style.line(k))
    if not ax.lines:
        ax.text(0.5, 0.5, "No cell has two lives to plot.", ha="center", transform=ax.transAxes)
    ax.set_ylim(*score(np.array([0.005, 0.995])))
    title = f"{distribution.capitalize()} probability plot of each unit's own life"
    if model is not fit.model:
        title += f"\nBy plain {model.path_shape.name} curves"
    title += style.of_best(fit)
    return style.finish(ax, title, data.columns.clock, "percent failed", fit.converged)
