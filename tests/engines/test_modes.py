"""The search for a posterior's highest mode, and the sampler that sets out from it."""

from copy import copy
from dataclasses import replace

import numpy as np
import pytest
from cases import PATH, PATH_TRUTH, assert_recovers

import bayes_adt as adt
from bayes_adt.engines import start
from bayes_adt.engines.joint.modes import Modes
from bayes_adt.engines.joint.posterior import hamiltonian_posterior
from bayes_adt.engines.laplace.posterior import fast_posterior
from bayes_adt.problems.problem import Problem

EARLY = replace(PATH, early_change=True)


def plan(units, inspections):
    times = np.linspace(0, 4000, inspections + 1)[1:]
    cells = {"celsius": [50, 80, 110]}
    return adt.Plan.grid(cells, units=units, inspection_times=times, time="hours")


def slow_drop(size, seed):
    """Simulated readings that a quick rise before faster wear also fits."""
    early = {"early_change": -size, "early_time": 1500, "early_time_slope[celsius]": 0.0}
    truth = PATH_TRUTH | early | {"noise": 0.004}
    return EARLY.simulate(truth, plan(8, 20), random_seed=seed), truth


@pytest.mark.parametrize("method", ["laplace", "mle"])
@pytest.mark.parametrize("groups", [[], ["inspection"]])
def test_a_slow_drop_is_not_taken_for_a_quick_rise(method, groups):
    data, truth = slow_drop(0.1, seed=1)
    model = replace(EARLY, group_effects=groups)
    fit = model.fit(data, method=method, random_seed=1, progressbar=False)
    assert_recovers(fit, truth)
    assert not any("almost as well" in each for each in fit.warnings)


def test_a_fit_that_starts_from_the_lower_peak_leaves_it():
    data, truth = slow_drop(0.1, seed=1)
    problem = Problem.of(EARLY, data)
    lower = problem.space.values(Modes.of(problem).second.point)
    assert lower["early_change"] > 0
    found = problem.space.values(Modes.of(problem, lower).highest.point)
    assert found["early_change"] == pytest.approx(truth["early_change"], abs=0.02)


def test_a_search_from_stray_chains_finds_the_higher_peak_whatever_the_density_s_level():
    modes = Modes.of(Problem.of(EARLY, slow_drop(0.1, seed=1)[0]))
    misled = replace(modes, highest=modes.second, second=None)
    misled.density.level_at(modes.second.point)
    found = misled.searched_from([modes.highest.point + 0.02])
    assert found.highest.log_mass == pytest.approx(modes.highest.log_mass, abs=1)
    assert found.second is modes.second


def test_a_second_peak_that_the_draws_miss_is_named():
    modes = Modes.of(Problem.of(EARLY, slow_drop(0.05, seed=2)[0]))
    first, second = (each[:, None] + [-0.01, 0.01] for each in modes.points)
    (warning,) = modes.missed_by(first)
    assert "almost as well with early_change near 0.02" in warning
    assert not modes.missed_by(np.hstack([first, second]))


def test_two_basins_get_the_shares_that_free_chains_give_them():
    problem = Problem.of(EARLY, slow_drop(0.1, seed=1)[0])
    modes, k = Modes.of(problem), problem.space.names.index("early_time")
    free = np.log(hamiltonian_posterior(problem, 1, 8000, None).points["early_time"])
    # A false second on the flank of the one mode, whose units are located about another point.
    way = np.linalg.inv(modes.mode.curvature)[k]
    point = modes.highest.point + 2 * way / way[k] ** 0.5
    density = copy(modes.density)
    density.locate(point)
    local = density.near(density.state(point), np.arange(len(point)))
    second = replace(modes.highest, point=point, local=local, marginal=density.marginal)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Modes, "of", lambda *_: replace(modes, second=second))
        assert len(replace(modes, second=second).basins()) == 2
        split = hamiltonian_posterior(problem, 1, 8000, None)
    assert split.converged
    shares = [0.05, 0.3, 0.6, 0.8, 0.95]
    below = np.log(split.points["early_time"]) < np.quantile(free, shares)[:, None]
    assert below.mean(axis=1) == pytest.approx(shares, abs=0.04)


def test_the_fast_posterior_holds_both_peaks_where_they_are_level():
    fit = EARLY.fit(slow_drop(0.05, seed=2)[0], method="laplace", random_seed=1, progressbar=False)
    rises = fit.result.best.points["early_change"] > 0
    assert fit.converged
    assert all(0.1 < each.mean() < 0.9 for each in np.array_split(rises, 8))


def test_a_large_test_is_searched_on_few_units_and_has_the_same_peak(monkeypatch):
    problem = Problem.of(EARLY, slow_drop(0.1, seed=1)[0])
    whole = Modes.of(problem)
    monkeypatch.setattr(start, "MOST_UNITS", 6)
    assert 4 * len(start.thinned(problem).unit) < len(problem.observations.unit)
    moves = Modes.of(problem).highest.point - whole.highest.point
    assert moves @ whole.mode.curvature @ moves < 3


def test_integrating_the_units_out_gives_the_slope_of_laplaces_approximation():
    model = replace(EARLY, group_effects=["inspection"])
    modes = Modes.of(Problem.of(model, slow_drop(0.1, seed=1)[0]))
    density, point = modes.density, modes.highest.point
    way = np.linalg.cholesky(np.linalg.inv(modes.mode.curvature)) @ np.cos(np.arange(len(point)))

    def laplace(at):
        local = density.near(density.state(at), np.arange(2))
        local = density.near(np.append(at, local.effects), np.arange(len(at)))
        return local.value + local.log_volume, local

    density.locate(point := point + way / 2)
    value, local = laplace(point)
    found, slopes, _ = density.integrated(np.append(point, local.effects)[:, None], local)
    slope = (laplace(point + 0.01 * way)[0] - laplace(point - 0.01 * way)[0]) / 0.02
    assert found[0] == pytest.approx(value, abs=0.01)
    assert way @ slopes[:, 0] == pytest.approx(slope, abs=0.02)
    assert way @ local.gradient != pytest.approx(slope, abs=0.1)


def test_hamiltonian_draws_of_many_units_are_those_of_the_quadrature():
    problem = Problem.of(PATH, PATH.simulate(PATH_TRUTH, plan(400, 4), random_seed=1))
    found, expected = (
        hamiltonian_posterior(problem, 1, 2000, None),
        fast_posterior(problem, 1, False, draws=2000),
    )
    assert found.converged and expected.diagnostics["pareto_k"] < 0.7
    for name in PATH_TRUTH:
        ours, theirs = found.points[name], expected.points[name]
        assert ours.mean() == pytest.approx(theirs.mean(), abs=0.2 * theirs.std()), name
        assert ours.std() == pytest.approx(theirs.std(), rel=0.12), name


def test_maximum_likelihood_says_when_there_is_a_second_peak():
    two, one = (EARLY.fit(slow_drop(*each)[0], method="mle") for each in ((0.05, 2), (0.3, 1)))
    assert any("second peak, almost as high" in each for each in two.warnings)
    assert not any("second peak" in each for each in one.warnings)
