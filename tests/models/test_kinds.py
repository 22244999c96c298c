"""Every kind: its life against brute force, and recovery of known parameters."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cases import (
    KINDS,
    NOISY_DIFFUSION,
    PLAN,
    assert_recovers,
    kind_data,
    kind_fit,
    quantile,
    true_life,
)
from scipy import special, stats

import bayes_adt as adt

SHARES = (0.1, 0.5, 0.9)


def brute_force(kind, rng, size=20_000):
    """First crossings of 0.5, by stepping paths along the formulas in the manual."""
    times = np.geomspace(200, 3e5, 700)
    clock = 20_000 * rng.lognormal(0, 0.3 * (kind != "wiener"), size)
    drift = rng.lognormal(0, 0.2 * (kind == "wiener"), size)
    lives = np.full(size, np.inf)
    level = np.zeros(size)
    before = 0.0
    for time in times:
        damage = (time / clock) ** 0.6
        now = 1 - np.exp(-damage) if kind == "diffusion" else damage
        change = np.maximum(now - before, 1e-12)
        before = now
        gap = 0.5 - level
        if kind == "gamma":
            level = level + rng.gamma(change / 0.05**2, 0.05**2)
        elif kind == "inverse_gaussian":
            level = level + rng.wald(change, change**2 / 0.05**2)
        else:
            level = level + rng.normal(drift * change, 0.05 * np.sqrt(change))
        crossed = level >= 0.5
        if kind in ("wiener", "diffusion"):  # A Brownian bridge may cross between the steps.
            crossed |= np.log(rng.random(size)) < -2 * gap * (0.5 - level) / (0.05**2 * change)
        lives = np.where(crossed & np.isinf(lives), time * np.sqrt(times[0] / times[1]), lives)
    return lives


@pytest.mark.parametrize("kind", ["diffusion", "wiener", "gamma", "inverse_gaussian"])
def test_process_life_matches_simulated_paths(kind):
    lives = brute_force(kind, np.random.default_rng(1))
    life = true_life(*KINDS[kind], 0.5)
    assert [quantile(life, s) for s in SHARES] == pytest.approx(
        np.quantile(lives, SHARES), rel=0.012
    )
    assert life.mean()[0] == pytest.approx(lives.mean(), rel=0.01)


def test_reciprocal_weibull_life_matches_simulated_rates_and_equation_4_32():
    u, b = 0.6 * np.log(20_000), 0.6 / 3
    reciprocal_rates = np.exp(u) * np.random.default_rng(1).weibull(1 / b, 200_000)
    life = true_life(*KINDS["reciprocal_weibull"], 0.5)
    expected = np.quantile((np.log(2) * reciprocal_rates) ** (1 / 0.6), SHARES)
    assert [quantile(life, s) for s in SHARES] == pytest.approx(expected, rel=0.01)
    assert life.mean()[0] == pytest.approx(
        np.log(2) ** (1 / 0.6) * np.exp(u / 0.6) * special.gamma(1 + b / 0.6)
    )


def batched(rng):
    table = PLAN.to_data().to_frame().rename(columns={"hours": "time"})
    return table.assign(batch=rng.integers(0, 12, len(table)).astype(str))


@pytest.mark.parametrize("batch_sd", [0, 0.06])
def test_destructive_life_matches_simulated_specimens(batch_sd):
    model, truth = KINDS["destructive"]
    rng = np.random.default_rng(1)
    margin = np.log(2) + rng.normal(0, 0.03, 200_000) + rng.normal(0, batch_sd, 200_000)
    lives = 20_000 * margin ** (1 / 0.6)
    life = (
        true_life(model, truth | {"initial_sd": batch_sd}, 0.5, batched(rng))
        if batch_sd
        else true_life(model, truth, 0.5)
    )
    assert [quantile(life, s) for s in SHARES] == pytest.approx(
        np.quantile(lives, SHARES), rel=0.003
    )
    assert life.mean()[0] == pytest.approx(lives.mean(), rel=0.003)


@pytest.mark.parametrize("method", ["mle", "bayes"])
@pytest.mark.parametrize("kind", KINDS)
def test_recovers_known_parameters(kind, method):
    assert_recovers(kind_fit(kind, method), KINDS[kind][1])


def test_reading_noise_is_told_from_diffusion():
    model, truth = NOISY_DIFFUSION
    assert_recovers(model.fit(model.simulate(truth, PLAN, random_seed=1), method="mle"), truth)


@pytest.mark.parametrize(("kind", "method"), [("path", "bayes"), ("path", "mle"), ("gamma", "mle")])
def test_step_stress_recovers_known_parameters(kind, method):
    model, truth = KINDS[kind]
    cell = adt.Cell(
        {"celsius": np.repeat([50, 80, 110], 4)},
        units=25,
        inspection_times=np.arange(1, 13) * 400.0,
    )
    data = model.simulate(truth, adt.Plan([cell]), random_seed=1)
    assert_recovers(model.fit(data, method=method, random_seed=1, progressbar=False), truth)


def test_step_stress_counts_the_exposure_of_a_row_with_no_reading():
    model = adt.PathModel("linear", stress={"load": "power"}, reference={"load": 1})
    table = pd.DataFrame({"unit": "a", "time": [1, 3, 4], "load": [1, 3, 2], "y": [0, np.nan, 0]})
    rows = adt.read(table, unit="unit", time="time", value="y", stress="load")
    truth = {"time_scale": 1, "stress_exponent": 2, "time_scale_sd": 1e-9, "noise": 1e-9}
    assert model.simulate(truth, rows).value[[0, 2]] == pytest.approx([1, 1 + 2 * 9 + 4])


def test_batch_effects_and_a_detection_limit_are_recovered():
    model, truth = KINDS["destructive"]
    truth = truth | {"initial_sd": 0.06}
    table = model.simulate(truth, batched(np.random.default_rng(1)), random_seed=1).to_frame()
    table["value"] = [f"{y}" if y > 0.6 else "<0.6" for y in table.value]
    data = adt.read(table, time="time", value="value", stress="celsius", batch="batch")
    assert data.censored.mean() < -0.1
    for method in ("mle", "bayes"):
        assert_recovers(model.fit(data, method=method, random_seed=1, progressbar=False), truth)


def test_a_baselines_recorded_stress_has_no_effect():
    def fit(celsius):
        baseline = pd.DataFrame({"celsius": celsius, "hours": 0.0, "value": [0.98, 1.0, 1.03]})
        table = pd.concat([kind_data("destructive").to_frame(), baseline])
        data = adt.read(table, time="hours", value="value", stress="celsius")
        return replace(KINDS["destructive"][0], reference=None).fit(data, method="mle").estimates

    assert fit(np.nan) == pytest.approx(fit(-400.0))


@pytest.mark.parametrize("kind", ["gamma", "inverse_gaussian"])
def test_a_coarse_gauge_keeps_the_rate(kind):
    model, data = KINDS[kind][0], kind_data(kind)
    coarse = model.fit(replace(data, value=np.round(data.value / 0.025) * 0.025), method="mle")
    assert "coarse gauge" in coarse.notes[0]
    found, fine = (
        f.life(threshold=0.4, at={"celsius": 80}).estimate("B50")
        for f in (coarse, kind_fit(kind, "mle"))
    )
    assert found.estimate == pytest.approx(fine.estimate, rel=0.06)


def test_a_decrease_names_the_unit_and_another_kind():
    data = kind_data("gamma")
    with pytest.raises(adt.InputError, match=r"unit \d+ at hours.*'wiener'"):
        KINDS["gamma"][0].fit(replace(data, value=np.where(data.time == 2000, 0.001, data.value)))


def test_units_that_start_from_their_own_reading():
    model = adt.WienerModel("linear", unit_effects=False)
    starts = np.array([[10.0], [11.0], [13.0]])
    steps = np.random.default_rng(1).normal(1, 0.3, (3, 20))
    values = np.hstack([starts, starts + steps.cumsum(axis=1)])
    table = pd.DataFrame(
        {"u": np.repeat([1, 2, 3], 21), "t": np.tile(np.arange(21), 3), "y": values.ravel()}
    )
    fit = model.fit(adt.read(table, unit="u", time="t", value="y"), method="mle")
    assert fit.log_likelihood == pytest.approx(
        stats.norm.logpdf(steps, steps.mean(), steps.std()).sum()
    )
    assert fit.life(threshold=40).mttf().item() == pytest.approx(
        (40 - starts.mean()) / steps.mean(), rel=1e-3
    )


def test_the_thesis_estimator_is_weibull_fits_by_cell():
    study = adt.example("led_weibull")
    table = study.data.to_frame().assign(x=lambda t: t.hours**0.65)
    sums = (
        table.assign(xy=-table.x * np.log(table.intensity), xx=table.x**2)
        .groupby(["celsius", "unit"])
        .sum()
    )
    fits = np.array([stats.gumbel_l.fit(-np.log(g.xy / g.xx)) for _, g in sums.groupby("celsius")])
    u = np.polyval(np.polyfit(1 / (np.array([25, 65, 105]) + 273.15), fits[:, 0], 1), 1 / 278.15)
    expected = (
        np.log(2) ** (1 / 0.65) * np.exp(u / 0.65) * special.gamma(1 + fits[:, 1].mean() / 0.65)
    )
    life = study.model.fit(study.data, method="two_stage").life(threshold=0.5, at=study.at)
    assert life.mttf().item() == pytest.approx(expected, rel=1e-4)


def test_weibull_rates_fit_weibull_data_better_than_lognormal_ones():
    study = adt.example("led_weibull")
    weibull, lognormal = (
        replace(study.model, rates=r).fit(study.data, method="mle")
        for r in ("weibull", "lognormal")
    )
    assert weibull.log_likelihood > lognormal.log_likelihood + 1


def test_paris_and_a_custom_shape_recover_known_parameters():
    creep = adt.CustomShape("creep", lambda xp, age, k: xp.log1p(age**k), parameters={"k": 1.0})
    plan = adt.Plan.grid({}, units=40, inspection_times=np.arange(1, 11))
    for model, own, method in (
        (
            adt.PathModel("paris", initial=1.0),
            {"paris_exponent": 3.0, "paris_exponent_sd": 0.1},
            "mle",
        ),
        (
            adt.PathModel(creep, initial=0.0, fixed={"path_scale": 1}),
            {"k": 0.8, "k_sd": 0.1},
            "bayes",
        ),
    ):
        truth = {"time_scale": 12.0, "time_scale_sd": 0.1, "noise": 0.005, **own}
        data = model.simulate(truth, plan, random_seed=1)
        assert_recovers(model.fit(data, method=method, random_seed=1, progressbar=False), truth)


def test_a_process_whose_units_start_apart_is_simulated_from_those_starts():
    model, truth = KINDS["gamma"]
    model = replace(model, initial="per_unit", initial_values=(0.0, 0.1))
    design = pd.DataFrame({"unit": [1, 1, 2, 2], "time": [0, 500, 0, 500], "celsius": 80})
    data = model.simulate(truth, design, random_seed=1)
    assert data.value[data.time == 0] == pytest.approx([0.0, 0.1])
