"""The one way from a study to its answer, for every front end."""

from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

from bayes_adt.answers.answer import Answer
from bayes_adt.data.dataset import Data
from bayes_adt.errors import InputError
from bayes_adt.studies.study import Study
from bayes_adt.warning import typed

# Named, so that a task imports its own work alone.
TASKS = {
    "fit": "bayes_adt.answers.fitting:fit_study",
    "compare": "bayes_adt.answers.comparing:compare_study",
    "monitor": "bayes_adt.answers.monitoring:monitor_study",
    "plan": "bayes_adt.answers.planning:plan_study",
}


def data_for(task: str, study: Study, until: float | None = None) -> Data | None:
    """Checked before any long work. None for several quantities, or a plan with no pilot."""
    if study.quantities and task != "fit":
        raise InputError(f"{task} takes one quantity. Leave the other [quantity] tables out.")
    has_data = task != "plan" or bool(study.sources)
    study.check_settled(with_data=has_data)
    if study.quantities or not has_data:
        return None
    return study.data if until is None else study.data.until(until)


def answer_to(
    task: str, study: Study, seed: int, until: float | None = None, **options: Any
) -> Answer:
    data = data_for(task, study, until)
    if study.quantities:
        several = resolve_name("bayes_adt.answers.quantities:fit_quantities")
        answer = several(study, options.get("methods"), seed, until)
    else:
        answer = resolve_name(TASKS[task])(study, data, seed=seed, **options).of_data(data)
    if study.file.field_returns and task != "fit":
        unused = typed(f"{task} goes by the test alone. Only fit counts the returns.", "returns")
        answer = replace(answer, warnings=[*answer.warnings, unused])
    return replace(answer, title=study.file.title)
