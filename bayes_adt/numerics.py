"""Numerical routines that work on many small problems at once."""

from collections.abc import Callable
from functools import cache
from itertools import combinations

import numpy as np

from bayes_adt.backend import Array


@cache
def stencil(size: int) -> Array:
    """Offsets, one a column, at which values give a gradient and a Hessian."""
    axes = np.eye(size)
    pairs = [axes[i] + axes[j] for i, j in combinations(range(size), 2)]
    forward = np.array([*axes, *pairs]).T
    return np.hstack([np.zeros((size, 1)), forward, -forward])


def derivatives(values: Array, size: int, step: float) -> tuple[Array, Array]:
    """The gradient and Hessian from `values`, whose last axis follows `step * stencil(size)`."""
    forward, backward = np.split(values[..., 1:], 2, axis=-1)
    gradient = (forward - backward)[..., :size] / (2 * step)
    second = (forward + backward - 2 * values[..., :1]) / step**2
    hessian = second[..., :size, None] * np.eye(size)
    for k, (i, j) in enumerate(combinations(range(size), 2)):
        mixed = (second[..., size + k] - second[..., i] - second[..., j]) / 2
        hessian[..., i, j] = hessian[..., j, i] = mixed
    return gradient, hessian


def map_eigenvalues(matrix: Array, function: Callable[[Array], Array]) -> Array:
    """Apply `function` to the eigenvalues of each symmetric matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)


def floored_inverse(matrix: Array, floor: float) -> Array:
    """The inverse of each symmetric matrix, its eigenvalues made positive and at least `floor`."""
    return map_eigenvalues(matrix, lambda values: 1 / np.maximum(np.abs(values), floor))


def ascent(gradient: Array, hessian: Array, floor: float, longest: float) -> Array:
    """Newton's step uphill, turned round where the surface is convex and cut to `longest`."""
    step = (floored_inverse(-hessian, floor) @ gradient[..., None])[..., 0]
    return step * longest / np.maximum(np.abs(step).max(axis=-1, keepdims=True), longest)


def solve_rising(
    function: Callable[[Array, Array], Array],
    guess: Array,
    width: float = 1.0,
    reach: float = 250,
    tolerance: float = 1e-9,
) -> Array:
    """The roots of rising functions, as a vector like `guess`.

    `function(x, which)` evaluates the problems numbered `which`. A problem with no root within
    `reach` of its guess gives plus infinity if it stays negative, and minus infinity if not.
    """
    index = np.arange(guess.size)
    low, high = guess - width, guess + width
    root = np.full(guess.size, np.nan)
    for sign, near, far in ((1.0, low, high), (-1.0, high, low)):
        short, stride = index, width
        while (short := short[sign * function(far[short], short) < 0]).size and stride < reach:
            stride *= 4
            near[short] = far[short]
            far[short] += sign * stride
        root[short] = sign * np.inf
    open_ = index[np.isnan(root)]
    if open_.size:
        root[open_] = _bracketed(function, low[open_], high[open_], open_, tolerance)
    return root


def _bracketed(
    function: Callable[[Array, Array], Array], a: Array, b: Array, which: Array, tolerance: float
) -> Array:
    """Roots between `a` and `b`, by the method of Chandrupatla (1997).

    SciPy has it, but importing scipy.optimize would add a fifth to the time of a whole fit.
    """
    found, open_ = np.full(len(a), np.nan), np.arange(len(a))
    at_a, at_b = function(a, which), function(b, which)
    c, at_c = b, at_b
    for _ in range(200):
        with np.errstate(all="ignore"):
            least = 0.5 * tolerance / np.abs(b - a)
            done = (least > 0.5) | (at_a == 0) | (at_b == 0)
            found[open_[done]] = np.where(np.abs(at_a) < np.abs(at_b), a, b)[done]
            # An inverse parabola through the three points, where that is monotone between them.
            span, rise = (a - b) / (c - b), (at_a - at_b) / (at_c - at_b)
            parabola = at_a / (at_b - at_a) * at_c / (at_b - at_c)
            parabola += (c - a) / (b - a) * at_a / (at_c - at_a) * at_b / (at_c - at_b)
            share = np.where((rise**2 < span) & ((1 - rise) ** 2 < 1 - span), parabola, 0.5)
            x = a + np.clip(share, least, 1 - least) * (b - a)
            going = ~done & (np.sign(at_a) == -np.sign(at_b))
        if not going.any():
            break
        open_, x, a, b, at_a, at_b = (each[going] for each in (open_, x, a, b, at_a, at_b))
        at_x = function(x, which[open_])
        alike = np.sign(at_x) == np.sign(at_a)
        c, at_c = np.where(alike, a, b), np.where(alike, at_a, at_b)
        b, at_b = np.where(alike, b, a), np.where(alike, at_b, at_a)
        a, at_a = x, at_x
    return found


