"""Rough summaries of the readings, with no model, which defaults and default priors follow."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.parameters.stress import Stress

CLEAR = 5.0
"""A t statistic beyond which one unit plainly changes."""
_ROUNDING = 1e-4
"""As a share of the readings' range. Normalising in a spreadsheet leaves 0.9999999 for 1."""


@dataclass(frozen=True)
class Scales:
    """The sizes of things in a test, which default priors follow."""

    duration: float = 1.0
    level: float = 1.0
    """A typical initial value."""
    change: float = 1.0
    """The farthest that a reading is from it."""
    ranges: Mapping[str, float] = field(default_factory=dict)
    """The range of the design column of each coefficient."""
    noise: float = 1.0
    """A rough size of the reading noise."""
    first: float = 1.0
    """The time of the first inspection."""
    failures: int = 1
    """In a life test, how many units failed."""

    @property
    def early(self) -> float:
        """A time by which much of an early change is over."""
        return float(np.clip(self.first, self.duration / 50, self.duration / 10))

    def change_on(self, relative: bool) -> float:
        """The largest change: as a share of the initial value, on a relative or log scale."""
        return self.change / abs(self.level) if relative else self.change

    def span(self, coefficient: str) -> float:
        return self.ranges.get(coefficient) or 1.0


def exact_rows(data: Data) -> Array:
    """Which rows have a reading that is a value, and not a limit."""
    return data.measured & (data.censored == 0)


@dataclass(frozen=True, eq=False)
class UnitLines:
    """A least-squares line through each unit's readings. NaN where it has too few."""

    start: Array
    slope: Array
    correlation: Array
    score: Array
    """The slope's t statistic."""

    @classmethod
    def of(cls, data: Data) -> "UnitLines":
        unit, time, value = (a[data.measured] for a in (data.unit, data.time, data.value))

        def total(terms: Array | None) -> Array:
            return np.bincount(unit, terms, data.n_series)

        counts = total(None)
        with np.errstate(all="ignore"):
            middle, level = total(time) / counts, total(value) / counts
            lag, rise = time - middle[unit], value - level[unit]
            spread = np.where(total(np.abs(lag)) > 1e-9 * time.max(), total(lag**2), np.nan)
            slope = total(lag * rise) / spread
            correlation = slope * np.sqrt(spread / np.maximum(total(rise**2), 1e-300))
            score = correlation * np.sqrt((counts - 2) / np.maximum(1 - correlation**2, 1e-12))
        return cls(level - slope * middle, slope, correlation, score)


def trend(data: Data) -> float:
    """The t statistic of the readings' change with time: positive if they rise."""
    lines = UnitLines.of(data)
    if (repeated := ~np.isnan(lines.slope)).sum() >= 3:
        # Units differ far more than readings do, so each unit counts once, by its own correlation.
        scores = lines.correlation[repeated]
        together = float(scores.mean() * np.sqrt(len(scores)) / max(scores.std(ddof=1), 1e-9))
        # One odd unit among a few must not hide what most of them plainly do.
        typical = float(np.median(lines.score[repeated]))
        agreeing = np.mean(np.sign(typical) * lines.score[repeated] > CLEAR)
        return typical if abs(together) < 2 and agreeing > 0.6 else together
    unit, time, value = (a[data.measured] for a in (data.unit, data.time, data.value))
    # Otherwise compare within cells, each with the readings at time zero as its beginning.
    cell, products, squares = data.cell[unit], [], 0.0
    for each in np.unique(cell[time > 0]):
        these = (cell == each) | (time == 0)
        age = np.sqrt(time[these] / time[these].max())
        age -= age.mean()
        products.append(age @ value[these])
        squares += (age @ age) * value[these].var()
    return float(sum(products) / np.sqrt(squares)) if squares > 1e-300 else 0.0


def at_time_zero(data: Data) -> Array:
    return data.value[exact_rows(data) & (data.time == 0)]


