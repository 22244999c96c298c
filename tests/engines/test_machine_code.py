"""Machine code against NumPy, and both against closed forms."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from cases import PATH, PATH_TRUTH, PLAN
from scipy import sparse, special

import bayes_adt as adt
from bayes_adt.engines.compiled import machine
from bayes_adt.engines.compiled.machine import Machine
from bayes_adt.engines.compiled.recording import Recording
from bayes_adt.engines.compiled.vectors import SERIES
from bayes_adt.engines.joint import density
from bayes_adt.engines.laplace import targets
from bayes_adt.engines.marginal import Marginal
from bayes_adt.engines.mode import mode_of
from bayes_adt.problems.problem import Problem
from bayes_adt.tape import elementwise, sparse_product

SIZES = np.geomspace(1e-30, 80, 500)
NUMBERS = np.concatenate([SIZES, -SIZES, 1 + SIZES, [0, -1, 1e30, -1e30, np.inf, -np.inf, np.nan]])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("function", [*SERIES, np.sqrt, np.absolute, np.sign])
def test_each_function_is_right_to_a_few_roundings_and_at_the_extremes(function, dtype):
    code = Machine(Recording.of(function, 1, with_gradient=False))
    numbers = NUMBERS.astype(dtype)
    with np.errstate(all="ignore"):
        right = function(numbers.astype(float))
    np.testing.assert_allclose(code(numbers[None])[0][0], right, rtol=4 * np.finfo(dtype).eps)


RNG = np.random.default_rng(1)
PICKS, WEIGHTS = RNG.integers(0, 4, 11), RNG.normal(size=(11, 1))
SUMS = sparse.csr_array(RNG.normal(size=(3, 11)) * (RNG.random((3, 11)) < 0.5))


def tangled(state, matrix):
    """Every way in which rows meet: slices, picks, products, stacks, and sums used again."""
    rows = np.exp(np.take(state[1:], PICKS, axis=0) * state[0]) * WEIGHTS
    rows = rows - np.take(rows, np.roll(np.arange(11), 1), axis=0) / (1 + np.sum(rows**2, axis=0))
    few = sparse_product(SUMS, np.where(rows > 0.1, rows, np.maximum(rows, -0.5) ** 2))
    mixed = matrix @ np.cumsum(np.stack([state[2], 2.0 + 0 * few[0], few[1]]), axis=0)
    return np.sum(special.log_expit(mixed[:, None] * few), axis=(0, 1)) + (3 + state[4]) ** state[3]


@pytest.mark.parametrize("width", [32, 64])
@pytest.mark.parametrize("calls", [1, 7, 40])
def test_rows_that_meet_give_the_value_and_its_differences(calls, width, monkeypatch):
    monkeypatch.setattr(machine, "vector_bytes", lambda: width)
    rng = np.random.default_rng(calls)
    recording = Recording.of(tangled, 5, np.ones((4, 3)), with_gradient=True)
    for replay in (Machine(recording), Machine(recording, lanes=1), recording):
        for _ in range(2):
            states, matrix = rng.normal(0, 0.5, (5, calls)), rng.normal(size=(4, 3))
            values, gradients = replay(states, matrix)

            def plain(at, matrix=matrix):
                return tangled(at, matrix)

            assert values == pytest.approx(plain(states), rel=1e-12)
            for gradient, step in zip(gradients, 1e-6 * np.eye(5)[..., None], strict=True):
                slope = (plain(states + step) - plain(states - step)) / 2e-6
                assert gradient == pytest.approx(slope, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    "function",
    [lambda x: elementwise(np.vectorize(np.sin), x[0]), lambda x: x[0] * x[1, ::-1]],
    ids=["unknown function", "calls that meet"],
)
def test_what_machine_code_cannot_do_is_left_to_numpy(function):
    points = np.array([[1.0, 2], [3, 5]])
    code = Machine(Recording.of(function, 2, with_gradient=False))
    assert not code.gives(function(points), points)


RARE = [np.sin, np.tanh, np.arcsinh, np.cbrt, special.erfcx, special.gammaln, special.log_ndtr]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("function", [*RARE, partial(special.betaln, 0.5)])
def test_a_rare_function_comes_from_a_c_library_and_has_its_slope(function, dtype):
    points = np.linspace(0.3, 3, 11)[None]
    recording = Recording.of(lambda x: function(x[0]), 1, with_gradient=True)
    slopes = (function(points + 1e-6) - function(points - 1e-6)) / 2e-6
    for code in (Machine(recording), recording):
        found = code(points.astype(dtype))
        assert found[0] == pytest.approx(function(points[0]), abs=1e-6)
        assert found[1] == pytest.approx(slopes, abs=1e-3 if dtype is np.float32 else 1e-7)


@pytest.fixture(scope="module")
def data():
    return PATH.simulate(PATH_TRUTH, PLAN, random_seed=1)


@pytest.mark.parametrize("destructive", [False, True])
def test_the_robust_model_runs_as_machine_code(data, destructive):
    if destructive:
        data = adt.example("nelson").data
    problem = Problem.of(adt.RobustModel(stress={"celsius": "arrhenius"}), data)
    joint = density.JointDensity(Marginal.of(problem), point := problem.space.start())
    values, gradients = joint(joint.state(point)[:, None])
    assert joint.compiled and np.isfinite(values).all() and gradients.any()


def test_a_test_with_more_readings_reuses_the_machine_code():
    def compilations(inspections):
        times = np.arange(1, inspections + 1) * 200.0
        plan = adt.Plan.grid({"celsius": [50, 80, 110]}, units=12, inspection_times=times)
        data = PATH.simulate(PATH_TRUTH, plan, random_seed=1)
        problem = Problem.of(adt.RobustModel(stress={"celsius": "arrhenius"}, initial=1.0), data)
        density.JointDensity(Marginal.of(problem), problem.space.start())
        return machine.assembled.cache_info().misses

    assert compilations(7) == compilations(41)


@pytest.mark.parametrize("single", [False, True])
def test_compiled_quadrature_is_the_same_integral(data, single):
    mode = mode_of(Problem.of(PATH, data))
    points = np.tile(mode.probes(), 3)
    marginal = mode.marginal.finer()
    compiled = targets._compiled(replace(marginal, single=single), points[:, :2])
    right = marginal.log_posterior(points)
    assert compiled(points) == pytest.approx(right, abs=0.02 if single else 1e-7)
