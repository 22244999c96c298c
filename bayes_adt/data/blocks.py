"""Tables in blocks, a block a cell, with rows of conditions above them, as in LM-80 reports."""

import difflib
import re
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.header import SEARCHED_ROWS, NoTable, find_header
from bayes_adt.data.numbers import is_number, rough_number, unit_of
from bayes_adt.data.options import Options, key, label
from bayes_adt.data.sheet import Sheet, blank, each
from bayes_adt.data.table import Table, check_overflow, table_below
from bayes_adt.errors import InputError, some, unknown

SERIES = "cell"
"""The name for the unit of blocks that have none."""


@dataclass(frozen=True)
class Condition:
    """A row such as "Case temperature, 55, Case temperature, 85", taken apart."""

    name: str
    named_at: list[int]
    levels: dict[int, Any]
    """The level in each column that has one."""


def conditions(rows: Array) -> dict[str, Condition]:
    """The conditions in the rows above a header, by their names' keys."""
    found: dict[str, Condition] = {}
    for row in rows:
        here: dict[str, Condition] = {}
        current = None
        for column in map(int, np.flatnonzero(~blank(row))):
            cell, text = row[column], label(row[column]).lstrip("# ")
            if current and current.levels and unit_of(text) in ("°C", "°F", "K"):
                last = max(current.levels)
                current.levels[last] = f"{current.levels[last]} {text}"
            elif current and (is_number(cell) or _awaits_label(current, text, column)):
                current.levels[column] = cell
            elif not is_number(cell):
                name, level = re.split(r"\s*[:=]\s*|$", text, maxsplit=1)
                current = here.setdefault(key(name), Condition(name, [], {}))
                current.named_at.append(column)
                if level:
                    current.levels[column] = level
        found |= {name: condition for name, condition in here.items() if condition.levels}
    return found


def _awaits_label(condition: Condition, text: str, column: int) -> bool:
    """Whether text is the level of a condition, such as a lot's label, and not the next name."""
    if key(text).startswith(key(condition.name)):
        return False
    levels = condition.levels.values()
    return column == condition.named_at[-1] + 1 or bool(levels and not any(map(is_number, levels)))


def _name_of(cell: Any) -> str:
    return key(re.split("[:=]", label(cell).lstrip("# "))[0])


def _top(sheet: Sheet, options: Options) -> tuple[int, str]:
    """A header of blocks comes first: a row of conditions looks like a header of times."""
    time, value = key(options.columns.time), key(options.columns.value)
    if options.layout != "time_columns":
        for row, cells in enumerate(sheet.cells[:SEARCHED_ROWS]):
            keys = [key(cell) for cell in cells]
            if time in keys and value in keys and options.layout != "unit_columns":
                return row, "long"
            if keys.count(time) > 1:
                return row, "unit_columns"
    return find_header(sheet, options)


def _bands(sheet: Sheet, top: int, options: Options) -> list[tuple[int, int, int]]:
    """For blocks one below the other: where the conditions start, the header, and the end."""
    names = {key(name) for name in options.names}
    anchor = next(k for k, cell in enumerate(sheet.cells[top]) if key(cell) in names)
    keys = each(key, sheet.cells[:, anchor])
    tops = [int(row) for row in np.flatnonzero(keys == keys[top]) if row >= top]
    above = set(conditions(sheet.cells[:top]))
    named: Any = each(lambda cell: _name_of(cell) in above, sheet.cells, bool).any(axis=1)
    starts = {0: top}
    for previous, row in pairwise(tops):
        # A header that is repeated without conditions only begins a new page.
        if named[previous + 1 : row].any():
            starts[previous + 1 + int(named[previous + 1 : row].argmax())] = row
    ends = [*list(starts)[1:], len(sheet.cells)]
    return [(start, row, end) for (start, row), end in zip(starts.items(), ends, strict=True)]


def _spans(
    header: Array, above: list[Condition], options: Options
) -> list[tuple[range, list[int]]]:
    """Each block's columns, and the columns at the left that all blocks share."""
    keys = [key(cell) for cell in header]
    time, value = key(options.columns.time), key(options.columns.value)
    named = [k for k, name in enumerate(keys) if name in map(key, options.names)]
    repeated = [k for k in named if keys.count(keys[k]) > 1]
    relabelled = max((condition.named_at for condition in above), key=len, default=[])
    if keys.count(time) > 1 or (repeated and time not in keys):
        starts = [k for k in repeated if keys[k] == keys[repeated[0]]]
    elif keys.count(value) > 1 and above:
        starts = [k for k in repeated if keys[k] == value]
    elif len(relabelled) > 1 and time in keys:
        starts = relabelled
    else:
        return [(range(len(keys)), [])]
    shared = [k for k in named if k < starts[0] or (keys[k] == time and k not in repeated)]
    # The first block's levels may stand anywhere at its left.
    edges = pairwise([0, *starts[1:], len(keys)])
    return [(range(start, end), shared) for start, end in edges]


def _level(condition: Condition, span: range, where: str, notes: list[str]) -> Any:
    inside = {label(cell): cell for k, cell in condition.levels.items() if k in span}
    if len(inside) == 1:
        return next(iter(inside.values()))
    earlier = [cell for k, cell in condition.levels.items() if k < span.start]
    if not inside and earlier and not any(k in span for k in condition.named_at):
        notes.append(
            f"{where} has no {condition.name!r} above it, and takes {label(earlier[-1])} from "
            "its left, as under a merged cell."
        )
        return earlier[-1]
    raise InputError(
        f"{where} has {some(inside) or 'no level'} for {condition.name!r} above it. Write one "
        "level above each block."
    )


