"""Flags beside the readings, and words that say that a unit failed."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.numbers import MISSING, Numbers
from bayes_adt.data.options import key
from bayes_adt.data.sheet import each
from bayes_adt.data.words import limit_named
from bayes_adt.errors import InputError

_SIDES = {"<": -1, "<=": -1, "lt": -1, ">": 1, ">=": 1, "gt": 1}
_EXACT = {*MISSING, "=", "eq", "ok"}
_FAILED = re.compile(r"fail(ed|ure|s)?|dead|died|broken?|open|short(ed)?|burnt(out)?|defective")


def says_failed(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_FAILED.fullmatch(re.sub(r"[ .!]", "", key(cell))))


def side_of(cell: Any) -> float:
    """−1 for a flag such as < or ND, 1 for >, 0 for an exact reading or a failure; else NaN."""
    if key(cell) in _EXACT or says_failed(cell):
        return 0.0
    return -1.0 if limit_named(cell) else _SIDES.get(key(cell), np.nan)


def are_flags(cells: Array) -> bool:
    sides = each(side_of, cells, float)
    return bool(np.nan_to_num(sides).any() and np.isnan(sides).mean() < 0.1)


def unused_flags(others: Mapping[str, Array]) -> Iterator[str]:
    for name in filter(lambda name: are_flags(others[name]), others):
        yield (
            f"Column {name!r} is not used, but holds flags such as < or ND. If they qualify the "
            "readings, name it as `qualifier`: a limit that is taken as a reading misleads the fit."
        )


def with_words(readings: Array, flags: Array) -> Array:
    """The readings, with a flag such as ND in each cell that has no number of its own."""
    empty = each(lambda cell: key(cell) in MISSING, readings, bool)
    return np.where(empty & (each(limit_named, flags) != ""), flags, readings)


def qualified(numbers: Numbers, name: str, flags: Array, place: Callable[[int], str]) -> Numbers:
    sides = each(side_of, flags, float)
    for bad, problem in (
        (np.isnan(sides), "which is no known flag. Write <, >, ND or <LOQ, or empty the cell"),
        ((sides != 0) & np.isnan(numbers.values), "but no number beside it. Give the limit"),
        (sides * numbers.censored < 0, "and the reading has the opposite sign. Correct one"),
    ):
        if bad.any():
            row = int(bad.argmax())
            raise InputError(f"Column {name!r} has {flags[row]!r} in {place(row)}, {problem}.")
    return replace(numbers, censored=np.where(sides == 0, numbers.censored, sides).astype(int))
