"""`read_failures`: a table of failure and running times becomes `FailureData`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Columns, Data
from bayes_adt.data.failure_data import FAILED, SURVIVED, FailureData
from bayes_adt.data.text import key, label
from bayes_adt.data.units import TIME_NAMES, seconds_in
from bayes_adt.errors import ChoiceError, InputError, OpenChoice, number, some
from bayes_adt.readers import failure_rows, qualification, unused
from bayes_adt.readers.assemble import refuse_rows
from bayes_adt.readers.failure_rows import Records, Refuse
from bayes_adt.readers.options import FailureOptions
from bayes_adt.readers.parse import by_table, joined, temperature_scale
from bayes_adt.readers.status import EndOfTest, outcomes, says_no_cause, survivors_among_causes
from bayes_adt.readers.table import Table, named_columns, tables_in
from bayes_adt.sheets.labels import Labels
from bayes_adt.sheets.numbers import Numbers, one_unit, parsed_together
from bayes_adt.sheets.sheet import Place, blank, each
from bayes_adt.sheets.sources import Source, sheets_of
from bayes_adt.sheets.times import elapsed_times
from bayes_adt.warning import warn


def read_failures(
    source: Source | Sequence[Source],
    *,
    time: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    status: str | None = None,
    failed: str | int | Sequence[str | int] | None = None,
    count: str | None = None,
    cause: str | None = None,
    failures: str | None = None,
    survivors: str | None = None,
    readouts: str | None = None,
    survivor_time: str | None = None,
    entry: str | None = None,
    stress: str | Sequence[str] | None = (),
    batch: str | None = None,
    factors: str | Sequence[str] | None = (),
    unit: str | None = None,
    steps: Sequence[tuple[float, Mapping[str, float]]] = (),
    sheet: str | Sequence[str] | None = (),
    ignore: Sequence[str] | None = (),
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    time_unit: str | None = None,
) -> FailureData:
    """Read a life test: a row for each unit, or for each group of units with one outcome.

    Printing the result shows how each word or code was read.

    Parameters
    ----------
    time
        The column of times on test. "1500+" and ">1500" are survivors, and "<100" a failure.
    lower, upper
        In place of `time`: when the units were last seen working, and first seen failed.
    status, failed
        A column of words such as "failed", "suspended", "left" and "interval", or of codes such
        as 0 and 1; and, unless the header or the times tell, the codes that mark a failure.
    count, cause
        The columns of how many units a row stands for, and of what they failed.
    failures, survivors, readouts
        For a qualification table: the column of how many failed, beside `count` or beside that of
        how many survived. `readouts` says whether later rows of a lot have its "new" or its
        "cumulative" failures, or "separate" units. It is needed only if the counts do not tell.
    survivor_time
        A column of the survivors' times, where `time` has only the failures'.
    entry
        A column of the ages at which units were first watched. Those that failed before that age
        would not have been in the data. An empty cell is 0.
    unit, steps
        For step stress: a column of labels, where a unit has a row for each step; or the steps
        that all units went through, as in `[(100, {"volts": 30}), (100, {"volts": 40})]`.
    stress, batch, factors, sheet, ignore, encoding, delimiter, decimal, time_unit
        As for `read`.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_adt as adt
    >>> table = pd.DataFrame({"hours": [310, 900], "state": ["F", "S"], "n": [1, 19]})
    >>> adt.read_failures(table, time="hours", status="state", count="n").headline
    '1 failure among 20 units'
    """
    options = FailureOptions.among(locals())
    sheet_rows = _Rows.of(source, options)
    records, shares_units = sheet_rows.records()
    choices = tuple(sheet_rows.open_choices(records, shares_units))
    data = _failure_data(sheet_rows, records, choices, steps)
    warn(choice.message for choice in choices)
    return data


@dataclass(frozen=True, eq=False)
class _Rows:
    """The named columns of all sheets, end to end. Reading them adds to the `notes`."""

    options: FailureOptions
    tables: list[Table]
    cells: dict[str, Array]
    numbers: Array
    """Of the rows, in their sheets."""
    place: Place
    notes: list[str]

    @classmethod
    def of(cls, source: Source | Sequence[Source], options: FailureOptions) -> "_Rows":
        notes: list[str] = []
        names, file = options.names, options.file
        sheets = sheets_of(source, file, names)
        tables = tables_in(
            sheets,
            lambda sheet: named_columns(
                sheet, names, options.numeric, options.stresses, file.ignore
            ),
            file.sheets,
            notes,
        )
        unused.refuse_plain_omissions(unused.unused_cells(tables), set(options.roles))
        cells, numbers, place = joined(tables, names, len(sheets) > 1, notes)
        stranded = list(unused.about_stranded(tables, set(options.roles)))
        if stranded and blank(cells[names[0]]).any():
            raise ChoiceError.of(*stranded)
        return cls(options, tables, cells, numbers, place, notes)

    def refuse(self, bad: Array, problem: str) -> None:
        refuse_rows(self.place, bad, problem)

    @cached_property
    def parsed(self) -> dict[str, Numbers]:
        options = self.options

        def of_table(table: Table, here: Place) -> dict[str, Numbers]:
            cells = {name: table.cells[name] for name in options.numeric}
            cells |= {name: each(failure_rows.as_limit, cells[name]) for name in options.times}
            delimiter = table.sheet.delimiter
            return parsed_together(cells, delimiter, options.file.decimal, here, self.notes)

        parsed = by_table(self.tables, self.place, of_table)
        may_have_limits = [options.roles.get(role) for role in ("time", "survivor_time")]
        for name, numbers in parsed.items():
            if name not in may_have_limits:
                self.refuse(numbers.censored != 0, f"has a limit in column {name!r}.")
        for name in options.stresses:
            self.refuse(np.isnan(parsed[name].values), f"has no level in stress column {name!r}.")
        return parsed

    @cached_property
    def labels(self) -> dict[str, Labels]:
        labels = {name: Labels.of(self.cells[name]) for name in self.options.labelled}
        for name, written in labels.items():
            self.refuse(written.empty, f"has no label in column {name!r}.")
            self.notes.extend(written.notes(name))
        return labels

    @cached_property
    def cell(self) -> Array:
        """A code for each row's stresses, batch and factors."""
        unit = self.options.roles.get("unit")
        keys = [self.parsed[name].values for name in self.options.stresses]
        keys += [labels.codes for name, labels in self.labels.items() if name != unit]
        return unused.groups_of(keys, len(self.numbers))

    @cached_property
    def clock(self) -> tuple[list[Array], Columns]:
        """The columns of times, and the name and the unit that they share."""
        names, times, units = self.options.times, [], []
        for name in names:
            values, _, written = self.parsed[name]
            time, unit = elapsed_times(
                name, values, written, self.options.file.time_unit, self.place
            )
            self.refuse(time < 0, f"has a negative time in column {name!r}.")
            times.append(time)
            units += [unit] if unit else []
        if len(set(map(seconds_in, units))) > 1:
            raise InputError(f"Columns {some(map(repr, names))} are in different units of time.")
        unit = units[0] if units else None
        name = names[0] if len(names) == 1 else self.options.file.time_unit or _shared_name(names)
        if len(names) > 1 and name == "time" and unit:
            name = TIME_NAMES.get(unit, unit)
        return times, Columns(name, "", None, self.options.roles.get("batch")).counting_in(unit)

    def counts(self, role: str) -> Array:
        if (name := self.options.roles.get(role)) is None:
            return np.ones(len(self.numbers))
        counts = self.parsed[name].values
        self.refuse(~(counts >= 0) | (counts % 1 != 0), f"needs a whole count in column {name!r}.")
        return counts

    def _stated(self, end: EndOfTest | None) -> Array | None:
        """The outcomes that a column of words gives, if there is one."""
        status, cause = (self.options.roles.get(role) for role in ("status", "cause"))
        failed = self.options.failed
        if status is not None:
            found = outcomes(status, self.cells[status], failed, self.place, self.notes, end)
            self.refuse(np.isnan(found), f"has no status in column {status!r}.")
            return found.astype(int)
        if cause is None:
            return None
        cells = self.cells[cause]
        if blank(cells).all():
            raise InputError(f"Column {cause!r} is empty. If no unit failed, say so in a `status`.")
        working = survivors_among_causes(cause, cells, failed, end)
        if working.any():
            words = some(dict.fromkeys(repr(label(cell)) for cell in cells[working]))
            self.notes.append(f"Column {cause!r} is read with {words} as still working.")
        return np.where(working, SURVIVED, FAILED)

    def records(self) -> tuple[Records, bool]:
        """And whether rows were taken, unasked, to be readouts of the same units."""
        roles, (times, _) = self.options.roles, self.clock
        if "failures" in roles:
            counts = self._qualification_table(times[0])
            return qualification.records_of(counts, self.options.readouts, self.refuse, self.notes)
        count = self.counts("count")
        if "lower" in roles:
            lower, upper = times
            said = self._stated(
                EndOfTest.of(np.fmax(lower, upper), self.cell, count) if "status" in roles else None
            )
            return failure_rows.of_intervals(
                lower, upper, said, count, self.refuse, self.notes
            ), False
        marks = self.parsed[roles["time"]].censored
        if "survivor_time" in roles:
            failed = Records(np.arange(len(count)), 0 * count, times[0], marks, count)
            return failure_rows.of_two_lists(failed, times[1], self.refuse), False
        said = self._stated(EndOfTest.of(times[0], self.cell, count))
        return failure_rows.of_one_time(times[0], marks, said, count, self.refuse), False

    def _qualification_table(self, time: Array) -> qualification.Counts:
        roles, failures = self.options.roles, self.counts("failures")
        self.refuse(self.parsed[roles["time"]].censored != 0, "has a sign at its time.")
        units = self.counts("count") if "count" in roles else failures + self.counts("survivors")
        return qualification.Counts(
            series=self.cell,
            time=time,
            failures=failures,
            units=units,
            header=roles["failures"],
            lots_are_named="batch" in roles,
            survivors_leave="survivors" in roles,
        )

    def open_choices(self, records: Records, shares_units: bool) -> Iterator[OpenChoice]:
        roles = self.options.roles
        time = np.fmax.reduce(self.clock[0])
        test = unused.LifeTestSoFar(self.cell, time, set(roles), shares_units)
        choices = list(unused.beside_failures(unused.unused_cells(self.tables), test))
        asked = [choice.column for choice in choices]
        stranded = unused.about_stranded(self.tables, set(roles))
        choices += [choice for choice in stranded if choice.column not in asked]
        yield from choices
        if not (test.has_outcomes or records.outcome.any()):
            self.notes.append("No `status` is named, so every time is read as a failure.")
            if not choices and "time" in roles and _ends_in_a_heap(records, self.cell):
                message = (
                    f"In column {roles['time']!r}, many units share the last time, as survivors "
                    "do. Add a column that says which units failed, and name it as `status`."
                )
                yield OpenChoice(roles["time"], message, {"status": None})
        if {"status", "count"} <= roles.keys() and self._status_may_count_failures(time):
            message = (
                f"Column {roles['status']!r} is read as a status, so that a 1 fails all the units "
                "of its row. If it counts failures, name it as `failures`. If not, set `failed`."
            )
            yield OpenChoice(roles["status"], message, {"failures": roles["status"], "failed": 1})

    def _status_may_count_failures(self, time: Array) -> bool:
        """With a status, some row has one unit, or some time has a row for each outcome."""
        codes = each(key, self.cells[self.options.roles["status"]])
        if self.options.failed is not None or set(codes) != {"0", "1"}:
            return False
        one_row_a_time = len(np.unique([self.cell, time], axis=1).T) == len(time)
        samples = self.counts("count")
        return bool(samples.min() > 1 and (one_row_a_time or np.ptp(samples) == 0))


