"""The traditional thermal index: a time to the end point in each oven, and a line through them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from bayes_adt.backend import Array, Tensor
from bayes_adt.data.dataset import Data
from bayes_adt.display import Block, exact, figure
from bayes_adt.errors import InputError, number
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.standards import measures
from bayes_adt.standards.measures import StandardResult
from bayes_adt.standards.q1e_regression import regress
from bayes_adt.warning import warn

_NAME = "The thermal index"
_COLDEST = 10.0
"""As 1000 / kelvin: where the search for the lower confidence limit begins."""


@dataclass(frozen=True, eq=False)
class Oven:
    """The mean readings at one temperature, in % of the initial value, and their end point."""

    hours: Array
    percent: Array
    end_point: float

    @property
    def curve(self) -> Polynomial:
        return Polynomial.fit(self.hours, self.percent, min(len(self.hours) - 1, 3))

    def time_to_end(self) -> float:
        """The hours until the curve meets the end point. If it does not, the error says why."""
        if len(self.hours) < 3:
            raise InputError("it has fewer than three times, counting zero")
        if not (np.sign(self.end_point - 100) * (self.percent - self.end_point) > 0).any():
            raise InputError("no mean reading is past the end point")
        # Readings on a parabola or a line leave a leading coefficient of rounding error.
        roots = (self.curve - self.end_point).trim(1e-9).roots()
        real = roots.real[np.abs(roots.imag) < 1e-9 * self.hours[-1]]
        if not (inside := real[(real > 0) & (real <= self.hours[-1])]).size:
            raise InputError("its fitted curve does not reach the end point within the test")
        return float(inside.min())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ThermalIndex(StandardResult):
    """The result of `thermal_index`. Temperatures are in °C, and times in hours.

    Attributes
    ----------
    index, halving_interval
        The temperature at which the end point takes `hours`, and the rise that halves that time.
    times
        The time to the end point, by temperature.
    intercept, slope, r_squared
        Of the line of log10(hours) against 1/kelvin.
    relative_index, correlation_time
        Against a control, if one was given.
    warnings, notes
        The conditions that the data break, and where the initial values came from.
    """

    hours: float
    times: pd.Series
    intercept: float
    slope: float
    r_squared: float
    threshold: Threshold
    ovens: Mapping[float, Oven]
    zero_celsius: float
    control: "ThermalIndex | None" = None
    control_index: float | None = None

    def index_at(self, hours: float) -> float:
        """The temperature at which the end point takes `hours`."""
        if (excess := math.log10(number("`hours`", hours, above=0)) - self.intercept) <= 0:
            raise InputError(f"The line reaches {exact(hours)} h at no temperature.")
        return self.slope / excess - self.zero_celsius

    def hours_at(self, celsius: Tensor) -> Tensor:
        """The time to the end point at a temperature."""
        return 10 ** (self.intercept + self.slope / (celsius + self.zero_celsius))

    @property
    def index(self) -> float:
        return self.index_at(self.hours)

    @property
    def lower_limit(self) -> float | None:
        """Where the line's one-sided 95 % confidence bound, by least squares, reaches `hours`.

        None if the times to the end point are too few, or too scattered, to give one.
        """
        x, logs = 1 / (self.times.index.to_numpy() + self.zero_celsius), np.log10(self.times)
        if len(x) < 3:
            return None
        # Follow the bound from far on the cold side, as Q1E follows its own from time zero.
        heat = _COLDEST - 1000 * x
        line = regress(heat, logs.to_numpy(), np.zeros(len(x), int)).lines[0]
        found = line.meets(math.log10(self.hours), -1, 0.95)
        return 1000 / (_COLDEST - found) - self.zero_celsius if 0 < found < _COLDEST else None

    @property
    def halving_interval(self) -> float:
        return self.index_at(self.hours / 2) - self.index

    @property
    def correlation_time(self) -> float | None:
        return float(self.control.hours_at(self.control_index)) if self.control else None

    @property
    def relative_index(self) -> float | None:
        return self.correlation_time and self.index_at(self.correlation_time)

    @property
    def headline(self) -> str:
        return f"Thermal index at {exact(self.hours)} hours: {self.index:.1f} °C"

    def record(self) -> dict[str, Any]:
        """The figures, for JSON."""
        return {
            **self.attributes("index", "lower_limit", "halving_interval", "hours"),
            **self.attributes("intercept", "slope", "r_squared"),
            **self.attributes("relative_index", "correlation_time"),
            "times": {f"{celsius:g}": hours for celsius, hours in self.times.items()},
        }

    def figures(self) -> list[Block]:
        relative, lower = [], self.lower_limit
        limit = "none, as they are too few or too scattered" if lower is None else f"{lower:.1f} °C"
        if self.correlation_time:
            relative = [
                f"Relative index: {self.relative_index:.1f} °C, at the control's correlation time "
                f"of {figure(self.correlation_time)} h"
            ]
        return [
            self.headline,
            f"Lower 95 % confidence limit, by least squares through the ovens' times: {limit}",
            f"Halving interval: {self.halving_interval:.1f} K; end point: {self.threshold}",
            *relative,
            self.times.rename(index=lambda each: f"{each:g} °C").rename_axis(None).to_frame(),
            f"log10(hours) = {self.intercept:.4f} + {self.slope:.1f} / kelvin; "
            f"r² = {self.r_squared:.4f}",
            "Not certified. The limit is not that of IEC 60216-3. The halving interval, the "
            "relative index and the conditions on the test were not checked against a source.",
        ]


def _baseline(rows: pd.DataFrame, initial: float | None, notes: list[str]) -> pd.Series:
    """The initial value of each temperature that has aged readings."""
    unaged, aged = rows[rows.hours == 0], np.unique(rows.celsius[rows.hours > 0])
    own = unaged.groupby("celsius").value.mean().reindex(aged)
    if initial is not None and not np.isnan(own.iloc[0]):
        notes.append("`initial` is not used: the data have time-zero readings for every oven.")
    if own.notna().all():
        return own
    if not np.isnan(own.iloc[0]):
        shared, source = own.iloc[0], f"the time-zero mean at {exact(aged[0])} °C"
    elif initial is not None:
        shared, source = initial, "`initial`"
    elif len(unaged):
        shared, source = unaged.value.mean(), "the mean of all time-zero readings, pooled"
    else:
        raise InputError(f"{_NAME} needs readings at time zero, or their mean as `initial`.")
    notes.append(f"An oven with no time-zero readings starts from {figure(shared)}, {source}.")
    return own.fillna(shared)


def _ovens(rows: pd.DataFrame, baseline: pd.Series, threshold: Threshold) -> dict[float, Oven]:
    ovens = {}
    for celsius, start in baseline.items():
        if start <= 0:
            raise InputError(f"{_NAME} needs an initial value above zero, and it is {start:g}.")
        means = rows[(rows.celsius == celsius) & (rows.hours > 0)].groupby("hours").value.mean()
        hours, percent = np.append(0.0, means.index), np.append(100.0, 100 * means / start)
        ovens[float(celsius)] = Oven(hours, percent, 100 * threshold.level(start) / start)
    return ovens


def _broken_conditions(found: ThermalIndex) -> Iterator[str]:
    times, coolest = found.times, found.times.index[0]
    if len(times) < 3:
        yield f"{_NAME} needs three temperatures (UL asks for four), and has only two."
    if times.iloc[0] < found.hours / 4:
        yield (
            f"The lowest temperature should last a quarter of the index's time, "
            f"{figure(found.hours / 4)} h, and it lasts {figure(times.iloc[0])} h."
        )
    if times.iloc[-1] < 100:
        yield (
            "The highest temperature should last 100 h (UL asks for 500 h), and it lasts "
            f"{figure(times.iloc[-1])} h."
        )
    if (below := coolest - min(found.index, found.relative_index or math.inf)) > 25:
        yield f"The index should be within 25 K of the lowest oven, and is {below:.1f} K below it."
    if found.r_squared < 0.985:
        yield f"The line's r² should be at least 0.985, and is {found.r_squared:.3f}."
    if (np.diff(times) >= 0).any():
        yield "The times to the end point should fall as temperature rises, and they do not."


def _times_to_end(
    ovens: Mapping[float, Oven], end_point: Threshold
) -> tuple[dict[float, float], list[str]]:
    """By temperature; and why any oven has none."""
    times, dropped = {}, []
    for level, oven in ovens.items():
        try:
            times[level] = oven.time_to_end()
        except InputError as reason:
            dropped.append(f"{exact(level)} °C is left out: {reason}.")
    if len(times) < 2:
        raise InputError(
            f"{_NAME} needs the end point, {end_point}, reached at two temperatures or more, "
            f"and has {len(times)}. It never extrapolates in time. {' '.join(dropped)}".strip()
        )
    return times, dropped


def thermal_index(
    data: Data,
    threshold: float | str = "50%",
    hours: float = 20_000,
    *,
    control: "Data | None" = None,
    control_index: float | None = None,
    initial: float | None = None,
    at: Mapping[str, float | str] | None = None,
    temperature: str | None = None,
    scale: str | None = None,
    time_unit: str | None = None,
    zero_celsius: float = measures.ZERO_CELSIUS,
) -> ThermalIndex:
    """The temperature, in °C, at which a material takes `hours` to reach its end point.

    Parameters
    ----------
    threshold
        The end point: a share of the initial value such as "50%", or a reading.
    hours
        IEC 60216 uses 20,000, and the R package ADDT 100,000.
    control, control_index
        For the relative index: a known material's readings, and its index in °C.
    initial
        The initial value, where the lowest temperature has no readings at time zero.
    at
        The level of any other stress or factor.
    temperature, scale, time_unit
        The temperature's column, its scale ("C", "K" or "F"), and the unit of the times; each
        only if the columns' names do not tell.
    zero_celsius
        In kelvin. ADDT has 273.16.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_adt as adt
    >>> table = pd.DataFrame(
    ...     {"celsius": celsius, "hours": age * life, "newtons": 80 - 40 * age}
    ...     for celsius, life in {145: 7000, 165: 2000, 185: 650}.items()
    ...     for age in (0, 0.6, 1.2)
    ... )
    >>> data = adt.read(table, time="hours", value="newtons", stress="celsius")
    >>> round(adt.standards.thermal_index(data, threshold="50%").index)
    129
    """
    end_point, hours = Threshold.of(threshold), number("`hours`", hours, above=0)
    initial = None if initial is None else number("`initial`", initial, above=0)
    zero_celsius = number("`zero_celsius`", zero_celsius, 272, 274)
    if (control is None) != (control_index is None):
        raise InputError("The relative index needs both `control` and its `control_index`.")

    def line_of(data: Data, initial: float | None) -> ThermalIndex:
        measures.check_constant_stress(data, _NAME)
        notes: list[str] = []
        cautions: list[str] = []
        factor = measures.time_factor(data, time_unit, "hours", cautions)
        heat, written = measures.temperature_column(data, temperature, scale, _NAME, cautions)
        data = measures.at_one_condition(data, at, _NAME, notes, apart_from=heat)
        measures.check_uncensored(data, _NAME)
        celsius = measures.to_celsius(heat, data.final_level(heat), written)
        rows = pd.DataFrame({"celsius": celsius, "hours": data.time * factor, "value": data.value})
        ovens = _ovens(rows, _baseline(rows, initial, notes), end_point)
        times, dropped = _times_to_end(ovens, end_point)
        reciprocal, logs = 1 / (np.array([*times]) + zero_celsius), np.log10([*times.values()])
        slope, intercept = np.polyfit(reciprocal, logs, 1)
        if slope <= 0 or np.ptp(logs) == 0:
            raise InputError(f"{_NAME} needs life to fall as temperature rises, and it does not.")
        return ThermalIndex(
            hours=hours,
            times=pd.Series(times, name="hours to the end point").rename_axis("celsius"),
            intercept=float(intercept),
            slope=float(slope),
            r_squared=float(np.corrcoef(reciprocal, logs)[0, 1] ** 2),
            threshold=end_point,
            ovens=ovens,
            zero_celsius=zero_celsius,
            time_factor=factor,
            warnings=(*cautions, *dropped),
            notes=tuple(notes),
        )

    found = line_of(data, initial)
    of_control: list[str] = []
    if control is not None:
        known = number("`control_index`", control_index, above=-zero_celsius)
        try:
            line = line_of(control, None)
            line = replace(line, hours=float(line.hours_at(known)))
            of_control = [f"Control: {e}" for e in (*line.warnings, *_broken_conditions(line))]
        except InputError as error:
            raise InputError(f"Control: {error}") from None
        notes = (*found.notes, *(f"Control: {each}" for each in line.notes))
        found = replace(found, control=line, control_index=known, notes=notes)
    found = replace(found, warnings=(*found.warnings, *_broken_conditions(found), *of_control))
    warn(found.warnings)
    return found
