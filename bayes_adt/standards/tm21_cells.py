"""TM-21 for one cell of an LM-80 test: the mean flux, the window, and the exponential fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_adt.backend import Array, Tensor
from bayes_adt.display import exact
from bayes_adt.errors import InputError, some

LEAST_ALPHA = 2e-6
"""The floor on the decay rate, per hour."""
SLACK = 48
"""The hours by which a reading may miss its nominal time."""
LEAST_HOURS = 6000 - SLACK


def decay(hours: Tensor, alpha: float, b: float) -> Tensor:
    return b * np.exp(-alpha * hours)


@dataclass(frozen=True, eq=False)
class CellFit:
    """A cell's mean flux, as a share of that at 0 h, and the decay fitted to its window."""

    hours: Array
    flux: Array
    window: Array
    units: int
    raw_alpha: float
    alpha: float
    b: float

    @property
    def duration(self) -> float:
        return float(self.hours[-1])

    @property
    def floored(self) -> bool:
        return self.alpha != self.raw_alpha

    @property
    def cap(self) -> float:
        return (6 if self.units >= 20 else 5.5) * self.duration

    def passed(self, level: float) -> float | None:
        """When the readings themselves fell to `level` for good. A dip that recovers is none."""
        if self.flux[-1] > level:
            return None
        pair = np.flatnonzero(self.flux > level)[-1] + np.array([1, 0])
        return float(np.interp(level, self.flux[pair], self.hours[pair]))


def _inspections(readings: pd.DataFrame) -> pd.Series:
    """Number the inspections. Units read within the slack of one nominal time share one."""
    numbers: dict[float, int] = {}
    seen: set[str] = set()
    began, count = -np.inf, 0
    for hours, units in readings.groupby("hours").unit:
        if hours - began > 2 * SLACK or began == 0 or seen & set(units):
            began, count, seen = hours, count + 1, set()
        numbers[hours] = count
        seen |= set(units)
    return readings.hours.map(numbers)


def _mean_flux(
    readings: pd.DataFrame, initial: float | None, cautions: list[str]
) -> tuple[Array, Array, int]:
    """The hours, the mean flux and the count of units that lasted. Rows: unit, hours, value."""
    starts = readings[readings.hours == 0].groupby("unit").value.mean()
    start = readings.unit.map(starts).astype(float).fillna(np.nan if initial is None else initial)
    if start.isna().any():
        raise InputError(
            "TM-21 divides each unit by its 0 h reading, and there is none for "
            f"{some(readings.unit[start.isna()].unique())}. If the readings are already "
            "divided, set `initial` to 1 or 100."
        )
    aged = readings.assign(flux=readings.value / start, inspection=_inspections(readings))
    aged = aged[(aged.hours > 0) & (aged.value > 0) & (start > 0)]
    if aged.empty:
        raise InputError("TM-21 needs readings above zero after 0 h, and there are none.")
    lasted = aged.unit[aged.inspection == aged.inspection.max()].unique()
    if failed := sorted(set(readings.unit) - set(lasted)):
        cautions.append(
            f"units with no light or no reading at the end are left out as failed: {some(failed)}."
        )
    each = aged[aged.unit.isin(lasted)].groupby(["inspection", "unit"])[["hours", "flux"]].mean()
    means = each.groupby("inspection").mean()
    if gaps := len(means) * len(lasted) - len(each):
        cautions.append(f"{gaps} readings are missing or dark, so some means are of fewer units.")
    return np.append(0.0, means.hours), np.append(1.0, means.flux), len(lasted)


def _window(hours: Array) -> Array:
    duration = hours[-1]
    if duration < LEAST_HOURS:
        raise InputError(f"TM-21 needs 6,000 h of readings, and they end at {exact(duration)} h.")
    start = duration - 5000 if duration <= 10_000 + SLACK else duration / 2
    window = hours >= max(hours[hours <= start][-1], 1000 - SLACK)
    # A window that opens late has a gap at its start.
    steps = hours[window] if hours[window][0] <= max(start, 1000 + SLACK) else hours
    if (gaps := np.diff(steps)).max() > 1000 + SLACK:
        late = int(np.argmax(gaps > 1000 + SLACK))
        raise InputError(
            "TM-21 needs a reading every 1,000 h in its window, and there is none between "
            f"{exact(steps[late])} and {exact(steps[late + 1])} h."
        )
    return window


def fit_cell(
    readings: pd.DataFrame,
    units: int | None,
    failures: int | None,
    initial: float | None,
    floor: bool,
    cautions: list[str],
) -> CellFit:
    """`floor` says whether a decay rate below `LEAST_ALPHA` is raised to it."""
    hours, flux, lasted = _mean_flux(readings, initial, cautions)
    if (series := readings.unit.nunique()) == 1:
        if units is None:
            raise InputError(
                "The readings are one series, so they are taken as the cell's means. Set `units` "
                "to the number of units behind them."
            )
        lasted = units - (failures or 0)
    elif units not in (None, series) or failures not in (None, series - lasted):
        raise InputError(
            f"The data have {series} units, of which {series - lasted} failed. Leave `units` and "
            "`failures` out: they are for cell means."
        )
    if lasted < 10:
        raise InputError(f"TM-21 needs 10 units that did not fail, and there are {lasted}.")
    window = _window(hours)
    slope, intercept = np.polyfit(hours[window], np.log(flux[window]), 1)
    raw = alpha = -float(slope)
    b = float(np.exp(intercept))
    if floor and raw < LEAST_ALPHA:
        alpha, b = LEAST_ALPHA, float(flux[-1] / decay(hours[-1], LEAST_ALPHA, 1.0))
    return CellFit(hours, flux, window, lasted, raw, alpha, b)
