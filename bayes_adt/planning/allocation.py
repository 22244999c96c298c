"""How many units each cell gets, for many timetables at once."""

from dataclasses import dataclass, fields

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.planning.precision import Criterion

_FINALISTS = 12


@dataclass(frozen=True, eq=False)
class Offers:
    """Timetables to fill with units. The axes begin (timetable, cell)."""

    information: Array
    price: Array
    """Of one unit."""
    money: Array
    """What the timetable leaves of the budget."""
    least: Array
    most: Array
    extrapolation_sd: Array
    """For each timetable: an error that no number of units narrows."""

    def some(self, kept: Array) -> "Offers":
        return Offers(*(getattr(self, each.name)[kept] for each in fields(self)))


def _shares(criterion: Criterion, offers: Offers) -> Array:
    """The best fractional units, by the multiplicative algorithm for c-optimal designs."""
    units = offers.money[:, None] / offers.price / offers.price.shape[1]
    for _ in range(12):
        error, solved = criterion.solve(offers.information, units)
        weighted = solved * (criterion.weights / error)[..., None]
        worth = np.einsum(
            "kda,kcda->kc", weighted, (offers.information @ solved[:, None, ..., None])[..., 0]
        )
        wanted = units * np.sqrt(np.maximum(worth, 1e-30) / offers.price)
        # Find the multiplier at which the bounded numbers just spend the money.
        low = np.full(len(units), -40.0)
        high = np.full(len(units), 60.0)
        for _ in range(18):
            middle = (low + high) / 2
            units = np.clip(wanted * np.exp(middle)[:, None], offers.least, offers.most)
            over = (units * offers.price).sum(axis=1) > offers.money
            low = np.where(over, low, middle)
            high = np.where(over, middle, high)
    return units


def allocate(
    criterion: Criterion, offers: Offers, equal: bool, screen: bool = False
) -> tuple[Array, Array]:
    """Whole units within the money, and their standard error: infinite if there are none.

    To `screen` is to round only the timetables that do best with fractional units.
    """
    if screen and not equal and len(offers.money) > _FINALISTS:
        rough = (
            criterion.solve(offers.information, _shares(criterion, offers))[0] @ criterion.weights
        )
        kept = np.argsort(np.hypot(rough, offers.extrapolation_sd))[:_FINALISTS]
        units, errors = np.zeros(offers.price.shape, int), np.full(len(rough), np.inf)
        units[kept], errors[kept] = allocate(criterion, offers.some(kept), equal)
        return units, errors
    cells, money = offers.price.shape[1], offers.money[:, None] + 1e-9
    if equal:
        each = np.minimum(
            money // offers.price.sum(axis=1, keepdims=True), offers.most.min(axis=1, keepdims=True)
        )
        tries = np.repeat(each[..., None], cells, axis=2)
    else:
        # Round every way, and let each cell in turn take what money is left.
        steps = np.indices([2] * min(cells, 5)).reshape(min(cells, 5), -1).T
        steps = np.pad(steps, ((0, 0), (0, cells - steps.shape[1])))
        steps = np.vstack([steps, -np.eye(cells), 2 * np.eye(cells)])
        rounded = np.clip(
            np.floor(_shares(criterion, offers))[:, None] + steps,
            offers.least[:, None],
            offers.most[:, None],
        )
        spare = money - (rounded * offers.price[:, None]).sum(axis=2)
        extra = (spare[..., None] // offers.price[:, None])[..., None] * np.eye(cells)
        tries = np.minimum(rounded[:, :, None] + extra, offers.most[:, None, None]).reshape(
            len(money), -1, cells
        )
    allowed = (tries >= offers.least[:, None]).all(axis=2)
    errors = (
        criterion.solve(offers.information[:, None], np.maximum(tries, 1))[0] @ criterion.weights
    )
    errors = np.where(allowed, errors, np.inf)
    best = np.arange(len(money)), errors.argmin(axis=1)
    return tries[best].astype(int), np.hypot(errors[best], offers.extrapolation_sd)
