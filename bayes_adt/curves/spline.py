"""The quadratic spline of the flexible shapes: log damage against v = exponent · log age.

Its slope is 1 at one knot, and the log slope is an integrated AR(1) process from there. The slope
is linear between knots and constant outside them, so the spline rises and has an exact inverse.
"""

import math
from itertools import accumulate, pairwise

import numpy as np

from bayes_adt.backend import NUMPY, Array, Backend, Tensor, Values
from bayes_adt.parameters.space import Parameter
from bayes_adt.priors import LogNormal, Normal

KNOTS = (-3.6, -2.2, -1.2, -0.55, 0.0, 0.6, 1.5, 3.0)
"""Zero is the damage that the test reached, so the last three lie beyond most readings."""
_PINNED = 2
_MEMORY = 2.0
"""The distance in v over which a bend tends to carry on."""
NAMES = tuple(f"bend[{k}]" for k in range(1, len(KNOTS)))


def parameters() -> list[Parameter]:
    """`flexibility` is the typical change of log slope over one unit of v."""
    standard = [Parameter(name, Normal(0, 1), 0.0, scaled_by="flexibility") for name in NAMES]
    return [Parameter("flexibility", LogNormal(0.12, 0.8), 0.12), *standard]


def log_slopes(p: Values) -> list[Tensor]:
    """The log of the slope at each knot."""
    widths = [b - a for a, b in pairwise(KNOTS)]
    rates = [p[NAMES[0]]]
    for name, neighbours in zip(NAMES[1:], pairwise(widths), strict=True):
        kept = math.exp(-sum(neighbours) / 2 / _MEMORY)
        rates.append(kept * rates[-1] + math.sqrt(1 - kept**2) * p[name])
    steps = [width * rate for width, rate in zip(widths, rates, strict=True)]
    before = [-each for each in accumulate(reversed(steps[:_PINNED]))]
    found = [*reversed(before), 0.0, *accumulate(steps[_PINNED:])]
    return [0.0 if k == _PINNED else p["flexibility"] * w for k, w in enumerate(found)]


def _pieces(xp: Backend, p: Values) -> tuple[list[Tensor], list[Tensor], list[Tensor]]:
    """At each knot: the line's height, its slope, and half its curvature from there on."""
    slopes = [1.0 if k == _PINNED else xp.exp(w) for k, w in enumerate(log_slopes(p))]
    spans = list(zip(pairwise(KNOTS), pairwise(slopes), strict=True))
    heights = [0.0, *accumulate((s + t) * ((b - a) / 2) for (a, b), (s, t) in spans)]
    halves = [(t - s) * (0.5 / (b - a)) for (a, b), (s, t) in spans]
    return [each - heights[KNOTS.index(0.0)] for each in heights], slopes, [*halves, 0.0]


def evaluate(xp: Backend, v: Tensor, p: Values) -> Tensor:
    heights, slopes, halves = _pieces(xp, p)
    total = (heights[0] - slopes[0] * KNOTS[0]) + slopes[0] * v
    for knot, (before, after) in zip(KNOTS, pairwise([0.0, *halves]), strict=True):
        total = total + (after - before) * xp.maximum(v - knot, 0.0) ** 2
    return total


def inverse(height: Array, p: Values) -> Array:
    """The inverse of `evaluate`."""
    heights, slopes, halves = _pieces(NUMPY, p)
    v = KNOTS[0] + (height - heights[0]) / slopes[0]
    ends = [*heights[1:], np.inf]
    for knot, start, end, slope, half in zip(KNOTS, heights, ends, slopes, halves, strict=True):
        # A threshold mostly lies in one or two pieces, whatever the draw.
        if not np.any((height > start) & (height <= end)):
            continue
        rise = height - start
        root = np.sqrt(np.maximum(slope**2 + 4 * half * rise, 0))
        v = np.where(rise > 0, knot + 2 * rise / (slope + root), v)
    return v
