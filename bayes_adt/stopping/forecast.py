"""What to expect if the test goes on, and what could reach a precision that time alone cannot."""

import numpy as np
import pandas as pd
from scipy import special

from bayes_adt.data.environment import Use
from bayes_adt.display import condition, exact, percent
from bayes_adt.intervals import on_scale, tails
from bayes_adt.lifetimes.failure import Target
from bayes_adt.planning.precision_forecast import (
    NEW_OVEN,
    PARAMETER_DRAWS,
    RUN_ON,
    Addition,
    PrecisionForecast,
)
from bayes_adt.planning.running_test import final_levels, is_running, pace_of, started
from bayes_adt.stopping.rule import Evidence, StoppingRule
from bayes_adt.stopping.sequential import Inspection

_MOST_AHEAD = 40
_COURSES = 50
"""Simulated courses of the test for each parameter draw."""


def stopping_forecast(
    expected: PrecisionForecast, latest: Inspection, rule: StoppingRule, seed: int
) -> pd.DataFrame:
    """The expected precision at each later round, and the chance of having stopped by then.

    The estimate moves as a martingale, by as much as the variance falls.
    """
    rng, now, members = np.random.default_rng(seed), latest.time, expected.members
    left = (rule.planned_end or 2 * now) - now
    paces = [pace_of(cell) for cell, _ in expected.aged_cells if is_running(cell, now)]
    pace = max([*paces, left / _MOST_AHEAD, 1e-9 * now])
    times = pd.Index(now + pace * np.arange(1, int(left / pace + 1e-9) + 1), name="time")
    table = pd.DataFrame(np.nan, index=times, columns=["precision", "probability_stopped"])
    if table.empty:
        return table
    required = on_scale(np.array(rule.required or np.nan), Target.of(rule.target).scale)
    margin, z = np.median(expected.target) - required, special.ndtri(tails(rule.ci_prob)[2])
    margin *= -1 if Target.of(rule.target).is_rate else 1
    sd_now, precisions, stops = np.log1p(latest.evidence.precision) / z, [], []
    points = [own.points[:, rng.choice(len(own.target), PARAMETER_DRAWS)].T for own in members]
    for draw in zip(*points, strict=True):
        pairs = zip(members, draw, strict=True)
        sds = sd_now * expected.width_ratios([own.running(p, list(times))[1] for own, p in pairs])
        falls = np.maximum(-np.diff(sds**2, prepend=sd_now**2), 0)
        gains = 1 - sds[-1] / sds if rule.planned_end else np.full(len(times), np.nan)
        precisions.append(np.expm1(z * sds))
        for moves in rng.normal(0, np.sqrt(falls), (_COURSES, len(times))):
            chances = special.ndtr((margin + moves.cumsum()) / sds)
            streaks, stopped = latest.streaks, []
            for facts in zip(precisions[-1], np.expm1(np.abs(moves)), chances, gains, strict=True):
                streaks = Evidence(*facts, needed=latest.evidence.needed).streaks(rule, streaks)
                stopped.append(max(streaks) >= rule.hold)
            stops.append(np.logical_or.accumulate(stopped))
    table["precision"] = np.mean(precisions, axis=0)
    table["probability_stopped"] = np.mean(stops, axis=0)
    return table


def remedies(expected: PrecisionForecast, at: Use, precision: float, end: float) -> pd.Series:
    """The expected precision at `end`: as the test is, and with each addition begun now."""
    aged = expected.aged_cells
    count = sum(cell.units for cell, _ in aged)
    places = [(f"{count} more units", final_levels(cell), oven) for cell, oven in aged]
    for name, levels in expected.other_levels(at).items():
        places.append((f"a {name} cell of {count} units at {condition(levels)}", levels, NEW_OVEN))
    labels, additions = [RUN_ON], [Addition(end)]
    for label, levels, oven in places:
        if cell := started(levels, count, aged[0][0], end - expected.now, expected.fit.model):
            labels.append(label)
            additions.append(Addition(end, cell, oven))
    found = pd.Series(expected.precisions(additions, at, precision), labels, name="precision")
    # More units go into whichever oven is best.
    return found.groupby(level=0, sort=False).min()


def in_words(found: pd.Series, asked: float, end: float) -> str:
    """Empty if time alone will do."""
    if found[RUN_ON] <= asked:
        return ""
    lead = (
        f"More time alone will not reach the {percent(asked)} that was asked: by {exact(end)} the "
        f"interval would be within about {percent(round(found[RUN_ON], 2))}."
    )
    others = found.drop(RUN_ON).sort_values()
    if others.empty:
        return lead
    listed = "; ".join(f"{name}, {percent(round(each, 2))}" for name, each in others.items())
    verdict = "This could" if others.iloc[0] <= asked else "No one addition would, but these help"
    care = " A harsher cell must wake no new mechanism." if "harsher" in listed else ""
    return f"{lead} {verdict}, if begun now: {listed}.{care}"
