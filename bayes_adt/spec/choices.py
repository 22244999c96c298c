"""The choices that make a model: their checks, and the parameters that follow from them."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from bayes_adt.display import Block, Shown, condition, exact
from bayes_adt.errors import InputError, number, one_of, unknown
from bayes_adt.priors import POSITIVE, Prior, Support
from bayes_adt.spec import default_priors
from bayes_adt.spec.families import NOISES
from bayes_adt.spec.first_look import Scales
from bayes_adt.spec.parameters import Parameter
from bayes_adt.spec.population import Population
from bayes_adt.spec.shapes import Shape, as_shape
from bayes_adt.spec.stress import Stress, StressLaw

_CONSTANTS = {"path_scale": 1.0, "noise_df": 4.0}
"""Parameters that are fixed unless the user says otherwise."""


@dataclass(frozen=True, repr=False)
class Choices(Shown):
    """The fields of `Model`, which documents them."""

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
