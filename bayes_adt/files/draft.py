"""`bayes-adt init`: a first study file, from a look at the readings."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.data.dataset import Data
from bayes_adt.data.dates import is_date
from bayes_adt.data.numbers import is_number
from bayes_adt.data.options import key, label
from bayes_adt.data.read import read
from bayes_adt.data.sources import Sheet, file_sheets
from bayes_adt.data.table import LEVEL_IN_NAME, SUMMARY, blank, each, time_in
from bayes_adt.errors import InputError
from bayes_adt.models import defaults


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])")


_TIME = _words(
    "hours?|hrs?|time|timestamp|days?|weeks?|months?|years?|cycles?|date|elapsed|age|minutes|^t$|^h$"
)
_UNIT = _words("unit|id|serial|sn|sample|device|dut|specimen|part|item|label")
_BATCH = _words("batch|lot")
_TEMPERATURE = _words("temp|temperature|celsius|kelvin|fahrenheit|°c|degc|°f")
_STRESS = _words(
    f"{_TEMPERATURE.pattern}|volts?|voltage|current|ma|milliamps|humidity|rh|load|stress|pressure"
)


def _table(sheet: Sheet) -> tuple[pd.DataFrame, list[str]] | None:
    """The sheet's table, and the names of any rows that give the stress across it."""
    filled = (~blank(sheet.cells[:200])).sum(axis=1)
    stress_rows = [
        k
        for k, row in enumerate(sheet.cells[:200])
        if filled[k] > 1
        and _STRESS.search(key(next(filter(key, row))))
        and all(map(is_number, list(filter(key, row))[1:]))
    ]
    tops = [
        k
        for k in np.flatnonzero(filled >= max(0.6 * filled.max(initial=0), 2))
        if k not in stress_rows
    ]
    if len(tops) < 3:
        return None
    body = sheet.cells[
        [k for k in range(tops[0] + 1, min(len(sheet.cells), 20_000)) if k not in stress_rows]
    ]
    body = body[each(is_number, body, bool).any(axis=1)]
    table = pd.DataFrame(
        {label(cell): body[:, k] for k, cell in enumerate(sheet.cells[tops[0]]) if key(cell)}
    )
    across = [
        label(next(filter(key, sheet.cells[k]))) for k in stress_rows if abs(k - tops[0]) <= 3
    ]
    return (table, across) if len(table) > 1 else None


def _guess(table: pd.DataFrame, across: list[str]) -> dict[str, Any]:
    def first(pattern: re.Pattern[str], among: list[str]) -> str | None:
        return next((name for name in among if pattern.search(key(name))), None)

    times = [name for name in table if time_in(name) is not None]
    time = first(_TIME, [name for name in table if name not in times])
    wide = time is None and len(times) > 1
    rest = [
        name
        for name in table
        if name != time and not (wide and name in times) and not SUMMARY.fullmatch(key(name))
    ]
    written = {name: table[name][~blank(table[name].to_numpy(object))] for name in rest}
    numeric = [
        name for name in rest if len(written[name]) and written[name].map(is_number).mean() > 0.6
    ]
    stress = [
        name
        for name in numeric
        if _STRESS.search(key(name)) and written[name].nunique() <= min(12, max(len(table) / 2, 3))
    ] + across
    batch = first(_BATCH, rest)
    rest = [name for name in rest if name not in (*stress, batch)]
    varied = [
        name
        for name in rest
        if name in numeric and written[name].nunique() > 0.4 * len(written[name])
    ]
    if wide:
        unit = first(_UNIT, rest) or next(iter(rest), None)
        word = next(
            (word for word in ("days", "weeks", "cycles") if word[:-1] in key(times[-1])), "hours"
        )
        found = {"layout": "time_columns", "unit": unit, "time": word, "value": "reading"}
        return found | {
            "stress": stress,
            "ignore": [n for n in rest if n in numeric and n != unit],
            "dated": is_date(times[0]),
        }
    if time is None:
        raise InputError(
            "No column looks like a time. Name it 'hours', 'days', 'time' or the like, "
            "or write the study file by hand."
        )
    dated = is_date(table[time].iloc[0])
    if across or (
        len(varied) > 2 and len(varied) == len([name for name in rest if name in numeric])
    ):
        return {
            "layout": "unit_columns",
            "unit": "unit",
            "time": time,
            "value": "reading",
            "stress": stress,
            "dated": dated,
        }
    unit = first(_UNIT, rest)
    if not (values := [name for name in rest if name in numeric and name != unit]):
        raise InputError("No column looks like the readings. Write the study file by hand.")
    value = max(values, key=lambda name: written[name].nunique())
    for name in [] if unit else rest:
        if (
            name != value
            and written[name].nunique() > 1
            and not table.duplicated([name, time, *(s for s in stress if s in table)]).any()
        ):
            unit = unit or name
    return {
        "unit": unit,
        "time": time,
        "value": value,
        "stress": stress,
        "batch": batch,
        "dated": dated,
    }


