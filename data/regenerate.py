"""Write the simulated data sets again: python data/regenerate.py

Each is drawn straight from its paper's formulas, without bayes_adt, so that it can test it.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

# The 58 inspection times of Yu and Tseng's Table 1, in hours.
LED_HOURS = np.concatenate(
    [
        np.arange(168, 2353, 168),
        np.arange(2688, 4705, 168),
        np.arange(4800, 5473, 168),
        np.arange(5808, 6481, 168),
        np.arange(6640, 9329, 168),
        np.arange(9494, 9999, 168),
    ]
)
# For each current in mA: the units, the range of the exponent, and the line that gives the log
# rate.
YU_TSENG_CELLS = {
    10: (16, (0.3127, 0.8065), (-0.5914, -10.2371)),
    20: (14, (0.4636, 0.6328), (-0.4898, -9.8540)),
    30: (18, (0.2927, 0.4490), (-0.7635, -8.9020)),
}


def long_table(paths, hours, value, **stress):
    """`paths` has one row a unit; each stress has one level a unit."""
    units = len(paths)
    columns = {"unit": np.arange(1, units + 1), **stress}
    table = pd.DataFrame({name: np.repeat(levels, len(hours)) for name, levels in columns.items()})
    return table.assign(hours=np.tile(hours, units), **{value: paths.ravel().round(4)})


def yu_tseng(rng, rate_sd=0.02563, noise=0.01):
    """Section 5 of Yu and Tseng (1998), with the rate and the exponent the right way round."""
    paths, currents = [], []
    for current, (units, limits, (intercept, slope)) in YU_TSENG_CELLS.items():
        exponent = rng.uniform(*limits, (units, 1))
        rate = np.exp(intercept + slope * exponent + rng.normal(0, rate_sd, (units, 1)))
        paths.append(rng.normal(np.exp(-rate * LED_HOURS**exponent), noise))
        currents += [current] * units
    return long_table(np.vstack(paths), LED_HOURS, "intensity", milliamps=currents)


def tseng_peng(rng):
    """Tseng and Peng's six cells at their estimates, by (5.2), (5.3) and section 5.1.

    As in their test, the harshest cell leaves the model after 1,620 h: here it ages twice as fast.
    """
    cells = [(10, 25, 24), (10, 65, 25), (10, 105, 24), (20, 25, 25), (30, 25, 25), (30, 105, 22)]
    current, celsius, units = np.array(cells).T
    current = np.repeat(current, units)
    celsius = np.repeat(celsius, units)
    log_rate = (
        -3.8735
        + 1.39 * np.log(current)
        - (1058.5766 + 233.2695 * np.log(current)) / (273.15 + celsius)
    )
    harshest = ((current == 30) & (celsius == 105))[:, None]
    hours = LED_HOURS + harshest * np.maximum(LED_HOURS - 1620, 0)
    change = -np.diff(np.exp(-np.exp(log_rate)[:, None] * hours**0.5219), prepend=1.0)
    paths = 1 - rng.normal(change, 0.01286 * np.sqrt(change)).cumsum(axis=1)
    return long_table(paths, LED_HOURS, "intensity", milliamps=current, celsius=celsius)


def cracks(rng):
    """Crack depth under a load that is raised twice: gamma increments, and a rate for each unit."""
    hours = 50 * np.arange(1, 19)
    load = np.repeat([100, 140, 180], 6)
    ageing = np.cumsum(50 * (load / 140) ** 3) / (600 * rng.lognormal(0, 0.25, (20, 1)))
    paths = rng.gamma(np.diff(ageing**1.2, prepend=0.0) / 0.004, 0.004).cumsum(axis=1)
    table = long_table(paths, hours, "depth_mm")
    table.insert(1, "load_mpa", np.tile(load, 20))
    return table


def polavarapu(rng):
    """The thesis's design and exponent, by (4.21). The other values are ours: its own are
    unusable."""
    celsius = np.repeat([25, 65, 105], 25)
    hours = 336 * np.arange(1, 30)
    scale = 1200 * np.exp(2000 * (1 / (celsius + 273.15) - 1 / 338.15))
    rate = 1 / (scale * rng.weibull(4.0, len(celsius)))
    paths = np.exp(rng.normal(-rate[:, None] * hours**0.65, 0.015))
    return long_table(paths, hours, "intensity", celsius=celsius)


def burn_in(rng):
    """LEDs that are not quite the textbook's: they lose 2 % in their first few hundred hours, each
    oven is about 0.5 °C off its setting, and the gauge a little off each day.

    The median unit at 45 °C falls to 0.7 after 62,800 h.
    """
    settings = np.array([70, 85, 100])
    hours = np.array([0, 168, *range(500, 6001, 500)])
    kelvin = 273.15 + np.repeat(settings + rng.normal(0, 0.5, 3), 10)[:, None]
    scale = 35_000 * np.exp(0.5 / 8.617333e-5 * (1 / kelvin - 1 / 358.15))
    scale = scale * rng.lognormal(0, 0.2, (30, 1))
    paths = np.exp(-((hours / scale) ** 0.75) + 0.02 * np.expm1(-hours / 250))
    errors = rng.normal(0, 0.003, paths.shape) + rng.normal(0, 0.001, len(hours))
    paths = paths + errors * (hours > 0)
    return long_table(paths, hours, "flux", celsius=np.repeat(settings, 10))


def capacitors(rng):
    """Weibull lives of shape 2.5, with 0.8 eV and a voltage exponent of 3, on test for 2,000 h.

    At 70 °C and 25 V, B10 is 177,000 h.
    """
    cells = [(105, 50), (125, 40), (125, 50), (145, 30), (145, 50)]
    celsius, volts = np.repeat(cells, 20, axis=0).T
    slowing = 0.8 / 8.617333e-5 * (1 / (celsius + 273.15) - 1 / 398.15)
    lives = 1300 * np.exp(slowing) * (50 / volts) ** 3 * rng.weibull(2.5, len(volts))
    table = pd.DataFrame({"celsius": celsius, "volts": volts})
    table["hours"] = np.minimum(lives, 2000).round().astype(int)
    table["status"] = np.where(lives < 2000, "failed", "suspended")
    return table.value_counts(sort=False).sort_index().reset_index()


def lamps(rng):
    """Lamps that dim and shift in colour, at paces that correlate by 0.7. Some also die outright,
    and are found dead at the next inspection."""
    celsius, hours = np.repeat([70, 85, 100], 16), np.arange(0, 6001, 500)
    inverse = (1 / (celsius[:, None] + 273.15) - 1 / 358.15) / 8.617333e-5
    z = rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], len(celsius))
    dims = 16_000 * np.exp(0.5 * inverse + 0.3 * z[:, :1])
    shifts = 14_000 * np.exp(0.55 * inverse + 0.3 * z[:, 1:])
    dead = hours >= 14_000 * np.exp(0.7 * inverse) * rng.weibull(2.0, dims.shape)
    noise = rng.normal(size=(2, *dead.shape)) * (hours > 0)
    flux = np.where(dead, np.nan, 0.7 ** ((hours / dims) ** 0.8) + 0.004 * noise[0])
    shift = np.where(dead, np.nan, 7 * hours / shifts + 0.08 * noise[1])
    table = long_table(flux, hours, "flux", celsius=celsius).assign(shift=shift.ravel().round(2))
    table["state"] = np.where(dead, "dead", "ok").ravel()
    return table[(dead.cumsum(axis=1) < 2).ravel()].reset_index(drop=True)


def stored_cells(rng):
    """Capacity in storage, one series a condition: a loss by the root of time, at 0.35 eV, that
    is faster at a higher state of charge. The values are ours, and fitted to no measurement."""
    charges = [0.1, 0.3, 0.5, 0.7, 0.9]
    cells = [(celsius, soc) for celsius in (20, 35, 50) for soc in charges] + [(60, 0.5), (60, 0.9)]
    celsius, soc = np.array(cells).T
    days = np.array([0, 7, 14, *range(28, 253, 28)])
    slowing = 0.35 / 8.617333e-5 * (1 / (celsius + 273.15) - 1 / 298.15)
    pace = np.exp(-slowing + 1.6 * (soc - 0.5)) * rng.lognormal(0, 0.1, len(cells))
    paths = 1 - 0.2 * np.sqrt(pace[:, None] * days / 15_000)
    paths = paths + rng.normal(0, 0.001, paths.shape) * (days > 0)
    table = long_table(paths, days, "capacity", celsius=celsius.astype(int), soc=soc)
    return table.rename(columns={"hours": "days"})


def suppliers(rng):
    """Two makers' parts in the same three ovens, at 0.6 eV. B's live 0.85 times as long as A's."""
    hours = np.array([0, 168, *range(500, 3001, 500)])
    supplier, celsius = np.repeat(["A", "B"], 30), np.tile(np.repeat([85, 105, 125], 10), 2)
    slowing = 0.6 / 8.617333e-5 * (1 / (celsius + 273.15) - 1 / 378.15)
    scale = 20_000 * np.exp(slowing) * np.where(supplier == "B", 0.85, 1)
    scale = scale * rng.lognormal(0, 0.15, len(celsius))
    paths = 100 * np.exp(-((hours / scale[:, None]) ** 0.8))
    paths = paths + rng.normal(0, 0.3, paths.shape) * (hours > 0)
    return long_table(paths.round(2), hours, "output", supplier=supplier, celsius=celsius)


