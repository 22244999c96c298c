"""What a fit leaves unexplained: in the readings, in the unit effects, and between cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from bayes_adt.backend import NUMPY, Array, Values
from bayes_adt.engines.marginal import Marginal
from bayes_adt.errors import InputError
from bayes_adt.numerics import derivatives, map_eigenvalues, stencil
from bayes_adt.parameters.observations import Observations
from bayes_adt.parameters.population import Vector, affine, dense
from bayes_adt.results.fitted_model import FittedModel

FALSE_ALARMS = 0.003
"""Each test of significance is set to fire on this share of sound data sets."""
_SHRUNK = 1.7
"""How much further out a cell's score must lie in a model that allows for error. Its estimates
are shrunk, far from the likelihood's peak, and scores near 5 turn up in simulated tests."""
_STEP = 1e-3


def bonferroni_limit(tests: int, shrunk: bool = False) -> float:
    """The normal score beyond which the largest of several is significant."""
    return float(-special.ndtri(FALSE_ALARMS / (2 * tests))) * (_SHRUNK if shrunk else 1.0)


@dataclass(frozen=True, eq=False)
class Residuals:
    """All at the fit's estimates, with each unit at its most probable effects."""

    fit: FittedModel

    def __post_init__(self) -> None:
        self.fit.model.measurement.require_readings("A residual")
        if self.fit.draws.method == "two_stage":
            raise InputError("two_stage has no model of the readings to check. Use another method.")

    @property
    def obs(self) -> Observations:
        return self.fit.problem.observations

    @cached_property
    def p(self) -> Values:
        return self.fit.centre

    @cached_property
    def _located(self) -> tuple[Marginal, Array]:
        point = self.fit.space.coordinates(self.p)
        return Marginal.of(self.fit.problem).compressed_near(point).located(point), point

    @cached_property
    def _conditional(self) -> tuple[Vector, Vector, Array]:
        """The effects, their standard values z, and the share of each z's variance that remains."""
        marginal, point = self._located
        if (approximation := marginal.approximation) is None:
            return [], [], np.empty((0, self.obs.n_units))
        centres, factor = self.fit.model.centres_and_factor(NUMPY, self.obs, self.p)
        z, root = approximation.conditional(NUMPY, point, centres, factor)
        inverse = np.linalg.inv(dense(root, (self.obs.n_units, 1, 1))[:, 0, 0])
        return affine(centres, factor, z), z, (inverse**2).sum(axis=1).T

    @property
    def effects(self) -> Vector:
        return self._conditional[0]

    @property
    def standard_effects(self) -> tuple[Array, Array]:
        """Each unit's z with its shrinkage undone, and how much of z the readings determine."""
        _, z, left = self._conditional
        known = np.maximum(1 - left, 1e-6)
        return np.reshape(z, left.shape) / np.sqrt(known), known

    @cached_property
    def readings(self) -> Array:
        """Each reading's or increment's normal score; NaN where it is censored."""
        model, obs = self.fit.model, self.obs
        with np.errstate(all="ignore"):
            above = model.family(NUMPY, obs, self.p, self.effects).above(
                NUMPY.rows(model.observed(obs))
            )
        scores = -special.ndtri(np.clip(above.ravel(), 1e-16, 1 - 1e-16))
        return scores if obs.censored is None else np.where(obs.censored == 0, scores, np.nan)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The `cell`, `time` and `score` of each reading that has one, by its row in the data."""
        data, rows = self.fit.data, self.obs.rows
        columns = {"cell": data.cell[data.unit[rows]], "time": data.time[rows]}
        return pd.DataFrame(columns | {"score": self.readings}, index=rows).dropna()

    @cached_property
    def _slopes(self) -> tuple[Array, Array]:
        marginal, point = self._located
        rows = [k for k, each in enumerate(marginal.space.free) if not each.scaled_by]
        steps = np.eye(len(point))[:, rows] @ stencil(len(rows))
        values = marginal.by_unit(point[:, None] + _STEP * steps)
        gradient, hessian = derivatives(np.maximum(values, -1e10), len(rows), _STEP)
        return gradient, -hessian

    def score_test(self, parameter: str, covariate: Array) -> tuple[float, float]:
        """Let a parameter's log move with a unit's `covariate`: the slope, and its normal score.

        This is Rao's score test, with the path's other parameters free to adjust.
        """
        gradient, information = self._slopes
        names, population = [each.name for each in self.fit.space.shown], self.fit.model.population
        # The spreads are orthogonal to a slope in expectation; as observed, a real fault would
        # leak into them.
        spreads = {*population.spreads, *population.correlations.values(), *self.fit.space.latent}
        kept = [j for j, name in enumerate(names) if name not in spreads]
        # A change of shape moves the time scale with it, so that gets a slope too.
        sloped = [name for name in dict.fromkeys(["time_scale", parameter]) if name in names]
        index = kept + [names.index(name) for name in sloped]
        weights = np.ones((len(covariate), len(index)))
        weights[:, len(kept) :] = covariate[:, None]
        scores = (weights * gradient[:, index]).sum(axis=0)
        total = np.einsum("ua,uab,ub->ab", weights, information[:, index][:, :, index], weights)
        inverse = map_eigenvalues(total[:-1, :-1], lambda v: 1 / np.maximum(np.abs(v), 1.0))
        cross, alone = total[-1, :-1], total[-1, -1]
        score = scores[-1] - cross @ inverse @ scores[:-1]
        variance = alone - cross @ inverse @ cross
        if not variance > 1e-3 * abs(alone) > 0:
            return 0.0, 0.0
        return score / variance, score / np.sqrt(variance)
