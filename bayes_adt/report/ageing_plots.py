"""Plots of how a fit ages: its one curve for all cells, and how temperature speeds that up."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayes_adt.backend import Array, Values
from bayes_adt.display import condition
from bayes_adt.errors import InputError, one_of
from bayes_adt.intervals import quantiles, tails
from bayes_adt.models.fit import Fit, fit_quietly
from bayes_adt.report import ageing, style
from bayes_adt.report.histories import condition_of
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.spec.life.failure import Condition, describe_use
from bayes_adt.spec.stress import KILOJOULES_A_MOLE

_DRAWS = 1000
_MOST_LEVELS = 7


def _draws(fitted: FittedModel, size: int = _DRAWS) -> Values:
    return fitted.parameter_draws(np.random.default_rng(0), size)


def _most_aged(fitted: FittedModel) -> dict[str, Any]:
    """The tested condition that wears a unit most in the test's length."""
    data, length = fitted.data, np.array([fitted.problem.scales.duration])
    last = data.last_row[data.time[data.last_row] > 0]
    rows = last[np.unique(data.cell[data.unit[last]], return_index=True)[1]]
    tested = [condition_of(fitted.model, data, row) for row in rows]
    return max(tested, key=lambda at: ageing.change_at(fitted, fitted.centre, at, length).item())


def _start(fitted: FittedModel, at: Condition) -> float:
    return float(np.median(ageing.median_journey(fitted, fitted.centre, at).segments[0]["initial"]))


def _textbook(fit: Fit) -> Fit | None:
    """The fit of the textbook model that this one departs from, if there is one."""
    try:
        model = fit.model.textbook(fit.best.data)
        return None if model is fit.model else fit_quietly(model, fit.best.data, "laplace", 0)
    except InputError:
        return None


