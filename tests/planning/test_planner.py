import re
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from cases import KINDS, PLAN, USE, kind_data, kind_fit

import bayes_adt as adt
from bayes_adt.planning import preposterior

THESIS = adt.Costs(operator=16.5, oven=4.05, reading=0.65, unit=35, period=24)
COSTS = adt.Costs(operator=20, oven=5, reading=4, unit=30, period=400)
LEVELS = {"celsius": [50, 110]}


def planner(kind="reciprocal_weibull", assumed=None, **options):
    model, truth = KINDS[kind]
    return adt.Planner(
        model, truth | (assumed or {}), threshold=0.5, at=USE, **{"costs": COSTS} | options
    )


def precision(of, plan):
    return of.evaluate(plan, simulations=0).table.classical_precision.item()


@pytest.mark.parametrize(
    ("f", "counts", "cost"),
    [((2, 4, 7), (62, 29, 14), 9998.40), ((2, 4, 8), (60, 28, 14), 9882.60)],
)
def test_the_thesis_costs(f, counts, cost):
    cells = [
        adt.Cell({}, units=38, inspection_times=24.0 * a * np.arange(1, n + 1))
        for a, n in zip(f, counts, strict=True)
    ]
    assert THESIS.of(adt.Plan(cells)) == pytest.approx(cost, abs=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_the_classical_width_is_that_of_a_large_simulated_test(kind):
    model, truth = KINDS[kind]
    plan = adt.Plan([replace(cell, units=150) for cell in PLAN.cells])
    fit = model.fit(model.simulate(truth, plan, random_seed=1), method="mle")
    _, lower, upper = fit.life(threshold=0.5, at=USE).estimate("B10")
    assert precision(planner(kind, fit.estimates), plan) == pytest.approx(
        np.sqrt(upper / lower) - 1, rel=0.08
    )


@pytest.mark.parametrize(
    ("kind", "budget", "equal"),
    [
        ("reciprocal_weibull", 900, True),
        ("reciprocal_weibull", 750, False),
        ("path", 800, False),
        ("gamma", 1000, False),
    ],
)
def test_the_optimiser_equals_exhaustive_search(kind, budget, equal):
    chooser = planner(kind)
    criterion = chooser.widths.criterion()
    timetables = [
        400.0 * f * np.arange(1, n + 1) for f in range(1, 7) for n in range(2, 6) if f * n <= 12
    ]
    cells = [
        [adt.Cell({"celsius": c}, units=1, inspection_times=t) for t in timetables]
        for c in LEVELS["celsius"]
    ]
    units = np.array(
        [pair for pair in product(range(2, 25), repeat=2) if not equal or pair[0] == pair[1]]
    )
    best = np.inf
    for (a, first), (b, second) in product(
        *(zip(each, criterion.information(each), strict=True) for each in cells)
    ):
        ends, readings = np.array(
            [[c.inspection_times[-1] / 400, len(c.inspection_times)] for c in (a, b)]
        ).T
        affordable = units[20 * ends.max() + 5 * ends.sum() + units @ (30 + 4 * readings) <= budget]
        best = criterion.solve(np.array([first, second]), affordable)[0].min(initial=best)
    limits = adt.Limits(
        levels=LEVELS,
        deadline=4800,
        min_units=2,
        min_inspections=2,
        max_inspections=5,
        equal_units=equal,
    )
    plan = chooser.optimise(limits, budget=budget)
    assert criterion.standard_error(plan) == pytest.approx(best, rel=1e-6)
    assert COSTS.of(plan) <= budget


@pytest.mark.parametrize("kind", ["wiener", "destructive"])
@pytest.mark.parametrize("budget", [1500, 6000])
def test_every_limit_is_kept(kind, budget):
    limits = adt.Limits(
        ranges={"celsius": (40, 110)}, min_levels=3, deadline=4000, capacity=25, max_inspections=6
    )
    plan = planner(kind).optimise(limits, budget=budget)
    ovens = [cell for cell in plan.cells if cell.inspection_times[-1] > 0]
    levels = sorted(cell.stress["celsius"] for cell in ovens)
    assert COSTS.of(plan) <= budget
    assert (
        levels[0] >= 40 and levels[-1] <= 110 and np.diff(levels).min() >= 10 and len(levels) == 3
    )
    for cell in ovens:
        assert 3 <= cell.units <= 25 / (len(cell.inspection_times) if plan.destructive else 1)
        assert ovens[-1].inspection_times[-1] <= cell.inspection_times[-1] <= 4000


def test_a_budget_too_small_names_the_least_that_would_do():
    limits = adt.Limits(levels=LEVELS)
    with pytest.raises(adt.InputError, match="too small") as error:
        planner().optimise(limits, budget=100)
    least = float(re.search(r"would do is ([\d,.]+)\.", str(error.value))[1].replace(",", ""))
    assert (
        COSTS.of(planner().optimise(limits, budget=least))
        == least
        == 20 * 4 + 5 * 8 + 6 * (30 + 16)
    )


def test_the_cheapest_plan_just_reaches_the_precision():
    limits = adt.Limits(levels=LEVELS, deadline=4800, max_inspections=6)
    plan = planner().optimise(limits, precision=0.3)
    assert (
        precision(planner(), plan)
        <= 0.3
        < precision(planner(), planner().optimise(limits, budget=0.97 * COSTS.of(plan)))
    )
    with pytest.raises(adt.InputError, match="No budget reaches"):
        planner().optimise(replace(limits, capacity=5), precision=0.1)


def test_sensitivity():
    limits = adt.Limits(levels=LEVELS, deadline=4800, max_inspections=6)
    assert planner().by_budget(limits, [1000, 2000, 4000]).classical_width.is_monotonic_decreasing
    narrow, wide = (
        planner().by_levels(limits, [{"celsius": [90, 110]}, LEVELS], budget=2000).classical_width
    )
    assert narrow > 2 * wide
    found = planner().efficiency(
        planner().optimise(limits, budget=2000), limits, budget=2000, factors={"noise": [1, 8]}
    )
    assert found.efficiency["noise", 1] == pytest.approx(1)
    assert found.efficiency["noise", 8] < 0.99


def test_simulation_agrees_with_the_fisher_information_and_ranks_on_common_numbers():
    plans = {
        "big": PLAN,
        "same": PLAN,
        "small": adt.Plan([replace(cell, units=5) for cell in PLAN.cells]),
    }
    table = (
        planner()
        .evaluate(
            plans,
            simulations=25,
            precision=0.55,
            required=15_000,
            random_seed=1,
            cores=1,
            progressbar=False,
        )
        .table
    )
    assert table.precision["big"] == pytest.approx(table.classical_precision["big"], rel=0.2)
    assert (table.width_ratio["same"], table.width_ratio_error["same"]) == (1, 0)
    assert table.width_ratio["small"] > 1.3
    assert table.assurance_precision["big"] > table.assurance_precision["small"]
    assert table.assurance_requirement["big"] > table.assurance_requirement["small"]


def test_the_prior_that_simulates_does_not_analyse():
    belief = {"activation_energy[celsius]": adt.priors.Between(0.34, 0.36)}
    model, truth = KINDS["reciprocal_weibull"]
    options = {"simulations": 8, "random_seed": 1, "cores": 1, "progressbar": False}
    vague, informed = (
        adt.Planner(each, truth | belief, threshold=0.5, at=USE, target="B50")
        .evaluate(PLAN, **options)
        .table
        for each in (model, replace(model, priors=belief))
    )
    assert vague.precision.item() == pytest.approx(vague.classical_precision.item(), rel=0.25)
    assert informed.precision.item() < 0.6 * vague.precision.item()


def test_failed_fits_are_counted(monkeypatch):
    from_known_truth = preposterior.from_known_truth

    def flaky(problem, seed, *arguments, **options):
        if seed % 2:
            raise adt.InputError("planted")
        return from_known_truth(problem, seed, *arguments, **options)

    monkeypatch.setattr(preposterior, "from_known_truth", flaky)
    with pytest.warns(adt.AdtWarning, match=r"[1-7] of 8 simulated fits failed"):
        table = (
            planner()
            .evaluate(PLAN, simulations=8, precision=9, random_seed=1, cores=1, progressbar=False)
            .table
        )
    assert table.assurance_precision.item() == 1 - table.failed_fits.item() / 8


def test_results_do_not_depend_on_the_workers():
    from distributed import LocalCluster

    from bayes_adt.parallel import cluster

    model = KINDS["destructive"][0]
    pilot = adt.Planner(model, kind_fit("destructive", "laplace"), threshold=0.5, at=USE)

    def both(**workers):
        options = {"random_seed": 1, "progressbar": False, **workers}
        bootstrap = model.fit(kind_data("destructive"), method="mle", bootstrap=20, **options)
        return pilot.evaluate(PLAN, simulations=6, **options).table, bootstrap.summary()

    local = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_port=0,
    )
    with local, cluster(local.scheduler_address) as client:
        on_dask = both(client=client)
    for found in (on_dask, both(cores=2)):
        for ours, theirs in zip(found, both(cores=1), strict=True):
            # Some builds of BLAS round differently from one process to the next.
            pd.testing.assert_frame_equal(ours, theirs, rtol=1e-8, atol=0)


def test_the_lab_fills_in_the_schedule_and_we_read_it_back(tmp_path):
    PLAN.to_csv(tmp_path / "schedule.csv")
    table = pd.read_csv(tmp_path / "schedule.csv", encoding="utf-8-sig")
    table.assign(value=1 - table.hours / 1e4).to_csv(tmp_path / "filled.csv", index=False)
    data = adt.read(
        tmp_path / "filled.csv", unit="unit", time="hours", value="value", stress="celsius"
    )
    pd.testing.assert_frame_equal(
        data.to_frame().drop(columns="value"), PLAN.to_data().to_frame().drop(columns="value")
    )
