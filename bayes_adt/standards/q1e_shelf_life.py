"""Shelf life by ICH Q1E: poolability, the worst batch, and the cap on extrapolation."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_adt.backend import Array, Tensor
from bayes_adt.data.dataset import Columns, Data
from bayes_adt.display import Block, exact, figure
from bayes_adt.errors import InputError, number, one_of, some
from bayes_adt.standards import measures
from bayes_adt.standards.measures import StandardResult
from bayes_adt.standards.q1e_regression import Line, Test, f_test, regress
from bayes_adt.warning import warn

POOLING_LEVEL = 0.25
_LEAST_MONTHS = 6
SIGNS = {"lower": -1, "upper": 1}
_MODELS = {
    "pooled": "one line for all batches",
    "common_slope": "one slope, and an intercept for each batch",
    "separate": "a line for each batch",
}
_SUBSTITUTES = {
    "omit": "left out",
    "limit": "taken as the limit",
    "half": "taken as half the limit",
}
_TWICE, _HALF_MORE, _THREE_MORE, _NO_MORE = (2, 12), (1.5, 6), (math.inf, 3), (1, 0)
_CAPS = {
    ("room", "none"): (_TWICE, _HALF_MORE),
    ("room", "accelerated"): (_HALF_MORE, _THREE_MORE),
    ("refrigerated", "none"): (_HALF_MORE, _THREE_MORE),
}
"""The most multiple of the data's length, and the most months beyond it: with support, and
without. Any other case allows no extrapolation."""


class Crossing(NamedTuple):
    time: float
    batch: str | None
    side: str | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ShelfLife(StandardResult):
    """The result of `q1e`. Times are in months.

    Attributes
    ----------
    statistical_life
        When a bound first meets a limit; infinite if none ever does.
    shelf_life, cap
        The lesser of that and the cap on extrapolation, rounded down; and the cap.
    model
        "pooled", "common_slope" or "separate".
    batch, side
        The worst batch (None if they are pooled), and the limit met: "lower" or "upper".
    slopes, intercepts
        The poolability tests, each with `f` and `p`. None for one batch.
    by_model
        The statistical life under each model, chosen or not.
    warnings, notes
        The conditions that the data break, and what was done to the readings.
    """

    statistical_life: float
    cap: float
    model: str
    batch: str | None
    side: str | None
    slopes: Test | None
    intercepts: Test | None
    by_model: pd.Series
    pooled_variance: bool
    limits: Mapping[str, float]
    confidence: float
    log: bool
    lines: Mapping[str, Line]
    readings: pd.DataFrame
    covered: float
    cap_basis: str
    columns: Columns

    @property
    def shelf_life(self) -> int:
        return math.floor(min(self.statistical_life, self.cap) + 1e-9)

    @property
    def headline(self) -> str:
        return f"ICH Q1E shelf life: {self.shelf_life} months"

    def record(self) -> dict[str, Any]:
        """The figures, for JSON."""
        names = ("shelf_life", "statistical_life", "cap", "model", "batch", "side", "limits")
        tests = {"slopes": self.slopes, "intercepts": self.intercepts}
        return {
            **self.attributes(*names, "pooled_variance", "log"),
            **{name: test and test._asdict() for name, test in tests.items()},
            "by_model": self.by_model.to_dict(),
        }

    def figures(self) -> list[Block]:
        reached = "not reached: no bound ever meets a limit"
        if self.side:
            bound = f"the {self.side} bound" + (f" of batch {self.batch}" if self.batch else "")
            limit = exact(self.limits[self.side])
            reached = f"{figure(self.statistical_life, 4)} months, when {bound} meets {limit}"
        model = _MODELS[self.model] if self.slopes else "one batch, so no poolability tests"
        if self.model == "separate":
            model += ", with " + ("a pooled" if self.pooled_variance else "its own") + " variance"
        mean = "mean of the logarithm" if self.log else "mean"
        tests = {"equal slopes": self.slopes, "equal intercepts": self.intercepts}
        table = pd.DataFrame(list(tests.values()), list(tests), ["F", "p"]) if self.slopes else None
        return [
            self.headline,
            f"Statistical life: {reached}",
            f"Bound: 95 %, {'two' if len(self.limits) > 1 else 'one'}-sided, on the {mean}",
            f"Model: {model}",
            *([] if table is None else [f"Poolability, at the {POOLING_LEVEL} level", table]),
            f"Cap: {figure(self.cap)} months, from {figure(self.covered)} months of data",
            f"The cap is for {self.cap_basis}.",
            "Not certified. The cap's rules were not checked against the guideline's text.",
        ]


def extrapolation_cap(covered: float, storage: str, change: str, supported: bool) -> float:
    """The longest shelf life that `covered` months of long-term data allow."""
    one_of("storage", storage, ("room", "refrigerated", "frozen"))
    one_of("significant change", change, ("none", "accelerated", "intermediate"))
    backed, unbacked = _CAPS.get((storage, change), (_NO_MORE, _NO_MORE))
    multiple, beyond = backed if supported else unbacked
    return min(multiple * covered, covered + beyond)


def _limits(lower: float | None, upper: float | None, log: bool) -> dict[str, float]:
    given = {side: e for side, e in (("lower", lower), ("upper", upper)) if e is not None}
    if any(isinstance(limit, str) for limit in given.values()):
        raise InputError(
            "Q1E's limits are numbers in the readings' unit, such as 95 (% of label claim), and "
            "not shares of the first reading."
        )
    least = 0 if log else -math.inf
    limits = {side: number(f"The {side} limit", limit, least) for side, limit in given.items()}
    if not limits:
        raise InputError("Q1E needs an acceptance limit. Give `lower`, `upper` or both.")
    if limits.get("lower", -math.inf) >= limits.get("upper", math.inf):
        raise InputError(f"The lower limit, {lower}, must be below the upper, {upper}.")
    return limits


def _nominal(months: Tensor) -> Array:
    """Whole months, where times are that near them: a year is 365 or 360 days, or 52 weeks."""
    whole = np.round(months)
    near = np.abs(months - whole) <= np.maximum(0.1, 0.02 * whole)
    return np.where(near & (whole > 0), whole, months)


def _readings(data: Data, factor: float, notes: list[str]) -> pd.DataFrame:
    batch: Array | str | None = data.batch
    if batch is None and data.columns.unit:
        batch = data.labels[data.unit]
        notes.append(f"With no batch column, each label in {data.columns.unit!r} is a batch.")
    months = data.time * factor
    if factor != 1 and np.all(_nominal(months) % 1 == 0):
        months = _nominal(months)
        notes.append("The times are taken as the whole months that they stand for.")
    return pd.DataFrame(
        {
            "batch": "all readings" if batch is None else batch,
            "sample": data.unit if data.columns.unit else 0,
            "months": months,
            "value": data.value,
            "censored": data.censored != 0,
        }
    )


def _with_substitutes(
    readings: pd.DataFrame, data: Data, below_limit: str | None, cautions: list[str]
) -> pd.DataFrame:
    if below_limit is not None:
        one_of("`below_limit`", below_limit, _SUBSTITUTES)
    if not data.censored.any():
        return readings
    if (above := data.censored > 0).any():
        measures.check_uncensored(data.select(above), "Q1E")
    if below_limit is None:
        measures.check_uncensored(data, "Q1E", "Set `below_limit` to 'omit', 'limit' or 'half'.")
    cautions.append(
        f"{readings.censored.sum()} readings below a limit are {_SUBSTITUTES[str(below_limit)]}. "
        "Q1E has no rule for them, so this departs from it; try the other choices of `below_limit`."
    )
    if below_limit != "omit":
        share = 0.5 if below_limit == "half" else 1.0
        return readings.assign(value=readings.value * np.where(readings.censored, share, 1))
    kept = readings[~readings.censored]
    if lost := sorted(set(readings.batch) - set(kept.batch)):
        raise InputError(
            f"Batch {some(lost)} has no reading above the limit, so Q1E has no line for it. Set "
            "`below_limit` to 'limit' or 'half'."
        )
    return kept


def _fitted(
    readings: pd.DataFrame, log: bool
) -> tuple[dict[str, dict[str, Line]], dict[str, Test], list[str]]:
    """Each model's lines, the tests, and the batches that can have no variance of their own."""
    batch, names = pd.factorize(readings.batch, sort=True)
    time, value = readings.months.to_numpy(), readings.value.to_numpy()
    if log and value.min() <= 0:
        raise InputError(f"A log scale needs readings above zero, and one is {value.min():g}.")
    value = np.log(value) if log else value
    if short := [name for k, name in enumerate(names) if np.ptp(time[batch == k]) == 0]:
        raise InputError(f"Q1E needs readings at two times in each batch; {some(short)} has one.")
    if len(time) <= 2 * len(names):
        raise InputError(
            "Q1E needs a third reading in at least one batch, to estimate the error variance."
        )
    pooled = regress(time, value, batch)
    common = regress(time, value, batch, own_intercepts=True)
    separate = regress(time, value, batch, own_intercepts=True, own_slopes=True)
    if separate.exact:
        raise InputError(
            "The readings lie exactly on straight lines, so Q1E has no error variance for its "
            "bound. Give the results unrounded."
        )
    fits = {"pooled": pooled, "common_slope": common, "separate": separate}
    lines = {model: dict(zip(names, fit.lines, strict=True)) for model, fit in fits.items()}
    own: dict[str, Line] = {}
    for k, name in enumerate(names):
        if (rows := batch == k).sum() > 2:
            fit = regress(time[rows], value[rows], batch[rows] - k)
            own |= {} if fit.exact else {name: fit.lines[0]}
    if not (lacking := [name for name in names if name not in own]):
        lines["separate_own_variance"] = own
    if len(names) == 1:
        return lines, {}, lacking
    slopes, intercepts = f_test(common, separate, separate), f_test(pooled, common, separate)
    return lines, {"slopes": slopes, "intercepts": intercepts}, lacking


