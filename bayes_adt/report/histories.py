"""What the units of a test went through, as the conditions and profiles that a fit takes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.data.environment import Use
from bayes_adt.structure.base import Spec


def condition_of(model: Spec, data: Data, row: int) -> dict[str, Any]:
    """The levels that the model heeds, at one row. A baseline specimen is at the reference."""
    aged = data.time[data.last_row[data.unit[row]]] > 0
    levels = {
        name: float(data.stress[name][row] if aged else model.law.reference[name])
        for name in model.stress
    }
    return levels | {name: str(data.factors[name][row]) for name in model.factors}


def history_of(model: Spec, data: Data, unit: int) -> Use:
    """One unit's condition, or its steps."""
    if not data.stepped[unit]:
        return condition_of(model, data, data.last_row[unit])
    steps: list[tuple[float, Any]] = []
    for row in np.flatnonzero((data.unit == unit) & (data.elapsed > 0)):
        levels = condition_of(model, data, int(row))
        before = steps.pop()[0] if steps and steps[-1][1] == levels else 0.0
        steps.append((before + float(data.elapsed[row]), levels))
    return steps


def histories(model: Spec, data: Data) -> Iterator[tuple[Use, Array]]:
    """Each distinct history, with the rows that were read under it."""
    units: dict[str, list[int]] = {}
    for unit in np.unique(data.unit[data.measured]).tolist():
        units.setdefault(repr(history_of(model, data, unit)), []).append(unit)
    for alike in units.values():
        rows = np.flatnonzero(np.isin(data.unit, alike) & data.measured)
        yield history_of(model, data, alike[0]), rows
