"""A cell or a header as plain text."""

import re
import unicodedata
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.export import FORMULA_STARTS

_TIDY = str.maketrans(
    {"−": "-", "–": "-", "—": "-", "‐": "-", "≤": "<", "≥": ">", "’": "'"}
    | dict.fromkeys("\xa0\u202f\u2009\u2007", " ")
    | dict.fromkeys("\u200b\ufeff\u200e\u200f")
    | {chr(0xFF01 + k): chr(0x21 + k) for k in range(94)}
)
_ONE_WORD = re.compile(r"[\w.:/#-]+", re.ASCII)
_SIMPLE = re.compile(f"{_ONE_WORD.pattern}(?: {_ONE_WORD.pattern})*", re.ASCII)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


def tidy(cell: Any) -> str:
    """A cell's text, with ASCII for the dashes, spaces and digits that only look like it."""
    return str(cell).translate(_TIDY).strip()


def _is_simple(cell: Any) -> bool:
    """Most labels need no tidying, and a large test has very many."""
    is_ascii = isinstance(cell, str) and cell.isascii()
    return is_ascii and bool(cell.isalnum() or _SIMPLE.fullmatch(cell))


def label(cell: Any) -> str:
    """A cell as a name, with single plain spaces.

    A workbook's 7.0 is "7"; our own exports' apostrophe is taken off.
    """
    if _is_simple(cell):
        return str(cell)
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = " ".join(str(cell).translate(_INVISIBLE).split())
    guarded = text.startswith("'") and text[1:].lstrip(" ").startswith(FORMULA_STARTS)
    return unicodedata.normalize("NFC", text[1:] if guarded else text)


def labels(cells: Array) -> Array:
    """`label` of each cell."""
    if set(map(type, cells)) == {str} and all(cells) and _ONE_WORD.fullmatch("".join(cells)):
        return cells
    return np.fromiter(map(label, cells), object, len(cells))


def key(cell: Any) -> str:
    """A header without regard to case or spacing."""
    if _is_simple(cell):
        return str(cell).lower()
    return " ".join(tidy(unicodedata.normalize("NFKC", label(cell))).casefold().split())
