"""Processes with normal increments: the Wiener process, and the diffusion of Tseng and Peng."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayes_adt.backend import NUMPY, Array, Backend, Tensor, Values
from bayes_adt.curves.shapes import Shape
from bayes_adt.errors import InputError, one_of
from bayes_adt.lifetimes.distributions import ALL, Index, LifeDistribution, pick
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.likelihoods.process import ProcessSpec
from bayes_adt.numerics import normal_grid
from bayes_adt.parameters.observations import Observations
from bayes_adt.parameters.population import Vector
from bayes_adt.structure.base import draw_count
from bayes_adt.structure.families import Family, InverseGaussian, Normal


@dataclass(frozen=True, repr=False)
class GaussianProcessSpec(ProcessSpec):
    """Normal increments, with optional normal noise on the readings."""

    noises: ClassVar[tuple[str | None, ...]] = (None, "normal")

    def increments(self, change: Tensor, own: Values) -> Normal:
        return Normal(own.get("drift", 1.0) * change, own["volatility"] * change**0.5)

    def passed(self, change: Array, distance: Array, own: Values) -> Array:
        drift = own.get("drift", 1.0)
        return InverseGaussian(distance / drift, (own["volatility"] / drift) ** 2).below(change)

    def chance_beyond(self, start: Array, limit: Tensor, own: Values) -> Array:
        """Brownian motion may go a long way against its drift, the more so in a slow unit."""
        distance = np.maximum(self.sign * (start - limit), 0) / own["volatility"] ** 2
        nodes, weights = normal_grid(0.9, 1, 4.5)
        drifts = (np.exp(own.get("drift_sd", 0.0) * z) for z in nodes[0])
        return np.tensordot(weights, [np.exp(-2 * each * distance) for each in drifts], 1)

    def family(self, xp: Backend, obs: Observations, p: Values, effects: Vector) -> Family:
        path = self.path(xp, obs, p, effects)
        step = self.increments(self.mean_change(xp, obs, path), path)
        if not self.noise:
            return Normal(self.previous_reading(xp, obs, p) + self.sign * step.location, step.scale)
        expected, offset, variance = self._filter(xp, obs, p, path, step)
        variance = obs.at_previous(xp, variance, self._start_variance(p))
        location = expected + obs.at_previous(xp, offset, 0.0)
        return Normal(location, xp.sqrt(variance + step.scale**2 + p["noise"] ** 2))

    def _start_variance(self, p: Values) -> Tensor:
        return p["noise"] ** 2 * float(self.starts_from_reading)

    def _filter(
        self, xp: Backend, obs: Observations, p: Values, path: Values, step: Normal
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Kalman's filter. For each reading: the level expected beforehand; and, given the
        readings so far, the mean and variance of the true level's offset from that."""
        expected = path["initial"] + path.get("drift", 1.0) * (path["mean"] - path["initial"])

        def gain(variance: Tensor, added: Tensor, noise: Tensor) -> Tensor:
            """From the variances of the state, of the increment and of the reading."""
            return (variance + added) / (variance + added + noise)

        # PyMC cannot see a parameter that a loop merely refers to, so the noise is an input.
        spreads = [step.scale**2, xp.rows(xp.ones_like(obs.value)) * p["noise"] ** 2]
        variance = xp.recur(
            lambda before, added, noise: gain(before, added, noise) * noise,
            spreads,
            self._start_variance(p),
            obs,
        )
        gains = gain(obs.at_previous(xp, variance, self._start_variance(p)), *spreads)
        offset = xp.recur(
            lambda before, share, error: before + share * (error - before),
            [gains, xp.rows(obs.value) - expected],
            0.0,
            obs,
        )
        return expected, offset, variance

    def state(
        self, rng: np.random.Generator, obs: Observations, p: Values, effects: Vector
    ) -> Array:
        if not self.noise or not len(obs.unit):
            return super().state(rng, obs, p, effects)
        path = self.path(NUMPY, obs, p, effects)
        step = self.increments(self.mean_change(NUMPY, obs, path), path)
        expected, offset, variance = self._filter(NUMPY, obs, p, path, step)
        level = obs.at_last(expected + offset, self.unit_start(NUMPY, obs, p))
        spread = np.sqrt(obs.at_last(variance, self._start_variance(p)))
        return rng.normal(level, spread, (obs.n_units, 1, draw_count(p, effects)))


@dataclass(frozen=True, repr=False)
class WienerSpec(GaussianProcessSpec):
    """The formulas of `WienerModel`."""

    kind = "wiener"

    def usual_effects(self) -> tuple[str, ...]:
        return ("drift",)

    def known(self) -> dict[str, float]:
        return super().known() | {"drift": 1.0}

    def derived(self, p: Values) -> dict[str, Tensor]:
        derived = super().derived(p)
        if "path_scale" not in p:
            return derived
        return derived | {"sigma": p["volatility"] * np.sqrt(derived["rate"])}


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
