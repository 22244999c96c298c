"""Equivalent levels, excursions, fleets and returns, against sums that are done here."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import KINDS, PATH, USE, kind_fit, path_data, path_fit, public_file
from failure_cases import HEAT, lamps, slowing
from option_cases import ALL_OPTIONS, TRUTH, all_data, known_fit, reading
from scipy import stats
from typer.testing import CliRunner

import bayes_adt as adt
from bayes_adt.cli.app import app
from bayes_adt.results.result import Result

QUIET = {"random_seed": 1, "progressbar": False}
HOURS = np.arange(8760)
SEASONS = 40 - 15 * np.cos(2 * np.pi * HOURS / 8760) + 5 * np.sin(HOURS * np.pi / 12)


def hourly(celsius, hours=1):
    table = pd.DataFrame({"hours": hours, "celsius": celsius})
    return adt.read_environment(table, duration="hours", stress="celsius")


YEAR = hourly(SEASONS)


@cache
def weibull(time="hours", peck=False, draws=2):
    """Lives of shape 2 and scale 3,000 at 110 °C, with 0.7 eV."""
    stress = HEAT | ({"rh": "power"} if peck else {})
    table = pd.DataFrame({time: [1, 2, 3, 4], "celsius": [90, 110] * 2, "rh": [50, 50, 85, 85]})
    model = adt.LifeTestModel(
        "weibull",
        stress=stress,
        reference={name: 110 if name == "celsius" else 85 for name in stress},
        priors={"time_scale": adt.priors.LogNormal(3000, 1)},
    )
    truth = {"time_scale": 3000, "sigma": 0.5, "activation_energy[celsius]": 0.7}
    data = adt.read_failures(table, time=time, stress=list(stress))
    return known_fit(model, data, truth | {"stress_exponent[rh]": 2.7}, draws)


def failed(hours, celsius):
    return stats.weibull_min(2, scale=3000 * np.exp(slowing(celsius, 0.7))).cdf(hours)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("amsterdam.epw", (10.026, 11.871, 1.204, 1.129, 376.5)),
        ("greensboro_tmy3.csv", (14.422, 18.213, 1.444, 1.571, 286.5)),
        ("colorado_nsrdb.csv", (8.076, 13.988, 1.813, 1.065, 1630.7)),
    ],
)
def test_three_years_of_real_weather(name, expected):
    year = adt.read_environment(public_file(f"../weather/{name}"))
    mean = {each: year.mean(each) for each in ("celsius", "rh")}
    heat, peck = weibull().life(at=year), weibull(peck=True).life(at=year)
    found = [
        mean["celsius"],
        heat.equivalent("celsius").estimate,
        weibull().life(at={"celsius": mean["celsius"]}).draws.values("MTTF")[0]
        / heat.draws.values("MTTF")[0],
        weibull(peck=True).life(at=mean).draws.values("MTTF")[0] / peck.draws.values("MTTF")[0],
        float(peck.acceleration_factor({"celsius": 85, "rh": 85}).mean()),
    ]
    assert found == pytest.approx(expected, rel=1e-3)
    assert "frost" in " ".join(heat.warnings)
    alike = year.assign(rh=peck.equivalent("rh").estimate)
    assert weibull(peck=True).life(at=alike).draws.values("MTTF") == pytest.approx(
        peck.draws.values("MTTF"), 1e-3
    )


def test_the_bearing_cages_returns():
    options = {"time": "hours", "status": "event", "count": "count"}
    data = adt.read_failures(public_file("failures/bearing_cage.csv"), **options)
    survivors = data.to_frame().query("status == 'censored'").groupby("hours")["count"].sum()
    life = adt.LifeTestModel("weibull").fit(data, method="mle").life()
    estimate, lower, upper = life.returns(survivors.to_dict(), within=300)
    assert estimate == pytest.approx(5.058, abs=5e-4)
    assert lower <= stats.poisson.ppf(0.025, 5.058) < stats.poisson.ppf(0.975, 5.058) < upper


def test_each_draw_ages_at_its_own_activation_energy():
    fit = path_fit("laplace")
    energy = fit.result.best.points["activation_energy[celsius]"][:300, None]
    slower = -np.log(np.exp(-slowing(SEASONS, energy, 30)).mean(axis=1))
    factor = fit.life(threshold=0.5, at=YEAR).acceleration_factor(USE).to_numpy().ravel()
    assert np.log(factor[:300]) == pytest.approx(slower, abs=3e-4)


def test_a_short_life_depends_on_the_season_of_its_start():
    winter = YEAR.assign(celsius=lambda e: e["celsius"] + 70)
    lives = [weibull().life(at=each) for each in (winter, winter.starting(4380))]
    for life, start in zip(lives, (0, 4380), strict=True):
        aged = np.cumsum(np.exp(-slowing(np.roll(SEASONS, -start) + 70, 0.7)))
        expected = np.interp(3000 * np.sqrt(-np.log(0.9)), aged, HOURS + 1)
        assert life.estimate("B10").estimate == pytest.approx(expected, rel=0.005)
        assert "Choose that with `starting`" in " ".join(life.warnings)


def test_hours_are_converted_to_the_fits_unit_or_it_says_so():
    trip = hourly([110.0], 2400).then({"celsius": 110})
    assert weibull("days").life(at=trip).used_up("B50").estimate["days"] == pytest.approx(100)
    assert "taken as hours" in " ".join(weibull("age").life(at=trip).warnings)


def test_a_temperature_reaches_the_model_on_its_own_scale():
    table = path_data().to_frame()
    table["T"] = table.pop("celsius") + 273.15
    data = adt.read(table, unit="unit", time="hours", value="value", stress="T")
    model = adt.PathModel(PATH.shape, stress={"T": adt.Stress("arrhenius", scale="K")}, initial=1.0)
    log = pd.DataFrame({"hours": [0, 1], "Temp (°F)": 86})
    use = adt.read_environment(log, time="hours", stress={"T": "Temp (°F)"})
    ours, theirs = (
        model.fit(data, method="mle").life_of(0.5, use),
        path_fit("mle").life_of(0.5, USE),
    )
    assert ours.estimate("B10") == pytest.approx(theirs.estimate("B10"), rel=1e-3)


def test_which_rows_do_the_damage():
    table = weibull().life(at=hourly([50.0, 100.0, 120.0], [900, 90, 10])).damage()
    rates = np.array([900, 90, 10]) * np.exp(-slowing([50, 100, 120], 0.7))
    assert table.damage.tolist() == pytest.approx(rates / rates.sum())
    assert table.tested_range.tolist() == ["below", "within", "above"]


def test_an_excursion_uses_up_life_and_predict_starts_after_it():
    fit = known_fit(ALL_OPTIONS["path"], all_data("path"), TRUTH)
    use, trip = {"celsius": 40, "supplier": "B"}, [(24, 60), (48, 110)]
    after = hourly([60.0, 110.0], [24, 48]).then(use)
    life, whole = fit.life_of(0.6, after), fit.life_of(0.6, use)
    b50 = life.estimate("B50").estimate
    assert reading(TRUTH, [*trip, (b50, 40)], "B") == pytest.approx(0.6, abs=3e-4)
    lost = life.used_up("B50").estimate
    assert lost.iloc[0] == pytest.approx(whole.estimate("B50").estimate - b50)
    assert lost["share"] == pytest.approx(lost.iloc[0] / whole.estimate("B50").estimate)
    expected = [reading(TRUTH, [*trip, (time, 40)], "B") for time in (0, 500)]
    assert list(fit.predict([0, 500], at=after).estimate) == pytest.approx(expected, abs=1e-5)


FLEET = adt.Fleet({"north": (0.7, {"celsius": 50}), "south": (0.3, hourly([75.0, 75.0]))})


def test_a_fleet_mixes_its_places():
    life = weibull().life(at=FLEET)
    b10 = life.estimate("B10").estimate
    assert 0.7 * failed(b10, 50) + 0.3 * failed(b10, 75) == pytest.approx(0.1, abs=1e-4)
    assert failed(life.places["south"].estimate("B10").estimate, 75) == pytest.approx(0.1)
    with pytest.raises(adt.InputError, match="each of its `places`"):
        life.equivalent("celsius")
    with pytest.raises(adt.InputError, match="add up to 1"):
        adt.Fleet({"north": (70, USE), "south": (30, USE)})


def test_returns_are_of_survivors_and_hold_chance():
    working = [1 - 0.7 * failed(t, 50) - 0.3 * failed(t, 75) for t in (20_000, 28_760, 37_520)]
    chances = -np.diff(working) / working[0]
    table = weibull().life(at=FLEET).returns_by_year({20_000: 1000}, years=2, ci_prob=0.9)
    assert table.estimate.tolist() == pytest.approx(1000 * chances)
    assert table.iloc[0, 1:].tolist() == pytest.approx(
        stats.binom.interval(0.9, 1000, chances[0]), abs=1
    )
    for bad in ({-1: 5}, {0: 1.5}, {}):
        with pytest.raises(adt.InputError, match=r"Ages cannot|1 to 1,000 ages"):
            weibull().life(at=FLEET).returns(bad, within=10)


def test_returns_hold_the_posteriors_doubt():
    life = path_fit("laplace").life(threshold=0.5, at=USE)
    time = life.estimate("B10").estimate
    shares = 1 - np.array(life.estimate(f"R({time})"))[[0, 2, 1]]
    assert life.returns(10**7, within=time) == pytest.approx(10**7 * shares, rel=0.03)


def test_a_unit_meets_all_its_causes_in_one_place():
    life = adt.first_failure({"a": weibull().life(at=FLEET), "b": weibull(draws=3).life(at=FLEET)})
    working = 0.7 * (1 - failed(30_000, 50)) ** 2 + 0.3 * (1 - failed(30_000, 75)) ** 2
    assert life.estimate("R(30000)").estimate == pytest.approx(working)
    table = life.returns_by_year(1000, years=2)
    assert table.a.tolist() == pytest.approx((table.estimate / 2).tolist())
    assert life.places["south"].equivalent("celsius").estimate == 75


@pytest.mark.parametrize(("kind", "method"), [*((e, "mle") for e in KINDS), ("path", "two_stage")])
def test_every_kind_ages_alike_at_the_equivalent_level(kind, method):
    fit, day = kind_fit(kind, method), hourly(SEASONS[:24])
    life = fit.life(threshold=0.5, at=day)
    alike = fit.life(threshold=0.5, at={"celsius": life.equivalent("celsius").estimate})
    assert life.estimate("B10").estimate == pytest.approx(alike.estimate("B10").estimate, rel=2e-3)


def test_an_environment_goes_wherever_a_condition_does():
    fit, steady = path_fit("laplace"), hourly(np.full(300, 30.0) + 1e-6 * np.arange(300))
    plan = adt.Plan.grid({"celsius": [60, 110]}, units=10, inspection_times=[1000, 2000])
    average = adt.Fit(Result({"a": fit.result.best, "b": fit.result.best}, {"a": 0.5, "b": 0.5}, 1))

    def figures(at):
        early = path_data().until(1500)
        return [
            *fit.predict(5000, at=at).iloc[0],
            fit.remaining_life(threshold=0.5, at=at).estimate.median(),
            *average.life(threshold=0.5, at=at).estimate("B10"),
            adt.Planner(PATH, fit, threshold=0.5, at=at)
            .evaluate(plan, simulations=0)
            .table.classical_width.item(),
            adt.monitor(PATH, early, threshold=0.5, at=at, confirm=False, **QUIET).history.iloc[-1][
                "estimate"
            ],
        ]

    assert figures(steady) == pytest.approx(figures(USE), rel=1e-3)
    assert average.life(threshold=0.5, at=FLEET).places[
        "south"
    ].damage().damage.sum() == pytest.approx(1)
    with pytest.raises(adt.InputError, match="one use at a time"):
        fit.predict(10, at=FLEET)
    with pytest.raises(adt.InputError, match="has no stress 'rh'"):
        weibull(peck=True).life(at=YEAR)


def test_a_use_is_saved_with_the_fit():
    fit, at = (
        path_fit("mle"),
        hourly([90.0], 100).then(adt.Fleet({"a": (0.5, YEAR), "b": (0.5, USE)})),
    )
    fit.save("fit.nc", threshold=0.5, at=at)
    adt.load("fit.nc").save("again.nc")
    again = adt.load("again.nc")
    expected = fit.life(threshold=0.5, at=at)
    assert again.life(**again.question).summary().equals(expected.summary())
    assert again.life(**again.question).headline() == expected.headline()


def test_one_study_file_gives_returns_a_report_and_the_same_from_its_saved_fit():
    def run(*arguments):
        result = CliRunner().invoke(app, [*arguments, "--json"], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    lamps(np.random.default_rng(1), sudden=True).to_csv("lamps.csv", index=False)
    YEAR.to_frame().to_csv("<year>.csv", index=False)
    Path("study.toml").write_text("""
        stress.celsius = { link = "arrhenius" }
        model = { shape = "exponential" }
        failure = { threshold = 0.7 }
        fit = { second_opinion = false }
        returns = { in_service = { 0 = 1000, 5000 = 500 }, years = 2 }
        [data]
        file = "lamps.csv"
        unit = "lamp"
        time = "hours"
        value = "flux"
        status = "state"
        [fleet.in]
        share = 0.4
        at = { celsius = 60 }
        [fleet.out]
        share = 0.6
        file = "<year>.csv"
        duration = "hours"
        stress = "celsius"
        add = { celsius = 30 }
    """)
    found = run("fit", "study.toml", "--method", "mle", "--out", "out")
    fleet = adt.Fleet({"in": (0.4, {"celsius": 60}), "out": (0.6, hourly(SEASONS + 30))})
    life = adt.load("out/fit.nc").life(threshold=0.7, at=fleet)
    expected = life.returns({0: 1000, 5000: 500}, within=8760)
    for each in (found, run("life", "out/fit.nc")):
        first = each["returns"][0]
        assert first["estimate"] == pytest.approx(expected.estimate)
        assert first["wear"] + first["sudden failure"] == pytest.approx(expected.estimate)
    assert 70 < found["places"]["out"]["equivalent"]["celsius"]["estimate"] < 80
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "&lt;year&gt;.csv" in page
    assert "<year>" not in page
    assert "Harsh hours do more" in page
    assert pd.read_csv("out/returns.csv").year.tolist() == [1, 2]
