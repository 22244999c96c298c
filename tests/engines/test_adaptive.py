"""The adaptive sampler on densities with known answers, and the error of an interval's ends."""

from dataclasses import replace

import numpy as np
import pytest
from cases import PATH, PATH_TRUTH, PLAN
from scipy import stats

import bayes_adt as adt
from bayes_adt.engines.nuts.adaptive import STATS, Chain, as_c_function
from bayes_adt.intervals import Posterior
from bayes_adt.results.mcse import UNRELIABLE_END


def draws_of(evaluate, size, count):
    chain = Chain(as_c_function(evaluate), np.zeros(1), np.full(size, 0.1), seed=1)
    chain.tune(200, 0.9)
    table = np.array([chain.draw(1) for _ in range(count)]).T
    return dict(zip(STATS, table, strict=False)), table[len(STATS) :]


def test_it_reaches_the_neck_of_a_funnel_without_diverging():
    """x has the sd exp(1.2 v): at its 1 % point the neck is 15 times narrower than the middle."""

    def funnel(point):
        v, x = point
        precision = np.exp(-2.4 * v)
        value = -(v**2) / 2 - 1.2 * v - precision * x**2 / 2
        return value, np.array([-v - 1.2 + 1.2 * precision * x**2, -precision * x])

    found, (v, x) = draws_of(funnel, 2, 12_000)
    assert not found["diverging"].any()
    shares = [0.02, 0.1, 0.5, 0.9]
    assert np.quantile(v, shares) == pytest.approx(stats.norm.ppf(shares), abs=0.17)
    assert np.std(x * np.exp(-1.2 * v)) == pytest.approx(1, abs=0.04)


def test_a_wall_that_no_step_can_pass_is_a_divergence():
    found, (x,) = draws_of(lambda x: (-(x @ x) / 2 if x[0] > -1 else -np.inf, -x), 1, 60)
    assert found["diverging"].any() and x.min() > -1


@pytest.mark.parametrize("repeats", [1, 10])
def test_the_reach_of_an_end_holds_the_true_one_even_if_draws_repeat(repeats):
    rng, true = np.random.default_rng(1), stats.norm.ppf([0.025, 0.975])
    reaches = np.array(
        [
            Posterior().mcse_of_ends(np.repeat(rng.normal(size=8000 // repeats), repeats), 0.95)
            for _ in range(300)
        ]
    )
    assert 0.88 < np.mean((reaches[..., 0] < true) & (true < reaches[..., 1])) < 0.98


def test_a_life_says_when_another_seed_would_move_its_ends():
    fit = PATH.fit(
        PATH.simulate(PATH_TRUTH, PLAN, random_seed=1), method="laplace", draws=1000, random_seed=1
    )
    near, far = (fit.life(threshold=0.5, at={"celsius": c}).warnings for c in (80, -100))
    assert not any(UNRELIABLE_END in text for text in near)
    assert any(UNRELIABLE_END in text and "Raise `draws`" in text for text in far)


@pytest.mark.parametrize(("asked", "given"), [(None, 16_000), (4000, 4000)])
def test_a_quick_fit_with_wide_intervals_takes_more_draws_unless_told_how_many(asked, given):
    model = replace(PATH, group_effects=["cell"], unit_effects=["time_scale"])
    plan = adt.Plan.grid({"celsius": [60, 85, 110]}, units=4, inspection_times=[500, 1000, 2000])
    truth = {n: v for n, v in PATH_TRUTH.items() if not n.startswith(("exponent_", "correlation"))}
    data = model.simulate(truth | {"cell_sd": 0.3}, plan, random_seed=1)
    fit = model.fit(data, method="laplace", draws=asked, random_seed=1)
    assert fit.converged and fit.life(threshold=0.5, at={"celsius": 30}).mttf().size == given
