"""What a form offers for a file: its columns, with the roles that `init` would guess."""

from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from bayes_adt.data.read_environment import HUMIDITY, limited_sheets, read_environment
from bayes_adt.data.sheet import key
from bayes_adt.data.sources import file_sheets
from bayes_adt.data.weather import layout_of
from bayes_adt.errors import InputError
from bayes_adt.studies.draft import guess_of, link_for
from bayes_adt.studies.roles import Roles, is_temperature, is_time, says
from bayes_adt.studies.study import Study, example, example_paths
from bayes_adt.studies.survey import columns_of

ROLES = ("unit", "time", "value", "lower", "upper", "status", "count", "cause", "batch")


@dataclass(frozen=True)
class TestFile:
    """A file of readings or of failure times."""

    name: str
    columns: list[str]
    """With any names that a wide table or a sheet's name implies."""
    options: dict[str, Any] = field(default_factory=dict)
    stress: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The tables of the columns that are taken as stresses."""
    life_test: bool = False
    doubts: list[str] = field(default_factory=list)

    def stress_table(self, name: str) -> dict[str, Any]:
        return self.stress.get(name) or link_for(name, None, [])


def choices_for(path: Path) -> TestFile:
    columns = columns_of(sheets := file_sheets(path))
    try:
        roles, options, links, data, problems = guess_of(path, sheets)
    except InputError as error:
        if len(columns) < 2:
            raise
        return TestFile(path.name, columns, doubts=[str(error).split("?")[0] + "?"])
    named = [options[role] for role in ROLES if role in options]
    columns = list(dict.fromkeys([*columns, *named, *roles.stress]))
    # The reader's own error is shown when the file is read.
    doubts = problems if data else problems[1:]
    return TestFile(path.name, columns, options, links, not isinstance(roles, Roles), doubts)


@cache
def plain_examples() -> dict[str, Study]:
    """Those with one quantity, all of its readings, and one use condition."""
    return {
        name: study
        for name, study in ((name, example(name)) for name in example_paths())
        if isinstance(study.at, dict)
        and not (study.quantities or study.file.plan or study.file.data.exclude)  # type: ignore[union-attr]
    }


def choices_of_example(study: Study) -> TestFile:
    stress = {name: table.given("reference") for name, table in study.file.stress.items()}
    return replace(choices_for(study.sources[0]), stress=stress, doubts=[])


@dataclass(frozen=True)
class UseFile:
    """A year of weather, a logger's export or a mission profile."""

    name: str
    columns: list[str]
    timing: dict[str, list[str]] | None
    """The likely columns of `time` or of `duration`. A weather file needs none."""

    def column_for(self, stress: str, is_heat: bool) -> str:
        """The column that likely holds a stress, or ""."""
        same = [name for name in self.columns if key(name) == key(stress)]
        damp = HUMIDITY.search(key(stress))
        alike = (
            n
            for n in self.columns
            if (is_temperature(n) if is_heat else damp and HUMIDITY.search(key(n)))
        )
        return next(iter([*same, *alike]), "")


def use_choices_for(path: Path) -> UseFile:
    sheets = limited_sheets(path, None, None, None, [])
    if layout_of(sheets[0]):
        return UseFile(path.name, list(read_environment(path).levels), None)
    if len(columns := columns_of(sheets)) < 2:
        raise InputError(f"{path.name} is no weather file, and has no table of times and stresses.")
    lengths = [name for name in columns if says(name, "share|duration|fraction")]
    times = [name for name in columns if is_time(name)]
    in_two = len(times) > 1 and says(times[0], "date") and not says(times[0], "time")
    timing = {"duration": lengths[:1]} if lengths else {"time": times[: 1 + in_two]}
    return UseFile(path.name, columns, timing)
