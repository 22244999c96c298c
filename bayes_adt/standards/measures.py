"""What the standards share: their results' form, and readings in months, hours and °C."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_adt.backend import Array, Tensor
from bayes_adt.data.dataset import Data
from bayes_adt.data.units import on_temperature_scale, seconds_in
from bayes_adt.display import Block, Shown, condition, exact, warning_lines
from bayes_adt.errors import InputError, number, one_of, some
from bayes_adt.parameters.stress import Stress

CELSIUS = Stress("arrhenius")
ZERO_CELSIUS = float(CELSIUS.absolute(0))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StandardResult(Shown):
    time_unit: str = "hours"
    time_factor: float = 1.0
    """What the data's times were multiplied by, to be in `time_unit`."""
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    def figures(self) -> list[Block]:
        """The lines and tables that come before the notes and warnings."""
        raise NotImplementedError

    def blocks(self) -> list[Block]:
        return [*self.figures(), *self.notes, *warning_lines(self.warnings)]

    def attributes(self, *names: str) -> dict[str, Any]:
        """Some attributes by name, with the unit of their times."""
        return {name: getattr(self, name) for name in (*names, "time_unit")}


def time_factor(data: Data, stated: str | None, wanted: str, cautions: list[str]) -> float:
    """What to multiply the data's times by, to have them in the unit `wanted`."""
    unit = data.columns.time_unit if stated is None else str(stated)
    if unit is None:
        cautions.append(
            f"Column {data.columns.time!r} states no unit of time, and is taken as {wanted}. If "
            "it is not, set `time_unit`."
        )
        return 1.0
    return seconds_in(unit) / seconds_in(wanted)


def to_celsius(name: str, levels: Tensor, scale: str) -> Array:
    Stress("arrhenius", scale=scale).check(name, np.nanmin(levels))
    return np.asarray(on_temperature_scale(np.asarray(levels, float), scale, "C")).round(10)


def temperature_column(
    data: Data, name: str | None, scale: str | None, standard: str, cautions: list[str]
) -> tuple[str, str]:
    """The stress that is the temperature, and its scale: as given, or as the headers say."""
    likely = [each for each in data.stress if re.search(r"temp|^t[cjs]?\b|^tcase", each.lower())]
    found = list(data.temperature_scales) or likely
    if name is None and len(found) != 1:
        raise InputError(
            f"{standard} needs one temperature, and the stresses are: "
            f"{some(data.stress) or 'none'}. Read it as a `stress`, and name it in `temperature`."
        )
    name = found[0] if name is None else name
    one_of("stress", name, data.stress)
    written = data.temperature_scales.get(name)
    if scale and written and scale != written:
        raise InputError(f"Stress {name!r} is written on scale {written}, but `scale` is {scale}.")
    if not (scale or written):
        cautions.append(f"{name!r} states no scale, and is taken as °C. If not, set `scale`.")
    return name, scale or written or "C"


def check_constant_stress(data: Data, standard: str) -> None:
    if not isinstance(data, Data):
        raise InputError(f"{standard} takes the result of `read`, not a {type(data).__name__}.")
    data.require_readings(standard)
    if data.stepped.any():
        raise InputError(
            f"{standard} has no rule for step stress, and the stress changes for units "
            f"{some(data.labels[data.stepped])}."
        )


def check_uncensored(data: Data, standard: str, remedy: str = "Leave it out.") -> None:
    if (rows := np.flatnonzero(data.censored)).size:
        raise InputError(
            f"{standard} has no rule for a reading given as a limit, such as <LOQ. There are "
            f"{rows.size}, the first for {data.describe_row(rows[0])}. {remedy}"
        )


def at_one_condition(
    data: Data,
    at: Mapping[str, float | str] | None,
    standard: str,
    notes: list[str],
    apart_from: str | None = None,
) -> Data:
    """The readings at the levels `at`. Only the stress `apart_from` may then vary."""
    columns = {name: data.final_level(name) for name in data.stress if name != apart_from}
    columns |= data.factors
    keep = data.measured.copy()
    for name, level in (at or {}).items():
        one_of("stress or factor in `at`", name, columns)
        if name in data.factors:
            keep &= columns[name] == str(level)
            continue
        same = np.isclose(columns[name], number(f"The level of {name!r}", level))
        # Time-zero readings are often filed under one condition, or none, and serve them all.
        if not (keep & same & (data.time == 0)).any():
            same |= data.time == 0
        keep &= same | np.isnan(columns[name])
    aged = keep & (data.time > 0)
    if not aged.any():
        where = f" at {condition(at)}" if at else ""
        raise InputError(
            f"{standard} needs readings after time zero{where}, and there are none. The cells "
            f"are: {some(data.cell_names)}."
        )
    for name, levels in columns.items():
        if len(found := np.unique(levels[aged])) > 1:
            listed = some(each if isinstance(each, str) else exact(each) for each in found)
            raise InputError(
                f"{standard} takes one level of {name!r}, and the data have {listed}. Choose one "
                "with `at`."
            )
    if others := int((data.measured & ~keep).sum()):
        notes.append(f"{others:,} readings are not at {condition(at or {})}, and are not used.")
    return data.select(keep)
