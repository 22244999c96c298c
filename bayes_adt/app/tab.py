"""One browser tab: its work, its two workers, and their jobs."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from shiny import Session, reactive, render

from bayes_adt.app import jobs
from bayes_adt.app.fields import Fields
from bayes_adt.app.form import Form
from bayes_adt.app.tasks import Task
from bayes_adt.app.worker import Pool
from bayes_adt.studies.tables import Tables
from bayes_adt.studies.work import Work


@dataclass(frozen=True)
class Kept:
    """What a tab takes up again after a reload."""

    work: Work
    more: str | None = None
    """The further settings as they were typed, if they cannot be read."""
    was_working: bool = False
    plan: Any = None


class Tab:
    def __init__(self, root: Path, pool: Pool, session: Session) -> None:
        self.root, self.session, self.inputs = root, session, session.input
        self.quick, self.slow = workers = pool.take()
        self.opening = Task(self.quick, "file")
        self.looking = Task(self.quick, "columns")
        self.answering = Task(self.quick, "fit")
        self.fitting = Task(self.slow, "fit")
        self.plotting = Task(self.slow, "plots")
        self.stopping = Task(self.slow, "stop")
        self._numbers = itertools.count()
        self.form = reactive.Value(self._form_of(Work(root / "nothing")))
        self.fitted: reactive.Value[tuple[Tables, Path] | None] = reactive.Value(None)
        """The latest fit, after all that it depends on."""
        self.planned: reactive.Value[tuple[Tables, jobs.Planned] | None] = reactive.Value(None)
        self.notice, self.kills = reactive.Value(""), reactive.Value(0)
        self._study = reactive.calc(lambda: self.form().tables())
        session.on_ended(lambda: pool.give_back(workers))

    def _form_of(self, work: Work, more: str | None = None) -> Form:
        return Form(Fields(self.inputs, next(self._numbers), work), more)

    def begin(self, work: Work, more: str | None = None) -> None:
        """With new fields, which show this work and nothing of the last."""
        self.cancel()
        for task in (self.opening, self.fitting, self.stopping):
            task.clear()
        form = self._form_of(work, more)
        self.form.set(form)
        self.fitted.set((form.of_the_fit(), work.fit) if work.fit else None)
        self.planned.set(None)
        self.notice.set("")

    def cancel(self) -> None:
        running = [each for each in (self.fitting, self.stopping) if each.running]
        if running:
            for task in (*running, self.plotting):
                task.clear()
            self.slow.kill()
            self.kills.set(next(self._numbers))

    @property
    def tables(self) -> Tables:
        return self._study()[0]

    @property
    def more_error(self) -> str:
        return self._study()[1]

    @property
    def fit(self) -> Path | None:
        """Only while it is of the data and the model on the page."""
        fitted = self.fitted()
        is_current = fitted and not self.more_error and fitted[0] == self.form().of_the_fit()
        return fitted[1] if fitted and is_current else None

    @property
    def plan(self) -> jobs.Planned | None:
        planned = self.planned()
        return planned[1] if planned and planned[0] == self.tables and not self.more_error else None

    @property
    def work(self) -> Work:
        """As the fields now stand. A study that awaits its files has no fields yet."""
        work = self.form().fields.work
        if not self.form().is_shown:
            return work
        use = work.use if "environment" in self.tables else None
        return replace(work, tables=self.tables, use=use, fit=self.fit)

    @property
    def kept(self) -> Kept:
        more = self.form().more if self.more_error else None
        return Kept(self.work, more, self.fitting.running, self.plan)

    def show(self, name: str, view: Callable[[], Any], renderer: Any = render.ui) -> None:
        # Shiny knows an output by its function's name.
        def output() -> Any:
            return view()

        output.__name__ = name
        self.session.output(suspend_when_hidden=False)(renderer(output))

    def on(self, *buttons: str) -> Callable[[Callable[[], None]], Any]:
        events = [self.inputs[name] for name in buttons]
        return lambda act: reactive.effect(reactive.event(*events)(act))
