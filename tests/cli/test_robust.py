"""Robust studies, parts and factors, and the width of all that is printed."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayes_adt as adt
from bayes_adt.cli.app import app
from bayes_adt.comparison.candidates import name_of, rivals
from bayes_adt.display import WIDTH, as_text

FAST = ("--method", "laplace", "--seed", "1")
STUDY = """
[data]
file = "readings.csv"
unit = "unit"
time = "hours"
value = "flux"
batch = "lot"
[stress.celsius]
link = "arrhenius"
use = 45
[factor.supplier]
use = "A"
[model]
shape = "weibull_exponential"
varies = { time_scale = ["supplier"] }
unit_effects = ["time_scale"]
early_change = true
group_effects = ["batch", "inspection"]
[failure]
threshold = 0.7
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = adt.example("robust").data.to_frame()
    number = table.unit.astype(int)
    table = table.assign(supplier=np.where(number % 2, "A", "7"), lot=number % 5)
    table.to_csv("readings.csv", index=False)


def run(*arguments, status=0):
    result = CliRunner().invoke(app, list(arguments), catch_exceptions=False)
    assert result.exit_code == status, result.output
    if status:
        return result.output
    if "--json" in arguments:
        return json.loads(result.stdout)
    assert max(map(len, result.output.splitlines())) <= WIDTH, result.output
    return " ".join(result.stdout.split())


def study_of(text):
    Path("study.toml").write_text(text)
    return adt.read_study("study.toml")


def test_a_robust_study_has_the_textbook_beside_it_and_its_track_record_everywhere():
    shown = run("example", "robust", "--method", "mle", "--details", "--out", "out", *FAST)
    assert "robust textbook" in shown
    assert "The readings drop by" in shown
    found = run("fit", "robust.toml", "--json", *FAST)
    b50 = found["results"]["laplace"]["life"]["B50"]
    assert b50["lower"] < 62_800 < b50["upper"]
    assert found["textbook"]["model"] == "path, weibull_exponential"
    assert found["departures"]
    assert sum(found["sources"].values()) == pytest.approx(1)
    assert found["advice"] in shown
    record = run("life", "out/fit.nc", "--json")["track_record"]
    assert record["tests"] >= record["held"] > 10
    assert f"Track record: {record['message']}" in shown
    page = Path("out/report.html").read_text("utf-8")
    assert f"held the observed life in {record['held']}" in page
    assert "No public test" in run("life", "out/fit.nc", "--at", "celsius=-70")


def test_a_failed_check_of_fit_brings_the_robust_interval():
    plain = STUDY.replace("early_change = true", "").replace('"batch", "inspection"', "")
    study_of(plain)
    found = run("fit", "study.toml", "--json", "--method", "mle", "--seed", "1")
    assert list(found["results"]) == ["mle"]
    assert (found["robust"]["model"], found["robust"]["method"]) == ("robust", "laplace")


def test_factors_and_batches_in_use():
    study = study_of(STUDY + "[factor.lot]\nuse = 3\n[[use_profile]]\nduration = 8\nat = {}")
    assert study.at == [(8, {"celsius": 45, "supplier": "A", "lot": "3"})]
    fit = study.model.fit(study.data, method="laplace", random_seed=1)
    fit.save("fit.nc")
    at = ("--at", "celsius=45", "--at", "supplier=7", "--at", "lot=3")
    found = run("life", "fit.nc", "--threshold", "0.7", *at, "--json")
    life = fit.life(threshold=0.7, at={"celsius": 45, "supplier": "7", "lot": "3"})
    assert found["results"]["laplace"]["life"]["B50"]["estimate"] == life.estimate("B50").estimate
    run("life", "fit.nc", "--threshold", "0.7", *at)
    assert max(map(len, f"{study}\n{fit}\n{life}\n{fit.check()}".splitlines())) <= WIDTH


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('shape = "weibull_exponential"', "", "lacks the key 'shape'"),
        ("factor.supplier", "factor.suplier", "nothing depends on it"),
        ("factor.supplier", "factor.celsius", "both a stress and a factor"),
        ('"inspection"', '"inspections"', "Did you mean 'inspection'"),
    ],
)
def test_a_wrong_part_is_named(old, new, message):
    with pytest.raises(adt.InputError, match=message):
        study_of(STUDY.replace(old, new))


