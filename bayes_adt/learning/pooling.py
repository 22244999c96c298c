"""Hierarchical models of what a family of tests has in common, integrated on a grid."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_adt.backend import Array
from bayes_adt.priors import Prior

_GRID = np.linspace(-5, 5, 321)
_SPREADS = np.geomspace(0.03, 2, 24)
"""Both in standard deviations of the parent distribution."""
_SPREAD_LOG_SD = 0.6
_OUTLIERS = 0.03
"""The share of tests that are taken to follow the parent distribution, and not the family's."""


class Moments(NamedTuple):
    mean: float
    sd: float

    @classmethod
    def of(cls, values: Array, weights: Array) -> "Moments":
        mean = np.average(values, weights=weights)
        return cls(float(mean), float(np.average((values - mean) ** 2, weights=weights) ** 0.5))


class Estimated(NamedTuple):
    """One test's posterior draws of a parameter, and the prior that they were drawn under."""

    draws: Array
    prior: Prior
    weight: float = 1.0
    """Below 1 for tests that are not independent of each other."""


def _normal(value: Array, sd: Array | float) -> Array:
    return np.exp(-((value / sd) ** 2) / 2) / (np.sqrt(2 * np.pi) * sd)


@cache
def _kernel() -> Array:
    """The density of a test's value, with the axes (spread, family's mean, value)."""
    family = _normal(_GRID[:, None] - _GRID, _SPREADS[:, None, None])
    return (1 - _OUTLIERS) * family + _OUTLIERS * _normal(_GRID, 1.0)


def _likelihood(test: Estimated, parent: Moments, on_log: bool) -> Array:
    """Over the grid, up to a constant: the posterior divided by its prior."""
    draws = test.draws[test.draws > 0] if on_log else test.draws
    if not draws.size:
        # A negative activation energy is no member of any family.
        return np.ones(len(_GRID))
    values = np.log(draws) if on_log else draws
    log_prior = test.prior.log_density(draws) + (values if on_log else 0)
    places = np.searchsorted((_GRID[1:] + _GRID[:-1]) / 2, (values - parent.mean) / parent.sd)
    return np.bincount(places, special.softmax(-log_prior), len(_GRID))


def predictive(tests: Sequence[Estimated], parent: Moments, spread: float, on_log: bool) -> Moments:
    """The distribution of a parameter, or of its log, in a further member of the family.

    The members are normal about the family's mean. Before any test is seen, their standard
    deviation is about `spread` times the parent's, and a member follows the parent distribution.
    """
    spreads = _SPREADS[:, None]
    typical = np.log(spread) - _SPREAD_LOG_SD**2
    log_posterior = -(_GRID**2) / (1 - spread**2) / 2 - (
        ((np.log(spreads) - typical) / _SPREAD_LOG_SD) ** 2 / 2
    )
    if tests:
        each = np.column_stack([_likelihood(test, parent, on_log) for test in tests])
        log_posterior += np.log(_kernel() @ each + 1e-300) @ [test.weight for test in tests]
    weights = special.softmax(log_posterior)
    mean, sd = Moments.of(_GRID, weights.sum(axis=0))
    sd = np.sqrt(sd**2 + (weights * spreads**2).sum())
    return Moments(parent.mean + parent.sd * mean, float(parent.sd * sd))
