"""The share failed, estimated with no distribution. SciPy's `ecdf` takes no intervals or counts."""

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.failure_data import FAILED, FOUND_FAILED, SURVIVED, FailureData


def share_failed(data: FailureData, records: Array | slice = slice(None)) -> tuple[Array, Array]:
    """At each time of a failure: Kaplan and Meier's estimate, or with intervals Turnbull's."""
    columns = (data.lower, data.end, data.outcome, data.count, data.entry_ages)
    lower, end, outcome, count, entry = (column[records] for column in columns)
    times = np.unique(end[outcome != SURVIVED])
    # Each record's units lie among the times from `first` to `last`, where one more is "later".
    last = np.where(outcome == SURVIVED, len(times), np.searchsorted(times, end))
    first = np.where(outcome == FAILED, last, np.searchsorted(times, lower, "right"))

    def totals(places: Array, weights: Array) -> Array:
        return np.bincount(places, weights, len(times) + 2)[: len(times) + 1]

    left = totals(first, count * (outcome == SURVIVED))
    entered = np.cumsum(totals(np.searchsorted(times, entry, "right"), count))
    counted, masses = count * (outcome != SURVIVED), np.ones(len(times) + 1)
    for _ in range(2000 if FOUND_FAILED in outcome else 1):
        # Share out the failures within their intervals, and then take the product limit.
        below = np.append(0, np.cumsum(masses))
        each = counted / np.maximum(below[last + 1] - below[first], 1e-300)
        failures = np.maximum(masses * np.cumsum(totals(first, each) - totals(last + 1, each)), 0)
        at_risk = entered - np.cumsum(left + failures) + failures
        working = np.cumprod(np.maximum(1 - failures / np.maximum(at_risk, 1e-300), 0))[:-1]
        masses = -np.diff([1, *working, 0])
    return times, 1 - working


def plotting_positions(data: FailureData, records: Array) -> tuple[Array, Array]:
    """A failure at a known time stands halfway up its step, and an inspection at the top."""
    times, shares = share_failed(data, records)
    exact = np.isin(times, data.end[records & (data.outcome == FAILED)])
    shares = np.where(exact, shares - np.diff(shares, prepend=0) / 2, shares)
    shown = (shares > 1e-6) & (shares < 1 - 1e-6)
    return times[shown], shares[shown]
