"""`first_failure`: the life of a unit that several causes can end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.environment import Condition, Fleet, Use, describe_use, environments_in
from bayes_adt.errors import InputError, number, some
from bayes_adt.intervals import Posterior
from bayes_adt.lifetimes.clock import Clock
from bayes_adt.lifetimes.competing import FirstOf, loadings_of
from bayes_adt.lifetimes.distributions import LifeDistribution, place_by_place
from bayes_adt.lifetimes.in_use import InUse
from bayes_adt.problems.problem import WEAR
from bayes_adt.results.dependence import paired, unit_correlations
from bayes_adt.results.life import Life
from bayes_adt.results.life_draws import LifeDraws
from bayes_adt.results.mcse import mcse_warnings
from bayes_adt.results.prior_sensitivity import normal_scores
from bayes_adt.results.remarks import ADVICE, TRACK_RECORD, Remark, weakest
from bayes_adt.results.track_record import TrackRecord
from bayes_adt.warning import (
    UNRELIABLE_END,
    attributed,
    coded,
    typed,
    warn,
)

_MOST_MISFIT = 0.15
_UNSCORED = TrackRecord("A life by several causes has not been scored on public tests.")


def first_failure(lives: Mapping[str, Life], *, correlation: float | None = None) -> Life:
    """The life of a unit that fails by whichever of several causes comes first.

    Quantities that were read on the same units go together as they did in those units. All other
    causes count as independent.

    Parameters
    ----------
    lives
        By the causes' names. They must be in one unit of time.
    correlation
        Of a unit's log lives by any two of these, in place of the above. Where a life has further
        causes of its own, such as sudden failures, those stay independent.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_adt as adt
    >>> def life(*hours):
    ...     data = adt.read_failures(pd.DataFrame({"hours": hours}), time="hours")
    ...     return adt.LifeTestModel("weibull").fit(data, method="mle").life()
    >>> both = adt.first_failure({"fan": life(50, 70, 90), "lamp": life(20, 150, 900)})
    >>> list(both.by_cause([30, 100]).idxmax(axis=1))
    ['lamp', 'fan']
    """
    named = isinstance(lives, Mapping) and all(isinstance(name, str) for name in lives)
    if not (named and lives and all(isinstance(each, Life) for each in lives.values())):
        raise InputError("Give each cause's life by name, as in {'flux': life, 'driver': other}.")
    life = joined(lives, correlation)
    warn(life.warnings)
    return life


def _single_causes(lives: Mapping[str, Life]) -> tuple[dict[str, LifeDraws], list[bool]]:
    """Each cause by name, and whether it is the first of its life.

    A sudden failure that is part of several quantities' lives counts once.
    """
    causes: dict[str, LifeDraws] = {}
    are_first, seen = [], set()
    for name, life in lives.items():
        parts = life.draws.parts
        for k, (cause, part) in enumerate((parts or {WEAR: life.draws}).items()):
            label = name if cause == WEAR else cause
            if cause != WEAR and (cause in causes or cause in lives):
                label = f"{name}: {cause}"
            identity = part.failures_seen if parts and part.failures_seen else label
            if identity not in seen:
                seen.add(identity)
                causes[label] = part
                are_first.append(k == 0)
    return causes, are_first


def _check_time_units(lives: Mapping[str, LifeDraws]) -> list[str]:
    hours = {life.columns.clock: life.columns.hour for life in lives.values()}
    headers = list(hours)
    if len(set(hours.values()) - {None}) > 1:
        raise InputError(f"The lives are in different units of time: {some(headers)}.")
    if len(headers) > 1 and not all(hours.values()):
        return [f"The lives' times are taken to be in one unit: {some(headers)}. Check that."]
    return []


def _use_of(lives: Mapping[str, LifeDraws]) -> Use:
    """The one use that suits all, or else each cause's own in words."""
    uses = [life.at or {} for life in lives.values()]
    if fleets := [each for each in uses if isinstance(each, Fleet)]:
        if len({(*each.places, *each.shares) for each in fleets}) > 1:
            raise InputError("The lives' fleets must have the same places, with the same shares.")
        return fleets[0]
    if all(each == uses[0] for each in uses):
        return uses[0]
    if len({describe_use(each) for each in uses}) == 1 and environments_in(uses[0]):
        return uses[0]
    levels = [each for each in uses if isinstance(each, Mapping)]
    merged = {name: level for each in levels for name, level in each.items()}
    if len(levels) == len(uses) and all(each.items() <= merged.items() for each in levels):
        return merged
    return {name: f"({describe_use(life.at)})" for name, life in lives.items()}


def _assumption(names: list[str], correlations: Array) -> str:
    pairs = [
        f"{names[j]} and {names[k]} by {correlations[j, k]:.2f}"
        for j, k in combinations(range(len(names)), 2)
        if not np.isnan(correlations[j, k])
    ]
    if not pairs:
        return f"At a given stress, the causes ({some(names, 12)}) are taken as independent."
    rest = " Other causes are taken as independent." if np.isnan(correlations).any() else ""
    return f"A unit's lives are correlated: {some(pairs, 6)}.{rest}"


