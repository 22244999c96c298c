"""The chi-square bound on a constant failure rate, as qualification reports give it."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayes_adt.data.environment import describe_use
from bayes_adt.data.failure_data import FailureData
from bayes_adt.display import Block, Shown, figure, percent
from bayes_adt.errors import InputError, number
from bayes_adt.lifetimes.failure import FIT_HOURS, hour_of
from bayes_adt.results.life_draws import LifeDraws
from bayes_adt.use.spells import as_profile

_MOST_CONDITIONS = 100


@dataclass(frozen=True, repr=False, kw_only=True)
class FailureRate(Shown):
    """The result of a fit's `failure_rate`.

    Attributes
    ----------
    bound
        The upper bound in FIT: failures in 1e9 hours.
    failures, unit_hours
        What it rests on. The hours are those of use that all units' time on test equals.
    """

    bound: float
    failures: int
    unit_hours: float
    confidence: float
    use: str

    def reliability(self, hours: float) -> float:
        """The lower bound on the share that still works after so many hours of use."""
        return math.exp(-self.bound * number("hours", hours, above=0) / FIT_HOURS)

    @property
    def message(self) -> str:
        return (
            f"By chi-square, the failure rate at {self.use} is at most {figure(self.bound)} FIT "
            f"with {percent(self.confidence)} confidence: {self.failures:,} failed in what equals "
            f"{figure(self.unit_hours)} hours of use. That assumes a constant hazard, with no "
            "wear-out, and takes the fit's acceleration as exact."
        )

    def blocks(self) -> list[Block]:
        return [self.message]


def chi_square(data: FailureData, life: LifeDraws, confidence: float) -> FailureRate:
    """Only the units of the use's own level of each factor count."""
    number("confidence", confidence, 0, 1)
    use = as_profile(life.at)[0][1]
    counted = np.ones(len(data.time), bool)
    for name in data.factors.keys() & use.keys():
        counted &= data.factors[name] == str(use[name])
    rows = pd.DataFrame(dict(data.stress), index=range(len(data.time)))[counted]
    watched = data.elapsed * (data.time > data.entry_ages[data.unit])
    on_test = pd.Series(watched * data.count[data.unit])[counted]
    conditions = on_test.groupby([rows[name] for name in rows] or np.zeros(len(rows))).sum()
    if len(conditions) > _MOST_CONDITIONS:
        raise InputError(f"The chi-square figure takes at most {_MOST_CONDITIONS} conditions.")
    in_use = 0.0
    for levels, time in conditions.items():
        test = dict(zip(rows, np.ravel(np.array(levels)).tolist(), strict=False))
        factors = np.exp(life.log_acceleration(test))
        in_use += time * life.interval_of(factors, 0.95, "log").estimate
    failures = int(data.failures[counted[data.last_row]].sum())
    hours = in_use / hour_of(life.columns.hour)
    return FailureRate(
        bound=float(special.gammaincinv(failures + 1, confidence)) / hours * FIT_HOURS,
        failures=failures,
        unit_hours=hours,
        confidence=confidence,
        use=describe_use(life.at),
    )
