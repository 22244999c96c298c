"""The use that a study file describes: a condition, a profile, an environment or a fleet."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayes_adt.data.dataset import Data
from bayes_adt.data.environment import Condition, Environment, Fleet, Use, environments_in
from bayes_adt.errors import ChoiceError, InputError, number, one_of, some, within
from bayes_adt.parameters.stress import LINKS
from bayes_adt.readers.read_environment import read_environment
from bayes_adt.sheets.options import listed
from bayes_adt.studies.schema import Requirement, StudyFile
from bayes_adt.use.spells import unknown_time_unit

_NOT_FOR_THE_READER = ("file", "at", "add", "starting", "share")


def factors_of(file: StudyFile) -> list[str]:
    """The columns to read as factors: those under [data], and those with a table of their own."""
    named, batch = (file.data.factors, file.data.batch) if file.data else ([], None)
    tables = [name for name in file.factor if name != batch]
    return list(dict.fromkeys([*listed("factors", named), *tables]))


def level_of(file: StudyFile, name: str, level: Any) -> Any:
    """A stress's level as a number, and a factor's or a batch's as text."""
    if name not in (*factors_of(file), file.data and file.data.batch):
        one_of("stress", name, file.stress)
        return level if isinstance(level, list) else number(f"The level of {name!r}", level)
    if not isinstance(level, str | int):
        raise InputError(f"A level of {name!r} is a label, so put {level} in quotation marks.")
    return str(level)


def requirement_of(file: StudyFile) -> Requirement | None:
    asked = file.requirement
    if not (asked and asked.relative_to):
        return asked
    levels = {name: level_of(file, name, level) for name, level in asked.relative_to.items()}
    return asked.model_copy(update={"relative_to": levels})


def environment_files(file: StudyFile) -> list[str]:
    tables = [file.environment, file.excursion, *file.fleet.values()]
    return list(dict.fromkeys(each.file for each in tables if each and each.file))


def completed(
    environment: Environment, usual: Condition, stresses: Mapping[str, str]
) -> Environment:
    """With the `usual` level of all that it lacks. `stresses` has the model's links."""
    if not any(np.ndim(environment.levels.get(name, 0)) for name in stresses):
        message = (
            f"{environment.name} has {some(environment.levels)}, and none of the model's stresses."
        )
        heats = [name for name, link in stresses.items() if LINKS[link].temperature]
        if heats and "celsius" in environment.levels:
            message += (
                f' If one is its temperature, say so: stress = {{ "{heats[0]}" = "celsius" }}.'
            )
        raise InputError(message)
    return environment.assign(**{n: e for n, e in usual.items() if n not in environment.levels})


def warmed(environment: Environment, rises: Condition) -> Environment:
    """With each stress raised, as by self-heating."""
    rises = {name: number(f"The rise of {name!r}", rise) for name, rise in rises.items()}
    return environment.assign(**{name: environment[name] + rise for name, rise in rises.items()})


def _place(file: StudyFile, table: Any, usual: Condition, folder: Path) -> Any:
    given = {name: level_of(file, name, level) for name, level in table.at.items()}
    if table.file is None:
        if extra := table.given("at", "share"):
            raise InputError(f"The key {next(iter(extra))!r} needs a `file`.")
        return {**usual, **given}
    found = read_environment(folder / table.file, **table.given(*_NOT_FOR_THE_READER))
    links = {name: stress.link for name, stress in file.stress.items()}
    found = completed(found, {**usual, **given}, links).assign(**given)
    for name in table.add:
        one_of("stress in `add`", name, file.stress)
    found = warmed(found, table.add)
    return found if table.starting is None else found.starting(table.starting)


def use_of(file: StudyFile, folder: Path) -> Use:
    """Whatever a spell or a place does not give is at its `use` level."""
    usual: dict[str, Any] = {n: e.use for n, e in file.stress.items() if e.use is not None}
    usual |= {name: str(each.use) for name, each in file.factor.items() if each.use is not None}
    if sum(map(bool, (file.use_profile, file.environment, file.fleet))) > 1:
        raise InputError("Give only one of [[use_profile]], [environment] and [fleet].")

    def place(title: str, table: Any) -> Any:
        with within(f"[{title}]"):
            return _place(file, table, usual, folder)

    use: Use = place("environment", file.environment) if file.environment else usual
    if file.use_profile:
        use = [
            (each.duration, usual | {n: level_of(file, n, x) for n, x in each.at.items()})
            for each in file.use_profile
        ]
    if file.fleet:
        use = Fleet({n: (each.share, place(f"fleet.{n}", each)) for n, each in file.fleet.items()})
    if file.excursion and not file.excursion.file:
        raise InputError("[excursion] lacks the key 'file'.")
    return place("excursion", file.excursion).then(use) if file.excursion else use


def refuse_open_choices(data: Data | None, use: Use, of_data: bool = True) -> None:
    """Before any fit: what the files leave open. Python's readers only warn of it."""
    environments = environments_in(use)
    choices = [choice for environment in environments for choice in environment.open_choices]
    if data is not None:
        choices += data.open_choices if of_data else ()
        if not data.columns.time_unit and any(each.has_length for each in environments):
            choices.append(unknown_time_unit(data.columns))
    if choices:
        raise ChoiceError.of(*choices)
