"""Plots of how a fit ages: its one curve for all cells, and how temperature speeds that up."""

import contextlib

import numpy as np
from matplotlib.axes import Axes

from bayes_adt.backend import NUMPY, Array, Values
from bayes_adt.curves import paths
from bayes_adt.data.energy import KILOJOULES_A_MOLE
from bayes_adt.data.environment import Condition, Use, describe_use
from bayes_adt.display import condition, percent
from bayes_adt.errors import InputError, one_of
from bayes_adt.intervals import quantiles, tails
from bayes_adt.models.fit import Fit, fit_quietly
from bayes_adt.report import style
from bayes_adt.report.histories import condition_of, histories
from bayes_adt.results.fitted_life import life_of
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.results.prediction import exposure
from bayes_adt.structure.base import Spec, draw_count

_DRAWS = 1000
_MOST_LEVELS = 7
_LOG_SPAN = np.concatenate([np.linspace(-14, 14, 141), np.linspace(14.5, 40, 52)])
"""The log times, about the test's length, between which a crossing is interpolated."""


@np.errstate(all="ignore")
def _damage(model: Spec, p: Values, at: Use, times: Array | float) -> Array:
    """How far the median path has moved toward failure, with the axes (time, draw)."""
    state = exposure(model, p, at).states(np.ravel(times))
    change = paths.mean_at(NUMPY, model.path_shape, state) - state["initial"]
    return np.broadcast_to(model.sign * change, (np.size(times), draw_count(p)))


def _harshest(fitted: FittedModel) -> tuple[Condition, float]:
    """The tested condition that does most damage in the test's length, and its initial value."""
    fitted.model.measurement.require_readings("A plot of the path")
    fitted.refuse_two_stage()
    model, data, length = fitted.model, fitted.data, fitted.problem.scales.duration
    last = data.last_row[data.time[data.last_row] > 0]
    rows = last[np.unique(data.cell[data.unit[last]], return_index=True)[1]]
    tested = [condition_of(model, data, row) for row in rows]
    at = max(tested, key=lambda each: _damage(model, fitted.centre, each, length).item())
    return at, float(np.median(exposure(model, fitted.centre, at).there["initial"]))


@np.errstate(all="ignore")
def _median_path(fitted: FittedModel, draws: int, at: Use, times: Array) -> Array:
    """With any early change complete, and the axes (time, draw)."""
    p = fitted.parameter_draws(np.random.default_rng(0), draws)
    shape, state = fitted.model.path_shape, exposure(fitted.model, p, at).states(times)
    return paths.with_early(shape, shape.mean(NUMPY, state["log_age"], state), state)


@np.errstate(all="ignore")
def _superposed(fitted: FittedModel, at: Condition) -> tuple[Array, Array]:
    """Time-temperature superposition: each row's equivalent time and reading at `at`."""
    model, data, shape = fitted.model, fitted.data, fitted.model.path_shape
    p = fitted.parameter_draws(np.random.default_rng(0), 200)
    steady = exposure(model, p, at)
    target, log_speed = steady.there, steady.plain_clock.log_speed
    ages, values = np.full((2, len(data.time)), np.nan)
    for history, rows in histories(model, data):
        times, place = np.unique(data.time[rows], return_inverse=True)
        own = exposure(model, p, history).states(times)
        log_age = own["log_age"]
        if not model.keeps_shape:
            log_age = shape.equivalent_log_age(NUMPY, log_age, own, target)
        there = paths.with_early(shape, shape.mean(NUMPY, log_age, target), target)
        shift = np.median(there - paths.mean_at(NUMPY, shape, own), axis=1)
        age = np.exp(np.median(log_age + target["log_time_scale"] - log_speed, axis=1))
        ages[rows] = np.where(times > 0, age, 0.0)[place]
        values[rows] = data.value[rows] + shift[place]
    return ages, values


