"""Years of weather: EnergyPlus (EPW), TMY3, NSRDB and PVGIS files, as their makers write them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.environment import HOURS_A_YEAR, Environment, calendar_hours
from bayes_adt.data.text import key, label
from bayes_adt.data.units import on_temperature_scale, scale_in
from bayes_adt.errors import ChoiceError, InputError, OpenChoice, some
from bayes_adt.readers.assemble import refuse_rows
from bayes_adt.readers.logger import missing_note, unknown_scale, without_codes
from bayes_adt.readers.roles.headers import is_temperature, says
from bayes_adt.readers.table import SEARCHED_ROWS
from bayes_adt.sheets.numbers import parsed_together
from bayes_adt.sheets.sheet import Place, Sheet, blank, each

_NO_VALUE = -990.0
"""TMY3 and NSRDB write −9900, −9999 or −999 for a missing value."""
_EPW = {"month": 1, "day": 2, "hour": 3, "minute": 4, "celsius": 6, "rh": 8, "irradiance": 13}
_TMY3 = {"celsius": "dry-bulb (c)", "rh": "rhum (%)", "irradiance": "ghi (w/m^2)"}
_NSRDB = {name: name for name in ("month", "day", "hour", "minute")}
_NSRDB |= {"celsius": "temperature", "rh": "relative humidity", "irradiance": "ghi"}
_PVGIS = {"celsius": "t2m", "rh": "rh", "irradiance": "g(h)"}
_EPW_NO_VALUE = {"celsius": 99.9, "rh": 999.0, "irradiance": 9999.0}
_POSSIBLE = {"celsius": (-90, 70), "rh": (-0.01, 110.01), "irradiance": (-50, 2000)}
"""Weather lies strictly between these. Those for heat and humidity follow the EPW format's."""
_HOTTEST_AIR = 57.0
"""The highest temperature on record, in °C."""
_ANY_STATION = "a table of hours"
"""The columns of an NSRDB file without its heading, which is all that vouches for °C."""
_STAMPS = {
    "TMY3": re.compile(r"(\d+)/(\d+)/\d+ (\d+):(\d+).*"),
    "PVGIS": re.compile(r"\d{4}(\d\d)(\d\d):(\d\d)(\d\d)"),
}
_CALENDAR = ("month", "day", "hour", "minute")


class Layout(NamedTuple):
    form: str
    top: int
    """The last row above the hours."""
    columns: Mapping[str, int]

    @property
    def stresses(self) -> list[str]:
        return [name for name in self.columns if name not in _CALENDAR]


