"""All options at once under every method and tool; and what is refused, or left to the prior."""

from dataclasses import replace

import numpy as np
import pytest
from cases import KINDS, assert_recovers
from option_cases import (
    ALL_OPTIONS,
    TRUTH,
    USE,
    all_data,
    all_fit,
    design,
    known_fit,
    truth_of,
    with_only,
)

import bayes_adt as adt
from bayes_adt.backend import NUMPY
from bayes_adt.problems.problem import Problem

PROCESSES = ["diffusion", "wiener", "gamma", "inverse_gaussian"]


@pytest.mark.parametrize("kind", ALL_OPTIONS)
def test_the_posterior_recovers_the_truth(kind):
    assert_recovers(all_fit(kind, "laplace"), truth_of(kind))


@pytest.mark.parametrize("kind", ALL_OPTIONS)
def test_maximum_likelihood_lies_within_the_posterior(kind):
    estimates = all_fit(kind, "mle").estimates
    assert all_fit(kind, "mle").converged
    kept = ("time_scale", "activation_energy[celsius]", "exponent", "early_change", "noise")
    summary = all_fit(kind, "laplace").summary()
    for name in kept:
        assert summary.lower[name] < estimates[name] < summary.upper[name], name


def test_nuts_agrees_with_the_fast_posterior():
    slow, fast = (all_fit("destructive", m).summary(ci_prob=0.8) for m in ("bayes", "laplace"))
    gaps = (slow.estimate - fast.estimate) / (fast.upper - fast.lower)
    assert gaps.abs().max() < 0.15


@pytest.mark.parametrize("method", ["laplace", "mle"])
@pytest.mark.parametrize("kind", ALL_OPTIONS)
def test_a_saved_fit_gives_the_same_answers(kind, method, tmp_path):
    fit = all_fit(kind, method)
    fit.save(tmp_path / "fit.nc")
    again, at = adt.load(tmp_path / "fit.nc"), USE | {"batch": "L2"}
    assert again.model == fit.model
    assert again.predict(5000, at=at).to_numpy() == pytest.approx(fit.predict(5000, at=at).values)
    assert not [each.name for each in again.check().problems if each.name != "priors"]


@pytest.mark.parametrize("kind", ALL_OPTIONS)
def test_idata_and_the_predictive_draws_hold_the_groups(kind):
    fit, data = all_fit(kind, "laplace"), all_data(kind)
    assert list(fit.idata.posterior["batch_z"].coords["batch"]) == ["L0", "L1", "L2", "L3"]
    (pointwise,) = fit.idata.log_likelihood.data_vars.values()
    assert pointwise.shape[-1] == data.n_units
    assert np.isfinite(pointwise).all()
    again = fit.posterior_predictive(draws=200, random_seed=1).mean(["chain", "draw"])
    assert np.std(again - data.value) < 0.006
    prior = ALL_OPTIONS[kind].prior_predictive(data, draws=50, random_seed=1)
    assert np.isfinite(prior["readings"]).all()
    assert set(truth_of(kind)) <= set(prior)


@pytest.mark.parametrize("kind", ALL_OPTIONS)
def test_pymc_has_the_numpy_likelihood(kind):
    from bayes_adt.engines.nuts.pymc_model import pymc_model

    rng, data = np.random.default_rng(1), all_data(kind)
    z = {"batch_z": rng.normal(size=4), "cell_z": rng.normal(size=5)}
    z["inspection_z"] = rng.normal(size=7)
    part = known_fit(ALL_OPTIONS[kind], data, TRUTH, 1, **z).result.best
    model, obs, p = part.model, part.problem.observations, part.points
    own = model.population.draw(rng, (obs.n_units, 1, 1))
    expected = model.log_likelihood(obs, p, model.effects_from(NUMPY, obs, p, own)).sum()
    plain = pymc_model(part.problem, centred=False)
    point = zip(part.space.coordinates(p)[:, 0], part.space.free, strict=False)
    values = [*(c * each.step for c, each in point), *z.values(), *(e.ravel() for e in own)]
    named = {v.name: value for v, value in zip(plain.value_vars, values, strict=True)}
    found = plain.compile_fn(plain.observedlogp, inputs=plain.value_vars, mode="FAST_COMPILE")
    assert found(named) == pytest.approx(expected, rel=1e-9)
    assert set(z) <= set(ALL_OPTIONS[kind].to_pymc(data).named_vars)


