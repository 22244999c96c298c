"""A use, checked against a model: its conditions, and its rows in order of time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Columns
from bayes_adt.data.environment import (
    Condition,
    Environment,
    Excursion,
    Fleet,
    Profile,
    Use,
    parts_of,
    with_parts,
)
from bayes_adt.errors import InputError, OpenChoice, number, some
from bayes_adt.parameters.stress import Stress
from bayes_adt.structure.base import Spec

_USUAL_ENERGY = 0.7
"""In eV. It only picks one temperature to stand for an environment's, in checks."""


def as_profile(at: Use) -> Profile:
    """Every (duration, condition) spell of a use. Only its form is checked.

    An environment gives one, with the levels that hold throughout it.
    """
    return [spell for part in parts_of(at) for spell in _spells_of(part)]


def _spells_of(at: Any) -> Profile:
    if at is None or isinstance(at, Mapping | Environment):
        return [(1.0, at.constants if isinstance(at, Environment) else at or {})]
    if not (isinstance(at, list | tuple) and at) or any(
        not isinstance(spell, list | tuple) or len(spell) != 2 for spell in at
    ):
        raise InputError(
            "`at` is one condition, as in {'celsius': 20}; a repeating profile, as in "
            "[(8, {'celsius': 60}), (16, {'celsius': 20})]; an environment; or a Fleet."
        )
    for _, levels in at:
        if not isinstance(levels, Mapping | None):
            raise InputError(
                f"A condition maps each stress's name to a level; {levels!r} does not."
            )
    return [(time, levels or {}) for time, levels in at]


def with_levels(at: Use, change: Callable[[Condition], Condition]) -> Use:
    """The use with `change` made to each spell's levels, and to each environment's constants."""

    def changed(part: Any) -> Any:
        if isinstance(part, Environment):
            columns = {name: each for name, each in part.levels.items() if np.ndim(each)}
            return replace(part, levels={**columns, **change(part.constants)})
        found = [(time, change(levels)) for time, levels in _spells_of(part)]
        return found if isinstance(part, list | tuple) else found[0][1]

    return with_parts(at, changed)


def unknown_time_unit(columns: Columns) -> OpenChoice:
    """For a test whose times must be set against the clock."""
    message = (
        f"The test's column {columns.time!r} states no unit of time, and an environment counts in "
        "hours. Set `time_unit` where the test is read, or name the unit in its header."
    )
    return OpenChoice(columns.time, message, {"time_unit": None})


def timed(at: Use, columns: Columns) -> Use:
    """The use, with its environments counting in the test's unit of time, or else in hours."""

    def settled(part: Any) -> Any:
        if not isinstance(part, Environment) or part.hour:
            return part
        if columns.hour:
            return replace(part, hour=columns.hour)
        doubt = f"{unknown_time_unit(columns).message} Until then it is taken as hours."
        return replace(part, hour=1.0, warnings=(*part.warnings, doubt))

    return with_parts(at, settled)


def _columns(model: Spec, environment: Environment) -> tuple[Array, dict[str, Array]]:
    """The rows with a value of every stress: which, and those stresses on the model's scales."""
    found = {}
    for name, stress in model.law.stresses.items():
        if name not in environment.levels:
            raise InputError(
                f"{environment.name} has no stress {name!r}, only {some(environment.levels, 8)}. "
                "Add it with `assign`, or name its column in `stress`."
            )
        if np.ndim(levels := environment[name]) or not isinstance(levels, str):
            if stress.rule.temperature:
                levels = environment.on_scale(name, stress.scale)
            found[name] = np.broadcast_to(levels, len(environment))
    known: Any = ~np.isnan([np.zeros(len(environment)), *found.values()]).any(axis=0)
    if not known.any():
        raise InputError(f"No row of {environment.name} has all of {some(found)}.")
    for name, levels in found.items():
        model.law.stresses[name].check(name, levels[known])
    return known, {name: levels[known] for name, levels in found.items()}


def _typical(stress: Stress, levels: Array, hours: Array) -> float:
    if not stress.rule.temperature:
        return float(np.average(levels, weights=hours))
    return stress.kinetic_mean(levels, hours / hours.sum(), _USUAL_ENERGY)


def spells(model: Spec, at: Use) -> list[tuple[float, Condition]]:
    """Check a use, and give its (duration, condition) spells.

    An environment gives one typical condition, and an excursion none.
    """
    may_name_batch = model.group_effects is None or model.uses_batches

    def needs_data(name: str, level: Any) -> bool:
        """Whether only data can judge it: a batch, or a factor whose levels are unknown."""
        if name in model.stress or name in model.factor_levels:
            return False
        return name in model.factors or (may_name_batch and isinstance(level, str))

    if isinstance(at, Fleet):
        return [spell for use in at.uses.values() for spell in spells(model, use)]
    if isinstance(at, Excursion):
        for each in at.stretches:
            _columns(model, each)
        return spells(model, at.use)
    if isinstance(at, Environment):
        (known, columns), stresses = _columns(model, at), model.law.stresses
        at = at.constants | {
            n: _typical(stresses[n], e, at.hours[known]) for n, e in columns.items()
        }
    found: list[tuple[float, Condition]] = []
    for time, levels in as_profile(at):
        checked = {name: level for name, level in levels.items() if not needs_data(name, level)}
        duration = number("A spell's duration", time, above=0)
        found.append((duration, model.law.condition(checked, model.factor_levels)))
    if any(len({levels.get(name) for _, levels in found}) > 1 for name in model.factors):
        raise InputError("A unit has one level of a factor, so every spell must give the same.")
    return found


@dataclass(frozen=True, eq=False)
class Rows:
    """One place's use: the first `lead` rows happen once, and then the others repeat."""

    durations: Array
    stress: Mapping[str, Array]
    labels: Mapping[str, str]
    """Of the factors."""
    lead: int = 0

    @classmethod
    def of(cls, model: Spec, at: Use) -> "Rows":
        if isinstance(at, Fleet):
            raise InputError(
                f"This is for one use at a time, and a fleet has several: {some(at.places)}."
            )
        profile = spells(model, at)
        labels = {name: level for name, level in profile[0][1].items() if name in model.factors}
        durations, columns = [], []
        for part in [*at.stretches, at.use] if isinstance(at, Excursion) else [at]:
            if isinstance(part, Environment):
                known, levels = _columns(model, part)
                durations.append(part.lived_hours[known] * (part.hour or 1.0))
            else:
                levels = {name: np.array([e[name] for _, e in profile]) for name in model.stress}
                durations.append(np.array([time for time, _ in profile]))
            columns.append(levels)
        stress = {name: np.concatenate([each[name] for each in columns]) for name in model.stress}
        return cls(np.concatenate(durations), stress, labels, sum(map(len, durations[:-1])))

    def levels(self, rows: Any = slice(None)) -> dict[str, Any]:
        return {**self.labels, **{name: each[rows] for name, each in self.stress.items()}}

    @property
    def lead_time(self) -> float:
        return float(self.durations[: self.lead].sum())

    def at_times(self, times: Array) -> Array:
        """The row that each time ends in. Times count from the end of the lead."""
        ends = np.cumsum(self.durations[self.lead :])
        rest = times - ends[-1] * np.maximum(np.ceil(times / ends[-1]) - 1, 0)
        return self.lead + np.minimum(np.searchsorted(ends, rest), len(ends) - 1)
