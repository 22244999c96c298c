"""`Result`: an average of fitted models, its members. Each gives draws by its weight."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.data.environment import Use
from bayes_adt.errors import some
from bayes_adt.intervals import Estimate
from bayes_adt.lifetimes.distributions import Pooled, place_by_place
from bayes_adt.lifetimes.failure import GivenThreshold
from bayes_adt.likelihoods.simulation import new_readings
from bayes_adt.problems.problem import WEAR
from bayes_adt.results.ageing import pooled_ageing
from bayes_adt.results.checks.findings import Checks, Finding, check
from bayes_adt.results.first_failure import joined
from bayes_adt.results.fitted_life import life_of
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.results.life import Life
from bayes_adt.results.life_draws import LifeDraws, flagged
from bayes_adt.results.prediction import forecast, readings_in_use
from bayes_adt.results.prior_sensitivity import normal_scores
from bayes_adt.results.remarks import Remark
from bayes_adt.results.track_record import OF_AN_AVERAGE
from bayes_adt.results.trust import trust_in
from bayes_adt.results.variance_decomposition import PATH
from bayes_adt.structure.base import draw_count
from bayes_adt.warning import (
    attributed,
    typed,
)

_DRAWS = 4000
_NEW_UNITS = 8000
_WARNS_FROM = 0.1
"""A member's own cautions are repeated if it has this much weight, or half that of the best."""


