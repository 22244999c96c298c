"""The roles in a logger's export or a mission profile."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.text import key
from bayes_adt.data.units import HUMIDITY
from bayes_adt.errors import InputError, OpenChoice, some
from bayes_adt.readers.log_sheet import log_in
from bayes_adt.readers.roles.contents import Contents
from bayes_adt.readers.roles.headers import is_stress, is_temperature, is_time, says
from bayes_adt.readers.roles.survey import survey
from bayes_adt.sheets.sheet import Sheet

_NOT_THE_AIR = "dew|dewpoint|wet|set|setpoint|alarm|limit|min|max|minimum|maximum|chill|index"
_THE_AIR = "air|ambient|dry|outdoor|outside|room"
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AaPp][Mm])?")
_MOST_SPELLS = 50
"""A table of durations is seldom longer, and a log seldom shorter."""


class UseRoles(NamedTuple):
    columns: list[str]
    timing: dict[str, list[str]]
    """The columns of `time` or of `duration`; empty if the table does not tell."""
    stress: dict[str, str]
    """Under "celsius" and "rh", or else under their own headers."""
    about_timing: OpenChoice
    about_stress: OpenChoice | None
    """What to ask if they are needed, and cannot be told."""


def are_durations(times: Array) -> bool:
    """Whether bare times are rather lengths: stamps begin at zero, rise, or fall in even steps."""
    steps = np.diff(times)
    if not 2 <= len(times) <= _MOST_SPELLS or times.min() == 0 or np.all(steps > 0):
        return False
    return not (len(steps) > 1 and np.allclose(steps, steps[0]) and steps[0] < 0)


def _of_bare_times(table: Contents) -> dict[str, list[str]]:
    lengths = [n for n in table.numeric if says(n, "share|duration|fraction|proportion|percent")]
    lengths += [n for n in table.numeric if key(n) == "%" or (is_time(n) and "%" in n)]
    times = [name for name in table.numeric if is_time(name)]
    if lengths or not times:
        return {"duration": lengths[:1]} if lengths else {}
    values = table.numbers[times[0]].dropna().to_numpy()
    steps = np.diff(values)
    if are_durations(values):
        return {"duration": times[:1]}
    even = len(steps) > 1 and np.allclose(steps, steps[0])
    return {"time": times[:1]} if even or values[0] == 0 or len(values) > _MOST_SPELLS else {}


def _of_stamps(table: Contents) -> dict[str, list[str]]:
    first = {name: table.text[name].dropna().iloc[0] for name in table.text}
    of_day = [name for name in first if _TIME_OF_DAY.fullmatch(first[name])]
    dated = [name for name in first if name not in (*of_day, *table.numeric) and table.dated(name)]
    if dated and of_day and not re.search(r"[1-9]\d?:|:0?[1-9]", " ".join(table.filled[dated[0]])):
        return {"time": [dated[0], of_day[0]]}
    return {"time": [*dated, *of_day][:1]}


def _one_of(names: list[str], stress: str) -> OpenChoice:
    message = (
        f"Which column holds the {'temperature' if stress == 'celsius' else 'humidity'}? It may be "
        f"{some(map(repr, names), 8) or 'none'}. Name it in `stress`, as in "
        f"{{{stress!r}: {next(iter(names), 'its header')!r}}}."
    )
    return OpenChoice(next(iter(names), ""), message, {"stress": None})


def use_roles(sheet: Sheet) -> UseRoles:
    scaled: list[str] = []
    if log := log_in(sheet):
        table = Contents(pd.DataFrame({each.name: each.first_cells for each in log.channels}))
        scaled = [each.name for each in log.channels if each.scale]
        timing = _of_stamps(table)
    elif (found := survey(sheet)) and len(found.table.columns) > 1:
        table = Contents(found.table)
        timing = _of_bare_times(table)
    else:
        raise InputError(
            f"{sheet.name} is no EPW, TMY3, NSRDB or PVGIS file, and has no table of times and "
            "stresses. For a logger's, name its `time` and `stress` columns; for a mission "
            "profile, its `duration` and `stress` columns."
        )
    taken: Any = next(iter(timing.values()), [])
    numeric = [name for name in table.numeric if name not in taken]
    heats = [name for name in numeric if name in scaled or is_temperature(name)]
    heats = [name for name in heats if not says(name, _NOT_THE_AIR)]
    air = heats if len(heats) < 2 else [name for name in heats if says(name, _THE_AIR)]
    damp = [name for name in numeric if HUMIDITY.search(key(name)) and not says(name, _NOT_THE_AIR)]
    stress = {name: own[0] for name, own in (("celsius", air), ("rh", damp)) if len(own) == 1}
    others = [name for name in numeric if is_stress(name) and not is_temperature(name)]
    stress |= {name: name for name in others if name not in damp}
    unclear = (heats and len(air) != 1) or not stress
    times = [name for name in table.text if is_time(name)] or list(table.text)
    message = (
        f"In {sheet.name}, name the column {some(map(repr, times))} as `time` if it says when each "
        "row begins, or as `duration` if it says how long each lasts."
    )
    about_timing = OpenChoice(times[0], message, {"time": times[0], "duration": times[0]})
    about_stress = _one_of(heats or numeric, "celsius") if unclear else None
    return UseRoles(list(table.text), timing, stress, about_timing, about_stress)
