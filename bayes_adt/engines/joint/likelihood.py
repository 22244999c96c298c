"""Maximum likelihood with latent variables, which Laplace's approximation integrates out."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.joint.density import JointDensity, Quadratic
from bayes_adt.engines.joint.optimise import with_unit_gain
from bayes_adt.engines.marginal import Marginal
from bayes_adt.numerics import ascent, floored_inverse
from bayes_adt.spec.problem import Problem

_STEP = 0.01
_FLOOR = 0.2
"""Under the curvature of the latent variables, whose prior alone gives 1."""
_LENGTHS = np.array([1.0, 0.6, 0.35, 0.2, 0.1, 0.04, 0.01, 0.002, 0.0])


@dataclass(frozen=True, eq=False)
class Profile:
    point: Array
    log_likelihood: float
    curvature: Array
    """Minus the Hessian in the parameters that are not latent."""
    follow: Array
    """How all coordinates move with them."""
    latent_covariance: Array
    """Of all coordinates, given the parameters."""
    converged: bool


def _log_volume(density: JointDensity, state: Array, latent: Array) -> float:
    local = density.near(state, latent)
    return (
        local.log_volume + float(np.linalg.slogdet(floored_inverse(local.curvature, _FLOOR))[1]) / 2
    )


def _stepped(
    density: JointDensity, point: Array, local: Quadratic, step: Array, rows: Array
) -> Array:
    """The best of several lengths of `step`, which moves the coordinates `rows`."""
    move = np.zeros(density.size)
    move[rows], move[len(point) :] = step, local.follow @ step + local.effects
    trials = density.state(point)[:, None] + move[:, None] * _LENGTHS
    values, gradients = density(trials)
    # Optimising the unit effects again would gain about half their gradient's square.
    regained = np.nan_to_num((gradients[len(point) :] ** 2).sum(axis=0), nan=0.0) / 2
    values = with_unit_gain(values, regained, values[-1])
    return trials[: len(point), np.nan_to_num(values, nan=-np.inf).argmax()]


def _profiled(density: JointDensity, point: Array, latent: Array) -> tuple[Array, float]:
    """`point` with the latent variables at their mode, and the log likelihood there."""
    for _ in range(12):
        density.locate(point)
        local = density.near(density.state(point), latent)
        step = floored_inverse(local.curvature, _FLOOR) @ local.gradient
        if (gain := step @ local.gradient / 2) < 1e-5:
            break
        point = _stepped(density, point, local, step, latent)
    volume = _log_volume(density, np.append(point, local.effects), latent)
    return point, local.value + gain + volume + len(local.effects) * np.log(2 * np.pi) / 2


def maximised(problem: Problem, point: Array) -> Profile:
    """Newton's method, from `point`."""
    space, rows = problem.space, np.arange(problem.space.size)
    density = JointDensity(replace(Marginal.of(problem), bayesian=False), point)
    latent = np.concatenate(list(space.latent.values()))
    outer = np.setdiff1d(rows, latent)
    point, value = _profiled(density, point, latent)
    for _ in range(60):
        local = density.near(density.state(point), rows)
        given = np.zeros_like(local.curvature)
        given[np.ix_(latent, latent)] = floored_inverse(
            local.curvature[np.ix_(latent, latent)], _FLOOR
        )
        follow = (np.eye(space.size) - given @ local.curvature)[:, outer]
        state, moves = np.append(point, local.effects), np.vstack([follow, local.follow @ follow])
        up, down = (
            np.array([_log_volume(density, state + way * move, latent) for move in moves.T])
            - _log_volume(density, state, latent)
            for way in (_STEP, -_STEP)
        )
        gradient = follow.T @ local.gradient + (up - down) / (2 * _STEP)
        curvature = follow.T @ local.curvature @ follow - np.diag(up + down) / _STEP**2
        step = ascent(gradient, -curvature, floor=1e-2, longest=1.0)
        if (gain := gradient @ step / 2) < 1e-3:
            break
        for length in (1.0, 0.5, 0.2, 0.05):
            trial, reached = _profiled(density, point + length * follow @ step, latent)
            if reached > value:
                point, value = trial, reached
                break
        else:
            break
    return Profile(point, value, curvature, follow, given, gain < 0.05)
