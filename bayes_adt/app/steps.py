"""What follows from each entry and each press, step by step."""

import time
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any

from shiny import Session, reactive, render, req, ui
from shiny.ui import tags

from bayes_adt.app import jobs, layout
from bayes_adt.app.fields import row
from bayes_adt.app.form import Form
from bayes_adt.app.tab import Kept, Tab
from bayes_adt.app.tasks import Task, changes
from bayes_adt.app.worker import Pool
from bayes_adt.errors import some
from bayes_adt.studies import work
from bayes_adt.studies.archive import files_named
from bayes_adt.studies.first_choices import plain_examples

_MEND = "Mend the entry that is marked."


def serve(root: Path, pool: Pool, kept: dict[str, Kept], session: Session) -> None:
    """`kept` has the work of every tab that this server has seen, by the tab's own name."""
    tab = Tab(root, pool, session)
    _files(tab)
    _fields(tab)
    _fit(tab)
    _answer(tab)
    _stop(tab)
    _errors(tab)
    _downloads(tab)
    _reloads(tab, kept)


def _files(tab: Tab) -> None:
    def upload(box: str, table: str) -> Path:
        [file] = tab.inputs[box]()
        source = Path(file["datapath"]).resolve()
        req(source.is_relative_to(tab.root))
        others = {name: each for name, each in tab.work.tables.items() if name != table}
        taken = set(files_named(others)) - set(tab.work.missing)
        return work.named_upload(source, file["name"], list(taken))

    @tab.on("file")
    def _() -> None:
        tab.opening.start(work.dropped, tab.work, upload("file", "data"))

    @tab.on("use_file")
    def _() -> None:
        tab.opening.start(jobs.with_use, tab.work, upload("use_file", "environment"))

    @tab.on("returns_file")
    def _() -> None:
        tab.opening.start(work.with_returns, tab.work, upload("returns_file", "field_returns"))

    @tab.on("example")
    def _() -> None:
        if tab.inputs.example() in plain_examples():
            tab.opening.start(work.of_example, tab.root, tab.inputs.example())
            ui.update_select("example", selected="")

    @tab.on("new_plan")
    def _() -> None:
        if not tab.form().plan:
            tab.opening.start(jobs.first_plan, tab.root)

    @tab.on("anew")
    def _() -> None:
        now = tab.work
        if now.test and now.notes:
            tab.opening.start(work.dropped, work.Work(now.home), now.home / now.test.name)
        else:
            tab.begin(work.Work(now.home))

    # A second press must not draw the fields again, which would lose what is being entered.
    @tab.on("steady")
    def _() -> None:
        if tab.form().fields.work.use:
            tab.begin(tab.work.without("environment"))

    @tab.on("no_returns")
    def _() -> None:
        if "field_returns" in tab.tables:
            tab.begin(tab.work.without("field_returns"))

    @reactive.effect
    def _() -> None:
        if opened := tab.opening.result:
            with reactive.isolate():
                tab.begin(opened)

    def state() -> Any:
        own = tab.form().fields.work
        awaited = [f"Drop {some(own.missing)} too: the study names it."] if own.missing else []
        opening = [tags.p("Opening…")] if tab.opening.running else []
        return [*opening, *(tags.p(note, class_="note") for note in (*own.notes, *awaited))]

    tab.show("state", state)


def _fields(tab: Tab) -> None:
    def show(name: str, draw: Callable[[Form], Any], shape: Callable[[Form], Any] = bool) -> None:
        """To draw a field again would disturb whoever types in it, so only a new `shape` does."""
        latest = changes(lambda: (tab.form().fields.number, shape(tab.form())))

        def view() -> Any:
            latest()
            with reactive.isolate():
                return draw(tab.form()) if tab.form().is_shown else None

        tab.show(name, view)

    show("columns", lambda form: form.data and form.data.view(), lambda f: f.data and f.data.shape)
    show("plan", lambda form: form.plan and form.plan.view())
    show("failure", lambda f: None if f.life_test else row(f.threshold), lambda f: f.life_test)
    show("stresses", lambda form: form.use.view(), lambda form: form.use.shape)
    show(
        "groups", lambda f: row(*f.groups.values()), lambda f: f.groups and f.groups["column"].value
    )
    show("question", Form.question_view)
    show("field_returns", Form.returns_view)
    show("model", Form.model_view)
    show("stop_fields", lambda form: row(form.planned_end))

    def to_read() -> Any:
        form = tab.form()
        return form.data and (form.fields.work.home, jobs.for_reading(tab.tables))

    def first_look() -> Any:
        test, seen = tab.form().fields.work.test, tab.looking.result
        return test and seen and layout.first_look(test.doubts, *seen)

    tab.looking.follow(jobs.first_look, to_read)
    tab.show("first_look", first_look)


def _start_fit(tab: Tab) -> None:
    form = tab.form()
    if tab.fitting.running or tab.more_error:
        return
    tab.cancel()
    tab.notice.set("" if form.is_shown else "First drop a file, or pick an example.")
    if form.plan:
        tab.fitting.start(jobs.plan, form.fields.work.home, tab.tables)
    elif form.data:
        tab.fitting.start(jobs.fit, form.fields.work.home, tab.tables, form.of_the_fit())


def _progress(task: Task) -> Any:
    if not task.running:
        return None
    reactive.invalidate_later(1)
    return layout.busy(task.worker.progress, time.monotonic() - task.began)


