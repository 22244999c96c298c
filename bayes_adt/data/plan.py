"""A test plan: which units run at which stress, and when they are read."""

import datetime
import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Columns, Data
from bayes_adt.data.units import TIME_NAMES, unit_of
from bayes_adt.display import Block, Shown, condition, exact
from bayes_adt.errors import InputError, number, whole
from bayes_adt.export import write_csv

Numbers = Sequence[float] | Array
Levels = Mapping[str, Any]
Start = str | datetime.date | None


def columns_in(time_unit: str | None) -> Columns:
    """Those of a test that has no pilot to take its names from."""
    if time_unit is None:
        return Columns("time", "value")
    unit = unit_of(time_unit)
    return Columns(TIME_NAMES.get(unit, unit), "value")


@dataclass(frozen=True)
class Cell:
    """Units that are stressed and inspected alike.

    Parameters
    ----------
    stress
        The level of each stress. For step stress, one level for each inspection: the level in
        force since the inspection before. A categorical factor's level is a string.
    units
        The number of units; in a destructive test, of specimens at each inspection.
    inspection_times
        Times from the start of the test, rising.
    """

    stress: Levels
    _: KW_ONLY
    units: int
    inspection_times: Numbers

    def __post_init__(self) -> None:
        whole("A cell's units", self.units)
        given = np.ravel(self.inspection_times).tolist()
        times = tuple(number("An inspection time", time) for time in given)
        if not times or times[0] < 0 or np.any(np.diff(times) <= 0):
            raise InputError("A cell's inspection_times must rise, from zero or later.")
        for name, level in self.stress.items():
            if isinstance(level, str):
                continue
            if np.ndim(level) and np.size(level) != len(times):
                raise InputError(f"Stress {name!r} needs one level, or one for each inspection.")
            for each in np.ravel(level):
                number(f"The level of {name!r}", each)
        object.__setattr__(self, "inspection_times", times)
        object.__setattr__(self, "stress", dict(self.stress))

    @property
    def name(self) -> str:
        final = condition({name: np.ravel(lv)[-1] for name, lv in self.stress.items()})
        stepped = any(len(np.unique(level)) > 1 for level in self.stress.values())
        return f"steps to {final}" if stepped else final or "all units"


