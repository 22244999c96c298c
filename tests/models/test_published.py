"""Tseng and Peng's tables, and the certified and computed values for Nelson's data."""

from dataclasses import replace

import numpy as np
import pytest
from cases import assert_recovers, published, quantile, true_life
from scipy import integrate, stats

import bayes_adt as adt

GAMMAS = (-3.8735, 1.39, -1058.5766, -233.2695)


def led_life(milliamps=7.5, celsius=20, threshold=0.5, sigma=0.01286, **options):
    x, z = np.log(milliamps), 1 / (273.15 + celsius)
    rate = np.exp(np.dot(GAMMAS, [1, x, z, x * z]))
    truth = {"time_scale": rate ** (-1 / 0.5219), "exponent": 0.5219, "volatility": sigma}
    model = adt.DiffusionModel("weibull_exponential", unit_effects=False)
    return true_life(
        model, truth, threshold, adt.Plan.grid({}, units=1, inspection_times=[1]), **options
    )


def test_the_sixty_predictions_of_tables_1_and_2():
    table = published("tseng_peng_tables.csv")
    assert len(table) == 30
    for row in table.itertuples():
        life = led_life(row.milliamps, row.celsius, row.threshold, approximation="5.4")
        assert [life.mean()[0], quantile(life, 0.5)] == pytest.approx(
            [row.mttf, row.b50], abs=0.011
        )


def test_life_in_use_exact_and_approximate():
    approximate = led_life(approximation="5.5")
    assert [approximate.mean()[0], quantile(approximate, 0.5)] == pytest.approx(
        [84_580.27, 84_451.98], abs=0.02
    )
    assert led_life().mean()[0] == pytest.approx(84_580.41, abs=0.05)


def test_a_large_sigma_needs_the_exact_life():
    exact = led_life(sigma=0.2)
    assert exact.failing[0] == pytest.approx(0.99609, abs=1e-5)
    assert exact.mean()[0] == pytest.approx(118_198, rel=1e-4)
    assert led_life(sigma=0.2, approximation="5.4").mean()[0] == pytest.approx(106_180, abs=1)


def test_equation_4_4_uses_the_truncated_moments():
    law = stats.invgauss(0.5 / 6.25, scale=6.25)
    first, second = (
        integrate.quad(lambda y, k=k: y**k * law.pdf(y), 0, 1)[0] / law.cdf(1) for k in (1, 2)
    )
    time = [(-np.log(1 - first - h) / 0.00186005) ** (1 / 0.5219) for h in (-1e-4, 0, 1e-4)]
    expected = time[1] + (second - first**2) / 2 * np.diff(time, 2)[0] / 1e-8
    assert led_life(sigma=0.2, approximation="4.4").mean()[0] == pytest.approx(expected, rel=1e-4)


def test_the_papers_coefficients_are_recovered_from_its_simulated_test():
    study = adt.example("led_diffusion")
    fit = study.model.fit(study.data, method="mle")
    assert_recovers(fit, {"exponent": 0.5219, "volatility": 0.01286})
    names = [
        "log_rate_intercept",
        *(f"log_rate_slope[{s}]" for s in ("milliamps", "celsius", "milliamps,celsius")),
    ]
    derived = fit.derived(ci_prob=0.999).loc[names]
    assert np.all((derived.lower < list(GAMMAS)) & (derived.upper > list(GAMMAS)))


def test_nists_certified_values():
    study = adt.example("nelson")
    fit = replace(study.model, stress={"celsius": "exponential"}, reference=None).fit(
        study.data, method="mle"
    )
    derived = fit.derived().estimate
    found = [
        np.log(fit.estimates["initial"]),
        np.exp(derived["log_rate_intercept"]),
        -derived["log_rate_slope[celsius]"],
        128 * fit.estimates["noise"] ** 2,
    ]
    assert found == pytest.approx(
        [2.5906836021, 5.6177717026e-9, -5.7701013174e-2, 3.7976833176], rel=5e-7, abs=0
    )


def test_nelson_under_arrhenius():
    study = adt.example("nelson")
    fit = study.model.fit(study.data, method="mle")
    p = fit.estimates
    b50 = fit.life(threshold=2, at=study.at).estimate("B50").estimate
    found = [
        np.log(p["initial"]),
        p["activation_energy[celsius]"],
        p["noise"],
        b50,
        fit.log_likelihood,
    ]
    assert found == pytest.approx([2.588544, 1.41730, 0.172597, 306_839, -248.673], rel=5e-6)
    assert study.model.fit(study.data, random_seed=1, progressbar=False).converged
