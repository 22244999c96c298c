"""What the page looks like. Only `as_html`, which escapes, may give it markup."""

from collections.abc import Sequence
from typing import Any

from shiny import ui
from shiny.ui import tags

from bayes_adt.app.fields import row
from bayes_adt.app.jobs import REPORT, WHOLE, Image, Words
from bayes_adt.studies.archive import FIT, STUDY
from bayes_adt.studies.first_choices import plain_examples
from bayes_adt.warning import NOT_CONVERGED

MOST_BYTES = 50_000_000
_LIMIT = f"{MOST_BYTES // 10**6} MB"
TOO_LARGE = f"That file is larger than the limit of {_LIMIT}. The command line takes larger ones."
DOWNLOADS = {
    "work": ("The whole work", WHOLE),
    "sheet": ("The lab's sheet", "schedule.csv"),
    "report": ("Report", REPORT),
    "saved_fit": ("Saved fit", FIT),
    "study": ("Study file", STUDY),
}
ERRORS = ["file", "use_file", "columns", "plan", "threshold", "use", "requirement", "more"]
ERRORS += ["returns_file", "fit", "plots", "stop"]
_LOST = (
    "The connection to bayes_adt is lost, so nothing here can change. If it still runs, reload: "
    "your work is kept. If not, start it again, and drop your last download."
)


def _step(title: str, *content: Any, modes: str = "empty test plan") -> Any:
    """`modes` are the states of the page in which it is shown."""
    return tags.section(tags.h2(title), *content, data_modes=modes)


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


def _entries() -> list[Any]:
    examples = {name: study.file.title or name for name, study in plain_examples().items()}
    test = _step(
        "Your test",
        _drop("file", "Readings or failure times, or a download of this page"),
        row(
            ui.input_select("example", "Or an example", {"": "Choose…"} | examples),
            ui.input_action_button("new_plan", "Plan a test with no data", data_modes="empty test"),
            ui.input_action_button("anew", "Start anew", data_modes="test plan"),
        ),
        ui.output_ui("state", role="status"),
        ui.output_ui("columns"),
        _beside("columns"),
        ui.output_ui("first_look"),
        ui.output_ui("plan"),
        _beside("plan"),
    )
    use = _step(
        "Failure and use",
        ui.output_ui("failure"),
        _beside("threshold"),
        ui.output_ui("stresses"),
        _beside("use"),
        tags.details(
            tags.summary("Use from a weather or logger file"),
            _drop("use_file", "EPW, TMY3, NSRDB, a log or a mission profile"),
        ),
        modes="test plan",
    )
    decision = _step(
        "What is to be decided",
        ui.output_ui("groups"),
        ui.output_ui("question"),
        _beside("requirement"),
        modes="test plan",
    )
    returns = _step(
        "Returns from the field, if any",
        _drop("returns_file", "A chart by period of shipping, or a list of units"),
        ui.output_ui("field_returns"),
        modes="test",
    )
    model = _step("The model", ui.output_ui("model"), _beside("more"), modes="test plan")
    return [test, use, decision, returns, model]


def _results() -> list[Any]:
    action = [tags.span("Fit", data_modes="empty test"), tags.span("Plan", data_modes="plan")]
    answer = _step(
        "The answer",
        row(
            ui.input_action_button("fit", ui.TagList(action), class_="btn-primary"),
            ui.input_action_button("cancel", "Cancel"),
        ),
        ui.output_ui("progress", role="status"),
        _beside("fit"),
        ui.output_ui("answer", aria_live="polite", class_="result"),
        ui.output_ui("downloads"),
        ui.output_ui("evidence", class_="result"),
    )
    stop = _step(
        "May I stop the test?",
        row(
            ui.output_ui("stop_fields"),
            ui.input_action_button("may_stop", "May I stop?"),
            ui.input_action_button("cancel_stop", "Cancel"),
        ),
        ui.output_ui("stop_progress", role="status"),
        _beside("stop"),
        ui.output_ui("verdict", aria_live="polite", class_="result"),
        modes="test",
    )
    plots, checks = (ui.output_ui(name, class_="result") for name in ("plots", "checks"))
    return [answer, stop, plots, _beside("plots"), checks]


def page() -> Any:
    return ui.page_fluid(
        ui.head_content(
            tags.link(rel="stylesheet", href="page.css"),
            tags.link(rel="icon", href="data:,"),
            tags.script(src="page.js"),
        ),
        tags.p(_LOST, id="lost", class_="caution", role="alert", hidden=True),
        tags.h1("How long will it last?"),
        tags.p("Life in use, from an accelerated test. Your files stay on this machine."),
        tags.main(
            ui.div(_entries(), id="entries"), ui.div(_results(), id="results"), data_mode="empty"
        ),
        title="bayes_adt",
        lang="en",
    )


def first_look(
    doubts: Sequence[str], read: str, images: Sequence[Image], choices: Sequence[str]
) -> Any:
    seen = tags.details(
        tags.summary("What was read"),
        figures(images),
        ui.div(ui.HTML(read), class_="table"),
        open=True,
    )
    return [cautions(choices), cautions([f"On the first guess: {each}" for each in doubts]), seen]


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
    is_sound = answer.converged and answer.result in ("", "met")
    sentence = tags.p(answer.sentence, class_="answer" if is_sound else "answer caution")
    state = [] if answer.converged else cautions([f"{NOT_CONVERGED}. Do not use these figures."])
    doubts = sum(each.doubt for each in answer.trust) + len(answer.warnings)
    counted = f" Doubts: {doubts}, marked below." if doubts else ""
    subject = tags.p(answer.subject + counted, class_="subject") if answer.subject else None
    return [sentence, subject, *state, ui.div(ui.HTML(answer.figures), class_="table")]


def verdict(answer: Words, images: Sequence[Image]) -> Any:
    return [headline(answer), cautions(answer.warnings), figures(images)]


def evidence(answer: Words) -> Any:
    doubts = [f"Doubt. {each.topic}: {each.text}" for each in answer.trust if each.doubt]
    remarks = [(tags.dt(each.topic), tags.dd(each.text)) for each in answer.trust if not each.doubt]
    suspects = [tags.h3("Suspect rows"), ui.div(ui.HTML(answer.suspects), class_="table")]
    return [
        tags.h3("How far to trust it"),
        cautions([*doubts, *(f"Warning: {each}" for each in answer.warnings)]),
        tags.dl(remarks),
        suspects if answer.suspects else None,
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


def downloads(names: Sequence[str]) -> Any:
    if not names:
        return None
    buttons = (ui.download_button(name, DOWNLOADS[name][0]) for name in names)
    how = "To go on later, drop the whole work as your test. Unpacked, it runs as a study."
    return [tags.h3("Keep it"), row(*buttons), tags.p(how, class_="subject")]
