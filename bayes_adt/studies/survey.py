"""A first look at a file: its table, the conditions above it, and the columns of a lab's export."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.censoring import are_flags
from bayes_adt.data.layouts import conditions
from bayes_adt.data.numbers import is_number, rough_number
from bayes_adt.data.quantities import quantity_column
from bayes_adt.data.sheet import Sheet, blank, each, key, label
from bayes_adt.data.status import is_status
from bayes_adt.data.table import LEVEL_IN_NAME, SEARCHED_ROWS, SUMMARY
from bayes_adt.data.times import means_time_zero, time_in
from bayes_adt.errors import InputError, some
from bayes_adt.studies.life_test_roles import LifeTestRoles, life_test_roles
from bayes_adt.studies.roles import Roles, is_batch, is_stress, is_temperature, is_time, roles_of

_MOST_ROWS = 200_000
_SD = re.compile(
    r"(.*[ _(])?(s\.?d\.?|std\.?([ _]?dev\.?)?|st\.?[ _]?dev\.?|standard deviation)\)?"
)
_COUNT = re.compile(r"n|count|(n|no\.?|number)[ _](of )?(specimens|samples|units|obs)|sample size")


class _Survey(NamedTuple):
    table: pd.DataFrame
    """The table, or its first block."""
    stresses: list[str]
    batch: str | None
    """The stresses and the batch that have rows of their own."""
    blocks: bool


def _is_stress_row(row: Array) -> bool:
    first, *others = [cell for cell in row if key(cell)] or [""]
    levels = [cell for cell in others if key(cell) != key(first)]
    return is_stress(label(first)) and bool(levels) and all(map(is_number, levels))


def _header_row(cells: Array) -> int | None:
    """The header: the first row that names the time and is no remark, or the first full one."""
    filled = (~blank(cells)).sum(axis=1)
    rows = [k for k in map(int, np.flatnonzero(filled > 1)) if not _is_stress_row(cells[k])]
    # A life test may be one column of times.
    rows = rows or list(map(int, np.flatnonzero(filled)))
    full = [k for k in rows if filled[k] >= 0.6 * filled[rows].max()]
    if len(full) < 3:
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


def _survey(sheet: Sheet) -> _Survey | None:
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
    return _Survey(pd.DataFrame(columns), stresses, batch, blocks) if len(body) > 1 else None


def columns_of(sheets: list[Sheet]) -> list[str]:
    """The header of the largest table."""
    tables = [found.table for sheet in sheets if (found := _survey(sheet))]
    return list(max(tables, key=lambda each: each.size)) if tables else []


def _is_flags_alone(cells: Array) -> bool:
    """A column of readings that are mostly ND has numbers too."""
    return are_flags(cells) and not any(re.search(r"\d", label(cell)) for cell in cells)


def _marks_failures(name: str, cells: Array) -> bool:
    return is_status(name, cells) and len(set(each(key, cells))) > 1


def _export_roles(frame: pd.DataFrame, above: list[str], blocks: bool) -> Roles:
    """`roles_of`, with flags, the spreads of means, and the column that names the quantity."""
    cells = {name: frame[name].to_numpy(object) for name in frame}
    qualifier = next((name for name in cells if _is_flags_alone(cells[name])), None)
    sds, counts = ([n for n in cells if pattern.fullmatch(key(n))] for pattern in (_SD, _COUNT))
    sd, count = (sds[0], counts[0]) if len(sds) == len(counts) == 1 else (None, None)
    status = next((n for n in cells if n != qualifier and _marks_failures(n, cells[n])), None)
    rest = frame.drop(columns=[name for name in (qualifier, sd, count, status) if name])
    roles = roles_of(rest, above, blocks)
    if roles.layout or roles.value not in rest:
        return roles_of(frame, above, blocks)
    keys = [name for name in (roles.unit, roles.time, *roles.stress) if name in rest]
    others = {name: cells[name] for name in rest if name not in (*keys, roles.value)}
    found = quantity_column(others, cells[roles.value], [cells[n] for n in keys], bool(roles.unit))
    if found:
        labels = each(label, cells[found])
        roles = roles_of(rest[labels == labels[0]].drop(columns=found), above, blocks)
        roles.select = {found: labels[0]}
        roles.doubts.append(
            f"{found!r} tells several quantities apart: {some(pd.unique(labels))}. The first is "
            "taken; `select` chooses."
        )
    if sd and roles.unit:
        roles.doubts.append(f"Each {roles.unit!r} is taken as a series of means, of specimens.")
        roles.unit = None
    roles.qualifier, roles.sd, roles.count, roles.status = qualifier, sd, count, status
    return roles


def guess_roles(file_name: str, sheets: list[Sheet]) -> Roles | LifeTestRoles:
    """The roles in the largest table. The sheets' names may give one more stress."""
    surveys = {sheet.name: found for sheet in sheets if (found := _survey(sheet))}
    if not surveys:
        raise InputError(
            f"{file_name} has no table of readings: a header, and rows of numbers below it."
        )
    largest = max(surveys.values(), key=lambda found: found.table.size)
    if not largest.blocks and (life_test := life_test_roles(largest.table)):
        return life_test
    roles = _export_roles(largest.table, largest.stresses, largest.blocks)
    roles.batch = roles.batch or largest.batch
    levels = [level[0] for name in surveys if (level := LEVEL_IN_NAME.search(name))]
    if len(levels) == len(surveys) > 1:
        heat = re.search("[CKF]$", levels[0], re.IGNORECASE)
        if not roles.stress or (heat and not any(map(is_temperature, roles.stress))):
            roles.stress.append("temperature" if heat else "stress")
    return roles
