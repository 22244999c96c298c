"""The threshold at which a life is as long as required: the reading that can be promised."""

from collections.abc import Callable

import numpy as np

from bayes_adt.data.environment import Use
from bayes_adt.errors import InputError, number
from bayes_adt.lifetimes.failure import Target, Threshold
from bayes_adt.results.result import Result

_WIDEST = 100.0
"""The search reaches from this share of the change that the test saw, to this many times it."""
_HALVINGS = 12


def _thresholds(result: Result, relative: bool) -> Callable[[float], Threshold]:
    """Thresholds by their distance from the start, where 1 is about as far as the test went."""
    fitted = result.best
    scales, sign = fitted.problem.scales, fitted.model.sign
    start = float(fitted.centre.get("initial", scales.level))

    def at_distance(distance: float) -> Threshold:
        level = start + sign * distance * scales.change
        if sign < 0 and fitted.model.path_shape.relative:
            # Such a path never reaches zero.
            level = start * np.exp(-distance * scales.change / start)
        return Threshold(float(level / start if relative else level), relative)

    return at_distance


def threshold_for_life(
    result: Result, required: float, target: Target, at: Use, confidence: float, relative: bool
) -> float:
    """The nearest to the start that is shown at `confidence`; NaN if none is."""
    result.best.model.measurement.require_readings("A threshold")
    target.require_life()
    age = number("The required life", required, above=0)
    level = 2 * number("confidence", confidence, 0.5, 1) - 1
    at_distance = _thresholds(result, relative)

    def is_shown(distance: float) -> bool:
        life = result.with_other_causes(result.first_cause(at_distance(distance), at)).draws
        if target.share is None:
            return life.estimate(target.name, level).lower >= age
        # One share at one age costs far less than a B-life.
        return life.estimate(f"R({age!r})", level).lower >= 1 - target.share

    near, far = 1 / _WIDEST, _WIDEST
    for _ in range(_HALVINGS):
        middle = float(np.sqrt(near * far))
        try:
            near, far = (near, middle) if is_shown(middle) else (middle, far)
        except InputError:
            # New units' own scatter reaches this threshold, or no path does.
            if middle > 1:
                return np.nan
            near = middle
    return at_distance(far).value if far < _WIDEST else np.nan
