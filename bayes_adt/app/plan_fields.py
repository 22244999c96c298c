"""The fields of a test that is planned with no data."""

from dataclasses import dataclass
from typing import Any

from shiny.ui import tags

from bayes_adt.app.fields import Fields, Text, row
from bayes_adt.studies.tables import Tables, merged

Path = tuple[str, ...]
_RANGES: dict[Path, str] = {
    ("assume", "B50", "between"): "B50 in use",
    ("assume", "activation_energy", "between"): "Activation energy, eV",
}
_GROUPS: dict[str, dict[Path, str]] = {
    "The lab": {
        ("budget",): "Budget",
        ("limits", "deadline"): "Longest test",
        ("limits", "max_levels"): "Most ovens",
        ("time_unit",): "Unit of time",
        ("start",): "First day, as 2027-03-01",
    },
    "Prices": {
        ("costs", "unit"): "A unit",
        ("costs", "reading"): "A reading",
        ("costs", "operator"): "The operator, a period",
        ("costs", "oven"): "An oven, a period",
        ("costs", "period"): "A period's length",
    },
}


def _nested(path: Path, value: Any) -> Any:
    return {path[0]: _nested(path[1:], value)} if path else value


@dataclass(frozen=True)
class PlanFields:
    fields: Fields

    @property
    def _ranges(self) -> dict[Path, list[Text]]:
        stresses = self.fields.start("stress") or ()
        labels = _RANGES | {("limits", "ranges", name): f"Ovens' {name}" for name in stresses}
        found = {}
        for k, (path, label) in enumerate(labels.items()):
            if ends := self.fields.start("plan", *path):
                found[path] = [
                    Text(self.fields, f"range_{k}_{word}", f"{label}, {word}", end)
                    for word, end in zip(("from", "to"), ends, strict=False)
                ]
        return found

    def _text(self, path: Path, label: str) -> Text:
        return Text(self.fields, "_".join(("plan", *path)), label, self.fields.start("plan", *path))

    def view(self) -> Any:
        parts = [tags.h3("What you expect"), *(row(*ends) for ends in self._ranges.values())]
        for title, labels in _GROUPS.items():
            parts += [tags.h3(title), row(*(self._text(*each) for each in labels.items()))]
        return parts

    def table(self) -> Tables:
        entries = {path: [end.value for end in ends] for path, ends in self._ranges.items()}
        for labels in _GROUPS.values():
            entries |= {path: self._text(path, label).value for path, label in labels.items()}
        table: Tables = {}
        for path, value in entries.items():
            table = merged(table, _nested(path, value))
        return table
