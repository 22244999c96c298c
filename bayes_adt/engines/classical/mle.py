"""Maximum likelihood. Quadrature integrates out unit effects, and Laplace's method the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayes_adt.backend import Array, Values
from bayes_adt.engines.classical.bootstrap import resampled
from bayes_adt.engines.draws import Draws
from bayes_adt.engines.joint.density import JointDensity, Quadratic
from bayes_adt.engines.joint.modes import Modes
from bayes_adt.engines.joint.optimise import with_unit_gain
from bayes_adt.engines.marginal import Marginal
from bayes_adt.engines.mode import MANY_UNITS, mode_of, with_enough_nodes
from bayes_adt.engines.newton import newton
from bayes_adt.errors import InputError, some
from bayes_adt.intervals import Delta
from bayes_adt.likelihoods.simulation import simulated
from bayes_adt.numerics import ascent, floored_inverse
from bayes_adt.parameters.space import Parameter
from bayes_adt.priors import Correlation, HalfNormal, Uniform
from bayes_adt.problems.problem import Problem
from bayes_adt.warning import (
    Remedy,
    not_converged,
)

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


def _by_quadrature(problem: Problem, start: Values | None) -> Profile:
    """Maximise, with more nodes until more would not move the mode."""
    tolerance = 1e-4 if problem.model.population.effects else 1e-10
    mode = mode_of(problem, tolerance=tolerance, start=start)
    better = with_enough_nodes(mode.marginal, mode.probes())[0]
    if better is mode.marginal and not mode.converged:
        better = better.finer() or better
    if better.obs.n_units > MANY_UNITS and mode.converged:
        # More nodes move the mode a little, and the last step that is taken lands on it.
        tolerance = 0.5
    if better is not mode.marginal:
        mode = newton(better, mode.coordinates, tolerance)
    exact = replace(mode.marginal.finer() or mode.marginal, obs=problem.observations)
    point, same = mode.coordinates, np.eye(len(mode.coordinates))
    height = float(exact.located(point).total(point[:, None])[0])
    return Profile(point, height, mode.curvature, same, 0 * same, mode.converged)


def _estimate(problem: Problem) -> tuple[Profile, Modes | None]:
    """Where there may be two maxima, the search sets out from the posterior's highest mode."""
    if not (problem.space.latent or problem.model.early_change):
        return _by_quadrature(problem, None), None
    modes = Modes.of(problem)
    if problem.space.latent:
        return maximised(problem, modes.highest.point), modes
    return _by_quadrature(problem, problem.space.values(modes.highest.point)), modes


def _refit(problem: Problem, estimate: Array, seed: int) -> Array | None:
    """The estimate from one test simulated at `estimate`, or None if its fit fails."""
    rng = np.random.default_rng(seed)
    data = simulated(problem.model, problem.space.values(estimate), problem.data, rng)
    try:
        again = Problem.of(problem.model, data, bayesian=False)
        found = _estimate(again)[0]
    except InputError:
        return None
    return problem.space.coordinates(again.space.values(found.point)) if found.converged else None


def _at_edge(parameter: Parameter, information: float) -> bool:
    if parameter.name.startswith("early_time"):
        return information < 0.25
    zero = isinstance(parameter.prior, HalfNormal | Correlation | Uniform)
    return (zero or parameter.name == "flexibility") and information < 0.05


def covariance(free: Sequence[Parameter], curvature: Array) -> tuple[Array, list[str], bool]:
    """The inverse information; the parameters held at their edge; whether it is a true maximum.

    A spread estimated as zero, or a correlation as ±1, lies infinitely far out on its coordinate,
    where the likelihood is flat. It is held there, as mixed-model programs do. So is the timing of
    an early change that was over before the first inspection.
    """
    at_edge = list(map(_at_edge, free, np.diag(curvature)))
    inner = np.ix_(*[np.flatnonzero(np.logical_not(at_edge))] * 2)
    found = np.zeros_like(curvature)
    found[inner] = floored_inverse(curvature[inner], 1e-6)
    held = [each.name for each, edge in zip(free, at_edge, strict=True) if edge]
    return found, held, bool(np.all(np.linalg.eigvalsh(curvature[inner]) > 1e-3))


def maximum_likelihood(
    problem: Problem,
    seed: int,
    progressbar: bool,
    *,
    bootstrap: int | None = None,
    cores: int | None = None,
    client: Any = None,
) -> Draws:
    space = problem.space
    if bootstrap is not None:
        problem.model.measurement.require_readings("The bootstrap")
    for name, reason in problem.confounded.items():
        raise InputError(
            f"Maximum likelihood cannot estimate {name}: {reason}. Fix its value, leave that part "
            "out, or use a Bayesian method, whose interval allows for it."
        )
    found, modes = _estimate(problem)
    messages: list[str] = []
    spread, held, clear = covariance(space.shown, found.curvature)
    if not (found.converged and clear):
        messages.append(
            not_converged(
                "the likelihood has no clear peak, so the data cannot pin down every parameter.",
                Remedy("Fix one, try a simpler shape, or use the Bayesian fit.", "fixed"),
            )
        )
    if modes and (other := modes.other_than(found.point)):
        messages.append(
            f"The likelihood has a second peak, almost as high, with {other}. The intervals are "
            "about one peak, and may be far too narrow. Method 'laplace' weighs both."
        )
    if held:
        messages.append(
            f"Maximum likelihood puts {some(held)} at the edge of the possible values. The "
            "intervals treat that as known, and may be too narrow."
        )
    fit = Draws(
        method="mle",
        random_seed=seed,
        diagnostics={},
        log_likelihood=found.log_likelihood,
        space=problem.space,
        points=space.values(Delta.points(found.point)),
        intervals=Delta(found.follow @ spread @ found.follow.T + found.latent_covariance),
        messages=tuple(messages),
    )
    if bootstrap is None:
        return fit
    refit = partial(_refit, problem, found.point)
    return resampled(fit, refit, bootstrap, progressbar=progressbar, cores=cores, client=client)
