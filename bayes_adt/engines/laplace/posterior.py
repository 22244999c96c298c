"""The fast posterior: Laplace's approximation, corrected by importance sampling.

The unit effects are integrated out by quadrature, which leaves a handful of parameters. A Student t
proposal starts at their mode and is moved to the weighted draws. It needs no PyMC.
"""

from dataclasses import replace

import numpy as np

from bayes_adt.backend import Values
from bayes_adt.engines.draws import Draws
from bayes_adt.engines.joint.posterior import DRAWS, hamiltonian_posterior, is_wide, laplace_draws
from bayes_adt.engines.laplace.importance import Proposal, Sample
from bayes_adt.engines.laplace.targets import COSTLY, interpolated, target_of
from bayes_adt.engines.marginal import Marginal
from bayes_adt.engines.mode import (
    MANY_UNITS,
    QUADRATURE_TOLERANCE,
    in_least_precision,
    mode_of,
    with_enough_nodes,
)
from bayes_adt.engines.newton import Mode, newton
from bayes_adt.engines.start import point_at
from bayes_adt.errors import whole
from bayes_adt.problems.problem import Problem

MAX_PARETO_K = 0.7
_PILOT = 512
_GOOD_SHARE = 0.55
"""An effective share of the proposals that further adaptation would hardly raise."""
_LEAST_SHARE = 0.3
_CHEAP = 1200
"""Readings times quadrature nodes: the work of one evaluation."""
_MOST_WORK = 200_000_000
"""That work times the proposals, beyond which no more are made than the draws need."""


def _around(mode: Mode) -> Proposal:
    root = mode.root(widest=2.0)
    return Proposal(mode.coordinates, root @ root)


def fast_posterior(
    problem: Problem,
    seed: int,
    progressbar: bool,
    *,
    draws: int | None = None,
    start: Values | None = None,
) -> Draws:
    """By importance weights, where there are few parameters and the weights are sound."""
    draws = None if draws is None else whole("draws", draws, 4)
    if not problem.is_far_from_normal:
        found = _weighted(problem, seed, draws, start)
        smooth = problem.model.kind in ("path", "destructive", "life_test")
        if found.diagnostics["reliable"] or not (smooth or problem.model.options_used):
            return found
    return hamiltonian_posterior(problem, seed, draws, start)


def _weighted(problem: Problem, seed: int, draws: int | None, start: Values | None = None) -> Draws:
    rng = np.random.default_rng(seed)
    mode = mode_of(problem, start=start)
    marginal, proposal = in_least_precision(mode), _around(mode)
    cheap, asked = marginal.work < _CHEAP, draws is not None
    tolerance = QUADRATURE_TOLERANCE
    if draws is None and cheap and is_wide(problem, np.diag(proposal.scale)):
        draws, tolerance = 4 * DRAWS, tolerance / 4
    draws = draws or DRAWS
    count = 1 << (max(draws, 64) - 1).bit_length()
    if cheap and draws > _PILOT:
        # On a small test, more proposals cost next to nothing.
        count *= 4 if draws <= DRAWS else 2
    pilot, error = min(count, _PILOT), 0.0
    if many := marginal.obs.n_units > MANY_UNITS:
        # The units' errors add up, so a pilot with the usual nodes would be wasted.
        marginal, error = with_enough_nodes(marginal, mode.probes(), tolerance)
    target = target_of(marginal)
    for _ in range(4):
        sample, better = proposal.sample(target, pilot, rng), marginal
        if not many:
            probes = sample.resampled(16, 0, rng)
            better, error = with_enough_nodes(marginal, probes, tolerance)
            target = target_of(better)
        settled, marginal = better is marginal and sample.effective > _GOOD_SHARE * pilot, better
        proposal = proposal.moved_to(sample)
        if settled:
            break
    affordable = max(_MOST_WORK // marginal.work, DRAWS)
    count = min(count, max(affordable, draws if asked else 0))
    if settled and pilot < count and marginal.work > COSTLY:
        target = interpolated(target, sample, proposal)
    if pilot < count or not settled:
        sample = proposal.sample(target, count, rng)
    if _faults(sample, draws, 0.0):
        sample = proposal.moved_to(sample).sample(
            target, max(min(4 * count, affordable), count), rng
        )
    return _fit(problem, seed, sample, draws, error, rng)


def from_known_truth(problem: Problem, seed: int, draws: int, truth: Values) -> Draws:
    """The fast posterior of a simulated test, whose `truth` is within one Newton step of the mode.

    Where the weights say otherwise, the fit is done in full.
    """
    if not problem.is_far_from_normal and (point := point_at(problem, truth)) is not None:
        rng = np.random.default_rng(seed)
        mode = newton(Marginal.of(problem).compressed_near(point), point, tolerance=len(point))
        if mode.converged:
            marginal, error = with_enough_nodes(replace(mode.marginal, single=True), mode.probes())
            proposal = _around(mode)
            for _ in range(2):
                sample = proposal.sample(target_of(marginal), draws, rng)
                if not _faults(sample, draws, error):
                    return _fit(problem, seed, sample, draws, error, rng)
                proposal = proposal.moved_to(sample)
    return fast_posterior(problem, seed, False, draws=draws, start=truth)


def _fit(
    problem: Problem, seed: int, sample: Sample, draws: int, error: float, rng: np.random.Generator
) -> Draws:
    # The first stress coefficient, or else the time scale, is what most lives turn on.
    along = min(len(problem.model.stress), len(sample.points) - 1, 1)
    points = problem.space.values(sample.resampled(draws, along, rng))
    diagnostics = {
        "pareto_k": sample.pareto_k,
        "min_ess": float(min(sample.effective, draws)),
        "proposals": len(sample.weights),
        "quadrature_error": error,
    }
    return laplace_draws(problem, seed, points, diagnostics, _faults(sample, draws, error))


def _faults(sample: Sample, draws: int, quadrature_error: float) -> list[str]:
    """What is wrong with the approximation itself, however many draws were asked for."""
    found = []
    if sample.pareto_k > MAX_PARETO_K:
        found.append(f"Pareto k is {sample.pareto_k:.2f}, above {MAX_PARETO_K}")
    elif sample.effective < _LEAST_SHARE * min(draws, DRAWS):
        found.append("the posterior is too far from normal for the proposal to cover it")
    if quadrature_error > 3 * QUADRATURE_TOLERANCE:
        found.append("the unit effects cannot be integrated out accurately")
    return found
