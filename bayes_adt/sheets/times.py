"""The time column: elapsed times, words for time zero, dates and durations."""

import datetime
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.text import key, tidy
from bayes_adt.data.units import is_time_unit, seconds_in, time_unit_in, unit_of, units_in
from bayes_adt.errors import InputError
from bayes_adt.sheets.numbers import is_number, one_unit
from bayes_adt.sheets.sheet import MISSING, Place, cell_error, each

_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?![\d.])(.*)", re.DOTALL)
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = re.compile(
    rf"\d{{4}}([./-])\d{{1,2}}\1\d{{1,2}}(?![\d.])|(?=.*\d)[\w ,.-]*?\b(?:{_MONTH})", re.IGNORECASE
)
_AS_DAYS, _AS_DIGITS = "a spreadsheet's day numbers", "dates written as 20240109"
_DAY_NUMBERS = (29_000, 60_000)
"""From 1979 to 2064."""
_LONGEST_TEST_DAYS = 5500
_DURATION = re.compile(r"(\d{1,9}):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d):(\d\d)(\d\d)$")
_TIME_FIRST = re.compile(r"^(\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?),? +(\d+[./ -]\w.*)")
_NAMED_MONTH = re.compile(r"^(\d\d?)/([A-Za-z]{3,9})/(\d+)")
_MIDNIGHT = re.compile(r"(?<=[ T])24:00(?=(:00)?(?![:\d]))")
_ZONES = {"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2}
_ZONES |= {"EEST": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_ZONES |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
"""Hours from UTC. Only differences within a file count, so a name with two meanings is harmless."""
_NO_DATE = (ValueError, OverflowError, Warning)
_TIME_ZERO = re.compile(r"initial|init\.?|baseline|start|t[ _=]*0|time[ _]?(0|zero)|t[ _]?zero")
_TIME_HEADER = re.compile(
    r"(?:t|time|after|at|h|hours?|days?|weeks?|months?|years?|cycles?)[\s_=]*(\d.*)", re.IGNORECASE
)


def means_time_zero(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_TIME_ZERO.fullmatch(key(cell)))


def time_in(header: Any) -> Any:
    """The time in a header such as "168", "168 h", "t=168" or a date; or None."""
    if is_date(header) or is_number(header):
        return header
    if means_time_zero(header):
        return 0
    found = _TIME_HEADER.fullmatch(tidy(header))
    return found[1] if found and is_number(found[1]) else None


def elapsed_times(
    name: str, values: Array, units: Array, time_unit: str | None, place: Place
) -> tuple[Array, str | None]:
    """The times, in `time_unit` if that is given; and their unit, if anything states it.

    `units` are those written after the `values`.
    """
    known = values[~np.isnan(values)]
    stated = time_unit_in(name)
    like_days = known.size and 36_000 < known.min() <= known.max() < 55_000
    if time_unit and like_days and not units.any():
        raise InputError(
            f"Column {name!r} looks like dates saved as a spreadsheet's day numbers. Save them as "
            "dates; or, if they are elapsed times, name their unit in the header and leave "
            "`time_unit` out."
        )
    converts = time_unit and all(map(is_time_unit, filter(None, pd.unique(units))))
    if converts:
        wanted = unit_of(str(time_unit))
    else:
        wanted = one_unit(name, units, place, ", or set `time_unit` to convert them")
    if not (converts or is_time_unit(wanted)):
        return values, stated
    has_bare_numbers = np.any((units == "") & (values > 0))
    if stated and seconds_in(stated) != seconds_in(wanted) and has_bare_numbers:
        other = f"`time_unit` is {time_unit!r}" if converts else f"some cells are in {wanted}"
        raise InputError(
            f"Column {name!r} is in {stated} by its header, but {other}, and bare numbers are not "
            "converted. Make the two agree."
        )
    seconds = each(lambda unit: seconds_in(unit or wanted), units, float)
    return values * seconds / seconds_in(wanted), wanted


def _usual_form(text: str) -> str:
    """A stamp with its date first, its zone as an offset, and a compact one spelt out."""
    text = _COMPACT.sub(r"\1-\2-\3 \4:\5", text)
    text = _TIME_FIRST.sub(r"\2 \1", text)
    text = _NAMED_MONTH.sub(r"\1 \2 \3", text)
    head, _, zone = text.rpartition(" ")
    return f"{head}{_ZONES[zone]:+03}:00" if zone in _ZONES else text


def is_date(cell: Any) -> bool:
    """Whether a cell is a date, a timestamp or a duration."""
    if not isinstance(cell, str):
        return isinstance(cell, datetime.date | datetime.timedelta | datetime.time | np.datetime64)
    text = tidy(cell)
    text = _usual_form(text) if ":" in text else text
    return bool(_NUMERIC_DATE.match(text) or _DATE.match(text) or _DURATION.fullmatch(text))


def dates_in(name: str, numbers: Array) -> str | None:
    """How a time column's bare numbers stand for dates, if they do.

    A header that names a short unit, such as hours, makes them elapsed times.
    """
    known = numbers[~np.isnan(numbers)]
    if not known.size or units_in(name) & {"s", "min", "h", "cycle", "cycles"}:
        return None
    low, high = known.min(), known.max()
    if _DAY_NUMBERS[0] < low and high < min(_DAY_NUMBERS[1], low + _LONGEST_TEST_DAYS):
        return _AS_DAYS
    digits = low > 19_700_000 and high < 21_000_000 and not np.any(known % 1)
    return _AS_DIGITS if digits and "" not in as_dates(np.unique(known), _AS_DIGITS) else None


def as_dates(numbers: Array, form: str) -> Array:
    """The dates that numbers stand for, in the `form` that `dates_in` found."""
    if form == _AS_DIGITS:
        dates = pd.to_datetime(np.char.mod("%.0f", numbers), format="%Y%m%d", errors="coerce")
    else:
        dates = pd.to_datetime(numbers, unit="D", origin="1899-12-30").round("s")
    return np.where(dates.isna(), "", dates.astype(object))


def _day_first(cells: list[Any], name: str) -> bool:
    """Whether dates such as 01/02/2025 begin with the day, as told by any number above 12."""
    texts = [tidy(cell) for cell in cells if isinstance(cell, str)]
    found = list(filter(None, map(_NUMERIC_DATE.match, texts)))
    first, second = (any(int(m[k]) > 12 for m in found) for k in (1, 3))
    if first == second and (doubtful := next((m for m in found if int(m[1]) != int(m[3])), None)):
        raise InputError(
            f"In column {name!r}, {doubtful[0]!r} may be day-month or month-day. Set `day_first` "
            "to true or false, or write dates as 2025-03-04."
        )
    return first


def _moment(cell: Any, day_first: bool) -> pd.Timestamp | pd.Timedelta:
    """Raises one of `_NO_DATE` if the cell is neither a date nor a duration."""
    if not is_date(cell):
        raise ValueError("it is no date")
    if isinstance(cell, datetime.timedelta):
        return pd.Timedelta(cell)
    if not isinstance(cell, str | datetime.time):
        return pd.Timestamp(cell)
    text = _usual_form(tidy(cell))
    if found := _DURATION.fullmatch(text):
        return pd.Timedelta(hours=int(found[1]), minutes=int(found[2]), seconds=float(found[3]))
    if found := _NUMERIC_DATE.match(text):
        day, month = (found[1], found[3]) if day_first else (found[3], found[1])
        year = int(found[4]) + (0 if len(found[4]) == 4 else 2000 if int(found[4]) < 69 else 1900)
        text = f"{datetime.date(year, int(month), int(day))}{found[5]}"
    text, ends_the_day = _MIDNIGHT.subn("00:00", text)
    with warnings.catch_warnings(action="error"):
        moment = pd.Timestamp(text)
    if ends_the_day:
        moment += pd.Timedelta(days=1)
    if moment.year < 1900:
        raise ValueError("it has no year")
    return moment


def moments_in(
    name: str, cells: Array, day_first: bool | None, place: Place, start: Any = None
) -> tuple[Array, dict[int, Any], bool]:
    """Each cell's code, each code's date or duration, and whether the day comes first."""
    codes, distinct = pd.factorize(cells)
    order = _day_first([*distinct, start], name) if day_first is None else day_first
    moments: dict[int, Any] = {}
    for k, cell in enumerate(distinct):
        try:
            if tidy(cell).lower() not in MISSING:
                moments[k] = _moment(cell, order)
        except _NO_DATE:
            where = place(int((codes == k).argmax()))
            raise cell_error(name, cell, where, "which is not a date like the others") from None
    return codes, moments, order


def as_seconds(name: str, codes: Array, moments: dict[int, Any]) -> Array:
    """Since 1970, or the durations themselves. NaN for a code with no moment."""
    if len({(type(each), getattr(each, "tz", None) is None) for each in moments.values()}) > 1:
        raise InputError(
            f"Column {name!r}, with any `start`, mixes dates and durations, or times with "
            "and without a time zone."
        )
    counts = {
        k: each.total_seconds() if isinstance(each, pd.Timedelta) else each.timestamp()
        for k, each in moments.items()
    }
    return pd.Series(counts, dtype=float).reindex(codes).to_numpy()


def elapsed_seconds(
    name: str,
    cells: Array,
    unit: Array,
    start: Any,
    day_first: bool | None,
    place: Place,
    notes: list[str],
) -> Array:
    """Seconds since the start. `unit` tells units apart, for a start that each has of its own."""
    codes, moments, order = moments_in(name, cells, day_first, place, start)
    durations = isinstance(next(iter(moments.values())), pd.Timedelta)
    if start not in (None, "per_unit") and not durations:
        try:
            moments[-1] = _moment(start, order)
        except _NO_DATE:
            raise InputError(f"`start` must be a date or 'per_unit', not {start!r}.") from None
    counts = as_seconds(name, np.append(codes, -1), moments)
    seconds = counts[:-1]
    if durations or -1 in moments:
        return seconds - np.nan_to_num(counts[-1])
    firsts = pd.Series(seconds).groupby(unit).transform("min").to_numpy()
    if start == "per_unit":
        notes.append("Time counts from each unit's first row.")
    elif np.nanmax(firsts) > np.nanmin(firsts):
        raise InputError(
            f"The units' first dates in column {name!r} differ, so time zero is unclear. Set "
            "`start` to the date when the test began, or to 'per_unit' if each unit's first row "
            "is its own."
        )
    else:
        day = min(moments.values())
        notes.append(
            f"Time counts from the first date, {day}. Set `start` if stress began earlier."
        )
    return seconds - firsts
