"""The projection of lumen maintenance by IES TM-21, from an LM-80 test."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array, Tensor
from bayes_adt.data.dataset import Data
from bayes_adt.data.units import words_of
from bayes_adt.display import Block, figure
from bayes_adt.errors import InputError, number, one_of, some, whole
from bayes_adt.standards import measures
from bayes_adt.standards.measures import StandardResult
from bayes_adt.standards.tm21_cells import LEAST_ALPHA, CellFit, fit_cell
from bayes_adt.standards.tm21_grid import (
    UNSTATED,
    Place,
    cells_around,
    interpolate,
    name_of,
    nominal,
)
from bayes_adt.warning import warn

Count = int | Mapping[str, int]
_MILLIAMPS = {"mA": 1.0, "A": 1000.0}
_CURRENT_WORDS = {
    "mA": {"ma", "milliamp", "milliamps", "milliamperes"},
    "A": {"a", "amp", "amps", "amperes"},
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Projection(StandardResult):
    """The result of `tm21`. Times are in hours.

    Attributes
    ----------
    projected, cap
        When the mean flux reaches the level, and the most that may be reported.
    reported, label
        The figure as it is to be written, such as "> 60,000", and its name, such as "L70(10k)".
    alpha, b
        The flux in use is b · exp(−alpha · hours).
    observed, crossing
        Whether the use is a tested cell whose readings fell to the level and stayed there, and
        when. The figure is still the fitted line's, as in PNNL's calculator.
    cells
        Each cell's fit.
    warnings, notes
        The conditions that the data break, and the rules that came into play.
    """

    projected: float
    alpha: float
    b: float
    level: float
    crossing: float | None
    edition: int
    use: Place
    fits: Mapping[Place, CellFit]
    used: list[Place]

    @property
    def observed(self) -> bool:
        return self.crossing is not None

    @property
    def cap(self) -> float:
        return min(self.fits[place].cap for place in self.used)

    @property
    def reported(self) -> str:
        if self.projected > self.cap:
            return f"> {self.cap:,.0f}"
        if self.edition == 2011:
            return figure(self.projected)
        return f"{min(100 * math.floor(self.projected / 100 + 0.5), self.cap):,.0f}"

    @property
    def label(self) -> str:
        duration = min(self.fits[place].duration for place in self.used)
        return f"L{100 * self.level:g}({math.floor(duration / 1000 + 0.5)}k)"

    @property
    def headline(self) -> str:
        sign = "" if self.projected > self.cap else "= "
        standard = f"IES TM-21-{self.edition % 100}"
        return f"{standard} at {name_of(self.use)}: {self.label} {sign}{self.reported} hours"

    @property
    def cells(self) -> pd.DataFrame:
        names = ("units", "duration", "raw_alpha", "alpha", "b", "floored", "cap")
        rows = {
            name_of(place): {name: getattr(fit, name) for name in names}
            | {"window_start": fit.hours[fit.window][0], "used": place in self.used}
            for place, fit in self.fits.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("cell")

    def record(self) -> dict[str, Any]:
        """The figures, for JSON."""
        names = ("label", "reported", "projected", "cap", "alpha", "b", "level", "observed")
        cells = self.cells.to_dict("index")
        return self.attributes(*names, "crossing", "edition") | {"cells": cells}

    def figures(self) -> list[Block]:
        rows = {
            name_of(place): {
                "units": fit.units,
                "window (h)": f"{fit.hours[fit.window][0]:,.0f} to {fit.duration:,.0f}",
                "alpha": f"{fit.alpha:.3e}",
                "B": f"{fit.b:.4f}",
                "floored": "yes" if fit.floored else "no",
            }
            for place, fit in self.fits.items()
            if place in self.used
        }
        unchecked = "2011 rules" if self.edition == 2011 else "label and the rules for failed units"
        observed = f"Observed between two readings: {figure(self.crossing or 0, 5)} h"
        return [
            self.headline,
            f"Projected by the fitted line: {figure(self.projected, 5)} h; cap {self.cap:,.0f} h; "
            f"alpha {self.alpha:.4e} /h; B {self.b:.4f}",
            *([observed] if self.crossing else []),
            pd.DataFrame.from_dict(rows, orient="index"),
            f"Not certified. The {unchecked} were not checked against a source.",
        ]


def current_unit_in(name: str) -> str | None:
    """The unit, "mA" or "A", that a header states."""
    words = set(words_of(name))
    return next((unit for unit, spelt in _CURRENT_WORDS.items() if words & spelt), None)


def _current(
    data: Data, temperature: str | None, unit: str | None, cautions: list[str]
) -> tuple[str | None, float]:
    """The current's column, if there is one, and the mA in one of its units."""
    others = [name for name in data.stress if name != temperature]
    if len(others) > 1 or data.factors:
        raise InputError(
            "TM-21 takes one product, by temperature and current alone, and the data also have "
            f"{some([*others, *data.factors])}. Read one level of the rest, without its column."
        )
    if not others:
        return None, 1.0
    name = others[0]
    unit = unit or current_unit_in(name)
    if unit is None:
        if np.nanmax(data.stress[name]) < 10:
            raise InputError(f"Is {name!r} a current in mA or in A? Set `current_unit`.")
        cautions.append(f"{name!r} is taken as a current in mA. If in A, set `current_unit`.")
        unit = "mA"
    one_of("unit of current", unit, _MILLIAMPS)
    if (lowest := np.nanmin(data.stress[name][data.time > 0])) <= 0:
        raise InputError(f"TM-21 needs currents above zero, and {name!r} has {lowest:g}.")
    return name, _MILLIAMPS[unit]


