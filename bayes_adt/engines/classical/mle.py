"""Maximum likelihood, with the unit effects integrated out."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.classical.bootstrap import resampled
from bayes_adt.engines.draws import Draws
from bayes_adt.engines.marginal import Marginal
from bayes_adt.engines.newton import Mode
from bayes_adt.engines.peak import climb_again, peak_of, with_enough_nodes
from bayes_adt.errors import NOT_CONVERGED, InputError, some
from bayes_adt.intervals import Delta
from bayes_adt.numerics import map_eigenvalues
from bayes_adt.priors import Correlation, HalfNormal
from bayes_adt.spec.parameters import Space
from bayes_adt.spec.problem import Problem
from bayes_adt.spec.simulation import simulated


def _climb(problem: Problem) -> tuple[Marginal, Mode]:
    """Maximise, with more nodes until more would not move the peak."""
    tolerance = 1e-4 if problem.model.population.effects else 1e-10
    marginal, mode = peak_of(problem, tolerance=tolerance)
    better = with_enough_nodes(marginal, mode.probes(), mode.approximation)[0]
    if better is marginal and not mode.converged:
        better = marginal.finer() or marginal
    return better, mode if better is marginal else climb_again(better, mode, False, tolerance)


def _refit(problem: Problem, estimate: Array, seed: int) -> Array | None:
    """The estimate from one test simulated at `estimate`, or None if its fit fails."""
    rng = np.random.default_rng(seed)
    data = simulated(problem.model, problem.space.values(estimate), problem.data, rng)
    try:
        again = Problem.of(problem.model, data, bayesian=False)
        mode = _climb(again)[1]
    except InputError:
        return None
    return (
        problem.space.coordinates(again.space.values(mode.coordinates)) if mode.converged else None
    )


def covariance(space: Space, curvature: Array) -> tuple[Array, list[str], bool]:
    """The inverse information; the parameters held at their edge; whether the peak is one.

    A spread estimated as zero, or a correlation as ±1, lies infinitely far out on its coordinate,
    where the likelihood is flat. It is held there, as mixed-model programs do.
    """
    at_edge = [
        isinstance(each.prior, HalfNormal | Correlation) and information < 0.05
        for each, information in zip(space.free, np.diag(curvature), strict=True)
    ]
    inner = np.ix_(*[np.flatnonzero(np.logical_not(at_edge))] * 2)
    found = np.zeros_like(curvature)
    found[inner] = map_eigenvalues(curvature[inner], lambda v: 1 / np.maximum(np.abs(v), 1e-6))
    held = [name for name, edge in zip(space.names, at_edge, strict=True) if edge]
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
    marginal, mode = _climb(problem)
    spread, held, peaked = covariance(space, mode.curvature)
    messages = []
    if not (mode.converged and peaked):
        messages.append(
            f"{NOT_CONVERGED}: the likelihood has no clear peak, so the data cannot pin down every "
            "parameter. Fix one, try a simpler shape, or use the Bayesian fit."
        )
    if held:
        messages.append(
            f"Maximum likelihood puts {some(held)} at the edge of the possible values. The "
            "intervals treat that as known, and may be too narrow."
        )
    exact = replace(marginal.finer() or marginal, obs=problem.observations)
    log_likelihood = exact.total(
        mode.coordinates[:, None], exact.locate(mode.coordinates, mode.approximation)
    )
    fit = Draws(
        method="mle",
        random_seed=seed,
        diagnostics={},
        log_likelihood=float(log_likelihood[0]),
        space=problem.space,
        points=space.values(Delta.points(mode.coordinates)),
        intervals=Delta(spread),
        messages=tuple(messages),
    )
    if bootstrap is None:
        return fit
    refit = partial(_refit, problem, mode.coordinates)
    return resampled(fit, refit, bootstrap, progressbar=progressbar, cores=cores, client=client)
