"""The posterior by NUTS, and the checks on whether it converged."""

from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.compat import mixing
from bayes_adt.engines.draws import MIN_ESS, Draws
from bayes_adt.engines.joint.hamiltonian import Ensemble, chains_for
from bayes_adt.engines.joint.summits import Basin, Summits
from bayes_adt.engines.peak import peak_of
from bayes_adt.engines.processor import SLOW_WAY, can_execute
from bayes_adt.engines.whitening import Whitening
from bayes_adt.errors import NOT_CONVERGED, number, whole
from bayes_adt.intervals import Posterior
from bayes_adt.parallel import cpu_count
from bayes_adt.spec.problem import Problem

MAX_RHAT, _FAR_RHAT = 1.01, 1.05
_MANY_UNITS = 50
"""With so many, the whitened posterior is near enough to normal for longer steps."""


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
    from bayes_adt.engines.nuts.compiled import Density
    from bayes_adt.engines.nuts.runs import Settings, adaptively, by_nutpie

    settings = Settings(
        seed,
        progressbar,
        whole("draws", draws, 4),
        whole("chains", chains),
        min(chains, cpu_count()) if cores is None else whole("cores", cores),
        None if tune is None else whole("tune", tune),
        None if target_accept is None else number("target_accept", target_accept, 0, 1),
    )
    summits = None
    if problem.is_far_from_normal:
        # Such a posterior has narrow places and slow directions, however it is whitened.
        summits = Summits.of(problem)
        basin = Basin(summits.density, summits.highest)
        ensemble = Ensemble(basin, chains_for(problem), np.random.default_rng(seed))
        ensemble.acceptance = 0.9
        ensemble.warm_up((6, 8, 12, 16, 30))
        marginal, approximation = ensemble.density.marginal, ensemble.density.approximation
        whitening = ensemble.whitening
        density = Density.of(problem, marginal, approximation, whitening, progressbar)
        runs = by_nutpie(density, settings, bold=False)
        if can_execute():
            runs = adaptively(density, settings, ensemble.points.astype(float))
    else:
        marginal, mode = peak_of(problem)
        approximation, whitening = mode.approximation, Whitening.about(mode)
        density = Density.of(problem, marginal, approximation, whitening, progressbar)
        many = problem.observations.n_units >= _MANY_UNITS and approximation is not None
        runs = by_nutpie(density, settings, bold=many)

    for run in runs:
        states = whitening(run.white)[0]
        coordinates, effects = states[: whitening.count], marginal.effects_of(states, approximation)
        count = len(problem.space.free)
        others = np.vstack([coordinates[count:], *effects])
        diagnostics = _diagnose(coordinates[:count], others, run.stats, chains)
        problems = _problems(diagnostics)
        # More care cannot mend too few draws or chains, nor chains that are in different modes.
        too_few = not diagnostics["divergences"] and (draws * chains < 2000 or chains < 2)
        hopeless = not patient and not diagnostics["max_rhat"] < _FAR_RHAT
        if not problems or too_few or hopeless or diagnostics["min_ess"] * run.room < MIN_ESS / 2:
            break
    diagnostics |= {
        "sampling_seconds": run.seconds,
        "target_accept": run.target_accept,
        "tune": run.tune,
        "compiled": density.native is not None,
    }
    problems += [] if density.native else [SLOW_WAY]
    return Draws(
        method="bayes",
        random_seed=seed,
        diagnostics=diagnostics,
        space=problem.space,
        points=problem.space.values(coordinates),
        intervals=Posterior(chains),
        messages=(*problems, *density.messages, *(summits.missed_by(states) if summits else ())),
        effects=effects,
        sample_stats=run.stats,
    )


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
    simpler = (
        "fix a parameter that the data cannot pin down, give it a prior, or try a simpler shape"
    )
    found = []
    if np.isnan(rhat):
        found.append("R-hat cannot be computed. Run at least two chains.")
    elif rhat > MAX_RHAT:
        found.append(
            f"the chains disagree (R-hat {rhat:.3f}, above {MAX_RHAT}). Raise `draws` and `tune`. "
            f"If that does not help, {simpler}."
        )
    if not ess >= MIN_ESS:
        found.append(
            f"only {ess:.0f} effective draws, and the ends of an interval need {MIN_ESS}. "
            "Raise `draws`."
        )
    if divergences:
        found.append(
            f"{divergences} draws diverged, so part of the posterior may be missing. Raise "
            f"`target_accept` towards 1. If that does not help, {simpler}."
        )
    return [f"{NOT_CONVERGED}: {message}" for message in found]
