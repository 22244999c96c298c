"""The log posterior at many points, by the quickest route that gives the same values."""

from dataclasses import replace

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.compiled.machine import Machine
from bayes_adt.engines.compiled.recording import Recording
from bayes_adt.engines.laplace.importance import Target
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
            return np.fmax(np.concatenate(totals) + marginal.space.log_prior(points), -np.inf)

    return target
