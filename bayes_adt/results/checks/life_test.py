"""The checks of a life test, and of sudden failures among units that wear."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_adt.data.dataset import Data
from bayes_adt.data.failure_data import FailureData
from bayes_adt.display import exact, figure, rough_percent
from bayes_adt.engines.mode import mode_of
from bayes_adt.lifetimes.laws import WEAK
from bayes_adt.likelihoods.life_test import LifeTestSpec
from bayes_adt.numerics import floored_inverse
from bayes_adt.problems.problem import Problem
from bayes_adt.results.checks import remedies
from bayes_adt.results.checks.residuals import bonferroni_limit
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.warning import Remedy, WarningText

_MOST_LEVELS, _LEAST_FAILURES = 12, 4
_DECISIVE = 3.0
"""A gain in log likelihood that favours a distribution by 20 to 1."""
_APART = "the level apart"
Result = tuple[bool, str]


def _maximum(model: LifeTestSpec, data: Data) -> tuple[float, pd.Series, pd.Series]:
    """The log likelihood, the coordinates and their variances. A maximum at infinity will do."""
    problem = Problem.of(model, data, bayesian=False, check=False)
    mode, names = mode_of(problem, tolerance=1e-3), problem.space.names
    height = float(mode.marginal.total(mode.coordinates[:, None])[0])
    variances = np.diag(floored_inverse(mode.curvature, 1e-6))
    return height, pd.Series(mode.coordinates, names), pd.Series(variances, names)


def _distribution(model: LifeTestSpec, heights: dict[str, float]) -> Result:
    best, gain = max(heights, key=heights.__getitem__), float(np.ptp(list(heights.values())))
    seen = f"The {best} distribution fits better, by {gain:.1f} in log likelihood."
    if model.distribution is None:
        return False, f"{seen} The model weighs both."
    if model.distribution == best or gain < _DECISIVE:
        return False, seen
    return True, WarningText(
        seen, "Early B-lives depend on that.", remedies.to_try(f"'{best}', or {model.robust_name}")
    )


def _weak_share(plain: LifeTestSpec, data: FailureData, height: float) -> Result:
    """Whether failures die away while many units still work."""
    if plain.weak_share:
        return False, "The model has a weak share."
    if not data.has_survivors:
        return False, "Every unit failed."
    gain, point, _ = _maximum(replace(plain, weak_share=True), data)
    if gain - height < _DECISIVE:
        return False, "Nothing shows that only some units can fail."
    share = rough_percent(float(special.expit(point[WEAK])))
    return True, WarningText(
        f"Failures die away, as if only {share} of the units can fail in this way (better by "
        f"{gain - height:.1f} in log likelihood). Later failures are then overstated.",
        Remedy("Set `weak_share` to true.", WEAK),
    )


def _levels(plain: LifeTestSpec, data: FailureData, height: float) -> Result:
    """A likelihood-ratio test of each level of stress against the line through the others."""
    by = [*plain.varies.get("time_scale", ()), _APART]
    apart = replace(plain, varies={**plain.varies, "time_scale": by})
    tests = {}
    for name in () if data.stepped.any() else plain.stress:
        levels = np.unique(data.stress[name])
        for level in levels if 2 < len(levels) <= _MOST_LEVELS else ():
            labels = np.where(data.stress[name] == level, "yes", "no").astype(object)
            gain, point, _ = _maximum(
                apart, replace(data, factors={**data.factors, _APART: labels})
            )
            tests[name, level] = (
                np.sqrt(2 * max(gain - height, 0)),
                point.filter(like=_APART).item(),
            )
    if not tests:
        return remedies.not_checked("it takes three steady levels of a stress.")
    # Among three levels, any one could be off. The harshest is the likeliest.
    name, level = max(tests, key=lambda each: (round(tests[each][0], 1), each[1]))
    score, shift = tests[name, level]
    if score < bonferroni_limit(len(tests)):
        return False, "Life is straight on the scale of each stress's link."
    return True, (
        f"Life at {name} = {exact(level)} is far {'longer' if shift > 0 else 'shorter'} than the "
        f"line through the other levels gives ({score:.1f} standard errors). Units may fail by "
        "another mechanism there. Leave that level out with `exclude`, and see how far the life "
        "moves."
    )


def _shapes(model: LifeTestSpec, distribution: str, data: FailureData) -> Result:
    """Each cell's own sigma against the others'."""
    failures = np.bincount(data.cell, data.failures * ~data.stepped)
    if not 1 < len(cells := np.flatnonzero(failures >= _LEAST_FAILURES)) <= 3 * _MOST_LEVELS:
        return remedies.not_checked(f"it takes several cells with {_LEAST_FAILURES} failures each.")
    if model.varies.get("sigma"):
        return False, "The model lets sigma vary."
    alone = LifeTestSpec(distribution, group_effects=(), weak_share=model.weak_share)
    own = [_maximum(alone, data.select(data.cell[data.unit] == cell)) for cell in cells]
    logs, variances = np.array([(point.sigma, spread.sigma) for _, point, spread in own]).T
    # From few failures, sigma comes out too small and too sure.
    logs, weights = logs + 1 / failures[cells], (1 - 2 / failures[cells]) / variances
    rest = weights.sum() - weights
    gaps = logs - (weights @ logs - weights * logs) / rest
    scores = gaps / np.sqrt(1 / weights + 1 / rest)
    if abs(scores[k := np.abs(scores).argmax()]) < bonferroni_limit(len(cells)):
        return False, "Lives scatter alike in all cells."
    causes = [*model.stress, *model.factors]
    return True, WarningText(
        f"In the cell {data.cell_names[cells[k]]}, sigma is {figure(np.exp(gaps[k]), 2)} times "
        f"that of the others ({abs(scores[k]):.1f} standard errors). Units may fail by another "
        "mechanism there. Fit without it too.",
        remedies.for_cell(model, "sigma", causes),
    )


def of_failure_times(fit: FittedModel) -> dict[str, Result]:
    """Each is by maximum likelihood, with a straight line and the better distribution."""
    problem: Any = fit.problem
    model, data = problem.model, replace(problem.outcomes, cause=None)
    if problem.failures < _LEAST_FAILURES:
        skipped = remedies.not_checked(f"it takes {_LEAST_FAILURES} failures.")
        return dict.fromkeys(
            ("life distribution", "weak share", "stress law", "mechanism"), skipped
        )
    bends = () if model.allows_for_error else model.curvature
    plain = {
        name: replace(model.with_distribution(name).without_groups(), cause=None, curvature=bends)
        for name in ("weibull", "lognormal")
    }
    heights = {name: _maximum(each, data)[0] for name, each in plain.items()}
    best = max(heights, key=heights.__getitem__)
    return {
        "life distribution": _distribution(model, heights),
        "weak share": _weak_share(plain["weibull"], data, heights[best]),
        "stress law": _levels(plain[best], data, heights[best]),
        "mechanism": _shapes(model, best, data),
    }


def reach_of_failures(fit: FittedModel) -> Result:
    problem: Any = fit.problem
    cells = problem.outcomes.cells()
    share = float((cells.failed / cells.units).max())
    seen = f"In the worst cell, {rough_percent(share)} of the units failed."
    if share >= 0.5:
        return False, seen
    seen += " Lives for a larger share rest on the distribution's shape"
    if fit.model.allows_for_error:
        return False, f"{seen}, which may lie anywhere between Weibull and lognormal."
    return share < 0.1, f"{seen}: test longer, or try {fit.model.robust_name}."


def worn_units_died(fit: FittedModel, deaths: FailureData) -> Result:
    """Each dead unit's wear at its last reading, ranked among its cell's units at that time."""
    data = fit.data
    rows = pd.DataFrame({"unit": data.unit, "time": data.time, "value": data.value}).dropna()
    rows = rows.groupby(["unit", "time"], as_index=False).value.mean()
    starts = rows.unit.map(rows[rows.time == 0].set_index("unit").value).fillna(0)
    rows = rows.assign(wear=fit.model.sign * (rows.value - starts))[rows.time > 0]
    peers = rows.groupby([data.cell[rows.unit], rows.time]).wear
    count = peers.transform("size")
    scores = ((peers.rank() - (count + 1) / 2) / np.sqrt((count**2 - 1) / 12)).groupby(rows.unit)
    dead = scores.last()[
        lambda each: np.isin(data.labels[each.index], deaths.labels[deaths.failures > 0])
    ]
    if len(dead := dead.dropna()) < 3:
        return remedies.not_checked("it takes three dead units that were read beside others.")
    score = dead.sum() / np.sqrt(len(dead))
    if abs(score) < -special.ndtri(0.01):
        return False, "The units that died were no more worn than the others, nor less."
    return True, (
        f"The units that died were {'more' if score > 0 else 'less'} worn than the others at the "
        f"time ({abs(score):.1f} standard errors), but the life takes the causes as independent. "
        + (
            "Wear may lead to sudden failure, so check whether the threshold is strict enough."
            if score > 0
            else "The life may then be too long."
        )
    )
