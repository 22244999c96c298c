"""Do harsh cells predict a milder one? Scored on the public tests of the corpus.

    python benchmarks/stress_board.py MODEL [SET ...]        MODEL is `robust` or `textbook`

Each set's mildest level is hidden and the rest is fitted twice: whole, and cut to a third of the
hidden level's duration. Two things are scored on what was hidden:

    life       the time at which a cell's median path gets three quarters of its way, against the
               95 % interval of B50 (of one new unit's life, where the cell is one series)
    readings   against the 90 % forecast for new units

A lower score is better: it charges for width and for misses. Each trial weighs the same. The
package's priors were learnt from these same sets; corpus_priors.py scores each source without them.
"""

import argparse
import json
from functools import partial

import numpy as np
import pandas as pd
import zoo
from scipy.optimize import isotonic_regression
from support import public_folder, show

import bayes_adt as adt
from bayes_adt.parallel import run_all
from bayes_adt.spec.extrapolation import aged_levels, farthest

FAST = {"method": "laplace", "random_seed": 1, "progressbar": False}
WORST = 20.0
"""The most that one life can score. A refused or unconverged fit scores it."""
CORPUS = public_folder().parent / "corpus"
INDEX = pd.read_csv(CORPUS / "INDEX.csv", index_col="name", keep_default_na=False)


def links_of(name):
    return dict(each.split(":") for each in INDEX.stress[name].split())


def table_of(name):
    return pd.read_csv(CORPUS / f"{name}.csv")


def data_of(name, table):
    unit = "unit" if "unit" in table else None
    return adt.read(table, unit=unit, time="time", value="value", stress=list(links_of(name)))


def sign_of(name):
    return 1 if INDEX.direction[name] == "rising" else -1


def is_one_series(name, table):
    return "unit" in table and table.groupby(list(links_of(name))).unit.nunique().max() == 1


def trials(table, stress):
    """Each one's name, the rows to fit, and the hidden rows."""
    aged = table[table.time > 0]
    lowest = aged[stress].min()
    # LM-80 reports give measured case temperatures.
    jitter = 2 if lowest > 50 and aged[stress].nunique() > 9 else 0
    mild = table[stress] <= lowest + jitter
    hidden, seen = table[mild & (table.time > 0)], table[~mild]
    if "unit" not in table:
        # Unaged specimens belong to no oven.
        unaged = table[mild & (table.time == 0)]
        seen = pd.concat([unaged.assign(**{stress: seen[seen.time > 0][stress].min()}), seen])
    yield "whole", seen, hidden
    cut = seen[seen.time <= hidden.time.max() / 3 + 1e-9]
    looks = cut[cut.time > 0].groupby(stress).time.nunique()
    if len(cut) < len(seen) and (looks >= 2).sum() >= 2 and (cut.time > 0).sum() >= 6:
        yield "third", cut, hidden


def crossing(cell, table, sign):
    """A threshold and when the cell's median reaches it; None if its change is lost in noise."""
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
    i = np.searchsorted(path, level)
    return float(sign * level), float(np.interp(level, path[i - 1 : i + 1], t[i - 1 : i + 1]))


def hidden_cells(name, model):
    """For each trial: its name, its fit, and each hidden cell with its condition and crossing."""
    table, links = table_of(name), links_of(name)
    for trial, seen, hidden in trials(table, next(iter(links))):
        cells = [
            (
                cell,
                dict(zip(links, map(float, at), strict=True)),
                crossing(cell, table, sign_of(name)),
            )
            for at, cell in hidden.groupby(list(links))
        ]
        yield trial, model.fit(data_of(name, seen), **FAST), cells


def distance_of(fit, at):
    """From all the levels, worn or not, so that the track record claims no great reach."""
    law = fit.model.law
    tested = {name: each[[0, -1]] for name, each in aged_levels(law, fit.data).items()}
    return max(farthest(law, tested, [at]).values())


def life_of(fit, at, threshold):
    """None if it is refused, or the fit did not converge."""
    try:
        return fit.life_of(threshold, at) if fit.converged else None
    except adt.InputError:
        return None


def life_marks(fit, one_series, at, threshold, observed):
    marks = {"distance": distance_of(fit, at)}
    if (life := life_of(fit, at, threshold)) is None:
        return marks | {"life held": 0, "too long": 0, "life score": WORST}
    found = life.prediction_interval() if one_series else life.estimate("B50")
    lower, upper = np.clip(np.nan_to_num(np.array(found[1:]) / observed, nan=np.inf), 1e-9, 1e9)
    return marks | {
        "life held": lower <= 1 <= upper,
        "too long": lower > 1,
        "life score": min(zoo.score(lower, upper, 1), WORST),
        "log width": np.log(upper / lower),
    }


def scored(model_for, name):
    """One row a trial."""
    rows = []
    for trial, fit, cells in hidden_cells(name, model_for(name)):
        lives, forecasts = [], []
        for cell, at, found in cells:
            times = sorted(cell.time.unique())
            forecast = fit.predict(times, at=at, new_unit=True, ci_prob=0.9, random_seed=1)
            forecasts.append(cell.join(forecast[["lower", "upper"]], on="time"))
            if found:
                lives.append(life_marks(fit, is_one_series(name, cell), at, *found))
        p = pd.concat(forecasts)
        miss = (p.lower - p.value).clip(lower=0) + (p.value - p.upper).clip(lower=0)
        rows.append(
            {
                "trial": f"{name} {trial}",
                "set": name,
                "kind": "one series" if is_one_series(name, p) else "replicated",
                "converged": fit.converged,
                "readings held": (miss == 0).mean(),
                "readings score": (p.upper - p.lower + 20 * miss).mean(),
                **pd.DataFrame(lives, dtype=float).mean(),
            }
        )
    return rows


def robust(name):
    return adt.RobustModel(stress=links_of(name), product=INDEX["product"][name] or None)


def textbook(name):
    kind = adt.PathModel if "unit" in table_of(name) else adt.DestructiveModel
    return kind(INDEX.textbook_shape[name], stress=links_of(name))


def board(model_for, names=()):
    found = run_all(partial(scored, model_for), list(names or INDEX.index), label="Sets")
    return pd.DataFrame([row for rows in found for row in rows]).set_index("trial")


def summarise(found):
    """The readings ratio is the score over that of the robust model at commit 785cc8c."""
    released = pd.Series(json.loads((CORPUS / "released_scores.json").read_text()))
    found = found.assign(ratio=np.log(found["readings score"] / released))
    shares = ("converged", "life held", "too long", "readings held")
    show(
        [
            {
                "Kind of test": kind,
                "Trials": len(rows),
                "With a life": rows["life score"].count(),
                **{name.capitalize(): f"{100 * rows[name].mean():.1f} %" for name in shares},
                "Life score": f"{rows['life score'].mean():.2f}",
                "Readings ratio": f"{np.exp(rows.ratio.mean()):.2f}",
                "Median upper / lower": f"{np.exp(rows['log width'].median()):.0f}",
            }
            for kind, rows in pd.concat([found, found.assign(kind="all")]).groupby("kind")
        ]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("model", choices=["robust", "textbook"])
    parser.add_argument("sets", nargs="*", metavar="SET")
    options = parser.parse_args()
    marks = board({"robust": robust, "textbook": textbook}[options.model], options.sets)
    print(marks.drop(columns="set").round(3).to_string(), end="\n\n")
    summarise(marks)
