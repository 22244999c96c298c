"""The roles in a table of readings."""

import re
from dataclasses import dataclass, field

import pandas as pd

from bayes_adt.data.text import key
from bayes_adt.data.units import SECONDS, TIME_NAMES, units_in
from bayes_adt.errors import InputError, OpenChoice, some
from bayes_adt.readers.roles.contents import MOST_LEVELS, Contents, Roles
from bayes_adt.readers.roles.headers import is_batch, is_stress, is_temperature, is_time, is_unit
from bayes_adt.readers.table import SUMMARY
from bayes_adt.sheets.times import is_date, time_in

_OPTIONS = ["layout", "unit", "time", "value", "sd", "count", "qualifier", "select", "batch"]
_OPTIONS += ["ignore", "status"]


@dataclass
class ReadingRoles:
    """The arguments of `read`, and what the user should check about them."""

    time: str
    value: str = "reading"
    unit: str | None = None
    batch: str | None = None
    layout: str | None = None
    stress: list[str] = field(default_factory=list)
    ignore: list[str] = field(default_factory=list)
    dated: bool = False
    doubts: list[str] = field(default_factory=list)
    select: dict[str, str] = field(default_factory=dict)
    qualifier: str | None = None
    sd: str | None = None
    count: str | None = None
    status: str | None = None
    open_choices: tuple[OpenChoice, ...] = ()

    def as_roles(self) -> Roles:
        options = {name: getattr(self, name) for name in _OPTIONS if getattr(self, name)}
        if self.dated:
            options["time_unit"] = "h"
        return Roles(options, self.stress, self.doubts, open_choices=self.open_choices)


def _time(table: Contents, doubts: list[str]) -> str | None:
    varying = [name for name in table.text if is_time(name) and table.levels(name) > 1]
    # Elapsed time is surer than dates, whose start is a guess.
    named = sorted((n for n in varying if n in table.numeric or table.dated(n)), key=table.dated)
    if len(named) > 1:
        doubts.append(f"{named[0]!r} is taken as the time, and not {some(named[1:])}.")
    return next(iter(named), None)


def _time_columns(table: Contents, times: list[str], above: list[str]) -> ReadingRoles:
    rest = [name for name in table.text if name not in times and not SUMMARY.fullmatch(key(name))]
    stress = [name for name in rest if name in table.numeric and is_stress(name)]
    batch = next(filter(is_batch, rest), None)
    labels = [name for name in rest if name not in (*stress, batch)]
    unit = next((name for name in labels if is_unit(name)), next(iter(labels), None))
    if unit is None:
        unit, batch = batch, None
    stated = min(units_in(times[-1]) & {*SECONDS, "cycles"}, default="time")
    time = "hours" if is_date(times[-1]) else TIME_NAMES.get(stated, stated)
    layout = "time_columns"
    return ReadingRoles(
        time, "reading", unit, batch, layout, stress + above, dated=is_date(times[-1])
    )


def _are_units(table: Contents, time: str, names: list[str], stress: list[str]) -> bool:
    """Whether columns are alike enough to be one reading of several units."""
    sizes = table.numbers[names].abs().max()
    stems = {re.sub(r"\d+", "", key(name)) for name in names}
    return (
        len(names) > (1 if len(stems) == 1 else 2)
        and not table.repeats([time, *stress])
        and (len(stems) == 1 or sizes.max() <= 3 * sizes.min())
    )


def _are_labels(names: list[str]) -> bool:
    """Units go by numbers or letters, and quantities by words."""
    stems = {re.sub(r"\b[a-z]$", "", key(name)) for name in names}
    return len(stems) == 1 or all(re.search(r"\d", name) for name in names)


def _units_or_quantities(names: list[str]) -> OpenChoice:
    message = (
        f"Columns {some(map(repr, names))} may be several quantities, or one quantity of several "
        "units. Name one quantity as `value`; or, for units, set `layout` and `unit` too."
    )
    settings = {"value": names[0], "layout": "unit_columns", "unit": "unit"}
    return OpenChoice(names[0], message, settings)


def _unit(table: Contents, time: str, names: list[str], stress: list[str]) -> str | None:
    """The column whose labels are each read at several times."""

    def followed(name: str) -> bool:
        return bool(table.filled.groupby(name)[time].nunique().mean() >= 1.5)

    def is_label(name: str) -> bool:
        text = name not in table.numeric and table.text[name].count() > 1
        return (text or table.is_numbering(name)) and table.levels(name) > 1

    named = [name for name in names if is_unit(name)]
    unnamed = [n for n in names if is_label(n) and table.repeats([n, time, *stress]) < 0.05]
    candidates = [name for name in (*named, *unnamed) if followed(name)]
    # Of "cell" and "led", the unit is the one that tells more of the rows apart.
    return min(candidates, key=lambda name: table.repeats([name, time, *stress]), default=None)


def _holds_over_time(table: Contents, name: str, roles: ReadingRoles) -> bool:
    """Whether a column of numbers has a few levels that each hold over time, as a stress has."""
    if table.levels(name) < 2 or table.is_numbering(name):
        return False
    if roles.unit is None:
        times = table.filled.groupby(name)[roles.time].nunique()
        return table.levels(name) <= MOST_LEVELS and times.median() > 1
    groups = [roles.unit, *(each for each in roles.stress if each in table.text)]
    shared = table.levels(name) <= max(table.filled.groupby(groups).ngroups / 2, 3)
    return shared and table.constant_within(name, groups)


