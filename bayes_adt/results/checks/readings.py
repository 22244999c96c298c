"""Checks of a fit to readings: whether its residuals show what the model leaves out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_adt.backend import Array
from bayes_adt.engines.classical.life_regression import regress
from bayes_adt.errors import some
from bayes_adt.parameters.departure import Departure
from bayes_adt.results.checks import remedies
from bayes_adt.results.checks.over_time import early_change, growing_scatter, inspection_days
from bayes_adt.results.checks.residuals import FALSE_ALARMS, Residuals, bonferroni_limit
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.warning import WarningText

_LEAST_SLOPE = 0.03
"""A parameter that differs by a smaller share does not matter, however significant."""


def _moves_by_day(table: pd.DataFrame) -> bool:
    """Whether the residuals' daily means jump about, which no smooth shape would follow."""
    days = table.groupby("time").score.agg(["mean", "size"])
    if len(days) < 5 or days["size"].median() < 3:
        return False
    bends = np.diff(days["mean"], 2)
    return bool(np.median(bends**2) / 6 * days["size"].median() > 1.5)


def _pattern(residuals: Residuals) -> tuple[bool, str]:
    # With many cells, each has too few readings, so they are pooled.
    pooled = len(residuals.fit.data.cell_names) > 12
    table = residuals.table.assign(cell=0) if pooled else residuals.table
    stage = np.ceil(6 * table.groupby("cell").time.rank(pct=True))
    groups = table.groupby(["cell", stage]).score.agg(["mean", "size"])
    squares = groups["size"] @ groups["mean"] ** 2
    size = np.sqrt(max(squares - len(groups), 0) / len(table))
    if special.chdtrc(len(groups), squares) > FALSE_ALARMS or size < 0.1:
        return False, "The readings scatter evenly about the fitted paths."
    remedy = remedies.for_pattern(residuals.fit.model, _moves_by_day(table))
    return True, WarningText(
        f"The readings drift to one side of the fitted paths and back, by about {size:.1f} of "
        "their scatter. The shape is not quite right, and extrapolation magnifies that.",
        remedy,
    )


def _autocorrelation(residuals: Residuals) -> tuple[bool, str]:
    obs = residuals.obs
    scores = np.nan_to_num(residuals.readings)
    model = residuals.fit.model
    pairs = np.diff(obs.unit) == 0
    if not model.measurement.paths_in(residuals.fit.data) or pairs.sum() < 10:
        return remedies.not_checked("too few units are read more than once.")
    lagged = (scores[1:] * scores[:-1])[pairs].mean() / (scores**2).mean()
    limit = max(bonferroni_limit(1) / np.sqrt(pairs.sum()), 0.15)
    seen = f"Successive residuals have correlation {lagged:.2f}."
    if lagged > limit:
        return True, WarningText(
            seen, "Units wander from their paths.", remedies.for_wandering(model)
        )
    # Fitting a unit's own effects makes its residuals slightly opposed.
    expected = -len(residuals.effects) * obs.n_units / len(scores)
    if model.noise is None and lagged < expected - limit:
        remedy = "noise='normal', or " if "normal" in model.noises else ""
        return True, WarningText(
            f"{seen} That is reading noise, which this model takes for real change, so "
            "life comes out too short.",
            remedies.to_try(f"{remedy}kind 'path', or {model.robust_name}"),
        )
    return False, seen


def _far_out(values: Array, tests: int) -> Array:
    """Which values are implausible given all the others."""
    count = np.isfinite(values).sum()
    if count < 5:
        return np.zeros(len(values), bool)
    gaps = (values - np.nanmean(values)) ** 2 * count / (count - 1)
    others = np.maximum(count * np.nanvar(values) - gaps, 1e-300) / (count - 2)
    return np.sqrt(gaps / others) > -special.stdtrit(count - 2, FALSE_ALARMS / (4 * count * tests))


