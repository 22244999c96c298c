import json
import subprocess
import sys

import pytest
from cases import path_data
from typer.testing import CliRunner

from bayes_adt.cli.app import app

STUDY = """
[data]
file = "readings.csv"
unit = "unit"
time = "hours"
value = "value"
[stress.celsius]
link = "arrhenius"
use = 30
[model]
shape = "weibull_exponential"
[failure]
threshold = 0.5
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path_data().to_frame().to_csv("readings.csv", index=False)

    def invoke(*arguments, study=STUDY):
        (tmp_path / "study.toml").write_text(study)
        return CliRunner().invoke(app, list(arguments), catch_exceptions=False)

    return invoke


def test_json_has_the_documented_keys(run):
    result = run(
        "fit", "study.toml", "--json", "--seed", "1", study=STUDY + "[requirement]\nat_least = 2e4"
    )
    found = json.loads(result.stdout)
    assert result.exit_code == 0
    assert (found["ci_prob"], found["n_units"], found["n_readings"]) == (0.95, 36, 288)
    assert list(found["results"]) == ["bayes", "mle", "two_stage"]
    bayes, mle = found["results"]["bayes"], found["results"]["mle"]
    assert list(bayes["life"]) == ["MTTF", "B1", "B10", "B50"]
    assert {"max_rhat", "min_ess", "divergences", "ess_b50", "sampling_seconds"} <= set(
        bayes["diagnostics"]
    )
    assert bayes["life"]["B50"] == pytest.approx(mle["life"]["B50"], rel=0.1)
    assert bayes["parameters"]["activation_energy[celsius]"]["lower"] < 0.35
    assert bayes["probability_met"] > 0.9
    assert mle["log_likelihood"] > 0


def test_an_infinite_mttf_is_null_with_a_warning(run):
    found = json.loads(
        run(
            "fit", "study.toml", "--json", "--method", "mle", study=STUDY.replace("0.5", "0.2")
        ).stdout
    )
    assert found["results"]["mle"]["life"]["MTTF"]["estimate"] is None
    assert any("not finite" in warning for warning in found["warnings"])


def test_until_leaves_out_later_readings(run):
    result = run("fit", "study.toml", "--until", "2000", "--method", "mle")
    assert "144 readings after hours = 2,000 are left out" in result.stdout


def test_no_convergence_exits_with_3(run):
    result = run(
        "fit", "study.toml", "--method", "bayes", "--seed", "1", study=STUDY + "[fit]\ndraws = 20"
    )
    assert result.exit_code == 3
    assert "bayes: NOT CONVERGED" in result.stdout


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("threshold", "treshold", "Did you mean 'threshold'"),
        ("use = 30", "", "No use condition"),
        ("use = 30", "use = '30 C'", "stress.celsius.use is '30 C'"),
        ("0.5", "1.5", "wrong side"),
        ('"hours"', '"hour"', "Did you mean 'hours'"),
        ("readings.csv", "absent.csv", "absent.csv"),
        ("[model]", "[model", "line 10"),
        ("[failure]", "[priors]\nexponent = {between = [1]}\n[failure]", "takes [lower, upper]"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(run, old, new, message):
    result = run("fit", "study.toml", study=STUDY.replace(old, new))
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert result.stderr.count("\n") == 1


def test_example_copies_its_files_and_never_overwrites_yours(run, tmp_path):
    assert "B10" in run("example", "--method", "two_stage").stdout
    (tmp_path / "led.toml").write_text("mine")
    assert run("example").exit_code == 2
    assert (tmp_path / "led.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], ["numpy"]),
        (["example", "--method", "mle", "--method", "two_stage"], ["pytensor", "scipy.fft"]),
    ],
)
def test_light_commands_import_nothing_heavy(tmp_path, arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "bayes_adt", *arguments]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "typer" in result.stderr
    assert [each for each in unwanted if each in result.stderr] == []
