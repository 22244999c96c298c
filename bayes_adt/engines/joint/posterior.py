"""Method `laplace` where importance weights would fail: Hamiltonian Monte Carlo, in many chains."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayes_adt.backend import Array, Values
from bayes_adt.engines.compiled.machine import SLOW_WAY
from bayes_adt.engines.draws import MIN_ESS, Draws
from bayes_adt.engines.joint.hamiltonian import MOST_DRIFT, Chains, Goal, ManyChainHMC, chains_for
from bayes_adt.engines.joint.modes import Modes
from bayes_adt.engines.joint.nested import posterior_centre
from bayes_adt.intervals import Posterior
from bayes_adt.numerics import solve_rising
from bayes_adt.parameters.space import Space
from bayes_adt.problems.problem import Problem
from bayes_adt.warning import (
    Remedy,
    not_converged,
)

DRAWS = 4000
_WIDE = 0.27
"""A posterior sd of the log time scale, one tested range of stress away, beyond which the usual
draws and nodes can leave the end of an interval 3 % off."""
_MOST_WORK, _SPARE_WORK = 500_000_000, 80_000_000
"""Gradients times chains times readings: to converge, and to steady the ends of intervals."""
_LEAST_GRADIENTS = 3000
"""What a test of any size may take."""
_FIRST_PATIENCE = 0.5
"""The share of that work after which the chains are first searched for other modes."""
_MOST_RESTARTS = 2
_NEGLIGIBLE_SHARE, _MOST_ERROR = 0.01, 0.1
"""A basin's share that cannot move an interval; and a limit on the standard error of a share."""
_MOVES, _MOST_ROUNDS = 16, 8
_SMALL_ERROR = 0.03


def is_wide(problem: Problem, variances: Array) -> bool:
    """From the variances of the coordinates."""
    return bool(variances[: 1 + len(problem.model.law.coefficients)].sum() > _WIDE**2)


def laplace_draws(
    problem: Problem, seed: int, points: Values, diagnostics: dict[str, Any], faults: list[str]
) -> Draws:
    """`faults` are what is wrong with the method here, however many draws were asked for."""
    few = f"only {diagnostics['min_ess']:.0f} effective draws, and intervals need {MIN_ESS}"
    instead = Remedy("Use method 'bayes', or 'auto', which falls back to it.", "method")
    messages = [
        not_converged(f"the fast posterior is unreliable here: {fault}.", instead)
        for fault in faults or ([few] if diagnostics["min_ess"] < MIN_ESS else [])
    ]
    return Draws(
        method="laplace",
        random_seed=seed,
        space=problem.space,
        points=points,
        intervals=Posterior(),
        diagnostics=diagnostics | {"reliable": not faults},
        messages=tuple(messages if diagnostics.get("compiled", True) else [*messages, SLOW_WAY]),
    )


