"""`bayes-adt fit`: one model by several methods, side by side."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from bayes_adt.cli.outcome import (
    Outcome,
    estimates,
    merged,
    model_blocks,
)
from bayes_adt.cli.reports.of_fit import fit_report, parameter_table, with_kilojoules
from bayes_adt.cli.second_opinion import (
    ROBUST,
    TEXTBOOK,
    SecondOpinion,
    robust_beside,
    textbook_beside,
)
from bayes_adt.data.dataset import Data
from bayes_adt.display import Block, exact, intervals, percent
from bayes_adt.engines.compat import mixing
from bayes_adt.engines.methods import CLASSICAL, METHODS, options_of
from bayes_adt.errors import NOT_CONVERGED, InputError, one_of
from bayes_adt.models.fit import Fit, fit_quietly
from bayes_adt.parallel import cluster
from bayes_adt.results.checks.findings import Checks
from bayes_adt.results.life import Life
from bayes_adt.results.mcse import UNRELIABLE_END
from bayes_adt.spec.problem import Problem
from bayes_adt.studies.schema import Requirement
from bayes_adt.studies.study import Study

DEFAULT_METHODS = ("bayes", "mle", "two_stage")
ROBUST_METHODS = ("auto", "mle", "two_stage")
"""NUTS takes about a minute on the robust model, so it runs only where it is needed."""


def fit_study(
    study: Study, data: Data, methods: Sequence[str] | None, seed: int, scheduler: str | None = None
) -> Outcome:
    with cluster(scheduler) as client:
        return _fit_all(
            study, data, methods, seed, study.file.fit.given("ci_prob") | {"client": client}
        )


def _standard(study: Study, data: Data) -> Callable[[Outcome, Fit, Life], Outcome]:
    """Few studies ask for a standard's figure, so only those wait for its imports."""
    from bayes_adt.cli.standard import with_standard
    from bayes_adt.studies.standard import standard_of

    asked = standard_of(study, data)
    assert asked is not None
    return lambda outcome, fit, life: with_standard(outcome, asked, fit, life, study)


def _fit_all(
    study: Study, data: Data, methods: Sequence[str] | None, seed: int, settings: dict[str, Any]
) -> Outcome:
    for method in methods or ():
        one_of("method", method, METHODS)
    problem = Problem.of(study.model, data)
    threshold = problem.threshold(study.threshold)
    problem.check_life_options(threshold, study.life_options)
    add_standard = _standard(study, data) if study.file.standard else None
    robust = study.model.kind == ROBUST
    # The textbook figures stand beside the robust ones, so they must be of the same readings.
    data = problem.data
    asked = list(dict.fromkeys(methods or (ROBUST_METHODS if robust else DEFAULT_METHODS)))
    if robust:
        asked.sort(key=lambda method: method in CLASSICAL)
    fits, lives, skipped = {}, {}, []
    for method in asked:
        if (
            not methods
            and method == "two_stage"
            and not problem.model.measurement.paths_in(problem.data)
        ):
            continue
        options = {name: value for name, value in settings.items() if name in options_of(method)}
        life_options = {} if method == "two_stage" else study.life_options
        optional = not methods and method in CLASSICAL
        try:
            # One line below the table then names the textbook model, in place of a warning each.
            model = study.model.textbook(data) if optional else study.model
            fit = fit_quietly(model, data, method, seed, progressbar=True, **options)
            lives[method] = fit.life_of(threshold, study.at, **life_options)
            fits[method] = fit
        except InputError as error:
            # A classical method that was not asked for must not cost the user the Bayesian answer.
            if not optional:
                raise
            skipped.append(f"{method} is not shown: {error}")

    def second_opinion(checks: Checks) -> SecondOpinion | str | None:
        if not study.file.fit.second_opinion:
            return None
        if not robust:
            return robust_beside(study, data, seed, checks)
        if asked[0] in CLASSICAL:
            return None
        return textbook_beside(study, data, seed, "laplace" if asked[0] == "laplace" else "auto")

    ci_prob, requirement = study.file.fit.ci_prob, study.file.requirement
    outcome = describe(fits, lives, ci_prob, requirement, skipped, second_opinion)
    if robust and not methods:
        # The classical figures only stand beside it, and are marked if they did not converge.
        outcome = replace(outcome, converged=lives[asked[0]].converged)
    if add_standard is None:
        return outcome
    leading = max(fits, key=lambda method: fits[method].best.bayesian)
    return add_standard(outcome, fits[leading], lives[leading])


