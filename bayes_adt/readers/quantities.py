"""Exports that hold several quantities in one column of readings."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.text import key, label
from bayes_adt.errors import InputError, some
from bayes_adt.readers.options import Options
from bayes_adt.readers.table import Table
from bayes_adt.sheets.numbers import rough_number
from bayes_adt.sheets.sheet import each

_NAMES = re.compile(
    r"(parameter|param|quantity|measure|measurement|measurand|property|analyte|attribute|variable|"
    r"metric|characteristic|test)([ _]?(name|type))?"
)
_MOST_QUANTITIES = 40


def names_quantities(header: str) -> bool:
    return bool(_NAMES.fullmatch(key(header)))


def one_quantity(tables: list[Table], options: Options) -> list[Table]:
    """The rows that `select` asks for. Readings of several quantities are refused."""
    names, by_key = options.columns, {key(name): name for name in options.names}
    for column, wanted in options.select.items():
        name = by_key[key(column)]
        labels = list(wanted) if isinstance(wanted, list | tuple) else [wanted]
        there = pd.unique(each(label, np.concatenate([table.cells[name] for table in tables])))
        if absent := [label(one) for one in labels if key(one) not in map(key, there)]:
            raise InputError(
                f"No row has {absent[0]!r} in column {name!r}. It holds: {some(there, 20)}."
            )
        tables = [_selected(table, name, labels) for table in tables]
    for table in tables:
        keys = [table.cells[n] for n in (names.unit, names.time, *options.stresses) if n]
        if mixed := quantity_column(table.others, table.cells[names.value], keys, bool(names.unit)):
            there = pd.unique(each(label, table.others[mixed]))
            raise InputError(
                f"Column {mixed!r} tells several quantities apart: {some(there)}. Choose one with "
                f"`select`, as in {{{mixed!r}: {there[0]!r}}}. If they are one quantity, list the "
                "column in `ignore`."
            )
    return [table for table in tables if len(table.rows) or not options.select]


def _selected(table: Table, name: str, labels: list[Any]) -> Table:
    kept = np.isin(each(key, table.cells[name]), list(map(key, labels)))
    # Naming the other labels shows up one that is the wanted one, mistyped.
    left = some(map(repr, pd.unique(table.cells[name][~kept])), 20)
    note = f"{int((~kept).sum()):,} rows are left out, as {name} is {left}."
    return replace(
        table,
        cells={name: cells[kept] for name, cells in table.cells.items()},
        rows=table.rows[kept],
        notes=table.notes if kept.all() else [*table.notes, note],
        others={name: cells[kept] for name, cells in table.others.items()},
    )


def far_apart(labels: Array, readings: Array) -> bool:
    """Whether two labels' readings lie further apart than those of either range."""
    values = pd.Series(each(rough_number, readings, float)).groupby(labels)
    low, high = values.quantile(0.1).dropna(), values.quantile(0.9).dropna()
    if len(low) < 2:
        return False
    return bool(low.max() - high.min() > (high - low)[[low.idxmax(), high.idxmin()]].min())


def quantity_column(
    others: Mapping[str, Array], readings: Array, keys: list[Array], has_units: bool
) -> str | None:
    """The column that tells apart readings which are alike in all `keys`: unit, time and stress."""
    rows = pd.DataFrame({k: each(label, cells) for k, cells in enumerate(keys)})
    if not others or (repeats := rows.duplicated().mean()) < 0.2:
        return None
    for name, cells in others.items():
        labels = each(label, cells)
        if not 1 < len(set(labels)) <= min(_MOST_QUANTITIES, len(labels) / 3) or not labels.all():
            continue
        crossed = rows.assign(by=labels).drop_duplicates().duplicated(list(rows)).mean() > 0.2
        tells_apart = rows.assign(by=labels).duplicated().mean() < repeats / 4
        if crossed and (
            names_quantities(name) or (has_units and tells_apart and far_apart(labels, readings))
        ):
            return name
    return None
