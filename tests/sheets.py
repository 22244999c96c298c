"""A simulated sheet of 24 units in three ovens, to put slips into."""

import numpy as np
import pandas as pd

import bayes_adt as adt

QUESTION = {"threshold": "80%", "at": {"celsius": 40}}
TRUE_B50 = 100_000


def clean(seed=1):
    rng, hours = np.random.default_rng(seed), np.arange(0, 6001, 500)
    celsius = np.repeat([65, 85, 105], 8)[:, None]
    faster = np.exp(0.5 * 11604.518 * (1 / 313.15 - 1 / (celsius + 273.15)))
    age = hours * faster * rng.lognormal(0, 0.15, (24, 1)) / TRUE_B50
    output = 0.8 ** (age**0.8) + rng.normal(0, 0.003, age.shape) * (hours > 0)
    unit = np.array([f"U{k:02}" for k in range(1, 25)])[:, None]
    columns = np.broadcast_arrays(unit, celsius, hours, output.round(4))
    names = ("unit", "celsius", "hours", "output")
    return pd.DataFrame({name: each.ravel() for name, each in zip(names, columns, strict=True)})


def changed(row, column, value):
    """`row` counts as in the saved sheet, whose header is row 1."""
    table = clean().astype({column: object})
    table.loc[row - 2, column] = value
    return table


def read(table, **options):
    table.to_csv("sheet.csv", index=False)
    roles = {"unit": "unit", "time": "hours", "value": "output", "stress": "celsius"}
    return adt.read("sheet.csv", **roles | options)
