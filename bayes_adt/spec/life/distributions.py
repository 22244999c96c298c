"""Life distributions of a population of units, one for each draw of the parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special

from bayes_adt.backend import Array, Values
from bayes_adt.numerics import solve_alike
from bayes_adt.parallel import in_blocks

Index = Array | slice
ALL = slice(None)
_MANY_CYCLES = 5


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


@dataclass(frozen=True, eq=False)
class Clock:
    """Turns time in use into the time at the reference stress that ages a unit as much.

    Use is a cycle of spells that repeats; constant stress is a cycle of one spell.
    """

    durations: Array
    log_slowing: Array
    """ln θ(spell) − ln θ(reference): one row a draw, one column a spell."""

    @property
    def log_speed(self) -> Array:
        """The log of the reference time that one unit of use is worth, over whole cycles."""
        return special.logsumexp(-self.log_slowing, b=self.durations / self.durations.sum(), axis=1)

    def to_reference(self, log_time: Array, which: Index = ALL) -> Array:
        if len(self.durations) == 1:
            return log_time - self.log_slowing[which, 0]
        return _through_cycles(log_time, self.durations, self._exposures[which])

    def from_reference(self, log_time: Array) -> Array:
        if len(self.durations) == 1:
            return log_time + self.log_slowing[:, 0]
        return _through_cycles(log_time, self._exposures, self.durations)

    @property
    def mean_shift(self) -> Array:
        """By how much lives that are spread evenly over a cycle's ageing exceed, on average,
        those at the mean speed."""
        shares = self._exposures / self._exposures.sum(axis=1, keepdims=True)
        middles = np.cumsum(self.durations) - self.durations / 2
        return shares @ middles - self.durations.sum() / 2

    @property
    def _exposures(self) -> Array:
        """The time at the reference stress that each spell is equivalent to."""
        return self.durations * np.exp(-self.log_slowing)


def _through_cycles(log_time: Array, source: Array, target: Array) -> Array:
    """Convert a time between two clocks, on which the spells last `source` and `target`."""
    finite = np.isfinite(log_time)
    cycles, rest = np.divmod(np.exp(np.where(finite, log_time, 0.0)), source.sum(axis=-1))
    begun = np.cumsum(source, axis=-1) - source
    done = np.clip((rest[:, None] - begun) / source, 0, 1)
    with np.errstate(divide="ignore"):
        return np.where(finite, np.log(((cycles[:, None] + done) * target).sum(axis=1)), log_time)


@dataclass(eq=False)
class InUse(LifeDistribution):
    """A life at the reference stress, carried over to use."""

    reference: LifeDistribution
    clock: Clock

    def __post_init__(self) -> None:
        self.failing, self.why_no_mean = self.reference.failing, self.reference.why_no_mean
        self.error = self.reference.error

    def cdf(self, log_time: Array, which: Index = ALL) -> Array:
        return self.reference.cdf(self.clock.to_reference(log_time, which), which)

    def log_quantile(self, share: Array | float) -> Array:
        return self.clock.from_reference(self.reference.log_quantile(share))

    def mean(self) -> Array:
        speed = self.clock.log_speed
        mean = self.reference.mean() * np.exp(-speed)
        if len(self.clock.durations) == 1:
            return mean
        # A cycle moves each life, by less than its length, from what the mean speed gives.
        if self.clock.durations.sum() < 0.02 * np.median(mean):
            return mean + self.clock.mean_shift
        shares = (np.arange(32) + 0.5) / 32
        for share in shares:
            log_life = self.reference.log_quantile(share * self.failing)
            with np.errstate(invalid="ignore"):
                shift = np.exp(self.clock.from_reference(log_life)) - np.exp(log_life - speed)
            mean += np.nan_to_num(shift) / len(shares)
        return mean


class InUseAtMeanRate(InUse):
    """`InUse` for the delta method, whose first point is the estimate and the rest tiny steps.

    Such a step moves a life within one spell, at that spell's rate of ageing. An interval spans
    many cycles, so the steps are taken at the cycle's mean rate instead.
    """

    def log_quantile(self, share: Array | float) -> Array:
        reference = self.reference.log_quantile(share)
        exact, averaged = self.clock.from_reference(reference), reference - self.clock.log_speed
        if not np.log(_MANY_CYCLES * self.clock.durations.sum()) < exact[0] < np.inf:
            return exact
        return averaged + (exact[0] - averaged[0])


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
