"""What the page looks like. Only `as_html`, which escapes, may give it markup."""

from collections.abc import Sequence
from typing import Any

from shiny import ui
from shiny.ui import tags

from bayes_adt.app.jobs import Image, Words
from bayes_adt.parameters.corpus import PRODUCTS
from bayes_adt.studies.first_choices import plain_examples
from bayes_adt.warning import NOT_CONVERGED

MOST_BYTES = 50_000_000
_LIMIT = f"{MOST_BYTES // 10**6} MB"
TOO_LARGE = f"That file is larger than the limit of {_LIMIT}. The command line takes larger ones."
_BLANK: Any = None
DOWNLOADS = {"report": "report.html", "saved_fit": "fit.nc", "study": "study.toml"}


def _step(title: str, *content: Any) -> Any:
    return tags.section(tags.h2(title), *content)


def row(*fields: Any) -> Any:
    return ui.div(*fields, class_="fields")


def _beside(field: str) -> Any:
    return ui.div(ui.output_text(f"{field}_error"), class_="beside", role="alert")


def _drop(name: str, label: str) -> Any:
    box = ui.input_file(
        name, f"{label}, up to {_LIMIT}", placeholder="or drop it here", width="100%"
    )
    limit: Any = {"data-limit": str(MOST_BYTES), "data-message": TOO_LARGE}
    return ui.div(
        box, ui.div(class_="problem too-large", role="alert"), _beside(name), limit, class_="drop"
    )


def page() -> Any:
    examples = {name: study.file.title or name for name, study in plain_examples().items()}
    products = {"": "Any product"} | {
        name: name.upper() if name == "led" else name.title() for name in PRODUCTS
    }
    targets = {
        "B10": "B10: 10 % failed",
        "B1": "B1: 1 % failed",
        "B50": "B50: half failed",
        "MTTF": "Mean life",
    }
    return ui.page_fixed(
        ui.head_content(
            tags.link(rel="stylesheet", href="page.css"),
            tags.link(rel="icon", href="data:,"),
            tags.script(src="page.js"),
        ),
        tags.h1("How long will it last?"),
        tags.p("Life in use, from an accelerated test. Your files stay on this machine."),
        tags.main(
            _step(
                "1. Your test",
                row(
                    _drop("file", "Readings or failure times: CSV or workbook"),
                    ui.input_select("example", "Or an example", {"": "Choose…"} | examples),
                ),
                ui.div(
                    ui.div(ui.output_ui("columns"), _beside("columns")),
                    ui.output_ui("first_look"),
                    class_="halves",
                ),
            ),
            _step(
                "2. Failure and use",
                ui.div(
                    ui.input_text(
                        "threshold", "A unit fails at", placeholder="0.7, 70% or 9.5:10.5"
                    ),
                    _beside("threshold"),
                    id="failure",
                ),
                ui.output_ui("stresses"),
                _beside("use"),
                tags.details(
                    tags.summary("Use from a weather or logger file"),
                    _drop("use_file", "EPW, TMY3, NSRDB, a log or a mission profile"),
                    ui.output_ui("use_columns"),
                ),
                row(
                    ui.input_select("product", "Class of product", products),
                    ui.input_select("target", "The requirement, if any, is on", targets),
                    ui.div(
                        ui.input_numeric("at_least", "It must be at least", _BLANK),
                        _beside("requirement"),
                    ),
                ),
            ),
            _step(
                "3. Fit",
                row(
                    ui.input_numeric("seed", "Seed, to repeat a fit", 1, min=0),
                    ui.input_action_button("fit", "Fit", class_="btn-primary"),
                    ui.input_action_button("cancel", "Cancel"),
                ),
                ui.output_ui("progress", role="status"),
                _beside("fit"),
            ),
            _step(
                "4. The answer",
                ui.output_ui("answer", aria_live="polite"),
                ui.output_ui("evidence"),
                ui.output_ui("plots"),
                _beside("plots"),
                ui.output_ui("checks"),
                tags.h3("May I stop the test?"),
                row(
                    ui.input_numeric("planned_end", "Its planned end, if any", _BLANK),
                    ui.input_action_button("may_stop", "May I stop?"),
                    ui.input_action_button("cancel_stop", "Cancel"),
                ),
                ui.output_ui("stop_progress", role="status"),
                _beside("stop"),
                ui.output_ui("verdict", aria_live="polite"),
            ),
            _step("5. Keep it", ui.output_ui("downloads")),
        ),
        title="bayes_adt",
        lang="en",
    )


def cautions(messages: Sequence[str]) -> Any:
    return [tags.p(each, class_="caution") for each in messages]


def figures(images: Sequence[Image]) -> Any:
    each = (
        tags.figure(
            tags.img(src=f"data:image/png;base64,{png}", alt=title), tags.figcaption(caption)
        )
        for title, png, caption in images
    )
    return ui.div(*each, class_="plots")


def plots(images: Sequence[Image] | None) -> Any:
    return [tags.h3("Plots"), tags.p("Drawing…") if images is None else figures(images)]


def busy(message: str, seconds: float) -> Any:
    return tags.p(
        tags.progress(),
        f" {message or 'Starting…'} ",
        tags.span(f"{seconds:.0f} s", aria_hidden="true"),
    )


def headline(answer: Words) -> Any:
    sentence = tags.p(answer.sentence, class_="answer" if answer.converged else "answer caution")
    state = [] if answer.converged else cautions([f"{NOT_CONVERGED}. Do not use these figures."])
    return [sentence, *state, ui.div(ui.HTML(answer.figures), class_="table")]


def evidence(answer: Words) -> Any:
    remarks = [
        (tags.dt(each.topic + (" (!)" if each.doubt else "")), tags.dd(each.text))
        for each in answer.trust
    ]
    return [
        tags.h3("How far to trust it"),
        tags.dl(remarks),
        cautions(answer.warnings),
        tags.h3("Suspect rows"),
        ui.div(ui.HTML(answer.suspects), class_="table"),
    ]


def checks(answer: Words) -> Any:
    rows = [
        tags.tr(
            tags.th(name),
            tags.td(result),
            tags.td(text),
            class_="failed" if result == "PROBLEM" else None,
        )
        for name, result, text in answer.checks
    ]
    return [
        tags.h3("Checks"),
        ui.div(tags.table(tags.tbody(rows), class_="checks"), class_="table"),
    ]


def downloads(data_files: Sequence[str]) -> Any:
    labels = ("Report", "Saved fit", "Study file")
    return [
        row(*map(ui.download_button, DOWNLOADS, labels)),
        tags.p(
            "The report takes some seconds. ",
            f"With the study file beside {' and '.join(data_files)}, ",
            tags.code("bayes-adt fit study.toml"),
            " gives the same numbers.",
        ),
    ]