def least_squares(residuals: Callable[[Array], Array], start: Array) -> Array:
    """Roughly where the sum of squares is least, by Levenberg's damped steps.

    `residuals` gives a column for each column of its argument, so all dampings are tried at once.
    """
    point, nudges = start, 1e-6 * np.eye(len(start) + 1)[1:]
    for _ in range(60):
        values = residuals(point[:, None] + nudges)
        jacobian, cost = (values[:, 1:] - values[:, :1]) / 1e-6, values[:, 0] @ values[:, 0]
        sizes, directions = np.linalg.eigh(jacobian.T @ jacobian)
        dampings = (sizes[-1] + 1e-300) * 10.0 ** np.array([-12, -7, -5, -4, -3, -2, -1, 0.5])
        pulls = directions.T @ (jacobian.T @ values[:, 0])
        steps = -directions @ (pulls[:, None] / (np.abs(sizes)[:, None] + dampings))
        steps /= np.maximum(np.abs(steps).max(axis=0) / 3, 1)
        costs = (residuals(point[:, None] + steps) ** 2).sum(axis=0)
        if costs.min() < cost:
            point = point + steps[:, costs.argmin()]
        if not costs.min() < (1 - 1e-4) * cost:
            break
    return point


def solve_alike(
    function: Callable[[Array, Array], Array],
    guess: Array,
    reach: float = 250,
    tolerance: float = 1e-9,
) -> Array:
    """`solve_rising` for many similar and nearly straight functions, in a third of the evaluations.

    A table of one function gives the offset and slope that start secant steps for all.
    """
    found = np.full(guess.size, np.nan)
    open_ = np.arange(guess.size)
    offsets = np.sinh(np.linspace(-3.5, 3.5, 57)) / 2
    table = function(guess[0] + offsets, np.zeros(len(offsets), int))
    if above := int((table > 0).argmax()):
        slope = (table[above] - table[above - 1]) / (offsets[above] - offsets[above - 1])
        x = guess + offsets[above] - table[above] / slope
        value = function(x, open_)
        for _ in range(8):
            with np.errstate(all="ignore"):
                step = -value / slope
                done = (np.abs(value) < 1e-5) & (np.abs(step) < 1e-5)
                found[open_[done]] = (x + step)[done]
                going = ~done & (np.abs(step) < 5) & (slope > 0)
                if not going.any():
                    break
                open_, x, step, before = open_[going], (x + step)[going], step[going], value[going]
                value = function(x, open_)
                slope = (value - before) / step
    rest = np.flatnonzero(np.isnan(found))
    if rest.size:
        found[rest] = solve_rising(
            lambda x, which: function(x, rest[which]), guess[rest], reach=reach, tolerance=tolerance
        )
    return found


def log_sum_exp(values: Array, axis: int) -> Array:
    """Like SciPy's `logsumexp`, which takes several times as long on our small arrays."""
    peak = np.maximum(values.max(axis=axis, keepdims=True), -1e30)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(values - peak).sum(axis=axis)) + peak.squeeze(axis)


def product_grid(nodes: Array, weights: Array, size: int) -> tuple[Array, Array]:
    """The product of a quadrature rule with itself: nodes (size, count) and their weights."""
    index = np.indices([len(nodes)] * size).reshape(size, len(nodes) ** size)
    return nodes[index], weights[index].prod(axis=0)


def normal_grid(spacing: float, size: int, reach: float = 6.4) -> tuple[Array, Array]:
    """Evenly spaced nodes and weights for a standard normal vector.

    Unlike Gauss-Hermite nodes, these resolve a step as narrow as their spacing anywhere.
    """
    count = int(np.ceil(reach / spacing))
    axis = np.arange(-count, count + 1) * spacing
    nodes, weights = product_grid(axis, np.exp(-(axis**2) / 2), size)
    keep = weights > np.exp(-((reach + 0.7) ** 2) / 2)
    return nodes[:, keep], weights[keep] / weights[keep].sum()
