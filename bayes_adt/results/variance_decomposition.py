"""Where the uncertainty of an answer comes from.

A cause's share is how much of the answer's variance would go if its parameters were known. Causes
overlap, so that is averaged over the orders in which they could become known (Shapley's rule).
"""

import math
from itertools import combinations

import numpy as np
import pandas as pd

from bayes_adt.backend import Array, Values
from bayes_adt.parameters import departure, released_law
from bayes_adt.parameters.space import Space, role_of
from bayes_adt.results.prior_sensitivity import normal_scores

_ADVICE = {
    "few units and noise": "add units, most of all in the mildest cell",
    "the path beyond the data": "run longer, until the harshest cell nears the threshold",
    "the stress law": "add a milder cell, nearer to the use condition",
    "ovens and gauge": "add a milder cell in an oven of its own, log each oven's real stress, and "
    "read control units every time",
    "the field itself": "add returns or readings from service: no oven can show how it differs",
}
"""Each cause, and how to narrow the uncertainty that comes from it."""
SAMPLING, PATH, LAW, RIG, FIELD = CAUSES = tuple(_ADVICE)
LABORATORY, RETURNS = "the laboratory's test", "the field's returns"
"""What a corrected life rests on."""
_WITHIN_TEST = {
    SAMPLING: "add units, most of all in the cell nearest to the use",
    LAW: "add a cell at the use condition itself",
    RIG: "repeat the nearest cell in another oven, log each oven's real stress, and read control "
    "units every time",
}
"""A milder cell does not help a use that lies among the tested stresses."""
_OF_THE_LAW = ("curvature", departure.DEPARTURE, departure.SD, *released_law.PRIORS)


def cause_of(parameter: str) -> str:
    role = role_of(parameter)
    if role.startswith(("bend", "flexibility", "early_", "weibull_weight")):
        return PATH
    if role in _OF_THE_LAW or role.endswith("_slope"):
        return LAW
    if role == departure.FIELD:
        return FIELD
    return RIG if role.startswith(("cell_", "removal_", "inspection_", "gauge_")) else SAMPLING


def _columns(space: Space, p: Values) -> dict[str, list[Array]]:
    """By cause, the draws of its parameters. A standardised effect is multiplied by its SD."""
    found: dict[str, list[Array]] = {cause: [] for cause in CAUSES}
    for each in space.free:
        if each.scaled_by:
            found[cause_of(each.name)].append(p[each.name] * p[each.scaled_by])
        elif each.name not in space.latent:
            found[cause_of(each.name)].append(each.coordinate(p[each.name]))
    for effect in space.groups:
        found[cause_of(effect.sd)] += list(p[effect.sd] * p[effect.z][:, 0])
    return {cause: each for cause, each in found.items() if each and cause != SAMPLING}


def _explained(columns: list[Array], score: Array) -> float:
    """The adjusted R² of the regression of `score` on `columns`."""
    standardised = [(each - each.mean()) / (each.std() or 1) for each in columns]
    design = np.column_stack([np.ones(len(score)), *standardised])
    errors = score - design @ np.linalg.lstsq(design, score)[0]
    return float(1 - errors @ errors / max(len(score) - design.shape[1], 1) / score.var(ddof=1))


def variance_shares(space: Space, p: Values, answer: Array) -> pd.Series:
    """By cause, summing to 1. What no departure explains is put down to few units and noise."""
    found, score = pd.Series(0.0, CAUSES), normal_scores(answer)
    columns = _columns(space, p) if np.ptp(score) else {}
    sets = [frozenset(c) for k in range(len(columns) + 1) for c in combinations(columns, k)]
    known = {
        s: _explained([c for n in sorted(s) for c in columns[n]], score) if s else 0.0 for s in sets
    }
    for cause in columns:
        gains = [
            (known[s | {cause}] - known[s]) / math.comb(len(columns) - 1, len(s))
            for s in sets
            if cause not in s
        ]
        found[cause] = max(sum(gains) / len(columns), 0.0)
    found[SAMPLING] = max(1 - found.sum(), 0.0)
    return found / found.sum()


def advice(found: pd.Series, is_within_test: bool) -> str:
    if RETURNS in found:
        return f"Further returns will narrow {found.name}, the more the nearer units come to it."
    cause = str(found.idxmax())
    remedy = (_ADVICE | _WITHIN_TEST if is_within_test else _ADVICE)[cause]
    return (
        f"The largest part of the uncertainty in {found.name} ({100 * found.max():.0f} %) comes "
        f"from {cause}: to narrow it, {remedy}."
    )
