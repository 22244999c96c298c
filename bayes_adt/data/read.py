"""`read`: a file or a DataFrame of readings becomes `Data`."""

import os
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.assemble import Rows, assemble
from bayes_adt.data.dataset import Columns, Data
from bayes_adt.errors import InputError, one_of


def read(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    time: str,
    value: str,
    unit: str | None = None,
    stress: str | Sequence[str] = (),
    batch: str | None = None,
) -> Data:
    """Read degradation readings in long layout: one row a reading."""
    stresses = [stress] if isinstance(stress, str) else list(stress)
    if isinstance(source, pd.DataFrame):
        table, first = source, 1
    else:
        try:
            table, first = pd.read_csv(source, dtype=str), 2
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read {source}: {error}") from None
    for name in filter(None, [time, value, unit, batch, *stresses]):
        one_of("column", name, table.columns)

    def numbers(name: str, cells: pd.Series) -> Array:
        parsed = pd.to_numeric(cells, errors="coerce").to_numpy(float)
        if (bad := ~np.isfinite(parsed) & cells.notna().to_numpy()).any():
            row = int(bad.argmax())
            raise InputError(
                f"Column {name!r} has {cells.iloc[row]!r} in row {row + first}, which is not a "
                "number. Correct it, or empty the cell."
            )
        return parsed

    def labels(name: str | None) -> Array | None:
        return None if name is None else table[name].fillna("").astype(str).to_numpy(object)

    text = table[value].astype(str)
    censored = text.str.startswith(">").to_numpy(int) - text.str.startswith("<").to_numpy(int)
    rows = Rows(
        time=numbers(time, table[time]),
        value=numbers(value, text.str.lstrip("<>") if censored.any() else table[value]),
        censored=censored,
        stress={name: numbers(name, table[name]) for name in stresses},
        unit=labels(unit),
        batch=labels(batch),
        place=lambda row: f"row {row + first}",
    )
    return assemble(rows, Columns(time, value, unit, batch))
