"""What a test costs: Polavarapu's (4.61)."""

from dataclasses import dataclass

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.plan import Plan
from bayes_adt.errors import InputError, number


@dataclass(frozen=True, kw_only=True)
class Costs:
    """The prices of a test, in any one currency.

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
