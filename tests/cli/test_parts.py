"""The commands on a study with factors, batches and ovens."""

import json
from pathlib import Path

import pytest
from option_cases import all_data, with_only
from typer.testing import CliRunner

import bayes_adt as adt
from bayes_adt.cli.app import app
from bayes_adt.comparison.candidates import rivals
from bayes_adt.storage.layout import save

STUDY = """
data = { file = "readings.csv", unit = "unit", time = "time", value = "value", batch = "batch" }
stress.celsius = { link = "arrhenius", use = 40 }
factor = { supplier.use = 2, batch.use = "L1" }
failure.threshold = 0.7
[model]
shape = "weibull_exponential"
initial = 1.0
unit_effects = ["time_scale"]
varies = { time_scale = ["supplier"] }
group_effects = ["batch", "cell"]
"""
PLAN = """
[plan]
simulations = 1
budget = 3000
sensitivity = false
costs = { operator = 1, unit = 20, reading = 1, period = 500 }
[plan.limits]
deadline = 3000
"""


@pytest.fixture
def run(tmp_path):
    frame = all_data("path").to_frame().replace({"supplier": {"A": "01", "B": "2"}})
    frame.to_csv("readings.csv", index=False)

    def invoke(*arguments, more=""):
        (tmp_path / "study.toml").write_text(STUDY + more)
        result = CliRunner().invoke(app, [*arguments, "--json"], catch_exceptions=False)
        return result.stderr if result.exit_code == 2 else json.loads(result.stdout)

    return invoke


def test_a_label_changes_a_saved_profile_and_keeps_it(run):
    profile = [(8, {"celsius": 70, "supplier": "01"}), (16, {"celsius": 30, "supplier": "01"})]
    spell = "[[use_profile]]\nduration = {}\nat = {{ celsius = {celsius}, supplier = 2 }}\n"
    more = "".join(spell.format(time, **at) for time, at in profile)
    Path("profile.toml").write_text(STUDY + more)
    study = adt.read_study("profile.toml")
    fit = study.model.fit(study.data, method="mle")
    save(fit.result, "fit.nc", {"threshold": study.threshold, "at": study.at})
    found = run("life", "fit.nc", "--at", "supplier=01", "--at", "batch=")["results"]["mle"]
    life = fit.life(threshold=0.7, at=profile)
    assert found["life"]["B10"] == pytest.approx(life.estimate("B10")._asdict())
    volts, joules = (found["parameters"][f"activation_energy{e}[celsius]"] for e in ("", "_kj_mol"))
    assert joules == pytest.approx({end: 96.48533 * each for end, each in volts.items()})
    assert "supplier" in run("life", "fit.nc", "--at", "suplier=01")


def test_a_plan_takes_factors_and_other_ovens_than_its_pilot(run):
    levels = 'levels = { celsius = [60, 110, 110], supplier = [2, 2, "01"] }'
    found = run("plan", "study.toml", "--method", "mle", "--seed", "1", more=PLAN + levels)
    cells = found["plans"]["optimised"]["cells"]
    assert sorted(cell["stress"]["supplier"] for cell in cells) == ["01", "2", "2"]
    assert any("typical one" in each for each in found["warnings"])
    ranges = PLAN + "ranges = { celsius = [60, 110] }"
    assert "`levels`" in run("plan", "study.toml", "--method", "mle", more=ranges)


def test_rivals_keep_the_priors_on_their_parts():
    priors = {"cell_sd": adt.priors.HalfNormal(0.05), "curvature[celsius]": adt.priors.Normal(0, 1)}
    model = with_only(group_effects=["cell"], curvature=["celsius"], priors=priors)
    plain = [each for each in rivals(model, all_data("path")) if each.kind != "robust"]
    assert len(plain) > 3
    assert all(each.priors == priors for each in plain)
