"""The path model's life against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from cases import ARRHENIUS, PATH, PATH_TRUTH, PLAN, assert_recovers, quantile, true_life
from scipy import stats

import bayes_adt as adt

SIZE = 400_000


def effects(means, sds, correlation):
    covariance = np.outer(sds, sds) * np.array([[1, correlation], [correlation, 1]])
    return np.exp(np.random.default_rng(1).multivariate_normal(np.log(means), covariance, SIZE)).T


def assert_matches(life, lives, shares=(0.01, 0.1, 0.5)):
    assert [quantile(life, s) for s in shares] == pytest.approx(
        np.quantile(lives, shares), rel=0.01
    )
    assert life.failing[0] == pytest.approx(np.isfinite(lives).mean(), abs=0.003)
    assert life.mean()[0] == pytest.approx(lives[np.isfinite(lives)].mean(), rel=0.01)


@pytest.mark.parametrize("correlation", [-0.3, 0.995])
def test_life_with_a_random_exponent(correlation):
    scale, exponent = effects([20_000, 0.6], [0.4, 0.15], correlation)
    life = true_life(PATH, PATH_TRUTH | {"correlation[time_scale,exponent]": correlation}, 0.7)
    assert_matches(life, scale * (-np.log(0.7)) ** (1 / exponent))


def test_life_when_some_paths_never_cross():
    scale, asymptote = effects([1000, 1.2], [0.3, 0.25], 0.5)
    with np.errstate(invalid="ignore"):
        lives = np.nan_to_num(-scale * np.log(1 - 1 / asymptote), nan=np.inf, posinf=np.inf)
    truth = {"time_scale": 1000, "activation_energy": 0.5, "asymptote": 1.2, "noise": 0.1}
    truth |= {"time_scale_sd": 0.3, "asymptote_sd": 0.25, "correlation": 0.5}
    life = true_life(adt.PathModel("saturating", stress=ARRHENIUS), truth, 1.0)
    assert_matches(life, lives)
    assert life.failing[0] == pytest.approx(stats.norm.cdf(np.log(1.2) / 0.25))
    assert quantile(life, 0.9) == np.inf


def test_life_with_an_initial_value_for_each_unit():
    scale, initial = effects([1000, 50], [0.3, 0.05], -0.4)
    truth = {"time_scale": 1000, "activation_energy": 0.5, "initial": 50, "noise": 0.1}
    truth |= {"time_scale_sd": 0.3, "initial_sd": 0.05, "correlation": -0.4}
    model = adt.PathModel("exponential", stress=ARRHENIUS)
    assert_matches(true_life(model, truth, 30), scale * np.log(initial / 30))
    assert_matches(true_life(model, truth, "60%"), scale * -np.log(0.6))


def test_mttf_exists_only_from_one_over_e_upwards():
    assert np.isfinite(true_life(PATH, PATH_TRUTH, 0.37).mean()[0])
    assert true_life(PATH, PATH_TRUTH, 0.36).mean()[0] == np.inf


def test_a_floor_on_the_exponent_keeps_mttf_finite():
    scale, exponent = effects([20_000, 0.6], [0.4, 0.15], -0.3)
    lives = (scale * (-np.log(0.2)) ** (1 / exponent))[exponent > 0.5]
    assert_matches(true_life(PATH, PATH_TRUTH, 0.2, min_exponent=0.5), lives)


@pytest.mark.parametrize("noise", ["normal", "lognormal", "student_t"])
def test_each_noise_recovers_known_parameters(noise):
    model = replace(PATH, noise=noise)
    assert_recovers(
        model.fit(model.simulate(PATH_TRUTH, PLAN, random_seed=3), method="mle"), PATH_TRUTH
    )


def test_two_stresses_and_their_interaction_are_recovered():
    stress = {"celsius": "eyring", "volts": "power"}
    model = adt.PathModel(
        "linear", stress=stress, interactions=[("celsius", "volts")], fixed={"path_scale": 1}
    )
    truth = {"time_scale": 100, "activation_energy[celsius]": 0.3, "stress_exponent[volts]": 1.5}
    truth |= {"interaction[celsius,volts]": 0.2, "time_scale_sd": 0.1, "noise": 0.05}
    levels = {"celsius": [50, 50, 90, 90], "volts": [1, 3, 1, 3]}
    data = model.simulate(
        truth, adt.Plan.grid(levels, units=8, inspection_times=[0, 50, 100, 200]), random_seed=1
    )
    assert_recovers(model.fit(data, method="mle"), truth)
    with pytest.raises(adt.InputError, match=r"interaction.* cannot be estimated"):
        model.fit(data.exclude(where={"celsius": 90, "volts": 3}))


def test_simulate_names_a_missing_parameter():
    with pytest.raises(adt.InputError, match="No value is given for noise"):
        PATH.simulate({k: v for k, v in PATH_TRUTH.items() if k != "noise"}, PLAN)
