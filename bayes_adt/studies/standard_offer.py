"""The `[standard]` table that `init` offers, if the readings look like a standard's test."""

import re

import numpy as np

from bayes_adt.data import tm21_workbook
from bayes_adt.data.dataset import Data
from bayes_adt.data.numbers import rough_number
from bayes_adt.data.sheet import Sheet, each
from bayes_adt.standards.measures import time_unit_in, words_of
from bayes_adt.standards.tm21_cells import LEAST_HOURS
from bayes_adt.standards.tm21_grid import UNSTATED, name_of, nominal
from bayes_adt.standards.tm21_projection import current_unit_in
from bayes_adt.studies.roles import Roles, names_batch, names_temperature

_LIGHT = re.compile("flux|lumens?|luminous|luminosity|lm|lux|leds?|maintenance")


def _q1e(limited: bool) -> list[str]:
    return [
        "[standard]",
        'name = "q1e"  # its limit is the threshold, or else `lower` and `upper`',
        'storage = "room"  # or refrigerated, frozen',
        'significant_change = "none"  # or at: accelerated, intermediate',
        *['below_limit = "half"  # Q1E has no rule for <LOQ; or omit, limit'] * limited,
    ]


def _tm21(data: Data) -> list[str]:
    means = not data.columns.unit or data.n_units == len(data.cell_names)
    return [
        "[standard]",
        'name = "tm21"  # its level is the threshold, or else `level`',
        *["units =  # FILL IN the number of units behind each cell's means"] * means,
        *["initial =  # FILL IN the reading at 0 h, such as 1 or 100"] * bool(data.time.min() > 0),
    ]


def counts_in(sheet: Sheet, data: Data) -> dict[str, int | dict[str, int]]:
    """`units` and `failures` from the input of the TM-21 calculator: one number, or one a cell."""
    if tm21_workbook.NOTE.format(sheet.name) not in sheet.notes:
        return {}
    names = tm21_workbook.CONDITIONS
    levels = each(rough_number, sheet.cells[1 : 1 + len(names), 1::2], float)
    places = np.where(
        [[name in data.stress] for name in names[:2]], levels[:2], np.vstack(UNSTATED)
    )
    cells = [name_of((celsius, current)) for celsius, current in nominal(places.T)]
    found: dict[str, int | dict[str, int]] = {}
    for name, counts in zip(names[2:], np.nan_to_num(levels[2:]).astype(int).tolist(), strict=True):
        found[name] = counts[0] if len(set(counts)) == 1 else dict(zip(cells, counts, strict=True))
    return found


def _looks_like_lm80(roles: Roles, data: Data) -> bool:
    words = words_of(f"{roles.value} {roles.unit or ''}")
    heats = list(filter(names_temperature, roles.stress))
    currents = list(filter(current_unit_in, roles.stress))
    return bool(
        time_unit_in(data.columns.time) == "h"
        and data.time.max() >= LEAST_HOURS
        and len(heats) + len(currents) == len(roles.stress)
        and (any(map(_LIGHT.fullmatch, words)) or (heats and currents))
    )


def _looks_like_thermal_ageing(data: Data) -> bool:
    heats = list(filter(names_temperature, data.stress))
    return (
        not data.columns.unit
        and len(heats) == len(data.stress) == 1
        and time_unit_in(data.columns.time) in ("h", "d", "weeks")
        and len(np.unique(data.stress[heats[0]][data.time > 0])) > 2
        and np.nanmin(data.stress[heats[0]][data.time > 0]) >= 50
    )


def offer(roles: Roles, data: Data | None, limited: bool) -> str:
    """The table as comments, or nothing. `limited` says that some readings are below a limit."""
    batches = roles.batch or names_batch(roles.unit or "")
    if time_unit_in(roles.time) == "months" and (batches or not roles.unit):
        test, figure = "a stability study", "ICH Q1E's shelf life"
        lines = _q1e(limited or bool(data and data.censored.any()))
    elif data and _looks_like_lm80(roles, data):
        test, figure, lines = "an LM-80 test", "TM-21's projection", _tm21(data)
    elif data and _looks_like_thermal_ageing(data):
        test, figure = "a thermal endurance test", "the thermal index"
        lines = [
            "[standard]",
            'name = "thermal_index"  # its end point is the threshold',
            "hours = 20000",
            *["initial =  # FILL IN the mean unaged reading"] * bool(data.time.min() > 0),
        ]
    else:
        return ""
    lead = [f"This looks like {test}. For {figure} too,", 'remove the "# " from the lines below.']
    return "".join(f"# {line}\n" for line in [*lead, *lines])