def _shared_name(names: list[str]) -> str:
    """What times count, from headers such as "from (km)" and "to (km)"."""
    first, second = (re.findall(r"[^\W\d_]+", name) for name in names)
    return " ".join(word for word in first if word in second) or "time"


def _ends_in_a_heap(records: Records, cell: Array) -> bool:
    """Whether, in some cell, far more units share the last time than any other."""
    units = pd.Series(records.units).groupby([cell, records.end]).sum()
    return any(
        len(own) > 2 and own.iloc[-1] >= 3 * own.iloc[:-1].max()
        for _, own in units.groupby(level=0)
    )


def _failure_data(
    rows: _Rows, records: Records, choices: tuple[OpenChoice, ...], steps: Sequence[Any]
) -> FailureData:
    row, start, end, outcome, counts = records
    unit, cause = (rows.options.roles.get(role) for role in ("unit", "cause"))

    def refuse(bad: Array, problem: str) -> None:
        rows.refuse(np.isin(np.arange(len(rows.numbers)), row[bad]), problem)

    refuse(
        (end == 0) & (outcome != SURVIVED) & (counts > 0),
        "failed at time zero. A unit that was dead on arrival has no life: remove the row.",
    )
    if (idle := row[(counts == 0) | (end == 0)]).size and not unit:
        places = some(map(rows.place, idle.tolist()))
        rows.notes.append(f"Rows with no units or no time are left out: {places}.")
    causes = _causes(rows, cause, records, refuse) if cause else None

    unit_of = rows.labels[unit].codes if unit else np.arange(len(end))
    order = np.lexsort([-outcome, end, unit_of])
    history = _history(rows, records.where(order), unit_of[order], choices)
    last = order[history.last_row]
    earlier = ~np.isin(np.arange(len(end)), last)
    refuse(
        earlier & ((outcome != SURVIVED) | (end == end[last][unit_of])),
        f"is not the only row that ends its unit. If labels in {unit!r} recur, leave `unit` out.",
    )
    entry = None
    if "entry" in rows.options.roles:
        entry = _entries(rows, records)[order[history.first_row]]
    # A unit that is found failed was working at its row before.
    start = np.maximum(start[last], (history.time - history.elapsed)[history.last_row])
    end = np.where(counts[last] > 0, end[last], 0.0)
    if steps:
        history = _in_steps(history, steps, end.max())
    causes = None if causes is None else causes[last]
    return FailureData.of(
        history, end, outcome[last], start * (end > 0), counts[last], causes, entry
    )


