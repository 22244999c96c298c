"""Plots for choosing a model, a stopping time and a test, and for a requirement."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_adt.comparison.backtest import Backtest
from bayes_adt.comparison.compare import Comparison
from bayes_adt.display import percent
from bayes_adt.lifetimes.failure import Target
from bayes_adt.planning.demonstration import DemonstrationPlan
from bayes_adt.report import style
from bayes_adt.results.figures import Figure
from bayes_adt.results.life import Life
from bayes_adt.stopping.verdict import Verdict


def comparison(
    found: Comparison, *, target: str = "B50", ci_prob: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Each candidate's life and weight, best first, under their average."""
    ax, weights = style.axes(ax), found.table.weight.to_numpy()
    estimates = [
        life.estimate(target, ci_prob=ci_prob) for life in (found.life, *found.lives.values())
    ]
    rows = np.arange(len(estimates))
    style.bars(ax, rows, estimates, [6, *np.where(weights > 0, 0, 1)])
    names = [
        textwrap.fill(style.flagged(name, life.converged), 40) + f" [{weight:.2f}]"
        for (name, life), weight in zip(found.lives.items(), weights, strict=True)
    ]
    ax.set_yticks(rows, ["average", *map(style.plain, names)], fontsize=8)
    ax.set(xscale="log", ylim=(len(weights) + 0.5, -0.5))
    title = f"{target} by model [weight], with {percent(ci_prob)} intervals"
    return style.finish(ax, title, found.life.draws.columns.clock, "", found.life.converged)


def backtest(found: Backtest, *, ax: Axes | None = None) -> Axes:
    """Predictions against the held-out readings of each cell's last inspection."""
    ax, table = style.axes(ax), found.predictions
    table = table[table.time == table.groupby("cell").time.transform("max")]
    for k, (name, rows) in enumerate(table.groupby("cell", sort=False)):
        colour = style.colour(k)
        ax.vlines(rows.observed, rows.lower, rows.upper, color=colour, linewidth=0.8, alpha=0.7)
        style.points(ax, rows.observed, rows.estimate, k, str(name).replace(", ", ",\n"))
    ax.axline((table.observed.mean(),) * 2, slope=1, label="perfect", **style.GUIDE)
    covered = table.observed.between(table.lower, table.upper).mean()
    level, value = percent(found.ci_prob), found.fit.data.columns.value
    title = f"Backtest: {level} intervals cover {100 * covered:.0f} % of the last readings"
    return style.finish(ax, title, f"observed {value}", f"predicted {value}", found.fit.converged)


def stopping(verdict: Verdict, *, ax: Axes | None = None) -> Axes:
    """The estimate after each inspection, and where each rule first said stop."""
    ax, history, rule = style.axes(ax), verdict.history, verdict.rule
    shown = history[["estimate", "lower", "upper"]].where(history.reliable)
    label = f"{rule.target}, posterior,\n{percent(rule.ci_prob)} band"
    style.band(ax, history.index, shown.T.to_numpy(), 0, label)
    target = Target.of(rule.target)
    is_life = target.time is None
    if is_life and np.isfinite(shown.estimate).any():
        ax.set_yscale("log")
        low, high = ax.get_ylim()
        if verdict.rho is not None:
            off = history.two_stage_mttf > 5 * high
            label = "MTTF, two-stage" + (f"\n({off.sum()} off the scale)" if off.any() else "")
            style.points(ax, history.index, history.two_stage_mttf.mask(off), 1, label)
            asymptote = history.asymptote.where(history.asymptote.between(low / 5, 5 * high))
            style.points(ax, history.index, asymptote, 2, "its asymptote", **style.line(2))
    if len(times := history.index[~history.reliable]):
        bottom = ax.get_xaxis_transform()
        style.points(ax, times, np.full(len(times), 0.02), 6, "cannot judge", transform=bottom)
    if rule.required:
        ax.axhline(rule.required, label="required", **style.GUIDE)
    rho_time = verdict.rho.online_stop_time if verdict.rho else None
    for k, name, time in ((3, "posterior", verdict.stop_time), (4, "ρ rule", rho_time)):
        if time is not None:
            ax.axvline(time, label=f"{name} stops", linewidth=1.5, **style.line(k))
    unit = verdict.fit.data.columns.clock if verdict.fit else "time"
    title = "The estimate after each inspection"
    ylabel = f"life ({unit})" if is_life else target.name
    return style.finish(ax, title, f"{unit} on test", ylabel, verdict.converged)


def budget(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Precision against budget, from `Planner.by_budget`."""
    ax = style.axes(ax)
    style.points(ax, table.index, 100 * table.classical_precision, 0, **style.line(0))
    ax.set_ylim(bottom=0)
    title = "What a budget buys: lower is better"
    return style.finish(ax, title, "budget", "ends of the interval from its middle, %")


def requirement(
    life: Life,
    *,
    target: str = "B10",
    at_least: float | None = None,
    at_most: float | None = None,
    confidence: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The confidence with which each limit could be promised, beside the one that is required."""
    ax, figure = style.axes(ax), Figure.of(target, life.draws)
    verdict = life.meets(target, at_least=at_least, at_most=at_most, confidence=confidence)
    levels = np.linspace(0.505, max(0.995, confidence), 50)
    lower, upper = np.transpose([figure.bounds(level) for level in levels])
    cautious, bold = (lower, upper) if at_most is None else (upper, lower)
    limits = np.concatenate([cautious[::-1], bold])
    shown = np.isfinite(limits) & (limits > 0)
    if life.draws.bound_only:
        shown[len(levels) :] = False
    chances = 100 * np.concatenate([levels[::-1], 1 - levels])
    ax.plot(limits[shown], chances[shown], label="could be promised", **style.line(0))
    style.points(ax, [verdict.limit], [100 * confidence], 1, "required", markersize=8)
    ax.axvline(verdict.limit, **style.GUIDE)
    ax.set(ylim=(0, 104), xscale="log" if figure.scale == "log" else "linear")
    unit = f" ({life.draws.columns.clock})" if figure.target.time is None else ""
    label = f"{verdict.target} {'at least' if at_most is None else 'at most'}{unit}"
    title = f"The requirement is {verdict.result}"
    return style.finish(ax, title, label, "confidence, %", life.converged)


def demonstration(plan: DemonstrationPlan, *, ax: Axes | None = None) -> Axes:
    """The chance of passing, against how long the product truly lives."""
    ax = style.axes(ax)
    longest = np.log(plan.reliability) / np.log(plan.reliability_to_pass(0.98))
    margins = np.geomspace(0.7, longest ** (1 / plan.shape), 100)
    chances = [plan.chance_of_passing(plan.reliability ** (m**-plan.shape)) for m in margins]
    ax.plot(margins, 100 * np.array(chances), **style.line(0))
    ax.axvline(1, label="just meets it", **style.GUIDE)
    ax.set(xscale="log", ylim=(0, 100))
    title = f"{plan.units:,} units, of which {plan.failures:,} may fail"
    return style.finish(ax, title, "true life over the required life", "chance of passing, %")
