"""From a problem to its mode, by the cheapest likelihood that is accurate enough."""

from dataclasses import replace

import numpy as np

from bayes_adt.backend import Array, Values
from bayes_adt.engines.joint.modes import Modes
from bayes_adt.engines.marginal import Marginal
from bayes_adt.engines.newton import Mode, find_mode
from bayes_adt.engines.start import point_at, starting_point
from bayes_adt.engines.unit_approximation import UnitApproximation
from bayes_adt.spec.problem import Problem

MANY_UNITS = 500
"""With more, the log likelihood is all but quadratic about its mode."""
SUMMARY_TOLERANCE = 0.03
QUADRATURE_TOLERANCE = 0.1
"""Limits on how much the error in the log likelihood varies over plausible parameter values."""


def _scatter(rough: Array, better: Array) -> float:
    with np.errstate(invalid="ignore"):
        return float(np.nan_to_num(better - rough, nan=0, posinf=10, neginf=-10).std())


def _error(
    rough: Marginal, better: Marginal, points: Array, approximation: UnitApproximation | None
) -> float:
    return _scatter(rough.total(points, approximation), better.total(points, approximation))


def mode_of(
    problem: Problem, *, tolerance: float = 0.02, start: Values | None = None
) -> tuple[Marginal, Mode]:
    """The mode, from `start` if possible."""
    exact, given = Marginal.of(problem), point_at(problem, start)
    if problem.space.latent:
        modes = Modes.of(problem, start)
        return modes.density.marginal, modes.mode
    if given is None and problem.model.early_change:
        given = Modes.of(problem).highest.point
    point = starting_point(problem) if given is None else given
    marginal = exact.compressed_near(point)
    mode = find_mode(marginal, point, bayesian=problem.bayesian, tolerance=tolerance)
    if start and given is not None and not mode.converged:
        return mode_of(problem, tolerance=tolerance)
    if (
        marginal.obs is not exact.obs
        and _error(marginal, exact, mode.probes(), mode.approximation) > SUMMARY_TOLERANCE
    ):
        return exact, refined(exact, mode, problem.bayesian, tolerance)
    return marginal, mode


def refined(marginal: Marginal, mode: Mode, bayesian: bool, tolerance: float) -> Mode:
    return find_mode(
        marginal,
        mode.coordinates,
        bayesian=bayesian,
        tolerance=tolerance,
        approximation=mode.approximation,
    )


def in_least_precision(marginal: Marginal, mode: Mode) -> Marginal:
    """Single precision, unless its rounding shows. It suits sampling, but not differencing."""
    single = replace(marginal, single=True)
    return (
        single
        if _error(single, marginal, mode.probes(), mode.approximation) < SUMMARY_TOLERANCE
        else marginal
    )


def with_enough_nodes(
    marginal: Marginal,
    points: Array,
    approximation: UnitApproximation | None,
    tolerance: float = QUADRATURE_TOLERANCE,
) -> tuple[Marginal, float]:
    """Add quadrature nodes until more would not matter at `points`. Also gives the error left."""
    error, rough = 0.0, None
    while finer := marginal.finer():
        rough = marginal.total(points, approximation) if rough is None else rough
        better = finer.total(points, approximation)
        if (error := _scatter(rough, better)) < tolerance:
            break
        marginal, rough = finer, better
    return marginal, error
