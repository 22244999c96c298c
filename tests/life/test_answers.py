"""`Life` against the closed forms of a lognormal life."""

from functools import cache

import numpy as np
import pytest
from cases import ARRHENIUS, PLAN, USE, path_fit
from scipy import stats

import bayes_adt as adt


@cache
def lognormal():
    model = adt.PathModel("exponential", stress=ARRHENIUS, initial=1.0, reference={"celsius": 80})
    truth = {"time_scale": 9000, "activation_energy": 0.4, "time_scale_sd": 0.5, "noise": 0.01}
    fit = model.fit(model.simulate(truth, PLAN, random_seed=1), method="mle")
    p = fit.estimates
    factor = np.exp(p["activation_energy[celsius]"] / 8.617333262e-5 * (1 / 303.15 - 1 / 353.15))
    law = stats.lognorm(p["time_scale_sd"], scale=p["time_scale"] * factor * np.log(2))
    return fit, fit.life(threshold=0.5, at=USE), law, factor


def test_every_answer_is_the_lognormals():
    _, life, law, factor = lognormal()
    times = [0.0, 2e4, 9e4]
    assert life.mttf().item() == pytest.approx(law.mean())
    assert life.quantile([0.001, 0.3]).values.ravel() == pytest.approx(law.ppf([0.001, 0.3]))
    assert life.reliability(times).values.ravel() == pytest.approx(law.sf(times))
    assert life.hazard(5e4).item() == pytest.approx(law.pdf(5e4) / law.sf(5e4))
    assert life.acceleration_factor({"celsius": 80}).item() == pytest.approx(factor)
    assert life.never_fails().item() == pytest.approx(0, abs=1e-12)
    assert life.prediction_interval() == pytest.approx(law.ppf([0.5, 0.025, 0.975]))


@pytest.mark.parametrize("method", ["mle", "bayes"])
def test_a_requirement_at_the_lower_end_is_met_with_that_probability(method):
    life = path_fit(method).life(threshold=0.5, at=USE)
    assert life.probability_met(life.estimate("B10", ci_prob=0.8).lower) == pytest.approx(
        0.9, abs=1e-3
    )


def test_a_use_profile_matches_stepping_through_its_spells():
    fit, _, law, factor = lognormal()
    profile = [(7000, {"celsius": 80}), (13_000, USE)]
    hours = np.arange(1, 400_001)
    exposure = np.cumsum(np.where((hours - 1) % 20_000 < 7000, factor, 1.0))
    lives = hours[np.searchsorted(exposure, law.ppf((np.arange(20_000) + 0.5) / 20_000))]
    life = fit.life(threshold=0.5, at=profile)
    assert life.quantile([0.1, 0.8]).values.ravel() == pytest.approx(
        np.quantile(lives, [0.1, 0.8]), rel=1e-3
    )
    assert life.reliability(21_000).item() == pytest.approx((lives > 21_000).mean(), abs=1e-3)
    assert life.mttf().item() == pytest.approx(lives.mean(), rel=0.02)


def test_a_mean_that_does_not_exist_is_reported_with_its_reason():
    with pytest.warns(adt.AdtWarning, match="no mean exists"):
        life = path_fit("bayes").life(threshold=0.3, at=USE)
    assert life.summary().estimate["MTTF"] == np.inf
    assert "not finite" in repr(life)
