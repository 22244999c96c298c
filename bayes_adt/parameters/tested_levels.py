"""The levels of stress that a test has tried, and how far a use lies from them."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayes_adt.backend import Array, Tensor
from bayes_adt.data.dataset import Data
from bayes_adt.parameters.stress import Stress, StressLaw

Levels = Mapping[str, Sequence[float]]
"""Some levels of each stress."""
_IDLE = 1 / 50
"""A unit is idle if it did not fail, and was on test for less than this share of the usual time."""


def without_idle(data: Data) -> Data:
    """The test without the units that hardly took part in it, which must set no scale."""
    idle = data.idle(_IDLE)
    return data.select(~idle[data.unit]) if idle.any() else data


def aged_levels(law: StressLaw, data: Data) -> dict[str, Array]:
    """The distinct levels, rising, of the units that have a reading after time zero."""
    if not data.inspection_times.size:
        return {}
    data = without_idle(data)
    read = np.bincount(data.unit, data.measured & (data.time > 0), data.n_series) > 0
    aged = (data.elapsed > 0) & read[data.unit]
    return {name: np.unique(data.stress[name][aged]) for name in law.stresses}


def ranges_of(levels: Mapping[str, Tensor]) -> dict[str, tuple[float, float]]:
    """The lowest and the highest level of each stress."""
    return {name: (float(np.min(each)), float(np.max(each))) for name, each in levels.items()}


def distance(stress: Stress, tested: Sequence[float], levels: Tensor) -> Array:
    """How far `levels` lie beyond the `tested` ones, in tested ranges, on the link's scale.

    A single level counts as a usual range.
    """
    ends, used = stress.transform(tested), stress.transform(levels)
    usual = stress.usual_span(tested)
    span = np.ptp(ends) if np.ptp(ends) > usual / 20 else usual
    return np.maximum(np.maximum(ends.min() - used, used - ends.max()), 0) / span


def farthest(
    law: StressLaw, tested: Levels, use: Sequence[Mapping[str, Tensor]]
) -> dict[str, float]:
    """For each stress, the largest distance of the conditions in `use`."""
    return {
        name: float(distance(stress, tested[name], [each[name] for each in use]).max())
        for name, stress in law.stresses.items()
    }
