"""`monitor`: may the test stop now? The posterior criterion and the ρ rule, side by side."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.comparison.candidates import (
    Models,
    candidates_of,
    each_of,
    robust_rival,
    screened_for,
    weightiest,
)
from bayes_adt.comparison.model_averaging import refitted
from bayes_adt.data.dataset import Data
from bayes_adt.data.environment import Use
from bayes_adt.display import exact
from bayes_adt.errors import InputError, some
from bayes_adt.intervals import Estimate
from bayes_adt.lifetimes.failure import GivenThreshold, Target, Threshold
from bayes_adt.models.fit import Fit, fit_quietly
from bayes_adt.parallel import seed_of, tracked
from bayes_adt.planning.life_test import can_forecast
from bayes_adt.planning.precision_forecast import PrecisionForecast
from bayes_adt.problems.data_warnings import unexplained_ends
from bayes_adt.problems.problem import Problem
from bayes_adt.results.checks.findings import Checks
from bayes_adt.results.life import Life
from bayes_adt.results.requirement import RequirementVerdict
from bayes_adt.stopping.forecast import in_words, remedies, stopping_forecast
from bayes_adt.stopping.rho import RhoRule, rho_rule
from bayes_adt.stopping.rule import CRITERIA, StoppingRule
from bayes_adt.stopping.sequential import Inspection, SequentialAnalysis
from bayes_adt.stopping.verdict import KEEPS_MISSING, ROBUST_OBJECTS, Verdict
from bayes_adt.structure.base import Spec
from bayes_adt.use.spells import spells
from bayes_adt.warning import (
    coded,
    typed,
    warn,
)

_UNCONFIRMED = "NUTS did not converge, so the fast posterior's verdict is unconfirmed."
_CLOSE_CALL = "NUTS and the fast posterior disagree on this close call. NUTS's verdict stands."
TRUSTS_THE_SHAPE = (
    "This STOP trusts the model's shape and stress law, and the robust model would not give it"
)


def monitor(
    model: Models,
    data: Data,
    *,
    threshold: GivenThreshold = None,
    at: Use = None,
    rule: StoppingRule | None = None,
    confirm: bool = True,
    fit: Fit | None = None,
    random_seed: int | None = None,
    progressbar: bool = True,
    **options: Any,
) -> Verdict:
    """Replay a test inspection by inspection, and say whether it may stop now.

    Parameters
    ----------
    model
        One model; or a list, a dictionary or an average of several, which are weighed at each
        inspection as `compare` would weigh them on the readings up to then.
    threshold, at, **options
        As for a fit's `life`.
    confirm
        Whether to judge the latest inspection again by NUTS, whose verdict then stands. Its
        figures are then those of the model's `fit` with the same seed; if not, of "laplace".
    fit
        A Bayesian fit of one model to all the `data`, to judge the latest inspection by instead.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> study = adt.example("led_weibull")
    >>> rule = adt.StoppingRule(target="B10", required=20_000)
    >>> verdict = adt.monitor(
    ...     study.model, study.data.until(2000), threshold=0.5, at=study.at, rule=rule,
    ...     confirm=False, random_seed=1, progressbar=False,
    ... )
    >>> verdict.stop
    True
    """
    rule, seed = rule or StoppingRule(), seed_of(random_seed)
    analysis = _analysis(model, data, Threshold.of(threshold), at, rule, seed, options, fit)
    label = "Inspections" if progressbar else None
    steps = list(tracked(analysis, len(list(analysis.data.rounds())), label))
    messages = list(steps[-1].warnings)
    if steps[-1].fit and (confirm if fit is None else fit.method == "bayes"):
        nuts = fit or refitted(steps[-1].fit, analysis.model, seed, progressbar)
        steps[-1], doubts = _confirmed(analysis, steps, nuts)
        messages += doubts
    verdict = _verdict(analysis, steps, messages)
    warn(verdict.warnings)
    return verdict


def _analysis(
    model: Models,
    data: Data,
    threshold: Threshold,
    at: Use,
    rule: StoppingRule,
    seed: int,
    options: dict[str, Any],
    fit: Fit | None,
) -> SequentialAnalysis:
    models = candidates_of(model)
    listed = each_of(models)
    if fit is not None and not (
        len(listed) == 1 and fit.result.best.bayesian and np.array_equal(fit.data.time, data.time)
    ):
        raise InputError("`fit` must be a Bayesian fit of the one model to all the `data`.")
    for each in listed:
        spells(each, at)
        problem = Problem.of(each, data, check=False)
        # One inspection does not yet show which way the readings go.
        if len(data.inspection_times) > 1:
            problem.check_life_options(problem.threshold(threshold), options)
    screened = screened_for(listed, data)
    if len(listed) > 1:
        return SequentialAnalysis(models, screened, threshold, at, rule, seed, options)

    def last() -> Fit:
        is_quick = fit is not None and fit.method != "bayes"
        return fit if fit and is_quick else fit_quietly(listed[0], data, "laplace", seed)

    return SequentialAnalysis(listed[0], screened, threshold, at, rule, seed, options, last=last)


def _confirmed(
    analysis: SequentialAnalysis, steps: list[Inspection], nuts: Fit
) -> tuple[Inspection, list[str]]:
    """The latest inspection by NUTS, and what that changed."""
    latest, before = steps[-1], steps[-2] if len(steps) > 1 else Inspection(0.0)
    if not nuts.converged and not latest.obstacle:
        return latest, [_UNCONFIRMED]
    again = analysis.judge(nuts, before, latest.time, latest.closes_round)
    disagree = bool(again.criterion(analysis.rule)) != bool(latest.criterion(analysis.rule))
    doubts = [_CLOSE_CALL] if disagree else []
    return replace(again, prediction_errors=latest.prediction_errors), doubts


def _why_over(data: Data, rule: StoppingRule, time: float) -> str:
    if rule.planned_end and time >= rule.planned_end:
        return f"the test has reached its planned end, {exact(rule.planned_end)}."
    return "" if data.has_survivors else "the test is over, as no unit is left on it."


def _outlook(
    analysis: SequentialAnalysis, latest: Inspection
) -> tuple[pd.DataFrame | None, pd.Series | None, str]:
    """If the test goes on: the forecast, what would help, and that in words."""
    fit, life, rule, precision = latest.fit, latest.life, analysis.rule, latest.evidence.precision
    if not (fit and life and np.isfinite(precision) and can_forecast(fit)) or latest.obstacle:
        return None, None, ""
    target = Target.of(rule.target)
    expected = PrecisionForecast.of(fit, life, target, latest.time, **analysis.life_options)
    forecast = stopping_forecast(expected, latest, rule, analysis.seed)
    end = rule.planned_end or 3 * latest.time
    helps = remedies(expected, analysis.at, precision, end)
    return forecast, helps, in_words(helps, rule.precision, end)


def _requirement(life: Life | None, rule: StoppingRule) -> RequirementVerdict | None:
    if life is None or rule.required is None:
        return None
    limit: Any = {"at_most" if Target.of(rule.target).is_rate else "at_least": rule.required}
    return life.meets(rule.target, **limit, confidence=rule.probability)


def _verdict(analysis: SequentialAnalysis, steps: list[Inspection], messages: list[str]) -> Verdict:
    rule, latest = analysis.rule, steps[-1]
    fit, life = latest.fit, latest.life
    criterion, reason = latest.criterion(rule), _reason(latest, rule)
    over = _why_over(analysis.data, rule, latest.time)
    forecast = helps = robust = None
    lost = _lost_units(analysis.data, fit, life) if fit and life else []
    if over and not (criterion and not lost):
        state = latest.obstacle or f"{rule.target} is {latest.estimate}."
        reason = f"{over} {state}"
    elif criterion and lost:
        reason = (
            f"Units {some(lost)} left the test early, and the life does not count that. If they "
            "were taken out on purpose, say so with `withdrawn`. By wear alone it could stop: "
            + reason
        )
    elif not criterion:
        forecast, helps, outlook = _outlook(analysis, latest)
        reason = f"{reason} {outlook}".strip()
    if criterion and fit and not any(each.allows_for_error for each in each_of(analysis.model)):
        robust, objections = _by_robust_model(analysis, fit.model, latest, criterion)
        messages = messages + objections
    checks = fit.result.checks_of(life) if fit else Checks([])
    missing = [KEEPS_MISSING] if latest.keeps_missing else []
    messages = [*messages, *missing, *(life.warnings if life else ()), *checks.as_warnings()]
    stops = [step.time for step in steps if step.criterion(rule) and not lost]
    rho = _rho(analysis, steps)
    history = _history(steps, rule, rho)
    if over:
        history.loc[latest.time, "verdict"] = "stop"
    return Verdict(
        stop=bool(over) or (criterion is not None and not lost),
        reason=reason,
        remedies=helps,
        robust=robust,
        requirement=_requirement(life, rule),
        stop_time=stops[0] if stops else None,
        rho=rho,
        history=history,
        forecast=forecast,
        fit=fit,
        checks=checks,
        rule=rule,
        warnings=tuple(coded("stopping", messages)),
    )


def _lost_units(data: Data, fit: Fit, life: Life) -> list[str]:
    """Those whose death the life leaves out, or that left unworn for no stated reason."""
    uncounted = () if fit.result.competing else data.failed
    if not (gone := [*uncounted, *unexplained_ends(data)]):
        return []
    levels = life.threshold.level(data.value[data.first_row][data.unit])
    worn_out = set(data.labels[data.unit[fit.model.sign * (data.value - levels) >= 0]])
    return [label for label in gone if label not in worn_out]


def _by_robust_model(
    analysis: SequentialAnalysis, model: Spec, latest: Inspection, criterion: str
) -> tuple[Estimate | None, list[str]]:
    """The robust estimate, and a warning if by it the criterion does not hold now."""
    rule, analysis = analysis.rule, replace(analysis, life_options={})
    try:
        fit = fit_quietly(robust_rival(model), analysis.data, "laplace", analysis.seed)
        step = analysis.judge(fit, latest, latest.time, latest.closes_round)
        if step.obstacle:
            raise InputError(step.obstacle)
    except InputError as error:
        return None, [f"This STOP trusts the model, and the robust one could not check it. {error}"]
    k, evidence = CRITERIA.index(criterion), replace(step.evidence, change=0.0)
    same_side = (evidence.probability_met > 0.5) == (latest.evidence.probability_met > 0.5)
    if evidence.meets(rule)[k] and (same_side or criterion != "decided"):
        return step.estimate, []
    by_it = f"by it {rule.target} is {step.estimate}, and {evidence.words(rule)[k]}"
    return step.estimate, [typed(f"{TRUSTS_THE_SHAPE}: {by_it}.", ROBUST_OBJECTS)]


def _rho(analysis: SequentialAnalysis, steps: list[Inspection]) -> RhoRule | None:
    """The rule follows one model's estimates: of several, that with the most weight at the end."""
    model, rule, times = analysis.model, analysis.rule, [step.time for step in steps]
    if not isinstance(model, Spec):
        fits = [step.fit for step in steps if step.fit]
        model = model[next(iter(weightiest(fits[-1]))) if fits else min(model)]
    mttf = [analysis.two_stage_mttf(model, time) for time in times]
    if np.isnan(mttf).all():
        return None
    return rho_rule(
        times, mttf, start=rule.rho_start, window=rule.rho_window, tolerance=rule.rho_tolerance
    )


