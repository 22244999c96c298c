"""The readings below one header, brought to one entry a reading if the table is wide."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.text import key, label, tidy
from bayes_adt.data.units import scale_in
from bayes_adt.errors import ChoiceError, InputError, OpenChoice, some, unknown
from bayes_adt.readers.options import Options
from bayes_adt.sheets.numbers import is_number
from bayes_adt.sheets.sheet import MISSING, MOST_READINGS, Sheet, blank, each
from bayes_adt.sheets.times import is_date, means_time_zero, time_in

SUMMARY = re.compile(
    r"(grand |sub)?totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|sd|std\.? "
    r"?(dev\.?)?|st\.? ?dev\.?|standard deviation|ave\.?|(avg|min|max|med)\.|"
    r"count|notes?|comments?|remarks?"
)
SEARCHED_ROWS = 200
"""How far down a header may stand."""
MOSTLY_BLANK = 0.5
"""A column with this share of blanks may be written once for each block."""
LEVEL_IN_NAME = re.compile(
    r"(?:^|[\s_=(])(-?\d+(?:\.\d+)?)[\s_]*(?:°?\s?[CF]|degC|K|mA|A|k?V|%\s?RH|MPa)(?![a-z\d])|^(-?\d{2,}(?:\.\d+)?)$",
    re.IGNORECASE,
)


class NoTable(InputError):
    """The sheet lacks a needed column. Another sheet may be the one meant."""


@dataclass(frozen=True, eq=False)
class Table:
    """Cells by column name, one entry a reading."""

    sheet: Sheet
    cells: dict[str, Array]
    rows: Array
    """The row of the sheet that each entry came from."""
    notes: list[str]
    scales: dict[str, str] = field(default_factory=dict)
    """The temperature scales in a row of units below the header."""
    others: dict[str, Array] = field(default_factory=dict)
    """The columns that have no role, and are not in `ignore`."""
    stranded: tuple[str, ...] = ()
    """Those of them that have numbers in rows where the first named column has none."""


def is_summary(cell: Any) -> bool:
    """Whether a cell is a word such as "Total:", which may head a row that is no reading."""
    return not str(cell)[-1:].isdigit() and bool(SUMMARY.fullmatch(key(cell).rstrip(":")))


def no_column(sheet: Sheet, name: str, header: Iterable[str], remedy: str = "") -> str:
    """The message for a column that is not in the header."""
    return f"In {sheet.name}: {unknown('column', name, filter(None, header))} {remedy}".rstrip()


def _position(name: str, header: Array) -> int | None:
    found = [k for k, cell in enumerate(header) if key(cell) == key(name)]
    exact = [k for k in found if label(header[k]) == name.strip()]
    if len(exact or found) > 1:
        raise InputError(f"Two columns are named {name!r}. Rename the one that is not meant.")
    return next(iter(exact or found), None)


def check_overflow(sheet: Sheet, top: int, rows: Array) -> None:
    """A bare decimal comma in a comma-separated file pushes the rest of its row along."""
    if sheet.delimiter != "," or sheet.widths is None:
        return
    named = np.flatnonzero(~blank(sheet.cells[top]))[-1] + 1
    over: Any = each(is_number, sheet.cells[rows, named:], bool).any(axis=1)
    last = sheet.cells[rows, named - 1]
    extra = sheet.widths[rows] - sheet.widths[top]
    # A last column that is mostly empty, such as one of remarks, can take the digits pushed along.
    if len(rows) and np.median(extra) == 0 and blank(last).mean() > 0.5:
        over[extra > 0] |= each(lambda cell: tidy(cell)[:1].isdigit(), last[extra > 0], bool)
    if over.any():
        raise InputError(
            f"Row {rows[over.argmax()] + 1} of {sheet.name} has more cells than the header. If its "
            "numbers hold commas, save the file with semicolons or quotes; if not, name "
            "the extra column."
        )


def _is_figure(cell: Any) -> bool:
    """A survivor's time may be written as 1500+."""
    return is_number(cell) or is_date(cell) or is_number(str(cell).strip().removesuffix("+"))


