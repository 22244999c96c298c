"""Units of measurement, as headers and cells write them."""

import re
from typing import Any

from bayes_adt.data.text import key
from bayes_adt.errors import one_of

SECONDS = {
    "s": 1,
    "min": 60,
    "h": 3600,
    "d": 86_400,
    "weeks": 604_800,
    "months": 2_629_800,
    "years": 31_557_600,
}
TIME_NAMES = {"h": "hours", "d": "days", "s": "seconds", "min": "minutes"}
_KILOHOURS = ("kh", "khr", "khrs", "kilohour", "kilohours")
_TIME_UNITS = SECONDS | dict.fromkeys(_KILOHOURS, 3_600_000)
_FACTOR = r"(10{2,6}|10\^[2-6]|1e[2-6]|k|kilo|thousands?(?: of)?|'000s?)"
_MULTIPLE = re.compile(
    rf"(?:^|[(\[/,_x×*]|\bin\b|\s(?=[kt])) ?{_FACTOR}[ _-]?[a-z]+[)\]]?$"
    rf"|(?:[x×*/][ _]?|[(\[]|\bin ){_FACTOR}[)\]]?$"
)
"""As in "Time (1000 h)", "k hours" and "hours x 10^3"."""
_SWING = re.compile(r"δ|∆|delta|swing|amplitude|excursion|(?<![a-z])(dt[jc]?|range|rise)(?![a-z])")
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
KNOWN_UNITS = {*_SPELLINGS, "%", "K", "mA", "A", "V", "kV", "W", "N", "MPa", "lm", "mm", "dB", "Ω"}
TEMPERATURE_SCALES = {"C": (273.15, 1.0), "K": (0.0, 1.0), "F": (459.67, 5 / 9)}
"""Kelvin = (temperature + shift) · factor."""
HUMIDITY = re.compile(r"(?<![a-z])r\.?h(?![a-z])|humid")
_SCALE = re.compile(
    r"(?<![a-z])(?:(c)elsius|(c)entigrade|(f)ahrenheit|(k)elvins?)(?![a-z])"
    r"|(?:[°˚*]|deg(?:rees?)?)[ _.]?([cfk])(?![a-z])"
)
# A bare letter may be a C-rate or a colour temperature, so it needs a temperature's name.
_BARE_SCALE = re.compile(
    r"(?:(?:^|.*[^a-z])(?:t[acjs]|t|oven|ambient|chamber|air)[ _,/(\[]+"
    r"|.*temp[a-z]*?[ _,/(\[.]*|^t(?=[fk]))"
    r"(?:in )?o?([cfk])[)\]]?"
)


def unit_of(word: str) -> str:
    return _UNIT_OF.get(word.replace(" ", "").lower(), word.strip())


def words_of(header: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", header.lower())


def units_in(header: str) -> set[str]:
    """A header's words, with each unit in its usual spelling: "Age (hrs)" gives "age" and "h"."""
    return set(map(unit_of, words_of(header)))


def time_unit_in(name: str) -> str | None:
    """The unit that a header states: "months" for "Time (months)", "1000 h" for "k hours"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    units = units_in(spaced) & set(_TIME_UNITS)
    if len(units) != 1:
        return None
    powers = {ord(raised): f"^{k}" for k, raised in enumerate("²³⁴⁵⁶", 2)}
    text = re.sub(r"(?<=\d)[,. ](?=000)", "", key(spaced.translate(powers)))
    unit = units.pop()
    if unit in _KILOHOURS:
        return unit
    if found := _MULTIPLE.search(text):
        return f"{_times(found[1] or found[2])} {unit}"
    return None if re.search(rf"(?<![a-z\d]){_FACTOR}(?![a-z\d])(?! ?°?[cf]\b)", text) else unit


def _times(factor: str) -> int:
    if factor.isdigit():
        return int(factor)
    return 10 ** int(factor[-1]) if factor[0] == "1" else 1000


def is_time_unit(unit: str) -> bool:
    return unit in _TIME_UNITS


def seconds_in(unit: str) -> float:
    """The length of a unit of time, such as "days" or "1000 h"."""
    factor, _, last = unit.rpartition(" ")
    if factor.isdigit():
        return int(factor) * seconds_in(last)
    one_of("time unit", unit_of(unit), _TIME_UNITS)
    return _TIME_UNITS[unit_of(unit)]


def is_swing(header: str) -> bool:
    """Whether it names a difference of temperature, which has no absolute zero."""
    return bool(_SWING.search(key(header)))


def on_temperature_scale(levels: Any, scale: str, wanted: str) -> Any:
    (shift, factor), (back, per) = TEMPERATURE_SCALES[scale], TEMPERATURE_SCALES[wanted]
    return levels if scale == wanted else (levels + shift) * factor / per - back


def scale_in(header: Any) -> str | None:
    """The temperature scale, "C", "F" or "K", that a header such as "Temp (°F)" states."""
    text = key(str(header).replace("º", "°").replace("˚", "°"))
    if re.search(r"1(000)? ?/|inverse|reciprocal|colou?r|cct", text) or is_swing(text):
        return None
    found = _SCALE.search(text) or _BARE_SCALE.fullmatch(text)
    return next(filter(None, found.groups())).upper() if found else None