def _quoted(value: Any) -> str:
    """JSON's strings and lists are TOML's too."""
    return json.dumps(value, ensure_ascii=False)


def _stress_table(name: str, data: Data | None) -> str:
    written = data.temperature_scales.get(name) if data else None
    lines = [f"[stress.{name if re.fullmatch('[A-Za-z0-9_-]+', name) else _quoted(name)}]"]
    if written or _TEMPERATURE.search(key(name)):
        scale = written or (
            "K"
            if re.search(r"kelvin|\bk\b|_k$", key(name))
            else "F"
            if re.search("fahrenheit|°f", key(name))
            else "C"
        )
        lines += ['link = "arrhenius"  # or eyring', f'scale = "{scale}"  # C, K or F']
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
        start = defaults.starting_level(data)
        falling = defaults.trend(data) < 0
        shape = "weibull_exponential" if falling and np.nanmin(data.value) > 0 else "power"
        seen = (
            f"\n# The readings {'fall' if falling else 'rise'} from about {start:.4g}, and "
            f"lie between {np.nanmin(data.value):g} and {np.nanmax(data.value):g}."
        )
    return f"""[model]
# Kinds: path, reciprocal_weibull, diffusion, wiener, gamma, inverse_gaussian, destructive.
# Shapes: weibull_exponential, hyperbolic, exponential, linear, power, saturating, paris.
# `bayes-adt compare` weighs them.
kind = "{"destructive" if destructive else "path"}"
shape = "{shape}"

[failure]{seen}
# FILL IN the reading at which a unit fails, or a share of its initial value such as "70%".
# threshold =
"""


def draft_study(path: Path, relative: str) -> tuple[str, Data | None, list[str]]:
    """A study file's text; the data as it reads them, if it can; and what is left to settle."""
    sheets = file_sheets(path)
    tables = [(sheet, found) for sheet in sheets if (found := _table(sheet))]
    if not tables:
        raise InputError(
            f"{path.name} has no table of readings: a header, and rows of numbers below it."
        )
    options = _guess(*max((found for _, found in tables), key=lambda found: found[0].size))
    stress, problems = options.pop("stress"), []
    if (
        not stress
        and len(tables) > 1
        and all(named := [LEVEL_IN_NAME.search(sheet.name) for sheet, _ in tables])
    ):
        stress = ["temperature" if re.search("[CKF]$", named[0][0], re.IGNORECASE) else "stress"]  # type: ignore[index]
    if options.pop("dated"):
        options["time_unit"] = "h"
    options = {name: value for name, value in options.items() if value}
    try:
        data = read(path, stress=stress, **options)
    except InputError as error:
        data, problems = None, [f"The file cannot be read with these guesses yet. {error}"]
    if not stress:
        problems.append(
            "No stress was found, so the life will be that under the test's own conditions."
        )
    lines = [
        "# Written by `bayes-adt init`. Everything here is a guess: check it, and fill "
        "in what is marked.",
        *(f"# {' '.join(problem.split())}" for problem in problems),
        "\n[data]",
        *(f"{name} = {_quoted(value)}" for name, value in {"file": relative, **options}.items()),
        "",
        *(_stress_table(name, data) for name in stress),
        _model_tables(data, "unit" not in options),
    ]
    return "\n".join(lines), data, problems
