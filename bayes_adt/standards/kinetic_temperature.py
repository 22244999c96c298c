"""Mean kinetic temperature, of spells or of a logger's time-stamped readings."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.units import scale_in, seconds_in, time_unit_in
from bayes_adt.display import Block, exact, figure
from bayes_adt.errors import InputError, number
from bayes_adt.parameters.stress import BOLTZMANN, Stress, without_unit
from bayes_adt.readers.logger import LONG_GAP, trapezoid
from bayes_adt.readers.read import read
from bayes_adt.readers.read_environment import read_log
from bayes_adt.sheets.sources import Source
from bayes_adt.standards import measures
from bayes_adt.standards.measures import CELSIUS, StandardResult
from bayes_adt.warning import warn

USUAL_ENERGY = 10_000 * BOLTZMANN
"""In eV: the convention ΔH/R = 10,000 K, or 83.144 kJ/mol."""


def _series(name: str, given: Any) -> Array:
    try:
        values = np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        raise InputError(f"`{name}` must be a list of numbers.") from None
    if values.ndim != 1 or not values.size:
        raise InputError(f"`{name}` must be a list of one number or more.")
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise InputError(f"Entry {bad[0] + 1} of `{name}` is {values[bad[0]]}. Give a number.")
    return values


def mean_kinetic_temperature(
    celsius: Sequence[float] | Array,
    durations: Sequence[float] | Array | None = None,
    *,
    activation_energy: float | str = USUAL_ENERGY,
) -> float:
    """The steady temperature, in °C, that ages a product as much as the given spells do.

    Parameters
    ----------
    celsius, durations
        Each spell's temperature, and its length in any one unit. By default they are equally long.
    activation_energy
        In eV, or as text such as "70 kJ/mol". The default is the conventional 83.144 kJ/mol. The
        ageing is the same only if this is the product's own.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> round(adt.standards.mean_kinetic_temperature([2, 2, 5, 8, 8, 8, 8]), 2)
    6.25
    """
    levels = _series("celsius", celsius)
    CELSIUS.check("celsius", levels)
    weights = np.ones(len(levels)) if durations is None else _series("durations", durations)
    if len(weights) != len(levels):
        raise InputError(f"There are {len(levels)} temperatures but {len(weights)} durations.")
    if weights.min() < 0 or weights.max() == 0:
        raise InputError("No duration may be negative, and one at least must be above zero.")
    energy = without_unit("activation_energy", activation_energy)
    energy = number("`activation_energy`, in eV or as text such as '83 kJ/mol',", energy, 0, 10)
    levels, shares = levels[weights > 0], weights[weights > 0] / weights.sum()
    if np.ptp(levels) == 0:
        return float(levels[0])
    return CELSIUS.kinetic_mean(levels, shares, energy)


@dataclass(frozen=True, eq=False, repr=False)
class TemperatureLog(StandardResult):
    """A logger's readings. Get one from `read_temperature_log`.

    Attributes
    ----------
    times, celsius
        The distinct times, in `time_unit`, and the mean reading at each.
    warnings, notes
        Gaps in the log, and how it was read.
    """

    times: Array
    celsius: Array

    @property
    def durations(self) -> Array:
        """The time that each reading stands for, by the trapezoid rule."""
        return trapezoid(np.diff(self.times))

    def mean_kinetic_temperature(self, activation_energy: float | str = USUAL_ENERGY) -> float:
        """In °C. The activation energy is in eV, or text such as "70 kJ/mol"."""
        return mean_kinetic_temperature(
            self.celsius, self.durations, activation_energy=activation_energy
        )

    def profile(
        self, stress: str, *, scale: str = "C", others: Mapping[str, Any] | None = None
    ) -> list[tuple[float, dict[str, Any]]]:
        """The log as a repeating use profile, for the `at` of a fit's `life`.

        Readings within one whole degree become one spell at their mean kinetic temperature, so
        the order of events is lost. `stress` and `scale` are the model's temperature, and `others`
        holds its other stresses. The durations are in `time_unit`, which must be the fit's.
        """
        wanted, degree, spells = Stress("arrhenius", scale=scale), np.floor(self.celsius), []
        for each in np.unique(degree):
            durations = self.durations[degree == each]
            celsius = mean_kinetic_temperature(self.celsius[degree == each], durations)
            level = round(float(wanted.from_absolute(CELSIUS.absolute(celsius))), 4)
            spells.append((float(durations.sum()), {**(others or {}), stress: level}))
        return spells

    @property
    def headline(self) -> str:
        return f"Mean kinetic temperature: {self.mean_kinetic_temperature():.2f} °C"

    def record(self) -> dict[str, Any]:
        """The figures, for JSON."""
        return {
            "mean_kinetic_temperature": self.mean_kinetic_temperature(),
            "mean": float(np.average(self.celsius, weights=self.durations)),
            "lowest": float(self.celsius.min()),
            "highest": float(self.celsius.max()),
            "duration": float(np.ptp(self.times)),
            "time_unit": self.time_unit,
        }

    def figures(self) -> list[Block]:
        found = self.record()
        return [
            f"{self.headline}, for the conventional 83.144 kJ/mol",
            f"{len(self.times):,} readings over {figure(found['duration'])} {self.time_unit}, from "
            f"{found['lowest']:.1f} to {found['highest']:.1f} °C; mean {found['mean']:.2f} °C",
        ]


def read_temperature_log(
    source: Source,
    *,
    time: str,
    temperature: str,
    scale: str | None = None,
    time_unit: str | None = None,
    **options: Any,
) -> TemperatureLog:
    """Read a logger's file or a DataFrame. Readings that share a time stamp are averaged.

    Parameters
    ----------
    time, temperature
        Column names. The times are dates, or the time elapsed.
    scale
        "C", "K" or "F", if the temperature's header does not state it.
    time_unit
        The unit to count in. By default, the one that the time's header states, or hours.
    options
        Those of `read`, such as `day_first` and `decimal`.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_adt as adt
    >>> table = pd.DataFrame({"hours": [0, 12, 24], "celsius": [20, 30, 20]})
    >>> log = adt.standards.read_temperature_log(table, time="hours", temperature="celsius")
    >>> log.profile("celsius")
    [(12.0, {'celsius': 20.0}), (12.0, {'celsius': 30.0})]
    """
    written = scale_in(temperature)
    if len(scales := {each for each in (scale, written) if each}) != 1:
        raise InputError(
            f"Column {temperature!r} states {f'the scale {written}' if written else 'no scale'}. "
            "Set `scale` to the log's own: 'C', 'K' or 'F'."
        )
    unit = time_unit or time_unit_in(time) or "hours"
    seconds = seconds_in(unit)
    if options.keys() - inspect.signature(read_log).parameters:
        # Only `read` selects rows, or counts from another start.
        data = read(source, time=time, value=temperature, time_unit=unit, layout="long", **options)
        measures.check_uncensored(data, "Mean kinetic temperature", "Give a temperature.")
        source, options = pd.DataFrame({time: data.time, temperature: data.value}), {}
    hours, celsius, notes, cautions = read_log(
        source, time, temperature, scales.pop(), time_unit, **options
    )
    times = np.round(hours * 3600 / seconds, 10)
    means = pd.Series(celsius).groupby(times)
    if means.ngroups < 2:
        raise InputError("A temperature log needs readings at two times or more.")
    if repeats := len(times) - means.ngroups:
        notes.append(f"{repeats:,} readings repeat a time stamp, and are averaged with it.")
    times = np.unique(times)
    if (gaps := np.diff(times)).max() > LONG_GAP * np.median(gaps):
        cautions.append(
            f"The log has no reading for {figure(gaps.max())} {unit} after "
            f"{exact(times[gaps.argmax()])} {unit}. The readings on either side stand for the gap."
        )
    warn(cautions)
    return TemperatureLog(
        times, means.mean().to_numpy(), time_unit=unit, warnings=tuple(cautions), notes=tuple(notes)
    )
