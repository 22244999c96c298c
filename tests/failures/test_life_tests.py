"""Life tests, against SurPyval, closed forms and the truth of simulations."""

from functools import cache

import arviz as az
import numpy as np
import pandas as pd
import pytest
from failure_cases import HEAT, USE, life_test, slowing, true_b10
from scipy import stats

import bayes_adt as adt

AT = {"celsius": USE}
QUIET = {"random_seed": 1, "progressbar": False}
WEIBULL, ROBUST = adt.LifeTestModel("weibull", stress=HEAT), adt.LifeTestModel(stress=HEAT)


def read(table, **options):
    times = {"lower": "lower", "upper": "hours"} if "lower" in table else {"time": "hours"}
    return adt.read_failures(table, **times, status="status", stress="celsius", **options)


def simulated(seed=1, **options):
    return life_test(np.random.default_rng(seed), **options)


@cache
def fitted(distribution, method="laplace"):
    model = adt.LifeTestModel(distribution, stress=HEAT)
    return model.fit(read(simulated()), method=method, **QUIET)


@pytest.mark.parametrize("every", [None, 500])
@pytest.mark.parametrize("law", ["weibull", "lognormal"])
def test_mle_agrees_with_surpyval(law, every):
    import surpyval

    table = simulated(law=law, every=every)
    fit = adt.LifeTestModel(law, stress=HEAT).fit(read(table), method="mle")
    ends = np.column_stack([table.get("lower", table.hours), table.hours])
    flags = np.select([table.status != "failed", ends[:, 0] == 0], [1, -1], 2 if every else 0)
    ends[flags == -1, 0] = ends[flags == -1, 1]
    fitter = surpyval.AFT(surpyval.Weibull if law == "weibull" else surpyval.LogNormal)
    theirs = fitter.fit(x=ends, c=flags, Z=slowing(table.celsius, 1.0)[:, None])
    assert fit.log_likelihood == pytest.approx(-theirs.neg_ll(), abs=0.002)
    b10 = fit.life(at=AT).estimate("B10").estimate
    assert theirs.ff([b10], [[slowing(USE, 1.0)]]) == pytest.approx(0.1, rel=0.003)


@pytest.mark.parametrize("distribution", ["weibull", None])
def test_the_two_posteriors_agree_and_hold_the_truth(distribution):
    fast, nuts = (fitted(distribution, each).life(at=AT) for each in ("laplace", "bayes"))
    assert fast.converged
    assert nuts.converged
    assert np.log(fast.estimate("B10")) == pytest.approx(np.log(nuts.estimate("B10")), abs=0.15)
    assert nuts.estimate("B10").lower < true_b10() < nuts.estimate("B10").upper


def test_the_robust_model_doubts_the_line_everywhere_and_most_beyond_the_test():
    def widening(celsius):
        lives = (fitted(each).life(at={"celsius": celsius}) for each in (None, "weibull"))
        robust, named = (np.ptp(np.log(each.estimate("B50"))) for each in lives)
        return robust - named

    assert 0.3 < widening(110) < widening(USE)


def test_step_stress_has_the_likelihood_of_cumulative_exposure():
    exposure = 300 * np.random.default_rng(2).weibull(2, 80)
    hours = np.where(exposure < 150, exposure, 150 + (exposure - 150) / 2**3)
    failed = hours < 180
    table = pd.DataFrame({"hours": np.minimum(hours, 180), "failed": failed})
    steps = [(150, {"volts": 10}), (30, {"volts": 20})]
    data = adt.read_failures(table, time="hours", status="failed", steps=steps)
    fit = adt.LifeTestModel("weibull", stress={"volts": "power"}).fit(data, method="mle")
    shape, pace = 1 / fit.estimates["sigma"], 2 ** fit.estimates["stress_exponent[volts]"]
    scale = fit.life(at={"volts": 10}).estimate("B63.2120559").estimate
    law, late = stats.weibull_min(shape, scale=scale), table.hours > 150
    aged = np.where(late, 150 + (table.hours - 150) * pace, table.hours)
    terms = np.where(failed, law.logpdf(aged) + late * np.log(pace), law.logsf(aged))
    assert fit.log_likelihood == pytest.approx(terms.sum(), abs=1e-4)
    assert fit.summary().lower["stress_exponent[volts]"] < 3 < fit.summary().upper.iloc[1]


def test_factors_and_batches():
    rng, table = np.random.default_rng(3), simulated(units=80, end=1e9)
    lot = rng.integers(8, size=len(table))
    table = table.assign(lot=lot, maker=rng.choice(["A", "B"], len(table)))
    table["hours"] *= np.exp(0.5 * np.linspace(-1.5, 1.5, 8)[lot]) * (1 + (table.maker == "B"))
    model = adt.LifeTestModel("weibull", stress=HEAT, varies={"time_scale": ["maker"]})
    fit = model.fit(read(table, batch="lot", factors="maker"), method="laplace", **QUIET)
    summary = fit.summary(ci_prob=0.99)
    for name, value in {"time_scale_shift[maker=B]": np.log(2), "batch_sd": 0.5}.items():
        assert summary.lower[name] < value < summary.upper[name]
    worst, new = (fit.life(at=AT | {"maker": "A"} | each) for each in ({"lot": "0"}, {}))
    assert worst.estimate("B50").estimate < 0.7 * new.estimate("B50").estimate


