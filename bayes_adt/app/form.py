"""The fields that depend on a file, and the study that all the fields describe."""

from dataclasses import dataclass
from typing import Any

from shiny import Inputs, ui
from shiny.ui import tags

from bayes_adt.app.layout import row
from bayes_adt.data.units import SECONDS
from bayes_adt.lifetimes.failure import typed_threshold
from bayes_adt.parameters.stress import LINKS
from bayes_adt.readers.qualification import READOUTS
from bayes_adt.studies.first_choices import ROLES, TestFile, UseFile
from bayes_adt.studies.schema import UNSETTLED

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
    "cause": "Cause",
    "batch": "Batch",
}
_UNSTATED = {"": "As the file shows"}
_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "decimal": ("Decimal mark (decimal)", {"Point": ".", "Comma": ","}),
    "day_first": ("Order of dates (day_first)", {"Day first": True, "Month first": False}),
    "time_unit": ("Unit of time (time_unit)", {name: name for name in SECONDS}),
    "readouts": ("Failures at later readouts (readouts)", {name: name for name in READOUTS}),
    "scale": ("Scale of temperature (scale)", {"°C": "C", "°F": "F", "K": "K"}),
}
_FOR_READINGS = ["decimal", "day_first", "time_unit"]
_FOR_FAILURES = ["decimal", "time_unit", "readouts"]
_FOR_A_LOG = [*_FOR_READINGS, "scale"]


@dataclass(frozen=True)
class Fields:
    """Those of one file. Their ids hold its number, so that none keeps an earlier file's entry."""

    inputs: Inputs
    number: int

    def id(self, name: str) -> str:
        return f"{name}_{self.number}"

    def get(self, name: str, default: Any = None) -> Any:
        field = self.inputs[self.id(name)]
        return field() if field.is_set() else default

    def menu(self, name: str, label: str, choices: Any, default: Any) -> Any:
        return ui.input_select(self.id(name), label, choices, selected=self.get(name, default))

    def column_menu(
        self, name: str, label: str, columns: list[str], default: str | None, none: str = "None"
    ) -> Any:
        choices = {"": none} | {str(k): each for k, each in enumerate(columns)}
        return self.menu(
            name, label, choices, str(columns.index(default)) if default in columns else ""
        )

    def column(self, name: str, columns: list[str], default: str | None) -> str | None:
        chosen = self.get(name)
        return (
            default
            if chosen is None
            else dict(zip(map(str, range(len(columns))), columns, strict=True)).get(chosen)
        )

    def options(self, names: list[str], defaults: dict[str, Any]) -> Any:
        """Menus that settle what a file leaves open."""
        return [
            self.menu(name, label, _UNSTATED | {e: e for e in choices}, defaults.get(name, ""))
            for name, (label, choices) in _OPTIONS.items()
            if name in names
        ]

    def chosen_options(self, names: list[str], defaults: dict[str, Any]) -> dict[str, Any]:
        return {name: _OPTIONS[name][1].get(self.get(name, defaults.get(name))) for name in names}


def _given(table: dict[str, Any]) -> dict[str, Any]:
    return {name: each for name, each in table.items() if each not in (None, "", [], {})}


