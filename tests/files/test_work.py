"""What the page does with a dropped archive, study file or saved fit."""

import zipfile
from pathlib import Path

import h5py
import pytest
from cases import ROOT

import bayes_adt as adt
from bayes_adt.studies import archive, work
from bayes_adt.studies.study import example_paths, study_with
from bayes_adt.studies.tables import as_toml, from_toml

STUDY = (ROOT / "models" / "capacitor.toml").read_text(encoding="utf-8")
DATA = (ROOT / "data" / "capacitor_simulated.csv").read_text(encoding="utf-8")


def dropped(name, before=None):
    Path("root").mkdir(exist_ok=True)
    return work.dropped(before or work.Work(Path("root/nothing").resolve()), Path(name))


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile("work.zip", "w", method) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return Path("work.zip")


@pytest.mark.parametrize("name", example_paths())
def test_every_study_is_written_as_it_was_read(name):
    tables = from_toml(example_paths()[name].read_text(encoding="utf-8"), name)
    assert from_toml(as_toml(tables), name) == tables


def test_no_path_of_a_member_or_a_study_is_followed(tmp_path):
    (tmp_path / "private.csv").write_text(DATA, encoding="utf-8")
    study = STUDY.replace("../data/capacitor_simulated.csv", (tmp_path / "private.csv").as_posix())
    found = dropped(zipped({"study.toml": study, "../../out.txt": "x"}))
    assert (found.missing, found.test) == (["private.csv"], None)
    assert list(tmp_path.rglob("out.txt")) == [found.home / "out.txt"]


@pytest.mark.parametrize(
    ("members", "method", "cause"),
    [
        ({"a.csv": ""}, zipfile.ZIP_STORED, "holds no study.toml"),
        ({"study.toml": "", "a/STUDY.toml": ""}, zipfile.ZIP_STORED, "two files of one name"),
        (dict.fromkeys(map(str, range(51)), ""), zipfile.ZIP_STORED, "limit of 50 files"),
        ({"study.toml": " " * 1_000_001}, zipfile.ZIP_DEFLATED, "limit of 50 files and 1 MB"),
        ({"study.toml": STUDY}, zipfile.ZIP_BZIP2, "unusual way"),
    ],
)
def test_a_wrong_archive_is_refused(members, method, cause, monkeypatch):
    monkeypatch.setattr(archive, "MOST_UNPACKED", 1_000_000)
    with pytest.raises(adt.InputError, match=cause):
        dropped(zipped(members, method))


@pytest.mark.parametrize("damage", [lambda b: b[:-30], lambda b: b[:60] + b"spoilt" + b[66:]])
def test_a_damaged_archive_is_refused(damage):
    path = zipped({"study.toml": STUDY})
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(adt.InputError, match="not a whole archive"):
        dropped(path)


def test_a_fit_of_other_data_is_not_taken_up_and_a_lone_fit_gives_its_data():
    study = adt.example("capacitor")
    study.model.fit(study.data, method="laplace", draws=200).save("fit.nc", at=study.at)
    members = {"study.toml": STUDY, "fit.nc": Path("fit.nc").read_bytes()}
    assert dropped(zipped(members | {"capacitor_simulated.csv": DATA})).fit
    longer = dropped(zipped(members | {"capacitor_simulated.csv": DATA.replace("2000", "2500")}))
    assert longer.fit is None
    lone = dropped("fit.nc")
    again = study_with(lone.tables, lone.home / "study.toml")
    assert again.at == study.at
    assert again.data.to_frame().equals(study.data.to_frame())


def test_a_saved_fit_that_names_another_file_is_refused():
    with h5py.File("linked.nc", "w") as file:
        file["estimates"] = h5py.ExternalLink("other.nc", "/")
    with pytest.raises(adt.InputError, match="refers to other files"):
        dropped("linked.nc")


def test_a_study_file_waits_for_its_data():
    Path("mine.toml").write_text(STUDY, encoding="utf-8")
    Path("capacitor_simulated.csv").write_text(DATA, encoding="utf-8")
    whole = dropped("capacitor_simulated.csv", dropped("mine.toml"))
    assert (whole.missing, whole.tables["stress"]["volts"]["use"]) == ([], 25)
    Path("mine.toml").write_text(STUDY + 'past_fits = ["old/fit.nc"]', encoding="utf-8")
    with pytest.raises(adt.InputError, match="the work's own"):
        dropped("mine.toml", whole)


def test_next_weeks_file_keeps_the_choices_that_still_apply():
    Path("root").mkdir()
    before = work.of_example(Path("root").resolve(), "suppliers")
    table = adt.example("suppliers").data.to_frame()
    table.drop(columns="supplier").to_csv("later.csv", index=False)
    after = dropped("later.csv", before)
    assert "Not those for supplier" in after.notes[1]
    study = study_with(after.tables, after.home / "study.toml")
    assert (study.at, study.threshold, study.file.requirement) == ({"celsius": 55}, "80%", None)
