"""What the user says about a file of readings."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_adt.data.dataset import Columns
from bayes_adt.data.sheet import key
from bayes_adt.data.units import SECONDS, unit_of
from bayes_adt.errors import InputError, number, one_of

LAYOUTS = ("long", "unit_columns", "time_columns")


def check_type(name: str, value: Any, kind: type | tuple[type, ...], words: str) -> None:
    """Refuse an option of the wrong type. None stands for its default."""
    if value is not None and not isinstance(value, kind):
        raise InputError(f"`{name}` must be {words}, not {value!r}.")


def listed(option: str, names: Any) -> list[str]:
    """An option that is a name, several names or None, as a list."""
    if names is None:
        return []
    found = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not all(isinstance(name, str) for name in found):
        raise InputError(f"`{option}` must be a name or a list of names, as text, not {names!r}.")
    return found


@dataclass(frozen=True)
class Options:
    """The arguments of `read`, checked."""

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
    detection_limit: float | None = None
    quantitation_limit: float | None = None
    factors: Sequence[str] = ()
    select: Mapping[str, Any] = field(default_factory=dict)
    qualifier: str | None = None
    sd: str | None = None
    count: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    sheets: Sequence[str] = ()
    status: str | None = None
    failed: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.select, Mapping):
            raise InputError("`select` gives a column's wanted label, as in {'parameter': 'flux'}.")
        if (self.sd is None) != (self.count is None):
            raise InputError("A table of means needs both `sd` and `count`.")
        if self.failed is not None and self.status is None:
            raise InputError("`failed` gives codes in the column `status`, which is not named.")
        if self.sd is not None and self.columns.unit is not None:
            raise InputError("A table of means follows no unit over time. Leave `unit` out.")
        if not all(isinstance(name, str) and name.strip() for name in self.names):
            raise InputError("Columns are named by their headers, as text.")
        if len({key(name) for name in self.names}) < len(self.names):
            raise InputError(f"One column is named for two roles among {', '.join(self.names)}.")
        for name in ("layout", "decimal", "time_unit"):
            check_type(name, getattr(self, name), str, "text")
        for name in ("day_first", "step_stress"):
            check_type(name, getattr(self, name), (bool, np.bool_, int), "true or false")
        check_type("start", self.start, (str, datetime.date, np.datetime64), "a date or 'per_unit'")
        given = {name: getattr(self, name) for name in ("detection_limit", "quantitation_limit")}
        limits = [number(f"`{n}`", each, above=0) for n, each in given.items() if each is not None]
        if limits != sorted(limits):
            raise InputError("`detection_limit` is above `quantitation_limit`. Swap them.")
        if not isinstance(self.levels, Mapping) or not all(
            isinstance(levels, Mapping) for levels in self.levels.values()
        ):
            raise InputError(
                "`levels` gives each sheet's stresses, as in {'Oven A': {'celsius': 85}}."
            )
        one_of("layout", self.layout or "long", LAYOUTS)
        one_of("decimal mark", self.decimal or ".", (".", ","))
        one_of("time unit", unit_of(self.time_unit or "h"), SECONDS)
        for levels in self.levels.values():
            for name, level in levels.items():
                one_of("stress", name, self.stresses)
                number(f"The level of {name!r}", level)
        check_type("encoding", self.encoding, str, "a name such as 'cp1252'")
        check_type("delimiter", self.delimiter, str, "one character")
        if self.delimiter and len(self.delimiter) > 1:
            raise InputError(f"`delimiter` must be one character, not {self.delimiter!r}.")

    @property
    def labelled(self) -> list[str]:
        """The columns of labels."""
        named = [name for name in (self.columns.unit, self.columns.batch) if name is not None]
        return [*named, *self.factors]

    @property
    def names(self) -> list[str]:
        """All the columns to read."""
        time, value = self.columns.time, self.columns.value
        roles = [time, value, *self.labelled, *self.stresses, *self.beside_readings]
        return roles + [name for name in self.select if key(name) not in map(key, roles)]

    @property
    def beside_readings(self) -> list[str]:
        """The columns that say more of each reading. Only a long table can have them."""
        names = (self.qualifier, self.sd, self.count, self.status)
        return [name for name in names if name is not None]
