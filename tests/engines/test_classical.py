from dataclasses import replace

import numpy as np
import pytest
from cases import ARRHENIUS, PATH, PLAN, USE, path_data, path_fit
from scipy import optimize, stats

import bayes_adt as adt
from bayes_adt.engines.classical.life_regression import regress


def test_two_stage_is_curve_fit_then_regression():
    data, lives = path_data(), []
    for unit in range(data.n_units):
        t, y = data.time[data.unit == unit], data.value[data.unit == unit]
        (a, b), _ = optimize.curve_fit(lambda t, a, b: np.exp(-np.exp(a) * t**b), t, y, [-6, 0.6])
        lives.append((np.log(np.log(2)) - a) / b)
    line = stats.linregress(1 / (data.stress["celsius"][data.last_row] + 273.15), lives)
    life = path_fit("two_stage").life(threshold=0.5, at=USE)
    assert life.estimate("B50").estimate == pytest.approx(
        np.exp(line.intercept + line.slope / 303.15), rel=1e-3
    )
    energy = life.parameters().loc["activation_energy[celsius]"]
    # Maximum likelihood divides by n, and linregress by n − 2.
    margin = 1.959964 * line.stderr * np.sqrt(34 / 36) * 8.617333262e-5
    assert energy.upper - energy.estimate == pytest.approx(margin, rel=1e-3)


@pytest.mark.parametrize(("weibull", "law"), [(True, stats.gumbel_l), (False, stats.norm)])
def test_censored_regression_matches_scipy(weibull, law):
    y = law.rvs(3, 0.5, 60, random_state=1)
    found = regress(np.ones((60, 1)), np.minimum(y, 3.2), y > 3.2, weibull)[0]
    expected = law.fit(stats.CensoredData.right_censored(np.minimum(y, 3.2), y > 3.2))
    assert [found[0], np.exp(found[1])] == pytest.approx(expected, rel=1e-3)


def test_a_path_that_never_crosses_is_censored_not_dropped():
    model = adt.PathModel("saturating", stress=ARRHENIUS)
    truth = {"time_scale": 600, "activation_energy": 0.2, "asymptote": 1.2, "noise": 0.005}
    data = model.simulate(truth | {"time_scale_sd": 0.2, "asymptote_sd": 0.2}, PLAN, random_seed=1)
    fit = model.fit(data, method="two_stage")
    life = fit.life(threshold=1.0, at=USE)
    assert "censored" in life.warnings[0]
    crosses = fit.unit_effects().loc["asymptote"].estimate.to_numpy() > 1
    dropped = model.fit(data.select(crosses[data.unit]), method="two_stage")
    assert (
        life.estimate("B50").estimate
        > 1.05 * dropped.life(threshold=1.0, at=USE).estimate("B50").estimate
    )


def test_a_unit_with_one_reading_is_named():
    data = path_data()
    fit = PATH.fit(data.select((data.unit > 0) | (data.time == 500)), method="two_stage")
    assert "leaves out units 1:" in fit.warnings[0]


@pytest.mark.parametrize(("method", "options"), [("mle", {"cores": 1}), ("two_stage", {})])
def test_bootstrap_and_delta_intervals_agree(method, options):
    fit = PATH.fit(
        path_data(), method=method, bootstrap=100, random_seed=1, progressbar=False, **options
    )
    found, delta = (f.life(threshold=0.5, at=USE).estimate("B50") for f in (fit, path_fit(method)))
    assert found.estimate == pytest.approx(delta.estimate)
    assert np.log(found.upper / found.lower) == pytest.approx(
        np.log(delta.upper / delta.lower), rel=0.25
    )


def test_mle_of_a_linear_path_matches_the_gaussian_closed_form():
    """With a tiny spread the lognormal slope is normal, and the readings are jointly so."""
    model = adt.PathModel("linear", initial=0.0, fixed={"path_scale": 1.0})
    times = np.arange(1.0, 6.0)
    plan = adt.Plan.grid({}, units=30, inspection_times=times)
    data = model.simulate(
        {"time_scale": 2, "time_scale_sd": 0.002, "noise": 0.002}, plan, random_seed=1
    )
    fit = replace(model).fit(data, method="mle")
    slope = 1 / fit.estimates["time_scale"]
    sd = fit.estimates["time_scale_sd"]
    noise = fit.estimates["noise"]
    law = stats.multivariate_normal(
        slope * times, np.outer(times, times) * (slope * sd) ** 2 + noise**2 * np.eye(5)
    )
    assert fit.log_likelihood == pytest.approx(
        law.logpdf(data.value.reshape(30, 5)).sum(), abs=0.05
    )


def test_few_units_get_a_warning_that_the_intervals_are_too_narrow():
    data = path_data()
    assert "too narrow" in PATH.fit(data.select(data.unit % 3 == 0), method="two_stage").warnings[0]
    assert not path_fit("two_stage").warnings
