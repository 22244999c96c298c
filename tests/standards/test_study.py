"""From `init` to a report with a standard's figure, on simulated tables that stay unedited."""

import html
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import ROOT
from typer.testing import CliRunner

import bayes_adt as adt
from bayes_adt.answers import standard
from bayes_adt.answers.answer import blocks_of
from bayes_adt.answers.fitting import fit_study
from bayes_adt.cli.app import app
from bayes_adt.display import as_text
from bayes_adt.report.captions import CAPTIONS
from bayes_adt.studies.standard import standard_of

MONTHS = [0, 3, 6, 9, 12, 18, 24]
BATCHES = {"<b>A": 0.020, "B": 0.026, "C$": 0.022}


def run(*words):
    return CliRunner().invoke(app, list(words))


def lm80():
    rng = np.random.default_rng(1)
    cells = {(55, 350): 2.5e-6, (85, 350): 4e-6, (55, 500): 3e-6, (85, 500): 5e-6}
    rows = [
        [each for celsius, _ in cells for each in ("Case temperature (°C)", celsius)],
        [each for _, current in cells for each in ("Current (mA)", current)],
        ["hours", "flux"] * len(cells),
    ]
    for hours in range(0, 10_001, 1000):
        flux = np.exp(-hours * np.array([*cells.values()])) + rng.normal(0, 2e-4, 4) * (hours > 0)
        rows.append([each for value in flux.round(4) for each in (hours, value)])
    return pd.DataFrame(rows).to_csv(header=False, index=False)


def impurities():
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "Batch": batch,
            "Month": month,
            "Impurity": round(0.02 + rate * month + rng.normal(0, 0.006), 3),
        }
        for batch, rate in BATCHES.items()
        for month in MONTHS
    )


def stability():
    table = impurities().astype(object)
    table = table.assign(
        Month=table.Month.mask(table.Month == 0, "Initial"),
        Impurity=table.Impurity.mask(table.Impurity < 0.05, "<LOQ"),
    )
    return table.to_csv(index=False)


def insulation(index=130):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(
        {
            "kelvin": kelvin,
            "days": round(age * 20_000 / 24 * 10 ** (5000 / kelvin - 5000 / (index + 273.15)), 1),
            "strength": 80 * 0.5**age * rng.lognormal(0, 0.02),
        }
        for kelvin in (418, 438, 458)
        for age in (0, 0.4, 0.8, 1.2, 1.6) * 3
    )
    return table.to_csv(index=False)


def drafted(table, threshold, *use, more=""):
    """Run `init`, take the table that it offers, and fill in what it marks."""
    Path("readings.csv").write_text(table, encoding="utf-8")
    assert "offers a [standard] table" in run("init", "readings.csv").stdout
    text, offered = Path("readings.toml").read_text(encoding="utf-8").split("# [standard]")
    for level in use:
        text = text.replace("# use =", f"use = {level}", 1)
    text = text.replace("# threshold =", f"threshold = {threshold}")
    text = text.replace("# quantitation_limit =", "quantitation_limit = 0.05")
    offered = re.sub("(?m)^# ", "", offered).replace("units =", "units = 24")
    Path("readings.toml").write_text(f"{text}[standard]{offered}{more}", encoding="utf-8")


def reported(plot):
    done = run(
        "fit", "readings.toml", "--method", "laplace", "--seed", "1", "--json", "--out", "out"
    )
    assert done.exit_code == 0, done.output
    found, page = json.loads(done.stdout)["standard"], Path("out/report.html").read_text("utf-8")
    assert "<b>A" not in page
    for text in (CAPTIONS[plot], found["beside"]["why"], *found["warnings"]):
        assert text in html.unescape(page)
    return found, page


def textbook(kind, shape):
    path = Path("readings.toml")
    model = f'kind = "{kind}"\nshape = "{shape}"'
    path.write_text(path.read_text("utf-8").replace('kind = "robust"', model), "utf-8")
    return adt.read_study(path)


def test_an_lm80_table_with_cells_side_by_side():
    drafted(lm80(), 0.9, 85, 425)
    found, page = reported("tm21")
    truth = np.log(1 / 0.9) / 4.5e-6
    assert found["projected"] == pytest.approx(truth, rel=0.02)
    assert found["beside"]["B50"]["lower"] < truth < found["beside"]["B50"]["upper"]
    assert f"L90(10k) = {found['reported']} hours" in page


