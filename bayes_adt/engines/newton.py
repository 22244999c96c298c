"""The mode of the marginal likelihood or posterior, and the curvature there."""

from dataclasses import dataclass

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.marginal import Marginal
from bayes_adt.errors import InputError
from bayes_adt.numerics import ascent, derivatives, map_eigenvalues, stencil


@dataclass(frozen=True, eq=False)
class Mode:
    marginal: Marginal
    """The likelihood, located here."""
    coordinates: Array
    curvature: Array
    """Minus the Hessian."""
    converged: bool

    def root(self, widest: float) -> Array:
        """A square root of the covariance, no wider than `widest` in any direction."""
        return map_eigenvalues(self.curvature, lambda v: np.maximum(np.abs(v), widest**-2) ** -0.5)

    def probes(self) -> Array:
        """Plausible points on every side of the mode."""
        root = 1.5 * self.root(widest=1.0)
        return self.coordinates[:, None] + np.hstack([root, -root])


def newton(marginal: Marginal, start: Array, tolerance: float) -> Mode:
    """Newton's method, until a step would gain less than `tolerance` in the log posterior.

    SciPy's optimisers want one fixed function, evaluated a point at a time. Here the quadrature
    nodes move with each step, and a whole Hessian costs one vectorised call.
    """
    size = len(start)
    if not size:
        raise InputError("Every parameter is fixed, so there is nothing to fit.")
    point, marginal = start, marginal.located(start)
    # Quadrature adds rounding error, which calls for wider differences.
    curvature, nudge = np.eye(size), 2e-4 if marginal.size else 2e-5
    for _ in range(80):
        values = marginal.log_posterior(point[:, None] + nudge * stencil(size))
        if not np.isfinite(values).all():
            break
        gradient, hessian = derivatives(values, size, nudge)
        curvature = -hessian
        step = ascent(gradient, hessian, floor=1e-2, longest=2.0)
        gain = gradient @ step / 2
        if gain < tolerance:
            return Mode(marginal, point + step, curvature, True)
        # Near the mode, moving the nodes changes the value by more than the step does.
        least = values[0] - (0.02 if gain < 0.05 and marginal.size else 1e-12)
        for length in (1.0, 0.5, 0.2, 0.05, 0.01, 0.001):
            trial = point + length * step
            if (moved := marginal.located(trial)).log_posterior(trial[:, None])[0] > least:
                point, marginal = trial, moved
                break
        else:
            return Mode(marginal, point, curvature, gain < 0.05)
    return Mode(marginal, point, curvature, False)
