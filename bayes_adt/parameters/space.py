"""A model's population parameters, and the unconstrained coordinates that inference works in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from bayes_adt.backend import Array, Tensor, Values
from bayes_adt.intervals import Scale
from bayes_adt.parameters.groups import GroupEffect, Members
from bayes_adt.priors import CORRELATION, POSITIVE, REAL, Prior, StudentT, Support


def role_of(name: str) -> str:
    """A parameter's name without the user's own words: its stress, factor or level."""
    return name.partition("[")[0]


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
    scaled_by: str | None = None
    """For a standard normal variable that every method integrates out, its scale's name."""

    @property
    def support(self) -> Support:
        return self.prior.support

    @property
    def source(self) -> str:
        """Where the prior comes from."""
        return "default" if self.default else "past tests" if self.prior.past_tests else "yours"

    @property
    def scale(self) -> Scale:
        scales: dict[Support, Scale] = {POSITIVE: "log", CORRELATION: "correlation"}
        if self.name == "autocorrelation":
            return "logit"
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

    def normal_precision(self, reach: float) -> float:
        """Of the normal law of the coordinate that spans the prior's range at ± `reach` sd."""
        ends = self.coordinate(self.prior.quantile(special.ndtr([-reach, reach])))
        return float((2 * reach / np.diff(ends)[0]) ** 2)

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
    """The free parameters and the fixed ones, and the members of each group.

    Coordinates have one row a free parameter, and then one for each member of each group effect.
    """

    free: tuple[Parameter, ...]
    fixed: Mapping[str, float]
    groups: tuple[GroupEffect, ...] = ()
    members: Members = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.free]

    @cached_property
    def group_rows(self) -> dict[GroupEffect, slice]:
        ends = np.cumsum([len(self.free), *(len(self.members[e.group]) for e in self.groups)])
        return {e: slice(*ends[k : k + 2].tolist()) for k, e in enumerate(self.groups)}

    @property
    def size(self) -> int:
        return len(self.free) + sum(len(self.members[each.group]) for each in self.groups)

    @cached_property
    def latent(self) -> dict[str, Array]:
        """The rows of the standard normal variables, by the name of their scale."""
        scales = np.array([each.scaled_by for each in self.free], object)
        found = {name: np.flatnonzero(scales == name) for name in dict.fromkeys(scales) if name}
        return found | {e.sd: np.arange(self.size)[rows] for e, rows in self.group_rows.items()}

    @property
    def latent_rows(self) -> Array:
        """Those of all the scales together."""
        return np.concatenate([np.empty(0, int), *self.latent.values()])

    def without_groups(self) -> "Space":
        return Space(self.free, self.fixed)

    def values(self, coordinates: Array) -> dict[str, Tensor]:
        found = {each.name: each.value(coordinates[k]) for k, each in enumerate(self.free)}
        for effect, rows in self.group_rows.items():
            z = coordinates[rows, None]
            found[effect.z] = z if z.ndim == 3 else z[..., None]
        return {**self.fixed, **found}

    def coordinates(self, p: Values) -> Array:
        """Where `p` has no group effects, they are zero."""
        found = np.array([each.coordinate(p[each.name]) for each in self.free])
        rows = np.zeros((self.size - len(found), *found.shape[1:]))
        found = np.concatenate([found, rows])
        for effect, place in self.group_rows.items():
            if effect.z in p:
                found[place] = p[effect.z].reshape(found[place].shape)
        return found

    def start(self) -> Array:
        return self.coordinates({each.name: each.start for each in self.free})

    def widths(self, point: Array) -> Array:
        """How far each coordinate can stray from `point`: more than 1 only in a heavy tail."""
        found = np.ones(self.size)
        for k, each in enumerate(self.free):
            if isinstance(each.prior, StudentT):
                found[k] = math.hypot(1, (point[k] - each.coordinate(each.prior.centre)) / 3)
        return found

    def log_priors(self, coordinates: Array) -> Array:
        """One row a free parameter."""
        return np.array([each.log_prior(coordinates[k]) for k, each in enumerate(self.free)])

    def log_prior(self, coordinates: Array, bayesian: bool = True) -> Tensor:
        """Up to a constant. If not `bayesian`, of the standard normal variables alone."""
        counted = [(k, e) for k, e in enumerate(self.free) if bayesian or e.scaled_by]
        total = sum((each.log_prior(coordinates[k]) for k, each in counted), 0.0)
        if self.groups:
            total = total - 0.5 * np.sum(coordinates[len(self.free) :] ** 2, axis=0)
        return total

    def draw_prior(self, rng: np.random.Generator, size: int) -> dict[str, Tensor]:
        draws = {each.name: each.prior.quantile(rng.random(size)) for each in self.free}
        return {**self.fixed, **draws}

    @property
    def shown(self) -> list[Parameter]:
        """The parameters that tables list."""
        return [each for each in self.free if not each.scaled_by]

    def priors(self) -> pd.DataFrame:
        rows = {each.name: (str(each.prior), each.source) for each in self.shown}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["prior", "source"])
