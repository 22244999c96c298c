"""Importance sampling from a Student t proposal, at evenly spread points."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_adt.backend import Array

Target = Callable[[Array], Array]
"""A log density, up to a constant, at each column of its argument."""

_FREEDOM = 8


@dataclass(frozen=True, eq=False)
class Sample:
    points: Array
    log_target: Array
    weights: Array
    pareto_k: float

    @property
    def effective(self) -> float:
        return float(1 / (self.weights @ self.weights))

    def resampled(self, draws: int, along: int, rng: np.random.Generator) -> Array:
        """Equally weighted draws, picked so as to add almost no noise `along` one coordinate."""
        order = np.argsort(self.points[along])
        marks = (np.arange(draws) + rng.random()) / draws
        chosen = np.minimum(np.searchsorted(np.cumsum(self.weights[order]), marks), len(order) - 1)
        return self.points[:, rng.permutation(order[chosen])]


@dataclass(frozen=True, eq=False)
class Proposal:
    """A multivariate Student t."""

    centre: Array
    scale: Array

    def sample(self, target: Target, count: int, rng: np.random.Generator) -> Sample:
        size = len(self.centre)
        # The evenest rows go to the first coordinates, which lives turn on, and to the radius.
        rows = list(even_points(size + 1, count, rng))
        radius = np.sqrt(special.chdtri(_FREEDOM, rows.pop(min(2, size))) / _FREEDOM)
        t = special.ndtri(np.array(rows)) / radius
        points = self.centre[:, None] + np.linalg.cholesky(self.scale) @ t
        log_density = -(_FREEDOM + size) / 2 * np.log1p((t**2).sum(axis=0) / _FREEDOM)
        values = target(points)
        return Sample(points, values, *smoothed(values - log_density))

    def moved_to(self, sample: Sample) -> "Proposal":
        """Match the weighted draws, as far as their effective number warrants."""
        trust = sample.effective / (sample.effective + len(self.centre))
        mean = sample.points @ sample.weights
        spread = np.atleast_2d(np.cov(sample.points, aweights=sample.weights + 1e-300, ddof=0))
        return Proposal(
            trust * mean + (1 - trust) * self.centre,
            trust * 0.95 * spread + (1 - trust) * self.scale,
        )

    def standardised(self, points: Array) -> Array:
        return np.linalg.solve(np.linalg.cholesky(self.scale), points - self.centre[:, None])


def even_points(size: int, count: int, rng: np.random.Generator) -> Array:
    """Halton's sequence in the unit cube with its digits permuted at random, one point a column.

    Even points put the ends of an interval about twice as precisely as random ones. SciPy has
    them too, but importing scipy.stats takes longer than the fit.
    """
    primes = (n for n in itertools.count(2) if all(n % k for k in range(2, n)))
    found = np.zeros((size, count))
    for row, base in zip(found, primes, strict=False):
        left, place = np.arange(count), 1.0
        while place * count >= 1:
            left, digit = np.divmod(left, base)
            place /= base
            row += place * rng.permutation(base)[digit]
        row += place * rng.random(count)
    return np.clip(found, 1e-12, 1 - 1e-12)


def _fit_tail(excess: Array) -> tuple[float, float]:
    """Zhang and Stephens' shape and scale of a generalised Pareto law, for sorted values."""
    count = len(excess)
    size = 30 + int(np.sqrt(count))
    spacing = 1 - np.sqrt(size / (np.arange(size) + 0.5))
    rates = 1 / excess[-1] + spacing / (3 * excess[int(count / 4 + 0.5) - 1])
    shapes = np.log1p(-np.outer(rates, excess)).mean(axis=1)
    rate = rates @ special.softmax(count * (np.log(-rates / shapes) - shapes - 1))
    shape = np.log1p(-rate * excess).mean()
    # The published method pulls the shape towards 0.5, with the weight of ten values.
    return float((count * shape + 5) / (count + 10)), float(-shape / rate)


def smoothed(log_weights: Array) -> tuple[Array, float]:
    """Pareto-smoothed weights (Vehtari et al.) that sum to 1, and the Pareto k of their tail.

    ArviZ has this too, but importing it takes longer than a whole fit.
    """
    if not np.isfinite(log_weights.max()):
        return np.full(len(log_weights), 1 / len(log_weights)), np.inf
    weights = np.exp(log_weights - log_weights.max())
    count = int(np.ceil(min(0.2 * len(weights), 3 * np.sqrt(len(weights)))))
    order = np.argsort(weights)
    tail, cutoff = order[-count:], weights[order[-count - 1]]
    with np.errstate(all="ignore"):
        shape, scale = _fit_tail(weights[tail] - cutoff)
    if not np.isfinite(shape):
        return weights / weights.sum(), np.inf
    survival = 1 - (np.arange(count) + 0.5) / count
    weights[tail] = np.minimum(cutoff + scale * np.expm1(-shape * np.log(survival)) / shape, 1.0)
    return weights / weights.sum(), shape
