"""The fields of the use: each stress's law and level, and a file of weather or a log."""

from dataclasses import dataclass
from typing import Any

from shiny import ui
from shiny.ui import tags

from bayes_adt.app.data_fields import option_menu
from bayes_adt.app.fields import Field, Fields, Menu, Text, of_names, row, values
from bayes_adt.parameters.stress import LINKS
from bayes_adt.sheets.options import listed
from bayes_adt.studies.draft import link_for
from bayes_adt.studies.first_choices import UseFile
from bayes_adt.studies.schema import UNSETTLED
from bayes_adt.studies.tables import Tables, given

_LAWS = {name: name.title() + (" (heat)" if e.temperature else "") for name, e in LINKS.items()}
_SCALES = {"C": "°C", "K": "K", "F": "°F"}
_OPEN = {UNSETTLED: "Choose…"}


@dataclass(frozen=True)
class UseFields:
    fields: Fields
    stresses: dict[str, int]
    """Each with a number that stays its own while others come and go."""

    def _law(self, name: str) -> dict[str, Field]:
        start, k = self.fields.start("stress", name) or link_for(name, None), self.stresses[name]
        link = Menu(self.fields, f"link_{k}", f"Law of {name}", start["link"], _LAWS | _OPEN)
        if link.value not in LINKS or not LINKS[link.value].temperature:
            return {"link": link}
        # A study file's temperatures are in °C unless it says otherwise.
        usual = "C" if start["link"] == link.value else UNSETTLED
        scale = start.get("scale", usual)
        return {
            "link": link,
            "scale": Menu(self.fields, f"scale_{k}", f"Scale of {name}", scale, _SCALES | _OPEN),
        }

    def _level(self, name: str) -> dict[str, Field]:
        """None if a file or a profile gives it."""
        start = self.fields.start("stress", name, "use")
        otherwise = start is None and (
            self.fields.start("use_profile") or self.fields.start("fleet")
        )
        if otherwise or name in self._sourced:
            return {}
        return {"use": Text(self.fields, f"use_{self.stresses[name]}", f"{name} in use", start)}

    @property
    def laws(self) -> Tables:
        return {name: values(self._law(name)) for name in self.stresses}

    @property
    def _file(self) -> UseFile | None:
        return self.fields.work.use

    def _source(self, name: str, file: UseFile) -> Menu:
        named = self.fields.start("environment", "stress")
        start = (
            named.get(name)
            if isinstance(named, dict)
            else file.column_for(name, "scale" in self._law(name))
        )
        choices = of_names(file.columns, "None: steady")
        return Menu(
            self.fields,
            f"source_{self.stresses[name]}",
            f"{name} is its column",
            start or None,
            choices,
        )

    def _rise(self, name: str) -> Text:
        start = self.fields.start("environment", "add", name)
        return Text(self.fields, f"rise_{self.stresses[name]}", "plus, as by self-heating", start)

    @property
    def _sourced(self) -> dict[str, str]:
        file = self._file
        columns = {name: self._source(name, file).value for name in self.stresses if file}
        return {name: column for name, column in columns.items() if column}

    def _timing(self, file: UseFile) -> list[Menu]:
        first, second, *_ = [*listed("time", self.fields.start("environment", "time")), None, None]
        starts = {
            "Time or date": first,
            "Time of day, if apart": second,
            "Or duration or share": self.fields.start("environment", "duration"),
        }
        return [
            Menu(self.fields, f"timing_{k}", label, start, of_names(file.columns))
            for k, (label, start) in enumerate(starts.items())
        ]

    def _options(self, file: UseFile) -> dict[str, Field]:
        names = ["scale", *(() if file.timing is None else ("decimal", "day_first", "time_unit"))]
        return {name: option_menu(self.fields, "environment", name) for name in names}

    @property
    def shape(self) -> Any:
        """What decides which fields there are."""
        return [(name, *self._law(name), *self._level(name)) for name in self.stresses]

    def view(self) -> Any:
        rows = [row(*self._level(n).values(), *self._law(n).values()) for n in self.stresses]
        if (file := self._file) is None:
            return rows
        state = "Use is read from" if self._sourced else "Use is steady: no stress is taken from"
        rows.append(tags.p(f"{state} {file.name}."))
        for name in self.stresses:
            rise = [self._rise(name)] if name in self._sourced else []
            rows.append(row(self._source(name, file), *rise))
        if self._sourced:
            timing = [] if file.timing is None else self._timing(file)
            rows.append(row(*timing, *self._options(file).values()))
        return [*rows, ui.input_action_button("steady", "Use a steady condition instead")]

    def tables(self) -> Tables:
        stress = {name: law | values(self._level(name)) for name, law in self.laws.items()}
        if not (self._file and self._sourced):
            return {"stress": stress}
        environment = {
            "file": self._file.name,
            "stress": self._sourced,
            "add": {name: self._rise(name).value for name in self._sourced},
            **values(self._options(self._file)),
        }
        if self._file.timing is not None:
            *time, duration = (menu.value for menu in self._timing(self._file))
            environment |= {"time": list(filter(None, time)), "duration": duration}
        return {"stress": stress, "environment": given(environment)}
