"""Maximum likelihood, with the unit effects integrated out."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayes_adt.backend import Array, Values
from bayes_adt.engines.classical.bootstrap import resampled
from bayes_adt.engines.draws import Draws
from bayes_adt.engines.joint.likelihood import Profile, maximised
from bayes_adt.engines.joint.modes import Modes
from bayes_adt.engines.mode import MANY_UNITS, mode_of, with_enough_nodes
from bayes_adt.engines.newton import newton
from bayes_adt.errors import NOT_CONVERGED, InputError, some
from bayes_adt.intervals import Delta
from bayes_adt.numerics import floored_inverse
from bayes_adt.priors import Correlation, HalfNormal, Uniform
from bayes_adt.spec.parameters import Parameter
from bayes_adt.spec.problem import Problem
from bayes_adt.spec.simulation import simulated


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
    for name, reason in problem.confounded.items():
        raise InputError(
            f"Maximum likelihood cannot estimate {name}: {reason}. Fix its value, leave that part "
            "out, or use a Bayesian method, whose interval allows for it."
        )
    (found, modes), messages = _estimate(problem), []
    spread, held, clear = covariance(space.shown, found.curvature)
    if not (found.converged and clear):
        messages.append(
            f"{NOT_CONVERGED}: the likelihood has no clear peak, so the data cannot pin down every "
            "parameter. Fix one, try a simpler shape, or use the Bayesian fit."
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
