"""Finding the table in a sheet, and bringing a wide one to one row a reading."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.dates import is_date
from bayes_adt.data.header import NoTable, position, time_in
from bayes_adt.data.numbers import MISSING, is_number, tidy
from bayes_adt.data.options import Options, key, label
from bayes_adt.data.sheet import Sheet, blank, each
from bayes_adt.data.words import means_time_zero, scale_in
from bayes_adt.errors import InputError, some, unknown

SUMMARY = re.compile(
    r"(grand |sub)?totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|sd|std\.? "
    r"?(dev\.?)?|st\.? ?dev\.?|standard deviation|ave\.?|(avg|min|max|med)\.|"
    r"count|notes?|comments?|remarks?"
)
MOSTLY_BLANK = 0.5
"""A column with this share of blanks may be written once for each block."""
LEVEL_IN_NAME = re.compile(
    r"(?:^|[\s_=(])(-?\d+(?:\.\d+)?)[\s_]*(?:°?\s?[CF]|degC|K|mA|A|k?V|%\s?RH|MPa)(?![a-z\d])|^(-?\d{2,}(?:\.\d+)?)$",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Table:
    """Cells by column name, one entry a reading."""

    cells: dict[str, Array]
    rows: Array
    """The row of the sheet that each entry came from."""
    notes: list[str]
    scales: dict[str, str] = field(default_factory=dict)
    """The temperature scales in a row of units below the header."""
    others: dict[str, Array] = field(default_factory=dict)
    """The columns of a long table that have no role, and are not in `ignore`."""

    def some(self, kept: Array, why: str) -> "Table":
        note = f"{int((~kept).sum()):,} rows are left out, as {why}."
        return replace(
            self,
            cells={name: cells[kept] for name, cells in self.cells.items()},
            rows=self.rows[kept],
            notes=self.notes if kept.all() else [*self.notes, note],
            others={name: cells[kept] for name, cells in self.others.items()},
        )


def is_summary(cell: Any) -> bool:
    """Whether a cell is a word such as "Total:", which may head a row that is no reading."""
    return not str(cell)[-1:].isdigit() and bool(SUMMARY.fullmatch(key(cell).rstrip(":")))


def check_overflow(sheet: Sheet, top: int, rows: Array) -> None:
    """A bare decimal comma in a comma-separated file pushes the rest of its row along."""
    if sheet.delimiter != "," or sheet.widths is None:
        return
    named = np.flatnonzero(~blank(sheet.cells[top]))[-1] + 1
    over: Any = each(is_number, sheet.cells[rows, named:], bool).any(axis=1)
    last = sheet.cells[rows, named - 1]
    if len(rows) and np.median(sheet.widths[rows]) == sheet.widths[top]:
        longer = sheet.widths[rows] > sheet.widths[top]
        over[longer] |= each(lambda cell: tidy(cell)[:1].isdigit(), last[longer], bool) & (
            blank(last).mean() > 0.5
        )
    if over.any():
        raise InputError(
            f"Row {rows[over.argmax()] + 1} of {sheet.name} has more cells than the header. If its "
            "numbers hold commas, save the file with semicolons or quotes; if not, name "
            "the extra column."
        )


def _body(sheet: Sheet, top: int, needed: list[int], numeric: list[int], notes: list[str]) -> Array:
    """The rows of readings: no blanks, repeated headers, units, comments, totals or footnotes."""
    cells = sheet.cells
    rows = np.arange(top + 1, len(cells))
    rows = rows[~blank(cells[top + 1 :, needed]).all(axis=1)]
    # Only rows whose first number is amiss need a closer look.
    odd = rows[~each(lambda cell: is_number(cell) or is_date(cell), cells[rows, numeric[0]], bool)]
    odd = np.union1d(
        odd,
        rows[
            each(
                lambda c: key(c).startswith("#") or is_summary(c),
                cells[rows, 0],
                bool,
            )
        ],
    )
    odd = np.union1d(odd, rows[(cells[rows][:, needed] == cells[top, needed]).all(axis=1)])
    last_plain = np.setdiff1d(rows, odd).max(initial=top)
    skipped = []
    for row in odd.astype(int):
        words = [key(cell) for cell in cells[row] if key(cell)]
        digits = [is_number(cell) or is_date(cell) for cell in cells[row, numeric]]
        text = any(key(cell) not in MISSING for cell in cells[row, numeric]) or len(words) == 1
        if (
            [key(c) for c in cells[row, needed]] == [key(c) for c in cells[top, needed]]
            or (
                is_summary(words[0])
                and (not digits[0] or len(numeric) > 2 or row > last_plain or "total" in words[0])
            )
            or (
                not any(digits)
                and (
                    row > last_plain
                    or (text and (row == top + 1 or len(words) == 1 or words[0][0] == "#"))
                )
            )
        ):
            skipped.append(row)
    if skipped:
        numbers = some(row + sheet.first_row for row in skipped)
        notes.append(
            f"Rows of {sheet.name} that are headings, notes or totals are left out: {numbers}."
        )
    return np.setdiff1d(rows, skipped).astype(int)


def _stress_of_sheet(
    sheet: Sheet, name: str, options: Options, header: Array, notes: list[str]
) -> Any:
    """A stress that is no column is given in `levels`, or stands in the sheet's name."""
    for title in (sheet.name, PurePath(sheet.name).stem):
        if name in options.levels.get(title, {}):
            return options.levels[title][name]
    headers = [label(cell) for cell in header if key(cell)]
    title = re.sub(r"\.(csv|tsv|txt)$", "", sheet.name, flags=re.IGNORECASE)
    lone = sum(key(each) not in map(key, header) for each in options.stresses) == 1
    found = list(LEVEL_IN_NAME.finditer(title))
    if (
        lone
        and len(found) == 1
        and not difflib.get_close_matches(key(name), list(map(key, headers)), 1, 0.75)
    ):
        notes.append(
            f"{name} = {found[0][1] or found[0][2]} is taken from the name of {sheet.name}."
        )
        return found[0][0].strip(" _=(").replace("_", "")
    raise InputError(
        f"In {sheet.name}: {unknown('column', name, headers)} If the whole sheet is at one level, "
        f"give it in `levels`, as in {{{sheet.name!r}: {{{name!r}: ...}}}}."
    )


