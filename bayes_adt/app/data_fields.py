"""The fields that say how the test's file is read."""

from dataclasses import dataclass
from typing import Any

from shiny.ui import tags

from bayes_adt.app.fields import Boxes, Field, Fields, Menu, Text, of_names, row, values
from bayes_adt.data.units import SECONDS
from bayes_adt.readers.qualification import READOUTS
from bayes_adt.studies.first_choices import TestFile
from bayes_adt.studies.tables import Tables

_OF_READINGS = {
    "unit": "Unit",
    "time": "Time",
    "value": "Reading",
    "status": "Died or not",
    "batch": "Batch",
}
_OF_FAILURES = {
    "time": "Time",
    "lower": "Or last seen working",
    "upper": "and first seen failed",
    "status": "Failed or not",
    "count": "Number of units",
    "failures": "Or number that failed",
    "survivors": "and that survived",
    "survivor_time": "Survivors' times, if apart",
    "entry": "Age when first watched",
    "cause": "Cause",
    "batch": "Batch",
}
_RARER = {"qualifier": "Flags such as <", "sd": "Of means: their sd", "count": "and their count"}
_LAYOUTS = {
    "long": "A row for each reading",
    "time_columns": "A column for each time",
    "unit_columns": "A column for each unit",
}
_LIMITS = ("detection_limit", "quantitation_limit")
_SPREAD = ("unit", "hours", "days", "cycles", "reading")
"""Names for what a wide table spreads across its columns."""
OPTIONS: dict[str, tuple[str, dict[Any, str]]] = {
    "decimal": ("Decimal mark (decimal)", {".": "Point", ",": "Comma"}),
    "day_first": ("Order of dates (day_first)", {True: "Day first", False: "Month first"}),
    "time_unit": ("Unit of time (time_unit)", of_names(list(SECONDS), None)),
    "readouts": ("Failures at later readouts (readouts)", of_names(list(READOUTS), None)),
    "scale": ("Scale of temperature (scale)", {"C": "°C", "F": "°F", "K": "K"}),
    "layout": ("Layout (layout)", _LAYOUTS),
    "by_age": ("Its columns are (by_age)", {True: "Ages", False: "Periods of return"}),
    "cumulative": ("Its cells are (cumulative)", {True: "Running totals", False: "New returns"}),
    "withdrawn": ("Units that end early (withdrawn)", {True: "Were taken out on purpose"}),
}


def option_menu(fields: Fields, table: str, name: str) -> Menu:
    label, choices = OPTIONS[name]
    choices = {None: "As the file shows"} | choices
    return Menu(fields, f"{table}_{name}", label, fields.start(table, name), choices)


@dataclass(frozen=True)
class DataFields:
    fields: Fields
    file: TestFile

    @property
    def _kind(self) -> Menu:
        kinds = {False: "Readings of wear", True: "Failure times"}
        is_life_test = self.fields.start("model", "kind") == "life_test"
        return Menu(self.fields, "kind", f"{self.file.name} holds", is_life_test, kinds)

    @property
    def life_test(self) -> bool:
        return bool(self._kind.value)

    def _columns(self, labels: dict[str, str]) -> dict[str, Field]:
        choices = of_names(self.file.columns)
        if self._is_wide:
            choices |= {n: f"{n} (across the table)" for n in _SPREAD if n not in choices}
        # Menus go by place, so that one with other choices must be another field.
        tag = "wide" if self._is_wide else "long"
        return {
            name: Menu(
                self.fields, f"{name}_{tag}", label, self.fields.start("data", name), choices
            )
            for name, label in labels.items()
        }

    @property
    def _is_wide(self) -> bool:
        layout = option_menu(self.fields, "data", "layout").value
        return not self.life_test and layout not in (None, "long")

    @property
    def _roles(self) -> dict[str, Field]:
        return self._columns(_OF_FAILURES if self.life_test else _OF_READINGS)

    @property
    def _settings(self) -> dict[str, Field]:
        texts = {"failed": "Code of a failure"}
        menus = ["decimal", "time_unit", "readouts"]
        if not self.life_test:
            menus = ["decimal", "day_first", "time_unit", "withdrawn"]
            texts |= {name: name.replace("_", " ").capitalize() for name in _LIMITS}
            texts["start"] = "When stress began"
        found: dict[str, Field] = {name: option_menu(self.fields, "data", name) for name in menus}
        for name, label in texts.items():
            start = self.fields.start("data", name)
            if not isinstance(start, list):
                found[name] = Text(self.fields, name, f"{label} ({name})", start)
        return found | ({} if self.life_test else self._columns(_RARER))

    @property
    def _quantities(self) -> dict[str, Field]:
        """For a column that tells several quantities apart: the one to read."""
        chosen = self.fields.start("data", "select") or {}
        return {
            name: Menu(
                self.fields, f"select_{k}", f"Quantity in {name}", start, of_names(labels, None)
            )
            for k, (name, start) in enumerate(chosen.items())
            if (labels := self.file.labels.get(name))
        }

    def _boxes(self, name: str, label: str, start: Any) -> Boxes:
        return Boxes(self.fields, name, label, list(start or ()), self.file.columns)

    @property
    def stresses(self) -> Boxes:
        return self._boxes("stress", "Stresses", self.fields.start("stress"))

    @property
    def _ignored(self) -> Boxes:
        start = self.fields.start("data", "ignore")
        return self._boxes("ignore", "Columns to pass over (ignore)", start)

    @property
    def shape(self) -> tuple[bool, bool]:
        """What decides which fields there are."""
        return self.life_test, self._is_wide

    def view(self) -> Any:
        settings = tags.details(
            tags.summary("How the file is read"),
            row(*self._settings.values()),
            self._ignored.view(),
        )
        layout = [] if self.life_test else [option_menu(self.fields, "data", "layout")]
        roles = row(self._kind, *layout, *self._roles.values(), *self._quantities.values())
        return [roles, self.stresses.view(), settings]

    def table(self, factor: str | None) -> Tables:
        roles = values(self._roles)
        used = [*self.stresses.value, *roles.values(), factor]
        return {
            "file": self.file.name,
            **roles,
            **values(self._settings),
            "layout": None if self.life_test else option_menu(self.fields, "data", "layout").value,
            "select": values(self._quantities),
            "ignore": [name for name in self._ignored.value if name not in used],
        }