def _outliers(residuals: Residuals) -> tuple[bool, str]:
    fit, obs = residuals.fit, residuals.obs
    z = residuals.standard_effects[0]
    if fit.model.population.weibull:
        z = special.ndtri(np.clip(-np.expm1(-np.exp(z)), 1e-16, 1 - 1e-16))
    odd = np.zeros(obs.n_units, bool)
    for each in z:
        odd |= _far_out(each, len(z))
    squares = obs.sum_by_unit(np.nan_to_num(residuals.readings) ** 2)
    counts = np.maximum(np.diff(obs.bounds), 1)
    odd |= (special.chdtrc(counts, squares) < FALSE_ALARMS / (2 * obs.n_units)) & (
        squares > 2 * counts
    )
    if not odd.any():
        return False, "No unit stands apart from the rest."
    names = fit.model.unit_labels(fit.data)[odd]
    if not fit.data.columns.unit and not len(z):
        names = np.array(
            [
                f"{fit.data.describe_row(row)} reading {fit.data.value[row]:g}"
                for row in obs.rows[odd[obs.unit]]
            ]
        )
    can_tame = "student_t" in fit.model.noises and fit.model.noise != "student_t"
    remedy = remedies.to_try("noise='student_t', which tames stray readings") if can_tame else ""
    return True, WarningText(
        f"These stand apart in rate, shape or scatter: {some(names)}. Look for a faulty gauge or a "
        "second population before leaving any out.",
        remedy,
    )


def _distribution(residuals: Residuals) -> tuple[bool, str]:
    population, (z, known) = residuals.fit.model.population, residuals.standard_effects
    if "time_scale" not in population.effects or z.shape[1] < 15 or np.median(known[0]) < 0.7:
        return remedies.not_checked("it takes 15 units whose own time scales are well measured.")
    values, count = z[0], z.shape[1]
    location, log_scale = regress(np.ones((count, 1)), values, np.zeros(count, bool), True)[0]
    extreme = (values - location) / np.exp(log_scale)
    gain = np.sum(extreme - np.exp(extreme) - log_scale) + count / 2 * (
        1 + np.log(2 * np.pi * values.var())
    )
    ours, other = ("Weibull", "lognormal") if population.weibull else ("lognormal", "Weibull")
    if (-gain if population.weibull else gain) < 4:
        return (
            False,
            f"The units' time scales suit the {ours} law about as well as the {other}, or better.",
        )
    remedy = "rates='lognormal'" if population.weibull else "kind 'reciprocal_weibull'"
    return (
        True,
        f"The units' time scales look {other}, not {ours}. Early B-lives depend on that: "
        f"try {remedy}.",
    )


def _largest_score(tests: Mapping[Any, tuple[float, float]]) -> tuple[Any, tuple[float, float]]:
    """`tests` has each one's slope and normal score."""
    return max(tests.items(), key=lambda item: abs(item[1][1]))


def _curvature(residuals: Residuals) -> tuple[bool, str]:
    fit, design = residuals.fit, residuals.obs.design
    tested = [k for k in range(len(fit.model.stress)) if len(np.unique(design[k].round(9))) > 2]
    if not tested or "time_scale" not in fit.estimates:
        return remedies.not_checked("it takes units at three levels of a stress.")
    if isinstance(fit.model.law_error, Departure):
        return False, "The model lets life depart from the law of each stress."
    straight = {k: n for k, n in enumerate(fit.model.stress) if n not in fit.model.curvature}
    bends = {
        straight[k]: residuals.score_test("time_scale", design[k] ** 2)
        for k in tested
        if k in straight
    }
    if not bends:
        return False, "The model lets life bend against each stress that has three levels."
    name, (slope, score) = _largest_score(bends)
    if abs(score) < bonferroni_limit(len(bends)):
        return False, "Life is straight on the scale of each stress's link."
    return True, WarningText(
        f"Life curves against {name} ({abs(score):.1f} standard errors). Beyond the tested levels "
        f"it would be {'longer' if slope > 0 else 'shorter'} than this fit says.",
        remedies.for_bend(fit.model, name),
        "Another link may also straighten it.",
    )


def _differs(parameter: str, slope: float) -> str:
    if parameter == "time_scale":
        return f"ages {'more slowly' if slope > 0 else 'faster'}"
    return f"follows a curve with a {'larger' if slope > 0 else 'smaller'} {parameter}"


