"""The life of a population in a use, for each draw of the parameters."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayes_adt.backend import Array, Tensor, Values
from bayes_adt.data.environment import Condition, Fleet, Use, describe_use
from bayes_adt.errors import InputError
from bayes_adt.lifetimes.clock import Clock
from bayes_adt.lifetimes.competing import BetweenLimits
from bayes_adt.lifetimes.distributions import LifeDistribution, Mixture, without_members
from bayes_adt.lifetimes.early_change import DuringEarlyChange
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.lifetimes.in_use import InUse
from bayes_adt.structure.base import Spec, draw_count
from bayes_adt.use.exposure import Exposure, Scatter, at_condition, log_rates, shifts_at

_MOST_LOG_SPEED = 600.0
_WEIBULL_SPREAD = 1.2
"""The standard deviation of a normal law whose middle is as wide as the extreme-value law's."""


def failure_age(model: Spec, threshold: Threshold, there: Values) -> Tensor:
    """The log age at which the typical unit fails."""
    if not threshold.is_given:
        return 0.0
    return model.path_shape.log_age_at(model.failure_level(threshold, there), there)


def ageing_rates(
    model: Spec, p: Values, threshold: Threshold, levels: Mapping[str, Any], count: int
) -> Array:
    """The log of how fast each of `count` conditions brings failure: (draw, condition)."""
    p, age = without_members(p), np.zeros(1)
    if model.stress_reshapes:
        age = np.nan_to_num(failure_age(model, threshold.facing(model.sign), p), posinf=0, neginf=0)
    return log_rates(model, p, shifts_at(model, p, levels, count), p, age)


def life_at_levels(
    model: Spec, p: Values, threshold: Threshold, levels: Condition
) -> LifeDistribution:
    """At a steady condition, which may differ by draw."""
    p, size = without_members(p), draw_count(p)
    shifts = model.predictors.shifts(p, levels, size)
    there = at_condition(model, p, shifts)
    life = InUse(model.life_at_reference(there, threshold), Clock.steady(-shifts["time_scale"]))
    if not model.early_change:
        return life
    early = np.broadcast_to(-np.log(there["early_time"]), size)
    return DuringEarlyChange(life, there, Clock.steady(early))


def _scatter(model: Spec, there: Values, reference: LifeDistribution) -> Scatter:
    units, sd = model.field_population, np.zeros(size := draw_count(there))
    if "time_scale" in units.names:
        rows = units.factor(there, units.names, size)[:, units.names.index("time_scale")]
        rows[:, -1] *= _WEIBULL_SPREAD if units.units.weibull else 1.0
        sd = np.linalg.norm(rows, axis=1)
    return Scatter((reference.rough_log_life(1.0) - reference.rough_log_life(-1.0)) / 2, sd)


def life_in_use(
    model: Spec,
    p: Values,
    threshold: Threshold,
    at: Use,
    in_use: type[InUse] = InUse,
    **options: Any,
) -> LifeDistribution:
    """One life at the reference stress is carried over to use by a clock."""
    if isinstance(at, Fleet):
        life_at = partial(life_in_use, model, p, threshold, in_use=in_use, **options)
        return Mixture(list(map(life_at, at.uses.values())), at.shares)
    threshold = threshold.facing(model.sign)
    toward = replace(threshold, other=None)
    unit = Exposure.of(model, p, at, anchor=partial(failure_age, model, toward))
    there = {name: each for name, each in unit.there.items() if name != "log_time_scale"}
    reference = model.life_at_reference(there, toward, **options)
    with np.errstate(all="ignore"):
        clock = unit.clock(scatter=_scatter(model, there, reference) if unit.reshapes else None)
    if np.median(np.abs(clock.log_speed)) > _MOST_LOG_SPEED:
        raise InputError(
            f"The use {describe_use(at)} lies so far from the test that its life is beyond any "
            "number. Check its level and its unit."
        )
    lasting = in_use(reference, clock)
    lasting.error = max(lasting.error, unit.schedule.error)
    life = DuringEarlyChange(lasting, there, unit.early_clock) if model.early_change else lasting
    if threshold.other:
        return BetweenLimits(life, model.share_other_way(there, threshold.other))
    return life
