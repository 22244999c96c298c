"""Each command with --out, on a study whose every label is hostile."""

import html
import json
import os
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from cases import kind_data, kind_fit
from typer.testing import CliRunner

import bayes_adt as adt
from bayes_adt.cli.app import app

SCRIPT = "<script>document.title='run'</script>"
STUDY = f"""
title = "{SCRIPT} & co"
[data]
file = "readings.csv"
unit = "=unit"
time = "$h^$"
value = "<b>y"
[stress."$T_$"]
link = "arrhenius"
use = 30
[model]
kind = "reciprocal_weibull"
shape = "weibull_exponential"
[failure]
threshold = 0.5
[stopping]
planned_end = 4000
[plan]
budget = 3000
simulations = 3
budgets = [2000, 3000]
costs = {{ operator = 20, reading = 1, unit = 30, period = 400 }}
limits = {{ levels = {{ "$T_$" = [50, 110] }}, max_inspections = 6 }}
"""


def run(*arguments):
    result = CliRunner().invoke(app, [*arguments, "--json"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def run_study(command, *flags):
    table = (
        kind_data("reciprocal_weibull")
        .to_frame()
        .set_axis(["=unit", "$T_$", "$h^$", "<b>y"], axis=1)
    )
    table.assign(**{"=unit": SCRIPT + table["=unit"]}).to_csv("readings.csv", index=False)
    Path("study.toml").write_text(STUDY)
    found = run(command, "study.toml", "--method", "laplace", "--seed", "1", "--out", "out", *flags)
    page = Path(found["report"]).read_text(encoding="utf-8")
    assert "<script" not in page and "<b>y" not in page
    assert SCRIPT in html.unescape(page)
    assert 'src="data:image/png' in page and 'src="http' not in page
    assert "could not be drawn" not in page
    return found


def test_fit_then_life_without_refitting():
    found = run_study("fit", "--method", "mle")
    b50 = found["results"]["laplace"]["life"]["B50"]
    assert pd.read_csv("out/life.csv").set_index(["method", "name"]).loc[
        "laplace", "B50"
    ].to_dict() == pytest.approx(b50)
    assert run("life", "out/fit.nc")["results"]["laplace"]["life"]["B50"] == b50
    other = run("life", "out/fit.nc", "--threshold", "70%", "--at", "$T_$=45")["results"][
        "laplace"
    ]["life"]["B50"]
    assert (
        other["estimate"]
        == adt.load("out/fit.nc").life(threshold=0.7, at={"$T_$": 45}).estimate("B50").estimate
    )


def test_compare():
    found = run_study("compare", "--until", "2000")
    assert {"kind", "shape", "weight", "life"} <= set(found["models"][0])
    # The answer is the robust model's, so its plots are not of the average's weightiest model.
    assert "Model with the most weight" not in Path(found["report"]).read_text("utf-8")
    assert sum(model["weight"] for model in found["models"]) == pytest.approx(1)
    assert run("life", "out/fit.nc")["results"]["average"]["life"] == found["average"]["life"]


def test_monitor():
    found = run_study("monitor", "--until", "2000")
    assert (found["posterior"]["stop_time"], found["rho"]["stop_time"]) == (None, None)
    assert [row["time"] for row in found["history"]] == [500, 1000, 1500, 2000]


def test_plan():
    best = run_study("plan")["plans"]["optimised"]
    schedule = pd.read_csv("out/schedule_1_optimised.csv")
    assert best["cost"] <= 3000
    assert (schedule.iloc[:, 2] == 0).sum() == sum(cell["units"] for cell in best["cells"])
    assert (schedule.iloc[:, 2] > 0).sum() == sum(
        cell["units"] * len(cell["inspection_times"]) for cell in best["cells"]
    )


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not on the PATH")
def test_the_report_in_a_browser(tmp_path):
    run_study("monitor", "--until", "1500")
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run "
        "--disable-background-networking --disable-component-update --disable-sync"
    )
    command = ["chromium", *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    page = (tmp_path / "out" / "report.html").as_uri()
    dom = subprocess.run(
        [*command, page], capture_output=True, text=True, timeout=120, check=True
    ).stdout
    assert f"<title>{html.escape(SCRIPT, quote=False)} &amp; co</title>" in dom
    assert "<script" not in dom
    assert dom.index('class="answer"') < dom.index("How far to trust it") < dom.index("<img")


def test_a_wide_workbook_of_raw_readings_becomes_a_report():
    table = kind_data("path").to_frame()
    wide = table.pivot(index=["unit", "celsius"], columns="hours", values="value")
    wide.insert(0, 0.0, 1.0)
    wide = (
        wide.mul(800 + 5.0 * (wide.reset_index().index.to_numpy() % 11), axis=0)
        .round(1)
        .rename(columns="{:g} h".format)
    )
    wide.reset_index().rename(columns={"unit": "LED", "celsius": "Oven °C"}).to_excel(
        "lab.xlsx", startrow=2, index=False
    )
    assert run("init", "lab.xlsx")["n_readings"] == 36 * 9
    study = Path("lab.toml")
    study.write_text(
        study.read_text("utf-8")
        .replace("# use =", "use = 30")
        .replace("# threshold =", 'threshold = "50%"'),
        "utf-8",
    )
    found = run("fit", "lab.toml", "--method", "laplace", "--seed", "1", "--out", "out")
    normalised = (
        kind_fit("path", "mle").life(threshold=0.5, at={"celsius": 30}).estimate("B50").estimate
    )
    assert found["results"]["laplace"]["life"]["B50"]["estimate"] == pytest.approx(
        normalised, rel=0.1
    )
    assert Path(found["report"]).exists()
