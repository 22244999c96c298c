"""Defaults that follow from the data are tested against them, or announced."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cases import ARRHENIUS, INPUTS, PATH, path_data, public

import bayes_adt as adt
from bayes_adt.comparison.candidates import rivals

FAST = {"method": "laplace", "random_seed": 1}


def said(result, *words):
    return [each for each in result.warnings if all(word in each for word in words)]


def starts_at_97():
    names = {"unit": "unit", "time": "hours", "value": "y", "stress": "celsius"}
    return adt.read(INPUTS / "starts_at_97.csv", **names)


@pytest.mark.parametrize("method", ["laplace", "mle", "two_stage"])
def test_a_round_start_that_the_data_reject_is_estimated(method):
    fit = adt.PathModel("linear", stress=ARRHENIUS).fit(starts_at_97(), method=method)
    b50 = fit.life(threshold=80, at={"celsius": 25}).estimate("B50")
    assert b50.estimate == pytest.approx(17_000, rel=0.15)
    assert said(fit, "normalised", "`initial`")


def test_a_round_start_that_the_data_agree_with_stands():
    fit = replace(PATH, initial=None).fit(path_data(), method="mle")
    assert fit.model.initial == 1
    assert not said(fit, "`initial`")


def test_the_public_leds_do_not_lead_back_to_one():
    fit = adt.PathModel("weibull_exponential", stress=ARRHENIUS).fit(public("led"), method="mle")
    assert fit.estimates["initial"] == pytest.approx(1.026, abs=0.003)


def test_a_round_start_that_cannot_be_tested_is_announced():
    data = adt.example("crack_gamma").data
    fit = adt.GammaModel("power", stress=adt.example("crack_gamma").model.stress).fit(
        data.select(data.time > 0), method="mle"
    )
    assert said(fit, "taken as 0", "cannot test")


def test_a_limit_at_time_zero_is_not_the_start():
    data = adt.read(INPUTS / "below_limit_at_start.csv", time="month", value="imp")
    fit = adt.DestructiveModel("linear").fit(data, method="mle")
    assert fit.life(threshold=0.5).estimate("B50") == pytest.approx((48.7, 46.4, 51.1), abs=0.1)


def test_a_life_of_zero_says_why():
    data = adt.read(INPUTS / "scatter_grows.csv", time="time", value="value", stress="celsius")
    fit = adt.DestructiveModel("weibull_exponential", stress=ARRHENIUS).fit(data, **FAST)
    life = fit.life(threshold="70%", at={"celsius": 60})
    assert life.estimate("B1").estimate == 0
    assert said(life, "B1, B10", "at time zero", "try noise=")


def test_one_flat_unit_is_named_and_does_not_hide_the_others():
    data = adt.read(INPUTS / "one_flat_unit.csv", unit="unit", time="hours", value="y")
    for method in ("laplace", "two_stage"):
        life = adt.PathModel("linear").fit(data, method=method, random_seed=1).life(threshold=80)
        assert said(life, "unit d", "1,600 to 2,600", "B50")
        assert not said(life, "no clear degradation")


def test_no_lone_reading_decides_whether_the_mean_life_exists():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"unit": np.repeat(range(12), 8), "t": np.tile(range(1, 9), 12)})
    table["y"] = (table.t / 8 * rng.lognormal(0, 0.2, 12)[table.unit]) ** 0.7
    table["y"] += rng.normal(0, 0.01, 96)
    wild = table.assign(y=table.y.mask(table.index == 20, 9.0))
    model = adt.PathModel("power", initial=0, noise="student_t")
    fits = [model.fit(adt.read(t, unit="unit", time="t", value="y"), **FAST) for t in (table, wild)]
    assert fits[1].model.fixed["path_scale"] == pytest.approx(table.y.max())
    means = [fit.life(threshold=3).estimate("MTTF").estimate for fit in fits]
    assert means == [np.inf, np.inf]


def test_what_a_model_does_not_use_is_announced():
    lots = adt.read(INPUTS / "four_lots.csv", unit="unit", time="time", value="value", batch="lot")
    assert said(adt.PathModel("linear").fit(lots, method="two_stage"), "batch column 'lot'")
    assert "batch_sd" in adt.PathModel("linear").fit(lots, **FAST).estimates
    believed = replace(PATH, priors={"exponent": adt.priors.Between(0.5, 0.7)})
    assert said(believed.fit(path_data(), method="mle"), "no priors", "exponent")


def test_one_series_a_cell_shows_no_scatter_between_units():
    names = {"unit": "unit", "time": "time", "value": "value", "stress": "celsius"}
    table = pd.read_csv(INPUTS / "starts_at_97.csv").set_axis(
        ["unit", "celsius", "time", "value"], axis=1
    )
    means = table.groupby(["celsius", "time"], as_index=False).value.mean()
    model = adt.PathModel("linear", stress=ARRHENIUS, initial="estimate")
    fit = model.fit(adt.read(means.assign(unit=means.celsius), **names), **FAST)
    assert said(fit, "scatter between units is unknown")
    assert not said(model.fit(adt.read(table, **names), **FAST), "scatter between units")


def test_two_readings_a_unit_say_what_they_cannot_tell():
    rng = np.random.default_rng(2)
    table = pd.DataFrame({"unit": np.repeat(range(16), 2), "t": np.tile([500, 1000], 16)})
    table["y"] = 57 - 0.005 * table.t * rng.lognormal(0, 0.3, 16)[table.unit]
    table["y"] += rng.normal(0, 0.2, 32)
    fit = adt.PathModel("power").fit(adt.read(table, unit="unit", time="t", value="y"), **FAST)
    assert said(fit, "cannot tell reading noise")
    assert fit.diagnostics["proposals"] <= 40_000


def _life(levels, stress, use, **options):
    table = pd.read_csv(INPUTS / "starts_at_97.csv")
    table["s"] = table.celsius.map(dict(zip((50, 65, 80), levels, strict=True)))
    data = adt.read(table, unit="unit", time="hours", value="y", stress="s")
    model = adt.PathModel("linear", stress={"s": stress}, initial=97.0, **options)
    return model.fit(data, method="mle").life(threshold=80, at={"s": use})


@pytest.mark.parametrize(
    ("levels", "stress", "use", "options", "word"),
    [
        ((50, 65, 80), adt.Stress("arrhenius", scale="K"), 25, {}, "°C"),
        ((323, 338, 353), "arrhenius", 298, {}, "kelvin"),
        ((50, 65, 80), "arrhenius", 298, {}, "temperature scale"),
        ((50, 65, 80), "arrhenius", 25, {"fixed": {"activation_energy": 67.5}}, "kJ/mol"),
        ((20, 50, 80), "exponential", 0.6, {}, "percent"),
        ((0.2, 0.5, 0.8), "exponential", 60, {}, "percent"),
        ((350, 700, 1000), "power", 0.35, {}, "mA or A"),
        ((0.00309, 0.00296, 0.00283), "arrhenius", 0.00335, {}, "1/T"),
        ((3.09, 2.96, 2.83), "arrhenius", 3.35, {}, "1000/T"),
    ],
)
def test_a_mistaken_unit_is_named(levels, stress, use, options, word):
    assert said(_life(levels, stress, use, **options), word)


def test_a_tested_level_is_never_far_from_the_tested_ones():
    assert not said(_life((100, 225, 350), "arrhenius", 350), "far from")


def test_the_rivals_of_a_model_do_not_inherit_a_rejected_start():
    model = adt.PathModel("linear", stress=ARRHENIUS)
    *textbook, robust = rivals(model, starts_at_97())[1:]
    assert robust.early_change
    assert {each.initial for each in textbook} == {"estimate"}