def test_rivals_keep_the_parts_that_their_kind_allows():
    study = study_of(STUDY)
    found = rivals(study.model, study.data)
    assert {"robust", "path", "diffusion"} <= {each.kind for each in found}
    assert all(each.factors == ["supplier"] for each in found)
    assert all(each.early_change == ("early_change" in each.options_allowed) for each in found)
    assert name_of(study.model) != name_of(replace(study.model, early_change=False))


def test_scores_with_group_effects_find_the_early_change():
    study = study_of(STUDY)
    models = [study.model, replace(study.model, early_change=False)]
    question = {"threshold": 0.7, "at": study.at, "random_seed": 1, "progressbar": False}
    table = adt.compare(models, study.data, method="laplace", draws=1000, **question).table
    assert np.isfinite(table[["crps", "elpd"]].to_numpy()).all()
    assert "early change" in table.index[0]


def test_the_other_commands_fit_the_terminal():
    run("--help")
    run("init", "readings.csv", status=2)
    assert "robust, arrhenius" in run(
        "compare", str(adt.example("nelson").path), "--details", *FAST
    )
    planning = "[stopping]\nplanned_end = 4000\n[plan]\nsimulations = 2\n[plan.compare]\nmine = ["
    for celsius, supplier in ((70, "A"), (100, "A"), (100, "7")):
        stress = f'{{ celsius = {celsius}, supplier = "{supplier}" }}'
        planning += f"{{ stress = {stress}, units = 5, every = 500, inspections = 6 }},"
    plain = STUDY.replace("early_change = true", "").replace('"batch", "inspection"', "")
    study_of(plain + planning + "]")
    run("monitor", "study.toml", "--until", "2000", "--details", *FAST)
    assert "supplier = 7" in run("plan", "study.toml", "--details", *FAST)


def test_a_wide_table_loses_nothing():
    cells = {f"column {k}": [f"{k}" * 25, "word " * 20 * (k == 3)] for k in range(6)}
    text = as_text([pd.DataFrame(cells, index=["a long label " * 8, "b"])])
    assert max(map(len, text.splitlines())) <= WIDTH
    assert all(f"{k}" * 25 in text for k in range(6))
    assert text.count("word") == 20


def test_every_rival_of_a_destructive_robust_model_knows_a_named_batch():
    table = adt.example("nelson").data.to_frame()
    table = table.assign(lot=np.arange(len(table)) % 3)
    data = adt.read(table, time="weeks", value="kilovolts", stress=["celsius"], batch="lot")
    found = rivals(adt.RobustModel(stress={"celsius": "arrhenius"}), data)
    assert all(each.uses_batches for each in found[1:])


def test_the_second_opinion_can_be_turned_off():
    adt.example("robust").data.to_frame().to_csv("plain.csv", index=False)
    text = (
        '[data]\nfile = "plain.csv"\nunit = "unit"\ntime = "hours"\nvalue = "flux"\n'
        '[stress.celsius]\nlink = "arrhenius"\nuse = 45\n[model]\nshape = "exponential"\n'
        "[failure]\nthreshold = 0.7\n[fit]\n"
    )
    for more, shown in (("", True), ("second_opinion = false", False)):
        Path("plain.toml").write_text(text + more)
        assert ("robust" in run("fit", "plain.toml", "--json", *FAST)) == shown


def test_init_offers_the_class_of_product():
    run("init", "readings.csv", status=2)
    text = next(Path().glob("readings*.toml")).read_text("utf-8")
    for key, value in {"use": 45, "threshold": 0.7}.items():
        text = text.replace(f"# {key} =", f"{key} = {value}", 1)
    assert study_of(text).model.product is None
    assert study_of(text.replace("# product =", "product =")).model.product == "led"
