"""Stage two: a lognormal or Weibull life-stress model for the units' crossing times."""

import numpy as np
from scipy import special

from bayes_adt.backend import Array
from bayes_adt.numerics import ascent, derivatives, stencil

GUMBEL_COVARIANCE = (6 / np.pi**2) * np.array(
    [[np.pi**2 / 6 + (1 - np.euler_gamma) ** 2, np.euler_gamma - 1], [np.euler_gamma - 1, 1]]
)
"""The asymptotic covariance of a smallest-extreme-value location and scale: one unit, scale 1."""


def regress(design: Array, y: Array, censored: Array, weibull: bool) -> tuple[Array, Array]:
    """Maximum likelihood for y = design·b + s·Z. Returns (b, ln s) and its covariance."""
    coefficients = np.linalg.lstsq(design, y)[0]
    spread = max(float(np.std(y - design @ coefficients)), 1e-9)
    start = np.append(coefficients, np.log(spread))
    size = design.shape[1] + 1
    covariance = np.eye(size) / (2 * len(y))
    covariance[:-1, :-1] = spread**2 * np.linalg.pinv(design.T @ design)
    if not weibull and not censored.any():
        return start, covariance
    root = np.linalg.cholesky(covariance)

    def log_likelihood(white: Array) -> Array:
        points = start[:, None] + root @ white
        z = (y[:, None] - design @ points[:-1]) / np.exp(points[-1])
        survival = -np.exp(np.minimum(z, 50)) if weibull else special.log_ndtr(-z)
        density = (z + survival if weibull else -(z**2) / 2) - points[-1]
        return np.where(censored[:, None], survival, density).sum(axis=0)

    white, lengths = np.zeros(size), 0.5 ** np.arange(12)
    for _ in range(200):
        values = log_likelihood(white[:, None] + 1e-3 * stencil(size))
        gradient, hessian = derivatives(values, size, 1e-3)
        trials = white[:, None] + ascent(gradient, hessian, 1e-6, 100.0)[:, None] * lengths
        reached = np.nan_to_num(log_likelihood(trials), nan=-np.inf)
        if np.linalg.norm(gradient) < 1e-6 or not reached.max() > values[0]:
            break
        white = trials[:, reached.argmax()]
    return start + root @ white, root @ np.linalg.pinv(-hessian) @ root.T


def regress_by_cell(design: Array, y: Array, cell: Array) -> tuple[Array, Array]:
    """Polavarapu's estimator: Weibull ML in each cell, the mean of the scales (4.410), and least
    squares through the locations (4.411). The covariance follows from (4.46) to (4.48)."""
    _, first, counts = np.unique(cell, return_index=True, return_counts=True)
    fits = [
        regress(np.ones((count, 1)), y[cell == cell[row]], np.zeros(count, bool), True)[0]
        for row, count in zip(first, counts, strict=True)
    ]
    locations = np.array(fits)[:, 0]
    scale = np.exp(np.array(fits)[:, 1]).mean()
    projection = np.linalg.pinv(design[first])
    # How each cell's location and scale enter (b, ln s).
    weights = np.zeros((len(first), len(projection) + 1, 2))
    weights[:, :-1, 0] = projection.T
    weights[:, -1, 1] = 1 / (len(first) * scale)
    parts = weights @ GUMBEL_COVARIANCE @ weights.swapaxes(1, 2) * scale**2 / counts[:, None, None]
    return np.append(projection @ locations, np.log(scale)), parts.sum(axis=0)
