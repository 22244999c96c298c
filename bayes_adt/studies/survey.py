"""A first look at a sheet: its table, and the conditions written above it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.blocks import conditions
from bayes_adt.data.header import SEARCHED_ROWS, time_in
from bayes_adt.data.numbers import is_number, rough_number
from bayes_adt.data.options import key, label
from bayes_adt.data.sheet import Sheet, blank, each
from bayes_adt.data.table import SUMMARY
from bayes_adt.data.words import means_time_zero
from bayes_adt.studies.exports import exported_roles
from bayes_adt.studies.roles import Roles, names_batch, names_stress, names_time

_MOST_ROWS = 200_000


@dataclass(frozen=True, eq=False)
class Survey:
    table: pd.DataFrame
    """The table, or its first block."""
    stresses: list[str]
    batch: str | None
    """The stresses and the batch that have rows of their own."""
    blocks: bool

    def roles(self) -> Roles:
        roles = exported_roles(self.table, self.stresses, self.blocks)
        roles.batch = roles.batch or self.batch
        return roles


def _is_stress_row(row: Array) -> bool:
    first, *others = [cell for cell in row if key(cell)] or [""]
    levels = [cell for cell in others if key(cell) != key(first)]
    return names_stress(label(first)) and bool(levels) and all(map(is_number, levels))


def _top(cells: Array) -> int | None:
    """The header: the first row that names the time and is no remark, or the first full one."""
    filled = (~blank(cells)).sum(axis=1)
    rows = [k for k in map(int, np.flatnonzero(filled > 1)) if not _is_stress_row(cells[k])]
    full = [k for k in rows if filled[k] >= 0.6 * filled[rows].max()]
    if len(full) < 3:
        return None
    top = full[0]
    for row in full:
        words = [label(cell) for cell in cells[row] if key(cell)]
        if is_number(words[0]) or means_time_zero(words[0]):
            break
        times = [word for word in words if time_in(word) is not None]
        if _rise(times) and not any(map(names_time, words)):
            return row
        if any(map(names_time, words)):
            # One name among numbers may be a header of numbered units, or "Duration (h), 6000".
            if len(set(words) - set(times)) > 1:
                return row
            top = row
    return top


def _rise(times: list[str]) -> bool:
    return len(times) > 2 and bool(
        np.all(np.diff([rough_number(time_in(time)) for time in times]) > 0)
    )


def survey(sheet: Sheet) -> Survey | None:
    """None if the sheet has no table."""
    if not sheet.cells.size or (top := _top(sheet.cells[:SEARCHED_ROWS])) is None:
        return None
    header = [label(cell) for cell in sheet.cells[top]]
    body = sheet.cells[top + 1 : top + _MOST_ROWS]
    below = [k for k, row in enumerate(body[:3]) if _is_stress_row(row)]
    found = conditions(sheet.cells[:top]) | conditions(body[below])
    written = [each for name, each in found.items() if name not in map(key, header)]
    numeric = [each for each in written if all(map(is_number, each.levels.values()))]
    stresses = [each.name for each in numeric if names_stress(each.name)]
    batch = next((each.name for each in written if names_batch(each.name)), None)
    body = np.delete(body, below, axis=0)
    # Blocks one below the other begin again with their conditions.
    again = each(lambda cell: key(str(cell).split(":")[0]) in map(key, stresses), body, bool)
    stacked = bool(again.any())
    if stacked:
        body = body[: again.any(axis=1).argmax()]
    totals = each(lambda cell: bool(SUMMARY.fullmatch(key(cell))), body[:, 0], bool)
    body = body[each(is_number, body, bool).any(axis=1) & ~totals]
    times = [k for k, name in enumerate(header) if names_time(name)]
    repeats = [k for k in times[1:] if key(header[k]) == key(header[times[0]])]
    columns: dict[str, Array] = {}
    for k, name in enumerate(header[: repeats[0] if repeats else None]):
        if name:
            columns.setdefault(name, body[:, k])
    blocks = bool(stresses or repeats or stacked)
    return Survey(pd.DataFrame(columns), stresses, batch, blocks) if len(body) > 1 else None
