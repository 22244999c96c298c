"""Life in an environment, against units that are followed one hour at a time."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from cases import KINDS, PLAN
from hypothesis import given, settings
from hypothesis import strategies as st
from option_cases import COMMON, coldness, known_fit
from scipy import special

import bayes_adt as adt
from bayes_adt.problems.problem import Problem

TARGETS = {"B1": 0.01, "B10": 0.1, "B50": 0.5}
VARIES = {"varies": {"exponent": ["celsius"]}}
EARLY = {"early_change": -0.05, "early_time": 60.0, "early_time_slope[celsius]": -0.15}
SHARED = {"time_scale": 300.0, "activation_energy[celsius]": 0.4}
CURVE = {"exponent": 0.7, "exponent_slope[celsius]": 0.05}
THRESHOLD = 0.6


@cache
def fit_of(kind):
    """A fit whose parameters are known, and those parameters."""
    if kind == "life_test":
        model = adt.LifeTestModel("weibull", varies={"sigma": ["celsius"]}, **COMMON)
        truth = SHARED | {"sigma": 0.5, "sigma_slope[celsius]": -0.05}
        table = pd.DataFrame({"hours": [90, 200, 40, 70], "celsius": [80, 80, 110, 110]})
        model = replace(model, priors={"time_scale": adt.priors.LogNormal(300, 1)})
        data = adt.read_failures(table, time="hours", stress="celsius")
        return known_fit(model, data, truth, draws=2), truth
    model, truth = KINDS["path" if kind == "robust" else kind]
    truth = truth | SHARED | CURVE
    if kind in ("path", "robust", "reciprocal_weibull", "destructive"):
        model, truth = replace(model, early_change=True), truth | EARLY
    model = replace(model, **VARIES)
    data = model.simulate(truth | {"time_scale": 6000.0}, PLAN, random_seed=1)
    if kind == "robust":
        model = adt.RobustModel(initial=1.0, group_effects=[], fixed={"path_scale": 1.0}, **COMMON)
        others = dict.fromkeys(Problem.of(model, data).space.names, 1e-9)
        truth = others | truth
    return known_fit(model, data, truth, draws=2), truth


def damages(p, celsius, log_pace=0.0, log_exponent=0.0):
    """After each hour in turn: the damage, and the share of the early change that is done."""
    damage = early = 0.0
    for x in coldness(celsius):
        power = p["exponent"] * np.exp(log_exponent - p["exponent_slope[celsius]"] * x)
        age = np.exp(log_pace - p["activation_energy[celsius]"] * x) / p["time_scale"]
        damage = (damage ** (1 / power) + age) ** power
        early += np.exp(p.get("early_time_slope[celsius]", 0) * x) / p.get("early_time", 1)
        yield damage, -np.expm1(-early)


def _shares_of_paths(p, celsius):
    """For each exponent, the units fail from the fastest to the slowest."""
    (nodes, weights), scores = special.roots_hermitenorm(11), np.linspace(-5, 5, 101)
    if "weibull_shape" in p:
        pace, exponent = -np.log(-special.log_ndtr(-scores)) / p["weibull_shape"], 0 * nodes
    else:
        rho, exponent = p["correlation[time_scale,exponent]"], p["exponent_sd"] * nodes
        pace = -p["time_scale_sd"] * (rho * nodes[:, None] + np.sqrt(1 - rho**2) * scores)
    for damage, early in damages(p, celsius, pace, exponent[:, None]):
        needed = np.log(np.log((1 + p["early_change"] * early) / THRESHOLD))
        last = [np.interp(-needed, each, scores) for each in -np.log(damage)]
        yield special.ndtr(last) @ weights / weights.sum()


def shares_failed(kind, celsius):
    fit, p = fit_of(kind)
    if kind == "life_test":
        law = p | {"exponent": 1 / p["sigma"], "exponent_slope[celsius]": 0.05}
        return (-np.expm1(-hazard) for hazard, _ in damages(law, celsius))
    if kind == "destructive":
        medians = (np.exp(-d) * (1 + p["early_change"] * e) for d, e in damages(p, celsius))
        return (special.ndtr(np.log(THRESHOLD / each) / p["noise"]) for each in medians)
    if "early_change" in p:
        return _shares_of_paths(p, celsius)
    # A process fails by its mean path's damage, as it does at a steady stress with no scatter.
    alike = known_fit(fit.model, fit.data, p | {"time_scale_sd": 1e-9}, draws=2)
    steady = alike.life_of(THRESHOLD, {"celsius": 80})
    grid = np.geomspace(1e-3, 10, 400)
    failed = [
        steady.draws.share_failed(p["time_scale"] * d ** (1 / p["exponent"]))[0] for d in grid
    ]
    nodes, weights = special.roots_hermitenorm(40)
    units = damages(p, celsius, p.get("time_scale_sd", 0) * nodes)
    return (np.interp(d, grid, failed) @ weights / weights.sum() for d, _ in units)


def brute_force(kind, celsius):
    failed = [0.0]
    for share in shares_failed(kind, np.resize(celsius, 100_000)):
        failed.append(share)
        if share > 0.9995:
            break
    lives = {name: np.interp(q, failed, np.arange(len(failed))) for name, q in TARGETS.items()}
    return lives | {"MTTF": np.trapezoid(1 - np.array(failed))}


def environment(celsius):
    table = pd.DataFrame({"hours": 1, "celsius": celsius})
    return adt.read_environment(table, duration="hours", stress="celsius")


def weather(length, mean, season, day, phase):
    hours = np.arange(length)
    return mean + season * np.sin(2 * np.pi * hours / length + phase) + day * np.sin(hours / 3.8)


ALL_KINDS = [*KINDS, "robust", "life_test"]


@pytest.mark.parametrize("kind", ALL_KINDS)
@settings(max_examples=4, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from([24, 150, 700, 3000]),
    st.floats(45, 60),
    st.floats(0, 25),
    st.floats(0, 15),
    st.floats(0, 6.3),
)
def test_life_is_within_one_percent_of_brute_force(kind, length, mean, season, day, phase):
    celsius, (fit, _) = weather(length, mean, season, day, phase), fit_of(kind)
    life = fit.life_of(None if kind == "life_test" else THRESHOLD, environment(celsius))
    for name, expected in brute_force(kind, celsius).items():
        assert life.estimate(name).estimate == pytest.approx(expected, rel=0.01), name


def test_an_early_change_that_is_far_steeper_in_stress_than_the_wear():
    (fit, truth), celsius = fit_of("destructive"), weather(3000, 50, 25, 10, 4.7)
    p = truth | {"activation_energy[celsius]": 0.05, "early_time_slope[celsius]": -2.5}
    life = known_fit(fit.model, fit.data, p, draws=2).life_of(THRESHOLD, environment(celsius))
    medians = [np.exp(-d) * (1 + p["early_change"] * e) for d, e in damages(p, celsius)]
    expected = np.interp(-THRESHOLD, -np.array(medians), 1 + np.arange(len(medians)))
    assert life.estimate("B50").estimate == pytest.approx(expected, rel=0.01)
