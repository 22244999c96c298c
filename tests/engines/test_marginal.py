import numpy as np
import pytest
from cases import PATH, PATH_TRUTH, path_data
from scipy import special, stats

from bayes_adt.engines import marginal as module
from bayes_adt.engines.marginal import Marginal
from bayes_adt.problems.problem import Problem


def integrals(data):
    problem = Problem.of(PATH, data)
    point = problem.space.coordinates(PATH_TRUTH)
    marginal = Marginal.of(problem).finer()
    return marginal.located(point).by_unit(point[:, None])[:, 0]


@pytest.mark.parametrize("until", [1000, 4000])
def test_quadrature_matches_a_dense_grid(until):
    data = path_data().until(until)
    rows = data.unit == 20  # at the reference stress
    covariance = [[0.16, -0.018], [-0.018, 0.0225]]
    a, b = np.meshgrid(np.linspace(-2, 2, 801), np.linspace(-0.8, 0.8, 641))
    paths = np.exp(-((data.time[rows, None, None] / (20_000 * np.exp(a))) ** (0.6 * np.exp(b))))
    log_joint = stats.norm.logpdf(data.value[rows, None, None], paths, 0.01).sum(axis=0)
    log_joint += stats.multivariate_normal([0, 0], covariance).logpdf(np.dstack([a, b]))
    expected = special.logsumexp(log_joint) + np.log(0.005 * 0.0025)
    assert integrals(data)[20] == pytest.approx(expected, abs=0.01)


def test_blocks_of_units_change_nothing(monkeypatch):
    whole = integrals(path_data())
    monkeypatch.setattr(module, "_BLOCK_READINGS", 50)
    assert integrals(path_data()) == pytest.approx(whole, abs=1e-3)
