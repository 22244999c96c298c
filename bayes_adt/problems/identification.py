"""What the layout of a test can and cannot tell apart."""

from collections.abc import Iterator

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.errors import InputError
from bayes_adt.parameters.groups import membership
from bayes_adt.parameters.observations import Observations
from bayes_adt.structure.base import Spec


def tested_conditions(model: Spec, data: Data) -> Array:
    aged = data.elapsed > 0
    changes = aged & np.append(True, ~aged[:-1])
    for levels in [*data.stress.values(), *data.factors.values()]:
        changes |= aged & np.append(True, levels[1:] != levels[:-1])
    levels_of = {name: levels[changes] for name, levels in {**data.factors, **data.stress}.items()}
    design = model.predictors.design(levels_of, int(changes.sum()), in_use=False)[0]
    return np.unique(design, axis=0) if design.size else design[:1]


def check_identified(model: Spec, conditions: Array, bayesian: bool) -> None:
    """Refuse stress effects that neither the tested levels nor the user pins down."""
    given = {*model.fixed, *(model.priors if bayesian else ())}
    columns = [np.ones(len(conditions))]
    for name, column in zip(model.law.coefficients, conditions.T, strict=False):
        if name in given:
            continue
        columns.append(column / (np.abs(column).max() or 1.0))
        if np.linalg.matrix_rank(np.array(columns), tol=1e-8) < len(columns):
            cause = (
                "The test has only one level of this stress"
                if np.ptp(column) < 1e-9 and not name.startswith("interaction")
                else "The tested combinations of stress do not separate it from the other effects"
            )
            remedy = "give it a prior, fix its value" if bayesian else "fix its value"
            raise InputError(
                f"{name} cannot be estimated. {cause}, so nothing can be extrapolated: {remedy}, "
                "or test at more levels."
            )


def _rank(*blocks: Array) -> int:
    matrix = np.column_stack(blocks)
    return int(
        np.linalg.matrix_rank(matrix / np.maximum(np.abs(matrix).max(axis=0), 1e-300), tol=1e-8)
    )


def _confounded_terms(model: Spec, conditions: Array) -> Iterator[tuple[str, str]]:
    for predictor in model.predictors.each.values():
        known = np.ones((len(conditions), 1))
        for term in predictor.terms:
            if term.coefficient in model.fixed or term.sort == "error":
                continue
            column = conditions[:, term.place]
            # When an early change happens has little bearing on life, so it may stay unknown.
            harmless = term.sort == "law" or predictor.parameter == "early_time"
            if _rank(known, column) == _rank(known) and not harmless:
                reason = {
                    "curvature": f"a bend needs three levels of {term.source}",
                    "slope": f"{term.source} does not vary apart from the other columns",
                    "shift": f"{term.source} = {term.level} does not vary apart from the stresses",
                }
                yield term.coefficient, reason[term.sort]
            known = np.column_stack([known, column])


def _confounded_groups(model: Spec, data: Data, obs: Observations) -> Iterator[tuple[str, str]]:
    groups = [name for name in model.group_effects or () if name != "inspection"]
    terms = [term for term in model.predictors.clock.terms if term.sort != "error"]
    places = [term.place for term in terms if term.coefficient not in model.fixed]
    aged = data.time[data.last_row] > 0
    table = [data.ovens[0], *(membership(data, name)[1] for name in groups), *obs.design[places]]
    oven, *columns = np.unique(np.array(table)[:, aged], axis=1)
    member = {n: 1.0 * (c[:, None] == np.unique(c)) for n, c in zip(groups, columns, strict=False)}
    law = np.column_stack([np.ones(len(oven)), *columns[len(groups) :]])
    for name, own in member.items():
        others = [each for other, each in member.items() if other != name]
        beyond_law = _rank(law, own) - _rank(law)
        ovens = 1.0 * (oven[:, None] == np.unique(oven))
        if name == "cell" and not beyond_law:
            yield "cell_sd", "the stress law passes through every cell, whatever the ovens did"
        elif name == "batch" and own.shape[1] < 2:
            yield "batch_sd", "there is only one batch"
        elif name == "batch" and _rank(ovens, own) == _rank(ovens) and (others or beyond_law < 2):
            yield "batch_sd", "each oven holds one batch, so batches and ovens are one effect"
        elif name == "batch" and not beyond_law:
            yield "batch_sd", "the batches do not vary apart from the stresses and factors"
    if obs.inspection is not None and np.bincount(obs.inspection).max() < 2:
        yield "inspection_sd", "no two readings share a time"


def confounded(model: Spec, data: Data, obs: Observations, conditions: Array) -> dict[str, str]:
    """The parameters of optional terms that the data cannot tell from the rest, and why."""
    if not model.options_used:
        return {}
    found = [*_confounded_terms(model, conditions), *_confounded_groups(model, data, obs)]
    return {name: reason for name, reason in found if name not in model.fixed}
