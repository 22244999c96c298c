"""The classical precision of a planned life test."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayes_adt.backend import Values
from bayes_adt.data.plan import Plan
from bayes_adt.errors import InputError
from bayes_adt.lifetimes.distributions import pick
from bayes_adt.lifetimes.laws import SHARE, lognormal_slope
from bayes_adt.likelihoods.life_test import LifeTestSpec
from bayes_adt.models.fit import Fit
from bayes_adt.parameters.space import Space
from bayes_adt.planning.assumptions import Assumptions
from bayes_adt.planning.lab import Limits
from bayes_adt.planning.precision import Criterion, Scenarios
from bayes_adt.planning.widths import Extent, Widths, over_extent, typical_size
from bayes_adt.problems.problem import space_of
from bayes_adt.results.variance_decomposition import SAMPLING, cause_of
from bayes_adt.structure.base import Spec, draw_count
from bayes_adt.structure.data_summary import Scales


def _as_robust(product: Assumptions) -> tuple[LifeTestSpec, Values]:
    """The robust model, with values that give nearly the product's distribution."""
    model, p = product.model, product.centre
    assert isinstance(model, LifeTestSpec)
    if model.allows_for_error:
        return model, p
    weibull = model.distribution == "weibull"
    sigma = p["sigma"] / (1 if weibull else lognormal_slope(p))
    robust = replace(model.with_distribution(None), fixed={**model.fixed, SHARE: p[SHARE]})
    return robust, {**p, "sigma": sigma, "weibull_weight": 0.98 if weibull else 0.02}


@dataclass(frozen=True, eq=False)
class LifeTestWidths(Widths):
    """A cell with one inspection time is watched until then. With several, it is inspected."""

    def robust_criterion(
        self, extent: Extent, values: Sequence[Values] = (), exact: bool = False
    ) -> Criterion:
        product = self.products[0]
        p = values[0] if values else product.centre
        count = draw_count(p)
        products = [replace(product, centre=pick(p, k), weight=1 / count) for k in range(count)]
        return Criterion.of([self._scenario(e, extent, exact) for e in products], self.question)

    def _scenario(self, product: Assumptions, extent: Extent, exact: bool) -> Scenarios:
        robust, p = _as_robust(product)
        robust = replace(robust, priors=self.robust.priors) if self.robust else robust
        model, p = over_extent(robust, p, extent)
        space = space_of(model, Scales(extent.duration))
        known = {**{each.name: each.start for each in space.free}, **space.fixed, **p}
        sizes = {each.name: typical_size(each) for each in space.free if each.name in space.latent}
        known |= sizes
        free = [
            each
            for each in space.free
            if each.name not in sizes and not (exact and cause_of(each.name) != SAMPLING)
        ]
        fixed = {name: known[name] for name in known.keys() - {each.name for each in free}}
        prior = np.array([each.normal_precision(special.ndtri(0.975)) for each in free])
        own = Space(tuple(free), fixed)
        return Scenarios(model.without_groups(), own, known, product.weight, prior)

    def searched(self, limits: Limits) -> Limits:
        """No inspection tells more than watching does."""
        if limits.min_inspections:
            return limits
        return replace(limits, min_inspections=1, max_inspections=1)

    def of(self, plan: Plan) -> dict[str, float]:
        if any(getattr(each, "cause", None) for each in (*self.models, self.products[0].model)):
            raise InputError(
                "A plan is for a life test with one cause. Read the pilot without `cause`."
            )
        return super().of(plan)


def can_forecast(fit: Fit) -> bool:
    """Only further readings of wear are reckoned with, and no further failures."""
    return not (isinstance(fit.model, LifeTestSpec) or fit.result.competing)


def widths_for(model: Spec) -> type[Widths]:
    return LifeTestWidths if isinstance(model, LifeTestSpec) else Widths