def _pooled_shares(lives: list[LifeDraws], answer: Array) -> pd.Series:
    """The variance between the members is put down to the choice of path."""
    ends = np.cumsum([len(life.distribution.failing) for life in lives])[:-1]
    scores = normal_scores(answer)
    each = zip(lives, np.split(answer, ends), np.split(scores, ends), strict=True)
    found = sum(life.shares_of(own) * score.var() * len(own) for life, own, score in each)
    within = pd.Series(found) / max(scores.var() * len(scores), 1e-300)
    return within.add(pd.Series({PATH: 1 - within.sum()}), fill_value=0)[within.index]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    members: Mapping[str, FittedModel]
    """By name. A single fit has one member, whose name is empty."""
    weights: Mapping[str, float]
    random_seed: int
    competing: Mapping[str, FittedModel] = field(default_factory=dict)
    """The fits of any further causes of failure, by name."""
    question: Mapping[str, Any] = field(default_factory=dict)
    """What was saved with it: "threshold", "at", and the rest of any study's `Question`."""

    @classmethod
    def of(cls, fitted: FittedModel) -> "Result":
        return cls({"": fitted}, {"": 1.0}, fitted.draws.random_seed)

    @property
    def is_average(self) -> bool:
        return "" not in self.members

    @property
    def best(self) -> FittedModel:
        """The member with the most weight."""
        return self.members[max(self.members, key=self.weights.__getitem__)]

    @property
    def data(self) -> Data:
        """As it was read. The members hold it without any wild readings that were set aside."""
        return self.best.data.as_read

    @property
    def method(self) -> str:
        return "average" if self.is_average else self.best.draws.method

    @property
    def converged(self) -> bool:
        return all(fitted.converged for fitted in (*self.drawn.values(), *self.competing.values()))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Everything that qualifies this fit."""
        own = attributed({name: each.warnings for name, each in self._main.items()})
        others = {name: each.warnings for name, each in self.competing.items()}
        named = self.best.cause if others else ""
        return (*attributed({named: own} | others), *self._uncounted)

    @property
    def _uncounted(self) -> list[str]:
        if self.competing or not (failed := self.data.failed):
            return []
        text = f"The life counts wear only, so it is too long: {some(failed, 12)} failed suddenly."
        return [typed(text, "uncounted failures")]

    def shares(self, draws: int) -> dict[str, int]:
        """How many of `draws` come from each member, for those that give any."""
        ends = np.round(np.cumsum([self.weights[name] for name in self.members]) * draws)
        counts = np.diff(ends, prepend=0).astype(int).tolist()
        return {name: count for name, count in zip(self.members, counts, strict=True) if count}

    def pooled(self, draws: int, simulate: Callable[[FittedModel, int], Array]) -> Array:
        """`simulate(member, count)` for each member's share of `draws`, joined column-wise."""
        return np.hstack(
            [simulate(self.members[name], n) for name, n in self.shares(draws).items()]
        )

    def _resampled(self, draws: int, rng: np.random.Generator) -> dict[str, FittedModel]:
        return {name: self.members[name].thinned(rng, n) for name, n in self.shares(draws).items()}

    @cached_property
    def drawn(self) -> Mapping[str, FittedModel]:
        """The members with weight, each cut to its share of the average's draws."""
        if not self.is_average:
            return self.members
        size = min(_DRAWS, max(draw_count(fitted.points) for fitted in self.members.values()))
        return self._resampled(size, np.random.default_rng(self.random_seed))

    @cached_property
    def _main(self) -> dict[str, FittedModel]:
        """The members whose cautions count, by falling weight."""
        least = min(_WARNS_FROM, max(self.weights.values()) / 2)
        return {
            name: self.members[name]
            for name in sorted(self.drawn, key=lambda name: -self.weights[name])
            if self.weights[name] >= least or not self.members[name].converged
        }

    def by_model(self, table_of: Callable[[FittedModel], pd.DataFrame]) -> pd.DataFrame:
        """A single fit's table; or those of the models with weight and of all causes, stacked."""
        if not (self.is_average or self.competing):
            return table_of(self.best)
        every = {name or self.best.cause: self.members[name] for name in self.drawn}
        return pd.concat(
            {name: table_of(each) for name, each in {**every, **self.competing}.items()}
        )

    @property
    def in_ovens(self) -> "Result":
        """With no error of the field, to set beside the test's own cells."""
        members = {name: each.in_ovens for name, each in self.members.items()}
        competing = {name: each.in_ovens for name, each in self.competing.items()}
        return Result(members, self.weights, self.random_seed, competing)

    def flagged(self, frame: pd.DataFrame) -> pd.DataFrame:
        return flagged(frame, self.converged)

    def with_other_causes(self, first: Life) -> Life:
        """The life by all causes, from that by the first. Its warnings are left in it."""
        own = first.draws
        if self.competing:
            others = {name: life_of(each, None, own.at) for name, each in self.competing.items()}
            whole = joined({self.best.cause: first} | others).draws
        else:
            whole = replace(
                own, own_warnings=lambda life: [*own.own_warnings(life), *self._uncounted]
            )
        return Life(replace(whole, trust=self._trust))

    def _trust(self, life: Life, target: str) -> list[Remark]:
        return trust_in(self, self.checks_of(life), life, target)

    def first_cause(self, threshold: GivenThreshold, at: Use, **options: Any) -> Life:
        lives = [life_of(fitted, threshold, at, **options).draws for fitted in self.drawn.values()]
        if not self.is_average:
            return Life(lives[0])

        def warnings(_: Life) -> Sequence[str]:
            # A member's share of the draws may be too few to judge it by, so all are used.
            whole = {n: life_of(each, threshold, at, **options) for n, each in self._main.items()}
            return attributed({name: life.draws.own_warnings(life) for name, life in whole.items()})

        pooled = replace(
            lives[0],
            shares_of=partial(_pooled_shares, lives),
            record=lambda: OF_AN_AVERAGE,
            method=self.method,
            converged=self.converged,
            distribution=place_by_place(Pooled, [life.distribution for life in lives]),
            distribution_with=lambda change: place_by_place(
                Pooled, [life.distribution_with(change) for life in lives]
            ),
            ageing=(pooled_ageing([life.ageing[0] for life in lives]),),
            log_acceleration=lambda test: np.concatenate([e.log_acceleration(test) for e in lives]),
            unit_lives=max(lives, key=lambda life: len(life.distribution.failing)).unit_lives,
            parameter_table=lambda ci_prob: pd.concat(
                {name: self.members[name].summary(ci_prob=ci_prob) for name in self.drawn}
            ),
            own_warnings=warnings,
        )
        return Life(pooled)

    def checks_of(self, life: Life | None) -> Checks:
        if not self.competing:
            return self._checks_of_first(life)
        parts = {name: Life(part) for name, part in life.draws.parts.items()} if life else {}
        first = self.best.cause
        every = {"" if first == WEAR else first: self._checks_of_first(parts.get(first))}
        every |= {name: check(each, parts.get(name)) for name, each in self.competing.items()}
        return Checks.of_causes(every)

    def _checks_of_first(self, life: Life | None) -> Checks:
        """For an average, a finding is a problem if it is one for any member with weight."""
        if not self.is_average:
            return check(self.best, life)
        each = {
            name: check(fitted, life and life_of(fitted, life.threshold, life.at))
            for name, fitted in self._main.items()
        }
        found = []
        for topic in dict.fromkeys(one.name for checks in each.values() for one in checks):
            names = [name for name in each if any(one.name == topic for one in each[name])]
            failed = [name for name in names if each[name][topic].problem]
            source, *others = failed or names[:1]
            also = f"; it fails for {len(others)} more with weight" if others else ""
            seen = typed(each[source][topic].message)
            message = seen.changed(seen, f"({source}{also})", source=source)
            found.append(Finding(topic, bool(failed), message))
        return Checks(found)

    def reading_at(
        self, times: Array, at: Use, new_unit: bool, ci_prob: float, rng: np.random.Generator
    ) -> pd.DataFrame:
        """The median unit's path at `times`, or a new unit's readings."""
        members = list((self._resampled(_NEW_UNITS, rng) if new_unit else self.drawn).values())
        noise = rng if new_unit else None
        values = np.hstack([readings_in_use(each, times, at, noise) for each in members])
        rows = [members[0].intervals.estimate(each, ci_prob, "identity") for each in values]
        return pd.DataFrame(rows, pd.Index(times, name=self.data.columns.time), Estimate._fields)

    def forecast(self, data: Data, hidden: Array, draws: int, rng: np.random.Generator) -> Array:
        """Draws of the rows of `data` where `hidden` is true, given each unit's other readings."""
        return self.pooled(draws, lambda fitted, count: forecast(fitted, data, hidden, count, rng))

    def replicated(self, draws: int, new_units: bool, rng: np.random.Generator) -> Array:
        """The test's rows simulated again, one column a draw."""

        def simulate(fitted: FittedModel, count: int) -> Array:
            p = fitted.parameter_draws(rng, count)
            effects = None if new_units else list(fitted.effects_given(rng, p)[:, :, None])
            return new_readings(fitted.model, p, fitted.data, rng, effects)

        return self.pooled(draws, simulate)
