"""Stress links: how stress sets the time scale θ of degradation.

ln θ = ln θ(reference) + Σ coefficient · (x − x(reference)) + offset. Each link's transform x falls
as stress rises, so a positive coefficient always means that stress shortens life.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_adt.backend import Array, Tensor, Values
from bayes_adt.data.energy import is_energy, per_electron_volt
from bayes_adt.data.units import TEMPERATURE_SCALES
from bayes_adt.errors import InputError, number, one_of
from bayes_adt.numerics import log_sum_exp

BOLTZMANN = 8.617333262e-5
"""In eV per kelvin."""
_USUAL_TEMPERATURE_SPAN = 3.5
"""In 1/eV: about 40 K, near 90 °C."""
_WITH_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([a-zA-Z].*?)\s*")


def without_unit(parameter: str, value: float | str) -> float | str:
    """An activation energy such as "67.5 kJ/mol" as a number of eV; any other value unchanged."""
    if not (isinstance(value, str) and is_energy(parameter)):
        return value
    if not (match := _WITH_UNIT.fullmatch(value)):
        raise InputError(
            f"{parameter!r} is a number in eV, or text such as '67.5 kJ/mol' or '0.7 eV', not "
            f"{value!r}."
        )
    return float(match[1]) / per_electron_volt(match[2])


@dataclass(frozen=True)
class Link:
    coefficient: str
    transform: Callable[[Tensor], Tensor]
    inverse: Callable[[Tensor], Tensor]
    temperature: bool = False
    positive: bool = True
    log_power: float = 0.0
    """θ has the extra factor stress ** log_power."""


def _over_kt(value: Tensor) -> Tensor:
    """1/kT from T in kelvin, and T from 1/kT."""
    return 1 / (BOLTZMANN * value)


LINKS = {
    "arrhenius": Link("activation_energy", _over_kt, _over_kt, temperature=True),
    "eyring": Link("activation_energy", _over_kt, _over_kt, temperature=True, log_power=-1.0),
    "power": Link("stress_exponent", lambda s: -np.log(s), lambda x: np.exp(-x)),
    "exponential": Link("stress_coefficient", np.negative, np.negative, positive=False),
}


@dataclass(frozen=True)
class Stress:
    """How one stress column acts on the time scale.

    Parameters
    ----------
    link
        "arrhenius" or "eyring" for a temperature; "power" or "exponential" for any stress.
    scale
        The scale of a temperature: "C", "K" or "F".

    Examples
    --------
    >>> import bayes_adt as adt
    >>> model = adt.PathModel("linear", stress={"kelvin": adt.Stress("arrhenius", scale="K")})
    """

    link: str
    scale: str = field(default="C", kw_only=True)

    def __post_init__(self) -> None:
        one_of("stress link", self.link, LINKS)
        one_of("temperature scale", self.scale, TEMPERATURE_SCALES)

    @property
    def rule(self) -> Link:
        return LINKS[self.link]

    @property
    def _conversion(self) -> tuple[float, float]:
        return TEMPERATURE_SCALES[self.scale if self.rule.temperature else "K"]

    def absolute(self, level: Tensor) -> Tensor:
        """A temperature in kelvin; any other stress unchanged."""
        shift, factor = self._conversion
        return (np.asarray(level, float) + shift) * factor

    def from_absolute(self, absolute: Tensor) -> Tensor:
        shift, factor = self._conversion
        return absolute / factor - shift

    def transform(self, level: Tensor) -> Tensor:
        return self.rule.transform(self.absolute(level))

    def level(self, transformed: Tensor) -> Tensor:
        """The inverse of `transform`."""
        return self.from_absolute(self.rule.inverse(transformed))

    def usual_span(self, levels: Sequence[float]) -> float:
        """The range of a usual test, on the link's scale.

        The exponential link knows no unit, so it takes the largest of some `levels` as a guide.
        """
        if self.rule.temperature:
            return _USUAL_TEMPERATURE_SPAN
        return 1.0 if self.rule.positive else float(np.abs(levels).max(initial=0)) or 1.0

    def kinetic_mean(self, levels: Tensor, shares: Tensor, coefficient: float) -> float:
        """The steady level that ages a unit as `levels` do for these `shares` of the time."""
        log_rate = log_sum_exp(np.log(shares) - coefficient * self.transform(levels), axis=0)
        return float(self.level(-log_rate / coefficient))

    def check(self, name: str, levels: Tensor) -> None:
        """Refuse levels at which the link is undefined."""
        if not self.rule.positive or np.all(self.absolute(levels) > 0):
            return
        lowest = float(np.min(levels))
        if self.rule.temperature:
            raise InputError(
                f"Stress {name!r} is {lowest:g} on scale {self.scale}, which is at or below "
                "absolute zero. Check the value and the temperature scale."
            )
        raise InputError(
            f"Stress {name!r} is {lowest:g}, but the power link needs a positive stress. "
            "Check the value, or use the exponential link."
        )


@dataclass(frozen=True)
class StressLaw:
    """All the stresses of a model, their interactions, and the reference condition."""

    stresses: Mapping[str, Stress]
    interactions: tuple[tuple[str, str], ...]
    reference: Mapping[str, float]

    @property
    def coefficients(self) -> list[str]:
        main = [f"{stress.rule.coefficient}[{name}]" for name, stress in self.stresses.items()]
        return main + [f"interaction[{a},{b}]" for a, b in self.interactions]

    def design(self, levels: Mapping[str, Tensor], size: int) -> tuple[Array, Array]:
        """The matrix that multiplies the coefficients, and the offset, for `size` conditions."""
        main, offset = {}, np.zeros(size)
        for name, stress in self.stresses.items():
            level = np.broadcast_to(levels[name], size)
            reference = self.reference[name]
            main[name] = stress.transform(level) - stress.transform(reference)
            if stress.rule.log_power:
                ratio = stress.absolute(level) / stress.absolute(reference)
                offset += stress.rule.log_power * np.log(ratio)
        columns = [*main.values(), *(main[a] * main[b] for a, b in self.interactions)]
        return np.array(columns).reshape(len(columns), size).T, offset

    def in_raw_stress(self, p: Values) -> tuple[Tensor, dict[str, Tensor]]:
        """The law's intercept and slopes against 1/kelvin, ln(stress) or stress, uncentred."""
        named = dict(zip([*self.stresses, *self.interactions], self.coefficients, strict=True))
        centre = {n: s.transform(self.reference[n]) for n, s in self.stresses.items()}
        per_raw = {n: 1 / BOLTZMANN if s.rule.temperature else -1 for n, s in self.stresses.items()}
        slopes = {name: p[named[name]] for name in self.stresses}
        intercept = -sum(slopes[name] * centre[name] for name in slopes) - sum(
            stress.rule.log_power * np.log(stress.absolute(self.reference[name]))
            for name, stress in self.stresses.items()
            if stress.rule.log_power
        )
        products = {}
        for a, b in self.interactions:
            both = p[named[a, b]]
            intercept = intercept + both * centre[a] * centre[b]
            slopes[a], slopes[b] = slopes[a] - both * centre[b], slopes[b] - both * centre[a]
            products[f"{a},{b}"] = both * per_raw[a] * per_raw[b]
        return intercept, {name: slopes[name] * per_raw[name] for name in slopes} | products

    def condition(
        self, at: Mapping[str, Any] | None, factors: Mapping[str, Sequence[str]]
    ) -> dict[str, Any]:
        """Check that `at` gives each stress, and each of the `factors`, one usable level."""
        at = {} if at is None else at
        if not isinstance(at, Mapping):
            raise InputError(f"A condition maps each stress's name to a level; {at!r} does not.")
        for name in at:
            one_of("stress or factor" if factors else "stress", name, [*self.stresses, *factors])
        for name, levels in factors.items():
            if name not in at:
                raise InputError(
                    f"No level for factor {name!r}. Give at={{{name!r}: {levels[0]!r}}}, or `use` "
                    f"under [factor.{name}] in a study file."
                )
            one_of(f"level of {name!r}", str(at[name]), levels)
        for name, stress in self.stresses.items():
            if name not in at:
                raise InputError(
                    f"No use condition for stress {name!r}. Give at={{{name!r}: ...}}, or "
                    f"`use` under [stress.{name}] in a study file."
                )
            stress.check(name, number(f"The level of {name!r}", at[name]))
        return {n: float(at[n]) for n in self.stresses} | {n: str(at[n]) for n in factors}
