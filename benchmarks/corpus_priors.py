"""Learn the robust models' default priors from public tests, and write them into the package.

    python benchmarks/corpus_priors.py [wear] [life] [--check] [--keep FOLDER]

1. Each set is fitted whole, under vague priors. A hierarchical model pools these posteriors: first
   over all sets, and then over each class of product.
2. The board is run with a vague `departure_sd` and no `field_error`. Its draws are then changed to
   those of other priors on the two, and these are averaged by how well they would have scored.
3. The board scores each source with priors learnt without it. That is the track record.

Sets from one source are not independent: n of them together weigh as much as √n would. Step 2 fits
each source with priors learnt without it, but those have seen the source that step 3 scores.
--check writes nothing. --keep saves each set's results, and reuses those that are there.
"""

import argparse
import json
import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from itertools import product

import boards
import life_board
import numpy as np
import pandas as pd
import stress_board
from scipy import special
from support import show

import bayes_adt as adt
from bayes_adt.learning import pooling
from bayes_adt.learning.pooling import Estimated, Moments
from bayes_adt.parallel import run_all
from bayes_adt.parameters import corpus
from bayes_adt.parameters.departure import FIELD, SD
from bayes_adt.parameters.space import role_of
from bayes_adt.priors import LogNormal, StudentT
from bayes_adt.results import track_record

SPREAD = 0.7
"""How much of its parent's spread a group of products is expected to keep."""
WIDER = 3.0
"""The parent of all sets is this much wider than the vague prior. A few freak sets, such as creep
with an exponent of 0.05, then count as outliers, and do not widen every other product's prior."""
FEW_SETS = 5
"""Among fewer, no set can be told for an outlier."""
SCORE_WEIGHT = {"wear": 1.0, "life": 0.2}
"""The life tests have only nine sources. At full weight, three gross misses decide the scales,
and each source then scores worse under those learnt without it."""
LEAST_HELD = {"wear": 0.93, "life": 0.0}
"""A score is capped, so it charges too little for a gross miss. No candidate holds that many
of the life tests, so they have no floor."""
MOST_DEPARTURE = {"wear": 0.21, "life": np.inf}
"""Larger medians score alike on the stress board, but widen the zoo's lives for nothing."""
NO_FIELD_ERROR = {SD: (0.2, 0.8), FIELD: (0.0, 1e-3)}
DEPARTURE_LOG_SD = 0.6
MEDIANS = 0.2 * np.sqrt(2) ** np.arange(-2, 3)
CENTRES, SCALES = np.linspace(-0.3, 0, 5), 0.15 * np.sqrt(2) ** np.arange(-3, 4)
CANDIDATES = np.array(list(product(MEDIANS, CENTRES, SCALES)))
"""The median of `departure_sd`, and the centre and scale of `field_error`. None leans toward longer
life. Before any set is seen, each is as likely as another."""


@dataclass(frozen=True, repr=False, kw_only=True)
class WithPriors:
    """A robust model with other default priors than the package's."""

    learnt: dict = field(default_factory=dict)

    @property
    def product_priors(self):
        return self.learnt


@dataclass(frozen=True, repr=False)
class WearWithPriors(WithPriors, adt.RobustModel):
    pass


@dataclass(frozen=True, repr=False)
class LifeWithPriors(WithPriors, adt.LifeTestModel):
    pass


STUDIES = {
    "wear": (stress_board, WearWithPriors),
    "life": (life_board, LifeWithPriors),
}
VAGUE = {
    "wear": {
        "activation_energy": (0.7, 1.2),
        "stress_exponent": (1.5, 1.2),
        "stress_coefficient": (2.0, 1.2),
        "exponent": (0.75, 0.7),
        "time_scale_sd": (0.3, 0.9),
        "exponent_sd": (0.07, 0.9),
        "noise_growth": (0.015, 1.2),
    },
    "life": {
        "activation_energy": (0.9, 1.2),
        "stress_exponent": (5.0, 1.2),
        "stress_coefficient": (5.0, 1.5),
    },
}
"""The median and the log sd of each prior before any set is seen."""


def model_with(study, priors, name):
    board, kind = STUDIES[study]
    return kind(stress=board.CORPUS.links(name), learnt=NO_FIELD_ERROR | priors[name])


