"""A gauge shift: from one inspection on, all readings are off by the same amount."""

import numpy as np
import pandas as pd

from bayes_adt.backend import Array, Tensor
from bayes_adt.data.dataset import Data
from bayes_adt.display import exact, figure
from bayes_adt.screening.suspect import MAD_TO_SD, Suspect, readings_of, resolution

_CLEAR, _CLEAR_IF_EARLY = 4.0, 12.0
"""In standard errors, which hold the gauge's own scatter from day to day. The second is for a jump
that could be early wear."""
_SLIGHT = 0.025
"""A shift below this share of the whole change is left to the gauge's daily offsets."""
_LEAST_INSPECTIONS, _MOST_INSPECTIONS = 6, 150


def _changes(table: pd.DataFrame) -> pd.DataFrame:
    """For each cell and interval, from `start` to `time`: the mean change."""
    if table.attrs["repeated"]:
        means = table.groupby(["cell", "series", "time"]).value.mean().reset_index()
        rows = means.assign(change=means.groupby("series").value.diff())
        rows = rows.groupby(["cell", "time"]).change.mean().reset_index()
    else:
        rows = table.groupby(["cell", "time"]).value.mean().reset_index()
        rows["change"] = rows.groupby("cell").value.diff()
    return rows.assign(start=rows.groupby("cell").time.shift())


def _with_jumps(rows: pd.DataFrame) -> pd.DataFrame:
    """With each `jump`: the change, less what the rates in the intervals beside it predict."""
    gap = rows.time - rows.start
    rates = rows.change / gap
    # The first interval holds any early change, and says nothing of the rate after it.
    later = rates.where(rows.start > 0).groupby(rows.cell)
    beside = pd.concat([later.shift(k) for k in (-2, -1, 1, 2)], axis=1)
    rate = beside.median(axis=1).where(beside.count(axis=1) > 1)
    jump = (rows.change - rate * gap).where(rows.start > 0)
    # Wear that steadily slows or speeds up keeps between the rates before and after.
    before, after = (rates.groupby(rows.cell).shift(k) * gap for k in (1, -1))
    beyond = rows.change - rows.change.clip(np.fmin(before, after), np.fmax(before, after))
    early = before.isna() & (jump * rate > 0)
    return rows.assign(jump=jump, beyond=beyond, early=early).dropna(subset="jump")


def _spanning(rows: pd.DataFrame, time: Tensor) -> Array:
    return (rows.start.to_numpy() < time) & (time <= rows.time.to_numpy())


def _common_jumps(rows: pd.DataFrame, weights: pd.Series) -> pd.Series:
    """At each inspection: the weighted mean of the cells' jumps in the intervals that hold it."""
    days = np.unique(rows.time)[:, None]
    shares = np.where(_spanning(rows, days), rows.cell.map(weights), 0.0)
    return pd.Series(shares @ rows.jump.to_numpy() / shares.sum(axis=1), days[:, 0])


def gauge_shift(data: Data) -> list[Suspect]:
    """The clearest shift, if there is one. Every cell must show it alike, which wear would not."""
    table = readings_of(data)
    if table.time.nunique() > _MOST_INSPECTIONS or data.stepped.any():
        return []
    rows = _with_jumps(changes := _changes(table))
    if rows.empty or rows.groupby("cell").size().median() < _LEAST_INSPECTIONS - 2:
        return []
    floor = resolution(table.value.to_numpy()) / 2
    sd = MAD_TO_SD * rows.jump.abs().groupby(rows.cell).median() + floor
    weights = sd.clip(lower=sd.median() / 2) ** -2.0
    sizes = _common_jumps(rows, weights)
    time = sizes.abs().idxmax()
    there, size = rows[_spanning(rows, time)], float(sizes[time])
    # The shift distorts the rates beside it, so the other jumps are judged without it.
    corrected = changes.assign(change=changes.change - size * _spanning(changes, time))
    rest = _common_jumps(_with_jumps(corrected), weights)
    rest = rest[(rest.index <= there.start.min()) | (rest.index > there.time.max())]
    if len(rest) < 3:
        return []
    error = max(np.sqrt((rest**2).mean()), weights[there.cell].sum() ** -0.5, floor)
    nearest = [*rest[rest.index < time].tail(1), *rest[rest.index > time].head(1)]
    cells, early = rows.cell.nunique(), there.early.mean() > 0.5
    if not (
        abs(size) > (_CLEAR_IF_EARLY if early else _CLEAR) * error * (1 + 1 / len(rest))
        and abs(size) > _SLIGHT * np.ptp(table.groupby(["cell", "time"]).value.median())
        # An offset on one day alone is undone at the next.
        and all(each / size > -0.5 for each in nearest)
        and len(there) > cells / 2
        and there.beyond.median() / size > 0.5
        and (there.jump - size).abs().le(abs(size) / 2 + 2 * there.cell.map(sd)).all()
        # At either end of a lone cell, it may be the wear that is quick.
        and (cells > 1 or not (early or time == rows.time.max()))
    ):
        return []
    first = there.time[(there.jump / size).gt(0.5) | (there.time == time)].min()
    reason = (
        f"from the inspection at {data.columns.time} = {exact(first)} on, all readings are about "
        f"{figure(abs(size), 2)} {'higher' if size > 0 else 'lower'}, as after a recalibration"
    )
    return [Suspect(int(table.number[table.time == first].idxmin()), reason, "gauge_shift")]
