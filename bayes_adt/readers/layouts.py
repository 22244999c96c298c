"""Finding a sheet's header and layout, and its blocks.

As in LM-80 reports, a sheet may have a block for each cell, with rows of conditions above it.
"""

import difflib
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.text import key, label
from bayes_adt.data.units import unit_of
from bayes_adt.errors import InputError, some
from bayes_adt.readers.options import Options
from bayes_adt.readers.table import (
    SEARCHED_ROWS,
    NoTable,
    Table,
    check_overflow,
    no_column,
    table_below,
)
from bayes_adt.sheets.numbers import is_number, rough_number
from bayes_adt.sheets.sheet import Sheet, blank, each
from bayes_adt.sheets.times import time_in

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
                name, level = _name_and_level(cell)
                current = here.setdefault(key(name), Condition(name, [], {}))
                current.named_at.append(column)
                if level:
                    current.levels[column] = level
        found |= {name: condition for name, condition in here.items() if condition.levels}
    return found


def _name_and_level(cell: Any) -> list[str]:
    """A cell such as "Current: 700" in two. The level is "" if it has none."""
    return re.split(r"\s*[:=]\s*|$", label(cell).lstrip("# "), maxsplit=1)


def _awaits_label(condition: Condition, text: str, column: int) -> bool:
    """Whether text is the level of a condition, such as a lot's label, and not the next name."""
    if key(text).startswith(key(condition.name)):
        return False
    levels = condition.levels.values()
    return column == condition.named_at[-1] + 1 or bool(levels and not any(map(is_number, levels)))


def _wide_layout(cells: Array, options: Options) -> str | None:
    """The wide layout that this row would be the header of."""
    names, keys, named = options.columns, list(map(key, cells)), set(map(key, options.names))
    lacks_unit = names.unit and key(names.unit) not in keys
    if key(names.time) not in keys:
        times = sum(time_in(cell) is not None for cell in cells)
        return "time_columns" if times > 1 and named & set(keys) and not lacks_unit else None
    others = [name for name in keys if name and name not in named]
    # A near miss is a misspelt name in a long table, not the sign of a wide one.
    misspelt = not re.search(r"\d", "".join(others)) and any(
        difflib.get_close_matches(key(n), others, 1, 0.9) for n in (names.value, names.unit) if n
    )
    wide = options.layout or (lacks_unit and len(others) > 2 and not misspelt)
    return "unit_columns" if wide and key(names.value) not in keys else None


def _header(sheet: Sheet, options: Options) -> tuple[int, str]:
    """The header's row, and the layout."""
    time, value = key(options.columns.time), key(options.columns.value)
    rows = sheet.cells[:SEARCHED_ROWS]
    # Look for the time's name first: a row of conditions looks like a header of times.
    for row, cells in enumerate(rows if options.layout != "time_columns" else ()):
        keys = list(map(key, cells))
        if time in keys and value in keys and options.layout != "unit_columns":
            return row, "long"
        if keys.count(time) > 1:
            return row, "unit_columns"
    for row, cells in enumerate(rows):
        if (layout := _wide_layout(cells, options)) and options.layout in (None, layout):
            return row, layout
    if not sheet.cells.size or blank(sheet.cells).all():
        raise NoTable(f"{sheet.name} is empty.")
    # The message lists the names in the row that is most like the header.
    wanted = set(map(key, options.names))
    words = [[label(cell) for cell in row if key(cell) and not is_number(cell)] for row in rows]
    best = max(words, key=lambda found: (len(wanted & set(map(key, found))), len(found)))
    absent = next((n for n in options.names if key(n) not in map(key, best)), options.columns.time)
    raise NoTable(no_column(sheet, absent, [word[:60] for word in best]))


def _block_rows(sheet: Sheet, top: int, options: Options) -> list[tuple[int, int, int]]:
    """For blocks one below the other: where the conditions start, the header, and the end."""
    names = {key(name) for name in options.names}
    anchor = next(k for k, cell in enumerate(sheet.cells[top]) if key(cell) in names)
    keys = each(key, sheet.cells[:, anchor])
    tops = [int(row) for row in np.flatnonzero(keys == keys[top]) if row >= top]
    above = set(conditions(sheet.cells[:top]))
    named: Any = each(lambda c: key(_name_and_level(c)[0]) in above, sheet.cells, bool).any(axis=1)
    starts = {0: top}
    for previous, row in pairwise(tops):
        # A header that is repeated without conditions only begins a new page.
        if named[previous + 1 : row].any():
            starts[previous + 1 + int(named[previous + 1 : row].argmax())] = row
    ends = [*list(starts)[1:], len(sheet.cells)]
    return [(start, row, end) for (start, row), end in zip(starts.items(), ends, strict=True)]


def _block_columns(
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
    misspelt = difflib.get_close_matches(key(names.value), keys, 1, 0.75)
    if layout == "unit_columns" and (misspelt or not names.unit):
        remedy = "If each column is a unit, give the units a name in `unit`."
        raise NoTable(no_column(sheet, names.value, keys, remedy))
    if layout == "long" and names.unit and key(names.unit) not in keys:
        table = table_below(sheet, 0, layout, options, {names.unit: cell} | given)
        if len(set(table.cells[names.time])) < len(table.rows):
            raise NoTable(
                f"{no_column(sheet, names.unit, keys)} Times repeat, so a block is not one series. "
                "For specimens that are read once, leave `unit` out and set `layout` to 'long'."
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
        top, _ = _header(sheet, options)
    except NoTable:
        return False
    keys = [key(cell) for cell in sheet.cells[top]]
    return max(keys.count(key(n)) for n in (options.columns.time, options.columns.value)) > 1


def sheet_table(sheet: Sheet, options: Options) -> Table:
    """All of a sheet's readings, whether in one table or in blocks."""
    top, layout = _header(sheet, options)
    header = sheet.cells[top]
    absent = [name for name in options.names[2:] if key(name) not in map(key, header)]
    first = conditions(sheet.cells[:top])
    above = [first[key(name)] for name in absent if key(name) in first]
    bands = _block_rows(sheet, top, options) if above else [(0, top, len(sheet.cells))]
    alone = len(bands) == 1 and len(_block_columns(header, above, options)) == 1
    if alone and (not above or any(len(condition.levels) > 1 for condition in above)):
        return table_below(sheet, top, layout, options, {})
    check_overflow(sheet, top, np.arange(top + 1, bands[0][2]))
    tables: list[Table] = []
    cells: list[str] = []
    notes: list[str] = []
    unused: dict[str, set[str]] = defaultdict(set)
    for start, row, end in bands:
        found = conditions(sheet.cells[start:row])
        used = {name: found[key(name)] for name in absent if key(name) in found}
        for name in found.keys() - set(map(key, used)):
            unused[found[name].name].update(map(label, found[name].levels.values()))
        number = sheet.first_row + row
        for span, shared in _block_columns(sheet.cells[row], list(used.values()), options):
            where = f"The block at row {number}, column {span.start + 1} of {sheet.name}"
            given = {name: _level(each, span, where, notes) for name, each in used.items()}
            part = sheet.cells[row:end, sorted({*span, *shared})]
            block = replace(sheet, cells=part, widths=None, first_row=number)
            levels = f" ({', '.join(map(label, given.values()))})" if given else ""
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
        tables[0].sheet,
        {name: np.concatenate(parts) for name, parts in columns.items()},
        np.concatenate([table.rows for table in tables]),
        [note for table in tables for note in table.notes] + notes,
        {name: scale for table in tables for name, scale in table.scales.items()},
    )
