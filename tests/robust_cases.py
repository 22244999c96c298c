"""A simulated test whose life is known in closed form, and its robust fit."""

from functools import cache

import numpy as np
import pandas as pd

import bayes_adt as adt

HEAT = {"celsius": "arrhenius"}
FAST = {"method": "laplace", "random_seed": 1}
QUESTION = {"threshold": 0.7, "at": {"celsius": 50}}


def scale(celsius):
    return 15_000 * np.exp(0.6 * 11604.518 * (1 / (celsius + 273.15) - 1 / 383.15))


def table(drop=0.0, once=False, levels=(70.0, 90.0, 110.0)):
    """A reading is (1 − drop) / (1 + t / scale): not a path that the model has as its centre."""
    rng, hours = np.random.default_rng(3), np.arange(500.0, 6001, 500)
    celsius = np.repeat(levels, 8)[:, None]
    pace = np.exp(rng.normal(0, 0.2, (len(celsius), 12 if once else 1)))
    value = (1 - drop) / (1 + pace * hours / scale(celsius))
    value += rng.normal(0, 0.003, value.shape)
    unit, celsius, hours = np.broadcast_arrays(np.arange(len(value))[:, None], celsius, hours)
    columns = {"unit": unit, "celsius": celsius, "hours": hours, "value": value}
    return pd.DataFrame({name: each.ravel() for name, each in columns.items()})


def read(rows, unit="unit", stress="celsius"):
    return adt.read(rows, unit=unit, time="hours", value="value", stress=stress)


@cache
def fitted(drop=0.0):
    return adt.RobustModel(stress=HEAT, initial=1.0).fit(read(table(drop)), **FAST)
