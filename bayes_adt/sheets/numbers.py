"""Numbers as people type them: decimal commas, thousands separators, units and limits."""

import math
import numbers
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.text import tidy
from bayes_adt.data.units import KNOWN_UNITS, unit_of
from bayes_adt.errors import InputError
from bayes_adt.sheets.sheet import MISSING, Place, cell_error

LARGEST = 1e100
POINT_DELIMITERS = (",", "|", None)
"""With these, 1.234 is taken to have a decimal point when nothing else shows the mark."""
_NO_NUMBER = "which is not a number. Correct it, or empty the cell"
_NUMBER = re.compile(
    r"([<>])?=? *([-+]?) *(\d(?:[\d.,' ]*\d)?[.,]?|[.,]\d+)([eE][-+]?\d+)? "
    r"*([^\d.,+\-<>():][^\d]{0,11})?",
    re.ASCII,
)
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*|\d*")


def is_number(cell: Any) -> bool:
    return isinstance(cell, numbers.Real) or bool(_NUMBER.fullmatch(tidy(cell)))


def rough_number(cell: Any) -> float:
    """A cell's number by its own look, or NaN. Good for telling columns apart, not for reading."""
    if not (found := _NUMBER.fullmatch(tidy(cell))):
        return math.nan
    _, sign, digits, power, _ = found.groups("")
    whole, _, fraction = digits.partition(_decimal_shown(digits) or ".")
    return float(f"{sign}0{re.sub('[^0-9]', '', whole)}.{re.sub('[^0-9]', '', fraction)}{power}")


def _decimal_shown(digits: str) -> str | None:
    """The decimal mark that these digits prove, if any."""
    marks = [c for c in digits if c in ".,"]
    if not marks:
        return None
    if len(marks) > 1:
        return marks[-1] if marks.count(marks[-1]) == 1 else {".": ",", ",": "."}[marks[-1]]
    return None if _GROUPED.fullmatch(digits) else marks[0]


class Numbers(NamedTuple):
    values: Array
    censored: Array
    units: Array
    """The unit written after each number, or ""."""

    @classmethod
    def joined(cls, parts: Iterable["Numbers"]) -> "Numbers":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Column:
    """One column's distinct cells, split into their parts before the decimal mark is known."""

    def __init__(self, name: str, cells: Array, place: Place) -> None:
        self.name, self.place = name, place
        self.codes, self.distinct = pd.factorize(cells)
        self.values = np.full(len(self.distinct), np.nan)
        self.parts: dict[int, tuple[str, ...]] = {}
        self.marks: dict[str, int] = {}
        """Each decimal mark that a cell proves, with such a cell."""
        self.ambiguous: dict[str, int] = {}
        """Each mark that may be for decimals or for thousands, as in 1,234, with such a cell."""
        self.ungrouped = False
        """Whether any number in the thousands is written with no separator."""
        for k, cell in enumerate(self.distinct):
            if not isinstance(cell, str):
                real = isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool)
                if not (real and math.isfinite(cell)):
                    raise self.refusal(k)
                self.values[k] = cell
            elif "." in self.marks and _PLAIN.fullmatch(cell):
                self.values[k] = float(cell)
            elif (text := tidy(cell).removeprefix("'")).lower() not in MISSING:
                self._split(k, text)
        if len(self.marks) > 1:
            other = self.distinct[self.marks["."]]
            raise self.refusal(
                self.marks[","], f"and elsewhere {other!r}. Use one decimal mark throughout"
            )

    def _split(self, k: int, text: str) -> None:
        if not (found := _NUMBER.fullmatch(text)):
            raise self.refusal(k)
        self.parts[k] = _, _, digits, power, _ = found.groups("")
        # Before an exponent a mark is decimal, and more digits after it make it show as that.
        if mark := _decimal_shown(f"{digits}0000" if power else digits):
            self.marks.setdefault(mark, k)
        elif mark := next((c for c in digits if c in ".,"), None):
            self.ambiguous.setdefault(mark, k)
        self.ungrouped |= bool(re.match(r"\d{4}", digits))

    def refusal(self, k: int, problem: str = _NO_NUMBER) -> InputError:
        """The error for the first row that holds distinct cell `k`."""
        where = self.place(int((self.codes == k).argmax()))
        return cell_error(self.name, self.distinct[k], where, problem)

    def parse(self, decimal: str) -> Numbers:
        values = self.values.copy()
        censored = np.zeros(len(values), int)
        units = np.full(len(values), "", object)
        if wrong := [k for mark, k in self.marks.items() if mark != decimal]:
            raise self.refusal(wrong[0], f"which does not have the decimal mark {decimal!r}")
        for k, (limit, sign, digits, power, unit) in self.parts.items():
            whole, _, fraction = digits.partition(decimal)
            if not _GROUPED.fullmatch(whole) or (fraction and not fraction.isdigit()):
                raise self.refusal(k)
            values[k] = float(f"{sign}0{re.sub('[^0-9]', '', whole)}.{fraction}{power}")
            censored[k] = (limit == ">") - (limit == "<")
            units[k] = unit_of(unit)
        sizes = np.abs(values)
        if np.any(huge := sizes > LARGEST):
            raise self.refusal(int(huge.argmax()), "which is too large to be a measurement")
        bare = sizes[(units == "") & (sizes > 0)]
        for unit in set(units) - {""}:
            first = int((units == unit).argmax())
            # An unknown unit on a few cells alone is more likely a typo, as in "0.9x" or "12k".
            if unit not in KNOWN_UNITS and np.any((units != unit) & (sizes > 0)):
                raise self.refusal(first)
            if unit == "%" and bare.size and bare.max() <= 1.5 < sizes[first]:
                raise self.refusal(first, "among fractions. Write all as percentages, or none")
        return Numbers(values[self.codes], censored[self.codes], units[self.codes])


