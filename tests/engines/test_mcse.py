"""The Monte Carlo error of an interval's ends."""

from dataclasses import replace

import numpy as np
import pytest
from cases import PATH, PATH_TRUTH, PLAN
from scipy import stats

import bayes_adt as adt
from bayes_adt.intervals import Posterior
from bayes_adt.warning import UNRELIABLE_END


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
    assert not any(text.code == UNRELIABLE_END for text in near)
    assert any(text.code == UNRELIABLE_END and "Raise `draws`" in text for text in far)


@pytest.mark.parametrize(("asked", "given"), [(None, 16_000), (4000, 4000)])
def test_a_quick_fit_with_wide_intervals_takes_more_draws_unless_told_how_many(asked, given):
    model = replace(PATH, group_effects=["cell"], unit_effects=["time_scale"])
    plan = adt.Plan.grid({"celsius": [60, 85, 110]}, units=4, inspection_times=[500, 1000, 2000])
    truth = {n: v for n, v in PATH_TRUTH.items() if not n.startswith(("exponent_", "correlation"))}
    data = model.simulate(truth | {"cell_sd": 0.3}, plan, random_seed=1)
    fit = model.fit(data, method="laplace", draws=asked, random_seed=1)
    assert fit.converged and fit.life(threshold=0.5, at={"celsius": 30}).mttf().size == given
