"""The departure from the stress law, and the track record of the intervals that carry it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from robust_cases import FAST, HEAT, QUESTION, fitted, read, table
from scipy import special, stats

import bayes_adt as adt
from bayes_adt.parameters import corpus
from bayes_adt.parameters.departure import Departure, basis, knots_among
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.results.result import Result

ERROR, SLOPE = "extrapolation_error[celsius]", "extrapolation_slope[celsius]"
ARRHENIUS = adt.Stress("arrhenius")


def coldness(celsius):
    return 11604.518 / (np.asarray(celsius, float) + 273.15)


def matern(one, other):
    """In its general form, by Bessel's function."""
    scaled = np.sqrt(5) * np.abs(np.subtract.outer(coldness(one), coldness(other))) / 1.75 + 1e-9
    return 2**-1.5 / special.gamma(2.5) * scaled**2.5 * special.kv(2.5, scaled)


def without(fit, *beginnings):
    """The same draws, with the parameters whose names begin so at zero."""
    part = fit.result.best
    points = {n: 0 * each if n.startswith(beginnings) else each for n, each in part.points.items()}
    return adt.Fit(Result.of(FittedModel(part.problem, replace(part.draws, points=points))))


def log_ratios(fit, other, celsius):
    lives = [each.life_of(0.7, {"celsius": celsius}).draws.values("B50") for each in (fit, other)]
    return np.log(lives[0] / lives[1])


def test_the_basis_has_the_variance_of_the_process_everywhere_and_its_covariance_with_the_knots():
    knots, levels = (110.0, 70.0, 90.0), np.array([-40.0, 25, 69, 70, 80, 110, 200])
    at_knots, at_levels = (basis(ARRHENIUS, knots, np.array(each)) for each in (knots, levels))
    assert (at_levels**2).sum(axis=0) == pytest.approx(1)
    assert at_knots.T @ at_levels == pytest.approx(matern(knots, levels), abs=1e-6)


def test_what_the_knots_leave_open_has_the_correlation_of_the_conditioned_process():
    knots, levels = (110.0, 90.0), (70.0, 45.0)
    across = matern(levels, knots)
    left = matern(levels, levels) - across @ np.linalg.solve(matern(knots, knots), across.T)
    departure = Departure(adt.RobustModel(stress=HEAT).law, {"celsius": knots})
    expected = left[0, 1] / np.sqrt(left[0, 0] * left[1, 1])
    assert departure.rest_correlation("celsius", *levels) == pytest.approx(expected, abs=1e-5)


def test_logged_levels_need_no_more_knots_than_their_ovens():
    logged = np.repeat([70.0, 90.0, 110.0], 50) + np.random.default_rng(1).normal(0, 0.3, 150)
    assert sorted(knots_among(ARRHENIUS, logged)) == pytest.approx([70, 90, 110], abs=1.5)


def test_the_departure_is_bounded_and_far_out_it_is_its_prior():
    fit = fitted()
    scale = fit.result.best.points["departure_sd[celsius]"]
    for celsius in (0, -40):
        departure = log_ratios(fit, without(fit, "departure["), celsius)
        assert stats.kstest(departure / scale, "norm").statistic < 0.03


@pytest.mark.parametrize("celsius", [20, 80, 110])
def test_the_field_is_one_more_cell_at_every_level_and_no_oven_learns_it_away(celsius):
    fit = fitted()
    error = log_ratios(fit, without(fit, "field_error"), celsius)
    prior = stats.t(4, *corpus.priors_of(None)["field_error"])
    assert stats.kstest(error, prior.cdf).statistic < 0.02


def test_a_unit_that_stays_in_its_oven_has_no_error_of_the_field():
    fits = fitted(), without(fitted(), "field_error")
    stay = [each.remaining_life(threshold=0.7, random_seed=1).upper for each in fits]
    leave = [each.remaining_life(**QUESTION, random_seed=1).upper for each in fits]
    assert list(stay[0]) == list(stay[1])
    assert list(leave[0]) != list(leave[1])


