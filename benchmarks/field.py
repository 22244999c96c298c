"""The public data sets on which forecasts are scored. data/README.md says where they are from."""

from typing import NamedTuple

import pandas as pd
from support import public_folder

import bayes_adt as adt

HEAT, FALLS = {"celsius": "arrhenius"}, "weibull_exponential"
LIT = HEAT | {"mA": "power"}


class Field(NamedTuple):
    time: str
    value: str
    stress: dict
    shape: str
    """The textbook's."""
    use: tuple
    threshold: float | str

    @property
    def question(self):
        return {"threshold": self.threshold, "at": dict(zip(self.stress, self.use, strict=True))}


SETS = {
    "led_luminosity": Field("hours", "luminosity", HEAT, FALLS, (20,), 0.5),
    "lm80_early_drop": Field("hours", "flux", LIT, FALLS, (55, 350), 0.9),
    "lm80_early_rise": Field("hours", "flux", LIT, FALLS, (55, 80), 0.7),
    "lfp_calendar": Field("days", "capacity", HEAT | {"soc": "exponential"}, FALLS, (25, 0.5), 0.8),
    "nca_cycling": Field("cycles", "capacity", HEAT, FALLS, (25,), "80%"),
    "connector_relaxation": Field("hours", "percent", HEAT, "power", (40,), 30),
    "alloy_crack": Field("megacycles", "inches", {}, "power", (), 1.6),
    "outdoor_coating": Field("days", "damage", {}, "power", (), -0.4),
    "antigenicity": Field("days", "antigenicity", HEAT, FALLS, (5,), 65),
    "seal_strength": Field("hours", "strength", HEAT, FALLS, (100,), "70%"),
}


def data_of(name):
    table, about = pd.read_csv(public_folder() / f"{name}.csv"), SETS[name]
    unit = "unit" if "unit" in table else None
    return adt.read(table, unit=unit, time=about.time, value=about.value, stress=list(about.stress))


def model_for(which, data, stress, shape, **options):
    """The robust model, or the textbook one that suits the data."""
    if which == "robust":
        return adt.RobustModel(stress=stress, **options)
    kind = adt.PathModel if data.columns.unit else adt.DestructiveModel
    return kind(shape, stress=stress, **options)
