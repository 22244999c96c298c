"""The methods by name, and the plain PyMC model."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_adt.backend import NUMPY, Values
from bayes_adt.data.dataset import Data
from bayes_adt.engines.classical.mle import maximum_likelihood
from bayes_adt.engines.classical.two_stage import two_stage
from bayes_adt.engines.draws import Draws
from bayes_adt.engines.initial_value import checked_problem
from bayes_adt.engines.laplace.posterior import fast_posterior
from bayes_adt.engines.mode import mode_of
from bayes_adt.engines.nuts.sampler import sample
from bayes_adt.errors import one_of, whole
from bayes_adt.parallel import one_blas_thread
from bayes_adt.problems.problem import Problem
from bayes_adt.progress import working
from bayes_adt.structure.base import Spec
from bayes_adt.warning import (
    coded,
    warn,
)


def _automatic(
    problem: Problem, seed: int, progressbar: bool, *, start: Values | None = None, **options: Any
) -> Draws:
    """The fast posterior, or NUTS where that cannot be trusted. `options` are those of NUTS."""
    draws = whole("draws", options.get("draws", 1000)) * whole("chains", options.get("chains", 4))
    chosen = draws if options.keys() & {"draws", "chains"} else None
    fast = fast_posterior(problem, seed, progressbar, draws=chosen, start=start)
    return fast if fast.converged else sample(problem, seed, progressbar, False, **options)


METHODS: dict[str, Callable[..., Draws]] = {
    "bayes": sample,
    "laplace": fast_posterior,
    "auto": _automatic,
    "mle": maximum_likelihood,
    "two_stage": two_stage,
}
CLASSICAL = ("mle", "two_stage")


def _for_few_failures(problem: Problem, seed: int, by_nuts: Draws) -> Draws:
    """Survivors bound the posterior sharply where sigma is small, and NUTS may diverge there."""
    fast = fast_posterior(problem, seed, False)
    if not fast.converged:
        return by_nuts
    said = "NUTS did not converge on so few failures, so these draws are by method 'laplace'."
    return replace(fast, messages=(*fast.messages, said))


def options_of(method: str) -> list[str]:
    one_of("method", method, METHODS)
    parameters = inspect.signature(METHODS[method]).parameters.values()
    own = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
    return own + options_of("bayes") if method == "auto" else own


def solve(
    model: Spec, data: Data, method: str, seed: int, progressbar: bool, options: Mapping[str, Any]
) -> tuple[Problem, Draws]:
    one_of("method", method, METHODS)
    for name in options:
        one_of(f"option of method {method}", name, options_of(method))
    if method == "two_stage":
        model.measurement.require_readings("two_stage")
    with working(f"Fitting by {method}", progressbar), one_blas_thread:
        fitted = model.textbook(data) if method in CLASSICAL else model
        problem = checked_problem(fitted, data, bayesian=method not in CLASSICAL)
        if fitted is not model:
            instead = (
                f"{method} cannot fit the robust model, so it fits the nearest textbook one "
                f"({fitted.title}). Its interval does not allow for that model being wrong."
            )
            problem = replace(problem, cautions=(*problem.cautions, instead))
        draws = METHODS[method](problem, seed, progressbar, **options)
        if method == "bayes" and not (draws.converged or options) and problem.has_few_failures(5):
            draws = _for_few_failures(problem, seed, draws)
    # In the draws they are saved, and in the problem they would be said twice.
    cautioned = replace(draws, messages=(*draws.messages, *coded("choice", problem.cautions)))
    return replace(problem, cautions=(), peaks=()), cautioned


def to_pymc(model: Spec, data: Data) -> Any:
    """Centre the effects if the readings say more about them than the population does."""
    problem = checked_problem(model, data)
    warn(problem.cautions, depth=2)
    mode = mode_of(problem)
    centred, p = False, problem.space.values(mode.coordinates)
    if approximation := mode.marginal.approximation:
        placing = problem.model.centres_and_factor(NUMPY, problem.observations, p)
        root = approximation.conditional(NUMPY, mode.coordinates, *placing)[1]
        centred = min(np.median(row[-1]) for row in root) > np.sqrt(2)
    from bayes_adt.engines.nuts.pymc_model import pymc_model

    return pymc_model(problem, centred)
