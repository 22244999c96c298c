"""Returns from the field, late entry and weak shares, against other programs' figures."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import public_file
from commands import run
from scipy import stats

import bayes_adt as adt
from bayes_adt.priors import LogNormal

FAILURES = Path(__file__).parents[1] / "inputs" / "failures"
MONTH = 730.5
PRIORS = {"time_scale": LogNormal(30_000, 1), "sigma": LogNormal(0.5, 0.5)}
MODEL = adt.LifeTestModel("weibull", priors=PRIORS)
ON_TEST = pd.DataFrame({"hours": 30_000 * np.random.default_rng(1).weibull(2, 12)})


@cache
def lab():
    data = adt.read_failures(ON_TEST, time="hours")
    return MODEL.fit(data, method="laplace", draws=8000, random_seed=1).life()


def chart(shares, units=1000, **options):
    """Twelve months' shipments. `shares` gives the share failed by each age in hours."""
    by_age = np.round(units * np.diff(shares(MONTH * np.arange(13))))
    rows = [[*by_age[:age], *[None] * (12 - age)] for age in range(12, 0, -1)]
    table = pd.DataFrame(rows, columns=[f"MIS {k}" for k in range(1, 13)])
    table.insert(0, "shipped", units)
    table.insert(0, "month", range(1, 13))
    return adt.read_returns(table, cumulative=False, **options)


def test_minitabs_warranty_prediction():
    roles = {"lower": "Start time", "upper": "End time", "count": "Frequencies"}
    data = adt.read_failures(public_file("failures/compressor_returns.csv"), **roles)
    fit = adt.LifeTestModel("weibull").fit(data, method="mle")
    life, derived = fit.life(), fit.derived().estimate
    found = [derived.weibull_shape, derived.weibull_scale, life.estimate("B10").estimate]
    assert found == pytest.approx([1.264937, 398.062, 67.19], rel=1e-3)
    shipments = dict.fromkeys(range(5), 1000)
    ahead = [life.returns(data, within=k, shipments=shipments).estimate for k in range(1, 6)]
    assert ahead == pytest.approx([13.1073, 27.4930, 43.1798, 60.1892, 78.5416], rel=1e-3)


def test_the_weak_circuits():
    roles = {"time": "hours", "status": "event", "count": "count"}
    data = adt.read_failures(public_file("failures/weak_circuits.csv"), **roles)
    fit = adt.LifeTestModel("weibull", weak_share=True).fit(data, method="mle")
    derived = fit.derived().estimate
    found = [fit.estimates["weak_share"], derived.weibull_shape, derived.weibull_scale]
    assert found == pytest.approx([0.006744, 0.4960, 28.37], rel=1e-3)
    assert fit.log_likelihood == pytest.approx(-293.03, abs=0.01)
    assert adt.LifeTestModel().fit(data, method="laplace").check()["weak share"].problem


@pytest.mark.parametrize(("distribution", "method"), [(None, "laplace"), ("weibull", "bayes")])
def test_a_weak_share_is_simulated_found_and_saved(distribution, method):
    truth = {"time_scale": 100, "sigma": 1.0, "weak_share": 0.1}
    plan = adt.Plan.grid({}, units=600, inspection_times=[2000])
    data = adt.LifeTestModel("weibull", weak_share=True).simulate(truth, plan, random_seed=1)
    assert adt.LifeTestModel("weibull").fit(data, method="mle").check()["weak share"].problem
    model = adt.LifeTestModel(distribution, weak_share=True)
    model.fit(data, method=method, random_seed=1, progressbar=False).save("fit.nc")
    _, lower, upper = adt.load("fit.nc").life().estimate("R(1e6)")
    assert 0.85 < lower < 0.9 < upper < 0.94


def test_late_entry():
    roles = {"time": "years", "status": "failed", "entry": "entry"}
    data = adt.read_failures(FAILURES / "late_entry.csv", **roles)
    adt.LifeTestModel("weibull").fit(data, method="mle").save("fit.nc")
    fit = adt.load("fit.nc")
    derived = fit.derived().estimate
    found = [derived.weibull_shape, derived.weibull_scale, fit.life().estimate("B10").estimate]
    assert found == pytest.approx([2.0647, 25.661, 8.629], rel=1e-3)
    assert fit.data.entry.tolist() == data.entry.tolist()
    posterior = adt.LifeTestModel().fit(data, method="laplace", random_seed=1).life()
    assert posterior.estimate("B10").lower < 8.629 < posterior.estimate("B10").upper < 14.7
    steps = adt.plots.failure_times(data).lines[0]
    assert np.interp(25.661, *steps.get_data()) == pytest.approx(63, abs=8)


def test_with_no_factor_and_no_scatter_it_is_one_model_of_both():
    returned = chart(stats.weibull_min(2, scale=40_000).cdf, units=300)
    field = returned.to_frame()
    field = pd.DataFrame(
        {
            "from": MONTH * field.lower.where(field.status != "censored", field.months),
            "to": MONTH * field.months.where(field.status != "censored"),
            "n": field["count"],
        }
    )
    both = pd.concat([field, pd.DataFrame({"from": ON_TEST.hours, "to": ON_TEST.hours, "n": 1})])
    data = adt.read_failures(both, lower="from", upper="to", count="n")
    whole = MODEL.fit(data, method="bayes", draws=3000, random_seed=1, progressbar=False).life()
    updated = lab().update(returned, factor=1, scatter=0)
    for target in ("B1", "B10", "B50"):
        assert updated.estimate(target) == pytest.approx(whole.estimate(target), rel=0.04)


