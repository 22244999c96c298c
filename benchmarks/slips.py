"""Does one slip in the sheet decide the answer, and is it named?

    python benchmarks/slips.py named [--tests N]     the screening alone, with no fit
    python benchmarks/slips.py moved [--tests N]     also the robust life, against the clean one

One random slip of each kind goes into N simulated tests of the zoo, whose families take turns, and
into each replicated set of the corpus. A real set's life is asked at its mildest level, for three
quarters of the way that its most worn cell went.
"""

import argparse
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import stress_board as board
import zoo
from support import show

import bayes_adt as adt
from bayes_adt.parallel import run_all
from bayes_adt.screening.screen import suspects_in
from bayes_adt.structure import data_summary

WILD = ("decimal point", "missing code", "percentage", "time")
MOVES = {True: 1.15, False: 1.25}
"""The factor by which a life counts as moved: by a wild reading, and by the other slips."""


def slipped(table, kind, stresses, rng):
    """The table with one slip, and whether a suspect (its kind, row and time) names it."""
    table = table.astype({"time": float, "value": float})
    aged = table[(table.time > 0) & (table.value != 0)].dropna(subset="value")
    row, times = rng.choice(aged.index), np.unique(aged.time)
    if kind == "swapped units":
        others = aged[(aged[stresses] != aged.loc[row, stresses]).any(axis=1)]
        pair = [aged.loc[row], others.loc[rng.choice(others.index)]]
        for one, other in (pair, pair[::-1]):
            table.loc[table.unit == one.unit, stresses] = other[stresses].to_numpy(float)
        rows = table.index[table.unit.isin([each.unit for each in pair])] + 1
        return table, lambda sort, number, _: sort == "misplaced" and number in rows
    if kind == "gauge step":
        first, change = rng.choice(times[1:]), np.ptp(aged.value)
        table.loc[table.time >= first, "value"] += (
            rng.choice([-1, 1]) * rng.uniform(0.05, 0.2) * change
        )
        return table, lambda sort, _, time: sort == "gauge_shift" and time == first
    if kind == "missing code":
        table.loc[row, "value"] = rng.choice([-9999, -999, 9999])
    else:
        factor = 100 if kind == "percentage" else rng.choice([0.1, 10])
        table.loc[row, "time" if kind == "time" else "value"] *= factor
    return table, lambda _, number, __: number == row + 1


def case_of(name):
    """The table, the model and the question."""
    if isinstance(name, int):
        family, seed = zoo.FAMILIES[name % len(zoo.FAMILIES)], name // len(zoo.FAMILIES)
        table = zoo.usual_test(family, seed)[0].rename(columns={"hours": "time"})
        model = adt.RobustModel(stress={"celsius": "arrhenius"}, initial=1.0)
        return table, model, (zoo.THRESHOLD, {"celsius": zoo.USE})
    table, links = board.table_of(name), list(board.links_of(name))
    data = board.data_of(name, table)
    start = data_summary.starting_level(data)
    threshold = start + 0.75 * (data_summary.reached(data, start, board.sign_of(name)) - start)
    at = table[table.time > 0].sort_values(links).iloc[0][links].astype(float).to_dict()
    return table, board.robust(name), (threshold, at)


def trials(with_fits, name):
    clean, model, question = case_of(name)
    stresses, unit = list(model.stress), "unit" if "unit" in clean else None
    rng, rows = np.random.default_rng([24, *str(name).encode()]), []

    def read(table):
        return adt.read(table, unit=unit, time="time", value="value", stress=stresses)

    def lives(model, data):
        try:
            life = model.fit(data, **board.FAST, draws=2000).life_of(*question)
        except adt.InputError:
            return np.full(2, np.nan)
        return np.array([life.estimate(each).estimate for each in ("B10", "B50")])

    before = lives(model, read(clean)) if with_fits else None
    source = "simulated" if isinstance(name, int) else "corpus"
    rows.append((source, "none", bool(suspects_in(read(clean))), np.nan, name))
    for kind in (*WILD, *(["swapped units"] if unit else []), "gauge step"):
        table, names_it = slipped(clean, kind, stresses, rng)
        data = read(table)
        found = [(e.kind, data.row_numbers[e.row], data.time[e.row]) for e in suspects_in(data)]
        factor = np.nan
        if with_fits:
            # What a step does to the life shows only in a model that does not allow for it.
            after = lives(replace(model, gauge_step=kind != "gauge step"), data)
            ratios = np.divide(after, before, where=after != before, out=np.ones(2))
            factor = np.maximum(ratios, 1 / ratios).max() if ratios.min() > 0 else np.inf
        rows.append((source, kind, any(names_it(*each) for each in found), factor, name))
    return rows


def main(options):
    real = [n for n in board.INDEX.index if not board.is_one_series(n, board.table_of(n))]
    names = [*range(options.tests), *real]
    found = run_all(partial(trials, options.study == "moved"), names, label="Tests")
    columns = ["source", "slip", "named", "factor", "name"]
    table = pd.DataFrame([row for rows in found for row in rows], columns=columns)
    table["moved"] = table.factor > table.slip.isin(WILD).map(MOVES)
    show(
        [
            {
                "Tests": source,
                "Slip": slip,
                "Trials": len(rows),
                "Named": f"{100 * rows.named.mean():.0f} %",
                "Life moved": rows.moved.sum(),
                "Named, of those": (rows.moved & rows.named).sum(),
            }
            for (source, slip), rows in table.groupby(["source", "slip"], sort=False)
        ]
    )
    odd = (table.slip == "none") == table.named
    print(
        table[table.slip.isin([*WILD, "none"]) & (odd | table.moved)].to_string(
            float_format="{:.3g}".format
        )
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", choices=["named", "moved"])
    parser.add_argument("--tests", type=int, default=50)
    main(parser.parse_args())