@dataclass(frozen=True)
class TestFields(Fields):
    file: TestFile

    @property
    def life_test(self) -> bool:
        return bool(
            self.get("kind", "failures" if self.file.life_test else "readings") == "failures"
        )

    @property
    def _option_names(self) -> list[str]:
        return _FOR_FAILURES if self.life_test else _FOR_READINGS

    def _ticked(self, name: str, default: Any) -> list[str]:
        if (chosen := self.get(name, False)) is False:
            return list(default)
        return [each for k, each in enumerate(self.file.columns) if str(k) in (chosen or ())]

    @property
    def stresses(self) -> list[str]:
        return self._ticked("stress", self.file.stress)

    def _boxes(self, name: str, label: str, default: Any) -> Any:
        columns = self.file.columns
        ticked = [str(columns.index(e)) for e in self._ticked(name, default) if e in columns]
        choices = {str(k): tags.span(each) for k, each in enumerate(columns)}
        return ui.input_checkbox_group(
            self.id(name), label, choices, selected=ticked, inline=True, width="100%"
        )

    def column_menus(self) -> Any:
        guess, kinds = (
            self.file.options,
            {"readings": "Readings of wear", "failures": "Failure times"},
        )
        roles = _OF_FAILURES if self.life_test else _OF_READINGS
        more = [
            *self.options(self._option_names, guess),
            ui.input_text(self.id("failed"), "Code of a failure (failed)", self.get("failed", "")),
        ]
        for name in () if self.life_test else ("detection_limit", "quantitation_limit"):
            more.append(
                ui.input_numeric(
                    self.id(name),
                    f"{name.replace('_', ' ').capitalize()} ({name})",
                    self.get(name),
                )
            )
        return [
            row(
                self.menu(
                    "kind",
                    f"{self.file.name} holds",
                    kinds,
                    "failures" if self.life_test else "readings",
                ),
                *(
                    self.column_menu(n, label, self.file.columns, guess.get(n))
                    for n, label in roles.items()
                ),
            ),
            self._boxes("stress", "Stresses", self.file.stress),
            tags.details(
                tags.summary("If the file is ambiguous"),
                row(*more),
                self._boxes("ignore", "Columns to pass over (ignore)", guess.get("ignore", ())),
            ),
        ]

    def data_table(self) -> dict[str, Any]:
        guess, columns = self.file.options, self.file.columns
        alike = self.life_test == self.file.life_test
        table = {
            "file": self.file.name,
            **(guess if alike else {}),
            **self.chosen_options(self._option_names, guess),
        }
        for name in _OF_FAILURES if self.life_test else _OF_READINGS:
            table[name] = self.column(name, columns, guess.get(name))
        used = [*self.stresses, *(table.get(name) for name in ROLES)]
        table["ignore"] = [
            e for e in self._ticked("ignore", guess.get("ignore", ())) if e not in used
        ]
        table["failed"] = self.get("failed")
        if self.life_test:
            return _given(table)
        return _given(table | {n: self.get(n) for n in ("detection_limit", "quantitation_limit")})

    def stress_rows(self) -> Any:
        links = {n: n.title() + (" (heat)" if e.temperature else "") for n, e in LINKS.items()}
        links |= {UNSETTLED: "Choose…"}
        scales, rows = {UNSETTLED: "Choose…", "C": "°C", "K": "K", "F": "°F"}, []
        for name, table in self.stress_tables().items():
            k, scale = self.file.columns.index(name), table.get("scale")
            use: Any = table.get("use")
            fields = (
                ui.input_numeric(self.id(f"use_{k}"), f"{name} in use", use),
                self.menu(f"link_{k}", f"Law of {name}", links, table["link"]),
                scale and self.menu(f"scale_{k}", f"Scale of {name}", scales, scale),
            )
            rows.append(row(*fields))
        return rows

    def stress_tables(self, with_use: bool = True) -> dict[str, dict[str, Any]]:
        found = {}
        for name in self.stresses:
            k, guess = self.file.columns.index(name), self.file.stress_table(name)
            table = {"link": (link := self.get(f"link_{k}", guess["link"]))}
            if link in LINKS and LINKS[link].temperature:
                table["scale"] = self.get(f"scale_{k}", guess.get("scale", UNSETTLED))
            found[name] = _given(
                table | {"use": self.get(f"use_{k}", guess.get("use")) if with_use else None}
            )
        return found

    def model_tables(self) -> dict[str, Any]:
        """All that a fit depends on."""
        model = {
            "kind": "life_test" if self.life_test else "robust",
            "product": self.inputs.product(),
        }
        seed = {"seed": self.inputs.seed() or 0}
        return {
            "data": self.data_table(),
            "stress": self.stress_tables(False),
            "model": _given(model),
            "fit": seed,
        }

    def tables(self, use: "UseFields | None") -> dict[str, Any]:
        found = self.model_tables() | {"stress": self.stress_tables()}
        if not self.life_test:
            found["failure"] = {"threshold": typed_threshold(self.inputs.threshold())}
        if (at_least := self.inputs.at_least()) is not None:
            found["requirement"] = {"target": self.inputs.target(), "at_least": at_least}
        return found | ({"environment": use.table(self)} if use else {})


@dataclass(frozen=True)
class UseFields(Fields):
    file: UseFile

    def _guesses(self, test: TestFields) -> list[tuple[str, str, str]]:
        """For each stress: its name, its fields' suffix, and its likely column."""
        return [
            (
                name,
                f"{test.number}_{test.file.columns.index(name)}",
                self.file.column_for(name, "scale" in table),
            )
            for name, table in test.stress_tables(False).items()
        ]

    def _timing(self) -> dict[str, str | None]:
        timing = self.file.timing or {}
        first, second, *_ = [*timing.get("time", []), None, None]
        return {
            "when": first,
            "time_of_day": second,
            "duration": next(iter(timing.get("duration", ())), None),
        }

    def menus(self, test: TestFields) -> Any:
        columns, rows = self.file.columns, []
        if self.file.timing is not None:
            labels = ("Time or date", "Time of day, if apart", "Or duration or share")
            menus = (
                self.column_menu(n, label, columns, e)
                for (n, e), label in zip(self._timing().items(), labels, strict=True)
            )
            rows += [row(*menus), row(*self.options(_FOR_A_LOG, {}))]
        else:
            rows.append(row(*self.options(["scale"], {})))
        for name, suffix, likely in self._guesses(test):
            source = self.column_menu(
                f"source_{suffix}",
                f"{name} is its column",
                columns,
                likely,
                "None: steady, as above",
            )
            rise = ui.input_numeric(
                self.id(f"rise_{suffix}"),
                "plus, as by self-heating",
                self.get(f"rise_{suffix}", 0),
            )
            rows.append(row(source, rise))
        return [
            tags.p(f"Use is read from {self.file.name}."),
            *rows,
            ui.input_action_button("steady", "Use a steady condition instead"),
        ]

    def table(self, test: TestFields) -> dict[str, Any]:
        columns, stress, rises = self.file.columns, {}, {}
        for name, suffix, likely in self._guesses(test):
            if column := self.column(f"source_{suffix}", columns, likely):
                stress[name], rises[name] = column, self.get(f"rise_{suffix}") or None
        steady = {n: e.get("use") for n, e in test.stress_tables().items() if n not in stress}
        table = {
            "file": self.file.name,
            "stress": stress,
            "add": _given(rises),
            "at": _given(steady),
        }
        if self.file.timing is None:
            return _given(table | self.chosen_options(["scale"], {}))
        *time, duration = (
            self.column(name, columns, each) for name, each in self._timing().items()
        )
        return _given(
            table
            | {"time": list(filter(None, time)), "duration": duration}
            | self.chosen_options(_FOR_A_LOG, {})
        )
