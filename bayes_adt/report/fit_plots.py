"""Plots of a fit against its data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import special

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.data.plan import Cell, Plan
from bayes_adt.engines.classical.life_regression import regress
from bayes_adt.engines.classical.two_stage import TwoStageDraws
from bayes_adt.errors import one_of
from bayes_adt.intervals import quantiles, tails
from bayes_adt.models.fit import Fit, fit_quietly
from bayes_adt.report import style
from bayes_adt.results.life import Life
from bayes_adt.spec.life.failure import Threshold, Use, describe_use
from bayes_adt.spec.simulation import layout, new_readings
from bayes_adt.spec.use import clock
from bayes_adt.stopping.schedule import cells_so_far

_MOST_UNITS = 60
_DRAWS = 6000
_LEVELS = 9
"""Life is computed afresh at each level of stress, so they are few."""


def _new_unit_band(fit: Fit, at: Use, times: Array, rng: np.random.Generator) -> Array:
    """The median and a 90 % band of a new unit's readings, pooled over the fit's models.

    A stress in `at` may have a level for each time.
    """
    readings = []
    for _, part, count in fit.shares(_DRAWS):
        model, p = part.model.without_batches(), dict(part.parameter_draws(rng, count))
        stress = at or {}
        if not isinstance(stress, Mapping):
            # A profile repeats too often to lay out, so its mean pace stands for it.
            p["time_scale"] = p["time_scale"] * np.exp(-clock(model, p, at).log_speed)
            stress = model.reference or {}
        plan = Plan([Cell(stress, units=1, inspection_times=times.tolist())])
        readings.append(new_readings(model, p, layout(model, plan), rng))
    return quantiles(np.hstack(readings), tails(0.9))


def _threshold_line(ax: Axes, threshold: Threshold, initial: float) -> None:
    ax.axhline(
        threshold.level(initial),
        label="threshold" + " (typical unit)" * threshold.relative,
        **style.GUIDE,
    )


def paths(
    source: Fit | Data, *, threshold: float | str | None = None, ax: Axes | None = None
) -> Axes:
    """The readings by cell; for a fit, with each cell's median and 90 % band for new units."""
    ax = style.axes(ax)
    data = source.data if isinstance(source, Fit) else source
    fit = source if isinstance(source, Fit) and source.method != "two_stage" else None
    rng = np.random.default_rng(0)
    repeated = bool(np.any(np.diff(data.unit) == 0))
    banded = fit is not None and len(data.cell_names) <= style.MOST_LABELS
    read = np.unique(data.cell[data.unit[data.measured]]).tolist()
    for k, cell in zip(read, cells_so_far(data, repeated), strict=True):
        name = data.cell_names[k]
        units = np.flatnonzero(data.cell == k)
        shown = units[:_MOST_UNITS] if repeated else units
        rows = np.isin(data.unit, shown) & data.measured
        if repeated:
            lines = np.split(
                np.column_stack([data.time[rows], data.value[rows]]),
                np.flatnonzero(np.diff(data.unit[rows])) + 1,
            )
            ax.add_collection(
                LineCollection(lines, colors=style.colour(k), linewidths=0.5, alpha=0.4)
            )
            rows &= np.isin(np.arange(len(rows)), data.last_row)
        count = f" ({len(shown)} of {len(units)} shown)" * (len(shown) < len(units))
        label = style.cell_label(name) + count if k < style.MOST_LABELS else None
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
            spell = np.searchsorted(cell.inspection_times, times)
            levels: Any = {n: np.asarray(s)[spell] for n, s in cell.stress.items()}
            style.band(ax, times, _new_unit_band(fit, levels, times, rng), k, None)
    if threshold is not None:
        _threshold_line(
            ax,
            Threshold.of(threshold),
            fit.best.problem.scales.level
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
    rng = np.random.default_rng(0)
    checked = fit.best.problem.threshold(threshold)
    life = fit.life_of(checked, at)
    duration = fit.best.problem.scales.duration
    lives = np.array([life.estimate(name) for name in ("B10", "B50")])
    end = 1.15 * np.max(lives[np.isfinite(lives)], initial=0) or 10 * duration
    times = end * np.linspace(0, 1, 60) ** 1.5
    found = _new_unit_band(fit, at, times, rng)
    style.band(ax, times, found, 0, "a new unit: median\nand 90 % band")
    start = fit.best.problem.scales.level
    level = checked.level(start)
    ax.axvspan(
        0, min(duration, end), color="0.5", alpha=0.2, linewidth=0, label="length of the test"
    )
    _threshold_line(ax, checked, start)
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


def _unit_log_lives(fit: Fit, threshold: Threshold) -> Array:
    """When each unit's own least-squares curve crosses the threshold, at its own stress."""
    source = fit if fit.method == "two_stage" else fit_quietly(fit.model, fit.data, "two_stage", 0)
    draws = source.best.draws
    assert isinstance(draws, TwoStageDraws)
    return np.where(draws.stage.curves.fitted, draws.log_crossings(threshold), np.nan)


def _log_moves(life: Life, data: Data, use: Mapping[str, float], name: str) -> Array:
    """What each unit's log life gains if its stresses, all but `name`, go to their use levels."""
    moves = np.zeros(data.n_units)
    for cell in np.unique(data.cell):
        own = {n: data.stress[n][data.last_row][data.cell == cell][0] for n in use}
        move = life.log_acceleration(own) - life.log_acceleration({**use, name: own[name]})
        moves[data.cell == cell] = life.interval_of(move, 0.95, "identity").estimate
    return moves


def life_stress(
    fit: Fit,
    *,
    threshold: float | str,
    at: dict[str, float],
    stress: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """B10 and B50 against one stress, on its link's axis, with any others at their use levels."""
    law = fit.model.law
    data = fit.data
    checked = fit.best.problem.threshold(threshold)
    use = law.condition(at)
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
    if fit.model.has_paths and not data.stepped.any() and not data.censored.any():
        levels, moved = data.stress[name][data.last_row], _log_moves(along[0], data, use, name)
        low, high = ax.get_ylim()
        lives = np.exp(np.minimum(_unit_log_lives(fit, checked) + moved, 700))
        near = (lives > low / 10) & (lives < high * 10)
        label = "each unit's own curve" + f"\n({fit.model.path_shape.name})" * fit.is_average
        label += f"\n({(~near).sum()} off the scale)" * (not near.all())
        ax.plot(
            -link.transform(levels[near]), lives[near], label=label, alpha=0.6, **style.points(6)
        )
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
    weibull, data = distribution == "weibull", fit.data
    lives = _unit_log_lives(fit, fit.best.problem.threshold(threshold))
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
    ax.set_xscale("log")
    percents = np.array([2, 5, 10, 25, 50, 75, 90, 98])
    ax.set_yticks(score(percents / 100), [str(each) for each in percents])
    title = f"{distribution.capitalize()} probability plot of each unit's own life"
    title += style.of_best(fit)
    return style.finish(ax, title, data.columns.time, "percent failed", fit.converged)
