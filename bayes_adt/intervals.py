"""Ways to turn a quantity's value at each of a fit's parameter points into an interval.

Every method stores a set of parameter points: posterior draws, bootstrap estimates, or small steps
around an estimate. Any quantity is computed at all of them, and one of these classes reads it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from scipy import special

from bayes_adt.backend import Array
from bayes_adt.display import interval
from bayes_adt.errors import number

if TYPE_CHECKING:
    import xarray as xr

Scale = Literal["identity", "log", "logit", "correlation"]
_SCALES: dict[str, tuple[Callable[[Array], Array], Callable[[Array], Array]]] = {
    "identity": (np.asarray, np.asarray),
    "log": (np.log, np.exp),
    "logit": (lambda p: special.logit(np.clip(p, 1e-300, 1 - 1e-16)), special.expit),
    "correlation": (np.arctanh, np.tanh),
}
"""Each scale's transformation, and its inverse."""
_BATCHES = 32


class Estimate(NamedTuple):
    """An estimate and its equal-tailed interval."""

    estimate: float
    lower: float
    upper: float

    def __str__(self) -> str:
        return interval(*self)


def on_scale(values: Array, scale: Scale) -> Array:
    with np.errstate(divide="ignore"):
        return _SCALES[scale][0](values)


def half_width(estimate: Estimate, scale: Scale) -> float:
    """Half an interval's width on `scale`. On the log scale, `expm1` of it is a precision."""
    lower, upper = on_scale(np.array(estimate[1:]), scale).tolist()
    return (upper - lower) / 2 if np.isfinite([lower, upper]).all() else np.inf


def tails(ci_prob: float) -> list[float]:
    """The probabilities of the median and of the ends of an equal-tailed interval."""
    tail = (1 - number("ci_prob", ci_prob, 0, 1)) / 2
    return [0.5, tail, 1 - tail]


def quantiles(values: Array, probabilities: list[float]) -> Array:
    """Quantiles along the last axis, of values that may be infinite."""
    found = np.quantile(np.clip(values, -1e300, 1e300), probabilities, axis=-1)
    return np.where(np.abs(found) > 1e280, np.copysign(np.inf, found), found)


class Intervals:
    """`values` has a quantity's value at each point. Only the delta method uses `scale`."""

    name: str

    def estimate(self, values: Array, ci_prob: float, scale: Scale) -> Estimate:
        raise NotImplementedError

    def probability_above(self, values: Array, bound: float, scale: Scale) -> float:
        return float(np.mean(self.draws(values) >= bound))

    def draws(self, values: Array) -> Array:
        """The values to show as draws, with the axes (chain, draw, ...)."""
        raise NotImplementedError

    def labelled(self, values: Array, name: str, **coords: Array) -> "xr.DataArray":
        import xarray as xr

        draws = self.draws(values)
        axes = {"chain": np.arange(draws.shape[0]), "draw": np.arange(draws.shape[1]), **coords}
        return xr.DataArray(draws, coords=axes, dims=list(axes), name=name)


@dataclass(frozen=True)
class Posterior(Intervals):
    """The points are posterior draws, chain after chain."""

    chains: int = 1
    name = "credible"

    def estimate(self, values: Array, ci_prob: float, scale: Scale) -> Estimate:
        return Estimate(*quantiles(values, tails(ci_prob)).tolist())

    def draws(self, values: Array) -> Array:
        return values.reshape(self.chains, -1, *values.shape[1:])

    def mcse_of_ends(self, values: Array, ci_prob: float) -> Array:
        """Two Monte Carlo standard errors about each end, by batch means: (end, low or high)."""
        shares = np.array(tails(ci_prob)[1:])
        below = values <= quantiles(values, shares.tolist())[:, None]
        batches = np.array([each.mean(axis=1) for each in np.array_split(below, _BATCHES, axis=1)])
        errors = batches.std(axis=0, ddof=1) / np.sqrt(_BATCHES)
        reach = np.clip(shares[:, None] + 2 * errors[:, None] * [-1, 1], 0, 1)
        return quantiles(values, reach.ravel().tolist()).reshape(2, 2)


@dataclass(frozen=True)
class Bootstrap(Intervals):
    """The first point is the estimate; the others come from resamples."""

    name = "bootstrap"

    def estimate(self, values: Array, ci_prob: float, scale: Scale) -> Estimate:
        return Estimate(float(values[0]), *quantiles(values[1:], tails(ci_prob)[1:]).tolist())

    def draws(self, values: Array) -> Array:
        return values[None, 1:]


@dataclass(frozen=True, eq=False)
class Delta(Intervals):
    """The points are the estimate, then a step up each coordinate, then a step down each."""

    covariance: Array
    name = "delta-method"
    STEP = 1e-3

    @classmethod
    def points(cls, estimate: Array) -> Array:
        steps = cls.STEP * np.eye(len(estimate))
        return estimate[:, None] + np.hstack([np.zeros((len(estimate), 1)), steps, -steps])

    @classmethod
    def gradient(cls, values: Array, scale: Scale) -> Array:
        with np.errstate(all="ignore"):
            up, down = np.split(on_scale(values[1:], scale), 2)
            return np.where(up == down, 0.0, (up - down) / (2 * cls.STEP))

    def standard_error(self, values: Array, scale: Scale) -> float:
        gradient = self.gradient(values, scale)
        with np.errstate(all="ignore"):
            return float(np.sqrt(gradient @ self.covariance @ gradient))

    def estimate(self, values: Array, ci_prob: float, scale: Scale) -> Estimate:
        forward, back = _SCALES[scale]
        with np.errstate(all="ignore"):
            margins = special.ndtri(tails(ci_prob)[1:]) * self.standard_error(values, scale)
            return Estimate(float(values[0]), *back(forward(values[0]) + margins).tolist())

    def probability_above(self, values: Array, bound: float, scale: Scale) -> float:
        with np.errstate(all="ignore"):
            margin = on_scale(values[0], scale) - on_scale(np.asarray(bound), scale)
            return float(special.ndtr(margin / self.standard_error(values, scale)))

    def draws(self, values: Array) -> Array:
        return values[None, :1]
