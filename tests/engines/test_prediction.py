from dataclasses import replace

import numpy as np
import pytest
from cases import KINDS, USE, kind_fit, path_fit

import bayes_adt as adt


@pytest.mark.parametrize(
    "kind", ["path", "reciprocal_weibull", "diffusion", "wiener", "gamma", "inverse_gaussian"]
)
def test_remaining_life_covers_what_new_units_then_do(kind):
    model, truth = KINDS[kind]
    quiet = truth | ({"noise": 1e-9} if "noise" in truth else {})
    plan = adt.Plan.grid({"celsius": [90]}, units=150, inspection_times=np.arange(1, 2001) * 25.0)
    future = model.simulate(quiet, plan, random_seed=5)
    beyond = (model.sign * (future.value - 0.5) >= 0).reshape(150, -1)
    lives = np.where(beyond.any(axis=1), 25 * beyond.argmax(axis=1) + 12.5, np.inf)
    seen = future.select((future.time % 500 == 0) & (future.time <= 2000))
    seen = replace(
        seen, value=seen.value + np.random.default_rng(1).normal(0, truth.get("noise", 0), 600)
    )
    found = kind_fit(kind, "mle").remaining_life(threshold=0.5, data=seen, ci_prob=0.8)
    left = np.maximum(lives - 2000, 0)
    # Wider than binomial error, since all units share the error of the fitted parameters.
    assert 0.67 < np.mean((found.lower <= left) & (left <= found.upper)) < 0.93
    assert np.corrcoef(found.estimate[np.isfinite(left)], left[np.isfinite(left)])[0, 1] > 0.6


def test_remaining_life_in_use_is_longer_by_the_acceleration_factor():
    fit = path_fit("bayes")
    on_test, in_use = (fit.remaining_life(threshold=0.5, at=at) for at in (None, USE))
    factor = float(fit.life(threshold=0.5, at=USE).acceleration_factor({"celsius": 50}).median())
    assert (in_use.estimate / on_test.estimate).iloc[:12].to_numpy() == pytest.approx(
        factor, rel=0.03
    )
    failed = fit.data.value[fit.data.last_row] < 0.47
    assert failed.any()
    assert np.all(on_test.probability_failed[failed] > 0.95)


@pytest.mark.parametrize("method", ["bayes", "mle", "two_stage"])
def test_at_the_thermal_index_the_life_is_just_met(method):
    fit = path_fit(method)
    # The delta method is not quite the same on the scales of stress and of life.
    tolerance = 0.01 if method == "bayes" else 0.05
    index = fit.stress_for_life(50_000, threshold=0.5, target="B10")
    lives = [fit.life(threshold=0.5, at={"celsius": level}).estimate("B10") for level in index]
    assert [life[k] for k, life in enumerate(lives)] == pytest.approx([50_000] * 3, rel=tolerance)
