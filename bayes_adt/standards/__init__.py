"""The figures that standards ask for, as `adt.standards`. They are not certified.

The manual's page on standards says which rules were checked against a source.
"""

from bayes_adt.standards.kinetic_temperature import (
    TemperatureLog,
    mean_kinetic_temperature,
    read_temperature_log,
)
from bayes_adt.standards.q1e_shelf_life import ShelfLife, q1e
from bayes_adt.standards.thermal_endurance import ThermalIndex, thermal_index
from bayes_adt.standards.tm21_projection import Projection, tm21

__all__ = [
    "Projection",
    "ShelfLife",
    "TemperatureLog",
    "ThermalIndex",
    "mean_kinetic_temperature",
    "q1e",
    "read_temperature_log",
    "thermal_index",
    "tm21",
]
