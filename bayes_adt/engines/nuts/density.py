"""The PyMC model's log density, in coordinates where it is near a standard normal."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_adt.backend import Array, Tensor, double_precision
from bayes_adt.engines.compiled.machine import Machine
from bayes_adt.engines.compiled.recording import Recording
from bayes_adt.engines.marginal import Marginal
from bayes_adt.engines.nuts.graph import evaluated
from bayes_adt.engines.nuts.pymc_model import pymc_model
from bayes_adt.engines.whitening import Whitening
from bayes_adt.errors import InputError
from bayes_adt.priors import REAL
from bayes_adt.spec.problem import Problem

_SPREADS = (0.5, 0.5, 0.2, 0.05, 0.01, 0.01)
"""Of the points at which the density is checked. Those far from the mode may be impossible."""
_ADVICE = (
    "If the shape is your own, write it with arithmetic and the functions of `xp` alone. Or use "
    "method 'laplace'."
)


@double_precision()
def _log_posterior(problem: Problem, marginal: Marginal) -> tuple[Any, list[Any]]:
    """PyMC's graph of it, and that graph's inputs."""
    obs = marginal.obs
    model = pymc_model(problem, centred=False, obs=obs)
    terms = model.logp(sum=False)
    if obs.weight is not None:
        fixed = problem.space.fixed
        noise = fixed.get("noise") or model.replace_rvs_by_values([model["noise"]])[0]
        terms[-1] = obs.weight * (terms[-1] - obs.scatter / (2 * noise**2))
    return sum(term.sum() for term in terms), model.value_vars


@dataclass(frozen=True, eq=False)
class Density:
    recording: Recording
    machine: Machine | None
    """None if the density runs in NumPy."""

    @classmethod
    def of(cls, problem: Problem, marginal: Marginal, whitening: Whitening) -> "Density":
        """It is checked against the likelihood that the other methods use."""
        (graph, variables), space = _log_posterior(problem, marginal), problem.space
        sign = -1 if problem.model.population.weibull else 1

        def log_density(point: Tensor) -> Tensor:
            state, log_jacobian, _ = whitening(point)
            z, _, by_unit = marginal.placed(*marginal.split(state))
            values = [
                state[k] * each.step if each.support == REAL else state[k]
                for k, each in enumerate(space.free)
            ]
            values += [state[rows] for rows in space.group_rows.values()]
            values += [sign * each[:, 0] for each in z]
            total = evaluated(graph, dict(zip(variables, values, strict=True)))
            return total + log_jacobian + np.sum(by_unit, axis=(0, 1))

        try:
            recording = Recording.of(log_density, whitening.size, with_gradient=True)
        except NotImplementedError as error:
            raise InputError(f"NUTS cannot be used with the operation {error}. {_ADVICE}") from None
        points = np.random.default_rng(0).normal(0, _SPREADS, (whitening.size, len(_SPREADS)))
        states, log_jacobian, _ = whitening(points)
        expected, found = marginal.log_joint_posterior(states), recording(points)[0]
        finite = np.isfinite(expected) & np.isfinite(found)
        gaps = (found - log_jacobian)[finite] - expected[finite]
        if len(gaps) < 2 or np.ptp(gaps) > 1e-3 + 1e-7 * np.abs(expected[finite]).max():
            raise InputError(
                "NUTS cannot be used: this model's density in PyMC is not finite near the mode, or "
                f"differs from the one that NumPy computes. {_ADVICE}"
            )
        machine = Machine(recording, lanes=1)
        return cls(recording, machine if machine.gives(found[finite], points[:, finite]) else None)

    def __call__(self, point: Array) -> tuple[float, Array]:
        """The value and the gradient, in NumPy: machine code has one workspace for all threads."""
        value, gradient = self.recording(point[:, None])
        return value.item(), gradient[:, 0]
