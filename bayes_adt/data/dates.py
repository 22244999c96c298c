"""Dates and durations in place of elapsed time."""

import datetime
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.numbers import MISSING, tidy, unit_of
from bayes_adt.errors import InputError

_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?![\d.])(.*)", re.DOTALL)
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = re.compile(
    rf"\d{{4}}([./-])\d{{1,2}}\1\d{{1,2}}(?![\d.])|(?=.*\d)[\w ,.-]*?\b(?:{_MONTH})", re.IGNORECASE
)
DAY_NUMBERS, COMPACT = "a spreadsheet's day numbers", "dates written as 20240109"
_DAY_NUMBERS = (29_000, 60_000)
"""From 1979 to 2064."""
_LONGEST_TEST = 5500
"""In days."""
_DURATION = re.compile(r"(\d{1,9}):([0-5]\d):([0-5]\d(?:\.\d+)?)")


def is_date(cell: Any) -> bool:
    """Whether a cell is a date, a timestamp or a duration."""
    if not isinstance(cell, str):
        return isinstance(cell, datetime.date | datetime.timedelta | datetime.time | np.datetime64)
    text = tidy(cell)
    return bool(_NUMERIC_DATE.match(text) or _DATE.match(text) or _DURATION.fullmatch(text))


def dates_in(name: str, numbers: Array) -> str | None:
    """How a time column's bare numbers stand for dates, if they do.

    A header that names a short unit, such as hours, makes them elapsed times.
    """
    known = numbers[~np.isnan(numbers)]
    words = {unit_of(word) for word in re.findall(r"[^\W\d_]+", name.lower())}
    if not known.size or words & {"s", "min", "h", "cycle", "cycles"}:
        return None
    low, high = known.min(), known.max()
    if _DAY_NUMBERS[0] < low and high < min(_DAY_NUMBERS[1], low + _LONGEST_TEST):
        return DAY_NUMBERS
    if low > 19_700_000 and high < 21_000_000 and not np.any(known % 1):
        digits = np.unique(known).astype(int).astype(str)
        if pd.to_datetime(digits, format="%Y%m%d", errors="coerce").notna().all():
            return COMPACT
    return None


def as_dates(numbers: Array, form: str) -> Array:
    """The cells that `dates_in` found."""

    def date(number: float) -> Any:
        if form == COMPACT:
            return pd.to_datetime(str(int(number)), format="%Y%m%d")
        return (pd.Timestamp("1899-12-30") + pd.Timedelta(days=number)).round("s")

    distinct, codes = np.unique(numbers, return_inverse=True)
    return np.array(["" if np.isnan(each) else date(each) for each in distinct], object)[codes]


def _day_first(cells: list[Any], given: bool | None, name: str) -> bool:
    found = [
        m for cell in cells if isinstance(cell, str) and (m := _NUMERIC_DATE.match(tidy(cell)))
    ]
    if given is not None:
        return given
    first, second = (any(int(m[k]) > 12 for m in found) for k in (1, 3))
    if first == second and (doubtful := next((m for m in found if int(m[1]) != int(m[3])), None)):
        raise InputError(
            f"In column {name!r}, {doubtful[0]!r} may be day-month or month-day. Set `day_first` "
            "to true or false, or write dates as 2025-03-04."
        )
    return first


def _moment(cell: Any, day_first: bool) -> pd.Timestamp | pd.Timedelta:
    if isinstance(cell, datetime.timedelta):
        return pd.Timedelta(cell)
    if not isinstance(cell, str | datetime.time):
        return pd.Timestamp(cell)
    text = tidy(cell)
    if found := _DURATION.fullmatch(text):
        return pd.Timedelta(hours=int(found[1]), minutes=int(found[2]), seconds=float(found[3]))
    if found := _NUMERIC_DATE.match(text):
        day, month = (found[1], found[3]) if day_first else (found[3], found[1])
        year = int(found[4]) + (0 if len(found[4]) == 4 else 2000 if int(found[4]) < 69 else 1900)
        text = f"{datetime.date(year, int(month), int(day))}{found[5]}"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        moment = pd.Timestamp(text)
    if moment.year < 1900:
        raise ValueError("it has no year")
    return moment


def elapsed_seconds(
    name: str,
    cells: Array,
    place: Callable[[int], str],
    day_first: bool | None,
    start: Any,
    units: Array | None,
    notes: list[str],
) -> Array:
    """Seconds since the start. `units` tells units apart, for a start that each has of its own."""
    codes, distinct = pd.factorize(cells)
    order = _day_first([*distinct, start], day_first, name)
    moments: dict[int, Any] = {}
    for k, cell in enumerate(distinct):
        try:
            if tidy(cell).lower() not in MISSING:
                moments[k] = _moment(cell if is_date(cell) else "not a date", order)
        except (ValueError, OverflowError, Warning):
            where = place(int((codes == k).argmax()))
            raise InputError(
                f"Column {name!r} has {str(cell)[:60]!r} in {where}, which is not a date "
                "like the others."
            ) from None
    durations = isinstance(next(iter(moments.values())), pd.Timedelta)
    if start not in (None, "per_unit") and not durations:
        try:
            moments[-1] = _moment(start if is_date(start) else "not a date", order)
        except (ValueError, OverflowError, Warning):
            raise InputError(f"`start` must be a date or 'per_unit', not {start!r}.") from None
    if len({(type(each), getattr(each, "tz", None) is None) for each in moments.values()}) > 1:
        raise InputError(
            f"Column {name!r}, with `start`, mixes dates and durations, or times with "
            "and without a time zone."
        )
    counts = {k: m.total_seconds() if durations else m.timestamp() for k, m in moments.items()}
    seconds = np.array([counts.get(k, np.nan) for k in range(len(distinct))])[codes]
    if durations or -1 in counts:
        return seconds - counts.get(-1, 0.0)
    firsts = (
        pd.Series(seconds)
        .groupby(np.zeros(len(seconds)) if units is None else units)
        .transform("min")
        .to_numpy()
    )
    if start is None and np.nanmax(firsts) > np.nanmin(firsts):
        raise InputError(
            f"The units' first dates in column {name!r} differ, so time zero is unclear. Set "
            "`start` to the date when the test began, or to 'per_unit' if each unit's first row "
            "is its own."
        )
    earliest = moments[min(counts, key=counts.__getitem__)]
    origin = (
        "each unit's first row"
        if start
        else f"the first date, {earliest}. Set `start` if stress began earlier"
    )
    notes.append(f"Time counts from {origin}.")
    return seconds - firsts
