"""A plan with no pilot, and its chance of showing a requirement."""

import itertools

import numpy as np
import pandas as pd
import pytest
from commands import run

import bayes_adt as adt
from bayes_adt.priors import Between

HEAT, USE = {"celsius": "arrhenius"}, {"celsius": 45}
GUESS = {"B50": Between(1e5, 6e5), "activation_energy": Between(0.6, 0.9)}
COSTS = adt.Costs(operator=15, oven=5, reading=2, unit=60, period=24)
LIMITS = adt.Limits(ranges={"celsius": (60, 125)}, max_levels=3, deadline=4380)
WEIBULL = adt.LifeTestModel("weibull", stress=HEAT)


@pytest.mark.parametrize("at", [USE, [(8, {"celsius": 60}), (16, {"celsius": 20})]])
@pytest.mark.parametrize(
    ("model", "threshold", "more"),
    [
        (adt.RobustModel(stress=HEAT, product="led"), 0.7, {}),
        (adt.RobustModel(stress=HEAT), 5.0, {"initial": 0.0}),
        (adt.RobustModel(stress=HEAT, destructive=True), "50%", {}),
        (adt.LifeTestModel(stress=HEAT), None, {}),
    ],
)
def test_the_assumed_products_have_the_guessed_life(model, threshold, more, at):
    planner = adt.Planner(model, GUESS | more, threshold=threshold, at=at, target="B50")
    [product] = planner.products
    lives = planner.question.values(product.model, product.draw(np.random.default_rng(0), 2000))
    assert np.quantile(lives, [0.025, 0.975]) == pytest.approx([1e5, 6e5], rel=0.1)


def test_a_start_that_is_not_plain_is_asked_for():
    with pytest.raises(adt.InputError, match="where the readings start"):
        adt.Planner(adt.RobustModel(stress=HEAT), GUESS, threshold=70, at=USE)


def test_a_robust_first_plan_keeps_to_its_ovens_and_has_a_whole_sheet():
    model = adt.RobustModel(stress=HEAT, product="led")
    planner = adt.Planner(model, GUESS, threshold=0.7, at=USE, costs=COSTS)
    limits = adt.Limits(ranges={"celsius": (60, 125)}, max_levels=2, deadline=4380)
    plan = planner.optimise(limits, budget=8000, required=50_000)
    assert len(plan.cells) == 2
    assert COSTS.of(plan) <= 8000
    sheet = plan.schedule(start="2027-03-01")
    assert (sheet.hours == 0).sum() == plan.n_units
    days = (pd.to_datetime(sheet.date) - pd.Timestamp("2027-03-01")).dt.days
    assert (24 * days == sheet.hours).all()


def test_the_search_for_a_life_test_is_as_good_as_a_grid():
    guess = {"B50": 2e5, "activation_energy": 0.7, "sigma": 0.5}
    planner = adt.Planner(WEIBULL, guess, at=USE, costs=COSTS)
    grid = {}
    for mild, end, units in itertools.product((85, 95, 105), (1200, 2400), (60, 75)):
        cells = [adt.Cell({"celsius": mild}, units=units, inspection_times=[4368])]
        left = 10_000 - COSTS.of(adt.Plan(cells)) - 5 * end / 24
        cells.append(adt.Cell({"celsius": 125}, units=int(left // 62), inspection_times=[end]))
        grid[str((mild, end, units))] = adt.Plan(cells)
    grid["found"] = planner.optimise(LIMITS, budget=10_000)
    table = planner.evaluate(grid, simulations=0).table
    assert table.cost.max() <= 10_000
    assert table.classical_precision.idxmin() == "found"


def test_a_poor_chance_leads_and_is_below_that_of_meeting_at_all(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = adt.example("first_life_test").path.read_text(encoding="utf-8")
    text = text.replace("at_least = 20000", "at_least = 100000")
    text = text.replace("[plan]", "[plan]\nsimulations = 40\nstart = 2027-03-01")
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    found = run("plan", "study.toml", "--seed", 1, "--json", "--out", "out")["prospects"]
    rng = np.random.default_rng(0)
    b50, sigma = (
        rng.lognormal(np.log(a * b) / 2, np.log(b / a) / 3.92, 20_000)
        for a, b in ((1e5, 4e5), (0.3, 0.6))
    )
    meets = np.mean(b50 * (np.log(0.9) / np.log(0.5)) ** sigma >= 1e5)
    assert found["ceiling"] == pytest.approx(meets, abs=0.06)
    assert found["chance"] < found["ceiling"]
    assert (
        found["changes"]["half the budget"]
        <= found["chance"]
        <= found["changes"]["twice the budget"]
    )
    assert "POOR CHANCE" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    sheet = pd.read_csv("out/schedule_1_optimised.csv")
    assert list(sheet) == ["date", "unit", "celsius", "hours", "status"]
