"""The diffusion model of Tseng and Peng."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayes_adt.backend import NUMPY, Array, Tensor, Values
from bayes_adt.errors import InputError, one_of
from bayes_adt.spec.families import InverseGaussian
from bayes_adt.spec.kinds.wiener import GaussianProcessSpec
from bayes_adt.spec.life.distributions import ALL, Index, LifeDistribution, pick
from bayes_adt.spec.life.failure import Threshold
from bayes_adt.spec.shapes import Shape


@dataclass(frozen=True, repr=False)
class DiffusionSpec(GaussianProcessSpec):
    """The formulas of `DiffusionModel`."""

    kind = "diffusion"

    def life_at_reference(
        self, p: Values, threshold: Threshold, approximation: str | None = None, **options: Any
    ) -> LifeDistribution:
        exact = super().life_at_reference(p, threshold, **options)
        if approximation is None:
            return exact
        one_of("approximation", approximation, ("4.4", "5.4", "5.5"))
        if self.field_population.names:
            raise InputError("The paper's approximations need its own model: unit_effects=False.")
        return _Approximate(self.path_shape, p, threshold, exact, truncated=approximation == "4.4")


@dataclass(eq=False)
class _Approximate(LifeDistribution):
    """The paper's small-volatility formulas, for Y, the mean path's change at failure.

    MTTF is (4.4) if `truncated`, and (4.5), which is (5.4), if not. Quantiles follow from a
    lognormal Y, whose median gives (4.6) and (5.5).
    """

    shape: Shape
    p: Values
    threshold: Threshold
    exact: LifeDistribution
    truncated: bool

    def __post_init__(self) -> None:
        self.failing, self.guess = self.exact.failing, self.exact.guess

    def _distance(self, p: Values) -> Tensor:
        return p["sign"] * (self.threshold.level(p["initial"]) - p["initial"])

    def mean_change(self, log_time: Tensor, p: Values) -> Array:
        with np.errstate(all="ignore"):
            mean = self.shape.mean(NUMPY, log_time - np.log(p["time_scale"]), p)
        return np.clip(p["sign"] * (mean - p["initial"]), 1e-300, 1e6 * self._distance(p))

    def cdf(self, log_time: Array, which: Index = ALL) -> Array:
        p = pick(self.p, which)
        spread = p["volatility"] / np.sqrt(self._distance(p))
        return special.ndtr(
            spread / 2 + np.log(self.mean_change(log_time, p) / self._distance(p)) / spread
        )

    def _moments(self) -> tuple[Tensor, Tensor]:
        """The mean and variance of Y."""
        distance = self._distance(self.p)
        ratio = self.p["volatility"] ** 2
        if not self.truncated:
            return distance, ratio * distance
        limit = self.mean_change(600.0, self.p)
        score, mirrored = InverseGaussian(distance, ratio).terms(limit)
        share = special.ndtr(score) + mirrored
        kept = 1 - 2 * mirrored / share
        edge = np.sqrt(2 * ratio * limit / np.pi) * np.exp(-(score**2) / 2) / share
        return distance * kept, distance * (ratio * kept + distance * (1 - kept**2) - edge)

    def finite_mean(self) -> Array:
        p, (middle, variance) = self.p, self._moments()
        step = 1e-3 * middle
        below, at, above = (
            p["time_scale"] * np.exp(self.shape.log_age_at(p["initial"] + p["sign"] * change, p))
            for change in (middle - step, middle, middle + step)
        )
        return np.broadcast_to(
            at + variance / 2 * (below - 2 * at + above) / step**2, self.failing.shape
        )