@pytest.mark.parametrize("held_out", [{"until": 2000}, {"lowest_stress": True}])
@pytest.mark.parametrize("kind", ALL_OPTIONS)
def test_backtests_cover_the_held_out_readings(kind, held_out):
    """One test's readings share their ovens and days, so its coverage is far from 90 % by chance.
    A forecast that is far too wide or too narrow also shows in its standardised errors."""
    data = all_data(kind)
    found = adt.backtest(
        ALL_OPTIONS[kind], data, method="laplace", random_seed=1, progressbar=False, **held_out
    )
    table = found.predictions
    assert found.overall["coverage"] > 0.75
    assert (
        0.5 < ((table.observed - table.estimate) / (table.upper - table.lower) * 3.29).std() < 1.4
    )


@pytest.mark.parametrize("kind", PROCESSES)
def test_a_process_takes_the_options_that_move_its_clock_and_shape(kind):
    model, truth = KINDS[kind]
    varies = {"exponent": ["celsius"], "time_scale": ["supplier"]}
    model = replace(model, varies=varies, curvature=["celsius"], group_effects=["batch", "cell"])
    names = ["curvature[celsius]", "exponent_slope[celsius]", "time_scale_shift[supplier=B]"]
    truth = truth | {name: TRUTH[name] for name in [*names, "batch_sd", "cell_sd"]}
    data = model.simulate(truth, design(times=(1000.0, 2000.0, 4000.0)), random_seed=1)
    fit = model.fit(data, method="mle")
    assert_recovers(fit, {name: truth[name] for name in names})
    assert np.isfinite(fit.life(threshold=0.5, at=USE).estimate("B10")).all()


@pytest.mark.parametrize("kind", PROCESSES)
@pytest.mark.parametrize(
    "part", [{"early_change": True}, {"autocorrelation": True}, {"group_effects": ["inspection"]}]
)
def test_a_process_refuses_the_others(kind, part):
    with pytest.raises(adt.InputError, match=f"Kind {kind} cannot have the option"):
        replace(KINDS[kind][0], **part)


@pytest.mark.parametrize(
    ("options", "name", "reason"),
    [
        ({"curvature": ["celsius"]}, "curvature[celsius]", "three levels"),
        ({"group_effects": ["cell"]}, "cell_sd", "passes through every cell"),
        ({"group_effects": ["batch"]}, "batch_sd", "each oven holds one batch"),
        ({"varies": {"time_scale": ["supplier"]}}, "time_scale_shift[supplier=B]", "apart from"),
    ],
)
def test_a_confounded_option_is_left_to_its_prior_or_refused(options, name, reason):
    frame = design((65, 110))
    frame["batch"] = frame["supplier"] = np.where(frame.celsius > 80, "B", "A")
    model = with_only(**options)
    usual = ("time_scale", "activation_energy[celsius]", "exponent", "time_scale_sd", "noise")
    data = model.simulate({n: TRUTH[n] for n in (*usual, name)}, frame, random_seed=1)
    assert any(name in each and reason in each for each in Problem.of(model, data).warnings)
    with pytest.raises(adt.InputError, match=reason):
        model.fit(data, method="mle")
    if "curvature" in options:
        with pytest.warns(adt.AdtWarning, match="prior decides"):
            bent = model.fit(data, method="laplace", random_seed=1, progressbar=False)
        straight = with_only().fit(data, method="mle")
        lives = [
            f.life(threshold=0.6, at={"celsius": 30}).estimate("B50") for f in (bent, straight)
        ]
        wide, narrow = (np.log(each.upper / each.lower) for each in lives)
        assert wide > 3 * narrow


def test_a_custom_shape_in_plain_numpy_takes_options():
    def stretched(_, age, exponent):
        return np.exp(-(np.asarray(age) ** np.asarray(exponent)))

    custom = adt.CustomShape("stretched", stretched, parameters={"exponent": 1.0}, relative=True)
    study = adt.example("robust")
    lives = [
        adt.PathModel(shape, stress=study.model.stress, early_change=True)
        .fit(study.data, method="laplace", random_seed=1)
        .life(threshold=0.7, at=study.at)
        for shape in (custom, "weibull_exponential")
    ]
    assert lives[0].converged
    assert lives[0].estimate("B50") == pytest.approx(lives[1].estimate("B50"), rel=0.05)
