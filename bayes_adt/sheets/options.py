"""What the user says about a file, whatever it holds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_adt.data.units import seconds_in
from bayes_adt.errors import InputError, one_of


def check_type(name: str, value: Any, kind: type | tuple[type, ...], words: str) -> None:
    """Refuse an option of the wrong type. None stands for its default."""
    if value is not None and not isinstance(value, kind):
        raise InputError(f"`{name}` must be {words}, not {value!r}.")


def check_flag(name: str, value: Any) -> None:
    check_type(name, value, (bool, np.bool_, int), "true or false")


def listed(option: str, names: Any) -> list[str]:
    """An option that is a name, several names or None, as a list."""
    if names is None:
        return []
    found = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not all(isinstance(name, str) for name in found):
        raise InputError(f"`{option}` must be a name or a list of names, as text, not {names!r}.")
    return found


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """What all three readers may be told about a file, whatever it holds."""

    sheets: Sequence[str] = ()
    ignore: Sequence[str] = ()
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    time_unit: str | None = None
    day_first: bool | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "FileOptions":
        """From the arguments of a reader, which may have others too."""
        plain = ("encoding", "delimiter", "decimal", "time_unit", "day_first")
        return cls(
            sheets=listed("sheet", arguments.get("sheet")),
            ignore=listed("ignore", arguments.get("ignore")),
            **{name: arguments.get(name) for name in plain},
        )

    def __post_init__(self) -> None:
        check_type("decimal", self.decimal, str, "text")
        one_of("decimal mark", self.decimal or ".", (".", ","))
        check_type("time_unit", self.time_unit, str, "text")
        seconds_in(self.time_unit or "h")
        check_flag("day_first", self.day_first)
        check_type("encoding", self.encoding, str, "a name such as 'cp1252'")
        check_type("delimiter", self.delimiter, str, "one character")
        if self.delimiter and len(self.delimiter) > 1:
            raise InputError(f"`delimiter` must be one character, not {self.delimiter!r}.")
