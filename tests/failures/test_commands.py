"""Life tests and several quantities on the command line."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from cases import public_file
from failure_cases import HEAT, USE, lamps, life_test
from public_life_tests import TESTS
from typer.testing import CliRunner

import bayes_adt as adt
from bayes_adt.cli.app import app


def run(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return json.loads(result.stdout) if "--json" in arguments else result.output


def drafted(file, at):
    run("init", file, "--study", "study.toml")
    text = Path("study.toml").read_text(encoding="utf-8")
    text = text.replace('link = "?"', 'link = "power"')
    for name, level in at.items():
        text = re.sub(rf"(?s)(\[stress\.{name}\].*?)# use =", rf"\1use = {level}", text)
    Path("study.toml").write_text(text, encoding="utf-8")
    return adt.read_study("study.toml")


def test_from_init_to_a_report_and_a_saved_fit():
    life_test(np.random.default_rng(1)).to_csv("test.csv", index=False)
    study = drafted("test.csv", {"celsius": USE})
    found = run("fit", "study.toml", "--method", "laplace", "--seed", 1, "--json", "--out", "out")
    ours = adt.LifeTestModel(stress=HEAT).fit(study.data, method="laplace", random_seed=1)
    expected = ours.life(at={"celsius": USE}).estimate("B10")._asdict()
    for each in (found, run("life", "out/fit.nc", "--json")):
        assert each["results"]["laplace"]["life"]["B10"] == pytest.approx(expected)
    assert found["n_failures"] == (study.data.to_frame().status == "failed").sum()
    assert "robability" in Path("out/report.html").read_text(encoding="utf-8")
    assert "life test" in run("compare", "study.toml", status=2)


@pytest.mark.parametrize("name", TESTS)
def test_init_reads_each_public_life_test_as_we_would(name):
    options, _, stress, at = TESTS[name]
    file = public_file(f"failures/{name}.csv")
    ours = adt.read_failures(file, **options, stress=list(stress))
    study = drafted(file, at)
    assert study.data.headline == ours.headline
    assert set(study.model.stress) == set(stress)


def test_one_study_holds_several_quantities():
    lamps(np.random.default_rng(1), 0.9).to_csv("lamps.csv", index=False)
    Path("study.toml").write_text("""
        data = { file = "lamps.csv", unit = "lamp", time = "hours" }
        stress.celsius = { link = "arrhenius", use = 50 }
        model = { shape = "linear" }
        quantity.flux = { threshold = 0.7, model = { shape = "exponential" } }
        quantity.colour = { threshold = [-7, 7] }
    """)
    found = run("fit", "study.toml", "--method", "laplace", "--seed", 1, "--json", "--out", "out")
    first = found["results"]["laplace"]["life"]["B10"]["estimate"]
    alone = [each["life"]["B10"]["estimate"] for each in found["quantities"].values()]
    assert 0.8 * min(alone) < first < min(alone)
    assert "correlated" in found["results"]["laplace"]["dependence"][0]
    assert len(list(Path("out").glob("*.nc"))) == 2
    assert "quantit" in run("monitor", "study.toml", status=2)
