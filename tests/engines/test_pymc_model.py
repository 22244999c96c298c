"""PyMC's log density against the NumPy likelihood, and the sampler's code against both."""

from dataclasses import replace

import numpy as np
import pytest
from cases import KINDS, NOISY_DIFFUSION, PATH, PATH_TRUTH, PLAN, kind_data, path_data
from scipy import stats

import bayes_adt as adt
from bayes_adt.backend import NUMPY
from bayes_adt.engines.mode import mode_of
from bayes_adt.engines.nuts.density import Density
from bayes_adt.engines.nuts.pymc_model import pm, pymc_model
from bayes_adt.engines.whitening import Whitening
from bayes_adt.problems.problem import Problem

CASES = {
    **KINDS,
    "noisy_diffusion": NOISY_DIFFUSION,
    "student_t": (replace(PATH, noise="student_t"), PATH_TRUTH),
}


@pytest.mark.parametrize("case", CASES)
def test_pymc_and_numpy_have_the_same_likelihood(case):
    model, truth = CASES[case]
    problem = Problem.of(model, model.simulate(truth, PLAN, random_seed=1))
    rng = np.random.default_rng(1)
    model, obs, space = problem.model, problem.observations, problem.space
    built = pymc_model(problem, centred=False)
    observed = built.compile_fn(
        built.observedlogp,
        inputs=built.value_vars,
        on_unused_input="ignore",
        mode="FAST_COMPILE",
    )
    for _ in range(3):
        point = space.coordinates(truth) + rng.normal(0, 0.1, len(space.free))
        z = model.population.draw(rng, (obs.n_units, 1, 1))
        values = [c * each.step for c, each in zip(point, space.free, strict=True)]
        values += [each.ravel() * (-1 if model.population.weibull else 1) for each in z]
        p = space.values(point)
        expected = model.log_likelihood(obs, p, model.effects_from(NUMPY, obs, p, z)).sum()
        named = {v.name: value for v, value in zip(built.value_vars, values, strict=True)}
        assert observed(named) == pytest.approx(expected, rel=1e-9)


def test_the_filter_gives_the_multivariate_normal_likelihood():
    model = replace(NOISY_DIFFUSION[0], unit_effects=False, stress={}, reference=None)
    data = replace(kind_data("diffusion").exclude(where={"celsius": 50}, after=1500), stress={})
    problem = Problem.of(model, data)
    p = problem.space.fixed | {"time_scale": 2e4, "exponent": 0.6, "volatility": 0.1, "noise": 0.02}
    found = problem.model.log_likelihood(problem.observations, p, []).ravel()
    for unit in (0, 35):
        change = 1 - np.exp(-((data.time[data.unit == unit] / 2e4) ** 0.6))
        law = stats.multivariate_normal(
            1 - change, 0.01 * np.minimum.outer(change, change) + 4e-4 * np.eye(len(change))
        )
        assert found[unit] == pytest.approx(law.logpdf(data.value[data.unit == unit]))


def test_to_pymc_is_a_pymc_model_that_can_simulate():
    model = PATH.to_pymc(path_data())
    assert [each.name for each in model.observed_RVs] == ["readings"]
    assert not model.potentials
    fixed = {
        name: value for name, value in PATH_TRUTH.items() if "[" not in name or "energy" in name
    }
    readings = pm.draw(pm.do(model, fixed)["readings"], 50, random_seed=1, mode="FAST_COMPILE")
    assert readings.mean() == pytest.approx(path_data().value.mean(), abs=0.02)


@pytest.mark.parametrize("kind", [*CASES, "steps", "censored"])
def test_the_samplers_code_has_the_numpy_density_and_its_gradient(kind):
    model, truth = CASES.get(kind, (PATH, PATH_TRUTH))
    plan = PLAN
    if kind == "steps":
        rising = {"celsius": [50, 50, 80, 110]}
        plan = adt.Plan([adt.Cell(rising, units=9, inspection_times=[500, 1000, 2000, 3000])])
    data = model.simulate(truth, plan, random_seed=1)
    if kind == "censored":
        side = (data.value > 0.95).astype(int) - (data.value < 0.6)
        data = replace(data, value=data.value.clip(0.6, 0.95), censored=side)
    problem = Problem.of(model, data)
    mode = mode_of(problem)
    whitening = Whitening.about(mode)
    density = Density.of(problem, mode.marginal, whitening)

    def numpy(points):
        return mode.marginal.log_joint_posterior(whitening(points)[0])

    points, way = np.random.default_rng(1).normal(size=(2, whitening.size, 2))
    slopes = (numpy(points + 1e-5 * way) - numpy(points - 1e-5 * way)) / 2e-5
    for values, gradients in (density.machine(points), density.recording(points)):
        assert np.diff(values) == pytest.approx(np.diff(numpy(points)), abs=1e-6)
        assert (gradients * way).sum(axis=0) == pytest.approx(slopes, abs=1e-4)