def _spread(
    sheet: Sheet, top: int, layout: str, taken: list[int], options: Options, notes: list[str]
) -> list[int]:
    """The columns of a wide table that hold readings."""
    ignored = {key(name) for name in options.ignore}
    chosen = []
    left = []
    for k, cell in enumerate(sheet.cells[top]):
        if k in taken or key(cell) in ignored or blank(sheet.cells[top + 1 :, k]).all():
            continue
        fits = (
            time_in(cell) is not None
            if layout == "time_columns"
            else not SUMMARY.fullmatch(key(cell))
        )
        if key(cell) and fits:
            chosen.append(k)
        elif (
            not SUMMARY.fullmatch(key(cell))
            and each(is_number, sheet.cells[top + 1 :, k], bool).mean() > 0.5
        ):
            raise InputError(
                f"Column {k + 1} of {sheet.name} holds numbers, but its header {label(cell)!r} is "
                f"no {'time' if layout == 'time_columns' else 'unit'}. Correct it, or list it in "
                "`ignore`."
            )
        else:
            left.append(label(cell) or k + 1)
    if not chosen:
        raise NoTable(f"{sheet.name} has no columns of readings.")
    sort = "an inspection" if layout == "time_columns" else "a unit"
    headers = some(label(sheet.cells[top, k]) for k in chosen)
    notes.append(
        f"{sheet.name} is read with a column {sort}: {headers}."
        + f" Left out: {some(left)}." * bool(left)
    )
    return chosen


def _zeroed(sheet: Sheet, top: int, column: int, notes: list[str]) -> Sheet:
    """The sheet with 0 for the words that mean time zero."""
    times = sheet.cells[top + 1 :, column]
    zero = each(lambda cell: str(cell)[:1].isalpha() and means_time_zero(cell), times, bool)
    if not zero.any():
        return sheet
    notes.append(f"The time {some(dict.fromkeys(times[zero]))} is read as zero.")
    cells = sheet.cells.copy()
    cells[top + 1 :, column][zero] = 0
    return replace(sheet, cells=cells)


