"""Fields that each show one key of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from shiny import Inputs, ui
from shiny.ui import tags

from bayes_adt.studies.tables import typed_value, value_at
from bayes_adt.studies.work import Work


@dataclass(frozen=True)
class Fields:
    """Their ids hold the work's number, so that none keeps the entry of an earlier work."""

    inputs: Inputs
    number: int
    work: Work

    def start(self, *path: str) -> Any:
        """What the study held when the work was opened."""
        return value_at(self.work.tables, *path)

    def id(self, name: str) -> str:
        return f"{name}_{self.number}"

    def entry(self, name: str, default: Any = None) -> Any:
        field = self.inputs[self.id(name)]
        return field() if field.is_set() else default


@dataclass(frozen=True)
class Text:
    """Numbers too are typed as text: a browser's own number field reads 40,5 as 405."""

    fields: Fields
    name: str
    label: str
    start: Any
    hint: str = ""

    @property
    def text(self) -> str:
        first = f"{self.start:.12g}" if isinstance(self.start, float) else self.start
        return str(self.fields.entry(self.name, "" if first is None else first))

    @property
    def value(self) -> Any:
        return typed_value(self.text)

    def view(self) -> Any:
        return ui.input_text(
            self.fields.id(self.name), self.label, self.text, placeholder=self.hint
        )


@dataclass(frozen=True)
class Menu:
    """`choices` has each value's words. A start that is none of them is offered too."""

    fields: Fields
    name: str
    label: str
    start: Any
    choices: Mapping[Any, str]

    @property
    def _values(self) -> list[Any]:
        listed = self.start is None or self.start in list(self.choices)
        return [*self.choices, *([] if listed else [self.start])]

    @property
    def value(self) -> Any:
        by_place = {str(k): each for k, each in enumerate(self._values)}
        first = self._values[0] if self.start is None else self.start
        return by_place.get(self.fields.entry(self.name), first)

    def view(self) -> Any:
        words = [*self.choices.values(), str(self.start)]
        options = {str(k): words[k] for k in range(len(self._values))}
        selected = str(self._values.index(self.value))
        return ui.input_select(self.fields.id(self.name), self.label, options, selected=selected)


@dataclass(frozen=True)
class Boxes:
    fields: Fields
    name: str
    label: str
    start: Sequence[str]
    columns: Sequence[str]

    @property
    def value(self) -> list[str]:
        first = [str(k) for k, each in enumerate(self.columns) if each in self.start]
        places = self.fields.entry(self.name, first) or ()
        ticked = [each for k, each in enumerate(self.columns) if str(k) in places]
        # The order of the stresses decides a seed's draws, so the study's own is kept.
        return [each for each in dict.fromkeys([*self.start, *ticked]) if each in ticked]

    def view(self) -> Any:
        choices = {str(k): tags.span(each) for k, each in enumerate(self.columns)}
        ticked = [str(self.columns.index(each)) for each in self.value]
        return ui.input_checkbox_group(
            self.fields.id(self.name),
            self.label,
            choices,
            selected=ticked,
            inline=True,
            width="100%",
        )


Field = Text | Menu | Boxes


def row(*parts: Any) -> Any:
    views = (each.view() if isinstance(each, Field) else each for each in parts)
    return ui.div(*views, class_="fields")


def values(fields: Mapping[str, Field]) -> dict[str, Any]:
    return {name: each.value for name, each in fields.items()}


def of_names(names: Sequence[str], none: str | None = "None") -> dict[Any, str]:
    return ({None: none} if none else {}) | {name: name for name in names}
