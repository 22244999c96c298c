"""The error of extrapolating in stress, which no tested cell can show.

Beyond the tested range of a stress, log life departs from the stress law by

    extrapolation_error · d / (d + 0.2)  +  extrapolation_slope · d,

where d is the distance beyond the range, in units of that range, on the scale of the stress's link.
On public tests most of the scatter is there after a short distance, and the lean toward shorter
life keeps growing.

A mild cell that shows no wear does not count as tested: it bounds the rate, but cannot confirm the
stress law. It lies beyond the range, and so bounds the error too.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from bayes_adt.backend import Array, Tensor
from bayes_adt.data.dataset import Data
from bayes_adt.spec.data_summary import shows_wear
from bayes_adt.spec.stress import Stress, StressLaw

Ranges = Mapping[str, Sequence[float]]
"""The lowest and the highest tested level of each stress."""
ERROR, SLOPE = PARAMETERS = ("extrapolation_error", "extrapolation_slope")
_HALF_SCATTER = 0.2
"""The distance at which half of `extrapolation_error` applies."""
_USUAL_TEMPERATURE_SPAN = 3.5
"""In 1/eV: about 40 K, near 90 °C."""
_LEAST_KEPT = 1 / 3
"""The share of the levels' range that counts as tested, however few of them show wear."""
_MOST_LEVELS = 8
VISIBLE_WEAR = 4.0
"""The Fisher information on its log time scale from which a planned cell will show wear."""


def aged_levels(law: StressLaw, data: Data) -> dict[str, Array]:
    """The distinct levels, rising, of the units that have a reading after time zero."""
    read = np.bincount(data.unit, data.measured & (data.time > 0), data.n_units) > 0
    aged = (data.elapsed > 0) & read[data.unit]
    return {name: np.unique(data.stress[name][aged]) for name in law.stresses if aged.any()}


def range_from(levels: Tensor, mildest_worn: float = -np.inf) -> tuple[float, float]:
    """The part of the range of `levels` that counts as tested."""
    low, high = float(np.min(levels)), float(np.max(levels))
    return float(np.clip(mildest_worn, low, high - _LEAST_KEPT * (high - low))), high


def tested_ranges(law: StressLaw, data: Data, sign: float) -> dict[str, tuple[float, float]]:
    """`sign` is that of the wear. Under step stress, every level counts."""
    found, unaged = {}, (data.time[data.last_row] == 0)[data.unit]
    for name, levels in aged_levels(law, data).items():
        own = data.final_level(name)
        # Logged levels differ from unit to unit, so near ones are looked at together.
        worn = (
            near[0]
            for near in np.array_split(levels, min(len(levels), _MOST_LEVELS))
            if data.stepped.any() or shows_wear(data.select(np.isin(own, near) | unaged), sign)
        )
        found[name] = range_from(levels, next(worn, np.inf))
    return found


def distance(stress: Stress, tested: Sequence[float], levels: Tensor) -> Array:
    """How far `levels` lie beyond the `tested` ones. A single level counts as a usual range."""
    ends, used = stress.transform(tested), stress.transform(levels)
    usual = 1.0 if stress.rule.positive else float(np.abs(ends).max()) or 1.0
    usual = _USUAL_TEMPERATURE_SPAN if stress.rule.temperature else usual
    span = np.ptp(ends) if np.ptp(ends) > usual / 20 else usual
    return np.maximum(np.maximum(ends.min() - used, used - ends.max()), 0) / span


def columns(beyond: Tensor) -> dict[str, Array]:
    """What multiplies each parameter, at the distance `beyond`."""
    return {ERROR: beyond / (beyond + _HALF_SCATTER), SLOPE: beyond}


def farthest(
    law: StressLaw, tested: Ranges, use: Sequence[Mapping[str, Tensor]]
) -> dict[str, float]:
    """For each stress, the largest distance of the conditions in `use`."""
    return {
        name: float(distance(stress, tested[name], [each[name] for each in use]).max())
        for name, stress in law.stresses.items()
    }


def multipliers(distances: Mapping[str, float]) -> dict[str, float]:
    """The same as `columns` for several stresses, by the parameters' full names."""
    return {
        f"{parameter}[{name}]": float(column)
        for name, beyond in distances.items()
        for parameter, column in columns(beyond).items()
    }
