"""Grids, summaries and proposals against brute force, over wide ranges of the parameters."""

import numpy as np
import pandas as pd
import pytest
from cases import INPUTS, kind_fit, true_life
from scipy import optimize, stats

import bayes_adt as adt

SHARES = (0.01, 0.1, 0.5)
ONE_CELL = adt.Plan.grid({}, units=2, inspection_times=[1, 2])
NORMAL = stats.norm.ppf(stats.qmc.Sobol(3, seed=0).random(2**20)).T


def spread(rng, low=0.01, high=1.5):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def assert_quantiles(life, expected):
    found = [float(life.log_quantile(share)[0]) for share in SHARES]
    assert found == pytest.approx(expected, abs=0.01)
    assert life.error < 0.01


def solved(cdf):
    return [optimize.brentq(lambda x, q=q: cdf(x) - q, -30, 30, xtol=1e-4) for q in SHARES]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("threshold", ["90%", 0.6])
def test_a_path_life_is_that_of_a_million_units(seed, threshold):
    rng = np.random.default_rng(seed)
    sds = [spread(rng), spread(rng, high=0.4), spread(rng, 0.005, 0.1)]
    sds = [0.1, 0.25, 0.03] if seed == 0 else sds
    r = rng.uniform(-0.9, 0.9) * (seed > 0)
    p = {"time_scale": 1.0, "exponent": 0.6, "initial": 1.0, "noise": 0.01}
    p |= dict(zip(("time_scale_sd", "exponent_sd", "initial_sd"), sds, strict=True))
    p["correlation[time_scale,exponent]"] = r
    exponent = 0.6 * np.exp(sds[1] * (r * NORMAL[0] + np.sqrt(1 - r**2) * NORMAL[1]))
    damage = -np.log(0.9) if threshold == "90%" else sds[2] * NORMAL[2] - np.log(0.6)
    log_lives = sds[0] * NORMAL[0] + np.log(np.maximum(damage, 1e-300)) / exponent
    model = adt.PathModel("weibull_exponential", initial="per_unit")
    assert_quantiles(true_life(model, p, threshold, ONE_CELL), np.quantile(log_lives, SHARES))


@pytest.mark.parametrize("seed", range(10))
def test_a_destructive_life_is_that_of_a_million_specimens(seed):
    rng = np.random.default_rng(seed)
    sds, r = [spread(rng), spread(rng, 0.05, 4), spread(rng, 0.05, 4)], rng.uniform(-0.9, 0.9)
    p = {"time_scale": 1.0, "initial": 100.0, "correlation[time_scale,initial]": r}
    p |= dict(zip(("time_scale_sd", "initial_sd", "noise"), sds, strict=True))
    start = 100 + sds[1] * (r * NORMAL[0] + np.sqrt(1 - r**2) * NORMAL[1]) + sds[2] * NORMAL[2]
    log_lives = sds[0] * NORMAL[0] + np.log(np.maximum(start - 80, 1e-300))
    model = adt.DestructiveModel("linear", direction="falling", initial="estimate")
    design = pd.DataFrame({"time": [1.0, 2.0], "batch": ["a", "b"]})
    life = true_life(model, p, 80, design)
    assert_quantiles(life, np.quantile(log_lives, SHARES))
    assert life.mean()[0] == pytest.approx(np.exp(log_lives).mean(), rel=0.01)


PASSED = {
    adt.GammaModel: lambda change, way, v: stats.gamma.sf(way, change / v, scale=v),
    adt.InverseGaussianModel: lambda change, way, v: stats.invgauss.sf(
        way, v / change, scale=change**2 / v
    ),
    adt.DiffusionModel: lambda change, way, v: stats.invgauss.cdf(
        change, v / way, scale=way**2 / v
    ),
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", PASSED)
def test_a_process_life_is_that_of_all_its_starts_and_paces(kind, seed):
    rng = np.random.default_rng(seed)
    starts = np.minimum(rng.lognormal(0, 0.6, 300 if seed < 2 else 3), 9.0)
    volatility, sd = spread(rng, 0.01, 0.5), spread(rng) * (seed >= 2)
    model = kind("linear", initial="per_unit", initial_values=tuple(starts), unit_effects=sd > 0)
    p = {"time_scale": 1.0, "volatility": volatility} | ({"time_scale_sd": sd} if sd else {})
    paces = sd * stats.norm.ppf((np.arange(6000) + 0.5) / 6000)[:, None] if sd else 0.0

    def cdf(log_time):
        change = np.clip(np.exp(log_time - paces), 1e-2, 1e3)
        return np.nan_to_num(PASSED[kind](change, 10 - starts, volatility**2)).mean()

    assert_quantiles(true_life(model, p, 10, ONE_CELL), solved(cdf))


@pytest.mark.parametrize("seed", range(4))
def test_a_wiener_life_is_that_of_all_its_drifts(seed):
    rng = np.random.default_rng(seed)
    volatility, sd = spread(rng, 0.02, 0.5), spread(rng, high=0.8)
    drift = np.exp(sd * stats.norm.ppf((np.arange(6000) + 0.5) / 6000))
    life = stats.invgauss(volatility**2 / (10 * drift), scale=100 / volatility**2)
    p = {"time_scale": 1.0, "volatility": volatility, "drift_sd": sd}
    expected = solved(lambda x: life.cdf(np.clip(np.exp(x), 1e-2, 1e3)).mean())
    assert_quantiles(true_life(adt.WienerModel("linear", initial=0), p, 10, ONE_CELL), expected)


def test_a_fit_keeps_every_start():
    rng = np.random.default_rng(0)
    starts = rng.lognormal(0, 0.6, 40)
    steps = np.column_stack([starts, rng.gamma(20, 0.01, (40, 3))]).cumsum(axis=1)
    table = pd.DataFrame({"u": np.repeat(range(40), 4), "t": [0, 1, 2, 3] * 40, "y": steps.ravel()})
    data = adt.read(table, unit="u", time="t", value="y")
    fit = adt.GammaModel("linear", unit_effects=False).fit(data, method="mle")
    assert fit.model.initial_values == pytest.approx(np.sort(starts))


@pytest.mark.parametrize("kind", ["reciprocal_weibull", "path"])
def test_a_barely_read_unit_has_the_life_of_a_new_one(kind):
    fit, at = kind_fit(kind, "laplace"), {"celsius": 50}
    table = pd.DataFrame({"unit": ["new"], "hours": [1e-4], "value": [1.0], "celsius": [50.0]})
    unit = adt.read(table, unit="unit", time="hours", value="value", stress="celsius")
    left = fit.remaining_life(threshold=0.5, data=unit, random_seed=1).iloc[0]
    failed = 1 - fit.life(threshold=0.5, at=at).reliability([left.lower, left.estimate, left.upper])
    assert failed.mean(["chain", "draw"]).values == pytest.approx([0.025, 0.5, 0.975], abs=0.008)


@pytest.mark.parametrize(("limit", "direction"), [(3.5, "rising"), (1.5, "falling")])
def test_batches_without_a_trend_get_a_life_and_a_warning(limit, direction):
    data = adt.read(INPUTS / "no_trend_batches.csv", time="month", value="moisture", batch="batch")
    effects = ["initial", "time_scale"]
    model = adt.DestructiveModel("linear", batch_effects=effects, direction=direction)
    life = model.fit(data, method="laplace", random_seed=1).life(threshold=limit)
    assert life.estimate("B50").lower > 24
    assert any("no clear degradation" in each for each in life.warnings)
