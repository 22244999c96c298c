"""The posterior by NUTS, with nutpie, and the checks on whether it converged."""

import os
import time
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.compat import mixing, quietly
from bayes_adt.engines.draws import MIN_ESS, Draws
from bayes_adt.engines.joint.hamiltonian import Ensemble
from bayes_adt.engines.marginal import Marginal
from bayes_adt.engines.peak import peak_of
from bayes_adt.engines.unit_approximation import UnitApproximation
from bayes_adt.engines.whitening import Whitening
from bayes_adt.errors import NOT_CONVERGED, number, whole
from bayes_adt.intervals import Posterior
from bayes_adt.progress import paused
from bayes_adt.spec.problem import Problem

if TYPE_CHECKING:
    from bayes_adt.engines.nuts.compiled import Density

MAX_RHAT = 1.01


class _Attempt(NamedTuple):
    """The sampler's settings. Later attempts are made if the earlier fail."""

    acceptance: float
    warm_up: int
    thinning: int = 1


_ATTEMPTS = (_Attempt(0.8, 150), _Attempt(0.95, 500), _Attempt(0.99, 1000))
_MANY_UNITS, _BOLDER = 50, _Attempt(0.7, 150)
"""With many units the whitened posterior is so near normal that longer steps are safe."""
_INTRICATE = (_Attempt(0.98, 400, 3), _Attempt(0.997, 1000, 6))
"""Such a posterior has narrow places and slow directions, however it is whitened."""


def _whitened(problem: Problem, seed: int) -> tuple[Marginal, UnitApproximation | None, Whitening]:
    if not problem.is_intricate:
        marginal, mode = peak_of(problem)
        return marginal, mode.approximation, Whitening.about(mode)
    ensemble = Ensemble(problem, 64, np.random.default_rng(seed))
    ensemble.warm_up((6, 8, 12, 16))
    return ensemble.density.marginal, ensemble.density.approximation, ensemble.whitening


def sample(
    problem: Problem,
    seed: int,
    progressbar: bool,
    *,
    draws: int = 1000,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float | None = None,
) -> Draws:
    settings = {"draws": whole("draws", draws, 4), "chains": whole("chains", chains)}
    settings["cores"] = min(chains, os.cpu_count() or 1) if cores is None else whole("cores", cores)
    attempts = list(_ATTEMPTS)
    if problem.observations.n_units >= _MANY_UNITS and problem.model.population.effects:
        attempts[0] = _BOLDER
    if problem.is_intricate:
        attempts = list(_INTRICATE)
    if tune is not None:
        attempts = [attempts[0]._replace(warm_up=whole("tune", tune))]
    if target_accept is not None:
        attempts = [
            _Attempt(
                number("target_accept", target_accept, 0, 1), tune or 500, attempts[0].thinning
            )
        ]

    marginal, approximation, whitening = _whitened(problem, seed)
    from bayes_adt.engines.nuts.compiled import Density

    density = Density.of(problem, marginal, approximation, whitening, progressbar)
    seconds = 0.0
    for acceptance, warm_up, thinning in attempts:
        with paused(progressbar):
            white, stats, taken = _run(
                density,
                seed,
                progressbar,
                tune=warm_up,
                target_accept=acceptance,
                **settings | {"draws": draws * thinning},
            )
        # A divergence counts even if its draw is not kept.
        diverging = stats["diverging"].reshape(chains, draws, thinning).any(axis=2)
        stats = {name: each[:, ::thinning] for name, each in stats.items()}
        stats["diverging"] = np.asarray(diverging)
        white = white[:, ::thinning]
        seconds += taken
        states = whitening(white)[0]
        coordinates, effects = states[: whitening.count], marginal.effects_of(states, approximation)
        count = len(problem.space.free)
        others = np.vstack([coordinates[count:], *effects])
        diagnostics = _diagnose(coordinates[:count], others, stats, chains)
        problems = _problems(diagnostics)
        # Too few draws or chains cannot be mended by smaller steps.
        if not problems or (not diagnostics["divergences"] and draws * chains < 2000):
            break
    diagnostics |= {"sampling_seconds": seconds, "target_accept": acceptance, "tune": warm_up}
    return Draws(
        method="bayes",
        random_seed=seed,
        diagnostics=diagnostics,
        space=problem.space,
        points=problem.space.values(coordinates),
        intervals=Posterior(chains),
        messages=(*problems, *density.messages),
        effects=effects,
        sample_stats=stats,
    )


def _run(
    density: "Density", seed: int, progressbar: bool, **settings: Any
) -> tuple[Array, dict[str, Array], float]:
    """Draws with the axes (coordinate, draw), the sampler's statistics, and its seconds."""
    with quietly():
        import nutpie

    began = time.perf_counter()
    settings |= {"seed": seed, "progress_bar": progressbar, "save_warmup": False, "blocking": False}
    try:
        sampler = nutpie.sample(density.for_nutpie(), **settings)
    except Exception:  # The fast route rests on nutpie's internals, which may have changed.
        sampler = nutpie.sample(density.for_nutpie(public=True), **settings)
    # Left to itself, nutpie answers Ctrl-C with a partial trace that looks like a finished one.
    try:
        trace = sampler.wait()
    except BaseException:
        sampler.cancel()
        raise
    kept = ("diverging", "energy", "n_steps", "step_size", "depth")
    stats = {name: trace.sample_stats[name].to_numpy() for name in kept}
    white = trace.posterior["white"].to_numpy().reshape(-1, density.size).T
    return white, stats, time.perf_counter() - began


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
