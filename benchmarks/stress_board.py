"""Do some cells of a wear test predict another? Scored on the public tests of the corpus.

    python benchmarks/stress_board.py MODEL [SET ...]        MODEL is `robust` or `textbook`

Each set gives up to five trials:

    whole     the mildest level is hidden, and the rest is fitted
    third     the same, with the rest cut to a third of the hidden level's duration
    far       the next mildest level is hidden too, and the mildest is scored
    early     every level is cut to a third of the mildest's duration, as in a running test
    middle    the next mildest level alone is hidden, so nothing is extrapolated

A hidden cell's life is the time at which its median path gets three quarters of its way. It is held
against the 95 % interval of B50, or of one new unit's life where the cell is one series. A lower
score is better: it charges for width and for misses. Each trial weighs the same.

The package's priors were learnt from these sets; corpus_priors.py scores each source without them.
"""

import argparse
from functools import partial

import boards
import numpy as np
import pandas as pd
from boards import FAST, Hidden, Trial
from scipy.optimize import isotonic_regression

import bayes_adt as adt

CORPUS = boards.Corpus("corpus")
INDEX, table_of, links_of = CORPUS.index, CORPUS.table, CORPUS.links
_RESAMPLES = 200


def data_of(name, table):
    unit = "unit" if "unit" in table else None
    return adt.read(table, unit=unit, time="time", value="value", stress=list(links_of(name)))


def sign_of(name):
    return 1 if INDEX.direction[name] == "rising" else -1


def is_one_series(name, table):
    return "unit" in table and table.groupby(list(links_of(name))).unit.nunique().max() == 1


def aged(table):
    return table[table.time > 0]


def without_mildest(table, stress):
    """The rows to fit, and the aged rows of the mildest level."""
    lowest = aged(table)[stress].min()
    # LM-80 reports give measured case temperatures.
    jitter = 2 if lowest > 50 and aged(table)[stress].nunique() > 9 else 0
    mild = table[stress] <= lowest + jitter
    seen = table[~mild]
    if "unit" not in table:
        # Unaged specimens belong to no oven.
        unaged = table[mild & (table.time == 0)]
        seen = pd.concat([unaged.assign(**{stress: aged(seen)[stress].min()}), seen])
    return seen, aged(table[mild])


def has_two_paths(table, stress):
    looks = aged(table).groupby(stress).time.nunique()
    return len(aged(table)) >= 6 and (looks >= 2).sum() >= 2


def trials(table, stress):
    """Each one's name, the rows to fit, the scored level's rows, and until when those were seen."""
    seen, mildest = without_mildest(table, stress)
    yield "whole", seen, mildest, 0
    third = mildest.time.max() / 3 + 1e-9
    cut = seen[seen.time <= third]
    if len(cut) < len(seen) and has_two_paths(cut, stress):
        yield "third", cut, mildest, 0
    harsh, middle = without_mildest(seen, stress)
    if has_two_paths(harsh, stress) and len(aged(without_mildest(harsh, stress)[0])):
        yield "far", harsh, mildest, 0
    early = table[table.time <= third]
    if mildest.time.min() <= third and has_two_paths(early, stress):
        yield "early", early, mildest, third
    if len(aged(harsh)):
        unaged = (table.time == 0) & ("unit" not in table)
        yield "middle", table[~table[stress].isin(middle[stress]) | unaged], middle, 0


def crossing(cell, table, sign):
    """A threshold, when the cell's median reaches it, and the sd of that time's log.

    None if the cell's change is lost in noise.
    """
    medians = cell.groupby("time").value.agg(["median", "size"])
    if "unit" in cell and (full := medians["size"] >= 0.7 * cell.unit.nunique()).sum() > 3:
        medians = medians[full]
    t, raw = medians.index.to_numpy(float), sign * medians["median"].to_numpy()
    if len(t) < 3:
        return None
    path = isotonic_regression(raw, weights=medians["size"]).x
    start = sign * table[table.time == 0].value.median() if (table.time == 0).any() else path[0]
    w = (t[1:-1] - t[:-2]) / (t[2:] - t[:-2])
    bends = raw[1:-1] - (1 - w) * raw[:-2] - w * raw[2:]
    noise = np.sqrt(np.mean(bends**2 / (1 + w**2 + (1 - w) ** 2)))
    level = max(start + 0.75 * (path[-1] - start), (path[0] + path[-1]) / 2)
    if min(level - start, path[-1] - path[0]) <= 4 * noise:
        return None

    def time_of(values):
        rising = isotonic_regression(values, weights=medians["size"]).x
        i = np.clip(np.searchsorted(rising, level), 1, len(t) - 1)
        return np.interp(level, rising[i - 1 : i + 1], t[i - 1 : i + 1])

    # The time's own error comes from the readings' noise, and from which units were tested.
    rng, times = np.random.default_rng(0), []
    units = sign * cell.pivot_table("value", "time", "unit").reindex(t) if "unit" in cell else None
    for _ in range(_RESAMPLES):
        drawn = raw
        if units is not None:
            chosen = rng.integers(units.shape[1], size=units.shape[1])
            drawn = units.iloc[:, chosen].median(axis=1).to_numpy()
        times.append(time_of(path + np.nan_to_num(drawn - raw) + rng.normal(0, noise, len(t))))
    return float(sign * level), float(time_of(raw)), float(np.log(times).std())


def hidden_life(fit, cell, at, threshold, observed, sd):
    if not fit.converged:
        return Hidden(None)
    try:
        life = fit.life_of(threshold, at)
    except adt.InputError:
        return Hidden(None)
    one_unit = "unit" in cell and cell.unit.nunique() == 1
    shares = boards.shuffled_shares(len(life.draws.distribution.failing)) if one_unit else 0.5
    return boards.hidden_from(fit, life, shares, observed, sd)


def trials_of(model_for, name):
    table, stresses, found = table_of(name), list(links_of(name)), []
    for trial, seen, hidden, known in trials(table, stresses[0]):
        cells = aged(seen)[stresses].drop_duplicates()
        if np.linalg.matrix_rank(cells - cells.mean()) < len(stresses):
            continue  # The cells that are left cannot tell the stresses apart.
        fit, lives = model_for(name).fit(data_of(name, seen), **FAST), []
        for levels, cell in hidden.groupby(stresses):
            at = dict(zip(stresses, map(float, levels), strict=True))
            crossed = crossing(cell, table, sign_of(name))
            if crossed and crossed[1] > known:
                lives.append(hidden_life(fit, cell, at, *crossed))
        kind = "one series" if is_one_series(name, hidden) else "replicated"
        distance = fit.result.best.distances(at)[stresses[0]]
        found.append(Trial(name, trial, kind, fit.converged, distance, lives))
    return found


def robust(name):
    return adt.RobustModel(stress=links_of(name), product=INDEX["product"][name] or None)


def textbook(name):
    kind = adt.PathModel if "unit" in table_of(name) else adt.DestructiveModel
    return kind(INDEX.textbook_shape[name], stress=links_of(name))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("model", choices=["robust", "textbook"])
    parser.add_argument("sets", nargs="*", metavar="SET")
    options = parser.parse_args()
    scored = partial(trials_of, {"robust": robust, "textbook": textbook}[options.model])
    by_set = boards.for_each_set(scored, options.sets or CORPUS.names, "Sets")
    marks = boards.marked(boards.flattened(by_set))
    print(marks.round(2).to_string(), end="\n\n")
    boards.summarise(marks)
