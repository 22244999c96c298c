"""Exports that hold several quantities in one column of readings."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.numbers import rough_number
from bayes_adt.data.sheet import each, key, label
from bayes_adt.data.table import Table
from bayes_adt.errors import InputError, some

_NAMES = re.compile(
    r"(parameter|param|quantity|measure|measurement|measurand|property|analyte|attribute|variable|"
    r"metric|characteristic|test)([ _]?(name|type))?"
)
_MOST_QUANTITIES = 40


def names_quantities(header: str) -> bool:
    return bool(_NAMES.fullmatch(key(header)))


def selected(tables: list[Table], select: Mapping[str, Any]) -> list[Table]:
    """Only the rows that have the wanted label, or one of them, in each column of `select`."""
    for name, wanted in select.items():
        found = [each(key, table.cells[name]) for table in tables]
        labels = list(wanted) if isinstance(wanted, list | tuple) else [wanted]
        for one in labels:
            if not any((cells == key(one)).any() for cells in found):
                there = pd.unique(each(label, np.concatenate([t.cells[name] for t in tables])))
                raise InputError(
                    f"No row has {label(one)!r} in column {name!r}. It holds: {some(there, 20)}."
                )
        kept = [np.isin(cells, list(map(key, labels))) for cells in found]
        # Naming the other labels shows up one that is the wanted one, mistyped.
        tables = [
            t.select(rows, f"{name} is {some(map(repr, pd.unique(t.cells[name][~rows])), 20)}")
            for t, rows in zip(tables, kept, strict=True)
        ]
    return tables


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