def _may_be_a_life_test(table: Contents, roles: ReadingRoles) -> bool:
    """Whether the readings are like counts of units, or like a second list of times."""
    times, values = table.numbers[roles.time], table.numbers[roles.value]
    if (roles.unit and is_unit(roles.unit)) or roles.dated or times.min() == 0:
        return False
    if (times.isna() != values.isna()).mean() > 0.2:
        return True
    replicated = table.repeats([roles.time, *(n for n in roles.stress if n in table.text)]) > 0.6
    return table.is_whole(roles.value) and (values.min() <= 1 or not replicated)


def _readings_or_failures(name: str) -> OpenChoice:
    message = (
        f"Column {name!r} is taken as the readings, but may count units or hold survivors' times. "
        "If so, set `kind` to 'life_test', and name it as `count`, `failures` or `survivor_time`."
    )
    return OpenChoice(name, message, {})


def _long(table: Contents, roles: ReadingRoles, rest: list[str]) -> None:
    """For a long table: find the readings, the unit and any more stresses among the `rest`."""
    time, stress = roles.time, [name for name in roles.stress if name in table.text]
    numeric = [name for name in rest if name in table.numeric]
    values = [name for name in numeric if not (is_unit(name) and table.is_numbering(name))]
    if not values:
        raise InputError(
            f"Which column holds the readings? Beside the time {time!r}, none of "
            f"{some(n for n in table.text if n != time)} looks like it. Write the study file by "
            "hand, and name it as `value`."
        )

    def numbers_units(name: str) -> bool:
        """Many units may have more numbers than their rounded readings have values."""
        return (
            table.is_numbering(name)
            and table.filled.groupby(name)[time].nunique().median() > 2
            and table.repeats([name, time, *stress]) < 0.05
        )

    def likeness_to_readings(name: str) -> tuple[bool, bool, int]:
        row_numbers = table.is_numbering(name) and table.levels(name) == len(table.text)
        other = is_unit(name) or is_temperature(name) or numbers_units(name)
        return not row_numbers, not other, table.levels(name)

    roles.value = max(values, key=likeness_to_readings)
    rest = [name for name in rest if name != roles.value]
    roles.unit = _unit(table, time, rest, stress)
    if roles.unit is None:
        roles.doubts.append(
            "No column follows a unit over time, so the test is taken as destructive. If units "
            "were read again and again, add a column of their labels and name it as `unit`."
        )
    elif table.repeats([roles.unit, time, *stress]) > 0.3:
        roles.doubts.append(
            f"{roles.unit!r} is taken as the unit, though its labels have several readings at one "
            "time. If each reading is of another specimen, remove `unit` and set `kind` to "
            "'destructive'."
        )
    elif not is_unit(roles.unit):
        roles.doubts.append(f"{roles.unit!r} is taken as the unit: each is read at several times.")
    others = [n for n in numeric if n not in (roles.value, roles.unit) and not is_unit(n)]
    if found := [name for name in others if _holds_over_time(table, name, roles)]:
        roles.stress += found
        roles.doubts.append(
            f"Taken as stress, for having a few levels that hold over time: {some(found)}."
        )
    if _may_be_a_life_test(table, roles):
        roles.open_choices = (_readings_or_failures(roles.value),)
    if unused := [n for n in rest if n not in (roles.unit, *found) and table.levels(n) > 1]:
        roles.doubts.append(
            f"{roles.value!r} is taken as the reading. Not used: {some(unused)}. Is one of them "
            "the reading, a stress or a batch?"
        )


def roles_of(frame: pd.DataFrame, above: list[str], blocks: bool) -> ReadingRoles:
    """`above` names the stresses in rows above the table, which may be the first of `blocks`."""
    table = Contents(frame)
    doubts: list[str] = []
    if (time := _time(table, doubts)) is None:
        if len(times := [name for name in table.text if time_in(name) is not None]) > 1:
            return _time_columns(table, times, above)
        raise InputError(
            f"Which column is the time? None of {some(table.text, 12)} has both a time's name and "
            "several times. Name it 'hours', 'days', 'time' or the like, or write the study file "
            "by hand."
        )
    rest = [name for name in table.text if name != time and not is_time(name)]
    summaries = [name for name in rest if SUMMARY.fullmatch(key(name))]
    rest = [name for name in rest if name not in summaries]
    if not any(name in table.numeric and not is_stress(name) for name in rest):
        rest += [n for n in summaries if re.match("mean|av|median", key(n))][:1]
    batch = next(filter(is_batch, rest), None)
    numeric = [name for name in rest if name in table.numeric and name != batch]
    labels = [name for name in rest if name not in numeric or is_unit(name)]
    stress = [
        name
        for name in filter(is_stress, numeric)
        if table.levels(name) <= min(MOST_LEVELS, max(len(frame) / 2, 3))
        or any(table.constant_within(name, [each]) for each in labels)
        or any(table.is_logged(name, time, each) for each in labels)
    ]
    if stress and stress == numeric:
        # A current or a voltage may be what is measured.
        stress.remove(max(stress, key=table.levels))
    roles = ReadingRoles(
        time, batch=batch, stress=stress + above, dated=table.dated(time), doubts=doubts
    )
    readings = [name for name in numeric if name not in stress]
    labelled = any(name not in numeric for name in rest if name != batch)
    if not labelled and _are_units(table, time, readings, stress):
        if _are_labels(readings):
            roles.unit, roles.layout = "unit", "unit_columns"
        else:
            roles.value, roles.open_choices = "", (_units_or_quantities(readings),)
    elif blocks and len(readings) == 1 and not labelled and not table.repeats([time, *stress]):
        roles.unit, roles.value = "cell", readings[0]
    else:
        _long(table, roles, [name for name in rest if name not in (*stress, batch)])
    if batch and roles.unit in table.text and not table.constant_within(batch, [str(roles.unit)]):
        roles.doubts.append(
            f"Labels in {roles.unit!r} recur in several of {batch!r}. If they are different "
            "units, give each a label of its own."
        )
    return roles
