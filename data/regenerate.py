"""Write the simulated data sets again: python data/regenerate.py

Each is drawn straight from its paper's formulas, without bayes_adt, so that it can test it.
"""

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
# For each current in mA: the units, the range of the exponent, and the line that gives the log rate.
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


SIMULATED = {"led_simulated.csv": (yu_tseng, 1998)}

if __name__ == "__main__":
    for name, (simulate, seed) in SIMULATED.items():
        table = simulate(np.random.default_rng(seed))
        table.to_csv(Path(__file__).parent / name, index=False, lineterminator="\n")
