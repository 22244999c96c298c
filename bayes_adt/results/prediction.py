"""Predictions from a fit: a reading, each unit's remaining life, and the stress for a life."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import LOG_ZERO, NUMPY, Array, Values
from bayes_adt.data.dataset import Data
from bayes_adt.engines.marginal import effects_given
from bayes_adt.errors import InputError, number, one_of
from bayes_adt.intervals import Estimate, Posterior, quantiles, tails
from bayes_adt.numerics import solve_rising
from bayes_adt.results.part import Part
from bayes_adt.results.result import Result
from bayes_adt.spec import paths
from bayes_adt.spec.base import draw_count
from bayes_adt.spec.groups import CELL
from bayes_adt.spec.life.distributions import pick, without_members
from bayes_adt.spec.life.failure import Condition, Target, Threshold, Use
from bayes_adt.spec.settling import with_reference
from bayes_adt.spec.use import Journey, at_condition, clock, spells

_NEW_UNITS = 8000
_LEAST_DRAWS, _UNIT_DRAWS = 1000, 20_000
"""For each unit, and for all together: a few units get more."""


def remaining_life(
    result: Result,
    threshold: float | str,
    at: Use,
    data: Data,
    ci_prob: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    if not isinstance(data, Data):
        raise InputError(f"Give data from bayes_adt.read, not a {type(data).__name__}.")
    shares = result.shares(max(_LEAST_DRAWS, _UNIT_DRAWS // data.n_units))
    remaining = np.hstack(
        [_left(part, part.problem.threshold(threshold), at, data, n, rng) for _, part, n in shares]
    )
    frame = pd.DataFrame(
        quantiles(remaining, tails(ci_prob)).T,
        index=pd.Index(data.labels, name="unit"),
        columns=Estimate._fields,
    )
    frame.insert(0, "time_on_test", data.time[data.last_row])
    return frame.assign(probability_failed=(remaining == 0).mean(axis=1))


def _left(
    fit: Part, threshold: Threshold, at: Use, data: Data, draws: int, rng: np.random.Generator
) -> Array:
    """Draws of each unit's remaining life."""
    model = fit.model
    if not model.has_paths:
        raise InputError(
            "A specimen of a destructive test is used up, so it has no remaining life."
        )
    with_reference(model, data)
    if data.batch is None and model.uses_batches:
        data = replace(
            data, batch=np.array([f"unknown for {each}" for each in data.labels])[data.unit]
        )
    obs = model.observations(data, model.usable(data)[0])
    space, p = fit.for_data(fit.parameter_draws(rng, draws), data, rng, same_test=data is fit.data)
    effects = list(effects_given(model, space, obs, p, rng)[:, :, None])
    shape, predictors = model.path_shape, model.predictors
    with np.errstate(all="ignore"):
        now = model.latest(obs, p, effects)
        failure_age = model.log_failure_age(rng, obs, p, effects, threshold)
        left = np.log(np.maximum(np.exp(failure_age) - np.exp(now["log_age"]), 0))
        level = shape.mean(NUMPY, failure_age, now)
    # Each unit's parameters at the reference condition. Its oven's error ends when it leaves.
    columns = list(map(NUMPY.rows, obs.design))
    back = {name: -each.shift(p, columns.__getitem__) for name, each in predictors.each.items()}
    back["time_scale"] = back["time_scale"] - NUMPY.rows(obs.offset)
    if at is not None and CELL in model.groups:
        back["time_scale"] = back["time_scale"] - CELL.of(NUMPY, p, obs.cell)
    own: Values = {**without_members(p), **model.by_unit(NUMPY, obs, p, effects)}
    own = paths.moved(NUMPY, predictors, own, back)
    reshaped = at is not None and {e.parameter for e in predictors.with_stress} & {
        *shape.typical(1.0)
    }

    remaining = np.empty((data.n_units, draws))
    for unit, row in enumerate(data.last_row):
        labels = {name: data.factors[name][row] for name in model.factors}
        use: Any = at if at is not None else {name: data.stress[name][row] for name in model.stress}
        use = (
            {**use, **labels}
            if isinstance(use, Mapping)
            else [(t, {**c, **labels}) for t, c in use]
        )
        found = clock(model, p, use).from_reference((left + own["log_time_scale"])[unit, 0])
        if reshaped:
            journey = Journey.of(model, _of_unit(own, unit), use, _of_unit(now, unit))
            carried = journey.log_time_to(level[unit, 0], np.zeros(draws), found)
            found = np.where(np.isfinite(found), carried, found)
        with np.errstate(over="ignore"):
            remaining[unit] = np.exp(found)
    return remaining