def estimates(study, name):
    """The draws of each parameter whose prior is learnt, beside its name without the stress."""
    board, vague = STUDIES[study][0], VAGUE[study]
    model = model_with(study, {name: vague}, name)
    fit = model.fit(board.data_of(name, board.CORPUS.table(name)), **boards.FAST)
    spans, found = fit.model.in_own_units(fit.result.best.problem.scales), []
    for parameter in fit.result.best.space.names if fit.converged else ():
        if (role := role_of(parameter)) in vague:
            unit = spans.span(parameter) if role == "stress_coefficient" else 1.0
            found.append((role, unit * fit.result.best.points[parameter]))
    return found


class Learner:
    def __init__(self, study, keep):
        self.study, self.keep, self.board = study, keep, STUDIES[study][0]
        self.names, self.sources = self.board.CORPUS.names, self.board.CORPUS.sources()
        self.estimated = self.for_each_set(partial(estimates, study), "whole sets")

    def for_each_set(self, function, label):
        return boards.for_each_set(function, self.names, f"{self.study} {label}", self.keep)

    def product_of(self, name):
        return self.board.CORPUS.index.loc[name].get("product") or corpus.ANY_PRODUCT

    def weights(self, names):
        sources = [self.sources[name] for name in names]
        return np.array([sources.count(each) ** -0.5 for each in sources])

    def pooled(self, tests, prior, parent, spread):
        weighed = zip(tests, self.weights([name for name, _ in tests]), strict=True)
        members = [Estimated(draws, prior, weight) for (_, draws), weight in weighed]
        return pooling.predictive(members, parent, spread, on_log=True)

    def pooled_priors(self, kind, without=None):
        """From the sets of all sources but `without`."""
        found = {}
        for role, (median, log_sd) in VAGUE[self.study].items():
            tests = [
                (name, draws)
                for name, own in self.estimated.items()
                for its_role, draws in own
                if its_role == role and self.sources[name] != without
            ]
            prior = LogNormal(median, log_sd)
            wider = WIDER if len(tests) >= FEW_SETS else 1.0
            parent = Moments(np.log(median), wider * log_sd)
            pooled = self.pooled(tests, prior, parent, SPREAD / wider)
            if kind != corpus.ANY_PRODUCT:
                own = [test for test in tests if self.product_of(test[0]) == kind]
                pooled = self.pooled(own, prior, pooled, SPREAD)
            found[role] = (round(float(np.exp(pooled.mean)), 3), round(pooled.sd, 3))
        return found

    def run(self, model_for, label):
        return boards.flattened(self.for_each_set(partial(self.board.trials_of, model_for), label))

    def error_priors(self, marks, without=None):
        """The mean of the `CANDIDATES` that hold enough lives, weighted by their scores.

        A score is a log width, and counts as minus a log likelihood. The best candidate alone would
        follow the chance of a few sets.
        """
        names = [name for name in marks if self.sources[name] != without]
        scores, held = np.swapaxes([marks[name] for name in names], 0, 1)
        losses = SCORE_WEIGHT[self.study] * self.weights(names) @ scores
        shares = held.mean(axis=0) * (CANDIDATES[:, 0] <= MOST_DEPARTURE[self.study])
        losses[shares < min(LEAST_HELD[self.study], shares.max())] = np.inf
        weights, (medians, centres, scales) = special.softmax(-losses), CANDIDATES.T
        median, scale = np.exp(np.log([medians, scales]) @ weights).round(3).tolist()
        centre = round(float(centres @ weights), 3)
        return {SD: (median, DEPARTURE_LOG_SD), FIELD: (centre, scale)}

    def learn(self, products):
        """The priors of each of the `products`, and the marks of the robust and textbook models."""
        blind = {n: self.pooled_priors(self.product_of(n), self.sources[n]) for n in self.names}
        tried = candidate_marks(self.run(partial(model_with, self.study, blind), "no field error"))
        for name in self.names:
            blind[name] |= self.error_priors(tried, self.sources[name])
        priors = {each: self.pooled_priors(each) | self.error_priors(tried) for each in products}
        show([{"Product": name, **each} for name, each in priors.items()])
        marks = {
            "robust": boards.marked(self.run(partial(model_with, self.study, blind), "robust")),
            "textbook": boards.marked(self.run(self.board.textbook, "textbook")),
        }
        for model, table in marks.items():
            print(f"The {model} model, on {len(set(self.sources.values()))} sources:\n")
            boards.summarise(table)
        print(marks["robust"].query("held < 1 or not converged").round(2).to_string(), end="\n\n")
        return priors, marks


