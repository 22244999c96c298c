"""Columns with no role: whether what they hold could change the answer."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.text import key
from bayes_adt.errors import ChoiceError, OpenChoice, some
from bayes_adt.readers.censoring import are_flags, says_failed
from bayes_adt.readers.roles.contents import MOST_LEVELS
from bayes_adt.readers.roles.headers import (
    is_batch,
    is_comment,
    is_stress,
    is_time,
    is_unit,
    says,
)
from bayes_adt.readers.status import is_status, names_a_survivor
from bayes_adt.readers.table import Table
from bayes_adt.sheets.labels import Labels
from bayes_adt.sheets.numbers import rough_number
from bayes_adt.sheets.sheet import MISSING, each
from bayes_adt.sheets.times import dates_in, is_date

_PLAINLY_A_COUNT = re.compile(
    r"counts?|n|qty|quantity|freq(uency)?|weights?|(n|no\.?|number|#)[ _]?(of |in )?(units|state)?"
)
_FIRST_ROWS = 500


def groups_of(columns: Sequence[Array], size: int) -> Array:
    """A code for each distinct row of these columns."""
    if not columns:
        return np.zeros(size, int)
    table = pd.DataFrame(dict(enumerate(columns)))
    return table.groupby(list(table), dropna=False).ngroup().to_numpy()


def unused_cells(tables: Sequence[Table]) -> dict[str, Array]:
    """End to end, with empty cells where a table lacks the column."""
    names = dict.fromkeys(name for table in tables for name in table.others)
    return {
        name: np.concatenate([t.others.get(name, np.full(len(t.rows), "", object)) for t in tables])
        for name in names
    }


@dataclass(frozen=True, eq=False)
class Unused:
    name: str
    labels: Labels

    @cached_property
    def _is_value(self) -> Array:
        return each(lambda name: key(name) not in MISSING, self.labels.names, bool)

    @property
    def values(self) -> Array:
        """The distinct ones."""
        return self.labels.names[self._is_value]

    @cached_property
    def filled(self) -> Array:
        return self._is_value[self.labels.codes]

    @cached_property
    def numbers(self) -> Array:
        """Those of the filled rows."""
        return each(rough_number, self.labels.names, float)[self.labels.codes][self.filled]

    @property
    def is_numeric(self) -> bool:
        return bool(np.isnan(self.numbers).mean() < 0.4)

    @property
    def is_whole(self) -> bool:
        return bool(np.all((self.numbers % 1 == 0) & (self.numbers >= 0)))

    @property
    def is_constant(self) -> bool:
        return len(self.values) == 1 and bool(self.filled.all())

    @property
    def is_prose_or_dates(self) -> bool:
        """Comments, and the days on which things were done."""
        first = self.values[:_FIRST_ROWS]
        if is_comment(self.name) or np.mean(list(map(is_date, first))) > 0.6:
            return True
        if self.is_numeric:
            return says(self.name, "date") and bool(dates_in(self.name, self.numbers))
        words = np.median([len(text.split()) for text in first])
        return bool(words > 3 or (words > 1 and self.filled.mean() < 0.1))

    def follows(self, groups: Array) -> bool:
        """Whether it has one value in each group, and the groups are large enough to show that."""
        count = len(np.unique(groups))
        pairs = len(np.unique(groups * len(self.labels.names) + self.labels.codes))
        return pairs == count <= len(groups) / 2

    def is_unique_within(self, groups: Array) -> bool:
        pairs = groups * len(self.labels.names) + self.labels.codes
        return bool(self.filled.all()) and len(np.unique(pairs)) == len(groups)

    def is_serial(self, groups: Array) -> bool:
        """Whether it only numbers or labels the rows of each group."""
        if is_stress(self.name) or is_time(self.name) or not self.is_unique_within(groups):
            return False
        if is_unit(self.name) or says(self.name, "rep|replicate|row|index"):
            return True
        if not self.is_numeric:
            numbered = all(re.search(r"\d", text) for text in self.values[:_FIRST_ROWS])
            return len(self.values) > (2 if numbered else MOST_LEVELS)
        if not self.is_whole or len(self.values) < 3:
            return False
        in_turn = np.mean(np.diff(self.numbers) == 1) > 0.6
        return bool(in_turn or np.ptp(self.numbers) < len(self.values) > MOST_LEVELS)

    def question(self, roles: Sequence[str], aside: str = "") -> OpenChoice:
        """`roles` are the options that it might be meant for, the likeliest first."""
        named = [f"`{role}`" for role in roles]
        offer = f"Name it as {' or '.join(named)}, or list" if roles else "List"
        message = (
            f"Column {self.name!r} is not used, but could change the answer. It holds "
            f"{some(self.values, 4)}. {aside}{offer} it in `ignore`."
        )
        settings = {role: [self.name] if role == "factors" else self.name for role in roles}
        return OpenChoice(self.name, message, {**settings, "ignore": [self.name]})


def may_matter_to_readings(name: str, first_cells: Array) -> bool:
    """False if a column's first cells already show it to be a measurement or a serial number."""
    return is_time(name) or len(Labels.of(first_cells[:_FIRST_ROWS]).names) <= MOST_LEVELS


