"""`fit.idata` in ArviZ and PyMC, against closed forms and brute force."""

import pickle
from dataclasses import replace
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pytest
from cases import KINDS, PATH, PLAN, kind_data
from scipy import special, stats

import bayes_adt as adt
from bayes_adt.compat import _arviz
from bayes_adt.engines.nuts.pymc_model import pm, pymc_model
from bayes_adt.results import arviz_groups
from bayes_adt.results.result import Result

az = _arviz()
pytestmark = pytest.mark.filterwarnings("ignore:Estimated shape parameter")


def quick(model, data):
    return model.fit(data, method="laplace", draws=500, random_seed=1)


@cache
def fitted(kind):
    if kind == "additive":
        model = replace(PATH, shape="linear", initial="per_unit", direction="rising")
        truth = {"time_scale": 2e3, "activation_energy": 0.3, "time_scale_sd": 0.3, "noise": 0.05}
        data = model.simulate(truth | {"initial": 5, "initial_sd": 0.5}, PLAN, random_seed=1)
        return quick(model, data)
    if kind != "batches":
        return quick(KINDS[kind][0], kind_data(kind))
    data = kind_data("destructive")
    lot = data.unit % 5
    value = data.value * np.exp(0.05 * (lot - 2))
    limit = np.quantile(value, 0.1)
    data = replace(
        data,
        batch=lot.astype(str).astype(object),
        value=np.maximum(value, limit),
        censored=-(value < limit).astype(int),
    )
    return quick(KINDS["destructive"][0], data)


def values(fit, group):
    return fit.idata[group]["readings"].to_numpy()


def draw_of(fit, k):
    return {name: each.to_numpy()[0, k] for name, each in fit.idata.posterior.data_vars.items()}


def time_scales(fit, p):
    coldness = 1 / (fit.data.stress["celsius"] + 273.15) - 1 / 353.15
    return p["time_scale"] * np.exp(p["activation_energy[celsius]"] * coldness / 8.617333e-5)


@pytest.mark.parametrize("kind", [*KINDS, "batches"])
def test_loo_counts_the_parameters_and_replicates_follow_the_readings(kind):
    fit = fitted(kind)
    each = values(fit, "log_likelihood")[0]
    assert each.shape == (500, fit.data.n_units)
    loo = az.loo(fit.idata)
    assert 2 < (loo.p_loo if hasattr(loo, "p_loo") else loo.p) < 12
    again = values(fit, "posterior_predictive")[0]
    misses = (again.mean(axis=0) - values(fit, "observed_data")) / (again.std(axis=0) + 1e-9)
    assert 0.3 < misses.std() < 1.2


def test_a_wiener_unit_is_multivariate_normal():
    fit = fitted("wiener")
    data, p = fit.data, draw_of(fit, 7)
    change = (data.time / time_scales(fit, p)) ** p["exponent"]
    for unit in (0, 20, 35):
        mean, y = change[data.unit == unit], data.value[data.unit == unit]
        walk = p["volatility"] ** 2 * np.minimum.outer(mean, mean)
        z = np.linspace(-7, 7, 1401)
        misses = y - np.exp(p["drift_sd"] * z)[:, None] * mean
        terms = stats.multivariate_normal(cov=walk).logpdf(misses) + stats.norm.logpdf(z)
        expected = special.logsumexp(terms) + np.log(0.01)
        assert values(fit, "log_likelihood")[0, 7, unit] == pytest.approx(expected, abs=0.01)


def test_a_path_unit_has_its_two_effects_integrated_out():
    fit = fitted("path")
    data, p = fit.data, draw_of(fit, 7)
    a, b = np.meshgrid(*[np.linspace(-6, 6, 301)] * 2)
    rho = p["correlation[time_scale,exponent]"]
    exponent = p["exponent"] * np.exp(p["exponent_sd"] * (rho * a + np.sqrt(1 - rho**2) * b))
    for unit in (0, 20, 35):
        rows = data.unit == unit
        ages = (data.time / time_scales(fit, p))[rows, None, None] / np.exp(p["time_scale_sd"] * a)
        each = stats.norm.logpdf(
            data.value[rows, None, None], np.exp(-(ages**exponent)), p["noise"]
        )
        terms = each.sum(axis=0) + stats.norm.logpdf(a) + stats.norm.logpdf(b)
        expected = special.logsumexp(terms) + 2 * np.log(0.04)
        assert values(fit, "log_likelihood")[0, 7, unit] == pytest.approx(expected, abs=0.02)


