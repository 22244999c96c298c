"""Use in the field: stresses that change by the hour, an excursion before them, and fleets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.units import on_temperature_scale, scale_in
from bayes_adt.display import Block, Shown, condition, exact, figure, percent, warning_lines
from bayes_adt.errors import InputError, OpenChoice, number, one_of, some

Condition = Mapping[str, Any]
"""A number for each stress, and a label for each factor."""
Profile = Sequence[tuple[float, Condition]]
Use: TypeAlias = "Condition | Profile | Environment | Excursion | Fleet | None"
"""One condition; (duration, condition) spells that repeat; or one of the classes here."""
HOURS_A_YEAR = 8760.0
MIXED_WITHIN = 1 / 3600
"""Rows that are in no order are followed as a cycle of this many hours."""
_MOST_SPELLS_NAMED = 4
_LEAP_YEAR = 366 * 24
_MARCH = 59 * 24
"""The hour at which it begins, in a year of 365 days."""


def calendar_hours(month: Any, day: Any, hour: Any = 0.0) -> Any:
    """The hour of the year. Every year counts as a leap year, so that a date has one number."""
    days_before = np.cumsum([0, 0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30])
    return 24.0 * (days_before[month] + day - 1) + hour


@dataclass(frozen=True, eq=False, repr=False)
class Environment(Shown):
    """Stresses that change in use, row by row, and then repeat. Get one from `read_environment`.

    `environment["celsius"]` is a column, with NaN where the file has no value.

    Attributes
    ----------
    hours
        How long each row lasts.
    notes, warnings
        How the file was read, and what it lacks.
    """

    name: str
    hours: Array
    levels: Mapping[str, Any]
    """An array for each column, or one number or label that holds throughout."""
    scales: Mapping[str, str] = field(default_factory=dict)
    """Of the temperatures whose scale is known."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    start: float | None = None
    """The hour of a year of 365 days at which it begins, for rows with no `calendar`."""
    in_order: bool = True
    """False if its rows are in no order, and are taken as finely mixed."""
    hour: float | None = None
    """An hour in a fit's unit of time, once that is settled."""
    calendar: Array | None = None
    """When each row begins, in `calendar_hours`, if it has dates. It takes the place of `start`."""
    rises: Mapping[str, float] = field(default_factory=dict)
    """What `assign` has added to each stress. A temperature's counts on the model's scale."""
    open_choices: tuple[OpenChoice, ...] = ()
    """What the file leaves open. Each is among the `warnings` too, and stops the commands."""

    def __getitem__(self, name: str) -> Any:
        one_of(f"stress of {self.name}", name, self.levels)
        return self.levels[name]

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def constants(self) -> dict[str, Any]:
        return {name: each for name, each in self.levels.items() if not np.ndim(each)}

    @property
    def has_length(self) -> bool:
        """False if its rows are mere shares of time."""
        return self.in_order or not np.isclose(self.hours.sum(), MIXED_WITHIN)

    @property
    def lived_hours(self) -> Array:
        """How long each row lasts in one cycle of use."""
        return self.hours if self.in_order else self.hours / self.hours.sum() * MIXED_WITHIN

    def on_scale(self, name: str, scale: str) -> Any:
        """A temperature for a model that has it on `scale`."""
        rise = self.rises.get(name, 0.0)
        return on_temperature_scale(self[name] - rise, self.scales.get(name, scale), scale) + rise

    def assign(
        self, **levels: float | str | Array | Callable[["Environment"], Any]
    ) -> "Environment":
        """With other stresses: each a level, a label, a column, or a function of this.

        One level of a temperature, or one rise of all its rows, is on the model's own scale.

        Examples
        --------
        >>> import pandas as pd
        >>> import bayes_adt as adt
        >>> day = pd.DataFrame({"hours": [8, 16], "air (°C)": [30, 15]})
        >>> outside = adt.read_environment(day, duration="hours", stress={"celsius": "air (°C)"})
        >>> outside.assign(celsius=lambda e: e["celsius"] + 25, mA=350)["celsius"]
        array([55., 40.])
        """
        found = self
        for name, given in levels.items():
            level = found.checked(name, given(found) if callable(given) else given)
            found = found._with_level(name, level)
        return found

    def _with_level(self, name: str, level: Any) -> "Environment":
        scales = {other: scale for other, scale in self.scales.items() if other != name}
        rises = {other: rise for other, rise in self.rises.items() if other != name}
        is_column = np.ndim(level) and np.ndim(self.levels.get(name, 0))
        if is_column:
            added = pd.Series(level - self[name]).dropna()
            if len(added) and np.allclose(added, added.iloc[0]):
                rises[name] = self.rises.get(name, 0.0) + float(added.iloc[0])
        scale = self.scales.get(name) if is_column else None
        if scale := scale or scale_in(name):
            scales[name] = scale
        return replace(self, levels={**self.levels, name: level}, scales=scales, rises=rises)

    def _ordered(self) -> "Environment":
        """For a question that gives the rows an order: that in which they stand."""
        if not self.has_length:
            raise InputError(f"{self.name} has shares of time, and so no length. Give it hours.")
        return self if self.in_order else replace(self, in_order=True)

    def starting(self, when: float | str) -> "Environment":
        """The same cycle, entered so many hours in, or on a day of the year such as "07-01"."""
        offset = self._hours_until(when) if isinstance(when, str) else number("The start", when)
        ends = np.cumsum(self.hours)
        if not 0 <= offset < ends[-1]:
            length = exact(ends[-1])
            raise InputError(f"{self.name} lasts {length} hours, and does not reach {when}.")
        # The row in which it is entered is cut in two, whose parts come first and last.
        row = int(np.searchsorted(ends, offset, "right"))
        order = np.append(np.roll(np.arange(len(self)), -row), row)
        hours = self.hours[order]
        hours[0] = ends[row] - offset
        hours[-1] -= hours[0]
        kept = hours > 1e-9 * self.hours[order]
        calendar = self._calendar()
        if calendar is not None:
            calendar = calendar[order]
            calendar[0] += hours[-1]
        return replace(
            self,
            name=f"{self.name} from {when}"
            if isinstance(when, str)
            else f"{self.name} at {when:g} h",
            hours=hours[kept],
            levels={n: e[order[kept]] if np.ndim(e) else e for n, e in self.levels.items()},
            start=None,
            calendar=None if calendar is None else calendar[kept],
            in_order=self.has_length,
        )

    def _calendar(self) -> Array | None:
        if self.calendar is not None or self.start is None:
            return self.calendar
        begins = (self.start + np.cumsum(self.hours) - self.hours) % HOURS_A_YEAR
        return begins + 24 * (begins >= _MARCH)

    def _hours_until(self, day: str) -> float:
        """To the start of that day, or to its first row after a gap. Infinite if it has none."""
        date = pd.to_datetime(f"2000-{day}", format="%Y-%m-%d", errors="coerce")
        calendar = self._calendar()
        if calendar is None or pd.isna(date):
            reason = f"{self.name} has no dates" if calendar is None else f"{day!r} is no day"
            raise InputError(f"{reason}. Give hours, or a month and a day such as '07-01'.")
        begins = np.cumsum(self.hours) - self.hours
        into_row = (calendar_hours(date.month, date.day) - calendar) % _LEAP_YEAR
        if (holds_midnight := into_row < self.hours).any():
            return float((begins + into_row)[holds_midnight][0])
        return float(begins[into_row > _LEAP_YEAR - 24].min(initial=np.inf))

    def checked(self, name: str, level: Any) -> Any:
        if not np.ndim(level):
            return level if isinstance(level, str) else _number(name, np.asarray(level).item())
        column = np.array(level)
        if column.shape != self.hours.shape or column.dtype.kind not in "fiu":
            raise InputError(f"{name!r} needs one level, or a number for each of {len(self)} rows.")
        if np.isinf(column).any():
            raise InputError(f"{name!r} is not finite in entry {np.isinf(column).argmax() + 1}.")
        return column.astype(float)

    def then(self, use: Use) -> "Excursion | Fleet":
        """This stretch once, followed by `use`. Times then count from its end."""
        stretch = self._ordered()
        if isinstance(use, Fleet):
            return use.with_uses(stretch.then)
        if isinstance(use, Excursion):
            return Excursion((stretch, *use.stretches), use.use)
        return Excursion((stretch,), use)

    def to_frame(self) -> pd.DataFrame:
        """A row for each stretch of time: its length in hours, and its levels."""
        return pd.DataFrame({"hours": self.hours, **self.levels})

    def mean(self, name: str) -> float:
        known = ~np.isnan(levels := np.broadcast_to(self[name], len(self)))
        return float(np.average(levels[known], weights=self.hours[known]))

    def blocks(self) -> list[Block]:
        length = f"over {figure(self.hours.sum(), 4)} hours" if self.has_length else "as shares"
        ranges = {
            name: [np.nanmin(each), self.mean(name), np.nanmax(each)]
            for name, each in self.levels.items()
            if np.ndim(each)
        }
        table = pd.DataFrame(ranges, ["lowest", "mean", "highest"]).T
        constants = [f"Throughout: {condition(self.constants)}"] if self.constants else []
        lead = f"{self.name}: {len(self):,} rows {length}"
        return [lead, table, *constants, *self.notes, *warning_lines(self.warnings)]