def master_curve(
    fit: Fit,
    *,
    threshold: float | str | None = None,
    textbook: Fit | None = None,
    ci_prob: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The learnt curve with its band, and every cell's readings against their age.

    Age is the time that does the same damage in the harshest cell. Any early change is counted as
    complete. A robust fit has the textbook model's curve beside it. That model is fitted here,
    unless you give its fit as `textbook`. With a `threshold`, the curves run on to it.
    """
    fitted, data = fit.result.best.in_ovens, fit.result.best.data
    at, start = _harshest(fitted)
    ages, values = _superposed(fitted, at)
    shown = np.isfinite(ages) & (ages > 0)
    ax, end, extent = style.axes(ax), 2 * ages[shown].max(), [start, *values[shown]]
    if threshold is not None:
        life = life_of(fitted, threshold, at)
        extent.append(life.threshold.level(start))
        b50 = life.estimate("B50").estimate
        end = max(end, 1.5 * b50) if np.isfinite(b50) else 10 * end
    times = np.geomspace(max(ages[shown].min(), 1e-6 * end), end, 80)
    curve = quantiles(_median_path(fitted, _DRAWS, at, times), tails(ci_prob))
    style.band(ax, times, curve, 6, f"learnt curve, {percent(ci_prob)} band")
    ax.lines[-1].set(linestyle="-", linewidth=1.3, zorder=3)
    with contextlib.suppress(InputError):
        if not textbook and (model := fit.model.textbook(data)) is not fit.model:
            textbook = fit_quietly(model, data, "laplace", 0)
    if textbook:
        path = np.median(_median_path(textbook.result.best, 400, at, times), axis=1)
        label = style.flagged("textbook curve", textbook.converged)
        ax.plot(times, path, label=label, color="#882255", linestyle="-.", zorder=3)
    if threshold is not None:
        style.threshold_line(ax, life.threshold, start)
    series, labels = style.series(data)
    alpha = 0.7 if shown.sum() < 400 else 0.35
    for k, label in enumerate(labels):
        if (rows := shown & (series[data.cell[data.unit]] == k)).any():
            limits = data.censored[rows] != 0
            style.points(ax, ages[rows], values[rows], k, label, limits, markersize=3, alpha=alpha)
    margin = 0.12 * np.ptp(extent)
    ax.set(xscale="log", ylim=(min(extent) - margin, max(extent) + margin))
    title = "All cells on one curve" + style.of_best(fit)
    xlabel = f"age: {data.columns.clock}" + (f" at {describe_use(at)}" if at else "")
    ylabel = data.columns.value + (", early change complete" if fit.model.early_change else "")
    return style.finish(ax, title, xlabel, ylabel, fit.converged)


def _temperatures(fit: Fit, stress: str | None) -> tuple[str, Array]:
    heats = [name for name, link in fit.model.law.stresses.items() if link.rule.temperature]
    if not heats:
        raise InputError("An activation energy needs a stress with the arrhenius or eyring link.")
    name = stress or heats[0]
    one_of("temperature", name, heats)
    levels = np.unique(fit.result.best.data.stress[name][fit.result.best.data.elapsed > 0])
    if len(levels) < 2:
        raise InputError(f"An apparent activation energy needs two tested levels of {name}.")
    kept = np.linspace(0, len(levels) - 1, min(len(levels), _MOST_LEVELS)).round().astype(int)
    return name, levels[kept]


def _log_times_to(fitted: FittedModel, p: Values, at: Condition, damages: Array) -> Array:
    """When the median path first reaches each damage, by (damage, draw); NaN if never."""
    grid = np.log(fitted.problem.scales.duration) + _LOG_SPAN
    path = np.nan_to_num(_damage(fitted.model, p, at, np.exp(grid)), posinf=1e300)
    # Paths are nearly straight in logs, so a coarse grid will do.
    reached = np.log(np.maximum.accumulate(np.maximum(path, 1e-300), axis=0))
    return np.array([np.interp(np.log(damages), e, grid, np.nan, np.nan) for e in reached.T]).T


def activation_energy(
    fit: Fit,
    *,
    threshold: float | str | None = None,
    stress: str | None = None,
    ci_prob: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The apparent activation energy against damage, with its band.

    It is the slope, against 1/kT, of the log time at which the median path makes each change at
    the tested temperatures. Other stresses and factors are as in the harshest cell. Where
    temperature only scales time, it is level.
    """
    name, levels = _temperatures(fit, stress)
    best, rng = fit.result.best, np.random.default_rng(0)
    at, start = _harshest(best)
    ends = [(use, best.data.time[rows].max()) for use, rows in histories(best.model, best.data)]
    reached = max(_damage(best.model, best.centre, use, time).item() for use, time in ends if time)
    end = 1.5 * reached
    if threshold is not None:
        failure = abs(best.problem.threshold(threshold).level(start) - start)
        end = 1.08 * max(reached, failure)
    if not end > 0:
        raise InputError("The test shows no damage to plot an activation energy against.")
    changes = end * np.linspace(0.2, 1, 40) ** 2

    def slopes(fitted: FittedModel, draws: int) -> Array:
        p, x = fitted.parameter_draws(rng, draws), fitted.model.law.stresses[name].transform(levels)
        times = [_log_times_to(fitted, p, {**at, name: each}, changes) for each in levels.tolist()]
        return np.tensordot((x - x.mean()) / (len(x) * x.var()), times, 1)

    energies = fit.result.pooled(_DRAWS, slopes)
    # A change that a tenth of the paths never make has no energy to speak of.
    found, made = np.full((3, len(changes)), np.nan), np.isfinite(energies).mean(1) > 0.9
    if not made.any():
        raise InputError("The median path does not go far enough for an activation energy.")
    found[:, made] = np.nanquantile(energies[made], tails(ci_prob), axis=1)
    ax = style.axes(ax)
    style.band(ax, changes, found, 0, f"estimate, {percent(ci_prob)} band")
    ax.axvspan(0, max(reached, 0), label="reached in the test", **style.TESTED)
    if threshold is not None:
        ax.axvline(failure, label="threshold", **style.GUIDE)
    # Without some room, a trifling slope would look like a change of mechanism.
    room, (low, high) = 0.15 * abs(np.nanmedian(found[0])), ax.get_ylim()
    ax.set(xlim=(0, end), ylim=(low - room, high + room))
    to_and_from = (lambda ev: ev * KILOJOULES_A_MOLE, lambda kj: kj / KILOJOULES_A_MOLE)
    ax.secondary_yaxis("right", functions=to_and_from).set_ylabel("kJ/mol")
    title = "Activation energy against damage"
    if others := {other: level for other, level in at.items() if other != name}:
        title += f", at {condition(others)}"
    xlabel = f"{'rise' if best.model.sign > 0 else 'fall'} in {fit.data.columns.value}"
    style.finish(ax, title, xlabel, "apparent activation energy (eV)", fit.converged)
    ax.legend(loc="best", fontsize=8)
    return ax