@pytest.mark.parametrize("sigma", [0.5, 1.0])
def test_no_failure_gives_the_classical_bound(sigma):
    table = pd.DataFrame({"hours": [1000], "status": "ok", "n": [50]})
    data = adt.read_failures(table, time="hours", status="status", count="n")
    model = adt.LifeTestModel("weibull", fixed={"sigma": sigma})
    life = model.fit(data, method="laplace", **QUIET).life()
    bound = 1000 * (50 * np.log(0.9) / np.log(0.025)) ** sigma
    assert life.estimate("B10")[1:] == (pytest.approx(bound, rel=0.06), np.inf)
    assert "at least" in life.headline()
    with pytest.raises(adt.InputError, match="fail"):
        model.fit(data, method="mle")


def test_few_failures_say_how_much_is_the_prior():
    life = ROBUST.fit(read(simulated(failures=4)), method="laplace", **QUIET).life(at=AT)
    assert any("Only 4 of the units failed, and the priors supply" in e for e in life.warnings)
    assert not any("priors supply" in each for each in fitted(None).life(at=AT).warnings)


def problems(table):
    return [each.name for each in WEIBULL.fit(read(table), method="mle").check().problems]


def test_checks_find_another_shape_and_a_level_off_the_line():
    table = simulated(units=40, end=1e9)
    hot, centre = table.celsius == 130, 3000 * np.exp(slowing(130, 0.7))
    assert problems(table) == []
    wide = table.assign(hours=table.hours.mask(hot, centre * (table.hours / centre) ** 2.5))
    assert "mechanism" in problems(wide)
    assert "stress law" in problems(table.assign(hours=table.hours.mask(hot, table.hours / 4)))


def test_a_saved_fit_answers_alike_and_arviz_reads_it():
    (fit := fitted(None)).save("fit.nc")
    again = adt.load("fit.nc")
    assert again.life(at=AT).estimate("B10") == fit.life(at=AT).estimate("B10")
    pd.testing.assert_frame_equal(again.data.to_frame(), fit.data.to_frame())
    assert "sigma" in az.summary(again.idata).index
    pointwise = next(iter(fitted("weibull").idata.log_likelihood.values()))
    total = float(pointwise.mean(["chain", "draw"]).sum())
    # On average, a draw lies half a unit below the maximum for each parameter.
    assert total == pytest.approx(fitted("weibull", "mle").log_likelihood - 1.5, abs=0.3)


def test_monitor_stops_once_the_requirement_is_shown():
    def watched(required):
        rule = adt.StoppingRule(required=required, planned_end=6000)
        return adt.monitor(WEIBULL, read(simulated()), at=AT, rule=rule, confirm=False, **QUIET)

    assert watched(true_b10() / 100).stop
    assert not watched(fitted("weibull").life(at=AT).estimate("B10").estimate).stop


def test_the_planned_width_is_that_of_simulated_tests():
    model = adt.LifeTestModel("weibull", stress=HEAT, reference={"celsius": 110})
    planner = adt.Planner(
        model, {"time_scale": 3000, "sigma": 0.5, "activation_energy": 0.7}, at=AT, target="B10"
    )
    plan = adt.Plan.grid({"celsius": [90, 110, 130]}, units=30, inspection_times=[4000])
    planned = planner.evaluate(plan, simulations=8, cores=1, **QUIET).table.iloc[0]
    lives = [model.fit(read(simulated(seed)), method="mle").life(at=AT) for seed in range(40)]
    width = np.mean([np.ptp(each.estimate("B10")) for each in lives])
    assert [planned.classical_width, planned.width] == pytest.approx([width] * 2, rel=0.2)


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda fit: fit.life(threshold=3, at=AT), "takes no threshold"),
        (lambda fit: fit.predict(10, at=AT), "life test"),
        (lambda fit: fit.remaining_life(), "life test"),
        (lambda fit: WEIBULL.fit(fit.data, method="two_stage"), "life test"),
        (lambda fit: adt.backtest(WEIBULL, fit.data), "life test"),
        (lambda fit: adt.RobustModel(stress=HEAT).fit(fit.data), "LifeTestModel"),
        (lambda fit: WEIBULL.fit(adt.example("robust").data), "read_failures"),
    ],
)
def test_what_cannot_apply_is_refused_with_the_reason(call, reason):
    with pytest.raises(adt.InputError, match=reason):
        call(fitted("weibull"))
