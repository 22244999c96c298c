"""Priors from past tests, against conjugate formulas and on a simulated family."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import bayes_adt as adt
from bayes_adt.learning import pooling
from bayes_adt.priors import LogNormal, Mixture, Normal, StudentT

HEAT = {"stress": {"celsius": "arrhenius"}, "initial": 1.0}
FAST = {"method": "laplace", "random_seed": 1}
QUESTION = {"threshold": 0.7, "at": {"celsius": 40}}
ENERGY = "activation_energy[celsius]"
TRUTH = {"time_scale": 20_000, "exponent": 0.8, "time_scale_sd": 0.2, "exponent_sd": 0.04}


def simulated(energy, seed, levels=(70, 90, 110), units=8):
    model = adt.PathModel("weibull_exponential", **HEAT, reference={"celsius": 110})
    plan = adt.Plan.grid({"celsius": levels}, units=units, inspection_times=range(750, 6001, 750))
    truth = TRUTH | {"activation_energy": energy, "noise": 0.004}
    return model.simulate(truth, plan, random_seed=seed)


def true_b50(energy):
    slowing = np.exp(energy * 11604.518 * (1 / 313.15 - 1 / 383.15))
    return 20_000 * slowing * (-np.log(0.7)) ** (1 / 0.8)


@cache
def past():
    energies = enumerate([0.66, 0.7, 0.74])
    return [adt.RobustModel(**HEAT).fit(simulated(e, k), **FAST) for k, e in energies]


@cache
def learnt():
    return adt.learn_priors(past())


@cache
def new_fit(energy, informed=True):
    model = adt.RobustModel(**HEAT, priors=learnt() if informed else {})
    return model.fit(simulated(energy, 9, (90, 110), 5 if energy > 0.5 else 15), **FAST)


def test_a_mixture_has_scipys_density_and_quantiles():
    mixture = Mixture.of(LogNormal(0.7, 0.2), StudentT(0.5, 2.0), 0.3)
    twins = {0.7: stats.lognorm(0.2, scale=0.7), 0.3: stats.t(4, 0.5, 2.0)}
    shares = np.array([0.01, 0.2, 0.5, 0.9])
    values = mixture.quantile(shares)
    assert sum(w * each.cdf(values) for w, each in twins.items()) == pytest.approx(shares, abs=1e-4)
    density = sum(w * each.pdf(values) for w, each in twins.items())
    assert np.exp(mixture.log_density(values)) == pytest.approx(density)


def test_pooling_is_the_normal_hierarchical_model():
    """Each test measures its value with an sd of 0.1. The family's mean is integrated exactly."""
    seen, spread, rng = np.array([0.3, 0.5, 0.45, 0.7]), 0.25, np.random.default_rng(0)
    tests = [pooling.Estimated(rng.normal(e, 0.1, 20_000), Normal(0, 100)) for e in seen]

    def moments(sd):
        own, between = sd**2 + 0.01, 1 - spread**2
        weight = stats.lognorm.pdf(sd, 0.6, scale=spread * np.exp(-0.36))
        weight *= stats.multivariate_normal.pdf(seen, cov=own * np.eye(4) + between)
        variance = 1 / (4 / own + 1 / between)
        mean = variance * seen.sum() / own
        return weight * np.array([1, mean, mean**2 + variance + sd**2])

    total, first, second = integrate.quad_vec(moments, 0.03, 2)[0]
    expected = first / total, np.sqrt(second / total - (first / total) ** 2)
    found = pooling.predictive(tests, pooling.Moments(0, 1), spread, on_log=False)
    assert found == pytest.approx(expected, rel=0.05)


def test_past_tests_narrow_the_life_of_a_related_product():
    plain, informed = (
        new_fit(0.7, each).life(**QUESTION).estimate("B50") for each in (False, True)
    )
    assert informed.lower < true_b50(0.7) < informed.upper
    assert np.log(informed.upper / informed.lower) < 0.75 * np.log(plain.upper / plain.lower)
    assert not new_fit(0.7).check()["past tests"].problem
    assert new_fit(0.7).priors.source[ENERGY] == "past tests"
    assert learnt()[ENERGY].quantile(0.5) == pytest.approx(0.7, rel=0.08)


def test_a_stranger_is_not_dragged_along_and_the_conflict_is_named():
    fit = new_fit(0.25)
    _, lower, upper = fit.life(**QUESTION).estimate("B50")
    assert lower < true_b50(0.25) < upper
    assert fit.check()["past tests"].problem
    assert any(f"conflicts with the past tests: {ENERGY}" in each for each in fit.warnings)


def test_pymc_has_the_learnt_density():
    import pymc as pm

    prior, values = learnt()[ENERGY], np.array([-0.2, 0.3, 0.7, 2.0])
    with pm.Model():
        variable = prior.to_pymc(pm, "energy")
    assert pm.logp(variable, values).eval() == pytest.approx(prior.log_density(values))


def test_a_study_file_names_saved_fits_and_the_new_fit_keeps_their_priors():
    Path("old").mkdir()
    for k, fit in enumerate(past()):
        fit.save(f"old/{k}.nc")
    text = (
        '[stress.celsius]\nlink = "arrhenius"\nuse = 40\n[failure]\nthreshold = 0.7\n'
        '[priors]\nexponent = { between = [0.7, 0.9] }\n[model]\nkind = "robust"\n'
        'product = "polymer"\npast_fits = ["old/0.nc", "old\\1.nc", "old/2.nc"]\n'
    )
    Path("study.toml").write_text(text)
    model = adt.read_study("study.toml").model
    assert (model.product, model.priors[ENERGY]) == ("polymer", learnt()[ENERGY])
    assert model.priors["exponent"] == adt.priors.Between(0.7, 0.9)
    new_fit(0.25).save("new.nc")
    assert repr(adt.load("new.nc")) == repr(new_fit(0.25))
    Path("study.toml").write_text(text.replace("old/2", "old/9"))
    with pytest.raises(adt.InputError, match=r"9\.nc"):
        adt.read_study("study.toml")


def test_priors_on_a_stress_of_another_name_are_said_to_be_unused():
    table = simulated(0.7, 9).to_frame().rename(columns={"celsius": "T"})
    data = adt.read(table, unit="unit", time="time", value="value", stress="T")
    fit = adt.PathModel("weibull_exponential", stress={"T": "arrhenius"}, priors=learnt())
    assert any(ENERGY in note and "not used" in note for note in fit.fit(data, **FAST).notes)


def test_what_cannot_be_learnt_from_is_refused():
    power = adt.PathModel("power", stress={"celsius": "power"}).fit(simulated(0.7, 5), method="mle")
    for fits, words in (
        ([], "at least one"),
        (["fit.nc"], "is a str"),
        ([past()[0], past()[1], past()[0]], "1 and 3 have the same readings"),
        ([past()[0], power], "power link"),
    ):
        with pytest.raises(adt.InputError, match=words):
            adt.learn_priors(fits)
