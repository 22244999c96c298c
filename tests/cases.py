"""Models, parameters and data that several test files share. Fits are made once a process."""

import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_adt as adt
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.likelihoods.simulation import complete, layout

ROOT = Path(__file__).parents[1]
INPUTS = ROOT / "tests" / "inputs"
ARRHENIUS = {"celsius": "arrhenius"}
USE = {"celsius": 30}
PLAN = adt.Plan.grid(
    {"celsius": [50, 80, 110]}, units=12, inspection_times=np.arange(1, 9) * 500.0, time="hours"
)
PATH = adt.PathModel(
    "weibull_exponential", stress=ARRHENIUS, initial=1.0, reference={"celsius": 80}
)
PATH_TRUTH = {
    "time_scale": 20_000.0,
    "activation_energy[celsius]": 0.35,
    "exponent": 0.6,
    "time_scale_sd": 0.4,
    "exponent_sd": 0.15,
    "correlation[time_scale,exponent]": -0.3,
    "noise": 0.01,
}


_COMMON = {"stress": ARRHENIUS, "reference": {"celsius": 80}}
_CURVE = {"time_scale": 20_000.0, "activation_energy[celsius]": 0.35, "exponent": 0.6}
_RISING = {"initial": 0.0, "fixed": {"path_scale": 1.0}, **_COMMON}
_PROCESS = _CURVE | {"time_scale_sd": 0.3, "volatility": 0.05}
KINDS = {
    "path": (PATH, PATH_TRUTH),
    "reciprocal_weibull": (
        adt.ReciprocalWeibullModel(initial=1.0, **_COMMON),
        _CURVE | {"weibull_shape": 3.0, "noise": 0.015},
    ),
    "diffusion": (adt.DiffusionModel("weibull_exponential", initial=1.0, **_COMMON), _PROCESS),
    "wiener": (adt.WienerModel("power", **_RISING), _CURVE | {"drift_sd": 0.2, "volatility": 0.05}),
    "gamma": (adt.GammaModel("power", **_RISING), _PROCESS),
    "inverse_gaussian": (adt.InverseGaussianModel("power", **_RISING), _PROCESS),
    "destructive": (
        adt.DestructiveModel(
            "weibull_exponential", noise="lognormal", initial="estimate", **_COMMON
        ),
        _CURVE | {"initial": 1.0, "noise": 0.03},
    ),
}
"""For each kind, a model and parameters whose paths reach 0.5 in about 10,000 h at 80 °C."""
NOISY_DIFFUSION = (replace(KINDS["diffusion"][0], noise="normal"), _PROCESS | {"noise": 0.01})


@cache
def kind_data(kind):
    model, truth = KINDS[kind]
    return model.simulate(truth, PLAN, random_seed=1)


@cache
def kind_fit(kind, method):
    return KINDS[kind][0].fit(kind_data(kind), method=method, random_seed=1, progressbar=False)


def path_data():
    return kind_data("path")


def path_fit(method):
    return kind_fit("path", method)


def published(name):
    return pd.read_csv(ROOT / "data" / "published" / name)


def true_life(model, parameters, threshold, plan=PLAN, **options):
    """The life distribution at the reference stress, for known parameters."""
    model, values = complete(model, parameters, layout(model, plan))
    p = {name: v if name in model.known() else np.array([v]) for name, v in values.items()}
    return model.life_at_reference(p, Threshold.of(threshold), **options)


def quantile(life, share):
    return float(np.exp(life.log_quantile(share))[0])


def assert_recovers(fit, truth):
    """Every true value lies in its 99.9 % interval, and the fit converged."""
    assert fit.converged, fit.warnings
    summary = fit.summary(ci_prob=0.999)
    for name, value in truth.items():
        assert summary.lower[name] < value < summary.upper[name], (name, summary)


_PUBLIC_FOLDER = (given := os.environ.get("BAYES_ADT_REFERENCE_DATA")) and Path(given).resolve()
_PUBLIC = {
    "led": ("led_luminosity.csv", "unit", "luminosity", ["celsius"]),
    "device_b": ("device_b.csv", "device", "powerdrop", ["celsius"]),
    "resistor": ("carbon_film_resistor.csv", "resistor", "percent", ["celsius"]),
    "laser": ("gaas_laser.csv", "unit", "increase", []),
    "bond_b": ("adhesive_bond_b.csv", None, "newtons", ["celsius"]),
}


def public_file(name):
    """The path of a public data set that we may not redistribute."""
    if not _PUBLIC_FOLDER:
        pytest.skip("BAYES_ADT_REFERENCE_DATA does not name a folder of the public data sets")
    return _PUBLIC_FOLDER / name


def public(name):
    file, unit, value, stress = _PUBLIC[name]
    return adt.read(public_file(file), unit=unit, time="hours", value=value, stress=stress)
