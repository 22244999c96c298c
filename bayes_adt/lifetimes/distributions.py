"""Life distributions of a population of units, one for each draw of the parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from bayes_adt.backend import Array, Values
from bayes_adt.numerics import solve_alike
from bayes_adt.parallel import in_blocks

Index = Array | slice
ALL = slice(None)
_USUAL = (0.01, 0.1, 0.5, 0.98)


def pick(p: Values, which: Index | int) -> Values:
    """Some draws of each parameter. A fixed parameter stays a number."""
    one = [which] if isinstance(which, int) else which
    return {
        name: value[..., one] if np.ndim(value) == 3 else value[which] if np.ndim(value) else value
        for name, value in p.items()
    }


def without_members(p: Values) -> dict[str, Array]:
    """`p` without the effects of the test's own batches, ovens and days, which new units lack."""
    return {name: value for name, value in p.items() if np.ndim(value) < 3}


def probit(probability: Array) -> Array:
    """Normal scores, on which a distribution function of log time is nearly straight."""
    return special.ndtri(np.clip(probability, 1e-300, 1 - 1e-16))


class LifeDistribution:
    """A subclass gives `cdf` and sets the attributes."""

    failing: Array
    """The share of units that ever fail."""
    guess: Array
    """A rough log life, from which to search."""
    no_mean: Array | bool = False
    """Where the model says that the mean life is infinite."""
    why_no_mean: str = ""
    error: float = 0.0
    """By how much the quadrature may be off in the log of a B-life."""
    known_mean: Callable[[], Array] | None = None
    """A better or cheaper way to the mean than `finite_mean`, if there is one."""
    with_values: Callable[[Values], "LifeDistribution"]
    """The life for other parameter values, on the same quadrature. An early change needs it."""
    work: int = 1
    """How many paths `with_values` follows for each draw."""
    rougher: "Callable[[], LifeDistribution] | None" = None
    """The same life on a quadrature that takes far less work, if there is one."""

    def cdf(self, log_time: Array, which: Index = ALL) -> Array:
        """The share failed by each time, under the draws `which`."""
        raise NotImplementedError

    def log_quantile(self, share: Array | float) -> Array:
        target = np.broadcast_to(probit(np.asarray(share)), self.failing.shape)
        guess = np.where(np.isfinite(self.guess), self.guess, 0.0)

        def excess(log_time: Array, which: Array) -> Array:
            return probit(self.cdf(log_time, which)) - target[which]

        # A share that never fails has no root, and the search for one is long.
        found = np.where(self.failing < share, np.inf, np.nan)
        if (open_ := np.flatnonzero(np.isnan(found))).size:
            found[open_] = solve_alike(lambda x, which: excess(x, open_[which]), guess[open_])
        return found

    def failed_by(self, time: float) -> Array:
        """Each draw's share failed by one time."""
        return self.cdf(np.full(self.failing.shape, np.log(max(time, 1e-130))))

    @cached_property
    def _kept(self) -> dict[float, Array]:
        return {}

    def kept_quantile(self, share: float) -> Array:
        """`log_quantile`, worked out once."""
        if share not in self._kept:
            self._kept[share] = self.log_quantile(share)
        return self._kept[share]

    @cached_property
    def _usual_quantiles(self) -> Array:
        if self.failing.min() > 0.999:
            return np.clip(list(map(self.kept_quantile, _USUAL)), -300, 300)
        return np.clip([self.log_quantile(self.failing * each) for each in _USUAL], -300, 300)

    def rough_log_life(self, score: Array | float) -> Array:
        """The quantile of the units that fail at a normal score, from B1, B10, B50 and B98."""
        known, logs = special.ndtri(_USUAL), self._usual_quantiles
        cubic = np.linalg.inv(np.vander(known, increasing=True)) @ logs
        inside = np.clip(score, known[0], known[-1])
        slope = np.maximum(polynomial.polyval(inside, polynomial.polyder(cubic), tensor=False), 0)
        found = np.clip(polynomial.polyval(inside, cubic, tensor=False), logs[0], logs[-1])
        return found + slope * (score - inside)

    def by_cause(self, log_times: Array, which: Array) -> Array:
        """The share failed by each of some close, rising times: (time, cause, draw)."""
        return np.array([[self.cdf(np.full(len(which), each), which)] for each in log_times])

    def mean(self) -> Array:
        """The mean life of the units that fail."""
        with np.errstate(all="ignore"):
            mean = (self.known_mean or self.finite_mean)()
        return np.where(self.no_mean | np.isnan(mean), np.inf, mean)

    def finite_mean(self) -> Array:
        """The area under the survival curve, in panels of log time between quantiles."""
        edges = [self.log_quantile(self.failing * q) for q in (1e-9, 0.5, 0.99, 1 - 1e-10)]
        edges[2] = np.maximum(edges[2], edges[3] - 25)
        edges[1] = np.maximum(edges[1], edges[2] - 10)
        edges[0] = np.maximum(edges[0], edges[1] - 8)
        area = np.exp(edges[0]) * (1 - self.cdf(edges[0]) / self.failing)
        for low, high in pairwise(edges):
            for node, weight in zip(*special.roots_sh_legendre(16), strict=True):
                at = low + node * (high - low)
                area += weight * (high - low) * np.exp(at) * (1 - self.cdf(at) / self.failing)
        return area


