"""Hierarchical models of what a family of tests has in common, integrated on a grid."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_adt.backend import NUMPY, Array
from bayes_adt.priors import Prior, StudentT
from bayes_adt.spec import extrapolation

_GRID = np.linspace(-5, 5, 321)
_SPREADS = np.geomspace(0.03, 2, 24)
"""Both in standard deviations of the parent distribution."""
_SPREAD_LOG_SD = 0.6
_OUTLIERS = 0.03
"""The share of tests that are taken to follow the parent distribution, and not the family's."""
_LEANS, _SCATTERS = np.meshgrid(np.linspace(-1.5, 1, 51), np.geomspace(0.05, 2.5, 30))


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


class Miss(NamedTuple):
    """Draws of log(observed life / predicted life), at a `distance` beyond the tested range."""

    draws: Array
    distance: float
    observed_sd: float = 0.0
    """Of an error in the observed life that the draws do not allow for."""
    importance: Array | None = None
    """The draws' weights, if they differ."""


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


def miss_likelihood(miss: Miss) -> Array:
    """The log likelihood of each lean and scatter on the grid.

    A member's own slope scatters about the family's lean by as much as that lean is large.
    """
    columns = extrapolation.columns(miss.distance)
    counts, edges = np.histogram(np.clip(miss.draws, -12, 12), 120, weights=miss.importance)
    scatter, lean = _SCATTERS * columns[extrapolation.ERROR], _LEANS * columns[extrapolation.SLOPE]
    sd = np.sqrt(scatter**2 + lean**2 + max(miss.observed_sd, edges[1] - edges[0]) ** 2)
    left = (edges[1:] + edges[:-1]) / 2 - lean[..., None]
    density = np.exp(StudentT.log_kernel(NUMPY, left, 0.0, sd[..., None])) / sd[..., None]
    return np.log(density @ counts / counts.sum())


def extrapolation_error(
    log_likelihood: Array | float, lean: Moments, log_scatter: Moments, cautious: bool
) -> tuple[Moments, float]:
    """The family's mean `extrapolation_slope`, and the scale of its members' errors.

    `log_likelihood` is the sum of `miss_likelihood`; `lean` and `log_scatter` are the priors. The
    scale is its posterior's root mean square if `cautious`, and otherwise the geometric mean.
    """
    squares = ((_LEANS - lean.mean) / lean.sd) ** 2
    squares += ((np.log(_SCATTERS) - log_scatter.mean) / log_scatter.sd) ** 2
    weights = special.softmax(log_likelihood - squares / 2)
    typical = np.exp((weights * np.log(_SCATTERS)).sum())
    scale = np.sqrt((weights * _SCATTERS**2).sum()) if cautious else typical
    return Moments.of(_LEANS, weights), float(scale)
