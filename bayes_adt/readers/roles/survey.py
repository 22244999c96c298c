"""A first look at a file: its table, and the conditions above it."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.text import key, label
from bayes_adt.readers.layouts import conditions
from bayes_adt.readers.roles.contents import MOST_LEVELS
from bayes_adt.readers.roles.headers import is_batch, is_stress, is_time
from bayes_adt.readers.table import SEARCHED_ROWS, SUMMARY
from bayes_adt.sheets.numbers import is_number, rough_number
from bayes_adt.sheets.sheet import Sheet, blank, each
from bayes_adt.sheets.times import means_time_zero, time_in

_MOST_ROWS = 200_000


class Survey(NamedTuple):
    table: pd.DataFrame
    """The table, or its first block."""
    stresses: list[str]
    batch: str | None
    """The stresses and the batch that have rows of their own."""
    blocks: bool


def _is_stress_row(row: Array) -> bool:
    first, *others = [cell for cell in row if key(cell)] or [""]
    levels = [cell for cell in others if key(cell) != key(first)]
    # A label such as SOC50_1 names a unit, and no condition.
    named = is_stress(label(first)) and not re.search(r"\d$|\d[_-]", label(first))
    return named and bool(levels) and all(map(is_number, levels))


def _header_row(cells: Array) -> int | None:
    """The header: the first row that names the time and is no remark, or the first full one."""
    filled = (~blank(cells)).sum(axis=1)
    rows = [k for k in map(int, np.flatnonzero(filled > 1)) if not _is_stress_row(cells[k])]
    # A life test may be one column of times.
    rows = rows or list(map(int, np.flatnonzero(filled)))
    full = [k for k in rows if filled[k] >= 0.6 * filled[rows].max()]
    if len(full) < 2:
        return None
    top = full[0]
    for row in full:
        words = [label(cell) for cell in cells[row] if key(cell)]
        if is_number(words[0]) or means_time_zero(words[0]):
            break
        times = [word for word in words if time_in(word) is not None]
        if any(map(is_time, words)):
            # One name among numbers may be a header of numbered units, or "Duration (h), 6000".
            if len(set(words) - set(times)) > 1:
                return row
            top = row
        elif len(times) > 2 and np.all(np.diff([rough_number(time_in(t)) for t in times]) > 0):
            return row
    return top


def survey(sheet: Sheet) -> Survey | None:
    """None if the sheet has no table."""
    if not sheet.cells.size or (top := _header_row(sheet.cells[:SEARCHED_ROWS])) is None:
        return None
    header = [label(cell) for cell in sheet.cells[top]]
    body = sheet.cells[top + 1 : top + _MOST_ROWS]
    below = [k for k, row in enumerate(body[:3]) if _is_stress_row(row)]
    found = conditions(sheet.cells[:top]) | conditions(body[below])
    written = [each for name, each in found.items() if name not in map(key, header)]
    numeric = [each for each in written if all(map(is_number, each.levels.values()))]
    stresses = [each.name for each in numeric if is_stress(each.name)]
    batch = next((each.name for each in written if is_batch(each.name)), None)
    body = np.delete(body, below, axis=0)
    # Blocks one below the other begin again with their conditions.
    again = each(lambda cell: key(str(cell).split(":")[0]) in map(key, stresses), body, bool)
    if stacked := again.any():
        body = body[: again.any(axis=1).argmax()]
    totals = each(lambda cell: bool(SUMMARY.fullmatch(key(cell))), body[:, 0], bool)
    body = body[each(is_number, body, bool).any(axis=1) & ~totals]
    times = [k for k, name in enumerate(header) if is_time(name)]
    repeats = [k for k in times[1:] if key(header[k]) == key(header[times[0]])]
    columns: dict[str, Array] = {}
    for k, name in enumerate(header[: repeats[0] if repeats else None]):
        if name:
            columns.setdefault(name, body[:, k])
    blocks = bool(stresses or repeats or stacked)
    return Survey(pd.DataFrame(columns), stresses, batch, blocks) if len(body) else None


def _largest_table(sheets: list[Sheet]) -> pd.DataFrame:
    tables = [found.table for sheet in sheets if (found := survey(sheet))]
    return max(tables, key=lambda each: each.size, default=pd.DataFrame())


def columns_of(sheets: list[Sheet]) -> list[str]:
    """The header of the largest table."""
    return list(_largest_table(sheets))


def labels_of(sheets: list[Sheet]) -> dict[str, list[str]]:
    """The columns that could sort units into groups, each with its few labels."""
    found = {}
    for name, cells in _largest_table(sheets).items():
        distinct = [label(cell) for cell in cells.unique()[: MOST_LEVELS + 1] if key(cell)]
        if 1 < len(distinct) <= MOST_LEVELS and not (is_time(str(name)) or is_stress(str(name))):
            found[str(name)] = list(dict.fromkeys(distinct))
    return found
