"""The `[standard]` table that `init` offers, if the readings look like a standard's test."""

import re

import numpy as np

from bayes_adt.data import tm21_workbook
from bayes_adt.data.dataset import Data
from bayes_adt.data.numbers import rough_number
from bayes_adt.data.sheet import Sheet, each
from bayes_adt.data.units import words_of
from bayes_adt.standards.measures import time_unit_in
from bayes_adt.standards.tm21_cells import LEAST_HOURS
from bayes_adt.standards.tm21_grid import UNSTATED, name_of, nominal
from bayes_adt.standards.tm21_projection import current_unit_in
from bayes_adt.studies.roles import Roles, is_batch, is_temperature

_LIGHT = re.compile("flux|lumens?|luminous|luminosity|lm|lux|leds?|maintenance")
TM21_LINES = ("[standard]", 'name = "tm21"  # its level is the threshold, or else `level`')


def calculator_counts(sheets: list[Sheet], data: Data) -> dict[str, int | dict[str, int]]:
    """`units` and `failures` from the input of the TM-21 calculator: one number, or one a cell."""
    if len(sheets) > 1 or tm21_workbook.NOTE.format(sheets[0].name) not in sheets[0].notes:
        return {}
    names = tm21_workbook.CONDITIONS
    levels = each(rough_number, sheets[0].cells[1 : 1 + len(names), 1::2], float)
    places = np.where([name in data.stress for name in names[:2]], levels[:2].T, UNSTATED)
    cells = [name_of((celsius, current)) for celsius, current in nominal(places)]
    found: dict[str, int | dict[str, int]] = {}
    for name, counts in zip(names[2:], np.nan_to_num(levels[2:]).astype(int).tolist(), strict=True):
        found[name] = counts[0] if len(set(counts)) == 1 else dict(zip(cells, counts, strict=True))
    return found


def _looks_like_lm80(roles: Roles, data: Data) -> bool:
    words = words_of(f"{roles.value} {roles.unit or ''}")
    heats = list(filter(is_temperature, roles.stress))
    currents = list(filter(current_unit_in, roles.stress))
    return bool(
        time_unit_in(data.columns.time) == "h"
        and data.time.max() >= LEAST_HOURS
        and len(heats) + len(currents) == len(roles.stress)
        and (any(map(_LIGHT.fullmatch, words)) or (heats and currents))
    )


def _looks_like_thermal_ageing(data: Data) -> bool:
    if data.columns.unit or len(data.stress) != 1:
        return False
    [(name, levels)] = data.stress.items()
    ovens = np.unique(levels[data.time > 0])
    timed = time_unit_in(data.columns.time) in ("h", "d", "weeks")
    return is_temperature(name) and timed and len(ovens) > 2 and ovens.min() >= 50


def offer(roles: Roles, data: Data | None, limited: bool) -> str:
    """The table as comments, or nothing. `limited` says that some readings are below a limit."""
    batches = roles.batch or is_batch(roles.unit or "")
    if time_unit_in(roles.time) == "months" and (batches or not roles.unit):
        test, figure = "a stability study", "ICH Q1E's shelf life"
        lines = [
            "[standard]",
            'name = "q1e"  # its limit is the threshold, or else `lower` and `upper`',
            'storage = "room"  # or refrigerated, frozen',
            'significant_change = "none"  # or at: accelerated, intermediate',
        ]
        if limited or (data and data.censored.any()):
            lines.append('below_limit = "half"  # Q1E has no rule for <LOQ; or omit, limit')
    elif data and _looks_like_lm80(roles, data):
        test, figure, lines = "an LM-80 test", "TM-21's projection", list(TM21_LINES)
        if not data.columns.unit or data.n_units == len(data.cell_names):
            lines.append("units =  # FILL IN the number of units behind each cell's means")
        if data.time.min() > 0:
            lines.append("initial =  # FILL IN the reading at 0 h, such as 1 or 100")
    elif data and _looks_like_thermal_ageing(data):
        test, figure = "a thermal endurance test", "the thermal index"
        name = 'name = "thermal_index"  # its end point is the threshold'
        lines = ["[standard]", name, "hours = 20000"]
        if data.time.min() > 0:
            lines.append("initial =  # FILL IN the mean unaged reading")
    else:
        return ""
    lead = [f"This looks like {test}. For {figure} too,", 'remove the "# " from the lines below.']
    return "".join(f"# {line}\n" for line in [*lead, *lines])
