"""`bayes-adt init`: a first study file, from a look at the readings."""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_adt.data import tm21_workbook
from bayes_adt.data.dataset import Data
from bayes_adt.data.numbers import rough_number
from bayes_adt.data.read import read
from bayes_adt.data.read_failures import read_failures
from bayes_adt.data.sheet import Sheet, each
from bayes_adt.data.sources import file_sheets
from bayes_adt.data.units import scale_in, time_unit_in, words_of
from bayes_adt.errors import InputError
from bayes_adt.spec import data_summary
from bayes_adt.spec.corpus import PRODUCTS
from bayes_adt.standards.tm21_cells import LEAST_HOURS
from bayes_adt.standards.tm21_grid import UNSTATED, name_of, nominal
from bayes_adt.standards.tm21_projection import current_unit_in
from bayes_adt.studies.life_test_roles import LifeTestRoles
from bayes_adt.studies.roles import Roles, is_batch, is_temperature
from bayes_adt.studies.survey import guess_roles

_LIGHT = re.compile("flux|lumens?|luminous|luminosity|lm|lux|leds?|maintenance")
_TM21_LINES = ("[standard]", 'name = "tm21"  # its level is the threshold, or else `level`')
_KEYS = ("layout", "unit", "time", "value", "sd", "count", "qualifier", "select", "batch", "ignore")
_OTHER_LINKS = {
    "arrhenius": "or eyring",
    "exponential": "power needs levels above zero",
    "power": "or exponential",
}
_LIFE_TEST = """[model]
kind = "life_test"
# With no distribution named it is robust: it weighs the Weibull and the
# lognormal, and allows for a departure from the stress law.
# distribution = "weibull"  # or lognormal
"""
_ENVIRONMENT = """\
# For use in a year of weather, in place of a steady level:
# [environment]
# file = "weather.epw"
"""


def _quoted(value: Any) -> str:
    """JSON's strings and lists are TOML's too."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_quoted(k)} = {_quoted(v)}' for k, v in value.items())} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch("[A-Za-z0-9_-]+", name) else _quoted(name)


def as_toml(content: Mapping[str, Mapping[str, Any]]) -> str:
    """The text of a study file with these tables."""
    tables = {_key(name): table for name, table in content.items() if name != "stress"}
    tables |= {f"stress.{_key(name)}": each for name, each in content.get("stress", {}).items()}
    return "\n".join(
        f"[{name}]\n" + "".join(f"{_key(k)} = {_quoted(v)}\n" for k, v in table.items())
        for name, table in tables.items()
    )


def link_for(name: str, data: Data | None, problems: list[str]) -> dict[str, str]:
    """A stress's likely link, and a temperature's scale."""
    lowest = pd.Series(data.stress[name] if data else [], dtype=float).min()
    scale = data.temperature_scales.get(name) if data else scale_in(name)
    if not scale and is_temperature(name):
        scale = "K" if lowest > 273 else "C"
        problems.append(
            f"{name!r} states no scale, and is taken as {scale}. If not, set its `scale`."
        )
    if scale:
        return {"link": "arrhenius", "scale": scale}
    return {"link": "exponential" if lowest <= 0 else "power"}


def _stress_table(name: str, data: Data | None, link: Mapping[str, str]) -> str:
    lines = [f"[stress.{_key(name)}]", f'link = "{link["link"]}"  # {_OTHER_LINKS[link["link"]]}']
    lines += [f'scale = "{link["scale"]}"  # C, K or F'] if "scale" in link else []
    levels = pd.Series(data.stress[name] if data else [], dtype=float)
    tested = f" It was tested from {levels.min():g} to {levels.max():g}." if data else ""
    return "\n".join([*lines, f"# FILL IN the level in use.{tested}", "# use =", ""])


def _model_tables(data: Data | None, destructive: bool) -> str:
    shape, seen = "power", ""
    if data is not None:
        start = data_summary.starting_level(data)
        falling = data_summary.trend(data) < 0
        shape = "weibull_exponential" if falling and np.nanmin(data.value) > 0 else "power"
        seen = (
            f"\n# The readings {'fall' if falling else 'rise'} from about {start:.4g}, and "
            f"lie between {np.nanmin(data.value):g} and {np.nanmax(data.value):g}."
        )
    return f"""[model]
