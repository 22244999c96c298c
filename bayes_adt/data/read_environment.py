"""`read_environment`: a weather year, a logger's export or a mission profile, as a use."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data import logger, weather
from bayes_adt.data.assemble import refuse_rows
from bayes_adt.data.environment import Environment
from bayes_adt.data.numbers import Numbers, one_unit, parsed_together, rough_number
from bayes_adt.data.options import check_type, listed
from bayes_adt.data.parse import joined, temperature_scale
from bayes_adt.data.sheet import Place, Sheet, each, key
from bayes_adt.data.sources import Source, is_workbook, read_bytes, sheets_of
from bayes_adt.data.table import Table, named_columns, tables_in
from bayes_adt.data.units import TEMPERATURE_SCALES, on_temperature_scale, scale_in, time_unit_in
from bayes_adt.errors import InputError, number, one_of, some, warn

MOST_ROWS = 1_000_000
HUMIDITY = re.compile(r"(?<![a-z])r\.?h(?![a-z])|humid")
_SHARES = re.compile(r"share|fraction|proportion|percent|%|weight")
_MIXED_WITHIN = 1 / 3600
"""Shares of time are followed as a cycle of this many hours."""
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
) -> Environment:
    """Read the stresses in use, for `at`. Printing the result shows how they were read.

    EPW, TMY3 and NSRDB files need no option, and give "celsius", "rh" and "irradiance".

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
        Of bare times, and of temperatures, where the header does not say. The default is hours.
    missing
        Further codes or words for no reading.
    longest_step
        The hours between two readings beyond which there is a gap. By default, five usual steps.
    day_first, sheet, encoding, delimiter, decimal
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
    names = stress if isinstance(stress, Mapping) else {n: n for n in listed("stress", stress)}
    times, lengths = listed("time", time), listed("duration", duration)
    columns = listed("stress", [*names.values()])
    sheets = limited_sheets(source, sheet, encoding, delimiter, [*times, *lengths, *columns])
    if not (times or lengths):
        found = _weather(sheets[0], names)
    elif (times and lengths) or len(times) > 2 or not names:
        raise InputError("Name the columns of `stress`, and either `time` or `duration`.")
    else:
        table = _table(sheets, sheet, times + lengths, columns, notes := list[str]())
        codes: Any = missing if isinstance(missing, list | tuple) else [missing]
        levels, scales, doubts = _levels(table, names, scale, codes, decimal, notes)
        if times:
            stamps = stamps_of(table, times, decimal, time_unit, day_first, notes)
            longest = None if longest_step is None else number("longest_step", longest_step, 0)
            order, hours, gaps = logger.durations_of(stamps.hours, longest, table.place)
            start, in_order, doubts = stamps.start, True, doubts + gaps
            if repeats := len(order) - len(np.unique(stamps.hours)):
                notes.append(f"{repeats:,} rows repeat a time stamp, and share its time.")
        else:
            hours, in_order = _lengths(table, lengths[0], decimal, time_unit, notes)
            start, order = None, np.flatnonzero(hours)
            hours = hours[order]
        title, levels = table.parts[0].sheet.name, {n: e[order] for n, e in levels.items()}
        warnings = tuple(f"In {title}: {each}" for each in doubts)
        found = Environment(title, hours, levels, scales, tuple(notes), warnings, start, in_order)
    warn(found.warnings)
    return found


def _check_rows(count: int, name: str) -> None:
    if count > MOST_ROWS + 200:
        raise InputError(
            f"{name} has {count:,} rows, and the limit for an environment is {MOST_ROWS:,}. Keep "
            "every tenth row, say. Do not average them: a mean hides the hot hours."
        )


def limited_sheets(
    source: Source, sheet: str | None, encoding: str | None, delimiter: str | None, names: list[str]
) -> list[Sheet]:
    """Too many rows are refused before they are split into cells, which takes long."""
    if isinstance(source, pd.DataFrame):
        _check_rows(len(source), "The table")
    elif isinstance(source, str | os.PathLike) and os.path.isfile(source):
        content = read_bytes(Path(source))
        lines = 0 if is_workbook(content) else content.count(b"\n") or content.count(b"\r")
        _check_rows(lines, Path(source).name)
    sheets = sheets_of(source, listed("sheet", sheet), encoding, delimiter, names)
    _check_rows(sum(len(each.cells) for each in sheets), sheets[0].name)
    return sheets


def _weather(sheet: Sheet, names: Mapping[str, str]) -> Environment:
    if (layout := weather.layout_of(sheet)) is None:
        raise InputError(
            f"{sheet.name} is no EPW, TMY3 or NSRDB file. For a logger's, name its `time` and "
            "`stress` columns; for a mission profile, its `duration` and `stress` columns."
        )
    year = weather.weather_in(sheet, layout)
    scales = {name: "C" for name, column in names.items() if column == "celsius"}
    levels = {**year.levels, **{name: year[column] for name, column in names.items()}}
    return replace(year, levels=levels, scales={**year.scales, **scales})