def _block(sheet: Sheet, options: Options, given: dict[str, Any], cell: str, layout: str) -> Table:
    """One block, whose header is its first row."""
    names, keys = options.columns, [key(each) for each in sheet.cells[0]]
    if layout != "time_columns":
        layout = "long" if key(names.value) in keys else "unit_columns"
    if layout == "unit_columns" and (
        not names.unit or difflib.get_close_matches(key(names.value), keys, 1, 0.75)
    ):
        raise NoTable(
            f"In {sheet.name}: {unknown('column', names.value, filter(None, keys))} If each "
            "column is a unit, give the units a name in `unit`."
        )
    if layout == "long" and names.unit and key(names.unit) not in keys:
        table = table_below(sheet, 0, layout, options, {names.unit: cell} | given)
        if len(set(table.cells[names.time])) < len(table.rows):
            raise NoTable(
                f"In {sheet.name}: {unknown('column', names.unit, filter(None, keys))} Times "
                f"repeat, so a block is not one series. For specimens that are read once, leave "
                "`unit` out and set `layout` to 'long'."
            )
        return table
    return table_below(sheet, 0, layout, options, given)


def _continued(
    table: Table, levels: str, earlier: list[Table], cells: list[str], options: Options
) -> int | None:
    """The one earlier cell at these levels, if it ended before this block begins."""
    same = [k for k, cell in enumerate(cells) if cell.endswith(levels)]
    if len({cells[k] for k in same}) != 1:
        return None
    before, after = (
        each(rough_number, part.cells[options.columns.time], float)
        for part in (earlier[same[-1]], table)
    )
    return same[-1] if before.size and after.size and before.max() < after.min() else None


def has_series(sheet: Sheet, options: Options) -> bool:
    """Whether blocks stand side by side, so that they are series though no `unit` is named."""
    try:
        top, _ = _top(sheet, options)
    except NoTable:
        return False
    keys = [key(cell) for cell in sheet.cells[top]]
    return max(keys.count(key(n)) for n in (options.columns.time, options.columns.value)) > 1


def sheet_table(sheet: Sheet, options: Options) -> Table:
    """All of a sheet's readings, whether in one table or in blocks."""
    top, layout = _top(sheet, options)
    header = sheet.cells[top]
    absent = [name for name in options.names[2:] if key(name) not in map(key, header)]
    first = conditions(sheet.cells[:top])
    above = [first[key(name)] for name in absent if key(name) in first]
    bands = _bands(sheet, top, options) if above else [(0, top, len(sheet.cells))]
    alone = len(bands) == 1 and len(_spans(header, above, options)) == 1
    if alone and (not above or any(len(condition.levels) > 1 for condition in above)):
        return table_below(sheet, top, layout, options, {})
    check_overflow(sheet, top, np.arange(top + 1, bands[0][2]))
    tables: list[Table] = []
    cells: list[str] = []
    notes: list[str] = []
    unused: dict[str, set[str]] = {}
    for start, row, end in bands:
        found = conditions(sheet.cells[start:row])
        used = {name: found[key(name)] for name in absent if key(name) in found}
        for name in found.keys() - set(map(key, used)):
            unused.setdefault(found[name].name, set()).update(
                map(label, found[name].levels.values())
            )
        for span, shared in _spans(sheet.cells[row], list(used.values()), options):
            where = (
                f"The block at row {row + sheet.first_row}, column {span.start + 1} of {sheet.name}"
            )
            given = {name: _level(each, span, where, notes) for name, each in used.items()}
            part = sheet.cells[row:end, sorted({*span, *shared})]
            block = replace(sheet, cells=part, widths=None, first_row=sheet.first_row + row)
            levels = f" ({', '.join(map(label, given.values()))})" * bool(given)
            cell = f"cell {len(set(cells)) + 1}{levels}"
            table = _block(block, options, given, cell, layout)
            if given and (k := _continued(table, levels, tables, cells, options)) is not None:
                cell = cells[k]
                table = _block(block, options, given, cell, layout)
                notes.append(f"{where} goes on from {cell}, at the same conditions.")
            cells.append(cell)
            tables.append(table)
    notes.append(
        f"{sheet.name} is read with a block for each cell: {some(dict.fromkeys(cells), 12)}."
    )
    notes += [
        f"The blocks of {sheet.name} differ in {name!r}, which is not read. If it matters, name "
        "it as a stress or a factor."
        for name, levels in sorted(unused.items())
        if len(levels) > 1
    ]
    return _joined(tables, cells, options, notes)


def _joined(tables: list[Table], cells: list[str], options: Options, notes: list[str]) -> Table:
    columns = {name: [table.cells[name] for table in tables] for name in options.names}
    if unit := options.columns.unit:
        labels = [each(label, part) for part in columns[unit]]
        seen = {(c, name) for c, part in zip(cells, labels, strict=True) for name in part if name}
        if len({name for _, name in seen}) < len(seen) and not options.step_stress:
            notes.append(
                "Unit labels restart in each block, so each is a unit of its own. If they are the "
                "same units under steps of stress, set `step_stress` to true."
            )
            columns[unit] = [
                np.where(part == "", "", f"{cell}: " + part)
                for cell, part in zip(cells, labels, strict=True)
            ]
    return Table(
        {name: np.concatenate(parts) for name, parts in columns.items()},
        np.concatenate([table.rows for table in tables]),
        [note for table in tables for note in table.notes] + notes,
        {name: scale for table in tables for name, scale in table.scales.items()},
    )
