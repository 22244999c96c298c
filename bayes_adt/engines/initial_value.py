"""Test a round initial value, such as 1 or 100, that the readings only seem to set out from."""

from dataclasses import replace

import numpy as np

from bayes_adt.backend import Values
from bayes_adt.data.dataset import Data
from bayes_adt.display import exact, figure
from bayes_adt.engines.joint.modes import Modes
from bayes_adt.engines.mode import mode_of
from bayes_adt.errors import InputError
from bayes_adt.problems.problem import Problem
from bayes_adt.structure.base import Spec

_MOST_ERRORS = 2.0
"""The standard errors by which the estimated start may miss the round one."""


def checked_problem(model: Spec, data: Data, bayesian: bool = True) -> Problem:
    """The problem to fit. A round start stands only if the data, free to differ, agree with it."""
    problem = Problem.of(model, data, bayesian)
    if not problem.round_start:
        return problem
    guess = problem.space.fixed["initial"]
    peaks: tuple[Values, ...] = ()
    try:
        # The priors make the test possible on any data, and the same for every method.
        free = Problem.of(replace(model, initial="estimate"), data)
        if free.is_far_from_normal:
            modes = Modes.of(free)
            mode, peaks = modes.mode, tuple(map(free.space.values, modes.points))
        else:
            mode = mode_of(free)
    except InputError:
        mode = None
    if mode is None or not mode.converged:
        untested = (
            f"The initial value is taken as {exact(guess)}, which no reading at time zero shows "
            "and this model cannot test. The life depends on it: confirm it with `initial`."
        )
        return replace(problem, cautions=(untested,))
    k = free.space.names.index("initial")
    start, root = free.space.free[k], mode.root(widest=10.0)
    if abs(mode.coordinates[k] - start.coordinate(guess)) < _MOST_ERRORS * np.linalg.norm(root[k]):
        return replace(problem, peaks=peaks)
    estimated = (
        f"The readings look as if they set out from {exact(guess)}, but their paths lead back to "
        f"{figure(start.value(mode.coordinates[k]), 4)}, so the initial value is estimated. If "
        f"they are normalised to their start, set `initial` to {exact(guess)}."
    )
    return replace(
        Problem.of(replace(model, initial="estimate"), data, bayesian),
        cautions=(estimated,),
        peaks=peaks,
    )
