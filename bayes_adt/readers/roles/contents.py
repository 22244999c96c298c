"""What a table's columns hold, and the roles that are guessed for them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_adt.data.text import key, label
from bayes_adt.data.units import scale_in
from bayes_adt.errors import OpenChoice
from bayes_adt.readers import logged
from bayes_adt.readers.censoring import limit_named, says_failed
from bayes_adt.readers.roles.headers import is_temperature
from bayes_adt.sheets.numbers import rough_number
from bayes_adt.sheets.sheet import MISSING, each
from bayes_adt.sheets.times import dates_in, is_date, means_time_zero

MOST_LEVELS = 12
"""A column with more is no stress, factor or code."""


class Roles(NamedTuple):
    """The arguments of a reader, and what the user should check or choose."""

    options: dict[str, Any]
    """All but `stress`."""
    stress: list[str]
    doubts: list[str]
    life_test: bool = False
    open_choices: tuple[OpenChoice, ...] = ()


def _number(cell: str) -> float:
    """Words such as "initial", "ND" and "#REF!" belong in a column of numbers, and count as 0."""
    is_error = cell.startswith("#") and cell[1:2].isupper()
    worded = means_time_zero(cell) or limit_named(cell) or says_failed(cell) or is_error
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

    def is_whole(self, name: str) -> bool:
        """Whether it holds only whole numbers that are not negative, as a count does."""
        numbers = self.numbers[name].dropna()
        return name in self.numeric and bool(((numbers % 1 == 0) & (numbers >= 0)).all())
