"""Plots for choosing a model, a stopping time and a budget."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_adt.checking.backtest import Backtest
from bayes_adt.checking.compare import Comparison
from bayes_adt.display import percent
from bayes_adt.report import style
from bayes_adt.stopping.verdict import Verdict


def comparison(found: Comparison, *, target: str = "B50", ax: Axes | None = None) -> Axes:
    """Each candidate's life and weight, best first, under their average."""
    ax, weights = style.axes(ax), found.table.weight.to_numpy()
    estimates = np.array([life.estimate(target) for life in found.lives.values()])
    rows = np.arange(1, len(weights) + 1)
    style.bars(ax, [0], found.life.estimate(target), 6)
    style.bars(ax, rows[weights > 0], estimates[weights > 0], 0)
    style.bars(ax, rows[weights == 0], estimates[weights == 0], 1)
    names = [
        textwrap.fill(f"{name}{' NOT CONVERGED' * (not life.converged)}", 40) + f" [{weight:.2f}]"
        for (name, life), weight in zip(found.lives.items(), weights, strict=True)
    ]
    ax.set_yticks([0, *rows], ["average", *map(style.plain, names)], fontsize=8)
    ax.set(xscale="log", ylim=(len(weights) + 0.5, -0.5))
    return style.finish(
        ax,
        f"{target} by model [weight], with 95 % intervals",
        found.life.columns.time,
        "",
        found.life.converged,
    )


def backtest(found: Backtest, *, ax: Axes | None = None) -> Axes:
    """Predictions against the held-out readings of each cell's last inspection."""
    ax, table = style.axes(ax), found.predictions
    table = table[table.time == table.groupby("cell").time.transform("max")]
    for k, name in enumerate(dict.fromkeys(table.cell)):
        rows = table[table.cell == name]
        ax.vlines(
            rows.observed, rows.lower, rows.upper, color=style.colour(k), linewidth=0.8, alpha=0.7
        )
        ax.plot(
            rows.observed,
            rows.estimate,
            label=style.plain(name.replace(", ", ",\n")),
            **style.points(k),
        )
    ax.axline((table.observed.mean(),) * 2, slope=1, label="perfect", **style.GUIDE)
    covered = table.observed.between(table.lower, table.upper).mean()
    value = found.columns.value
    title = (
        f"Backtest: {percent(found.ci_prob)} intervals cover {100 * covered:.0f} % of the "
        "last readings"
    )
    return style.finish(ax, title, f"observed {value}", f"predicted {value}", found.fit.converged)


def stopping(verdict: Verdict, *, ax: Axes | None = None) -> Axes:
    """The estimate after each inspection, and where each rule first said stop."""
    ax = style.axes(ax)
    history = verdict.history
    rule = verdict.rule
    shown = history[["estimate", "lower", "upper"]].where(history.reliable)
    style.band(
        ax,
        history.index,
        shown.T.to_numpy(),
        0,
        f"{rule.target}, posterior,\n{percent(rule.ci_prob)} band",
    )
    is_life = not rule.target.upper().startswith("R")
    if is_life and np.isfinite(shown.estimate).any():
        ax.set_yscale("log")
        low, high = ax.get_ylim()
        if verdict.rho is not None:
            mttf = history.two_stage_mttf
            off = int((mttf > 5 * high).sum())
            ax.plot(
                history.index,
                mttf.where(mttf <= 5 * high),
                label="MTTF, two-stage" + f"\n({off} off the scale)" * bool(off),
                **style.points(1),
            )
            ax.plot(
                history.index,
                history.asymptote.where(history.asymptote.between(low / 5, 5 * high)),
                label="its asymptote",
                **style.points(2) | style.line(2),
            )
    if not history.reliable.all():
        unjudged = history.index[~history.reliable]
        ax.plot(
            unjudged,
            np.full(len(unjudged), 0.02),
            transform=ax.get_xaxis_transform(),
            label="cannot judge",
            **style.points(6),
        )
    if rule.required:
        ax.axhline(rule.required, label="required", **style.GUIDE)
    stops = {
        "posterior": verdict.stop_time,
        "ρ rule": verdict.rho.online_stop_time if verdict.rho else None,
    }
    for k, (name, time) in enumerate(stops.items()):
        if time is not None:
            ax.axvline(time, label=f"{name} stops", linewidth=1.5, **style.line(k + 3))
    time_name = verdict.fit.data.columns.time if verdict.fit else "time"
    ylabel = f"life ({time_name})" if is_life else "reliability"
    return style.finish(
        ax, "The estimate after each inspection", f"{time_name} on test", ylabel, verdict.converged
    )


def budget(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Precision against budget, from `Planner.by_budget`."""
    ax = style.axes(ax)
    ax.plot(table.index, 100 * table.classical_precision, **style.points(0) | style.line(0))
    ax.set_ylim(bottom=0)
    return style.finish(
        ax,
        "What a budget buys: lower is better",
        "budget",
        "ends of the interval from its middle, %",
    )
