"""What a lab can do, and what a test costs there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.plan import Plan
from bayes_adt.errors import InputError, number, whole


@dataclass(frozen=True, kw_only=True)
class Costs:
    """The prices of a test, in any one currency, as in Polavarapu's (4.61).

    Parameters
    ----------
    operator
        For each period that the test runs (C_s).
    oven
        For each period that each cell runs (C_p).
    reading, unit
        For each reading (C_m), and for each unit or specimen (C_d).
    period
        The length of a period in the data's time unit. Inspections are whole periods apart.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> costs = adt.Costs(operator=16.5, oven=4.05, reading=0.65, unit=35, period=24)
    >>> costs.of(adt.Plan.grid({"celsius": [60, 90]}, units=10, inspection_times=[120, 240]))
    972.0
    """

    operator: float = 0.0
    oven: float = 0.0
    reading: float = 0.0
    unit: float = 0.0
    period: float = 1.0

    def __post_init__(self) -> None:
        number("period", self.period, above=0)
        for name in ("operator", "oven", "reading", "unit"):
            if number(f"The cost {name!r}", getattr(self, name)) < 0:
                raise InputError(f"The cost {name!r} cannot be negative.")

    def of_time(self, lengths: Array) -> Array:
        """`lengths` has one entry a cell along its last axis."""
        longest, total = lengths.max(axis=-1), lengths.sum(axis=-1)
        return (self.operator * longest + self.oven * total) / self.period

    def of_a_unit(self, readings: Array, destructive: bool) -> Array:
        return self.reading * readings + self.unit * (readings if destructive else 1)

    def of(self, plan: Plan) -> float:
        """The cost of a plan."""
        lengths = np.array([cell.inspection_times[-1] for cell in plan.cells])
        readings = np.array([len(cell.inspection_times) for cell in plan.cells])
        units = [cell.units for cell in plan.cells]
        total = self.of_time(lengths) + self.of_a_unit(readings, plan.destructive) @ units
        return round(float(total), 9)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The plans to choose among. Give `levels` or `ranges`, unless the model has no stress.

    Parameters
    ----------
    levels
        Fixed cells: the k-th cell takes the k-th level of each stress and of each factor.
    ranges
        For each stress, the lowest and highest level allowed. The search chooses levels between.
    min_levels
        With `ranges`: the well-separated levels that each stress must have. Three let the stress
        law be checked, and then no cell runs for less time than the one at the highest level.
    max_levels
        With `ranges`: the most ovens that the test may take.
    deadline
        The longest that the test may run, in the data's time unit.
    capacity
        The most units or specimens that one oven holds.
    min_units
        The fewest units in a cell; in a destructive test, specimens at an inspection.
    min_inspections, max_inspections
        In a cell. The default least is 4, so that the shape can be checked, or 1 if destructive;
        for the robust model, 5 or 3. A life test is watched throughout, unless the least is given.
    equal_units
        Whether all cells have the same number of units, as in Polavarapu's problem.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> limits = adt.Limits(ranges={"celsius": (40, 105)}, min_levels=3, deadline=5000, capacity=40)
    """

    levels: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    ranges: Mapping[str, Sequence[float]] = field(default_factory=dict)
    min_levels: int = 2
    deadline: float | None = None
    capacity: int | None = None
    min_units: int = 3
    min_inspections: int | None = None
    max_inspections: int = 100
    equal_units: bool = False
    max_levels: int | None = None

    def __post_init__(self) -> None:
        if self.levels and self.ranges:
            raise InputError("Give the stresses' `levels` or their `ranges`, not both.")
        if len({len(levels) for levels in self.levels.values()}) > 1:
            raise InputError("Each stress needs one level for each cell.")
        for name, ends in self.ranges.items():
            if len(ends) != 2:
                raise InputError(f"The range of {name!r} is its lowest and its highest level.")
            number(f"The highest {name!r}", ends[1], above=number(f"The lowest {name!r}", ends[0]))
        if whole("min_levels", self.min_levels, 2) > 5:
            raise InputError("min_levels can be at most 5.")
        if self.max_levels is not None:
            cells = max(map(len, self.levels.values()), default=self.min_levels)
            whole("max_levels", self.max_levels, cells)
        fewest = whole("min_inspections", self.min_inspections or 1)
        whole("max_inspections", self.max_inspections, fewest)
        whole("capacity", self.capacity or 10**9, whole("min_units", self.min_units))
        if self.deadline is not None:
            number("deadline", self.deadline, above=0)

    def grid(self, name: str) -> list[float]:
        """Round levels across a range, with its ends."""
        low, high = self.ranges[name]
        rough = (high - low) / 12
        decade = 10.0 ** np.floor(np.log10(rough))
        step = decade * max(size for size in (1, 2, 5) if size * decade <= rough * 1.0001)
        inner = np.arange(np.ceil(low / step), high / step) * step
        return sorted({float(low), float(high), *np.round(inner, 10).tolist()})
