"""A lasting step of the gauge: from one inspection on, all readings are off by the same amount."""

import numpy as np
import pandas as pd

from bayes_adt.data.dataset import Data
from bayes_adt.display import exact, figure
from bayes_adt.screening.suspect import MAD_TO_SD, Suspect, readings_of, resolution

_CLEAR = 5.0
"""In standard errors, which hold the gauge's own scatter from day to day."""
_LEAST_INSPECTIONS, _MOST_INSPECTIONS = 6, 150


def _jumps(table: pd.DataFrame) -> pd.DataFrame:
    """For each cell and interval: the mean change, less what the intervals beside it suggest."""
    if table.attrs["repeated"]:
        means = table.groupby(["cell", "series", "time"]).value.mean().reset_index()
        rows = means.assign(change=means.groupby("series").value.diff())
        rows = rows.groupby(["cell", "time"]).change.mean().reset_index()
    else:
        rows = table.groupby(["cell", "time"]).value.mean().reset_index()
        rows["change"] = rows.groupby("cell").value.diff()
    rows["start"] = rows.groupby("cell").time.shift()
    gap = rows.time - rows.start
    # The first interval holds any early change, and says nothing of the pace after it.
    rates = (rows.change / gap).where(rows.start > 0).groupby(rows.cell)
    beside = pd.concat([rates.shift(k) for k in (-2, -1, 1, 2)], axis=1)
    pace = beside.median(axis=1).where(beside.count(axis=1) > 1)
    jump = (rows.change - pace * gap).where(rows.start > 0)
    # Wear that steadily slows or speeds up keeps between the paces before and after.
    paces = (rows.change / gap).groupby(rows.cell)
    before, after = paces.shift(1) * gap, paces.shift(-1) * gap
    beyond = rows.change - rows.change.clip(np.fmin(before, after), np.fmax(before, after))
    # With no interval before it, a large change in the direction of wear is early wear.
    beyond = beyond.where(before.notna() | (jump * pace < 0), 0.0)
    return rows.assign(jump=jump, beyond=beyond).dropna(subset="jump")


def gauge_step(data: Data) -> list[Suspect]:
    """The clearest step, if there is one. Every cell must show it, as none of its wear would."""
    table = readings_of(data)
    if table.time.nunique() > _MOST_INSPECTIONS or data.stepped.any():
        return []
    rows = _jumps(table)
    if rows.empty or rows.groupby("cell").size().median() < _LEAST_INSPECTIONS - 2:
        return []
    days = rows.time.unique()
    within = (rows.start.to_numpy() < days[:, None]) & (days[:, None] <= rows.time.to_numpy())
    by_day = pd.concat({day: rows[these] for day, these in zip(days, within, strict=True)})
    floor = resolution(table.value.to_numpy()) / 2
    sd = MAD_TO_SD * rows.jump.abs().groupby(rows.cell).median() + floor
    weights = by_day.cell.map(sd.clip(lower=sd.median() / 2)) ** -2.0
    sizes = (by_day.jump * weights).groupby(level=0).sum() / weights.groupby(level=0).sum()
    time = sizes.abs().idxmax()
    there, size = by_day.loc[time], float(sizes[time])
    rest = sizes[(sizes.index <= there.start.min()) | (sizes.index > there.time.max())]
    if len(rest) < 3:
        return []
    error = max(np.sqrt((rest**2).mean()), weights[time].sum() ** -0.5, floor)
    nearest = [*rest[rest.index < time][-1:], *rest[rest.index > time][:1]]
    cells = rows.cell.nunique()
    is_step = (
        abs(size) > _CLEAR * error * (1 + 1 / len(rest))
        # An offset on one day alone is undone at the next.
        and all(each / size > -0.5 for each in nearest)
        and len(there) > cells / 2
        and there.beyond.median() / size > 0.5
        and (there.jump - size).abs().le(abs(size) / 2 + 2 * there.cell.map(sd)).all()
        # At the end of a lone cell, it may be the wear that has sped up.
        and (cells > 1 or time < days.max())
    )
    if not is_step:
        return []
    first = there.time[(there.jump / size).gt(0.5) | (there.time == time)].min()
    reason = (
        f"from the inspection at {data.columns.time} = {exact(first)} on, all readings are about "
        f"{figure(abs(size), 2)} {'higher' if size > 0 else 'lower'}, as after a recalibration"
    )
    return [Suspect(int(table.number[table.time == first].idxmin()), reason, "step")]