def _body(
    sheet: Sheet,
    top: int,
    needed: list[int],
    numeric: list[int],
    notes: list[str],
    labelled: Sequence[int] = (),
) -> Array:
    """The rows of readings: no blanks, repeated headers, units, comments, totals or footnotes.

    A row is no note if it shares a label with plain rows, in one of the `labelled` columns.
    """
    cells, header = sheet.cells, sheet.cells[top, needed]
    rows = top + 1 + np.flatnonzero(~blank(cells[top + 1 :, needed]).all(axis=1))
    # Few rows need the slow look below.
    odd = ~each(_is_figure, cells[rows, numeric[0]], bool)
    odd |= each(lambda cell: key(cell).startswith("#") or is_summary(cell), cells[rows, 0], bool)
    odd |= (cells[rows[:, None], needed] == header).all(axis=1)
    last_plain = rows[~odd].max(initial=top)
    skipped, labels = [], {k: set(map(key, set(cells[rows[~odd], k]))) - {""} for k in labelled}
    for row in rows[odd]:
        if any(key(cells[row, k]) in known for k, known in labels.items()):
            continue
        words = [key(cell) for cell in cells[row] if key(cell)] or [""]
        figures = list(map(_is_figure, cells[row, numeric]))
        text = any(key(cell) not in MISSING for cell in cells[row, numeric])
        is_header = list(map(key, cells[row, needed])) == list(map(key, header))
        is_total = is_summary(words[0]) and (
            not figures[0] or len(numeric) > 2 or row > last_plain or "total" in words[0]
        )
        is_note = len(words) == 1 or (text and (row == top + 1 or words[0][0] == "#"))
        if is_header or is_total or (not any(figures) and (is_note or row > last_plain)):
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
    keys = list(map(key, header))
    found = list(LEVEL_IN_NAME.finditer(re.sub(r"(?i)\.(csv|tsv|txt)$", "", sheet.name)))
    absent = [stress for stress in options.stresses if key(stress) not in keys]
    misspelt = difflib.get_close_matches(key(name), keys, 1, 0.75)
    if len(absent) == len(found) == 1 and not misspelt:
        level = found[0][1] or found[0][2]
        notes.append(f"{name} = {level} is taken from the name of {sheet.name}.")
        return found[0][0].strip(" _=(").replace("_", "")
    example = f"{{{sheet.name!r}: {{{name!r}: ...}}}}"
    remedy = f"If the whole sheet is at one level, give it in `levels`, as in {example}."
    raise InputError(no_column(sheet, name, map(label, header), remedy))


