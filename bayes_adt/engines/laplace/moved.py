"""The fast posterior of a model with many parameters, where importance weights would fail."""

import numpy as np

from bayes_adt.backend import Array, Values
from bayes_adt.engines.draws import MIN_ESS, Draws
from bayes_adt.engines.joint.hamiltonian import MOST_DRIFT, Ensemble, Goal, chains_for
from bayes_adt.errors import NOT_CONVERGED
from bayes_adt.intervals import Posterior
from bayes_adt.spec.problem import Problem

DRAWS = 4000
_WIDE = 0.27
"""A posterior sd of the log time scale, one tested range of stress away, beyond which the usual
draws and nodes can leave the end of an interval 3 % off."""
_MOST_WORK, _SPARE_WORK = 500_000_000, 80_000_000
"""Gradients times chains times readings: to converge, and to steady the ends of intervals."""
_LEAST_GRADIENTS = 3000
"""What a test of any size may take."""


def is_wide(problem: Problem, variances: Array) -> bool:
    """From the variances of the coordinates."""
    return bool(variances[: 1 + len(problem.model.law.coefficients)].sum() > _WIDE**2)


def unreliable(doubts: list[str], effective: float) -> tuple[str, ...]:
    few = [f"only {effective:.0f} effective draws, and intervals need {MIN_ESS}"]
    return tuple(
        f"{NOT_CONVERGED}: the fast posterior is unreliable here: {doubt}. Use method 'bayes', or "
        "'auto', which falls back to it."
        for doubt in doubts or few * (effective < MIN_ESS)
    )


def moved(problem: Problem, seed: int, asked: int | None, start: Values | None) -> Draws:
    rng, space, draws = np.random.default_rng(seed), problem.space, asked or DRAWS
    chains = chains_for(problem) if draws > 1024 else min(chains_for(problem), 64)
    ensemble = Ensemble(problem, chains, rng, start)
    ensemble.warm_up()
    wanted = min(max(draws / 10, 1.02 * MIN_ESS), draws / 2)
    work = chains * (len(problem.observations.unit) + 400)
    effort = draws / DRAWS if draws > 1024 else 0
    most = int(max(_MOST_WORK / work, _LEAST_GRADIENTS) * max(effort, 0.4))
    needed, hoped = Goal(wanted, most), Goal(draws / 2, int(_SPARE_WORK * effort**2) // work)
    found = ensemble.sample(-(-draws // chains), needed, hoped)
    is_cheap = not asked and 3 * found.gradients < hoped.most_gradients
    if is_cheap and is_wide(problem, found.states.var(axis=(1, 2))):
        draws *= 4
        found = ensemble.sample(draws // chains, needed, hoped._replace(effective=draws / 2))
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
        messages=(*unreliable(doubts, effective), *ensemble.summits.missed_by(states)),
        effects=density.marginal.effects_of(states, density.approximation),
    )
