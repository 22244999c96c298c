"""The search for the best plan: descend through timetables, each with its best allocation."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.plan import Cell
from bayes_adt.display import exact
from bayes_adt.errors import InputError, one_of
from bayes_adt.planning.allocation import Offers, allocate
from bayes_adt.planning.costs import Costs
from bayes_adt.planning.limits import Limits
from bayes_adt.planning.precision import HOPELESS, Criterion

_SEPARATION = 0.3
"""Levels that are to test the stress law must be this share of an even spacing apart."""
_CROWDINGS = (1.0, 1.5, 2.0, 3.0)


class Oven(NamedTuple):
    """One cell's stresses and timetable. With no inspections, it is the baseline specimens."""

    levels: tuple[Any, ...]
    interval: int
    inspections: int
    crowding: float = 1.0
    """Inspection k of n is at (k / n) ** crowding of the length, so above 1 they come early."""


Timetable = tuple[Oven, ...]


class Found(NamedTuple):
    error: float
    timetable: Timetable
    units: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Search:
    criterion: Criterion
    costs: Costs
    limits: Limits
    _cells: dict[Oven, Cell] = field(default_factory=dict)
    _information: dict[Oven, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        model, given = self.criterion.model, self.limits.levels or self.limits.ranges
        for name in given:
            one_of("stress", name, [*model.stress, *model.factors])
        for name in model.factors:
            if name not in self.limits.levels:
                raise InputError(
                    f"With factor {name!r}, the limits need its `levels`, cell by cell."
                )
            for level in self.limits.levels[name]:
                one_of(f"level of {name!r}", str(level), model.factor_levels[name])
        for name, stress in model.law.stresses.items():
            if name not in given:
                raise InputError(f"The limits need `levels` or `ranges` for stress {name!r}.")
            stress.check(name, np.array(given[name]))
        if not (self.costs.unit or self.costs.reading):
            raise InputError("Units or readings must cost something, or the best plan is endless.")
        if not (self.costs.operator or self.costs.oven or self.limits.deadline):
            raise InputError(
                "Time must cost something or have a deadline, or the best test never ends."
            )
        if self._fewest > min(self.limits.max_inspections, self._periods):
            raise InputError(
                f"The deadline and max_inspections must allow {self._fewest} inspections, "
                f"{exact(self.costs.period)} apart."
            )

    @property
    def _destructive(self) -> bool:
        return self.criterion.model.measurement.destructive

    @property
    def _in_doubt(self) -> bool:
        """Whether the model allows for error, so that a plan gains by testing it."""
        return self.criterion.model.allows_for_error

    @property
    def _fewest(self) -> int:
        # The criterion takes the errors' sizes as known, which takes some inspections to learn.
        once, again = (3, 5) if self._in_doubt else (1, 4)
        return self.limits.min_inspections or (once if self._destructive else again)

    @property
    def _periods(self) -> float:
        return (self.limits.deadline or np.inf) / self.costs.period + 1e-9

    def cell(self, oven: Oven, units: int = 1) -> Cell:
        model = self.criterion.model
        # A path whose start is not a known number is read at time zero as well.
        from_zero = not oven.inspections or model.measurement.reads_time_zero(model.initial)
        ranks, count = (
            np.arange(0 if from_zero else 1, oven.inspections + 1),
            max(oven.inspections, 1),
        )
        periods = np.round(oven.interval * count * (ranks / count) ** oven.crowding)
        # No two inspections may fall in one period.
        times = self.costs.period * (np.maximum.accumulate(np.maximum(periods - ranks, 0)) + ranks)
        return Cell(
            dict(zip([*model.stress, *model.factors], oven.levels, strict=True)),
            units=units,
            inspection_times=times.tolist(),
        )

    def _prices(self, timetables: list[Timetable]) -> tuple[Array, Array, Array]:
        """The cost of time, and each cell's price of a unit and room for units."""
        intervals, counts = np.moveaxis(
            np.array([[oven[1:3] for oven in each] for each in timetables]), 2, 0
        )
        model = self.criterion.model
        readings = np.maximum(counts + model.measurement.reads_time_zero(model.initial), 1)
        most = np.full(counts.shape, self.limits.capacity or 10**7)
        if self._destructive:
            most = np.where(counts > 0, most // readings, 10**7)
        time = self.costs.of_time(intervals * counts * self.costs.period)
        return time, self.costs.of_a_unit(readings, self._destructive), most

    def least_cost(self, timetable: Timetable) -> float:
        time, price, _ = self._prices([timetable])
        return float(time[0] + self.limits.min_units * price.sum())

    def _best_of(self, timetables: list[Timetable], budget: float) -> Found:
        time, price, most = self._prices(timetables)
        least = self.limits.min_units
        fits = (time + least * price.sum(axis=1) <= budget + 1e-9) & (most >= least).all(axis=1)
        if not fits.any():
            return Found(np.inf, timetables[0], ())
        timetables = [each for each, kept in zip(timetables, fits, strict=True) if kept]
        if new := list({oven for each in timetables for oven in each} - set(self._information)):
            new.sort()
            self._cells.update({oven: self.cell(oven) for oven in new})
            found = self.criterion.information([self._cells[oven] for oven in new])
            self._information.update(zip(new, found, strict=True))
        information = np.array([[self._information[oven] for oven in each] for each in timetables])
        criterion, information = self.criterion.in_ovens(information)
        price, most, money = price[fits], most[fits], budget - time[fits]
        fewest, beyond = np.full(price.shape, least), np.zeros(len(price))
        if error := criterion.extrapolation:
            # A cell is tested if an even share of the units shows wear. It then gets enough.
            needed = criterion.units_to_show_wear(information)
            worn = needed <= np.minimum(most, money[:, None] // price.sum(axis=1, keepdims=True))
            fewest = np.where(worn, np.maximum(needed, least), least)
            for k, each in enumerate(timetables):
                beyond[k] = error.moments([self._cells[oven] for oven in each], worn[k])[1]
        offers = Offers(information, price, money, fewest, most, beyond)
        units, errors = allocate(criterion, offers, self.limits.equal_units, self._in_doubt)
        best = int(np.nan_to_num(errors, nan=np.inf, posinf=np.inf).argmin())
        return Found(float(errors[best]), timetables[best], tuple(units[best].tolist()))

    def _first_levels(self, more: int = 0) -> list[tuple[float, ...]]:
        """The given levels; or else the corners of the ranges, and levels between if asked."""
        names, limits = list(self.criterion.model.stress), self.limits
        if not limits.ranges:
            columns: list[Any] = [map(float, limits.levels[name]) for name in names]
            columns += [map(str, limits.levels[name]) for name in self.criterion.model.factors]
            return list(zip(*columns, strict=True)) or [()]
        grids = [limits.grid(name) for name in names]
        corners = list(product(*((grid[0], grid[-1]) for grid in grids)))
        if not self.criterion.model.interactions:
            corners = [
                c for c in corners if sum(x == g[0] for x, g in zip(c, grids, strict=True)) <= 1
            ]
        between = np.linspace(0, 1, limits.min_levels + more)[1:-1]
        return corners + [
            tuple(grid[round(x * (len(grid) - 1))] for grid in grids) for x in between
        ]

    def _allowed(self, timetable: Timetable) -> bool:
        ovens = [oven for oven in timetable if oven != self._baseline]
        if not all(
            oven.interval >= 1
            and self._fewest <= oven.inspections <= self.limits.max_inspections
            and oven.interval * oven.inspections <= self._periods
            for oven in ovens
        ):
            return False
        # A cell that is there to test the stress law cannot do so if it ends at once.
        lengths = [oven.interval * oven.inspections for oven in sorted(ovens)]
        if self.limits.ranges and self.limits.min_levels > 2 and min(lengths) < lengths[-1]:
            return False
        for k, name in enumerate(self.criterion.model.stress if self.limits.ranges else ()):
            gap = _SEPARATION * np.ptp(self.limits.ranges[name]) / (self.limits.min_levels - 1)
            gap, distinct, last = (gap if self.limits.min_levels > 2 else 1e-9), 0, -np.inf
            for level in sorted(oven.levels[k] for oven in ovens):
                distinct, last = (distinct + 1, level) if level - last >= gap else (distinct, last)
            if distinct < self.limits.min_levels:
                return False
        return True

    @property
    def _baseline(self) -> Oven | None:
        model = self.criterion.model
        wanted = self._destructive and not isinstance(model.initial, float)
        if not wanted:
            return None
        stresses = [(model.reference or {})[name] for name in model.stress]
        return Oven((*stresses, *(model.factor_levels[name][0] for name in model.factors)), 0, 0)

    def _even(self, interval: int, inspections: int, more: int = 0) -> Timetable:
        ovens = [Oven(levels, interval, inspections) for levels in self._first_levels(more)]
        return (*filter(None, [self._baseline]), *ovens)

    def cheapest(self) -> Timetable:
        """The cheapest timetable from which the target can be estimated at all."""
        for inspections in range(self._fewest, self._fewest + 4):
            for interval in 2 ** np.arange(14):
                timetable = self._even(int(interval), inspections)
                if (
                    self._allowed(timetable)
                    and self._best_of([timetable], self.least_cost(timetable)).error < HOPELESS
                ):
                    return timetable
        raise InputError(
            "No plan within these limits can estimate the target. Allow more stress levels, higher "
            "ones, or a later deadline."
        )

    def _variants(self, oven: Oven) -> Iterator[Oven]:
        def near(value: int) -> set[int]:
            return {value + step for step in (-1, 0, 1)} | {
                round(value * f) for f in (0.5, 0.8, 1.25, 2)
            }

        for count in near(oven.inspections) - {0}:
            same_length = oven.interval * oven.inspections // count
            for interval in near(oven.interval) | {same_length, same_length + 1}:
                yield oven._replace(interval=interval, inspections=count)
        for crowding in _CROWDINGS if self._in_doubt else ():
            yield oven._replace(crowding=crowding)
        for k, name in enumerate(self.criterion.model.stress if self.limits.ranges else ()):
            for level in self.limits.grid(name):
                yield oven._replace(levels=(*oven.levels[:k], level, *oven.levels[k + 1 :]))

    def _neighbours(self, timetable: Timetable) -> Iterator[Timetable]:
        movable = [k for k, oven in enumerate(timetable) if oven.inspections]
        for k in movable:
            for oven in self._variants(timetable[k]):
                yield (*timetable[:k], oven, *timetable[k + 1 :])
        # The operator is paid for the longest cell alone, so cells must also move together.
        for change in (-1, 1, 0.7, 0.85, 1.2, 1.5):
            for chosen in {
                *(tuple(k for k in movable if k != out) for out in movable),
                tuple(movable),
            }:
                for name in Oven._fields[1:3]:
                    yield tuple(
                        oven._replace(**{name: _moved(getattr(oven, name), change)})
                        if k in chosen
                        else oven
                        for k, oven in enumerate(timetable)
                    )

    def descend(self, start: Timetable, budget: float) -> Found:
        found = self._best_of([start], budget)
        while True:
            around = sorted(
                filter(self._allowed, {found.timetable, *self._neighbours(found.timetable)})
            )
            better = self._best_of(around, budget)
            if not better.error < found.error * (1 - (1e-3 if self._in_doubt else 1e-9)):
                return found
            found = better

    def best(self, budget: float) -> Found:
        """Descend from the best even timetable with few, some and many inspections.

        Allowing for error, start instead from those with no, one and two more levels between.
        """
        cheapest = self.cheapest()
        if budget < (least := self.least_cost(cheapest)):
            raise InputError(
                f"A budget of {exact(budget)} is too small for any plan that can estimate the "
                f"target. The least that would do is {exact(np.ceil(least * 100) / 100)}."
            )
        intervals = np.unique(np.geomspace(1, min(self._periods, 1e5), 24).astype(int)).tolist()
        counts = {
            self._fewest,
            self._fewest + 1,
            min(3 * self._fewest + 3, self.limits.max_inspections),
        }
        starts, kinds = {cheapest}, [(count, 0) for count in counts]
        if self._in_doubt:
            starts, kinds = (
                set(),
                [(max(counts), more) for more in range(3 if self.limits.ranges else 1)],
            )
        for inspections, more in kinds:
            even = [self._even(each, inspections, more) for each in intervals]
            if allowed := list(filter(self._allowed, even)):
                found = self._best_of(allowed, budget)
                starts.add(found.timetable if found.units or not self._in_doubt else cheapest)
        return min(self.descend(start, budget) for start in sorted(starts or {cheapest}))


def _moved(value: int, change: float) -> Any:
    return value + int(change) if abs(change) == 1 else round(value * change)
