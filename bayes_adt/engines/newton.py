"""The mode of the marginal likelihood or posterior, and the curvature there."""

from dataclasses import dataclass

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.marginal import Marginal
from bayes_adt.engines.unit_approximation import UnitApproximation
from bayes_adt.errors import InputError
from bayes_adt.numerics import ascent, derivatives, map_eigenvalues, stencil

_STEPS = {True: 2e-4, False: 2e-5}
"""Differencing steps with and without quadrature, which adds rounding error."""


@dataclass(frozen=True, eq=False)
class Mode:
    coordinates: Array
    curvature: Array
    """Minus the Hessian."""
    approximation: UnitApproximation | None
    converged: bool

    def root(self, widest: float) -> Array:
        """A square root of the covariance, no wider than `widest` in any direction."""
        return map_eigenvalues(self.curvature, lambda v: np.maximum(np.abs(v), widest**-2) ** -0.5)

    def probes(self) -> Array:
        """Plausible points on every side of the mode."""
        root = 1.5 * self.root(widest=1.0)
        return self.coordinates[:, None] + np.hstack([root, -root])


def log_target(
    marginal: Marginal, points: Array, approximation: UnitApproximation | None, bayesian: bool
) -> Array:
    with np.errstate(all="ignore"):
        prior = marginal.space.log_prior(points, bayesian)
        return np.fmax(marginal.total(points, approximation) + prior, -np.inf)


def find_mode(
    marginal: Marginal,
    start: Array,
    *,
    bayesian: bool,
    tolerance: float,
    approximation: UnitApproximation | None = None,
) -> Mode:
    """Climb by Newton's method until a step would gain less than `tolerance`.

    SciPy's optimisers want one fixed function, evaluated a point at a time. Here the quadrature
    nodes move with each step, and a whole Hessian costs one vectorised call.
    """
    size = len(start)
    if not size:
        raise InputError("Every parameter is fixed, so there is nothing to fit.")
    point, approximation = start, marginal.locate(start, approximation)
    curvature, nudge = np.eye(size), _STEPS[approximation is not None]
    for _ in range(80):
        values = log_target(
            marginal, point[:, None] + nudge * stencil(size), approximation, bayesian
        )
        if not np.isfinite(values).all():
            break
        gradient, hessian = derivatives(values, size, nudge)
        curvature = -hessian
        step = ascent(gradient, hessian, floor=1e-2, longest=2.0)
        gain = gradient @ step / 2
        if gain < tolerance:
            return Mode(point + step, curvature, approximation, True)
        for length in (1.0, 0.5, 0.2, 0.05, 0.01, 0.001):
            trial = point + length * step
            moved = marginal.locate(trial, approximation)
            value = log_target(marginal, trial[:, None], moved, bayesian)[0]
            # Near the mode, moving the nodes changes the value by more than the step does.
            if value > values[0] - (0.02 if gain < 0.05 and approximation else 1e-12):
                point, approximation = trial, moved
                break
        else:
            return Mode(point, curvature, approximation, gain < 0.05)
    return Mode(point, curvature, approximation, False)
