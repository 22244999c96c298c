"""The fast posterior of a model with many parameters, where importance weights would fail."""

import numpy as np

from bayes_adt.backend import Values
from bayes_adt.engines.draws import MIN_ESS, Draws
from bayes_adt.engines.joint.hamiltonian import MOST_DRIFT, Ensemble, chains_for
from bayes_adt.errors import NOT_CONVERGED
from bayes_adt.intervals import Posterior
from bayes_adt.spec.problem import Problem

_MOST_WORK = 400_000_000
"""Gradients times chains times readings."""


def unreliable(doubts: list[str], effective: float) -> tuple[str, ...]:
    few = [f"only {effective:.0f} effective draws, and intervals need {MIN_ESS}"]
    return tuple(
        f"{NOT_CONVERGED}: the fast posterior is unreliable here: {doubt}. Use method 'bayes', or "
        "'auto', which falls back to it."
        for doubt in doubts or few * (effective < MIN_ESS)
    )


def moved(problem: Problem, seed: int, draws: int, start: Values | None) -> Draws:
    rng, space = np.random.default_rng(seed), problem.space
    chains = chains_for(problem) if draws > 1024 else min(chains_for(problem), 64)
    ensemble = Ensemble(problem, chains, rng, start)
    ensemble.warm_up()
    wanted = min(max(draws / 10, 1.02 * MIN_ESS), draws / 2)
    work = _MOST_WORK if draws > 1024 else _MOST_WORK // 2
    most = max(work // (chains * (len(problem.observations.unit) + 400)), 1000)
    found = ensemble.sample(-(-draws // chains), wanted, most)
    states = found.states.reshape(len(found.states), -1)
    states = states[:, np.linspace(0, states.shape[1] - 1, draws).astype(int)].astype(float)
    effective, density = float(min(found.effective.min(), draws)), ensemble.density
    doubts = ["its chains were still drifting"] * (found.drift >= MOST_DRIFT)
    if effective < min(wanted, MIN_ESS):
        doubts.append(f"its chains barely move in {space.names[found.effective.argmin()]}")
    return Draws(
        method="laplace",
        random_seed=seed,
        diagnostics={
            "pareto_k": None,
            "min_ess": effective,
            "proposals": found.states[0].size,
            "quadrature_error": 0.0,
            "gradients": found.gradients,
            "reliable": not doubts,
        },
        space=space,
        points=space.values(states[: space.size]),
        intervals=Posterior(),
        messages=unreliable(doubts, effective),
        effects=density.marginal.effects_of(states, density.approximation),
    )
