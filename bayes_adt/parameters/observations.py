"""Readings as the arrays that a likelihood needs."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from bayes_adt.backend import LOG_ZERO, Array, Backend, Tensor, Values
from bayes_adt.data.dataset import Data
from bayes_adt.errors import InputError
from bayes_adt.parameters.groups import membership
from bayes_adt.parameters.predictor import Predictors
from bayes_adt.tape import sparse_product

BY_UNIT = {"design", "offset", "start", "count", "started", "batch", "cell", "removal"}
BY_SPELL = {"spell_time", "spell_design", "spell_offset"}
_MOST_SEGMENTS = 24


@dataclass(frozen=True, eq=False)
class Observations:
    """Readings, sorted by unit. A unit is whatever shares effects: for specimens, a batch.

    The optional arrays are None when the data or the kind of model has no need of them.
    """

    rows: Tensor
    """Each reading's row in the data."""
    unit: Tensor
    log_time: Tensor
    value: Tensor
    design: Tensor
    """Each unit's design columns, averaged over its time on test: one row a term."""
    offset: Tensor
    censored: Tensor = None
    outcome: Tensor = None
    """In a life test: whether each row's units failed then, had failed, or still worked."""
    exact: Tensor = None
    """1 where they failed just then, and otherwise 0."""

    # Where stress differs within a unit: each spell's length and its departure from the unit's
    # average stress, and the range of spells that each reading has been through.
    spell_time: Tensor = None
    spell_design: Tensor = None
    spell_offset: Tensor = None
    spells_from: Tensor = None
    spells_to: Tensor = None

    # In place of spells, where stress changes more than the time scale. For the k-th segment of
    # steady stress: how long each reading has been in it, and its departures, term after term.
    segment_time: Tensor = None
    segment_design: Tensor = None
    segment_offset: Tensor = None

    # Each unit's batch and oven, and each reading's day.
    batch: Tensor = None
    cell: Tensor = None
    removal: Tensor = None
    inspection: Tensor = None
    after_step: Tensor = None
    """1 for the readings since a step of the gauge, and otherwise 0."""

    # For serial errors: the time since the reading before, and 1 if its error carries over.
    gap: Tensor = None
    linked: Tensor = None

    # For processes: each unit's reading at time zero (if `started`), and each reading's
    # predecessor.
    start: Tensor = None
    started: Tensor = None
    first: Tensor = None
    previous: Tensor = None
    rank: Tensor = None
    """How many readings of its unit come before each."""
    count: Tensor = None

    # For summarised readings: how many each stands for, and its share of the sum of squares
    # that the summary leaves out.
    weight: Tensor = None
    scatter: Tensor = None

    @classmethod
    def of(
        cls, data: Data, predictors: Predictors, use: Array, group: Array | None = None
    ) -> "Observations":
        """The rows of `data` where `use` is true. `group` gathers its units into larger ones."""
        aged, law = data.elapsed > 0, predictors.law
        levels = {n: np.where(aged, data.stress[n], law.reference[n]) for n in law.stresses}
        design = predictors.design({**data.factors, **levels}, len(aged), in_use=False)
        columns = np.column_stack(design)
        rows = np.flatnonzero(use)
        if group is None:
            unit = data.unit
            exposure = np.add.reduceat(columns * data.elapsed[:, None], data.first_row)
            average = exposure / np.maximum(data.time[data.last_row], 1e-300)[:, None]
            new = data.time[data.last_row] == 0
            average[new] = columns[data.last_row[new]]
        else:
            unit = group[data.unit]
            rows = rows[np.argsort(unit[rows], kind="stable")]
            average = np.zeros((group.max() + 1, columns.shape[1]))
        time = data.time[rows]
        found = cls(
            rows=rows,
            unit=unit[rows],
            log_time=np.log(time, out=np.full(len(rows), LOG_ZERO), where=time > 0),
            value=data.value[rows],
            design=np.ascontiguousarray(average.T[:-1]),
            offset=average[:, -1].copy(),
            censored=data.censored[rows] if data.censored[rows].any() else None,
        )
        departure = np.where(aged[:, None], columns - average[unit], 0.0)
        if not law.stresses or (group is None and not data.stepped.any()):
            return found
        if predictors.with_stress:
            return replace(found, **_segments(data, departure, rows))
        return replace(
            found,
            spell_time=data.elapsed,
            spell_design=np.ascontiguousarray(departure.T[:-1]),
            spell_offset=departure[:, -1].copy(),
            spells_from=data.first_row[data.unit[rows]],
            spells_to=rows,
        )

    def in_groups(self, data: Data, groups: Iterable[str]) -> "Observations":
        places = {name: membership(data, name)[1] for name in groups}
        if "inspection" in places:
            places["inspection"] = places["inspection"][self.rows]
        return replace(self, **places)

    def in_order(self) -> "Observations":
        """With each reading's predecessor in its unit."""
        index = np.arange(len(self.unit))
        rank = index - self.bounds[self.unit]
        count = np.diff(self.bounds)
        return replace(self, first=rank == 0, previous=index - (rank > 0), rank=rank, count=count)

    @property
    def stepped(self) -> bool:
        """Whether stress differs within any unit."""
        return self.spell_time is not None or self.segment_time is not None

    @property
    def n_units(self) -> int:
        return len(self.offset)

    def arrays(self) -> dict[str, Array]:
        found = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: array for name, array in found.items() if array is not None}

    @cached_property
    def bounds(self) -> Array:
        """Unit i has the readings from bounds[i] up to bounds[i + 1]."""
        return np.searchsorted(self.unit, np.arange(self.n_units + 1))

    @cached_property
    def new_time(self) -> Array:
        """Which readings are not replicates of the one before."""
        return np.append(True, (np.diff(self.unit) != 0) | (np.diff(self.log_time) != 0))

    @cached_property
    def _summing(self) -> sparse.csr_array:
        count = len(self.unit)
        weights = np.ones(count, self.value.dtype) if self.weight is None else self.weight
        return sparse.csr_array((weights, np.arange(count), self.bounds), (self.n_units, count))

    def sum_by_unit(self, values: Array) -> Array:
        return sparse_product(self._summing, values)

    @cached_property
    def in_single_precision(self) -> "Observations":
        floats = {name: a for name, a in self.arrays().items() if a.dtype.kind == "f"}
        return replace(self, **{name: array.astype(np.float32) for name, array in floats.items()})

    def at_previous(self, xp: Backend, values: Tensor, start: Tensor) -> Tensor:
        """The value at each reading's predecessor, or `start` for a unit's first reading."""
        return xp.where(xp.rows(self.first), start, xp.take(values, self.previous))

    def at_last(self, values: Array, otherwise: Tensor) -> Array:
        """The value at each unit's last reading, or `otherwise` for a unit that has none."""
        padded = np.concatenate([np.zeros((1, *values.shape[1:]), values.dtype), values])
        read = (np.diff(self.bounds) > 0).reshape(-1, *[1] * (values.ndim - 1))
        return np.where(read, padded[self.bounds[1:]], otherwise)

    def block(self, units: slice) -> "Observations":
        """The readings of a range of units."""
        readings = slice(self.bounds[units.start], self.bounds[units.stop])
        spells = slice(0, 0)
        shifts = {"unit": units.start, "previous": readings.start}
        if self.spell_time is not None and readings.start < readings.stop:
            spells = slice(self.spells_from[readings].min(), self.spells_to[readings].max() + 1)
            shifts |= {"spells_from": spells.start, "spells_to": spells.start}
        parts = {}
        for name, array in self.arrays().items():
            index = units if name in BY_UNIT else spells if name in BY_SPELL else readings
            parts[name] = array[..., index] - shifts[name] if name in shifts else array[..., index]
        return replace(self, **parts)

    def _spell_paces(self, xp: Backend, predictors: Predictors, p: Values) -> Tensor:
        slowing = predictors.clock.shift(p, lambda k: xp.rows(self.spell_design[k]))
        return -slowing - xp.rows(self.spell_offset)

    def log_pace(self, xp: Backend, predictors: Predictors, p: Values) -> Tensor:
        """For each reading, the log of the rate at which its exposure then grows."""
        if self.spell_time is None:
            return 0.0
        return xp.take(self._spell_paces(xp, predictors, p), self.spells_to)

    def log_exposure(self, xp: Backend, predictors: Predictors, p: Values) -> Tensor:
        """For each reading, the log of the time at its unit's average stress that ages as much."""
        if self.spell_time is None:
            return xp.rows(self.log_time)
        spells = xp.rows(self.spell_time) * xp.exp(self._spell_paces(xp, predictors, p))
        total = xp.cumsum(spells, axis=0)
        before = xp.take(total - spells, self.spells_from)
        exposure = xp.maximum(xp.take(total, self.spells_to) - before, 1e-100)
        return xp.where(xp.rows(self.log_time) > LOG_ZERO, xp.log(exposure), LOG_ZERO)


