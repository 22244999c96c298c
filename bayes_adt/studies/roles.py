"""What each column of a table is for, judged by its contents as well as its name."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayes_adt.data import logged
from bayes_adt.data.censoring import limit_named, says_failed
from bayes_adt.data.numbers import rough_number
from bayes_adt.data.sheet import MISSING, each, key, label
from bayes_adt.data.table import SUMMARY
from bayes_adt.data.times import dates_in, is_date, means_time_zero, time_in
from bayes_adt.data.units import scale_in
from bayes_adt.errors import InputError, some

_TIME = (
    "(kilo)?hours?|k?hrs?|time|timestamp|timepoint|days?|weeks?|months?|years?|[a-z]*cycles?|date"
    "|elapsed|age|minutes|seconds|duration|^t$|^h$|^t [(]?[hds][)]?$"
)
_UNIT = "unit|id|serial|sn|s/n|sample|device|dut|specimen|part|item|label|cell|led"
_BATCH = "batch|lot|group"
_TEMPERATURE = "temp|temperature|tcase|tj|ts|tc"
_STRESS = "volts?|voltage|current|ma|milliamps|humidity|rh|load|stress|pressure|soc|dod|irradiance"
_MOST_LEVELS = 12


def says(name: str, pattern: str) -> bool:
    """Whether a name has one of these words, also as a part of "TimeH" or "time_h"."""
    split = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name)
    return any(re.search(rf"(?<![a-z])(?:{pattern})(?![a-z])", key(n)) for n in (name, split))


def is_time(name: str) -> bool:
    return says(name, _TIME) and time_in(name) is None


def is_temperature(name: str) -> bool:
    return bool(scale_in(name)) or (says(name, _TEMPERATURE) and not says(name, "colou?r|cct"))


def is_stress(name: str) -> bool:
    return is_temperature(name) or says(name, _STRESS)


def is_unit(name: str) -> bool:
    return says(name, _UNIT)


def is_batch(name: str) -> bool:
    return says(name, _BATCH)


@dataclass
class Roles:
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


def _number(cell: str) -> float:
    """Words such as "initial", "ND" and "FAIL" belong in a column of numbers, and count as 0."""
    worded = means_time_zero(cell) or limit_named(cell) or says_failed(cell)
    return 0.0 if worded else rough_number(cell)


class Contents:
    """A table's cells as labels and as rough numbers, with NaN for an empty one."""

    def __init__(self, table: pd.DataFrame) -> None:
        text = pd.DataFrame(each(label, table.to_numpy(object)), columns=table.columns)
        text = text.mask(each(lambda cell: key(cell) in MISSING, text.to_numpy(object), bool))
        self.text = text.dropna(axis=1, how="all")
        cells = self.text.fillna("").to_numpy(object)
        self.numbers = pd.DataFrame(each(_number, cells, float), columns=self.text.columns)
        self.numeric = [n for n in self.text if self.numbers[n].count() > 0.6 * text[n].count()]
        self.filled = self.text.ffill().fillna("")
        """The labels, with those that are written once a block filled down."""

    def levels(self, name: str) -> int:
        return int(self.text[name].nunique())

    def dated(self, name: str) -> bool:
        written = self.text[name].dropna().head(20).map(is_date).mean() > 0.6
        return bool(written or dates_in(name, self.numbers[name].to_numpy()))

    def is_logged(self, name: str, time: str, unit: str) -> bool:
        """Whether a column holds the levels that were measured in a few ovens."""
        units, order = (pd.factorize(self.filled[each])[0] for each in (unit, time))
        scale = (scale_in(name) or "C") if is_temperature(name) else None
        ovens = logged.ovens_of(self.numbers[name].to_numpy(), units, order + 1.0, scale)
        # One band of values is as likely a quantity that barely moves.
        if ovens is None or not (ovens.max() > 0 or scale):
            return False
        return len(np.unique([units, ovens], axis=1).T) < len(units) / 2

    def is_numbering(self, name: str) -> bool:
        """Whether a column holds whole numbers that mostly follow each other, as labels do."""
        found = np.unique(self.numbers[name].dropna())
        return bool(len(found) > 1 and np.all(found % 1 == 0) and np.median(np.diff(found)) == 1)

    def constant_within(self, name: str, groups: list[str]) -> bool:
        return bool((self.filled.groupby(groups)[name].nunique() == 1).mean() >= 0.9)

    def repeats(self, names: list[str]) -> float:
        """The share of rows that repeat an earlier one in these columns."""
        return float(self.filled.duplicated(names).mean())