def describe(
    fits: dict[str, Fit],
    lives: dict[str, Life],
    ci_prob: float,
    requirement: Requirement | None = None,
    skipped: Sequence[str] = (),
    second_opinion: Callable[[Checks], SecondOpinion | str | None] = lambda _: None,
) -> Outcome:
    methods, first = list(fits), next(iter(fits.values()))
    main = next((name for name in methods if fits[name].method != "two_stage"), methods[0])
    checks = fits[main].checks_of(lives[main])
    converged = all(each.converged for each in lives.values())
    other = second_opinion(checks)
    if isinstance(other, str):
        skipped = [*skipped, other]
        other = None
    if other:
        names = list(methods)
        names.insert(sum(_is_robust(each) for each in fits.values()) or len(names), other.name)
        fits = {name: fits.get(name, other.fit) for name in names}
        lives = {name: lives.get(name, other.life) for name in names}
    results = {name: _result(fits[name], lives[name], ci_prob) for name in fits}
    lives = _labelled(fits, lives, methods)
    warnings = _warnings(fits, lives, methods)
    # A robust model that only stands in for the study's is there for its answer alone.
    estimated = _estimated({n: fit for n, fit in fits.items() if n != ROBUST}, lives, ci_prob)
    about_model = [*model_blocks(first), *first.notes]
    answers: list[Block] = [
        lives[main].heading,
        f"Estimate [{percent(ci_prob)} interval: {_kinds_of_interval(lives)}]",
        *_life_table(lives, ci_prob),
        *_which_model(fits, lives, other),
    ]
    if requirement:
        for name, each in lives.items():
            results[name]["probability_met"] = each.probability_met(
                requirement.at_least, target=requirement.target
            )
        chances = ", ".join(
            f"{results[name]['probability_met']:.3f} "
            f"({each.method}{f': {NOT_CONVERGED}' * (not each.converged)})"
            for name, each in lives.items()
        )
        answers.append(
            f"Probability that {requirement.target} is at least "
            f"{exact(requirement.at_least)}: {chances}"
        )
    target = requirement.target if requirement else "B50"
    learnt = next((name for name, fit in fits.items() if _is_robust(fit)), None)
    record = lives[learnt or main].track_record()
    found, said = _learnt(fits[learnt], lives[learnt], target) if learnt else ({}, [])

    return Outcome(
        blocks=[
            *about_model,
            "",
            "Parameters",
            *estimated,
            "",
            *answers,
            *([f"Track record: {record.message}"] if first.model.stress else []),
            *said,
        ],
        content={
            "ci_prob": ci_prob,
            "seed": first.random_seed,
            "results": {name: results[name] for name in methods},
            **({other.name: results[other.name]} if other else {}),
            **found,
            "track_record": asdict(record),
            "suspects": first.suspects().to_dict("records"),
            "checks": checks.records(),
        },
        warnings=[
            *warnings,
            *skipped,
            *checks.as_warnings(),
        ],
        converged=converged,
        report=lambda: fit_report(
            fits, lives, checks, answers, [*about_model, *estimated], ci_prob
        ),
    )


def _is_robust(fit: Fit) -> bool:
    return not fit.is_average and fit.model.kind == ROBUST


def _labelled(
    fits: Mapping[str, Fit], lives: Mapping[str, Life], methods: Sequence[str]
) -> dict[str, Life]:
    """Where there are two models, their posteriors go by the model's name."""
    robust = [name for name, fit in fits.items() if _is_robust(fit)]
    labels = {name: name for name in fits if name not in methods}
    labels |= {n: ROBUST + f", {fits[n].method}" * (len(robust) > 1) for n in robust}
    return {n: replace(e, method=labels[n]) if n in labels else e for n, e in lives.items()}


def _warnings(
    fits: Mapping[str, Fit], lives: Mapping[str, Life], methods: Sequence[str]
) -> list[str]:
    """Those of the study's own fits, then what a companion adds to them."""
    own = merged(
        {lives[n].method if _is_robust(fits[n]) else n: lives[n].warnings for n in methods}
    )
    return own + [
        f"{name}: {each}"
        for name, life in lives.items()
        for each in life.warnings
        if name not in methods and not any(each in said for said in own)
        # Nobody is to quote the textbook's ends, so their last digits do not matter.
        if not (name == TEXTBOOK and UNRELIABLE_END in each)
    ]


