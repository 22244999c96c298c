"""A model's population parameters, and the unconstrained coordinates that inference works in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayes_adt.backend import Array, Tensor, Values
from bayes_adt.intervals import Scale
from bayes_adt.priors import CORRELATION, POSITIVE, REAL, Prior, Support


@dataclass(frozen=True)
class Parameter:
    """A parameter and its prior. Its coordinate is PyMC's default transform, over `step`."""

    name: str
    prior: Prior
    start: float
    step: float = 1.0
    """The natural size of an unbounded parameter, so that every coordinate is of order one."""
    default: bool = True
    """Whether the prior is ours, not the user's."""

    @property
    def support(self) -> Support:
        return self.prior.support

    @property
    def scale(self) -> Scale:
        scales: dict[Support, Scale] = {POSITIVE: "log", CORRELATION: "correlation"}
        return scales.get(self.support, "identity")

    def value(self, coordinate: Tensor) -> Tensor:
        lower, upper = self.support
        if self.support == REAL:
            return self.step * coordinate
        if math.isinf(upper):
            return np.exp(coordinate)
        return lower + (upper - lower) * special.expit(coordinate)

    def coordinate(self, value: Tensor) -> Tensor:
        lower, upper = self.support
        if self.support == REAL:
            return value / self.step
        if math.isinf(upper):
            return np.log(value)
        return special.logit(np.clip((value - lower) / (upper - lower), 1e-15, 1 - 1e-15))

    def log_prior(self, coordinate: Array) -> Array:
        """The prior's log density over the coordinate, up to a constant."""
        density = self.prior.log_density(self.value(coordinate))
        if self.support == REAL:
            return density
        if math.isinf(self.support[1]):
            return density + coordinate
        return density + special.log_expit(coordinate) + special.log_expit(-coordinate)


@dataclass(frozen=True)
class Space:
    """The free parameters and the fixed ones. Coordinates have one row a free parameter."""

    free: tuple[Parameter, ...]
    fixed: Mapping[str, float]

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.free]

    def values(self, coordinates: Array) -> dict[str, Tensor]:
        pairs = zip(self.free, coordinates, strict=True)
        return {**self.fixed, **{parameter.name: parameter.value(row) for parameter, row in pairs}}

    def coordinates(self, p: Values) -> Array:
        return np.array([each.coordinate(p[each.name]) for each in self.free])

    def log_priors(self, coordinates: Array) -> Array:
        pairs = zip(self.free, coordinates, strict=True)
        return np.array([parameter.log_prior(row) for parameter, row in pairs])

    def draw_prior(self, rng: np.random.Generator, size: int) -> dict[str, Tensor]:
        draws = {each.name: each.prior.quantile(rng.random(size)) for each in self.free}
        return {**self.fixed, **draws}

    def priors(self) -> pd.DataFrame:
        rows = [(str(each.prior), "default" if each.default else "yours") for each in self.free]
        return pd.DataFrame(rows, index=self.names, columns=["prior", "source"])
