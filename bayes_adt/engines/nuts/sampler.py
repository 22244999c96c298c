"""The posterior by NUTS, and the checks on whether it converged."""

import time
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.compat import mixing
from bayes_adt.engines.compiled.machine import SLOW_WAY
from bayes_adt.engines.draws import MIN_ESS, Draws
from bayes_adt.engines.joint.hamiltonian import ManyChainHMC, chains_for
from bayes_adt.engines.joint.modes import Basin, Modes
from bayes_adt.engines.marginal import Marginal
from bayes_adt.engines.mode import mode_of
from bayes_adt.engines.whitening import Whitening
from bayes_adt.errors import number, whole
from bayes_adt.intervals import Posterior
from bayes_adt.parallel import cpu_count
from bayes_adt.problems.problem import Problem
from bayes_adt.progress import paused, working
from bayes_adt.warning import (
    Remedy,
    not_converged,
)

Settings = dict[str, Any]
MAX_RHAT, _FAR_RHAT = 1.01, 1.05
_MANY_UNITS = 50
"""With so many, the whitened posterior is near enough to normal for longer steps."""
_ATTEMPTS: list[Settings] = [
    {"target_accept": 0.8, "tune": 150},
    {"target_accept": 0.95, "tune": 500},
    {"target_accept": 0.99, "tune": 1000},
]
"""The settings of each run, until one converges."""
_FUNNEL_ATTEMPTS: list[Settings] = [
    {"target_accept": 0.98, "tune": 300},
    {"target_accept": 0.995, "tune": 300},
    # No acceptance rate leads to so short a step.
    {"target_accept": 0.999, "tune": 300, "step_size_adapt_method": "0.025"},
]
"""Those for a posterior that is far narrower in some places than in others. The next is taken only
after a divergence. Chains that merely mix slowly run longer instead, and are thinned."""
_ENOUGH_ESS, _MOST_THINNING = 900, 8
"""With so many effective draws, R-hat is seldom over its limit by chance."""


def sample(
    problem: Problem,
    seed: int,
    progressbar: bool,
    patient: bool = True,
    *,
    draws: int = 1000,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float | None = None,
) -> Draws:
    """Unless it is `patient`, it gives up after a run that is far from converging."""
    options: Settings = {
        "seed": seed,
        "progress_bar": progressbar,
        # In a funnel, the gradients of a few draws would decide the mass matrix.
        "by_gradients": not problem.is_far_from_normal,
        "draws": whole("draws", draws, 4),
        "chains": whole("chains", chains),
        "cores": min(chains, cpu_count()) if cores is None else whole("cores", cores),
    }
    attempts = _attempts(problem, target_accept, tune)
    marginal, whitening, modes = _whitened(problem, seed)
    with working("Compiling the model", progressbar):
        from bayes_adt.engines.nuts.density import Density
        from bayes_adt.engines.nuts.nutpie_runs import sampled

        density = Density.of(problem, marginal, whitening)

    seconds, count = 0.0, len(problem.space.free)
    settings, left = attempts[0], attempts[1:]
    for run in range(1, len(attempts) + 1):
        began = time.perf_counter()
        with paused(progressbar):
            stats, compiled = sampled(density, **settings, **options)
        seconds += time.perf_counter() - began
        states = whitening(stats.pop("white").reshape(-1, whitening.size).T)[0]
        coordinates, effects = states[: whitening.count], marginal.effects_of(states)
        others = np.vstack([coordinates[count:], *effects])
        diagnostics = _diagnose(coordinates[:count], others, stats, chains)
        problems = _problems(diagnostics)
        # More care cannot mend too few draws or chains, nor chains that are in different modes.
        too_few = not diagnostics["divergences"] and (draws * chains < 2000 or chains < 2)
        hopeless = not patient and not diagnostics["max_rhat"] < _FAR_RHAT
        if not problems or too_few or hopeless or run == len(attempts):
            break
        settings, left = _next_run(problem, settings, left, diagnostics)
    diagnostics |= {"sampling_seconds": seconds, "compiled": compiled}
    problems += [] if compiled else [SLOW_WAY]
    return Draws(
        method="bayes",
        random_seed=seed,
        diagnostics=diagnostics | {name: settings[name] for name in ("target_accept", "tune")},
        space=problem.space,
        points=problem.space.values(coordinates),
        intervals=Posterior(chains),
        messages=(*problems, *(modes.missed_by(states) if modes else ())),
        effects=effects,
        sample_stats=stats,
    )