def about_marks(unused: Mapping[str, Array], qualifier: bool, status: bool) -> Iterator[OpenChoice]:
    """Limits and failures that stand beside the readings, unless a column of them is named."""
    for name, cells in unused.items():
        if not qualifier and are_flags(cells):
            message = (
                f"Column {name!r} is not used, but holds flags such as < or ND. If they qualify "
                "the readings, name it as `qualifier`: a limit that is taken as a reading misleads "
                "the fit. If not, list it in `ignore`."
            )
            yield OpenChoice(name, message, {"qualifier": name, "ignore": [name]})
        elif not status and each(says_failed, cells, bool).any():
            message = (
                f"Column {name!r} is not used, but marks units as failed. If they failed suddenly, "
                "name it as `status`: a life that counts wear alone is too long. If not, list it "
                "in `ignore`."
            )
            yield OpenChoice(name, message, {"status": name, "ignore": [name]})


def beside_readings(
    unused: Mapping[str, Labels], time: Array, cell: Array, unit: Array | None
) -> Iterator[OpenChoice]:
    """A further measurement changes nothing, nor does what the cell or the time already tells."""
    inspection = groups_of([time], len(time))
    for name, labels in unused.items():
        column = Unused(name, labels)
        if not len(column.values) or column.is_constant or column.is_prose_or_dates:
            continue
        if column.follows(cell) or column.follows(inspection):
            continue
        if is_time(name) and column.is_numeric:
            both = pd.DataFrame({"used": time[column.filled], "other": column.numbers})
            if not both.corr().iloc[0, 1] > 0.9999:
                yield column.question(["time"], "It may be a second time. ")
            continue
        if len(labels.names) > MOST_LEVELS or is_unit(name):
            continue
        if column.is_serial(groups_of([cell, inspection], len(time))):
            continue
        if unit is None or column.follows(unit) or column.is_whole or not column.is_numeric:
            stress = ["stress"] if column.is_numeric else []
            yield column.question(["batch"] if is_batch(name) else [*stress, "factors", "batch"])


class LifeTestSoFar(NamedTuple):
    """What the named columns of a life test say, by row."""

    cell: Array
    time: Array
    roles: set[str]
    """The options that name a column."""
    shares_units: bool = False
    """Whether the rows of a cell were taken, unasked, to be readouts of the same units."""

    @property
    def has_outcomes(self) -> bool:
        return bool(self.roles & {"status", "cause", "failures", "survivor_time"})

    @property
    def has_counts(self) -> bool:
        return bool(self.roles & {"count", "survivors"})


def refuse_plain_omissions(unused: Mapping[str, Array], roles: set[str]) -> None:
    """A survivor that is read as a failure, or 50 units as one, would ruin the fit unseen."""
    for name, cells in unused.items():
        if "failures" in roles:
            return
        survivors = each(names_a_survivor, cells, bool).any()
        if not roles & {"status", "cause"} and (is_status(name, cells) or survivors):
            what, role = "says which units failed. Name it as `status` or `cause`", "status"
        elif "count" not in roles and _is_plainly_a_count(name, cells):
            what, role = "counts units. Name it as `count`", "count"
        else:
            continue
        message = f"Column {name!r} looks as if it {what}, or list it in `ignore`."
        raise ChoiceError.of(OpenChoice(name, message, {role: name, "ignore": [name]}))


