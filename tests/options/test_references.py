"""Fits with the options, against published values, a known truth and a mixed-model program."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cases import INPUTS, public_file

import bayes_adt as adt

ARRHENIUS = {"celsius": "arrhenius"}
QUIET = {"method": "laplace", "random_seed": 1, "progressbar": False}


def test_an_early_change_finds_the_life_behind_an_early_drop():
    data = adt.read(
        INPUTS / "early_drop.csv", unit="unit", time="time", value="value", stress=["celsius"]
    )
    model = adt.PathModel("exponential", stress=ARRHENIUS, early_change=True)
    fit = model.fit(data, **QUIET)
    b50 = fit.life(threshold=0.9, at={"celsius": 55}).estimate("B50")
    assert fit.converged
    assert 238_000 / 2 < b50.lower < 238_000 < b50.upper < 238_000 * 2


def test_the_led_examples_exponent_differs_by_current_but_not_along_a_line():
    study = adt.example("led")
    line = replace(study.model, varies={"exponent": ["milliamps"]}).fit(study.data, **QUIET)
    assert line.summary().upper["exponent_slope[milliamps]"] < 0
    assert line.check()["mechanism"].problem
    currents = study.data.stress["milliamps"].astype(str).astype(object)
    labelled = replace(study.data, factors={"current": currents})
    free = replace(study.model, varies={"exponent": ["current"]}).fit(labelled, **QUIET)
    assert not free.check()["mechanism"].problem


def test_nth_order_gives_accelstabs_values_for_antigenicity():
    file = public_file("standards/kinetics_antigenicity.csv")
    data = adt.read(file, time="years", value="value", stress=["celsius"])
    model = adt.DestructiveModel("nth_order", stress=ARRHENIUS, initial="estimate")
    fit = model.fit(data, method="mle")
    found, cold = fit.estimates, {"celsius": 5}
    assert found["order"] == pytest.approx(8.472, abs=0.002)
    assert found["initial"] == pytest.approx(98.058, abs=0.002)
    assert found["activation_energy[celsius]"] / 8.617333262e-5 == pytest.approx(11966.5, abs=2)
    assert fit.derived().estimate["log_rate_intercept"] == pytest.approx(42.405, abs=0.01)
    # AccelStab divides the sum of squares by 50 degrees of freedom, and we by 54 readings.
    assert found["noise"] * np.sqrt(54 / 50) == pytest.approx(3.939, abs=0.001)
    stored = fit.predict([0.03, 0.15], at=cold).estimate
    assert list(stored) == pytest.approx([96.57083, 92.04387], abs=0.005)
    trip = [(6 / 12, cold), (1 / 12, {"celsius": 35}), (17 / 12, {"celsius": 6})]
    assert fit.predict(2, at=trip).estimate.item() == pytest.approx(61.71256, abs=0.01)
    b50 = fit.life(threshold=65, at=cold).estimate("B50").estimate
    assert b50 == pytest.approx(5.1083, abs=0.005)


def test_lots_and_inspection_days_agree_with_statsmodels():
    smf = pytest.importorskip("statsmodels.formula.api")
    rng = np.random.default_rng(1)
    lot, day, _ = np.indices((8, 10, 2)).reshape(3, -1)
    value = 100 - 0.5 * (3 * day) + rng.normal(0, 1.5, 8)[lot] + rng.normal(0, 0.8, 10)[day]
    frame = pd.DataFrame({"lot": lot, "month": 3.0 * day, "value": rng.normal(value, 0.5)})
    crossed = {"day": "0 + C(month)", "lot": "0 + C(lot)"}
    theirs = smf.mixedlm("value ~ month", frame, groups=np.ones(160), vc_formula=crossed).fit(
        reml=False
    )
    model = adt.DestructiveModel(
        "linear",
        initial="estimate",
        group_effects=["batch", "inspection"],
        fixed={"path_scale": 1.0, "batch_sd": 1e-6},
    )
    fit = model.fit(adt.read(frame, time="month", value="value", batch="lot"), method="mle")
    ours = fit.estimates
    assert fit.log_likelihood == pytest.approx(theirs.llf, abs=0.01)
    assert ours["initial"] == pytest.approx(theirs.fe_params["Intercept"], abs=0.03)
    assert -1 / ours["time_scale"] == pytest.approx(theirs.fe_params["month"], rel=0.003)
    spreads = [ours["inspection_sd"], ours["batch_initial_sd"], ours["noise"]]
    assert spreads == pytest.approx(np.sqrt([*theirs.vcomp, theirs.scale]), rel=0.015)
    error = np.ptp(fit.summary().loc["initial", ["lower", "upper"]].to_numpy()) / 3.92
    assert error == pytest.approx(theirs.bse_fe["Intercept"], rel=0.03)
