"""The gamma and inverse Gaussian processes, whose readings never move back."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayes_adt.backend import NUMPY, Array, Backend, Tensor, Values
from bayes_adt.data.dataset import Data
from bayes_adt.errors import InputError, some
from bayes_adt.likelihoods.process import ProcessSpec
from bayes_adt.parameters.observations import Observations
from bayes_adt.parameters.population import Vector
from bayes_adt.structure.base import Spec
from bayes_adt.structure.families import Family, Gamma, InverseGaussian


@dataclass(frozen=True, repr=False)
class MonotoneSpec(ProcessSpec):
    law_of_steps: ClassVar[type[Gamma] | type[InverseGaussian]]

    def increments(self, change: Tensor, own: Values) -> Family:
        return self.law_of_steps(change, own["volatility"] ** 2)

    def passed(self, change: Array, distance: Array, own: Values) -> Array:
        return self.increments(change, own).above(distance)

    def family(self, xp: Backend, obs: Observations, p: Values, effects: Vector) -> Family:
        path = self.path(xp, obs, p, effects)
        return self.increments(self.mean_change(xp, obs, path), path)

    def with_defaults(self, data: Data) -> Spec:
        if self.initial == "estimate":
            raise InputError(
                f"Kind {self.kind} needs to know where each unit starts. Give `initial` as a "
                "number, or add the readings at time zero."
            )
        return super().with_defaults(data)

    def _steps(self, obs: Observations) -> Array:
        return self.sign * (obs.value - self.previous_reading(NUMPY, obs, self.known()).ravel())

    def observed(self, obs: Observations) -> Array:
        """A unit that never moved lies within half a gauge step of its start: take the middle."""
        steps = self._steps(obs)
        return np.where(steps > 0, steps, steps[steps > 0].min(initial=1.0) / 4)

    def usable(self, data: Data) -> tuple[Array, list[str]]:
        """A coarse gauge repeats a reading. The true level passed that value about midway through
        the run, so the middle reading stands for the run. The total change is kept, and with it
        the mean rate; treating the zeros as small positive steps would overstate it."""
        use, notes = super().usable(data)
        obs = self.observations(data, use)
        steps = self._steps(obs)
        if (back := obs.rows[steps < 0]).size:
            raise InputError(
                f"Kind {self.kind} needs readings that never move back, but that of "
                f"{data.describe_row(back[0])} does ({back.size:,} in all). Use kind 'wiener', "
                "'diffusion' or 'path', which allow it."
            )
        if not (steps == 0).any():
            return use, notes
        opens = np.flatnonzero((steps > 0) | obs.first)
        closes = np.append(opens[1:], len(steps)) - 1
        final = np.append(obs.first[1:], True)[closes]
        kept = np.where(final, closes, (opens + closes) // 2)[final | (steps[opens] > 0)]
        use = np.zeros(len(use), bool)
        use[obs.rows[kept]] = True
        notes = [
            *notes,
            f"{len(steps) - len(kept):,} readings repeat the one before, as from a coarse gauge. "
            "Each run of equal readings counts once, so that increments span the runs.",
        ]
        if (still := obs.unit[opens[final & (steps[opens] == 0)]]).size:
            notes.append(
                f"Units {some(data.labels[still])} never moved, and count as having moved a "
                "quarter of the smallest step seen."
            )
        return use, notes


@dataclass(frozen=True, repr=False)
class GammaSpec(MonotoneSpec):
    """The formulas of `GammaModel`."""

    kind = "gamma"
    law_of_steps = Gamma

    def derived(self, p: Values) -> dict[str, Tensor]:
        derived = super().derived(p) | {"gamma_rate": p["volatility"] ** -2}
        shape = derived["rate"] * derived["gamma_rate"]
        return derived | ({"gamma_shape": shape} if "path_scale" in p else {})


@dataclass(frozen=True, repr=False)
class InverseGaussianSpec(MonotoneSpec):
    """The formulas of `InverseGaussianModel`."""

    kind = "inverse_gaussian"
    law_of_steps = InverseGaussian

    def derived(self, p: Values) -> dict[str, Tensor]:
        derived = super().derived(p)
        shape = (derived["rate"] / p["volatility"]) ** 2
        return derived | ({"inverse_gaussian_shape": shape} if "path_scale" in p else {})
