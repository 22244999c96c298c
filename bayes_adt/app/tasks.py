"""Jobs that run while the page carries on."""

import asyncio
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from shiny import reactive

from bayes_adt.app.worker import Worker
from bayes_adt.errors import InputError


class _Outcome(NamedTuple):
    arguments: tuple[Any, ...] = ()
    is_running: bool = False
    result: Any = None
    errors: tuple[tuple[str, str], ...] = ()


class Task:
    """The latest call of a job. An earlier call's result is never seen."""

    def __init__(self, worker: Worker, field: str) -> None:
        self.worker, self._field, self.began = worker, field, 0.0
        self._outcome = reactive.Value(_Outcome())
        self._call: asyncio.Task[None] | None = None

    def start(self, job: Callable[..., Any], *arguments: Any) -> None:
        self.clear()
        self.began = time.monotonic()
        self._outcome.set(_Outcome(arguments, is_running=True))
        self._call = asyncio.create_task(self._run(job, arguments))

    async def _run(self, job: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        try:
            outcome = _Outcome(arguments, result=await self.worker.call(job, *arguments))
        except InputError as error:
            message, beside = (*error.args, self._field)[:2]
            outcome = _Outcome(arguments, errors=((beside, message),))
        async with reactive.lock():
            # What follows from the result may start this task again, which must not end the flush.
            self._call = None
            self._outcome.set(outcome)
            await reactive.flush()

    def clear(self) -> None:
        if self._call:
            self._call.cancel()
        self._call = None
        self._outcome.set(_Outcome())

    arguments = property(lambda self: self._outcome().arguments)
    running = property(lambda self: self._outcome().is_running)
    result = property(lambda self: self._outcome().result)
    errors = property(lambda self: dict(self._outcome().errors))

    def follow(self, job: Callable[..., Any], arguments: Callable[[], Any]) -> None:
        """Run the job whenever its arguments change. While there are none, there is no result."""
        latest = changes(arguments)

        @reactive.effect
        def _() -> None:
            now = latest()
            with reactive.isolate():
                if now:
                    self.start(job, *now)
                else:
                    self.clear()


def changes(read: Callable[[], Any]) -> Callable[[], Any]:
    """The latest value of `read`. Its readers run again only when the value differs."""
    latest: reactive.Value[Any] = reactive.Value(None)

    @reactive.effect(priority=1)
    def _() -> None:
        now = read()
        with reactive.isolate():
            if now != latest():
                latest.set(now)

    return latest
