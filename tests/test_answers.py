"""One answer, however it is asked for and wherever it is shown."""

import pickle
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import arviz
import numpy as np
import pandas as pd
import pytest
from cases import ARRHENIUS, INPUTS, PATH, USE, path_data, path_fit
from commands import run
from failure_cases import HEAT, lamps, life_test

import bayes_adt as adt

FAST = {"method": "laplace", "random_seed": 1, "progressbar": False}
LAMPS = 'data = { file = "lamps.csv", unit = "lamp", time = "hours", status = "state"'
AT = {"celsius": 50}


@cache
def lamp_table():
    return lamps(np.random.default_rng(1), 0.5, sudden=True, units=10)


@cache
def lamp_fit(quantity, shape):
    names = {"unit": "lamp", "time": "hours", "stress": "celsius", "status": "state"}
    data = adt.read(lamp_table(), value=quantity, **names)
    return adt.PathModel(shape, stress=HEAT).fit(data, draws=1000, **FAST)


def study(text, table=None):
    (lamp_table() if table is None else table).to_csv("lamps.csv", index=False)
    stress = 'stress.celsius = { link = "arrhenius", use = 50 }'
    Path("study.toml").write_text(f"{stress}\n{text}", encoding="utf-8")
    return "study.toml"


def survivors_only():
    table = pd.DataFrame({"celsius": [105, 125], "hours": 1000, "state": "S", "n": 77})
    return adt.read_failures(table, time="hours", status="state", count="n", stress="celsius")


def test_a_fit_and_a_life_show_what_the_manual_lists():
    fit = path_fit("mle")
    for thing, most in ((fit, 36), (fit.life(threshold=0.5, at=USE), 38)):
        assert len([name for name in dir(thing) if not name.startswith("_")]) <= most


def test_a_printed_life_says_how_far_to_trust_it():
    life = path_fit("laplace").life(threshold=0.5, at=USE)
    for shown in (" ".join(repr(life).split()), life._repr_html_()):
        assert "How far to trust it" in shown
        assert "A textbook model does not allow for model error" in shown


def test_warnings_are_strings_that_know_their_sort_and_survive_a_pickle_and_a_file():
    fit = PATH.fit(path_data(), method="bayes", draws=10, tune=10, random_seed=1, progressbar=False)
    fit.save("fit.nc")
    for warnings in (
        fit.warnings,
        adt.load("fit.nc").warnings,
        pickle.loads(pickle.dumps(fit.warnings)),
    ):
        assert warnings == fit.warnings
        assert (warnings[0].code, warnings[0].severity.name) == ("not converged", "VOID")
        assert "draws" in [remedy.setting for each in warnings for remedy in each.remedies]
    life = path_fit("mle").life(threshold=0.5, at={"celsius": 303})
    assert life.warnings
    assert all(isinstance(each, str) and each.code for each in life.warnings)


def test_the_remaining_life_of_other_units_is_converted_and_screened():
    fit = path_fit("laplace")
    table = fit.data.to_frame()
    names = {"unit": "unit", "value": "value", "stress": "celsius"}

    def left(fit, table, time="hours"):
        data = adt.read(table, time=time, **names)
        return fit.remaining_life(threshold=0.5, at=USE, data=data, random_seed=1).estimate

    in_days = table.assign(days=table.pop("hours") / 24)
    table = fit.data.to_frame()
    assert left(fit, in_days, "days").to_numpy() == pytest.approx(left(fit, table), rel=1e-3)
    robust = adt.RobustModel(stress=ARRHENIUS).fit(fit.data, draws=500, **FAST)
    wild = table.assign(value=table.value.mask(table.index == 4, 0.093))
    assert left(robust, wild).iloc[0] == pytest.approx(left(robust, table).iloc[0], rel=0.3)


