"""A column of labels, held as codes so that each distinct label is looked at once."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.text import key, labels
from bayes_adt.errors import some

_DIGITS = re.compile(r"(\d+)")
_JOINER = re.compile(r"(?<=\D)[ _-](?=\D)")
_PUNCTUATION_AND_ZEROS = re.compile(r"[^\w\n]|_|0(?<!\d0)0*")
_PART = re.compile(r"\d+|[^\W\d_]+")


@dataclass(frozen=True, eq=False)
class Labels:
    codes: Array
    """For each row, its label's place in `names`."""
    names: Array
    """The distinct labels, in the order in which they first appear."""

    @classmethod
    def of(cls, cells: Array) -> "Labels":
        return cls.coded(*pd.factorize(cells))

    @classmethod
    def coded(cls, codes: Array, cells: Array) -> "Labels":
        """From each row's place among the distinct `cells`."""
        same, names = pd.factorize(labels(cells))
        return cls(codes if len(names) == len(cells) else same[codes], names)

    def __getitem__(self, rows: int | slice | Array) -> Array:
        return self.names[self.codes[rows]]

    @property
    def empty(self) -> Array:
        """Which rows have no label."""
        return (self.names == "")[self.codes]

    def in_natural_order(self) -> tuple[Array, Array]:
        """Codes and names in the order in which unit 2 comes before unit 10."""
        # Labels such as 07 and 7 tie in the second sort, and keep the order of the first.
        order = np.array(sorted(range(len(self.names)), key=self.names.tolist().__getitem__))
        order = np.array(sorted(order.tolist(), key=_padded(self.names).__getitem__))
        return np.argsort(order)[self.codes], self.names[order]

    def near_duplicates(self) -> list[str]:
        """Labels that differ only in case, spaces, punctuation or leading zeros."""
        alike: dict[str, list[str]] = {}
        for name in self.names[pd.Index(self._stripped(), object).duplicated(keep=False)]:
            if parts := _PART.findall(_JOINER.sub("", key(name))):
                alike.setdefault(" ".join([part.lstrip("0") for part in parts]), []).append(name)
        return [" and ".join(map(repr, group)) for group in alike.values() if len(group) > 1]

    def notes(self, column: str) -> list[str]:
        if not (alike := self.near_duplicates()):
            return []
        return [
            f"Column {column!r} has labels that are nearly the same, and are kept apart: "
            f"{some(alike)}. If they are one, spell them alike."
        ]

    def _stripped(self) -> list[str]:
        """Each label's letters and numbers alone: a quick way to find the few worth comparing."""
        text = "\n".join(self.names)
        text = text.lower() if text.isascii() else "\n".join(map(key, self.names))
        return _PUNCTUATION_AND_ZEROS.sub("", text).split("\n")[: len(self.names)]


def _padded(names: Array) -> list[str]:
    """With zeros before each number. A label holds no line break."""
    parts = _DIGITS.split("\n".join(names))
    parts[1::2] = [digits.zfill(20) for digits in parts[1::2]]
    return "".join(parts).split("\n")
