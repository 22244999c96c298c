"""Plots of use in the field: where the damage is done, and when units come back."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayes_adt.data.environment import describe_use, without_excursion
from bayes_adt.display import percent
from bayes_adt.errors import InputError, one_of
from bayes_adt.report import style
from bayes_adt.results.ageing import tested_range
from bayes_adt.results.field_life import varying_stresses, year_ends
from bayes_adt.results.life import Life

_BINS, _PERIODS = 30, 73


def damage(life: Life, *, stress: str | None = None, ax: Axes | None = None) -> Axes:
    """The shares of the time and of the damage against one stress, beside the tested range."""
    table, stresses = life.damage(), varying_stresses(life.draws)
    if not stresses:
        raise InputError("No stress changes in this use, so every hour does the same damage.")
    one_of("stress that changes", name := stress or stresses[0], stresses)
    ax, edges = style.axes(ax), np.histogram_bin_edges(table[name], _BINS)
    time, done = (
        100 * np.histogram(table[name], edges, weights=each / each.sum())[0]
        for each in (table.duration, table.damage)
    )
    ax.stairs(done, edges, fill=True, color=style.colour(3), alpha=0.7, label="of the damage")
    ax.stairs(time, edges, color=style.colour(0), linewidth=1.8, label="of the time")
    low, high = tested_range(life.draws.ageing, name)
    limits = ax.get_xlim()
    ax.axvspan(low, high, label=f"tested: {low:g} to {high:g}", **style.TESTED)
    ax.axvline(life.equivalent(name).estimate, label="equivalent level", **style.GUIDE)
    ax.set_xlim(limits)
    title = f"Where the damage is done, at {describe_use(without_excursion(life.at))}"
    return style.finish(ax, title, name, "percent", life.converged)


def damage_over_time(life: Life, *, ax: Axes | None = None) -> Axes:
    """How fast units age in each stretch of the cycle, as a multiple of the mean."""
    table, ax = life.damage(), style.axes(ax)
    ends = np.append(0, np.cumsum(table.duration))
    edges = ends if len(table) <= _PERIODS else np.linspace(0, ends[-1], _PERIODS + 1)
    done = np.diff(np.interp(edges, ends, np.append(0, np.cumsum(table.damage))))
    ax.stairs(done / np.diff(edges) * ends[-1], edges, fill=True, color=style.colour(3), alpha=0.7)
    ax.axhline(1, **style.GUIDE)
    title = f"When the damage is done, at {describe_use(without_excursion(life.at))}"
    return style.finish(
        ax, title, life.draws.columns.clock, "pace of ageing, over its mean", life.converged
    )


def failed_by_year(
    life: Life,
    *,
    years: int = 10,
    year: float | None = None,
    ci_prob: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The share of units that have failed by the end of each year, by cause, with its interval."""
    times = year_ends(life.draws, years, year)[1:]
    shares, ax, x = (
        100 * life.by_cause(times.tolist())[list(life.draws.causes)],
        style.axes(ax),
        np.arange(1, years + 1),
    )
    below = shares.cumsum(axis=1) - shares
    for k, name in enumerate(life.draws.causes):
        look: Any = {"color": style.colour(k), "hatch": style.hatch(k), "edgecolor": "white"}
        ax.bar(x, shares[name], bottom=below[name], label=style.plain(name), alpha=0.8, **look)
    ends = 100 * np.array(
        [life.draws.interval_of(life.draws.share_failed(t), ci_prob, "logit")[1:] for t in times]
    )
    ax.vlines(x, *ends.T, color="0.15", linewidth=1.2, label=f"{percent(ci_prob)} interval")
    title = f"Failed by the end of each year, at {describe_use(life.at)}"
    style.finish(ax, title, "year in service", "percent failed", life.converged)
    ax.set_xticks(x[:: -(-years // 15)])
    return ax