def test_of_several_quantities_the_weakest_decides_and_the_json_is_whole():
    path = study(f"""{LAMPS} }}
        model = {{ shape = "linear" }}
        quantity.flux = {{ threshold = 0.7, model = {{ kind = "robust" }} }}
        quantity.colour = {{ threshold = 7 }}
    """)
    fit = ["fit", path, "--method", "laplace", "--seed", 1]
    assert "A textbook model does not allow" in run(*fit)
    found = run(*fit, "--json")
    assert found["n_units"] == 30
    assert {row["quantity"] for row in found["suspects"]} == {"flux"}
    assert found["results"]["laplace"].keys() >= {"model", "parameters", "never_fails"}


def test_returns_leave_a_standards_table_and_details_have_every_cause():
    path = study(f"""{LAMPS}, value = "flux" }}
        model = {{ shape = "exponential" }}
        failure = {{ threshold = 0.7 }}
        returns = {{ in_service = 100 }}
        fit = {{ second_opinion = false }}
        standard = {{ name = "mkt", file = "log.csv", time = "hours", temperature = "celsius" }}
    """)
    Path("log.csv").write_text("hours,celsius\n0,45\n1,55\n2,45\n")
    said = run("fit", path, "--method", "mle")
    assert "Beside the mle fit" in said
    assert "Returns of 100" in said
    details = repr(lamp_fit("flux", "exponential").details())
    assert details.count("effective draws") == 2
    assert "LogNormal" in details


def test_a_saved_fit_and_the_plots_keep_the_studys_level_and_requirement():
    path = study(f"""{LAMPS}, value = "flux" }}
        model = {{ shape = "exponential", sudden_failures = false }}
        failure = {{ threshold = 0.7 }}
        requirement = {{ at_least = 30000 }}
        fit = {{ ci_prob = 0.8, second_opinion = false }}
    """)
    first = run("fit", path, "--method", "mle", "--out", "out", "--json")
    again = run("life", "out/fit.nc", "--json")
    assert again["ci_prob"] == 0.8
    assert again["results"]["mle"]["probability_met"] == first["results"]["mle"]["probability_met"]
    assert run("life", "out/fit.nc", "--ci-prob", 0.95, "--json")["ci_prob"] == 0.95
    titles = re.findall('alt="([^"]*)"', Path("out/report.html").read_text(encoding="utf-8"))
    assert sum("80 %" in title for title in titles) > 1
    assert not any("95 %" in title for title in titles)


def test_units_that_never_fail_are_counted_the_right_way_round():
    table = path_data().to_frame()
    table["value"] = (
        1 - 0.1 * -np.expm1(-table.hours / 800) + (table.value - table.value.mean()) / 50
    )
    data = adt.read(table, unit="unit", time="hours", value="value")
    life = adt.PathModel("saturating").fit(data, method="mle").life(threshold=0.5)
    assert "fewer than 10 % of units are expected ever to fail" in life.headline()


def test_with_no_failure_no_upper_end_is_finite_and_no_plot_is_empty():
    fit = adt.LifeTestModel("weibull", stress=HEAT).fit(survivors_only(), **FAST)
    assert fit.stress_for_life(5000, target="B10").upper == np.inf
    assert fit.life(at=AT).prediction_interval().upper == np.inf
    keys = 'file = "lamps.csv", time = "hours", status = "status", count = "count"'
    path = study(f'data = {{ {keys} }}\nmodel = {{ kind = "life_test" }}', fit.data.to_frame())
    run("fit", path, "--method", "laplace", "--seed", 1, "--out", "out")
    assert "robability plot" not in Path("out/report.html").read_text(encoding="utf-8")


def test_with_one_series_a_cell_all_that_rests_on_scatter_is_marked():
    means = path_data().to_frame().groupby(["celsius", "hours"], as_index=False).value.mean()
    path = study(
        """data = { file = "lamps.csv", unit = "cell", time = "hours", value = "value" }
        model = { shape = "weibull_exponential" }
        failure = { threshold = 0.5 }
        requirement = { at_least = 1000 }
        returns = { in_service = 100 }
        fit = { second_opinion = false }
    """,
        means.assign(cell=means.celsius),
    )
    said = run("fit", path, "--method", "laplace", "--seed", 1)
    assert "Returns of 100 (do not quote)" in said
    assert re.search(r"1,000[^:]*\(do not quote\)|one series", said)


