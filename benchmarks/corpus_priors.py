"""Learn the robust model's default priors from the corpus, and write them into the package.

    python benchmarks/corpus_priors.py [--check]       --check scores them, and writes nothing

1. Each set is fitted whole, under vague priors. A hierarchical model pools these posteriors: first
   over all sets, and then over each class of product.
2. Each set's mildest level is hidden, and predicted with no error of extrapolating. The misses give
   that error's scatter and lean.
3. The stress board scores each source with priors learnt without it. That is the track record.

Sets from one source are not independent: n of them together weigh as much as √n would.
"""

import argparse
import json
import re
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import stress_board as board
from scipy import special

import bayes_adt as adt
from bayes_adt.learning import pooling
from bayes_adt.learning.pooling import Estimated, Miss, Moments
from bayes_adt.parallel import run_all
from bayes_adt.spec import corpus
from bayes_adt.spec.extrapolation import ERROR, SLOPE
from bayes_adt.spec.parameters import role_of

VAGUE = {
    "activation_energy": (0.7, 1.2),
    "exponent": (0.75, 0.7),
    "time_scale_sd": (0.3, 0.9),
    "exponent_sd": (0.07, 0.9),
    "noise_growth": (0.015, 1.2),
}
NO_ERROR = {ERROR: (0.0, 1.0), SLOPE: (0.0, 1.0)}
"""Stands in where the error is turned off."""
SPREAD = 0.7
"""How much of its parent's spread a group of products is expected to keep."""
CLASS_LEAN_SD, CLASS_LOG_SCATTER_SD = 0.15, 0.2
OBSERVED_SD = 0.25
"""The error of a hidden cell's observed log life, which a life in use does not have: from its oven,
its few units and its noisy readings."""


@dataclass(frozen=True, repr=False, kw_only=True)
class WithPriors(adt.RobustModel):
    """The robust model with other default priors than the package's."""

    learnt: dict = field(default_factory=dict)

    @property
    def product_priors(self):
        return NO_ERROR | self.learnt


def source_of(name):
    """Sets that share their authors or their publisher are one source."""
    about = board.INDEX.loc[name]
    if name.startswith("lm80"):
        return "LM-80 reports"
    publisher = about.repo.partition("/")[0]
    if publisher == "Auburngrads" or about.authors == "SMRD":
        return "SMRD"
    return about.authors if publisher in ("", "cran", "apo-cyber") else publisher


def product_of(name):
    return board.INDEX["product"][name] or corpus.ANY_PRODUCT


def weights(names):
    sources = [source_of(name) for name in names]
    return {name: sources.count(each) ** -0.5 for name, each in zip(names, sources, strict=True)}


def learnt_in(fit):
    """The free parameters whose priors are learnt, by their names without the stress."""
    return {n: each for each in fit.best.space.free if (n := role_of(each.name)) in VAGUE}


def estimates(name):
    model = WithPriors(stress=board.links_of(name), learnt=VAGUE, extrapolation=False)
    fit = model.fit(board.data_of(name, board.table_of(name)), **board.FAST)
    return {
        parameter: Estimated(fit.best.points[each.name], each.prior)
        for parameter, each in learnt_in(fit).items()
        if fit.converged
    }


def parameter_priors(estimated, product, without):
    """From the sets of all sources but those in `without`."""
    found = {}
    for parameter, (median, log_sd) in VAGUE.items():
        names = [n for n in estimated if parameter in estimated[n] and source_of(n) not in without]
        pooled = Moments(np.log(median), log_sd)
        own = [name for name in names if product_of(name) == product]
        for group in [names] if product == corpus.ANY_PRODUCT else [names, own]:
            tests = [estimated[n][parameter]._replace(weight=w) for n, w in weights(group).items()]
            pooled = pooling.predictive(tests, pooled, SPREAD, on_log=True)
        found[parameter] = (float(np.exp(pooled.mean)), pooled.sd)
    return found