def decimal_mark(
    column: Column, others: list[Column], given: str | None, points_usual: bool, notes: list[str]
) -> str:
    """The column's own evidence first, then the table's. Without any, 1,234 is an error."""
    if given or column.marks or not column.ambiguous:
        return given or next(iter(column.marks), ".")
    shown = {mark for each in others for mark in each.marks}
    mark, k = next(iter(column.ambiguous.items()))
    if len(column.ambiguous) == 1 and column.ungrouped:
        return mark
    if len(shown) == 1:
        if grouping := set(column.ambiguous) - shown:
            example = column.distinct[column.ambiguous[grouping.pop()]]
            notes.append(
                f"In column {column.name!r}, {example!r} is read with a thousands separator."
            )
        return shown.pop()
    likely_point = points_usual or any(each.ungrouped for each in others)
    if set(column.ambiguous) == {"."} and not shown and likely_point:
        return "."
    raise column.refusal(
        k, f"where {mark!r} may mark decimals or thousands. Set `decimal` to '.' or ','"
    )


def parsed_together(
    cells: Mapping[str, Array],
    delimiter: str | None,
    decimal: str | None,
    place: Place,
    notes: list[str],
) -> dict[str, Numbers]:
    """The columns of one table, which tell each other's decimal mark."""
    columns = [Column(name, each, place) for name, each in cells.items()]
    usual = delimiter in POINT_DELIMITERS
    return {c.name: c.parse(decimal_mark(c, columns, decimal, usual, notes)) for c in columns}


def one_unit(name: str, units: Array, place: Place, remedy: str = "") -> str:
    """The unit that is written after a column's numbers, or "". A second one is an error."""
    found = pd.unique(units[units.astype(bool)])
    if len(found) > 1:
        where = place(int((units == found[1]).argmax()))
        raise InputError(
            f"Column {name!r} is in {found[0]}, but in {found[1]} in {where}. Use one "
            f"unit throughout{remedy}."
        )
    return next(iter(found), "")
