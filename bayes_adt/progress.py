"""A line on standard error that says what is running, once it has run for a while."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

PATIENCE = 1.0
"""The seconds for which a job runs in silence."""
_TICK = 0.25


class _Line:
    """It names the innermost job. A job without a message has a display of its own."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.messages: list[str | None] = []
        self.text = ""

    def write(self, text: str) -> None:
        # The cursor goes back to the margin, so that any other output covers the line.
        if text != self.text:
            print(f"\r{text:{len(self.text)}}\r", end="", file=sys.stderr, flush=True)
            self.text = text

    def tick(self, done: threading.Event) -> None:
        began, wait = time.monotonic(), PATIENCE
        while not done.wait(wait):
            wait = _TICK
            with self.lock:
                if self.messages and None not in self.messages:
                    self.write(f"{self.messages[-1]}... {time.monotonic() - began:.0f} s")

    @contextmanager
    def job(self, message: str | None) -> Iterator[None]:
        done = threading.Event()
        with self.lock:
            if not self.messages:
                threading.Thread(target=self.tick, args=[done], daemon=True).start()
            self.messages = [*self.messages, message]
            if message is None:
                self.write("")
        try:
            yield
        finally:
            done.set()
            with self.lock:
                self.messages.pop()
                self.write("")


_LINE = _Line()


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook. Worker threads leave the line alone."""
    if sys.stderr is None or threading.current_thread() is not threading.main_thread():
        return False
    return type(sys.stderr).__module__.startswith("ipykernel") or sys.stderr.isatty()


def working(message: str, shown: bool = True) -> AbstractContextManager[None]:
    """Show `message` and the seconds gone by, if what runs within is slow."""
    return _LINE.job(message) if shown and _is_watched() else nullcontext()


def stage(message: str, shown: bool = True) -> AbstractContextManager[None]:
    """As `working`, for a step so long that a log or a pipe should get a line for it too."""
    if shown and not _is_watched():
        print(f"{message}…", file=sys.stderr, flush=True)
    return working(message, shown)


def paused(wanted: bool = True) -> AbstractContextManager[None]:
    """Make way for another display."""
    return _LINE.job(None) if wanted and _is_watched() else nullcontext()