def _count(option: str, given: Count | None, cell: str, least: int) -> int | None:
    found = given.get(cell) if isinstance(given, Mapping) else given
    return None if found is None else whole(f"`{option}`", found, least)


def _by_cell(
    data: Data, factor: float, celsius: Tensor, milliamps: Tensor, merge: bool, notes: list[str]
) -> dict[Place, pd.DataFrame]:
    """The readings of each cell. `merge` pools cells whose levels nearly agree."""
    unit = data.labels[data.unit] if data.columns.unit else "the cell"
    rows = pd.DataFrame({"unit": unit, "hours": data.time * factor, "value": data.value})
    rows["celsius"], rows["milliamps"] = celsius, milliamps
    if unplaced := int(rows.isna().any(axis=1).sum()):
        notes.append(f"{unplaced} readings at 0 h belong to no cell, and are not used.")
    rows = rows.dropna()
    tested, cell = np.unique(rows[["celsius", "milliamps"]], axis=0, return_inverse=True)
    places = nominal(tested) if merge else tested
    # Series of means cannot be pooled as units can, so their temperatures stay as they are.
    # Ten or more series to a cell are units, each with its own measured level.
    means = rows.groupby(["celsius", "milliamps"]).unit.nunique().max() == 1
    if means and len(tested) < 10 * len(np.unique(places, axis=0)):
        shared = pd.DataFrame(places).duplicated(keep=False).to_numpy()
        places = np.where(np.isin(places[:, :1], places[shared, 0]), tested, places)
    if not np.array_equal(places, tested):
        notes.append("Levels less than 1.5 K or 5 mA apart are taken as their mean.")
    rows[["celsius", "milliamps"]] = places[cell.ravel()]
    if not data.columns.unit and rows.duplicated(["celsius", "milliamps", "hours"]).any():
        raise InputError(
            "TM-21 follows each unit from its 0 h reading, and a cell has several readings at one "
            "time. Name the column of their labels as `unit`."
        )
    return {(float(t), float(i)): each for (t, i), each in rows.groupby(["celsius", "milliamps"])}


def _time_to(level: float, alpha: float, b: float) -> float:
    if b <= level:
        raise InputError(
            f"The fitted flux starts at B = {b:.4f}, which is not above the level {level:g}, so "
            "TM-21 has no time to project. Choose a lower `level`."
        )
    return math.log(b / level) / alpha if alpha > 0 else math.inf


def _levels_in_use(at: object, data: Data, current: str | None) -> dict[str, float]:
    if not isinstance(at, Mapping) or set(at) != set(data.stress):
        raise InputError(f"TM-21 needs `at` to give one level in use of: {some(data.stress)}.")
    asked = {name: number(f"The level of {name!r}", each) for name, each in at.items()}
    if current:
        number("The current in use", asked[current], above=0)
    return asked


def _among(levels: Array, tested: tuple[Tensor, Tensor], cells: list[Place]) -> Place:
    """The highest tested level may have been merged into a lower mean, and `levels` with it."""
    within = levels <= [np.nanmax(each) for each in tested]
    levels = np.where(within, np.minimum(levels, np.max(cells, axis=0)), levels)
    return float(levels[0]), float(levels[1])


def _crossing(
    used: Mapping[Place, CellFit], level: float, b: float, cautions: list[str]
) -> float | None:
    """When the readings themselves passed `level`, if one cell alone is used."""
    passed = {p: time for p, fit in used.items() if (time := fit.passed(level)) is not None}
    crossing = passed.get(next(iter(used))) if len(used) == 1 else None
    if crossing and b <= level:
        cautions.append(
            f"The fitted line starts below {level:g}, so the figure is the observed one."
        )
    elif passed and not crossing:
        cautions.append(
            f"The readings at {' and at '.join(map(name_of, passed))} have themselves passed "
            f"{level:g}, and the figure is still from the fitted curves."
        )
    return crossing


