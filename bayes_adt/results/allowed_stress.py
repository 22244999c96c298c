"""The stress at which a life is as long as required, such as a thermal index."""

from collections.abc import Callable

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.environment import Condition
from bayes_adt.errors import InputError, number, one_of
from bayes_adt.intervals import Estimate, Intervals
from bayes_adt.lifetimes.distributions import pick, without_members
from bayes_adt.lifetimes.failure import GivenThreshold, Target, Threshold
from bayes_adt.numerics import solve_rising
from bayes_adt.results.fitted_life import in_use
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.results.result import Result
from bayes_adt.use.life_in_use import life_at_levels

_STEPS = np.geomspace(0.5, 64, 13)


def stress_for_life(
    result: Result,
    required: float,
    threshold: GivenThreshold,
    target: Target,
    stress: str | None,
    at: Condition | None,
    ci_prob: float,
) -> Estimate:
    target.require_life()
    stresses, held = result.best.model.stress, dict(at or {})
    free = [name for name in stresses if name not in held] if stress is None else [stress]
    if len(free) != 1:
        raise InputError("Exactly one stress must be left to solve for: give the others in `at`.")
    bound = number("The required life", required, above=0)
    found = [
        _levels(fitted, bound, fitted.problem.threshold(threshold), target, free[0], held)
        for fitted in result.drawn.values()
    ]
    levels = np.concatenate([levels for _, levels in found])
    allowed = found[0][0].estimate(levels, ci_prob, "identity")
    # With no failure, nothing says how much more stress the units would stand.
    return allowed._replace(upper=np.inf) if result.best.problem.gives_bound else allowed


def _levels(
    fit: FittedModel, bound: float, threshold: Threshold, target: Target, name: str, at: Condition
) -> tuple[Intervals, Array]:
    """The level of the stress `name` that gives the life `bound`, at each parameter point."""
    model, law = fit.model, fit.model.law
    one_of("stress", name, law.stresses)
    held = {**at, name: law.reference[name]}
    source, reference = in_use(fit, threshold, held)
    points = without_members(fit.of_batch(source.points, held))
    with np.errstate(divide="ignore"):
        margin = np.log(target.values(reference) / bound)
    margin = margin - model.predictors.shifts(points, held)["time_scale"]
    link = law.stresses[name]
    middle = link.absolute(law.reference[name])
    span = float(np.ptp(fit.data.stress[name][fit.data.elapsed > 0])) or 1.0

    def level(x: Array) -> Array:
        return link.from_absolute(
            middle * np.exp(x / 8) if link.rule.positive else middle + span * x
        )

    def shortfall(x: Array, which: Array) -> Array:
        p, levels, spare = pick(points, which), held | {name: level(x)}, margin[which]
        if model.predictors.with_stress:
            with np.errstate(all="ignore"):
                there = life_at_levels(model, p, threshold, levels)
                return -np.clip(np.nan_to_num(np.log(target.values(there) / bound)), -1e6, 1e6)
        return -np.clip(spare, -1e6, 1e6) - model.predictors.shifts(p, levels, len(x))["time_scale"]

    # Minus infinity means that no stress is low enough, and plus infinity that any will do.
    roots = _nearest_roots(shortfall, len(margin))
    levels = np.where(np.isfinite(roots), level(np.nan_to_num(roots, posinf=0, neginf=0)), roots)
    return source.intervals, levels


def _nearest_roots(function: Callable[[Array, Array], Array], size: int) -> Array:
    """As `solve_rising`, from zero, but in short steps: a curved law turns back far away."""
    open_ = np.arange(size)
    way = np.where(function(np.zeros(size), open_) < 0, 1.0, -1.0)
    near, far = np.zeros(size), np.full(size, np.nan)
    for distance in _STEPS:
        crossed = way[open_] * function(way[open_] * distance, open_) >= 0
        far[open_[crossed]], near[open_[~crossed]] = distance, distance
        if not (open_ := open_[~crossed]).size:
            break
    roots, found = way * np.inf, np.flatnonzero(np.isfinite(far))
    if found.size:
        middle, half = (way * (far + near) / 2)[found], (far - near)[found] / 2
        shares = solve_rising(
            lambda t, which: function(middle[which] + half[which] * t, found[which]),
            np.zeros(found.size),
        )
        roots[found] = middle + half * shares
    return roots
