"""`read_environment`: a weather year, a logger's export or a mission profile, as a use."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.environment import MIXED_WITHIN, Environment
from bayes_adt.data.text import key
from bayes_adt.data.units import (
    HUMIDITY,
    TEMPERATURE_SCALES,
    is_swing,
    on_temperature_scale,
    scale_in,
    time_unit_in,
)
from bayes_adt.errors import ChoiceError, InputError, OpenChoice, number, one_of, some
from bayes_adt.readers import logger, unused, weather
from bayes_adt.readers.assemble import refuse_rows
from bayes_adt.readers.log_sheet import log_in
from bayes_adt.readers.parse import joined, temperature_scale
from bayes_adt.readers.roles.environments import are_durations, use_roles
from bayes_adt.readers.roles.headers import is_temperature
from bayes_adt.readers.table import Table, named_columns, tables_in
from bayes_adt.sheets.numbers import Numbers, one_unit, parsed_together
from bayes_adt.sheets.options import FileOptions, check_flag, listed
from bayes_adt.sheets.sheet import Place, Sheet
from bayes_adt.sheets.sources import Source, is_workbook, read_bytes, sheets_of
from bayes_adt.warning import warn

MOST_ROWS = 1_000_000
_LEAST_RECORD = 24
_SHARES = re.compile(r"share|fraction|proportion|percent|%|weight")
Missing = Sequence[float | str]


def read_environment(
    source: Source,
    *,
    time: str | Sequence[str] | None = None,
    duration: str | None = None,
    stress: Mapping[str, str] | Sequence[str] | str | None = None,
    time_unit: str | None = None,
    scale: str | None = None,
    missing: float | str | Missing = (),
    longest_step: float | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    in_order: bool = False,
    ignore: Sequence[str] | None = (),
) -> Environment:
    """Read the stresses in use, for `at`. Printing the result shows how they were read.

    EPW, TMY3, NSRDB and PVGIS files need no option, and give "celsius", "rh" and "irradiance". In
    any other table, the columns that you do not name are found, if it leaves no doubt.

    Parameters
    ----------
    time
        For a logger: the column of dates or elapsed times, or those of the date and the time.
    duration
        For a mission profile: the column of each row's length, or of its share of the time.
    stress
        The model's name for each stress, with its column. A temperature is brought to the scale
        that its name states, or else to °C.
    time_unit, scale
        Of bare times, and of temperatures, where the file does not say.
    missing
        Further codes or words for no reading.
    longest_step
        The hours between two readings beyond which there is a gap. By default, five usual steps.
    in_order
        Whether the rows of a mission profile follow each other. Otherwise they are finely mixed,
        unless there are 24 or more of one length.
    day_first, ignore, sheet, encoding, delimiter, decimal
        As for `read`.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_adt as adt
    >>> table = pd.DataFrame({"hours": [0, 6, 12], "Temp, °F": [50, 86, 68]})
    >>> adt.read_environment(table, time="hours", stress={"celsius": "Temp, °F"}).to_frame()
       hours  celsius
    0    3.0     10.0
    1    6.0     30.0
    2    3.0     20.0
    """
    file = FileOptions.among(locals())
    names = stress if isinstance(stress, Mapping) else {n: n for n in listed("stress", stress)}
    times, lengths = listed("time", time), listed("duration", duration)
    if (times and lengths) or len(times) > 2:
        raise InputError("Name the columns of `stress`, and either `time` or `duration`.")
    one_of("temperature scale", scale or "C", TEMPERATURE_SCALES)
    check_flag("in_order", in_order)
    codes: Any = missing if isinstance(missing, list | tuple) else [missing]
    sheets = limited_sheets(source, file, [*times, *lengths, *listed("stress", [*names.values()])])
    shown = next((sheet for sheet in sheets if sheet.cells.size), sheets[0])
    layout = weather.layout_of(shown)
    # The months of a typical year are of different years, so PVGIS's stamps are no logger's.
    if layout and (layout.form == "PVGIS" or not (times or lengths)):
        year = weather.weather_in(shown, layout, scale, codes, file.decimal)
        found = _with_names(year, names, shown.cells[layout.top], layout)
    else:
        notes: list[str] = []
        if not (names and (times or lengths)):
            names, times, lengths = _completed(shown, names, times, lengths, notes)
        table = _Columns.of(sheets, file, [*times, *lengths], list(names.values()), notes)
        levels, scales = table.levels(names, scale, codes)
        if times:
            found = table.as_log(times, levels, scales, longest_step)
        else:
            found = table.as_profile(lengths[0], levels, scales, bool(in_order))
    warn(found.warnings)
    return found


def _check_rows(count: int, name: str) -> None:
    if count > MOST_ROWS + 200:
        raise InputError(
            f"{name} has {count:,} rows, and the limit for an environment is {MOST_ROWS:,}. Keep "
            "every tenth row, say. Do not average them: a mean hides the hot hours."
        )


def limited_sheets(source: Source, file: FileOptions, names: Sequence[str] = ()) -> list[Sheet]:
    """Too many rows are refused before they are split into cells, which takes long."""
    if isinstance(source, pd.DataFrame):
        _check_rows(len(source), "The table")
    elif isinstance(source, str | os.PathLike) and os.path.isfile(source):
        content = read_bytes(Path(source))
        lines = 0 if is_workbook(content) else content.count(b"\n") or content.count(b"\r")
        _check_rows(lines, Path(source).name)
    if not (sheets := sheets_of(source, file, names)):
        raise InputError("There is no table to read.")
    _check_rows(sum(len(each.cells) for each in sheets), sheets[0].name)
    return sheets


def _with_names(
    year: Environment, names: Mapping[str, str], header: Array, layout: weather.Layout
) -> Environment:
    """With further names for its stresses, which go by ours or by the file's headers."""
    ours = {key(header[k]): name for name, k in layout.columns.items()}
    names = {name: ours.get(key(column), column) for name, column in names.items()}
    scales = {name: "C" for name, column in names.items() if column == "celsius"}
    levels = {**year.levels, **{name: year[column] for name, column in names.items()}}
    return replace(year, levels=levels, scales={**year.scales, **scales})


