"""Plots of a fit against its data."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import special

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.display import percent
from bayes_adt.engines.classical.life_regression import regress
from bayes_adt.errors import InputError, number, one_of
from bayes_adt.models.fit import Fit
from bayes_adt.report import style
from bayes_adt.report.histories import condition_of, history_of
from bayes_adt.report.own_lives import plain_model, unit_log_lives
from bayes_adt.results.life import Life
from bayes_adt.results.prediction import reading_at
from bayes_adt.screening.screen import suspects_in
from bayes_adt.spec.life.failure import Threshold, Use, describe_use
from bayes_adt.spec.measurement import DESTRUCTIVE, REPEATED
from bayes_adt.spec.use import spells
from bayes_adt.stopping.schedule import cells_so_far

_MOST_UNITS = 60
_MOST_MARKS = 30
_MOST_STEPS = 12
_LEVELS = 9
"""Life is computed afresh at each level of stress, so they are few."""


def _new_unit_band(fit: Fit, at: Use, times: Array) -> Array:
    """The median and a 90 % band of a new unit's readings."""
    return reading_at(fit, times, at, True, 0.9, np.random.default_rng(0)).to_numpy().T


def _start(fit: Fit, at: Use) -> float:
    """The median unit's initial value, which may depend on the condition."""
    found = reading_at(fit, np.zeros(1), at, False, 0.95, np.random.default_rng(0))
    return float(found.estimate.iloc[0])


def _mark_suspects(ax: Axes, data: Data) -> None:
    """One beyond the axes stands at their edge, so that it does not squash the rest."""
    found, colour = suspects_in(data), "crimson"
    ax.autoscale_view()
    limits = ax.get_xlim(), ax.get_ylim()
    rows = [each.row for each in found if each.kind != "gauge_shift"]
    for each in found:
        if each.kind == "gauge_shift":
            ax.axvline(data.time[each.row], color=colour, linestyle=":", label="step of the gauge")
        elif each.kind == "misplaced":
            own = (data.unit == data.unit[each.row]) & data.measured
            ax.plot(data.time[own], data.value[own], color=colour, linewidth=0.8, scaley=False)
    if rows:
        x, y = (
            np.clip(a[rows], *ends) for a, ends in zip((data.time, data.value), limits, strict=True)
        )
        marks = {"marker": "x", "linestyle": "", "color": colour, "clip_on": False, "zorder": 5}
        ax.plot(x, y, label="suspect", scalex=False, scaley=False, **marks)  # type: ignore[arg-type]
        for row, *point in list(zip(rows, x, y, strict=True))[:_MOST_STEPS]:
            text, place = f" row {data.row_numbers[row]} ", (point[0], point[1])
            side = "right" if point[0] > np.mean(limits[0]) else "left"
            below = "top" if point[1] > np.mean(limits[1]) else "bottom"
            ax.annotate(text, place, color=colour, fontsize="small", ha=side, va=below)


def paths(
    source: Fit | Data, *, threshold: float | str | None = None, ax: Axes | None = None
) -> Axes:
    """The readings by cell; for a fit, with each cell's median and 90 % band for new units."""
    ax = style.axes(ax)
    data = source.best.data if isinstance(source, Fit) else source
    fit = source if isinstance(source, Fit) and source.method != "two_stage" else None
    repeated = bool(np.any(np.diff(data.unit) == 0))
    banded = fit is not None and len(data.cell_names) <= style.MOST_LABELS
    read = np.unique(data.cell[data.unit[data.measured]]).tolist()
    (series, names), labelled = style.series(data), set()
    for place, cell in zip(
        read, cells_so_far(data, REPEATED if repeated else DESTRUCTIVE), strict=True
    ):
        k, units = int(series[place]), np.flatnonzero(data.cell == place)
        shown = units[:_MOST_UNITS] if repeated else units
        rows = np.isin(data.unit, shown) & data.measured
        if repeated:
            lines = np.split(
                np.column_stack([data.time[rows], data.value[rows]]),
                np.flatnonzero(np.diff(data.unit[rows])) + 1,
            )
            alone = len(units) == 1
            ax.add_collection(
                LineCollection(
                    lines, colors=style.colour(k), linewidths=0.5, alpha=0.9 if alone else 0.4
                )
            )
            if not alone or rows.sum() > _MOST_MARKS:
                rows &= np.isin(np.arange(len(rows)), data.last_row)
        count = f" ({len(shown)} of {len(units)} shown)" * (len(shown) < len(units))
        label = names[k] + count if k < style.MOST_LABELS and k not in labelled else None
        labelled.add(k)
        ax.plot(
            data.time[rows & (data.censored == 0)],
            data.value[rows & (data.censored == 0)],
            label=label,
            **style.points(k),
        )
        limits = np.isin(data.unit, shown) & (data.censored != 0)
        ax.plot(data.time[limits], data.value[limits], **style.points(k, markerfacecolor="white"))
        if fit and banded and cell.inspection_times[-1] > 0:
            times = np.union1d(
                cell.inspection_times[-1] * np.linspace(0, 1, 40) ** 2,
                cell.inspection_times if data.stepped[units[0]] else [],
            )
            # The cell's band follows its longest history.
            at = history_of(fit.model, data, units[data.time[data.last_row[units]].argmax()])
            style.band(ax, times, _new_unit_band(fit, at, times), k, None)
    _mark_suspects(ax, data.as_read)
    if threshold is not None:
        style.threshold_line(
            ax,
            Threshold.of(threshold),
            float(np.median(fit.best.centre.get("initial", fit.best.problem.scales.level)))
            if fit
            else float(np.nanmedian(data.value[data.first_row])),
        )
    title = (
        "Readings"
        + ", with medians and 90 % bands for new units" * banded
        + "; open marks are limits" * bool(data.censored.any())
    )
    return style.finish(
        ax, title, data.columns.time, data.columns.value, fit is None or fit.converged
    )


