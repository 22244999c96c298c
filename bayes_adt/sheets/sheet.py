"""The cells of a sheet: their grid, its limits, and their text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.errors import InputError

Place = Callable[[int], str]
"""Says where an entry of a column stands in the user's file, as in "row 7"."""
MOST_CELLS = 50_000_000
MOST_READINGS = 10_000_000
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#nv", "nan", "null", "none", "-", "--", "---", "."}
)


@dataclass(frozen=True, eq=False)
class Sheet:
    """Cells as they were saved: text, or in a workbook numbers and dates too. Empty is ""."""

    name: str
    cells: Array
    delimiter: str | None = None
    widths: Array | None = None
    """The number of fields in each row of a text file."""
    notes: tuple[str, ...] = ()
    first_row: int = 1
    """The number by which the user knows the first row."""
    hidden: bool = False
    """A hidden sheet that was not asked for. Its cells are not loaded."""


def each(function: Callable[[Any], Any], cells: Array, kind: type = object) -> Array:
    """Apply `function` once for each distinct cell."""
    codes, distinct = pd.factorize(cells.ravel())
    return np.fromiter(map(function, distinct), kind, len(distinct))[codes].reshape(cells.shape)


def blank(cells: Array) -> Array:
    return each(lambda cell: isinstance(cell, str) and not cell.strip(), cells, bool)


def grid(rows: Sequence[Sequence[Any]], name: str) -> tuple[Array, Array]:
    widths = np.fromiter(map(len, rows), int, len(rows))
    check_cells(len(rows) * int(widths.max(initial=0)), name)
    cells = np.full((len(rows), widths.max(initial=0)), "", object)
    filled = np.arange(cells.shape[1]) < widths[:, None]
    cells[filled] = np.fromiter((cell for row in rows for cell in row), object, int(widths.sum()))
    return cells, widths


def check_cells(count: int, name: str, remedy: str = "") -> None:
    if count > MOST_CELLS:
        raise InputError(
            f"{name} spans {count:,} cells, and the limit is {MOST_CELLS:,}. If the table is "
            f"smaller, delete what lies far to its right or below it.{remedy}"
        )


def cell_error(column: str, cell: Any, where: str, problem: str) -> InputError:
    return InputError(f"Column {column!r} has {str(cell)[:60]!r} in {where}, {problem}.")
