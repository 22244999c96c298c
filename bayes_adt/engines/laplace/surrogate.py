"""Polynomials in place of all or part of a costly log posterior, where it is shown to be as good.

The more units a test has, the more each evaluation costs, and the closer the log posterior is to
a low polynomial over the range that matters.
"""

from itertools import combinations_with_replacement

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.laplace.importance import Proposal, Sample, Target

TOLERANCE = 0.06
"""The root mean square error in the log density, over the posterior, at points left out."""
_TRUSTED_SHARE = 0.97


def _terms(standard: Array) -> Array:
    """Every product of up to three coordinates: one row a point."""
    factors = np.vstack([np.ones(standard.shape[1]), standard])
    return factors[list(combinations_with_replacement(range(len(factors)), 3))].prod(axis=1).T


def interpolated(target: Target, pilot: Sample, proposal: Proposal) -> Target:
    """`target`, by a cubic through the `pilot` if that predicts each of its points from the others.

    The outskirts are always evaluated exactly, so that Pareto k still judges the true tails.
    """
    standard = proposal.standardised(pilot.points)
    radii = np.linalg.norm(standard, axis=0)
    reach = np.quantile(radii, _TRUSTED_SHARE)
    inner = radii <= reach
    terms = _terms(standard[:, inner])
    values = pilot.log_target[inner]
    if 2 * terms.shape[1] > len(terms) or not np.isfinite(values).all():
        return target
    weights = pilot.weights[inner] / pilot.weights[inner].sum()
    root = np.sqrt(weights + 0.05 / len(weights))
    basis, triangle = np.linalg.qr(terms * root[:, None])
    coefficients = np.linalg.solve(triangle, basis.T @ (values * root))
    left_out = (values - terms @ coefficients) / (1 - (basis**2).sum(axis=1))
    if not np.sqrt(weights @ left_out**2) < TOLERANCE:
        return target

    def cheaply(points: Array) -> Array:
        standard = proposal.standardised(points)
        found = _terms(standard) @ coefficients
        outer = np.linalg.norm(standard, axis=0) > reach
        if outer.any():
            found[outer] = target(points[:, outer])
        return found

    return cheaply


def corrected(rough: Target, exact: Target, probes: Array) -> Target:
    """`exact`, as `rough` and a plane, if that is all they differ by at the `probes`."""
    centre, gaps = probes.mean(axis=1, keepdims=True), exact(probes) - rough(probes)
    if not np.isfinite(gaps).all():
        return exact
    slopes = np.linalg.lstsq((probes - centre).T, gaps - gaps.mean())[0]
    if np.std(gaps - slopes @ (probes - centre)) > TOLERANCE / 4:
        return exact
    return lambda points: rough(points) + slopes @ (points - centre)
