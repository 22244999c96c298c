"""Words that laboratories write in place of numbers, and temperature scales in headers."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.numbers import Column, Numbers
from bayes_adt.data.options import Options, key
from bayes_adt.data.sheet import each
from bayes_adt.errors import InputError, some

_TIME_ZERO = re.compile(r"initial|init\.?|baseline|start|t[ _=]*0|time[ _]?(0|zero)|t[ _]?zero")
_UNDETECTED = re.compile(r"nd|n/d|notdetected|nonedetected|bdl|bld|blod|(<|below)(l?lod|m?dl|ld)")
_UNQUANTIFIED = re.compile(r"nq|blq|bql|bl?loq|(<|below)(l?loq|ql|lq)")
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


def means_time_zero(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_TIME_ZERO.fullmatch(key(cell)))


def limit_named(cell: Any) -> str:
    """The option that holds the limit meant by a word such as "ND" or "<LOQ"; or ""."""
    if not isinstance(cell, str) or cell[-1:].isdigit():
        return ""
    word = re.sub("[ .]", "", key(cell))
    if _UNDETECTED.fullmatch(word):
        return "detection_limit"
    return "quantitation_limit" if _UNQUANTIFIED.fullmatch(word) else ""


def scale_in(header: Any) -> str | None:
    """The temperature scale, "C", "F" or "K", that a header such as "Temp (°F)" states."""
    text = key(str(header).replace("º", "°").replace("˚", "°"))
    if re.search(r"1(000)? ?/|inverse|reciprocal|colou?r|cct", text):
        return None
    found = _SCALE.search(text) or _BARE_SCALE.fullmatch(text)
    return next(filter(None, found.groups())).upper() if found else None


class WordedLimits:
    """The readings that are written as below a limit, without its number."""

    def __init__(
        self, name: str, cells: Array, place: Callable[[int], str], options: Options
    ) -> None:
        named = each(limit_named, cells)
        self.below = named != ""
        self.limits = np.full(len(cells), np.nan)
        self.notes: list[str] = []
        self.column = Column(name, np.where(self.below, "", cells), place)
        # What is not detected is also below the limit of quantitation, but not the reverse.
        given = {
            "detection_limit": options.detection_limit or options.quantitation_limit,
            "quantitation_limit": options.quantitation_limit,
        }
        if absent := [o for o, limit in given.items() if limit is None and (named == o).any()]:
            row = int(self.below.argmax() if len(absent) > 1 else (named == absent[0]).argmax())
            raise InputError(
                f"Column {name!r} has {cells[row]!r} in {place(row)}, a reading below a limit. "
                f"Set {' and '.join(f'`{option}`' for option in absent)} to the method's, or "
                "write the limit in the cell, as in <0.05."
            )
        for option, limit in given.items():
            if (these := named == option).any():
                self.limits[these] = limit
                words = some(dict.fromkeys(cells[these]))
                self.notes.append(f"Readings written {words} are read as below {limit:g}.")

    def censor(self, numbers: Numbers) -> Numbers:
        return replace(
            numbers,
            values=np.where(self.below, self.limits, numbers.values),
            censored=np.where(self.below, -1, numbers.censored),
        )