def qualification(rng):
    """Three lots of 77 parts for 2,000 h at 125 °C, with a constant hazard of 2 in a million."""
    failures = rng.binomial(77, -np.expm1(-2e-6 * 2000), 3)
    return pd.DataFrame({"lot": list("ABC"), "celsius": 125, "hours": 2000, "units": 77}).assign(
        failures=failures
    )


def field_returns(rng):
    """The LEDs of `burn_in` in service, 1,000 a month for two years. They live half as long as at
    45 °C, and their log lives scatter by 0.2 more."""
    months = pd.period_range("2025-01", periods=25, freq="M").astype(str)
    rows = []
    for age in range(24, 0, -1):
        lives = 0.5 * 62_800 * rng.lognormal(0, np.hypot(0.2, 0.2), 1000) / 730.5
        returns = np.bincount(np.ceil(lives).astype(int), minlength=age + 1)[1 : age + 1]
        rows.append([None] * (24 - age) + returns.tolist())
    chart = pd.DataFrame(rows, columns=months[1:], dtype=float)
    chart = chart.astype({months[-1]: int})
    return pd.concat([pd.DataFrame({"ship_month": months[:-1], "shipped": 1000}), chart], axis=1)


def climate(rng, mean, season, day):
    """A made-up year of air temperatures, every three hours. Spells of weather last some days."""
    stamps = pd.date_range("2025-01-01", "2026-01-01", freq="3h")
    hours = 3 * np.arange(len(stamps))
    spells = np.interp(hours, np.arange(0, 8857, 96), rng.normal(0, 2.5, 93))
    waves = season * np.cos((hours - 400) * np.pi / 4380) + day * np.cos((hours - 3) * np.pi / 12)
    celsius = (mean - waves + spells).round(1)
    return pd.DataFrame({"time": stamps.strftime("%Y-%m-%d %H:%M"), "celsius": celsius})


SIMULATED = {
    "north_simulated.csv": (partial(climate, mean=8, season=10, day=3), 1),
    "south_simulated.csv": (partial(climate, mean=22, season=9, day=6), 2),
    "capacitor_simulated.csv": (capacitors, 1),
    "suppliers_simulated.csv": (suppliers, 1),
    "qualification_simulated.csv": (qualification, 1),
    "returns_simulated.csv": (field_returns, 1),
    "lfp_simulated.csv": (stored_cells, 1),
    "lamp_simulated.csv": (lamps, 1),
    "led_burn_in_simulated.csv": (burn_in, 1),
    "led_simulated.csv": (yu_tseng, 1998),
    "led_diffusion_simulated.csv": (tseng_peng, 2007),
    "led_weibull_simulated.csv": (polavarapu, 1),
    "crack_simulated.csv": (cracks, 1),
}

if __name__ == "__main__":
    for name, (simulate, seed) in SIMULATED.items():
        table = simulate(np.random.default_rng(seed))
        # A chart's empty cells make its counts floats.
        counts = {"float_format": "%.0f"} if simulate is field_returns else {}
        table.to_csv(Path(__file__).parent / name, index=False, lineterminator="\n", **counts)