def _earliest(
    lines: Mapping[str, Line], limits: Mapping[str, float], confidence: float, log: bool
) -> Crossing:
    crossings = [
        Crossing(line.meets(math.log(limit) if log else limit, SIGNS[side], confidence), name, side)
        for name, line in lines.items()
        for side, limit in limits.items()
    ]
    first = min(crossings, key=lambda each: each.time)
    return first if math.isfinite(first.time) else Crossing(math.inf, None, None)


def _warnings(readings: pd.DataFrame, limits: Mapping[str, float], covered: float) -> Iterator[str]:
    if covered < _LEAST_MONTHS:
        yield (
            f"The data cover only {figure(covered, 2)} months. ICH Q1A asks for 12 months of "
            f"long-term data, or {_LEAST_MONTHS} where less is allowed."
        )
    for side, limit in limits.items():
        if len(out := readings[SIGNS[side] * (readings.value - limit) > 0]):
            first = out.loc[out.months.idxmin()]
            yield (
                f"{len(out)} results are already outside the {side} limit, the first at "
                f"{figure(first.months)} months in batch {first.batch}. Q1E's bound is on the "
                "mean, and does not excuse them."
            )


def q1e(
    data: Data,
    lower: float | None = None,
    upper: float | None = None,
    pooled_variance: bool = True,
    *,
    at: Mapping[str, float | str] | None = None,
    storage: str = "room",
    significant_change: str | None = None,
    supported: bool = True,
    log: bool = False,
    below_limit: str | None = None,
    average_repeats: bool = False,
    time_unit: str | None = None,
) -> ShelfLife:
    """The shelf life by ICH Q1E, in months, from long-term readings of one or more batches.

    Parameters
    ----------
    lower, upper
        The acceptance limits, in the readings' unit. With both, the bound is two-sided.
    pooled_variance
        Whether batches with separate lines share one error variance, or each has its own.
    at
        The long-term storage condition, if the data have several.
    storage, significant_change, supported
        For the cap: "room", "refrigerated" or "frozen"; the mildest condition with significant
        change, "none", "accelerated" or "intermediate"; and whether this analysis with supporting
        data, or little change and scatter, backs the extrapolation.
    log
        Fit the lines to the logarithm of the readings.
    below_limit
        What to do with a reading such as "<LOQ": "omit", "limit" or "half". Q1E has no rule for
        it, so by default it is refused.
    average_repeats
        Average the readings of one batch, unit and time, as repeat analyses of one preparation.
    time_unit
        The unit of the times, if their column's name does not state it.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_adt as adt
    >>> table = pd.DataFrame({"month": [0, 3, 6, 9, 12], "assay": [100, 99.5, 98.6, 98.3, 97.4]})
    >>> data = adt.read(table, time="month", value="assay")
    >>> adt.standards.q1e(data, lower=95, significant_change="none").shelf_life
    20
    """
    measures.check_constant_stress(data, "Q1E")
    limits = _limits(lower, upper, log)
    notes: list[str] = []
    cautions: list[str] = []
    data = measures.at_one_condition(data, at, "Q1E", notes)
    factor = measures.time_factor(data, time_unit, "months", cautions)
    readings = _with_substitutes(_readings(data, factor, notes), data, below_limit, cautions)
    if average_repeats:
        count = len(readings)
        repeats = readings.groupby(["batch", "sample", "months"], as_index=False, sort=False)
        readings = repeats.agg({"value": "mean", "censored": "any"})
        notes.append(f"Repeat analyses are averaged: {count} readings give {len(readings)}.")
    lines, tests, lacking = _fitted(readings, log)
    differ = [name for name, test in tests.items() if test.p < POOLING_LEVEL]
    model = "separate" if "slopes" in differ else "common_slope" if differ else "pooled"
    chosen = model if pooled_variance or model != "separate" else "separate_own_variance"
    if chosen not in lines:
        raise InputError(
            f"A batch needs three readings, not all in line, for a variance of its own, and "
            f"{some(lacking)} has not. Set `pooled_variance` to true."
        )
    confidence = 0.95 if len(limits) == 1 else 0.975
    crossings = {name: _earliest(each, limits, confidence, log) for name, each in lines.items()}
    first = crossings[chosen]
    if first.time == 0:
        cautions.append(f"The {first.side} bound is outside its limit at time zero already.")
    if (batches := len(lines[chosen])) < 3:
        cautions.append(f"Q1E expects at least three batches, and the data have {batches}.")
    if significant_change is None and storage != "frozen":
        cautions.append(
            "Q1E's cap assumes no significant change at the accelerated condition. That is yours "
            "to state: set `significant_change`."
        )
    change = "none" if significant_change is None else significant_change
    covered = float(readings.groupby("batch").months.max().min())
    covered = covered if factor == 1 else float(_nominal(covered))
    cautions += _warnings(readings, limits, covered)
    cap = extrapolation_cap(covered, storage, change, supported)
    warn(cautions)
    return ShelfLife(
        statistical_life=first.time,
        cap=cap,
        model=model,
        batch=None if model == "pooled" else first.batch,
        side=first.side,
        slopes=tests.get("slopes"),
        intercepts=tests.get("intercepts"),
        by_model=pd.Series({name: each.time for name, each in crossings.items()}, name="months"),
        pooled_variance=pooled_variance,
        limits=limits,
        confidence=confidence,
        log=log,
        lines=lines[chosen],
        readings=readings.drop(columns="sample"),
        covered=covered,
        cap_basis=f"{storage} storage, {'with' if supported else 'without'} supporting data; "
        f"significant change: {change}",
        columns=data.columns,
        time_unit="months",
        time_factor=factor,
        warnings=tuple(cautions),
        notes=tuple(notes),
    )
