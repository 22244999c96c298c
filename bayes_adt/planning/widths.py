"""The interval that a plan's Fisher information promises, with or without model error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from bayes_adt.backend import Values
from bayes_adt.checking.candidates import each_of
from bayes_adt.data.plan import Plan
from bayes_adt.errors import InputError
from bayes_adt.intervals import tails
from bayes_adt.planning.analysis import prior_precision
from bayes_adt.planning.assumptions import Assumptions
from bayes_adt.planning.costs import Costs
from bayes_adt.planning.limits import Limits
from bayes_adt.planning.model_error import Extent, allowing_for_error
from bayes_adt.planning.precision import Criterion, Question, Scenarios
from bayes_adt.planning.search import Search
from bayes_adt.spec.base import Spec, draw_count
from bayes_adt.spec.life.distributions import pick
from bayes_adt.spec.use import spells


@dataclass(frozen=True, eq=False)
class Widths:
    products: Sequence[Assumptions]
    analysis: Spec | dict[str, Spec]
    question: Question
    ci_prob: float

    def criterion(
        self, values: Sequence[Values] | None = None, with_priors: bool = False
    ) -> Criterion:
        """At some values for each of `products`; by default, at the planning values."""
        scenarios = []
        for k, each in enumerate(self.products):
            prior = np.zeros(len(each.space.free))
            if with_priors:
                prior = prior_precision(each_of(self.analysis), each)
            p = values[k] if values else each.centre
            scenarios.append(Scenarios(each.model, each.space, p, each.weight, prior))
        return Criterion.of(scenarios, self.question)

    @property
    def robust(self) -> Spec | None:
        """The model that allows for error, if that is what analyses the test."""
        return next((each for each in each_of(self.analysis) if each.allows_for_error), None)

    def _with_error(
        self, extent: Extent, values: Sequence[Values] | None = None, exact: bool = False
    ) -> Criterion:
        scenarios = []
        for k, each in enumerate(self.products):
            p = values[k] if values else each.centre
            count = draw_count(p)
            robust = self.robust or each_of(self.analysis)[0]
            for j in range(count):
                product = replace(each, centre=pick(p, j), weight=each.weight / count)
                scenarios.append(allowing_for_error(product, robust, self.question, extent, exact))
        return Criterion.of(scenarios, self.question)

    def half_width(self, error: float) -> float:
        return float(special.ndtri(tails(self.ci_prob)[2]) * error)

    def _expected(self, plan: Plan, criterion: Criterion) -> tuple[float, float]:
        """The width and the precision."""
        shift, error = criterion.error_of(plan)
        half, target = self.half_width(error), np.exp(shift) * criterion.targets @ criterion.weights
        return float(2 * np.sinh(half) * target), float(np.expm1(half))

    def of(self, plan: Plan) -> dict[str, float]:
        """From the Fisher information: by the planner's own model, and with and without error."""
        extent = Extent.of_plan(plan)
        textbook = self._with_error(extent, exact=True) if self.robust else self._criterion
        found = {"textbook": self._expected(plan, textbook), "robust": (np.nan, np.nan)}
        try:
            found["robust"] = self._expected(plan, self._with_error(extent))
        except InputError:
            if self.robust:
                raise
        found["classical"] = found["robust" if self.robust else "textbook"]
        return {
            f"{name}_{figure}": value
            for name in ("classical", "textbook", "robust")
            for figure, value in zip(("width", "precision"), found[name], strict=True)
        }

    @cached_property
    def _criterion(self) -> Criterion:
        return self.criterion()

    def _usual_length(self, limits: Limits) -> float:
        """The time in which the harshest cell gets halfway through its life."""
        product, given = self.products[0], limits.levels or limits.ranges
        harshest = {
            **spells(product.model, self.question.at)[0][1],
            **{n: max(each) for n, each in given.items()},
        }
        p = {
            n: np.atleast_1d(v) if n in product.space.names else v
            for n, v in product.centre.items()
        }
        return float(replace(self.question, at=harshest).values(product.model, p)[0] / 2)

    def search(self, costs: Costs, limits: Limits, values: Sequence[Values] | None) -> Search:
        if self.robust:
            extent = Extent(
                limits.levels or limits.ranges, limits.deadline or self._usual_length(limits)
            )
            return Search(self._with_error(extent, values), costs, limits)
        return Search(self.criterion(values, with_priors=True), costs, limits)
