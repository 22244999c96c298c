"""Censored readings and failures, as words such as ND or FAIL, or as flags beside the readings."""

import re
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.text import key
from bayes_adt.errors import ChoiceError, OpenChoice, some
from bayes_adt.readers.options import Options
from bayes_adt.sheets.numbers import Numbers
from bayes_adt.sheets.sheet import MISSING, Place, cell_error, each

_SIDES = {"<": -1, "<=": -1, "lt": -1, ">": 1, ">=": 1, "gt": 1}
_EXACT = {*MISSING, "=", "eq", "ok"}
FAILED_WORDS = re.compile(
    r"fail(ed|ure|s)?|dead|died|broken?|open|short(ed)?|burnt(out)?|defective"
)
_UNDETECTED = re.compile(r"nd|n/d|notdetected|nonedetected|bdl|bld|blod|(<|below)(l?lod|m?dl|ld)")
_UNQUANTIFIED = re.compile(r"nq|blq|bql|bl?loq|(<|below)(l?loq|ql|lq)")


def limit_named(cell: Any) -> str:
    """The option that holds the limit meant by a word such as "ND" or "<LOQ"; or ""."""
    if not isinstance(cell, str) or cell[-1:].isdigit():
        return ""
    word = re.sub("[ .]", "", key(cell))
    if _UNDETECTED.fullmatch(word):
        return "detection_limit"
    return "quantitation_limit" if _UNQUANTIFIED.fullmatch(word) else ""


def says_failed(cell: Any) -> bool:
    return isinstance(cell, str) and bool(FAILED_WORDS.fullmatch(re.sub(r"[ .!]", "", key(cell))))


def side_of(cell: Any) -> float:
    """−1 for a flag such as < or ND, 1 for >, 0 for an exact reading or a failure; else NaN."""
    if key(cell) in _EXACT or says_failed(cell):
        return 0.0
    return -1.0 if limit_named(cell) else _SIDES.get(key(cell), np.nan)


def are_flags(cells: Array) -> bool:
    sides = each(side_of, cells, float)
    return bool(np.nan_to_num(sides).any() and np.isnan(sides).mean() < 0.1)


def worded_limits(cells: Array, options: Options, place: Place, notes: list[str]) -> Array:
    """The limit of each reading that is a word such as "ND", and NaN for the others."""
    named = each(limit_named, cells)
    # What is not detected is also below the limit of quantitation, but not the reverse.
    given = {
        "detection_limit": options.detection_limit or options.quantitation_limit,
        "quantitation_limit": options.quantitation_limit,
    }
    used = {option: limit for option, limit in given.items() if (named == option).any()}
    if absent := [option for option, limit in used.items() if limit is None]:
        row = int(np.isin(named, absent).argmax())
        problem = (
            f"a reading below a limit. Set `{'` and `'.join(absent)}` to the method's, or write "
            "the limit in the cell, as in <0.05"
        )
        message = str(cell_error(options.columns.value, cells[row], place(row), problem))
        raise ChoiceError.of(OpenChoice(options.columns.value, message, dict.fromkeys(absent)))
    for option, limit in used.items():
        words = some(dict.fromkeys(cells[named == option]))
        notes.append(f"Readings written {words} are read as below {limit:g}.")
    return each(lambda option: used.get(option, np.nan), named, float)


def with_words(readings: Array, flags: Array) -> Array:
    """The readings, with a flag such as ND in each cell that has no number of its own."""
    empty = each(lambda cell: key(cell) in MISSING, readings, bool)
    return np.where(empty & (each(limit_named, flags) != ""), flags, readings)


def flagged(numbers: Numbers, name: str, flags: Array, place: Place) -> Numbers:
    """The readings, censored as the `flags` in column `name` say."""
    sides = each(side_of, flags, float)
    for bad, problem in (
        (np.isnan(sides), "which is no known flag. Write <, >, ND or <LOQ, or empty the cell"),
        ((sides != 0) & np.isnan(numbers.values), "but no number beside it. Give the limit"),
        (sides * numbers.censored < 0, "and the reading has the opposite sign. Correct one"),
    ):
        if bad.any():
            raise cell_error(name, flags[bad.argmax()], place(int(bad.argmax())), problem)
    return numbers._replace(censored=np.where(sides == 0, numbers.censored, sides).astype(int))
