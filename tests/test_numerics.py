"""Our own root finder and least squares, against SciPy and closed forms."""

import warnings
from contextlib import ExitStack

import numpy as np
import pytest
from scipy import optimize
from threadpoolctl import threadpool_info, threadpool_limits

from bayes_adt.numerics import least_squares, solve_rising
from bayes_adt.parallel import in_blocks, one_blas_thread


@pytest.mark.parametrize(
    "rising",
    [
        np.sinh,
        np.cbrt,
        np.sign,
        lambda x: x**3,
        lambda x: np.where(x > 0.3, np.inf, np.tanh(9 * x)),
    ],
    ids=["steep", "vertical", "step", "flat", "infinite"],
)
def test_roots_are_found_however_the_function_passes_through_them(rising):
    roots = np.random.default_rng(1).uniform(-40, 40, 200)
    found = solve_rising(lambda x, which: rising(x - roots[which]), np.zeros(200))
    assert found == pytest.approx(roots, abs=2e-9)


def test_a_function_without_a_root_gives_an_infinity_or_nan():
    levels = np.array([-1.0, 1.0, np.nan])
    found = solve_rising(lambda x, which: levels[which], np.zeros(3))
    np.testing.assert_array_equal(found, [np.inf, -np.inf, np.nan])


@pytest.mark.parametrize("seed", range(5))
def test_least_squares_reaches_the_cost_that_scipy_does(seed):
    rng, time = np.random.default_rng(seed), np.linspace(0.1, 3, 30)[:, None]
    values = np.exp(-((time / 2) ** 0.6)) + rng.normal(0, 0.02, time.shape)

    def residuals(p):
        return p[0] * np.exp(-((time / np.exp(p[1])) ** np.exp(p[2]))) - values

    start = np.array([1.0, 0, 0]) + rng.normal(0, 0.7, 3)
    best = optimize.least_squares(lambda p: residuals(p[:, None])[:, 0], start)
    cost = (residuals(least_squares(residuals, start)[:, None]) ** 2).sum() / 2
    assert cost == pytest.approx(best.cost, rel=1e-3)


@pytest.mark.parametrize("rows", [3, 1001])
def test_blocks_cover_a_table_once_and_keep_numpys_treatment_of_errors(rows):
    table = np.arange(rows * 700.0).reshape(rows, 700)
    with np.errstate(divide="ignore"), warnings.catch_warnings():
        warnings.simplefilter("error")
        blocks = in_blocks(lambda block: np.log(table[block]), *table.shape)
        assert np.array_equal(np.concatenate(blocks), np.log(table))
    assert (len(blocks) > 1) == (rows > 3)


def test_overlapping_fits_hold_blas_to_one_thread_and_then_give_the_users_number_back():
    def counts():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    first, second = ExitStack(), ExitStack()
    with threadpool_limits(2, "blas"):
        own = counts()
        first.enter_context(one_blas_thread)
        second.enter_context(one_blas_thread)
        first.close()
        assert 1 in counts()
        second.close()
        assert counts() == own
