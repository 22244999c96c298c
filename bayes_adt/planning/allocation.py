"""How many units each cell gets, for many timetables at once."""

from typing import NamedTuple

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.planning.precision import Criterion

_FINALISTS = 12
_ITERATIONS, _SCREENING_ITERATIONS = 12, 3


class Candidates(NamedTuple):
    """Timetables to fill with units. The axes begin (timetable, cell)."""

    information: Array
    unit_price: Array
    money: Array
    """What the timetable's own cost leaves of the budget."""
    least: Array
    most: Array


def _fractional_units(criterion: Criterion, candidates: Candidates, iterations: int) -> Array:
    """The best allocation in real numbers, by the multiplicative algorithm for c-optimal design."""
    information, price, money, least, most = candidates
    units = money[:, None] / price / price.shape[1]
    for _ in range(iterations):
        error, solved = criterion.solve(information, units)
        weighted = solved * (criterion.weights / error)[..., None]
        worth = np.einsum(
            "kda,kcda->kc", weighted, (information @ solved[:, None, ..., None])[..., 0]
        )
        wanted = units * np.sqrt(np.maximum(worth, 1e-30) / price)
        # Bisect for the log multiplier at which the bounded numbers just spend the money.
        low = np.full(len(units), -40.0)
        high = np.full(len(units), 60.0)
        for _ in range(18):
            middle = (low + high) / 2
            units = np.clip(wanted * np.exp(middle)[:, None], least, most)
            over = (units * price).sum(axis=1) > money
            low = np.where(over, low, middle)
            high = np.where(over, middle, high)
    return units


def finalists(criterion: Criterion, candidates: Candidates) -> Array:
    """The places of the timetables that do best with fractional units, which are quick to find."""
    units = _fractional_units(criterion, candidates, _SCREENING_ITERATIONS)
    errors = criterion.solve(candidates.information, units)[0] @ criterion.weights
    return np.sort(np.argsort(errors)[:_FINALISTS])


def allocate(criterion: Criterion, candidates: Candidates, equal: bool) -> tuple[Array, Array]:
    """Whole units within the money, and their standard error: infinite if there are none."""
    information, price, money, least, most = candidates
    cells, money = price.shape[1], money + 1e-9
    if equal:
        each = np.minimum(money // price.sum(axis=1), most.min(axis=1))
        tries = np.repeat(each[:, None, None], cells, axis=2)
    else:
        # Round every way, and let each cell in turn take what money is left.
        steps = np.indices([2] * min(cells, 5)).reshape(min(cells, 5), -1).T
        steps = np.pad(steps, ((0, 0), (0, cells - steps.shape[1])))
        steps = np.vstack([steps, -np.eye(cells), 2 * np.eye(cells)])
        below = np.floor(_fractional_units(criterion, candidates, _ITERATIONS))
        rounded = np.clip(below[:, None] + steps, least[:, None], most[:, None])
        spare = money[:, None] - (rounded * price[:, None]).sum(axis=2)
        extra = (spare[..., None] // price[:, None])[..., None] * np.eye(cells)
        tries = np.minimum(rounded[:, :, None] + extra, most[:, None, None])
        tries = tries.reshape(len(money), -1, cells)
    errors = criterion.solve(information[:, None], np.maximum(tries, 1))[0] @ criterion.weights
    errors = np.where((tries >= least[:, None]).all(axis=2), errors, np.inf)
    best = np.arange(len(money)), errors.argmin(axis=1)
    return tries[best].astype(int), errors[best]
