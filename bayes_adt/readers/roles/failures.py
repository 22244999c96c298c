"""Whether a table is a life test, and the roles in it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.errors import OpenChoice
from bayes_adt.readers.failure_rows import without_marks
from bayes_adt.readers.roles.contents import MOST_LEVELS, Contents, Roles
from bayes_adt.readers.roles.headers import (
    is_batch,
    is_count,
    is_of_failures,
    is_of_survivors,
    is_stress,
    is_time,
    is_unit,
    says,
)
from bayes_adt.readers.status import EndOfTest, is_status, names_a_survivor
from bayes_adt.sheets.sheet import each

_INSPECTED = "last (inspected|inspection|seen|ok)"
_LOWER = f"lower|from|start|left|low|begin|{_INSPECTED}"
_UPPER = "upper|to|end|right|high|until"
_LIFE = "life|lifetime|lives|ttf|mileage|miles|km|distance"
_HIGHEST_CODE = 2


class _Taken:
    """The roles that columns have been given so far."""

    def __init__(self, table: Contents) -> None:
        self.table = table
        self.roles: dict[str, str] = {}

    @property
    def free(self) -> list[str]:
        return [name for name in self.table.text if name not in self.roles.values()]

    @property
    def free_numbers(self) -> list[str]:
        return [name for name in self.free if name in self.table.numeric]

    def give(self, role: str, names: Iterable[str]) -> None:
        """To the first of these columns, unless the role is filled."""
        name = next(iter(names), None)
        if name and role not in self.roles:
            self.roles[role] = name

    @property
    def times(self) -> list[str]:
        return [self.roles[role] for role in ("upper", "time", "lower") if role in self.roles]


def _interval(table: Contents) -> dict[str, str]:
    """The columns of when units were last seen working and first seen failed."""
    lower = next((name for name in table.numeric if says(name, _LOWER)), None)
    if lower is None:
        return {}
    others = [name for name in table.numeric if name != lower]
    uppers = [name for name in others if says(name, _UPPER)]
    if says(lower, _INSPECTED):
        uppers += filter(is_time, others)
    # Beside another time, two such columns are a reading's limits.
    if not uppers or any(is_time(name) for name in others if name != uppers[0]):
        return {}
    return {"lower": lower, "upper": uppers[0]}


def _times(table: Contents) -> dict[str, str]:
    if interval := _interval(table):
        return interval
    timed = [name for name in table.numeric if is_time(name) or says(name, _LIFE)]
    survived = [name for name in table.numeric if is_of_survivors(name)]
    failed = [name for name in timed or table.numeric if name not in survived]
    if not timed or set(timed) <= set(survived):
        failed = [name for name in table.numeric if is_of_failures(name) and name not in survived]
    if not failed:
        return {}
    numbers = table.numbers
    # Two lists of times have gaps. Counts and codes of survivors have none, and are smaller.
    listed = [
        name
        for name in survived
        if numbers[name].min() > _HIGHEST_CODE or is_time(name)
        if numbers[[name, failed[0]]].isna().to_numpy().any() or not timed
    ]
    if listed:
        return {"time": failed[0], "survivor_time": listed[0]}
    return {"time": failed[0]} if failed[0] in timed else {}


def _is_serial(table: Contents, name: str) -> bool:
    if name not in table.numeric:
        return False
    return table.is_numbering(name) and table.levels(name) == len(table.text) > 3


def _counts_failures(table: Contents, name: str, count: str) -> bool:
    """Whether a column beside a count of units is a second count, and no status."""
    failures, units = table.numbers[name], table.numbers[count]
    if (failures > units).any():
        return False
    if failures.max() > _HIGHEST_CODE or {0, 2} <= set(failures):
        return True
    plural = says(name, "fails|failures|rejects|defects") or is_count(name)
    like_samples = units.min() >= 5 and units.max() <= 1.25 * units.min()
    return bool(units.min() > 1 and (plural or like_samples))


def _take_counts(taken: _Taken) -> None:
    table = taken.table
    whole = [name for name in taken.free_numbers if table.is_whole(name)]
    failed = [name for name in whole if is_of_failures(name) and not is_of_survivors(name)]
    survived = [name for name in whole if is_of_survivors(name)]
    plain = [name for name in whole if name not in (*failed, *survived)]
    taken.give("count", (n for n in plain if is_count(n) and not _is_serial(table, n)))
    count = taken.roles.get("count")
    survived = [name for name in survived if table.numbers[name].max() > _HIGHEST_CODE]
    if count:
        taken.give("failures", (name for name in failed if _counts_failures(table, name, count)))
    elif failed and survived:
        taken.roles |= {"failures": failed[0], "survivors": survived[0]}
    elif "lower" in taken.roles:
        taken.give("count", (n for n in failed if table.numbers[n].max() > _HIGHEST_CODE))


def _marks_survivors(taken: _Taken, name: str) -> bool:
    """Whether one of a column's two codes stands only at the ends of the tests."""
    table = taken.table
    if table.levels(name) != 2 or is_stress(name) or table.numbers[name].max() > _HIGHEST_CODE:
        return False
    cells = [n for n in taken.free if n != name and table.levels(n) <= MOST_LEVELS]
    cells = [n for n in cells if n in table.numeric or is_batch(n)]
    cell = table.filled.groupby(cells).ngroup() if cells else np.zeros(len(table.text))
    count = table.numbers.get(taken.roles.get("count"), pd.Series(np.ones(len(table.text))))
    end = EndOfTest.of(table.numbers[taken.times[0]].to_numpy(), np.array(cell), count.to_numpy())
    return end.survivors_code(table.text[name].fillna("").to_numpy(object)) is not None