def test_the_factor_and_the_scatter_are_those_of_a_grid():
    known = {"time_scale": LogNormal(20_000, 1e-3), "sigma": LogNormal(0.4, 1e-3)}
    data = adt.read_failures(ON_TEST, time="hours")
    life = adt.LifeTestModel("lognormal", priors=known).fit(data, method="laplace").life()
    returned = chart(stats.lognorm(0.5, scale=15_000).cdf, units=200)
    factor, extra = np.meshgrid(np.linspace(-1, 0.6, 400), np.linspace(0, 1, 200))
    cdf = stats.lognorm(np.hypot(0.4, extra), scale=20_000 * np.exp(factor)).cdf
    height = stats.norm.logpdf(factor, 0, 0.8) + stats.norm.logpdf(extra, 0, 0.3)
    for row in returned.to_frame().itertuples(index=False):
        lower, end, status, count = row
        within = cdf(MONTH * end) - cdf(MONTH * lower)
        height += count * np.log(1 - cdf(MONTH * end) if status == "censored" else within)
    weights = np.exp(height - height.max()).sum(axis=0)
    expected = np.interp([0.5, 0.025, 0.975], np.cumsum(weights) / weights.sum(), factor[0])
    assert life.update(returned).field_factor() == pytest.approx(np.exp(expected), rel=0.015)


def test_no_returns_lengthen_the_life_and_a_duty_and_a_delay_shorten_the_service():
    def none(**options):
        return lab().update(chart(np.zeros_like, **options)).estimate("B10").lower

    assert none() > none(duty=0.5) > none(duty=0.5, delay=6) > lab().estimate("B10").lower
    half = chart(np.zeros_like, duty=0.5, delay=2)
    in_use = {0.5 * MONTH * age: 1000 for age in range(11)}
    waiting = {0.5 * MONTH: 1000, MONTH + 50: 7}
    expected = lab().returns(in_use, within=4380, shipments=waiting)
    assert lab().returns(half, within=8760, shipments={100: 7})[0] == pytest.approx(expected[0])


def test_early_failures_that_no_oven_saw_are_noticed():
    wear_out = stats.weibull_min(3, scale=25_000).cdf
    assert not lab().update(chart(wear_out)).draws.field.misfits
    with pytest.warns(adt.AdtWarning, match="no oven saw"):
        misled = lab().update(chart(lambda t: wear_out(t) - 0.01 * np.expm1(-t / 300)))
    assert misled.meets("B10", at_least=1).result == "undecided"


def test_too_few_draws_with_weight_are_no_answer():
    with pytest.warns(adt.ConvergenceWarning, match="of the laboratory's draws"):
        life = lab().update(chart(stats.expon(scale=3e6).cdf, 10**6), factor=1, scatter=0)
    assert life.meets("B10", at_least=1).result == "undecided"


def test_what_cannot_be_updated_is_refused():
    returned = chart(np.zeros_like)
    by_mle = MODEL.fit(adt.read_failures(ON_TEST, time="hours"), method="mle").life()
    cycles = adt.read_failures(ON_TEST.rename(columns={"hours": "cycles"}), time="cycles")
    in_cycles = MODEL.fit(cycles, method="laplace", draws=500).life()
    for life, cause in (
        (by_mle, "posterior"),
        (in_cycles, "per_period"),
        (lab().update(returned), "whole chart"),
    ):
        with pytest.raises(adt.InputError, match=cause):
            life.update(returned)
    assert in_cycles.update(chart(np.zeros_like, per_period=500)).field_factor().estimate > 1


def test_a_fleet_with_several_causes_takes_returns():
    study = adt.example("fleet")
    life = study.model.fit(study.data, method="laplace", random_seed=1, draws=500).life(
        threshold=0.7, at=study.at
    )
    returned = chart(stats.weibull_min(2, scale=60_000).cdf)
    updated = life.update(returned)
    truth = stats.weibull_min(2, scale=60_000).sf(12 * MONTH)
    assert updated.estimate(f"R({12 * MONTH})").estimate == pytest.approx(truth, abs=0.004)
    table = updated.returns_by_year(returned, years=1)
    assert table[["wear", "sudden failure"]].sum(axis=1).item() == pytest.approx(
        table.estimate.item()
    )


def test_a_study_goes_to_a_corrected_forecast_and_its_saved_fit_keeps_it():
    found = run("example", "field_returns", "--method", "laplace", "--json", "--out", "out")
    field, truth = found["field_returns"], stats.lognorm(np.hypot(0.2, 0.2), scale=31_400)
    assert field["life"]["B10"]["lower"] < truth.ppf(0.1) < field["life"]["B10"]["upper"]
    ages = MONTH * np.arange(-1, 25)
    expected = 1000 * (truth.cdf(ages + 8760) - truth.cdf(ages)).sum()
    assert field["next_year"]["lower"] < expected < field["next_year"]["upper"] < 2 * expected
    assert run("life", "out/fit.nc", "--json")["field_returns"] == field
    report = Path("out/report.html").read_text(encoding="utf-8")
    assert "The returns so far" in report
    assert "with its 95 % band\nBy the test alone" in report
