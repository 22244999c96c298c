"""Five laws of common sense, on seeded random tests of wear and of failure times."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from robust_cases import FAST, HEAT
from scipy import stats

import bayes_adt as adt

END = 3000.0
OVENS = [(125,), (125, 135), (85, 145), (115, 120, 125), (70, 110, 150)]
CASES = [(kind, ovens) for kind in ("wear", "life") for ovens in OVENS]
KNOWN_ENERGY = {"activation_energy": adt.priors.Between(0.6, 0.8)}


def acceleration(energy, mild, harsh):
    return np.exp(energy * 11604.518 * (1 / (mild + 273.15) - 1 / (harsh + 273.15)))


def simulated(kind, scales, rng):
    """`scales` has each oven's time to failure."""
    celsius = np.repeat(list(scales), 6 if kind == "wear" else 25)
    lives = np.array([scales[each] for each in celsius])
    if kind == "life":
        lives *= rng.weibull(rng.uniform(1.5, 3), len(lives))
        table = {"celsius": celsius, "hours": lives.clip(max=END), "failed": 1 * (lives < END)}
        return pd.DataFrame(table)
    hours = np.linspace(0, END, 7)[1:]
    lives *= rng.lognormal(0, 0.2, len(lives))
    value = 0.7 ** ((hours / lives[:, None]) ** rng.uniform(0.6, 1.0))
    units, levels, hours = np.broadcast_arrays(np.c_[: len(lives)], celsius[:, None], hours)
    value += rng.normal(0, 0.003, value.shape)
    table = {"unit": units, "celsius": levels, "hours": hours, "value": value}
    return pd.DataFrame({name: each.ravel() for name, each in table.items()})


def fit_of(table, **options):
    if "failed" in table:
        data = adt.read_failures(table, time="hours", status="failed", stress="celsius")
        return adt.LifeTestModel(stress=HEAT, **options).fit(data, **FAST)
    data = adt.read(table, unit="unit", time="hours", value="value", stress="celsius")
    return adt.RobustModel(stress=HEAT, initial=1.0, **options).fit(data, **FAST)


@cache
def fitted(kind, ovens, idle=False):
    rng = np.random.default_rng([ord(kind[0]), *ovens])
    energy, hottest = rng.uniform(0.3, 0.9), rng.uniform(0.3, 0.9) * END
    table = simulated(kind, {c: hottest * acceleration(energy, c, max(ovens)) for c in ovens}, rng)
    if idle:
        unit = {"unit": 99, "celsius": 25, "hours": 1.0, "value": 1.0, "failed": 0}
        table = pd.concat([table, pd.DataFrame([unit])[table.columns]])
    return fit_of(table, priors=KNOWN_ENERGY if len(ovens) == 1 else {})


def life_of(fit, at):
    assert fit.converged
    return fit.life_of(0.7 if fit.model.measurement.needs_threshold else None, at)


def b10(fit, celsius):
    return life_of(fit, {"celsius": celsius}).estimate("B10")


@pytest.mark.parametrize(("kind", "ovens"), CASES)
def test_each_step_milder_lengthens_the_life_and_the_lower_end_never_collapses(kind, ovens):
    fit = fitted(kind, ovens)
    steps = min(ovens) - np.array([0, 5, 10, 20, 40, 70, 110, 160])
    estimates, lower_ends, _ = np.transpose([b10(fit, celsius) for celsius in steps])
    assert (np.diff(estimates) > 0).all()
    assert lower_ends.min() > lower_ends[0] / 3
    assert not [warning for warning in fit.warnings if "reversal" in warning]


@pytest.mark.parametrize(("kind", "ovens"), CASES)
def test_cold_hours_do_no_harm(kind, ovens):
    fit, warm = fitted(kind, ovens), {"celsius": min(ovens) - 15}
    half_cold = life_of(fit, [(12, warm), (12, {"celsius": -10})]).estimate("B10")
    assert (np.divide(half_cold, life_of(fit, warm).estimate("B10")) > 1.3).all()