def extrapolation(
    fit: Fit, *, threshold: float | str, at: Use = None, ax: Axes | None = None
) -> Axes:
    """A new unit's readings in use, out to failure, beside the length of the test."""
    ax = style.axes(ax)
    checked = fit.best.problem.threshold(threshold)
    life = fit.life_of(checked, at)
    duration = fit.best.problem.scales.duration
    lives = np.array([life.estimate(name) for name in ("B10", "B50")])
    end = 1.15 * np.max(lives[np.isfinite(lives)], initial=0) or 10 * duration
    times = end * np.linspace(0, 1, 60) ** 1.5
    found = _new_unit_band(fit, at, times)
    style.band(ax, times, found, 0, "a new unit: median\nand 90 % band")
    start = _start(fit, at)
    level = checked.level(start)
    ax.axvspan(0, min(duration, end), label="length of the test", **style.TESTED)
    style.threshold_line(ax, checked, start)
    for k, name in enumerate(("B10", "B50"), start=1):
        style.bars(
            ax,
            level + 0.03 * (level - start) * (2 * k - 3),
            lives[k - 1],
            k,
            f"{name}, 95 % interval",
        )
    # A path that runs away would squash everything else.
    reach = 3 * abs(level - start)
    ax.set_ylim(np.clip(ax.get_ylim(), start - reach, start + reach).tolist())
    return style.finish(
        ax,
        f"Extrapolation to {describe_use(at)}",
        fit.data.columns.time,
        fit.data.columns.value,
        fit.converged,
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
    steps = np.cumsum(durations * _MOST_STEPS)
    steps = steps[steps < asked.max()]
    if len(durations) == 1 or len(steps) > _MOST_STEPS:
        steps = steps[:0]
    grid = np.unique([*asked.max() * np.linspace(0, 1, 50) ** 1.5, *asked, *steps])
    median, new = (
        reading_at(fit, grid, at, unit, ci_prob, np.random.default_rng(fit.random_seed))
        .to_numpy()
        .T
        for unit in (False, True)
    )
    ax, share = style.axes(ax), percent(ci_prob)
    style.band(ax, grid, median, 0, f"median unit, {share} band")
    ax.fill_between(
        grid,
        *new[1:],
        color=style.colour(0),
        alpha=0.1,
        label=f"a new unit's reading,\n{share} band",
    )
    ax.plot(asked, median[0, np.searchsorted(grid, asked)], **style.points(0))
    for k, step in enumerate(steps):
        ax.axvline(step, color="0.6", linewidth=0.7, label=None if k else "change of stress")
    if threshold is not None:
        style.threshold_line(ax, fit.best.problem.threshold(threshold), median[0, 0])
    columns = fit.data.columns
    return style.finish(
        ax, f"Predicted reading at {describe_use(at)}", columns.time, columns.value, fit.converged
    )


def _log_moves(life: Life, fit: Fit, use: Mapping[str, Any], name: str) -> Array:
    """What each unit's log life gains if its conditions, all but `name`, go to those of use."""
    data, moves = fit.best.data, np.zeros(fit.best.data.n_units)
    for cell in np.unique(data.cell):
        own = condition_of(fit.model, data, data.last_row[data.cell == cell][0])
        if (moved := {n: use[n] for n in own} | {name: own[name]}) != own:
            move = life.log_acceleration(own) - life.log_acceleration(moved)
            moves[data.cell == cell] = life.interval_of(move, 0.95, "identity").estimate
    return moves


def _own_lives(ax: Axes, fit: Fit, life: Life, use: Mapping[str, Any], name: str) -> None:
    """Each unit's own life against the stress `name`."""
    logs = unit_log_lives(fit, life.threshold) + _log_moves(life, fit, use, name)
    lives, (low, high) = np.exp(np.minimum(logs, 700)), ax.get_ylim()
    near = (lives > low / 10) & (lives < high * 10)
    plain = plain_model(fit)
    label = "each unit's own curve"
    label += f"\n({plain.path_shape.name})" * (fit.is_average or plain is not fit.model)
    label += f"\n({(~near).sum()} off the scale)" * (not near.all())
    x = -fit.model.law.stresses[name].transform(
        fit.best.data.stress[name][fit.best.data.last_row][near]
    )
    ax.plot(x, lives[near], label=label, alpha=0.6, **style.points(6))


def life_stress(
    fit: Fit,
    *,
    threshold: float | str,
    at: Mapping[str, Any],
    stress: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """B10 and B50 against one stress, on its link's axis, with any others at their use levels."""
    law = fit.model.law
    data = fit.best.data
    checked = fit.best.problem.threshold(threshold)
    if not isinstance(at, Mapping):
        raise InputError("Life against stress needs one use condition, as in {'celsius': 20}.")
    use: dict[str, Any] = {**at, **spells(fit.model, at)[0][1]}
    name = stress or next(iter(law.stresses), "")
    one_of("stress", name, law.stresses)
    ax, link = style.axes(ax), law.stresses[name]
    marks = np.unique([use[name], *data.stress[name][data.elapsed > 0]])
    grid = np.linspace(link.transform(marks[0]), link.transform(marks[-1]), _LEVELS)
    along = [fit.life_of(checked, use | {name: float(link.level(x))}) for x in grid]
    for k, target in enumerate(("B50", "B10")):
        found = np.array([life.estimate(target) for life in along]).T
        style.band(ax, -grid, found, k, f"{target}, 95 % band")
    ax.set_yscale("log")
    if fit.model.measurement.allows_unit_curves(data):
        # The fit's own lines stand even where a unit has too few readings for a curve.
        with contextlib.suppress(InputError):
            _own_lives(ax, fit, along[0], use, name)
    ax.axvline(-link.transform(use[name]), label="use", **style.GUIDE)
    ticks = [marks[0]]
    for level in marks[1:]:
        ticks += [level] * bool(
            abs(link.transform(level) - link.transform(ticks[-1])) > 0.06 * np.ptp(grid)
        )
    ax.set_xticks(-link.transform(ticks), [f"{level:g}" for level in ticks])
    return style.finish(
        ax,
        "Life against stress",
        f"{name} ({link.link} axis)",
        f"life ({data.columns.time})",
        fit.converged,
    )


def probability(
    fit: Fit, *, threshold: float | str, distribution: str = "lognormal", ax: Axes | None = None
) -> Axes:
    """Each unit's own crossing time on "lognormal" or "weibull" paper, by cell."""
    one_of("distribution", distribution, ("lognormal", "weibull"))
    weibull, data = distribution == "weibull", fit.best.data
    lives = unit_log_lives(fit, fit.best.problem.threshold(threshold))
    ax = style.axes(ax)

    def score(share: Array) -> Array:
        return np.log(-np.log1p(-share)) if weibull else special.ndtri(share)

    for k, name in enumerate(data.cell_names[: style.MOST_LABELS]):
        own = np.sort(lives[(data.cell == k) & ~np.isnan(lives)])
        crossed = own < np.median(own) + 12 if own.size else own.astype(bool)
        if crossed.sum() > 1:
            scores = score((np.arange(len(own)) + 0.7) / (len(own) + 0.4))[crossed]
            label = name.replace(", ", ",\n") + f"\n({(~crossed).sum()} far later or never)" * (
                not crossed.all()
            )
            ax.plot(np.exp(own[crossed]), scores, label=style.plain(label), **style.points(k))
            middle, log_spread = regress(
                np.ones((len(own), 1)), np.minimum(own, own[crossed][-1]), ~crossed, weibull
            )[0]
            ax.plot(
                np.exp(middle + np.exp(log_spread) * scores[[0, -1]]),
                scores[[0, -1]],
                linewidth=1,
                **style.line(k),
            )
    if not ax.lines:
        ax.text(0.5, 0.5, "No cell has two lives to plot.", ha="center", transform=ax.transAxes)
    ax.set_xscale("log")
    percents = np.array([2, 5, 10, 25, 50, 75, 90, 98])
    ax.set_yticks(score(percents / 100), [str(each) for each in percents])
    title = f"{distribution.capitalize()} probability plot of each unit's own life"
    if (plain := plain_model(fit)) is not fit.model:
        title += f"\nBy plain {plain.path_shape.name} curves"
    title += style.of_best(fit)
    return style.finish(ax, title, data.columns.time, "percent failed", fit.converged)
