"""Q1E's three regression models, the tests between them, and the bound on a batch's mean."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from bayes_adt.backend import Array, Tensor


@dataclass(frozen=True, eq=False)
class Line:
    """A batch's mean over time, with the covariance of its intercept and slope."""

    intercept: float
    slope: float
    covariance: Array
    df: int

    def mean(self, time: Tensor) -> Tensor:
        return self.intercept + self.slope * time

    def bound(self, time: Tensor, sign: int, confidence: float) -> Tensor:
        """The one-sided bound on the mean: the lower for `sign` −1, the upper for 1."""
        (first, both), (_, second) = self.covariance
        error = np.sqrt(first + 2 * time * both + time**2 * second)
        return self.mean(time) + sign * special.stdtrit(self.df, confidence) * error

    def meets(self, limit: float, sign: int, confidence: float) -> float:
        """The earliest time at which the bound meets `limit`; infinite if it never does."""

        def excess(time: float) -> float:
            return sign * (self.bound(time, sign, confidence) - limit)

        if excess(0.0) >= 0:
            return 0.0
        # The excess is convex, so it has one root if it ends up rising, and otherwise none.
        widening = special.stdtrit(self.df, confidence) * np.sqrt(self.covariance[1, 1])
        if sign * self.slope + widening <= 0:
            return np.inf
        end = 1.0
        while excess(end) < 0:
            end *= 2
        return float(scipy.optimize.brentq(excess, 0.0, end))


class Regression(NamedTuple):
    """A line for each batch, and the residual sum of squares with its degrees of freedom."""

    lines: list[Line]
    sse: float
    df: int
    exact: bool
    """Whether the readings lie on the lines, but for rounding error."""


class Test(NamedTuple):
    f: float
    p: float


def regress(
    time: Array, value: Array, batch: Array, own_intercepts: bool = False, own_slopes: bool = False
) -> Regression:
    """Least squares with one error variance. `batch` numbers the batches from zero."""
    own, shared = np.arange(batch.max() + 1), np.zeros(batch.max() + 1, int)
    intercept = own if own_intercepts else shared
    slope = intercept.max() + 1 + (own if own_slopes else shared)
    design, rows = np.zeros((len(time), slope.max() + 1)), np.arange(len(time))
    design[rows, intercept[batch]], design[rows, slope[batch]] = 1.0, time
    inverse = np.linalg.pinv(design)
    estimates = inverse @ value
    sse, df = float(np.sum((value - design @ estimates) ** 2)), len(time) - design.shape[1]
    covariance = sse / df * inverse @ inverse.T
    lines = [
        Line(float(estimates[a]), float(estimates[b]), covariance[np.ix_([a, b], [a, b])], df)
        for a, b in zip(intercept, slope, strict=True)
    ]
    return Regression(lines, sse, df, bool(sse <= 1e-24 * np.sum(value**2)))


def f_test(simpler: Regression, richer: Regression, fullest: Regression) -> Test:
    """Whether `richer` fits better than `simpler`, against the error variance of `fullest`."""
    extra = simpler.df - richer.df
    f = max(simpler.sse - richer.sse, 0.0) / extra / (fullest.sse / fullest.df)
    return Test(f, float(special.fdtrc(extra, fullest.df, f)))
