"""Numbers as people type them: decimal commas, thousands separators, units and limits."""

import math
import numbers
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.errors import InputError

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#nv", "nan", "null", "none", "-", "--", "---", "."}
)
LARGEST = 1e100
SECONDS = {
    "s": 1,
    "min": 60,
    "h": 3600,
    "d": 86_400,
    "weeks": 604_800,
    "months": 2_629_800,
    "years": 31_557_600,
}
_SPELLINGS = {
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
    "weeks": "wk wks week",
    "months": "mo mos mth mths month",
    "years": "yr yrs year",
    "°C": "°c ºc ℃ c degc",
    "°F": "°f ºf ℉ degf",
}
_UNIT_OF = {
    word: unit for unit, words in _SPELLINGS.items() for word in (unit.lower(), *words.split())
}
_KNOWN_UNITS = {*_SPELLINGS, "%", "K", "mA", "A", "V", "kV", "W", "N", "MPa", "lm", "mm", "dB", "Ω"}
_TIDY = str.maketrans(
    {"−": "-", "–": "-", "—": "-", "‐": "-", "≤": "<", "≥": ">", "’": "'"}
    | dict.fromkeys("\xa0\u202f\u2009\u2007", " ")
    | dict.fromkeys("\u200b\ufeff\u200e\u200f")
    | {chr(0xFF01 + k): chr(0x21 + k) for k in range(94)}
)
_NUMBER = re.compile(
    r"([<>])?=? *([-+]?) *(\d(?:[\d.,' ]*\d)?[.,]?|[.,]\d+)([eE][-+]?\d+)? "
    r"*([^\d.,+\-<>():][^\d]{0,11})?",
    re.ASCII,
)
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*|\d*")


def tidy(cell: Any) -> str:
    return str(cell).translate(_TIDY).strip()


def unit_of(word: str) -> str:
    return _UNIT_OF.get(word.replace(" ", "").lower(), word.strip())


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


@dataclass(frozen=True, eq=False)
class Numbers:
    values: Array
    censored: Array
    units: Array
    """The unit written after each number, or ""."""


class Column:
    """One column's distinct cells, taken apart but for the decimal mark."""

    def __init__(self, name: str, cells: Array, place: Callable[[int], str]) -> None:
        self.name, self.cells, self.place = name, cells, place
        self.codes, distinct = pd.factorize(cells)
        self.values = np.full(len(distinct), np.nan)
        self.parts: dict[int, tuple[str, ...]] = {}
        self.marks: dict[str, int] = {}
        """Each decimal mark that a cell proves, with such a cell."""
        self.doubtful: dict[str, int] = {}
        self.ungrouped = False
        for k, cell in enumerate(distinct):
            if not isinstance(cell, str):
                if (
                    isinstance(cell, bool | np.bool_)
                    or not isinstance(cell, numbers.Real | Decimal)
                    or not math.isfinite(cell)
                ):
                    raise self.refusal(k, "which is not a number. Correct it, or empty the cell")
                self.values[k] = cell
            elif "." in self.marks and _PLAIN.fullmatch(cell):
                self.values[k] = float(cell)
            elif (text := tidy(cell).removeprefix("'")).lower() not in MISSING:
                self._take_apart(k, text)
        if len(self.marks) > 1:
            other = self.cells[self.row_of(self.marks["."])]
            raise self.refusal(
                self.marks[","], f"and elsewhere {other!r}. Use one decimal mark throughout"
            )

    def _take_apart(self, k: int, text: str) -> None:
        if not (found := _NUMBER.fullmatch(text)):
            raise self.refusal(k, "which is not a number. Correct it, or empty the cell")
        self.parts[k] = _, _, digits, power, _ = found.groups("")
        if mark := _decimal_shown(digits + "0000" * bool(power and re.search("[.,]", digits))):
            self.marks.setdefault(mark, k)
        elif mark := next((c for c in digits if c in ".,"), None):
            self.doubtful.setdefault(mark, k)
        self.ungrouped |= bool(re.match(r"\d{4}", digits))

    def row_of(self, k: int) -> int:
        return int((self.codes == k).argmax())

    def refusal(self, k: int, problem: str) -> InputError:
        row = self.row_of(k)
        return InputError(
            f"Column {self.name!r} has {str(self.cells[row])[:60]!r} in "
            f"{self.place(row)}, {problem}."
        )

    def parse(self, decimal: str) -> Numbers:
        values = self.values.copy()
        censored = np.zeros(len(self.values), int)
        units = np.full(len(values), "", object)
        if wrong := set(self.marks) - {decimal}:
            raise self.refusal(
                self.marks[wrong.pop()], f"which does not have the decimal mark {decimal!r}"
            )
        for k, (limit, sign, digits, power, unit) in self.parts.items():
            whole, _, fraction = digits.partition(decimal)
            if not _GROUPED.fullmatch(whole) or (fraction and not fraction.isdigit()):
                raise self.refusal(k, "which is not a number. Correct it, or empty the cell")
            values[k] = float(f"{sign}0{re.sub('[^0-9]', '', whole)}.{fraction}{power}")
            censored[k] = (limit == ">") - (limit == "<")
            units[k] = unit_of(unit)
        if np.any(huge := np.abs(values) > LARGEST):
            raise self.refusal(int(huge.argmax()), "which is too large to be a measurement")
        bare = (units == "") & ~np.isnan(values) & (values != 0)
        for unit in set(units) - {""}:
            first = int((units == unit).argmax())
            # An unknown unit on a few cells alone is more likely a slip, as in "0.9x" or "12k".
            if unit not in _KNOWN_UNITS and np.any(
                (units != unit) & ~np.isnan(values) & (values != 0)
            ):
                raise self.refusal(first, "which is not a number. Correct it, or empty the cell")
            if (
                unit == "%"
                and bare.any()
                and np.abs(values[bare]).max() <= 1.5 < np.abs(values[first])
            ):
                raise self.refusal(first, "among fractions. Write all as percentages, or none")
        return Numbers(values[self.codes], censored[self.codes], units[self.codes])


def points_are_usual(delimiter: str | None) -> bool:
    """Whether 1.234 is taken to have a decimal point when nothing else shows the mark."""
    return delimiter in (",", "|", None)


def decimal_mark(
    column: Column, others: list[Column], given: str | None, points_usual: bool, notes: list[str]
) -> str:
    """The column's own evidence first, then the table's. Without any, 1,234 is an error."""
    if given or column.marks or not column.doubtful:
        return given or next(iter(column.marks), ".")
    shown = {mark for each in others for mark in each.marks}
    mark, k = next(iter(column.doubtful.items()))
    if len(column.doubtful) == 1 and column.ungrouped:
        return mark
    if len(shown) == 1:
        if grouping := set(column.doubtful) - shown:
            example = column.cells[column.row_of(column.doubtful[grouping.pop()])]
            notes.append(
                f"In column {column.name!r}, {example!r} is read with a thousands separator."
            )
        return shown.pop()
    if (
        set(column.doubtful) == {"."}
        and not shown
        and (points_usual or any(each.ungrouped for each in others))
    ):
        return "."
    raise column.refusal(
        k, f"where {mark!r} may mark decimals or thousands. Set `decimal` to '.' or ','"
    )
