"""How many of the units in service will fail, allowing for both the fit's doubt and chance."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Columns, Data
from bayes_adt.data.failure_data import SURVIVED, FailureData, checked_failures
from bayes_adt.data.service import Service
from bayes_adt.errors import InputError, number
from bayes_adt.intervals import Delta, Estimate, Intervals, tails
from bayes_adt.lifetimes.distributions import LifeDistribution

InService = Mapping[float, float] | int | Data
"""The working units of each age, a number of new ones, or failure data from use."""
Shipments = Mapping[float, float] | None
"""New units, by their time from now."""
_MOST_COHORTS = 100
MOST_AGES = 1000
_SIMULATIONS = 20_000


def ages_and_counts(in_service: Any) -> tuple[Array, Array]:
    given = dict(in_service.items()) if hasattr(in_service, "items") else {0: in_service}
    if not 0 < len(given) <= MOST_AGES:
        raise InputError(
            f"Give the units in service for 1 to {MOST_AGES:,} ages, as in {{0: 500, 8760: 200}}. "
            "Group them by month, say."
        )
    ages = np.array([number("An age", age) for age in given])
    counts = np.array([number("A number of units", n, below=1e15) for n in given.values()])
    if (bad := (ages < 0) | (counts < 0) | (counts % 1 != 0)).any():
        raise InputError(
            f"There are {counts[bad][0]:g} units of age {ages[bad][0]:g}. Ages cannot be negative, "
            "and units are counted in whole numbers."
        )
    return ages, counts.astype(np.int64)


class Cohorts(NamedTuple):
    ages: Array
    """In use. Negative for units that have yet to enter service."""
    counts: Array
    duty: float = 1.0

    @classmethod
    def of(cls, in_service: InService, shipments: Shipments, columns: Columns) -> "Cohorts":
        service, period = Service(), 1.0
        if isinstance(in_service, Data):
            data = checked_failures(in_service, None)
            service, period = data.service, data.service.period(data.columns, columns)
            ages, counts = _survivors(data)
        else:
            ages, counts = ages_and_counts(in_service)
        if shipments:
            waits, units = ages_and_counts(shipments)
            ages, counts = np.append(ages, -waits / period), np.append(counts, units)
        return cls(service.in_use(ages, period), counts, service.duty)

    def times(self, ends: Sequence[float] | Array) -> Array:
        """Their ages at each of `ends` from now: (end, cohort)."""
        return np.maximum(np.add.outer(self.duty * np.asarray(ends), self.ages), 0)


def _survivors(data: FailureData) -> tuple[Array, Array]:
    """Those of nearly the same age go together, if they have many ages."""
    working = data.outcome == SURVIVED
    if not working.any():
        return np.zeros(1), np.zeros(1, np.int64)
    ages, place = np.unique(data.end[working], return_inverse=True)
    group = place * min(len(ages), _MOST_COHORTS) // len(ages)
    counts = np.bincount(group, data.count[working])
    return np.bincount(group, (data.count * data.end)[working]) / counts, counts.astype(np.int64)


def _hazards(life: LifeDistribution, cohorts: Cohorts, ends: Sequence[float]) -> Array:
    """The cumulative hazard from each age to each of `ends` after it: (end, age, draw).

    A new unit that is beyond its limit from the start counts as a return too.
    """
    times, place = np.unique(cohorts.times([0, *ends]), return_inverse=True)
    failed = [life.failed_by(t) * (t > 0) for t in times]
    totals = -np.log1p(-np.clip(failed, 0, 1 - 1e-15))[place.reshape(-1, len(cohorts.ages))]
    found = np.maximum.accumulate(totals, axis=0) - totals[0]
    # Under a draw that leaves nobody of that age alive, a survivor fails at once.
    found[1:, totals[0] > 30] = 40.0
    return found


def returns(
    life: LifeDistribution,
    intervals: Intervals,
    cohorts: Cohorts,
    ends: Sequence[float],
    ci_prob: float,
) -> list[Estimate]:
    """The failures up to the first of `ends`, and between each and the next."""
    (ages, counts, _), rng = cohorts, np.random.default_rng(0)
    found = []
    for before, after in pairwise(_hazards(life, cohorts, ends)):
        chances = np.exp(-before) * -np.expm1(before - after)
        expected = counts @ chances
        if isinstance(intervals, Delta):
            # The log odds of all ages move together, by the standard error of the whole.
            error = intervals.standard_error(expected / max(counts.sum(), 1), "logit")
            odds = np.exp(
                np.clip(np.nan_to_num(error) * rng.standard_normal(_SIMULATIONS), -300, 300)
            )
            drawn = chances[:, :1] * odds / (1 - chances[:, :1] + chances[:, :1] * odds)
        else:
            drawn = intervals.draws(chances.T).reshape(-1, len(ages)).T
        drawn = np.clip(drawn, 0, 1)
        total = sum(
            rng.binomial(n, np.resize(p, _SIMULATIONS)) for n, p in zip(counts, drawn, strict=True)
        )
        ends_ = np.quantile(total, tails(ci_prob)[1:], method="inverted_cdf")
        middle = intervals.estimate(expected, ci_prob, "identity").estimate
        found.append(Estimate(middle, *map(float, ends_)))
    return found
