"""Simulated tests with sudden failures, and their true lives. None of it uses the package."""

import numpy as np
import pandas as pd

HEAT = {"celsius": "arrhenius"}
USE = 50
HOURS = np.arange(0, 4001, 400.0)


def slowing(celsius, energy, reference=110):
    """By Arrhenius' law, the log of the life at `celsius` over that at the reference."""
    return energy * 11604.518 * (1 / (np.asarray(celsius) + 273.15) - 1 / (reference + 273.15))


def standard_lives(rng, law, size):
    return np.log(rng.exponential(size=size)) if law == "weibull" else rng.normal(size=size)


def log_lives(rng, celsius, law="weibull", bend=0.0):
    """With `bend`, the activation energy is that much lower at use than at 110 °C."""
    straight = slowing(celsius, 0.7)
    curved = straight - bend / 0.7 * straight**2 / (2 * slowing(USE, 0.7))
    return np.log(3000) + curved + 0.5 * standard_lives(rng, law, np.shape(celsius))


def life_test(rng, law="weibull", bend=0.0, units=30, end=4000, failures=None, every=None):
    """Three ovens until `end`, or until so many `failures`. Inspections may be `every` hours."""
    celsius = np.repeat([90, 110, 130], units)
    lives = np.exp(log_lives(rng, celsius, law, bend))
    end = np.sort(lives)[failures - 1] if failures else end
    table = pd.DataFrame({"celsius": celsius, "hours": np.minimum(lives, end)})
    table["status"] = np.where(lives <= end, "failed", "censored")
    if every:
        table["lower"] = np.where(lives <= end, lives // every * every, end)
        table["hours"] = np.where(lives <= end, table.lower + every, end)
    return table


def true_b10(law="weibull", bend=0.0):
    rng = np.random.default_rng(0)
    return np.exp(np.quantile(log_lives(rng, np.full(2_000_000, USE), law, bend), 0.1))


def lamp_lives(rng, celsius, correlation, sudden):
    """The log times at which flux falls to 0.7, colour shifts by 7, and a lamp dies."""
    z = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], len(celsius)).T
    flux = np.log(6000) + slowing(celsius, 0.5) + 0.4 * z[0]
    colour = np.log(6000) + slowing(celsius, 0.5) + 0.4 * z[1]
    death = np.log(9000) + slowing(celsius, 0.6) + 0.6 * standard_lives(rng, "weibull", len(z[0]))
    return flux, colour, death if sudden else np.full(len(celsius), np.inf)


def lamps(rng, correlation=0.0, sudden=False, units=20):
    """Flux and colour shift, read on the same lamps. A dead one is found at the next inspection."""
    celsius = np.repeat([90, 110, 130], units)
    flux, colour, death = np.exp(lamp_lives(rng, celsius, correlation, sudden))[..., None]
    noise = rng.normal(size=(2, len(celsius), len(HOURS))) * (HOURS > 0)
    dead = death <= HOURS
    table = pd.DataFrame(
        {
            "lamp": np.repeat(np.arange(1, len(celsius) + 1), len(HOURS)),
            "celsius": np.repeat(celsius, len(HOURS)),
            "hours": np.tile(HOURS, len(celsius)),
            "flux": np.where(dead, np.nan, 0.7 ** (HOURS / flux) + 0.005 * noise[0]).ravel(),
            "colour": np.where(dead, np.nan, 7 * HOURS / colour + 0.1 * noise[1]).ravel(),
            "state": np.where(dead, "dead", "ok").ravel(),
        }
    )
    return table[(dead.cumsum(axis=1) < 2).ravel()]


def true_lamp_lives(correlation=0.0, sudden=False, size=1_000_000):
    """At use: one row for each of flux, colour and death."""
    rng = np.random.default_rng(0)
    return np.exp(lamp_lives(rng, np.full(size, USE), correlation, sudden))
