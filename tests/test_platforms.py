"""Windows and Intel Macs, as far as their paths, encodings and markers can be tried elsewhere."""

import ctypes
import ntpath
import sys
import tempfile
import tomllib
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest
from cases import ROOT
from packaging.requirements import Requirement

import bayes_adt as adt
from bayes_adt import atomic


def test_data_on_another_drive_keep_their_whole_path(monkeypatch):
    from bayes_adt import terminal

    monkeypatch.setattr(terminal, "os", SimpleNamespace(path=ntpath))
    folder = PureWindowsPath(r"C:\studies\led")
    assert terminal.seen_from(folder, PureWindowsPath(r"C:\studies\a.csv")) == "../a.csv"
    assert terminal.seen_from(folder, PureWindowsPath(r"D:\lab\a.csv")) == "D:/lab/a.csv"


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r'"\\server\lab\a.csv"', r"\\server\lab\a.csv"),
        (r'"\\\\server\\lab\\a.csv"', r"\\server\lab\a.csv"),
        (r"'\\server\lab\a.csv'", r"\\server\lab\a.csv"),
        (r'"D:\tests\new.csv"', r"D:\tests\new.csv"),
        (r'"D:\\tests\\new.csv"', r"D:\tests\new.csv"),
    ],
)
def test_a_windows_path_in_a_study_file_means_what_it_says(written, meant):
    Path("study.toml").write_text(f'[model]\nkind = "life_test"\n[data]\nfile = {written}\n')
    assert PureWindowsPath(adt.read_study("study.toml").file.data.file) == PureWindowsPath(meant)


def test_a_forbidden_folder_is_tried_once(monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", None)
    atomic.try_writing(Path("out"))
    assert not list(Path("out").iterdir())


def test_commands_are_quoted_for_windows_and_signs_survive_its_code_pages(monkeypatch):
    from bayes_adt import terminal

    monkeypatch.setattr(terminal, "sys", SimpleNamespace(platform="win32"))
    assert terminal.command_line(["fit", r"my tests\a.toml"]) == r'fit "my tests\a.toml"'
    assert terminal.printable("ρ ≥ 2 at 85 °C, 炉", "cp1252") == r"rho >= 2 at 85 °C, \u7089"


def test_closing_the_console_removes_the_uploads(monkeypatch):
    from bayes_adt.app import serving

    handlers = []
    kernel = SimpleNamespace(SetConsoleCtrlHandler=lambda handler, _: handlers.append(handler))
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)
    monkeypatch.setattr(serving, "sys", SimpleNamespace(platform="win32", exit=sys.exit))
    Path("uploads").mkdir()
    serving._remove_on_closing("uploads")
    for event, remains in ((0, True), (2, False)):
        handlers[0](event)
        assert Path("uploads").exists() == remains


def test_an_intel_mac_gets_an_llvmlite_that_has_a_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    mac = {"sys_platform": "darwin", "platform_machine": "x86_64"}
    wanted = [each for each in map(Requirement, listed) if each.name == "llvmlite"]
    in_force = [each.specifier for each in wanted if not each.marker or each.marker.evaluate(mac)]
    assert [all(v in each for each in in_force) for v in ("0.45.1", "0.46.0")] == [True, False]
