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

from bayes_adt.backend import Array
from bayes_adt.data.plan import Cell
from bayes_adt.intervals import on_scale, tails
from bayes_adt.models.fit import Fit
from bayes_adt.results.life import Life
from bayes_adt.spec.life.failure import Target
from bayes_adt.stopping.prospect import NEW_OVEN, Prospect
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
class Outlook:
    fit: Fit
    answer: Array
    """The target at each draw, on the scale where it is near normal."""
    answers: Mapping[str, Array]
    """The same at all the draws of each part that has weight."""
    now: float

    @classmethod
    def of(cls, fit: Fit, life: Life, target: Target, now: float, **options: Any) -> "Outlook":
        answer = on_scale(life.values(target), target.scale)
        answers = {"": answer}
        if fit.is_average:
            # A light part's share of the pooled draws is too small to give a covariance.
            lives = {n: fit.parts[n].life_of(life.threshold, life.at, **options) for n in fit.drawn}
            answers = {n: on_scale(each.values(target), target.scale) for n, each in lives.items()}
        finite = answer[np.isfinite(answer)]
        ends = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
        return cls(fit, answer.clip(*ends), {n: a.clip(*ends) for n, a in answers.items()}, now)

    @cached_property
    def prospects(self) -> list[Prospect]:
        return [Prospect(self.fit.parts[n], each, self.now) for n, each in self.answers.items()]

    def width_ratios(self, added: Sequence[Array]) -> Array:
        """The interval's width with each part's `added` informations, over its width now."""
        weights = [self.fit.weights[name] for name in self.answers]
        means = np.array([own.answer.mean() for own in self.prospects])
        between = np.average((means - np.average(means, weights=weights)) ** 2, weights=weights)
        now = np.average([own.answer.var() for own in self.prospects], weights=weights)
        later = [own.variances(each) for own, each in zip(self.prospects, added, strict=True)]
        return np.sqrt((np.average(later, axis=0, weights=weights) + between) / (now + between))

    def gains(self, end: float) -> tuple[float, float]:
        """The shares by which running to `end`, or twice the units, would narrow the interval."""
        found = [own.running(np.median(own.points, axis=1), [end]) for own in self.prospects]
        added = [np.array([later - now, now]) for now, later in found]
        running, doubling = 1 - self.width_ratios(added)
        return float(running), float(doubling)

    def ratios_with(self, additions: Sequence[Addition]) -> Array:
        """The width after each addition over the width now, averaged over the posterior."""
        rng, found = np.random.default_rng(0), []
        ends = sorted({each.end for each in additions})
        extra = [each for each in additions if each.cell]
        for _ in range(_PARAMETER_DRAWS):
            added = []
            for own in self.prospects:
                point = own.points[:, rng.integers(len(own.answer))]
                now, *later = own.running(point, ends)
                cells = [each.cell for each in extra if each.cell]
                more = iter(own.information(point, cells, [e.oven for e in extra]) if extra else ())
                added.append(
                    np.array(
                        [
                            later[ends.index(e.end)] - now + (next(more) if e.cell else 0)
                            for e in additions
                        ]
                    )
                )
            found.append(self.width_ratios(added))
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
