"""What the user says about a table of readings or of failure times."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_adt.data.dataset import Columns
from bayes_adt.data.text import key
from bayes_adt.errors import InputError, number, one_of
from bayes_adt.sheets.options import FileOptions, check_flag, check_type, listed

LAYOUTS = ("long", "unit_columns", "time_columns")
_TIMES = ("time", "survivor_time", "lower", "upper")
_COUNTS = ("count", "failures", "survivors")
_RULED_OUT = {
    "failures": {"lower", "status", "unit", "survivor_time"},
    "survivor_time": {"lower", "status", "unit", "count"},
}


def check_roles(names: Sequence[Any]) -> None:
    """Each of the columns that were given a role has a name, and has one role."""
    if not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError("Columns are named by their headers, as text.")
    if len(set(map(key, names))) < len(names):
        raise InputError(f"One column is named for two roles among {', '.join(names)}.")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `read`, checked."""

    file: FileOptions
    columns: Columns
    stresses: Sequence[str]
    factors: Sequence[str]
    layout: str | None
    levels: Mapping[str, Mapping[str, float]]
    start: Any
    step_stress: bool | None
    detection_limit: float | None
    quantitation_limit: float | None
    select: Mapping[str, Any]
    qualifier: str | None
    sd: str | None
    count: str | None
    status: str | None
    failed: Any

    def __post_init__(self) -> None:
        if not isinstance(self.select, Mapping):
            raise InputError("`select` gives a column's wanted label, as in {'parameter': 'flux'}.")
        if (self.sd is None) != (self.count is None):
            raise InputError("A table of means needs both `sd` and `count`.")
        if self.failed is not None and self.status is None:
            raise InputError("`failed` gives codes in the column `status`, which is not named.")
        if self.sd is not None and self.columns.unit is not None:
            raise InputError("A table of means follows no unit over time. Leave `unit` out.")
        check_roles(self.names)
        check_type("layout", self.layout, str, "text")
        one_of("layout", self.layout or "long", LAYOUTS)
        check_flag("step_stress", self.step_stress)
        check_type("start", self.start, (str, datetime.date, np.datetime64), "a date or 'per_unit'")
        self._check_limits()
        self._check_levels()

    def _check_limits(self) -> None:
        given = {name: getattr(self, name) for name in ("detection_limit", "quantitation_limit")}
        limits = [number(f"`{n}`", each, above=0) for n, each in given.items() if each is not None]
        if limits != sorted(limits):
            raise InputError("`detection_limit` is above `quantitation_limit`. Swap them.")

    def _check_levels(self) -> None:
        if not isinstance(self.levels, Mapping) or not all(
            isinstance(levels, Mapping) for levels in self.levels.values()
        ):
            raise InputError(
                "`levels` gives each sheet's stresses, as in {'Oven A': {'celsius': 85}}."
            )
        for levels in self.levels.values():
            for name, level in levels.items():
                one_of("stress", name, self.stresses)
                number(f"The level of {name!r}", level)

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


@dataclass(frozen=True, kw_only=True)
class FailureOptions:
    """The arguments of `read_failures`, checked."""

    file: FileOptions
    roles: Mapping[str, str]
    """Each option that names one column, with that column."""
    stresses: list[str]
    factors: list[str]
    failed: Any
    readouts: str | None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "FailureOptions":
        roles = (*_TIMES, *_COUNTS, "unit", "batch", "status", "cause", "entry")
        return cls(
            file=FileOptions.among(arguments),
            roles={role: arguments[role] for role in roles if arguments[role] is not None},
            stresses=listed("stress", arguments["stress"]),
            factors=listed("factors", arguments["factors"]),
            failed=arguments["failed"],
            readouts=arguments["readouts"],
        )

    def __post_init__(self) -> None:
        named = self.roles.keys()
        if named & {"time", "lower", "upper"} not in ({"time"}, {"lower", "upper"}):
            raise InputError("Name the column `time`, or else both `lower` and `upper`.")
        check_roles(self.names)
        if self.failed is not None and not named & {"status", "cause"}:
            raise InputError("`failed` gives codes in the column `status`, which is not named.")
        if "failures" in named and len(named & {"count", "survivors"}) != 1:
            raise InputError("Beside `failures`, name the column of either `count` or `survivors`.")
        if "failures" not in named and ("survivors" in named or self.readouts):
            raise InputError("`survivors` and `readouts` go with a column of `failures`.")
        for role, others in _RULED_OUT.items():
            if role in named and (clash := named & others):
                raise InputError(f"A table with `{role}` has no `{min(clash)}`. Leave one out.")
        one_of("value of `readouts`:", self.readouts or "new", ("new", "cumulative", "separate"))

    def _columns(self, roles: Sequence[str]) -> list[str]:
        return [self.roles[role] for role in roles if role in self.roles]

    @property
    def times(self) -> list[str]:
        return self._columns(_TIMES)

    @property
    def numeric(self) -> list[str]:
        return [*self.times, *self._columns((*_COUNTS, "entry")), *self.stresses]

    @property
    def labelled(self) -> list[str]:
        return [*self._columns(("unit", "batch")), *self.factors]

    @property
    def names(self) -> list[str]:
        """All the columns to read."""
        return [*self.numeric, *self.labelled, *self._columns(("status", "cause"))]