def _completed(
    sheet: Sheet, names: Mapping[str, str], times: list[str], lengths: list[str], notes: list[str]
) -> tuple[Mapping[str, str], list[str], list[str]]:
    """With the columns that the user did not name."""
    roles = use_roles(sheet)
    if not (times or lengths):
        if not roles.timing:
            raise ChoiceError.of(roles.about_timing)
        times, lengths = roles.timing.get("time", []), roles.timing.get("duration", [])
        role = "when each row was logged" if times else "how long each row lasts"
        notes.append(f"In {sheet.name}, {some(map(repr, times or lengths))} is read as {role}.")
    if not names:
        if roles.about_stress:
            raise ChoiceError.of(roles.about_stress)
        names = roles.stress
        read = some((f"{column!r} as {name}" for name, column in names.items()), 8)
        notes.append(f"The stresses in {sheet.name} are {read}.")
    return names, times, lengths


@dataclass(frozen=True)
class _Columns:
    """The named columns of all sheets, end to end. Reading them adds to the three lists."""

    parts: list[Table]
    cells: dict[str, Array]
    place: Place
    file: FileOptions
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    choices: list[OpenChoice] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        sheets: list[Sheet],
        file: FileOptions,
        timing: list[str],
        stresses: list[str],
        notes: list[str],
    ) -> "_Columns":
        names = list(dict.fromkeys([*timing, *stresses]))
        if len(set(map(key, names))) < len(timing) + len(set(stresses)):
            raise InputError(
                f"One column is named for two roles among {some([*timing, *stresses])}."
            )

        def table_of(sheet: Sheet) -> Table:
            log = log_in(sheet)
            sheet, scales = log.headed(names) if log else (sheet, {})
            table = named_columns(sheet, names, names, stresses, file.ignore, fill_down=False)
            return replace(table, scales=table.scales | scales)

        tables = tables_in(sheets, table_of, file.sheets, notes)
        cells, _, place = joined(tables, names, len(tables) > 1, notes)
        return cls(tables, cells, place, file, notes)

    def numbers(self, cells: Mapping[str, Array]) -> dict[str, Numbers]:
        delimiter = self.parts[0].sheet.delimiter
        parsed = parsed_together(cells, delimiter, self.file.decimal, self.place, self.notes)
        for name, numbers in parsed.items():
            refuse_rows(self.place, numbers.censored != 0, f"has a limit in column {name!r}.")
        return parsed

    def stamps(self, names: list[str]) -> logger.Stamps:
        cells, delimiter = [self.cells[name] for name in names], self.parts[0].sheet.delimiter
        return logger.stamps_in(names, cells, self.place, self.notes, delimiter, self.file)

    def levels(
        self, names: Mapping[str, str], scale: str | None, missing: Missing
    ) -> tuple[dict[str, Array], dict[str, str]]:
        """Each stress with NaN for no reading, and the temperatures' scales."""
        parsed = self.numbers(
            {n: logger.without_codes(self.cells[n], missing) for n in names.values()}
        )
        levels, scales = {}, {}
        for name, column in names.items():
            values, _, units = parsed[column]
            written = temperature_scale(column, one_unit(column, units, self.place), self.parts)
            named = is_temperature(name) or is_temperature(column) or "temp" in key(name + column)
            heat = bool(written or named) and not (is_swing(name) or is_swing(column))
            absent = np.isnan(values) | logger.coded(values, heat)
            if absent.all():
                raise InputError(f"Column {column!r} has no reading.")
            self.warnings.extend(logger.missing_note(column, absent, self.place))
            levels[name] = np.where(absent, np.nan, values)
            if heat and (own := self._scale(name, column, written, scale)):
                self._refuse_impossible(column, on_temperature_scale(levels[name], own, "K") <= 0)
                scales[name] = scale_in(name) or "C"
                levels[name] = on_temperature_scale(levels[name], own, scales[name]).round(10)
                if own != scales[name]:
                    self.notes.append(f"Column {column!r} is read on scale {own}, as {name!r}.")
            elif HUMIDITY.search(key(name)):
                self._refuse_impossible(column, (levels[name] < 0) | (levels[name] > 110))
        return levels, scales

    def _scale(self, name: str, column: str, written: str | None, given: str | None) -> str | None:
        """None for a temperature that is left on whatever scale the model has."""
        if written and given and written != given:
            raise InputError(f"Column {column!r} is on scale {written}, but `scale` is {given}.")
        if not (written or given):
            self.choices.append(logger.unknown_scale(column))
        return written or given or scale_in(name)

    def _refuse_impossible(self, column: str, bad: Array) -> None:
        problem = (
            f"has an impossible value in column {column!r}. If it is a code, list it in `missing`."
        )
        refuse_rows(self.place, bad, problem)

    def _environment(
        self, rows: Array, hours: Array, levels: dict[str, Array], scales: dict[str, str]
    ) -> Environment:
        title = self.parts[0].sheet.name
        warnings = [*self.warnings, *(choice.message for choice in self.choices)]
        return Environment(
            title,
            hours,
            {name: column[rows] for name, column in levels.items()},
            scales,
            tuple(self.notes),
            tuple(f"In {title}: {warning}" for warning in warnings),
            open_choices=tuple(self.choices),
        )

    def as_log(
        self,
        times: list[str],
        levels: dict[str, Array],
        scales: dict[str, str],
        longest_step: float | None,
    ) -> Environment:
        stamps = self.stamps(times)
        self.choices.extend(stamps.open_choices)
        longest = None if longest_step is None else number("longest_step", longest_step, 0)
        order, hours, before, gaps = logger.durations_of(stamps.hours, longest, self.place)
        self.warnings.extend(gaps)
        if repeats := len(order) - len(np.unique(stamps.hours)):
            self.notes.append(f"{repeats:,} rows repeat a time stamp, and share its time.")
        if stamps.calendar is None and are_durations(stamps.hours):
            message = (
                f"The times in column {times[0]!r} do not rise. If they say how long each row "
                "lasts, name it as `duration`. If they are time stamps, sort the rows."
            )
            self.choices.append(OpenChoice(times[0], message, {"duration": times[0]}))
        calendar = None if stamps.calendar is None else stamps.calendar[order] - before
        return replace(self._environment(order, hours, levels, scales), calendar=calendar)

    def as_profile(
        self, name: str, levels: dict[str, Array], scales: dict[str, str], in_order: bool
    ) -> Environment:
        values, _, units = self.numbers({name: self.cells[name]})[name]
        refuse_rows(self.place, ~(values >= 0), f"needs a duration of zero or more in {name!r}.")
        if not (total := values.sum()):
            raise InputError(f"Column {name!r} holds no time.")
        self.choices.extend(unused.beside_durations(unused.unused_cells(self.parts), values))
        timed = self.file.time_unit or (time_unit_in(name) and "%" not in name)
        if "%" not in units and (timed or not _SHARES.search(key(name))):
            hours, _, choices = logger.hours_in(name, values, units, self.file.time_unit)
            self.choices.extend(choices)
            # So many rows of one length are a record through time, and no table of shares.
            in_order = in_order or (len(values) >= _LEAST_RECORD and not np.ptp(values))
            mixed = (
                "are read as shares of the time, in no order. To live them in turn, set `in_order`"
            )
            how = "follow each other, and repeat" if in_order else mixed
            self.notes.append(f"The rows of {self.parts[0].sheet.name} {how}.")
        elif in_order:
            raise InputError(f"Column {name!r} holds shares of time, which have no order.")
        elif min(abs(total - 1), abs(total / 100 - 1)) > 0.011:
            raise InputError(f"The shares in column {name!r} add up to {total:g}, not to 1 or 100.")
        else:
            hours = values / total * MIXED_WITHIN
            self.notes.append(f"Column {name!r} is read as shares of time, in no order.")
        rows = np.flatnonzero(hours)
        return replace(self._environment(rows, hours[rows], levels, scales), in_order=in_order)


def read_log(
    source: Source,
    time: str,
    temperature: str,
    scale: str | None,
    time_unit: str | None,
    *,
    day_first: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    missing: Missing = (),
) -> tuple[Array, Array, list[str], list[str]]:
    """One temperature: the hours and the °C of the rows with a reading, the notes and warnings."""
    file = FileOptions.among(locals())
    sheets = limited_sheets(source, file, [time, temperature])
    table = _Columns.of(sheets, file, [time], [temperature], [])
    celsius = table.levels({"celsius": temperature}, scale, missing)[0]["celsius"]
    stamps, known = table.stamps([time]), ~np.isnan(celsius)
    warnings = [*table.warnings, *(choice.message for choice in stamps.open_choices)]
    return stamps.hours[known], celsius[known], table.notes, warnings