@dataclass(frozen=True, repr=False)
class Plan(Shown):
    """A degradation test on paper, for any kind of model.

    Parameters
    ----------
    cells
        The cells of the test.
    destructive
        Whether each reading uses up a specimen.
    time, value
        Names for the time and reading columns of its data.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> plan = adt.Plan.grid({"celsius": [60, 90]}, units=5, inspection_times=[100, 200, 400])
    >>> plan.n_units, plan.n_readings
    (10, 30)
    """

    cells: Sequence[Cell]
    _: KW_ONLY
    destructive: bool = False
    time: str = "time"
    value: str = "value"

    def __post_init__(self) -> None:
        object.__setattr__(self, "cells", tuple(self.cells))
        if not self.cells:
            raise InputError("A plan needs at least one cell.")
        if any(set(cell.stress) != set(self.cells[0].stress) for cell in self.cells):
            raise InputError("Every cell of a plan must give the same stresses.")

    @classmethod
    def grid(
        cls,
        stress: Mapping[str, Sequence[float | str]],
        *,
        units: int,
        inspection_times: Numbers,
        destructive: bool = False,
        time: str = "time",
        value: str = "value",
    ) -> "Plan":
        """Equal cells. The k-th cell takes the k-th level of each stress."""
        if len({len(levels) for levels in stress.values()}) > 1:
            raise InputError("Each stress needs one level for each cell.")
        rows = zip(*stress.values(), strict=True)
        conditions = [dict(zip(stress, row, strict=True)) for row in rows] or [{}]
        cells = [Cell(at, units=units, inspection_times=inspection_times) for at in conditions]
        return cls(cells, destructive=destructive, time=time, value=value)

    @property
    def n_readings(self) -> int:
        return sum(cell.units * len(cell.inspection_times) for cell in self.cells)

    @property
    def n_units(self) -> int:
        return self.n_readings if self.destructive else sum(cell.units for cell in self.cells)

    def to_data(self) -> Data:
        """The plan's rows, with every reading missing."""
        lengths = [len(cell.inspection_times) for cell in self.cells]
        rows_of_unit = np.repeat(lengths, [cell.units for cell in self.cells])

        def spread(values: Sequence[float | Numbers]) -> np.ndarray:
            parts = zip(values, lengths, self.cells, strict=True)
            tiled = [np.tile(np.broadcast_to(each, n), cell.units) for each, n, cell in parts]
            return np.concatenate(tiled)

        first = self.cells[0].stress
        levels = {name: spread([cell.stress[name] for cell in self.cells]) for name in first}
        labels = np.arange(1, self.n_units + 1).astype(str).astype(object)
        data = Data(
            columns=Columns(self.time, self.value, "unit"),
            labels=labels[: len(rows_of_unit)],
            unit=np.repeat(np.arange(len(rows_of_unit)), rows_of_unit),
            time=spread([cell.inspection_times for cell in self.cells]),
            value=np.full(self.n_readings, np.nan),
            stress={n: v.astype(float) for n, v in levels.items() if v.dtype.kind != "U"},
            factors={n: v.astype(object) for n, v in levels.items() if v.dtype.kind == "U"},
            censored=np.zeros(self.n_readings, int),
        )
        if not self.destructive:
            return data
        if data.stepped.any():
            raise InputError("A destructive plan cannot have step stress.")
        columns = Columns(self.time, self.value)
        return replace(data, columns=columns, labels=labels, unit=np.arange(self.n_units))

    def to_csv(self, path: str | os.PathLike[str], *, start: Start = None) -> None:
        """Write the schedule, for the lab to fill in and `bayes_adt.read` to read back."""
        write_csv(self.schedule(start=start), path)

    def schedule(self, *, start: Start = None) -> pd.DataFrame:
        """One row a reading. With the day on which the test starts, each has its date."""
        rows = self.to_data().to_frame().sort_values(self.time, kind="stable")
        if start is None:
            return rows
        hour = Columns(self.time, self.value).hour
        if hour is None:
            raise InputError(f"Dates need a unit of time, and {self.time!r} states none.")
        try:
            dates = pd.Timestamp(start) + pd.to_timedelta(rows[self.time] / hour, unit="h")
        except (ValueError, OverflowError):
            raise InputError(
                f"No calendar runs from {start!r}. Give one like 2027-03-01."
            ) from None
        whole_days = (dates == dates.dt.normalize()).all()
        rows.insert(0, "date", dates.dt.strftime("%Y-%m-%d" if whole_days else "%Y-%m-%d %H:%M"))
        return rows

    def from_zero(self) -> "Plan":
        """With each unit also read before it ages. Specimens that are read once cannot be."""

        def extended(cell: Cell) -> Cell:
            if self.destructive or not cell.inspection_times[0]:
                return cell
            stress = {n: [e[0], *e] if np.ndim(e) else e for n, e in cell.stress.items()}
            return Cell(stress, units=cell.units, inspection_times=[0, *cell.inspection_times])

        return replace(self, cells=[extended(cell) for cell in self.cells])

    def table(self) -> pd.DataFrame:
        """One row a cell."""
        rows = []
        for cell in self.cells:
            times = np.array(cell.inspection_times)
            gaps = np.diff(times[times > 0], prepend=0.0)
            every = exact(gaps[0]) if gaps.size and np.allclose(gaps, gaps[0]) else "uneven"
            rows.append([cell.units, len(times), every if gaps.size > 1 else "", exact(times[-1])])
        names = [cell.name if cell.inspection_times[-1] else "baseline" for cell in self.cells]
        units = "specimens each time" if self.destructive else "units"
        return pd.DataFrame(rows, names, [units, "inspections", "every", "until"])

    @property
    def size(self) -> str:
        return f"{self.n_units:,} units, {self.n_readings:,} readings; time: {self.time}"

    def blocks(self) -> list[Block]:
        return [f"Plan: {self.size}", self.table()]
