"""A study's `[standard]` table: its keys, and what the rest of the study supplies."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_adt import standards
from bayes_adt.data.dataset import Data
from bayes_adt.data.environment import Use
from bayes_adt.errors import InputError, one_of
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.problems.problem import Problem
from bayes_adt.standards import Projection, ShelfLife, TemperatureLog, ThermalIndex
from bayes_adt.structure import data_summary
from bayes_adt.studies.study import Study
from bayes_adt.use.spells import as_profile


@dataclass(frozen=True)
class StandardFigure:
    """A standard's result, and the question that puts the posterior on the same footing."""

    name: str
    result: ShelfLife | Projection | ThermalIndex | TemperatureLog
    threshold: Threshold
    at: Use
    temperature: str | None = None
    """The stress to solve for, where the figure is a temperature."""


def _temperature(study: Study, named: str | None) -> dict[str, str]:
    """The options that say which stress is the temperature, if the model's links tell."""
    stresses = study.model.law.stresses
    found = [named] if named else [name for name, each in stresses.items() if each.rule.temperature]
    if len(found) != 1:
        return {}
    one_of("stress", found[0], stresses)
    stress = stresses[found[0]]
    return {"temperature": found[0]} | ({"scale": stress.scale} if stress.rule.temperature else {})


def _use_condition(study: Study, given: Mapping[str, Any]) -> dict[str, Any]:
    """The levels that hold throughout use. Those that the table has `given` take precedence."""
    first, *others = (levels for _, levels in as_profile(study.at))
    first = {name: first.get(name, np.nan) for name in (*study.model.stress, *first)}
    others = [*others, first]
    steady = {n: level for n, level in first.items() if all(e.get(n) == level for e in others)}
    if changing := [name for name in first if name not in {**steady, **given}]:
        raise InputError(
            f"The standard takes one condition, and the use profile changes {changing[0]!r}. Give "
            "its level in `at`."
        )
    return steady | dict(given)


def _without_batch(at: Mapping[str, Any], data: Data) -> dict[str, Any]:
    """A standard's figure is for all batches."""
    return {name: level for name, level in at.items() if name != data.columns.batch}


def _q1e(study: Study, data: Data, options: dict[str, Any]) -> StandardFigure:
    threshold = Threshold.of(study.threshold)
    side = "lower" if Problem.of(study.model, data).model.sign < 0 else "upper"
    if threshold.other and not threshold.relative:
        options = {"lower": threshold.value, "upper": threshold.other.value} | options
    if not {"lower", "upper"} & set(options):
        if threshold.relative:
            raise InputError(
                "Q1E's limits are absolute, and the threshold is a share of the initial value. "
                f"Set `{side}`."
            )
        options[side] = threshold.value
    at = _use_condition(study, options.pop("at", {}))
    result = standards.q1e(data, at=_without_batch(at, data), **options)
    threshold = Threshold(options[side]) if side in options else threshold
    return StandardFigure("q1e", result, threshold, at)


def _tm21(study: Study, data: Data, options: dict[str, Any]) -> StandardFigure:
    threshold = Threshold.of(study.threshold).facing(-1)
    start = options.get("initial", data_summary.starting_level(data))
    if "level" in options:
        threshold = Threshold(options["level"], relative=True)
    elif threshold.relative:
        options["level"] = threshold.value
    elif start > 0 and np.allclose(data.value[data.measured & (data.time == 0)], start):
        options["level"] = threshold.value / start
    else:
        raise InputError(
            "TM-21's level is a share of the flux at 0 h, and the units start at different "
            'readings. Set `level`, or give the threshold as a share such as "70%".'
        )
    at = _use_condition(study, options.pop("at", {}))
    options = _temperature(study, options.get("temperature")) | options
    result = standards.tm21(data, _without_batch(at, data), **options)
    return StandardFigure("tm21", result, threshold, at)


def _thermal_index(study: Study, data: Data, options: dict[str, Any]) -> StandardFigure:
    options = _temperature(study, options.get("temperature")) | options
    options.setdefault("threshold", study.threshold)
    if (heat := options.get("temperature")) is None:
        raise InputError("The thermal index needs one temperature. Name it in `temperature`.")
    if "control" in options:
        options["control"] = study.with_data(study.path.parent / options["control"]).data
    at = _use_condition(study, {**options.pop("at", {}), heat: None})
    del at[heat]
    result = standards.thermal_index(data, at=_without_batch(at, data), **options)
    return StandardFigure("thermal_index", result, result.threshold, at, heat)


def _mkt(study: Study, data: Data, options: dict[str, Any]) -> StandardFigure:
    if absent := [key for key in ("file", "time", "temperature") if key not in options]:
        raise InputError(f"It lacks the key {absent[0]!r}, for the logger's file.")
    if not (heat := _temperature(study, None)):
        raise InputError("A logger's file needs a model with exactly one temperature.")
    name, unit = heat["temperature"], data.columns.time_unit
    options.setdefault("time_unit", unit)
    log = standards.read_temperature_log(study.path.parent / options.pop("file"), **options)
    at = log.profile(name, scale=heat["scale"], others=_use_condition(study, {name: None}))
    return StandardFigure("mkt", log, Threshold.of(study.threshold), at)


def _keys(function: Callable[..., object]) -> list[str]:
    return list(inspect.signature(function).parameters)[1:]


_STANDARDS = {
    "q1e": (_q1e, _keys(standards.q1e)),
    "tm21": (_tm21, _keys(standards.tm21)),
    "thermal_index": (_thermal_index, _keys(standards.thermal_index)),
    "mkt": (_mkt, ["file", "time", "temperature", "scale", "time_unit", "day_first", "decimal"]),
}


def standard_of(study: Study, data: Data) -> StandardFigure | None:
    """The figure that the study's `[standard]` table asks for, if it has one."""
    if (table := study.file.standard) is None:
        return None
    try:
        one_of("standard", table.name, _STANDARDS)
        compute, keys = _STANDARDS[table.name]
        options = table.given("name")
        for key in options:
            one_of(f"key of {table.name}", key, keys)
        if not (data.columns.time_unit or table.time_unit):
            raise InputError(
                f"Column {data.columns.time!r} states no unit of time. Set `time_unit`."
            )
        return compute(study, data, options)
    except InputError as error:
        raise InputError(f"In [standard] of {study.path.name}: {error}") from None
