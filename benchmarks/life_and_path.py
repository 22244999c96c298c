"""Do `life` and `predict` agree? On each corpus set: when the median path crosses, over B50.

    python benchmarks/life_and_path.py [SET ...]

Each set is fitted whole by the robust model, and asked at its mildest condition. The thresholds
lie at a quarter and at three quarters of the way that the most worn cell went.
"""

import sys

import numpy as np
import pandas as pd
import stress_board as board

from bayes_adt.parallel import run_all
from bayes_adt.structure import data_summary

FACTORS = np.geomspace(0.25, 4, 57)


def ratios(name):
    table = board.table_of(name)
    fit = board.robust(name).fit(board.data_of(name, table), **board.FAST)
    aged, links = table[table.time > 0], list(board.links_of(name))
    at = aged.sort_values(links).iloc[0][links].astype(float).to_dict()
    start, found = data_summary.starting_level(fit.data), {"set": name}
    sign = fit.model.sign
    for way in (0.25, 0.75) if fit.converged else ():
        threshold = start + way * (data_summary.reached(fit.data, start, sign) - start)
        b50 = fit.life_of(threshold, at).estimate("B50").estimate
        path = np.maximum.accumulate(sign * fit.predict(b50 * FACTORS, at=at).estimate)
        found[way] = np.interp(sign * threshold, path, FACTORS)
    return found


if __name__ == "__main__":
    names = sys.argv[1:] or list(board.INDEX.index)
    found = pd.DataFrame(run_all(ratios, names, label="Sets")).set_index("set")
    off = (found - 1).abs()
    print(found.round(3).to_string())
    print(f"{(off <= 0.1).all(axis=1).sum()} of {len(found)} sets are within 10 % at both.")
    print(f"The median difference is {100 * np.nanmedian(off):.1f} %.")
