"""Plots of the readings: as they were taken, and as a fit predicts them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.data.environment import Use, describe_use
from bayes_adt.display import percent
from bayes_adt.errors import InputError, number
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.models.fit import Fit
from bayes_adt.report import style
from bayes_adt.report.histories import history_of
from bayes_adt.screening.screen import suspects_in
from bayes_adt.use.spells import spells

_MOST_UNITS = 60
_MOST_MARKS = 30
_MOST_NOTES = 12
"""The most suspect rows to name, and changes of stress to mark."""
_SUSPECT: dict[str, Any] = {"color": "crimson", "scalex": False, "scaley": False}


def _new_unit_band(fit: Fit, at: Use, times: Array) -> Array:
    """The median and a 90 % band of a new unit's readings."""
    return fit.result.reading_at(times, at, True, 0.9, np.random.default_rng(0)).to_numpy().T


def _mark_suspects(ax: Axes, data: Data) -> None:
    """One beyond the axes stands at their edge, so that it does not squash the rest."""
    found, colour = suspects_in(data), _SUSPECT["color"]
    ax.autoscale_view()
    xlim, ylim = ax.get_xlim(), ax.get_ylim()
    for each in found:
        if each.kind == "gauge_shift":
            ax.axvline(data.time[each.row], color=colour, linestyle=":", label="step of the gauge")
        elif each.kind == "misplaced":
            own = (data.unit == data.unit[each.row]) & data.measured
            ax.plot(data.time[own], data.value[own], color=colour, linewidth=0.8, scaley=False)
    if rows := [each.row for each in found if each.kind != "gauge_shift"]:
        times, values = np.clip(data.time[rows], *xlim), np.clip(data.value[rows], *ylim)
        ax.plot(times, values, "x", label="suspect", clip_on=False, zorder=5, **_SUSPECT)
        for row, x, y in zip(data.row_numbers[rows[:_MOST_NOTES]], times, values, strict=False):
            side = "right" if x > np.mean(xlim) else "left"
            below = "top" if y > np.mean(ylim) else "bottom"
            ax.annotate(f" row {row} ", (x, y), color=colour, fontsize="small", ha=side, va=below)


def paths(
    source: Fit | Data, *, threshold: float | str | None = None, ax: Axes | None = None
) -> Axes:
    """The readings by cell; for a fit, with each cell's median and 90 % band for new units."""
    ax = style.axes(ax)
    data = source.result.best.data if isinstance(source, Fit) else source
    data.require_readings("A plot of paths", "Use `plots.probability` on its fit.")
    fit = source if isinstance(source, Fit) and source.method != "two_stage" else None
    repeated = bool(np.any(np.diff(data.unit) == 0))
    banded = fit is not None and len(data.cell_names) <= style.MOST_LABELS
    series, names = style.series(data)
    labels = dict(enumerate(names[: style.MOST_LABELS]))
    for cell in np.unique(data.cell[data.unit[data.measured]]):
        k, units = int(series[cell]), np.flatnonzero(data.cell == cell)
        shown = units[:_MOST_UNITS] if repeated else units
        rows = np.flatnonzero(np.isin(data.unit, shown) & data.measured)
        censored = data.censored[rows] != 0
        if repeated:
            xy = np.column_stack([data.time[rows], data.value[rows]])
            lines = np.split(xy, np.flatnonzero(np.diff(data.unit[rows])) + 1)
            colour, alpha = style.colour(k), 0.9 if len(units) == 1 else 0.4
            ax.add_collection(LineCollection(lines, colors=colour, linewidths=0.5, alpha=alpha))
            if len(units) > 1 or len(rows) > _MOST_MARKS:
                rows = rows[np.isin(rows, data.last_row) | censored]
        if (label := labels.pop(k, None)) and len(shown) < len(units):
            label += f" ({len(shown)} of {len(units)} shown)"
        style.points(ax, data.time[rows], data.value[rows], k, label, data.censored[rows] != 0)
        end = data.time[np.isin(data.unit, units) & data.measured].max()
        if fit and banded and end > 0:
            # The cell's band follows its longest history.
            unit = units[data.time[data.last_row[units]].argmax()]
            steps = data.time[data.unit == unit] if data.stepped[unit] else []
            times = np.union1d(end * np.linspace(0, 1, 40) ** 2, np.minimum(steps, end))
            style.band(ax, times, _new_unit_band(fit, history_of(fit.model, data, unit), times), k)
    _mark_suspects(ax, data.as_read)
    if threshold is not None:
        initial = data.value[data.first_row]
        if fit:
            initial = fit.result.best.centre.get("initial", fit.result.best.problem.scales.level)
        style.threshold_line(ax, Threshold.of(threshold), float(np.nanmedian(initial)))
    title = "Readings, with medians and 90 % bands for new units" if banded else "Readings"
    if data.censored.any():
        title += "; open marks are limits"
    return style.finish(ax, title, data.columns.clock, data.columns.value, not fit or fit.converged)


