"""A running test's timetable: its rounds of inspection so far, and the inspections to come."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.data.plan import Cell
from bayes_adt.spec.base import Spec
from bayes_adt.spec.measurement import RepeatedMeasures

_MOST_AHEAD = 40


def rounds(data: Data) -> Iterator[tuple[float, bool]]:
    """The times at which to judge, and whether each closes a round. The last time is always one.

    Cells are often read on different days. A round closes when three quarters of the units of the
    round before have been read again, or when any unit is read a second time. Where each
    specimen is read at one time only, labelled or not, every time is a round.
    """
    rows = np.flatnonzero(data.measured & (data.time > 0))
    rows = rows[np.argsort(data.time[rows], kind="stable")]
    times, firsts = np.unique(data.time[rows], return_index=True)
    read_once = not np.diff(data.time[data.measured])[np.diff(data.unit[data.measured]) == 0].any()
    before: set[int] = set()
    current: set[int] = set()
    for time, units in zip(times, np.split(data.unit[rows], firsts[1:]), strict=True):
        again = not current.isdisjoint(units)
        current.update(units)
        closes = again or read_once or len(current & before) >= 0.75 * len(before)
        if closes:
            before, current = current, set()
        if closes or time == times[-1]:
            yield float(time), closes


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


def final_levels(cell: Cell) -> dict[str, Any]:
    return {name: np.ravel(levels)[-1].item() for name, levels in cell.stress.items()}


def started(
    levels: Mapping[str, Any], units: int, like: Cell, length: float, model: Spec
) -> Cell | None:
    """New units, read for `length` as often as `like` is; None if that is less than twice."""
    pace = pace_of(like)
    if (count := int(length / pace + 1e-9)) < 2:
        return None
    times = np.linspace(0, count * pace, min(count, 200) + 1)
    from_zero = model.measurement.reads_time_zero(model.initial)
    return Cell(levels, units=units, inspection_times=times[0 if from_zero else 1 :].tolist())


def continued(cell: Cell, now: float, end: float) -> Cell:
    """The cell as it will stand at `end`. One that has missed two inspections has finished."""
    pace, last = pace_of(cell), cell.inspection_times[-1]
    if last == 0 or now - last >= 2 * pace:
        return cell
    count = int((end - last) / pace + 1e-9)
    more = last + np.linspace(0, count * pace, min(max(count, 0), 200) + 1)[1:]
    stress = {
        name: np.pad(levels, (0, len(more)), "edge") if np.ndim(levels) else levels
        for name, levels in cell.stress.items()
    }
    return Cell(stress, units=cell.units, inspection_times=[*cell.inspection_times, *more])


def times_ahead(cells: list[Cell], now: float, end: float) -> Array:
    """The coming rounds, at the pace of the slowest running cell."""
    paces = [pace_of(cell) for cell in cells if now - cell.inspection_times[-1] < 2 * pace_of(cell)]
    pace = max([*paces, (end - now) / _MOST_AHEAD, 1e-9 * now])
    return now + pace * np.arange(1, int((end - now) / pace + 1e-9) + 1)
