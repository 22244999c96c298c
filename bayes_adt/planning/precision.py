"""The classical precision of a plan: the target's standard error from the Fisher information."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_adt.backend import Array, Values
from bayes_adt.data.environment import Use
from bayes_adt.data.plan import Cell, Plan
from bayes_adt.errors import InputError
from bayes_adt.intervals import Delta
from bayes_adt.lifetimes.failure import Target, Threshold
from bayes_adt.parameters.space import Space
from bayes_adt.planning.information import cell_information, with_ovens
from bayes_adt.structure.base import Spec
from bayes_adt.use.life_in_use import life_in_use

_RIDGE = 1e-8
HOPELESS = 20.0
"""A standard error of log life beyond this means that the plan cannot estimate the target."""


@dataclass(frozen=True)
class Question:
    """What the test is to estimate."""

    target: Target
    threshold: Threshold
    at: Use

    def values(self, model: Spec, p: Values) -> Array:
        return self.target.values(life_in_use(model, p, self.threshold, self.at))


class Scenarios(NamedTuple):
    """Equally likely parameter values of one model, which together have `weight`."""

    model: Spec
    space: Space
    values: Values
    weight: float
    prior: Array
    """The precision that the analyst's own priors add to each coordinate."""
    oven_sd: float = 0.0
    """How far each cell's log time scale may be off."""


@dataclass(frozen=True, eq=False)
class Criterion:
    """The standard error of the log target, as a weighted mean over models and their values.

    A model with fewer parameters than another is padded with some that nothing depends on.
    """

    points: Sequence[tuple[Scenarios, Array]]
    """Each set of parameter values, as coordinates, beside the scenarios that it is one of."""
    weights: Array
    targets: Array
    gradients: Array
    prior: Array

    @classmethod
    def of(cls, scenarios: Sequence[Scenarios], question: Question) -> "Criterion":
        size = max(len(each.space.free) for each in scenarios)
        rows = []
        for each in scenarios:
            space, spare = each.space, (0, size - len(each.space.free))
            points = space.coordinates(each.values).reshape(len(space.free), -1).T
            around = space.values(np.hstack([Delta.points(point) for point in points]))
            values = question.values(each.model, around).reshape(len(points), -1)
            weight, prior = each.weight / len(points), np.diag(_RIDGE + np.pad(each.prior, spare))
            for point, near in zip(points, values, strict=True):
                if np.all((near > 0) & np.isfinite(near)):
                    gradient = np.pad(Delta.gradient(near, "log"), spare)
                    rows.append(((each, point), weight, near[0], gradient, prior))
        if (usable := sum(row[1] for row in rows)) < 0.75 - 1e-9:
            raise InputError(
                f"{question.target.name} is zero or not finite at the assumed values, so no test "
                "can estimate it. Plan for another target."
            )
        kept, weights, *others = zip(*rows, strict=True)
        return cls(kept, np.array(weights) / usable, *map(np.array, others))

    @property
    def first(self) -> Scenarios:
        """Those of the first model, which says what the stresses are and when units are read."""
        return self.points[0][0]

    def information(self, cells: Sequence[Cell]) -> Array:
        """Of one unit: the axes are (cell, parameter value, coordinate, coordinate)."""
        found = np.zeros((len(cells), *self.prior.shape))
        for k, (source, point) in enumerate(self.points):
            own = slice(len(point))
            found[:, k, own, own] = cell_information(source.model, source.space, point, cells)
        return found

    def with_oven_errors(self, information: Array) -> tuple["Criterion", Array]:
        """The criterion and the `information` (..., cell, ...), with each cell's oven error added.

        The time scale is the first coordinate of every model that allows for such errors.
        """
        if not (oven_sd := max(source.oven_sd for source, _ in self.points)):
            return self, information
        cells, size = information.shape[-4], information.shape[-1]
        prior = np.pad(self.prior, ((0, 0), (0, cells), (0, cells)))
        prior[:, size:, size:] = np.eye(cells) / oven_sd**2
        wider = replace(self, gradients=np.pad(self.gradients, ((0, 0), (0, cells))), prior=prior)
        return wider, with_ovens(information, 0, range(cells), cells)

    def solve(self, information: Array, units: Array) -> tuple[Array, Array]:
        """For units (..., cell): the standard error at each parameter value, and I⁻¹·gradient."""
        total = np.einsum("...c,...cdab->...dab", units, information) + self.prior
        solved = np.linalg.solve(total, self.gradients[..., None])[..., 0]
        return np.sqrt(np.abs((solved * self.gradients).sum(axis=-1))), solved

    def standard_error(self, plan: Plan) -> float:
        units = np.array([cell.units for cell in plan.cells], float)
        criterion, information = self.with_oven_errors(self.information(plan.cells))
        error = float(criterion.solve(information, units)[0] @ self.weights)
        return error if error < HOPELESS else np.inf
