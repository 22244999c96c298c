from dataclasses import replace

import numpy as np
import pytest
from cases import KINDS, PATH, PATH_TRUTH, USE, kind_data, kind_fit, path_data, path_fit
from scipy import stats

import bayes_adt as adt
from bayes_adt.backend import NUMPY
from bayes_adt.compat import _arviz
from bayes_adt.engines.compression import compressed
from bayes_adt.engines.laplace import posterior as laplace
from bayes_adt.engines.laplace.importance import Proposal, smoothed
from bayes_adt.problems.problem import Problem
from bayes_adt.results.fitted_model import FittedModel


@pytest.mark.parametrize("kind", KINDS)
def test_agrees_with_nuts(kind):
    fits = [kind_fit(kind, method) for method in ("laplace", "bayes")]
    assert fits[0].converged
    fast, nuts = (fit.life(threshold=0.5, at=USE).summary(targets=["B10", "B50"]) for fit in fits)
    assert fast.to_numpy() == pytest.approx(nuts.to_numpy(), rel=0.04)


def test_unit_effects_agree_with_nuts():
    fast, nuts = (np.log(path_fit(method).unit_effects()) for method in ("laplace", "bayes"))
    assert ((fast - nuts).abs().max(axis=1) / (nuts.upper - nuts.lower)).max() < 0.1
    assert path_fit("laplace").idata.posterior["unit_exponent"].shape == (1, 4000, 36)


def test_an_earlier_fit_as_the_start_gives_the_same_posterior():
    earlier = PATH.fit(path_data().until(3000), method="mle")
    found = PATH.fit(path_data(), method="laplace", start=earlier, random_seed=1)
    assert found.estimates == pytest.approx(path_fit("laplace").estimates, rel=0.03)


def test_says_when_it_cannot_be_trusted_and_auto_then_uses_nuts(monkeypatch):
    assert PATH.fit(path_data(), method="auto", random_seed=1).method == "laplace"
    # A proposal far too narrow, and never moved, gives weights with a heavy tail.
    sample = Proposal.sample
    monkeypatch.setattr(
        Proposal,
        "sample",
        lambda self, *a: sample(replace(self, scale=self.scale / 100), *a),
    )
    stepped = PATH.fit(path_data(), method="laplace", random_seed=1)
    assert (stepped.converged, stepped.diagnostics["pareto_k"]) == (True, None)
    # This kind has no Hamiltonian steps to fall back on.
    model, data = KINDS["wiener"][0], kind_data("wiener")
    with pytest.warns(adt.ConvergenceWarning, match="Pareto k"):
        model.fit(data, method="laplace", random_seed=1)
    assert model.fit(data, method="auto", random_seed=1, progressbar=False).method == "bayes"


@pytest.mark.parametrize("shape", [0.2, 0.9])
def test_pareto_smoothing(shape):
    log_weights = np.log(stats.genpareto(shape).ppf((np.arange(4000) + 0.5) / 4000))
    weights, found = smoothed(log_weights)
    assert found == pytest.approx(shape, abs=0.05)
    if hasattr(_arviz(), "psislw"):
        assert weights == pytest.approx(np.exp(_arviz().psislw(log_weights.copy())[0]), rel=1e-6)


@pytest.mark.parametrize("noise", ["normal", "lognormal"])
def test_summaries_keep_the_likelihood_of_irregular_paths(noise):
    rng = np.random.default_rng(1)
    model = replace(PATH, noise=noise)
    cells = [
        adt.Cell(
            {"celsius": 50 + 30 * (k % 3)},
            units=1,
            inspection_times=np.sort(rng.uniform(100, 5000, 2 + 4 * k)),
        )
        for k in range(20)
    ]
    problem = Problem.of(model, model.simulate(PATH_TRUTH, adt.Plan(cells), random_seed=1))
    p, exact = problem.space.fixed | PATH_TRUTH, problem.observations
    short = compressed(problem.model, exact, p)
    assert len(short.unit) < 0.25 * len(exact.unit)
    effects = problem.model.effects_from(NUMPY, exact, p, list(rng.normal(size=(2, 20, 5, 1))))
    full, brief = (problem.model.log_likelihood(obs, p, effects) for obs in (exact, short))
    assert np.diff(brief, axis=1) == pytest.approx(np.diff(full, axis=1), abs=0.05, rel=1e-4)


def test_a_large_test_gets_the_same_posterior_with_and_without_the_cubic(monkeypatch):
    plan = adt.Plan.grid(
        {"celsius": [50, 110]}, units=250, inspection_times=[500, 1000, 2000, 4000]
    )
    data = PATH.simulate(PATH_TRUTH, plan, random_seed=1)
    quick = PATH.fit(data, method="laplace", draws=2000, random_seed=1).summary()
    monkeypatch.setattr(laplace, "interpolated", lambda target, *_: target)
    exact = PATH.fit(data, method="laplace", draws=2000, random_seed=1).summary()
    gaps = (quick - exact)[["estimate", "lower", "upper"]].abs().max(axis=1)
    assert 0 < (gaps / (exact.upper - exact.lower)).max() < 0.05


def test_wide_intervals_get_more_draws():
    plan = adt.Plan.grid({"celsius": [50, 110]}, units=3, inspection_times=[500, 1000, 2000, 4000])
    model, truth = KINDS["reciprocal_weibull"]
    fit = model.fit(model.simulate(truth, plan, random_seed=1), method="laplace", random_seed=1)
    assert fit.converged and fit.idata.posterior.sizes["draw"] == 16_000


@pytest.mark.parametrize("truth", [PATH_TRUTH, PATH_TRUTH | {"noise": 0.2}, {"noise": 0.01}])
def test_a_simulated_tests_fit_finds_the_posterior_from_any_claimed_truth(truth):
    problem = Problem.of(PATH, path_data())
    found = FittedModel(problem, laplace.from_known_truth(problem, 1, 8192, truth)).summary()
    nuts = path_fit("bayes").summary()
    gaps = (found - nuts)[["estimate", "lower", "upper"]].abs().max(axis=1)
    assert (gaps / (nuts.upper - nuts.lower)).max() < 0.1


def test_a_simulated_tests_fit_takes_no_short_cut_where_units_barely_wear():
    """Such a unit's effects lie along a curve, and few nodes make the intervals 15 % too narrow."""
    truth = PATH_TRUTH | {"time_scale_sd": 0.6, "exponent_sd": 0.2, "noise": 0.017}
    cells = [
        adt.Cell({"celsius": 40}, units=120, inspection_times=168.0 * np.arange(1, 21)),
        adt.Cell({"celsius": 120}, units=10, inspection_times=72.0 * np.arange(1, 6)),
    ]
    problem = Problem.of(PATH, PATH.simulate(truth, adt.Plan(cells), random_seed=1))
    full = FittedModel(
        problem, laplace.fast_posterior(problem, 1, False, draws=4000, start=truth)
    ).summary()
    found = FittedModel(problem, laplace.from_known_truth(problem, 1, 2048, truth)).summary()
    assert list(found.upper - found.lower) == pytest.approx(list(full.upper - full.lower), rel=0.08)