def _of_unit(values: Values, unit: int) -> Values:
    return {name: each[unit, 0] if np.ndim(each) == 3 else each for name, each in values.items()}


def reading_at(
    result: Result, times: Array, at: Use, new_unit: bool, ci_prob: float, rng: np.random.Generator
) -> pd.DataFrame:
    """The median unit's path at `times`, or a new unit's readings."""
    if new_unit:
        parts = [(part, part.parameter_draws(rng, n)) for _, part, n in result.shares(_NEW_UNITS)]
    else:
        parts = [(part, part.points) for part in result.drawn.values()]
    values = np.hstack(
        [_readings(part, p, times, at, rng if new_unit else None) for part, p in parts]
    )
    intervals = Posterior() if new_unit else parts[0][0].intervals
    rows = [intervals.estimate(each, ci_prob, "identity") for each in values]
    return pd.DataFrame(rows, pd.Index(times, name=result.data.columns.time), Estimate._fields)


def _readings(
    fit: Part, p: Values, times: Array, at: Use, rng: np.random.Generator | None
) -> Array:
    """With the axes (time, draw): of a random unit, or with no `rng` of the median one."""
    if fit.draws.method == "two_stage":
        raise InputError("two_stage has no model of the readings to predict from. Use 'mle'.")
    model, size = fit.model, draw_count(p)
    spells(model, at)
    own = dict(without_members(fit.of_batch(p, at)))
    if rng is not None:
        own = dict(model.newcomers.draw(rng, own, size))
    elif model.population.weibull:
        own["time_scale"] = own["time_scale"] * np.log(2) ** (1 / own["weibull_shape"])
    journey = Journey.of(model, {**own, "log_time_scale": np.log(own["time_scale"])}, at)
    found = []
    with np.errstate(all="ignore"):
        for time in times:
            there = journey.after(time)
            there = {**there, "log_age": there["log_age"] if time else LOG_ZERO}
            mean = np.broadcast_to(paths.mean_at(NUMPY, model.path_shape, there), size)
            found.append(mean if rng is None else model.reading_about(rng, mean, there))
    return np.array(found)


def stress_for_life(
    result: Result,
    required: float,
    threshold: float | str,
    target: Target,
    stress: str | None,
    at: Condition | None,
    ci_prob: float,
) -> Estimate:
    found = [
        _levels(part, required, part.problem.threshold(threshold), target, stress, at)
        for part in result.drawn.values()
    ]
    levels = np.concatenate([levels for _, levels in found])
    return found[0][0].intervals.estimate(levels, ci_prob, "identity")


def _levels(
    fit: Part,
    required: float,
    threshold: Threshold,
    target: Target,
    stress: str | None,
    at: Condition | None,
) -> tuple[Part, Array]:
    """The stress that meets the requirement at each point, and the part whose points they are."""
    law, held = fit.model.law, dict(at or {})
    if target.time is not None:
        raise InputError("Give the requirement as MTTF or a B-life: R(t) ≥ 0.9 is B10 ≥ t.")
    free = [name for name in law.stresses if name not in held] if stress is None else [stress]
    if len(free) != 1:
        raise InputError("Exactly one stress must be left to solve for: give the others in `at`.")
    one_of("stress", name := free[0], law.stresses)
    model, held = fit.model, held | {name: law.reference[name]}
    source, reference = fit.in_use(threshold, held)
    points = without_members(fit.of_batch(source.points, held))
    bound = number("The required life", required, above=0)
    with np.errstate(divide="ignore"):
        margin = (
            np.log(target.values(reference) / bound)
            - model.predictors.shifts(points, held)["time_scale"]
        )
    link = law.stresses[name]
    middle = law.stresses[name].absolute(law.reference[name])
    span = float(np.ptp(fit.data.stress[name][fit.data.elapsed > 0])) or 1.0

    def level(x: Array) -> Array:
        return link.from_absolute(
            middle * np.exp(x / 8) if link.rule.positive else middle + span * x
        )

    def shortfall(x: Array, which: Array) -> Array:
        p, levels, spare = pick(points, which), held | {name: level(x)}, margin[which]
        if model.predictors.with_stress:
            with np.errstate(all="ignore"):
                there = model.life_at_reference(at_condition(model, p, levels, len(x)), threshold)
                spare = np.nan_to_num(np.log(target.values(there) / bound))
        return -np.clip(spare, -1e6, 1e6) - model.predictors.shifts(p, levels, len(x))["time_scale"]

    # Minus infinity means that no stress is low enough, and plus infinity that any will do.
    roots = solve_rising(shortfall, np.zeros(len(margin)), reach=64)
    levels = np.where(np.isfinite(roots), level(np.nan_to_num(roots, posinf=0, neginf=0)), roots)
    return source, levels
