"""A doubtful row, and the robust scale by which rows are judged."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data

MAD_TO_SD = 1.4826
Kind = Literal["outlier", "misplaced", "collapse", "gauge_shift"]


@dataclass(frozen=True)
class Suspect:
    row: int
    """Its place in the data. A unit is named by its last row, and an inspection by its first."""
    reason: str
    kind: Kind = "outlier"
    """An outlier is a reading or a time that cannot be right. A collapse is a last reading that
    leaps ahead, and may be real."""


def readings_of(data: Data) -> pd.DataFrame:
    """The exact readings, indexed by their rows in `data`.

    A series is a unit; or a cell, where specimens are read once.
    """
    cell = data.cell[data.unit]
    repeated = np.bincount(data.unit[data.measured]).max(initial=0) > 1
    columns = {"series": data.unit if repeated else cell, "cell": cell, "time": data.time}
    table = pd.DataFrame(columns | {"value": data.value, "number": data.row_numbers})
    table = table[data.measured & (data.censored == 0)]
    table.attrs["repeated"] = repeated
    return table if repeated else table.sort_values(["series", "time"], kind="stable")


def resolution(values: Array) -> float:
    """The smallest step of a gauge whose readings often tie; otherwise next to nothing."""
    distinct = np.unique(values)
    if len(distinct) < 2:
        return 1.0
    step = np.quantile(np.diff(distinct), 0.1) if len(distinct) < 0.8 * len(values) else 0.0
    return float(step + 1e-9 * np.median(np.abs(distinct)))
