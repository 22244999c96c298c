"""`first_failure`: the life of a unit that several causes can end."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.environment import Condition, Fleet, Use, describe_use, environments_in
from bayes_adt.errors import InputError, attributed, number, some, warn
from bayes_adt.intervals import Posterior
from bayes_adt.results.dependence import paired, unit_correlations
from bayes_adt.results.fitted_model import WEAR
from bayes_adt.results.life import Life
from bayes_adt.results.mcse import UNRELIABLE_END, mcse_warnings
from bayes_adt.results.prior_sensitivity import normal_scores
from bayes_adt.results.track_record import TrackRecord
from bayes_adt.spec.life.clock import Clock
from bayes_adt.spec.life.competing import FirstOf, loadings_of
from bayes_adt.spec.life.distributions import place_by_place
from bayes_adt.spec.life.in_use import InUse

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
        Of a unit's log lives by any two causes, in place of the above.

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


def _single_causes(lives: Mapping[str, Life]) -> Iterator[tuple[str, Life]]:
    """A sudden failure that is part of several quantities' lives counts once."""
    seen: dict[object, str] = {}
    for name, life in lives.items():
        for cause, each in (life.parts or {WEAR: life}).items():
            label = name if cause == WEAR else cause
            label = (
                f"{name}: {cause}" if cause != WEAR and cause in (*seen.values(), *lives) else label
            )
            if (
                key := each.failures_seen if life.parts and each.failures_seen else label
            ) not in seen:
                seen[key] = label
                yield label, each


def _check_time_units(lives: Mapping[str, Life]) -> list[str]:
    hours = {life.columns.clock: life.columns.hour for life in lives.values()}
    headers = list(hours)
    if len(set(hours.values()) - {None}) > 1:
        raise InputError(f"The lives are in different units of time: {some(headers)}.")
    if len(headers) > 1 and not all(hours.values()):
        return [f"The lives' times are taken to be in one unit: {some(headers)}. Check that."]
    return []


def _use_of(lives: Mapping[str, Life]) -> Use:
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


def joined(given: Mapping[str, Life], correlation: float | None = None) -> Life:
    """`first_failure`, with its warnings left in it."""
    parts = dict(_single_causes(given))
    names, lives, rng = list(parts), list(parts.values()), np.random.default_rng(0)
    doubts, use = _check_time_units(parts), _use_of(parts)
    if correlation is None:
        correlations = unit_correlations(lives, rng)
    else:
        number("correlation", correlation, -1.0 if len(lives) == 2 else -1e-9, 1)
        correlations = np.where(np.eye(len(lives)), 1.0, correlation)[None]
    loadings = loadings_of(known := np.nan_to_num(correlations))
    if np.triu(np.abs(np.outer(loadings[0], loadings[0]) - known[0]), 1).max() > _MOST_MISFIT:
        doubts.append(
            "The causes' correlations do not follow from one common factor, so the life has only "
            "the nearest that do. Compare it with that for correlation=0."
        )
    intervals, draws = paired(lives, loadings[0], rng)
    # The resamples carry the doubt about the correlation into a posterior.
    resample = rng.integers(
        len(loadings) if isinstance(intervals, Posterior) else 1, size=len(draws[0])
    )
    first_of = partial(FirstOf, draws=draws, loadings=loadings[resample].T)
    distribution = place_by_place(first_of, [each.distribution for each in lives])

    def log_acceleration(test: Condition) -> Array:
        if isinstance(use, Fleet):
            raise InputError("Each place has its own acceleration factor. Ask each of `places`.")
        on_test = []
        for life in lives:
            own = {n: test[n] for n in test if not isinstance(life.at, Mapping) or n in life.at}
            on_test.append(InUse(life.distribution, Clock.steady(life.log_acceleration(own))))
        return distribution.log_quantile(0.5) - first_of(on_test).log_quantile(0.5)

    def parameters(ci_prob: float) -> pd.DataFrame:
        tables = {name: life.parameters(ci_prob=ci_prob) for name, life in parts.items()}
        flat = {name: each.set_axis(each.index.map(_label)) for name, each in tables.items()}
        return pd.concat(flat)

    def shares_of(answer: Array) -> pd.Series:
        """Each cause's own shares, weighted by how much the answer follows it."""
        scores, found = normal_scores(answer), []
        for life, own in zip(lives, draws, strict=True):
            weight = np.mean(scores * normal_scores(life.values("B10")[own])) ** 2 + 1e-12
            found.append(weight * life.shares_of(life.values("B10")))
        total: Any = sum(found)
        return total / total.sum()

    def cautions(asked: Life) -> list[str]:
        whole = {name: life.cautions(life) for name, life in given.items() if life.parts}
        single = {name: life.cautions(life) for name, life in given.items() if not life.parts}
        inner = [message for each in whole.values() for message in each]
        # Only the ends of the joined life are quoted.
        found = [each for each in (*attributed(single), *inner) if UNRELIABLE_END not in each]
        return [*dict.fromkeys(found), *doubts, *(() if asked.bound_only else mcse_warnings(asked))]

    return replace(
        lives[0],
        method=", ".join(dict.fromkeys(life.method for life in lives)),
        at=use,
        event=", or when ".join(dict.fromkeys(life.event for life in lives)),
        converged=all(life.converged for life in lives),
        distribution=distribution,
        intervals=intervals,
        log_acceleration=log_acceleration,
        ageing=tuple(
            replace(life.ageing[0], draws=life.ageing[0].draws[own])
            for life, own in zip(lives, draws, strict=True)
        ),
        distribution_with=lambda change: place_by_place(
            first_of, [life.distribution_with(change) for life in lives]
        ),
        parameter_table=parameters,
        cautions=cautions,
        shares_of=shares_of,
        record=lambda: _UNSCORED,
        shows_scatter=all(life.shows_scatter for life in lives),
        bound_only=all(life.bound_only for life in lives),
        causes=tuple(names),
        parts=parts,
        notes=(_assumption(names, correlations[0]),),
        unit_lives=None,
    )


def _label(name: str | tuple[str, ...]) -> str:
    return name if isinstance(name, str) else ": ".join(name)
