"""The outcome of a life test: when units failed, and how long the others ran."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.data.service import Service
from bayes_adt.display import condition, exact
from bayes_adt.errors import InputError, number, one_of

FOUND_FAILED, FAILED, SURVIVED = -1, 0, 1
"""What is known of a unit at a time: it had failed before, it failed then, or it still worked."""
BY_RECORD = ("cause", "entry")
_MOST_LOOKS = 16
_STATUS = np.array(["failed", "censored", "interval"], object)


@dataclass(frozen=True, eq=False, repr=False)
class FailureData(Data):
    """The result of `read_failures`.

    Units with one outcome form a record, which takes the place of a unit in `Data`. Its last row
    has their count as `value`, and their outcome as `censored`. Rows before it mark a change of
    stress, a late entry, or the last time at which units found failed were seen working.
    """

    cause: Array | None = None
    """For each record, the cause of failure; "" for survivors."""

    entry: Array | None = None
    """For each record, the age at which its units were first watched, if any was late."""
    service: Service = field(default_factory=Service)

    is_of = "failure times"

    @classmethod
    def of(
        cls,
        history: Data,
        end: Array,
        outcome: Array,
        lower: Any = 0,
        count: Any = 1,
        cause: Any = None,
        entry: Any = None,
    ) -> "FailureData":
        """One record for each unit of `history`, which gives its stress, batch and factors.

        `lower` counts for units that were found failed at `end`. One with no time on test goes.
        """
        every = np.arange(history.n_series)
        lower, count = np.where(outcome == FOUND_FAILED, lower, 0), count + np.zeros(len(every))
        late = np.zeros(len(every)) if entry is None else np.where(end > entry, entry, 0.0)
        lower = np.where(outcome == FOUND_FAILED, np.maximum(lower, late), 0)
        changes = np.zeros(len(history.time), bool)
        for levels in history.stress.values():
            changes[:-1] |= (levels[1:] != levels[:-1]) & (np.diff(history.unit) == 0)
        changes &= (history.time < end[history.unit]) & (history.time != lower[history.unit])
        changes &= history.time != late[history.unit]
        unit = np.concatenate([history.unit[changes], every, every, every])
        time = np.concatenate([history.time[changes], late * (late != lower), lower, end])
        value = np.concatenate([np.full(changes.sum(), np.nan), count, count, count])
        censored = np.append(np.full(len(unit) - len(every), SURVIVED), outcome).astype(int)
        order = np.lexsort([time, unit])
        order = order[(time > 0)[order]]
        if not order.size:
            raise InputError("No unit has any time on test.")
        unit, time, kept = unit[order], time[order], end > 0
        # Each row takes its stress from the first of `history` that is not before it.
        # Complex numbers sort by their real part first: here by unit, and then by time.
        rows = np.searchsorted(history.unit + 1j * history.time, unit + 1j * time)
        columns = history.at_rows(np.minimum(rows, history.last_row[unit]))
        columns.update(time=time, value=value[order], censored=censored[order])
        return cls(
            columns=replace(history.columns, value="failures", unit=None),
            labels=history.labels[kept],
            unit=(np.cumsum(kept) - 1)[unit],
            notes=history.notes,
            open_choices=history.open_choices,
            temperature_scales=history.temperature_scales,
            cause=None if cause is None else np.where(outcome == SURVIVED, "", cause)[kept],
            entry=late[kept] if late.any() else None,
            **columns,
        )

    @property
    def n_units(self) -> int:
        return int(self.count.sum())

    @property
    def has_survivors(self) -> bool:
        return SURVIVED in self.outcome

    @property
    def count(self) -> Array:
        return self.value[self.last_row]

    @property
    def entry_ages(self) -> Array:
        return np.zeros(self.n_series) if self.entry is None else self.entry

    @property
    def end(self) -> Array:
        return self.time[self.last_row]

    @property
    def outcome(self) -> Array:
        return self.censored[self.last_row]

    @cached_property
    def lower(self) -> Array:
        """For each record, the last time at which its units are known to have worked."""
        seen = np.where(self.measured & (self.censored != FOUND_FAILED), self.time, 0.0)
        return np.maximum.reduceat(seen, self.first_row)

    @property
    def failures(self) -> Array:
        """For each record, how many units failed."""
        return self.count * (self.outcome != SURVIVED)

    @property
    def causes(self) -> list[str]:
        """The commonest first."""
        if self.cause is None:
            return []
        totals = pd.Series(self.failures).groupby(self.cause).sum()
        return totals[totals > 0].sort_values(ascending=False, kind="stable").index.tolist()

    def of_cause(self, cause: str | None) -> "FailureData":
        """With failures of any other cause as units that worked until then."""
        if cause is None or self.cause is None:
            return self
        # In which part of its interval another cause struck is unknown, so the middle stands.
        other = (self.cause != cause) & (self.outcome != SURVIVED)
        end = np.where(other, (self.lower + self.end) / 2, self.end)
        return self._with(end, np.where(other, SURVIVED, self.outcome))

    def _with(self, end: Array, outcome: Array) -> "FailureData":
        # Units that had not yet been seen by the new end have no time on test.
        end = np.where(end > self.entry_ages, end, 0.0)
        found = self.of(self, end, outcome, self.lower, self.count, self.cause, self.entry)
        return replace(found, service=self.service)

    def select(self, keep: Array, note: str | None = None) -> Data:
        found = super().select(keep, note)
        kept = np.unique(self.unit[keep])
        own: Any = {name: getattr(self, name) for name in BY_RECORD}
        return replace(found, **{name: e[kept] for name, e in own.items() if e is not None})

    def exclude(
        self, *, where: Mapping[str, float] | None = None, after: float | None = None
    ) -> "FailureData":
        """Leave out the units at the levels `where`, or only what became of them `after` a time."""
        chosen = self.at_levels(where := dict(where or {}))[self.last_row]
        limit = 0.0 if after is None else number("after", after)
        if not (late := chosen & (self.end > limit)).any():
            return self
        # Where failures are found at inspections, survivors too are known only up to the last.
        ends, open_ = np.full(len(self.cell_names), limit), late & (self.lower < limit)
        np.minimum.at(ends, self.cell[open_], self.lower[open_])
        end = np.where(late, ends[self.cell], self.end)
        found = self._with(end, np.where(late, SURVIVED, self.outcome))
        units = f"{self.count[late].sum():,.0f} units" + (
            f" at {condition(where)}" if where else ""
        )
        fate = "are left out" if after is None else f"are followed only to {exact(limit)}"
        return replace(found, notes=(*self.notes, f"{units} {fate}, as asked."))

    def require_readings(self, purpose: str, remedy: str = "") -> None:
        lacks = f"{purpose} needs readings of wear, which a life test does not have."
        raise InputError(f"{lacks} {remedy}".strip())

    def idle(self, share: float) -> Array:
        return (self.end > 0) & (self.end < share * np.median(self.end)) & (self.failures == 0)

    def rounds(self, until: float = np.inf) -> Iterator[tuple[float, bool]]:
        """Its inspections, if it has a few and no exact times; or else evenly spaced times."""
        times = self.inspection_times
        if len(times) > _MOST_LOOKS or FAILED in self.outcome:
            times = np.linspace(0, times[-1], _MOST_LOOKS + 1)[1:]
        return ((time, True) for time in times[times <= until].tolist())

    def cells(self) -> pd.DataFrame:
        """The units, failures and test length of each cell."""
        table = pd.DataFrame({"units": self.count, "failed": self.failures, "until": self.end})
        table = table.groupby(self.cell).agg({"units": "sum", "failed": "sum", "until": "max"})
        return table.astype({"units": int, "failed": int}).set_axis(self.cell_names)

    def to_frame(self) -> pd.DataFrame:
        """One row a record, at its last stress, under the names that `read_failures` gives."""
        rows, names = self.at_rows(self.last_row), self.columns
        table = {names.batch: rows["batch"]} if names.batch else {}
        table |= {**rows["factors"], **rows["stress"]}
        if self.entry is not None:
            table["entry"] = self.entry
        if (self.outcome == FOUND_FAILED).any():
            table["lower"] = self.lower
        table |= {names.time: self.end, "status": _STATUS[self.outcome]}
        table |= {"count": self.count.astype(int)} | ({"cause": self.cause} if self.causes else {})
        return pd.DataFrame(table)

    @property
    def roles(self) -> dict[str, str | None]:
        written = self.to_frame().columns
        named = [role for role in ("status", "count", "cause", "lower", "entry") if role in written]
        time = "upper" if "lower" in named else "time"
        return {time: self.columns.time, **{role: role for role in named}}

    @property
    def sizes(self) -> dict[str, int]:
        return super().sizes | {"n_failures": int(self.failures.sum())}

    @property
    def headline(self) -> str:
        exactly = self.count[self.outcome == FAILED].sum()
        found = self.failures.sum() - exactly
        sorts = [f"{self.failures[self.cause == name].sum():,.0f} {name}" for name in self.causes]
        sorts += [f"{found:,.0f} found at inspections"] if found else []
        details = f" ({', '.join(sorts)})" if sorts else ""
        noun = "failure" if self.failures.sum() == 1 else "failures"
        return f"{self.failures.sum():,.0f} {noun}{details} among {self.count.sum():,.0f} units"


def checked_failures(data: object, cause: str | None) -> FailureData:
    if not isinstance(data, FailureData):
        raise InputError(
            "A life test needs failure times from bayes_adt.read_failures. For readings, use "
            "another kind of model, such as RobustModel."
        )
    if cause is not None:
        one_of("cause", cause, data.causes)
    return data
