import numpy as np
import pytest
from scipy import stats

from bayes_adt.engines.laplace.importance import Proposal, even_points
from bayes_adt.engines.laplace.targets import interpolated

PROPOSAL = Proposal(np.zeros(3), np.eye(3))


def test_even_points_are_as_even_as_scipys_and_far_more_so_than_random_ones():
    rng = np.random.default_rng(1)
    ours, scipys, random = (
        stats.qmc.discrepancy(points)
        for points in (
            even_points(5, 1024, rng).T,
            stats.qmc.Halton(5, seed=1).random(1024),
            rng.random((1024, 5)),
        )
    )
    assert ours < 2 * scipys and ours < random / 10


def test_resampled_draws_follow_a_skewed_target():
    rng, law = np.random.default_rng(1), stats.skewnorm(3)
    sample = PROPOSAL.sample(lambda points: law.logpdf(points).sum(axis=0), 8192, rng)
    shares = [0.025, 0.5, 0.975]
    found = np.quantile(sample.resampled(2000, 0, rng)[0], shares)
    assert found == pytest.approx(law.ppf(shares), abs=0.03)


def test_a_cubic_stands_in_for_a_smooth_target_except_on_the_outskirts():
    rng, asked = np.random.default_rng(1), []

    def target(points):
        asked.append(points.shape[1])
        return (30 * points - 900 * np.exp(points / 30)).sum(axis=0)

    cheap = interpolated(target, PROPOSAL.sample(target, 512, rng), PROPOSAL)
    sample = PROPOSAL.sample(cheap, 4096, rng)
    assert 0 < sum(asked[1:]) < 300
    assert sample.log_target == pytest.approx(target(sample.points), abs=0.02)


def test_no_cubic_stands_in_for_a_target_with_a_corner():
    def target(points):
        return -np.abs(points).sum(axis=0)

    pilot = PROPOSAL.sample(target, 512, np.random.default_rng(1))
    assert interpolated(target, pilot, PROPOSAL) is target
