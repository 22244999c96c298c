"""The figures of a life in the field: by place, by hour, after an excursion, and as returns."""

from collections.abc import Mapping
from dataclasses import replace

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
from bayes_adt.lifetimes.distributions import LifeDistribution, Mixture
from bayes_adt.lifetimes.failure import Target
from bayes_adt.results.ageing import damage_table, equivalent_levels
from bayes_adt.results.life_draws import LifeDraws, flagged, table
from bayes_adt.returns.forecast import Cohorts, returns

_MOST_YEARS = 100


def returns_until(
    life: LifeDraws, cohorts: Cohorts, ends: list[float], ci_prob: float
) -> list[Estimate]:
    found = returns(life.distribution, life.intervals, cohorts, ends, ci_prob)
    return [each._replace(lower=0.0) for each in found] if life.bound_only else found


def year_ends(life: LifeDraws, years: int, year: float | None) -> Array:
    """From zero on. By default a year is 365 days, in the data's unit of time."""
    if whole("years", years) > _MOST_YEARS:
        raise InputError(f"Ask for at most {_MOST_YEARS} years.")
    if year is None and not (hour := life.columns.hour):
        raise InputError(
            f"Column {life.columns.time!r} states no unit of time. Give a year's, as `year`."
        )
    length = HOURS_A_YEAR * (hour or 1) if year is None else number("year", year, above=0)
    return np.arange(years + 1) * length


def returns_by_year(
    life: LifeDraws, cohorts: Cohorts, years: int, year: float | None, ci_prob: float
) -> pd.DataFrame:
    ends = year_ends(life, years, year)
    counts = returns_until(life, cohorts, ends[1:].tolist(), ci_prob)
    found = table(dict(enumerate(counts, 1)), life.converged).rename_axis("year")
    if len(life.causes) < 2:
        return found
    times, units = cohorts.times(ends), cohorts.counts
    failed = life.mean_by_cause(times.ravel())
    failed = failed.reshape(*times.shape, -1) * (times > 0)[..., None]
    working = np.maximum(1 - failed[0].sum(axis=1), 1e-12)
    parts = np.maximum(np.einsum("a,yac->yc", units / working, np.diff(failed, axis=0)), 1e-300)
    parts = parts / parts.sum(axis=1, keepdims=True) * found[["estimate"]].to_numpy()
    return pd.concat([found, pd.DataFrame(parts, found.index, life.causes)], axis=1)


def places(life: LifeDraws) -> Mapping[str, LifeDraws]:
    """For a fleet, the life in each place by name."""
    if not (isinstance(life.at, Fleet) and isinstance(life.distribution, Mixture)):
        return {}
    pairs = zip(life.at.places, life.distribution.places, strict=True)
    return {name: _in_place(life, name, each) for name, each in pairs}


def _in_place(life: LifeDraws, name: str, distribution: LifeDistribution) -> LifeDraws:
    def there(use: Use) -> Use:
        return use.uses[name] if isinstance(use, Fleet) else use

    def log_acceleration(test: Condition) -> Array:
        on_test = life.distribution_with(lambda _: test)
        return distribution.log_quantile(0.5) - on_test.log_quantile(0.5)

    return replace(
        life,
        at=there(life.at),
        distribution=distribution,
        ageing=tuple(replace(each, at=there(each.at)) for each in life.ageing),
        distribution_with=lambda change: life.distribution_with(lambda at: change(there(at))),
        log_acceleration=log_acceleration,
        own_warnings=lambda asked: life.own_warnings(replace(asked, draws=life)),
        parts={cause: places(each).get(name, each) for cause, each in life.parts.items()},
    )


def _weights_of_causes(life: LifeDraws) -> Array:
    if isinstance(life.at, Fleet):
        raise InputError("A fleet has several uses. Ask each of its `places`, before any update.")
    if len(life.ageing) == 1 or life.early_causes.empty:
        return np.full(len(life.ageing), 1 / len(life.ageing))
    return (shares := life.early_causes.iloc[-1].to_numpy()) / shares.sum()


def varying_stresses(life: LifeDraws) -> list[str]:
    stress = {name: e for each in life.ageing for name, e in each.rows.stress.items()}
    return [name for name, levels in stress.items() if np.ptp(levels)]


def equivalent(life: LifeDraws, stress: str, ci_prob: float) -> Estimate:
    levels = equivalent_levels(life.ageing, _weights_of_causes(life), stress)
    return life.interval_of(levels, ci_prob, "identity")


def damage(life: LifeDraws) -> pd.DataFrame:
    found = damage_table(
        life.ageing, _weights_of_causes(life), isinstance(life.intervals, Posterior)
    )
    return flagged(found, life.converged)


def follows_excursion(life: LifeDraws) -> bool:
    uses = life.at.uses.values() if isinstance(life.at, Fleet) else [life.at]
    return any(isinstance(use, Excursion) for use in uses)


def before_excursion(life: LifeDraws) -> LifeDraws:
    """The life that the units would have had without it."""
    distribution = life.distribution_with(without_excursion)
    return replace(life, at=without_excursion(life.at), distribution=distribution)


def used_up(life: LifeDraws, target: str, ci_prob: float) -> pd.DataFrame:
    if not follows_excursion(life) or Target.of(target).time is not None:
        raise InputError("This takes MTTF or a B-life, at a use such as `log.then(normal)`.")
    with np.errstate(all="ignore"):
        whole_life = before_excursion(life).values(target)
        lost = np.maximum(np.nan_to_num(whole_life - life.values(target)), 1e-300)
        estimates = {
            life.columns.time: life.interval_of(lost, ci_prob, "log"),
            "share": life.interval_of(np.nan_to_num(lost / whole_life, posinf=1), ci_prob, "logit"),
        }
    return table(estimates, life.converged)
