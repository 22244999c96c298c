"""What each row of a life test says: when its units were last seen working, and their fate."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.failure_data import FAILED, FOUND_FAILED, SURVIVED
from bayes_adt.data.text import key, tidy

Refuse = Callable[[Array, str], None]
"""Raises the error that names the first of some rows, if there is any."""


class Records(NamedTuple):
    """Groups of units with one outcome. A row of the sheet may give several."""

    row: Array
    lower: Array
    """For those found failed at `end`, when they were last seen working."""
    end: Array
    outcome: Array
    units: Array

    @classmethod
    def joined(cls, *parts: "Records") -> "Records":
        """In the order of the sheet."""
        whole = cls(*map(np.concatenate, zip(*parts, strict=True)))
        return whole.where(np.argsort(whole.row, kind="stable"))

    def where(self, which: Array) -> "Records":
        return Records(*(column[which] for column in self))


def as_limit(cell: Any) -> Any:
    """A survivor's 1500+ as >1500, and an endless time as an empty cell."""
    if re.fullmatch(r"\+?(inf(inity)?|∞)|\*", key(cell)):
        return ""
    return f">{tidy(cell)[:-1]}" if isinstance(cell, str) and tidy(cell).endswith("+") else cell


def without_marks(cell: Any) -> Any:
    """As `as_limit`, for a cell of any column: a lone + stays."""
    return cell if cell == "+" else as_limit(cell)


def of_one_time(
    time: Array, marks: Array, said: Array | None, count: Array, refuse: Refuse
) -> Records:
    """`marks` are the signs at the times, and `said` the outcomes in a column of their own."""
    refuse(np.isnan(time), "has no time. Give a survivor the time for which it ran.")
    outcome = marks
    if said is not None:
        contradicts = (marks != 0) & ((marks == SURVIVED) != (said == SURVIVED))
        refuse(contradicts, "has a sign at its time that contradicts its status.")
        outcome = np.where(marks != 0, marks, said)
    return Records(np.arange(len(time)), np.zeros(len(time)), time, outcome, count)


def of_two_lists(failed: Records, survivor_time: Array, refuse: Refuse) -> Records:
    """The failures' times in one column, and the survivors' in another."""
    refuse(np.isnan(failed.end) & np.isnan(survivor_time), "has no time.")
    survived = failed._replace(end=survivor_time, outcome=np.full(len(survivor_time), SURVIVED))
    both = Records.joined(failed, survived)
    return both.where(~np.isnan(both.end))


def of_intervals(
    lower: Array, upper: Array, said: Array | None, count: Array, refuse: Refuse, notes: list[str]
) -> Records:
    refuse(np.isnan(lower) & np.isnan(upper), "has no time.")
    refuse(upper < lower, "has an upper end below its lower end.")
    spans = np.nan_to_num(lower) < upper
    outcome = np.select([np.isnan(upper), spans], [SURVIVED, FOUND_FAILED], FAILED)
    if said is not None:
        seen_before = (said == SURVIVED) & spans & (lower > 0)
        # ReliaSoft gives a survivor its last two inspections. Any other start may be a late entry.
        inspected = np.isin(lower, [*upper, *lower[said != SURVIVED]]) & ~np.isnan(upper).any()
        refuse(
            seen_before & ~inspected,
            "is a survivor, but has an interval. If the unit was first watched at that age, this "
            "is late entry: name the column as `entry`. If it was inspected then, empty that cell.",
        )
        if seen_before.any():
            notes.append("A survivor with two times is read as working at the later one.")
        refuse((said != SURVIVED) & np.isnan(upper), "has failed, but has no upper end.")
        outcome = np.where(said == FAILED, outcome, said)
    start = np.where(spans, np.nan_to_num(lower), 0.0)
    return Records(np.arange(len(lower)), start, np.fmax(lower, upper), outcome, count)