def extrapolation(
    fit: Fit,
    *,
    threshold: float | str,
    at: Use = None,
    ci_prob: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """A new unit's readings in use, out to failure, beside the length of the test."""
    ax, life = style.axes(ax), fit.life_of(threshold, at)
    duration = fit.result.best.problem.scales.duration
    lives = style.bounded([life.estimate(name, ci_prob=ci_prob) for name in ("B10", "B50")])
    end = 1.15 * np.max(lives[np.isfinite(lives)], initial=0) or 10 * duration
    times = end * np.linspace(0, 1, 60) ** 1.5
    style.band(ax, times, _new_unit_band(fit, at, times), 0, "a new unit: median\nand 90 % band")
    start = fit.result.reading_at(
        times[:1], at, False, 0.95, np.random.default_rng(0)
    ).estimate.item()
    level = life.threshold.level(start)
    ax.axvspan(0, min(duration, end), label="length of the test", **style.TESTED)
    style.threshold_line(ax, life.threshold, start)
    heights = level + (level - start) * np.array([-0.03, 0.03])
    kind = f"{percent(ci_prob)} interval"
    style.bars(ax, heights, lives, [1, 2], {1: f"B10, {kind}", 2: f"B50, {kind}"})
    # A path that runs away would squash everything else.
    reach = 3 * abs(level - start)
    ax.set_ylim(np.clip(ax.get_ylim(), start - reach, start + reach).tolist())
    title = f"Extrapolation to {describe_use(at)}"
    return style.finish(
        ax, title, life.draws.columns.clock, life.draws.columns.value, fit.converged
    )


def prediction(
    fit: Fit,
    times: float | Sequence[float],
    *,
    at: Use = None,
    threshold: float | str | None = None,
    ci_prob: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """What `fit.predict` gives, from time zero to the last of `times`, which are marked.

    The darker band is the median unit's, and the lighter one a new unit's readings.
    """
    asked = np.array([number("A time", each) for each in np.ravel(times).tolist()])
    if not asked.size or asked.min() < 0 or asked.max() == 0:
        raise InputError("Give at least one time after zero, and none that is negative.")
    durations = [duration for duration, _ in spells(fit.model, at)]
    steps = [step for step in np.cumsum(durations * _MOST_NOTES) if step < asked.max()]
    if len(durations) == 1 or len(steps) > _MOST_NOTES:
        steps = []
    grid = np.unique([*asked.max() * np.linspace(0, 1, 50) ** 1.5, *asked, *steps])
    rng = np.random.default_rng(fit.random_seed)
    median = fit.result.reading_at(grid, at, False, ci_prob, rng)
    new = fit.result.reading_at(grid, at, True, ci_prob, rng)
    ax, share = style.axes(ax), percent(ci_prob)
    style.band(ax, grid, median.to_numpy().T, 0, f"median unit, {share} band")
    label = f"a new unit's reading,\n{share} band"
    ax.fill_between(grid, new.lower, new.upper, color=style.colour(0), alpha=0.1, label=label)
    style.points(ax, asked, median.estimate.loc[asked], 0)
    for k, step in enumerate(steps):
        ax.axvline(step, color="0.6", linewidth=0.7, label=None if k else "change of stress")
    if threshold is not None:
        style.threshold_line(
            ax, fit.result.best.problem.threshold(threshold), median.estimate.iloc[0]
        )
    title = f"Predicted reading at {describe_use(at)}"
    return style.finish(ax, title, fit.data.columns.clock, fit.data.columns.value, fit.converged)
