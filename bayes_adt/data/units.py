"""Units of measurement, as headers and cells write them."""

import re
from typing import Any

from bayes_adt.data.sheet import key

SECONDS = {
    "s": 1,
    "min": 60,
    "h": 3600,
    "d": 86_400,
    "weeks": 604_800,
    "months": 2_629_800,
    "years": 31_557_600,
}
TIME_UNITS = SECONDS | dict.fromkeys(("kh", "khr", "khrs", "kilohour", "kilohours"), 3_600_000)
"""With those that only a header may state."""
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
_SCALE = re.compile(
    r"(?<![a-z])(?:(c)elsius|(c)entigrade|(f)ahrenheit|(k)elvins?)(?![a-z])"
    r"|(?:[°˚]|deg(?:rees?)?)[ _.]?([cfk])(?![a-z])"
)
# A bare letter may be a C-rate or a colour temperature, so it needs a temperature's name.
_BARE_SCALE = re.compile(
    r"(?:(?:^|.*[^a-z])(?:t[acjs]|t|oven|ambient|chamber)[ _,/(\[]+"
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
    """The unit that a header such as "Time (months)" states."""
    units = units_in(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)) & set(TIME_UNITS)
    return units.pop() if len(units) == 1 else None


def on_temperature_scale(levels: Any, scale: str, wanted: str) -> Any:
    (shift, factor), (back, per) = TEMPERATURE_SCALES[scale], TEMPERATURE_SCALES[wanted]
    return levels if scale == wanted else (levels + shift) * factor / per - back


def scale_in(header: Any) -> str | None:
    """The temperature scale, "C", "F" or "K", that a header such as "Temp (°F)" states."""
    text = key(str(header).replace("º", "°").replace("˚", "°"))
    if re.search(r"1(000)? ?/|inverse|reciprocal|colou?r|cct", text):
        return None
    found = _SCALE.search(text) or _BARE_SCALE.fullmatch(text)
    return next(filter(None, found.groups())).upper() if found else None
