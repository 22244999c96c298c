"""Life while an early change is still under way.

The kinds give the life of units whose early change is complete from the start. The share failed at
a time is that of the same model with only as much early change as has happened by then.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayes_adt.backend import Array, Values
from bayes_adt.lifetimes.clock import Clock
from bayes_adt.lifetimes.distributions import (
    ALL,
    Index,
    LifeDistribution,
    pick,
    probit,
)
from bayes_adt.lifetimes.in_use import InUse
from bayes_adt.numerics import solve_alike

_COMPLETE = 14.0
"""The multiple of `early_time` after which under a millionth of the change is left."""
_CHECKED_AGES = np.log([1e-9, 0.003, 0.02, 0.06, 0.15, 0.3, 0.6, 1.2, 2.5])
"""The logs of the multiples of `early_time` at which to look for units that cross and come back."""
_NEGLIGIBLE, _NEGLIGIBLE_AREA = 1e-5, 1e-4
_SOME_FAIL = 0.01
_MOST_WORK = 500_000
"""The paths that one step of a search may follow, before a rougher quadrature takes over."""
_TOLERANCE = 1e-5


@dataclass(eq=False)
class DuringEarlyChange(LifeDistribution):
    """A unit fails when its path first crosses the threshold, as `predict` draws that path."""

    complete: InUse
    """The life if the early change were instant."""
    p: Values
    early_clock: Clock
    """Turns time in use into multiples of `early_time`."""

    def __post_init__(self) -> None:
        self.failing, self.why_no_mean = self.complete.failing, self.complete.why_no_mean
        self._end = self._log_time_at(np.log(_COMPLETE))
        self._reference = self._affordable(self.complete.reference)
        self.error = max(self.complete.error, self._reference.error)

    def _affordable(self, reference: LifeDistribution) -> LifeDistribution:
        """Each step of a search builds this life anew, for every draw whose units fail early."""
        if reference.rougher is None or reference.work * len(self._end) <= _MOST_WORK:
            return reference
        early = np.count_nonzero(self.complete.cdf(self._end) > _SOME_FAIL)
        return reference.rougher() if reference.work * early > _MOST_WORK else reference

    def _log_time_at(self, log_early_age: float) -> Array:
        return self.early_clock.from_reference(np.full(self.failing.shape, log_early_age))

    def _beyond(self, log_time: Array, draws: Array, done: Array | float | None = None) -> Array:
        """The share of units that are beyond the threshold at a time."""
        if not draws.size:
            return np.zeros(0)
        if done is None:
            done = -np.expm1(-np.exp(self.early_clock.to_reference(log_time, draws)))
        p = pick(self.p, draws)
        so_far = np.full(len(draws), done * p["early_change"])
        life = self._reference.with_values({**p, "early_change": so_far})
        return life.cdf(self.complete.clock.to_reference(log_time, draws))

    @cached_property
    def _crossed(self) -> tuple[Array, Array]:
        """Log times, and the share beyond the threshold at each: one column a draw.

        An early change away from the threshold can bring back units that had crossed it.
        """
        times = np.array([self._log_time_at(age) for age in _CHECKED_AGES])
        away = self.p["sign"] * np.broadcast_to(self.p["early_change"], self.failing.shape) < 0
        draws, shares = np.flatnonzero(away), np.zeros(times.shape)
        draws = draws[self._beyond(times[-1, draws], draws, done=0.0) > _NEGLIGIBLE]
        shares[:, draws] = [self._beyond(each[draws], draws) for each in times]
        return times, shares

    def cdf(self, log_time: Array, which: Index = ALL) -> Array:
        log_time, draws = np.broadcast_arrays(log_time, np.arange(len(self.failing))[which])
        found, early = np.empty(log_time.shape), log_time < self._end[draws]
        found[early] = self._beyond(log_time[early], draws[early])
        if not early.all():
            found[~early] = self.complete.cdf(log_time[~early], draws[~early])
        times, shares = (each[:, draws] for each in self._crossed)
        return np.maximum(found, np.where(times <= log_time, shares, 0.0).max(axis=0))

    def log_quantile(self, share: Array | float) -> Array:
        found, shares = self.complete.log_quantile(share), np.broadcast_to(share, self._end.shape)
        draws = np.flatnonzero((found < self._end) | (self._crossed[1].max(axis=0) >= shares))

        def excess(log_time: Array, which: Array) -> Array:
            return probit(self.cdf(log_time, draws[which])) - probit(shares[draws[which]])

        if draws.size:
            guess = np.clip(found, self._end - 8, self._end)
            found[draws] = solve_alike(excess, guess[draws], reach=60, tolerance=_TOLERANCE)
        return found

    def mean(self) -> Array:
        """That of the instant change, plus the area between the two survival curves."""
        mean = self.complete.mean()
        most = np.maximum(self.complete.cdf(self._end), self._crossed[1].max(axis=0))
        draws = np.flatnonzero(most * np.exp(self._end) > _NEGLIGIBLE * mean)
        # The nodes crowd toward time zero, where the curves differ most.
        nodes, weights = special.roots_sh_legendre(32)
        log_times, area = self._end + 3 * np.log(nodes)[:, None], np.zeros(mean.shape)
        pivot = (log_times < np.log(np.maximum(mean, 1e-300))).sum(axis=0)
        # Each draw is followed from its mean, both ways, until the area that is left is negligible.
        for way, first in ((1, pivot), (-1, pivot - 1)):
            going, k = draws, first[draws]
            while (inside := (k >= 0) & (k < len(nodes))).any():
                going, k = going[inside], k[inside]
                log_time = log_times[k, going]
                shares = np.array([each.cdf(log_time, going) for each in (self.complete, self)])
                shares, time = shares / self.failing[going], np.exp(log_time)
                area[going] += weights[k] * 3 / nodes[k] * time * (shares[0] - shares[1])
                left = abs(1 - shares) * np.exp(self._end[going]) if way > 0 else shares * time
                k = np.where(left.max(axis=0) > _NEGLIGIBLE_AREA * mean[going], k + way, -1)
        return mean + area
