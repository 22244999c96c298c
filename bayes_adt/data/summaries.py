"""Tables of means: each row stands for several specimens."""

from dataclasses import replace

import numpy as np
from scipy import special

from bayes_adt.backend import Array
from bayes_adt.data.assemble import Rows
from bayes_adt.errors import InputError

NOTE = (
    "Each mean stands for as many specimens as its count, with just its mean and sd: all that a "
    "normal model would use of them. They count as independent. If the same units were read each "
    "time, their own readings tell more."
)


def specimens(rows: Rows, sd: Array, count: Array, most: int) -> Rows:
    """One row a specimen, at the normal scores that have the row's mean and sd."""
    measured = ~np.isnan(rows.value)
    for bad, problem in (
        (~(count >= 1) | (count % 1 != 0), "needs a whole count of at least 1"),
        (~(sd >= 0) & ((count > 1) | (sd < 0)), "needs a standard deviation of at least 0"),
        (rows.censored != 0, "has a limit in place of a mean"),
    ):
        if (bad := bad & measured).any():
            raise InputError(f"The mean in {rows.place(int(bad.argmax()))} {problem}.")
    if count[measured].sum() > most:
        raise InputError(f"The counts add up to more than the limit of {most:,} readings.")
    count = np.where(measured, count, 1).astype(int)
    row = np.repeat(np.arange(len(count)), count)
    rank = np.arange(len(row)) - (np.cumsum(count) - count)[row]
    scores = special.ndtri((rank + 0.5) / count[row])
    size = np.sqrt(np.bincount(row, scores**2) / np.maximum(count - 1, 1))
    spread = np.where(count > 1, sd / np.where(count > 1, size, 1), 0)
    return replace(rows.take(row), value=rows.value[row] + spread[row] * scores)
