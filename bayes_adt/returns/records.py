"""Failure data from use, in the life's own time and at a bounded number of ages."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Columns
from bayes_adt.data.failure_data import FAILED, SURVIVED, FailureData
from bayes_adt.errors import InputError

_MOST_AGES = 64
_EXACT = 0.995
"""A failure at a known age lies between this share of it and the whole."""


@dataclass(frozen=True, eq=False)
class FieldRecords:
    ages: Array
    """Rising from zero."""
    lower: Array
    upper: Array
    failures: Array
    """So many units failed between the ages at the places `lower` and `upper`."""
    survivors: Array
    """At each age: the units last seen working then, less those first watched then."""

    @classmethod
    def of(cls, data: FailureData, columns: Columns) -> "FieldRecords":
        period = data.service.period(data.columns, columns)
        start, end, entry = (
            np.maximum(data.service.in_use(each, period), 0)
            for each in (data.lower, data.end, data.entry_ages)
        )
        failed = data.outcome != SURVIVED
        if not end[failed].all():
            raise InputError("Some units came back before the `delay` let them enter service.")
        start = np.where(data.outcome == FAILED, _EXACT * end, start)[failed]
        ages = np.unique([0, *start, *end, *entry])
        if len(ages) > _MOST_AGES:
            # Half are spread as the data are, and half evenly, so that no gap is wide.
            usual = np.quantile(ages, np.linspace(0, 1, _MOST_AGES // 2), method="nearest")
            ages = np.union1d(usual, np.geomspace(ages[1], ages[-1], _MOST_AGES // 2)[1:-1])
        spans = (
            pd.Series(data.count[failed])
            .groupby(
                [np.searchsorted(ages, start, "right") - 1, np.searchsorted(ages, end[failed])]
            )
            .sum()
        )
        lower, upper = (spans.index.get_level_values(k).to_numpy(int) for k in (0, 1))
        survivors = _shared_out(ages, end[~failed], data.count[~failed])
        return cls(
            ages, lower, upper, spans.to_numpy(), survivors - _shared_out(ages, entry, data.count)
        )

    def log_likelihood(self, failed: Array) -> Array:
        """`failed` has a row a draw, with the share failed by each of the ages."""
        within = np.maximum(failed[:, self.upper] - failed[:, self.lower], 1e-300)
        return np.asarray(np.log(within) @ self.failures - hazards_of(failed) @ self.survivors)

    @property
    def exposed(self) -> Array:
        """At each age, the units whose time at risk ends there. A failure's ends in its middle."""
        halves = (
            np.bincount(e, self.failures / 2, len(self.ages)) for e in (self.lower, self.upper)
        )
        return np.asarray(self.survivors + sum(halves))


def hazards_of(failed: Array) -> Array:
    return -np.log1p(-np.minimum(failed, 1 - 1e-15))


def _shared_out(ages: Array, times: Array, units: Array) -> Array:
    """Units between two of the ages count toward each, by how near they are."""
    places = np.interp(times, ages, np.arange(len(ages)))
    left = np.floor(places).astype(int)
    counts = np.bincount(left, units * (1 - places + left), len(ages) + 1)
    return np.asarray(counts + np.bincount(left + 1, units * (places - left), len(ages) + 1))[:-1]
