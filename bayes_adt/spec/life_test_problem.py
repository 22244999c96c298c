"""A model of a life test meets its failure times."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_adt.data.dataset import Data
from bayes_adt.data.failure_data import FailureData, checked_failures
from bayes_adt.display import exact, figure
from bayes_adt.errors import InputError
from bayes_adt.spec import data_warnings
from bayes_adt.spec.base import Spec
from bayes_adt.spec.data_summary import Scales
from bayes_adt.spec.defaults import with_reference
from bayes_adt.spec.extrapolation import Ranges, aged_levels, range_from
from bayes_adt.spec.life.failure import Threshold
from bayes_adt.spec.life.laws import SHARE
from bayes_adt.spec.problem import Problem


def _ranges_with_failures(model: Spec, data: FailureData) -> Ranges:
    """A mild level with no failure bounds the life there, but cannot confirm the stress law."""
    # With none at all, the stress law is the prior's, and no level confirms it more than another.
    failed = ((data.failures > 0) | ~data.failures.any())[data.unit]
    return {
        name: range_from(levels, data.stress[name][failed].min())
        for name, levels in aged_levels(model.law, data).items()
    }


def _about_the_failures(model: Spec, data: FailureData) -> Spec:
    """State `time_scale` at the stress and the share failed of which the test tells most."""
    stresses, failed = model.law.stresses.items(), data.failures
    # With no failure, the harshest cell says the most.
    weights = failed if failed.any() else None
    reference = {}
    for name, stress in stresses:
        levels = stress.transform(data.stress[name][data.last_row])
        middle = levels.min() if weights is None else np.average(levels, weights=weights)
        reference[name] = float(f"{stress.level(middle):.6g}")
    on_test = data.count[np.isin(data.cell, data.cell[failed > 0]) | (weights is None)].sum()
    share = float(f"{max(failed.sum(), 1) / on_test / 2:.1g}")
    return replace(model, reference=reference, fixed={SHARE: share, **model.fixed})


@dataclass(frozen=True, eq=False)
class LifeTestProblem(Problem):
    @classmethod
    def settled(cls, model: Any, data: Data, bayesian: bool) -> Problem:
        own = checked_failures(data, model.cause).of_cause(model.cause)
        if not (bayesian or own.failures.any()):
            raise InputError(
                "No unit failed, so the likelihood has no maximum. Method 'laplace' or 'bayes' "
                "gives a lower bound."
            )
        settled = with_reference(model, own)
        if "time_scale" not in (*model.fixed, *model.priors):
            settled = _about_the_failures(settled, own)
            settled = replace(settled, reference=model.reference or settled.reference)
        notes = []
        if settled.exact_within is not None:
            settled = settled.with_tested_range(tested := _ranges_with_failures(settled, own))
            notes = [
                f"No unit failed at {name} = {exact(levels[0])}, so the error of extrapolating "
                f"sets in below {figure(tested[name][0])}."
                for name, levels in aged_levels(settled.law, own).items()
                if levels[0] < tested[name][0]
            ]
        notes += data_warnings.about_learnt_priors(settled) if bayesian else ()
        return cls(settled.with_defaults(own), data, tuple(notes), bayesian)

    @cached_property
    def outcomes(self) -> FailureData:
        """With the failures of other causes as survivors."""
        model: Any = self.model
        return checked_failures(self.data, model.cause).of_cause(model.cause)

    @cached_property
    def failures(self) -> int:
        return int(self.outcomes.failures.sum())

    @cached_property
    def scales(self) -> Scales:
        return Scales(float(self.data.time.max()), ranges=self.spans, failures=self.failures)

    @property
    def tested_ranges(self) -> Ranges:
        return _ranges_with_failures(self.model, self.outcomes)

    @property
    def gives_bound(self) -> bool:
        model: Any = self.model
        return bool(model.gives_bound(self.failures))

    @property
    def failures_seen(self) -> tuple[object, ...]:
        failed = self.outcomes.failures > 0
        return (*self.outcomes.labels[failed], *self.outcomes.end[failed])

    @property
    def too_early(self) -> str:
        return "No unit has failed yet, so the priors would decide." if self.gives_bound else ""

    def about_readings(self) -> list[str]:
        return []

    def about_threshold(self, threshold: Threshold) -> list[str]:
        return []

    def threshold(self, threshold: Any) -> Threshold:
        return self.model.checked_threshold(threshold, 0.0)
