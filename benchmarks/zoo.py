"""Simulated tests whose truth is mostly not the textbook model, with the true life in use.

It uses nothing of the package. A reading falls from 1 and fails at 0.7; use is at 40 °C.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

USE, THRESHOLD, LEVELS, END = 40.0, 0.7, (70.0, 90.0, 110.0), 6000.0
FAMILIES = (
    "textbook",
    "hyperbolic",
    "log_time",
    "plateau",
    "knee",
    "two_mechanisms",
    "exponent_by_stress",
    "curved_arrhenius",
    "oven_error",
    "gauge_drift",
    "everything",
    "early_step",
    "early_rise",
)
_TIMES = np.exp(np.linspace(np.log(10), np.log(1e9), 500))


def coldness(celsius):
    """1/kT in 1/eV, from the hottest of the usual cells."""
    return 11604.518 * (1 / (celsius + 273.15) - 1 / (LEVELS[-1] + 273.15))


def loss_of(family, rng):
    """loss(age, s, power): the age is on the hottest cell's clock, s is the coldness, and the
    power scales a unit's exponent."""
    energy, exponent = rng.uniform(0.4, 0.8), rng.uniform(0.5, 1.1)
    size, side = rng.uniform(), np.sign(rng.uniform(-1, 1))

    def own(age, s, share=1.0):
        return age * np.exp(-share * energy * s)

    def stretched(age, s, p):
        return 1 - np.exp(-(own(age, s) ** (exponent * p)))

    def two_energies(age, s):
        return (0.97 - 0.12 * size) * own(age, s, 1.25) + (0.03 + 0.12 * size) * own(age, s, 0.6)

    step = 0.01 + 0.03 * size
    losses = {
        "hyperbolic": lambda age, s, p: 1 - 1 / (1 + own(age, s) ** (exponent * p)),
        "log_time": lambda age, s, p: (0.1 + 0.15 * size) * np.log1p(own(age, s) ** p),
        "plateau": lambda age, s, p: (0.4 + 0.2 * size) * stretched(age, s, p),
        "knee": lambda age, s, p: (
            0.15 * own(age, s) ** (0.5 * p) + (0.01 + 0.04 * size) * own(age, s) ** 2
        ),
        "two_mechanisms": lambda age, s, p: (
            stretched(age, s, p) - (0.02 + 0.04 * size) * np.expm1(-40 * own(age, s, 0.6))
        ),
        "early_step": lambda age, s, p: step + stretched(age, s, p / exponent),
        "early_rise": lambda age, s, p: (
            stretched(age, s, p / exponent) + step * np.expm1(-30 * own(age, s, 0.3))
        ),
        "exponent_by_stress": lambda age, s, p: stretched(
            age, s, p * np.exp(0.04 * side * (0.4 + 0.6 * size) * s)
        ),
        "curved_arrhenius": lambda age, s, p: 1 - np.exp(-(two_energies(age, s) ** (exponent * p))),
    }
    if family == "everything":
        family = rng.choice(["hyperbolic", "log_time", "two_mechanisms", "exponent_by_stress"])
    return losses.get(family, stretched)


@dataclass(frozen=True)
class Product:
    """Units differ in pace and exponent. Oven and gauge errors are no part of the true life."""

    family: str
    loss: object
    pace: float
    spread: float
    noise: float

    @classmethod
    def of(cls, family, rng):
        loss, ages = loss_of(family, rng), np.exp(np.linspace(-12, 12, 4000))
        # At the usual end, the hottest cell has gone 50 to 120 % of the way to the threshold.
        gone = rng.uniform(0.5, 1.2) * (1 - THRESHOLD)
        pace = np.interp(gone, np.maximum.accumulate(loss(ages, 0.0, 1.0)), ages) / END
        return cls(family, loss, pace, rng.uniform(0.15, 0.4), rng.uniform(0.003, 0.008))

    def units(self, count, rng):
        """Each one's pace and power."""
        pace = self.pace * np.exp(self.spread * rng.normal(size=(count, 1)))
        return pace, np.exp(0.04 * rng.normal(size=(count, 1)))

    def oven_errors(self, count, rng):
        return rng.normal(0, 1.5, count) * (self.family in ("oven_error", "everything"))

    def read(self, celsius, ovens, hours, rng, destructive=False, units=None):
        """A table of one unit for each of `celsius`; or, if `destructive`, one at each time."""
        shape = (len(celsius), len(hours))
        pace, power = units or self.units(np.prod(shape) if destructive else shape[0], rng)
        if destructive:
            pace, power = pace.reshape(shape), power.reshape(shape)
        value = 1 - self.loss(pace * hours, coldness(celsius + ovens)[:, None], power)
        errors = rng.normal(0, self.noise, shape)
        if self.family in ("gauge_drift", "everything"):
            for k in range(1, 0 if destructive else shape[1]):
                errors[:, k] = 0.6 * errors[:, k - 1] + 0.8 * errors[:, k]
            errors += rng.normal(0, self.noise, shape[1])
        table = {
            "unit": np.repeat(np.arange(shape[0]), shape[1]),
            "celsius": np.repeat(celsius, shape[1]),
            "hours": np.tile(hours, shape[0]),
            "value": (value + errors).ravel(),
        }
        return pd.DataFrame(table).drop(columns=["unit"] * destructive)

    def lives(self, rng):
        pace, power = self.units(4000, rng)
        with np.errstate(over="ignore"):
            paths = np.maximum.accumulate(self.loss(pace * _TIMES, coldness(USE), power), axis=1)
        lives = np.exp([np.interp(1 - THRESHOLD, path, np.log(_TIMES)) for path in paths])
        return dict(zip(("B10", "B50"), np.quantile(lives, [0.1, 0.5]), strict=True))


def stream(family, seed):
    return np.random.default_rng([seed, sum(family.encode())])


def usual_test(family, seed, units=10, inspections=12, destructive=False):
    """Three cells, evenly inspected: the table, and the true B10 and B50."""
    product = Product.of(family, rng := stream(family, seed))
    hours = np.arange(1, inspections + 1) * END / inspections
    ovens = np.repeat(product.oven_errors(len(LEVELS), rng), units)
    table = product.read(np.repeat(LEVELS, units), ovens, hours, rng, destructive)
    return table, product.lives(rng)


def score(lower, upper, true):
    """The 95 % interval score on the log scale: the width plus 40 times any miss."""
    lower, upper, true = np.log([lower, upper, true])
    return upper - lower + 40 * (max(lower - true, 0) + max(true - upper, 0))