def _missing_factor(residuals: Residuals) -> str | None:
    """A factor that a parameter clearly follows, though the model says it does not."""
    fit, data = residuals.fit, residuals.fit.data
    if residuals.obs.n_units != data.n_series:
        return None
    names = [n for n in ("time_scale", *fit.model.path_shape.typical(1.0)) if n in fit.estimates]
    # A factor that only labels whole ovens cannot be told from them, or from the stress law.
    crossed = {
        factor: labels
        for factor, labels in data.factors.items()
        if pd.Series(labels[data.last_row]).groupby(data.ovens[0]).nunique().max() > 1
    }
    tests = {
        (factor, level, name): residuals.score_test(name, 1.0 * (labels[data.last_row] == level))
        for factor, labels in crossed.items()
        for level in sorted(set(labels))[:30]
        for name in names
        if factor not in fit.model.varies.get(name, ())
    }
    tests = {key: each for key, each in tests.items() if abs(each[0]) > _LEAST_SLOPE}
    if not tests:
        return None
    (factor, level, name), (slope, score) = _largest_score(tests)
    if abs(score) < bonferroni_limit(len(tests), fit.model.allows_for_error):
        return None
    return WarningText(
        f"A unit with {factor} = {level} {_differs(name, slope)} than "
        f"the others ({abs(score):.1f} standard errors), so one life does not suit them all.",
        remedies.to_try(str(remedies.varying(fit.model, name, [factor]))),
    )


def _mechanism(residuals: Residuals) -> tuple[bool, str]:
    if found := _missing_factor(residuals):
        return True, found
    fit, obs, data = residuals.fit, residuals.obs, residuals.fit.data
    names = [name for name in fit.model.path_shape.typical(1.0) if name in fit.estimates]
    clock = fit.model.predictors.clock
    # With no cell to spare, a cell's odd rate is the same thing as curvature.
    if (
        "time_scale" in fit.estimates
        and "cell" not in fit.model.options_used
        and len(data.cell_names) > sum(t.sort != "error" for t in clock.terms) + 2
    ):
        names.append("time_scale")
    if not names or not 1 < len(data.cell_names) <= 30 or obs.n_units != data.n_series:
        return remedies.not_checked("it takes several cells, and a shape with a free parameter.")
    tests = {
        (cell, name): residuals.score_test(name, (data.cell == k).astype(float))
        for k, cell in enumerate(data.cell_names)
        for name in names
    }
    oven, ovens = data.ovens
    if "time_scale" in names and len(ovens) > len(fit.model.law.coefficients) + 2:
        # Factors split an oven into cells, each of which alone may hide that it runs off.
        tests |= {
            (each, "time_scale"): residuals.score_test("time_scale", 1.0 * (oven == k))
            for k, each in enumerate(ovens)
            if data.factors
        }
    material = {key: each for key, each in tests.items() if abs(each[0]) > _LEAST_SLOPE}
    (cell, name), (slope, score) = _largest_score(material or tests)
    if (
        abs(score) < bonferroni_limit(len(tests), fit.model.allows_for_error)
        or abs(slope) <= _LEAST_SLOPE
    ):
        varies = any(fit.model.varies.get(each) for each in names if each != "time_scale")
        return False, (
            "The cells' paths differ in shape no more than the model allows for."
            if varies
            else "All cells follow paths of one shape."
        )
    stresses = [each for each in fit.model.stress if np.ptp(data.stress[each][data.time > 0])]
    remedy = remedies.for_cell(fit.model, name, stresses)
    return True, WarningText(
        f"The cell {cell} {_differs(name, slope)} than the others "
        f"imply ({abs(score):.1f} standard errors). Stress may change the mechanism there, and "
        "then the intervals are too confident. Fit without that cell, and see how far the life "
        "moves.",
        remedy,
    )


def of_readings(fit: FittedModel) -> dict[str, tuple[bool, str]]:
    residuals = Residuals(fit)
    pattern, mechanism = _pattern(residuals), _mechanism(residuals)
    serial = _autocorrelation(residuals)
    early = early_change(fit, pattern[0] or mechanism[0], serial[0])
    scatter = growing_scatter(residuals, pattern[0])
    if early[0] and scatter[0]:
        scatter = remedies.not_checked("the early change distorts the residuals' size.")
    days = inspection_days(residuals)
    if early[0] and days[0]:
        days = remedies.not_checked("the early change distorts the first days' residuals.")
    return {
        "residual pattern": pattern,
        "early change": early,
        "growing scatter": scatter,
        "autocorrelation": serial,
        "outlying units": _outliers(residuals),
        "unit-effect distribution": _distribution(residuals),
        "stress law": _curvature(residuals),
        "mechanism": mechanism,
        "inspection days": days,
    }
