"""What a form offers for a file: its columns, with the roles that `init` would guess."""

from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from bayes_adt.data.text import key
from bayes_adt.data.units import HUMIDITY
from bayes_adt.errors import InputError
from bayes_adt.readers.read_environment import limited_sheets
from bayes_adt.readers.roles.environments import use_roles
from bayes_adt.readers.roles.survey import columns_of, labels_of
from bayes_adt.readers.weather import layout_of
from bayes_adt.sheets.options import FileOptions
from bayes_adt.sheets.sources import file_sheets
from bayes_adt.studies.draft import guess_of
from bayes_adt.studies.study import Study, example, example_paths
from bayes_adt.studies.tables import Tables, given

ROLES = ["unit", "time", "value", "lower", "upper", "status", "count", "cause", "batch"]
ROLES += ["failures", "survivors", "survivor_time", "entry"]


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
    labels: dict[str, list[str]] = field(default_factory=dict)
    """Of each column that has few."""

    def first_tables(self) -> Tables:
        model = {"kind": "life_test" if self.life_test else "robust"}
        return {"data": {"file": self.name, **self.options}, "stress": self.stress, "model": model}

    def naming(self, tables: Tables) -> "TestFile":
        """For a study that has made its choices. It may name a stress that is no column."""
        columns = list(dict.fromkeys([*self.columns, *tables.get("stress", ())]))
        return replace(self, columns=columns, doubts=[])


def choices_for(path: Path) -> TestFile:
    sheets = file_sheets(path)
    columns = columns_of(sheets)
    try:
        guess = guess_of(path, sheets)
    except InputError:
        if len(columns) < 2:
            raise
        return TestFile(path.name, columns, doubts=["Its columns could not be told. Choose them."])
    roles = guess.roles
    named = [roles.options[role] for role in ROLES if role in roles.options]
    columns = list(dict.fromkeys([*columns, *named, *roles.stress]))
    # The reader's own error and questions are shown when the file is read.
    doubts = [*(choice.message for choice in roles.open_choices), *guess.doubts]
    return TestFile(
        path.name, columns, roles.options, guess.links, roles.life_test, doubts, labels_of(sheets)
    )


@cache
def plain_examples() -> dict[str, Study]:
    """Those that fit one quantity."""
    studies = {name: example(name) for name in example_paths()}
    return {name: each for name, each in studies.items() if not (each.quantities or each.file.plan)}


@dataclass(frozen=True)
class UseFile:
    """A year of weather, a logger's export or a mission profile."""

    name: str
    columns: list[str]
    timing: dict[str, list[str]] | None
    """The likely columns of `time` or of `duration`. A weather file needs none."""
    stress: dict[str, str]
    """The likely columns of "celsius", "rh" and others."""

    def first_table(self, stresses: Tables) -> Tables:
        timing = self.timing or {}
        columns = {name: self.column_for(name, "scale" in law) for name, law in stresses.items()}
        duration = next(iter(timing.get("duration", ())), None)
        table = {"file": self.name, "time": timing.get("time"), "duration": duration}
        return given(table | {"stress": columns})

    def column_for(self, stress: str, is_heat: bool) -> str:
        """The column that likely holds a stress, or ""."""
        same = [name for name in self.columns if key(name) == key(stress)]
        sort = "celsius" if is_heat else "rh" if HUMIDITY.search(key(stress)) else stress
        return next(iter(same), self.stress.get(sort, ""))


def use_choices_for(path: Path) -> UseFile:
    sheet = limited_sheets(path, FileOptions())[0]
    if layout := layout_of(sheet):
        return UseFile(path.name, layout.stresses, None, {name: name for name in layout.stresses})
    roles = use_roles(sheet)
    return UseFile(path.name, roles.columns, roles.timing, roles.stress)
