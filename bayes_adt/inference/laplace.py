"""The fast posterior: Laplace's approximation, corrected by importance sampling.

The unit effects are integrated out by quadrature, which leaves a handful of parameters. A Student t
proposal starts at their mode and is moved to the weighted draws. It needs no PyMC and no compiler.
"""

import itertools
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from bayes_adt.backend import Array, Values
from bayes_adt.errors import NOT_CONVERGED, InputError, whole
from bayes_adt.inference.approach import (
    QUADRATURE_TOLERANCE,
    approach,
    in_least_precision,
    with_enough_nodes,
)
from bayes_adt.inference.fit import MIN_ESS, Fit
from bayes_adt.inference.marginal import Marginal
from bayes_adt.inference.mode import log_target
from bayes_adt.inference.pareto import smoothed
from bayes_adt.inference.sites import Sites
from bayes_adt.life.intervals import Posterior
from bayes_adt.models.problem import Problem

MAX_PARETO_K = 0.7
_FREEDOM = 8
_PILOT = 512
_GOOD_SHARE = 0.55
"""An effective share of the proposals that further adaptation would hardly raise."""


@dataclass(frozen=True, eq=False)
class _Sample:
    points: Array
    weights: Array
    pareto_k: float

    @property
    def effective(self) -> float:
        return float(1 / (self.weights @ self.weights))


@dataclass(frozen=True, eq=False)
class _Proposal:
    """A multivariate Student t."""

    centre: Array
    scale: Array

    def sample(
        self, marginal: Marginal, sites: Sites | None, count: int, rng: np.random.Generator
    ) -> _Sample:
        size = len(self.centre)
        uniform = _even_points(size + 1, count, rng)
        t = special.ndtri(uniform[:-1]) / np.sqrt(special.chdtri(_FREEDOM, uniform[-1]) / _FREEDOM)
        points = self.centre[:, None] + np.linalg.cholesky(self.scale) @ t
        log_density = -(_FREEDOM + size) / 2 * np.log1p((t**2).sum(axis=0) / _FREEDOM)
        # NumPy releases Python's lock, so threads share a large sample. A small one is part of a
        # study that already has a process on every core.
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
            parts = np.array_split(points, max(count // 1024, 1), axis=1)
            target = np.concatenate(
                list(pool.map(partial(log_target, marginal, sites=sites, bayesian=True), parts))
            )
        return _Sample(points, *smoothed(target - log_density))

    def moved_to(self, sample: _Sample) -> "_Proposal":
        """Match the weighted draws, as far as their effective number warrants."""
        trust = sample.effective / (sample.effective + len(self.centre))
        mean = sample.points @ sample.weights
        spread = np.atleast_2d(np.cov(sample.points, aweights=sample.weights + 1e-300, ddof=0))
        return _Proposal(
            trust * mean + (1 - trust) * self.centre,
            trust * 0.95 * spread + (1 - trust) * self.scale,
        )


def _even_points(size: int, count: int, rng: np.random.Generator) -> Array:
    """A randomly shifted Kronecker sequence in the unit cube, one point a column.

    Even points put the ends of an interval more precisely than random ones. SciPy's Sobol' points
    would serve, but importing scipy.stats takes longer than the fit.
    """
    primes = (n for n in itertools.count(2) if all(n % k for k in range(2, n)))
    steps = np.sqrt(list(itertools.islice(primes, size)))[:, None]
    return np.clip((rng.random((size, 1)) + steps * np.arange(count)) % 1, 1e-12, 1 - 1e-12)


def _resample(sample: _Sample, draws: int, key: Array, rng: np.random.Generator) -> Array:
    """Equally weighted draws. Resampling in the order of `key` adds almost no noise along it."""
    order = np.argsort(key)
    marks = (np.arange(draws) + rng.random()) / draws
    chosen = np.minimum(np.searchsorted(np.cumsum(sample.weights[order]), marks), len(order) - 1)
    return sample.points[:, rng.permutation(order[chosen])]


def approximate(problem: Problem, seed: int, draws: int, start: Values | None = None) -> Fit:
    rng = np.random.default_rng(seed)
    marginal, mode = approach(problem, start=start)
    marginal = in_least_precision(marginal, mode)
    root, sites = mode.root(widest=2.0), mode.sites
    proposal, count = (
        _Proposal(mode.coordinates, root @ root),
        1 << (max(draws, 64) - 1).bit_length(),
    )
    # On a small test, more proposals cost next to nothing.
    count *= 4 if draws > _PILOT and len(marginal.obs.unit) * 3**marginal.size < 1200 else 1
    pilot, error = min(count, _PILOT), 0.0
    for _ in range(4):
        sample = proposal.sample(marginal, sites, pilot, rng)
        probes = _resample(sample, 16, sample.points[0], rng)
        better, error = with_enough_nodes(marginal, probes, sites)
        settled, marginal = better is marginal and sample.effective > _GOOD_SHARE * pilot, better
        proposal = proposal.moved_to(sample)
        if settled:
            break
    if pilot < count or not settled:
        sample = proposal.sample(marginal, sites, count, rng)
    if sample.effective < 0.3 * draws or sample.pareto_k > MAX_PARETO_K:
        sample = proposal.moved_to(sample).sample(marginal, sites, 4 * count, rng)

    # The first stress coefficient, or else the time scale, is what most lives turn on.
    key = sample.points[min(len(problem.model.stress), len(mode.coordinates) - 1, 1)]
    diagnostics = {
        "pareto_k": sample.pareto_k,
        "min_ess": float(min(sample.effective, draws)),
        "proposals": len(sample.weights),
        "quadrature_error": error,
    }
    doubts = _doubts(diagnostics, draws)
    few = [f"only {diagnostics['min_ess']:.0f} effective draws, and intervals need {MIN_ESS}"]
    messages = [
        f"{NOT_CONVERGED}: the fast posterior is unreliable here: {doubt}. Use method 'bayes', or "
        "'auto', which falls back to it."
        for doubt in doubts or few * (diagnostics["min_ess"] < MIN_ESS)
    ]
    return Fit(
        method="laplace",
        random_seed=seed,
        diagnostics=diagnostics | {"reliable": not doubts},
        _problem=problem,
        _points=problem.space.values(_resample(sample, draws, key, rng)),
        _intervals=Posterior(),
        _messages=tuple(messages),
    )


def _doubts(diagnostics: dict[str, Any], draws: int) -> list[str]:
    """What is wrong with the approximation itself, however many draws were asked for."""
    found = []
    if diagnostics["pareto_k"] > MAX_PARETO_K:
        found.append(f"Pareto k is {diagnostics['pareto_k']:.2f}, above {MAX_PARETO_K}")
    elif diagnostics["min_ess"] < 0.3 * draws:
        found.append("the posterior is too far from normal for the proposal to cover it")
    if diagnostics["quadrature_error"] > 3 * QUADRATURE_TOLERANCE:
        found.append("the unit effects cannot be integrated out accurately")
    return found


def fast_posterior(
    problem: Problem, seed: int, progressbar: bool, *, draws: int = 4000, start: Fit | None = None
) -> Fit:
    if not isinstance(start, Fit | None):
        raise InputError(f"`start` must be an earlier fit, not a {type(start).__name__}.")
    return approximate(problem, seed, whole("draws", draws, 4), start.estimates if start else None)