def table_below(
    sheet: Sheet, top: int, layout: str, options: Options, given: Mapping[str, Any]
) -> Table:
    """The table whose header is row `top`. `given` has cells that hold for all of it."""
    names = options.columns
    notes = list(sheet.notes)
    cells, header = sheet.cells, sheet.cells[top]
    at = {name: k for name in options.names if (k := position(name, header)) is not None}
    if names.time in at:
        sheet = _zeroed(sheet, top, at[names.time], notes)
        cells = sheet.cells
    across: dict[str, Array] = {}
    """Cells that are the same down a column of readings."""
    stress_rows = []
    if layout == "long":
        spread = [at.pop(names.value)]
    elif options.beside_readings:
        raise InputError(
            f"Column {options.beside_readings[0]!r} says more of one reading, so {sheet.name} "
            "needs one reading a row."
        )
    else:
        spread = _spread(sheet, top, layout, list(at.values()), options, notes)
        if layout == "time_columns":
            across[names.time] = each(time_in, header[spread])
        else:
            across[str(names.unit)] = header[spread]
            for row in range(
                min(top + 2 + len(options.stresses) + len(options.factors), len(cells))
            ):
                for name in filter(None, [*options.stresses, names.batch, *options.factors]):
                    if name not in (*at, *given) and key(name) in map(key, cells[row, : spread[0]]):
                        # A merged cell holds its value in its first column alone.
                        across[name] = (
                            pd.Series(cells[row, spread])
                            .mask(blank(cells[row, spread]))
                            .ffill()
                            .fillna("")
                            .to_numpy(object)
                        )
                        stress_rows.append(row)
            if pd.DataFrame({n: each(label, c) for n, c in across.items()}).duplicated().any():
                raise InputError(
                    f"Two columns of {sheet.name} have the same unit label and stress. Rename one."
                )
    numeric = [at[names.time], *spread] if names.time in at else spread
    rows = np.setdiff1d(
        _body(sheet, top, [*at.values(), *spread], numeric, notes), stress_rows
    ).astype(int)
    check_overflow(sheet, top, rows)

    found = {names.value: cells[np.ix_(rows, np.array(spread))].ravel()}
    for name in options.names:
        if name in at and name in options.beside_readings:
            found[name] = cells[rows, at[name]]
        elif name in at:
            found[name] = np.repeat(
                _filled_down(name, cells[rows, at[name]], sheet, notes), len(spread)
            )
        elif name in across:
            found[name] = np.tile(across[name], len(rows))
        elif name in given:
            found[name] = np.full(len(rows) * len(spread), given[name], object)
        elif name in options.stresses:
            found[name] = np.full(
                len(rows) * len(spread),
                _stress_of_sheet(sheet, name, options, header, notes),
                object,
            )
        elif name != names.value:
            raise NoTable(
                f"In {sheet.name}: {unknown('column', name, [label(c) for c in header if key(c)])}"
            )
    scales = {
        name: scale
        for name in options.stresses
        if name in at and top + 1 < len(cells) and top + 1 not in rows
        if (scale := scale_in(f"temp {cells[top + 1, at[name]]}"))
    }
    ignored = {key(name) for name in options.ignore}
    others = {
        label(cell) or f"number {k + 1}": cells[rows, k]
        for k, cell in enumerate(header if layout == "long" else ())
        if k not in (*at.values(), *spread) and key(cell) not in ignored
    }
    return Table(found, np.repeat(rows + sheet.first_row, len(spread)), notes, scales, others)


def _filled_down(name: str, cells: Array, sheet: Sheet, notes: list[str]) -> Array:
    """Fill a column that is written only on each block's first row. A stray gap is no block."""
    empty = blank(cells)
    if (
        not len(cells)
        or empty[0]
        or empty.mean() < MOSTLY_BLANK
        or np.any(~empty[1:] & ~empty[:-1] & (cells[1:] == cells[:-1]))
    ):
        return cells
    notes.append(
        f"In {sheet.name}, column {name!r} is written once for each block, and is filled down."
    )
    return cells[np.maximum.accumulate(np.where(empty, 0, np.arange(len(cells))))]