def _entries(rows: _Rows, records: Records) -> Array:
    """Of each record, in the unit of its times."""
    name = rows.options.roles["entry"]
    values, _, written = rows.parsed[name]
    ages, unit = elapsed_times(name, values, written, rows.options.file.time_unit, rows.place)
    own = rows.clock[1].time_unit
    if unit and own and seconds_in(unit) != seconds_in(own):
        raise InputError(f"Column {name!r} is in another unit than the times.")
    ages = np.nan_to_num(ages)
    entry = ages[records.row]
    too_late = (entry > 0) & (
        (entry >= records.end) | ((records.lower > 0) & (entry > records.lower))
    )
    rows.refuse(ages < 0, f"has a negative age in column {name!r}.")
    rows.refuse(
        np.isin(np.arange(len(ages)), records.row[too_late]),
        "has an entry that is not before its time.",
    )
    return entry


def _history(rows: _Rows, records: Records, unit: Array, choices: tuple[OpenChoice, ...]) -> Data:
    """The records, which are in order of unit and time, with their stresses and labels."""
    options, row = rows.options, records.row
    if "unit" in options.roles:
        labels = rows.labels[options.roles["unit"]].names
    else:
        labels = rows.numbers[row].astype(str).astype(object)
        labels[pd.Index(row).duplicated()] += ", survivors"
    scales = {}
    for name in options.stresses:
        written = one_unit(name, rows.parsed[name].units, rows.place)
        if scale := temperature_scale(name, written, rows.tables):
            scales[name] = scale
    batch = options.roles.get("batch")
    return Data(
        columns=rows.clock[1],
        labels=labels,
        unit=unit,
        time=records.end,
        value=records.units,
        stress={name: rows.parsed[name].values[row] for name in options.stresses},
        censored=records.outcome,
        batch=rows.labels[batch][row] if batch else None,
        factors={name: rows.labels[name][row] for name in options.factors},
        temperature_scales=scales,
        source_row=rows.numbers[row],
        notes=tuple(dict.fromkeys([*rows.notes, *(choice.message for choice in choices)])),
        open_choices=choices,
    )