@pytest.mark.parametrize(("kind", "ovens"), [each for each in CASES if len(each[1]) < 3])
def test_a_unit_that_tells_nothing_changes_nothing(kind, ovens):
    fits = fitted(kind, ovens), fitted(kind, ovens, idle=True)
    before, after = (life_of(each, {"celsius": 40}).draws.values("B50") for each in fits)
    assert stats.ks_2samp(before, after).statistic < 0.06


@pytest.mark.parametrize("kind", ["wear", "life"])
@pytest.mark.parametrize("celsius", [85, 55, 25])
def test_one_level_and_a_prior_on_the_slope_give_that_slope_s_acceleration(kind, celsius):
    life = life_of(fitted(kind, (125,)), {"celsius": celsius})
    factor = life.acceleration_factor({"celsius": 125})
    assert np.median(factor) == pytest.approx(acceleration(0.7, celsius, 125), rel=0.1)


def qualification(failures, units, distribution, **options):
    """Units at 125 °C for 2,000 h, and their total hours."""
    hours = [*np.linspace(0, 2000, failures + 2)[1:-1], 2000]
    table = pd.DataFrame({"hours": hours, "failed": [1] * failures + [0], "celsius": 125})
    table["count"] = np.where(table.failed, 1, units - failures)
    data = adt.read_failures(table, time="hours", status="failed", count="count", stress="celsius")
    model = adt.LifeTestModel(distribution, stress=HEAT, **options)
    return model.fit(data, **FAST), table.hours @ table["count"]


@pytest.mark.parametrize(("distribution", "units"), [("weibull", 231), ("weibull", 8), (None, 231)])
def test_each_failure_lowers_the_bound_and_it_is_never_bolder_than_chi_square(distribution, units):
    fixed, confidences, bounds = {"sigma": 1.0, "activation_energy": 0.7}, [0.6, 0.9], []
    fixed |= {} if distribution else {"weibull_weight": 0.999}
    for failures in (0, 1, 2, 5):
        fit, hours = qualification(failures, units, distribution, fixed=fixed)
        rates = -np.log(fit.life(at={"celsius": 55}).draws.values("R(100000)")) / 100_000
        bounds.append(np.quantile(rates, confidences))
        classical = stats.chi2.ppf(confidences, 2 * failures + 2) / 2 / hours
        ratios = bounds[-1] / classical * acceleration(0.7, 55, 125)
        assert (ratios > 0.98).all()
        assert not distribution or (ratios < 1.08).all()
    assert (np.diff(bounds, axis=0) > 0).all()


def test_survivors_alone_leave_the_priors_on_the_shape_and_the_slope_as_they_were():
    fit = qualification(0, 231, None, priors=KNOWN_ENERGY)[0]
    points = fit.result.best.points
    assert stats.kstest(points["sigma"], stats.lognorm(1, scale=0.7).cdf).statistic < 0.05
    ends = np.quantile(points["activation_energy[celsius]"], [0.025, 0.975])
    assert ends == pytest.approx([0.6, 0.8], abs=0.015)
    assert b10(fit, 55).lower > 30 * b10(fit, 125).lower
    ax = adt.plots.life_stress(fit, at={"celsius": 55}, ax=Figure().subplots())
    (bound,) = (each for each in ax.lines if each.get_label() == "B10 is at least")
    assert bound.get_ydata()[0] == pytest.approx(b10(fit, 55).lower)


@pytest.mark.parametrize("kind", ["wear", "life"])
def test_a_reversal_that_the_cells_show_is_followed_and_said(kind):
    scales = {25: 900.0, 45: 2700.0, 65: 1000.0}
    fit = fit_of(simulated(kind, scales, np.random.default_rng(1)))
    assert b10(fit, 25).estimate / b10(fit, 45).estimate == pytest.approx(1 / 3, rel=0.4)
    (warning,) = (each for each in fit.warnings if "reversal" in each)
    assert "shorter at celsius = 25 than at 45" in warning
