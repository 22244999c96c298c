"""`FittedModel`: one problem with its draws. A single fit has one, and an average has several."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import NUMPY, Array, Values
from bayes_adt.data.dataset import Data
from bayes_adt.data.environment import Excursion, Fleet, Use
from bayes_adt.display import figure
from bayes_adt.engines.classical.two_stage import TwoStageDraws
from bayes_adt.engines.draws import Draws
from bayes_adt.engines.marginal import Marginal
from bayes_adt.errors import NOT_CONVERGED, InputError, one_of, some, unknown
from bayes_adt.intervals import Delta, Estimate, Intervals, Posterior, Scale, quantiles, tails
from bayes_adt.results.ageing import Ageing
from bayes_adt.results.life import Life
from bayes_adt.results.life_figures import flagged, table
from bayes_adt.results.mcse import mcse_warnings
from bayes_adt.results.prior_sensitivity import conflicts, decisive_priors, prior_share
from bayes_adt.results.track_record import track_record
from bayes_adt.results.variance_decomposition import SAMPLING, cause_of, variance_shares
from bayes_adt.spec import extrapolation
from bayes_adt.spec.base import Spec, draw_count
from bayes_adt.spec.exposure import clock
from bayes_adt.spec.groups import regrouped
from bayes_adt.spec.kinds.path import refuse_options
from bayes_adt.spec.life.distributions import LifeDistribution, Mixture, pick
from bayes_adt.spec.life.failure import GivenThreshold, Threshold
from bayes_adt.spec.life.in_use import InUse, InUseAtMeanRate
from bayes_adt.spec.life_in_use import ageing_rates, life_in_use
from bayes_adt.spec.observations import Observations
from bayes_adt.spec.parameters import Space
from bayes_adt.spec.population import Vector
from bayes_adt.spec.problem import Problem, in_groups
from bayes_adt.spec.stress import KILOJOULES_A_MOLE, is_energy
from bayes_adt.spec.use import as_profile, spells, timed

WEAR = "wear"
_FEW_UNITS, _FEW_FAILURES = 20, 10
_ABSURD = 1e6
"""A life of this many test lengths betrays a mistake."""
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
        found = [*self.draws.messages, *self.problem.warnings]
        for name in self.model.law.coefficients[: len(self.model.stress)]:
            if (estimate := self.estimates.get(name, 0)) < 0:
                found.append(
                    f"Stress seems to slow the degradation: {name} is {figure(estimate)}. "
                    "Check the stress column and its link before extrapolating."
                )
        if self.bayesian:
            found += conflicts(self.space, self.points)
        elif not self.data.has_readings:
            if (failures := self.problem.scales.failures) < _FEW_UNITS:
                found.append(
                    f"With only {failures} failures, classical intervals are too narrow. Prefer "
                    "the Bayesian ones."
                )
        elif (units := self.problem.observations.n_units) < _FEW_UNITS:
            found.append(
                f"With only {units} units, classical intervals are too narrow: in simulations of "
                "15, those meant to cover 95 % covered about 90 %. Prefer the Bayesian ones."
            )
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

    def in_use(
        self, threshold: Threshold, at: Use, **options: Any
    ) -> tuple["FittedModel", LifeDistribution]:
        """The fit behind the life, and the life. `two_stage` fits anew for each threshold."""
        spells(self.model, at := timed(at, self.data.columns.time))
        p = self.of_batch(self.points, at)
        if not isinstance(self.draws, TwoStageDraws):
            in_use = InUseAtMeanRate if isinstance(self.intervals, Delta) else InUse
            return self, life_in_use(self.model, p, threshold, at, in_use, **options)
        refuse_options(self.model, options)
        if threshold.other:
            raise InputError("two_stage takes one limit. Use another method.")
        draws, reference = self.draws.at_reference(threshold)
        in_use = InUseAtMeanRate if isinstance(draws.intervals, Delta) else InUse
        uses = at.uses.values() if isinstance(at, Fleet) else [at]
        lives = [in_use(reference, clock(self.model, draws.points, each)) for each in uses]
        life = Mixture(lives, at.shares) if isinstance(at, Fleet) else lives[0]
        return replace(self, draws=draws), life

    @property
    def tested_ranges(self) -> extrapolation.Ranges:
        return self.model.exact_within or self.problem.tested_ranges

    def distances(self, at: Use) -> dict[str, float]:
        """How far the use lies beyond the tested range of each stress, in units of that range."""
        used = [levels for _, levels in spells(self.model, at)]
        return extrapolation.farthest(self.model.law, self.tested_ranges, used)

    def life_of(self, threshold: GivenThreshold, at: Use, **options: Any) -> Life:
        checked = self.problem.threshold(threshold)
        source, distribution = self.in_use(checked, at, **options)

        def log_acceleration(test: Any) -> Array:
            if isinstance(test, Mapping):
                # The same units are compared, unless `test` names others.
                levels = spells(self.model, at)[0][1]
                labels = {name: levels[name] for name in self.model.factors}
                batch = {} if self.batch_in(test) else self.batch_in(at)
                test = {**labels, **batch, **test}
            spells(self.model, test)
            plain = self.model.keeps_shape and not {type(at), type(test)} & {Fleet, Excursion}
            if not plain or self.batch_in(test) != self.batch_in(at):
                on_test = self.in_use(checked, test, **options)[1]
                return distribution.log_quantile(0.5) - on_test.log_quantile(0.5)
            speeds = [clock(self.model, source.points, each).log_speed for each in (test, at)]
            return speeds[0] - speeds[1]

        def log_rates(levels: Mapping[str, Any], count: int, draws: Array) -> Array:
            return ageing_rates(self.model, pick(source.points, draws), checked, levels, count)

        every, use = np.arange(len(distribution.failing)), timed(at, self.data.columns.time)
        ageing = Ageing(self.model, use, self.tested_ranges, log_rates, every)

        ways = ["lower limit", "upper limit"][:: -int(self.model.sign)]
        follows_units = self.model.measurement.paths_in(self.data) > 2 * len(self.data.cell_names)
        return Life(
            event=self.model.failure_event(self.data.columns.value, checked),
            causes=tuple(ways) if checked.other else (self.cause,),
            bound_only=self.problem.gives_bound,
            failures_seen=self.problem.failures_seen,
            unit_lives=partial(self._unit_lives, checked)
            if follows_units and source is self
            else None,
            method=self.draws.method,
            threshold=checked,
            at=at,
            converged=source.converged,
            distribution=distribution,
            intervals=source.intervals,
            columns=self.data.columns,
            log_acceleration=log_acceleration,
            ageing=(ageing,),
            distribution_with=lambda change: self.in_use(checked, change(at), **options)[1],
            parameter_table=lambda ci_prob: source.summary(ci_prob=ci_prob),
            cautions=source.cautions,
            shares_of=source.variance_shares,
            record=lambda: track_record(self.model, self.distances(at)),
        )

    @property
    def cause(self) -> str:
        return WEAR if self.data.has_readings else getattr(self.model, "cause", None) or "failure"

    def _unit_lives(self, threshold: Threshold) -> pd.DataFrame:
        data, obs, rng = self.data, self.problem.observations, np.random.default_rng(0)
        p, effects = self.draws_given(data, obs, 100, rng, same_test=True)
        with np.errstate(all="ignore"):
            ages = self.model.log_failure_age(rng, obs, p, effects, threshold)
            logs = ages + self.model.latest(obs, p, effects)["log_time_scale"]
        oven, ovens = data.ovens
        index = pd.MultiIndex.from_arrays([data.labels, np.array(ovens)[oven]])
        found = pd.DataFrame(np.nan_to_num(logs[:, 0]).clip(-99, 99), index)
        return found - found.groupby(data.cell).transform("median")

    def _about_few_failures(self, life: Life) -> str:
        share = prior_share(self.space, self.points, life.values("B10"), self._model_errors)
        priors = f"the priors supply about {100 * round(share, 1):.0f} % of the precision of B10"
        if not life.bound_only:
            return f"Only {self.problem.scales.failures} of the units failed, and {priors}."
        unknown = [each.name for each in self.space.shown if each.name != "time_scale"]
        unknown = [name for name in unknown if name not in self._model_errors]
        rests = f" The test says nothing of {some(unknown)}, so {priors}." if unknown else ""
        return (
            f"No unit failed, so there is only a lower bound, as if one had been about to.{rests}"
        )

    def cautions(self, life: Life) -> list[str]:
        found = [*self.warnings, *self.problem.question_warnings(life.threshold, life.at)]
        if (
            self.bayesian
            and not self.data.has_readings
            and self.problem.scales.failures < _FEW_FAILURES
        ):
            found.append(self._about_few_failures(life))
        if life.bound_only:
            return found
        ratio = life.estimate("B50").estimate / self.problem.scales.duration
        if _ABSURD < ratio < np.inf:
            found.append(
                f"B50 is {figure(ratio, 2)} times the test's length, which no test can show. "
                "Check the units of the threshold, the use condition and any given parameter."
            )
        if self.bayesian:
            answers = {name: life.values(name) for name in ("B50", "B10")}
            found += [*self.decisive_priors(answers), *mcse_warnings(life)]
        return found

    @property
    def _model_errors(self) -> list[str]:
        """A robust model's priors on its own error are meant to matter."""
        errors = [name for name in self.space.names if cause_of(name) != SAMPLING]
        return errors if self.model.allows_for_error else []

    def decisive_priors(self, answers: dict[str, Array]) -> list[str]:
        return decisive_priors(self.space, self.points, answers, self._model_errors)

    def variance_shares(self, answer: Array) -> pd.Series:
        if not self.bayesian:
            raise InputError(
                "The sources of uncertainty need a posterior: use 'laplace' or 'bayes'."
            )
        return variance_shares(self.space, self.points, answer)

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