def _number(name: str, level: Any) -> float:
    """A whole number stays one, as it may be a label."""
    checked = number(f"The level of {name!r}", level)
    return level if isinstance(level, int) else checked


@dataclass(frozen=True, eq=False)
class Excursion:
    """Logged stretches that happen once, and the use that follows them."""

    stretches: tuple[Environment, ...]
    use: Use


@dataclass(frozen=True, eq=False, repr=False)
class Fleet(Shown):
    """Units in several places. A life at a fleet is that of a unit taken from it at random.

    Parameters
    ----------
    places
        By name: the share of units there, and their use, which is anything that `at` takes.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> adt.Fleet({"indoors": (0.7, {"celsius": 25}), "roof": (0.3, {"celsius": 45})})
    indoors: 70 % of units, at celsius = 25
    roof: 30 % of units, at celsius = 45
    """

    places: Mapping[str, tuple[float, Use]]

    def __post_init__(self) -> None:
        places = self.places
        form = isinstance(places, Mapping) and all(
            isinstance(name, str) and isinstance(each, list | tuple) and len(each) == 2
            for name, each in places.items()
        )
        if not (form and places) or any(isinstance(use, Fleet) for use in self.uses.values()):
            raise InputError(
                "Give each place's share and use by name, as in {'north': (0.7, weather), "
                "'south': (0.3, {'celsius': 30})}. A use cannot be another fleet."
            )
        total = sum(number(f"The share of {name!r}", e[0], above=0) for name, e in places.items())
        if abs(total - 1) > 2e-3:
            raise InputError(f"A fleet's shares must add up to 1, not to {total:g}.")
        object.__setattr__(self, "places", dict(places))

    @property
    def shares(self) -> Array:
        given = np.array([share for share, _ in self.places.values()])
        return given / given.sum()

    @property
    def uses(self) -> dict[str, Use]:
        return {name: use for name, (_, use) in self.places.items()}

    def with_uses(self, change: Callable[[Use], Use]) -> "Fleet":
        return Fleet({name: (share, change(use)) for name, (share, use) in self.places.items()})

    def blocks(self) -> list[Block]:
        return [
            f"{name}: {percent(share)} of units, at {describe_use(use)}"
            for name, (share, use) in self.places.items()
        ]


