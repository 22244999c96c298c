from dataclasses import replace

import numpy as np
import pytest
from cases import PATH, PATH_TRUTH, USE, assert_recovers, path_data, path_fit

import bayes_adt as adt
from bayes_adt.compat import _arviz
from bayes_adt.engines.nuts import sampler as nuts


def test_recovers_known_parameters():
    fit = path_fit("bayes")
    assert_recovers(fit, PATH_TRUTH)
    assert fit.diagnostics["divergences"] == 0
    assert not fit.life(threshold=0.5, at=USE).warnings


def test_arviz_reads_the_draws():
    idata = path_fit("bayes").idata
    assert idata.posterior["unit_time_scale"].dims == ("chain", "draw", "unit")
    assert float(_arviz().rhat(idata)["unit_exponent"].max()) < 1.01


def test_the_seed_fixes_the_draws():
    again = PATH.fit(path_data(), random_seed=1, progressbar=False, cores=1)
    assert again.estimates == path_fit("bayes").estimates


def test_units_of_measure_change_nothing():
    data = path_data()
    stress = {"celsius": data.stress["celsius"] + 273.15}
    data = replace(data, time=data.time / 24, value=data.value * 100, stress=stress)
    model = adt.PathModel(PATH.shape, stress={"celsius": adt.Stress("arrhenius", scale="K")})
    life = model.fit(data, random_seed=2, progressbar=False).life(
        threshold=50, at={"celsius": 303.15}
    )
    expected = path_fit("bayes").life(threshold=0.5, at=USE).summary()
    assert 24 * life.summary().to_numpy() == pytest.approx(expected.to_numpy(), rel=0.05)


def test_a_short_run_says_so_wherever_its_numbers_appear():
    with pytest.warns(adt.ConvergenceWarning, match="Raise `draws`"):
        fit = PATH.fit(path_data(), draws=20, random_seed=1, progressbar=False)
    life = fit.life(threshold=0.5, at=USE)
    assert not fit.converged
    for shown in (fit, fit.summary(), fit.unit_effects(), life, life.summary(), life.mttf()):
        assert "NOT CONVERGED" in repr(shown)


@pytest.mark.parametrize(
    ("diagnostics", "advice"),
    [({"max_rhat": 1.05}, "chains disagree"), ({"divergences": 3}, "target_accept")],
)
def test_each_failed_check_has_advice(diagnostics, advice):
    (message,) = nuts._problems({"max_rhat": 1.0, "min_ess": 900, "divergences": 0} | diagnostics)
    assert advice in message


def test_one_stress_level_leans_on_the_users_prior_and_says_so():
    data = path_data().exclude(where={"celsius": 50}).exclude(where={"celsius": 110})
    model = replace(PATH, priors={"activation_energy": adt.priors.Between(0.3, 0.5)})
    fit = model.fit(data, random_seed=1, progressbar=False)
    energy = fit.summary().loc["activation_energy[celsius]"]
    assert list(energy) == pytest.approx([0.4, 0.3, 0.5], abs=0.015)
    assert fit.priors.source["activation_energy[celsius]"] == "yours"
    with pytest.warns(adt.AdtWarning, match="Your prior on activation_energy"):
        fit.life(threshold=0.5, at=USE)


def test_predictive_intervals_cover_the_readings():
    fit, observed = path_fit("bayes"), path_data().value
    same, new = (fit.posterior_predictive(new_units=new, random_seed=1)[0] for new in (False, True))
    for draws in (same, new):
        lower, upper = np.quantile(draws, [0.05, 0.95], axis=0)
        assert 0.83 < np.mean((lower < observed) & (observed < upper)) < 0.98
    assert float(same.std("draw").mean()) < 0.5 * float(new.std("draw").mean())
