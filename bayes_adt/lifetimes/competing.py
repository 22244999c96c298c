"""The life of units that fail by the first of several causes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_adt.backend import Array
from bayes_adt.lifetimes.distributions import ALL, Index, LifeDistribution, probit
from bayes_adt.numerics import normal_grid

MOST_LOADING = 0.99
_NODES = normal_grid(0.2, 1, 5.5)


def loadings_of(correlation: Array) -> Array:
    """Of the one common factor that comes nearest to each matrix, by principal axes.

    That is exact for two causes, and for any number with equal positive correlations.
    """
    size = correlation.shape[-1]
    others = correlation * (1 - np.eye(size))
    shared = np.abs(others).max(axis=-1)
    for _ in range(1 if size == 2 else 50):
        values, vectors = np.linalg.eigh(others + shared[..., None] * np.eye(size))
        found = vectors[..., -1] * np.sqrt(np.abs(values[..., -1:]))
        found = np.clip(found, -MOST_LOADING, MOST_LOADING)
        shared = found**2
    return found


@dataclass(eq=False)
class FirstOf(LifeDistribution):
    """The normal scores of a unit's lives by each cause share one factor: a Gaussian copula."""

    parts: Sequence[LifeDistribution]
    draws: Sequence[Array]
    """For each part, which of its draws goes into each of these."""
    loadings: Array
    """One row a cause, and one column a draw. All zero for independent causes."""

    def __post_init__(self) -> None:
        pairs = list(zip(self.parts, self.draws, strict=True))
        self.failing = self._any_of(np.array([part.failing[own] for part, own in pairs]), ALL)
        self.guess = np.min([part.log_quantile(0.5 * part.failing)[own] for part, own in pairs], 0)
        self.error = max(part.error for part in self.parts)
        if all(reasons := [part.why_no_mean for part in self.parts]):
            self.no_mean = np.all([np.isinf(part.mean())[own] for part, own in pairs], axis=0)
            self.why_no_mean = " ".join(dict.fromkeys(reasons))

    def _each(self, log_time: Array, which: Index) -> Array:
        pairs = zip(self.parts, self.draws, strict=True)
        return np.array([part.cdf(log_time, own[which]) for part, own in pairs])

    def _hazards(self, shares: Array, which: Index) -> tuple[Array, Array]:
        """The cumulative hazards given the factor, as (cause, draw, node); the nodes' weights."""
        if not self.loadings.any():
            return -np.log1p(-np.clip(shares, 0, 1 - 1e-16))[..., None], np.ones(1)
        loadings, (nodes, weights) = self.loadings[:, which, None], _NODES
        scores = (loadings * nodes - probit(shares)[..., None]) / np.sqrt(1 - loadings**2)
        return -special.log_ndtr(scores), weights

    def _any_of(self, shares: Array, which: Index) -> Array:
        hazards, weights = self._hazards(shares, which)
        return -np.expm1(-hazards.sum(axis=0)) @ weights

    def cdf(self, log_time: Array, which: Index = ALL) -> Array:
        return self._any_of(self._each(log_time, which), which)

    def by_cause(self, log_times: Array, which: Array) -> Array:
        """Within each short step of time, the failures are shared out as the hazards grow."""
        found, total, before = [], 0.0, np.zeros((len(self.parts), 1, 1))
        for log_time in log_times:
            hazards, weights = self._hazards(
                self._each(np.full(len(which), log_time), which), which
            )
            growth = np.maximum(hazards - before, 1e-300)
            failed = np.exp(-before.sum(axis=0)) * -np.expm1(-growth.sum(axis=0))
            total, before = total + (growth / growth.sum(axis=0) * failed) @ weights, hazards
            found.append(total)
        return np.array(found)


@dataclass(eq=False)
class BetweenLimits(LifeDistribution):
    """The life to the limit that units move toward, if some fail at once by the other."""

    toward: LifeDistribution
    other_way: Array
    """The share that crosses the other limit. These are the last to reach the first."""

    def __post_init__(self) -> None:
        self.failing = np.minimum(self.toward.failing + self.other_way, 1.0)
        self.error, self.why_no_mean = self.toward.error, self.toward.why_no_mean

    def cdf(self, log_time: Array, which: Index = ALL) -> Array:
        return np.minimum(self.toward.cdf(log_time, which) + self.other_way[which], 1.0)

    def log_quantile(self, share: Array | float) -> Array:
        left = share - self.other_way
        return np.where(left > 0, self.toward.log_quantile(np.where(left > 0, left, 0.5)), -np.inf)

    def mean(self) -> Array:
        if self.other_way.max() < 1e-6:
            return self.toward.mean()
        shares = (np.arange(64) + 0.5) / 64
        return np.mean([np.exp(self.log_quantile(each * self.failing)) for each in shares], axis=0)

    def by_cause(self, log_times: Array, which: Array) -> Array:
        failed = np.array([self.cdf(np.full(len(which), each), which) for each in log_times])
        other = np.broadcast_to(self.other_way[which], failed.shape)
        return np.stack([failed - other, other], axis=1)
