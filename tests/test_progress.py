"""Slow jobs say that they are running, but only where someone is watching."""

import io
import sys
import threading

import pytest
from cases import KINDS, kind_data

from bayes_adt import progress
from bayes_adt.engines import methods


class Screen(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.terminal, self.written = terminal, threading.Event()

    def isatty(self):
        return self.terminal

    def write(self, text):
        count = super().write(text)
        self.written.set()
        return count


def screen_of(monkeypatch, terminal=True, patience=0):
    monkeypatch.setattr(progress, "PATIENCE", patience)
    monkeypatch.setattr(sys, "stderr", screen := Screen(terminal))
    return screen


def fit(method, progressbar=True):
    model, data = KINDS["destructive"][0], kind_data("destructive")
    model.fit(data, method=method, random_seed=1, progressbar=progressbar)


@pytest.mark.parametrize("method", ["laplace", "mle"])
def test_a_slow_fit_is_named_and_the_line_is_wiped(method, monkeypatch):
    screen, checked_problem = screen_of(monkeypatch), methods.checked_problem
    monkeypatch.setattr(
        methods,
        "checked_problem",
        lambda *a, **k: screen.written.wait(60) and checked_problem(*a, **k),
    )
    fit(method)
    *shown, last = screen.getvalue().strip("\r").split("\r\r")
    assert shown[0].startswith(f"Fitting by {method}")
    assert last == " " * len(shown[-1])


@pytest.mark.parametrize(
    ("terminal", "patience", "progressbar"), [(False, 0, True), (True, 0, False), (True, 600, True)]
)
def test_a_log_a_quiet_fit_and_a_quick_one_get_nothing(
    terminal, patience, progressbar, monkeypatch
):
    screen = screen_of(monkeypatch, terminal, patience)
    fit("laplace", progressbar)
    assert not screen.getvalue()


def test_a_long_stage_leaves_a_line_in_a_log_and_none_on_a_terminal(monkeypatch):
    for terminal, left in ((False, "Searching…\n"), (True, "")):
        screen = screen_of(monkeypatch, terminal, patience=600)
        with progress.stage("Searching"):
            assert screen.getvalue() == left


def test_the_line_makes_way_for_another_display_and_comes_back(monkeypatch):
    screen = screen_of(monkeypatch)
    with progress.working("Outer"):
        assert screen.written.wait(60)
        with progress.paused(), progress.working("Hidden"):
            assert screen.getvalue().endswith(" \r")
            screen.written.clear()
            assert not screen.written.wait(0.4)
        assert screen.written.wait(60)
    assert "Hidden" not in screen.getvalue()
