"""`Spec`: the choices that make a model, and the formulas that all kinds share."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from bayes_adt.backend import NUMPY, Array, Backend, Tensor, Values
from bayes_adt.data.dataset import Data
from bayes_adt.display import Block, Shown, exact
from bayes_adt.errors import number, one_of, unknown
from bayes_adt.priors import Prior, Support
from bayes_adt.spec import default_priors, first_look, model_options, paths, serial
from bayes_adt.spec.families import NOISES, Family, Normal, reading_noise
from bayes_adt.spec.first_look import Scales
from bayes_adt.spec.groups import BATCH, BATCH_START, CELL, GROUPS, INSPECTION, REMOVAL, GroupEffect
from bayes_adt.spec.life.distributions import LifeDistribution, without_members
from bayes_adt.spec.life.failure import Threshold
from bayes_adt.spec.life.newcomers import Newcomers
from bayes_adt.spec.observations import Observations
from bayes_adt.spec.parameters import Parameter
from bayes_adt.spec.population import Population, Vector, affine
from bayes_adt.spec.predictor import Predictors
from bayes_adt.spec.shapes import Shape, as_shape
from bayes_adt.spec.stress import Stress, StressLaw

_CONSTANTS = {"path_scale": 1.0, "noise_df": 4.0, "autocorrelation_lag": 1.0}
"""Parameters that are fixed unless the user says otherwise."""


@dataclass(frozen=True, repr=False)
class Spec(Shown):
    """The fields are documented in `Model`. A kind overrides the methods that differ for it."""

    shape: str | Shape
    _: KW_ONLY
    stress: Mapping[str, str | Stress] = field(default_factory=dict)
    interactions: Sequence[Sequence[str]] = ()
    noise: str | None = "normal"
    initial: float | str | None = None
    direction: str | None = None
    unit_effects: bool | Sequence[str] = True
    fixed: Mapping[str, float] = field(default_factory=dict)
    priors: Mapping[str, Prior] = field(default_factory=dict)
    reference: Mapping[str, float] | None = None
    varies: Mapping[str, Sequence[str]] = field(default_factory=dict)
    group_effects: Sequence[str] | None = None
    early_change: bool = False
    autocorrelation: bool = False
    curvature: Sequence[str] = ()
    factor_levels: Mapping[str, Sequence[str]] = field(default_factory=dict)

    kind: ClassVar[str]
    noises: ClassVar[tuple[str | None, ...]] = tuple(NOISES)
    has_paths: ClassVar[bool] = True
    """Whether a unit is read again and again."""

    parts: ClassVar[tuple[str, ...]] = model_options.PARTS
    """The optional parts that make sense for this kind."""
    allows_for_error: ClassVar[bool] = False
    """Whether priors are meant to decide what the data cannot, so that this needs no warning."""

    def __post_init__(self) -> None:
        # Each step may rest on what the one before has spelt out.
        for step in (
            model_options.tidied,
            model_options.with_initial,
            model_options.with_full_names,
        ):
            for name, value in step(self).items():
                object.__setattr__(self, name, value)

    def checked_values(
        self, values: Mapping[str, float], supports: Mapping[str, Support]
    ) -> dict[str, float]:
        named = {self.full_name(name, supports): value for name, value in values.items()}
        return {name: number(repr(name), value, *supports[name]) for name, value in named.items()}

    @staticmethod
    def full_name(name: str, known: Mapping[str, object]) -> str:
        """ "activation_energy" stands for "activation_energy[celsius]" if there is only one."""
        matches = [full for full in known if name in (full, full.partition("[")[0])]
        if len(matches) != 1:
            raise unknown("parameter", name, matches or known)
        return matches[0]

    @cached_property
    def path_shape(self) -> Shape:
        return as_shape(self.shape)

    @property
    def law(self) -> StressLaw:
        stresses: Any = self.stress
        pairs: Any = self.interactions
        return StressLaw(stresses, pairs, self.reference or {})

    @property
    def sign(self) -> float:
        if self.direction is None:
            return 1.0 if self.path_shape.rises or not self.path_shape.relative else -1.0
        return 1.0 if self.direction == "rising" else -1.0

    @property
    def constants(self) -> dict[str, float]:
        used = {
            "path_scale": self.path_shape.scaled,
            "autocorrelation_lag": self.autocorrelation,
            "noise_df": self.noise == "student_t",
        }
        return {name: value for name, value in _CONSTANTS.items() if used[name]}

    def known(self) -> dict[str, float]:
        """Every value that is not estimated."""
        constants = {name: v for name, v in self.constants.items() if name not in self.priors}
        initial = {"initial": self.initial} if isinstance(self.initial, float) else {}
        return {"sign": self.sign, **constants, **initial, **self.fixed}

    def usual_effects(self) -> tuple[str, ...]:
        """The parameters that can differ by unit, and by default do."""
        raise NotImplementedError

    @cached_property
    def population(self) -> Population:
        effects = usual = self.usual_effects()
        if self.unit_effects is not True:
            wanted = self.unit_effects or ()
            for name in wanted:
                one_of("unit effect", name, usual)
            effects = tuple(name for name in usual if name in wanted or name == "initial")
        return self.with_effects(effects)

    def with_effects(self, effects: tuple[str, ...]) -> Population:
        return Population(effects, frozenset(() if self.path_shape.relative else ["initial"]))

    @cached_property
    def groups(self) -> tuple[GroupEffect, ...]:
        wanted = self.group_effects or ()
        known_start = isinstance(self.initial, float)
        return tuple(
            each
            for each in (BATCH, BATCH_START, CELL, REMOVAL, INSPECTION)
            if each.group in wanted and not (each is BATCH_START and known_start)
        )

    @property
    def newcomers(self) -> Newcomers:
        return Newcomers(self.population, tuple(e for e in self.groups if e.group == "batch"))

    @cached_property
    def predictors(self) -> Predictors:
        varies = {name: by for name, by in self.varies.items() if by}
        if self.early_change:
            varies["early_time"] = tuple(
                dict.fromkeys([*self.stress, *varies.get("early_time", ())])
            )
        additive = {"early_change", *self.population.additive}
        return Predictors.of(
            self.law, varies, self.curvature, self.factor_levels, self.groups, additive
        )

    @property
    def factors(self) -> list[str]:
        sources = (name for names in self.varies.values() for name in names)
        return [name for name in dict.fromkeys(sources) if name not in self.stress]

    @property
    def parts_used(self) -> list[str]:
        """The optional parts that are on."""
        own = [name for name in model_options.PARTS if name not in GROUPS and getattr(self, name)]
        return [*own, *(self.group_effects or ())]

    @property
    def keeps_shape(self) -> bool:
        """Whether the condition only scales time."""
        return not any(each.terms for each in list(self.predictors.each.values())[1:])

    def can_vary(self) -> list[str]:
        """The parameters that may depend on the condition."""
        noise = ["noise"] * bool(self.noise)
        early = ["early_change", "early_time"] * self.early_change
        return ["time_scale", *self.path_shape.typical(1.0), "initial", *noise, *early]

    def pooled_in_two_stage(self) -> set[str]:
        """The shape's parameters that the units' least-squares curves have in common."""
        return set(self.path_shape.typical(1.0)) - set(self.population.effects)

    def parameters(self, scales: Scales) -> list[Parameter]:
        """Every parameter that can be estimated, with its default prior."""
        path = default_priors.of_path(
            self.path_shape, self.law, not isinstance(self.initial, float), scales
        )
        return [
            *path,
            *default_priors.of_terms(self.predictors, self.path_shape, scales),
            *default_priors.of_early_change(self.path_shape, scales) * self.early_change,
            *self.spread_parameters(scales),
            *default_priors.of_groups(self.groups, self.path_shape, scales, self.noise),
            *self.noise_parameters(scales),
            *default_priors.of_autocorrelation() * self.autocorrelation,
        ]

    def spread_parameters(self, scales: Scales) -> list[Parameter]:
        return default_priors.of_spreads(self.population, scales)

    def noise_parameters(self, scales: Scales) -> list[Parameter]:
        return default_priors.of_noise(self.noise, "noise_df" in self.priors, scales)

    @property
    def title(self) -> str:
        return f"{self.kind}, {self.path_shape.name}"

    def blocks(self) -> list[Block]:
        return [f"Model: {self.title}; {model_options.described(self)}"]

    # The model's view of the data.

    def varying_initial(self, data: Data) -> str:
        """The default for `initial` when it is not one known number."""
        baseline = first_look.at_time_zero(data)
        only_noise = baseline.size > 1 and baseline.std() < 1.5 * first_look.roughness(data)
        return "estimate" if only_noise else "per_unit"

    def adapted(self, data: Data) -> "Spec":
        """The model for data of this layout, before any other choice is settled."""
        return self

    def textbook(self, data: Data) -> "Spec":
        """The nearest model that classical methods can fit: for most kinds, the model itself."""
        return self

    def settled(self, data: Data) -> "Spec":
        """Check that the data suit this kind, and take from them whatever else it needs."""
        if self.group_effects is not None:
            return self
        several = data.batch is not None and len(set(data.batch[data.last_row])) > 1
        return replace(self, group_effects=("batch",) * several)

    def settled_for(self, parameters: dict[str, float], rows: Data) -> "Spec":
        """The same, for a simulation from `parameters` on the layout `rows`."""
        if self.group_effects is not None:
            return self
        return replace(self, group_effects=("batch",) * ("batch_sd" in parameters))

    def usable(self, data: Data) -> tuple[Array, list[str]]:
        """Which rows enter the likelihood, and notes on the readings that do not."""
        baseline = first_look.at_time_zero(data)
        if not (baseline.size and np.all(baseline == self.initial)):
            return data.measured, []
        return data.measured & ((data.time > 0) | (data.censored != 0)), [
            f"The {baseline.size:,} readings at time zero all equal {exact(baseline[0])}, so they "
            "set the initial value and do not count as evidence about the noise."
        ]

    @property
    def time_zero_counts(self) -> bool:
        """Whether a planned reading at time zero would enter the likelihood."""
        return not (self.has_paths and isinstance(self.initial, float))

    @property
    def uses_batches(self) -> bool:
        return "batch" in (self.group_effects or ())

    def without_batches(self) -> Self:
        """The model of a test that has no batches, as a plan has none."""
        if not self.uses_batches:
            return self
        kept = [name for name in self.group_effects or () if name != "batch"]
        return self.without({BATCH.sd, BATCH_START.sd}, group_effects=kept)

    def without(self, names: Collection[str], **changes: Any) -> Self:
        """The model with `changes`, by which it loses the parameters `names`."""
        changes["fixed"] = {k: v for k, v in self.fixed.items() if k not in names}
        changes["priors"] = {k: v for k, v in self.priors.items() if k not in names}
        return replace(self, **changes)

    def observations(self, data: Data, use: Array) -> Observations:
        obs = Observations.of(data, self.predictors, use).in_groups(data, self.group_effects or ())
        return serial.with_gaps(obs, data) if self.autocorrelation else obs

    def unit_labels(self, data: Data) -> Array:
        return data.labels

    # The formulas.

    def shift(self, xp: Backend, obs: Observations, p: Values, name: str) -> Tensor:
        """How far a parameter is from its reference value in each unit, on its link's scale."""
        predictor = self.predictors.each[name]
        total = predictor.shift(p, lambda k: xp.rows(obs.design[k]))
        total = sum((e.of(xp, p, getattr(obs, e.group)) for e in predictor.groups), total)
        return total + xp.rows(obs.offset) if name == "time_scale" else total

    def centres(self, xp: Backend, obs: Observations, p: Values) -> Vector:
        """The mean of each unit's effects."""
        names = [name for name in self.population.effects if name in self.predictors.each]
        return self.population.centres(xp, p, {n: self.shift(xp, obs, p, n) for n in names})

    def effects_from(self, xp: Backend, obs: Observations, p: Values, z: Vector) -> Vector:
        """Unit effects from standard ones."""
        return affine(self.centres(xp, obs, p), self.population.factor(xp, p), z)

    def by_unit(self, xp: Backend, obs: Observations, p: Values, effects: Vector) -> Values:
        """Each unit's own parameters. The time scale is given by its log, "log_time_scale"."""
        named = dict(zip(self.population.effects, effects, strict=True))
        if (log_scale := named.get("time_scale")) is None:
            log_scale = xp.log(p["time_scale"]) + self.shift(xp, obs, p, "time_scale")
        own = self.population.natural(xp, effects)
        for name, predictor in self.predictors.each.items():
            if name not in own and name != "time_scale":
                own[name] = predictor.moved(xp, p[name], self.shift(xp, obs, p, name))
        return {**{n: v for n, v in own.items() if n != "time_scale"}, "log_time_scale": log_scale}

    def path(self, xp: Backend, obs: Observations, p: Values, effects: Vector) -> Values:
        """The parameters at each reading, with the path's value there as "mean"."""
        own = self.by_unit(xp, obs, p, effects)
        at = {**p, **{name: xp.take(value, obs.unit) for name, value in own.items()}}
        return paths.at_readings(xp, self.path_shape, self.predictors, obs, at)

    def observed(self, obs: Observations) -> Array:
        """The values that `_family` describes."""
        return obs.value

    def alone(self, xp: Backend, obs: Observations, p: Values, effects: Vector) -> Normal:
        """The distribution of each reading given the effects, whatever the others are."""
        path = self.path(xp, obs, p, effects)
        family = reading_noise(xp, str(self.noise), path["mean"], path)
        if INSPECTION not in self.groups:
            return family
        return replace(family, location=family.location + INSPECTION.of(xp, p, obs.inspection))

    def family(self, xp: Backend, obs: Observations, p: Values, effects: Vector) -> Family:
        """The distribution of each observed value, given the effects and earlier readings."""
        alone = self.alone(xp, obs, p, effects)
        return serial.given_previous(xp, alone, obs, p) if self.autocorrelation else alone

    def log_likelihood(self, obs: Observations, p: Values, effects: Vector) -> Array:
        """The log likelihood of each unit, given its effects."""
        family = self.family(NUMPY, obs, p, effects)
        y = NUMPY.rows(self.observed(obs))
        each = family.log_density(y)
        if obs.censored is not None and isinstance(family, Normal):
            side = NUMPY.rows(obs.censored)
            each = np.where(side == 0, each, family.log_tail(y, side))
        total = obs.sum_by_unit(each)
        if obs.scatter is not None:
            total = total - NUMPY.rows(obs.sum_by_unit(obs.scatter)) / (2 * p["noise"] ** 2)
        return total

    def sample(
        self,
        rng: np.random.Generator,
        obs: Observations,
        p: Values,
        effects: Vector,
        history: Observations | None = None,
    ) -> Array:
        """Simulate the readings of `obs`, carrying on from those of `history`."""
        alone = self.alone(NUMPY, obs, p, effects)
        fresh = alone.draw(rng, (len(obs.unit), 1, draw_count(p, effects)))
        if not self.autocorrelation:
            return fresh
        return serial.simulate(
            fresh, alone, obs, p, np.isin(obs.rows, history.rows if history else [])
        )

    def reading_about(self, rng: np.random.Generator, mean: Array, own: Values) -> Array:
        """A reading of a new unit whose path is at `mean`, on a day of its own."""
        family = reading_noise(NUMPY, str(self.noise), mean, own)
        day = own.get(INSPECTION.sd, 0.0) * rng.standard_normal(mean.shape)
        return replace(family, location=family.location + day).draw(rng, mean.shape)

    def failure_level(self, threshold: Threshold, own: Values) -> Tensor:
        """What the lasting path must reach, once any early change is complete."""
        return paths.without_early(self.path_shape, threshold.level(own["initial"]), own)

    def life_at_reference(
        self, p: Values, threshold: Threshold, **options: Any
    ) -> LifeDistribution:
        """The life distribution at the reference stress."""
        raise NotImplementedError

    def log_failure_age(
        self,
        rng: np.random.Generator,
        obs: Observations,
        p: Values,
        effects: Vector,
        threshold: Threshold,
    ) -> Array:
        """Draw the log age at which each unit fails, given its readings."""
        own = self.latest(obs, p, effects)
        return self.path_shape.log_age_at(self.failure_level(threshold, own), own)

    def latest(self, obs: Observations, p: Values, effects: Vector) -> Values:
        """Each unit's parameters, ages and "mean" at its last reading, or else at its start."""
        own = self.by_unit(NUMPY, obs, p, effects)
        start = {**own, "log_age": -np.inf, "early_age": 0.0, "mean": {**p, **own}["initial"]}
        path, shape = self.path(NUMPY, obs, p, effects), (len(obs.unit), 1, draw_count(p, effects))
        names = [name for name in start if name in path]
        last = {n: obs.at_last(np.broadcast_to(path[n], shape), start[n]) for n in names}
        return {**without_members(p), **start, **last}

    def derived(self, p: Values) -> dict[str, Tensor]:
        """The papers' coefficients: the rate of t^exponent, and its log's law in raw stress."""
        exponent = p.get("exponent", 1.0)
        scale = p.get("path_scale", 1.0)
        log_rate = np.log(scale) - exponent * np.log(p["time_scale"])
        derived = {"rate": np.exp(log_rate)}
        if self.stress:
            intercept, slopes = self.law.in_raw_stress(p)
            derived["log_rate_intercept"] = log_rate - exponent * intercept
            derived |= {f"log_rate_slope[{name}]": -exponent * b for name, b in slopes.items()}
        return derived


def draw_count(p: Values, effects: Sequence[Tensor] = ()) -> int:
    """How many draws the parameters and effects hold."""
    return max(np.shape(value)[-1] if np.ndim(value) else 1 for value in (*p.values(), *effects))