def _next_run(
    problem: Problem, last: Settings, left: list[Settings], diagnostics: dict[str, Any]
) -> tuple[Settings, list[Settings]]:
    """The settings after a run that did not converge, and those that are then left to try."""
    if not problem.is_far_from_normal:
        return left[0], left[1:]
    wanted = last.get("thinning", 1) * _ENOUGH_ESS / np.fmax(diagnostics["min_ess"], 1)
    length = {"thinning": int(min(np.ceil(wanted), _MOST_THINNING))}
    return (left[0] | length, left[1:]) if diagnostics["divergences"] else (last | length, left)


def _attempts(problem: Problem, target_accept: float | None, tune: int | None) -> list[Settings]:
    """A user who gives a setting gets one run."""
    attempts = list(_FUNNEL_ATTEMPTS if problem.is_far_from_normal else _ATTEMPTS)
    many = problem.observations.n_units >= _MANY_UNITS and problem.model.population.effects
    if many and not problem.is_far_from_normal:
        attempts[0] = attempts[0] | {"target_accept": 0.7}
    if target_accept is not None:
        attempts = [{"target_accept": number("target_accept", target_accept, 0, 1), "tune": 500}]
    return attempts if tune is None else [attempts[0] | {"tune": whole("tune", tune)}]


def _whitened(problem: Problem, seed: int) -> tuple[Marginal, Whitening, Modes | None]:
    """The sampler's coordinates: from the mode, or for a model with many parameters, from draws."""
    if not problem.is_far_from_normal:
        mode = mode_of(problem)
        return mode.marginal, Whitening.about(mode), None
    # Small growth changes nothing. If the units' whitening still followed its log, that long
    # plateau would be a funnel.
    modes = Modes.of(problem, unfollowed=["noise_growth"])
    basin = Basin(modes.density, modes.highest)
    sampler = ManyChainHMC(basin, chains_for(problem), np.random.default_rng(seed))
    sampler.acceptance = 0.9
    sampler.warm_up((6, 8, 12, 16, 30))
    return sampler.density.marginal, sampler.whitening, modes


def _diagnose(
    coordinates: Array, effects: Array, stats: dict[str, Array], chains: int
) -> dict[str, Any]:
    """Check every population parameter, and the effects whose chains disagree most."""
    series = effects.reshape(-1, chains, coordinates.shape[1] // chains)
    disagreement = [each.mean(axis=1).var() / each.var() for each in series]
    worst = series[np.argsort(disagreement)[-4:].astype(int)]
    checks = np.array([mixing(each.reshape(chains, -1)) for each in (*coordinates, *worst)])
    return {
        "max_rhat": float(checks[:, 0].max()),
        "min_ess": float(checks[:, 1:].min()),
        "divergences": int(stats["diverging"].sum()),
    }


def _problems(diagnostics: dict[str, Any]) -> list[str]:
    rhat, ess, divergences = (diagnostics[key] for key in ("max_rhat", "min_ess", "divergences"))
    simpler = Remedy(
        "If that does not help, fix a parameter that the data cannot pin down, give it a prior, or "
        "try a simpler shape.",
        "priors",
    )
    found: list[str] = []
    if np.isnan(rhat):
        more = Remedy("Run at least two chains.", "chains")
        found.append(not_converged("R-hat cannot be computed.", more))
    elif rhat > MAX_RHAT:
        disagree = f"the chains disagree (R-hat {rhat:.3f}, above {MAX_RHAT})."
        found.append(not_converged(disagree, Remedy("Raise `draws` and `tune`.", "draws"), simpler))
    if not ess >= MIN_ESS:
        few = f"only {ess:.0f} effective draws, and the ends of an interval need {MIN_ESS}."
        found.append(not_converged(few, Remedy("Raise `draws`.", "draws")))
    if divergences:
        diverged = f"{divergences} draws diverged, so part of the posterior may be missing."
        shorter = Remedy("Raise `target_accept` towards 1.", "target_accept")
        found.append(not_converged(diverged, shorter, simpler))
    return found
