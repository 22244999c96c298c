"""Plots of fits with parts, against a simulator that does not use the package."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from cases import ARRHENIUS, USE, kind_fit, path_fit
from matplotlib.figure import Figure

import bayes_adt as adt

AT = {"celsius": 40, "maker": "B"}
LEVELS = np.array([60, 80, 100])


def inverse_energy(celsius):
    return 11604.518 / (celsius + 273.15)


def scale_and_exponent(celsius, maker):
    x = inverse_energy(celsius) - inverse_energy(80)
    return 2e4 * np.exp(0.5 * x) * (2 if maker == "B" else 1), 0.7 * np.exp(-0.05 * x)


def flux(hours, celsius, maker="A"):
    scale, exponent = scale_and_exponent(celsius, maker)
    return np.exp(-((hours / scale) ** exponent))


def hours_to(level, celsius, maker="A"):
    scale, exponent = scale_and_exponent(celsius, maker)
    return scale * (-np.log(level)) ** (1 / exponent)


@cache
def data():
    rng, hours = np.random.default_rng(1), np.arange(1, 11) * 400.0
    rows = [
        (f"{celsius}{maker}{unit}", time, celsius, maker, value + rng.normal(0, 0.001))
        for celsius in LEVELS
        for maker in "AB"
        for unit in range(4)
        for time, value in zip(
            hours, flux(hours * rng.lognormal(0, 0.02), celsius, maker), strict=True
        )
    ]
    table = pd.DataFrame(rows, columns=["unit", "hours", "celsius", "maker", "flux"])
    return adt.read(
        table, time="hours", value="flux", unit="unit", stress=["celsius"], factors=["maker"]
    )


@cache
def varying(method="laplace"):
    model = adt.PathModel(
        "weibull_exponential",
        stress=ARRHENIUS,
        initial=1.0,
        unit_effects=["time_scale"],
        varies={"time_scale": ["maker"], "exponent": ["celsius"]},
    )
    return model.fit(data(), method=method, random_seed=1)


@cache
def robust():
    model = adt.RobustModel(stress=ARRHENIUS, initial=1.0, varies={"time_scale": ["maker"]})
    return model.fit(data(), method="laplace", random_seed=1)


def drawn(plot, *arguments, **options):
    return plot(*arguments, ax=Figure().add_subplot(), **options)


def line(ax, label):
    return next(np.array(e.get_data()) for e in ax.lines if e.get_label().startswith(label))


@pytest.mark.parametrize("fit", [varying, robust])
def test_the_master_curve_and_the_ages_are_the_true_ones(fit):
    ax = drawn(adt.plots.master_curve, fit(), threshold=0.7)
    ages, curve = line(ax, "learnt")
    assert curve == pytest.approx(flux(ages, 100), abs=0.015)
    ages, readings = line(ax, "celsius = 60,\nmaker = B")
    true = flux(np.tile(np.arange(1, 11) * 400.0, 4), 60, "B")
    assert ages == pytest.approx(hours_to(true, 100), rel=0.1)
    assert readings == pytest.approx(true, abs=0.005)
    assert ("textbook curve" in ax.get_legend_handles_labels()[1]) == (fit is robust)


@pytest.mark.parametrize("method", ["laplace", "mle"])
def test_the_activation_energy_follows_the_true_crossing_times(method):
    ax = drawn(adt.plots.activation_energy, varying(method), threshold=0.5)
    falls, energies = line(ax, "estimate")
    times = np.log([hours_to(1 - falls, each) for each in LEVELS])
    assert energies == pytest.approx(np.polyfit(inverse_energy(LEVELS), times, 1)[0], abs=0.015)
    assert ax.patches[0].get_width() == pytest.approx(1 - flux(4000, 100), abs=0.01)
    assert line(ax, "threshold")[0] == pytest.approx(0.5)


@pytest.mark.parametrize("kind", ["reciprocal_weibull", "gamma", "destructive"])
def test_where_heat_only_scales_time_the_energy_is_the_parameter(kind):
    fit = kind_fit(kind, "laplace")
    energies = line(drawn(adt.plots.activation_energy, fit), "estimate")[1]
    assert energies == pytest.approx(fit.estimates["activation_energy[celsius]"], abs=0.005)


def test_an_excursion_carries_on_from_the_damage_done():
    trip = [(5000, AT), (1000, AT | {"celsius": 100})]
    times, values = line(drawn(adt.plots.prediction, varying(), 6000, at=trip), "median")
    before = hours_to(flux(5000, 40, "B"), 100, "B")
    true = np.where(times <= 5000, flux(times, 40, "B"), flux(before + abs(times - 5000), 100, "B"))
    assert values == pytest.approx(true, abs=0.004)


@pytest.mark.parametrize("fit", [varying, robust])
def test_older_plots_follow_the_factor_and_the_varying_shape(fit):
    ax = drawn(adt.plots.life_stress, fit(), threshold=0.7, at=AT)
    x, lives = line(ax, "B50")
    assert lives == pytest.approx(hours_to(0.7, -11604.518 / x - 273.15, "B"), rel=0.2)
    x, lives = line(ax, "each unit")
    assert lives == pytest.approx(hours_to(0.7, -11604.518 / x - 273.15, "B"), rel=0.3)
    times, values = line(drawn(adt.plots.extrapolation, fit(), threshold=0.7, at=AT), "a new")
    assert np.interp(hours_to(0.7, 40, "B"), times, values) == pytest.approx(0.7, abs=0.03)
    assert "plain" in drawn(adt.plots.probability, fit(), threshold=0.7).get_title("left")


def test_the_bars_of_sources_are_the_shares():
    life = robust().life_of(0.7, AT)
    ax = drawn(adt.plots.sources, life, target="B10")
    assert [bar.get_width() for bar in ax.patches] == pytest.approx(100 * life.sources("B10").array)
    assert life.advice("B10") in " ".join(ax.get_xlabel().split())


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(adt.InputError, match="after zero"):
        drawn(adt.plots.prediction, path_fit("mle"), 0, at=USE)
    with pytest.raises(adt.InputError, match="two_stage"):
        drawn(adt.plots.master_curve, path_fit("two_stage"))
