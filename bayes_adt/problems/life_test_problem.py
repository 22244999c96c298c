"""A model of a life test meets its failure times."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.data.failure_data import FailureData, checked_failures
from bayes_adt.errors import InputError
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.lifetimes.laws import SHARE, WEAK
from bayes_adt.parameters.observations import Observations
from bayes_adt.parameters.tested_levels import aged_levels
from bayes_adt.problems import data_warnings
from bayes_adt.problems.defaults import with_reference
from bayes_adt.problems.problem import Problem
from bayes_adt.screening.suspect import Kind, Suspect
from bayes_adt.structure.base import Spec
from bayes_adt.structure.data_summary import Scales

_MOST_PRIOR_RECORDS = 200
_ENOUGH_FAILURES = 20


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
    fixed = model.fixed if getattr(model, WEAK) else {SHARE: share, **model.fixed}
    return replace(model, reference=reference, fixed=fixed)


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
        if model.weak_share and not own.failures.any():
            raise InputError("No unit failed, so nothing shows a weak share. Leave it out.")
        settled = with_reference(model, own)
        if "time_scale" not in (*model.fixed, *model.priors):
            settled = _about_the_failures(settled, own)
            settled = replace(settled, reference=model.reference or settled.reference)
        settled = settled.tested_at(aged_levels(settled.law, own))
        notes = data_warnings.about_learnt_priors(settled) if bayesian else ()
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
    def _time_scale_is_given(self) -> bool:
        return "time_scale" in (*self.model.fixed, *self.model.priors)

    @cached_property
    def prior_rows(self) -> Observations | None:
        """Of a large test, whose prior hardly matters, a sample of the records serves."""
        if self._time_scale_is_given or getattr(self.model, WEAK) or not self.bayesian:
            return None
        obs = self.observations
        if obs.n_units <= _MOST_PRIOR_RECORDS:
            return obs
        sampled = self.data.unit % (obs.n_units // _MOST_PRIOR_RECORDS + 1) == 0
        return self.model.observations(self.outcomes, sampled)

    @property
    def gives_bound(self) -> bool:
        """Whether nothing but the survivors speaks of the time scale."""
        return not (self.failures or self._time_scale_is_given)

    @property
    def failures_seen(self) -> tuple[object, ...]:
        failed = self.outcomes.failures > 0
        return (*self.outcomes.labels[failed], *self.outcomes.end[failed])

    @property
    def too_early(self) -> str:
        return "No unit has failed yet, so the priors would decide." if self.gives_bound else ""

    @property
    def cause(self) -> str:
        return getattr(self.model, "cause", None) or "failure"

    def has_few_failures(self, most: int) -> bool:
        return self.failures <= most

    def plain_start(self) -> Array:
        """The priors' medians, but with the time scale among the times on test."""
        point = self.space.start()
        if "time_scale" in self.space.names:
            parameter = self.space.free[0]
            typical = np.median(np.exp(self.observations.log_time))
            likely = parameter.prior.quantile(np.array([1e-3, 0.999]))
            point[0] = parameter.coordinate(np.clip(typical, *likely))
        return point

    def suspects(self, *kinds: Kind) -> list[Suspect]:
        return []

    def about_classical_intervals(self) -> list[str]:
        if self.failures >= _ENOUGH_FAILURES:
            return []
        return [
            f"With only {self.failures} failures, classical intervals are too narrow. Prefer the "
            "Bayesian ones."
        ]

    def about_readings(self) -> list[str]:
        return []

    def about_threshold(self, threshold: Threshold) -> list[str]:
        return []

    def threshold(self, threshold: Any) -> Threshold:
        return self.model.checked_threshold(threshold, 0.0)