def test_predict_carries_it_too():
    fit = fitted()
    b50 = fit.life(**QUESTION).estimate("B50")
    path = fit.predict(list(b50), at=QUESTION["at"])
    found = [path.estimate.iloc[0], path.lower.iloc[1], path.upper.iloc[2]]
    assert found == pytest.approx([0.7] * 3, abs=0.01)


def test_the_sources_are_the_law_far_out_and_the_field_among_the_ovens():
    largest = [fitted().life_of(0.7, {"celsius": c}).sources().idxmax() for c in (25, 100)]
    assert largest == ["the stress law", "the field itself"]


def test_it_can_be_turned_off():
    off = adt.RobustModel(stress=HEAT, initial=1.0, extrapolation=False).fit(read(table()), **FAST)
    assert not [name for name in off.estimates if name.startswith(("departure", "field"))]
    narrow, wide = (each.life(**QUESTION).estimate("B50") for each in (off, fitted()))
    assert wide.lower < narrow.lower < narrow.upper < wide.upper
    assert "extrapolation=True" in off.life(**QUESTION).track_record().message


def test_a_prior_by_a_released_name_brings_the_law_that_it_belongs_to():
    priors = {
        "extrapolation_error": adt.priors.Normal(0, 2),
        "curvature": adt.priors.Normal(0, 0.01),
    }
    fit = adt.RobustModel(stress=HEAT, initial=1.0, priors=priors).fit(read(table()), **FAST)
    points = fit.result.best.points
    assert points[ERROR].std() == pytest.approx(2, rel=0.02)
    assert "curvature[celsius]" in fit.estimates
    for celsius in (50, 85):
        d = max(np.diff(coldness([70, celsius]))[0], 0) / np.diff(coldness([110, 70]))[0]
        expected = points[ERROR] * d / (d + 0.2) + points[SLOPE] * d
        moved = log_ratios(fit, without(fit, "extrapolation_"), celsius)
        # An early change that is still under way keeps its own clock.
        assert np.quantile(np.abs(moved - expected), 0.9) < 1e-3


def test_a_reference_far_from_the_ovens_hardly_moves_the_life():
    model = adt.RobustModel(stress=HEAT, initial=1.0, reference={"celsius": 20})
    lives = [each.life(**QUESTION) for each in (model.fit(read(table()), **FAST), fitted())]
    assert lives[0].estimate("B50") == pytest.approx(lives[1].estimate("B50"), rel=0.2)


def test_a_class_of_product_has_its_own_priors():
    def energy(product):
        return corpus.priors_of(product)["activation_energy"][0]

    assert energy("led") < energy(None) < energy("polymer")
    with pytest.raises(adt.InputError, match="Did you mean 'battery'"):
        adt.RobustModel(stress=HEAT, product="batery")


@pytest.mark.parametrize(
    ("celsius", "threshold", "situation"),
    [(100, 0.9, "inside"), (70, 0.7, "running"), (50, 0.7, "beyond"), (30, 0.7, "far")],
)
def test_the_track_record_is_that_of_the_situation(celsius, threshold, situation):
    scored = json.loads(corpus.FILE.read_bytes())["track_record"]["robust"][situation]
    record = fitted().life_of(threshold, {"celsius": celsius}).track_record()
    assert record.situation == situation
    assert (record.tests, record.held) == (scored["tests"], round(scored["held"]))
    assert f"In {record.tests} public tests" in record.message
    assert "form was chosen on these tests" in record.message


def test_beyond_every_public_test_there_is_no_record():
    record = fitted().life_of(0.7, {"celsius": -80}).track_record()
    assert (record.tests, "No public test" in record.message) == (0, True)


def test_a_textbook_interval_has_a_worse_record():
    textbook = adt.RobustModel(stress=HEAT).fit(read(table()), method="mle")
    plain, robust = (each.life(**QUESTION).track_record() for each in (textbook, fitted()))
    assert plain.tests == robust.tests
    assert plain.held < 0.8 * robust.held
