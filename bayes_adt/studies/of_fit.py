"""A study that stands for a saved fit: its data and its use as files, and its question."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_adt.data.dataset import Data
from bayes_adt.data.environment import Environment, Fleet, Use
from bayes_adt.export import write_csv
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.models.fit import Fit
from bayes_adt.studies.question import Question
from bayes_adt.studies.tables import Tables, given

_DATA = "data_of_the_fit.csv"


def _data_table(data: Data, folder: Path) -> Tables:
    write_csv(data.to_frame(), folder / _DATA)
    names = data.columns
    return {"file": _DATA, **data.roles, "batch": names.batch, "time_unit": names.time_unit}


def _place(use: Any, name: str, folder: Path) -> Tables | None:
    """None for a use that no table can hold."""
    if not isinstance(use, Environment):
        return {"at": dict(use)} if isinstance(use, Mapping) else None
    changing = [each for each in use.levels if each not in use.constants]
    rows = use.to_frame()[["hours", *changing]]
    if not use.has_length:
        rows = rows.assign(hours=rows.hours / rows.hours.sum()).rename(columns={"hours": "share"})
    write_csv(rows, folder / name)
    return {
        "file": name,
        "duration": "hours" if use.has_length else "share",
        "stress": {each: each for each in changing},
        "at": dict(use.constants),
        "in_order": use.in_order or None,
    }


def _use_tables(use: Use, folder: Path) -> Tables | None:
    if isinstance(use, list):
        return {"use_profile": [{"duration": time, "at": dict(at)} for time, at in use]}
    if isinstance(use, Fleet):
        places = {
            name: (share, _place(own, f"use_{k}_of_the_fit.csv", folder))
            for k, (name, (share, own)) in enumerate(use.places.items(), 1)
        }
        fleet = {name: {"share": share, **own} for name, (share, own) in places.items() if own}
        return {"fleet": fleet} if len(fleet) == len(places) else None
    if use is None or isinstance(use, Mapping):
        return {}
    place = _place(use, "use_of_the_fit.csv", folder)
    return place and {"environment": place}


def _limits(threshold: Threshold) -> Any:
    ends = [threshold, *([threshold.other] if threshold.other else [])]
    ends.sort(key=lambda each: each.value)
    limits = [f"{100 * each.value:.10g}%" if each.relative else each.value for each in ends]
    return limits if threshold.other else limits[0]


def study_of(fit: Fit, folder: Path) -> tuple[Tables, list[str]]:
    """Its tables, with its files written to `folder`; and what they cannot hold."""
    model, data, question = fit.model, fit.data, Question.saved_with(fit)
    steady = question.at if isinstance(question.at, Mapping) else {}
    threshold, use = Threshold.of(question.threshold), _use_tables(question.at, folder)
    stresses = {
        name: {"link": each.link, "scale": each.scale if each.rule.temperature else None}
        | {"use": steady.get(name)}
        for name, each in model.law.stresses.items()
    }
    named = [*model.factors, *([data.columns.batch] if data.columns.batch in steady else [])]
    tables = {
        "data": _data_table(data, folder),
        "stress": stresses,
        "factor": {name: {"use": steady.get(str(name))} for name in named},
        "model": {
            "kind": "robust" if model.measurement.needs_threshold else "life_test",
            "product": getattr(model, "product", None),
            "varies": {"time_scale": list(model.factors)},
        },
        "failure": {"threshold": _limits(threshold) if threshold.is_given else None},
        "fit": {
            "seed": fit.random_seed,
            "ci_prob": None if question.ci_prob == 0.95 else question.ci_prob,
        },
        **{name: table for name, table in question.to_save().items() if name in Question.TABLES},
        **(use or {}),
    }
    notes = [
        f"The answer is by the saved fit ({model.title}). It holds no study file, so a new fit "
        "would be of the robust model, with only the settings that this page shows."
    ]
    if data.deaths is not None or data.stepped.any():
        notes.append("Drop the original file before a new fit: the copy lacks deaths and steps.")
    if question.field_returns is not None:
        notes.append("It was saved with returns from the field. Drop their chart to count them.")
    if use is None:
        notes.append("Its use cannot be shown here. Give the use again.")
    return given(tables), notes
