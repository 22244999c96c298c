"""Shared by the tests and by the examples in the docstrings."""

import os
import sys

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
# The workers already fill the cores, where BLAS's own threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The tests start many processes, each of which would compile the whole package anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _leaving_no_figure_open():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
