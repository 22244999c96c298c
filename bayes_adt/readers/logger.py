"""A logger's export: its time stamps, changes of the clock, gaps, and codes for no reading."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.environment import calendar_hours
from bayes_adt.data.text import key
from bayes_adt.data.units import seconds_in, time_unit_in
from bayes_adt.errors import InputError, OpenChoice, some, within
from bayes_adt.readers.assemble import refuse_rows
from bayes_adt.sheets.numbers import parsed_together, rough_number
from bayes_adt.sheets.options import FileOptions
from bayes_adt.sheets.sheet import Place, blank, each
from bayes_adt.sheets.times import as_dates, as_seconds, dates_in, is_date, moments_in

LONG_GAP = 5
"""In usual intervals between a logger's readings."""
_CODES = [999, 999.9, 999.99, 6999, 7999, 9900, 9999, 9999.9, 99999, 3276.7, 3276.8, 32767, 32768]
_CODES += [*(-each for each in _CODES), 6553.5, 65535, -99, -99.9, -99.99, -127, -888.88, -888.9]
"""What loggers write for no reading."""
_LEAST_LEAP = 20.0
_CLOCK_MONTHS, _CLOCK_HOURS = (3, 4, 9, 10, 11), (23, 0, 1, 2, 3, 4)
_SINCE_1970 = 5e8


class Stamps(NamedTuple):
    hours: Array
    """Of each row: since 1970, or as elapsed."""
    calendar: Array | None = None
    """Of each row, in `calendar_hours`, if they are dates."""
    open_choices: tuple[OpenChoice, ...] = ()


def missing_note(name: str, absent: Array, place: Place) -> list[str]:
    if not absent.any():
        return []
    rows = ", ".join(map(place, np.flatnonzero(absent)[:3].tolist()))
    return [
        f"{name!r} has no value in {absent.sum():,} of {len(absent):,} rows, such as {rows}. "
        "A life that needs it leaves their time out."
    ]


def unknown_scale(column: str) -> OpenChoice:
    message = f"Column {column!r} states no scale of temperature. Set `scale` to 'C', 'F' or 'K'."
    return OpenChoice(column, message, {"scale": None})


def without_codes(cells: Array, missing: Sequence[Any]) -> Array:
    """With an empty cell for each of the user's own words and numbers for no reading."""
    if not missing:
        return cells
    words, numbers = set(map(key, missing)), set(map(rough_number, missing))
    listed = each(
        lambda cell: key(cell) in words or rough_number(cell) in numbers - {np.nan}, cells, bool
    )
    return np.where(listed, "", cells)


def coded(values: Array, is_temperature: bool) -> Array:
    """Which values are codes for no reading. A code counts only far from all other values."""
    codes = np.isin(values, [*_CODES, *([99.9, 99.99] if is_temperature else [])])
    if not (others := values[~codes & ~np.isnan(values)]).size:
        return codes
    leap = max(np.ptp(others), _LEAST_LEAP) if not is_temperature else _LEAST_LEAP
    return codes & ((values < others.min() - _LEAST_LEAP) | (values > others.max() + leap))


def hours_in(name: str, values: Array, units: Array, time_unit: str | None) -> Stamps:
    """Elapsed times in hours, by the unit after each number, in the header, or in `time_unit`."""
    stated = time_unit_in(name)
    if stated and time_unit and seconds_in(stated) != seconds_in(time_unit):
        raise InputError(f"Column {name!r} is in {stated}, but `time_unit` is {time_unit!r}.")
    choices = []
    if not (stated or time_unit or units.all()):
        if np.nanmax(values) > _SINCE_1970:
            raise InputError(f"Column {name!r} may count seconds since 1970. Set `time_unit`.")
        message = (
            f"Column {name!r} states no unit of time, and may not be in hours. Set `time_unit`."
        )
        choices.append(OpenChoice(name, message, {"time_unit": None}))
    with within(f"column {name!r}"):
        seconds = each(lambda unit: seconds_in(unit or stated or time_unit or "h"), units, float)
    return Stamps(values * seconds / 3600, None, tuple(choices))