def _reading_columns(
    sheet: Sheet, top: int, layout: str, taken: list[int], options: Options, notes: list[str]
) -> list[int]:
    """The columns of a wide table that hold readings."""
    by_time, chosen, left = layout == "time_columns", [], []
    for k, cell in enumerate(sheet.cells[top]):
        below, summary = sheet.cells[top + 1 :, k], SUMMARY.fullmatch(key(cell))
        if k in taken or key(cell) in map(key, options.file.ignore) or blank(below).all():
            continue
        if key(cell) and (time_in(cell) is not None if by_time else not summary):
            chosen.append(k)
        elif not summary and each(is_number, below, bool).mean() > 0.5:
            name = label(cell)
            message = (
                f"Column {k + 1} of {sheet.name} holds numbers, but its header {name!r} is no "
                f"{'time' if by_time else 'unit'}. Correct it, name it as a stress, or list it in "
                "`ignore`."
            )
            raise ChoiceError.of(OpenChoice(name, message, {"stress": name, "ignore": [name]}))
        else:
            left.append(label(cell) or k + 1)
    if not chosen:
        raise NoTable(f"{sheet.name} has no columns of readings.")
    headers = some(map(label, sheet.cells[top, chosen]))
    note = f"{sheet.name} is read with a column {'an inspection' if by_time else 'a unit'}"
    notes.append(f"{note}: {headers}." + (f" Left out: {some(left)}." if left else ""))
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
    names, header, notes = options.columns, sheet.cells[top], list(sheet.notes)
    at = {name: k for name in options.names if (k := _position(name, header)) is not None}
    if names.time in at:
        sheet = _zeroed(sheet, top, at[names.time], notes)
    cells = sheet.cells
    if layout == "long":
        readings = [at.pop(names.value)]
    elif options.beside_readings:
        raise InputError(
            f"Column {options.beside_readings[0]!r} says more of one reading, so {sheet.name} "
            "needs one reading a row."
        )
    else:
        readings = _reading_columns(sheet, top, layout, list(at.values()), options, notes)

    # In a wide table, the time, or the unit and its levels, are the same down a column.
    across, level_rows = {}, []
    if layout == "time_columns":
        across[names.time] = each(time_in, header[readings])
    elif layout == "unit_columns":
        across[str(names.unit)] = header[readings]
        levelled = filter(None, [*options.stresses, names.batch, *options.factors])
        absent = [name for name in levelled if name not in (*at, *given)]
        heading = cells[: top + 2 + len(options.stresses) + len(options.factors)]
        for (row, line), name in product(enumerate(heading), absent):
            if key(name) in map(key, line[: readings[0]]):
                # A merged cell holds its value in its first column alone.
                across[name] = _carried_on(line[readings])
                level_rows.append(row)
        if pd.DataFrame({n: each(label, c) for n, c in across.items()}).duplicated().any():
            raise InputError(
                f"Two columns of {sheet.name} have the same unit label and stress. Rename one."
            )
    numeric = [at[names.time], *readings] if names.time in at else readings
    body = _body(sheet, top, [*at.values(), *readings], numeric, notes)
    rows = np.setdiff1d(body, level_rows).astype(int)
    check_overflow(sheet, top, rows)

    found = {names.value: cells[rows[:, None], readings].ravel()}
    size = len(found[names.value])
    for name in options.names:
        if name in at and name in options.beside_readings:
            found[name] = cells[rows, at[name]]
        elif name in at:
            column = _filled_down(name, cells[rows, at[name]], sheet, notes)
            found[name] = np.repeat(column, len(readings))
        elif name in across:
            found[name] = np.tile(across[name], len(rows))
        elif name in given:
            found[name] = np.full(size, given[name], object)
        elif name in options.stresses:
            level = _stress_of_sheet(sheet, name, options, header, notes)
            found[name] = np.full(size, level, object)
        elif name != names.value:
            raise NoTable(no_column(sheet, name, map(label, header)))
    scales = _scales(sheet, top, rows, {n: at[n] for n in options.stresses if n in at})
    others = _others(sheet, top, rows, [*at.values(), *readings], options.file.ignore)
    if layout != "long":
        others = {
            name: np.repeat(column, len(readings))
            for name, column in others.items()
            if not SUMMARY.fullmatch(key(name))
        }
    numbers = np.repeat(rows + sheet.first_row, len(readings))
    return Table(sheet, found, numbers, notes, scales, others)


def _scales(sheet: Sheet, top: int, rows: Array, stresses: Mapping[str, int]) -> dict[str, str]:
    if top + 1 == len(sheet.cells) or top + 1 in rows:
        return {}
    found = {name: scale_in(f"temp {sheet.cells[top + 1, k]}") for name, k in stresses.items()}
    return {name: scale for name, scale in found.items() if scale}


def _others(
    sheet: Sheet, top: int, rows: Array, used: list[int], ignore: Sequence[str]
) -> dict[str, Array]:
    return {
        label(cell) or f"number {k + 1}": sheet.cells[rows, k]
        for k, cell in enumerate(sheet.cells[top])
        if k not in used and key(cell) not in map(key, ignore)
    }


