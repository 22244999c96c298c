"""The cells of an LM-80 test by temperature and current, and TM-21's interpolation among them."""

import math
from collections.abc import Mapping
from itertools import product

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.display import exact
from bayes_adt.errors import InputError
from bayes_adt.standards.measures import CELSIUS, ZERO_CELSIUS
from bayes_adt.standards.tm21_cells import CellFit

Place = tuple[float, float]
"""A case temperature in °C and a current in mA."""
UNSTATED: Place = (-ZERO_CELSIUS, 0.0)
"""What stands for each where the data have no column for it."""
_LOW_POWER = 0.6


def name_of(place: Place) -> str:
    levels = zip(place, UNSTATED, ("°C", "mA"), strict=True)
    stated = [f"{level:g} {unit}" for level, unstated, unit in levels if level != unstated]
    return ", ".join(stated) or "the tested condition"


def _merged(levels: Array, within: float, digits: int) -> Array:
    merged, left = levels.copy(), np.ones(len(levels), bool)
    while left.any():
        near = left & (levels - levels[left].min() < within - 1e-9)
        if np.ptp(levels[near]) > 0:
            merged[near] = round(float(levels[near].mean()), digits)
        left &= ~near
    return merged


def nominal(tested: Array) -> Array:
    """Rows of (°C, mA), in which levels that nearly agree have become their mean."""
    return np.column_stack([_merged(tested[:, 0], 1.5, 1), _merged(tested[:, 1], 5, 0)])


def _bracket(levels: set[float], use: float, unit: str, notes: list[str]) -> list[float]:
    if use > max(levels):
        raise InputError(
            f"TM-21 does not extrapolate above the highest tested level, {exact(max(levels))} "
            f"{unit}, and the use level is {exact(use)} {unit}."
        )
    if use < min(levels):
        notes.append(
            f"{exact(use)} {unit} is below the tested levels, so TM-21 takes the lowest, "
            f"{exact(min(levels))} {unit}."
        )
        return [min(levels)]
    return sorted({max(e for e in levels if e <= use), min(e for e in levels if e >= use)})


def _check_ratio(currents: list[float], watts: float | None, cautions: list[str]) -> None:
    ratio = currents[-1] / currents[0]
    lead = f"The currents {exact(currents[0])} and {exact(currents[-1])} mA are {ratio:.2f} times"
    most = 1.5 if watts is not None and watts <= _LOW_POWER else 2.0
    if ratio > most:
        rated = f" at a rated {_LOW_POWER} W or less" if most < 2 else ""
        raise InputError(f"{lead} apart, and TM-21 interpolates over at most {most:g}{rated}.")
    if ratio > 1.5 and watts is None:
        cautions.append(
            f"{lead} apart, which TM-21 allows only above {_LOW_POWER} W. Set `rated_watts`."
        )


def cells_around(
    use: Place,
    tested: list[Place],
    edition: int,
    watts: float | None,
    notes: list[str],
    cautions: list[str],
) -> list[Place]:
    """The cells at the one or two tested temperatures, and currents, around the use condition."""
    currents = _bracket({current for _, current in tested}, use[1], "mA", notes)
    if len(currents) > 1 and edition == 2011:
        del currents[0]
        notes.append(
            f"TM-21-11 does not interpolate in current, so {exact(currents[0])} mA is taken."
        )
    elif len(currents) > 1:
        _check_ratio(currents, watts, cautions)
    levels = {celsius for celsius, current in tested if current in currents}
    places = list(product(_bracket(levels, use[0], "°C", notes), currents))
    if absent := [name_of(place) for place in places if place not in tested]:
        raise InputError(
            f"TM-21 needs every cell around {name_of(use)}, and none was tested at "
            f"{' or at '.join(absent)}."
        )
    return places


def interpolate(
    cells: Mapping[Place, CellFit], use: Place, edition: int, notes: list[str]
) -> tuple[float, float]:
    """The decay rate alpha and the constant B in use, from the `cells` around it."""
    temperatures, currents = (sorted(set(levels)) for levels in zip(*cells, strict=True))
    ends = []
    for celsius in temperatures:
        row = [cells[celsius, current] for current in currents]
        alpha = np.interp(use[1], currents, [each.alpha for each in row])
        ends.append((float(alpha), float(np.interp(use[1], currents, [each.b for each in row]))))
    if len(ends) == 1:
        return ends[0]
    (cool_alpha, cool_b), (hot_alpha, hot_b) = ends
    if min(cool_alpha, hot_alpha) <= 0:
        notes.append("A cell does not decay, so TM-21-11 takes the faster of the two alone.")
        return max(ends)
    cool, hot, in_use = CELSIUS.transform([*temperatures, use[0]])
    weight = float((in_use - cool) / (hot - cool))
    alpha = cool_alpha ** (1 - weight) * hot_alpha**weight
    b = float(np.interp(use[0], temperatures, [cool_b, hot_b]))
    return alpha, math.sqrt(cool_b * hot_b) if edition == 2011 else b