def as_if_drawn_with(median, life):
    """The draws of a hidden life, resampled to another prior on each `departure_sd`."""
    wanted, used = LogNormal(median, DEPARTURE_LOG_SD), LogNormal(*NO_FIELD_ERROR[SD])
    ratios = sum(wanted.log_density(sd) - used.log_density(sd) for sd in life.departure_sds)
    places = np.searchsorted(special.softmax(ratios).cumsum(), boards.shuffled_shares(len(ratios)))
    return life.errors[places]


def candidate_marks_of(life):
    """The score, and whether it held, under each of `CANDIDATES`."""
    standard = StudentT(0.0, 1.0).quantile(boards.shuffled_shares(len(life.errors), seed=1))
    errors = {median: as_if_drawn_with(median, life) for median in MEDIANS}
    marks = [
        boards.marks(life._replace(errors=errors[median] + centre + scale * standard))
        for median, centre, scale in CANDIDATES
    ]
    return [[each[name] for each in marks] for name in ("score", "held")]


def trial_marks(trial):
    marks = [candidate_marks_of(life) for life in trial.lives if life.errors is not None]
    return np.mean(marks, axis=0) if marks else None


def candidate_marks(trials):
    """By set: its mean marks, had it been fitted with each of `CANDIDATES`."""
    by_set = defaultdict(list)
    for trial, marks in zip(trials, run_all(trial_marks, trials, label="Candidates"), strict=True):
        if marks is not None:
            by_set[trial.name].append(marks)
    return {name: np.mean(marks, axis=0) for name, marks in by_set.items()}


def situation_of(row):
    named = {
        "middle": track_record.INSIDE,
        "early": track_record.RUNNING,
        "life test": track_record.LIFE_TEST,
    }
    far = row.distance > track_record.FAR_DISTANCE
    return named.get(row.trial, track_record.FAR if far else track_record.BEYOND)


def records_of(marks):
    """By situation. A set counts once in each, by its mean marks."""
    scored, records = marks.dropna(subset="held"), {}
    for situation, rows in scored.groupby(scored.apply(situation_of, axis=1)):
        by_set = rows.groupby("name")[["held", "too long"]].mean()
        records[situation] = {
            "tests": len(by_set),
            "held": round(by_set.held.sum(), 1),
            "too_long": round(by_set["too long"].sum(), 1),
            "farthest": round(rows.distance.max(), 2),
        }
    return records


def write(content):
    indexes = pd.concat([board.CORPUS.index for board, _ in STUDIES.values()])
    credits = indexes[["authors", "repo", "licence"]].reset_index(names="set").to_dict("records")
    text = json.dumps(content | {"credits": credits}, indent=1, ensure_ascii=False)
    # One line for each innermost list or table.
    text = re.sub(r"[\[{][^\[\]{}]*[\]}]", lambda inner: " ".join(inner[0].split()), text)
    corpus.FILE.write_text(text + "\n", encoding="utf-8")


def main(options):
    content = json.loads(corpus.FILE.read_text(encoding="utf-8"))
    for study in options.studies or STUDIES:
        classes = corpus.PRODUCTS if study == "wear" else ()
        priors, marks = Learner(study, options.keep).learn([corpus.ANY_PRODUCT, *classes])
        if study == "wear":
            content["priors"] = priors
        else:
            content["life_test_priors"] = priors[corpus.ANY_PRODUCT]
        for model, table in marks.items():
            content["track_record"][model] |= records_of(table)
    if not options.check:
        write(content)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("studies", nargs="*", metavar="wear | life")
    parser.add_argument("--check", action="store_true")
    parser.add_argument("--keep", metavar="FOLDER")
    main(parser.parse_args())
