"""A running test as a plan: its cells so far, and the inspections to come."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.data.plan import Cell
from bayes_adt.structure.base import Spec
from bayes_adt.structure.measurement import RepeatedMeasures

_MOST_INSPECTIONS = 200
"""More to come than this are thinned, as they would only take time to compute."""


def cells_so_far(data: Data, measurement: RepeatedMeasures) -> list[Cell]:
    """The test as a plan. A cell follows its most often read unit, or has its mean specimens."""
    cells = []
    for each in range(len(data.cell_names)):
        rows, count = measurement.series_in(data, np.flatnonzero(data.cell == each))
        times, firsts = np.unique(data.time[rows], return_index=True)
        if times.size:
            stress = {
                name: np.nan_to_num(levels[rows[firsts]]) for name, levels in data.stress.items()
            }
            stress |= {name: labels[rows[0]] for name, labels in data.factors.items()}
            cells.append(Cell(stress, units=count, inspection_times=times))
    return cells


def pace_of(cell: Cell) -> float:
    return float(np.median(np.diff([0.0, *cell.inspection_times])[-3:]))


def is_running(cell: Cell, now: float) -> bool:
    """Baseline specimens never were, and a cell that has missed two inspections has finished."""
    last = cell.inspection_times[-1]
    return last > 0 and now - last < 2 * pace_of(cell)


def _times(pace: float, length: float) -> Array:
    """Zero, and the inspections that fit into `length`."""
    count = max(int(length / pace + 1e-9), 0)
    return np.linspace(0, count * pace, min(count, _MOST_INSPECTIONS) + 1)


def final_levels(cell: Cell) -> dict[str, Any]:
    return {name: np.ravel(levels)[-1].item() for name, levels in cell.stress.items()}


def started(
    levels: Mapping[str, Any], units: int, like: Cell, length: float, model: Spec
) -> Cell | None:
    """New units, read for `length` as often as `like` is; None if that is less than twice."""
    if len(times := _times(pace_of(like), length)) < 3:
        return None
    from_zero = model.measurement.reads_time_zero(model.initial)
    return Cell(levels, units=units, inspection_times=times[0 if from_zero else 1 :].tolist())


def continued(cell: Cell, now: float, end: float) -> Cell:
    """The cell as it will stand at `end`."""
    if not is_running(cell, now):
        return cell
    last = cell.inspection_times[-1]
    more = last + _times(pace_of(cell), end - last)[1:]
    stress = {
        name: np.pad(levels, (0, len(more)), "edge") if np.ndim(levels) else levels
        for name, levels in cell.stress.items()
    }
    return Cell(stress, units=cell.units, inspection_times=[*cell.inspection_times, *more])
