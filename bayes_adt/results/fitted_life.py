"""The `Life` of one fitted model, with the warnings that depend on it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.environment import Excursion, Fleet, Use
from bayes_adt.display import figure
from bayes_adt.engines.classical.two_stage import TwoStageDraws
from bayes_adt.errors import InputError, some
from bayes_adt.intervals import Delta
from bayes_adt.lifetimes.distributions import LifeDistribution, Mixture, pick
from bayes_adt.lifetimes.failure import GivenThreshold, Threshold
from bayes_adt.lifetimes.in_use import InUse, InUseAtMeanRate
from bayes_adt.likelihoods.path import refuse_options
from bayes_adt.results.ageing import Ageing
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.results.life import Life
from bayes_adt.results.life_draws import LifeDraws
from bayes_adt.results.mcse import mcse_warnings
from bayes_adt.results.prior_sensitivity import prior_share
from bayes_adt.results.track_record import TrackRecord, track_record
from bayes_adt.use.exposure import clock
from bayes_adt.use.life_in_use import ageing_rates, life_in_use
from bayes_adt.use.spells import spells, timed
from bayes_adt.warning import Severity, typed

_FEW_FAILURES = 9
_ABSURD = 1e6
"""A life of this many test lengths betrays a mistake."""


def in_use(
    fit: FittedModel, threshold: Threshold, at: Use, **options: Any
) -> tuple[FittedModel, LifeDistribution]:
    """The fit behind the life, and the life. `two_stage` fits anew for each threshold."""
    spells(fit.model, at := timed(at, fit.data.columns))
    p = fit.of_batch(fit.points, at)
    if not isinstance(fit.draws, TwoStageDraws):
        carried = InUseAtMeanRate if isinstance(fit.intervals, Delta) else InUse
        return fit, life_in_use(fit.model, p, threshold, at, carried, **options)
    refuse_options(fit.model, options)
    if threshold.other:
        raise InputError("two_stage takes one limit. Use another method.")
    draws, reference = fit.draws.at_reference(threshold)
    carried = InUseAtMeanRate if isinstance(draws.intervals, Delta) else InUse
    uses = at.uses.values() if isinstance(at, Fleet) else [at]
    lives = [carried(reference, clock(fit.model, draws.points, each)) for each in uses]
    life = Mixture(lives, at.shares) if isinstance(at, Fleet) else lives[0]
    return replace(fit, draws=draws), life


def life_of(fit: FittedModel, threshold: GivenThreshold, at: Use, **options: Any) -> Life:
    checked = fit.problem.threshold(threshold)
    source, distribution = in_use(fit, checked, at, **options)

    def log_acceleration(test: Any) -> Array:
        if isinstance(test, Mapping):
            # The same units are compared, unless `test` names others.
            levels = spells(fit.model, at)[0][1]
            labels = {name: levels[name] for name in fit.model.factors}
            batch = {} if fit.batch_in(test) else fit.batch_in(at)
            test = {**labels, **batch, **test}
        spells(fit.model, test)
        plain = fit.model.keeps_shape and not {type(at), type(test)} & {Fleet, Excursion}
        if not plain or fit.batch_in(test) != fit.batch_in(at):
            on_test = in_use(fit, checked, test, **options)[1]
            return distribution.log_quantile(0.5) - on_test.log_quantile(0.5)
        speeds = [clock(fit.model, source.points, each).log_speed for each in (test, at)]
        return speeds[0] - speeds[1]

    def log_rates(levels: Mapping[str, Any], count: int, draws: Array) -> Array:
        return ageing_rates(fit.model, pick(source.points, draws), checked, levels, count)

    def record() -> TrackRecord:
        median = np.median(distribution.kept_quantile(0.5))
        outlasts_test = median > np.log(fit.problem.scales.duration)
        return track_record(fit.model, fit.tested_ranges, fit.distances(at), outlasts_test)

    every, use = np.arange(len(distribution.failing)), timed(at, fit.data.columns)
    ageing = Ageing(fit.model, use, fit.tested_ranges, log_rates, every)

    ways = ("upper limit", "lower limit") if fit.model.sign > 0 else ("lower limit", "upper limit")
    follows_units = fit.model.measurement.paths_in(fit.data) > 2 * len(fit.data.cell_names)
    draws = LifeDraws(
        event=fit.model.failure_event(fit.data.columns.value, checked),
        causes=ways if checked.other else (fit.cause,),
        bound_only=fit.problem.gives_bound,
        failures_seen=fit.problem.failures_seen,
        unit_lives=partial(_unit_lives, fit, checked) if follows_units and source is fit else None,
        method=fit.draws.method,
        threshold=checked,
        at=at,
        converged=source.converged,
        distribution=distribution,
        intervals=source.intervals,
        columns=fit.data.columns,
        log_acceleration=log_acceleration,
        ageing=(ageing,),
        distribution_with=lambda change: in_use(fit, checked, change(at), **options)[1],
        parameter_table=lambda ci_prob: source.summary(ci_prob=ci_prob),
        own_warnings=partial(_warnings, source),
        shares_of=source.variance_shares,
        record=record,
        is_within_test=not any(far > 1e-9 for far in fit.distances(at).values()),
    )
    return Life(draws)


def _unit_lives(fit: FittedModel, threshold: Threshold) -> pd.DataFrame:
    data, obs, rng = fit.data, fit.problem.observations, np.random.default_rng(0)
    p, effects = fit.draws_given(data, obs, 100, rng, same_test=True)
    with np.errstate(all="ignore"):
        ages = fit.model.log_failure_age(rng, obs, p, effects, threshold)
        logs = ages + fit.model.latest(obs, p, effects)["log_time_scale"]
    oven, ovens = data.ovens
    index = pd.MultiIndex.from_arrays([data.labels, np.array(ovens)[oven]])
    found = pd.DataFrame(np.nan_to_num(logs[:, 0]).clip(-99, 99), index)
    return found - found.groupby(data.cell).transform("median")


def _about_few_failures(fit: FittedModel, life: Life) -> str:
    share = prior_share(fit.space, fit.points, life.draws.values("B10"), fit.model_errors)
    amount = "under 5" if share < 0.05 else f"about {100 * round(share, 1):.0f}"
    priors = f"the priors supply {amount} % of the precision of B10"
    if not life.draws.bound_only:
        text = f"Only {fit.problem.scales.failures} of the units failed, and {priors}."
        return typed(text, "few failures")
    unknown = [each.name for each in fit.space.shown if each.name != "time_scale"]
    unknown = [name for name in unknown if name not in fit.model_errors]
    rests = f" The test says nothing of {some(unknown)}, so {priors}." if unknown else ""
    text = f"No unit failed, so there is only a lower bound.{rests}"
    return typed(text, "no failures", Severity.DECISIVE)


def _warnings(fit: FittedModel, life: Life) -> list[str]:
    found = [*fit.warnings, *fit.problem.question_warnings(life.threshold, life.at)]
    if fit.bayesian and fit.problem.has_few_failures(_FEW_FAILURES):
        found.append(_about_few_failures(fit, life))
    if life.draws.bound_only:
        return found
    ratio = life.estimate("B50").estimate / fit.problem.scales.duration
    if _ABSURD < ratio < np.inf:
        text = (
            f"B50 is {figure(ratio, 2)} times the test's length, which no test can show. "
            "Check the units of the threshold, the use condition and any given parameter."
        )
        found.append(typed(text, "unit of measure"))
    if fit.bayesian:
        answers = {name: life.draws.values(name) for name in ("B50", "B10")}
        found += [*fit.decisive_priors(answers), *mcse_warnings(life)]
    return found
