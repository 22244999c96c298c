"""From a model or a list of them to weighted fits, with all that qualifies the weights."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bayes_adt.checking.candidates import name_of, other_links, rivals
from bayes_adt.checking.ranking import Scored, backtest_cuts, ranked
from bayes_adt.data.dataset import Data
from bayes_adt.display import percent
from bayes_adt.errors import InputError, one_of
from bayes_adt.models.fit import Fit, fit_quietly
from bayes_adt.parallel import tracked
from bayes_adt.spec.base import Spec
from bayes_adt.spec.problem import Problem

Candidates = Sequence[Spec] | Mapping[str, Spec]
_DISPENSABLE = 0.1
"""Fits that did not converge leave the average if together they have no more weight than this."""


def _named(candidates: Candidates) -> list[tuple[str, Spec]]:
    """In an order of their own, so that the order given decides no tie and no random draw."""
    pairs = (
        candidates.items()
        if isinstance(candidates, Mapping)
        else [(name_of(each), each) for each in candidates]
    )
    return sorted(pairs, key=lambda pair: (pair[0], repr(pair[1])))


def weigh(
    models: Spec | Candidates,
    data: Data,
    method: str,
    seed: int,
    draws: int,
    progressbar: bool,
    threshold: float | str | None = None,
) -> tuple[pd.DataFrame, dict[str, Fit], list[str]]:
    """The ranked table, the fits in its order, and warnings."""
    one_of("method for a comparison", method, ("auto", "laplace", "bayes"))
    first_method = "bayes" if method == "bayes" else "laplace"
    scored: dict[str, Scored] = {}
    messages: list[str] = []
    listed = _named(rivals(models, data) if isinstance(models, Spec) else models)
    cuts = backtest_cuts([model for _, model in listed], data)

    def add(pairs: list[tuple[str, Spec]]) -> None:
        for name, model in tracked(pairs, len(pairs), "Candidates" if progressbar else None):
            try:
                if threshold is not None:
                    Problem.of(model, data).threshold(threshold)
                found = Scored.of(model, data, first_method, seed, draws, cuts)
                scored[name + f" ({len(scored) + 1})" * (name in scored)] = found
            except InputError as error:
                messages.append(f"Candidate {name} is left out. {error}")
        if not scored:
            raise InputError(" ".join(["No candidate could be fitted.", *messages]))

    add(listed)
    if isinstance(models, Spec):
        add(_named(other_links(scored[ranked(scored).index[0]].fit.model, data)))
    table = ranked(scored)
    fits = {name: scored[name].fit for name in table.index}
    for name, fit in fits.items():
        if method == "auto" and table.weight[name] and not fit.converged:
            fits[name] = fit_quietly(fit.model, data, "bayes", seed, progressbar)
    table["converged"] = [fit.converged for fit in fits.values()]
    failed = table.weight[~table.converged & (table.weight > 0)]
    if 0 < failed.sum() <= _DISPENSABLE:
        messages += [
            f"Candidate {name} did not converge, so the average leaves out its weight of "
            f"{percent(round(weight, 3))}. Method 'bayes' may keep it."
            for name, weight in failed.items()
        ]
        table["weight"] = table.weight * table.converged / (1 - failed.sum())
        table = table.sort_values("weight", ascending=False, kind="stable")
    weighted = {name: scored[name] for name in table.index[table.weight > 0]}
    messages += _untested(weighted, table)
    if isinstance(models, Spec):
        messages += _not_carried(models, weighted)
    return table, {name: fits[name] for name in table.index}, messages


def _untested(weighted: Mapping[str, Scored], table: pd.DataFrame) -> list[str]:
    found = []
    for trouble in dict.fromkeys(each.trouble for each in weighted.values() if each.trouble):
        names = [name for name, each in weighted.items() if each.trouble == trouble]
        missing = " Extrapolation in time is untested." * (weighted[names[0]].by_time is None)
        whose = f" ({'; '.join(names)})" * bool(table.crps.notna().any())
        found.append(trouble + missing + whose)
    return found


def _not_carried(model: Spec, weighted: Mapping[str, Scored]) -> list[str]:
    found = []
    for given in (*model.fixed, *model.priors):
        models = {name: each.fit.model for name, each in weighted.items()}
        if without := [n for n, m in models.items() if given not in {*m.fixed, *m.priors}]:
            found.append(
                f"Your {'value of' if given in model.fixed else 'prior on'} {given} is not used by "
                f"rivals in which it has another meaning or none ({'; '.join(without)}). To "
                "choose the candidates yourself, give a list."
            )
    return found