def master_curve(
    fit: Fit,
    *,
    threshold: float | str | None = None,
    textbook: Fit | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The learnt curve with its 95 % band, and every cell's readings against their age.

    Age is the time that does the same damage in the harshest cell. Any early change is counted as
    complete. A robust fit has the textbook model's curve beside it. That model is fitted here,
    unless you give its fit as `textbook`. With a `threshold`, the curves run on to it.
    """
    fitted, data = fit.best, fit.best.data
    p, at = _draws(fitted), _most_aged(fitted)
    ages, values = ageing.superposed(fitted, _draws(fitted, 200), at)
    shown = np.isfinite(ages) & (ages > 0)
    ax, end, start = style.axes(ax), 2 * ages[shown].max(), _start(fitted, at)
    extent = [start, *values[shown]]
    if threshold is not None:
        checked = fitted.problem.threshold(threshold)
        extent.append(checked.level(start))
        b50 = fitted.life_of(checked, at).estimate("B50").estimate
        end = max(end, 1.5 * b50) if np.isfinite(b50) else 10 * end
    times = np.geomspace(max(ages[shown].min(), 1e-6 * end), end, 80)
    curve = quantiles(ageing.settled_path(fitted, p, at, times), tails(0.95))
    style.band(ax, times, curve, 6, "learnt curve, 95 % band")
    ax.lines[-1].set(linestyle="-", linewidth=1.3, zorder=3)
    if textbook := textbook or _textbook(fit):
        path = ageing.settled_path(textbook.best, _draws(textbook.best, 400), at, times)
        label = "textbook curve" + " (NOT CONVERGED)" * (not textbook.converged)
        ax.plot(times, np.median(path, 1), label=label, color="#882255", linestyle="-.", zorder=3)
    if threshold is not None:
        style.threshold_line(ax, checked, start)
    series, labels = style.series(data)
    for k, label in enumerate(labels):
        rows = shown & (series[data.cell[data.unit]] == k)
        marks = style.points(k, markersize=3, alpha=0.7 if shown.sum() < 400 else 0.35)
        if rows.any():
            exact = rows & (data.censored == 0)
            ax.plot(ages[exact], values[exact], label=label, **marks)
            ax.plot(ages[rows & ~exact], values[rows & ~exact], markerfacecolor="white", **marks)
    ax.set_xscale("log")
    margin = np.ptp(extent) * np.array([-0.12, 0.12])
    ax.set_ylim((np.array([min(extent), max(extent)]) + margin).tolist())
    return style.finish(
        ax,
        "All cells on one curve" + style.of_best(fit),
        f"age: {data.columns.time}" + f" at {describe_use(at)}" * bool(at),
        data.columns.value + ", early change complete" * fitted.model.early_change,
        fit.converged,
    )


def _temperatures(fit: Fit, stress: str | None) -> tuple[str, Array]:
    heats = [name for name, link in fit.model.law.stresses.items() if link.rule.temperature]
    if not heats:
        raise InputError("An activation energy needs a stress with the arrhenius or eyring link.")
    name = stress or heats[0]
    one_of("temperature", name, heats)
    levels = np.unique(fit.best.data.stress[name][fit.best.data.elapsed > 0])
    if len(levels) < 2:
        raise InputError(f"An apparent activation energy needs two tested levels of {name}.")
    kept = np.linspace(0, len(levels) - 1, min(len(levels), _MOST_LEVELS)).round().astype(int)
    return name, levels[kept]


def activation_energy(
    fit: Fit,
    *,
    threshold: float | str | None = None,
    stress: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The apparent activation energy against damage, with its 95 % band.

    It is the slope, against 1/kT, of the log time at which the median path makes each change at
    the tested temperatures. Other stresses and factors are as in the harshest cell. Where
    temperature only scales time, it is level.
    """
    name, levels = _temperatures(fit, stress)
    best, rng = fit.best, np.random.default_rng(0)
    draws = [(fitted, fitted.parameter_draws(rng, n)) for _, fitted, n in fit.shares(_DRAWS)]
    at, reached = _most_aged(best), ageing.changes_reached(best).max()
    end, start = 1.5 * reached, _start(best, at)
    if threshold is not None:
        failure = abs(best.problem.threshold(threshold).level(start) - start)
        end = 1.08 * max(reached, failure)
    if not end > 0:
        raise InputError("The test shows no damage to plot an activation energy against.")
    changes = end * np.linspace(0.2, 1, 40) ** 2
    energies = np.hstack(
        [
            ageing.apparent_energies(fitted, p, at, name, levels.tolist(), changes)
            for fitted, p in draws
        ]
    )
    # A change that a tenth of the paths never make has no energy to speak of.
    found, made = np.full((3, len(changes)), np.nan), np.isfinite(energies).mean(1) > 0.9
    if not made.any():
        raise InputError("The median path does not go far enough for an activation energy.")
    found[:, made] = np.nanquantile(energies[made], tails(0.95), axis=1)
    ax = style.axes(ax)
    style.band(ax, changes, found, 0, "estimate, 95 % band")
    ax.axvspan(0, max(reached, 0), label="reached in the test", **style.TESTED)
    if threshold is not None:
        ax.axvline(failure, label="threshold", **style.GUIDE)
    # Without some room, a trifling slope would look like a change of mechanism.
    room, (low, high) = 0.15 * abs(np.nanmedian(found[0])), ax.get_ylim()
    ax.set(xlim=(0, end), ylim=(low - room, high + room))
    others = {other: level for other, level in at.items() if other != name}
    ax.secondary_yaxis(
        "right",
        functions=(
            lambda e: np.multiply(e, KILOJOULES_A_MOLE),
            lambda e: np.divide(e, KILOJOULES_A_MOLE),
        ),
    ).set_ylabel("kJ/mol")
    style.finish(
        ax,
        "Activation energy against damage" + f", at {condition(others)}" * bool(others),
        f"{'rise' if best.model.sign > 0 else 'fall'} in {fit.data.columns.value}",
        "apparent activation energy (eV)",
        fit.converged,
    )
    ax.legend(loc="best", fontsize=8)
    return ax