def misses(estimated, name):
    """For each source, and for none: this set's log likelihood of the error, learnt without it.

    The draws are reweighted to priors that have seen neither source, in place of a refit each.
    """
    source, product = source_of(name), product_of(name)
    learnt = parameter_priors(estimated, product, {source})
    model = WithPriors(stress=board.links_of(name), learnt=learnt, extrapolation=False)
    others = {
        other: parameter_priors(estimated, product, {source, other})
        for other in {None, *map(source_of, estimated)} - {source}
    }
    found, rng = {other: [] for other in others}, np.random.default_rng(1)
    for _, fit, cells in board.hidden_cells(name, model):
        p, scales, seen = fit.best.points, fit.best.problem.scales, []
        for cell, at, crossed in cells:
            if crossed and (life := board.life_of(fit, at, crossed[0])):
                one = board.is_one_series(name, cell)
                shares = rng.uniform(0.001, 0.999, len(p["time_scale"])) if one else 0.5
                miss = np.nan_to_num(np.log(crossed[1]) - life.distribution.log_quantile(shares))
                seen.append(
                    Miss(miss, max(fit.best.distances(at).values()), observed_sd=OBSERVED_SD)
                )
        for other in others if seen else ():
            priors = replace(fit.model, learnt=others[other]).departure_priors(scales)
            ratios = sum(
                priors[each.name].log_density(p[each.name]) - each.prior.log_density(p[each.name])
                for each in learnt_in(fit).values()
            )
            weighed = [each._replace(importance=special.softmax(ratios)) for each in seen]
            found[other].append(np.mean([pooling.miss_likelihood(e) for e in weighed], axis=0))
    return {other: np.mean(each, axis=0) for other, each in found.items() if each}


def error_priors(missed, product, without):
    def total(names):
        return sum(weight * missed[name][without] for name, weight in weights(names).items())

    names = [name for name in missed if without in missed[name]]
    lean, scatter = pooling.extrapolation_error(
        total(names), Moments(0, 0.5), Moments(-0.7, 1), cautious=True
    )
    if product != corpus.ANY_PRODUCT:
        lean, scatter = pooling.extrapolation_error(
            total([name for name in names if product_of(name) == product]),
            Moments(lean.mean, CLASS_LEAN_SD),
            Moments(np.log(scatter), CLASS_LOG_SCATTER_SD),
            cautious=True,
        )
    return {ERROR: (0.0, scatter), SLOPE: (lean.mean, max(abs(lean.mean), lean.sd))}


def priors_for(estimated, missed, product, without=None):
    found = parameter_priors(estimated, product, {without}) | error_priors(missed, product, without)
    return {name: [round(each, 3) for each in numbers] for name, numbers in found.items()}


def blind_model(priors, name):
    return WithPriors(stress=board.links_of(name), learnt=priors[name])


def track_record(marks):
    columns = {"distance": "distance", "life held": "held", "too long": "too_long"}
    by_set = marks.dropna(subset="life held").groupby("set")[list(columns)].mean()
    return by_set.rename(columns=columns).round(2).reset_index().to_dict("records")


def write(priors, records):
    credits = board.INDEX[["authors", "repo", "licence"]].reset_index(names="set")
    content = {
        "about": "Figures learnt from the public tests under `credits`. It holds no readings.",
        "priors": priors,
        "track_record": records,
        "credits": credits.to_dict("records"),
    }
    text = json.dumps(content, indent=1, ensure_ascii=False)
    # One line for each innermost list or table.
    text = re.sub(r"[\[{][^\[\]{}]*[\]}]", lambda inner: " ".join(inner[0].split()), text)
    corpus.FILE.write_text(text + "\n", encoding="utf-8")


def main(options):
    names = list(board.INDEX.index)
    estimated = dict(zip(names, run_all(estimates, names, label="Whole sets"), strict=True))
    found = run_all(partial(misses, estimated), names, label="Misses")
    missed = dict(zip(names, found, strict=True))
    products = (corpus.ANY_PRODUCT, *corpus.PRODUCTS)
    priors = {product: priors_for(estimated, missed, product) for product in products}
    board.show([{"Product": product, **each} for product, each in priors.items()])
    blind = {n: priors_for(estimated, missed, product_of(n), source_of(n)) for n in names}
    marks = {"robust": board.board(partial(blind_model, blind))}
    marks["textbook"] = board.board(board.textbook)
    for model, each in marks.items():
        print(f"The {model} model, on {len(set(map(source_of, names)))} sources:\n")
        board.summarise(each)
    missing = marks["robust"].query("`life held` < 1 or not converged")
    print(missing.drop(columns="set").round(2).to_string())
    if not options.check:
        write(priors, {model: track_record(each) for model, each in marks.items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--check", action="store_true")
    main(parser.parse_args())