def tm21(
    data: Data,
    at: Mapping[str, float] | None = None,
    level: float = 0.7,
    units: Count | None = None,
    *,
    failures: Count | None = None,
    rated_watts: float | None = None,
    edition: int = 2021,
    initial: float | None = None,
    temperature: str | None = None,
    scale: str | None = None,
    current_unit: str | None = None,
    time_unit: str | None = None,
) -> Projection:
    """The hours until the mean flux falls to `level`, by IES TM-21.

    Parameters
    ----------
    data
        Readings of each unit, or the mean of each cell. Its stresses are the case temperature
        and the current, each if it varies.
    at
        Their levels in use. One cell alone needs none.
    level
        A share of the flux at 0 h: 0.7 gives L70.
    units, failures
        For cell means: the units that each cell began with, and those that failed. One number,
        or one for each cell, as in `{"85 °C, 700 mA": 24}`.
    rated_watts
        The rated current times the nominal voltage. It limits the interpolation in current.
    edition
        2021 or 2011.
    initial
        What to divide by where there is no 0 h reading: 1 or 100, for readings already divided.
    temperature, scale, current_unit, time_unit
        The temperature's column, its scale ("C", "K" or "F"), "mA" or "A", and the unit of the
        times; each only if the columns' names do not tell.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> import bayes_adt as adt
    >>> hours = np.arange(0, 10_001, 1000)
    >>> table = pd.DataFrame({"hours": hours, "celsius": 85, "flux": np.exp(-4e-6 * hours)})
    >>> data = adt.read(table, time="hours", value="flux", stress="celsius")
    >>> adt.standards.tm21(data, level=0.9, units=20).reported
    '26,300'
    """
    measures.check_constant_stress(data, "TM-21")
    measures.check_uncensored(data, "TM-21")
    if edition not in (2021, 2011):
        raise InputError(f"The edition of TM-21 must be 2021 or 2011, not {edition!r}.")
    level = number("`level`, a share of the flux at 0 h,", level, 0, 1)
    watts = None if rated_watts is None else number("`rated_watts`", rated_watts, above=0)
    initial = None if initial is None else number("`initial`", initial, above=0)
    notes: list[str] = []
    cautions: list[str] = []
    data = data.select(data.measured)
    factor = measures.time_factor(data, time_unit, "hours", cautions)
    heat = None
    if temperature or not all(map(current_unit_in, data.stress)):
        heat, scale = measures.temperature_column(data, temperature, scale, "TM-21", cautions)
    current, milliamps = _current(data, heat, current_unit, cautions)

    def place_of(levels: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        return (
            measures.to_celsius(heat, levels[heat], str(scale)) if heat else UNSTATED[0],
            milliamps * levels[current] if current else UNSTATED[1],
        )

    tested = place_of({name: data.final_level(name) for name in data.stress})
    cells = _by_cell(data, factor, *tested, edition != 2011, notes)
    for given in (units, failures):
        for name in given if isinstance(given, Mapping) else ():
            one_of("cell", name, map(name_of, cells))

    use = next(iter(cells))
    if at is not None or len(cells) > 1:
        use = _among(np.array(place_of(_levels_in_use(at, data, current))), tested, list(cells))
    used = cells_around(use, list(cells), edition, watts, notes, cautions)

    fits = {}
    for place, readings in cells.items():
        name, remarks = name_of(place), list[str]()
        counts = _count("units", units, name, 1), _count("failures", failures, name, 0)
        try:
            fits[place] = fit_cell(readings, *counts, initial, edition != 2011, remarks)
        except InputError as error:
            if place in used:
                raise InputError(f"At {name}: {error}") from None
            notes.append(f"The cell at {name} is not needed, and has no fit. {error}")
        cautions += [f"At {name}, {remark}" for remark in remarks if place in used]
    alpha, b = interpolate({place: fits[place] for place in used}, use, edition, notes)
    if any(fits[place].floored for place in used):
        notes.append(
            f"A floored cell decays more slowly than {LEAST_ALPHA:g} /h, and is set to it."
        )
    crossing = _crossing({place: fits[place] for place in used}, level, b, cautions)
    result = Projection(
        projected=crossing if crossing and b <= level else _time_to(level, alpha, b),
        alpha=alpha,
        b=b,
        level=level,
        crossing=crossing,
        edition=edition,
        use=use,
        fits=fits,
        used=used,
        time_factor=factor,
        warnings=tuple(cautions),
        notes=tuple(notes),
    )
    warn(cautions)
    return result
