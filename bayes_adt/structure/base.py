"""`Spec`: how a model sees data, and the formulas that all kinds share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bayes_adt.backend import NUMPY, Array, Backend, Tensor, Values
from bayes_adt.curves import paths
from bayes_adt.data.dataset import Data
from bayes_adt.display import exact, figure
from bayes_adt.errors import InputError
from bayes_adt.lifetimes.distributions import LifeDistribution, pick, without_members
from bayes_adt.lifetimes.failure import GivenThreshold, Threshold
from bayes_adt.numerics import normal_grid
from bayes_adt.parameters.groups import INSPECTION
from bayes_adt.parameters.observations import Observations
from bayes_adt.parameters.population import Matrix, Vector, affine
from bayes_adt.screening.screen import without_outliers
from bayes_adt.structure import data_summary, serial
from bayes_adt.structure.choices import Structure
from bayes_adt.structure.families import Family, Normal, reading_noise


@dataclass(frozen=True, repr=False)
class Spec(Structure):
    """A kind overrides the methods that differ for it."""

    problem_class: ClassVar[Any] = None
    """The kind's own subclass of `Problem`, if it has one."""

    # The model's view of the data.

    def varying_initial(self, data: Data) -> str:
        """The default for `initial` when it is not one known number."""
        if self.measurement.destructive:
            return "estimate"
        baseline = data_summary.at_time_zero(data)
        only_noise = baseline.size > 1 and baseline.std() < 1.5 * data_summary.roughness(data)
        return "estimate" if only_noise else "per_unit"

    @property
    def sets_aside(self) -> bool:
        """Whether wild readings are left out of the fit."""
        return False

    def screened(self, data: Data) -> Data:
        return without_outliers(data) if self.sets_aside else data

    @property
    def step_time(self) -> float | None:
        """When a lasting step of the gauge begins, if the model has one."""
        return None

    def for_layout(self, data: Data) -> "Spec":
        """The model for data of this layout, before any other choice is settled."""
        return self

    def textbook(self, data: Data | None = None) -> "Spec":
        """The nearest model that classical methods can fit: for most kinds, the model itself."""
        return self

    def with_defaults(self, data: Data) -> "Spec":
        """Check that the data suit this kind, and take from them whatever else it needs."""
        if self.group_effects is not None:
            return self
        return replace(self, group_effects=("batch",) if data.has_batches else ())

    def for_simulation(self, parameters: dict[str, float], rows: Data) -> "Spec":
        """`with_defaults`, for a simulation from `parameters` on the layout `rows`."""
        if self.group_effects is not None:
            return self
        return replace(self, group_effects=("batch",) if "batch_sd" in parameters else ())

    def usable(self, data: Data) -> tuple[Array, list[str]]:
        """Which rows enter the likelihood, and notes on the readings that do not."""
        baseline, common = data_summary.at_time_zero(data), data_summary.common_start(data)
        if common is None or common != self.initial:
            return data.measured, []
        return data.measured & ((data.time > 0) | (data.censored != 0)), [
            f"The {baseline.size:,} readings at time zero all equal {exact(common)}, so they "
            "set the initial value and do not count as evidence about the noise."
        ]

    @property
    def time_zero_counts(self) -> bool:
        """Whether a planned reading at time zero would enter the likelihood."""
        return self.measurement.destructive or not isinstance(self.initial, float)

    def observations(self, data: Data, use: Array) -> Observations:
        obs = Observations.of(data, self.predictors, use).in_groups(data, self.group_effects or ())
        if self.step_time is not None:
            obs = replace(obs, after_step=1.0 * (data.time[obs.rows] >= self.step_time))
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

    def centres_and_factor(
        self, xp: Backend, obs: Observations, p: Values
    ) -> tuple[Vector, Matrix]:
        """The means of the unit effects, and the Cholesky factor of their covariance."""
        return self.centres(xp, obs, p), self.population.factor(xp, p)

    def effects_from(self, xp: Backend, obs: Observations, p: Values, z: Vector) -> Vector:
        """Unit effects from the standardised ones `z`."""
        return affine(*self.centres_and_factor(xp, obs, p), z)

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
        """The values that `family` describes: the readings, or for some processes their steps."""
        return obs.value

    def marginal_family(self, xp: Backend, obs: Observations, p: Values, effects: Vector) -> Normal:
        """The distribution of each reading given the effects, but not the other readings."""
        path = self.path(xp, obs, p, effects)
        family = reading_noise(xp, str(self.noise), path["mean"], path)
        if self.step_time is not None:
            step = p["gauge_step"] * xp.rows(obs.after_step)
            family = family.shifted(step)
        if INSPECTION in self.groups:
            family = family.shifted(INSPECTION.of(xp, p, obs.inspection))
        return family

    def family(self, xp: Backend, obs: Observations, p: Values, effects: Vector) -> Family:
        """The distribution of each observed value, given the effects and earlier readings."""
        marginal = self.marginal_family(xp, obs, p, effects)
        return serial.given_previous(xp, marginal, obs, p) if self.autocorrelation else marginal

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

    def log_joint_prior(self, xp: Backend, obs: Observations, p: Values) -> Tensor:
        """A factor of the prior that ties parameters together, given `Problem.prior_rows`."""
        raise NotImplementedError

    def sample(
        self,
        rng: np.random.Generator,
        obs: Observations,
        p: Values,
        effects: Vector,
        history: Observations | None = None,
    ) -> Array:
        """Simulate the readings of `obs`, carrying on from those of `history`."""
        marginal = self.marginal_family(NUMPY, obs, p, effects)
        fresh = marginal.draw(rng, (len(obs.unit), 1, draw_count(p, effects)))
        if not self.autocorrelation:
            return fresh
        known = np.isin(obs.rows, history.rows if history else [])
        return serial.simulate(fresh, marginal, obs, p, known)

    def reading_about(self, rng: np.random.Generator, mean: Array, own: Values) -> Array:
        """A reading of a new unit whose path is at `mean`, on a day of its own."""
        family = reading_noise(NUMPY, str(self.noise), mean, own)
        day = own.get(INSPECTION.sd, 0.0) * rng.standard_normal(mean.shape)
        return family.shifted(day).draw(rng, mean.shape)

    def failure_event(self, quantity: str, threshold: Threshold) -> str:
        """What completes "A unit fails when"."""
        return f"{quantity} reaches {threshold}"

    def checked_threshold(self, threshold: GivenThreshold, initial: float) -> Threshold:
        """Check that paths from `initial` move toward it."""
        threshold = Threshold.of(threshold).facing(self.sign)
        if not threshold.is_given:
            raise InputError("Give a `threshold`: the reading at which a unit fails.")
        if threshold.relative and initial == 0:
            raise InputError(
                "The threshold is a share of the initial value, which is 0. Give it as a plain "
                "number, in the unit of the readings."
            )
        level = threshold.level(initial)
        if threshold.other and (level - initial) * (threshold.other.level(initial) - initial) >= 0:
            raise InputError(f"The readings start near {figure(initial)}, outside the two limits.")
        if self.sign * (level - initial) <= 0:
            side = "above" if self.sign > 0 else "below"
            percent = not threshold.relative and 0 < initial < 2 and 10 <= threshold.value < 100
            hint = f" For a share of the initial value, give '{threshold.value:g}%'."
            raise InputError(
                f"The threshold {threshold} is on the wrong side of the initial value: the "
                f"readings are {self.direction} from {figure(initial)}, so it must be {side} that."
                + (hint if percent else "")
            )
        if self.path_shape.relative and level <= 0:
            raise InputError(
                f"Shape {self.path_shape} stays above 0 and never reaches {threshold}."
            )
        return threshold

    def by_cause(self, data: Data) -> dict[str, "Spec"]:
        """A model for each cause of failure that the data name, if there are several."""
        return {}

    def with_choices_of(self, truth: "Spec", path_scale: float | None) -> "Spec":
        """With the choices that it leaves open as a fitted model of its kind has them."""
        return replace(
            self,
            initial=truth.initial if self.initial is None else self.initial,
            direction=truth.direction,
            reference=truth.reference if self.reference is None else self.reference,
            fixed={**({"path_scale": path_scale} if path_scale else {}), **self.fixed},
        )

    def share_other_way(self, p: Values, limit: Threshold) -> Array:
        """The share of units that cross a `limit` which their wear takes them away from.

        They start beyond it, or an early change takes them there.
        """
        size, units = draw_count(p), self.field_population
        nodes, weights = normal_grid(0.01 if "initial" in units.names else 1.0, 1, 5.0)
        own = dict(pick(p, np.arange(size)[:, None]))
        spread = np.zeros((size, 1))
        if "initial" in units.names:
            rows = units.factor(p, units.names, size)[:, units.names.index("initial")]
            spread = np.linalg.norm(rows, axis=1, keepdims=True)
        moved = spread * nodes
        own["initial"] = (
            own["initial"] * np.exp(moved) if self.path_shape.relative else own["initial"] + moved
        )
        early = paths.with_early(self.path_shape, own["initial"], own)
        farthest = self.sign * np.minimum(self.sign * early, self.sign * own["initial"])
        return self.chance_beyond(farthest, limit.level(own["initial"]), own) @ weights

    def chance_beyond(self, start: Array, limit: Tensor, own: Values) -> Array:
        """That a unit whose wear sets out from `start` is ever beyond a `limit` behind it."""
        if self.measurement.destructive:
            return reading_noise(NUMPY, str(self.noise), start, own).tail(limit, -self.sign)
        return 1.0 * (self.sign * (start - limit) <= 0)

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
        """Coefficients as papers give them: the rate of t^exponent, and its log against stress."""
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
