"""Stopping when the model may be wrong."""

import numpy as np
import pytest
from cases import PATH, USE, path_data
from scipy import special

import bayes_adt as adt
from bayes_adt.stopping.monitor import TRUSTS_THE_SHAPE
from bayes_adt.stopping.rule import probability_needed

QUIET = {"threshold": 0.5, "at": USE, "confirm": False, "random_seed": 1, "progressbar": False}


def test_the_bound_for_each_look_is_pococks():
    # Pocock (1977): five looks, two-sided 5 %, a constant bound of 2.413.
    rule = adt.StoppingRule(hold=1, probability=0.975)
    assert special.ndtri(probability_needed(rule, 5)) == pytest.approx(2.413, abs=0.04)
    assert probability_needed(rule, 1) == pytest.approx(0.975, abs=0.003)


def test_a_product_at_its_requirement_is_passed_as_rarely_as_asked():
    needed = special.ndtri(probability_needed(adt.StoppingRule(), 30))
    walks = np.random.default_rng(7).normal(size=(20_000, 30)).cumsum(axis=1)
    over = walks / np.sqrt(np.arange(1, 31)) > needed
    passed = (over[:, :-2] & over[:, 1:-1] & over[:, 2:]).any(axis=1)
    assert passed.mean() == pytest.approx(0.05, abs=0.006)


def test_looks_that_share_a_model_error_need_less_and_still_pass_as_rarely_as_asked():
    rule, rng = adt.StoppingRule(hold=1), np.random.default_rng(7)
    needed = [probability_needed(rule, 30, lasting) for lasting in (0.0, 0.3, 100.0)]
    assert needed[0] > needed[1] > needed[2] == pytest.approx(0.95, abs=0.008)
    # Of two looks' errors, the later one's variance is their covariance.
    variances = 0.3 + 1 / np.arange(1, 31)
    errors = rng.multivariate_normal(np.zeros(30), np.minimum.outer(variances, variances), 20_000)
    passed = (errors / np.sqrt(variances) > special.ndtri(needed[1])).any(axis=1)
    assert passed.mean() == pytest.approx(0.05, abs=0.006)


def test_a_precision_that_time_cannot_reach_gets_remedies():
    rule = adt.StoppingRule(precision=0.1, planned_end=4000)
    verdict = adt.monitor(adt.RobustModel.like(PATH), path_data().until(1500), rule=rule, **QUIET)
    assert not verdict.stop
    assert "More time alone will not reach" in verdict.reason
    for word in ("more units", "milder cell", "harsher cell"):
        assert word in verdict.reason
    on = verdict.remedies["run on"]
    assert (verdict.remedies.drop("run on") < on).all()
    assert verdict.forecast.precision.iloc[-1] == pytest.approx(on, rel=0.35)
    whole = adt.RobustModel.like(PATH).fit(path_data(), method="laplace", random_seed=1)
    _, lower, upper = whole.life(threshold=0.5, at=USE).estimate("B10")
    assert np.log1p(on) == pytest.approx(np.log(upper / lower) / 2, rel=0.35)


def test_a_textbook_stop_that_the_robust_model_would_not_give_says_so():
    def judged(precision):
        rule = adt.StoppingRule(hold=1, precision=precision, stability=10)
        return adt.monitor(PATH, path_data().until(2000), rule=rule, **QUIET | {"threshold": 0.2})

    close, clear = judged(0.75), judged(20)
    assert close.stop
    assert "only if the model is right" in close.headline
    assert any(each.startswith(TRUSTS_THE_SHAPE) for each in close.warnings)
    assert close.robust.upper / close.robust.lower > 1.75**2
    assert clear.headline.startswith("STOP: precise")
