"""The mode of the posterior with the unit effects integrated out."""

from bayes_adt.inference.marginal import Marginal
from bayes_adt.inference.mode import Mode, find_mode
from bayes_adt.inference.start import starting_point
from bayes_adt.models.problem import Problem


def approach(problem: Problem) -> tuple[Marginal, Mode]:
    marginal = Marginal.of(problem)
    return marginal, find_mode(marginal, starting_point(problem), bayesian=True, tolerance=0.02)
