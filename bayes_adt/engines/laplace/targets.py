"""The log posterior at many points, by the quickest route that gives the same values.

The more units a test has, the more an evaluation costs, and the closer it is to a low polynomial.
"""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.compiled.machine import Machine
from bayes_adt.engines.compiled.recording import Recording
from bayes_adt.engines.laplace.importance import Proposal, Sample, Target
from bayes_adt.engines.marginal import Marginal, integrated
from bayes_adt.engines.mode import SUMMARY_TOLERANCE
from bayes_adt.parallel import in_threads

COSTLY = 15_000
"""Readings times quadrature nodes: the work of one evaluation."""
_WORTH_COMPILING = 25_000_000
"""That work times the points."""
_MOST_ROWS = 400_000
"""Beyond that work, the recording takes too much memory."""
_CHUNK = 400_000
_SURROGATE_TOLERANCE = 0.06
"""A polynomial's root mean square error in the log density, at points left out."""
_TRUSTED_SHARE = 0.97


def target_of(marginal: Marginal) -> Target:
    exact = marginal.log_posterior

    def shared(points: Array) -> Array:
        count = points.shape[1]
        if marginal.size and _WORTH_COMPILING / count < marginal.work < _MOST_ROWS:
            compiled = _compiled(marginal, points[:, :2])
            # The points near the middle are those that count.
            few = points[:, np.argsort(_distances(points))[: count // 2 : -(-count // 32)]]
            with np.errstate(invalid="ignore"):
                if compiled and np.std(compiled(few) - exact(few)) < SUMMARY_TOLERANCE:
                    return compiled(points)
        # NumPy releases Python's lock, so threads share a large job. A small one is part of a
        # study that already has a process on every core.
        parts = min(count, max(count // 1024, 4 * (marginal.work > COSTLY)))
        if parts < 2:
            return exact(points)
        return np.concatenate(list(in_threads(exact, np.array_split(points, parts, axis=1))))

    return shared


def _distances(points: Array) -> Array:
    return np.linalg.norm((points.T - points.mean(axis=1)) / points.std(axis=1), axis=1)


def _compiled(marginal: Marginal, examples: Array) -> Target | None:
    terms = replace(marginal, single=False).at_nodes
    recording = Recording.of(terms, len(examples), with_gradient=False)
    machine, precision = Machine(recording), np.float32 if marginal.single else np.float64
    if not machine.gives(terms(examples), examples):
        return None
    width = 16 * max(_CHUNK // (16 * recording.outputs[0].rows), 1)

    def target(points: Array) -> Array:
        parts = np.split(points.astype(precision), range(width, points.shape[1], width), axis=1)
        with np.errstate(all="ignore"):
            totals = [integrated(machine(each)[0]).sum(axis=0, dtype=float) for each in parts]
            return np.fmax(np.concatenate(totals) + marginal.log_prior(points), -np.inf)

    return target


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
    if not np.sqrt(weights @ left_out**2) < _SURROGATE_TOLERANCE:
        return target

    def cheaply(points: Array) -> Array:
        standard = proposal.standardised(points)
        found = _terms(standard) @ coefficients
        outer = np.linalg.norm(standard, axis=0) > reach
        if outer.any():
            found[outer] = target(points[:, outer])
        return found

    return cheaply