def test_a_stability_table_with_initial_and_below_loq():
    drafted(stability(), 0.7)
    found, page = reported("q1e")
    table = impurities()
    halved = table.assign(Impurity=table.Impurity.mask(table.Impurity < 0.05, 0.025))
    by_hand = adt.read(halved, time="Month", value="Impurity", batch="Batch")
    life = adt.standards.q1e(by_hand, upper=0.7).statistical_life
    assert (found["statistical_life"], found["batch"]) == (pytest.approx(life), "B")
    assert life == pytest.approx(0.68 / 0.026, rel=0.05)
    assert found["beside"]["B50"]["estimate"] == pytest.approx(0.68 / 0.0226, rel=0.1)
    assert "departs" in found["warnings"][0]
    assert f"ICH Q1E shelf life: {int(life)} months, subject to the cautions" in page


def test_the_thermal_index_and_the_fit_share_a_unit_and_an_unconverged_fit_says_so(monkeypatch):
    Path("control.csv").write_text(insulation(125), encoding="utf-8")
    drafted(insulation(), '"50%"', 400, more='control = "control.csv"\ncontrol_index = 125')
    study = textbook("destructive", "exponential")
    outcome = fit_study(study, study.data, ["mle"], 1)
    found = outcome.content["standard"]
    ours = found["beside"]["B50"]["estimate"]
    assert [found["index"], found["relative_index"], ours] == pytest.approx([130] * 3, abs=1)
    assert max(map(len, as_text(blocks_of(outcome.details)).splitlines())) <= 80
    for name, draw in outcome.report().drawings[:2]:
        assert name.startswith("thermal") and draw(None, 0.95).lines

    honest = standard._counterpart
    monkeypatch.setattr(standard, "_counterpart", lambda *a: replace(honest(*a), converged=False))
    outcome = fit_study(study, study.data, ["mle"], 1)
    assert "B50: NOT CONVERGED" in as_text(blocks_of(outcome.details))
    assert not outcome.converged


def test_a_loggers_file_is_the_use_profile_beside_its_kinetic_mean():
    Path("log.csv").write_text(
        "stamp,Temp (°C)\n2025-07-01 00:00,130\n2025-07-02 00:00,130\n", "utf-8"
    )
    drafted(insulation(), '"50%"', 300)
    text = Path("readings.toml").read_text("utf-8").split("[standard]")[0]
    table = '[standard]\nname = "mkt"\nfile = "log.csv"\ntime = "stamp"\ntemperature = "Temp (°C)"'
    Path("readings.toml").write_text(text + table, "utf-8")
    study = textbook("destructive", "exponential")
    outcome = fit_study(study, study.data, ["mle"], 1)
    found = outcome.content["standard"]
    assert (found["mean_kinetic_temperature"], found["duration"]) == (130, 1)
    assert found["beside"]["B50"]["estimate"] == pytest.approx(20_000 / 24, rel=0.05)
    assert outcome.report().drawings[0][1](None, 0.95).get_ylabel() == "°C"


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("lower = 0.9", "Unknown key of tm21 'lower'"),
        ("failures = 15", "needs 10 units"),
        ('at = { "Current (mA)" = 600 }', "highest tested level, 500 mA"),
        (
            "[[use_profile]]\nduration = 1\nat = {}\n"
            '[[use_profile]]\nduration = 1\nat = { "Current (mA)" = 400 }',
            "one condition",
        ),
    ],
)
def test_a_broken_rule_is_named(more, message):
    drafted(lm80(), '"90%"', 85, 425, more=more)
    study = adt.read_study("readings.toml")
    with pytest.raises(adt.InputError, match=rf"In \[standard\].*{message}"):
        standard_of(study, study.data)


@pytest.mark.parametrize("name", ["crack_simulated", "lfp_simulated"])
def test_other_tests_are_offered_no_standard(name):
    assert run("init", str(ROOT / "data" / f"{name}.csv")).exit_code == 0
    assert "[standard]" not in Path(f"{name}.toml").read_text("utf-8")
