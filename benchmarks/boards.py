"""What the two boards share: their corpora, the marks of one hidden life, and the summary."""

import pickle
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from support import public_folder, show

from bayes_adt.parallel import run_all
from bayes_adt.parameters.departure import SD
from bayes_adt.parameters.space import role_of

FAST = {"method": "laplace", "random_seed": 1, "progressbar": False}
WORST = 20.0
"""The most that one life can score. A refused or unconverged fit scores it."""
_FARTHEST = np.log(1e9)


class Corpus:
    def __init__(self, folder):
        self.folder = public_folder().parent / folder
        self.index = pd.read_csv(self.folder / "INDEX.csv", index_col="name", keep_default_na=False)
        self.names = list(self.index.index)

    def table(self, name):
        return pd.read_csv(self.folder / f"{name}.csv")

    def links(self, name):
        """The first stress is the one whose levels are hidden."""
        return dict(each.split(":") for each in self.index.stress[name].split())

    def sources(self):
        """By set. Those that share their authors or their publisher are one source."""
        authors = self.index.authors.str.replace(r"^SMRD.*", "SMRD", regex=True).to_numpy()
        publishers = self.index.repo.str.removeprefix("cran/").str.partition("/")[0].to_numpy()
        linked = (authors[:, None] == authors) | (publishers[:, None] == publishers) & (
            publishers != ""
        )
        return dict(zip(self.names, connected_components(linked)[1].tolist(), strict=True))


class Hidden(NamedTuple):
    """The life of one hidden cell."""

    errors: np.ndarray | None
    """Draws of log(predicted / observed). None if the fit did not converge, or refused."""
    observed_sd: float = 0.0
    """Of the observed life's log."""
    departure_sds: tuple = ()
    """The same draws of each stress's."""


class Trial(NamedTuple):
    name: str
    trial: str
    kind: str
    converged: bool
    distance: float
    """Of the hidden level beyond the fitted ones, in their ranges."""
    lives: list


def hidden_from(fit, life, shares, observed, observed_sd=0.0):
    """Each draw's time by which its own of the `shares` have failed, against the observed one."""
    logs = life.draws.distribution.log_quantile(shares) - np.log(observed)
    errors = np.clip(np.nan_to_num(logs, nan=np.inf), -_FARTHEST, _FARTHEST)
    sds = tuple(draws for name, draws in fit.result.best.points.items() if role_of(name) == SD)
    return Hidden(errors, observed_sd, sds)


def shuffled_shares(count, seed=0):
    """Evenly spaced, in an order that has nothing to do with the draws."""
    return (np.random.default_rng(seed).permutation(count) + 0.5) / count


def marks(hidden):
    """The 95 % interval is widened by the observed life's own error, but not in `log width`."""
    if hidden.errors is None:
        return {"held": 0, "too long": 0, "score": WORST}
    lower, middle, upper = np.quantile(hidden.errors, [0.025, 0.5, 0.975])
    below, above = np.hypot([middle - lower, upper - middle], 1.96 * hidden.observed_sd)
    miss = max(middle - below, 0) + max(-middle - above, 0)
    return {
        "held": not miss,
        "too long": middle > below,
        "score": min(below + above + 40 * miss, WORST),
        "log width": upper - lower,
    }


def marked(trials):
    """One row a trial, with the mean marks of its hidden cells."""
    rows = [
        trial._asdict() | pd.DataFrame(map(marks, trial.lives), dtype=float).mean().to_dict()
        for trial in trials
    ]
    return pd.DataFrame(rows).drop(columns="lives")


def summarise(table):
    several = table[(table.trial == "whole") & (table.kind == "replicated")]
    groups = [*table.groupby("trial", sort=False)]
    if len(groups) > 1:
        groups += [("whole, replicated", several), *table.groupby("kind"), ("all", table)]
    shares = ("converged", "held", "too long")
    show(
        [
            {
                "Trial": name,
                "Fits": len(rows),
                "With a life": rows.score.count(),
                **{each.capitalize(): f"{100 * rows[each].mean():.1f} %" for each in shares},
                "Score": f"{rows.score.mean():.2f}",
                "Median upper / lower": f"{np.exp(rows['log width'].median()):.1f}",
            }
            for name, rows in groups
        ]
    )


def _kept(function, folder, name):
    path = folder / f"{name}.pickle"
    if not path.exists():
        path.write_bytes(pickle.dumps(function(name)))
    return pickle.loads(path.read_bytes())


def for_each_set(function, names, label, keep=None):
    """By name. With a folder to `keep` them in, a run that was cut short goes on from there."""
    if keep:
        folder = Path(keep) / label.replace(" ", "_")
        folder.mkdir(parents=True, exist_ok=True)
        function = partial(_kept, function, folder)
    return dict(zip(names, run_all(function, names, label=label), strict=True))


def flattened(by_set):
    return [trial for trials in by_set.values() for trial in trials]
