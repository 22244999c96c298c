"""Whether compiled code gives the value and the gradient of the density that it stands for."""

from collections.abc import Callable

import numpy as np

from bayes_adt.backend import Array

Evaluate = Callable[[Array], tuple[float, Array]]
"""The log density and its gradient at one point."""

_SPREADS = (0.5, 0.5, 0.5, 0.2, 0.2, 0.05, 0.05, 0.01, 0.01)
"""The points draw in towards the mode until enough have a finite density."""
_POINTS = 3
_STEP = 1e-4


def agrees(evaluate: Evaluate, reference: Callable[[Array], Array], count: int, size: int) -> bool:
    """Compare with `reference`, which takes one point a column, and may differ by a constant.

    The first `count` of the `size` coordinates get a direction of their own, so that thousands of
    unit effects cannot hide an error in one population parameter.
    """
    rng, first = np.random.default_rng(0), np.arange(size) < count
    found, expected = [], []
    for spread in _SPREADS:
        point = spread * rng.normal(size=size)
        ways = np.array([rng.normal(size=size) * part for part in (first, ~first) if part.any()])
        ways /= np.linalg.norm(ways, axis=1, keepdims=True)
        value, gradient = evaluate(point)
        values = reference(np.vstack([point, point + _STEP * ways, point - _STEP * ways]).T)
        if not np.isfinite([value, gradient.sum(), *values]).all():
            continue
        ahead, behind = (values[1:].reshape(2, -1) - values[0]) / _STEP
        slope = (ahead - behind) / 2
        # Differences are blurred by rounding, and by a kink or a sharp bend within the step.
        blur = 1e-11 * abs(values[0]) / _STEP + abs(ahead + behind)
        if np.any(abs(ways @ gradient - slope) > 1e-3 * (1 + abs(slope)) + blur):
            return False
        found.append(value)
        expected.append(values[0])
        if len(found) == _POINTS:
            error = np.ptp(np.subtract(found, expected))
            return bool(error < 1e-3 + 1e-7 * np.abs(expected).max())
    return False
