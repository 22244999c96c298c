"""Logged stresses: an oven's measured level on each row, in place of its setting."""

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.units import TEMPERATURE_SCALES

_ENERGY = 10_000.0
"""The conventional activation energy over the gas constant, in kelvin."""
_GAP_KELVIN, _GAP_SHARE = 2.5, 0.03
"""Levels with no wider gap between them can be one oven's: for a temperature, and for others."""
_WIDEST = 5
"""The most that one oven's levels can range, in such gaps."""


def ovens_of(levels: Array, unit: Array, time: Array, scale: str | None) -> Array | None:
    """Each row's oven by its rank, or −1; None unless the levels fluctuate about a few values."""
    aged = (time > 0) & ~np.isnan(levels)
    distinct = np.unique(levels[aged])
    if len(distinct) < 3:
        return None
    gap = _GAP_KELVIN / TEMPERATURE_SCALES[scale][1] if scale else _GAP_SHARE * abs(distinct).max()
    lowest = distinct[np.diff(distinct, prepend=-np.inf) > gap]
    oven = np.where(aged, np.searchsorted(lowest, levels, "right") - 1, -1)
    if np.any(levels[aged] - lowest[oven[aged]] > _WIDEST * gap):
        return None
    rows = pd.DataFrame({"unit": unit, "oven": oven, "time": time, "level": levels})[aged]
    rows = rows.sort_values("time", kind="stable").drop_duplicates(["unit", "oven", "time"])
    change = rows.groupby(["unit", "oven"])["level"].diff().groupby([rows.unit, rows.oven])
    # A ramp moves one way, and a log both ways.
    fluctuates = (change.min() < 0) & (change.max() > 0)
    return oven if fluctuates.any() else None


def oven_means(levels: Array, oven: Array, unit: Array, time: Array, scale: str | None) -> Array:
    """Each oven's mean over time: for a temperature, the mean kinetic temperature."""
    times = pd.DataFrame({"unit": unit, "time": time}).sort_values("time", kind="stable")
    elapsed = times.groupby("unit").time.diff().fillna(times.time).sort_index().to_numpy()
    aged = oven >= 0

    def mean(values: Array) -> Array:
        weights = elapsed[aged] + 1e-300
        return np.bincount(oven[aged], weights * values) / np.bincount(oven[aged], weights)

    means = mean(levels[aged])
    if scale:
        shift, factor = TEMPERATURE_SCALES[scale]
        inverse = 1 / ((levels[aged] + shift) * factor)
        rates = mean(np.exp(-_ENERGY * (inverse - inverse.min())))
        means = 1 / (inverse.min() - np.log(rates) / _ENERGY) / factor - shift
    means = np.array([float(f"{each:.5g}") for each in means])
    nearest = np.abs(np.nan_to_num(levels)[:, None] - means).argmin(axis=1)
    return np.where(np.isnan(levels), np.nan, means[np.where(aged, oven, nearest)])
