"""How much more a running test can tell.

The posterior's precision grows by the Fisher information of the readings to come. In an average
that narrows each model's own answer; how far the models disagree stays as it is.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from bayes_adt.backend import Array
from bayes_adt.data.plan import Cell
from bayes_adt.engines.information import cell_information
from bayes_adt.intervals import tails
from bayes_adt.models.fit import Fit
from bayes_adt.results.part import Part
from bayes_adt.stopping.rule import Evidence, StoppingRule, streaks_after
from bayes_adt.stopping.schedule import cells_so_far, continued, times_ahead

_PARAMETER_DRAWS = 8
_COURSES = 50
"""Simulated courses of the test for each parameter draw."""


@dataclass(frozen=True, eq=False)
class _OwnOutlook:
    """That of one model."""

    part: Part
    answer: Array
    now: float

    @cached_property
    def coordinates(self) -> Array:
        return self.part.space.without_groups().coordinates(self.part.points)

    @cached_property
    def cells(self) -> list[Cell]:
        return cells_so_far(self.part.data, self.part.model.has_paths)

    def information(self, point: Array, ends: Sequence[float]) -> Array:
        """The information of the whole test now, and at each of `ends`."""
        cells = [*self.cells, *(continued(c, self.now, end) for end in ends for c in self.cells)]
        model = self.part.model.without_batches()
        each = cell_information(model, self.part.space.without_groups(), point, cells)
        each = each * np.array([cell.units for cell in cells])[:, None, None]
        return each.reshape(len(ends) + 1, -1, len(point), len(point)).sum(axis=1)

    def variances(self, added: Array) -> Array:
        """The answer's variance with each of the `added` informations."""
        if not np.ptp(self.answer):
            return np.zeros(len(added))
        covariance = np.atleast_2d(np.cov(self.coordinates))
        centred = self.coordinates - self.coordinates.mean(axis=1, keepdims=True)
        # The covariance of the parameters with the answer: `covariance` times its gradient.
        link = centred @ self.answer / (len(self.answer) - 1)
        gradient = np.linalg.solve(covariance, link)
        later = np.linalg.inv(np.linalg.inv(covariance) + added)
        return self.answer.var() * np.clip(gradient @ later @ gradient / (gradient @ link), 0, 1)


@dataclass(frozen=True, eq=False)
class Outlook:
    fit: Fit
    answer: Array
    """The target at each draw, on the scale where it is near normal."""
    answers: Mapping[str, Array]
    """The same at all the draws of each part that has weight."""
    now: float

    @cached_property
    def _own(self) -> list[_OwnOutlook]:
        return [_OwnOutlook(self.fit.parts[n], each, self.now) for n, each in self.answers.items()]

    def _width_ratios(self, added: Sequence[Array]) -> Array:
        """The interval's width with each part's `added` informations, over its width now."""
        weights = [self.fit.weights[name] for name in self.answers]
        means = np.array([own.answer.mean() for own in self._own])
        between = np.average((means - np.average(means, weights=weights)) ** 2, weights=weights)
        now = np.average([own.answer.var() for own in self._own], weights=weights)
        later = [own.variances(each) for own, each in zip(self._own, added, strict=True)]
        return np.sqrt((np.average(later, axis=0, weights=weights) + between) / (now + between))

    def gains(self, end: float) -> tuple[float, float]:
        """The shares by which running to `end`, or twice the units, would narrow the interval."""
        found = [own.information(np.median(own.coordinates, axis=1), [end]) for own in self._own]
        added = [np.array([later - now, now]) for now, later in found]
        running, doubling = 1 - self._width_ratios(added)
        return float(running), float(doubling)

    def forecast(
        self,
        rule: StoppingRule,
        precision: float,
        bound: float,
        streaks: list[int],
        rng: np.random.Generator,
    ) -> pd.DataFrame:
        """The expected precision at each later round, and the chance of having stopped by then.

        `bound` is the requirement on the scale of `answer`, or NaN. The estimate moves as a
        martingale, by as much as the posterior's variance falls.
        """
        times = times_ahead(self._own[0].cells, self.now, rule.planned_end or 2 * self.now)
        points = [
            own.coordinates[:, rng.choice(len(own.answer), _PARAMETER_DRAWS)] for own in self._own
        ]
        z = special.ndtri(tails(rule.ci_prob)[2])
        half_width = np.log1p(precision)
        precisions, stops = [], []
        for k in range(_PARAMETER_DRAWS if times.size else 0):
            found = [
                own.information(each[:, k], list(times))
                for own, each in zip(self._own, points, strict=True)
            ]
            sds = half_width / z * self._width_ratios([each[1:] - each[0] for each in found])
            falls = np.maximum(-np.diff(sds**2, prepend=(half_width / z) ** 2), 0)
            gains = 1 - sds[-1] / sds if rule.planned_end else np.full(len(times), np.nan)
            precisions.append(np.expm1(z * sds))
            for moves in rng.normal(0, np.sqrt(falls), (_COURSES, len(times))):
                chances = special.ndtr((np.median(self.answer) + moves.cumsum() - bound) / sds)
                course, stopped = streaks, []
                for facts in zip(
                    precisions[-1], np.expm1(np.abs(moves)), chances, gains, strict=True
                ):
                    course = streaks_after(course, Evidence(*facts).meets(rule))
                    stopped.append(max(course) >= rule.hold)
                stops.append(np.logical_or.accumulate(stopped))
        columns = {"precision": precisions, "probability_stopped": stops}
        return pd.DataFrame(
            {name: np.mean(values, axis=0) if values else [] for name, values in columns.items()},
            index=pd.Index(times, name="time"),
        )
