"""`bayes-adt fit`: one model by several methods, side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bayes_adt.cli.outcome import (
    Outcome,
    estimates,
    merged,
    model_blocks,
)
from bayes_adt.cli.reports.of_fit import fit_report, parameter_table
from bayes_adt.data.dataset import Data
from bayes_adt.display import Block, exact, intervals, percent
from bayes_adt.engines.compat import mixing
from bayes_adt.engines.methods import METHODS, options_of
from bayes_adt.errors import NOT_CONVERGED, InputError, one_of
from bayes_adt.models.fit import Fit, fit_quietly
from bayes_adt.parallel import cluster
from bayes_adt.results.life import Life
from bayes_adt.spec.problem import Problem
from bayes_adt.studies.schema import Requirement
from bayes_adt.studies.study import Study

DEFAULT_METHODS = ("bayes", "mle", "two_stage")


def fit_study(
    study: Study, data: Data, methods: Sequence[str] | None, seed: int, scheduler: str | None = None
) -> Outcome:
    with cluster(scheduler) as client:
        return _fit_all(
            study, data, methods, seed, study.file.fit.given("ci_prob") | {"client": client}
        )


def _fit_all(
    study: Study, data: Data, methods: Sequence[str] | None, seed: int, settings: dict[str, Any]
) -> Outcome:
    for method in methods or ():
        one_of("method", method, METHODS)
    problem = Problem.of(study.model, data)
    threshold = problem.threshold(study.threshold)
    problem.check_life_options(threshold, study.life_options)
    fits, lives, skipped = {}, {}, []
    for method in dict.fromkeys(methods or DEFAULT_METHODS):
        if not methods and method == "two_stage" and not study.model.has_paths:
            continue
        options = {name: value for name, value in settings.items() if name in options_of(method)}
        life_options = {} if method == "two_stage" else study.life_options
        try:
            fit = fit_quietly(study.model, data, method, seed, progressbar=True, **options)
            lives[method] = fit.life_of(threshold, study.at, **life_options)
            fits[method] = fit
        except InputError as error:
            # A classical method that was not asked for must not cost the user the Bayesian answer.
            if methods or method == "bayes":
                raise
            skipped.append(f"{method} is not shown: {error}")
    return describe(fits, lives, study.file.fit.ci_prob, study.file.requirement, skipped)


def describe(
    fits: dict[str, Fit],
    lives: dict[str, Life],
    ci_prob: float,
    requirement: Requirement | None = None,
    skipped: Sequence[str] = (),
) -> Outcome:
    first = next(iter(fits.values()))
    life = next(iter(lives.values()))
    results = {name: _result(fits[name], lives[name], ci_prob) for name in fits}
    kinds = ", ".join(f"{each.intervals.name} for {each.method}" for each in lives.values())
    about_model = [*model_blocks(first), *first.notes]
    estimated = _estimated(fits, lives, ci_prob)
    answers: list[Block] = [
        life.heading,
        f"Estimate [{percent(ci_prob)} interval: {kinds}]",
        pd.concat([each.column(ci_prob) for each in lives.values()], axis=1),
    ]
    if requirement:
        for name, each in lives.items():
            results[name]["probability_met"] = each.probability_met(
                requirement.at_least, target=requirement.target
            )
        chances = ", ".join(f"{results[name]['probability_met']:.3f} ({name})" for name in lives)
        answers.append(
            f"Probability that {requirement.target} is at least "
            f"{exact(requirement.at_least)}: {chances}"
        )
    main = next((name for name, fit in fits.items() if fit.method != "two_stage"), None)
    checks = fits[main].checks_of(lives[main]) if main else first.checks_of(life)

    return Outcome(
        blocks=[
            *about_model,
            "",
            "Parameters",
            *estimated,
            "",
            *answers,
        ],
        content={
            "ci_prob": ci_prob,
            "seed": first.random_seed,
            "results": results,
            "checks": checks.records(),
        },
        warnings=[
            *merged({name: each.warnings for name, each in lives.items()}),
            *skipped,
            *checks.as_warnings(),
        ],
        converged=all(each.converged for each in lives.values()),
        report=lambda: fit_report(
            fits, lives, checks, answers, [*about_model, *estimated], ci_prob
        ),
    )


def _estimated(fits: Mapping[str, Fit], lives: Mapping[str, Life], ci_prob: float) -> list[Block]:
    """The parameters: methods side by side, and an average's models one below another."""
    columns = {
        fit.method if fit.converged else f"{fit.method}: {NOT_CONVERGED}": intervals(
            lives[name].parameters(ci_prob=ci_prob)
        )
        for name, fit in fits.items()
    }
    table, first = pd.concat(columns, axis=1).fillna(""), next(iter(fits.values()))
    if not first.is_average:
        return [table, *(fit.best.status() for fit in fits.values())]
    blocks: list[Block] = []
    for name, part in first.drawn.items():
        blocks += ["", name, part.status(), table.loc[name].set_axis(["estimate"], axis=1)]
    return blocks


def _result(fit: Fit, life: Life, ci_prob: float) -> dict[str, Any]:
    diagnostics = dict(fit.diagnostics)
    if fit.method == "bayes":
        diagnostics["ess_b50"] = mixing(fit.best.intervals.draws(life.values("B50")))[1]
    result = {
        "method": fit.method,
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
        result["diagnostics"] = {n: dict(part.draws.diagnostics) for n, part in fit.drawn.items()}
    return result if fit.log_likelihood is None else result | {"log_likelihood": fit.log_likelihood}
