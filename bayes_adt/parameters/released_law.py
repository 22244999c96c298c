"""The error of extrapolating that fits saved in format 3 have, and that their names ask for.

It is zero within the tested range of a stress. Beyond it, log life departs from the stress law by

    extrapolation_error · d / (d + 0.2)  +  extrapolation_slope · d,

where d is the distance beyond the range, in units of that range. A model has it in place of the
`Departure` if it was saved with it, or if either parameter is given a value or a prior.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from bayes_adt.backend import Array, Tensor
from bayes_adt.parameters.corpus import ProductPriors
from bayes_adt.parameters.departure import SD
from bayes_adt.parameters.predictor import ErrorTerm, LawError
from bayes_adt.parameters.space import Parameter, role_of
from bayes_adt.parameters.stress import StressLaw
from bayes_adt.parameters.tested_levels import Levels, distance
from bayes_adt.priors import Normal, StudentT

PRIORS = {"extrapolation_error": StudentT(0.0, 0.439), "extrapolation_slope": Normal(-0.175, 0.175)}
_HALF_SCATTER = 0.2
"""The distance at which half of `extrapolation_error` applies."""


def is_named_in(names: Iterable[str]) -> bool:
    return any(role_of(name) in PRIORS for name in names)


def replaced_by(parameter: str) -> list[str]:
    """The released parameters that are zero in a model with this one. The JSON keeps their keys."""
    role, bracket, stress = parameter.partition("[")
    return [each + bracket + stress for each in ("curvature", *PRIORS)] if role == SD else []


@dataclass(frozen=True, eq=False)
class ErrorBeyondRange(LawError):
    law: StressLaw
    tested: Levels
    """The lowest and the highest level. A stress that is not listed has no error."""

    @property
    def terms(self) -> list[ErrorTerm]:
        return [ErrorTerm(f"{role}[{name}]") for name in self.law.stresses for role in PRIORS]

    def columns(self, levels: Mapping[str, Tensor], size: int, in_use: bool) -> list[Array]:
        columns = []
        for name, stress in self.law.stresses.items():
            beyond = np.zeros(size)
            if name in self.tested:
                beyond += distance(stress, self.tested[name], levels[name])
            columns += [beyond / (beyond + _HALF_SCATTER), beyond]
        return columns

    def parameters(self, learnt: ProductPriors) -> list[Parameter]:
        priors = {term.coefficient: PRIORS[role_of(term.coefficient)] for term in self.terms}
        return [
            Parameter(name, prior, prior.numbers[0], step=prior.numbers[1])
            for name, prior in priors.items()
        ]

    def __str__(self) -> str:
        ends = (f"{name} {low:g} to {high:g}" for name, (low, high) in self.tested.items())
        return f"beyond {', '.join(ends) or 'the tested levels'}"
