"""`bayes-adt init`: a first study file, from a look at the readings."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayes_adt.data.dataset import Data
from bayes_adt.data.read import read
from bayes_adt.data.sheet import Sheet
from bayes_adt.data.sources import file_sheets
from bayes_adt.data.table import LEVEL_IN_NAME
from bayes_adt.data.words import scale_in
from bayes_adt.errors import InputError
from bayes_adt.spec import data_summary
from bayes_adt.spec.corpus import PRODUCTS
from bayes_adt.studies.roles import Roles, names_temperature
from bayes_adt.studies.standard_offer import counts_in, offer
from bayes_adt.studies.survey import survey

_KEYS = ("layout", "unit", "time", "value", "sd", "count", "qualifier", "select", "batch", "ignore")


def _quoted(value: Any) -> str:
    """JSON's strings and lists are TOML's too."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_quoted(k)} = {_quoted(v)}' for k, v in value.items())} }}"
    return json.dumps(value, ensure_ascii=False)


def _scale(name: str, data: Data | None, problems: list[str]) -> str | None:
    """A temperature's scale. One that the file does not state is a guess, and said to be."""
    if written := (data.temperature_scales.get(name) if data else scale_in(name)):
        return written
    if not names_temperature(name):
        return None
    scale = "K" if data and np.nanmin(data.stress[name]) > 273 else "C"
    problems.append(f"{name!r} states no scale, and is taken as {scale}. If not, set its `scale`.")
    return scale


def _stress_table(name: str, data: Data | None, problems: list[str]) -> str:
    lines = [f"[stress.{name if re.fullmatch('[A-Za-z0-9_-]+', name) else _quoted(name)}]"]
    if scale := _scale(name, data, problems):
        lines += ['link = "arrhenius"  # or eyring', f'scale = "{scale}"  # C, K or F']
    elif data and np.nanmin(data.stress[name]) <= 0:
        lines += ['link = "exponential"  # power needs levels above zero']
    else:
        lines += ['link = "power"  # or exponential']
    tested = (
        f" It was tested from {np.nanmin(data.stress[name]):g} to {np.nanmax(data.stress[name]):g}."
        if data
        else ""
    )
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


def _roles(path: Path, sheets: list[Sheet]) -> Roles:
    tables = [(sheet, found) for sheet in sheets if (found := survey(sheet))]
    if not tables:
        raise InputError(
            f"{path.name} has no table of readings: a header, and rows of numbers below it."
        )
    roles = max((found for _, found in tables), key=lambda found: found.table.size).roles()
    named = [level[0] for sheet, _ in tables if (level := LEVEL_IN_NAME.search(sheet.name))]
    if len(named) == len(tables) > 1:
        heat = re.search("[CKF]$", named[0], re.IGNORECASE)
        if not roles.stress or (heat and not any(map(names_temperature, roles.stress))):
            roles.stress.append("temperature" if heat else "stress")
    return roles


def _varying(data: Data, problems: list[str]) -> Data:
    """The data without the stresses at one level, whose effect no fit can tell."""
    aged = {name: np.unique(levels[data.elapsed > 0]) for name, levels in data.stress.items()}
    single = {name: levels[0] for name, levels in aged.items() if len(levels) == 1}
    problems += [
        f"{name!r} is {level:g} throughout, so it is left out and the life will be that at this "
        "level."
        for name, level in single.items()
    ]
    return replace(data, stress={n: levels for n, levels in data.stress.items() if n not in single})


def _calculators(sheets: list[Sheet], data: Data | None) -> str:
    """Whoever brings the input of the TM-21 calculator wants its figure."""
    counts = counts_in(sheets[0], data) if data and len(sheets) == 1 else {}
    lines = ["[standard]", 'name = "tm21"  # its level is the threshold, or else `level`']
    lines += [f"{name} = {_quoted(value)}" for name, value in counts.items()]
    return "\n".join([*lines, ""]) if counts else ""


def draft_study(path: Path, relative: str) -> tuple[str, Data | None, list[str]]:
    """A study file's text; the data as it reads them, if it can; and what is left to settle."""
    roles = _roles(path, sheets := file_sheets(path))
    stress, problems = roles.stress, roles.doubts
    options: dict[str, Any] = {name: value for name in _KEYS if (value := getattr(roles, name))}
    if roles.dated:
        options["time_unit"] = "h"
    try:
        data = _varying(read(path, stress=stress, **options), problems)
        stress = list(data.stress)
    except InputError as error:
        data = None
        problems.insert(0, f"The file cannot be read with these guesses yet. {error}")
    if not roles.stress:
        problems.append(
            "No stress was found, so the life will be that under the test's own conditions."
        )
    asked = re.findall(r"`(\w+_limit)`", "" if data else problems[0])
    stress_tables = [_stress_table(name, data, problems) for name in stress]
    lines = [
        "# Written by `bayes-adt init`. Everything here is a guess: check it, and fill\n"
        "# in what is marked.",
        *(f"# {' '.join(problem.split())}" for problem in problems),
        "\n[data]",
        *(f"{name} = {_quoted(value)}" for name, value in {"file": relative, **options}.items()),
        *(f"# FILL IN the method's limit, in the readings' unit.\n# {name} =" for name in asked),
        "",
        *stress_tables,
        _model_tables(data, "unit" not in options),
        *filter(None, [_calculators(sheets, data) or offer(roles, data, bool(asked))]),
    ]
    return "\n".join(lines), data, problems
