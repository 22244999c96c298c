"""The robust model: every common departure from the textbook at once, each shrunk toward none."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayes_adt.backend import LOG_ZERO, NUMPY, Array, Values
from bayes_adt.curves.paths import mean_at
from bayes_adt.curves.shapes import Shape
from bayes_adt.data.dataset import Data
from bayes_adt.display import exact
from bayes_adt.errors import InputError, number, one_of
from bayes_adt.lifetimes.distributions import LifeDistribution
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.likelihoods.destructive import specimen_life
from bayes_adt.likelihoods.path import PathSpec
from bayes_adt.likelihoods.quadrature import mean_above
from bayes_adt.likelihoods.uncertain_law import UncertainLaw
from bayes_adt.parameters import corpus
from bayes_adt.parameters.groups import CELL, GROUPS, INSPECTION, GroupEffect, membership
from bayes_adt.parameters.observations import Observations
from bayes_adt.parameters.population import Vector
from bayes_adt.parameters.space import Parameter
from bayes_adt.priors import LogitNormal, LogNormal, Prior, StudentT
from bayes_adt.screening.screen import suspects_in
from bayes_adt.structure import default_priors
from bayes_adt.structure.base import Spec
from bayes_adt.structure.data_summary import Scales
from bayes_adt.structure.measurement import DESTRUCTIVE, REPEATED, RepeatedMeasures
from bayes_adt.structure.model_options import OPTIONS, as_names

_MOST_MEMBERS = 150
"""Of a group whose effect is on by default."""
_WANDER = 0.11
"""The scale of the log of the factor in `_ageing_factor`."""
_RAREST = 3.0
"""MTTF leaves out units whose exponent is this many standard deviations below the median."""


@dataclass(frozen=True, repr=False)
class RobustSpec(UncertainLaw, PathSpec):
    """The formulas of `RobustModel`: a path or a destructive model with every option on."""

    shape: str | Shape = "flexible"
    _: KW_ONLY
    noise: str | None = "proportional"
    early_change: bool = True
    autocorrelation: bool = True
    destructive: bool | None = None
    wild_readings: str = "set_aside"
    gauge_step: bool | float = True

    kind = "robust"
    options_allowed = OPTIONS
    allows_for_error = True

    def __post_init__(self) -> None:
        self.settle_law_options()
        one_of("treatment of wild readings", self.wild_readings, ("set_aside", "keep"))
        if not isinstance(self.gauge_step, bool):
            number("gauge_step, unless it is True or False,", self.gauge_step, above=0)
        if not self.destructive and self.unit_effects is not True:
            # Without an effect on the time scale, all units would fail at one moment.
            named = as_names("unit_effects", self.unit_effects or ())
            self.set_fields(unit_effects=["time_scale", *named])
        stresses = list(self.stress) if isinstance(self.stress, Mapping) else []
        if self.destructive:
            self.set_fields(autocorrelation=False)
        # The exponent varies with every stress, unless it is said to vary with nothing.
        if isinstance(self.varies, Mapping) and "exponent" in self.path_shape.typical(1.0):
            given = as_names("varies['exponent']", self.varies.get("exponent", stresses) or ())
            by = [*stresses, *given] if given else []
            self.set_fields(varies={**self.varies, "exponent": by})
        Spec.__post_init__(self)

    @property
    def measurement(self) -> RepeatedMeasures:
        return DESTRUCTIVE if self.destructive else REPEATED

    def settings(self) -> dict[str, str]:
        return super().settings() | {
            "product": self.product or "",
            "wild readings": "" if self.sets_aside else "kept",
            "gauge step": "" if self.step_time is None else f"from {exact(self.step_time)} on",
        }

    @property
    def sets_aside(self) -> bool:
        return self.wild_readings == "set_aside"

    @property
    def step_time(self) -> float | None:
        return None if isinstance(self.gauge_step, bool) else self.gauge_step

    def without_batches(self) -> Self:
        """A plan has no step of the gauge either."""
        model = super().without_batches()
        return model if self.step_time is None else model.without(["gauge_step"], gauge_step=True)

    @property
    def product_priors(self) -> corpus.ProductPriors:
        return corpus.priors_of(self.product)

    def usual_effects(self) -> tuple[str, ...]:
        return () if self.destructive else super().usual_effects()

    @cached_property
    def groups(self) -> tuple[GroupEffect, ...]:
        return (CELL, INSPECTION) if self.group_effects is None else super().groups

    def for_layout(self, data: Data) -> Spec:
        once = bool(np.bincount(data.unit[data.measured]).max(initial=0) < 2)
        if self.destructive and not once:
            raise InputError("destructive=True takes one reading a specimen, but a unit has more.")
        if self.destructive is not None:
            return self
        if once and self.initial == "per_unit":
            raise InputError(
                "A specimen that is read once cannot have an initial value of its own."
            )
        return replace(self, destructive=once)

    def with_defaults(self, data: Data) -> Spec:
        if self.gauge_step is True and (found := suspects_in(data, "gauge_shift")):
            return replace(self, gauge_step=float(data.time[found[0].row])).with_defaults(data)
        # Each group effect is on where the test has such groups.
        if self.group_effects is not None:
            return self
        ovens, most = len(set(data.ovens[0])), min(_MOST_MEMBERS, data.n_readings / 2)
        removals = len(membership(data, "removal")[0]) if self.destructive else 0
        present = {
            "batch": data.has_batches,
            # With one series a cell, the unit effects already are the ovens'.
            "cell": bool(self.stress) and 1 < ovens < data.n_series and ovens <= _MOST_MEMBERS,
            "inspection": len(membership(data, "inspection")[0]) <= most,
            "removal": 1 < ovens < removals <= most,
        }
        for name, there in present.items():
            if not there and f"{name}_sd" in (*self.priors, *self.fixed):
                raise InputError(
                    f"This test has no {name} effect, as its readings share no such groups. Leave "
                    f"out the value or prior of {name}_sd, or list '{name}' in `group_effects`."
                )
        return replace(self, group_effects=[name for name, there in present.items() if there])

    def for_simulation(self, parameters: dict[str, float], rows: Data) -> Spec:
        groups = [name for name in GROUPS if f"{name}_sd" in parameters]
        model = self if self.group_effects is not None else replace(self, group_effects=groups)
        return model.for_layout(rows)

    def _time_scale_prior(self, scales: Scales, slopes: Mapping[str, Prior]) -> Prior:
        """In the harshest cell, the time to a damage that the test reached is near its length.

        Where readings cannot tell slow wear from an early change or noise, this keeps a slow start
        from being taken for a long life. Usual slopes carry it to the reference, and widen it.
        """
        shifts = []
        for (name, stress), slope in zip(
            self.law.stresses.items(), self.law.coefficients, strict=False
        ):
            if self.reference and name in self.tested_range:
                reference, harshest = self.reference[name], max(self.tested_range[name])
                gap = stress.transform(reference) - stress.transform(harshest)
                shifts.append(gap * slopes[slope].quantile(0.5))
        log_sd = np.linalg.norm([1.2, *np.multiply(1.25, shifts)])
        return LogNormal(scales.duration / 2 * float(np.exp(sum(shifts))), float(log_sd))

    def departure_priors(self, scales: Scales) -> dict[str, Prior]:
        """Narrow at the centre and heavy in the tails, so that a clear departure is followed."""
        learnt = self.product_priors
        of_law = default_priors.of_uncertain_law(self.law, scales, learnt, vagueness=4.0)
        noise = scales.noise / (abs(scales.level) if self.noise == "lognormal" else 1.0)
        found: dict[str, Prior] = {
            "time_scale": self._time_scale_prior(scales, of_law),
            "flexibility": LogNormal(0.18, 0.7),
            "early_time": LogNormal(scales.early, 0.45),
            "early_change": StudentT(0.0, 0.08 * scales.change_on(self.path_shape.relative)),
            "cell_sd": LogNormal(0.05, 0.5),
            "inspection_sd": LogNormal(0.3 * noise, 1.0),
            "removal_sd": LogNormal(0.08, 1.0),
            "noise": LogNormal(noise, 1.0),
            "autocorrelation": LogitNormal(0.35, 1.2),
        }
        for name in ("exponent", "time_scale_sd", "exponent_sd", "noise_growth"):
            found[name] = LogNormal(*learnt[name])
        return found | of_law

    def parameters(self, scales: Scales) -> list[Parameter]:
        scales = self.in_own_units(scales)
        found = default_priors.with_priors(
            super().parameters(scales), self.departure_priors(scales)
        )
        found += self.error_parameters
        if self.step_time is None:
            return found
        size = scales.change_on(self.noise == "lognormal") / 4
        return [*found, Parameter("gauge_step", StudentT(0.0, size), 0.0, size)]

    @property
    def constants(self) -> dict[str, float]:
        return super().constants | {"wander": _WANDER}

    def sample(
        self,
        rng: np.random.Generator,
        obs: Observations,
        p: Values,
        effects: Vector,
        history: Observations | None = None,
    ) -> Array:
        readings = super().sample(rng, obs, p, effects, history)
        if history is None or not len(history.unit):
            return readings
        # Beyond its readings, each unit's age runs faster or slower than the shared path has it.
        last = history.at_last(history.log_time, history.log_time.max())[obs.unit]
        beyond = NUMPY.rows(np.where(last > LOG_ZERO, np.maximum(obs.log_time - last, 0), 0))
        speed = self._ageing_factor(rng, p, (obs.n_units, 1, readings.shape[2]))[obs.unit]
        path = self.path(NUMPY, obs, p, effects)
        strayed = {**path, "log_age": path["log_age"] + (speed - 1) * beyond}
        moved = mean_at(NUMPY, self.path_shape, strayed)
        if self.noise != "lognormal":
            return readings + moved - path["mean"]
        # A path that has decayed to nothing stays there.
        return readings * moved / np.where(path["mean"] == 0, 1.0, path["mean"])

    def log_failure_age(
        self,
        rng: np.random.Generator,
        obs: Observations,
        p: Values,
        effects: Vector,
        threshold: Threshold,
    ) -> Array:
        """A unit that strays from the shared path covers the rest of it sooner or later."""
        on_path = super().log_failure_age(rng, obs, p, effects, threshold)
        now = self.latest(obs, p, effects)["log_age"]
        aged = NUMPY.rows(obs.at_last(obs.log_time, LOG_ZERO) > LOG_ZERO)
        speed = self._ageing_factor(rng, p, np.broadcast_shapes(on_path.shape, now.shape))
        return np.where(aged, now + (on_path - now) / speed, on_path)

    def _ageing_factor(self, rng: np.random.Generator, p: Values, size: tuple[int, ...]) -> Array:
        """The factor on the growth of a unit's log age, from its last reading on."""
        return np.exp(p["wander"] * np.clip(rng.standard_t(4, size), -6, 6))

    @property
    def title(self) -> str:
        return f"{self.kind}, destructive" if self.destructive else self.kind

    def life_at_reference(
        self, p: Values, threshold: Threshold, min_exponent: float | None = None, **options: Any
    ) -> LifeDistribution:
        if self.destructive:
            options |= {"min_exponent": min_exponent} if min_exponent else {}
            return specimen_life(self, p, threshold, options)
        life = super().life_at_reference(p, threshold, min_exponent, **options)
        if "exponent" in self.population.effects and min_exponent is None:
            # Units with a tiny exponent would make the mean infinite, though no test could see one.
            least = p["exponent"] * np.exp(-_RAREST * p["exponent_sd"])
            life.no_mean, life.why_no_mean = False, ""
            life.known_mean = lambda: mean_above(self, p, threshold, least)
        return life