# The robust model learns the path, and allows for the usual departures from
# the textbook. `bayes-adt compare` weighs it against the textbook models.
kind = "robust"
# Its priors come from public tests. For those of one class of product, name it:
# {", ".join(PRODUCTS)}. Saved fits of related products tell more.
# product = "{PRODUCTS[0]}"
# past_fits = ["earlier/fit.nc"]
# For a textbook model instead, such as the nearest:
#   kind = "{"destructive" if destructive else "path"}"
#   shape = "{shape}"
# Kinds: path, reciprocal_weibull, diffusion, wiener, gamma, inverse_gaussian,
# destructive. Shapes: weibull_exponential, hyperbolic, exponential, linear,
# power, saturating, paris, nth_order, logarithmic, flexible.

[failure]{seen}
# FILL IN the reading at which a unit fails, or a share of its initial value
# such as "70%".
# threshold =
"""


def _without_constant_stresses(data: Data, problems: list[str]) -> Data:
    """No fit can tell the effect of a stress that has one level."""
    aged = {name: np.unique(levels[data.elapsed > 0]) for name, levels in data.stress.items()}
    single = {name: levels[0] for name, levels in aged.items() if len(levels) == 1}
    problems += [
        f"{name!r} is {level:g} throughout, so it is left out and the life will be that at this "
        "level."
        for name, level in single.items()
    ]
    return replace(data, stress={n: levels for n, levels in data.stress.items() if n not in single})


def _calculator_counts(sheets: list[Sheet], data: Data) -> dict[str, int | dict[str, int]]:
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


def _standard_offer(roles: Roles, data: Data | None, limited: bool) -> str:
    """A `[standard]` table as comments, or "". `limited`: some readings are below a limit."""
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
        test, figure, lines = "an LM-80 test", "TM-21's projection", list(_TM21_LINES)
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


class Guess(NamedTuple):
    roles: Roles | LifeTestRoles
    options: dict[str, Any]
    """Of the reader, but for `stress`."""
    links: dict[str, dict[str, str]]
    data: Data | None
    """As they are then read, if they can be."""
    problems: list[str]
    """What is left to settle."""


def guess_of(path: Path, sheets: list[Sheet]) -> Guess:
    roles = guess_roles(path.name, sheets)
    stress, problems = roles.stress, roles.doubts
    reader: Callable[..., Data] = read_failures
    if isinstance(roles, Roles):
        options = {name: value for name in (*_KEYS, "status") if (value := getattr(roles, name))}
        reader, options = read, options | ({"time_unit": "h"} if roles.dated else {})
    else:
        options = roles.options
    try:
        data = _without_constant_stresses(reader(path, stress=stress, **options), problems)
        stress = list(data.stress)
    except InputError as error:
        data = None
        problems.insert(0, f"The file cannot be read with these guesses yet. {error}")
    if not roles.stress:
        problems.append(
            "No stress was found, so the life will be that under the test's own conditions."
        )
    links = {name: link_for(name, data, problems) for name in stress}
    return Guess(roles, options, links, data, problems)


def draft_study(path: Path, relative: str) -> tuple[str, Data | None, list[str]]:
    """A study file's text; the data as it reads them, if it can; and what is left to settle."""
    roles, options, links, data, problems = guess_of(path, sheets := file_sheets(path))
    asked = re.findall(r"`(\w+_limit)`", "" if data else problems[0])
    stress_tables = [_stress_table(name, data, link) for name, link in links.items()]
    lines = [
        "# Written by `bayes-adt init`. Everything here is a guess: check it, and fill\n"
        "# in what is marked.",
        *(f"# {' '.join(problem.split())}" for problem in problems),
        "\n[data]",
        *(f"{name} = {_quoted(value)}" for name, value in {"file": relative, **options}.items()),
        *(f"# FILL IN the method's limit, in the readings' unit.\n# {name} =" for name in asked),
        *(
            ["# FILL IN the code that marks a failure.\n# failed ="]
            if "`failed`" in str(problems)
            else []
        ),
        "",
        *stress_tables,
        *([_ENVIRONMENT] if any("scale" in link for link in links.values()) else []),
    ]
    if not isinstance(roles, Roles):
        return "\n".join([*lines, _LIFE_TEST]), data, problems
    lines.append(_model_tables(data, "unit" not in options))
    if data and (counts := _calculator_counts(sheets, data)):
        # Whoever brings the input of the TM-21 calculator wants its figure.
        lines += [*_TM21_LINES, *(f"{name} = {_quoted(each)}" for name, each in counts.items()), ""]
    elif offered := _standard_offer(roles, data, bool(asked)):
        lines.append(offered)
    return "\n".join(lines), data, problems
