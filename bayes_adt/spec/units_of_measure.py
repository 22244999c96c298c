"""Mistakes in units of measure that the numbers themselves betray."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.display import exact, figure
from bayes_adt.priors import REAL
from bayes_adt.spec.base import Spec
from bayes_adt.spec.life.failure import Threshold
from bayes_adt.spec.stress import BOLTZMANN, KILOJOULES_A_MOLE, Stress, is_energy

_MOST_ELECTRON_VOLTS = 5.0
_CELSIUS = re.compile(r"celsius|°\s*c|deg\w*?_?c\b|[_ (\[]c[)\]]?$", re.IGNORECASE)
_KELVIN = re.compile(r"kelvin|[_ (\[]k[)\]]?$", re.IGNORECASE)


def _tested(data: Data, name: str) -> Array:
    return data.stress[name][data.elapsed > 0]


def _scale_is_written(name: str, stress: Stress, data: Data) -> bool:
    named = {"C": _CELSIUS, "K": _KELVIN}.get(stress.scale)
    return name in data.temperature_scales or bool(named and named.search(name))


def _temperatures(name: str, stress: Stress, data: Data) -> Iterator[str]:
    low, high = np.min(levels := _tested(data, name)), np.max(levels)
    lead = f"Stress {name!r} runs from {exact(low)} to {exact(high)} on scale {stress.scale}"
    if 0 < low < high < 5 and high - low < 2:
        yield (
            f"{lead}, which looks like 1/T or 1000/T. The {stress.link} link takes the "
            "temperature itself."
        )
    elif stress.scale == "K":
        if low < 200:
            yield f"{lead}, which looks like °C. If it is, set its scale to 'C'."
    elif _KELVIN.search(name) or (
        low > 290 and high < 600 and not _scale_is_written(name, stress, data)
    ):
        yield f"{lead}, but looks like kelvin. If it is, set its scale to 'K'."


def in_the_model(model: Spec, data: Data) -> Iterator[str]:
    for name, stress in model.law.stresses.items():
        if stress.rule.temperature:
            yield from _temperatures(name, stress, data)
    given = {n: float(prior.on(n, REAL).quantile(0.5)) for n, prior in model.priors.items()}
    for name, value in {**given, **model.fixed}.items():
        if is_energy(name) and abs(value) > _MOST_ELECTRON_VOLTS:
            likely = (
                f"{exact(value)} kJ/mol is {figure(value / KILOJOULES_A_MOLE)} eV"
                if abs(value) < 1000
                else f"{exact(value)} J/mol is {figure(value / KILOJOULES_A_MOLE / 1000)} eV, and "
                f"Ea/k = {exact(value)} K is {figure(value * BOLTZMANN)} eV"
            )
            kilojoules = value if abs(value) < 1000 else value / 1000
            form = f"'{kilojoules:g} kJ/mol'" if name in model.fixed else "its prior unit='kJ/mol'"
            yield (
                f"{name} is given as about {figure(value)} eV, which no material has. {likely}. "
                f"For kJ/mol, give {form}."
            )


def _use_level(name: str, stress: Stress, use: float, data: Data) -> Iterator[str]:
    low, high = np.min(levels := _tested(data, name)), np.max(levels)
    lead = f"The use level {name} = {exact(use)} is far from the tested ones"
    if stress.rule.temperature:
        coldest, hottest, used = stress.absolute([low, high, use])
        too_cold = used < 0.45 * coldest and not (
            used > 200 and _scale_is_written(name, stress, data)
        )
        if too_cold or used > 1.5 * hottest:
            yield f"{lead} on scale {stress.scale}. Are both on the same temperature scale?"
    elif (0 < use < 1 and 10 <= low <= high <= 100) or (0 <= low <= high <= 1 and 5 < use <= 100):
        yield f"{lead}, {exact(low)} to {exact(high)}. Is one a fraction and the other a percent?"
    elif low > 0 and use > 0 and not low / 50 < use < 50 * high:
        yield f"{lead}, {exact(low)} to {exact(high)}. Are both in one unit, such as mA or A?"


def in_the_question(
    model: Spec,
    data: Data,
    threshold: Threshold,
    initial: float,
    conditions: Sequence[Mapping[str, Any]],
) -> list[str]:
    found = [
        message
        for levels in conditions
        for name, stress in model.law.stresses.items()
        for message in _use_level(name, stress, levels[name], data)
    ]
    if not threshold.relative and 0 < threshold.value < 1 and initial > 20 and model.sign < 0:
        found.append(
            f"The threshold is {threshold}, but readings start near {figure(initial)}. If you "
            f"mean a share of the initial value, give '{100 * threshold.value:g}%'."
        )
    return list(dict.fromkeys(found))
