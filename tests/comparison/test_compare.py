from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from cases import KINDS, PATH, USE, kind_data, path_data, path_fit
from scipy import special, stats

import bayes_adt as adt
from bayes_adt.comparison.scoring import leave_one_unit_out, predictions
from bayes_adt.engines.marginal import Marginal

QUIET = {"method": "laplace", "random_seed": 1, "progressbar": False}


@cache
def default_comparison():
    return adt.compare(PATH, path_data(), threshold=0.5, at=USE, draws=1000, **QUIET)


def test_the_true_model_is_among_the_best_and_wrong_kinds_get_no_weight():
    table = default_comparison().table
    assert table.weight["path, weibull_exponential, arrhenius"] > 0.5 * table.weight.max()
    assert table.weight["diffusion, weibull_exponential, arrhenius, no unit effects"] == 0
    assert table.weight.is_monotonic_decreasing
    assert table.aic["path, weibull_exponential, arrhenius"] == pytest.approx(
        14 - 2 * path_fit("mle").log_likelihood
    )


def test_the_text_leads_with_the_life_and_lists_the_three_best_models():
    found = default_comparison()
    lead, _, _, table, *_ = found.blocks()
    assert lead.startswith(found.lives[found.robust].headline())
    assert list(table.weight) == [f"{each:.2f}" for each in found.table.weight.nlargest(3)]


def test_the_average_is_the_weighted_mixture():
    found = default_comparison()
    for required in found.life.estimate("B50", ci_prob=0.5):
        each = [life.probability_met(required, target="B50") for life in found.lives.values()]
        assert found.life.probability_met(required, target="B50") == pytest.approx(
            found.table.weight @ each, abs=0.04
        )
    assert found.life.reliability(found.life.estimate("B50").estimate).median() == pytest.approx(
        0.5, abs=0.01
    )


def test_weights_do_not_collapse_when_the_data_cannot_tell():
    two_levels = path_data().exclude(where={"celsius": 50})
    links = [replace(PATH, stress={"celsius": link}) for link in ("arrhenius", "exponential")]
    found = adt.compare(links, two_levels, threshold=0.5, at={"celsius": 0}, draws=1000, **QUIET)
    assert list(found.table.weight) == pytest.approx([0.5, 0.5], abs=0.05)
    low, high = sorted(life.estimate("B50").estimate for life in found.lives.values())
    assert found.life.estimate("B50").lower < low < high < found.life.estimate("B50").upper
    assert "cannot tell apart" in found.warnings[0]


def test_leaving_a_unit_out_matches_refitting_without_it():
    data, fit = path_data(), path_fit("laplace")
    without = PATH.fit(data.select(data.unit != 5), **QUIET)
    marginal = Marginal.of(fit.result.best.problem)
    points = fit.result.best.problem.space.coordinates(without.result.best.points)
    density = marginal.located(points.mean(axis=1)).by_unit(points)[5]
    assert leave_one_unit_out(fit.result.best)[0][5] == pytest.approx(
        special.logsumexp(density) - np.log(4000), abs=0.1
    )


def test_crps_of_a_normal_forecast():
    data, rows = path_data(), np.arange(288) < 3
    draws = np.tile(stats.norm(0.9, 0.05).ppf((np.arange(5000) + 0.5) / 5000), (3, 1))
    z = (data.value[rows] - 0.9) / 0.05
    expected = 0.05 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    assert predictions(data, rows, draws, 0.9).crps.to_numpy() == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_the_true_model_passes_its_backtest(kind):
    found = adt.backtest(KINDS[kind][0], kind_data(kind), until=2000, **QUIET)
    assert list(found.by_time.index) == [2500, 3000, 3500, 4000]
    assert 0.78 < found.overall.coverage < 0.99


def test_a_wrong_shape_fails_its_backtest():
    found = adt.backtest(replace(PATH, shape="exponential"), path_data(), until=2000, **QUIET)
    assert found.overall.coverage < 0.5
    assert found.overall.bias < -0.02


def test_predicting_the_lowest_stress():
    found = adt.backtest(PATH, path_data(), lowest_stress=True, **QUIET)
    assert set(found.predictions.cell) == {"celsius = 50"}
    assert found.fit.data.n_units == 24
    assert found.overall.coverage > 0.8
