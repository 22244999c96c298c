"""A life at the reference stress, carried over to use by a clock."""

from dataclasses import dataclass

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.lifetimes.clock import Clock
from bayes_adt.lifetimes.distributions import ALL, Index, LifeDistribution

_MANY_CYCLES, _VERY_MANY_CYCLES = 5, 50
_MOST_SCORES = 28_000
"""Over all draws, at which lives are carried over for a mean."""


@dataclass(eq=False)
class InUse(LifeDistribution):
    reference: LifeDistribution
    clock: Clock

    def __post_init__(self) -> None:
        self.failing, self.why_no_mean = self.reference.failing, self.reference.why_no_mean
        self.error = self.reference.error

    def cdf(self, log_time: Array, which: Index = ALL) -> Array:
        return self.reference.cdf(self.clock.to_reference(log_time, which), which)

    def log_quantile(self, share: Array | float) -> Array:
        if isinstance(share, float):
            return self.carried(self.reference.kept_quantile(share))
        return self.carried(self.reference.log_quantile(share))

    def carried(self, log_life: Array) -> Array:
        """From the reference to use."""
        return self.clock.from_reference(log_life)

    @np.errstate(all="ignore")
    def mean(self) -> Array:
        clock, at_reference = self.clock, self.reference.mean()
        mean = at_reference * np.exp(-clock.log_speed)
        # A cycle moves each life, by less than its length, from what the mean speed gives.
        if clock.is_plain and _VERY_MANY_CYCLES * clock.cycle <= np.median(mean):
            return mean + clock.mean_shift
        # Many draws can afford only a few lives each, so each takes others. Their errors cancel.
        count = int(np.clip(_MOST_SCORES / len(mean), 7, 100))
        offsets = (0.5 + 0.618034 * np.arange(len(mean)) * (count < 100)) % 1
        scores = 6.4 * (np.arange(count)[:, None] + offsets) / count - 3.2
        # A rough quantile errs alike in both sums.
        lives, weights = self.reference.rough_log_life(scores), np.exp(-(scores**2) / 2)
        ratio = np.sum(weights * np.exp(list(map(self.carried, lives))), axis=0)
        ratio /= np.sum(weights * np.exp(lives), axis=0)
        return np.where(np.isfinite(mean * ratio), at_reference * ratio, mean)


class InUseAtMeanRate(InUse):
    """`InUse` for the delta method, whose first point is the estimate and the rest tiny steps.

    Such a step moves a life within one spell, at that spell's rate of ageing. An interval spans
    many cycles, so the steps are taken at the cycle's mean rate instead.
    """

    def carried(self, log_life: Array) -> Array:
        exact, cycle = self.clock.from_reference(log_life), self.clock.cycle
        if not (cycle and np.log(_MANY_CYCLES * cycle) < exact[0] < np.inf):
            return exact
        averaged = self.clock.averaged().from_reference(log_life)
        return averaged + (exact[0] - averaged[0])
