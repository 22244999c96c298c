"""How much more a running test can tell.

In an average, more readings narrow each model's own answer; how far the models disagree stays.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayes_adt.backend import Array, Tensor
from bayes_adt.data.plan import Cell
from bayes_adt.intervals import on_scale, tails
from bayes_adt.models.fit import Fit
from bayes_adt.results.life import Life
from bayes_adt.spec.life.failure import Target, Use
from bayes_adt.stopping.posterior_information import NEW_OVEN, PosteriorInformation
from bayes_adt.stopping.rule import Evidence, StoppingRule, streaks_after
from bayes_adt.stopping.schedule import times_ahead

_PARAMETER_DRAWS = 8
_COURSES = 50
"""Simulated courses of the test for each parameter draw."""


class Addition(NamedTuple):
    """Run the test on to `end`, and perhaps start the units of `cell` now, in an `oven`."""

    end: float
    cell: Cell | None = None
    oven: int = NEW_OVEN


@dataclass(frozen=True, eq=False)
class PrecisionForecast:
    fit: Fit
    answer: Array
    """The target at each draw, on the scale where it is near normal."""
    answers: Mapping[str, Array]
    """The same at all the draws of each part that has weight."""
    now: float

    @classmethod
    def of(
        cls, fit: Fit, life: Life, target: Target, now: float, **options: Any
    ) -> "PrecisionForecast":
        answer = on_scale(life.values(target), target.scale)
        answers = {"": answer}
        if fit.is_average:
            # A light part's share of the pooled draws is too small to give a covariance.
            lives = {
                n: fit.members[n].life_of(life.threshold, life.at, **options) for n in fit.drawn
            }
            answers = {n: on_scale(each.values(target), target.scale) for n, each in lives.items()}
        finite = answer[np.isfinite(answer)]
        ends = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
        return cls(fit, answer.clip(*ends), {n: a.clip(*ends) for n, a in answers.items()}, now)

    @cached_property
    def prospects(self) -> list[PosteriorInformation]:
        return [
            PosteriorInformation(self.fit.members[n], each, self.now)
            for n, each in self.answers.items()
        ]

    def width_ratios(self, added: Sequence[Array], spared: Tensor = 0.0) -> Array:
        """The interval's width with each part's `added` informations, over its width now.

        `spared` is the variance that goes besides, by part and addition.
        """
        weights = [self.fit.weights[name] for name in self.answers]
        means = np.array([own.answer.mean() for own in self.prospects])
        between = np.average((means - np.average(means, weights=weights)) ** 2, weights=weights)
        now = np.average([own.answer.var() for own in self.prospects], weights=weights)
        left = [own.variances(each) for own, each in zip(self.prospects, added, strict=True)]
        later = np.maximum(np.subtract(left, spared), 0)
        return np.sqrt((np.average(later, axis=0, weights=weights) + between) / (now + between))

    def gains(self, end: float) -> tuple[float, float]:
        """The shares by which running to `end`, or twice the units, would narrow the interval."""
        found = [own.running(np.median(own.points, axis=1), [end]) for own in self.prospects]
        added = [np.array([later - now, now]) for now, later in found]
        running, doubling = 1 - self.width_ratios(added)
        return float(running), float(doubling)

    def ratios_with(self, additions: Sequence[Addition], at: Use) -> Array:
        """The width after each addition over the width now, averaged over the posterior."""
        rng, found = np.random.default_rng(0), []
        ends = sorted({each.end for each in additions})
        new = {k: each.cell for k, each in enumerate(additions) if each.cell}
        ovens = [additions[k].oven for k in new]
        for _ in range(_PARAMETER_DRAWS):
            added, spared = [], np.zeros((len(self.prospects), len(additions)))
            for own, own_spared in zip(self.prospects, spared, strict=True):
                point = own.points[:, rng.integers(len(own.answer))]
                now, *later = own.running(point, ends)
                added.append(np.array([later[ends.index(each.end)] - now for each in additions]))
                more = list(own.information(point, list(new.values()), ovens) if new else ())
                for (k, cell), information in zip(new.items(), more, strict=True):
                    added[-1][k] += information
                    own_spared[k] = own.spared_by(cell, information, at)
            found.append(self.width_ratios(added, spared))
        return np.mean(found, axis=0)

    def forecast(
        self,
        rule: StoppingRule,
        precision: float,
        bound: float,
        streaks: list[int],
        needed: float,
        rng: np.random.Generator,
    ) -> pd.DataFrame:
        """The expected precision at each later round, and the chance of having stopped by then.

        `bound` is the requirement on the scale of `answer`, or NaN, and `needed` the probability
        that decides it. The estimate moves as a martingale, by as much as the variance falls.
        """
        times = times_ahead(self.prospects[0].cells, self.now, rule.planned_end or 2 * self.now)
        points = [
            own.points[:, rng.choice(len(own.answer), _PARAMETER_DRAWS)] for own in self.prospects
        ]
        z = special.ndtri(tails(rule.ci_prob)[2])
        half_width = np.log1p(precision)
        precisions, stops = [], []
        for k in range(_PARAMETER_DRAWS if times.size else 0):
            found = [
                own.running(each[:, k], list(times))
                for own, each in zip(self.prospects, points, strict=True)
            ]
            sds = half_width / z * self.width_ratios([each[1:] - each[0] for each in found])
            falls = np.maximum(-np.diff(sds**2, prepend=(half_width / z) ** 2), 0)
            gains = 1 - sds[-1] / sds if rule.planned_end else np.full(len(times), np.nan)
            precisions.append(np.expm1(z * sds))
            for moves in rng.normal(0, np.sqrt(falls), (_COURSES, len(times))):
                chances = special.ndtr((np.median(self.answer) + moves.cumsum() - bound) / sds)
                course, stopped = streaks, []
                for facts in zip(
                    precisions[-1], np.expm1(np.abs(moves)), chances, gains, strict=True
                ):
                    course = streaks_after(course, Evidence(*facts, needed=needed).meets(rule))
                    stopped.append(max(course) >= rule.hold)
                stops.append(np.logical_or.accumulate(stopped))
        columns = {"precision": precisions, "probability_stopped": stops}
        return pd.DataFrame(
            {name: np.mean(values, axis=0) if values else [] for name, values in columns.items()},
            index=pd.Index(times, name="time"),
        )
