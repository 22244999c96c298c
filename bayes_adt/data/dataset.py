"""The readings of a test, checked and in order."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.units import TIME_NAMES, seconds_in, time_unit_in, unit_of
from bayes_adt.display import Block, Shown, condition, exact
from bayes_adt.errors import InputError, OpenChoice, number, one_of

ROW_COLUMNS = ("time", "value", "censored", "batch", "source_row", "source_sheet")


@dataclass(frozen=True)
class Columns:
    """The user's names for the columns."""

    time: str
    value: str
    unit: str | None = None
    batch: str | None = None
    time_unit: str | None = None
    """Such as "h". Unless it is given, it is the one that the time's header states, if any."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "time_unit", self.time_unit or time_unit_in(str(self.time)))

    def counting_in(self, unit: str | None) -> "Columns":
        """With the times in `unit`. A header that states another gives way to the unit's name."""
        if unit is None:
            return self
        unit = unit_of(unit)
        stated = time_unit_in(self.time)
        contradicts = stated is not None and seconds_in(stated) != seconds_in(unit)
        name = TIME_NAMES.get(unit, unit) if contradicts else self.time
        return replace(self, time=name, time_unit=unit)

    @property
    def clock(self) -> str:
        """What times count, to write after them: the header, unless only the unit tells."""
        if self.time_unit is None or time_unit_in(self.time):
            return self.time
        return TIME_NAMES.get(self.time_unit, self.time_unit)

    @property
    def hour(self) -> float | None:
        """An hour in the unit of time, if that is known."""
        return 3600 / seconds_in(self.time_unit) if self.time_unit else None


