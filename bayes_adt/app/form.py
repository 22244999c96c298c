"""The form: all the fields of one work, and the study that they describe."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from shiny import reactive, ui

from bayes_adt.app.data_fields import DataFields, option_menu
from bayes_adt.app.fields import Field, Fields, Menu, Text, of_names, row, values
from bayes_adt.app.plan_fields import PlanFields
from bayes_adt.app.use_fields import UseFields
from bayes_adt.errors import InputError
from bayes_adt.lifetimes.failure import typed_threshold
from bayes_adt.parameters.corpus import PRODUCTS
from bayes_adt.studies.archive import confined
from bayes_adt.studies.tables import Tables, as_toml, beyond, from_toml, given, merged

MORE = "More settings"
_PRODUCTS = {None: "Any product"} | {n: n.upper() if n == "led" else n.title() for n in PRODUCTS}
_WAYS = {"at_least": "at least", "at_most": "at most"}
_OF_A_FIT = ("data", "model", "priors", "fit")


@dataclass(frozen=True)
class Form:
    fields: Fields
    typed_more: str | None = None
    """Further settings that could not be read, from before a reload."""

    @property
    def is_shown(self) -> bool:
        return bool(self.data or self.plan)

    @cached_property
    def data(self) -> DataFields | None:
        test = self.fields.work.test
        return DataFields(self.fields, test) if test else None

    @property
    def plan(self) -> PlanFields | None:
        return PlanFields(self.fields) if self.fields.work.is_plan else None

    @property
    def life_test(self) -> bool:
        return (
            self.data.life_test if self.data else self.fields.start("model", "kind") == "life_test"
        )

    @property
    def use(self) -> UseFields:
        if self.data is None:
            return UseFields(
                self.fields, {n: k for k, n in enumerate(self.fields.start("stress") or ())}
            )
        columns = self.data.file.columns
        return UseFields(self.fields, {n: columns.index(n) for n in self.data.stresses.value})

    def _text(self, label: str, *path: str, hint: str = "") -> Text:
        return Text(self.fields, "_".join(path), label, self.fields.start(*path), hint)

    @property
    def threshold(self) -> Text:
        start = self.fields.start("failure", "threshold")
        start = ":".join(map(str, start)) if isinstance(start, list) else start
        return Text(self.fields, "threshold", "A unit fails at", start, "0.7, 70% or 9.5:10.5")

    @property
    def _requirement(self) -> dict[str, Field]:
        way = "at_least" if self.fields.start("requirement", "at_most") is None else "at_most"
        limit = self.fields.start("requirement", way)
        target = self.fields.start("requirement", "target") or "B10"
        confidence = self._text("With the confidence", "requirement", "confidence", hint="0.95")
        return {
            "target": Text(self.fields, "target", "Required of", target, "B10, R(8760), FIT(8760)"),
            "way": Menu(self.fields, "way", "It must be", way, _WAYS),
            "limit": Text(self.fields, "limit", "This limit, if any", limit),
            "confidence": confidence,
        }

    @property
    def _warranty(self) -> Text:
        return self._text("Warranty: share of returns", "warranty", "share", hint="such as 0.02")

    @property
    def groups(self) -> dict[str, Field]:
        """The column to compare by, and once one is chosen, its two levels."""
        labels = self.data.file.labels if self.data else {}
        if not labels:
            return {}
        start = next((name for name in self.fields.start("factor") or () if name in labels), None)
        start = None if start == self.fields.start("data", "batch") else start
        column = Menu(self.fields, "factor", "Compare the groups in", start, of_names(list(labels)))
        if (name := column.value) is None:
            return {"column": column}
        own, k = labels[name], list(labels).index(name)
        use, base = own[1], own[0]
        if name == start:
            use = self.fields.start("factor", name, "use")
            base = self.fields.start("requirement", "relative_to", name)
        return {
            "column": column,
            "use": Menu(self.fields, f"group_{k}", "The life of", use, of_names(own, None)),
            "base": Menu(self.fields, f"base_{k}", "Over that of", base, of_names(own, "No other")),
        }

    @property
    def _product(self) -> Menu:
        start = self.fields.start("model", "product")
        return Menu(self.fields, "product", "Class of product", start, _PRODUCTS)

    @property
    def _fit(self) -> dict[str, Field]:
        seed = self.fields.start("fit", "seed")
        found: dict[str, Field] = {
            "seed": Text(self.fields, "seed", "Seed, to repeat it", 1 if seed is None else seed)
        }
        return found | (
            {} if self.plan else {"draws": self._text("Draws a chain (draws)", "fit", "draws")}
        )

    @property
    def planned_end(self) -> Text:
        return self._text("Its planned end, if any", "stopping", "planned_end")

    @property
    def _returns(self) -> dict[str, Field]:
        labels = {
            "duty": "Share of the time in use (duty)",
            "delay": "Periods before service (delay)",
            "as_of": "Last period or day (as_of)",
        }
        texts = {name: self._text(label, "field_returns", name) for name, label in labels.items()}
        menus = ("time_unit", "by_age", "cumulative")
        return texts | {name: option_menu(self.fields, "field_returns", name) for name in menus}

    def returns_view(self) -> Any:
        if not (name := self.fields.start("field_returns", "file")):
            return None
        leave_out = ui.input_action_button("no_returns", "Leave the returns out")
        return [
            ui.tags.p(f"Returns are read from {name}."),
            row(*self._returns.values()),
            leave_out,
        ]

    def question_view(self) -> Any:
        return row(*self._requirement.values(), None if self.plan else self._warranty)

    def model_view(self) -> Any:
        more = ui.input_text_area(
            self.fields.id("more"),
            f"{MORE}, as in a study file. All that stands here is in force",
            self.more,
            rows=min(2 + self.more.count("\n"), 12),
            width="100%",
            placeholder="[model]\ninitial = 1.0",
            spellcheck="false",
        )
        return [row(self._product, *self._fit.values()), more]

    def _own_tables(self) -> Tables:
        groups, asked = values(self.groups), values(self._requirement)
        column, base = groups.get("column"), groups.get("base")
        tables = {
            "data": self.data and self.data.table(column),
            **self.use.tables(),
            "factor": column and {column: {"use": groups["use"]}},
            "model": {
                "product": self._product.value,
                "varies": column and {"time_scale": [column]},
            },
            "failure": {
                "threshold": None if self.life_test else typed_threshold(self.threshold.text)
            },
            "warranty": {"share": self._warranty.value},
            "stopping": {"planned_end": self.planned_end.value},
            "plan": self.plan and self.plan.table(),
            "fit": values(self._fit),
        }
        if chart := self.fields.start("field_returns", "file"):
            tables["field_returns"] = {"file": chart, **values(self._returns)}
        if base or asked["limit"] != "":
            tables["requirement"] = {
                "target": asked["target"],
                asked["way"]: asked["limit"],
                "confidence": asked["confidence"],
                "relative_to": base and {column: base},
            }
        return given(tables)

    @property
    def _usual_kind(self) -> str:
        return "life_test" if self.life_test else "robust"

    @cached_property
    def _first_more(self) -> str:
        """Whatever the study holds that no field shows."""
        start = self.fields.work.tables
        if self.typed_more is not None or not self.is_shown:
            return self.typed_more or ""
        with reactive.isolate():
            shown = merged(self._own_tables(), {"model": {"kind": self._usual_kind}})
        # A level in use has a field, or else does nothing.
        levels = {"stress": {name: {"use": None} for name in start.get("stress", ())}}
        rest = beyond(beyond(start, shown), levels)
        if "environment" not in shown and self.fields.work.use:
            del rest["environment"]
        if (kind := start.get("model", {}).get("kind", "path")) != shown["model"]["kind"]:
            rest["model"] = {"kind": kind, **rest.get("model", {})}
        return as_toml(rest)

    @property
    def more(self) -> str:
        return str(self.fields.entry("more", self._first_more))

    def _joined(self) -> Tables:
        tables = merged(self._own_tables(), confined(from_toml(self.more, MORE)))
        if not isinstance(model := tables.get("model", {}), dict):
            raise InputError("`model` is a table: write [model] above its keys.")
        return tables | {"model": {"kind": self._usual_kind, **model}}

    def tables(self) -> tuple[Tables, str]:
        """The study, and what is wrong with the further settings. It is then without them."""
        try:
            return self._joined(), ""
        except InputError as error:
            return merged(self._own_tables(), {"model": {"kind": self._usual_kind}}), str(error)

    def of_the_fit(self) -> Tables:
        """All that a fit depends on."""
        tables = self.tables()[0]
        own = {name: tables.get(name) for name in _OF_A_FIT}
        return own | {"stress": list(self.use.laws.items())}
