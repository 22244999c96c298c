"""`Spec`: the choices that make a model, and the formulas that all kinds share."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from bayes_adt.backend import NUMPY, Array, Backend, Tensor, Values
from bayes_adt.data.dataset import Data
from bayes_adt.display import Block, Shown, condition, exact
from bayes_adt.errors import InputError, number, one_of, unknown
from bayes_adt.priors import POSITIVE, Prior, Support
from bayes_adt.spec import default_priors, first_look
from bayes_adt.spec.families import NOISES, Family, Normal, reading_noise
from bayes_adt.spec.first_look import Scales
from bayes_adt.spec.life.distributions import LifeDistribution
from bayes_adt.spec.life.failure import Threshold
from bayes_adt.spec.observations import Observations
from bayes_adt.spec.parameters import Parameter
from bayes_adt.spec.population import Population, Vector, affine
from bayes_adt.spec.shapes import Shape, as_shape
from bayes_adt.spec.stress import Stress, StressLaw

_CONSTANTS = {"path_scale": 1.0, "noise_df": 4.0}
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

    kind: ClassVar[str]
    noises: ClassVar[tuple[str | None, ...]] = tuple(NOISES)
    has_paths: ClassVar[bool] = True
    """Whether a unit is read again and again."""

    def __post_init__(self) -> None:
        def keep(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        if not isinstance(self.stress, Mapping):
            raise InputError("stress maps each column to its link, as in {'celsius': 'arrhenius'}.")
        keep(
            "stress", {n: s if isinstance(s, Stress) else Stress(s) for n, s in self.stress.items()}
        )
        keep("interactions", tuple(tuple(pair) for pair in self.interactions))
        for pair in self.interactions:
            if len(set(pair)) != 2 or not set(pair) <= set(self.stress):
                raise InputError(f"An interaction names two of the model's stresses, not {pair}.")
        if self.noise not in self.noises:
            raise unknown(f"noise for kind {self.kind}", self.noise, map(str, self.noises))
        if self.direction is not None:
            one_of("direction", self.direction, ("falling", "rising"))
        if not isinstance(self.unit_effects, bool):
            names = self.unit_effects
            keep("unit_effects", (names,) if isinstance(names, str) else tuple(names))
        if self.reference is not None:
            keep("reference", self.law.condition(self.reference))

        fixed = dict(self.fixed)
        if "initial" in fixed:
            if self.initial not in (None, fixed["initial"]):
                raise InputError("Give the initial value once: in `initial` or in `fixed`.")
            keep("initial", fixed.pop("initial"))
        if isinstance(self.initial, str):
            one_of("initial", self.initial, ("estimate", "per_unit"))
        elif self.initial is not None:
            floor = 0 if self.path_shape.relative else -np.inf
            keep(
                "initial",
                number(f"The initial value of shape {self.path_shape}", self.initial, floor),
            )
        keep("fixed", fixed)
        self._check_parameters()

    def _check_parameters(self) -> None:
        """Spell out the names in `fixed` and `priors`, and check their values."""
        supports = {each.name: each.support for each in self.parameters(Scales())}
        supports |= dict.fromkeys(self.constants, POSITIVE)
        fixed = self.checked_values(self.fixed, supports)
        chosen = {self.full_name(name, supports): prior for name, prior in self.priors.items()}
        for name, prior in chosen.items():
            if not isinstance(prior, Prior):
                raise InputError(f"The prior on {name!r} must come from bayes_adt.priors.")
            if name in fixed or name == "path_scale":
                raise InputError(f"{name!r} is fixed, so it cannot also have a prior.")
            prior.on(name, supports[name])
        object.__setattr__(self, "fixed", fixed)
        object.__setattr__(self, "priors", chosen)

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
            "path_scale": not (self.path_shape.relative or self.path_shape.bounded),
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

    def pooled_in_two_stage(self) -> set[str]:
        """The shape's parameters that the units' least-squares curves have in common."""
        return set(self.path_shape.typical(1.0)) - set(self.population.effects)

    def parameters(self, scales: Scales) -> list[Parameter]:
        """Every parameter that can be estimated, with its default prior."""
        path = default_priors.of_path(
            self.path_shape, self.law, not isinstance(self.initial, float), scales
        )
        return path + self.spread_parameters(scales) + self.noise_parameters(scales)

    def spread_parameters(self, scales: Scales) -> list[Parameter]:
        return default_priors.of_spreads(self.population, scales)

    def noise_parameters(self, scales: Scales) -> list[Parameter]:
        return default_priors.of_noise(self.noise, "noise_df" in self.priors, scales)

    @property
    def title(self) -> str:
        return f"{self.kind}, {self.path_shape.name}"

    def blocks(self) -> list[Block]:
        stresses = ", ".join(f"{name} ({s.link})" for name, s in self.law.stresses.items())
        interactions = "".join(f", {a} × {b}" for a, b in self.interactions)
        initial = exact(self.initial) if isinstance(self.initial, float) else self.initial
        settings = {
            "stress": stresses + interactions or "none",
            "reference stress": condition(
                {n: float(f"{v:.4g}") for n, v in (self.reference or {}).items()}
            ),
            "direction": self.direction or "from the data",
            "initial value": initial or "from the data",
            "noise": self.noise or "none",
            "unit effects" if self.has_paths else "batch effects": ", ".join(
                self.population.effects
            )
            or "none",
            "fixed": condition(self.fixed),
            "priors": ", ".join(f"{name} {prior}" for name, prior in self.priors.items()),
        }
        shown = "; ".join(f"{name}: {text}" for name, text in settings.items() if text)
        return [f"Model: {self.title}; {shown}"]

    # The model's view of the data.

    def varying_initial(self, data: Data) -> str:
        """The default for `initial` when it is not one known number."""
        baseline = first_look.at_time_zero(data)
        only_noise = baseline.size > 1 and baseline.std() < 1.5 * first_look.roughness(data)
        return "estimate" if only_noise else "per_unit"

    def settled(self, data: Data) -> "Spec":
        """Check that the data suit this kind, and take from them whatever else it needs."""
        return self

    def settled_for(self, parameters: dict[str, float], rows: Data) -> "Spec":
        """The same, for a simulation from `parameters` on the layout `rows`."""
        return self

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
        """Whether a batch column has been taken into account, if only by the user's refusal."""
        return False

    def without_batches(self) -> "Spec":
        """The model of a test that has no batches, as a plan has none."""
        return self

    def observations(self, data: Data, use: Array) -> Observations:
        return Observations.of(data, self.law, use)

    def unit_labels(self, data: Data) -> Array:
        return data.labels

    # The formulas.

    def effects_from(self, xp: Backend, obs: Observations, p: Values, z: Vector) -> Vector:
        """Unit effects from standard ones."""
        population = self.population
        centres = population.centres(xp, p, obs.log_slowing(xp, self.law, p))
        return affine(centres, population.factor(xp, p), z)

    def by_unit(self, xp: Backend, obs: Observations, p: Values, effects: Vector) -> Values:
        """Each unit's own parameters. The time scale is given by its log, "log_time_scale"."""
        named = dict(zip(self.population.effects, effects, strict=True))
        if (log_scale := named.get("time_scale")) is None:
            log_scale = xp.log(p["time_scale"]) + obs.log_slowing(xp, self.law, p)
        own = self.population.natural(xp, effects)
        return {**{n: v for n, v in own.items() if n != "time_scale"}, "log_time_scale": log_scale}

    def path(self, xp: Backend, obs: Observations, p: Values, effects: Vector) -> Values:
        """The parameters at each reading, with the path's value there as "mean"."""
        own = self.by_unit(xp, obs, p, effects)
        at = {**p, **{name: xp.take(value, obs.unit) for name, value in own.items()}}
        log_age = obs.log_exposure(xp, self.law, p) - at["log_time_scale"]
        return {**at, "mean": self.path_shape.mean(xp, log_age, at)}

    def observed(self, obs: Observations) -> Array:
        """The values that `_family` describes."""
        return obs.value

    def family(self, xp: Backend, obs: Observations, p: Values, effects: Vector) -> Family:
        """The distribution of each observed value, given the effects and earlier readings."""
        return reading_noise(xp, str(self.noise), self.path(xp, obs, p, effects)["mean"], p)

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
        family = self.family(NUMPY, obs, p, effects)
        return family.draw(rng, (len(obs.unit), 1, draw_count(p, effects)))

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
        own = {**p, **self.by_unit(NUMPY, obs, p, effects)}
        return self.path_shape.log_age_at(threshold.level(own["initial"]), own)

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
