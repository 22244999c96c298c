"""Each finding fires on a planted fault, and none does on clean data."""

from dataclasses import replace

import numpy as np
import pytest
from cases import KINDS, PATH, PATH_TRUTH, PLAN, USE, kind_fit, path_data
from option_cases import TRUTH, design, with_only

import bayes_adt as adt

MANY = adt.Plan([replace(cell, units=50) for cell in PLAN.cells])


def check(data, model=PATH, threshold=0.5, at=USE, method="mle", **options):
    return model.fit(data, method=method, random_seed=1, **options).check(
        threshold=threshold, at=at
    )


def changed(change):
    return replace(path_data(), value=path_data().value + change)


def with_one_cell_from(level, other):
    odd = PATH.simulate(PATH_TRUTH | other, PLAN, random_seed=1)
    return changed((odd.value - path_data().value) * (odd.stress["celsius"] == level))


def wandering():
    model, truth = KINDS["diffusion"]
    plan = adt.Plan(
        [replace(cell, inspection_times=np.arange(1, 41) * 100.0) for cell in PLAN.cells]
    )
    return model.simulate(truth, plan, random_seed=1)


def weibull_units():
    model, truth = KINDS["reciprocal_weibull"]
    return model.simulate(truth, MANY, random_seed=1)


def lognormal_units():
    return PATH.simulate(PATH_TRUTH | {"exponent_sd": 1e-6}, MANY, random_seed=1)


WEIBULL = KINDS["reciprocal_weibull"][0]
FAULTS = [
    ("convergence", "NOT CONVERGED", lambda: check(path_data(), method="laplace", draws=50)),
    ("residual pattern", "shape", lambda: check(path_data(), replace(PATH, shape="exponential"))),
    ("early change", "drop", lambda: check(changed(np.full(288, -0.15)))),
    (
        "growing scatter",
        "late in the test",
        lambda: check(changed(np.random.default_rng(1).normal(0, 1e-5 * path_data().time))),
    ),
    ("autocorrelation", "wander", lambda: check(wandering())),
    (
        "autocorrelation",
        "reading noise",
        lambda: check(
            changed(np.random.default_rng(1).normal(0, 0.02, 288)), KINDS["diffusion"][0]
        ),
    ),
    (
        "outlying units",
        ": 7.",
        lambda: check(changed(0.04 * (path_data().unit == 6) * (-1) ** np.arange(288))),
    ),
    (
        "outlying units",
        ": 7.",
        lambda: check(
            changed((path_data().value ** 5 - path_data().value) * (path_data().unit == 6))
        ),
    ),
    (
        "unit-effect distribution",
        "look Weibull",
        lambda: check(weibull_units(), replace(WEIBULL, rates="lognormal")),
    ),
    ("unit-effect distribution", "look lognormal", lambda: check(lognormal_units(), WEIBULL)),
    ("stress law", "shorter", lambda: check(with_one_cell_from(80, {"time_scale": 45_000}))),
    (
        "mechanism",
        "celsius = 110 follows a curve with a larger exponent",
        lambda: check(with_one_cell_from(110, {"exponent": 0.9})),
    ),
    (
        "priors",
        "Your prior on activation",
        lambda: check(
            path_data(),
            replace(PATH, priors={"activation_energy": adt.priors.Between(0.6, 0.64)}),
            method="laplace",
        ),
    ),
    (
        "extrapolation in time",
        "shape's assumption",
        lambda: check(path_data().until(1500), threshold=0.2),
    ),
    ("inspection days", "gauge", lambda: check(by_day())),
    ("extrapolation in stress", "milder cell", lambda: check(path_data(), at={"celsius": -20})),
]


@pytest.mark.parametrize(("name", "words", "run"), FAULTS)
def test_fires_on_a_planted_fault(name, words, run):
    finding = run()[name]
    assert finding.problem
    assert words in finding.message


@pytest.mark.parametrize("kind", KINDS)
def test_is_quiet_on_clean_data(kind):
    checks = kind_fit(kind, "laplace").check(threshold=0.5, at=USE)
    assert {finding.name for finding in checks} == {name for name, _, _ in FAULTS}
    assert checks.problems == []


def test_the_led_example_has_an_exponent_that_differs_by_current():
    study = adt.example("led")
    assert (
        "milliamps = 30 follows a curve with a smaller exponent"
        in check(study.data, study.model, at=study.at)["mechanism"].message
    )


def by_day():
    offsets = np.random.default_rng(1).normal(0, 0.015, 8)
    return changed(offsets[(path_data().time / 500).astype(int) - 1])


ANSWERED = [
    ("early change", {"early_change": True}, lambda: changed(np.full(288, -0.15))),
    ("residual pattern", {"group_effects": ["inspection"]}, by_day),
    ("inspection days", {"group_effects": ["inspection"]}, by_day),
    ("autocorrelation", {"autocorrelation": True}, wandering),
    (
        "growing scatter",
        {"noise": "proportional"},
        lambda: changed(np.random.default_rng(1).normal(0, 0.4 * (1 - path_data().value) ** 2)),
    ),
    (
        "stress law",
        {"curvature": ["celsius"]},
        lambda: with_one_cell_from(80, {"time_scale": 45_000}),
    ),
    (
        "mechanism",
        {"varies": {"exponent": ["celsius"]}},
        lambda: replace(PATH, varies={"exponent": ["celsius"]}).simulate(
            PATH_TRUTH | {"exponent_slope[celsius]": 0.1}, PLAN, random_seed=1
        ),
    ),
]


@pytest.mark.parametrize(("name", "option", "data"), ANSWERED)
def test_the_option_that_a_finding_names_answers_it(name, option, data):
    [(key, value)] = option.items()
    finding = check(data())[name]
    assert finding.problem
    assert f"{key}={value!r}" in finding.message
    assert not check(data(), replace(PATH, **option))[name].problem


def test_a_kind_is_not_offered_a_part_that_it_refuses():
    finding = check(changed(np.full(288, -0.15)), KINDS["diffusion"][0])["early change"]
    assert "RobustModel" in finding.message
    assert "early_change" not in finding.message


def test_the_robust_model_is_quiet_about_what_it_allows_for():
    model = adt.RobustModel(stress=PATH.stress, initial=1.0)
    data = changed(np.full(288, -0.03))
    assert check(data, model, 0.1, {"celsius": -20}, method="laplace").problems == []


def plain_checks(truth, **parts):
    """The checks of a model without parts, on a test simulated with them."""
    usual = ("time_scale", "activation_energy[celsius]", "exponent", "time_scale_sd", "noise")
    layout = design(times=np.arange(1, 11) * 400.0)
    data = with_only(**parts).simulate({n: TRUTH[n] for n in usual} | truth, layout, random_seed=1)
    return with_only().fit(data, method="mle").check()


def test_an_early_drop_is_found_on_paths_that_wear_far():
    finding = plain_checks({"early_change": -0.06, "early_time": 100}, early_change=True)
    assert "drop by about 0.06" in finding["early change"].message


def test_a_factor_that_the_model_lacks_is_not_put_down_to_the_ovens():
    checks = plain_checks(
        {"time_scale_shift[supplier=B]": 0.8}, varies={"time_scale": ["supplier"]}
    )
    assert "varies={'time_scale': ['supplier']}" in checks["mechanism"].message
