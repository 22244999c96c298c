"""Qualification tables: how many units were on test and how many failed, by lot or by readout."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.failure_data import FOUND_FAILED, SURVIVED
from bayes_adt.errors import ChoiceError, OpenChoice
from bayes_adt.readers.failure_rows import Records, Refuse
from bayes_adt.readers.roles.headers import says

READOUTS = {
    "separate": "Each row is read as units of its own, whose failures were found at its time.",
    "new": "Rows of one lot and condition are read as readouts of the same units, each with the "
    "failures since the one before.",
    "cumulative": "Rows of one lot and condition are read as readouts of the same units, each with "
    "all the failures so far.",
}


class Counts(NamedTuple):
    """A table's columns. A series is the rows of one lot at one condition."""

    series: Array
    time: Array
    failures: Array
    units: Array
    """Those on test, with the row's failures."""
    header: str
    """Of the failures."""
    lots_are_named: bool
    survivors_leave: bool
    """Whether the table counts survivors, who may then be those taken off at a readout."""

    def before(self, column: Array) -> Array:
        """Each row's value at the readout before it; NaN at a first one."""
        in_order = pd.Series(column).iloc[np.argsort(self.time, kind="stable")]
        return in_order.groupby(self.series[in_order.index]).shift().sort_index().to_numpy()


def _layout(table: Counts) -> str | None:
    """One of `READOUTS`, if the counts leave no doubt."""
    earlier_failures, earlier_units = table.before(table.failures), table.before(table.units)
    later = ~np.isnan(earlier_units)
    repeats_a_time = (table.before(table.time) == table.time).any()
    if not later.any() or repeats_a_time:
        return "separate"
    units, failures = table.units[later], table.failures[later]
    earlier_failures, earlier_units = earlier_failures[later], earlier_units[later]
    if earlier_failures.any() and np.all(units == earlier_units - earlier_failures):
        return "new"
    if not np.all(units == earlier_units):
        return "separate" if (units > earlier_units).any() and not table.survivors_leave else None
    # Equal samples may be the same units, or further lots.
    if not (table.lots_are_named or np.bincount(table.series).min() > 1):
        return None
    if says(table.header, "cum|cumulative|so far|to date") or table.survivors_leave:
        return "cumulative"
    may_be_cumulative = earlier_failures.any() and np.all(failures >= earlier_failures)
    return None if may_be_cumulative and not says(table.header, "new") else "new"


def _of_readouts(table: Counts, layout: str, refuse: Refuse) -> tuple[Array, Array]:
    """The failures found at each readout, and the units that leave the test there in good order."""
    rows = pd.DataFrame({"time": table.time, "failures": table.failures, "units": table.units})
    refuse(table.before(table.time) == table.time, "repeats a readout of its lot and condition.")
    if layout == "cumulative":
        rows["failures"] -= np.nan_to_num(table.before(table.failures))
        refuse(rows.failures.to_numpy() < 0, "has fewer failures so far than the readout before.")
    rows = rows.sort_values("time", kind="stable")
    series = table.series[rows.index]
    failed_before = rows.failures.groupby(series).cumsum() - rows.failures
    # A count that stays the same is the sample's size, and takes in the units that have failed.
    is_sample_size = rows.units.groupby(series).transform("nunique") == 1
    entering = rows.units - failed_before * (is_sample_size | (layout == "cumulative"))
    leaving = entering - rows.failures - entering.groupby(series).shift(-1).fillna(0)
    leaving = leaving.sort_index().to_numpy()
    refuse(leaving < 0, "leaves fewer units than the next readout has, or than failed.")
    return rows.failures.sort_index().to_numpy(), leaving


def records_of(
    table: Counts, readouts: str | None, refuse: Refuse, notes: list[str]
) -> tuple[Records, bool]:
    """The failures and the survivors of each row; and whether rows were taken to share units."""
    refuse(np.isnan(table.time), "has no time.")
    refuse(table.failures > table.units, "has more failures than units.")
    guess = _layout(table)
    layout = readouts or guess
    if layout is None:
        message = (
            f"Column {table.header!r} counts failures at several times under one condition. Set "
            "`readouts`: 'new' or 'cumulative' if the same units were read again, or 'separate' "
            "if each row has units of its own."
        )
        raise ChoiceError.of(OpenChoice(table.header, message, {"readouts": None}))
    notes.append(READOUTS[layout] + ("" if readouts else " If that is wrong, set `readouts`."))
    failures, survivors = table.failures, table.units - table.failures
    lower = np.zeros(len(table.time))
    if layout != "separate":
        lower = np.nan_to_num(table.before(table.time))
        if not (table.survivors_leave and layout == "new" and guess is None):
            failures, survivors = _of_readouts(table, layout, refuse)
    rows = np.arange(len(lower))
    records = Records.joined(
        Records(rows, lower, table.time, np.full(len(rows), FOUND_FAILED), failures),
        Records(rows, 0 * lower, table.time, np.full(len(rows), SURVIVED), survivors),
    )
    return records.where(records.units > 0), layout != "separate" and not readouts
