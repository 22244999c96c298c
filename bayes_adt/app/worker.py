"""A child process that runs one job at a time, so that the page stays alive and can cancel it."""

import asyncio
import io
import multiprocessing
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple

from bayes_adt.errors import AdtWarning, InputError

_SPAWN = multiprocessing.get_context("spawn")


class _Progress(io.TextIOBase):
    """In place of standard error, where long steps name themselves."""

    def __init__(self, latest: Any) -> None:
        self.latest = latest

    def write(self, text: str) -> int:
        if text.endswith("…"):
            self.latest.value = text.encode()[: len(self.latest) - 1]
        return len(text)


def _run_jobs(pipe: Any, latest: Any, gives_way: bool) -> None:
    if gives_way and hasattr(os, "nice"):
        os.nice(10)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Every result carries its own warnings.
    warnings.simplefilter("ignore", AdtWarning)
    sys.stderr = _Progress(latest)
    with suppress(EOFError, OSError):
        while True:
            job, arguments = pipe.recv()
            try:
                pipe.send((job(*arguments), None))
            except InputError as error:
                pipe.send((None, error))
            except Exception as error:
                traceback.print_exc(file=sys.__stderr__)
                pipe.send((None, InputError(f"This is a fault of bayes_adt: {error!r}.")))


class Worker:
    def __init__(self, first_job: Callable[[], object], gives_way: bool = False) -> None:
        self._first_job, self._gives_way = first_job, gives_way
        self._latest = _SPAWN.RawArray("c", 200)
        self._queue = ThreadPoolExecutor(1)
        self._calls: list[Future[Any]] = []
        self._start()

    def _start(self) -> None:
        self._pipe, other_end = _SPAWN.Pipe()
        arguments = other_end, self._latest, self._gives_way
        self._process = _SPAWN.Process(target=_run_jobs, args=arguments, daemon=True)
        self._process.start()
        other_end.close()
        self._queue.submit(self._call, self._first_job, ())

    @property
    def progress(self) -> str:
        return str(self._latest.value.decode(errors="ignore"))

    def _call(self, job: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        pipe, self._latest.value = self._pipe, b""
        try:
            pipe.send((job, arguments))
            result, error = pipe.recv()
        except (EOFError, OSError):
            raise InputError(
                "The work was stopped, perhaps for want of memory. Try again."
            ) from None
        if error:
            raise error
        return result

    async def call(self, job: Callable[..., Any], *arguments: Any) -> Any:
        """A call that is cancelled before its turn never runs."""
        if not self._process.is_alive():
            self._start()
        call = self._queue.submit(self._call, job, arguments)
        self._calls = [*(each for each in self._calls if not each.done()), call]
        return await asyncio.wrap_future(call)

    def drop_jobs(self) -> None:
        """Only a job that has begun costs the process."""
        for call in self._calls:
            call.cancel()
        if not all(call.done() for call in self._calls):
            self.kill()
            self._start()

    def kill(self) -> None:
        """End any job now. The next call starts a new process."""
        self._process.kill()
        self._process.join()

    def close(self) -> None:
        self._queue.shutdown(wait=False, cancel_futures=True)
        self.kill()


class Pair(NamedTuple):
    """Long jobs have a worker of their own, so that a new threshold need not wait for them."""

    quick: Worker
    slow: Worker


class Pool:
    """A worker takes seconds to start, so one idle pair is kept for the next tab or reload."""

    def __init__(self, first_job: Callable[[], object]) -> None:
        self._first_job = first_job
        self._idle: Pair | None = self._started()

    def _started(self) -> Pair:
        return Pair(Worker(self._first_job), Worker(self._first_job, gives_way=True))

    def take(self) -> Pair:
        pair, self._idle = self._idle or self._started(), None
        return pair

    def give_back(self, pair: Pair) -> None:
        self.close()
        for worker in pair:
            worker.drop_jobs()
        self._idle = pair

    def close(self) -> None:
        for worker in self._idle or ():
            worker.close()
        self._idle = None