def _without_clock_changes(seconds: Array, place: Place, notes: list[str]) -> Array:
    """Local time leaps by an hour, on a weekend's night in spring or autumn."""
    way = 1 if seconds[-1] >= seconds[0] else -1
    steps, local = way * np.diff(seconds), pd.to_datetime(seconds[:-1], unit="s")
    if len(steps) < 3:
        return seconds
    before, after = np.append(steps[1], steps[:-1]), np.append(steps[1:], steps[-2])
    leaps = steps - before
    changed = (np.abs(np.abs(leaps) - 3600) <= 2) & (np.abs(after - before) <= 2) & (before > 0)
    changed &= local.month.isin(_CLOCK_MONTHS) & local.hour.isin(_CLOCK_HOURS)
    changed &= local.day_of_week >= 5
    if changed.any():
        rows = some(place(k + 1) for k in np.flatnonzero(changed).tolist())
        notes.append(f"The clock changes by an hour at {rows}, which is allowed for.")
    return seconds - way * np.append(0, np.cumsum(3600 * np.sign(leaps) * changed))


def stamps_in(
    names: Sequence[str],
    columns: Sequence[Array],
    place: Place,
    notes: list[str],
    delimiter: str | None,
    file: FileOptions,
) -> Stamps:
    """From one column of dates or elapsed times, or from one of days and one of times of day."""
    name, cells = " ".join(names), columns[0]
    refuse_rows(place, np.any(list(map(blank, columns)), axis=0), "has no time.")
    if len(columns) == 2:
        days = each(lambda day: str(day).removesuffix(" 00:00:00"), cells)
        cells = days + " " + each(str, columns[1])
    if not any(map(is_date, cells[:50])):
        parsed = parsed_together({name: cells}, delimiter, file.decimal, place, notes)
        values, limits, units = parsed[name]
        refuse_rows(place, np.isnan(values) | (limits != 0), "has no time.")
        if units.any() or not (form := dates_in(name, values)):
            return hours_in(name, values, units, file.time_unit)
        notes.append(f"Column {name!r} is read as {form}.")
        cells = as_dates(values, form)
    codes, moments, _ = moments_in(name, cells, file.day_first, place)
    seconds = as_seconds(name, codes, moments)
    refuse_rows(place, np.isnan(seconds), "has no time.")
    first: Any = moments[codes[seconds.argmin()]]
    if isinstance(first, pd.Timedelta):
        if seconds.max() < 86_400 and np.any(np.diff(seconds) < -43_200):
            raise InputError(
                f"Column {name!r} holds times of day. Name the column of dates too, as in "
                f"time=['Date', {name!r}]."
            )
        return Stamps(seconds / 3600)
    if first.tz is None:
        seconds = _without_clock_changes(seconds, place, notes)
    local = {k: (e.month, e.day, e.hour + e.minute / 60) for k, e in moments.items()}
    month, day, hour = np.array([local[k] for k in codes.tolist()]).T
    calendar = calendar_hours(month.astype(int), day, hour)
    return Stamps((seconds - seconds.min()) / 3600, calendar)


def trapezoid(steps: Array) -> Array:
    """The time that each reading stands for: half of the step on either side."""
    return (np.append(steps, 0) + np.append(0, steps)) / 2


def durations_of(
    hours: Array, longest_step: float | None, place: Place
) -> tuple[Array, Array, Array, list[str]]:
    """The rows in order of time, how long each lasts in all and before its stamp, and any gaps.

    Rows with one stamp share its time. A gap counts as one usual step: nothing is known of it.
    """
    order = np.argsort(hours, kind="stable")
    times, first, counts = np.unique(hours[order], return_index=True, return_counts=True)
    if len(times) < 2:
        raise InputError("A log needs readings at two times or more.")
    steps = np.diff(times)
    # A logger may change its interval, so a step is judged by those around it.
    usual = pd.Series(steps).rolling(11, 1, center=True).quantile(0.7, "lower").to_numpy()
    gaps = steps > (longest_step or LONG_GAP * usual)
    found = []
    if gaps.any():
        rows = some(map(place, order[first[1:][gaps]].tolist()), 3)
        found.append(
            f"Nothing was logged for {steps[gaps].sum():,.4g} of {steps.sum():,.4g} hours, before "
            f"{rows}. That time is left out. If the stresses held, raise `longest_step`."
        )
    steps = np.where(gaps, np.minimum(usual, longest_step or np.inf), steps)
    before = np.repeat(np.append(0, steps) / 2, counts)
    return order, np.repeat(trapezoid(steps) / counts, counts), before, found
