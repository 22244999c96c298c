"""The search for the best plan: local descent over timetables, each with its best allocation."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress, product
from operator import eq
from typing import Any, NamedTuple

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.plan import Cell
from bayes_adt.display import exact, percent
from bayes_adt.errors import InputError, one_of
from bayes_adt.planning.allocation import Candidates, allocate, finalists
from bayes_adt.planning.lab import Costs, Limits
from bayes_adt.planning.precision import HOPELESS, Criterion
from bayes_adt.structure.base import Spec

_SEPARATION = 0.3
"""Levels that are to test the stress law must be this share of an even spacing apart."""
_SPACING_POWERS = (1.0, 1.5, 2.0, 3.0)


class Oven(NamedTuple):
    """One cell's stresses and inspections. With no inspections, it is the baseline specimens."""

    levels: tuple[Any, ...]
    interval: int
    """The mean time between inspections, in periods."""
    inspections: int
    spacing_power: float = 1.0
    """Inspection k of n is at (k / n) ** power of the length, so above 1 they come early."""


Timetable = tuple[Oven, ...]


class CandidatePlan(NamedTuple):
    """`error` is the standard error of the log target. `units` is empty if the money is short."""

    error: float
    timetable: Timetable
    units: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Search:
    criterion: Criterion
    costs: Costs
    limits: Limits
    _information: dict[Oven, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        model, given = self.model, self.limits.levels or self.limits.ranges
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

    @cached_property
    def model(self) -> Spec:
        return self.criterion.first.model

    @cached_property
    def _fewest(self) -> int:
        """Inspections in a cell. The robust model needs more, to learn the sizes of its errors."""
        destructive, repeated = (3, 5) if self.model.allows_for_error else (1, 4)
        usual = destructive if self.model.measurement.destructive else repeated
        return self.limits.min_inspections or usual

    @cached_property
    def _periods(self) -> float:
        return (self.limits.deadline or np.inf) / self.costs.period + 1e-9

    @cached_property
    def _grids(self) -> list[list[float]]:
        """The levels to try for each stress; none if the limits fix them."""
        return [self.limits.grid(name) for name in self.model.stress if self.limits.ranges]

    def cell(self, oven: Oven, units: int = 1) -> Cell:
        model, count = self.model, max(oven.inspections, 1)
        # A path whose start is not a known number is read at time zero as well.
        from_zero = not oven.inspections or model.measurement.reads_time_zero(model.initial)
        ranks = np.arange(0 if from_zero else 1, oven.inspections + 1)
        periods = np.round(oven.interval * count * (ranks / count) ** oven.spacing_power)
        # No two inspections may fall in one period.
        times = self.costs.period * (np.maximum.accumulate(np.maximum(periods - ranks, 0)) + ranks)
        levels = dict(zip([*model.stress, *model.factors], oven.levels, strict=True))
        return Cell(levels, units=units, inspection_times=times.tolist())

    def _prices(self, timetables: list[Timetable]) -> tuple[Array, Array, Array]:
        """The cost of time, and each cell's price of a unit and room for units."""
        intervals = np.array([[oven.interval for oven in each] for each in timetables])
        counts = np.array([[oven.inspections for oven in each] for each in timetables])
        measurement = self.model.measurement
        readings = np.maximum(counts + measurement.reads_time_zero(self.model.initial), 1)
        room = (self.limits.capacity or 10**7) // measurement.specimens(readings)
        time = self.costs.of_time(intervals * counts * self.costs.period)
        price = self.costs.of_a_unit(readings, measurement.destructive)
        # Baseline specimens go in no oven.
        return time, price, np.where(counts > 0, room, 10**7)

    def least_cost(self, timetable: Timetable) -> float:
        time, price, _ = self._prices([timetable])
        return float(time[0] + self.limits.min_units * price.sum())

    def _best_of(self, timetables: list[Timetable], budget: float) -> CandidatePlan:
        """The best of the timetables, when each has its best allocation of units."""
        time, price, most = self._prices(timetables)
        least = self.limits.min_units
        fits = (time + least * price.sum(axis=1) <= budget + 1e-9) & (most >= least).all(axis=1)
        if not fits.any():
            return CandidatePlan(np.inf, timetables[0], ())
        timetables = list(compress(timetables, fits))
        if new := sorted({oven for each in timetables for oven in each} - self._information.keys()):
            found = self.criterion.information([self.cell(oven) for oven in new])
            self._information.update(zip(new, found, strict=True))
        information = np.array([[self._information[oven] for oven in each] for each in timetables])
        criterion, information = self.criterion.with_oven_errors(information)
        price, most, money = price[fits], most[fits], budget - time[fits]
        candidates = Candidates(information, price, money, np.full(price.shape, least), most)
        if self.model.allows_for_error and not self.limits.equal_units:
            # The robust model's matrices are large, so only the likely best get whole units.
            kept = finalists(criterion, candidates)
            timetables = [timetables[k] for k in kept]
            candidates = Candidates(*(each[kept] for each in candidates))
        units, errors = allocate(criterion, candidates, self.limits.equal_units)
        best = int(np.nan_to_num(errors, nan=np.inf, posinf=np.inf).argmin())
        return CandidatePlan(float(errors[best]), timetables[best], tuple(units[best].tolist()))

    def _first_levels(self, more: int) -> list[tuple[float, ...]]:
        """The given levels; or else the corners of the ranges, and `more` levels between."""
        model, limits, grids = self.model, self.limits, self._grids
        if not limits.ranges:
            columns: list[Any] = [map(float, limits.levels[name]) for name in model.stress]
            columns += [map(str, limits.levels[name]) for name in model.factors]
            return list(zip(*columns, strict=True)) or [()]
        corners = list(product(*((grid[0], grid[-1]) for grid in grids)))
        if not model.interactions:
            # It is then enough to lower one stress at a time.
            corners = [c for c in corners if sum(map(eq, c, corners[0])) <= 1]
        shares = np.linspace(0, 1, limits.min_levels + more)[1:-1]
        between = [tuple(grid[round(x * (len(grid) - 1))] for grid in grids) for x in shares]
        return corners + between

    def _allowed(self, timetable: Timetable) -> bool:
        ovens, limits = sorted(timetable[len(self._baseline) :]), self.limits
        lengths = [oven.interval * oven.inspections for oven in ovens]
        if len(ovens) > (limits.max_levels or len(ovens)):
            return False
        if min(lengths) < 1 or max(lengths) > self._periods:
            return False
        if not all(self._fewest <= oven.inspections <= limits.max_inspections for oven in ovens):
            return False
        # A cell that is there to test the stress law cannot do so if it ends at once.
        tests_law = bool(limits.ranges) and limits.min_levels > 2
        if tests_law and min(lengths) < lengths[-1]:
            return False
        for k, grid in enumerate(self._grids):
            gap = _SEPARATION * (grid[-1] - grid[0]) / (limits.min_levels - 1)
            distinct, last = 0, -np.inf
            for level in sorted(oven.levels[k] for oven in ovens):
                if level - last >= (gap if tests_law else 1e-9):
                    distinct, last = distinct + 1, level
            if distinct < limits.min_levels:
                return False
        return True

    @cached_property
    def _baseline(self) -> Timetable:
        """What every timetable begins with: unaged specimens, if they alone can show the start."""
        model = self.model
        if not model.measurement.destructive or isinstance(model.initial, float):
            return ()
        stresses = [(model.reference or {})[name] for name in model.stress]
        return (Oven((*stresses, *(model.factor_levels[name][0] for name in model.factors)), 0, 0),)

    def _even(self, interval: int, inspections: int, more: int = 0) -> Timetable:
        ovens = [Oven(levels, interval, inspections) for levels in self._first_levels(more)]
        return (*self._baseline, *ovens)

    def cheapest(self) -> Timetable:
        """The cheapest timetable from which the target can be estimated at all."""
        counts = range(self._fewest, self._fewest + 4)
        even = (self._even(2**k, inspections) for inspections in counts for k in range(20))
        for timetable in filter(self._allowed, even):
            if self._best_of([timetable], self.least_cost(timetable)).error < HOPELESS:
                return timetable
        raise InputError(
            "No plan within these limits can estimate the target. Allow more stress levels, higher "
            "ones, or a later deadline."
        )

    def _variants(self, oven: Oven) -> Iterator[Oven]:
        def near(value: int) -> set[int]:
            return {value - 1, value, value + 1, *(round(value * f) for f in (0.5, 0.8, 1.25, 2))}

        for count in near(oven.inspections) - {0}:
            same_length = oven.interval * oven.inspections // count
            for interval in near(oven.interval) | {same_length, same_length + 1}:
                yield oven._replace(interval=interval, inspections=count)
        for power in _SPACING_POWERS if self.model.allows_for_error else ():
            yield oven._replace(spacing_power=power)
        for k, grid in enumerate(self._grids):
            for level in grid:
                yield oven._replace(levels=(*oven.levels[:k], level, *oven.levels[k + 1 :]))

    def _neighbours(self, timetable: Timetable) -> Iterator[Timetable]:
        movable = range(len(self._baseline), len(timetable))
        for k in movable:
            for oven in self._variants(timetable[k]):
                yield (*timetable[:k], oven, *timetable[k + 1 :])
        # The operator is paid for the longest cell alone, so cells must also move together: all of
        # them, or all but one. A whole number is a step, and a fraction is a factor.
        changes = (-1, 1, 0.7, 0.85, 1.2, 1.5)
        for change, name, still in product(changes, ("interval", "inspections"), [None, *movable]):
            moved = list(timetable)
            for k in set(movable) - {still}:
                value = getattr(moved[k], name)
                value = value + change if abs(change) == 1 else round(value * change)
                moved[k] = moved[k]._replace(**{name: value})
            yield tuple(moved)

    def descend(self, start: Timetable, budget: float) -> CandidatePlan:
        """Move to the best neighbouring timetable, until none is better."""
        least_gain = 1e-3 if self.model.allows_for_error else 1e-9
        found = self._best_of([start], budget)
        while True:
            around = filter(self._allowed, {found.timetable, *self._neighbours(found.timetable)})
            better = self._best_of(sorted(around), budget)
            if not better.error < found.error * (1 - least_gain):
                return found
            found = better

    def best(self, budget: float) -> CandidatePlan:
        """Descend from the best even timetable with few, some and many inspections.

        For the robust model, start instead from those with no, one and two more levels between.
        """
        cheapest, robust = self.cheapest(), self.model.allows_for_error
        if budget < (least := self.least_cost(cheapest)):
            raise InputError(
                f"A budget of {exact(budget)} is too small for any plan that can estimate the "
                f"target. The least that would do is {exact(np.ceil(least * 100) / 100)}."
            )
        intervals = np.unique(np.geomspace(1, min(self._periods, 1e5), 24).astype(int)).tolist()
        many = min(3 * self._fewest + 3, self.limits.max_inspections)
        counts = {self._fewest, self._fewest + 1, many}
        starts, layouts = {cheapest}, [(count, 0) for count in counts]
        if robust:
            starts, layouts = (
                set(),
                [(max(counts), more) for more in range(3 if self._grids else 1)],
            )
        for inspections, more in layouts:
            even = [self._even(each, inspections, more) for each in intervals]
            if allowed := list(filter(self._allowed, even)):
                found = self._best_of(allowed, budget)
                starts.add(cheapest if robust and not found.units else found.timetable)
        return min(self.descend(start, budget) for start in sorted(starts or {cheapest}))

    def best_like(self, timetable: Timetable, budget: float) -> CandidatePlan:
        """A quicker `best`, from the best `timetable` for a budget not far from this one."""
        stretched = [
            tuple(oven._replace(interval=round(oven.interval * factor)) for oven in timetable)
            for factor in (0.5, 0.7, 1, 1.4, 2)
        ]
        start = self._best_of(list(filter(self._allowed, stretched)), budget)
        return (
            self.descend(start.timetable, budget) if start.error < HOPELESS else self.best(budget)
        )


def cheapest_for(precision: float, z: float, search: Search, averaged: Search) -> CandidatePlan:
    """Raise the budget until the plan reaches `precision`, and then bisect.

    The interval reaches `z` standard errors each way. `search` is quick, and finds the timetable
    from which `averaged` starts.
    """
    wanted = np.log1p(precision) / z
    timetable = search.cheapest()
    low = high = search.least_cost(timetable)
    best = averaged.descend(timetable, high)
    while best.error > wanted:
        low, high = high, high * float(np.clip((best.error / wanted) ** 1.5, 1.3, 8))
        before, best = best, averaged.descend(search.best(high).timetable, high)
        if best.error > max(wanted, 0.995 * before.error):
            raise InputError(
                "No budget reaches that precision within these limits: the best is about "
                f"{percent(np.expm1(z * best.error))}. Raise the capacity or put off the deadline."
            )
    while high - low > 0.005 * high:
        found = averaged.descend(best.timetable, middle := (low + high) / 2)
        low, high, best = (low, middle, found) if found.error <= wanted else (middle, high, best)
    return best
