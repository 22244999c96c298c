"""The figures of a life in the field: by place, by hour, after an excursion, and as returns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.environment import (
    HOURS_A_YEAR,
    Condition,
    Excursion,
    Fleet,
    Use,
    without_excursion,
)
from bayes_adt.errors import InputError, number, whole
from bayes_adt.intervals import Estimate, Posterior
from bayes_adt.results.ageing import damage_table, equivalent_levels
from bayes_adt.results.life_figures import LifeFigures, flagged, table
from bayes_adt.results.returns import InService, ages_and_counts, returns
from bayes_adt.spec.life.distributions import LifeDistribution, Mixture
from bayes_adt.spec.life.failure import Target

_MOST_YEARS = 100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FieldLife(LifeFigures):
    def returns(self, in_service: InService, *, within: float, ci_prob: float = 0.95) -> Estimate:
        """How many working units will fail `within` a further time, with a prediction interval.

        `in_service` is `{age: units}`, or a number of new units. The interval holds both the doubt
        about the life and chance. Units that fail are not replaced.

        Examples
        --------
        >>> import bayes_adt as adt
        >>> study = adt.example("led")
        >>> life = study.model.fit(study.data, method="mle").life(threshold=0.5, at=study.at)
        >>> b50 = life.estimate("B50").estimate
        >>> round(life.returns({0: 1000}, within=b50).estimate)
        500
        """
        return self._returns(in_service, [number("`within`", within, above=0)], ci_prob)[0]

    def _returns(self, in_service: InService, ends: list[float], ci_prob: float) -> list[Estimate]:
        found = returns(self.distribution, self.intervals, in_service, ends, ci_prob)
        return [each._replace(lower=0.0) for each in found] if self.bound_only else found

    def year_ends(self, years: int, year: float | None) -> Array:
        """From zero on. By default a year is 365 days, in the data's unit of time."""
        if whole("years", years) > _MOST_YEARS:
            raise InputError(f"Ask for at most {_MOST_YEARS} years.")
        if year is None and not (hour := self.columns.hour):
            raise InputError(
                f"Column {self.columns.time!r} states no unit of time. Give a year's, as `year`."
            )
        length = HOURS_A_YEAR * (hour or 1) if year is None else number("year", year, above=0)
        return np.arange(years + 1) * length

    def returns_by_year(
        self,
        in_service: InService,
        *,
        years: int = 5,
        year: float | None = None,
        ci_prob: float = 0.95,
    ) -> pd.DataFrame:
        """`returns` in each year from now. With several causes, each one's part of the estimate.

        `year` is a year's length, where the data's time is no clock time, such as cycles.
        """
        ends = self.year_ends(years, year)
        counts = self._returns(in_service, ends[1:].tolist(), ci_prob)
        found = table(dict(enumerate(counts, 1)), self.converged).rename_axis("year")
        if len(self.causes) < 2:
            return found
        ages, units = ages_and_counts(in_service)
        failed = self.mean_by_cause((times := np.add.outer(ends, ages)).ravel())
        failed = failed.reshape(*times.shape, -1) * (times > 0)[..., None]
        working = np.maximum(1 - failed[0].sum(axis=1), 1e-12)
        parts = np.maximum(np.einsum("a,yac->yc", units / working, np.diff(failed, axis=0)), 1e-300)
        parts = parts / parts.sum(axis=1, keepdims=True) * found[["estimate"]].to_numpy()
        return pd.concat([found, pd.DataFrame(parts, found.index, self.causes)], axis=1)

    @cached_property
    def places(self) -> Mapping[str, Self]:
        """For a fleet, the life in each place by name."""
        if not (isinstance(self.at, Fleet) and isinstance(self.distribution, Mixture)):
            return {}
        pairs = zip(self.at.places, self.distribution.places, strict=True)
        return {name: self._in_place(name, each) for name, each in pairs}

    def _in_place(self, name: str, distribution: LifeDistribution) -> Self:
        def there(use: Use) -> Use:
            return use.uses[name] if isinstance(use, Fleet) else use

        def log_acceleration(test: Condition) -> Array:
            on_test = self.distribution_with(lambda _: test)
            return distribution.log_quantile(0.5) - on_test.log_quantile(0.5)

        return replace(
            self,
            at=there(self.at),
            distribution=distribution,
            ageing=tuple(replace(each, at=there(each.at)) for each in self.ageing),
            distribution_with=lambda change: self.distribution_with(lambda at: change(there(at))),
            log_acceleration=log_acceleration,
            cautions=lambda _: self.cautions(self),
            parts={cause: each.places.get(name, each) for cause, each in self.parts.items()},
        )

    @cached_property
    def _weights_of_causes(self) -> Array:
        if self.places:
            raise InputError("A fleet has several uses. Ask the life of each of its `places`.")
        if len(self.ageing) == 1 or self.early_causes.empty:
            return np.full(len(self.ageing), 1 / len(self.ageing))
        return (shares := self.early_causes.iloc[-1].to_numpy()) / shares.sum()

    @property
    def varying_stresses(self) -> list[str]:
        stress = {name: e for each in self.ageing for name, e in each.rows.stress.items()}
        return [name for name, levels in stress.items() if np.ptp(levels)]

    def equivalent(self, stress: str, *, ci_prob: float = 0.95) -> Estimate:
        """The constant level of `stress` that ages units as the use does, over a whole cycle.

        Other stresses stay as they are. Several causes count by their shares of the failures.
        """
        levels = equivalent_levels(self.ageing, self._weights_of_causes, stress)
        return self.interval_of(levels, ci_prob, "identity")

    def damage(self) -> pd.DataFrame:
        """Each row of the use, with its share of the `damage` that one cycle does.

        `tested_range` says whether its stresses lie "within", "below" or "above" those tested.
        """
        found = damage_table(
            self.ageing, self._weights_of_causes, isinstance(self.intervals, Posterior)
        )
        return flagged(found, self.converged)

    @cached_property
    def before_excursion(self) -> Self | None:
        """After an excursion, the life that the units would have had without it."""
        uses = self.at.uses.values() if isinstance(self.at, Fleet) else [self.at]
        if not any(isinstance(each, Excursion) for each in uses):
            return None
        distribution = self.distribution_with(without_excursion)
        return replace(self, at=without_excursion(self.at), distribution=distribution)

    def used_up(self, target: str = "B10", *, ci_prob: float = 0.95) -> pd.DataFrame:
        """What an excursion takes from `target`: the time in normal use, and its share."""
        if self.before_excursion is None or Target.of(target).time is not None:
            raise InputError("This takes MTTF or a B-life, at a use such as `log.then(normal)`.")
        with np.errstate(all="ignore"):
            whole_life = self.before_excursion.values(target)
            lost = np.maximum(np.nan_to_num(whole_life - self.values(target)), 1e-300)
            estimates = {
                self.columns.time: self.interval_of(lost, ci_prob, "log"),
                "share": self.interval_of(
                    np.nan_to_num(lost / whole_life, posinf=1), ci_prob, "logit"
                ),
            }
        return table(estimates, self.converged)