def _take_outcomes(taken: _Taken, cells: pd.DataFrame) -> None:
    table = taken.table
    words = [n for n in taken.free if n not in table.numeric and table.levels(n) <= MOST_LEVELS]
    causes = [name for name in words if says(name, "mode|cause|mechanism|reason")]
    if not taken.roles.keys() & {"failures", "survivor_time"}:
        taken.give("status", (n for n in taken.free if is_status(n, cells[n].to_numpy(object))))
        coded = [n for n in taken.free if n not in causes and _marks_survivors(taken, n)]
        taken.give("status", coded if len(coded) == 1 else ())
    causes += [n for n in words if each(names_a_survivor, cells[n].to_numpy(object), bool).any()]
    taken.give("cause", (name for name in causes if name in taken.free))


def _is_like_a_count(table: Contents, name: str) -> bool:
    """Whole numbers down to 0 or 1, as counts and codes are, and stresses seldom."""
    return table.is_whole(name) and table.numbers[name].min() <= 1 and not is_stress(name)


def _has_levels(table: Contents, name: str, stated: bool) -> bool:
    """Whether a column has few enough distinct numbers for a stress."""
    rows = len(table.text)
    most = MOST_LEVELS if stated else min(MOST_LEVELS, rows / 4)
    room = max(rows / 2, 6) if is_stress(name) else rows / 2
    return table.levels(name) <= max(min(most, room), 1)


def _stress_or_count(name: str) -> OpenChoice:
    message = (
        f"Column {name!r} holds a few whole numbers. If it is a stress, give its `link`. If it "
        "counts units, name it as `count`, and remove its table of stress."
    )
    return OpenChoice(name, message, {"count": name})


def failure_roles(frame: pd.DataFrame) -> Roles | None:
    """None if the table looks like one of readings."""
    table = Contents(frame.map(without_marks))
    taken = _Taken(table)
    taken.roles |= _times(table)
    if not taken.roles:
        return None
    _take_counts(taken)
    _take_outcomes(taken, frame)
    taken.give("batch", filter(is_batch, taken.free))
    roles: dict[str, Any] = taken.roles
    certain = bool(roles.keys() & {"lower", "survivor_time"})
    stated = certain or bool(roles.keys() & {"status", "cause", "failures"})

    labels = [name for name in taken.free if is_unit(name) or _is_serial(table, name)]
    labels = [name for name in labels if not is_stress(name)]
    recurring = [name for name in labels if table.repeats([name]) > 0.3]
    numeric = [name for name in taken.free_numbers if name not in labels]
    counted = [name for name in numeric if _is_like_a_count(table, name)]
    stress = [name for name in numeric if name not in counted and _has_levels(table, name, stated)]
    # Readings are taken at times that many units share, and failures come at times of their own.
    own_times = table.repeats(taken.times) < 0.5
    measured = [name for name in numeric if name not in stress]
    if not (certain or (stated and own_times and not recurring and "failures" not in roles)):
        few = [n for n in counted if table.numbers[n].median() <= _HIGHEST_CODE and not recurring]
        if set(measured) - set(few) or not (stated or own_times or few):
            return None
    stress += [name for name in measured if is_stress(name) and (certain or stated)]
    stress = [name for name in stress if is_stress(name) or table.levels(name) > 1]
    if not certain and table.numbers[taken.times[0]].min() == 0 and measured:
        return None

    in_steps = [
        name
        for name in recurring
        if not table.repeats([name, *taken.times])
        if not all(table.constant_within(each, [name]) for each in stress)
    ]
    taken.give("unit", in_steps if stated else ())
    doubts = (
        [] if stated else ["No column holds readings, so the times are taken as those of failures."]
    )
    unclear = [name for name in stress if table.is_whole(name) and not is_stress(name)]
    choices = () if roles.keys() & {"count", "survivors"} else tuple(map(_stress_or_count, unclear))
    return Roles(roles, stress, doubts, life_test=True, open_choices=choices)
