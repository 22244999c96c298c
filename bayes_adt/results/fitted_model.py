"""`FittedModel`: one problem with its draws. A single fit has one, and an average has several."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_adt.backend import NUMPY, Array, Values
from bayes_adt.data.dataset import Data
from bayes_adt.data.energy import KILOJOULES_A_MOLE, is_energy
from bayes_adt.data.environment import Use
from bayes_adt.display import figure
from bayes_adt.engines.classical.two_stage import TwoStageDraws
from bayes_adt.engines.draws import Draws
from bayes_adt.engines.marginal import Marginal
from bayes_adt.errors import InputError, one_of, unknown
from bayes_adt.intervals import Delta, Estimate, Intervals, Posterior, Scale, quantiles, tails
from bayes_adt.lifetimes.distributions import pick
from bayes_adt.parameters.departure import FIELD
from bayes_adt.parameters.groups import regrouped
from bayes_adt.parameters.observations import Observations
from bayes_adt.parameters.population import Vector
from bayes_adt.parameters.space import Space
from bayes_adt.parameters.tested_levels import Levels, farthest
from bayes_adt.problems.problem import Problem, in_groups
from bayes_adt.results.life_draws import flagged, table
from bayes_adt.results.prior_sensitivity import conflicts, decisive_priors
from bayes_adt.results.reversal import reversals
from bayes_adt.results.variance_decomposition import SAMPLING, cause_of, variance_shares
from bayes_adt.structure.base import Spec, draw_count
from bayes_adt.use.spells import as_profile, spells
from bayes_adt.warning import (
    NOT_CONVERGED,
    Severity,
    WarningText,
    coded,
    typed,
)

_SHOWN_DIAGNOSTICS = {
    "max_rhat": "R-hat {:.3f}",
    "pareto_k": "Pareto k {:.2f}",
    "min_ess": "{:,.0f} effective draws",
    "divergences": "{} divergences",
    "resamples": "{} resamples",
    "log_likelihood": "log likelihood {:,.2f}",
}


@dataclass(frozen=True, eq=False)
class FittedModel:
    problem: Problem
    draws: Draws

    @property
    def model(self) -> Spec:
        return self.problem.model

    @property
    def data(self) -> Data:
        return self.problem.data

    @property
    def space(self) -> Space:
        return self.draws.space

    @property
    def points(self) -> Values:
        return self.draws.points

    @property
    def intervals(self) -> Intervals:
        return self.draws.intervals

    @property
    def converged(self) -> bool:
        return self.draws.converged

    @property
    def bayesian(self) -> bool:
        return isinstance(self.intervals, Posterior)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Everything that qualifies this fit."""
        found = [*coded("method", self.draws.messages), *self.problem.warnings]
        for name in self.model.law.coefficients[: len(self.model.stress)]:
            if (estimate := self.estimates.get(name, 0)) < 0:
                text = (
                    f"Stress seems to slow the degradation: {name} is {figure(estimate)}. "
                    "Check the stress column and its link before extrapolating."
                )
                found.append(typed(text, "reversal"))
        if self.bayesian:
            found += coded("prior conflict", conflicts(self.space, self.points))
            found += coded("reversal", reversals(self.model, self.points))
        else:
            found += coded("small sample", self.problem.about_classical_intervals())
        return tuple(found)

    @property
    def notes(self) -> tuple[str, ...]:
        """The choices that were taken from the data."""
        return (*self.problem.notes, *self.problem.usable[1])

    @property
    def priors(self) -> pd.DataFrame:
        """Each prior, and whether it is a default. Classical fits have none."""
        priors = self.space.priors()
        return priors if self.bayesian else priors.head(0)

    def _point_estimate(self, values: Array) -> Array:
        return np.median(values, axis=-1, keepdims=True) if self.bayesian else values[..., :1]

    @cached_property
    def estimates(self) -> dict[str, float]:
        """The estimate of each free parameter, as `simulate` takes them."""
        return {name: self._point_estimate(self.points[name]).item() for name in self.space.names}

    @cached_property
    def centre(self) -> Values:
        """Every parameter and group effect at its estimate."""
        groups = {each.z: self._point_estimate(self.points[each.z]) for each in self.space.groups}
        return {**self.space.fixed, **self.estimates, **groups}

    def for_groups_of(
        self, data: Data, p: Values, rng: np.random.Generator, same_test: bool = True
    ) -> Values:
        """`p`, with an effect for each group in `data`. Another test shares only batches."""
        known = {g: labels for g, labels in self.space.members.items() if same_test or g == "batch"}
        return regrouped(self.space.groups, p, known, data, draw_count(p), rng)

    def draws_given(
        self, data: Data, obs: Observations, size: int, rng: np.random.Generator, same_test: bool
    ) -> tuple[Values, Vector]:
        """Draws of the parameters, and of the effects of `data`'s units given the readings."""
        p = self.for_groups_of(data, self.parameter_draws(rng, size), rng, same_test)
        space = in_groups(self.space, self.model, data)
        return p, list(Marginal(self.model, space, obs).draw_effects(rng, p)[:, :, None])

    def batch_in(self, at: Use) -> dict[str, str]:
        """The entry of `at` that names a batch, if any."""
        column, known = self.data.columns.batch, [*self.model.stress, *self.model.factors]
        named = []
        for _, levels in as_profile(at):
            others = {name: str(level) for name, level in levels.items() if name not in known}
            for name in others:
                if column is None or name not in (column, "batch"):
                    raise unknown("stress", name, known)
            named.append(set(others.values()))
        labels = set().union(*named)
        if len(labels) > 1 or any(each != labels for each in named):
            raise InputError("A unit is of one batch, so every spell must name the same, or none.")
        return {"batch": labels.pop()} if labels else {}

    def of_batch(self, p: Values, at: Use) -> Values:
        """`p` for the batch that `at` names. If it names none, the units are from new batches."""
        if (label := self.batch_in(at).get("batch")) is None:
            return p
        if "batch" not in self.space.members:
            raise InputError(
                "A life for one batch needs group_effects=['batch'], and a method other than "
                "two_stage."
            )
        labels, found = list(self.space.members["batch"]), dict(p)
        one_of("batch", label, labels)
        for effect in self.model.field_population.batches:
            name, shift = str(effect.parameter), p[effect.sd] * p[effect.z][labels.index(label), 0]
            found[name] = self.model.predictors.each[name].moved(NUMPY, p[name], shift)
            found[effect.sd] = 0.0
        return found

    def _estimate(self, values: Array, ci_prob: float, scale: Scale) -> Estimate:
        """`values` is a single number if it follows from fixed parameters alone."""
        values = np.broadcast_to(values, draw_count(self.points))
        return self.intervals.estimate(values, ci_prob, scale)

    def summary(self, *, ci_prob: float = 0.95) -> pd.DataFrame:
        """The population parameters: estimate, lower and upper."""
        estimates = {
            each.name: self._estimate(self.points[each.name], ci_prob, each.scale)
            for each in self.space.shown
        }
        return table(estimates, self.converged)

    def in_kilojoules(self, ci_prob: float = 0.95) -> dict[str, Estimate]:
        """Each activation energy in kJ/mol, by its parameter's name."""
        return {
            name: self._estimate(self.points[name] * KILOJOULES_A_MOLE, ci_prob, "identity")
            for name in filter(is_energy, self.model.law.coefficients)
        }

    def derived(self, *, ci_prob: float = 0.95) -> pd.DataFrame:
        """The same fit in the coefficients that the papers use."""
        p = self.points
        if isinstance(self.draws, TwoStageDraws):
            curves = self.draws.stage.curves
            if set(curves.own) - {"log_time_scale", "initial"}:
                raise InputError(
                    "two_stage has no common shape parameters to derive from. Use 'mle'."
                )
            p = {**curves.common, **p}
        estimates = {
            name: self._estimate(values, ci_prob, "identity" if name.startswith("log_") else "log")
            for name, values in self.model.derived(p).items()
        }
        for name, energy in self.in_kilojoules(ci_prob).items():
            estimates[name.replace("[", "_kj_mol[", 1)] = energy
        return table(estimates, self.converged)

    @property
    def tested_ranges(self) -> Levels:
        return self.problem.tested_ranges

    def distances(self, at: Use) -> dict[str, float]:
        """How far the use lies beyond the tested range of each stress, in units of that range."""
        used = [levels for _, levels in spells(self.model, at)]
        return farthest(self.model.law, self.tested_ranges, used)

    @property
    def cause(self) -> str:
        return self.problem.cause

    @property
    def model_errors(self) -> list[str]:
        """A robust model's priors on its own error are meant to matter."""
        errors = [name for name in self.space.names if cause_of(name) != SAMPLING]
        return errors if self.model.allows_for_error else []

    def decisive_priors(self, answers: dict[str, Array]) -> list[WarningText]:
        texts = decisive_priors(self.space, self.points, answers, self.model_errors)
        return coded("decisive prior", texts, Severity.PRIOR)

    def variance_shares(self, answer: Array) -> pd.Series:
        if not self.bayesian:
            raise InputError(
                "The sources of uncertainty need a posterior: use 'laplace' or 'bayes'."
            )
        return variance_shares(self.space, self.points, answer)

    @property
    def in_ovens(self) -> "FittedModel":
        """The same fit with no error of the field, to set beside the test's own cells."""
        if FIELD not in self.points:
            return self
        points = {**self.points, FIELD: 0 * self.points[FIELD]}
        return replace(self, draws=replace(self.draws, points=points))

    def thinned(self, rng: np.random.Generator, size: int) -> "FittedModel":
        """The same fit with `size` posterior draws."""
        points = self.parameter_draws(rng, size)
        draws = replace(
            self.draws, points=points, intervals=Posterior(), effects=None, sample_stats={}
        )
        return replace(self, draws=draws)

    def refuse_two_stage(self) -> None:
        if self.draws.method == "two_stage":
            raise InputError(
                "two_stage gives lives, but no model of the readings to predict from. Use "
                "another method."
            )

    def parameter_draws(self, rng: np.random.Generator, size: int) -> Values:
        """Draws that carry the fit's uncertainty, whatever its method."""
        self.refuse_two_stage()
        if isinstance(self.intervals, Delta):
            mean, covariance = self.space.coordinates(self.points)[:, 0], self.intervals.covariance
            return self.space.values(
                rng.multivariate_normal(mean, covariance, size, method="eigh").T
            )
        # A bootstrap's first point is the estimate, not a draw.
        first, count = 0 if self.bayesian else 1, draw_count(self.points)
        return pick(self.points, rng.choice(np.arange(first, count), size, size >= count))

    def effects_given(self, rng: np.random.Generator, p: Values) -> Array:
        """Draws of the units' effects, with the axes (effect, unit, draw)."""
        return Marginal(self.model, self.space, self.problem.observations).draw_effects(rng, p)

    @cached_property
    def effects(self) -> Array:
        """The method's own draws of the units' effects, or else draws given its parameters."""
        if self.draws.effects is not None:
            return self.draws.effects
        rng = np.random.default_rng(self.draws.random_seed)
        p = self.points if self.bayesian else self.parameter_draws(rng, 500)
        return self.effects_given(rng, p)

    def unit_effects(self, *, ci_prob: float = 0.95) -> pd.DataFrame:
        """Each unit's own parameters, at its own stress."""
        labels = self.model.unit_labels(self.data)
        if isinstance(self.draws, TwoStageDraws):
            return self.draws.stage.curves.table(labels)
        named = self.model.population.natural(NUMPY, list(self.effects))
        rows = np.reshape([quantiles(each, tails(ci_prob)).T for each in named.values()], (-1, 3))
        index = pd.MultiIndex.from_product([named, labels], names=["parameter", "unit"])
        frame = pd.DataFrame(rows, index, Estimate._fields)
        return flagged(frame, self.converged)

    def status(self) -> str:
        """The method, whether it converged, and its main diagnostics, in one line."""
        figures = {**self.draws.diagnostics, "log_likelihood": self.draws.log_likelihood}
        details = ", ".join(
            _SHOWN_DIAGNOSTICS[name].format(value)
            for name, value in figures.items()
            if name in _SHOWN_DIAGNOSTICS and value is not None
        )
        state = "converged" if self.converged else NOT_CONVERGED
        return f"{self.draws.method}: {state}" + (f" ({details})" if details else "")
