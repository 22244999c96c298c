"""Maximum likelihood, with the unit effects integrated out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.classical.bootstrap import resampled
from bayes_adt.engines.draws import Draws
from bayes_adt.engines.joint.likelihood import maximised
from bayes_adt.engines.joint.modes import Modes
from bayes_adt.engines.marginal import Marginal
from bayes_adt.engines.mode import MANY_UNITS, mode_of, refined, with_enough_nodes
from bayes_adt.engines.newton import Mode
from bayes_adt.errors import NOT_CONVERGED, InputError, some
from bayes_adt.intervals import Delta
from bayes_adt.numerics import map_eigenvalues
from bayes_adt.priors import Correlation, HalfNormal, Uniform
from bayes_adt.spec.parameters import Parameter
from bayes_adt.spec.problem import Problem
from bayes_adt.spec.simulation import simulated


def _maximised(problem: Problem) -> tuple[Marginal, Mode]:
    """Maximise, with more nodes until more would not move the mode."""
    tolerance = 1e-4 if problem.model.population.effects else 1e-10
    marginal, mode = mode_of(problem, tolerance=tolerance)
    better = with_enough_nodes(marginal, mode.probes(), mode.approximation)[0]
    if better is marginal and not mode.converged:
        better = marginal.finer() or marginal
    if marginal.obs.n_units > MANY_UNITS and mode.converged:
        # More nodes move the mode a little, and the last step that is taken lands on it.
        tolerance = 0.5
    return better, mode if better is marginal else refined(better, mode, False, tolerance)


@dataclass(frozen=True, eq=False)
class _Estimate:
    point: Array
    covariance: Array
    held: list[str]
    converged: bool
    clear: bool
    """Whether the likelihood falls away on every side."""
    log_likelihood: float


def _estimate(problem: Problem) -> _Estimate:
    space = problem.space
    if space.latent:
        found = maximised(problem)
        spread, held, clear = covariance(space.shown, found.curvature)
        spread = found.follow @ spread @ found.follow.T + found.latent_covariance
        return _Estimate(found.point, spread, held, found.converged, clear, found.log_likelihood)
    marginal, mode = _maximised(problem)
    spread, held, clear = covariance(space.free, mode.curvature)
    exact, point = replace(marginal.finer() or marginal, obs=problem.observations), mode.coordinates
    height = exact.total(point[:, None], exact.locate(point, mode.approximation))[0]
    return _Estimate(point, spread, held, mode.converged, clear, float(height))


def _refit(problem: Problem, estimate: Array, seed: int) -> Array | None:
    """The estimate from one test simulated at `estimate`, or None if its fit fails."""
    rng = np.random.default_rng(seed)
    data = simulated(problem.model, problem.space.values(estimate), problem.data, rng)
    try:
        again = Problem.of(problem.model, data, bayesian=False)
        mode = _estimate(again)
    except InputError:
        return None
    return problem.space.coordinates(again.space.values(mode.point)) if mode.converged else None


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
    found[inner] = map_eigenvalues(curvature[inner], lambda v: 1 / np.maximum(np.abs(v), 1e-6))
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
    mode, messages = _estimate(problem), []
    if not (mode.converged and mode.clear):
        messages.append(
            f"{NOT_CONVERGED}: the likelihood has no clear peak, so the data cannot pin down every "
            "parameter. Fix one, try a simpler shape, or use the Bayesian fit."
        )
    if problem.model.early_change and (other := Modes.of(problem).other_than(mode.point)):
        messages.append(
            f"The likelihood has a second peak, almost as high, with {other}. The intervals are "
            "about one peak, and may be far too narrow. Method 'laplace' weighs both."
        )
    if held := mode.held:
        messages.append(
            f"Maximum likelihood puts {some(held)} at the edge of the possible values. The "
            "intervals treat that as known, and may be too narrow."
        )
    fit = Draws(
        method="mle",
        random_seed=seed,
        diagnostics={},
        log_likelihood=mode.log_likelihood,
        space=problem.space,
        points=space.values(Delta.points(mode.point)),
        intervals=Delta(mode.covariance),
        messages=tuple(messages),
    )
    if bootstrap is None:
        return fit
    refit = partial(_refit, problem, mode.point)
    return resampled(fit, refit, bootstrap, progressbar=progressbar, cores=cores, client=client)
