"""Comparisons, backtests and verdicts are fair, and pass on all that is wrong."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from cases import (
    ARRHENIUS,
    INPUTS,
    PATH,
    PATH_TRUTH,
    PLAN,
    USE,
    path_data,
    public_file,
)
from scipy import special, stats
from typer.testing import CliRunner

import bayes_adt as adt
from bayes_adt.cli.app import app
from bayes_adt.comparison import scoring
from bayes_adt.comparison.candidates import rivals
from bayes_adt.comparison.scoring import leave_one_unit_out
from bayes_adt.warning import not_converged

QUIET = {"random_seed": 1, "progressbar": False}
FAST = {"method": "laplace", "draws": 1000, **QUIET}
COLUMNS = {"time": "time", "value": "value", "stress": ["celsius"]}
ASKED = {"threshold": 0.9, "at": {"celsius": 55}}
PLAIN = adt.PathModel("weibull_exponential", stress=ARRHENIUS, initial=1.0)


def early_drop():
    return adt.read(INPUTS / "early_drop.csv", unit="unit", **COLUMNS)


@cache
def own_starts():
    model = replace(PATH, initial="per_unit", unit_effects=["time_scale"])
    truth = {k: v for k, v in PATH_TRUTH.items() if "exponent_sd" not in k and "corr" not in k}
    plan = adt.Plan.grid({"celsius": [50, 110]}, units=6, inspection_times=np.arange(7) * 600.0)
    return model, model.simulate(truth | {"initial": 1.0, "initial_sd": 0.05}, plan, random_seed=1)


def test_kinds_that_treat_the_start_differently_are_scored_alike_in_any_order():
    path, data = own_starts()
    models = [path, adt.DiffusionModel("weibull_exponential", stress=ARRHENIUS, initial="per_unit")]
    one, other = (
        adt.compare(m, data, threshold=0.5, at=USE, **FAST) for m in (models, models[::-1])
    )
    pd.testing.assert_frame_equal(one.table, other.table)
    assert one.life.estimate("B10") == other.life.estimate("B10")
    assert one.table.elpd.notna().all()
    assert one.table.kind.iloc[0] == "path"
    assert "No AIC: it treats the readings at time zero differently" in " ".join(one.table.note)


def test_the_score_of_later_readings_divides_out_the_density_of_the_start():
    model, data = own_starts()
    fit = model.fit(data, **FAST)
    difference = (
        leave_one_unit_out(fit.result.best)[0]
        - leave_one_unit_out(fit.result.best, data.time == 0)[0]
    )
    p = model.fit(data.select(data.unit != 3), **FAST).result.best.points
    starts = p["initial"] * np.exp(
        p["initial_sd"] * special.ndtri(np.arange(0.5, 400) / 400)[:, None]
    )
    density = stats.norm(starts, p["noise"]).pdf(data.value[data.first_row[3]]).mean()
    assert difference[3] == pytest.approx(np.log(density), abs=0.1)


def test_models_with_and_without_batches_are_scored_on_the_same_batches():
    nelson = adt.example("nelson")
    data = replace(nelson.data, batch=np.random.default_rng(1).integers(4, size=128))
    models = {str(flag): replace(nelson.model, batch_effects=flag) for flag in (True, False)}
    table = adt.compare(models, data, threshold=2, at=nelson.at, **FAST).table
    assert table.elpd_gap.notna().all()
    assert table.elpd_gap.max() < 5


def test_a_rival_keeps_the_meaning_of_a_prior_on_the_time_scale():
    nelson = adt.example("nelson")
    cool = replace(nelson.model, reference={"celsius": 150})
    scale = cool.fit(nelson.data, method="mle").estimates["time_scale"]
    model = replace(cool, priors={"time_scale": adt.priors.LogNormal(median=scale, log_sd=0.05)})
    found = adt.compare(model, nelson.data, threshold=2, at=nelson.at, **FAST)
    assert any(fit.model.stress["celsius"].link == "exponential" for fit in found.fits.values())
    for fit in found.fits.values():
        assert fit.model.reference == {"celsius": 150}
        assert ("time_scale" in fit.model.priors) == (fit.model.shape == "exponential")
        if fit.model.priors:
            assert fit.estimates["time_scale"] == pytest.approx(scale, rel=0.5)
    assert any("Your prior on time_scale is not used" in each for each in found.warnings)


def assert_said_once(checks, warnings):
    failed = [each["name"] for each in checks if each["problem"]]
    assert "early change" in failed
    for name in set(failed) - {"convergence", "priors"}:
        assert sum(f"Check, {name}:" in each for each in warnings) == 1
    assert len(set(warnings)) == len(warnings)


RESULTS = {
    "compare": lambda data: adt.compare(
        [PLAIN, replace(PLAIN, shape="hyperbolic")], data, **ASKED, **FAST
    ),
    "backtest": lambda data: adt.backtest(PLAIN, data, until=5000, method="laplace", **QUIET),
    "monitor": lambda data: adt.monitor(PLAIN, data, confirm=False, **ASKED, **QUIET),
    "plan": lambda data: adt.Planner(PLAIN, PLAIN.fit(data, **FAST), **ASKED).evaluate(
        PLAN, simulations=0
    ),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_carries_the_failed_checks(name):
    found = RESULTS[name](early_drop())
    assert_said_once(found.checks.records(), found.warnings)
    assert str(found).count("Check, early change") == 1


STUDY = """
data = {{file = '{}', unit = "unit", time = "time", value = "value"}}
stress.celsius = {{link = "arrhenius", use = 55}}
model = {{kind = "path", shape = "weibull_exponential", initial = 1.0}}
failure = {{threshold = 0.9}}
[plan]
simulations = 0
compare.next = [
    {{stress = {{celsius = 55}}, units = 5, every = 1000, inspections = 6}},
    {{stress = {{celsius = 105}}, units = 5, every = 1000, inspections = 6}},
]
"""


@pytest.mark.parametrize(
    "command", ["fit", "compare", "monitor", "plan", "life", "life of average"]
)
def test_every_command_carries_the_failed_checks(command, tmp_path):
    if command.startswith("life"):
        saved = (
            PLAIN.fit(early_drop(), **FAST)
            if command == "life"
            else RESULTS["compare"](early_drop()).average
        )
        saved.save(tmp_path / "fit.nc")
        words = ["life", str(tmp_path / "fit.nc"), "--threshold", "0.9", "--at", "celsius=55"]
    else:
        (tmp_path / "study.toml").write_text(STUDY.format(INPUTS / "early_drop.csv"))
        words = [command, str(tmp_path / "study.toml"), "--method", "laplace", "--seed", "1"]
    found = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)
    if command == "compare":
        # The robust model follows the early change, so the average has no such problem.
        assert found["models"][0]["kind"] == "robust"
        assert not any("Check, early change" in each for each in found["warnings"])
    else:
        assert_said_once(found["checks"], found["warnings"])
        assert CliRunner().invoke(app, words).stdout.count("Check, early change") == 1


@pytest.mark.parametrize(
    ("step", "words"), [(0.0, "drop by about 0.01"), (0.03, "rise by about 0.01")]
)
def test_an_early_step_is_named_with_its_size(step, words):
    data = early_drop()
    data = replace(data, value=data.value + step * (data.time > 0))
    finding = replace(PLAIN, direction="falling").fit(data, **FAST).check()["early change"]
    assert finding.problem
    assert words in finding.message


def test_a_slow_early_rise_before_the_fall_is_named():
    data = early_drop()
    rise = 0.02 * -np.expm1(-data.time / 1200) + 0.015 * (data.time > 0) - 3e-6 * data.time
    fit = replace(PLAIN, direction="falling").fit(replace(data, value=data.value + rise), **FAST)
    assert "rise by about" in fit.check()["early change"].message


@pytest.mark.parametrize("way", ["drop", "rise"])
def test_the_early_change_of_real_lumen_data_is_named(way):
    stress = {"celsius": "arrhenius", "mA": "power"}
    file = public_file(f"lm80_early_{way}.csv")
    data = adt.read(file, unit="unit", time="hours", value="flux", stress=list(stress))
    fit = replace(PLAIN, stress=stress, direction="falling").fit(data, **FAST)
    assert f"{way} by about" in fit.check()["early change"].message


def test_a_wrong_shape_is_neither_an_early_step_nor_growing_scatter():
    checks = replace(PATH, shape="exponential").fit(path_data(), method="mle").check()
    assert checks["residual pattern"].problem
    assert not checks["early change"].problem
    assert not checks["growing scatter"].problem


@pytest.mark.parametrize("noise", ["normal", "lognormal"])
def test_scatter_that_grows_with_age_is_named(noise):
    data = adt.read(INPUTS / "scatter_grows.csv", **COLUMNS)
    model = adt.DestructiveModel("weibull_exponential", stress=ARRHENIUS, noise=noise)
    assert model.fit(data, method="mle").check()["growing scatter"].problem


def test_labels_on_specimens_do_not_change_the_verdict():
    nelson = adt.example("nelson")
    table = nelson.data.to_frame().assign(label=np.arange(128))
    labelled = adt.read(table, unit="label", time="weeks", value="kilovolts", stress=["celsius"])
    plain, found = (
        adt.monitor(nelson.model, data, threshold=2, at=nelson.at, confirm=False, **QUIET)
        for data in (nelson.data, labelled)
    )
    assert found.fit is not None
    pd.testing.assert_frame_equal(found.history, plain.history, rtol=0.01)


def test_rivals_of_a_rising_quantity_include_shapes_that_speed_up():
    data = replace(path_data(), value=1 / path_data().value)
    shapes = {each.shape for each in rivals(replace(PATH, shape="power"), data)}
    assert {"paris", "weibull_exponential"} <= shapes


def test_the_average_finds_when_cracks_were_seen_to_fail():
    data = adt.read(public_file("alloy_crack.csv"), unit="unit", time="megacycles", value="inches")
    found = adt.compare(adt.PathModel("power"), data.until(0.08), threshold=1.6, **FAST)
    # 12 of the 21 cracks had passed 1.6 inches at 0.12, and 8 at 0.11.
    assert found.life.estimate("B50").estimate == pytest.approx(0.12, rel=0.1)


def failing(monkeypatch, when):
    """Make the fits for which `when` holds report that they did not converge."""
    real = scoring.fit_quietly

    def fit_quietly(model, data, *arguments, **options):
        fit = real(model, data, *arguments, **options)
        marks = {"messages": (not_converged("planted."),), "diagnostics": {"reliable": False}}
        failed = replace(fit.result.best, draws=replace(fit.result.best.draws, **marks))
        return adt.Fit(replace(fit.result, members={"": failed})) if when(model, data) else fit

    monkeypatch.setattr(scoring, "fit_quietly", fit_quietly)
    monkeypatch.setattr("bayes_adt.comparison.model_averaging.fit_quietly", fit_quietly)


@pytest.mark.parametrize(("weight", "converged"), [(0.01, True), (0.3, False)])
def test_only_a_weighty_failure_spoils_the_average(monkeypatch, weight, converged):
    nelson = adt.example("nelson")
    models = {
        "good": nelson.model,
        "bad": replace(nelson.model, direction="falling", shape="hyperbolic"),
    }
    failing(monkeypatch, lambda model, data: model.shape == "hyperbolic")
    real = scoring.ranked
    monkeypatch.setattr(
        "bayes_adt.comparison.model_averaging.ranked",
        lambda scored: real(scored).loc[["good", "bad"]].assign(weight=[1 - weight, weight]),
    )
    found = adt.compare(models, nelson.data, threshold=2, at=nelson.at, **FAST)
    assert found.life.converged == converged
    assert found.table.weight["good"] == pytest.approx(1 if converged else 0.7)
    assert any("bad" in each and "not converge" in each.lower() for each in found.warnings)


def test_a_backtest_whose_fit_fails_is_named(monkeypatch):
    nelson = adt.example("nelson")
    failing(monkeypatch, lambda model, data: data.n_readings < 128)
    found = adt.compare([nelson.model], nelson.data, threshold=2, at=nelson.at, **FAST)
    assert "did not converge" in found.table.note.iloc[0]
    assert any("backtest's fit up to weeks" in each for each in found.warnings)


@pytest.mark.parametrize("steps", [3, 1])
def test_a_step_stress_backtest_waits_for_the_step_or_says_why_it_cannot(steps):
    levels = [80] * (8 - steps) + [110] * steps
    cell = adt.Cell({"celsius": levels}, units=10, inspection_times=np.arange(1, 9) * 500.0)
    data = PATH.simulate(PATH_TRUTH, adt.Plan([cell]), random_seed=1)
    found = adt.compare([PATH], data, threshold=0.5, at=USE, **FAST)
    said = " ".join(found.warnings)
    assert found.table.crps.notna().all() == (steps == 3)
    assert ("only one level of this stress" in said) == (steps == 1)
    assert "too few inspections" not in said
