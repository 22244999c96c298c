"""The error of extrapolating in stress, and the track record of the intervals that carry it."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from robust_cases import FAST, HEAT, QUESTION, fitted, read, table
from scipy import stats

import bayes_adt as adt
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.spec import corpus

ERROR, SLOPE = "extrapolation_error[celsius]", "extrapolation_slope[celsius]"


def distance(celsius, low=70, high=110):
    cold = [1 / (each + 273.15) for each in (celsius, low, high)]
    return max(cold[0] - cold[1], cold[2] - cold[0], 0) / (cold[1] - cold[2])


def without_error(fit):
    """The same draws, with both parameters at zero."""
    part = fit.best
    points = {**part.points, ERROR: 0 * part.points[ERROR], SLOPE: 0 * part.points[SLOPE]}
    return adt.Fit.of(FittedModel(part.problem, replace(part.draws, points=points)))


@pytest.mark.parametrize("celsius", [20, 50, 70, 85, 110, 125])
def test_it_moves_log_life_as_documented_and_only_beyond_the_range(celsius):
    fit, d = fitted(), distance(celsius)
    lives = [e.life_of(0.7, {"celsius": celsius}).values("B50") for e in (fit, without_error(fit))]
    expected = fit.best.points[ERROR] * d / (d + 0.2) + fit.best.points[SLOPE] * d
    # An early change that is still under way keeps its own clock.
    assert np.quantile(np.abs(np.log(lives[0] / lives[1]) - expected), 0.95) < 1e-3


def test_no_tested_cell_can_learn_it_away_and_it_leans_to_shorter_life():
    learnt, points = corpus.priors_of(None), fitted().best.points
    priors = {
        ERROR: stats.t(4, *learnt["extrapolation_error"]),
        SLOPE: stats.norm(*learnt["extrapolation_slope"]),
    }
    for name, prior in priors.items():
        assert stats.kstest(points[name], prior.cdf).statistic < 0.05
    assert priors[SLOPE].mean() < -0.05


def test_predict_carries_it_too():
    fit = fitted()
    b50 = fit.life(**QUESTION).estimate("B50")
    path = fit.predict(list(b50), at=QUESTION["at"])
    found = [path.estimate.iloc[0], path.lower.iloc[1], path.upper.iloc[2]]
    assert found == pytest.approx([0.7] * 3, abs=0.01)


def test_it_is_printed_and_can_be_turned_off_or_changed():
    assert "extrapolation error: beyond celsius 70 to 110" in " ".join(
        repr(fitted().details()).split()
    )
    off = adt.RobustModel(stress=HEAT, initial=1.0, extrapolation=False).fit(read(table()), **FAST)
    assert ERROR not in off.estimates
    expected = without_error(fitted()).life(**QUESTION).estimate("B50")
    assert off.life(**QUESTION).estimate("B50") == pytest.approx(expected, rel=0.1)
    assert "extrapolation=True" in off.life(**QUESTION).track_record().message
    model = adt.RobustModel(stress=HEAT, priors={"extrapolation_error": adt.priors.Normal(0, 2)})
    assert list(model.priors) == [ERROR]


def test_a_control_cell_that_shows_no_wear_does_not_confirm_the_law():
    rows = table(levels=(-20.0, 70.0, 90.0, 110.0))
    fit = adt.RobustModel(stress=HEAT, initial=1.0).fit(read(rows), **FAST)
    assert fit.model.tested_range == {"celsius": pytest.approx((66.67, 110), abs=0.01)}
    assert any("celsius = -20 show no clear wear" in note for note in fit.notes)
    assert fit.life(threshold=0.7, at={"celsius": 20}).sources()["the stress law"] > 0.3


def test_a_class_of_product_has_its_own_priors():
    def energy(product):
        return corpus.priors_of(product)["activation_energy"][0]

    assert energy("led") < energy(None) < energy("polymer")
    with pytest.raises(adt.InputError, match="Did you mean 'battery'"):
        adt.RobustModel(stress=HEAT, product="batery")


def test_the_track_record_counts_the_public_tests_at_about_that_distance():
    trials = pd.DataFrame(json.loads(corpus.FILE.read_bytes())["track_record"]["robust"])
    near = trials[trials.distance.between(distance(50) / 2, distance(50) * 2)]
    record = fitted().life(**QUESTION).track_record()
    assert (record.tests, record.held) == (len(near), round(near.held.sum()))
    assert f"In {len(near)} public tests" in record.message
    for celsius, words in ((80, "within the tested"), (-10, "No public test")):
        record = fitted().life_of(0.7, {"celsius": celsius}).track_record()
        assert (record.tests, words in record.message) == (0, True)


def test_a_textbook_interval_has_a_worse_record():
    textbook = adt.RobustModel(stress=HEAT).fit(read(table()), method="mle")
    plain, robust = (each.life(**QUESTION).track_record() for each in (textbook, fitted()))
    assert plain.tests == robust.tests
    assert plain.held < 0.8 * robust.held