def layout_of(sheet: Sheet) -> Layout | None:
    """None unless it is a weather file."""
    heads = [list(map(key, row)) for row in sheet.cells[: SEARCHED_ROWS // 4] if len(row) > 1]
    for top, head in enumerate(heads):

        def among(titles: Mapping[str, str], head: list[str] = head) -> dict[str, int]:
            return {name: head.index(title) for name, title in titles.items() if title in head}

        if head[0] == "data periods" and len(head) > _EPW["irradiance"]:
            return Layout("EPW", top, _EPW)
        if head[0] == "date (mm/dd/yyyy)" and among(_TMY3):
            return Layout("TMY3", top, among(_TMY3))
        below = heads[top + 1][0] if top + 1 < len(heads) else ""
        if _STAMPS["PVGIS"].fullmatch(below) and among(_PVGIS):
            return Layout("PVGIS", top, among(_PVGIS))
        if head[0] == "year" and among(_NSRDB).keys() >= set(_CALENDAR):
            if any(row[0] in ("source", "nsrdb") for row in heads[:top]):
                return Layout("NSRDB", top, among(_NSRDB))
            heats = [
                k for k, name in enumerate(head) if is_temperature(name) and not says(name, "dew")
            ]
            return Layout(
                _ANY_STATION,
                top,
                {"celsius": heats[0]} | among(_NSRDB) if len(heats) == 1 else among(_NSRDB),
            )
    return None


def _stamps(sheet: Sheet, rows: Array, form: str) -> dict[str, Array]:
    """The parts of the date, for a form that writes them in one cell or two."""
    if form not in _STAMPS:
        return {}
    text = each(str, sheet.cells[rows, 0])
    if form == "TMY3":
        text = text + " " + each(str, sheet.cells[rows, 1])
    found = map(_STAMPS[form].fullmatch, text)
    parts = np.array([match.groups() if match else ("",) * 4 for match in found], object)
    return dict(zip(_CALENDAR, parts.T, strict=True))


def _calendar(
    stamps: Mapping[str, Array], form: str, place: Place
) -> tuple[float, Array, list[str]]:
    """The hours that a row lasts, when each begins, and any warning of gaps.

    A typical year joins months of different years, so the years are not read.
    """
    month, day, hour, minute = (np.nan_to_num(stamps[name], nan=-1) for name in _CALENDAR)
    dates = pd.to_datetime({"year": 2000, "month": month, "day": day}, errors="coerce")
    refuse_rows(place, dates.isna().to_numpy() | (hour < 0) | (minute < 0), "has no date and hour.")
    midnight = calendar_hours(month.astype(int), day)
    steps = np.diff(midnight + hour + minute / 60) % (366 * 24)
    steps -= 24 * ((month[:-1] == 2) & (day[:-1] == 28) & (month[1:] == 3))
    refuse_rows(place, np.append(False, (steps == 0) | (steps > 8000)), "is out of order.")
    step = float(np.median(steps)) if steps.size else 1.0
    gaps = np.flatnonzero(steps > 1.5 * step)
    lacking = f"{(steps[gaps] - step).sum():,.0f} hours are absent, and are left out, before"
    warnings = [f"{lacking} {some(place(k + 1) for k in gaps.tolist())}."] if gaps.size else []
    # EPW and TMY3 number an hour by its end, and the others stamp a moment within it.
    if form in ("EPW", "TMY3"):
        of_day = hour - 1 + (minute / 60 - step if step < 1 else 0)
    else:
        of_day = (hour + minute / 60 + 1e-6) // step * step
    return step, midnight + of_day, warnings


def _in_celsius(
    values: Array, header: str, form: str, scale: str | None
) -> tuple[Array, list[OpenChoice]]:
    """And the question to ask, if nothing states the scale."""
    written = scale_in(header)
    if written and scale and written != scale:
        raise InputError(f"Column {header!r} is on scale {written}, but `scale` is {scale}.")
    if scale or written or form != _ANY_STATION:
        return on_temperature_scale(values, scale or written or "C", "C").round(10), []
    choice = unknown_scale(header)
    if np.mean(values > _HOTTEST_AIR) > 0.01:
        message = f"{choice.message} No weather is at {np.nanmax(values):g} °C."
        raise ChoiceError.of(choice._replace(message=message))
    return values, [choice]


def _possible(name: str, values: Array, place: Place) -> tuple[Array, list[str]]:
    """With NaN for what no weather can be, and the warning."""
    low, high = _POSSIBLE[name]
    wrong = (values <= low) | (values >= high)
    if not wrong.any():
        return values, []
    rows = some(map(place, np.flatnonzero(wrong)[:3].tolist()))
    what = f"{name!r} is impossible in {wrong.sum():,} of {len(wrong):,} rows, such as {rows}"
    if wrong.sum() > np.isfinite(values).sum() / 2:
        raise InputError(f"{what}. Correct the file; or, for a temperature, set `scale`.")
    warning = f"{what}, with {values[wrong][0]:g}. A life that needs it leaves their time out."
    return np.where(wrong, np.nan, values), [warning]


def weather_in(
    sheet: Sheet, layout: Layout, scale: str | None, missing: Sequence[Any], decimal: str | None
) -> Environment:
    form, cells = layout.form, sheet.cells
    rows = layout.top + 1 + np.flatnonzero(~blank(cells[layout.top + 1 :, :2]).all(axis=1))
    if form == "PVGIS":
        # Below the hours, it explains its columns.
        stamped = rows[each(lambda cell: key(cell)[:8].isdigit(), cells[rows, 0], bool)]
        rows = rows[rows <= stamped.max(initial=0)]
    if not rows.size:
        raise InputError(f"{sheet.name} has no rows below its header.")

    def place(entry: int) -> str:
        return f"row {rows[entry] + sheet.first_row}"

    stresses = layout.stresses
    written = {name: cells[rows, k] for name, k in layout.columns.items()}
    written |= {name: without_codes(written[name], missing) for name in stresses}
    notes = [*sheet.notes]
    parsed = parsed_together(
        written | _stamps(sheet, rows, form), sheet.delimiter, decimal, place, notes
    )
    step, calendar, warnings = _calendar({n: parsed[n].values for n in _CALENDAR}, form, place)
    levels: dict[str, Array] = {}
    choices: list[OpenChoice] = []
    for name in stresses:
        values = parsed[name].values
        absent = ~(values > _NO_VALUE) | ((form == "EPW") & (values >= _EPW_NO_VALUE[name]))
        warnings += missing_note(name, absent, place)
        values = np.where(absent, np.nan, values)
        if name == "celsius":
            header = "" if form == "EPW" else label(cells[layout.top, layout.columns[name]])
            values, choices = _in_celsius(values, header, form, scale)
        if not absent.all():
            levels[name], impossible = _possible(name, values, place)
            warnings += impossible
    if not levels:
        raise InputError(f"{sheet.name} has no temperature, humidity or irradiance.")
    hours = np.full(len(rows), step)
    if (days := len(rows) * step / 24) < 0.98 * HOURS_A_YEAR / 24:
        if form == "PVGIS" and len(rows) > 1:
            # Its values are of moments, so a stretch runs from its first stamp to its last.
            hours[[0, -1]] /= 2
        warnings.append(f"It covers {days:,.0f} days, and not a whole year's seasons.")
    heat = (
        "Its temperature is the air's, in the shade"
        if "celsius" in levels
        else "It has no temperature"
    )
    notes.append(f"{sheet.name} is read as {form}{f', on scale {scale}' if scale else ''}. {heat}.")
    warnings += [f"{choice.message} Until then it is taken as °C." for choice in choices]
    return Environment(
        sheet.name,
        hours,
        levels,
        {"celsius": "C"},
        tuple(notes),
        tuple(f"In {sheet.name}: {warning}" for warning in warnings),
        calendar=calendar,
        open_choices=tuple(choices),
    )
