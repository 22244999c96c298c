"""`bayes-adt fit`: the study's model by several methods, and a second opinion by another model."""

from collections.abc import Sequence
from typing import Any

from bayes_adt.answers.answer import Answer
from bayes_adt.answers.side_by_side import ROBUST, TEXTBOOK, Column, describe, main_of
from bayes_adt.comparison.candidates import robust_rival
from bayes_adt.data.dataset import Data
from bayes_adt.engines.methods import CLASSICAL, METHODS, options_of
from bayes_adt.errors import InputError, one_of
from bayes_adt.models.fit import Fit, fit_quietly
from bayes_adt.parallel import cluster
from bayes_adt.problems.problem import Problem
from bayes_adt.progress import stage
from bayes_adt.structure.base import Spec
from bayes_adt.studies.study import Study

_ROBUST_DRAWS = 1024
"""Enough for a second opinion, which the user did not ask to wait for."""


def fit_study(
    study: Study,
    data: Data,
    methods: Sequence[str] | None,
    seed: int,
    scheduler: str | None = None,
    rivals: bool = True,
) -> Answer:
    """Without `rivals`, a robust study skips the textbook fits that only the details show."""
    for method in methods or ():
        one_of("method", method, METHODS)
    problem = Problem.of(study.model, data)
    problem.check_life_options(problem.threshold(study.threshold), study.question.options)
    standard = None
    if study.file.standard:
        # Few studies ask for a standard's figure, so only those wait for its imports.
        from bayes_adt.answers.standard import with_standard
        from bayes_adt.studies.standard import standard_of

        standard = standard_of(study, data)
    robust = study.model.allows_for_error
    # Every fit is of the same readings: those that the study's model does not set aside.
    data = problem.data
    columns, skipped = [], []
    with cluster(scheduler) as client:
        for method in _methods(problem, methods, rivals):
            optional = not methods and method in CLASSICAL
            try:
                columns.append(_by_method(study, data, method, seed, client, optional))
            except InputError as error:
                # A method that was not asked for must not cost the user the Bayesian answer.
                if not optional:
                    raise
                skipped.append(f"{method} is not shown: {error}")
    main, lead = main_of(columns), max(columns, key=lambda each: each.fit.result.best.bayesian)
    checks = main.fit.result.checks_of(main.life)
    wanted = rivals and lead.fit.result.best.bayesian if robust else checks.misfits
    if wanted and study.file.fit.second_opinion:
        name = TEXTBOOK if robust else ROBUST
        try:
            other = _second_opinion(name, study, data, seed, lead.name)
            columns.insert(sum(each.is_robust for each in columns) or len(columns), other)
        except InputError as error:
            skipped.append(f"The {name} model is not shown: {error}")
    answer = describe(columns, checks, study.question, skipped)
    if standard is not None:
        return with_standard(answer, standard, lead.fit, lead.life, study)
    return answer


def usual_method(model: Spec) -> str:
    """NUTS takes about a minute on the robust model, so there it runs only where it is needed."""
    return "auto" if model.allows_for_error else "bayes"


def fit_as_asked(
    study: Study, model: Spec, data: Data, method: str, seed: int, client: Any = None
) -> Fit:
    """With those of the study's settings that the method takes."""
    settings = study.file.fit.given("ci_prob") | {"client": client}
    options = {name: value for name, value in settings.items() if name in options_of(method)}
    return fit_quietly(model, data, method, seed, progressbar=True, **options)


def _methods(problem: Problem, asked: Sequence[str] | None, rivals: bool) -> list[str]:
    robust = problem.model.allows_for_error
    if asked:
        return sorted(dict.fromkeys(asked), key=lambda method: robust and method in CLASSICAL)
    classical = ["mle"]
    if problem.model.measurement.paths_in(problem.data):
        classical.append("two_stage")
    return [usual_method(problem.model), *(classical if rivals or not robust else ())]


def _by_method(
    study: Study, data: Data, method: str, seed: int, client: Any, optional: bool
) -> Column:
    # One line below the table then names the textbook model, in place of a warning each.
    model = study.model.textbook(data) if optional else study.model
    fit = fit_as_asked(study, model, data, method, seed, client)
    life = study.question.life_by(fit)
    decides = not (optional and study.model.allows_for_error)
    return Column(
        method, fit, life, decides, shown=not optional or (decides and not life.converged)
    )


def _second_opinion(name: str, study: Study, data: Data, seed: int, method: str) -> Column:
    """The robust posterior beside a textbook model that fails a check, or the other way round."""
    with stage(f"Fitting the {name} model too"):
        if name == ROBUST:
            fit = fit_quietly(robust_rival(study.model), data, "laplace", seed, draws=_ROBUST_DRAWS)
        else:
            method = "laplace" if method == "laplace" else "auto"
            fit = fit_quietly(study.model.textbook(data), data, method, seed)
    life = study.question.for_another_model().life_by(fit)
    return Column(name, fit, life, decides=False, shown=name == ROBUST)
