"""One browser tab: its files, its two workers, and what follows from each change."""

import itertools
import re
import shutil
import tempfile
import time
from collections.abc import AsyncIterator, Callable
from pathlib import Path, PureWindowsPath
from typing import Any

from shiny import Session, reactive, render, req, ui
from shiny.ui import tags

from bayes_adt.app import jobs, layout
from bayes_adt.app.form import TestFields, UseFields
from bayes_adt.app.worker import Worker
from bayes_adt.errors import InputError
from bayes_adt.studies import first_choices
from bayes_adt.studies.draft import as_toml


class Task:
    """The latest call of a job. The page carries on while it runs."""

    def __init__(self, worker: Worker, job: Callable[..., Any], field: str) -> None:
        self.worker, self.field, self.began = worker, field, 0.0

        async def run(*arguments: Any) -> Any:
            try:
                return arguments, await worker.call(job, *arguments), {}
            except InputError as error:
                message, beside = (*error.args, field)[:2]
                return arguments, None, {beside: message}

        self._task = reactive.ExtendedTask(run)

    def start(self, *arguments: Any) -> None:
        self._task.cancel()
        self.began = time.monotonic()
        self._task.invoke(*arguments)

    def clear(self) -> None:
        self._task.cancel()
        self._task.status.set("initial")

    @property
    def running(self) -> bool:
        return self._task.status() == "running"

    def _part(self, k: int) -> Any:
        return self._task.result()[k] if self._task.status() == "success" else None

    arguments = property(lambda self: self._part(0))
    result = property(lambda self: self._part(1))
    errors = property(lambda self: self._part(2) or {})


def _changes(read: Callable[[], Any]) -> Callable[[], Any]:
    """The latest value of `read`. Its readers run again only when the value differs."""
    latest: reactive.Value[Any] = reactive.Value(None)

    @reactive.effect(priority=1)
    def _() -> None:
        now = read()
        with reactive.isolate():
            if now != latest():
                latest.set(now)

    return latest


def _stored(root: Path, home: Path, upload: Any, beside: TestFields | UseFields | None) -> Path:
    """The upload, under its bare name: a study names its files, and a name may hold a stress."""
    source = Path(upload["datapath"]).resolve()
    req(source.is_relative_to(root))
    name = re.sub(r"[\0-\x1f:\\/]", "_", PureWindowsPath(upload["name"]).name)[-100:].strip(". ")
    taken = ("", jobs.STUDY, beside.file.name.casefold() if beside else "")
    name = f"_{name}" if name.casefold() in taken else name
    return Path(shutil.move(source, home / name))


