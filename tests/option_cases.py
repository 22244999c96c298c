"""A test with every option in it, and its paths worked out without the package."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import bayes_adt as adt
from bayes_adt.engines.draws import Draws
from bayes_adt.intervals import Posterior
from bayes_adt.problems.problem import Problem
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.results.result import Result

COMMON = {"stress": {"celsius": "arrhenius"}, "reference": {"celsius": 80}}
SHARED = {
    "varies": {"exponent": ["celsius"], "time_scale": ["supplier"]},
    "group_effects": ["batch", "cell", "inspection"],
    "early_change": True,
    "curvature": ["celsius"],
    "initial": 1.0,
    **COMMON,
}
ALL_OPTIONS = {
    "path": adt.PathModel(
        "weibull_exponential", unit_effects=["time_scale"], autocorrelation=True, **SHARED
    ),
    "destructive": adt.DestructiveModel("weibull_exponential", **SHARED),
}
TRUTH = {
    "time_scale": 12_000.0,
    "activation_energy[celsius]": 0.4,
    "curvature[celsius]": -0.01,
    "time_scale_shift[supplier=B]": 0.4,
    "exponent": 0.8,
    "exponent_slope[celsius]": 0.04,
    "early_change": -0.04,
    "early_time": 300.0,
    "early_time_slope[celsius]": -0.1,
    "time_scale_sd": 0.2,
    "batch_sd": 0.3,
    "cell_sd": 0.1,
    "inspection_sd": 0.004,
    "noise": 0.005,
    "autocorrelation": 0.5,
}
TIMES = (125.0, 250.0, 500.0, 1000.0, 2000.0, 3000.0, 4000.0)
USE = {"celsius": 40, "supplier": "B"}


def coldness(celsius):
    """1/kT, from that at 80 °C."""
    return (1 / (np.asarray(celsius) + 273.15) - 1 / 353.15) / 8.617333262e-5


def log_scale(p, celsius, supplier="A"):
    x = coldness(celsius)
    law = p["activation_energy[celsius]"] * x + p.get("curvature[celsius]", 0) * x**2
    shift = p.get("time_scale_shift[supplier=B]", 0) * (supplier == "B")
    return np.log(p["time_scale"]) + law + shift


def exponent(p, celsius):
    return p["exponent"] * np.exp(-p.get("exponent_slope[celsius]", 0) * coldness(celsius))


def reading(p, spells, supplier="A", slower=0.0):
    """The path at the end of (hours, celsius) spells, of a unit with the log effect `slower`."""
    damage, early = 0.0, 0.0
    for hours, celsius in spells:
        power, scale = exponent(p, celsius), np.exp(log_scale(p, celsius, supplier) + slower)
        damage = (damage ** (1 / power) + hours / scale) ** power
        slope = p.get("early_time_slope[celsius]", 0)
        early += hours / p.get("early_time", 1) * np.exp(slope * coldness(celsius))
    return np.exp(-damage) * (1 + p.get("early_change", 0) * (1 - np.exp(-early)))


def design(levels=(50, 65, 80, 95, 110), units=8, times=TIMES):
    rows = [
        (f"{celsius}-{k}", time, celsius, f"L{k % 4}", "AB"[k // 4 % 2])
        for celsius in levels
        for k in range(units)
        for time in times
    ]
    return pd.DataFrame(rows, columns=["unit", "time", "celsius", "batch", "supplier"])


def as_data(frame, **roles):
    roles = {"unit": "unit", "batch": "batch", "factors": ["supplier"]} | roles
    return adt.read(frame, time="time", value="value", stress=["celsius"], **roles)


def truth_of(kind):
    own = () if kind == "path" else ("time_scale_sd", "autocorrelation")
    return {name: value for name, value in TRUTH.items() if name not in own}


@cache
def all_data(kind):
    return ALL_OPTIONS[kind].simulate(truth_of(kind), design(), random_seed=1)


@cache
def all_fit(kind, method):
    return ALL_OPTIONS[kind].fit(all_data(kind), method=method, random_seed=1, progressbar=False)


def known_fit(model, data, truth, draws=100, **members):
    """A fit whose every draw is `truth`. `members` are the groups' standard values."""
    problem = Problem.of(model, data)
    space = problem.space
    points = {**space.fixed, **{name: np.full(draws, truth[name]) for name in space.names}}
    for effect in space.groups:
        z = members.get(effect.z, np.zeros(len(space.members[effect.group])))
        points[effect.z] = np.tile(np.reshape(z, (-1, 1, 1)), draws)
    found = Draws(
        method="laplace",
        random_seed=1,
        diagnostics={},
        log_likelihood=None,
        space=space,
        points=points,
        intervals=Posterior(),
        messages=(),
    )
    return adt.Fit(Result.of(FittedModel(problem, found)))


def with_only(**options):
    """The path model with these options and no others."""
    none = {"varies": {}, "group_effects": [], "curvature": []}
    none |= {"early_change": False, "autocorrelation": False}
    return replace(ALL_OPTIONS["path"], **none | options)
