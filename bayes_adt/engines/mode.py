"""From a problem to its mode, by the cheapest likelihood that is accurate enough."""

from dataclasses import replace

import numpy as np

from bayes_adt.backend import Array, Values
from bayes_adt.engines.joint.modes import Modes
from bayes_adt.engines.marginal import Marginal
from bayes_adt.engines.newton import Mode, newton
from bayes_adt.engines.start import point_at, starting_point
from bayes_adt.problems.problem import Problem

MANY_UNITS = 500
"""With more, the log likelihood is all but quadratic about its mode."""
SUMMARY_TOLERANCE = 0.03
QUADRATURE_TOLERANCE = 0.1
"""Limits on how much the error in the log likelihood varies over plausible parameter values."""


def _scatter(rough: Array, better: Array) -> float:
    with np.errstate(invalid="ignore"):
        return float(np.nan_to_num(better - rough, nan=0, posinf=10, neginf=-10).std())


def _is_as_good(rough: Marginal, exact: Marginal, mode: Mode) -> bool:
    return _scatter(rough.total(mode.probes()), exact.total(mode.probes())) < SUMMARY_TOLERANCE


def mode_of(problem: Problem, *, tolerance: float = 0.02, start: Values | None = None) -> Mode:
    """The mode, from `start` if possible."""
    if problem.space.latent:
        return Modes.of(problem, start).mode
    given = point_at(problem, start)
    if given is None and problem.model.early_change:
        given = Modes.of(problem).highest.point
    point = starting_point(problem) if given is None else given
    marginal = replace(Marginal.of(problem), bayesian=problem.bayesian)
    mode = newton(marginal.compressed_near(point), point, tolerance)
    if start and given is not None and not mode.converged:
        return mode_of(problem, tolerance=tolerance)
    exact = replace(mode.marginal, obs=marginal.obs)
    if mode.marginal.obs is exact.obs or _is_as_good(mode.marginal, exact, mode):
        return mode
    return newton(exact, mode.coordinates, tolerance)


def in_least_precision(mode: Mode) -> Marginal:
    """Single precision, unless its rounding shows. It suits sampling, but not differencing."""
    single = replace(mode.marginal, single=True)
    return single if _is_as_good(single, mode.marginal, mode) else mode.marginal


def with_enough_nodes(
    marginal: Marginal, points: Array, tolerance: float = QUADRATURE_TOLERANCE
) -> tuple[Marginal, float]:
    """Add quadrature nodes until more would not matter at `points`. Also gives the error left."""
    error, rough = 0.0, None
    while finer := marginal.finer():
        rough = marginal.total(points) if rough is None else rough
        better = finer.total(points)
        if (error := _scatter(rough, better)) < tolerance:
            break
        marginal, rough = finer, better
    return marginal, error