def serve(root: Path, session: Session) -> None:
    inputs, own, numbers = session.input, Path(tempfile.mkdtemp(dir=root)), itertools.count()
    (home := own / "files").mkdir()
    # Long jobs have a worker of their own, so that a new threshold need not wait for them.
    quick, slow = Worker(jobs.warm_up), Worker(jobs.warm_up, gives_way=True)
    guessing = Task(quick, first_choices.choices_for, "file")
    guessing_use = Task(quick, first_choices.use_choices_for, "use_file")
    looking, answering = Task(quick, jobs.first_look, "columns"), Task(quick, jobs.answer, "fit")
    fitting, plotting = Task(slow, jobs.fit, "fit"), Task(slow, jobs.plots, "plots")
    stopping = Task(slow, jobs.may_stop, "stop")
    test: reactive.Value[TestFields | None] = reactive.Value(None)
    use: reactive.Value[UseFields | None] = reactive.Value(None)
    notice, kills = reactive.Value(""), reactive.Value(0)

    @session.on_ended
    def _close() -> None:
        quick.close()
        slow.close()
        shutil.rmtree(own, ignore_errors=True)

    def cancel() -> None:
        if running := [each for each in (fitting, stopping) if each.running]:
            for each in (*running, plotting):
                each.clear()
            slow.kill()
            kills.set(next(numbers))

    def begin_with(file: first_choices.TestFile | None) -> None:
        cancel()
        for each in (fitting, looking, stopping):
            each.clear()
        notice.set("")
        test.set(TestFields(inputs, next(numbers), file) if file else None)

    # 1 and 2. The files.

    @reactive.effect
    @reactive.event(inputs.file)
    def _dropped() -> None:
        begin_with(None)
        ui.update_select("example", selected="")
        guessing.start(_stored(root, home, inputs.file()[0], use()))

    @reactive.effect
    def _guessed() -> None:
        if file := guessing.result:
            with reactive.isolate():
                begin_with(file)

    @reactive.effect
    @reactive.event(inputs.example)
    def _picked() -> None:
        if study := first_choices.plain_examples().get(inputs.example()):
            shutil.copy(study.sources[0], home)
            guessing.clear()
            use.set(None)
            begin_with(first_choices.choices_of_example(study))
            ui.update_text("threshold", value=str(study.threshold or ""))
            ui.update_select("product", selected=study.file.model.product or "")

    @reactive.effect
    @reactive.event(inputs.use_file)
    def _dropped_use() -> None:
        use.set(None)
        guessing_use.start(_stored(root, home, inputs.use_file()[0], test()))

    @reactive.effect
    def _guessed_use() -> None:
        if file := guessing_use.result:
            use.set(UseFields(inputs, next(numbers), file))

    @reactive.effect
    @reactive.event(inputs.steady)
    def _steady() -> None:
        use.set(None)

    def whenever(arguments: Callable[[], Any], task: Task) -> None:
        """Run the task when the arguments change, of which the first only tells cases apart."""
        latest = _changes(arguments)

        @reactive.effect
        def _() -> None:
            now = latest()
            with reactive.isolate():
                task.start(*now[1:]) if now else task.clear()

    def to_read() -> Any:
        own = test()
        return own and (own.number, home, own.data_table(), own.stresses, own.life_test)

    whenever(to_read, looking)

    # 3 and 4. The fit, and the answer.

    @reactive.calc
    def tables() -> Any:
        return (own := test()) and own.tables(use())

    def with_stopping() -> Any:
        end = inputs.planned_end()
        return tables() | ({} if end is None else {"stopping": {"planned_end": end}})

    fitted_model: list[Any] = []

    @reactive.effect
    @reactive.event(inputs.fit)
    def _fit() -> None:
        cancel()
        notice.set("" if (fields := test()) else "First drop a file, or pick an example.")
        if fields:
            fitted_model[:] = [fields.model_tables()]
            fitting.start(home, tables(), own / f"fit_{next(numbers)}.nc")

    @reactive.effect
    @reactive.event(inputs.cancel, inputs.cancel_stop)
    def _cancel() -> None:
        notice.set("The fit was cancelled." if fitting.running else "")
        cancel()

    @reactive.calc
    def question() -> Any:
        """What the jobs after a fit take, while that fit is of the model on the page."""
        fields, done = test(), fitting.arguments
        if not (fields and done) or fitting.errors or [fields.model_tables()] != fitted_model:
            return None
        return home, tables(), done[2]

    def asked() -> Any:
        return question() and ((fields := use()) and fields.number, *question())

    whenever(asked, answering)
    whenever(lambda: answering.result and asked() and ((kills(), asked()), *question()), plotting)

    @reactive.effect
    @reactive.event(inputs.may_stop)
    def _may_stop() -> None:
        if answering.result and not stopping.running:
            stopping.start(home, with_stopping())

    def progress_of(task: Task) -> Any:
        if not task.running:
            return None
        reactive.invalidate_later(1)
        return layout.busy(slow.progress, time.monotonic() - task.began)

    def answer() -> Any:
        if answering.result:
            return layout.headline(answering.result)
        if question():
            return tags.p(
                "Mend the entry that is marked above." if answering.errors else "Working…"
            )
        changed = fitting.arguments and not fitting.errors
        return tags.p("The data or the model have changed. Fit again." if changed else "Fit first.")

    def first_look() -> Any:
        if not ((fields := test()) and looking.result):
            return None
        read, images = looking.result
        doubts = layout.cautions([f"On the first guess: {each}" for each in fields.file.doubts])
        return [layout.figures(images), ui.div(ui.HTML(read), class_="table"), doubts]

    def verdict() -> Any:
        if not (stopping.result and question() and stopping.arguments[1] == with_stopping()):
            return None
        words, images = stopping.result
        return [layout.headline(words), layout.cautions(words.warnings), layout.figures(images)]

    def downloads() -> Any:
        files = [each.file.name for each in (test(), use()) if each]
        return layout.downloads(files) if answering.result else tags.p("Fit first.")

    def fields_for(key: Callable[[TestFields], Any], draw: Callable[[TestFields], Any]) -> Any:
        """To draw a field again would disturb whoever types in it, so only a new `key` does."""
        latest = _changes(lambda: (fields := test()) and (fields.number, key(fields)))

        def view() -> Any:
            latest()
            with reactive.isolate():
                return (fields := test()) and draw(fields)

        return view

    def show(name: str, renderer: Callable[[Any], Any], view: Callable[[], Any]) -> None:
        # Shiny knows an output by its function's name.
        view.__name__ = name
        session.output(suspend_when_hidden=False)(renderer(view))

    views: dict[str, Callable[[], Any]] = {
        "columns": fields_for(lambda each: each.life_test, TestFields.column_menus),
        "first_look": first_look,
        "stresses": fields_for(lambda each: each.stress_tables(False), TestFields.stress_rows),
        "use_columns": fields_for(
            lambda each: (file := use()) and (file.number, each.stress_tables(False)),
            lambda each: (file := use()) and file.menus(each),
        ),
        "progress": lambda: progress_of(fitting) or notice(),
        "answer": answer,
        "evidence": lambda: answering.result and layout.evidence(answering.result),
        "plots": lambda: answering.result and layout.plots(plotting.result),
        "checks": lambda: answering.result and layout.checks(answering.result),
        "stop_progress": lambda: progress_of(stopping),
        "verdict": verdict,
        "downloads": downloads,
    }
    for name, view in views.items():
        show(name, render.ui, view)

    def error_beside(field: str) -> Callable[[], str]:
        def message() -> str:
            # A fit's complaint stands only until the entries change.
            current = fitting.arguments and fitting.arguments[1] == tables()
            tasks = [
                guessing,
                guessing_use,
                looking,
                answering,
                plotting,
                stopping,
                *([fitting] if current else []),
            ]
            if field == "fit" and current and set(fitting.errors) - {"fit"}:
                return "Mend the entry that is marked above."
            return next((each.errors[field] for each in tasks if field in each.errors), "")

        return message

    entries = ("file", "use_file", "columns", "threshold", "use", "requirement")
    for field in (*entries, "fit", "plots", "stop"):
        show(f"{field}_error", render.text, error_beside(field))

    @reactive.effect
    async def _controls() -> None:
        fields = test()
        usable = {
            "cancel": fitting.running,
            "cancel_stop": stopping.running,
            "may_stop": bool(answering.result),
        }
        state = {"usable": usable, "life_test": bool(fields and fields.life_test)}
        await session.send_custom_message("controls", state)

    # 5. The downloads.

    def contents(name: str) -> Callable[[], AsyncIterator[bytes]]:
        async def content() -> AsyncIterator[bytes]:
            if name == jobs.STUDY:
                yield as_toml(with_stopping()).encode()
            else:
                yield await slow.call(jobs.result_file, *req(question()), name)

        return content

    for name, file in layout.DOWNLOADS.items():
        show(name, render.download_button(filename=file), contents(file))
