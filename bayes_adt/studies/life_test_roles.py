"""Whether a table is a life test, and what each of its columns is for."""

import re
from typing import Any, NamedTuple

import pandas as pd

from bayes_adt.data.read_failures import COUNT
from bayes_adt.data.sheet import each, key
from bayes_adt.data.status import is_status, names_a_survivor
from bayes_adt.errors import some
from bayes_adt.studies.roles import Contents, is_batch, is_stress, is_time, is_unit, says

_LOWER = "lower|from|start|left|low|begin|last (inspected|seen|ok)"
_UPPER = "upper|to|end|right|high|until"
_LIFE = "life|lifetime|lives|ttf|mileage|miles|km|distance"
_MOST_LEVELS = 12


class LifeTestRoles(NamedTuple):
    options: dict[str, Any]
    """The arguments of `read_failures`, but for `stress`."""
    stress: list[str]
    doubts: list[str]


def _marks_end(cell: Any) -> Any:
    return re.sub(r"\+$|(?i:^inf(inity)?$)|^\*$", "", cell) if isinstance(cell, str) else cell


def life_test_roles(frame: pd.DataFrame) -> LifeTestRoles | None:
    """None if a column looks like readings."""
    table, roles = Contents(frame.map(_marks_end)), dict[str, Any]()
    cells = {name: frame[name].to_numpy(object) for name in table.text}

    def take(role: str, names: Any) -> None:
        if found := next((n for n in names if n not in roles.values()), None):
            roles[role] = found

    take("lower", (name for name in table.numeric if says(name, _LOWER)))
    take("upper", (name for name in table.numeric if says(name, _UPPER)))
    if len(roles) < 2:
        roles.clear()
        take("time", (name for name in table.numeric if is_time(name) or says(name, _LIFE)))
    if not (times := list(roles.values())):
        return None
    take("count", (name for name in table.numeric if COUNT.fullmatch(key(name))))
    take("status", (name for name in cells if is_status(name, cells[name])))
    words = [
        name for name in cells if name not in table.numeric and table.levels(name) <= _MOST_LEVELS
    ]
    named = (name for name in words if says(name, "mode|cause|mechanism|reason"))
    take("cause", (*named, *(n for n in words if each(names_a_survivor, cells[n], bool).any())))
    take("batch", filter(is_batch, cells))
    rest = [name for name in cells if name not in roles.values()]
    labels = [
        name
        for name in rest
        if is_unit(name)
        or (name in table.numeric and table.is_numbering(name) and not is_stress(name))
    ]
    numeric = [name for name in rest if name in table.numeric and name not in labels]
    stated = roles.keys() & {"status", "cause", "lower"}
    most = _MOST_LEVELS if stated else min(_MOST_LEVELS, len(frame) / 4)
    stress = [
        n for n in numeric if table.levels(n) <= min(most, max(len(frame) / 2, is_stress(n) * 6))
    ]
    followed = [
        name
        for name in labels
        if is_unit(name)
        and table.repeats([name]) > 0.3
        and not table.repeats([name, *times])
        and not all(table.constant_within(n, [name]) for n in stress)
    ]
    # Readings are taken at times that many units share, and failures come at times of their own.
    if len(stress) < len(numeric) or not (stated or table.repeats(times) < 0.5):
        return None
    take("unit", followed if stated else ())
    doubts = (
        [] if stated else ["No column holds readings, so the times are taken as those of failures."]
    )
    if unnamed := [name for name in stress if not is_stress(name)]:
        doubts.append(f"Taken as stress, for having a few levels: {some(unnamed)}.")
    if unused := [n for n in rest if n not in (*stress, *labels) and table.levels(n) > 1]:
        doubts.append(f"Not used: {some(unused)}. Is one of them a cause, a factor or a batch?")
    return LifeTestRoles(roles, stress, doubts)