def _reason(step: Inspection, rule: StoppingRule) -> str:
    if step.obstacle:
        return step.obstacle
    words = dict(zip(CRITERIA, step.evidence.words(rule), strict=True))
    state = f"{rule.target} is {step.estimate}"
    if criterion := step.criterion(rule):
        reason = f"{criterion}. {state}; {words[criterion]}."
        if criterion != "nothing more to gain":
            return reason
        would = "would" if step.gain_from_units >= rule.min_gain else "would not"
        return (
            f"{reason} More units {would} help: twice as many would narrow it by about "
            f"{100 * step.gain_from_units:.0f} %."
        )
    asked = [np.isfinite(step.evidence.probability_met), True, np.isfinite(step.evidence.gain)]
    standings = [
        words[name] + (f" (held for {streak} of {rule.hold} inspections)" if streak else "")
        for name, streak, shown in zip(CRITERIA, step.streaks, asked, strict=True)
        if shown
    ]
    return f"{state}; {'; '.join(standings)}."


def _history(steps: list[Inspection], rule: StoppingRule, rho: RhoRule | None) -> pd.DataFrame:
    rows = [
        {
            **step.estimate._asdict(),
            "precision": step.evidence.precision,
            "probability_met": step.evidence.probability_met,
            "expected_gain": step.evidence.gain,
            "reliable": not step.obstacle,
            "keeps_missing": step.keeps_missing,
            "verdict": "stop" if step.criterion(rule) else "continue",
            "criterion": step.criterion(rule) or "",
        }
        for step in steps
    ]
    history = pd.DataFrame(rows, index=pd.Index([step.time for step in steps], name="time"))
    if rho is None:
        return history
    table = rho.table.set_index("time")[["mttf", "asymptote", "rho", "rho_star"]]
    verdicts = np.where(table.rho <= rule.rho_tolerance, "stop", "continue")
    return history.join(table.rename(columns={"mttf": "two_stage_mttf"})).assign(
        rho_verdict=verdicts
    )
