"""PyMC's log density against the NumPy likelihood, and the sampler's code against both."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cases import KINDS, NOISY_DIFFUSION, PATH, PATH_TRUTH, PLAN, kind_data, path_data
from scipy import stats

from bayes_adt.backend import NUMPY
from bayes_adt.engines.numpy_density import whitened_log_density
from bayes_adt.engines.nuts.compiled import Density
from bayes_adt.engines.nuts.graph_inputs import axis_of, data_inputs, observations_from
from bayes_adt.engines.nuts.loops import as_loops
from bayes_adt.engines.nuts.pymc_model import plain_model, pm
from bayes_adt.engines.nuts.recurrence import LoopBackend, pt
from bayes_adt.engines.peak import peak_of
from bayes_adt.engines.whitening import Whitening
from bayes_adt.spec.problem import Problem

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
    pymc_model = plain_model(problem, centred=False)
    observed = pymc_model.compile_fn(
        pymc_model.observedlogp,
        inputs=pymc_model.value_vars,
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
        named = {v.name: value for v, value in zip(pymc_model.value_vars, values, strict=True)}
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


@pytest.mark.parametrize("kind", [*KINDS, "noisy_diffusion"])
def test_the_samplers_code_has_the_numpy_density_and_its_gradient(kind):
    model, truth = CASES[kind]
    problem = Problem.of(model, model.simulate(truth, PLAN, random_seed=1))
    marginal, mode = peak_of(problem)
    whitening = Whitening.about(mode)
    density = Density.of(problem, marginal, mode.approximation, whitening, False)
    assert b"def density(" in b"".join(density.native.files.values())

    compiled = density.evaluate

    def numpy(point):
        state = whitening(point[:, None])[0]
        return whitened_log_density(marginal, mode.approximation, state).item()

    first, second, direction = np.random.default_rng(1).normal(size=(3, density.size))
    assert compiled(first)[0] - compiled(second)[0] == pytest.approx(
        numpy(first) - numpy(second), abs=1e-6
    )
    slope = (numpy(first + 1e-5 * direction) - numpy(first - 1e-5 * direction)) / 2e-5
    assert compiled(first)[1] @ direction == pytest.approx(slope, abs=1e-4)


def test_to_pymc_is_a_plain_model_that_can_simulate():
    model = PATH.to_pymc(path_data())
    assert [each.name for each in model.observed_RVs] == ["readings"]
    assert not model.potentials
    fixed = {
        name: value for name, value in PATH_TRUTH.items() if "[" not in name or "energy" in name
    }
    readings = pm.draw(pm.do(model, fixed)["readings"], 50, random_seed=1, mode="FAST_COMPILE")
    assert readings.mean() == pytest.approx(path_data().value.mean(), abs=0.02)


def test_loops_give_the_multivariate_normal_likelihood_of_noisy_readings():
    model = replace(NOISY_DIFFUSION[0], unit_effects=False, stress={}, reference=None)
    data = replace(kind_data("diffusion").exclude(where={"celsius": 50}, after=1500), stress={})
    problem = Problem.of(model, data)
    arrays = data_inputs(problem, problem.observations)
    inputs = {n: pt.tensor(dtype=a.dtype, shape=[None]) for n, a in arrays.items()}
    free = {name: pt.dscalar() for name in ("time_scale", "exponent", "volatility", "noise")}
    family = problem.model.family(
        LoopBackend(), observations_from(inputs), problem.space.fixed | free, []
    )
    total = pm.logp(pm.Normal.dist(family.location, family.scale), inputs["value"]).sum()
    axes = dict.fromkeys(free.values()) | {v: axis_of(name) for name, v in inputs.items()}
    code = {"math": math, "np": np}
    exec(as_loops(axes, [total, *pt.grad(total, list(free.values()))]), code)

    def expected(time_scale, exponent, volatility, noise):
        total = 0.0
        for rows in (data.unit == unit for unit in range(data.n_units)):
            change = 1 - np.exp(-((data.time[rows] / time_scale) ** exponent))
            walk = volatility**2 * np.minimum.outer(change, change)
            law = stats.multivariate_normal(1 - change, walk + noise**2 * np.eye(len(change)))
            total += law.logpdf(data.value[rows])
        return total

    point = np.array([2e4, 0.6, 0.1, 0.02])
    value, *gradient = code["density"](*point, *arrays.values())
    assert value == pytest.approx(expected(*point), rel=1e-9)
    rises = [expected(*point + h) - expected(*point - h) for h in np.diag(1e-6 * point)]
    assert gradient == pytest.approx(rises / (2e-6 * point), rel=1e-5)
