"""From a model or a list of them to weighted fits, with all that qualifies the weights."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from bayes_adt.comparison.candidates import (
    candidates_of,
    each_of,
    other_links,
    rivals,
    screened_for,
)
from bayes_adt.comparison.scoring import ScoredFit, backtest_cuts, is_reliable, ranked, scored_fit
from bayes_adt.data.dataset import Data
from bayes_adt.display import percent
from bayes_adt.errors import InputError, one_of
from bayes_adt.lifetimes.failure import GivenThreshold
from bayes_adt.models.fit import Fit, fit_quietly
from bayes_adt.parallel import in_threads, tracked
from bayes_adt.problems.problem import Problem
from bayes_adt.results.result import Result
from bayes_adt.structure.base import Spec

_DISPENSABLE = 0.1
"""Fits that did not converge leave the average if together they have no more weight than this."""
_MANY_READINGS = 10_000


class ModelAverage(NamedTuple):
    table: pd.DataFrame
    """The candidates' scores and weights, best first."""
    fits: dict[str, Fit]
    average: Fit
    warnings: list[str]


def _named(candidates: Sequence[Spec] | Mapping[str, Spec]) -> list[tuple[str, Spec]]:
    """In an order of their own, so that the order given decides no tie and no random draw."""
    named = candidates_of(candidates) if candidates else {}
    assert not isinstance(named, Spec)
    return sorted(named.items())


def _average(fits: Mapping[str, Fit], weights: Mapping[str, float], seed: int) -> Fit:
    """Sudden failures do not depend on the model of wear, so the weightiest fit's stand."""
    competing = fits[max(fits, key=weights.__getitem__)].result.competing
    return Fit(
        Result({name: fit.result.best for name, fit in fits.items()}, weights, seed, competing)
    )


def refitted(fit: Fit, models: Spec | Mapping[str, Spec], seed: int, progressbar: bool) -> Fit:
    """Those of the fit's `models` that have weight, fitted by NUTS. The weights stay."""
    named = {"": models} if isinstance(models, Spec) else models
    weights = {name: weight for name, weight in fit.weights.items() if weight}
    fits = {
        n: fit_quietly(named[n], fit.result.best.data, "bayes", seed, progressbar) for n in weights
    }
    return _average(fits, weights, seed)


def weigh(
    models: Spec | Mapping[str, Spec],
    data: Data,
    method: str,
    seed: int,
    draws: int,
    progressbar: bool = False,
    threshold: GivenThreshold = None,
    *,
    with_aic: bool = False,
    interim: bool = False,
) -> ModelAverage:
    """Fit, score and average the models. One model stands for itself and its usual rivals.

    An `interim` average, as of a replayed or simulated test, is content with few draws.
    """
    for model in each_of(models):
        model.measurement.require_readings("Weighing models against each other")
    one_of("method for a comparison", method, ("auto", "laplace", "bayes"))
    first_method, draws = ("bayes", draws // 4) if method == "bayes" else ("laplace", draws)
    scored: dict[str, ScoredFit] = {}
    messages: list[str] = []
    listed = _named(rivals(models, data) if isinstance(models, Spec) else models)
    data = screened_for([model for _, model in listed], data)
    cuts = backtest_cuts([model for _, model in listed], data)

    def score(model: Spec) -> ScoredFit | InputError:
        try:
            if threshold is not None:
                Problem.of(model, data).threshold(threshold)
            fit = fit_quietly(model, data, first_method, seed, draws=draws)
            return scored_fit(fit, cuts, with_aic)
        except InputError as error:
            return error

    def add(pairs: list[tuple[str, Spec]]) -> None:
        # NUTS and a large fit use every core, and an interim average is one of many that do.
        in_turn = interim or method == "bayes" or data.n_readings > _MANY_READINGS
        each = map if in_turn else in_threads
        # The robust model is the slowest, so it starts first.
        order = sorted(range(len(pairs)), key=lambda k: not pairs[k][1].allows_for_error)
        results = each(score, [pairs[k][1] for k in order])
        shown = tracked(results, len(pairs), "Candidates" if progressbar else None)
        for k, found in sorted(zip(order, shown, strict=True)):
            name = pairs[k][0]
            if isinstance(found, InputError):
                messages.append(f"Candidate {name} is left out. {found}")
            else:
                scored[f"{name} ({len(scored) + 1})" if name in scored else name] = found
        if not scored:
            raise InputError(" ".join(["No candidate could be fitted.", *messages]))

    add(listed)
    if isinstance(models, Spec):
        # Try other stress laws in the best textbook model. The robust one's already bends.
        plain = [n for n in ranked(scored).index if not scored[n].fit.model.allows_for_error]
        for name in plain[:1]:
            # Group effects are as listed, so that the name gains none that came by default.
            given, best = dict(listed)[name], scored[name].fit.model
            best = replace(best, group_effects=given.group_effects, **given.batch_options)
            add(_named(other_links(best, data)))
    table = ranked(scored)
    fits = {name: scored[name].fit for name in table.index}
    for name, fit in fits.items():
        if method == "auto" and table.weight[name] and not fit.converged:
            fits[name] = fit_quietly(fit.model, data, "bayes", seed, progressbar)
    table["converged"] = [is_reliable(f) if interim else f.converged for f in fits.values()]
    table = _without_slight_failures(table, messages)
    weighted = {name: scored[name] for name in table.index[table.weight > 0]}
    messages += _about_backtests(weighted, table)
    if isinstance(models, Spec):
        messages += _about_unused_priors(models, weighted)
    fits = {name: fits[name] for name in table.index}
    return ModelAverage(table, fits, _average(fits, table.weight.to_dict(), seed), messages)


def _without_slight_failures(table: pd.DataFrame, messages: list[str]) -> pd.DataFrame:
    """Candidates that did not converge lose their weight, if together they have little."""
    failed = table.weight[~table.converged & (table.weight > 0)]
    if not 0 < failed.sum() <= _DISPENSABLE:
        return table
    messages += [
        f"Candidate {name} did not converge, so the average leaves out its weight of "
        f"{percent(round(weight, 3))}. Method 'bayes' may keep it."
        for name, weight in failed.items()
    ]
    table = table.assign(weight=table.weight * table.converged / (1 - failed.sum()))
    return table.sort_values("weight", ascending=False, kind="stable")


def _about_backtests(weighted: Mapping[str, ScoredFit], table: pd.DataFrame) -> list[str]:
    found = []
    for trouble in dict.fromkeys(each.trouble for each in weighted.values() if each.trouble):
        names = [name for name, each in weighted.items() if each.trouble == trouble]
        missing = (
            " Extrapolation in time is untested." if weighted[names[0]].by_time is None else ""
        )
        whose = f" ({'; '.join(names)})" if table.crps.notna().any() else ""
        found.append(trouble + missing + whose)
    return found


def _about_unused_priors(model: Spec, weighted: Mapping[str, ScoredFit]) -> list[str]:
    found, models = [], {name: each.fit.model for name, each in weighted.items()}
    for given in (*model.fixed, *model.priors):
        if without := [n for n, m in models.items() if given not in {*m.fixed, *m.priors}]:
            found.append(
                f"Your {'value of' if given in model.fixed else 'prior on'} {given} is not used by "
                f"rivals in which it has another meaning or none ({'; '.join(without)}). To "
                "choose the candidates yourself, give a list."
            )
    return found