def about_stranded(tables: Sequence[Table], roles: set[str]) -> Iterator[OpenChoice]:
    """Numbers in rows that have no time, where nothing else says which units survived."""
    if roles & {"lower", "status", "cause", "failures", "survivor_time"}:
        return
    for name in dict.fromkeys(name for table in tables for name in table.stranded):
        message = (
            f"Column {name!r} is not used, but has numbers in rows with no time. If they are the "
            "survivors' times, name it as `survivor_time`. If not, list it in `ignore`."
        )
        yield OpenChoice(name, message, {"survivor_time": name, "ignore": [name]})


def _is_plainly_a_count(name: str, cells: Array) -> bool:
    if not _PLAINLY_A_COUNT.fullmatch(key(name)):
        return False
    column = Unused(name, Labels.of(cells))
    return any(column.numbers > 1) and not column.is_serial(np.zeros(len(cells), int))


def may_count_units(name: str, cells: Array) -> bool:
    """Of a list with a row for each unit, or perhaps for each group of them."""
    column = Unused(name, Labels.of(cells))
    if not len(column.values) or not (column.is_numeric and column.is_whole) or is_batch(name):
        return False
    return bool(column.numbers.max() > 1) and not column.is_serial(np.zeros(len(cells), int))


def _is_harmless(column: Unused, test: LifeTestSoFar) -> bool:
    if not len(column.values) or column.is_prose_or_dates:
        return True
    recognised = is_stress(column.name) or is_batch(column.name) or is_unit(column.name)
    if column.is_constant and not column.is_numeric:
        return test.has_outcomes or recognised or len(column.values[0]) > 2
    if column.is_constant:
        level = column.numbers[0]
        may_be_code = level <= 2 and not test.has_outcomes
        may_count = 1 < level <= 1000 and not test.has_counts
        return recognised or not (column.is_whole and (may_be_code or may_count))
    if column.follows(test.cell) and (recognised or test.has_outcomes):
        return recognised or test.has_counts or not column.is_numeric
    if test.shares_units:
        return column.follows(groups_of([test.time], len(test.time)))
    return column.is_serial(test.cell)


def _likely_roles(column: Unused, test: LifeTestSoFar) -> list[str]:
    roles = []
    if len(column.values) <= 3 and not test.has_outcomes:
        roles.append("status")
    if not column.is_numeric:
        return [*roles, "cause", "factors", "batch"]
    if column.is_whole and not test.has_counts:
        roles.append("count")
    if column.is_whole and not test.has_outcomes:
        roles.append("failures")
    if not column.filled.all() and not test.has_outcomes:
        roles.append("survivor_time")
    return [*roles, "stress"]


def beside_failures(unused: Mapping[str, Array], test: LifeTestSoFar) -> Iterator[OpenChoice]:
    """Here any number could be a count, a code, a stress or a time."""
    for name, cells in unused.items():
        column = Unused(name, Labels.of(cells))
        if _is_harmless(column, test):
            continue
        earlier = column.is_numeric and np.all(column.numbers <= test.time[column.filled])
        is_age = is_time(name) or len(column.values) > MOST_LEVELS or not column.is_whole
        aside = ""
        if earlier and (is_age or says(name, "entry|entered")) and not is_stress(name):
            aside = (
                "If it is the age at which each unit was first watched, the life is too long "
                "without it. If it is the last inspection passed, name both times as `lower` and "
                "`upper`. "
            )
        yield column.question([*(["entry"] if aside else []), *_likely_roles(column, test)], aside)


def beside_durations(unused: Mapping[str, Array], hours: Array) -> Iterator[OpenChoice]:
    """In a mission profile, a further number may say how often each row comes."""
    for name, cells in unused.items():
        column = Unused(name, Labels.of(cells))
        if len(column.values) < 2 or not column.is_numeric or is_stress(name):
            continue
        shares = column.numbers / np.nansum(column.numbers)
        same_again = column.filled.all() and np.allclose(shares, hours / hours.sum(), atol=0.006)
        if not (same_again or column.is_serial(np.zeros(len(hours), int))):
            yield column.question(["duration", "stress"], "It may say how often a row comes. ")
