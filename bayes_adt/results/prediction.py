"""Predictions from a fit: each unit's remaining life, and the stress that meets a required life."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_adt.backend import NUMPY, Array
from bayes_adt.data.dataset import Data
from bayes_adt.engines.marginal import effects_given
from bayes_adt.errors import InputError, number, one_of
from bayes_adt.intervals import Estimate, quantiles, tails
from bayes_adt.numerics import solve_rising
from bayes_adt.results.part import Part
from bayes_adt.results.result import Result
from bayes_adt.spec.life.distributions import pick
from bayes_adt.spec.life.failure import Target, Threshold, Use
from bayes_adt.spec.problem import clock, with_reference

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
    model, space = fit.model, fit.space
    if not model.has_paths:
        raise InputError(
            "A specimen of a destructive test is used up, so it has no remaining life."
        )
    with_reference(model, data)
    obs = model.observations(data, model.usable(data)[0])
    p = fit.parameter_draws(rng, draws)
    effects = list(effects_given(model, space, obs, p, rng)[:, :, None])
    log_scale = model.by_unit(NUMPY, obs, p, effects)["log_time_scale"]
    with np.errstate(all="ignore"):
        age = obs.at_last(np.exp(obs.log_exposure(NUMPY, model.law, p)), 0.0) / np.exp(log_scale)
        left = np.exp(model.log_failure_age(rng, obs, p, effects, threshold)) - age
        # In time at the reference stress.
        log_left = np.log(np.maximum(left, 0)) + log_scale - obs.log_slowing(NUMPY, model.law, p)
    remaining = np.empty((data.n_units, draws))
    for unit, row in enumerate(data.last_row):
        last = {name: data.stress[name][row] for name in model.stress}
        with np.errstate(over="ignore"):
            remaining[unit] = np.exp(
                clock(model, p, last if at is None else at).from_reference(log_left[unit, 0])
            )
    return remaining


def stress_for_life(
    result: Result,
    required: float,
    threshold: float | str,
    target: Target,
    stress: str | None,
    at: Mapping[str, float] | None,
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
    at: Mapping[str, float] | None,
) -> tuple[Part, Array]:
    """The stress that meets the requirement at each point, and the part whose points they are."""
    law, held = fit.model.law, dict(at or {})
    if target.time is not None:
        raise InputError("Give the requirement as MTTF or a B-life: R(t) ≥ 0.9 is B10 ≥ t.")
    free = [name for name in law.stresses if name not in held] if stress is None else [stress]
    if len(free) != 1:
        raise InputError("Exactly one stress must be left to solve for: give the others in `at`.")
    one_of("stress", name := free[0], law.stresses)
    held = law.condition(held | {name: law.reference[name]})
    source, reference = fit.in_use(threshold, law.reference)
    with np.errstate(divide="ignore"):
        margin = np.log(target.values(reference) / number("The required life", required, above=0))
    link = law.stresses[name]
    middle = law.stresses[name].absolute(law.reference[name])
    span = float(np.ptp(fit.data.stress[name][fit.data.elapsed > 0])) or 1.0

    def level(x: Array) -> Array:
        return link.from_absolute(
            middle * np.exp(x / 8) if link.rule.positive else middle + span * x
        )

    def shortfall(x: Array, which: Array) -> Array:
        p = pick(source.points, which)
        return -np.clip(margin[which], -1e6, 1e6) - law.log_slowing(
            p, held | {name: level(x)}, len(x)
        )

    # Minus infinity means that no stress is low enough, and plus infinity that any will do.
    roots = solve_rising(shortfall, np.zeros(len(margin)), reach=64)
    levels = np.where(np.isfinite(roots), level(np.nan_to_num(roots, posinf=0, neginf=0)), roots)
    return source, levels
