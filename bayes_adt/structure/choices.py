"""`Structure`: the choices that make a model, and the parameters that follow from them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

from bayes_adt.backend import Tensor
from bayes_adt.curves.shapes import Shape, as_shape
from bayes_adt.display import Block, Shown
from bayes_adt.errors import number, one_of, unknown
from bayes_adt.parameters.groups import BATCH, BATCH_START, GROUP_EFFECTS, GROUPS, GroupEffect
from bayes_adt.parameters.population import FieldPopulation, Population
from bayes_adt.parameters.predictor import LawError, Predictors
from bayes_adt.parameters.space import Parameter, role_of
from bayes_adt.parameters.stress import Stress, StressLaw, without_unit
from bayes_adt.priors import POSITIVE, Prior, Support
from bayes_adt.structure import default_priors, model_options
from bayes_adt.structure.data_summary import Scales
from bayes_adt.structure.families import NOISES
from bayes_adt.structure.measurement import REPEATED, RepeatedMeasures
from bayes_adt.structure.model_options import OPTIONS


@dataclass(frozen=True, repr=False)
class Structure(Shown):
    """The fields are documented in `Model`."""

    shape: str | Shape
    _: KW_ONLY
    stress: Mapping[str, str | Stress] = field(default_factory=dict)
    interactions: Sequence[Sequence[str]] = ()
    noise: str | None = "normal"
    initial: float | str | None = None
    direction: str | None = None
    unit_effects: bool | Sequence[str] = True
    fixed: Mapping[str, Any] = field(default_factory=dict)
    priors: Mapping[str, Prior] = field(default_factory=dict)
    reference: Mapping[str, float] | None = None
    varies: Mapping[str, Sequence[str]] = field(default_factory=dict)
    group_effects: Sequence[str] | None = None
    early_change: bool = False
    autocorrelation: bool = False
    curvature: Sequence[str] = ()
    factor_levels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    sudden_failures: str | bool = "robust"

    kind: ClassVar[str]
    noises: ClassVar[tuple[str | None, ...]] = tuple(NOISES)
    options_allowed: ClassVar[tuple[str, ...]] = tuple(n for n in OPTIONS if n != "removal")
    """The optional terms and group effects that make sense for this kind."""
    allows_for_error: ClassVar[bool] = False
    """Whether its priors allow for model error, so that they may decide what the data cannot."""
    robust_name: ClassVar[str] = "RobustModel (kind 'robust')"
    """The model that does, as a remedy names it."""

    def __post_init__(self) -> None:
        # Each step relies on the fields that the one before has put in their standard form.
        self.set_fields(**model_options.tidied(self))
        self.set_fields(**model_options.with_initial(self))
        self.set_fields(**model_options.with_full_names(self))

    def set_fields(self, **values: Any) -> None:
        """For `__post_init__` alone, as the class is frozen."""
        vars(self).update(values)

    def supports(self) -> dict[str, Support]:
        """The values that each parameter or constant can take."""
        free = {each.name: each.support for each in self.parameters(Scales())}
        return free | dict.fromkeys(self.constants, POSITIVE)

    def checked_values(
        self, values: Mapping[str, float | str], supports: Mapping[str, Support]
    ) -> dict[str, float]:
        named = {self.full_name(name, supports): value for name, value in values.items()}
        return {n: number(repr(n), without_unit(n, v), *supports[n]) for n, v in named.items()}

    @staticmethod
    def full_name(name: str, known: Mapping[str, object]) -> str:
        """ "activation_energy" stands for "activation_energy[celsius]" if there is only one."""
        matches = [full for full in known if name in (full, role_of(full))]
        if len(matches) != 1:
            raise unknown("parameter", name, matches or known)
        return matches[0]

    @property
    def measurement(self) -> RepeatedMeasures:
        return REPEATED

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
        """1 if the readings rise, and −1 if they fall."""
        if self.direction is None:
            return 1.0 if self.path_shape.rises or not self.path_shape.relative else -1.0
        return 1.0 if self.direction == "rising" else -1.0

    @property
    def constants(self) -> dict[str, float]:
        """The parameters that are fixed unless the user says otherwise."""
        found = {"path_scale": 1.0} if self.path_shape.scaled else {}
        if self.noise == "student_t":
            found["noise_df"] = 4.0
        if self.autocorrelation:
            found["autocorrelation_lag"] = 1.0
        return found

    def known(self) -> dict[str, float]:
        """Every value that is not estimated."""
        constants = {name: v for name, v in self.constants.items() if name not in self.priors}
        initial = {"initial": self.initial} if isinstance(self.initial, float) else {}
        return {"sign": self.sign, **constants, **initial, **self.fixed}

    def usual_effects(self) -> tuple[str, ...]:
        """The parameters that can differ by unit, and by default do."""
        raise NotImplementedError

    def chosen_effects(self) -> tuple[str, ...]:
        usual = self.usual_effects()
        if self.unit_effects is True:
            return usual
        wanted = self.unit_effects or ()
        for name in wanted:
            one_of("unit effect", name, usual)
        return tuple(name for name in usual if name in wanted or name == "initial")

    @cached_property
    def population(self) -> Population:
        additive = frozenset(() if self.path_shape.relative else ["initial"])
        return Population(self.chosen_effects(), additive)

    @cached_property
    def groups(self) -> tuple[GroupEffect, ...]:
        effects = [each for each in GROUP_EFFECTS if each.group in (self.group_effects or ())]
        return tuple(e for e in effects if e is not BATCH_START or self.estimates_start)

    @property
    def estimates_start(self) -> bool:
        """Whether there is an initial value for batches to differ in."""
        return not isinstance(self.initial, float)

    @property
    def field_population(self) -> FieldPopulation:
        return FieldPopulation(self.population, tuple(e for e in self.groups if e.group == "batch"))

    @cached_property
    def predictors(self) -> Predictors:
        varies = {name: by for name, by in self.varies.items() if by}
        if self.early_change:
            varies["early_time"] = [*dict.fromkeys([*self.stress, *varies.get("early_time", ())])]
        levels, additive = self.factor_levels, {"early_change", *self.population.additive}
        return Predictors(
            self.law, varies, self.curvature, levels, self.groups, additive, self.law_error
        )

    @property
    def law_error(self) -> LawError | None:
        """How life may stray from the stress law, if the model allows for that."""
        return None

    def tested_at(self, levels: Mapping[str, Tensor]) -> Self:
        """The model of a test at these `levels`. Only the `law_error` depends on them."""
        return self

    @property
    def knows_its_test(self) -> bool:
        """Whether it has no need of `tested_at`."""
        return True

    def with_parameters(self, names: Collection[str]) -> Self:
        """With any terms that are there only for a user who names their parameters."""
        return self

    def settings(self) -> dict[str, str]:
        """The options that not every kind has, in words."""
        return model_options.of_readings(self)

    @property
    def factors(self) -> list[str]:
        sources = (name for names in self.varies.values() for name in names)
        return [name for name in dict.fromkeys(sources) if name not in self.stress]

    @property
    def options_used(self) -> list[str]:
        """The optional terms and group effects that are on."""
        own = [name for name in OPTIONS if name not in GROUPS and getattr(self, name)]
        return [*own, *(self.group_effects or ())]

    @property
    def keeps_shape(self) -> bool:
        """Whether the condition only scales time."""
        return not any(each.terms for each in self.predictors.besides_clock)

    @property
    def damage_shape(self) -> Shape:
        """The curve along which damage is carried from one stress to the next."""
        return self.path_shape

    @property
    def stress_reshapes(self) -> bool:
        """Whether a change of stress changes that curve."""
        own = self.damage_shape.typical(1.0)
        return any(each.parameter in own for each in self.predictors.with_stress)

    def can_vary(self) -> list[str]:
        """The parameters that may depend on the condition."""
        noise = ["noise"] if self.noise else []
        early = ["early_change", "early_time"] if self.early_change else []
        return ["time_scale", *self.path_shape.typical(1.0), "initial", *noise, *early]

    def pooled_in_two_stage(self) -> set[str]:
        """The shape's parameters that the units' least-squares curves have in common."""
        return set(self.path_shape.typical(1.0)) - set(self.population.effects)

    def parameters(self, scales: Scales) -> list[Parameter]:
        """Every parameter that can be estimated, with its default prior."""
        shape, known_start = self.path_shape, isinstance(self.initial, float)
        return [
            *default_priors.of_law(self.law, scales),
            *default_priors.of_path(shape, known_start, scales),
            *default_priors.of_terms(self.predictors, shape.relative, scales),
            *(default_priors.of_early_change(shape.relative, scales) if self.early_change else []),
            *default_priors.of_spreads(self.population, scales),
            *default_priors.of_groups(self.groups, shape.relative, scales, self.noise),
            *self.noise_parameters(scales),
            *([default_priors.AUTOCORRELATION] if self.autocorrelation else []),
        ]

    def noise_parameters(self, scales: Scales) -> list[Parameter]:
        return default_priors.of_noise(self.noise, "noise_df" in self.priors, scales)

    @property
    def title(self) -> str:
        return f"{self.kind}, {self.path_shape.name}"

    def blocks(self) -> list[Block]:
        return [f"Model: {self.title}; {model_options.described(self)}"]

    @property
    def uses_batches(self) -> bool:
        return "batch" in (self.group_effects or ())

    @property
    def batch_options(self) -> dict[str, Any]:
        """The kind's own arguments about batches, beyond `group_effects`, to pass to a copy."""
        return {}

    def without_groups(self) -> Self:
        spreads = {each.sd for each in self.groups}
        return self.without(spreads, group_effects=()) if spreads else self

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
