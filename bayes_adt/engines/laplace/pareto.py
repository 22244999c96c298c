"""Pareto-smoothed importance weights (Vehtari, Simpson, Gelman, Yao and Gabry).

ArviZ has this too, and the tests compare with it; but importing ArviZ takes longer than a whole
fit.
"""

import numpy as np
from scipy import special

from bayes_adt.backend import Array


def _fit_tail(excess: Array) -> tuple[float, float]:
    """Zhang and Stephens' shape and scale of a generalised Pareto law, for sorted values."""
    count = len(excess)
    size = 30 + int(np.sqrt(count))
    spacing = 1 - np.sqrt(size / (np.arange(size) + 0.5))
    rates = 1 / excess[-1] + spacing / (3 * excess[int(count / 4 + 0.5) - 1])
    shapes = np.log1p(-np.outer(rates, excess)).mean(axis=1)
    rate = rates @ special.softmax(count * (np.log(-rates / shapes) - shapes - 1))
    shape = np.log1p(-rate * excess).mean()
    # The published method scores the shape towards 0.5, with the weight of ten values.
    return float((count * shape + 5) / (count + 10)), float(-shape / rate)


def smoothed(log_weights: Array) -> tuple[Array, float]:
    """Weights that sum to 1, and the Pareto k of their tail."""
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
