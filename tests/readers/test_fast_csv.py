"""The fast reader of clean files against the careful one: the same data, notes and errors."""

import importlib
import os
import warnings
from dataclasses import fields
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import INPUTS, ROOT

import bayes_adt as adt
from bayes_adt.readers import fast_csv

read_module = importlib.import_module("bayes_adt.readers.read")
FOLDERS = [INPUTS, ROOT / "data"]
if public := os.environ.get("BAYES_ADT_REFERENCE_DATA"):
    FOLDERS += [Path(public).resolve(), Path(public).resolve().parent / "cases"]
FILES = sorted(path for folder in FOLDERS for path in folder.rglob("*.csv"))
ROLES = {"unit": "unit", "time": "hours", "value": "y", "stress": "celsius"}
ODD_CELLS = [
    *["", " ", "NA", "nan", "N/A", "-", ".", "inf", "-Infinity", "True", "ND", "<0.5", "initial"],
    *["0", "-0", "-0.0", "+7", " 7", "7 ", "\t7", "007", "7.", ".5", "-3", "1e3", "1E-2", "1e"],
    *["1e 2", "1d2", "1e101", "1e400", "0x1A", "1_000", "1 000", "1.234", "1,234", "0,5", "0.5"],
    *["9" * 17, "9" * 19, "9" * 25, "0.1234567890123456789", "85 °C", "85 h", "5%", "−2", "１"],
    *['"7"', '"1,5"', '"a""b"', '"a', 'a"b"', '"a"b', '" a"', ' "7"', '""', '"a\nb"', "'7", "'=a"],
    *["Total", "mean:", "# note", "hours", "y", "U1", "u 1", "u01", "é", "\ufeffu1", "2025-03-04"],
    *["\r", "\n", "\r\n", "\0", "\x1a", "\x0c", "\x85", ";", "\t", "40000"],
]


def plain(value):
    if isinstance(value, adt.Data):
        return value.to_frame().to_csv()
    if isinstance(value, dict):
        return [(name, plain(each)) for name, each in value.items()]
    if isinstance(value, np.ndarray):
        return value.dtype, list(map(repr, value.tolist()))
    return value


def outcome(path, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            data = adt.read(path, **options)
            found = {field.name: plain(getattr(data, field.name)) for field in fields(data)}
        except adt.InputError as error:
            found = str(error)
    return found, [str(each.message) for each in caught]


def is_read_fast(path, **options):
    """Whether the fast reader takes the file. If so, it must agree with the careful one."""
    taken = []

    def watched(*arguments):
        taken.append(fast_csv.clean_rows(*arguments))
        return taken[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(read_module, "clean_rows", watched)
        fast = outcome(path, options)
        patch.setattr(fast_csv, "_BLOCK_BYTES", max(path.stat().st_size // 3, 60))
        assert fast == outcome(path, options), "in pieces"
        patch.setattr(read_module, "clean_rows", lambda *_: None)
        assert fast == outcome(path, options), (options, path.read_bytes()[:500])
    return any(taken)


def lines(count=12):
    rows = [[f"u{k // 4}", f"{40 * (k // 4)}", f"{168 * (k % 4)}", f"0.{k}5"] for k in range(count)]
    return [["unit", "celsius", "hours", "y"], *rows]


def written(rows, delimiter=",", end="\n", last="\n"):
    path = Path("test.csv")
    path.write_bytes((end.join(map(delimiter.join, rows)) + last.replace("\n", end)).encode())
    return path


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_both_readers_agree_on_every_file(path):
    header = path.read_text("utf-8-sig", "replace").splitlines()[0].split(",")
    names = [name.strip('" ') for name in header]
    choices = list(permutations(names, min(len(names), 4)))
    rng = np.random.default_rng(1)
    for chosen in [names[-4:], *rng.permutation(choices)[:3].tolist()]:
        roles = dict(zip(["value", "time", "stress", "unit"], chosen[::-1], strict=False))
        is_read_fast(path, **{"time": "hours"} | roles)
    is_read_fast(path, unit=names[0], time=names[-2 % len(names)], value=names[-1])


@pytest.mark.parametrize("path", sorted((ROOT / "models").glob("*.toml")), ids=lambda p: p.stem)
def test_both_readers_agree_on_the_examples(path, monkeypatch):
    def first_study():
        whole = adt.read_study(path)
        return next(iter(whole.quantities.values()), whole)

    if not (study := first_study()).sources:
        pytest.skip("a plan without readings")
    monkeypatch.setattr(read_module, "clean_rows", lambda *_: None)
    careful = first_study().data
    monkeypatch.undo()
    for field in fields(careful):
        assert plain(getattr(study.data, field.name)) == plain(getattr(careful, field.name))


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("last", ["", "\n", "\n\n"])
def test_usual_files_are_read_fast(delimiter, end, last):
    rows = lines()
    rows[0][0], rows[2][3], rows[3][3], rows[5][1] = "\ufeffunit", "", "NA", ""
    rows[4][0] = '"u0"'
    if delimiter == ";":
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    assert is_read_fast(written(rows, delimiter, end, last), **ROLES)


def test_numbers_are_the_nearest_floats():
    values = np.random.default_rng(1).lognormal(0, 20, 2000)
    pd.DataFrame({"hours": np.arange(2000), "y": values}).to_csv("test.csv", index=False)
    assert is_read_fast(Path("test.csv"), time="hours", value="y")
    assert np.array_equal(adt.read("test.csv", time="hours", value="y").value, values)


@pytest.mark.parametrize("cell", ODD_CELLS, ids=ascii)
def test_both_readers_agree_on_an_odd_cell_beyond_the_first_rows(cell, monkeypatch):
    monkeypatch.setattr(fast_csv, "_HEAD_BYTES", 30)
    rng = np.random.default_rng(list(cell.encode()))
    for column in range(4):
        rows, delimiter = lines(), str(rng.choice(list(",,;\t")))
        if delimiter == ";":
            rows = [[each.replace(".", ",") for each in row] for row in rows]
        rows[rng.choice([1, 6, 12])][column] = cell
        is_read_fast(written(rows, delimiter, str(rng.choice(["\n", "\r\n"]))), **ROLES)


def test_a_late_mark_that_may_be_for_thousands_is_still_refused():
    rows = [["hours", "y"], *([f"{k}", "812"] for k in range(5000)), ["5000", "1.234"]]
    assert not is_read_fast(written(rows, "\t"), time="hours", value="y")


def test_a_short_row_does_not_hide_a_long_one():
    rows = lines()
    rows[3], rows[7] = rows[3][:3], [*rows[7], "5"]
    assert not is_read_fast(written(rows), **ROLES)


@pytest.mark.parametrize("length", [7, 8, 9, 16, 40, 200])
def test_late_labels_that_differ_only_at_their_end_stay_apart(length):
    rows = lines(2000)
    for k, row in enumerate(rows[-8:]):
        row[0] = "é" + "x" * (length - 3) + "ab"[k // 4]
    assert is_read_fast(path := written(rows), **ROLES)
    assert adt.read(path, **ROLES).n_units == 500
