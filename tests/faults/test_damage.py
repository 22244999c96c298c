"""Damaged saved fits, folders that cannot be written to, and strays in the repository."""

import errno
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cases import ROOT, path_fit
from typer.testing import CliRunner

import bayes_adt as adt
from bayes_adt.answers import fitting, folder
from bayes_adt.atomic import atomic
from bayes_adt.cli.app import app
from bayes_adt.storage import container

FILES = ROOT / "tests" / "files"


def zeroed(content, sector):
    start, end = 512 * sector, min(512 * sector + 512, len(content))
    return content[:start] + bytes(end - start) + content[end:]


def assert_refused(content, match="damaged"):
    Path("fit.nc").write_bytes(content)
    with pytest.raises(adt.InputError, match=match):
        adt.load("fit.nc")


def test_any_flipped_bit_or_zeroed_sector_is_refused_before_hdf5_sees_it(monkeypatch):
    whole = (FILES / "format_2_mle.nc").read_bytes()
    monkeypatch.setattr(container, "_parse", lambda _: pytest.fail("HDF5 saw the bytes"))
    rng = np.random.default_rng(1)
    for at in [whole.index(b'"reference"') + 26, len(whole) - 1, *rng.integers(50_000, size=200)]:
        assert_refused(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
    for sector in range(len(whole) // 512 - 1):
        if (content := zeroed(whole, sector)) != whole:
            assert_refused(content)


def test_a_file_that_lost_its_digest_does_not_pass_for_an_older_one():
    assert_refused((FILES / "format_2_mle.nc").read_bytes()[:-82], "digest is missing")


def test_a_format_1_file_that_hangs_hdf5_is_refused(monkeypatch):
    monkeypatch.setattr(container, "_SECONDS", 2.0)
    whole = (FILES / "format_1_mle.nc").read_bytes()
    # HDF5 never gets past an object of size zero in a heap of strings.
    heap = whole.index(b"GCOL")
    assert_refused(whole[: heap + 16] + bytes(512) + whole[heap + 528 :])


def test_a_killed_writers_draft_goes_at_the_next_save_and_a_live_ones_stays(tmp_path):
    (tmp_path / ".fit.nc.0123abcd.part").write_bytes(b"half")
    with atomic("fit.nc") as draft:
        path_fit("mle").save("fit.nc")
        assert [each.name for each in tmp_path.glob(".*")] == [draft.name]
    assert [each.name for each in tmp_path.iterdir()] == ["fit.nc"]


def refuse(*_, **__):
    raise OSError(errno.EROFS, "Read-only file system")


def test_the_out_folder_is_tried_before_the_fit(monkeypatch):
    # Permissions do not bind root, who often runs the tests.
    monkeypatch.setattr(folder, "try_writing", refuse)
    monkeypatch.setattr(fitting, "fit_study", lambda *_, **__: pytest.fail("fitted"))
    result = CliRunner().invoke(app, ["example", "nelson", "--out", "results"])
    assert result.exit_code == 2
    assert "Cannot write to the folder results: Read-only" in result.stderr


def test_a_folder_that_fails_later_loses_neither_answer_nor_fit(monkeypatch):
    monkeypatch.setattr(folder, "write_csv", refuse)
    result = CliRunner().invoke(app, ["example", "nelson", "--method=mle", "--json", "--out=out"])
    assert result.exit_code == 2
    assert list(json.loads(result.stdout)["results"]) == [adt.load("out/fit.nc").method]


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_ci_refuses_stray_binaries_and_a_machines_paths():
    subprocess.run(["git", "init", "-q"], check=True)
    Path("prof").write_bytes(b"\xfb\0")
    Path("notes.md").write_text("See " + "/".join(["", "home", "ann", "fit.py"]))
    Path("fine.md").write_text("See ~/.cache/bayes_adt and docs/home/page.")
    said = subprocess.run([sys.executable, ROOT / ".ci/strays.py"], capture_output=True, text=True)
    assert said.returncode == 1
    assert sorted(line.split()[0] for line in said.stderr.splitlines()) == ["notes.md", "prof"]
