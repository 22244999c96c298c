"""How a real product departs from its stress law.

    log life = the stress law + a smooth departure along each stress + the field's own error

The departure is a Gaussian process with the standard deviation `departure_sd`. It is bounded, and
its length is in the stress's own units, so that nothing depends on how the ovens were spaced. Cells
pin it near themselves as far as their data go, and elsewhere it returns to zero.

It has one standard normal variable for each knot, and one for the rest, which is whatever the knots
leave open. So its variance is exact at every level, with only a few columns.

`field_error` treats the user's field as one more cell, which lies off that curve as cells do.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from bayes_adt.backend import Array, Tensor
from bayes_adt.parameters.corpus import ProductPriors
from bayes_adt.parameters.predictor import ErrorTerm, LawError
from bayes_adt.parameters.space import Parameter
from bayes_adt.parameters.stress import Stress, StressLaw
from bayes_adt.parameters.tested_levels import Levels
from bayes_adt.priors import LogNormal, Normal, StudentT

DEPARTURE, SD, FIELD = "departure", "departure_sd", "field_error"
_LENGTH = 0.5
"""In usual spans of the stress: for a temperature, about 20 K near 90 °C."""
_REACH = 2.0
"""The usual spans, each way from the reference, over which stress may reshape the path."""
_MOST_KNOTS = 8
_SMALL_REST = 0.15
"""A level needs no knot if the others leave only this share of its standard deviation open."""


def _correlation(stress: Stress, knots: Sequence[float], one: Tensor, other: Tensor) -> Array:
    """Matérn's, of order 5/2, with the axes (level of `one`, level of `other`)."""
    gap = np.subtract.outer(stress.transform(one), stress.transform(other))
    scaled = np.sqrt(5) * np.abs(gap) / (_LENGTH * stress.usual_span(knots))
    return (1 + scaled + scaled**2 / 3) * np.exp(-scaled)


def basis(stress: Stress, knots: Sequence[float], levels: Array) -> Array:
    """A row for each knot, and one for the rest. At every level the squares add up to 1."""
    if not knots:
        return np.ones((1, len(levels)))
    root = np.linalg.cholesky(_correlation(stress, knots, knots, knots))
    rows = scipy.linalg.solve_triangular(
        root, _correlation(stress, knots, knots, levels), lower=True
    )
    # Without the margin, rounding would leave a rest at the knots themselves.
    rest = np.sqrt(np.maximum(1 - 1e-9 - (rows**2).sum(axis=0), 0))
    return np.vstack([rows, rest])


def knots_among(stress: Stress, levels: Tensor) -> tuple[float, ...]:
    """The harshest level, and then in turn the one that the knots so far tell least about."""
    levels = np.unique(levels)
    knots = [float(levels[-1])]
    while len(knots) < _MOST_KNOTS:
        rest = basis(stress, knots, levels)[-1]
        if rest.max() < _SMALL_REST:
            break
        knots.append(float(levels[rest.argmax()]))
    return tuple(knots)


def rest_of(stress: str) -> str:
    return f"{DEPARTURE}[{stress},rest]"


@dataclass(frozen=True, eq=False)
class Departure(LawError):
    law: StressLaw
    knots: Levels

    def _knots(self, name: str) -> Sequence[float]:
        return self.knots.get(name, ())

    @property
    def terms(self) -> list[ErrorTerm]:
        terms = []
        for name in self.law.stresses:
            at_knots = [f"{DEPARTURE}[{name},{k}]" for k in range(1, len(self._knots(name)) + 1)]
            terms += [ErrorTerm(each, f"{SD}[{name}]") for each in [*at_knots, rest_of(name)]]
        return [*terms, ErrorTerm(FIELD)]

    def columns(self, levels: Mapping[str, Tensor], size: int, in_use: bool) -> list[Array]:
        columns = []
        for name, stress in self.law.stresses.items():
            distinct, place = np.unique(np.broadcast_to(levels[name], size), return_inverse=True)
            columns += list(basis(stress, self._knots(name), distinct)[:, place])
        return [*columns, np.full(size, float(in_use))]

    def parameters(self, learnt: ProductPriors) -> list[Parameter]:
        median, log_sd = learnt[SD]
        scales = [f"{SD}[{name}]" for name in self.law.stresses]
        field = StudentT(*learnt[FIELD])
        return [
            *(Parameter(name, LogNormal(median, log_sd), median) for name in scales),
            *(
                Parameter(term.coefficient, Normal(0, 1), 0.0, scaled_by=term.scale)
                for term in self.terms
                if term.scale
            ),
            Parameter(FIELD, field, field.centre, step=field.scale),
        ]

    def reach(self, name: str) -> float:
        return _REACH * self.law.stresses[name].usual_span(self._knots(name))

    def rest_at(self, name: str, level: float) -> float:
        """The share of the standard deviation that the knots leave open."""
        return float(basis(self.law.stresses[name], self._knots(name), np.array([level]))[-1, 0])

    def rest_correlation(self, name: str, level: float, other: float) -> float:
        """Between what the knots leave open at two levels. The basis takes it for 1."""
        stress, knots = self.law.stresses[name], self._knots(name)
        rows = basis(stress, knots, np.array([level, other]))
        if not rows[-1].all():
            return 1.0
        covariance = _correlation(stress, knots, level, other) - rows[:-1, 0] @ rows[:-1, 1]
        return float(np.clip(covariance / rows[-1].prod(), -1, 1))

    def __str__(self) -> str:
        return "a smooth departure, and the field's own"
