import numpy as np
import pytest
from cases import ARRHENIUS, PATH, path_data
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
