"""How much more a running test can tell.

The posterior's precision grows by the Fisher information of the readings to come.
"""

from collections.abc import Sequence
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
from bayes_adt.stopping.rule import Evidence, StoppingRule, streaks_after
from bayes_adt.stopping.schedule import cells_so_far, continued, times_ahead

_PARAMETER_DRAWS = 8
_COURSES = 50
"""Simulated courses of the test for each parameter draw."""


@dataclass(frozen=True, eq=False)
class Outlook:
    fit: Fit
    answer: Array
    """The target at each draw, on the scale where it is near normal."""
    now: float

    @cached_property
    def _coordinates(self) -> Array:
        return self.fit.best.problem.space.coordinates(self.fit.best.points)

    @cached_property
    def _cells(self) -> list[Cell]:
        return cells_so_far(self.fit.data, self.fit.model.has_paths)

    def _information(self, point: Array, ends: Sequence[float]) -> Array:
        """The information of the whole test now, and at each of `ends`."""
        cells = [*self._cells, *(continued(c, self.now, end) for end in ends for c in self._cells)]
        model = self.fit.model.without_batches()
        each = cell_information(model, self.fit.best.problem.space, point, cells)
        each = each * np.array([cell.units for cell in cells])[:, None, None]
        return each.reshape(len(ends) + 1, -1, len(point), len(point)).sum(axis=1)

    def _width_ratios(self, added: Array) -> Array:
        """The interval's width with each of the `added` informations, over its width now."""
        covariance = np.atleast_2d(np.cov(self._coordinates))
        centred = self._coordinates - self._coordinates.mean(axis=1, keepdims=True)
        # The covariance of the parameters with the answer: `covariance` times its gradient.
        link = centred @ self.answer / (len(self.answer) - 1)
        gradient = np.linalg.solve(covariance, link)
        later = np.linalg.inv(np.linalg.inv(covariance) + added)
        return np.sqrt(np.clip(gradient @ later @ gradient / (gradient @ link), 0, 1))

    def gains(self, end: float) -> tuple[float, float]:
        """The shares by which running to `end`, or twice the units, would narrow the interval."""
        now, later = self._information(np.median(self._coordinates, axis=1), [end])
        running, doubling = 1 - self._width_ratios(np.array([later - now, now]))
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
        times = times_ahead(self._cells, self.now, rule.planned_end or 2 * self.now)
        points = self._coordinates[:, rng.choice(len(self.answer), _PARAMETER_DRAWS)]
        z = special.ndtri(tails(rule.ci_prob)[2])
        half_width = np.log1p(precision)
        precisions, stops = [], []
        for point in points.T if times.size else ():
            information = self._information(point, list(times))
            sds = half_width / z * self._width_ratios(information[1:] - information[0])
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
        found = {"precision": precisions, "probability_stopped": stops}
        return pd.DataFrame(
            {name: np.mean(values, axis=0) if values else [] for name, values in found.items()},
            index=pd.Index(times, name="time"),
        )
