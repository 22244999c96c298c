"""The labels of a chart's periods, such as "2026-03", "Mar 26", "Q1 2026" or "Week 7"."""

import calendar
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.text import key
from bayes_adt.data.units import time_unit_in
from bayes_adt.errors import InputError
from bayes_adt.sheets.times import is_date, moments_in

QUARTERS = "3 months"
_MONTHS = {name.lower(): k for k, name in enumerate(calendar.month_name) if name}
_MONTHS |= {name[:3]: k for name, k in _MONTHS.items()} | {"sept": 9}
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_SHORT_YEAR = r"'?(?P<year>(?:19|20)?\d\d)"
_FORMS = (
    ("months", 12, rf"{_YEAR}(?:[-/. ]|[-/. ]?m)(?P<part>\d\d?)"),
    ("months", 12, rf"{_YEAR}(?P<part>0\d|1[0-2])"),
    ("months", 12, rf"(?P<part>\d\d?)[-/.]{_YEAR}"),
    ("months", 12, rf"(?P<part>[a-z]{{3,9}})\.?[-/ ]?{_SHORT_YEAR}"),
    ("months", 12, rf"{_SHORT_YEAR}[-/ ](?P<part>[a-z]{{3,9}})"),
    (QUARTERS, 4, rf"q(?P<part>[1-4])[-/ ]?{_SHORT_YEAR}"),
    (QUARTERS, 4, rf"{_YEAR}[-/ ]?q(?P<part>[1-4])"),
)
_WEEK = re.compile(rf"{_YEAR}[-/ ]?c?w(?P<part>\d\d?)")
_COUNTED = re.compile(r"([^\d.,+-]*?) ?(\d{1,4})(?:\.0)? ?([^\d.,+-]*)")
_IN_SERVICE = re.compile(r"\b(mis|mos|mob|age|in[ _]service|in[ _]use|since|after)(\b|\d|_)")


class Period(NamedTuple):
    number: float
    """Consecutive periods have consecutive numbers."""
    unit: str | None
    is_dated: bool


def says_age(text: Any) -> bool:
    return bool(_IN_SERVICE.search(key(text).replace("_", " ")))


def unit_named(text: Any) -> str | None:
    words = re.findall(r"[a-z]+", key(text))
    if {"mis", "mos", "mob"} & set(words):
        return "months"
    return QUARTERS if {"quarter", "quarters"} & set(words) else time_unit_in(" ".join(words))


def _period(cell: Any) -> Period | None:
    text = key(cell)
    for unit, a_year, form in _FORMS:
        if found := re.fullmatch(form, text):
            part = int(found["part"]) if found["part"].isdigit() else _MONTHS.get(found["part"], 0)
            if 1 <= part <= a_year:
                return Period(
                    (int(found["year"][-2:]) + _century(found["year"])) * a_year + part, unit, True
                )
    if (found := _WEEK.fullmatch(text)) and 1 <= int(found["part"]) <= 53:
        fourth = pd.Timestamp(int(found["year"]), 1, 4).toordinal()
        return Period((fourth - 1) // 7 + int(found["part"]), "weeks", True)
    if re.fullmatch(_YEAR, text):
        return Period(int(text), "years", True)
    if found := _COUNTED.fullmatch(text):
        words = f"{found[1]} {found[3]}".strip()
        if words in ("", "m", "p", "period") or says_age(words) or unit_named(words):
            return Period(int(found[2]), unit_named(words), False)
    return None


def _century(year: str) -> int:
    return int(year[:2]) * 100 if len(year) == 4 else 2000


def is_period(cell: Any) -> bool:
    return key(cell).rstrip(".") in _MONTHS or is_date(cell) or _period(cell) is not None


def _of_dates(cells: Sequence[Any], day_first: bool | None) -> list[Period]:
    """Dates stand for months, quarters, weeks or days, as their spacing shows."""
    labels = np.array(cells, object)
    codes, moments, _ = moments_in("the periods", labels, day_first, lambda k: "the chart")
    dates = pd.DatetimeIndex([moments[code] for code in codes])
    months = (12 * dates.year + dates.month).to_numpy()
    days = np.array([each.toordinal() for each in dates])
    if np.diff(np.unique(days)).min(initial=31) >= 28:
        return _counted(months, {12: "years", 3: QUARTERS, 1: "months"})
    return _counted(days, {7: "weeks", 1: "d"})


def _counted(numbers: Array, units: dict[int, str]) -> list[Period]:
    gaps = numbers - numbers.min()
    step = next(each for each in units if each == 1 or (gaps.any() and not (gaps % each).any()))
    return [Period(int(each) // step, units[step], True) for each in numbers]


def _of_month_names(groups: Sequence[Sequence[Any]]) -> list[Period]:
    """With no year, each list of names runs forward from the first period of shipping."""
    first, found = _MONTHS[key(groups[0][0]).rstrip(".")], []
    for names in groups:
        last = first - 1
        for name in names:
            last += (_MONTHS[key(name).rstrip(".")] - last - 1) % 12 + 1
            found.append(Period(last, "months", True))
    return found


def periods_of(groups: Sequence[Sequence[Any]], day_first: bool | None) -> list[list[Period]]:
    """Of several lists of labels, which are read alike where they are of one sort."""
    every = [cell for group in groups for cell in group]
    dates = [cell for cell in every if is_date(cell) and _period(cell) is None]
    by_date = dict(zip(dates, _of_dates(dates, day_first), strict=True)) if dates else {}
    named = [group for group in groups if all(key(c).rstrip(".") in _MONTHS for c in group)]
    by_name = iter(_of_month_names(named) if named else ())
    found = []
    for group in groups:
        is_named = any(group is each for each in named)
        own = [next(by_name) if is_named else by_date.get(c) or _period(c) for c in group]
        for cell, period in zip(group, own, strict=True):
            if period is None or own[0] is None or period.is_dated != own[0].is_dated:
                raise InputError(f"The period {str(cell)!r} is not written like the others.")
        found.append([each for each in own if each])
    return found
