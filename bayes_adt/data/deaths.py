"""The sudden failures of a degradation test, as a life test of the same units."""

from dataclasses import replace

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.data.failure_data import FAILED, FOUND_FAILED, SURVIVED, FailureData


def first_marks(unit: Array, time: Array, marked: Array, read: Array) -> Array:
    """When each unit is first marked as failed, or infinity.

    A mark at time zero, or beside each of several readings, gives a unit's fate and no time.
    """
    found = np.full(unit.max() + 1, np.inf)
    np.fmin.at(found, unit[marked], time[marked])
    throughout = np.bincount(unit, read & ~marked) == 0
    return np.where(throughout & (np.bincount(unit, read) > 1) | (found == 0), np.inf, found)


def deaths_in(rows: Data, marked: Array) -> FailureData:
    """`rows` still has those with no reading, and `marked` says which are of a failed unit.

    A unit that is marked at one of its cell's inspections was found dead there. At any other time,
    it died then. With no time, it died before the inspection after its last reading.
    """
    dead = np.bincount(rows.unit, marked, rows.n_series) > 0
    last_read = np.maximum.reduceat(np.where(rows.measured, rows.time, 0.0), rows.first_row)
    end = first_marks(rows.unit, rows.time, marked, rows.measured)
    outcome = np.where(dead, FOUND_FAILED, SURVIVED)
    for cell in np.unique(rows.cell[dead]):
        times = np.unique(rows.time[rows.measured & (rows.cell[rows.unit] == cell)])
        own = dead & (rows.cell == cell)
        following = np.append(times, np.nan)[np.searchsorted(times, last_read[own], "right")]
        # Two units never die in the same moment, so a time that they share is an inspection's.
        marks, shared = np.unique(end[own], return_counts=True)
        inspected = np.isin(end[own], [*times, *marks[shared > 1], np.inf]) | (
            not rows.columns.unit
        )
        end[own] = np.where(np.isinf(end[own]), np.fmax(following, last_read[own]), end[own])
        outcome[own] = np.where(inspected & (end[own] > last_read[own]), FOUND_FAILED, FAILED)
    found = FailureData.of(rows, np.where(dead, end, last_read), outcome, last_read)
    return replace(found, notes=())
