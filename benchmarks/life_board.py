"""Do the harsh cells of a life test predict a milder one? Scored on public life tests.

    python benchmarks/life_board.py MODEL [SET ...]      MODEL is `robust`, `weibull` or `lognormal`

Each set's mildest level is hidden, and the rest is fitted. In each hidden cell, the time of the
middle failure is held against its 95 % prediction interval, which carries both the posterior and
chance. The score is that of stress_board.py, and each set weighs the same.

The package's priors were learnt from these sets; corpus_priors.py scores each source without them.
"""

import argparse
from functools import partial

import boards
import numpy as np
from boards import FAST, Hidden, Trial
from scipy import stats

import bayes_adt as adt

CORPUS = boards.Corpus("life_corpus")


def data_of(name, table):
    stresses = list(CORPUS.links(name))
    return adt.read_failures(table, lower="lower", upper="upper", count="count", stress=stresses)


def middle_failure(cell):
    """(k, time): the cell's k-th failure came by that time."""
    failed = cell.dropna(subset="upper").sort_values("upper")
    so_far = failed["count"].cumsum().to_numpy()
    row = failed.iloc[np.searchsorted(so_far, so_far[-1] / 2)]
    if row.lower < row.upper:
        return int(failed["count"][failed.upper <= row.upper].sum()), row.upper
    return int(np.ceil(so_far[-1] / 2)), row.upper


def hidden_life(fit, cell, at):
    """The share that has failed at the k-th of n failures has a beta distribution."""
    if not fit.converged:
        return Hidden(None)
    (k, time), life = middle_failure(cell), fit.life(at=at)
    even = boards.shuffled_shares(len(life.draws.distribution.failing))
    shares = stats.beta.ppf(even, k, cell["count"].sum() - k + 1)
    return boards.hidden_from(fit, life, shares, time)


def trials_of(model_for, name):
    table, stresses, lives = CORPUS.table(name), list(CORPUS.links(name)), []
    mild = table[stresses[0]] == table[stresses[0]].min()
    fit = model_for(name).fit(data_of(name, table[~mild]), **FAST)
    for levels, cell in table[mild].groupby(stresses):
        at = dict(zip(stresses, map(float, levels), strict=True))
        if cell.upper.notna().any():
            lives.append(hidden_life(fit, cell, at))
    distance = fit.result.best.distances(at)[stresses[0]]
    return [Trial(name, "life test", "replicated", fit.converged, distance, lives)]


def model_for(distribution, name):
    return adt.LifeTestModel(distribution, stress=CORPUS.links(name))


textbook = partial(model_for, "lognormal")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("model", choices=["robust", "weibull", "lognormal"])
    parser.add_argument("sets", nargs="*", metavar="SET")
    options = parser.parse_args()
    chosen = partial(model_for, None if options.model == "robust" else options.model)
    by_set = boards.for_each_set(partial(trials_of, chosen), options.sets or CORPUS.names, "Sets")
    marks = boards.marked(boards.flattened(by_set))
    print(marks.round(2).to_string(), end="\n\n")
    boards.summarise(marks)