def _segments(data: Data, departure: Array, rows: Array) -> dict[str, Array]:
    aged = np.flatnonzero(data.elapsed > 0)
    unit = data.unit[aged]
    begins = np.append(True, (np.diff(unit) != 0) | np.diff(departure[aged], axis=0).any(axis=1))
    segment = np.cumsum(begins) - 1
    segment -= segment[np.searchsorted(unit, unit)]
    if segment.max() >= _MOST_SEGMENTS:
        raise InputError(
            f"Unit {data.labels[unit[segment.argmax()]]} changes stress {segment.max()} times. "
            f"Where stress changes more than the time scale, the limit is {_MOST_SEGMENTS - 1}. "
            "Round the levels."
        )
    times, columns = [], [np.zeros((len(rows), departure.shape[1]))]
    for k in range(segment.max() + 1):
        these, own = aged[segment == k], np.zeros((data.n_series, departure.shape[1]))
        start, length = np.zeros((2, data.n_series))
        own[data.unit[these]] = departure[these]
        np.add.at(length, data.unit[these], data.elapsed[these])
        np.maximum.at(start, data.unit[these], data.time[these])
        times.append(np.clip(data.time - (start - length)[data.unit], 0, length[data.unit])[rows])
        # A reading that came before this segment stays in its last one.
        entered = (times[-1] > 1e-12 * data.time[rows]) | (k == 0)
        columns.append(np.where(entered[:, None], own[data.unit[rows]], columns[-1]))
    segments = np.array(columns[1:]).swapaxes(1, 2)
    design = segments[:, :-1].reshape(-1, len(rows))
    offset = segments[:, -1].copy()
    return {"segment_time": np.array(times), "segment_design": design, "segment_offset": offset}
