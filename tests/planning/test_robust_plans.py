"""Plans that count model error, and re-planning a running test."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import special
from typer.testing import CliRunner

import bayes_adt as adt
from bayes_adt.cli.app import app
from bayes_adt.lifetimes.distributions import without_members
from bayes_adt.parameters import corpus
from bayes_adt.planning.preposterior import true_products

COSTS = adt.Costs(operator=10, oven=4, reading=1.5, unit=60, period=24)
LIMITS = adt.Limits(ranges={"celsius": (55, 110)}, deadline=8000, capacity=40)
QUESTION = {"threshold": 0.7, "at": {"celsius": 40}}
HEAT = {"stress": {"celsius": "arrhenius"}, "initial": 1.0, "reference": {"celsius": 110}}
TEXTBOOK, ROBUST = adt.PathModel("weibull_exponential", **HEAT), adt.RobustModel(**HEAT)
TRUTH = {
    "time_scale": 25_000,
    "activation_energy": 0.55,
    "exponent": 0.75,
    "time_scale_sd": 0.3,
    "exponent_sd": 0.04,
    "noise": 0.005,
}


def grid(levels, units=10, end=6000):
    times = np.arange(500, end + 1, 500)
    return adt.Plan.grid({"celsius": levels}, units=units, inspection_times=times, time="hours")


def planner(model, assumed=TRUTH):
    return adt.Planner(model, assumed, **QUESTION, costs=COSTS)


@cache
def running():
    data = TEXTBOOK.simulate(TRUTH, grid([70, 90, 110], units=3, end=3000), random_seed=1)
    return ROBUST.fit(data, method="laplace", random_seed=1)


def test_the_expected_widths_match_fits_of_a_simulated_test():
    plan = grid([70, 90, 110])
    row = planner(TEXTBOOK).evaluate(plan, simulations=0).table.iloc[0]
    data = TEXTBOOK.simulate(TRUTH, plan, random_seed=2)
    for model, expected in ((TEXTBOOK, row.textbook_precision), (ROBUST, row.robust_precision)):
        life = model.fit(data, method="laplace", random_seed=1).life(**QUESTION)
        _, lower, upper = life.estimate("B10")
        assert np.log1p(expected) == pytest.approx(np.log(upper / lower) / 2, rel=0.35)
    assert row.classical_width == row.textbook_width < row.robust_width


def test_units_do_not_buy_off_model_error():
    plans = {"few": grid([70, 110]), "many": grid([70, 110], units=1000)}
    table = planner(TEXTBOOK).evaluate(plans, simulations=0).table
    textbook, robust = (np.log1p(table[f"{n}_precision"]) for n in ("textbook", "robust"))
    assert textbook["many"] == pytest.approx(textbook["few"] / 10, rel=0.01)
    assert robust["many"] > robust["few"] / 5


def test_each_optimum_is_the_better_by_its_own_measure():
    plans = {
        name: planner(model).optimise(LIMITS, budget=8000)
        for name, model in (("textbook", TEXTBOOK), ("robust", ROBUST))
    }
    table = planner(TEXTBOOK).evaluate(plans, simulations=0).table
    assert (table.cost <= 8000).all()
    assert table.textbook_width.idxmin() == "textbook"
    assert table.robust_width.idxmin() == "robust"


def test_a_robust_pilot_simulates_a_plan_with_other_cells():
    found = planner(ROBUST, running()).evaluate(
        grid([70, 110]), simulations=2, cores=1, random_seed=1, progressbar=False
    )
    row = found.table.iloc[0]
    assert row.failed_fits == 0
    assert np.log1p(row.precision) == pytest.approx(np.log1p(row.robust_precision), rel=0.5)


def test_few_simulated_products_cover_the_pilots_range_of_life():
    chooser = planner(ROBUST, running())
    drawn = true_products(chooser.products, chooser.question, 20, seed=1)
    lives = [chooser.question.values(model, without_members(p)).item() for model, p in drawn]
    posterior = running().life(**QUESTION).draws.values("B10")
    ranks = np.mean(posterior[:, None] < np.sort(lives), axis=0)
    assert ranks == pytest.approx((np.arange(20) + 0.5) / 20, abs=0.1)


def test_fewer_tests_are_simulated_the_longer_their_fits_take():
    small, large = grid([70, 110]), grid([70, 110], units=60)
    counts = [planner(ROBUST).usual_simulations(each) for each in ([small], [large], [large] * 9)]
    assert 100 == counts[0] > counts[1] > counts[2] == 12
    assert planner(TEXTBOOK).usual_simulations([large]) == 200


def test_a_search_from_a_neighbouring_budgets_plan_does_as_well_as_a_full_one():
    limits = replace(LIMITS, max_inspections=12)
    table = planner(ROBUST).by_budget(limits, [4000, 8000])
    full = planner(ROBUST).by_budget(limits, [4000])
    assert (table.cost <= table.index).all()
    assert table.robust_precision[4000] < 1.03 * full.robust_precision[4000]


def test_replanning_prices_each_way_and_adds_to_a_test_of_few_units():
    found = planner(ROBUST, running()).replan(budget=4000, limits=LIMITS)
    assert found.recommended != "run on"
    assert (found.table.precision < found.precision).all()
    assert (found.table.cost <= 4000).all()
    hours = found.table.end["run on"] - 3000
    assert found.table.cost["run on"] == pytest.approx(
        hours / 24 * (10 + 3 * 4) + hours / 500 * 9 * 1.5, rel=0.01
    )
    assert found.additions["new cell"].n_units == found.table.new_units["new cell"]
    with pytest.raises(adt.InputError, match="one more round"):
        planner(ROBUST, running()).replan(budget=10)
    with pytest.raises(adt.InputError, match="readings so far"):
        planner(ROBUST).replan(budget=4000)


def test_replanning_on_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    running().data.to_frame().to_csv("so_far.csv", index=False)
    (tmp_path / "study.toml").write_text(
        '[data]\nfile = "so_far.csv"\nunit = "unit"\ntime = "hours"\nvalue = "value"\n'
        '[stress.celsius]\nlink = "arrhenius"\nuse = 40\n[model]\nkind = "robust"\n'
        "[failure]\nthreshold = 0.7\n[plan]\nfurther_budget = 4000\n"
        "[plan.costs]\noperator = 10\noven = 4\nreading = 1.5\nunit = 60\nperiod = 24\n"
    )
    arguments = ["plan", "study.toml", "--json", "--method", "laplace", "--seed", "1"]
    result = CliRunner().invoke(app, [*arguments, "--out", "out"], catch_exceptions=False)
    found = json.loads(result.stdout)["continuation"]
    assert found["recommended"] == min(found["ways"], key=lambda w: found["ways"][w]["precision"])
    assert "Ways to go on" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_cell_near_use_leaves_little_but_the_field_s_error_only_if_it_shows_wear():
    def error(levels, end, **options):
        model = adt.RobustModel(**HEAT, **options)
        row = planner(model).evaluate(grid(levels, end=end), simulations=0).table.iloc[0]
        return np.log1p(row.robust_precision) / special.ndtri(0.975)

    def beyond(levels, end=6000):
        return np.sqrt(error(levels, end) ** 2 - error(levels, end, extrapolation=False) ** 2)

    d = (1 / 313.15 - 1 / 343.15) / (1 / 343.15 - 1 / 383.15)
    known = {"extrapolation_error": adt.priors.Normal(0, 0.6)}
    both = error([70, 90, 110], 6000, priors=known, fixed={"extrapolation_slope": 0.0})
    alone = error([70, 90, 110], 6000, extrapolation=False)
    assert both == pytest.approx(np.hypot(alone, 0.6 * d / (d + 0.2)), rel=0.01)
    # The normal law with the same 95 % range as the field's error, which no plan narrows.
    field = corpus.priors_of(None)["field_error"][1] * special.stdtrit(4, 0.975) / 1.96
    assert field < beyond([40, 75, 110]) < 1.3 * field
    assert beyond([-40, 90, 110]) > 1.6 * field


def test_replanning_rewards_a_milder_cell():
    ways = {
        low: planner(ROBUST, running()).replan(
            budget=6000, limits=adt.Limits(levels={"celsius": [low]})
        )
        for low in (45, 70)
    }
    near, tested = (np.log1p(ways[low].table.precision["new cell"]) for low in (45, 70))
    assert near < 0.9 * tested