def _causes(rows: _Rows, name: str, records: Records, refuse: Refuse) -> Array:
    """With one spelling for each cause, whatever its case or a stop after it."""
    cells, survived = rows.cells[name][records.row], records.outcome == SURVIVED
    none = each(says_no_cause, cells, bool)
    refuse(none & ~survived, f"has failed, but has no cause in column {name!r}.")
    if "status" in rows.options.roles:
        refuse(~none & survived, f"is a survivor, but has a cause in column {name!r}.")
    words = each(lambda cell: key(cell).rstrip(".!"), cells)
    spelt = pd.Series(each(label, cells)).groupby(words).transform("first").to_numpy()
    if not survived.all():
        rows.notes.extend(Labels.of(spelt[~survived]).notes(name))
    return spelt


def _in_steps(history: Data, steps: Sequence[Any], longest: float) -> Data:
    """With a row for each step of each unit."""
    try:
        ends = np.cumsum([number("A step's duration", time, above=0) for time, _ in steps])
        levels = {n: [number(f"The level of {n!r}", at[n]) for _, at in steps] for n in steps[0][1]}
    except (TypeError, ValueError, KeyError) as error:
        raise InputError(
            "`steps` lists durations with the levels of the same stresses, as in "
            f"[(100, {{'volts': 30}}), (100, {{'volts': 40}})]. {error}"
        ) from None
    if history.stepped.any() or levels.keys() & history.stress.keys():
        raise InputError("Give a stress that changes in `steps` or in a column, not in both.")
    if longest > ends[-1] * (1 + 1e-9):
        raise InputError(f"The `steps` end at {ends[-1]:g}, but a unit ran for {longest:g}.")
    rows = history.at_rows(np.repeat(history.last_row, len(ends)))
    rows["time"] = np.tile(ends, history.n_series)
    rows["stress"] |= {name: np.tile(each, history.n_series) for name, each in levels.items()}
    return replace(history, unit=np.repeat(np.arange(history.n_series), len(ends)), **rows)
