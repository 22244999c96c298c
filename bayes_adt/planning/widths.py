"""The interval that a plan's Fisher information promises, with or without model error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from bayes_adt.backend import Array, Values
from bayes_adt.data.plan import Plan
from bayes_adt.errors import InputError
from bayes_adt.intervals import tails
from bayes_adt.planning.assumptions import Assumptions
from bayes_adt.planning.limits import Limits
from bayes_adt.planning.model_error import Extent, allowing_for_error
from bayes_adt.planning.precision import Criterion, Question, Scenarios
from bayes_adt.spec.base import Spec, draw_count
from bayes_adt.spec.data_summary import Scales
from bayes_adt.spec.life.distributions import pick
from bayes_adt.spec.problem import space_of
from bayes_adt.spec.use import spells


def _alike(one: Spec, other: Spec) -> bool:
    return (type(one), one.path_shape, one.stress) == (type(other), other.path_shape, other.stress)


def analysis_model(model: Spec, products: Sequence[Assumptions]) -> Spec:
    """The user's model, with its open choices settled once, and not by each simulated test."""
    model = model.without_batches()
    product = next((each for each in products if _alike(model, each.model)), None)
    if product is None:
        return model
    truth = product.model
    scale = {name: value for name, value in product.space.fixed.items() if name == "path_scale"}
    return replace(
        model,
        initial=truth.initial if model.initial is None else model.initial,
        direction=truth.direction,
        reference=truth.reference if model.reference is None else model.reference,
        fixed={**scale, **model.fixed},
    )


@dataclass(frozen=True, eq=False)
class Widths:
    """Where methods take `values`, those are for each of `products`, in place of its centre."""

    products: Sequence[Assumptions]
    models: Sequence[Spec]
    """Those that will analyse the test."""
    question: Question
    ci_prob: float

    @cached_property
    def robust(self) -> Spec | None:
        """The model that allows for error, if that is what analyses the test."""
        return next((each for each in self.models if each.allows_for_error), None)

    def _prior_precision(self, product: Assumptions) -> Array:
        """What the user's priors add to each coordinate: those of a like model, or of the first."""
        model = next((each for each in self.models if _alike(each, product.model)), self.models[0])
        own = {each.name: each.prior for each in space_of(model, Scales()).free if not each.default}
        precisions = [
            replace(each, prior=own[each.name]).normal_precision(1.0) if each.name in own else 0.0
            for each in product.space.free
        ]
        return np.array(precisions)

    def criterion(self, values: Sequence[Values] = (), with_priors: bool = False) -> Criterion:
        """If each product's own model is exactly right."""
        scenarios = []
        for k, each in enumerate(self.products):
            prior = self._prior_precision(each) if with_priors else np.zeros(len(each.space.free))
            p = values[k] if values else each.centre
            scenarios.append(Scenarios(each.model, each.space, p, each.weight, prior))
        return Criterion.of(scenarios, self.question)

    def _robust_criterion(
        self, extent: Extent, values: Sequence[Values] = (), exact: bool = False
    ) -> Criterion:
        scenarios, robust = [], self.robust or self.models[0]
        for k, each in enumerate(self.products):
            p = values[k] if values else each.centre
            for j in range(count := draw_count(p)):
                product = replace(each, centre=pick(p, j), weight=each.weight / count)
                scenarios.append(allowing_for_error(product, robust, self.question, extent, exact))
        return Criterion.of(scenarios, self.question)

    @property
    def z(self) -> float:
        """The standard errors that the interval reaches each way."""
        return float(special.ndtri(tails(self.ci_prob)[2]))

    def _expected(self, plan: Plan, criterion: Criterion) -> tuple[float, float]:
        """The width and the precision."""
        shift, error = criterion.error_of(plan)
        half, target = self.z * error, np.exp(shift) * criterion.targets @ criterion.weights
        return float(2 * np.sinh(half) * target), float(np.expm1(half))

    def of(self, plan: Plan) -> dict[str, float]:
        """From the Fisher information: by the planner's own model, and with and without error."""
        extent = Extent.of_plan(plan)
        textbook = self._robust_criterion(extent, exact=True) if self.robust else self._textbook
        found = {"textbook": self._expected(plan, textbook), "robust": (np.nan, np.nan)}
        try:
            found["robust"] = self._expected(plan, self._robust_criterion(extent))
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
    def _textbook(self) -> Criterion:
        return self.criterion()

    def to_optimise(self, limits: Limits, values: Sequence[Values]) -> Criterion:
        """The criterion by the planner's own model, with its priors."""
        if not self.robust:
            return self.criterion(values, with_priors=True)
        product, given, length = self.products[0], limits.levels or limits.ranges, limits.deadline
        if length is None:
            # A usual test runs until its harshest cell is halfway through its life.
            use = spells(product.model, self.question.at)[0][1]
            harshest = replace(self.question, at={**use, **{n: max(e) for n, e in given.items()}})
            length = float(harshest.values(product.model, product.as_one_draw)[0] / 2)
        return self._robust_criterion(Extent(given, length), values)
