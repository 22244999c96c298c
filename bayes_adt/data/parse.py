"""From the cells of tables to numbers, in one unit a column."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.numbers import SECONDS, Column, Numbers, decimal_mark, points_are_usual, unit_of
from bayes_adt.data.options import Options
from bayes_adt.data.sheet import Sheet, each
from bayes_adt.data.table import Table
from bayes_adt.data.words import WordedLimits
from bayes_adt.errors import InputError


def parse_columns(
    tables: list[tuple[Sheet, Table]],
    names: list[str],
    options: Options,
    place: Callable[[int], str],
    notes: list[str],
) -> dict[str, Numbers]:
    """Each sheet or file has its own decimal mark."""
    parts: dict[str, list[Numbers]] = {name: [] for name in names}
    offset = 0

    def place_after(start: int, row: int) -> str:
        return place(start + row)

    for sheet, table in tables:
        here, value = partial(place_after, offset), options.columns.value
        worded = WordedLimits(value, table.cells[value], here, options)
        notes += worded.notes
        columns = [worded.column if n == value else Column(n, table.cells[n], here) for n in names]
        for column in columns:
            mark = decimal_mark(
                column, columns, options.decimal, points_are_usual(sheet.delimiter), notes
            )
            numbers = column.parse(mark)
            parts[column.name].append(worded.censor(numbers) if column.name == value else numbers)
        offset += len(table.rows)
    return {
        name: Numbers(
            *(
                np.concatenate([getattr(part, field) for part in found])
                for field in ("values", "censored", "units")
            )
        )
        for name, found in parts.items()
    }


def one_unit(name: str, numbers: Numbers, place: Callable[[int], str], remedy: str = "") -> str:
    # A column that is known to have one entry throughout holds it once.
    written = numbers.units if all(numbers.units.strides) else numbers.units[:1]
    units = list(pd.unique(written[written.astype(bool)]))
    if len(units) > 1:
        where = place(int((numbers.units == units[1]).argmax()))
        raise InputError(
            f"Column {name!r} is in {units[0]}, but in {units[1]} in {where}. Use one "
            f"unit throughout{remedy}."
        )
    return units[0] if units else ""


def elapsed_times(
    name: str, numbers: Numbers, time_unit: str | None, place: Callable[[int], str]
) -> Array:
    if (
        time_unit
        and (known := numbers.values[~np.isnan(numbers.values)]).size
        and 36_000 < known.min() <= known.max() < 55_000
        and not numbers.units.any()
    ):
        raise InputError(
            f"Column {name!r} looks like dates saved as a spreadsheet's day numbers. Save them as "
            "dates; or, if they are elapsed times, leave `time_unit` out."
        )
    if time_unit is None or not set(pd.unique(numbers.units)) <= {"", *SECONDS}:
        one_unit(name, numbers, place, ", or set `time_unit` to convert them")
        return numbers.values
    wanted = SECONDS[unit_of(time_unit)]
    stated = {unit_of(word) for word in re.findall(r"[^\W\d_]+", name)} & set(SECONDS)
    bare = np.any((numbers.units == "") & (numbers.values > 0))
    if len(stated) == 1 and unit_of(time_unit) not in stated and bare:
        raise InputError(
            f"Column {name!r} is in {stated.pop()} by its header, but `time_unit` is "
            f"{time_unit!r}, and bare numbers are not converted. Make the two agree."
        )
    return (
        numbers.values * each(lambda unit: SECONDS.get(unit, wanted), numbers.units, float) / wanted
    )
