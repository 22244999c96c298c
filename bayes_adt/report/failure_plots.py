"""Plots of failure times, and of their causes."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.data.environment import describe_use
from bayes_adt.data.failure_data import FailureData, checked_failures
from bayes_adt.display import percent
from bayes_adt.engines.classical.nonparametric import plotting_positions, share_failed
from bayes_adt.errors import InputError
from bayes_adt.models.fit import Fit
from bayes_adt.report import style
from bayes_adt.report.histories import condition_of
from bayes_adt.results.life import Life

_PERCENTS = np.array([0.001, 0.01, 0.1, 1, 2, 5, 10, 25, 50, 75, 90, 98, 99.9])
_MOST_POINTS = 300


def probability_paper(ax: Axes, distribution: str) -> Callable[[Array], Array]:
    """Label the axes, and give the height of each share failed."""

    def score(share: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(-np.log1p(-share)) if distribution == "weibull" else special.ndtri(share)

    ax.set_xscale("log")
    ax.set_yticks(score(_PERCENTS / 100), [f"{each:g}" for each in _PERCENTS])
    ax.autoscale(axis="y")
    return score


def failures_on_paper(fit: Fit, data: FailureData, distribution: str, ax: Axes) -> Axes:
    """Each cell's non-parametric estimate, and the fit's line through it."""
    if data.stepped.any():
        raise InputError("Under step stress, lives do not lie on a line of probability paper.")
    score, heights = probability_paper(ax, distribution), [np.zeros(1)]
    in_ovens = Fit(fit.result.in_ovens)
    for k, name in enumerate(data.cell_names[: style.MOST_LABELS]):
        own = data.cell == k
        times, shares = plotting_positions(data, own)
        label = name.replace(", ", ",\n") + ("" if times.size else "\n(no failure)")
        shown = slice(None, None, -(-max(len(times), 1) // _MOST_POINTS))
        style.points(ax, times[shown], score(shares[shown]), k, label)
        if times.size:
            life = in_ovens.life_of(None, condition_of(fit.model, data, data.last_row[own][0]))
            along = np.geomspace(times[0] / 1.5, 1.2 * data.end[own].max(), 15)
            failed = [
                life.draws.interval_of(life.draws.share_failed(t), 0.95, "logit").estimate
                for t in along
            ]
            ax.plot(along, score(np.array(failed)), linewidth=1, **style.line(k))
            heights.append(score(shares))
    every = np.concatenate(heights[len(heights) > 1 :])
    ax.set_ylim(every.min() - 0.7, every.max() + 0.7)
    more = len(data.cell_names) - style.MOST_LABELS
    title = f"{distribution.capitalize()} probability plot, with the fitted lines"
    title += f"\n{more} more cells are not shown" if more > 0 else ""
    return style.finish(ax, title, data.columns.clock, "percent failed", fit.converged)


def failure_times(data: Data, *, ax: Axes | None = None) -> Axes:
    """A life test as it was seen: the share failed in each cell, with no model."""
    data, ax = checked_failures(data, None), style.axes(ax)
    for k, name in enumerate(data.cell_names[: style.MOST_LABELS]):
        own = data.cell == k
        times, shares = share_failed(data, own)
        steps = (
            [0, *times, data.end[own].max()],
            100 * np.append(0, shares)[[*range(len(times) + 1), -1]],
        )
        label = style.plain(name.replace(", ", ",\n"))
        ax.step(*steps, where="post", label=label, **style.line(k))
    more = len(data.cell_names) - style.MOST_LABELS
    title = "Failures on test" + (f"; {more} more cells are not shown" if more > 0 else "")
    return style.finish(ax, title, data.columns.clock, "percent failed")


def by_cause(life: Life, *, ax: Axes | None = None) -> Axes:
    """The share of units failed over time, in a layer for each cause."""
    ax = style.axes(ax)
    times = np.linspace(0, life.draws.horizon, 40)
    shares = life.by_cause(times.tolist())[list(life.draws.causes)]
    colours = list(map(style.colour, range(len(life.draws.causes))))
    labels = list(map(style.plain, life.draws.causes))
    layers = ax.stackplot(
        times, 100 * shares.T.to_numpy(), labels=labels, colors=colours, alpha=0.75
    )
    for k, layer in enumerate(layers):
        layer.set(hatch=style.hatch(k), edgecolor="white")
    ax.set(xlim=(0, times[-1]), ylim=(0, 100))
    title = f"Failures by cause at {describe_use(life.at)}"
    return style.finish(ax, title, life.draws.columns.clock, "percent failed", life.converged)


def returns_so_far(life: Life, *, ci_prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Of a life after `update`: the share that has come back, on the forecasts before and after."""
    field = life.draws.evidence()
    data, ax = field.data, style.axes(ax)
    period = data.service.period(data.columns, life.draws.columns)
    ages = data.service.delay + np.linspace(0, 2 * data.end.max(), 61)[1:]
    for k, (label, own) in enumerate(
        {"the test alone": field.lab, "with the returns": life.draws}.items()
    ):
        failed = (own.share_failed(time) for time in data.service.in_use(ages, period))
        summary = np.array([own.interval_of(each, ci_prob, "logit") for each in failed])
        style.band(ax, ages, 100 * summary.T, 1 - k, f"{label},\n{percent(ci_prob)} band")
    times, shares = share_failed(data)
    shown = slice(None, None, -(-max(len(times), 1) // _MOST_POINTS))
    style.points(ax, times[shown], 100 * shares[shown], 6, "came back")
    ax.set(yscale="log", ylim=(10 / data.n_units, 100), xlim=(0, ages[-1]))
    title = "The returns so far, and the forecast"
    return style.finish(
        ax, title, f"{data.columns.clock} since shipping", "percent failed", life.converged
    )