def test_the_headline_names_the_whole_use():
    year = adt.read_environment(INPUTS / "use" / "hanwell.csv")
    use = year.assign(celsius=lambda air: air["celsius"] + 25, lot="A")
    from bayes_adt.data.environment import describe_use

    assert describe_use(use) == "the conditions of hanwell.csv (celsius +25, lot = A)"


def test_advice_and_trust_suit_where_the_use_lies():
    fit = adt.LifeTestModel(stress=HEAT).fit(
        adt.read_failures(
            life_test(np.random.default_rng(1)), time="hours", status="status", stress="celsius"
        ),
        **FAST,
    )
    assert "milde" not in fit.life(at={"celsius": 100}).advice()
    far = {"celsius": -60}
    assert "nothing shows" in fit.life(at=far).track_record().message
    assert "allows for" not in fit.check(at=far)["extrapolation in stress"].message


def test_a_joined_life_is_never_above_either():
    lives = {
        "flux": lamp_fit("flux", "exponential").life(threshold=0.7, at=AT),
        "colour": lamp_fit("colour", "linear").life(threshold=7, at=AT),
    }
    both = adt.first_failure(lives, correlation=0.99).estimate("B10").estimate
    assert both <= 1.02 * min(life.estimate("B10").estimate for life in lives.values())


def test_units_that_drift_both_ways_are_refused():
    names = {"unit": "unit", "time": "hours", "value": "volts", "stress": "celsius"}
    data = adt.read(INPUTS / "drift_both_ways.csv", **names)
    fit = adt.PathModel("linear", stress=ARRHENIUS).fit(data, method="mle")
    with pytest.raises(adt.InputError, match="drift toward one limit, and others"):
        fit.life(threshold=(9.5, 10.5), at={"celsius": 65})


def test_a_life_test_is_simulated_again_under_its_censoring():
    table = life_test(np.random.default_rng(1))
    data = adt.read_failures(table, time="hours", status="status", stress="celsius")
    idata = adt.LifeTestModel("weibull", stress=HEAT).fit(data, draws=500, **FAST).idata
    again = idata.posterior_predictive["failure_times"].to_numpy().reshape(-1, len(table))
    assert again.max() == 4000
    assert (again == 4000).mean() == pytest.approx((table.status == "censored").mean(), abs=0.04)
    assert np.median(again[:, -30:]) == pytest.approx(table.hours[-30:].median(), rel=0.2)
    if hasattr(arviz, "plot_ppc"):
        assert arviz.plot_ppc(idata, num_pp_samples=5) is not None


def test_a_stop_in_a_columns_name_cuts_no_warning():
    table = path_data().to_frame().rename(columns={"celsius": "Temp. (C)"})
    data = adt.read(table, unit="unit", time="hours", value="value", stress="Temp. (C)")
    fit = replace(PATH, stress={"Temp. (C)": "arrhenius"}, reference=None).fit(data, method="mle")
    from bayes_adt.warning import most_serious

    checks = fit.check(threshold=0.5, at={"Temp. (C)": -40})
    reach = [each for each in checks.as_warnings() if "in stress" in each]
    assert most_serious(reach, "")[0].endswith("a milder cell would test it.")


def test_compare_exits_by_the_life_that_it_quotes(monkeypatch):
    from bayes_adt.comparison.compare import Comparison

    def quoted(found):
        return found.average, adt.Life(replace(found.life.draws, converged=False))

    monkeypatch.setattr(Comparison, "quoted", property(quoted))
    run("compare", adt.example("nelson").path, "--method", "laplace", "--seed", 1, status=3)