def describe_use(at: Use) -> str:
    if isinstance(at, Fleet):
        return f"the fleet's places ({some(at.places, 4)})"
    if isinstance(at, Excursion):
        return f"{describe_use(at.use)}, after {some(each.name for each in at.stretches)}"
    if isinstance(at, Environment):
        changes = [f"{name} {rise:+.6g}" for name, rise in at.rises.items() if rise]
        changes += [condition(at.constants)] if at.constants else []
        return f"the conditions of {at.name}" + (f" ({', '.join(changes)})" if changes else "")
    if not at:
        return "the tested condition"
    if isinstance(at, Mapping):
        return condition(at)
    if len(at) > _MOST_SPELLS_NAMED:
        return f"cycles of {len(at):,} spells"
    return "cycles of " + ", then ".join(f"{exact(t)} at {condition(c)}" for t, c in at)


def parts_of(at: Use) -> list[Any]:
    """The conditions, lists of spells and environments that a use is made of."""
    if isinstance(at, Fleet):
        return [part for use in at.uses.values() for part in parts_of(use)]
    return [at.use, *at.stretches] if isinstance(at, Excursion) else [at]


def with_parts(at: Use, change: Callable[[Any], Any]) -> Use:
    """The use with `change` made to each of its parts."""
    if isinstance(at, Fleet):
        return at.with_uses(lambda use: with_parts(use, change))
    if isinstance(at, Excursion):
        return Excursion(tuple(map(change, at.stretches)), change(at.use))
    return change(at)


def without_excursion(at: Use) -> Use:
    if isinstance(at, Fleet):
        return at.with_uses(without_excursion)
    return at.use if isinstance(at, Excursion) else at


def environments_in(at: Use) -> list[Environment]:
    return list(dict.fromkeys(each for each in parts_of(at) if isinstance(each, Environment)))
