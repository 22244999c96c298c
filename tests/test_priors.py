from dataclasses import replace

import numpy as np
import pytest
from cases import ARRHENIUS, PATH, PATH_TRUTH, PLAN, path_data
from scipy import stats

import bayes_adt as adt
from bayes_adt import priors


@pytest.mark.parametrize(
    ("prior", "twin"),
    [
        (priors.Normal(1, 2), stats.norm(1, 2)),
        (priors.Normal(1, 2).on("x", priors.POSITIVE), stats.truncnorm(-0.5, np.inf, 1, 2)),
        (priors.HalfNormal(3), stats.halfnorm(0, 3)),
        (priors.LogNormal(2, 0.5), stats.lognorm(0.5, scale=2)),
        (priors.Uniform(1, 4), stats.uniform(1, 3)),
        (priors.Correlation(3), stats.beta(3, 3, -1, 2)),
    ],
)
def test_density_and_quantiles_are_scipys(prior, twin):
    shares = np.array([0.05, 0.4, 0.9])
    values = prior.quantile(shares)
    assert values == pytest.approx(twin.ppf(shares))
    assert np.diff(prior.log_density(values)) == pytest.approx(np.diff(twin.logpdf(values)))


@pytest.mark.parametrize("support", [priors.REAL, priors.POSITIVE])
def test_between_holds_the_stated_probability(support):
    prior = priors.Between(0.6, 0.8, probability=0.9).on("x", support)
    assert prior.quantile(np.array([0.05, 0.95])) == pytest.approx([0.6, 0.8])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"activation_enrgy": priors.Between(0.6, 0.8)}}, "Did you mean 'activation_e"),
        ({"priors": {"noise": priors.Uniform(-1, 1)}}, "cannot take"),
        ({"priors": {"noise": (0.1, 0.2)}}, "must come from"),
        ({"fixed": {"exponent": -1}}, "above 0"),
        ({"fixed": {"activation_energy": "16 kcal/mol"}}, "unit of activation energy"),
        ({"fixed": {"activation_energy": "67,5 kJ/mol"}}, "text such as"),
        ({"fixed": {"exponent": "1 eV"}}, "number"),
        ({"priors": {"noise": priors.HalfNormal(1, unit="kJ/mol")}}, "only an activation"),
        ({"fixed": {"exponent": 1}, "priors": {"exponent": priors.Between(1, 2)}}, "is fixed"),
    ],
)
def test_bad_priors_are_refused(options, message):
    with pytest.raises(adt.InputError, match=message):
        adt.PathModel("power", stress=ARRHENIUS, **options)


def test_prior_predictive_draws_follow_the_prior():
    model = adt.PathModel(
        PATH.shape, stress=ARRHENIUS, priors={"activation_energy": priors.Between(0.6, 0.8)}
    )
    drawn = model.prior_predictive(path_data(), draws=2000, random_seed=1)
    energy = drawn["activation_energy[celsius]"]
    assert float(((energy > 0.6) & (energy < 0.8)).mean()) == pytest.approx(0.95, abs=0.02)
    assert drawn["readings"].shape == (1, 2000, path_data().n_readings)


ENERGY, EV = "activation_energy[celsius]", 96.485332


@pytest.mark.parametrize(
    ("family", "numbers"),
    [
        (priors.Between, (60, 80)),
        (priors.Normal, (70, 5)),
        (priors.StudentT, (70, 5)),
        (priors.Uniform, (60, 80)),
        (priors.HalfNormal, (70,)),
        (priors.LogNormal, (70, 0.1)),
    ],
)
def test_a_prior_in_kilojoules_has_the_same_quantiles(family, numbers):
    shares = np.array([0.1, 0.7])
    given = family(*numbers, unit="kJ/mol").on(ENERGY, priors.REAL).quantile(shares)
    assert given * EV == pytest.approx(family(*numbers).on("x", priors.REAL).quantile(shares))


def test_an_energy_is_given_in_either_unit():
    for text, value in {"67.5 kJ/mol": 67.5 / EV, "0.7eV": 0.7, "7e-1 ev": 0.7}.items():
        model = adt.PathModel("power", stress=ARRHENIUS, fixed={"activation_energy": text})
        assert model.fixed[ENERGY] == pytest.approx(value)
    written = PATH_TRUTH | {"activation_energy": "60 kJ/mol"}
    plain = PATH_TRUTH | {"activation_energy": 60 / EV}
    first, second = (PATH.simulate(each, PLAN, random_seed=1) for each in (written, plain))
    assert first.value == pytest.approx(second.value, rel=1e-6)
    model = replace(PATH, reference={"celsius": 80})
    adt.Planner(model, written, threshold=0.5, at={"celsius": 40})


def test_a_study_file_takes_kilojoules(tmp_path):
    study = tmp_path / "study.toml"
    lead = '[stress.celsius]\nlink = "arrhenius"\nuse = 25\n[failure]\nthreshold = 1\n'
    lead += '[model]\nshape = "power"\n'
    study.write_text(lead + 'fixed = {activation_energy = "67.5 kJ/mol"}')
    assert adt.read_study(study).model.fixed[ENERGY] == pytest.approx(67.5 / EV)
    study.write_text(lead + '[priors]\nactivation_energy = {between = [60, 80], unit = "kJ/mol"}')
    assert adt.read_study(study).model.priors[ENERGY].upper == pytest.approx(80 / EV)


@pytest.mark.parametrize("method", ["mle", "two_stage"])
def test_a_fit_gives_its_energy_in_kilojoules_too(method):
    fit = replace(PATH, unit_effects=["time_scale"]).fit(path_data(), method=method)
    row = fit.derived().loc["activation_energy_kj_mol[celsius]"]
    assert list(row) == pytest.approx(list(fit.summary().loc[ENERGY] * EV))
    assert f"in kJ/mol it is {row.estimate:.1f}" in str(fit.details())