def common_start(data: Data) -> float | None:
    """The value that every reading at time zero has, but for rounding; None if there is none."""
    if not (baseline := at_time_zero(data)).size:
        return None
    is_common = np.ptp(baseline) <= _ROUNDING * np.ptp(data.value[data.measured])
    return float(np.sort(baseline)[baseline.size // 2]) if is_common else None


def starting_level(data: Data) -> float:
    """Roughly where the paths begin."""
    time = data.time[data.measured]
    return float(np.median(data.value[data.measured][time == time.min()]))


def farthest_start(data: Data, sign: float) -> float:
    """`starting_level`; but with no reading at time zero, the least worn one, as all have aged."""
    if (data.time[data.measured] == 0).any():
        return starting_level(data)
    return sign * float(np.min(sign * data.value[data.measured]))


def roughness(data: Data) -> float:
    """The reading noise as second differences show it; zero if no unit has three readings."""
    unit, value = data.unit[exact_rows(data)], data.value[exact_rows(data)]
    second = np.diff(value, 2)[unit[2:] == unit[:-2]]
    return float(1.4826 * np.median(np.abs(second)) / np.sqrt(6)) if second.size else 0.0


def normalised_start(data: Data, sign: float, relative: bool) -> float | None:
    """0, 1 or 100, if readings that have no time-zero rows plainly set out from there."""
    rows = np.flatnonzero(data.measured)
    starts = np.unique(data.unit[rows], return_index=True)[1]
    first, last = rows[starts], rows[np.append(starts[1:], len(rows)) - 1]
    if data.censored[first].any():
        return None
    cell = data.cell[data.unit[first]]
    moved = sign * (data.value[last] - data.value[first])
    mildest = min(np.unique(cell), key=lambda each: np.median(moved[cell == each]))
    first, last = first[cell == mildest], last[cell == mildest]
    slack = 4 * roughness(data)
    # Even a path as steep at first as t^0.2 has made only this share of its change by the first
    # reading.
    early = np.median(data.time[first] / np.maximum(data.time[last], 1e-300)) ** 0.2
    allowed = np.median(moved[cell == mildest]) * early / max(1 - early, 0.1) + slack
    for level in (1.0, 100.0) if relative else (0.0, 1.0, 100.0):
        gone = sign * (data.value[first] - level)
        if gone.min() >= -slack and np.median(gone) <= min(allowed, 0.25 * level or np.inf):
            return level
    return None


def central_level(stress: Stress, levels: Array) -> float:
    """The middle of the tested levels, on the link's own scale."""
    return float(f"{stress.level(stress.transform(np.unique(levels)).mean()):.12g}")


def supported_change(data: Data, level: float, wild: bool) -> float:
    """The farthest that readings go from `level`, which no lone reading may decide.

    With `wild` readings expected, the few farthest never count; otherwise only if they are near
    the next ones.
    """
    changes = np.sort(np.abs(data.value[data.measured] - level))
    backed = float(changes[max(len(changes) - 2 - len(changes) // 200, 0)])
    return backed if backed and (wild or changes[-1] > 1.25 * backed) else float(changes[-1])


def reached(data: Data, start: float, sign: float) -> float:
    """The typical reading late in the test, in the cell that has come farthest from `start`."""
    rows = data.measured & (data.time > 0)
    cell, time, value = data.cell[data.unit[rows]], data.time[rows], data.value[rows]
    late = [(cell == k) & (time >= 0.85 * time[cell == k].max()) for k in np.unique(cell)]
    farthest = max(sign * (np.median(value[each]) - start) for each in late)
    return float(start + sign * max(farthest, 0.25 * np.quantile(np.abs(value - start), 0.9)))


def scatter(data: Data) -> float:
    """A rough reading noise: from second differences, or else between like specimens."""
    if found := roughness(data):
        return found
    rows = np.flatnonzero(data.measured)
    rows = rows[np.lexsort([data.time[rows], data.cell[data.unit[rows]]])]
    return float(np.median(np.abs(np.diff(data.value[rows]))) or np.ptp(data.value[rows]) / 20)
