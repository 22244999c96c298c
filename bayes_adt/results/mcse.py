"""The Monte Carlo standard error of an interval's ends: would another seed move them?"""

import numpy as np

from bayes_adt.display import figure, is_unbounded
from bayes_adt.engines.draws import MIN_ESS
from bayes_adt.intervals import Posterior
from bayes_adt.results.life import Life
from bayes_adt.warning import UNRELIABLE_END, Remedy, Severity, WarningText

_LIMIT = 0.1
"""How far an end may move, as a share of itself; up to twice that, in a very wide interval."""


def mcse_warnings(life: Life) -> list[str]:
    """A warning for each side on which an end of B10 or B50 might move by more than matters."""
    if not isinstance(life.draws.intervals, Posterior) or not life.converged:
        return []
    sides: dict[str, list[str]] = {"lower": [], "upper": []}
    for name in ("B10", "B50"):
        if len(values := life.draws.values(name)) < MIN_ESS:
            return []
        reach = life.draws.intervals.mcse_of_ends(values, 0.95)
        middle, lower, upper = life.estimate(name)
        width = np.log(upper / lower) if 0 < lower <= upper < np.inf else 0.0
        factor = 1 + _LIMIT * np.clip(width / 2, 1, 2)
        for found, end, (low, high) in zip(sides.values(), (lower, upper), reach, strict=True):
            if (
                0 < end < np.inf
                and not is_unbounded(middle, end)
                and not end / factor <= low <= high <= factor * end
            ):
                found.append(f"{figure(low, 2)} to {figure(high, 2)} for {name}")
    return [
        WarningText(
            f"The {side} end of the 95 % interval is unreliable with these draws: another seed "
            f"could put it anywhere from {', and '.join(found)}.",
            Remedy("Raise `draws` if you will quote it.", "draws"),
            code=UNRELIABLE_END,
            severity=Severity.NUMERICAL,
        )
        for side, found in sides.items()
        if found
    ]