@dataclass(eq=False)
class ScaleMixture(LifeDistribution):
    """ln T = location + scale·Z at each of several weighted nodes.

    Z is standard normal, or has the smallest-extreme-value law if `weibull`. The arrays have one
    row a draw; weights that sum to less than 1 leave a share that never fails.
    """

    location: Array
    scale: Array
    weights: Array
    weibull: bool = False

    def __post_init__(self) -> None:
        self.scale = self.scale.reshape(len(self.scale), -1)
        self.weights = np.where(self.location < np.inf, self.weights, 0.0)
        self.failing = np.minimum(self.weights.sum(axis=1), 1.0)
        heaviest = (self.weights * np.isfinite(self.location)).argmax(axis=1, keepdims=True)
        self.guess = np.take_along_axis(self.location, heaviest, axis=1)[:, 0]

    def cdf(self, log_time: Array, which: Index = ALL) -> Array:
        draws = np.arange(len(self.location))[which]
        log_time = np.broadcast_to(log_time, np.broadcast_shapes(log_time.shape, draws.shape))
        draws = np.broadcast_to(draws, log_time.shape)

        def share(block: slice) -> Array:
            these = draws[block]
            z = (log_time[block, None] - self.location[these]) / self.scale[these]
            failed = -np.expm1(-np.exp(np.minimum(z, 50))) if self.weibull else special.ndtr(z)
            return np.einsum("ij,ij->i", failed, self.weights[these])

        return np.concatenate(in_blocks(share, len(draws), self.location.shape[1]))

    def finite_mean(self) -> Array:
        factor = special.gamma(1 + self.scale) if self.weibull else np.exp(self.scale**2 / 2)
        parts = np.where(self.weights > 0, self.weights * np.exp(self.location), 0.0)
        return (factor * parts).sum(axis=1) / self.failing


@dataclass(eq=False)
class Crossing(LifeDistribution):
    """A life given by the chance of being past the threshold at each time."""

    share_failed: Callable[[Array, Index], Array]
    guess: Array

    def __post_init__(self) -> None:
        self.failing = np.minimum(self.cdf(np.full(self.guess.shape, 600.0)), 1.0)

    def cdf(self, log_time: Array, which: Index = ALL) -> Array:
        with np.errstate(all="ignore"):
            return self.share_failed(log_time, which)


@dataclass(eq=False)
class Pooled(LifeDistribution):
    """The draws of several distributions, end to end."""

    parts: Sequence[LifeDistribution]

    def __post_init__(self) -> None:
        self.failing = np.concatenate([part.failing for part in self.parts])
        self.error = max(part.error for part in self.parts)
        reasons = dict.fromkeys(part.why_no_mean for part in self.parts)
        self.why_no_mean = " ".join(filter(None, reasons))

    def _split(self, values: Array | float) -> list[Array]:
        ends = np.cumsum([len(part.failing) for part in self.parts])
        return np.split(np.broadcast_to(values, self.failing.shape), ends[:-1])

    def cdf(self, log_time: Array, which: Index = ALL) -> Array:
        log_time, draws = np.broadcast_arrays(log_time, np.arange(len(self.failing))[which])
        found, first = np.empty(len(draws)), 0
        for part in self.parts:
            if (own := (first <= draws) & (draws < first + len(part.failing))).any():
                found[own] = part.cdf(log_time[own], draws[own] - first)
            first += len(part.failing)
        return found

    def by_cause(self, log_times: Array, which: Array) -> Array:
        ends = np.cumsum([0, *(len(part.failing) for part in self.parts)])
        own = (which[(a <= which) & (which < b)] - a for a, b in pairwise(ends))
        pairs = zip(self.parts, own, strict=True)
        return np.dstack([part.by_cause(log_times, each) for part, each in pairs if each.size])

    def log_quantile(self, share: Array | float) -> Array:
        pairs = zip(self.parts, self._split(share), strict=True)
        return np.concatenate([part.log_quantile(each) for part, each in pairs])

    def mean(self) -> Array:
        return np.concatenate([part.mean() for part in self.parts])


@dataclass(eq=False)
class Mixture(LifeDistribution):
    """A fleet: under each draw, the units are shared out among several places."""

    places: Sequence[LifeDistribution]
    shares: Array

    def __post_init__(self) -> None:
        self.failing = self.shares @ [each.failing for each in self.places]
        self.error = max(each.error for each in self.places)
        self.why_no_mean = self.places[0].why_no_mean
        self.guess = self.shares @ [each.kept_quantile(0.5) for each in self.places]

    def cdf(self, log_time: Array, which: Index = ALL) -> Array:
        return self.shares @ [each.cdf(log_time, which) for each in self.places]

    def by_cause(self, log_times: Array, which: Array) -> Array:
        return np.tensordot(self.shares, [e.by_cause(log_times, which) for e in self.places], 1)

    def mean(self) -> Array:
        with np.errstate(all="ignore"):
            mean = self.shares @ [each.failing * each.mean() for each in self.places] / self.failing
        return np.where(np.isnan(mean), np.inf, mean)


def place_by_place(
    combine: Callable[[Sequence[LifeDistribution]], LifeDistribution],
    lives: Sequence[LifeDistribution],
) -> LifeDistribution:
    """`combine` the lives. A unit of a fleet meets them all in one place, so they join there."""
    if not (fleets := [each for each in lives if isinstance(each, Mixture)]):
        return combine(lives)
    places = [
        combine([each.places[k] if isinstance(each, Mixture) else each for each in lives])
        for k in range(len(fleets[0].shares))
    ]
    return Mixture(places, fleets[0].shares)
