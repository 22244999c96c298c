"""The Bayesian precision of a plan: simulate the test many times, and fit each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_adt.backend import NUMPY, Values
from bayes_adt.checking.model_averaging import weigh
from bayes_adt.checking.ranking import is_reliable
from bayes_adt.data.dataset import Data
from bayes_adt.data.plan import Plan
from bayes_adt.engines.laplace.posterior import rehearsed
from bayes_adt.errors import InputError
from bayes_adt.intervals import half_width
from bayes_adt.models.fit import Fit
from bayes_adt.planning.precision import Question
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.spec.base import Spec
from bayes_adt.spec.groups import regrouped
from bayes_adt.spec.life.distributions import without_members
from bayes_adt.spec.problem import Problem
from bayes_adt.spec.simulation import layout, simulated

_DRAWS = 256
"""Few draws make each width noisy, which averages out with the rest of the Monte Carlo error."""


class Result(NamedTuple):
    """All NaN if the fit failed."""

    width: float = np.nan
    precision: float = np.nan
    probability_met: float = np.nan


@dataclass(frozen=True, eq=False)
class PreposteriorSimulation:
    truth: Spec
    analysis: Spec | Mapping[str, Spec]
    """Several are weighed afresh on each simulated test."""
    question: Question
    ci_prob: float
    required: float | None

    def data(self, plan: Plan, p: Values, seed: int) -> Data:
        """Common random numbers: unit k of cell j has the same effects in every plan."""
        rows = layout(self.truth, plan)
        population = self.truth.population
        effects, rng = None, np.random.default_rng(seed)
        p = regrouped(self.truth.groups, p, {}, rows, 1, rng)
        if population.effects:
            z = [
                _first_units(self.truth, cell.units, [seed, j]) for j, cell in enumerate(plan.cells)
            ]
            obs = self.truth.observations(rows, rows.measured)
            effects = self.truth.effects_from(NUMPY, obs, p, list(np.hstack(z)[..., None, None]))
        return simulated(self.truth, p, rows, rng, effects)

    def result(self, fit: Fit) -> Result:
        life = fit.life_of(self.question.threshold, self.question.at)
        name = self.question.target.name
        estimate = life.estimate(name, ci_prob=self.ci_prob)
        with np.errstate(over="ignore"):
            precision = float(np.expm1(half_width(estimate, "log")))
        met = life.probability_met(self.required, target=name) if self.required else np.nan
        return Result(
            estimate.upper - estimate.lower if np.isfinite(precision) else np.inf, precision, met
        )

    def fit(self, data: Data, p: Values, seed: int) -> Fit:
        if not isinstance(self.analysis, Spec):
            return weigh(self.analysis, data, "laplace", seed, 2 * _DRAWS, interim=True).average
        problem = Problem.of(self.analysis, data)
        return Fit.of(FittedModel(problem, rehearsed(problem, seed, _DRAWS, without_members(p))))

    def __call__(self, task: tuple[Plan, Values, int]) -> Result:
        plan, p, seed = task
        try:
            fit = self.fit(self.data(plan, p, seed), p, seed)
            return self.result(fit) if is_reliable(fit) else Result()
        except (InputError, np.linalg.LinAlgError):
            return Result()


def rehearse(
    rehearsals: Sequence[PreposteriorSimulation], task: tuple[Plan, int, Values, int]
) -> Result:
    """One simulated test: of a plan, on the product of one rehearsal, with its values and seed."""
    plan, which, p, seed = task
    return rehearsals[which]((plan, p, seed))


def _first_units(model: Spec, count: int, seed: list[int]) -> np.ndarray:
    """Standard effects (effect, unit), of which the first units do not depend on `count`."""
    size = len(model.population.effects)
    streams = np.random.default_rng(seed).spawn(size)
    return np.array([model.population.draw(stream, (count,))[0] for stream in streams])
