"""The Wiener process, and the Gaussian increments that the diffusion model shares with it."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayes_adt.backend import NUMPY, Array, Backend, Tensor, Values
from bayes_adt.spec.base import draw_count
from bayes_adt.spec.families import Family, InverseGaussian, Normal
from bayes_adt.spec.kinds.process import ProcessSpec
from bayes_adt.spec.observations import Observations
from bayes_adt.spec.population import Vector


@dataclass(frozen=True, repr=False)
class GaussianProcessSpec(ProcessSpec):
    """Normal increments, with optional normal noise on the readings."""

    noises: ClassVar[tuple[str | None, ...]] = (None, "normal")

    def increments(self, change: Tensor, own: Values) -> Normal:
        return Normal(own.get("drift", 1.0) * change, own["volatility"] * change**0.5)

    def passed(self, change: Array, distance: Array, own: Values) -> Array:
        drift = own.get("drift", 1.0)
        return InverseGaussian(distance / drift, (own["volatility"] / drift) ** 2).below(change)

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
