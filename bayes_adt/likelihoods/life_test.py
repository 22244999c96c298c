"""Life tests: only the times at which units failed are known."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from bayes_adt.backend import NUMPY, Array, Backend, Tensor, Values
from bayes_adt.curves.shapes import Shape
from bayes_adt.data.dataset import Data
from bayes_adt.data.energy import is_energy
from bayes_adt.data.failure_data import (
    FAILED,
    FOUND_FAILED,
    SURVIVED,
    FailureData,
    checked_failures,
)
from bayes_adt.errors import InputError, number, one_of
from bayes_adt.lifetimes.distributions import Crossing, Index, LifeDistribution, ScaleMixture, pick
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.lifetimes.laws import LAWS, LEAST_HAZARD, SHARE, WEAK, log_scale
from bayes_adt.likelihoods.path import refuse_options
from bayes_adt.likelihoods.uncertain_law import UncertainLaw
from bayes_adt.numerics import normal_grid, solve_rising
from bayes_adt.parameters import corpus
from bayes_adt.parameters.groups import BATCH
from bayes_adt.parameters.observations import Observations
from bayes_adt.parameters.population import Vector
from bayes_adt.parameters.space import Parameter
from bayes_adt.priors import LogitNormal, LogNormal, Normal, Prior
from bayes_adt.problems.life_test_problem import LifeTestProblem
from bayes_adt.sheets.options import check_flag
from bayes_adt.structure import default_priors
from bayes_adt.structure.base import Spec, draw_count
from bayes_adt.structure.data_summary import Scales
from bayes_adt.structure.families import Family, LogTerms
from bayes_adt.structure.measurement import FAILURE_TIMES
from bayes_adt.structure.model_options import as_names


class _CumulativeHazard(Shape):
    """A life test's damage, which depends on age ** (1 / sigma)."""

    def typical(self, change: float) -> Mapping[str, float]:
        return {"sigma": 1.0}

    def equivalent_log_age(
        self, xp: Backend, log_age: Tensor, before: Values, after: Values
    ) -> Tensor:
        return log_age * after["sigma"] / before["sigma"]