def _sampled(
    problem: Problem, sampler: ManyChainHMC, draws: int, may_add: bool, patience: float
) -> tuple[Chains, int]:
    """The chains, and how many draws to take from them."""
    sampler.warm_up()
    chains = len(sampler.values)
    work = chains * (len(problem.observations.unit) + 400)
    effort = draws / DRAWS if draws > 1024 else 0
    most = int(max(_MOST_WORK / work, _LEAST_GRADIENTS) * max(effort, 0.4) * patience)
    needed, hoped = (
        Goal(_target_size(draws), most),
        Goal(draws / 2, int(_SPARE_WORK * effort**2) // work),
    )
    found = sampler.sample(-(-draws // chains), needed, hoped)
    is_cheap = may_add and 3 * found.gradients < hoped.most_gradients
    if is_cheap and is_wide(problem, found.states.var(axis=(1, 2))):
        draws *= 4
        found = sampler.sample(draws // chains, needed, hoped._replace(effective=draws / 2))
    return found, draws


def _target_size(draws: int) -> float:
    """The effective draws to run for."""
    return min(max(draws / 10, 1.02 * MIN_ESS), draws / 2)


def _taken(sampler: ManyChainHMC, found: Chains, count: int) -> tuple[Array, Array, Array]:
    """Draws' coordinates and unit effects, and how far through the chains each stands."""
    density, states = sampler.density, found.states.reshape(len(found.states), -1)
    states = states[:, np.linspace(0, states.shape[1] - 1, count).astype(int)].astype(float)
    return (
        states[: density.space.size],
        density.marginal.effects_of(states),
        np.linspace(0, 1, count),
    )


def _from_priors(problem: Problem, count: int, rng: np.random.Generator) -> dict[str, Array]:
    """Stratified draws of the stress law's errors that no reading bears on.

    Their posterior is their prior, in whose long tails the chains would move slowly.
    """
    terms = [each for each in problem.model.predictors.terms if each.sort == "error"]
    unseen = [each.coefficient for each in terms if not problem.conditions[:, each.place].any()]
    return {
        each.name: each.prior.quantile((rng.permutation(count) + 0.5) / count)
        for each in problem.space.free
        if each.name in unseen
    }


def hamiltonian_posterior(
    problem: Problem, seed: int, asked: int | None, start: Values | None
) -> Draws:
    """Chains that do not settle may have found another mode, so the search goes on from them."""
    rng, modes = np.random.default_rng(seed), Modes.of(problem, start)
    found, scouts = _about_modes(problem, modes, seed, rng, asked, _FIRST_PATIENCE)
    for attempt in range(_MOST_RESTARTS):
        if found.diagnostics["reliable"]:
            break
        before, modes = modes.highest, modes.searched_from(scouts)
        if attempt and modes.highest is before:
            break
        found, scouts = _about_modes(problem, modes, seed, rng, asked, 1.0)
    return found


def _scouts(space: Space, sampler: ManyChainHMC, run: Chains) -> list[Array]:
    """Where the highest chain has got to, and two that disagree on the slowest parameter."""
    late = run.states[: space.size, :, run.states.shape[2] // 2 :].astype(float)
    order = np.argsort(late[run.effective.argmin()].mean(axis=1))
    chosen = [sampler.values.argmax(), *order[[len(order) // 10, -len(order) // 10]]]
    return [posterior_centre(space, late[:, chain]) for chain in chosen]


def _about_modes(
    problem: Problem,
    modes: Modes,
    seed: int,
    rng: np.random.Generator,
    asked: int | None,
    patience: float,
) -> tuple[Draws, list[Array]]:
    """The draws, and points from which to look for further modes."""
    space, draws = problem.space, asked or DRAWS
    chains = chains_for(problem) if draws > 1024 else min(chains_for(problem), 64)
    samplers = [ManyChainHMC(each, chains, rng) for each in modes.basins()]
    least, may_add = min(_target_size(draws), MIN_ESS), not asked and len(samplers) == 1
    runs, (draws, *_) = zip(
        *(_sampled(problem, e, draws, may_add, patience) for e in samplers), strict=True
    )
    shares, error = basin_shares(*samplers) if len(samplers) > 1 else (np.ones(1), 0.0)
    counts = np.diff(np.round(draws * np.cumsum(shares)), prepend=0).astype(int)
    kept = np.flatnonzero(counts)
    parts = zip(*(_taken(samplers[k], runs[k], counts[k]) for k in kept), strict=True)
    coordinates, effects, places = (np.concatenate(each, axis=-1) for each in parts)
    # Each stretch of the draws then has its share of each basin.
    order = np.argsort(places, kind="stable")
    by_parameter = 1 / sum(shares[k] ** 2 / runs[k].effective for k in kept)
    effective = float(min(np.min(by_parameter), draws))
    drifts = any(runs[k].drift >= MOST_DRIFT for k in kept if shares[k] > _NEGLIGIBLE_SHARE)
    faults = ["its chains were still drifting"] if drifts else []
    if error > _MOST_ERROR:
        faults.append("it cannot weigh the posterior's two peaks")
    if effective < least:
        faults.append(f"its chains barely move in {space.names[np.argmin(by_parameter)]}")
    diagnostics = {
        "pareto_k": None,
        "min_ess": effective,
        "proposals": sum(each.states[0].size for each in runs),
        "quadrature_error": 0.0,
        "gradients": sum(each.gradients for each in runs),
        "compiled": samplers[0].density.compiled,
    }
    points = space.values(coordinates[:, order]) | _from_priors(problem, len(order), rng)
    found = laplace_draws(problem, seed, points, diagnostics, faults)
    slowest = np.argmin([each.effective.min() for each in runs])
    scouts = _scouts(space, samplers[slowest], runs[slowest])
    return replace(found, effects=effects[..., order]), scouts


def basin_shares(first: ManyChainHMC, second: ManyChainHMC) -> tuple[Array, float]:
    """The posterior's share in each, and its standard error, by Meng and Wong's bridge sampling.

    Once whitened, both look nearly like a standard normal, so the draws of each test the other.
    """

    def log_ratios(sampler: ManyChainHMC) -> Array:
        points = sampler.further_points(_MOVES)
        with np.errstate(invalid="ignore"):
            found = np.nan_to_num(second.log_density(points) - first.log_density(points))
        return found.reshape(_MOVES, -1)

    seen = []
    for _ in range(_MOST_ROUNDS):
        seen.append([log_ratios(first), log_ratios(second)])
        log_odds, log_error = _bridged(*np.concatenate(seen, axis=1))
        low, high = special.expit(log_odds + np.array([-2, 2]) * log_error)
        if (error := float(high - low) / 4) < _SMALL_ERROR:
            break
    return special.expit([-log_odds, log_odds]), error


def _bridged(here: Array, there: Array) -> tuple[float, float]:
    """The log odds of the second basin, and their standard error.

    From the log ratios of its density to the first's, at each one's draws (move, chain).
    """

    def crossing_chances(log_odds: float) -> Array:
        """Each draw's chance of having come from the other basin."""
        return special.expit([here - log_odds, log_odds - there])

    def excess(log_odds: Array, _: Array) -> Array:
        return np.array([np.diff(crossing_chances(each).sum(axis=(1, 2)))[0] for each in log_odds])

    log_odds = float(np.clip(solve_rising(excess, np.zeros(1))[0], -250, 250))
    by_chain = np.maximum(crossing_chances(log_odds).mean(axis=1), 1e-100)
    variance = (by_chain.var(axis=1) / by_chain.mean(axis=1) ** 2).sum() / by_chain.shape[1]
    # Where the whitened basins hardly overlap, a few draws decide, and their scatter is no guide.
    return log_odds, float(np.sqrt(variance + 1 / (by_chain[0].sum() * len(here))))
