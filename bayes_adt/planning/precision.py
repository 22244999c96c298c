"""The classical precision of a plan: the target's standard error from the Fisher information."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_adt.backend import Array, Values
from bayes_adt.data.plan import Cell, Plan
from bayes_adt.engines.information import cell_information
from bayes_adt.errors import InputError
from bayes_adt.intervals import Delta
from bayes_adt.spec.base import Spec
from bayes_adt.spec.life.failure import Target, Threshold, Use
from bayes_adt.spec.parameters import Space
from bayes_adt.spec.problem import life_in_use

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


@dataclass(frozen=True, eq=False)
class Criterion:
    """The standard error of the log target, averaged over some parameter values."""

    model: Spec
    space: Space
    points: Array
    targets: Array
    gradients: Array
    prior: Array
    """The precision that the analyst's own priors add."""

    @classmethod
    def of(
        cls, model: Spec, space: Space, question: Question, p: Values, prior: Array | None = None
    ) -> "Criterion":
        points = space.coordinates(p).reshape(len(space.free), -1).T
        values = question.values(
            model, space.values(np.hstack([Delta.points(each) for each in points]))
        )
        values = values.reshape(len(points), -1)
        usable = np.all((values > 0) & np.isfinite(values), axis=1)
        if usable.mean() < 0.75:
            raise InputError(
                f"{question.target.name} is zero or not finite at the assumed values, so no test "
                "can estimate it. Plan for another target."
            )
        gradients = np.array([Delta.gradient(each, "log") for each in values[usable]])
        added = np.diag(_RIDGE + (np.zeros(len(space.free)) if prior is None else prior))
        return cls(model, space, points[usable], values[usable, 0], gradients, added)

    def information(self, cells: Sequence[Cell]) -> Array:
        """Of one unit: the axes are (cell, parameter value, coordinate, coordinate)."""
        return np.stack(
            [cell_information(self.model, self.space, each, cells) for each in self.points], 1
        )

    def solve(self, information: Array, units: Array) -> tuple[Array, Array]:
        """For units (..., cell): the standard error at each parameter value, and I⁻¹·gradient."""
        total = (information * units[..., None, None, None]).sum(axis=-4) + self.prior
        solved = np.linalg.solve(total, self.gradients[..., None])[..., 0]
        return np.sqrt(np.abs((solved * self.gradients).sum(axis=-1))), solved

    def standard_error(self, plan: Plan) -> float:
        units = np.array([cell.units for cell in plan.cells], float)
        error = float(self.solve(self.information(plan.cells), units)[0].mean())
        return error if error < HOPELESS else np.inf
