"""Which hours of a use age a unit, and the steady level that would age it alike."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.environment import Use, without_excursion
from bayes_adt.errors import InputError, one_of
from bayes_adt.numerics import log_sum_exp
from bayes_adt.parameters.tested_levels import Levels
from bayes_adt.structure.base import Spec
from bayes_adt.use.schedule import Schedule
from bayes_adt.use.spells import Rows

_LEVELS, _PROBES = 33, 8
_MOST_RATES = 2_000_000
"""Of rows times draws."""


@dataclass(frozen=True, eq=False)
class Ageing:
    """How fast a use brings one cause of failure."""

    model: Spec
    at: Use
    tested: Levels
    log_rates: Callable[[Mapping[str, Any], int, Array], Array]
    """From levels, their count and some draws, to the logs of the rates: (draw, condition)."""
    draws: Array
    """Its draw behind each of the life's."""

    @cached_property
    def rows(self) -> Rows:
        return Rows.of(self.model, without_excursion(self.at))

    def some_draws(self, count: int) -> Array:
        return self.draws[np.unique(np.linspace(0, len(self.draws) - 1, count).astype(int))]

    def log_speeds(self, rows: Rows, changes: Sequence[Mapping[str, float]]) -> Array:
        """Over a whole cycle, with each of the `changes`: (change, draw)."""
        probes = self.some_draws(_PROBES)
        schedule = Schedule.of(rows, lambda levels, count: self.log_rates(levels, count, probes))
        found = []
        for change in changes:
            logs = self.log_rates({**schedule.levels, **change}, schedule.size, self.draws)
            peak = logs.max(axis=1)
            found.append(peak + np.log(np.exp(logs - peak[:, None]) @ schedule.spent[-1]))
        return np.array(found)


def pooled_ageing(members: Sequence[Ageing]) -> Ageing:
    """Of an average's members, whose draws stand end to end."""
    owner = np.repeat(np.arange(len(members)), [len(each.draws) for each in members])
    own = np.concatenate([each.draws for each in members])

    def log_rates(levels: Mapping[str, Any], count: int, draws: Array) -> Array:
        found = np.empty((len(draws), count))
        for k in np.unique(owner[draws]):
            these = owner[draws] == k
            found[these] = members[k].log_rates(levels, count, own[draws[these]])
        return found

    return replace(members[0], log_rates=log_rates, draws=np.arange(len(own)))


def _shared_rows(causes: Sequence[Ageing]) -> list[Rows]:
    every = [each.rows for each in causes]
    stress = {name: levels for rows in every for name, levels in rows.stress.items()}
    for rows in every:
        same = (np.array_equal(levels, stress[name]) for name, levels in rows.stress.items())
        if not (np.array_equal(rows.durations, every[0].durations) and all(same)):
            raise InputError("These causes are at different uses. Ask each one's own life.")
    return every


@np.errstate(all="ignore")
def equivalent_levels(causes: Sequence[Ageing], weights: Array, name: str) -> Array:
    """For each draw, the highest such level. Several causes count by their `weights`."""
    every = _shared_rows(causes)
    stresses = {n: link for each in causes for n, link in each.model.law.stresses.items()}
    one_of("stress", name, stresses)
    link, used = stresses[name], next(each.stress[name] for each in every if name in each.stress)
    if np.ptp(used) == 0:
        return np.full(len(causes[0].draws), used[0])
    grid, gaps = np.linspace(used.min(), used.max(), _LEVELS), np.zeros((1, 1))
    for cause, weight, rows in zip(causes, weights, every, strict=True):
        if name in rows.stress:
            steady = replace(rows, stress={**rows.stress, name: np.full(len(used), grid[0])})
            speeds = cause.log_speeds(steady, [{name: level} for level in grid])
            gaps = gaps + (weight + 1e-9) * (speeds - cause.log_speeds(rows, [{}]))
    crosses = np.sign(gaps[1:]) != np.sign(gaps[:-1])
    k, draws = len(crosses) - 1 - crosses[::-1].argmax(axis=0), np.arange(gaps.shape[1])
    low, high, x = gaps[k, draws], gaps[k + 1, draws], link.transform(grid)
    found = link.level(x[k] + np.diff(x)[k] * np.clip(np.nan_to_num(low / (low - high)), 0, 1))
    # A draw in which this stress does nothing has every level for an answer.
    return np.where(crosses.any(axis=0), found, np.average(used, weights=every[0].durations))


def tested_range(causes: Sequence[Ageing], name: str) -> tuple[float, float]:
    """In which the test showed any of the causes at work."""
    ends = [end for each in causes for end in each.tested.get(name, ())]
    return min(ends), max(ends)


def damage_table(causes: Sequence[Ageing], weights: Array, by_draws: bool) -> pd.DataFrame:
    """The mean over some draws, or else the first point's."""
    every = _shared_rows(causes)
    durations, shares = every[0].durations, np.zeros(1)
    milder, harsher = np.zeros((2, len(durations)), bool)
    for cause, weight, rows in zip(causes, weights, every, strict=True):
        draws = cause.some_draws(
            int(np.clip(_MOST_RATES / len(durations), 4, 200 if by_draws else 1))
        )
        logs = cause.log_rates(rows.levels(), len(durations), draws) + np.log(durations)
        shares = shares + weight * np.exp(logs - log_sum_exp(logs, 1)[:, None]).mean(axis=0)
    stress = {name: levels for rows in every for name, levels in rows.stress.items()}
    for name, levels in stress.items():
        low, high = tested_range(causes, name)
        milder, harsher = milder | (levels < low), harsher | (levels > high)
    where = np.select([harsher, milder], ["above", "below"], "within")
    columns = {"duration": durations, **stress, "damage": shares, "tested_range": where}
    return pd.DataFrame(columns, pd.Index(np.cumsum(durations) - durations, name="start"))
