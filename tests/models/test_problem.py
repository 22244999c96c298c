"""The choices that follow from the data, and the input that is refused."""

from dataclasses import replace

import numpy as np
import pytest
from cases import ARRHENIUS, PATH, PATH_TRUTH, PLAN, USE, path_data, path_fit

import bayes_adt as adt
from bayes_adt.problems.problem import Problem

OPEN = adt.PathModel("weibull_exponential", stress=ARRHENIUS)


def with_values(function):
    return replace(path_data(), value=function(path_data().value))


def with_stress(function):
    return replace(path_data(), stress={"celsius": function(path_data().stress["celsius"])})


@pytest.mark.parametrize(
    ("shape", "function", "initial", "direction"),
    [
        ("weibull_exponential", lambda y: y, 1.0, "falling"),
        ("weibull_exponential", lambda y: 100 * y, 100.0, "falling"),
        ("weibull_exponential", lambda y: 730 * y, "per_unit", "falling"),
        ("power", lambda y: 1 - y, 0.0, "rising"),
        ("power", lambda y: y - 1, 0.0, "falling"),
    ],
)
def test_defaults_follow_the_data(shape, function, initial, direction):
    model = Problem.of(adt.PathModel(shape, stress=ARRHENIUS), with_values(function)).model
    assert (model.initial, model.direction) == (initial, direction)


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (OPEN, lambda: with_stress(lambda s: s - 330), "absolute zero"),
        (
            replace(OPEN, stress={"celsius": "power"}),
            lambda: with_stress(lambda s: s - 50),
            "positive",
        ),
        (OPEN, lambda: with_stress(lambda s: 0 * s + 80), "only one level"),
        (replace(OPEN, stress={}), path_data, "no link for it"),
        (replace(OPEN, stress={"celcius": "arrhenius"}), path_data, "Did you mean 'celsius'"),
        (OPEN, lambda: with_values(lambda y: y - 1), "positive initial value"),
        (
            replace(OPEN, noise="lognormal"),
            lambda: with_values(lambda y: y - 0.6),
            "positive readings",
        ),
        (PATH, lambda: with_values(np.ones_like), "nothing degrades"),
        (PATH, lambda: path_data().until(500), "more than one reading"),
    ],
)
def test_unusable_input_is_refused_before_any_fit(model, data, message):
    with pytest.raises(adt.InputError, match=message):
        model.fit(data())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 1.2, "at": USE}, "wrong side"),
        ({"threshold": -0.1, "at": USE}, "never reaches"),
        ({"threshold": 0.5}, "No use condition for stress 'celsius'"),
        ({"threshold": 0.5, "at": {"celsius": -300}}, "absolute zero"),
        ({"threshold": "half", "at": USE}, "such as '70%'"),
        ({"threshold": 0.5, "at": USE, "floor": 1}, "no option 'floor'"),
    ],
)
def test_unusable_questions_are_refused(options, message):
    with pytest.raises(adt.InputError, match=message):
        path_fit("mle").life(**options)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (adt.GammaModel, {"group_effects": ["removal"]}, "specimens that are read once"),
        (adt.RobustModel, {"unit_effects": 3}, "list of names"),
    ],
)
def test_unusable_options_are_refused(kind, options, message):
    with pytest.raises(adt.InputError, match=message):
        kind("power", **options)


def test_warns_when_nothing_degrades():
    flat = PATH.simulate(PATH_TRUTH | {"time_scale": 1e14}, PLAN, random_seed=2)
    assert "no clear degradation" in Problem.of(PATH, flat).warnings[0]
    assert not Problem.of(PATH, path_data()).warnings


def test_warns_when_stress_slows_degradation():
    with pytest.warns(adt.AdtWarning, match="seems to slow"):
        OPEN.fit(with_stress(lambda s: 160 - s), method="mle")


def test_warns_of_mixed_units():
    fit = OPEN.fit(with_values(lambda y: 100 * y), method="mle")
    assert any("'70%'" in w for w in fit.life(threshold=0.7, at=USE).warnings)
    assert any(
        "same temperature scale" in w for w in fit.life(threshold=70, at={"celsius": 400}).warnings
    )
    assert not fit.life(threshold=70, at=USE).warnings
