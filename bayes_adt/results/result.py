"""`Result`: weighted parts. Each gives draws in proportion to its weight."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.errors import NOT_CONVERGED
from bayes_adt.results.checks.findings import Checks, Finding, check
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.results.forecast import forecast
from bayes_adt.results.life import Life
from bayes_adt.results.prior_sensitivity import normal_scores
from bayes_adt.results.track_record import OF_AN_AVERAGE
from bayes_adt.results.variance_decomposition import PATH
from bayes_adt.spec.base import draw_count
from bayes_adt.spec.life.distributions import Pooled
from bayes_adt.spec.life.failure import Threshold, Use
from bayes_adt.spec.simulation import new_readings

_DRAWS = 4000
_WARNS_FROM = 0.1
"""A part's own cautions are repeated if it has this much weight, or half that of the best."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    members: Mapping[str, FittedModel]
    """By name. The one part of a single fit has none."""
    weights: Mapping[str, float]
    random_seed: int

    @property
    def is_average(self) -> bool:
        return "" not in self.members

    @property
    def best(self) -> FittedModel:
        """The part with the most weight."""
        return self.members[max(self.members, key=self.weights.__getitem__)]

    @property
    def data(self) -> Data:
        """As it was read. The parts hold it without any wild readings that were set aside."""
        return self.best.data.as_read

    @property
    def method(self) -> str:
        return "average" if self.is_average else self.best.draws.method

    @property
    def converged(self) -> bool:
        return all(fitted.converged for fitted in self.drawn.values())

    @property
    def warnings(self) -> tuple[str, ...]:
        """Everything that qualifies this fit."""
        return tuple(_attributed({name: fitted.warnings for name, fitted in self._heeded.items()}))

    def shares(self, draws: int) -> Iterator[tuple[str, FittedModel, int]]:
        """Whole draws that sum to `draws`, for the parts that get any."""
        marks = np.round(np.cumsum([self.weights[name] for name in self.members]) * draws).astype(
            int
        )
        for (name, fitted), count in zip(
            self.members.items(), np.diff(marks, prepend=0), strict=True
        ):
            if count:
                yield name, fitted, int(count)

    @cached_property
    def drawn(self) -> Mapping[str, FittedModel]:
        """The parts, each cut to its share of the points. End to end they are the result's."""
        if not self.is_average:
            return self.members
        rng = np.random.default_rng(self.random_seed)
        size = min(_DRAWS, max(draw_count(fitted.points) for fitted in self.members.values()))
        return {name: fitted.thinned(rng, count) for name, fitted, count in self.shares(size)}

    @cached_property
    def _heeded(self) -> dict[str, FittedModel]:
        """The parts whose cautions count, the weightiest first."""
        least = min(_WARNS_FROM, max(self.weights.values()) / 2)
        names = sorted(self.drawn, key=lambda name: -self.weights[name])
        members = self.members
        return {
            n: members[n] for n in names if self.weights[n] >= least or not members[n].converged
        }

    def by_model(self, table_of: Callable[[FittedModel], pd.DataFrame]) -> pd.DataFrame:
        """A single fit's table; for an average, those of the models with weight, stacked."""
        if not self.is_average:
            return table_of(self.best)
        return pd.concat({name: table_of(self.members[name]) for name in self.drawn})

    def flagged(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame if self.converged else frame.assign(warning=NOT_CONVERGED)

    def life_of(self, threshold: float | str | Threshold, at: Use, **options: Any) -> Life:
        """The life, with its warnings left in it."""
        lives = [fitted.life_of(threshold, at, **options) for fitted in self.drawn.values()]
        if not self.is_average:
            return lives[0]

        def cautions(_: Life) -> list[str]:
            # The whole part has the draws that its cautions need; its share here may not.
            whole = {
                n: fitted.life_of(threshold, at, **options) for n, fitted in self._heeded.items()
            }
            return _attributed({name: life.cautions(life) for name, life in whole.items()})

        def sources(answer: Array) -> pd.Series:
            ends = np.cumsum([len(life.distribution.failing) for life in lives])[:-1]
            scores = normal_scores(answer)
            each = zip(lives, np.split(answer, ends), np.split(scores, ends), strict=True)
            found = sum(life.shares_of(own) * score.var() * len(own) for life, own, score in each)
            within = pd.Series(found) / max(scores.var() * len(scores), 1e-300)
            return within.add(pd.Series({PATH: 1 - within.sum()}), fill_value=0)[within.index]

        return replace(
            lives[0],
            shares_of=sources,
            record=lambda: OF_AN_AVERAGE,
            method=self.method,
            converged=self.converged,
            distribution=Pooled([life.distribution for life in lives]),
            log_acceleration=lambda test: np.concatenate([e.log_acceleration(test) for e in lives]),
            parameter_table=lambda ci_prob: self.by_model(lambda e: e.summary(ci_prob=ci_prob)),
            cautions=cautions,
        )

    def checks_of(self, life: Life | None) -> Checks:
        """For an average, a finding is a problem if it is one for any part with weight."""
        if not self.is_average:
            return check(self.best, life)
        each = {
            name: check(fitted, life and fitted.life_of(life.threshold, life.at))
            for name, fitted in self._heeded.items()
        }
        found = []
        for finding in {one.name: one for checks in each.values() for one in checks}.values():
            names = [name for name in each if any(e.name == finding.name for e in each[name])]
            failed = [name for name in names if each[name][finding.name].problem]
            source, *others = failed or names[:1]
            also = f"; it fails for {len(others)} more with weight" * bool(others)
            message = f"{each[source][finding.name].message} ({source}{also})"
            found.append(Finding(finding.name, bool(failed), message))
        return Checks(found)

    def forecast(self, data: Data, hidden: Array, draws: int, rng: np.random.Generator) -> Array:
        """Draws of the rows of `data` where `hidden` is true, given each unit's other readings."""
        shares = self.shares(draws)
        return np.hstack(
            [forecast(fitted, data, hidden, count, rng) for _, fitted, count in shares]
        )

    def replicated(self, draws: int, new_units: bool, rng: np.random.Generator) -> Array:
        """The test's rows simulated again, one column a draw."""
        found = []
        for _, fitted, count in self.shares(draws):
            p = fitted.parameter_draws(rng, count)
            effects = None if new_units else list(fitted.effects_given(rng, p)[:, :, None])
            found.append(new_readings(fitted.model, p, fitted.data, rng, effects))
        return np.hstack(found)


def _attributed(messages: Mapping[str, Sequence[str]]) -> list[str]:
    """Each message once, with the names of the parts that give it."""
    found = []
    for message in dict.fromkeys(message for each in messages.values() for message in each):
        names = "; ".join(name for name in messages if message in messages[name])
        found.append(f"{message} ({names})" if names else message)
    return found