def _life_table(lives: Mapping[str, Life], ci_prob: float) -> list[Block]:
    """A remark in one cell would keep the columns from standing side by side, so it goes below."""
    table = pd.concat([each.column(ci_prob) for each in lives.values()], axis=1)
    marked = table.map(lambda text: text.replace(" (of those that fail)", "*"))
    remarked = (marked.to_numpy() != table.to_numpy()).any()
    return [marked, "* The mean life of those that fail."] if remarked else [table]


def _kinds_of_interval(lives: Mapping[str, Life]) -> str:
    names: dict[str, list[str]] = {}
    for life in lives.values():
        names.setdefault(life.intervals.name, []).append(life.method)
    return ", ".join(f"{kind} for {' and '.join(each)}" for kind, each in names.items())


def _which_model(
    fits: Mapping[str, Fit], lives: Mapping[str, Life], other: SecondOpinion | None
) -> list[Block]:
    plain = [name for name, fit in fits.items() if not _is_robust(fit)]
    said = [other.why] if other else []
    if plain and _is_robust(next(iter(fits.values()))):
        names = ", ".join(lives[name].method for name in plain)
        said.insert(0, f"The nearest textbook model ({fits[plain[0]].model.title}) gives: {names}.")
    return [" ".join(said)] if said else []


def _learnt(fit: Fit, life: Life, target: str) -> tuple[dict[str, Any], list[Block]]:
    """What the robust model found and what it advises: for the JSON, and to print."""
    departures, advice = fit.departures, life.advice(target)
    flag = "" if life.converged else f" ({NOT_CONVERGED})"
    said: list[Block] = [
        "",
        f"Departures from the textbook that the robust model found{flag}:"
        + " none is clear. Its interval still allows for them." * (not departures),
        *(f"- {each}" for each in departures.values()),
        advice if life.converged or NOT_CONVERGED in advice else f"{NOT_CONVERGED}: {advice}",
        "",
    ]
    sources = life.sources(target).to_dict()
    return {"departures": departures, "sources": sources, "advice": advice}, said


def _estimated(fits: Mapping[str, Fit], lives: Mapping[str, Life], ci_prob: float) -> list[Block]:
    """The parameters: methods side by side, and an average's models one below another."""
    robust = {name: fit for name, fit in fits.items() if _is_robust(fit)}
    if plain := robust and {name: fit for name, fit in fits.items() if name not in robust}:
        # A name such as time_scale means another thing in each model.
        title = (
            f"Parameters of the nearest textbook model ({next(iter(plain.values())).model.title})"
        )
        return [*_estimated(robust, lives, ci_prob), "", title, *_estimated(plain, lives, ci_prob)]
    columns = {
        lives[name].method + f": {NOT_CONVERGED}" * (not fit.converged): intervals(
            with_kilojoules(lives[name].parameters(ci_prob=ci_prob))
        )
        for name, fit in fits.items()
    }
    table, first = pd.concat(columns, axis=1).fillna(""), next(iter(fits.values()))
    if not first.is_average:
        lead = {TEXTBOOK: f"{TEXTBOOK}, by "}
        return [table, *(lead.get(name, "") + fit.best.status() for name, fit in fits.items())]
    blocks: list[Block] = []
    for name, fitted in first.drawn.items():
        blocks += ["", name, fitted.status(), table.loc[name].set_axis(["estimate"], axis=1)]
    return blocks


def _result(fit: Fit, life: Life, ci_prob: float) -> dict[str, Any]:
    diagnostics = dict(fit.diagnostics)
    if fit.method == "bayes":
        diagnostics["ess_b50"] = mixing(fit.best.intervals.draws(life.values("B50")))[1]
    result = {
        "method": fit.method,
        "model": "average" if fit.is_average else fit.model.title,
        "converged": life.converged,
        "intervals": life.intervals.name,
        "life": estimates(life.summary(ci_prob=ci_prob)),
        "never_fails": life.never.estimate,
        "parameters": estimates(parameter_table(life, ci_prob=ci_prob)),
        "diagnostics": diagnostics,
        "notes": list(fit.notes),
    }
    if fit.is_average:
        result["weights"] = dict(fit.weights)
        result["diagnostics"] = {
            n: dict(fitted.draws.diagnostics) for n, fitted in fit.drawn.items()
        }
    return result if fit.log_likelihood is None else result | {"log_likelihood": fit.log_likelihood}
