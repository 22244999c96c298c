import numpy as np
import pytest
from scipy import stats

import bayes_adt as adt


@pytest.mark.parametrize("sigma", [0.01286, 0.2])
def test_matches_the_truncated_inverse_gaussian(sigma):
    def mean(t):
        return np.exp(-0.00186 * t**0.5219)

    def diffusion(t):
        return sigma * np.sqrt(mean(t) * 0.00186 * 0.5219 * t**-0.4781)

    times = np.array([76_000, 84_000, 95_000.0])
    law = stats.invgauss(2 * sigma**2, scale=0.25 / sigma**2)
    found = adt.first_passage(mean, diffusion, threshold=0.5, times=times)
    assert found.failed.to_numpy() == pytest.approx(law.cdf(1 - mean(times)), rel=1e-3)
    assert found.density.to_numpy() == pytest.approx(
        law.pdf(1 - mean(times)) * (diffusion(times) / sigma) ** 2, rel=1e-3
    )


def test_matches_daniels_curved_boundary():
    """With a constant variance-to-drift ratio the integral term vanishes. Here it does not."""

    def boundary(t):
        return 0.5 - t * np.log(0.25 + 0.25 * np.sqrt(1 + 8 * np.exp(-1 / (t + 1e-300))))

    times = np.array([0.2, 1.0, 3.0])
    images = zip([1, -0.5, -0.5], [0, 1, 2], strict=True)
    expected = 1 - sum(
        w * stats.norm.cdf((boundary(times) - at) / np.sqrt(times)) for w, at in images
    )
    found = adt.first_passage(lambda t: -boundary(t), np.ones_like, threshold=0, times=times)
    assert found.failed.to_numpy() == pytest.approx(expected, rel=1e-3)
