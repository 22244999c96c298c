"""How a test reads its units: each again and again, each specimen once, or not at all."""

from dataclasses import replace

import numpy as np

from bayes_adt.data.dataset import Data
from bayes_adt.data.failure_data import FailureData, checked_failures
from bayes_adt.data.plan import Plan
from bayes_adt.errors import InputError


class RepeatedMeasures:
    """A unit survives its readings, so it has a path of its own."""

    kind = "path"
    """The plainest kind of model for such a test."""
    destructive = False
    grouping = "unit"
    """What shares random effects."""
    data_is_of = Data.is_of
    needs_threshold = True
    least_inspections = 3
    """Fewer say nothing of a path's shape."""
    situation = ""
    """The public tests by which every such fit is judged, if the use does not decide that."""
    way_to_robust = 'write kind = "robust" and no shape under [model]'
    plot = "paths"
    """The one that shows what the test saw."""

    def applied_to(self, plan: Plan) -> Plan:
        return replace(plan, destructive=plan.destructive or self.destructive)

    def for_the_lab(self, plan: Plan) -> Plan:
        """Even where the model knows the start, each reading is a share of one at time zero."""
        return plan.from_zero()

    def reads_time_zero(self, initial: float | str | None) -> bool:
        """Whether every planned series begins with a reading at time zero."""
        return not isinstance(initial, float)

    def specimens(self, readings: int) -> int:
        """How many specimens it takes to make one series of so many readings."""
        return 1

    def series_in(self, data: Data, units: np.ndarray) -> tuple[np.ndarray, int]:
        """Rows that show the timetable of a cell's `units`, and how many series follow it."""
        readings = np.bincount(data.unit[data.measured], minlength=data.n_series)
        most_read = units[readings[units].argmax()]
        return np.flatnonzero((data.unit == most_read) & data.measured), len(units)

    def paths_in(self, data: Data) -> int:
        return data.n_series

    def one_path_a_cell(self, data: Data) -> bool:
        """As with cell means, which show nothing of how units scatter."""
        return self.paths_in(data) == len(data.cell_names) > 1

    def allows_unit_curves(self, data: Data) -> bool:
        """Whether a least-squares curve can be put through each unit's readings."""
        return self.paths_in(data) > 0 and not data.stepped.any() and not data.censored.any()

    def require_paths(self, purpose: str) -> None:
        """Refuse a `purpose`, such as "A remaining life", that needs each unit's own path."""

    def require_readings(self, purpose: str) -> None:
        """Refuse a `purpose` that needs readings of wear."""

    def allows_failure_curves(self, data: Data) -> bool:
        """Whether each cell's failures can be drawn on probability paper."""
        return False


class Destructive(RepeatedMeasures):
    """A reading uses its specimen up."""

    kind = "destructive"
    destructive = True
    grouping = "batch"

    def reads_time_zero(self, initial: float | str | None) -> bool:
        return False

    def specimens(self, readings: int) -> int:
        return readings

    def series_in(self, data: Data, units: np.ndarray) -> tuple[np.ndarray, int]:
        rows = np.flatnonzero(np.isin(data.unit, units) & data.measured)
        return rows, max(round(len(rows) / max(len(np.unique(data.time[rows])), 1)), 1)

    def paths_in(self, data: Data) -> int:
        return 0

    def require_paths(self, purpose: str) -> None:
        raise InputError(f"{purpose} needs each unit's path, which specimens read once lack.")


class FailureTimes(RepeatedMeasures):
    """Nothing is read: a unit is only seen to work or to have failed."""

    kind = "life_test"
    data_is_of = FailureData.is_of
    needs_threshold = False
    least_inspections = 1
    situation = "life test"
    way_to_robust = "remove `distribution` under [model]"
    plot = "probability"

    def for_the_lab(self, plan: Plan) -> Plan:
        return replace(plan, value="status")

    def reads_time_zero(self, initial: float | str | None) -> bool:
        return False

    def paths_in(self, data: Data) -> int:
        return 0

    def require_paths(self, purpose: str) -> None:
        self.require_readings(purpose)

    def require_readings(self, purpose: str) -> None:
        raise InputError(f"{purpose} needs readings of wear, which a life test does not have.")

    def allows_failure_curves(self, data: Data) -> bool:
        return not data.stepped.any() and bool(checked_failures(data, None).failures.any())


REPEATED, DESTRUCTIVE, FAILURE_TIMES = RepeatedMeasures(), Destructive(), FailureTimes()