@dataclass(frozen=True, repr=False)
class LifeTestSpec(UncertainLaw):
    """The formulas of `LifeTestModel`. A unit's age rises from 0 in a line that nobody reads."""

    distribution: str | None = None
    _: KW_ONLY
    cause: str | None = None
    weak_share: bool = False

    # These fields of every model leave a life test no choice.
    shape: str | Shape = field(default="linear", init=False)
    noise: str | None = field(default=None, init=False)
    initial: float | str | None = field(default=0.0, init=False)
    direction: str | None = field(default="rising", init=False)
    unit_effects: bool | Sequence[str] = field(default=False, init=False)
    early_change: bool = field(default=False, init=False)
    autocorrelation: bool = field(default=False, init=False)
    sudden_failures: str | bool = field(default=False, init=False)

    kind = "life_test"
    measurement = FAILURE_TIMES
    problem_class = LifeTestProblem
    noises: ClassVar[tuple[str | None, ...]] = (None,)
    robust_name = "LifeTestModel with no distribution named"

    def __post_init__(self) -> None:
        if self.distribution is not None:
            one_of("life distribution", self.distribution, ("weibull", "lognormal"))
        check_flag("weak_share", self.weak_share)
        self.settle_law_options()
        if self.product is not None and not self.allows_for_error:
            raise InputError("`product` is for the robust model: name no distribution.")
        for name in as_names("group_effects", self.group_effects or ()):
            one_of("group effect of a life test", name, ("batch", "cell"))
        super().__post_init__()
        number(SHARE, self.known()[SHARE], 0, 1)

    @property
    def allows_for_error(self) -> bool:  # type: ignore[override]
        return self.distribution is None

    @property
    def product_priors(self) -> corpus.ProductPriors:
        return corpus.life_test_priors(self.product)

    def with_distribution(self, distribution: str | None) -> Self:
        """With what the user has said of the stresses, the factors and the batches."""
        kept = {*self.law.coefficients, BATCH.sd, WEAK}
        others = [name for name in (*self.fixed, *self.priors) if name not in kept]
        return self.without(others, distribution=distribution, curvature=None, product=None)

    def textbook(self, data: Data | None = None) -> Spec:
        return self.with_distribution("weibull") if self.allows_for_error else self

    @property
    def title(self) -> str:
        return f"life test, {self.distribution or 'robust'}" + (
            ", of a weak share" if self.weak_share else ""
        )

    def failure_event(self, quantity: str, threshold: Threshold) -> str:
        return f"it stops working by {self.cause}" if self.cause else "it stops working"

    def settings(self) -> dict[str, str]:
        return {"cause": self.cause or "", "product": self.product or ""}

    def checked_threshold(self, threshold: Any, initial: float) -> Threshold:
        if (checked := Threshold.of(threshold)).is_given:
            raise InputError("A life test takes no threshold: its data say when units failed.")
        return checked

    # The parameters.

    @property
    def damage_shape(self) -> Shape:
        return _CumulativeHazard()

    def usual_effects(self) -> tuple[str, ...]:
        return ()

    def can_vary(self) -> list[str]:
        return ["time_scale", "sigma"]

    @property
    def constants(self) -> dict[str, float]:
        return {SHARE: -math.expm1(-1) if self.distribution == "weibull" else 0.5}

    def parameters(self, scales: Scales) -> list[Parameter]:
        scales = self.in_own_units(scales) if self.allows_for_error else scales
        found = [
            *default_priors.of_law(self.law, scales),
            Parameter("sigma", LogNormal(0.7, 1.0), 0.7),
            *default_priors.of_terms(self.predictors, False, scales),
            *default_priors.of_groups(self.groups, False, scales, None),
        ]
        # So wide that `log_joint_prior` alone gives it a shape.
        priors: dict[str, Prior] = {"time_scale": LogNormal(scales.duration / 2, 8.0)}
        if self.weak_share:
            # Nothing shows a weak share unless its units fail within about the test's length.
            priors["time_scale"] = LogNormal(scales.duration / 10, 3.0)
            found.append(Parameter(WEAK, LogitNormal(0.05, 2.5), 0.05))
        # Dielectrics have exponents of 20 and more.
        steep = [name for name in self.law.coefficients if not is_energy(name)]
        priors |= {name: Normal(0, 25 / scales.span(name)) for name in steep}
        if self.allows_for_error:
            found.append(Parameter("weibull_weight", LogitNormal(0.5, 2.0), 0.5))
            learnt = self.product_priors
            priors |= default_priors.of_uncertain_law(self.law, scales, learnt, vagueness=10.0)
        elif not scales.failures:
            priors |= self._stress_shortens_life(scales)
        return default_priors.with_priors(found, priors) + self.error_parameters

    def _stress_shortens_life(self, scales: Scales) -> dict[str, Prior]:
        """Without a failure nothing shows that, and nothing could be said of use."""
        energy = LogNormal(*self.product_priors["activation_energy"])
        return {
            name: energy if is_energy(name) else LogNormal(1.5 / scales.span(name), 1.0)
            for name in self.law.coefficients[: len(self.stress)]
        }

    def log_joint_prior(self, xp: Backend, obs: Observations, p: Values) -> Tensor:
        """Flat in the test's total hazard, whatever the shape and the slopes are.

        That is what the chi-square bound on a failure rate assumes, for any number of failures. The
        density is the slope of the total hazard against the log of the time scale.
        """
        log_slopes = self._log_hazard_slopes(xp, obs, p)[1]
        return xp.log(xp.sum(xp.rows(obs.weight) * xp.exp(xp.minimum(log_slopes, 50.0)), axis=0))

    def derived(self, p: Values) -> dict[str, Tensor]:
        """At the reference stress. The robust model's shape is that at `time_scale`."""
        if self.distribution is None:
            return {"weibull_shape": 1 / p["sigma"]}
        scale = np.exp(log_scale(self.distribution, p))
        if self.distribution == "lognormal":
            return {"median": scale}
        return {"weibull_scale": scale, "weibull_shape": 1 / p["sigma"]}

    def by_cause(self, data: Data) -> dict[str, Spec]:
        causes = data.causes if isinstance(data, FailureData) and not self.cause else []
        return {name: replace(self, cause=name) for name in causes if len(causes) > 1}

    def with_choices_of(self, truth: Spec, path_scale: float | None) -> Spec:
        return self

    # The likelihood.

    def for_simulation(self, parameters: dict[str, float], rows: Data) -> Spec:
        if isinstance(rows, FailureData):
            raise InputError(
                "Failure times do not say when each failed unit would have been taken off test, so "
                "they cannot be simulated again. Simulate a Plan."
            )
        return super().for_simulation(parameters, rows)

    def usable(self, data: Data) -> tuple[Array, list[str]]:
        return data.measured, []

    def observations(self, data: Data, use: Array) -> Observations:
        """Of a plan's rows too, which have no outcome yet."""
        if not isinstance(data, FailureData):
            return super().observations(data, use)
        own = checked_failures(data, self.cause).of_cause(self.cause)
        if own.stepped.any() and self.predictors.with_stress:
            raise InputError("Under step stress, sigma cannot vary with a stress.")
        obs = super().observations(own, own.measured & use)
        # A row before an interval only gives its lower end.
        weight = obs.value * (obs.rows == own.last_row[obs.unit])
        # Units that were watched from some age on are spared the hazard up to it.
        weight = weight - obs.value * (own.time[obs.rows] == own.entry_ages[obs.unit])
        outcome = own.censored[obs.rows]
        exact = 1.0 * (outcome == FAILED)
        obs = replace(obs, censored=None, outcome=outcome, exact=exact, weight=weight)
        return obs.in_order() if (own.outcome == FOUND_FAILED).any() else obs

    def _log_hazard_slopes(
        self, xp: Backend, obs: Observations, p: Values
    ) -> tuple[Tensor, Tensor, Tensor]:
        """At each row: the cumulative hazard, the log of its slope by log exposure, and that."""
        own = {n: xp.take(each, obs.unit) for n, each in self.by_unit(xp, obs, p, []).items()}
        log_exposure, sigma = obs.log_exposure(xp, self.predictors, p), {**p, **own}["sigma"]
        u = (log_exposure - own["log_time_scale"]) / sigma
        total, log_slope = LAWS[self.distribution](xp, u, p)
        if self.weak_share:
            of_all = -xp.log1p(p[WEAK] * xp.expm1(-total))
            total, log_slope = of_all, xp.log(p[WEAK]) + log_slope - total + of_all
        return total, log_slope - xp.log(sigma), log_exposure

    def hazards(self, xp: Backend, obs: Observations, p: Values) -> tuple[Tensor, Tensor]:
        """At each row: the cumulative hazard, and the log of the hazard."""
        total, log_slope, log_exposure = self._log_hazard_slopes(xp, obs, p)
        return total, log_slope - log_exposure + obs.log_pace(xp, self.predictors, p)

    def family(self, xp: Backend, obs: Observations, p: Values, effects: Vector) -> Family:
        total, log_hazard = self.hazards(xp, obs, p)
        terms = log_hazard * xp.rows(obs.exact) - total
        if obs.previous is not None:
            before = obs.at_previous(xp, total, 0.0)
            within = xp.log(-xp.expm1(-xp.maximum(total - before, LEAST_HAZARD)))
            terms = xp.where(xp.rows(obs.outcome) < FAILED, within - before, terms)
        return LogTerms(terms, obs.weight)

    def _of_weak_units(self, hazard: Array, p: Values) -> Array:
        """Their own cumulative hazard, when that of all units is `hazard`."""
        if not self.weak_share:
            return hazard
        return -np.log1p(np.maximum(np.expm1(-hazard) / p[WEAK], 1e-16 - 1))

    def standard_time(self, hazard: Array, p: Values) -> Array:
        """The u at which the cumulative hazard is `hazard`, for one value of each parameter."""

        hazard = self._of_weak_units(hazard, p)

        def excess(u: Array, which: Array) -> Array:
            return np.log(LAWS[self.distribution](NUMPY, u, p)[0] / hazard[which] + 1e-300)

        return solve_rising(excess, np.zeros(len(hazard)))

    def outcomes_of(self, rows: Data, p: Values, rng: np.random.Generator) -> FailureData:
        """One simulated test. Units with a single time in `rows` are watched until then."""
        obs = self.observations(rows, np.ones(len(rows.time), bool))
        fatal = rng.standard_exponential(rows.n_series)
        with np.errstate(all="ignore"):
            survived = self.hazards(NUMPY, obs, p)[0].ravel() < fatal[rows.unit]
        passed = np.bincount(rows.unit, survived | (rows.time == 0)).astype(int)
        row = np.minimum(rows.first_row + passed, rows.last_row)
        outcome, end = np.where(survived[row], SURVIVED, FOUND_FAILED), rows.time[row]
        lower = end - rows.elapsed[row]
        own = {**p, **self.by_unit(NUMPY, obs, p, [])}
        log_life = own["log_time_scale"].ravel() + np.ravel(own["sigma"]) * self.standard_time(
            fatal, p
        )
        watched = (np.bincount(rows.unit, rows.time > 0) == 1) & (outcome != SURVIVED)
        end[watched], outcome[watched] = np.exp(log_life[watched]), FAILED
        return FailureData.of(rows, end, outcome, lower)

    def new_lives(
        self, obs: Observations, p: Values, records: Array, rng: np.random.Generator
    ) -> Array:
        """Of a new unit like each of `records`, at its steady stress: one column a draw."""
        own, size = {**p, **self.by_unit(NUMPY, obs, p, [])}, draw_count(p)
        u = np.linspace(-30, 10, 801)
        hazards = np.broadcast_to(LAWS[self.distribution](NUMPY, u[:, None], p)[0], (len(u), size))
        drawn = rng.standard_exponential((size, len(records)))
        fatal = np.log(self._of_weak_units(drawn.T, p).T)
        logs = np.log(hazards + 1e-300).T
        standard = np.array(
            [np.interp(f, own_logs, u) for f, own_logs in zip(fatal, logs, strict=True)]
        )
        location, sigma = (
            np.broadcast_to(own[name], (obs.n_units, 1, size))[records, 0]
            for name in ("log_time_scale", "sigma")
        )
        is_strong = -np.expm1(-drawn.T) > p.get(WEAK, 1.0)
        return np.exp(np.where(is_strong, 700, np.minimum(location + sigma * standard.T, 700)))

    def life_at_reference(
        self, p: Values, threshold: Threshold, **options: Any
    ) -> LifeDistribution:
        refuse_options(self, options)
        size = draw_count(p)
        sigma, between = (np.broadcast_to(p.get(name, 0.0), size) for name in ("sigma", BATCH.sd))
        # The nodes for new batches must lie closer than a batch's own units scatter.
        spacing = np.clip(0.7 / np.quantile(between / sigma + 1e-9, 0.95), 0.05, 0.9)
        nodes, weights = normal_grid(spacing, int(self.uses_batches), 5.0)
        shifts = between[:, None] * nodes.sum(axis=0)
        failing = np.broadcast_to(p.get(WEAK, 1.0), size)
        if self.distribution is not None:
            location = np.reshape(log_scale(self.distribution, p), (-1, 1)) + shifts
            weights = np.broadcast_to(failing[:, None] * weights, location.shape)
            return ScaleMixture(location, sigma, weights, self.distribution == "weibull")
        centre = np.broadcast_to(np.log(p["time_scale"]), size)

        def share_failed(log_time: Array, which: Index) -> Array:
            draws = np.arange(size)[which, None]
            u = (log_time[:, None] - centre[draws] - shifts[which]) / sigma[draws]
            return -np.expm1(-LAWS[None](NUMPY, u, pick(p, draws))[0]) @ weights * failing[which]

        return Crossing(share_failed, centre)