def named_columns(
    sheet: Sheet,
    names: list[str],
    numeric: list[str],
    stresses: list[str],
    ignore: Sequence[str],
    fill_down: bool = True,
) -> Table:
    """A plain table, whose header is the first row that has the most of the `names`."""
    if not sheet.cells.size:
        raise NoTable(f"{sheet.name} is empty.")
    heads, wanted = sheet.cells[:SEARCHED_ROWS], set(map(key, names))
    top = max(range(len(heads)), key=lambda row: len(wanted & set(map(key, heads[row]))))
    at, notes = {}, list(sheet.notes)
    for name in names:
        if (k := _position(name, heads[top])) is None:
            raise NoTable(no_column(sheet, name, map(label, heads[top])))
        at[name] = k
    labelled = [k for name, k in at.items() if name not in numeric]
    rows = _body(sheet, top, list(at.values()), [at[name] for name in numeric], notes, labelled)
    if not rows.size:
        raise NoTable(f"{sheet.name} has no rows below its header.")
    check_overflow(sheet, top, rows)
    found = {name: sheet.cells[rows, k] for name, k in at.items()}
    found |= {name: _filled_down(name, found[name], sheet, notes) for name in stresses if fill_down}
    scales = _scales(sheet, top, rows, {name: at[name] for name in stresses})
    others = _others(sheet, top, rows, list(at.values()), ignore)
    timeless = top + 1 + np.flatnonzero(blank(sheet.cells[top + 1 :, at[names[0]]]))
    timeless = timeless[~each(is_summary, sheet.cells[timeless, 0], bool)]
    beside = _others(sheet, top, timeless, list(at.values()), ignore)
    stranded = tuple(name for name, cells in beside.items() if each(is_number, cells, bool).any())
    return Table(sheet, found, rows + sheet.first_row, notes, scales, others, stranded)


def tables_in(
    sheets: list[Sheet], table_of: Callable[[Sheet], Table], wanted: Sequence[str], notes: list[str]
) -> list[Table]:
    """The table of each `wanted` sheet; by default, of each visible one that has a table."""
    sheets = [sheet for sheet in sheets if not wanted or sheet.name in wanted]
    hidden = [
        f"Sheet {sheet.name!r} is hidden, and is left out. To read it, name it in `sheet`."
        for sheet in sheets
        if sheet.hidden
    ]
    tables, refusals = [], []
    notes += hidden
    for sheet in (one for one in sheets if not one.hidden):
        try:
            tables.append(table_of(sheet))
        except NoTable as error:
            # A workbook often has a sheet of notes. A text file was named on purpose.
            if wanted or sheet.delimiter or not sheet.first_row:
                raise InputError(str(error)) from None
            refusals.append(str(error))
            notes.append(f"Sheet {sheet.name!r} is left out. {error}")
    if not tables:
        raise InputError(" ".join([*(refusals[:1] or ["There is no table to read."]), *hidden]))
    if (count := sum(len(table.rows) for table in tables)) > MOST_READINGS:
        raise InputError(
            f"There are {count:,} readings, and the limit is {MOST_READINGS:,}. Thin "
            "them out in time."
        )
    if len(tables) > 1:
        notes.append(f"Read together: {some((table.sheet.name for table in tables), 20)}.")
    return tables


def _carried_on(cells: Array) -> Array:
    """With each blank replaced by the last cell before it that is not."""
    return cells[np.maximum.accumulate(np.where(blank(cells), 0, np.arange(len(cells))))]


def _filled_down(name: str, cells: Array, sheet: Sheet, notes: list[str]) -> Array:
    """Fill a column that is written only on each block's first row. A stray gap is no block."""
    empty = blank(cells)
    repeated = ~empty[1:] & (cells[1:] == cells[:-1])
    if not len(cells) or empty[0] or empty.mean() < MOSTLY_BLANK or repeated.any():
        return cells
    notes.append(
        f"In {sheet.name}, column {name!r} is written once for each block, and is filled down."
    )
    return _carried_on(cells)
