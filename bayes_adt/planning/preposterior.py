"""The Bayesian precision of a plan: simulate the test many times, and fit each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_adt.backend import NUMPY, Values
from bayes_adt.comparison.model_averaging import weigh
from bayes_adt.comparison.scoring import is_reliable
from bayes_adt.data.dataset import Data
from bayes_adt.data.plan import Plan
from bayes_adt.engines.laplace.posterior import from_known_truth
from bayes_adt.errors import InputError
from bayes_adt.intervals import half_width
from bayes_adt.lifetimes.distributions import pick, without_members
from bayes_adt.likelihoods.simulation import layout, simulated
from bayes_adt.models.fit import Fit
from bayes_adt.models.kinds import RobustModel
from bayes_adt.parameters.groups import regrouped
from bayes_adt.planning.assumptions import Assumptions, draws_by_weight
from bayes_adt.planning.precision import Question
from bayes_adt.problems.problem import Problem
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.results.result import Result
from bayes_adt.structure.base import Spec

_DRAWS = 256
"""Few draws make each width noisy, which averages out with the rest of the Monte Carlo error."""
_STRATUM = 10
"""The draws of a robust product that each simulated test stands for."""


class Interval(NamedTuple):
    """What one simulated test shows of the target. All NaN if the fit failed."""

    width: float = np.nan
    precision: float = np.nan
    bound: float = np.nan
    """The lower one, one-sided."""


@dataclass(frozen=True, eq=False)
class PreposteriorSimulation:
    analysis: Spec | Mapping[str, Spec]
    """Several are weighed afresh on each simulated test."""
    question: Question
    ci_prob: float
    confidence: float

    def interval(self, fit: Fit) -> Interval:
        life = fit.life_of(self.question.threshold, self.question.at)
        name = self.question.target.name
        estimate = life.estimate(name, ci_prob=self.ci_prob)
        with np.errstate(over="ignore"):
            precision = float(np.expm1(half_width(estimate, "log")))
        width = estimate.upper - estimate.lower if np.isfinite(precision) else np.inf
        return Interval(
            width, precision, life.estimate(name, ci_prob=2 * self.confidence - 1).lower
        )

    def _fit(self, data: Data, truth: Spec, p: Values, seed: int) -> Fit:
        model = self.analysis
        if not isinstance(model, Spec):
            return weigh(model, data, "laplace", seed, 2 * _DRAWS, interim=True).average
        if isinstance(model, RobustModel) and truth.allows_for_error and truth.noise != "student_t":
            # These readings have no outliers to screen for, and their one mode is near the truth.
            unscreened = replace(model, wild_readings="keep", gauge_step=False)
            problem = replace(Problem.of(unscreened, data), peaks=(p,))
        else:
            problem = Problem.of(model, data)
        return Fit(Result.of(FittedModel(problem, from_known_truth(problem, seed, _DRAWS, p))))

    def __call__(self, task: tuple[Plan, Spec, Values, int]) -> Interval:
        """One simulated test: of a plan, on a true model with its parameter values, by a seed."""
        plan, truth, p, seed = task
        try:
            fit = self._fit(simulated_test(plan, truth, p, seed), truth, without_members(p), seed)
            return self.interval(fit) if is_reliable(fit) else Interval()
        except (InputError, np.linalg.LinAlgError):
            return Interval()


def simulated_test(plan: Plan, truth: Spec, p: Values, seed: int) -> Data:
    """With common random numbers: unit k of cell j has the same effects in every plan."""
    rows, population = layout(truth, plan), truth.population
    effects, rng = None, np.random.default_rng(seed)
    p = regrouped(truth.groups, p, {}, rows, 1, rng)
    if population.effects:
        z = []
        for j, cell in enumerate(plan.cells):
            # With a stream for each effect, a cell's first units do not depend on how many it has.
            streams = np.random.default_rng([seed, j]).spawn(len(population.effects))
            z.append([population.draw(stream, (cell.units,))[0] for stream in streams])
        obs = truth.observations(rows, rows.measured)
        effects = truth.effects_from(NUMPY, obs, p, list(np.hstack(z)[..., None, None]))
    return simulated(truth, p, rows, rng, effects)


def true_products(
    products: Sequence[Assumptions],
    question: Question,
    count: int,
    seed: int,
    by_life: bool = False,
) -> list[tuple[Spec, Values]]:
    """The true model and parameter values of each of `count` simulated tests.

    Under the robust model, lives and with them widths differ widely from one draw to the next. Its
    products are therefore a systematic sample of many more, in order of life, so that a few tests
    cover the whole range. So are any model's `by_life`, as a verdict follows the life.
    """
    rng, found = np.random.default_rng(seed), list[tuple[Spec, Values]]()
    for product, p, size in draws_by_weight(products, rng, count):
        chosen = np.arange(size)
        if product.uncertain and (by_life or product.model.allows_for_error):
            p = product.draw(rng, size * _STRATUM)
            lives = question.values(product.model, without_members(p))
            chosen = np.argsort(lives)[rng.integers(_STRATUM) :: _STRATUM]
        found += [(product.model, pick(p, k)) for k in chosen.tolist()]
    return found
