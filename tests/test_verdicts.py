"""Requirements, failure rates, warranties and ratios, against closed forms."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import drafted, run
from scipy import stats

import bayes_adt as adt

INPUTS = Path(__file__).parent / "inputs"
USE = {"celsius": 55}


@cache
def qualified(failures):
    """231 units for 2,000 h at 125 °C, with a constant hazard and 0.7 eV."""
    table = pd.DataFrame({"celsius": [125], "hours": [2000], "n": [231], "failures": [failures]})
    data = adt.read_failures(
        table, time="hours", count="n", failures="failures", stress=["celsius"]
    )
    fixed = {"activation_energy": 0.7, "sigma": 1.0}
    model = adt.LifeTestModel("weibull", stress={"celsius": "arrhenius"}, fixed=fixed)
    return model.fit(data, method="laplace", random_seed=1, draws=20_000)


@cache
def suppliers(method="laplace"):
    roles = {"unit": "unit", "time": "hours", "value": "output", "stress": ["celsius"]}
    data = adt.read(INPUTS / "readings" / "supplier.csv", **roles, factors=["supplier"])
    options = {"stress": {"celsius": "arrhenius"}, "varies": {"time_scale": ["supplier"]}}
    model = adt.RobustModel(**options)
    model = model.textbook(data) if method == "mle" else model
    return model.fit(data, method=method, random_seed=1)


def life_from(supplier, method="laplace", **changes):
    question = {"threshold": "80%", "at": {**USE, "supplier": supplier}}
    return suppliers(method).life(**question | changes)


@pytest.mark.parametrize(
    ("failures", "at_60", "at_90", "reliability"),
    [
        (0, 25.5, 64.2, 0.9916),
        (1, 56.4, 108.4, 0.9859),
        (2, 86.6, 148.4, 0.9807),
        (5, 175.4, 258.5, 0.9666),
    ],
)
def test_failure_rates_are_those_of_chi_square(failures, at_60, at_90, reliability):
    fit = qualified(failures)
    life = fit.life(at=USE)
    for confidence, rate in ((0.6, at_60), (0.9, at_90)):
        assert life.bound("FIT(131400)", confidence=confidence) == pytest.approx(rate, rel=0.03)
        assert fit.failure_rate(at=USE, confidence=confidence).bound == pytest.approx(
            rate, abs=0.06
        )
    assert fit.failure_rate(at=USE).reliability(131_400) == pytest.approx(reliability, abs=6e-5)
    assert 1 - life.bound("R(131400)", confidence=0.9) == pytest.approx(1 - reliability, rel=0.03)


def test_a_mission_profile_equals_the_sum_of_its_test_hours():
    profile = adt.read_environment(INPUTS / "use" / "mission_15_years.csv")
    kelvin = profile["celsius"] + 273.15
    on_test = profile.hours @ np.exp(0.7 / 8.617333e-5 * (1 / 398.15 - 1 / kelvin))
    life = qualified(0).life(at=profile)
    found = life.time_on_test(131_400, at={"celsius": 125})
    assert found.estimate == pytest.approx(on_test, rel=1e-3)
    rate = stats.chi2.ppf(0.9, 2) / (2 * 231 * 2000 * 131_400 / on_test) * 1e9
    assert qualified(0).failure_rate(at=profile).bound == pytest.approx(rate, rel=1e-3)
    assert life.bound("FIT(131400)", confidence=0.9) == pytest.approx(rate, rel=0.03)


def test_with_no_failure_nothing_is_missed():
    life = qualified(0).life(at=USE)
    assert life.meets("FIT(131400)", at_most=100, confidence=0.9).result == "met"
    assert life.meets("FIT(131400)", at_most=0.01, confidence=0.9).result == "undecided"
    assert life.meets("B10", at_least=1e12).result == "undecided"
    assert life.estimate("FIT(131400)").lower == 0
    with pytest.raises(adt.InputError, match="No unit failed"):
        qualified(2).life(at=USE).estimate("B10", relative_to=life)


def test_a_rate_counts_hours_whatever_the_unit_of_time():
    def rate(column, scale):
        data = adt.read_failures(
            pd.DataFrame({column: np.array([24, 96, 240]) / scale}), time=column
        )
        life = adt.LifeTestModel("weibull", fixed={"sigma": 1.0}).fit(data, method="mle").life()
        return life.estimate("FIT(5)").estimate

    assert [rate("hours", 1), rate("days", 24)] == pytest.approx([3 / 360 * 1e9] * 2, rel=1e-4)
    with pytest.raises(adt.InputError, match="no unit of time"):
        rate("cycles", 1)


def test_the_verdict_follows_the_one_sided_bounds():
    life = life_from("A")
    draws = life.quantile(0.1).to_numpy()
    lower, upper = np.quantile(draws, [0.05, 0.95])
    assert life.bound("B10") == pytest.approx(lower)
    limits = [0.99 * lower, 1.01 * lower, 0.99 * upper, 1.01 * upper]
    verdicts = [life.meets("B10", at_least=limit) for limit in limits]
    assert [each.result for each in verdicts] == ["met", "undecided", "undecided", "missed"]
    assert list(map(bool, verdicts)) == [True, False, False, False]
    assert verdicts[1].probability == np.mean(draws >= limits[1])
    assert life.meets("B10", at_most=limits[3]).bound == pytest.approx(upper)
    assert "celsius = 55, supplier = A" in verdicts[0].message


@pytest.mark.parametrize("limits", [{}, {"at_least": 1, "at_most": 2}, {"at_least": -1}])
def test_a_requirement_has_one_possible_limit(limits):
    with pytest.raises(adt.InputError):
        life_from("A").meets("B10", **limits)


def test_one_oven_borrows_no_track_record_from_tests_with_several():
    record = qualified(2).life(at={"celsius": 110}).track_record()
    assert (record.tests, "Only one level of celsius" in record.message) == (0, True)


def test_a_bound_is_never_rounded_onto_its_limit():
    life = life_from("A")
    limit = float(f"{life.bound('B10'):.3g}")
    message = life.meets("B10", at_least=limit).message
    shown = [float(each.replace(",", "")) for each in re.findall(r"\d+,\d+(?:\.\d+)?", message)]
    assert shown.count(limit) == 1
    assert min(abs(each - life.bound("B10")) for each in shown if each != limit) < 0.005 * limit


def test_what_can_be_promised_is_just_met():
    fit, use = suppliers(), {**USE, "supplier": "A"}
    required = 2 * life_from("A").bound("B10")
    share = fit.threshold_for_life(required, at=use, relative=True)
    assert life_from("A", threshold=f"{100 * share}%").bound("B10") == pytest.approx(
        required, rel=0.02
    )


def test_a_warranty_has_the_share_that_is_expected():
    life = life_from("A")
    assert 1 - life.reliability(life.warranty(0.02)).mean() == pytest.approx(0.02, rel=1e-4)


def test_the_ratio_of_one_fit_is_of_paired_draws():
    new, old = life_from("B"), life_from("A")
    paired = np.quantile(new.quantile(0.1) / old.quantile(0.1), [0.5, 0.025, 0.975])
    assert new.estimate("B10", relative_to=old) == pytest.approx(paired)
    assert paired == pytest.approx([0.77, 0.68, 0.88], abs=0.02)
    verdicts = [new.meets("B10", at_least=k, relative_to=old).result for k in (0.6, 0.8, 0.9)]
    assert verdicts == ["met", "undecided", "missed"]


def test_the_errors_of_two_fits_add():
    old, again = life_from("A", "mle"), suppliers("mle").model.fit(suppliers().data, method="mle")
    new = again.life(threshold="80%", at=old.at)
    own, ratio = old.estimate("B50"), new.estimate("B50", relative_to=old)
    assert ratio.estimate == pytest.approx(1, abs=1e-3)
    assert np.log(ratio.upper) == pytest.approx(2**0.5 * np.log(own.upper / own.estimate), rel=0.04)
    assert old.estimate("B50", relative_to=life_from("A", "mle")) == pytest.approx((1, 1, 1))


def test_several_causes_of_one_fit_stay_paired():
    study = adt.example("fleet")
    fit = study.model.fit(study.data, method="laplace", random_seed=1, draws=500)
    hot, cool = (fit.life(threshold=0.7, at={"celsius": level}) for level in (60.01, 60))
    assert hot.estimate("B10", relative_to=cool) == pytest.approx((0.9995,) * 3, abs=5e-4)


@pytest.mark.parametrize(
    ("reliability", "confidence", "failures", "lives", "shape", "units"),
    [
        (0.999, 0.95, 0, 1, 1, 2995),
        (0.999, 0.95, 0, 3, 1, 999),
        (0.9, 0.9, 0, 1, 1, 22),
        (0.9, 0.9, 1, 1, 1, 38),
        (0.9, 0.9, 2, 1, 1, 52),
        (0.9, 0.9, 0, 1.5, 2, 10),
        (0.9, 0.9, 0, 1.5, 3, 7),
        (0.99, 0.9, 0, 1000 * 77.645 / 131_400, 1, 388),
    ],
)
def test_demonstration_plans(reliability, confidence, failures, lives, shape, units):
    asked = {"reliability": reliability, "confidence": confidence, "failures": failures}
    asked |= {"at_age": 5000, "acceleration": 10, "shape": shape}
    plan = adt.demonstration_plan(**asked, duration=500 * lives)
    assert plan.units == units
    good = 1 - (1 - reliability) / 3
    chance = stats.binom.cdf(failures, units, 1 - good ** (lives**shape))
    assert plan.chance_of_passing(good) == pytest.approx(chance)
    by_units = adt.demonstration_plan(**asked, units=units)
    assert by_units.duration <= plan.duration
    assert by_units.chance_of_passing(reliability) == pytest.approx(1 - confidence)


@pytest.mark.parametrize("test", [{}, {"units": 2, "failures": 2}, {"duration": 1e-30}])
def test_an_impossible_demonstration_is_refused(test):
    with pytest.raises(adt.InputError):
        adt.demonstration_plan(reliability=0.9, at_age=1000, **test)


def test_a_study_gives_the_verdict_and_a_saved_fit_keeps_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = run("example", "requirement", "--method", "laplace", "--json", "--out", "out")
    verdict, promises = found["verdict"], found["could_promise"]
    assert verdict["result"] == "undecided"
    fit = adt.load("out/fit.nc")
    milder = fit.life(threshold=0.7, at=promises["stress"])
    looser = fit.life(threshold=promises["threshold"], at={"celsius": 45})
    assert [milder.bound("B10"), looser.bound("B10")] == pytest.approx([30_000] * 2, rel=0.02)
    assert promises["age"] == verdict["bound"] < 30_000
    assert "UNDECIDED: B10" in Path("out/report.html").read_text(encoding="utf-8")
    assert run("life", "out/fit.nc", "--at", "celsius=20").startswith("MET: B10")

    watched = run("monitor", "requirement.toml", "--method", "laplace", "--seed", 1, "--json")
    assert watched["verdict"] == verdict
    latest = {key: watched["history"][-1][key] for key in ("estimate", "lower", "upper")}
    assert latest == found["results"]["laplace"]["life"]["B10"]


def test_a_test_that_is_over_never_continues():
    study = adt.example("led_weibull")
    rule = adt.StoppingRule(precision=0.001, planned_end=1344)
    asked = {"rule": rule, "confirm": False, "random_seed": 1, "progressbar": False}
    ended = adt.monitor(study.model, study.data.until(1344), threshold=0.5, at=study.at, **asked)
    assert (ended.stop, ended.forecast) == (True, None)
    all_failed = adt.read_failures(pd.DataFrame({"hours": [200, 500, 600, 900]}), time="hours")
    assert adt.monitor(adt.LifeTestModel("weibull"), all_failed, **asked).stop


def test_init_offers_a_comparison_that_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = drafted(INPUTS / "readings" / "supplier.csv", 55, status=2, threshold="80%")
    text, offer = study.read_text(encoding="utf-8").split("# To compare the levels")
    _, varies, *tables = offer.splitlines()
    text = text.replace('kind = "robust"', f'kind = "robust"\n{varies.split(": ")[1]}')
    study.write_text(text + "\n".join(line[2:] for line in tables), encoding="utf-8")
    found = run("fit", study, "--method", "laplace", "--seed", 1, "--json")
    assert found["verdict"]["result"] == "missed"
    assert found["ratio"]["estimate"] == pytest.approx(0.77, abs=0.02)


def test_a_demonstration_study_works_out_its_acceleration(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = run("example", "demonstration", "--json", "--out", "out")["demonstration"]
    paces = np.exp(0.7 / 8.617333e-5 * (1 / 398.15 - 1 / np.array([358.15, 308.15])))
    assert found["acceleration"] == pytest.approx(24 / (paces @ [2, 22]), rel=1e-4)
    lives = 1000 * found["acceleration"] / 131_400
    assert found["units"] == np.ceil(np.log(0.1) / np.log(0.99) / lives)