class Columns(NamedTuple):
    """The named columns of all sheets, end to end."""

    parts: list[Table]
    cells: dict[str, Array]
    place: Place

    def numbers(
        self, cells: Mapping[str, Array], decimal: str | None, notes: list[str]
    ) -> dict[str, Numbers]:
        one_of("decimal mark", decimal or ".", (".", ","))
        found = parsed_together(cells, self.parts[0].sheet.delimiter, decimal, self.place, notes)
        for name, each_ in found.items():
            refuse_rows(self.place, each_.censored != 0, f"has a limit in column {name!r}.")
        return found


def _table(
    sheets: list[Sheet],
    wanted: str | None,
    timing: list[str],
    stresses: list[str],
    notes: list[str],
) -> Columns:
    names = list(dict.fromkeys([*timing, *stresses]))
    if len(set(map(key, timing)) | set(map(key, stresses))) < len(timing) + len(set(stresses)):
        raise InputError(f"One column is named for two roles among {some([*timing, *stresses])}.")
    tables = tables_in(
        sheets,
        lambda one: named_columns(one, names, names, stresses, [], fill_down=False),
        listed("sheet", wanted),
        notes,
    )
    cells, _, place = joined(tables, names, len(tables) > 1, notes)
    return Columns(tables, cells, place)


def stamps_of(
    table: Columns,
    names: list[str],
    decimal: str | None,
    time_unit: str | None,
    day_first: bool | None,
    notes: list[str],
) -> logger.Stamps:
    check_type("time_unit", time_unit, str, "text")
    return logger.stamps_in(
        names,
        [table.cells[name] for name in names],
        table.place,
        notes,
        delimiter=table.parts[0].sheet.delimiter,
        decimal=decimal,
        time_unit=time_unit,
        day_first=day_first,
    )


def _levels(
    table: Columns,
    names: Mapping[str, str],
    scale: str | None,
    missing: Missing,
    decimal: str | None,
    notes: list[str],
) -> tuple[dict[str, Array], dict[str, str], list[str]]:
    """Each stress with NaN for no reading, the temperatures' scales, and the warnings."""
    words = {key(each) for each in missing if isinstance(each, str)}
    cells = {
        name: np.where(
            each(lambda cell: key(cell) in words, table.cells[name], bool), "", table.cells[name]
        )
        for name in names.values()
    }
    parsed, levels, scales, found = table.numbers(cells, decimal, notes), {}, {}, []
    one_of("temperature scale", scale or "C", TEMPERATURE_SCALES)
    for name, column in names.items():
        values, unit = parsed[column].values, one_unit(column, parsed[column].units, table.place)
        written, wanted = temperature_scale(column, unit, table.parts), scale_in(name)
        heat = bool(written or wanted or "temp" in key(f"{name} {column}"))
        if heat and written and scale and written != scale:
            raise InputError(f"Column {column!r} is on scale {written}, but `scale` is {scale}.")
        absent = np.isnan(values) | np.isin(values, [rough_number(each) for each in missing])
        absent |= logger.coded(np.where(absent, np.nan, values), heat)
        if absent.all():
            raise InputError(f"Column {column!r} has no reading.")
        found += logger.missing_note(column, absent, table.place)
        levels[name] = np.where(absent, np.nan, values)
        if heat and (own := written or scale or wanted):
            cold = on_temperature_scale(levels[name], own, "K") <= 0
            refuse_rows(table.place, cold, _impossible(column))
            scales[name] = wanted or "C"
            levels[name] = np.round(on_temperature_scale(levels[name], own, scales[name]), 10)
            if own != scales[name] or not (written or scale):
                notes.append(f"Column {column!r} is read on scale {own}, as {name!r}.")
        elif HUMIDITY.search(key(name)):
            refuse_rows(table.place, (levels[name] < 0) | (levels[name] > 110), _impossible(column))
    return levels, scales, found


def _impossible(column: str) -> str:
    return f"has an impossible value in column {column!r}. If it is a code, list it in `missing`."


def _lengths(
    table: Columns, name: str, decimal: str | None, time_unit: str | None, notes: list[str]
) -> tuple[Array, bool]:
    """The hours of each row of a mission profile, and whether the rows follow each other."""
    values, _, units = table.numbers({name: table.cells[name]}, decimal, notes)[name]
    refuse_rows(table.place, ~(values >= 0), f"needs a duration of zero or more in {name!r}.")
    if not (total := values.sum()):
        raise InputError(f"Column {name!r} holds no time.")
    timed = time_unit or (time_unit_in(name) and "%" not in name)
    if "%" not in units and (timed or not _SHARES.search(key(name))):
        notes.append(
            "The rows follow each other, and repeat. For a histogram, give shares of time."
        )
        return logger.hours_in(name, values, units, time_unit, notes), True
    if min(abs(total - 1), abs(total / 100 - 1)) > 0.011:
        raise InputError(f"The shares in column {name!r} add up to {total:g}, not to 1 or 100.")
    notes.append(f"Column {name!r} is read as shares of time, in no order.")
    return values / total * _MIXED_WITHIN, False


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
    sheets = limited_sheets(source, sheet, encoding, delimiter, [time, temperature])
    table = _table(sheets, sheet, [time], [temperature], notes := list[str]())
    levels, _, doubts = _levels(table, {"celsius": temperature}, scale, missing, decimal, notes)
    hours = stamps_of(table, [time], decimal, time_unit, day_first, notes).hours
    known = ~np.isnan(celsius := levels["celsius"])
    return hours[known], celsius[known], notes, doubts