@dataclass(frozen=True, eq=False, repr=False)
class Data(Shown):
    """The readings of a degradation test. Make one with `bayes_adt.read` or a model's `simulate`.

    Rows are sorted by unit and time. A row's stress is the one in force since the unit's previous
    row, so a row whose reading is missing (NaN) still counts as exposure.
    """

    columns: Columns
    labels: Array
    """The label of each unit."""
    unit: Array
    """For each row, its unit's place in `labels`."""
    time: Array
    value: Array
    stress: Mapping[str, Array]
    censored: Array
    """−1 where the true reading is below `value`, 1 where it is above, and otherwise 0."""
    batch: Array | None = None
    notes: tuple[str, ...] = ()
    """What was left out or interpreted on the way here."""
    temperature_scales: Mapping[str, str] = field(default_factory=dict)
    """The scale of each stress that was written with one, as in "85 °C"."""
    factors: Mapping[str, Array] = field(default_factory=dict)
    """For each categorical column, each row's label. A unit has one."""
    source_row: Array | None = None
    """Each row's number in the user's sheet. A DataFrame's rows count from 1."""
    source_sheet: Array | None = None
    """The name of each row's sheet, if several were read."""
    failed: tuple[str, ...] = ()
    """The units that a word such as FAIL marks; for specimens, their rows."""
    withdrawn: tuple[str, ...] = ()
    """The units that were taken out of the test on purpose."""
    deaths: "Data | None" = None
    """If any unit failed suddenly: the same test as a life test, in which the others survived."""
    open_choices: tuple[OpenChoice, ...] = ()
    """What the file leaves open. Each is among the `notes` too, and stops the commands."""
    original: "Data | None" = field(default=None, init=False)
    """The same rows before outliers were set aside. No copy of the data keeps it."""
    is_of: ClassVar[str] = "readings"

    def __post_init__(self) -> None:
        for array in (self.unit, self.time, self.value, self.censored, *self.stress.values()):
            array.flags.writeable = False

    @property
    def as_read(self) -> "Data":
        return self if self.original is None else self.original

    @property
    def n_series(self) -> int:
        """The number of labels. In a life test, one may stand for many units."""
        return len(self.labels)

    @property
    def n_units(self) -> int:
        return self.n_series

    @property
    def n_readings(self) -> int:
        return int(self.measured.sum())

    @property
    def has_survivors(self) -> bool:
        """Whether any unit may still be on test. Specimens yet to be read are in no file."""
        return self.columns.unit is None or bool(set(self.labels) - {*self.failed, *self.withdrawn})

    @property
    def has_batches(self) -> bool:
        """Whether its units are of several."""
        return self.batch is not None and len(set(self.batch[self.last_row])) > 1

    @cached_property
    def measured(self) -> Array:
        """Which rows have a reading."""
        return ~np.isnan(self.value)

    @cached_property
    def first_row(self) -> Array:
        return np.searchsorted(self.unit, np.arange(self.n_series))

    @cached_property
    def last_row(self) -> Array:
        return np.append(self.first_row[1:], len(self.unit)) - 1

    @cached_property
    def elapsed(self) -> Array:
        """The time from the unit's previous row, or from zero, to each row."""
        elapsed = np.diff(self.time, prepend=0.0)
        elapsed[self.first_row] = self.time[self.first_row]
        return elapsed

    @cached_property
    def inspection_times(self) -> Array:
        """The distinct times after zero at which anything was read."""
        return np.unique(self.time[self.measured & (self.time > 0)])

    @cached_property
    def stepped(self) -> Array:
        """Which units change stress during the test."""
        changed = np.zeros(self.n_series, bool)
        for levels in self.stress.values():
            last = np.repeat(levels[self.last_row], self.last_row - self.first_row + 1)
            if (rows := np.flatnonzero(levels != last)).size:
                changed[self.unit[rows[self.elapsed[rows] > 0]]] = True
        return changed

    def final_level(self, stress: str) -> Array:
        """For each row, its unit's last level of a stress; NaN for a baseline that has none."""
        return self.stress[stress][self.last_row][self.unit]

    @cached_property
    def ovens(self) -> tuple[Array, list[str]]:
        """Each unit's place among the distinct stress conditions, and their names."""
        names = list(self.stress)
        if not names:
            return np.zeros(self.n_series, int), ["all units"]
        final = [self.stress[name][self.last_row] for name in names]
        aged = self.time[self.last_row] > 0
        keys = np.column_stack([aged, self.stepped, *(np.where(aged, f, 0) for f in final)])
        distinct, oven = np.unique(keys, axis=0, return_inverse=True)
        return oven.ravel(), [
            ("steps to " if stepped else "") + condition(dict(zip(names, levels, strict=True)))
            if exposed
            else "baseline"
            for exposed, stepped, *levels in distinct
        ]

    @cached_property
    def _cells(self) -> tuple[Array, list[str]]:
        cell, names = self.ovens
        for factor, labels in self.factors.items():
            levels, level = np.unique(labels[self.last_row], return_inverse=True)
            pairs, cell = np.unique(cell * len(levels) + level, return_inverse=True)
            names = [
                f"{names[k]}, {factor} = {levels[j]}".removeprefix("all units, ")
                for k, j in zip(*np.divmod(pairs, len(levels)), strict=True)
            ]
        return cell, names

    @property
    def cell(self) -> Array:
        """For each unit, its place in `cell_names`. A cell is the units at one condition."""
        return self._cells[0]

    @property
    def cell_names(self) -> list[str]:
        return self._cells[1]

    @cached_property
    def ended_early(self) -> Array:
        """Which units missed the last two or more inspections of their cell."""
        if not self.columns.unit:
            return np.zeros(self.n_series, bool)
        times = pd.Series(self.time[self.measured]).groupby(self.unit[self.measured])
        own = pd.DataFrame({"end": times.max(), "count": times.nunique()})
        own = own.reindex(range(self.n_series))
        # One mistyped time must not make all the other units seem to have ended.
        longest = own.groupby(self.cell).transform("quantile", 0.75, interpolation="lower")
        missed = (own["count"] <= longest["count"] - 2) & (own.end < 0.95 * longest.end)
        return (missed & (own.end > 0)).to_numpy()

    def require_readings(self, purpose: str, remedy: str = "") -> None:
        """Refuse a `purpose` that needs readings of wear, if there are none."""

    def idle(self, share: float) -> Array:
        """Which units hardly took part: their cell ran for under a `share` of the usual time."""
        time = self.time[self.last_row]
        idle = (time > 0) & (time < share * np.median(np.unique(time[time > 0])))
        # A specimen that is taken out early belongs to a cell that goes on.
        return idle & ~np.isin(self.ovens[0], self.ovens[0][~idle & (time > 0)])

    def rounds(self, until: float = np.inf) -> Iterator[tuple[float, bool]]:
        """The times at which to judge, and whether each closes a round. The last is always one.

        Cells are often read on different days. A round closes when three quarters of the units of
        the round before have been read again, or when any unit is read a second time. Where each
        specimen is read at one time only, labelled or not, every time is a round.
        """
        read = self.measured & (self.time <= until)
        rows = np.flatnonzero(read & (self.time > 0))
        rows = rows[np.argsort(self.time[rows], kind="stable")]
        times, firsts = np.unique(self.time[rows], return_index=True)
        read_once = not np.diff(self.time[read])[np.diff(self.unit[read]) == 0].any()
        before: set[int] = set()
        current: set[int] = set()
        for time, units in zip(times, np.split(self.unit[rows], firsts[1:]), strict=True):
            again = not current.isdisjoint(units)
            current.update(units)
            closes = again or read_once or len(current & before) >= 0.75 * len(before)
            if closes:
                before, current = current, set()
            if closes or time == times[-1]:
                yield float(time), closes

    def cells(self) -> pd.DataFrame:
        """The units, readings and test length of each cell."""
        cell, end = self.cell[self.unit[self.measured]], np.zeros(len(self.cell_names))
        np.maximum.at(end, cell, self.time[self.measured])
        units, readings = np.bincount(self.cell), np.bincount(cell, minlength=len(end))
        table = {"units": units, "readings": readings, "last reading": end}
        return pd.DataFrame(table, index=self.cell_names)

    def describe_row(self, row: int) -> str:
        unit = f"unit {self.labels[self.unit[row]]}" if self.columns.unit else "a specimen"
        return f"{unit} at {self.columns.time} = {exact(self.time[row])}"

    @property
    def row_numbers(self) -> Array:
        """As the user's sheet numbers the rows; without one, their places here, from 1."""
        return np.arange(len(self.time)) + 1 if self.source_row is None else self.source_row

    def place(self, row: int) -> str:
        sheet = "" if self.source_sheet is None else f" of {self.source_sheet[row]}"
        return f"row {self.row_numbers[row]}{sheet}"

    def at_rows(self, rows: Array) -> dict[str, Any]:
        """The fields that have an entry for each row, but for `unit`, at some `rows`."""
        plain = {name: getattr(self, name) for name in ROW_COLUMNS}
        return {
            **{name: None if each is None else each[rows] for name, each in plain.items()},
            "stress": {name: levels[rows] for name, levels in self.stress.items()},
            "factors": {name: labels[rows] for name, labels in self.factors.items()},
        }

    def select(self, keep: Array, note: str | None = None) -> "Data":
        """The rows where `keep` is true."""
        if not keep.any():
            raise InputError(f"No readings remain. {note or ''}".strip())
        units, unit = np.unique(self.unit[keep], return_inverse=True)
        notes = self.notes + ((note,) if note else ())
        return replace(
            self, labels=self.labels[units], unit=unit, notes=notes, **self.at_rows(keep)
        )

    def set_aside(self, rows: list[int]) -> "Data":
        """With no reading in these rows. They still count as exposure before a later reading."""
        if not rows:
            return self
        value = self.value.copy()
        value[rows] = np.nan
        last = np.zeros(self.n_series)
        np.maximum.at(last, self.unit, np.where(np.isnan(value), 0.0, self.time))
        # A specimen keeps its time, and with it its cell.
        time = np.minimum(self.time, np.where(last > 0, last, np.inf)[self.unit])
        screened = replace(self, value=value, time=time)
        object.__setattr__(screened, "original", self.as_read)
        return screened

    def until(self, time: float) -> "Data":
        """The test as it stood at `time`."""
        return self.exclude(after=number("until", time, above=0))

    def at_levels(self, where: Mapping[str, float]) -> Array:
        """Which rows are at these levels of stress. Some must be."""
        found = np.ones(len(self.time), bool)
        for name, level in where.items():
            one_of("stress", name, self.stress)
            found &= np.isclose(self.stress[name], number(f"The level of {name!r}", level))
        if not found.any():
            raise InputError(f"No readings are at {condition(where)}, so none can be left out.")
        return found

    def exclude(
        self, *, where: Mapping[str, float] | None = None, after: float | None = None
    ) -> "Data":
        """Leave out the readings at the stress levels `where`, or only those `after` a time."""
        drop = self.at_levels(where := dict(where or {}))
        scope = f" at {condition(where)}" if where else ""
        if after is not None:
            drop &= self.time > number("after", after)
            scope += f" after {self.columns.time} = {exact(after)}"
        left = self
        if self.deaths is not None:
            deaths: Any = self.deaths.exclude(where=where, after=after)
            dead = tuple(deaths.labels[deaths.failures > 0])
            left = replace(self, deaths=replace(deaths, notes=()) if dead else None, failed=dead)
        if not drop.any():
            return left
        # A row that a kept reading follows stays, without its reading, as exposure.
        last_kept = np.full(self.n_series, -1)
        np.maximum.at(last_kept, self.unit[~drop], np.flatnonzero(~drop))
        note = f"{int((drop & self.measured).sum()):,} readings{scope} are left out, as asked."
        blanked = replace(left, value=np.where(drop, np.nan, self.value))
        return blanked.select(np.arange(len(drop)) <= last_kept[self.unit], note)

    def to_frame(self) -> pd.DataFrame:
        """The rows in long layout, under the user's column names."""
        names = self.columns
        table: dict[str, Array] = {names.unit: self.labels[self.unit]} if names.unit else {}
        if names.batch and self.batch is not None:
            table[names.batch] = self.batch
        table |= {**self.factors, **self.stress, names.time: self.time, names.value: self.value}
        if self.censored.any():
            marks = np.array(["", ">", "<"])[self.censored]
            cells = [f"{m}{v}" if m else v for m, v in zip(marks, self.value, strict=True)]
            table[names.value] = np.array(cells, object)
        return pd.DataFrame(table)

    @property
    def roles(self) -> dict[str, str | None]:
        """The keywords with which its reader takes `to_frame` back."""
        return {"time": self.columns.time, "value": self.columns.value, "unit": self.columns.unit}

    @property
    def sizes(self) -> dict[str, int]:
        cells = len(self.cell_names)
        return {"n_units": self.n_units, "n_readings": self.n_readings, "n_cells": cells}

    @property
    def headline(self) -> str:
        units = f"{self.n_units:,} {'units' if self.columns.unit else 'specimens'}"
        return f"{self.n_readings:,} readings of {self.columns.value} on {units}"

    def blocks(self) -> list[Block]:
        cells = self.cells()
        count = f"{len(cells)} {'cell' if len(cells) == 1 else 'cells'}"
        more = [f"… and {len(cells) - 12} more cells"] if len(cells) > 12 else []
        head = f"{self.headline} in {count}; time: {self.columns.clock}"
        return [head, cells.head(12), *more, *self.notes]