def test_a_censored_specimen_of_a_batch_has_the_closed_form():
    fit = fitted("batches")
    data, p = fit.data, draw_of(fit, 7)
    decay = np.exp(-((data.time / time_scales(fit, p)) ** p["exponent"]))
    law = stats.lognorm(p["noise"], scale=p["unit_initial"][data.batch.astype(int)] * decay)
    expected = np.where(data.censored, law.logcdf(data.value), law.logpdf(data.value))
    assert values(fit, "log_likelihood")[0, 7] == pytest.approx(expected, abs=1e-4)
    assert values(fit, "posterior_predictive").min() == data.value.min()


def test_the_groups_are_computed_once_and_only_when_read(monkeypatch, tmp_path):
    calls, name = [], "pointwise_log_likelihood"
    real = getattr(arviz_groups, name)
    monkeypatch.setattr(arviz_groups, name, lambda fit: calls.append(1) or real(fit))
    monkeypatch.setattr(arviz_groups, "new_readings", None)
    fit = replace(fitted("gamma"))
    repr(fit.idata), fit.idata.posterior["exponent"].mean(), fit.save(tmp_path / "fit.nc")
    assert not calls
    az.loo(fit.idata), az.loo(fit.idata.copy())
    assert calls == [1]


def test_a_loaded_or_pickled_fit_has_the_same_groups(tmp_path):
    fit = fitted("path")
    fit.save(tmp_path / "fit.nc")
    for other in (adt.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        for group in ("log_likelihood", "posterior_predictive"):
            np.testing.assert_allclose(values(other, group), values(fit, group))


def test_compare_prefers_the_true_shape_and_takes_an_average():
    true = fitted("path")
    wrong = quick(replace(PATH, shape="exponential"), true.data)
    average = adt.Fit(
        Result({"a": true.result.best, "b": wrong.result.best}, {"a": 0.7, "b": 0.3}, 1)
    )
    table = az.compare({"wrong": wrong.idata, "average": average.idata, "true": true.idata})
    assert table.index[0] == "true"
    own = average.idata.posterior["model"].to_numpy()[0] == 0
    means = values(average, "log_likelihood")[0, own].mean(axis=0)
    assert means == pytest.approx(values(true, "log_likelihood")[0].mean(axis=0), abs=0.2)
    assert values(average, "posterior_predictive").shape == (1, 500, len(true.data.value))


def test_nuts_keeps_its_chains_and_can_be_plotted():
    model, data = KINDS["gamma"][0], kind_data("gamma")
    fit = model.fit(data, draws=200, chains=2, tune=200, random_seed=1, progressbar=False)
    found = values(fit, "log_likelihood")
    assert found.shape == (2, 200, 36)
    expected = values(fitted("gamma"), "log_likelihood").mean(axis=(0, 1))
    assert found.mean(axis=(0, 1)) == pytest.approx(expected, abs=0.25)
    az.loo(fit.idata)
    if hasattr(az, "plot_ppc_dist"):
        az.plot_ppc_dist(fit.idata, num_samples=5)
    else:
        az.plot_ppc(fit.idata, num_pp_samples=5)
    plt.close("all")


@pytest.mark.parametrize("centred", [True, False])
@pytest.mark.parametrize("kind", [*KINDS, "additive", "batches"])
def test_pymc_predicts_the_fitted_units(kind, centred, caplog):
    fit = fitted(kind)
    model = pymc_model(fit.result.best.problem, centred)
    name = "readings_exact" if kind == "batches" else "readings"
    with caplog.at_level("INFO", "pymc"):
        found = pm.sample_posterior_predictive(
            fit.idata.isel(draw=slice(0, None, 10)),
            model=model,
            var_names=[name],
            random_seed=1,
            progressbar=False,
            compile_kwargs={"mode": "FAST_COMPILE"},
        ).posterior_predictive[name][0]
    assert f"Sampling: [{name}]" in caplog.messages
    misses = found.to_numpy() - model[f"data_observed_{name}"].get_value()
    if "noise" in fit.estimates:
        assert misses.std() < 1.6 * fit.estimates["noise"]
    assert 0.7 < (misses.mean(axis=0) / misses.std(axis=0)).std() < 1.2


def test_a_stress_may_have_a_slash_in_its_name():
    data = kind_data("gamma")
    data = replace(data, stress={"A/cm2": data.stress["celsius"]})
    fit = quick(replace(KINDS["gamma"][0], stress={"A/cm2": "power"}, reference=None), data)
    assert any("cm2" in name for name in fit.idata.posterior.data_vars)