def _fit(tab: Tab) -> None:
    tab.on("fit")(lambda: _start_fit(tab))

    @tab.on("cancel")
    def _() -> None:
        if tab.fitting.running:
            tab.notice.set("It was cancelled.")
            tab.cancel()

    @reactive.effect
    def _() -> None:
        done = tab.fitting.result
        if isinstance(done, jobs.Planned):
            tab.planned.set((tab.fitting.arguments[1], done))
        elif done:
            tab.fitted.set(done)

    @reactive.effect
    async def _() -> None:
        form = tab.form()
        usable = {
            "fit": not tab.fitting.running,
            "cancel": tab.fitting.running,
            "may_stop": bool(tab.answering.result) and not tab.stopping.running,
            "cancel_stop": tab.stopping.running,
        }
        mode = "plan" if form.plan else "test" if form.data else "empty"
        await tab.session.send_custom_message("controls", {"usable": usable, "mode": mode})

    tab.show("progress", lambda: _progress(tab.fitting) or tab.notice())


def _question(tab: Tab) -> Any:
    """What the jobs after a fit take."""
    return tab.fit and (tab.form().fields.work.home, tab.tables, tab.fit)


def _answer(tab: Tab) -> None:
    tab.answering.follow(jobs.answer, lambda: _question(tab))
    tab.plotting.follow(
        jobs.plots,
        lambda: tab.answering.result and _question(tab) and (*_question(tab), tab.kills()),
    )

    def words() -> jobs.Words | None:
        return tab.plan.words if tab.plan else tab.answering.result

    def answer() -> Any:
        if said := words():
            return layout.headline(said)
        if tab.more_error or tab.answering.errors:
            return tags.p(_MEND)
        if tab.fit:
            return tags.p("Working…")
        if tab.form().plan:
            return tags.p(
                "The entries have changed. Plan again." if tab.planned() else "Plan first."
            )
        return tags.p(
            "The data or the model have changed. Fit again." if tab.fitted() else "Fit first."
        )

    tab.show("answer", answer)
    tab.show("evidence", lambda: (said := words()) and layout.evidence(said))
    tab.show("plots", lambda: tab.answering.result and layout.plots(tab.plotting.result))
    tab.show("checks", lambda: tab.answering.result and layout.checks(tab.answering.result))


def _stop(tab: Tab) -> None:
    @tab.on("may_stop")
    def _() -> None:
        if tab.answering.result and not (tab.stopping.running or tab.fitting.running):
            tab.stopping.start(jobs.may_stop, *_question(tab))

    @tab.on("cancel_stop")
    def _() -> None:
        if tab.stopping.running:
            tab.cancel()

    @reactive.effect
    def _() -> None:
        """A verdict, or the work on one, holds only for the entries that it was asked of."""
        if tab.stopping.arguments and tab.stopping.arguments != _question(tab):
            with reactive.isolate():
                if tab.stopping.running:
                    tab.notice.set("The entries changed, so “May I stop?” was cancelled.")
                    tab.cancel()
                tab.stopping.clear()

    tab.show("stop_progress", lambda: _progress(tab.stopping))
    tab.show("verdict", lambda: tab.stopping.result and layout.verdict(*tab.stopping.result))


def _errors(tab: Tab) -> None:
    def error_beside(field: str) -> Callable[[], str]:
        def message() -> str:
            # A fit's complaint stands only until the entries change.
            asked = tab.fitting.arguments
            of_fit = tab.fitting.errors if asked and asked[1] == tab.tables else {}
            errors = {"fit": _MEND} | of_fit if of_fit else {}
            for task in (tab.opening, tab.looking, tab.answering, tab.plotting, tab.stopping):
                errors |= task.errors
            return str(
                {**errors, **({"more": tab.more_error} if tab.more_error else {})}.get(field, "")
            )

        return message

    for field in layout.ERRORS:
        tab.show(f"{field}_error", error_beside(field), render.text)


def _downloads(tab: Tab) -> None:
    def offered() -> list[str]:
        if tab.form().plan:
            return ["work", "sheet"] if tab.plan else ["work"]
        if tab.answering.result:
            return ["work", "report", "saved_fit", "study"]
        return ["work"] if tab.form().data else []

    def offer(name: str, file: str) -> None:
        async def content() -> AsyncIterator[bytes]:
            if name == "sheet" and tab.plan:
                yield tab.plan.sheet
                return
            stop = tab.stopping.result and tab.stopping.result[0]
            yield await tab.quick.call(jobs.download, tab.work, file, stop)

        content.__name__ = name
        tab.session.output(suspend_when_hidden=False)(
            render.download_button(filename=file)(content)
        )

    latest = changes(offered)
    tab.show("downloads", lambda: layout.downloads(latest() or []))
    for name, (_, file) in layout.DOWNLOADS.items():
        offer(name, file)


def _reloads(tab: Tab, kept: dict[str, Kept]) -> None:
    own_name: reactive.Value[str | None] = reactive.Value(None)

    @tab.on("tab_name")
    def _() -> None:
        name = str(tab.inputs.tab_name())[:64]
        if before := kept.get(name):
            tab.begin(before.work, before.more)
            tab.planned.set(before.plan and (tab.tables, before.plan))
            if before.was_working:
                _start_fit(tab)
        own_name.set(name)

    @reactive.effect
    def _() -> None:
        if name := own_name():
            kept[name] = tab.kept
