"""Tested levels at which less stress clearly gives a shorter life."""

from itertools import combinations

import numpy as np

from bayes_adt.backend import Values
from bayes_adt.display import exact, rough_percent
from bayes_adt.parameters.departure import Departure
from bayes_adt.structure.base import Spec
from bayes_adt.use.exposure import shifts_at

_SURE = 0.95


def reversals(model: Spec, p: Values) -> list[str]:
    """A warning for each stress, of the two knots between which the time scale falls most."""
    if not isinstance(departure := model.law_error, Departure):
        return []
    labels = {name: levels[0] for name, levels in model.factor_levels.items()}
    warnings = []
    for name, knots in departure.knots.items():
        levels = np.sort(knots)
        at = {**labels, **model.law.reference, name: levels}
        log_scales = shifts_at(model, p, at, len(levels))["time_scale"]
        falls = {}
        for milder, harsher in combinations(range(len(levels)), 2):
            gain = log_scales[:, milder] - log_scales[:, harsher]
            if np.mean(gain < 0) > _SURE:
                falls[levels[milder], levels[harsher]] = -np.expm1(np.median(gain))
        if falls:
            low, high = max(falls, key=falls.__getitem__)
            warnings.append(
                f"The cells show a reversal: life is about {rough_percent(falls[low, high])} "
                f"shorter at {name} = {exact(low)} than at {exact(high)}, and the fit follows "
                "them. Another mechanism may rule at low stress, or the levels may be mislabelled."
            )
    return warnings
