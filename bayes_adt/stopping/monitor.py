"""`monitor`: may the test stop now? The posterior criterion and the ρ rule, side by side."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.checking.candidates import Models, candidates_of, each_of, screened_for
from bayes_adt.checking.model_averaging import refitted
from bayes_adt.data.dataset import Data
from bayes_adt.errors import InputError, some, warn
from bayes_adt.intervals import Estimate, on_scale
from bayes_adt.models.fit import fit_quietly
from bayes_adt.models.kinds import RobustModel
from bayes_adt.parallel import seed_of, tracked
from bayes_adt.results.checks.findings import Checks
from bayes_adt.spec.base import Spec
from bayes_adt.spec.data_warnings import unexplained_ends
from bayes_adt.spec.life.failure import Target, Threshold, Use
from bayes_adt.spec.problem import Problem
from bayes_adt.spec.use import spells
from bayes_adt.stopping.remedies import in_words, remedies
from bayes_adt.stopping.rho import RhoRule, rho_rule
from bayes_adt.stopping.rule import CRITERIA, StoppingRule
from bayes_adt.stopping.schedule import rounds
from bayes_adt.stopping.sequential import Inspection, Replay
from bayes_adt.stopping.verdict import KEEPS_MISSING, TRUSTS_THE_SHAPE, Verdict


def monitor(
    model: Models,
    data: Data,
    *,
    threshold: float | str,
    at: Use = None,
    rule: StoppingRule | None = None,
    confirm: bool = True,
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
        Whether to judge the latest inspection again by NUTS, whose verdict then stands.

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
    models, checked = candidates_of(model), Threshold.of(threshold)
    if len(listed := each_of(models)) == 1:
        models = listed[0]
    for each in listed:
        spells(each, at)
        problem = Problem.of(each, data, check=False)
        # One inspection does not yet show which way the readings go.
        if len(data.inspection_times) > 1:
            problem.check_life_options(problem.threshold(checked), options)
    data = screened_for(listed, data)
    replay = Replay(models, data, checked, at, rule, seed, options)
    steps = list(tracked(replay, len(list(rounds(data))), "Inspections" if progressbar else None))
    rho = _rho(replay, steps)

    latest, messages = steps[-1], list(steps[-1].warnings)
    if confirm and latest.outlook:
        nuts = refitted(latest.outlook.fit, models, seed, progressbar)
        again = replay.judge(nuts, steps[-2], latest.time, latest.closes)
        if not nuts.converged and not latest.obstacle:
            messages.append(
                "NUTS did not converge, so the fast posterior's verdict is unconfirmed."
            )
        else:
            if bool(again.criterion(rule)) != bool(latest.criterion(rule)):
                messages.append(
                    "NUTS and the fast posterior disagree on this close call. "
                    "NUTS's verdict stands."
                )
            latest = replace(again, misses=latest.misses)
    criterion, reason = latest.criterion(rule), _reason(latest, rule)
    forecast = helps = robust = None
    gone = _lost_units(data, latest)
    if criterion and not any(each.allows_for_error for each in listed):
        robust, objections = _by_robust_model(replay, latest, criterion)
        messages += objections
    evidence = latest.evidence
    if not criterion and latest.outlook and not latest.obstacle and np.isfinite(evidence.precision):
        bound = float(on_scale(np.array(rule.required or np.nan), Target.of(rule.target).scale))
        forecast = latest.outlook.forecast(
            rule,
            evidence.precision,
            bound,
            list(latest.streaks),
            evidence.needed,
            np.random.default_rng(seed),
        )
        end = rule.planned_end if (rule.planned_end or 0) > latest.time else None
        helps = remedies(latest.outlook, at, evidence.precision, end := end or 3 * latest.time)
        reason = f"{reason} {in_words(helps, rule.precision, end)}".strip()
    messages += [KEEPS_MISSING] * latest.keeps_missing + list(
        latest.life.warnings if latest.life else ()
    )
    fit = latest.outlook.fit if latest.outlook else None
    checks = fit.checks_of(latest.life) if fit else Checks([])
    messages += checks.as_warnings()
    stops = [step.time for step in [*steps[:-1], latest] if step.criterion(rule)]
    warn(messages)
    return Verdict(
        stop=criterion is not None and not gone,
        reason=_with_lost_units(reason, gone) if criterion and gone else reason,
        remedies=helps,
        robust=robust,
        stop_time=stops[0] if stops and not gone else None,
        rho=rho,
        history=_history(steps, rule, rho),
        forecast=forecast,
        fit=fit,
        checks=checks,
        rule=rule,
        warnings=tuple(messages),
    )


def _lost_units(data: Data, latest: Inspection) -> list[str]:
    """Those that failed outright, or that left short of the threshold for no stated reason."""
    if latest.life is None or latest.outlook is None:
        return []
    sign, first = latest.outlook.fit.model.sign, data.value[data.first_row]
    beyond = sign * (data.value - latest.life.threshold.level(first[data.unit])) >= 0
    worn_out = set(data.labels[data.unit[beyond]])
    return [each for each in (*data.failed, *unexplained_ends(data)) if each not in worn_out]


def _with_lost_units(reason: str, gone: list[str]) -> str:
    return (
        f"Units {some(gone)} left the test early, and the life counts wear only. If they were "
        f"taken out on purpose, say so with `withdrawn`. By wear alone it could stop: {reason}"
    )


def _by_robust_model(
    replay: Replay, latest: Inspection, criterion: str
) -> tuple[Estimate | None, list[str]]:
    """The robust estimate, and a warning if by it the criterion does not hold now."""
    assert latest.outlook is not None
    rule = replay.rule
    try:
        model = RobustModel.like(latest.outlook.fit.model)
        fit = fit_quietly(model, replay.data, "laplace", replay.seed)
        step = replace(replay, life_options={}).judge(fit, latest, latest.time, latest.closes)
    except InputError as error:
        return None, [f"This STOP trusts the model, and the robust one could not check it. {error}"]
    if step.obstacle:
        return None, [
            f"This STOP trusts the model, and the robust one could not check it. {step.obstacle}"
        ]
    k, evidence = CRITERIA.index(criterion), replace(step.evidence, change=0.0)
    same_side = k or (evidence.probability_met > 0.5) == (latest.evidence.probability_met > 0.5)
    if evidence.meets(rule)[k] and same_side:
        return step.estimate, []
    return step.estimate, [
        f"{TRUSTS_THE_SHAPE}: by it {rule.target} is {step.estimate}, and "
        f"{evidence.words(rule)[k]}."
    ]


def _rho(replay: Replay, steps: list[Inspection]) -> RhoRule | None:
    """The rule follows one model's estimates: of several, that with the most weight at the end."""
    name, rule = "", replay.rule
    if not isinstance(replay.model, Spec):
        fits = [step.outlook.fit for step in steps if step.outlook]
        name = (
            max(fits[-1].weights, key=fits[-1].weights.__getitem__) if fits else min(replay.model)
        )
    times = [step.time for step in steps]
    mttf = [replay.two_stage_mttf(time, name) for time in times]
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
        if criterion != CRITERIA[2]:
            return reason
        would = "would" if step.gain_from_units >= rule.min_gain else "would not"
        return (
            f"{reason} More units {would} help: twice as many would narrow it by about "
            f"{100 * step.gain_from_units:.0f} %."
        )
    asked = [np.isfinite(step.evidence.probability_met), True, np.isfinite(step.evidence.gain)]
    standings = [
        words[name] + f" (held for {streak} of {rule.hold} inspections)" * (streak > 0)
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
    table = rho.table.set_index("time").rename(columns={"mttf": "two_stage_mttf"})
    verdicts = np.where(table.rho <= rule.rho_tolerance, "stop", "continue")
    return history.join(table[["two_stage_mttf", "asymptote", "rho", "rho_star"]]).assign(
        rho_verdict=verdicts
    )
