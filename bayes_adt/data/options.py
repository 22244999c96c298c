"""What the user says about a file of readings."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bayes_adt.data.dataset import Columns
from bayes_adt.data.numbers import SECONDS, tidy, unit_of
from bayes_adt.errors import InputError, number, one_of
from bayes_adt.export import FORMULA_STARTS

LAYOUTS = ("long", "unit_columns", "time_columns")


def label(cell: Any) -> str:
    """A cell as a name. A workbook's 7.0 is "7"; our own exports' apostrophe is taken off."""
    text = (
        str(int(cell))
        if isinstance(cell, float) and cell.is_integer()
        else str(cell).strip(" \t\r\n\xa0\u200b\ufeff")
    )
    guarded = text.startswith("'") and text[1:].lstrip(" ").startswith(FORMULA_STARTS)
    return unicodedata.normalize("NFC", text[guarded:])


def key(cell: Any) -> str:
    """A header without regard to case or spacing."""
    return " ".join(tidy(unicodedata.normalize("NFKC", label(cell))).casefold().split())


@dataclass(frozen=True)
class Options:
    columns: Columns
    stresses: Sequence[str]
    layout: str | None = None
    levels: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    ignore: Sequence[str] = ()
    decimal: str | None = None
    time_unit: str | None = None
    start: Any = None
    day_first: bool | None = None
    step_stress: bool | None = None

    def __post_init__(self) -> None:
        if not all(isinstance(name, str) and name.strip() for name in self.names):
            raise InputError("Columns are named by their headers, as text.")
        if len({key(name) for name in self.names}) < len(self.names):
            raise InputError(f"One column is named for two roles among {', '.join(self.names)}.")
        one_of("layout", self.layout or "long", LAYOUTS)
        one_of("decimal mark", self.decimal or ".", (".", ","))
        one_of("time unit", unit_of(self.time_unit or "h"), SECONDS)
        for levels in self.levels.values():
            for name, level in levels.items():
                one_of("stress", name, self.stresses)
                number(f"The level of {name!r}", level)

    @property
    def names(self) -> list[str]:
        names = self.columns
        return [
            names.time,
            names.value,
            *(n for n in (names.unit, names.batch) if n is not None),
            *self.stresses,
        ]
