"""The least budget that reaches a precision."""

import numpy as np

from bayes_adt.display import percent
from bayes_adt.errors import InputError
from bayes_adt.planning.search import Found, Search


def least_for(precision: float, z: float, search: Search, averaged: Search) -> Found:
    """Raise the budget until it suffices, and then bisect.

    The interval reaches `z` standard errors each way. `search` is quick, and finds the timetable
    from which `averaged` starts.
    """
    wanted = np.log1p(precision) / z
    timetable = search.cheapest()
    low = high = search.least_cost(timetable)
    best = before = averaged.descend(timetable, high)
    while best.error > wanted:
        low = high
        high = high * float(np.clip((best.error / wanted) ** 1.5, 1.3, 8))
        before = best
        best = averaged.descend(search.best(high).timetable, high)
        if best.error > max(wanted, 0.995 * before.error):
            reachable = np.expm1(z * best.error)
            raise InputError(
                f"No budget reaches that precision within these limits: the best is about "
                f"{percent(reachable)}. Raise the capacity or put off the deadline."
            )
    while high - low > 0.005 * high:
        found = averaged.descend(best.timetable, middle := (low + high) / 2)
        low, high, best = (low, middle, found) if found.error <= wanted else (middle, high, best)
    return best