@dataclass(frozen=True)
class _Causes:
    """The lives by each cause, with their draws paired."""

    parts: Mapping[str, LifeDraws]
    draws: list[Array]
    """For each, which of its draws goes into each of the joined life's."""
    loadings: Array
    use: Use

    def first_of(self, distributions: Sequence[LifeDistribution]) -> LifeDistribution:
        first_of = partial(FirstOf, draws=self.draws, loadings=self.loadings)
        return place_by_place(first_of, list(distributions))

    def log_acceleration(self, distribution: LifeDistribution, test: Condition) -> Array:
        if isinstance(self.use, Fleet):
            raise InputError("Each place has its own acceleration factor. Ask each of `places`.")
        on_test = []
        for life in self.parts.values():
            own = {n: test[n] for n in test if not isinstance(life.at, Mapping) or n in life.at}
            on_test.append(InUse(life.distribution, Clock.steady(life.log_acceleration(own))))
        return distribution.log_quantile(0.5) - self.first_of(on_test).log_quantile(0.5)

    def parameters(self, ci_prob: float) -> pd.DataFrame:
        tables = {name: life.parameter_table(ci_prob) for name, life in self.parts.items()}
        return pd.concat({n: each.set_axis(each.index.map(_label)) for n, each in tables.items()})

    def shares_of(self, answer: Array) -> pd.Series:
        """Each cause's own shares, weighted by how much the answer follows it."""
        scores = normal_scores(answer)
        total: Any = 0
        for life, own in zip(self.parts.values(), self.draws, strict=True):
            weight = np.mean(scores * normal_scores(life.values("B10")[own])) ** 2 + 1e-12
            total = total + weight * life.shares_of(life.values("B10"))
        return total / total.sum()


def _warnings(given: Mapping[str, Life], own: list[str], asked: Life) -> list[str]:
    each = {name: life.draws.own_warnings(life) for name, life in given.items()}
    single = {name: each[name] for name, life in given.items() if not life.draws.parts}
    inner = [warning for name in each if name not in single for warning in each[name]]
    # Only the ends of the joined life are quoted.
    kept = [text for text in (*attributed(single), *inner) if typed(text).code != UNRELIABLE_END]
    ends = [] if asked.draws.bound_only else mcse_warnings(asked)
    return [*dict.fromkeys(kept), *coded("dependence", own), *ends]


def _trust(given: Mapping[str, Life], asked: Life, target: str) -> list[Remark]:
    """The weakest cause decides."""
    remarks = weakest(life.draws.trust(life, target) for life in given.values())
    own = {TRACK_RECORD: lambda: _UNSCORED.message, ADVICE: lambda: asked.advice(target)}
    posterior = isinstance(asked.draws.intervals, Posterior)
    return [
        remark._replace(text=own[remark.topic]()) if remark.topic in own else remark
        for remark in remarks
        if posterior or remark.topic != ADVICE
    ]


def _correlations(
    lives: list[LifeDraws], are_first: list[bool], given: float | None, rng: np.random.Generator
) -> Array:
    if given is None:
        return unit_correlations(lives, rng)
    number("correlation", given, -1.0 if sum(are_first) == 2 else -1e-9, 1)
    between = np.where(np.outer(are_first, are_first), given, np.nan)
    return np.where(np.eye(len(lives)), 1.0, between)[None]


def joined(given: Mapping[str, Life], correlation: float | None = None) -> Life:
    """`first_failure`, with its warnings left in it."""
    parts, are_first = _single_causes(given)
    lives, rng = list(parts.values()), np.random.default_rng(0)
    warnings, use = _check_time_units(parts), _use_of(parts)
    correlations = _correlations(lives, are_first, correlation, rng)
    known = np.nan_to_num(correlations)
    loadings = loadings_of(known)
    if np.triu(np.abs(np.outer(loadings[0], loadings[0]) - known[0]), 1).max() > _MOST_MISFIT:
        warnings.append(
            "The causes' correlations do not follow from one common factor, so the life has only "
            "the nearest that do. Compare it with that for correlation=0."
        )
    intervals, draws = paired(lives, loadings[0], rng)
    # The resamples carry the doubt about the correlation into a posterior.
    resamples = len(loadings) if isinstance(intervals, Posterior) else 1
    causes = _Causes(parts, draws, loadings[rng.integers(resamples, size=len(draws[0]))].T, use)
    distribution = causes.first_of([life.distribution for life in lives])
    whole = replace(
        lives[0],
        method=", ".join(dict.fromkeys(life.method for life in lives)),
        at=use,
        event=", or when ".join(dict.fromkeys(life.event for life in lives)),
        converged=all(life.converged for life in lives),
        distribution=distribution,
        intervals=intervals,
        log_acceleration=partial(causes.log_acceleration, distribution),
        ageing=tuple(
            replace(life.ageing[0], draws=life.ageing[0].draws[own])
            for life, own in zip(lives, draws, strict=True)
        ),
        distribution_with=lambda change: causes.first_of(
            [e.distribution_with(change) for e in lives]
        ),
        parameter_table=causes.parameters,
        own_warnings=partial(_warnings, given, warnings),
        shares_of=causes.shares_of,
        record=lambda: _UNSCORED,
        trust=partial(_trust, given),
        is_within_test=all(life.is_within_test for life in lives),
        shows_scatter=all(life.shows_scatter for life in lives),
        bound_only=all(life.bound_only for life in lives),
        causes=tuple(parts),
        parts=parts,
        notes=(_assumption(list(parts), correlations[0]),),
        unit_lives=None,
    )
    return Life(whole)


def _label(name: str | tuple[str, ...]) -> str:
    return name if isinstance(name, str) else ": ".join(name)