def _time(table: Contents, doubts: list[str]) -> str | None:
    varying = [name for name in table.text if is_time(name) and table.levels(name) > 1]
    # Elapsed time is surer than dates, whose start is a guess.
    named = sorted((n for n in varying if n in table.numeric or table.dated(n)), key=table.dated)
    if len(named) > 1:
        doubts.append(f"{named[0]!r} is taken as the time, and not {some(named[1:])}.")
    return next(iter(named), None)


def _time_columns(table: Contents, times: list[str], above: list[str]) -> Roles:
    rest = [name for name in table.text if name not in times and not SUMMARY.fullmatch(key(name))]
    stress = [name for name in rest if name in table.numeric and is_stress(name)]
    batch = next(filter(is_batch, rest), None)
    labels = [name for name in rest if name not in (*stress, batch)]
    unit = next((name for name in labels if is_unit(name)), next(iter(labels), None))
    if unit is None:
        unit, batch = batch, None
    words = ("days", "weeks", "months", "years", "cycles")
    time = next((word for word in words if word[:-1] in key(times[-1])), "hours")
    ignore = [name for name in labels if name in table.numeric and name != unit]
    doubts = [f"Not used: {some(ignore)}. Add any that is a stress."] if ignore else []
    stress, dated = stress + above, is_date(times[-1])
    return Roles(time, "reading", unit, batch, "time_columns", stress, ignore, dated, doubts)


def _are_units(table: Contents, time: str, names: list[str], stress: list[str]) -> bool:
    """Whether columns are alike enough to be one reading of several units."""
    sizes = table.numbers[names].abs().max()
    stems = {re.sub(r"\d+", "", key(name)) for name in names}
    return (
        len(names) > (1 if len(stems) == 1 else 2)
        and not table.repeats([time, *stress])
        and (len(stems) == 1 or sizes.max() <= 3 * sizes.min())
    )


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


def _holds_over_time(table: Contents, name: str, roles: Roles) -> bool:
    """Whether a column of numbers has a few levels that each hold over time, as a stress has."""
    if table.levels(name) < 2 or table.is_numbering(name):
        return False
    if roles.unit is None:
        times = table.filled.groupby(name)[roles.time].nunique()
        return table.levels(name) <= _MOST_LEVELS and times.median() > 1
    groups = [roles.unit, *(each for each in roles.stress if each in table.text)]
    shared = table.levels(name) <= max(table.filled.groupby(groups).ngroups / 2, 3)
    return shared and table.constant_within(name, groups)


def _long(table: Contents, roles: Roles, rest: list[str]) -> None:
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
    if unused := [n for n in rest if n not in (roles.unit, *found) and table.levels(n) > 1]:
        roles.doubts.append(
            f"{roles.value!r} is taken as the reading. Not used: {some(unused)}. Is one of them "
            "the reading, a stress or a batch?"
        )


def roles_of(frame: pd.DataFrame, above: list[str], blocks: bool) -> Roles:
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
        if table.levels(name) <= min(_MOST_LEVELS, max(len(frame) / 2, 3))
        or any(table.constant_within(name, [each]) for each in labels)
        or any(table.is_logged(name, time, each) for each in labels)
    ]
    if stress and stress == numeric:
        # A current or a voltage may be what is measured.
        stress.remove(max(stress, key=table.levels))
    roles = Roles(time, batch=batch, stress=stress + above, dated=table.dated(time), doubts=doubts)
    readings = [name for name in numeric if name not in stress]
    labelled = any(name not in numeric for name in rest if name != batch)
    if not labelled and _are_units(table, time, readings, stress):
        roles.unit, roles.layout = "unit", "unit_columns"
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
