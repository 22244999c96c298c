"""Years of weather: EnergyPlus (EPW), TMY3 and NSRDB files, as their makers write them."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.assemble import refuse_rows
from bayes_adt.data.environment import HOURS_A_YEAR, Environment, hour_of_year
from bayes_adt.data.logger import missing_note
from bayes_adt.data.numbers import parsed_together
from bayes_adt.data.sheet import Place, Sheet, blank, each, key
from bayes_adt.errors import InputError, some

_NO_VALUE = -990.0
"""TMY3 and NSRDB write −9900, −9999 or −999 for a missing value."""
_EPW_NO_VALUE = {"celsius": 99.9, "rh": 999.0, "irradiance": 9999.0}
_EPW = {"month": 1, "day": 2, "hour": 3, "minute": 4, "celsius": 6, "rh": 8, "irradiance": 13}
_TMY3 = {"celsius": "dry-bulb (c)", "rh": "rhum (%)", "irradiance": "ghi (w/m^2)"}
_NSRDB = {name: name for name in ("month", "day", "hour", "minute")}
_NSRDB |= {"celsius": "temperature", "rh": "relative humidity", "irradiance": "ghi"}
_CALENDAR = ("month", "day", "hour", "minute")


class _Layout(NamedTuple):
    form: str
    top: int
    """The last row above the hours."""
    columns: Mapping[str, int]


def layout_of(sheet: Sheet) -> _Layout | None:
    """None unless it is a weather file."""
    heads = [list(map(key, row)) for row in sheet.cells[:12] if len(row) > 1]
    for top, head in enumerate(heads):
        if head[0] == "data periods" and len(head) > _EPW["irradiance"]:
            return _Layout("EPW", top, _EPW)
        for form, names, first in (("TMY3", _TMY3, "date (mm/dd/yyyy)"), ("NSRDB", _NSRDB, "year")):
            found = {name: head.index(title) for name, title in names.items() if title in head}
            if head[0] == first and found.keys() >= names.keys() - {"rh", "irradiance"}:
                return _Layout(form, top, found)
    return None


def _stamps_of_tmy3(cells: Array) -> dict[str, Array]:
    dates, times = (each(lambda cell: [*re.split("[/:]", str(cell)), ""], e) for e in cells.T)
    parts = [(dates, 0), (dates, 1), (times, 0), (times, 1)]
    return {
        name: np.array([cell[k] for cell in column], object)
        for name, (column, k) in zip(_CALENDAR, parts, strict=True)
    }


def _step_and_gaps(stamps: Mapping[str, Array], place: Place) -> tuple[float, float, list[str]]:
    """The hours that a row lasts, the first day's hour of the year, and any warning of gaps.

    A typical year joins months of different years, so the years are not read.
    """
    month, day, hour, minute = (np.nan_to_num(stamps[name], nan=-1) for name in _CALENDAR)
    dates = pd.to_datetime({"year": 2000, "month": month, "day": day}, errors="coerce")
    refuse_rows(place, dates.isna().to_numpy() | (hour < 0) | (minute < 0), "has no date and hour.")
    steps = np.diff(24 * dates.dt.day_of_year.to_numpy() + hour + minute / 60) % (366 * 24)
    steps -= 24 * ((month[:-1] == 2) & (day[:-1] == 28) & (month[1:] == 3))
    refuse_rows(place, np.append(False, (steps == 0) | (steps > 8000)), "is out of order.")
    step = float(np.median(steps)) if steps.size else 1.0
    gaps = np.flatnonzero(steps > 1.5 * step)
    lacking = f"{(steps[gaps] - step).sum():,.0f} hours are absent, and are left out, before"
    found = [f"{lacking} {some(place(k + 1) for k in gaps.tolist())}."] if gaps.size else []
    return step, hour_of_year(int(month[0]), day[0]), found


def weather_in(sheet: Sheet, layout: _Layout) -> Environment:
    rows = layout.top + 1 + np.flatnonzero(~blank(sheet.cells[layout.top + 1 :, :2]).all(axis=1))
    if not rows.size:
        raise InputError(f"{sheet.name} has no rows below its header.")

    def place(entry: int) -> str:
        return f"row {rows[entry] + sheet.first_row}"

    cells = {name: sheet.cells[rows, k] for name, k in layout.columns.items()}
    cells |= _stamps_of_tmy3(sheet.cells[rows, :2]) if layout.form == "TMY3" else {}
    parsed = parsed_together(cells, sheet.delimiter, None, place, notes := list[str]())
    columns = {name: one.values for name, one in parsed.items()}
    step, start, found = _step_and_gaps(columns, place)
    levels: dict[str, Array] = {}
    for name in (one for one in columns if one not in _CALENDAR):
        values = columns[name]
        absent = ~(values > _NO_VALUE) | ((layout.form == "EPW") & (values >= _EPW_NO_VALUE[name]))
        found += missing_note(name, absent, place)
        levels |= {} if absent.all() else {name: np.where(absent, np.nan, values)}
    if (days := len(rows) * step / 24) < 0.98 * HOURS_A_YEAR / 24:
        found.append(f"It covers {days:,.0f} days, and not a whole year's seasons.")
    notes.append(
        f"{sheet.name} is read as {layout.form}. Its temperature is the air's, in the shade."
    )
    warnings = tuple(f"In {sheet.name}: {one}" for one in found)
    hours = np.full(len(rows), step)
    return Environment(sheet.name, hours, levels, {"celsius": "C"}, tuple(notes), warnings, start)
