"""Tables as CSV files in which no text can become a spreadsheet formula."""

import csv
import os
from typing import Any

import pandas as pd

from bayes_adt.atomic import atomic

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "＝", "＋", "－", "＠")


def _inert(value: Any) -> Any:
    """A leading apostrophe tells a spreadsheet that a cell is text. Numbers are left alone."""
    risky = isinstance(value, str) and (
        value.startswith(FORMULA_STARTS) or value.lstrip().startswith(FORMULA_STARTS)
    )
    return f"'{value}" if risky else value


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write the columns of `table`, atomically, in UTF-8 with the mark that Excel needs.

    All text is quoted, so that a semicolon in it cannot start a cell where that is the separator.
    """
    safe = table.rename(columns=_inert)
    for k, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(k, table.iloc[:, k].map(_inert))
    with atomic(path) as draft:
        safe.to_csv(draft, index=False, encoding="utf-8-sig", quoting=csv.QUOTE_NONNUMERIC)
