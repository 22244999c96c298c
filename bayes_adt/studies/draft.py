"""`bayes-adt init`: a first study file, from a look at the readings."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_adt.data.dataset import Data
from bayes_adt.data.units import scale_in, time_unit_in, words_of
from bayes_adt.errors import ChoiceError, InputError, OpenChoice
from bayes_adt.parameters.corpus import PRODUCTS
from bayes_adt.readers.read import read
from bayes_adt.readers.read_failures import read_failures
from bayes_adt.readers.roles.contents import Roles
from bayes_adt.readers.roles.guess import guess_roles
from bayes_adt.readers.roles.headers import is_batch, is_stress, is_temperature
from bayes_adt.readers.roles.survey import labels_of
from bayes_adt.returns.chart import is_chart
from bayes_adt.sheets import tm21_workbook
from bayes_adt.sheets.numbers import rough_number
from bayes_adt.sheets.options import listed
from bayes_adt.sheets.sheet import Sheet, each
from bayes_adt.sheets.sources import file_sheets
from bayes_adt.standards.tm21_cells import LEAST_HOURS
from bayes_adt.standards.tm21_grid import UNSTATED, name_of, nominal
from bayes_adt.standards.tm21_projection import current_unit_in
from bayes_adt.structure import data_summary
from bayes_adt.studies.schema import UNSETTLED
from bayes_adt.studies.tables import bare_key, quoted

_LIGHT = re.compile("flux|lumens?|luminous|luminosity|lm|lux|leds?|maintenance")
_TM21_LINES = ("[standard]", 'name = "tm21"  # its level is the threshold, or else `level`')
_OTHER_LINKS = {
    "arrhenius": "or eyring",
    "exponential": "power needs levels above zero",
    "power": "or exponential",
    UNSETTLED: "FILL IN arrhenius for a temperature; or else power or exponential",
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


def link_for(name: str, data: Data | None) -> dict[str, str]:
    """The usual link of a stress that is recognised, and the scale that a temperature states."""
    scale = data.temperature_scales.get(name) if data else scale_in(name)
    if scale or is_temperature(name):
        return {"link": "arrhenius", "scale": scale or UNSETTLED}
    if not is_stress(name):
        return {"link": UNSETTLED}
    lowest = pd.Series(data.stress[name] if data else [], dtype=float).min()
    return {"link": "exponential" if lowest <= 0 else "power"}


def _about_links(links: Mapping[str, Mapping[str, str]]) -> Iterator[str]:
    for name, table in links.items():
        if table["link"] == UNSETTLED:
            yield f"{name!r} is no stress that we know. Choose its `link`: the life rests on it."
        elif table.get("scale") == UNSETTLED:
            yield f"{name!r} states no scale. Choose its `scale`."


def _stress_table(name: str, data: Data | None, table: Mapping[str, str]) -> str:
    link, scale = table["link"], table.get("scale")
    lines = [f"[stress.{bare_key(name)}]", f'link = "{link}"  # {_OTHER_LINKS[link]}']
    if scale:
        lines.append(f'scale = "{scale}"  # {"FILL IN " if scale == UNSETTLED else ""}C, K or F')
    elif link == UNSETTLED:
        lines.append('# scale = "C"  # for a temperature: C, K or F')
    levels = pd.Series(data.stress[name] if data else [], dtype=float)
    tested = f" It was tested from {levels.min():g} to {levels.max():g}." if data else ""
    return "\n".join([*lines, f"# FILL IN the level in use.{tested}", "# use =", ""])


def _choice_lines(choices: Sequence[OpenChoice], options: Mapping[str, Any]) -> Iterator[str]:
    """For each choice, its settings as comments. One `ignore` serves all, as a key stands once."""
    for choice in choices:
        yield f"# FILL IN for column {' '.join(choice.column.split())!r}: see the top of this file."
        for name, value in choice.settings.items():
            if name == "stress":
                yield f"#   as a stress, it needs a table [stress.{bare_key(choice.column)}] below"
            elif name != "ignore":
                yield f"# {name} =" + ("" if value is None else f" {quoted(value)}")
    if ignored := [choice.column for choice in choices if "ignore" in choice.settings]:
        yield f"# ignore = {quoted([*options.get('ignore', ()), *ignored])}"


def _comparison_offer(
    choices: Sequence[OpenChoice], options: Mapping[str, Any], sheets: list[Sheet]
) -> str:
    """As comments: the tables that compare two levels of a column such as `supplier`."""
    columns = [choice.column for choice in choices if "factors" in choice.settings]
    names = [*listed("factors", options.get("factors")), *columns]
    if not names:
        return ""
    name = names[0]
    labels = labels_of(sheets).get(name, ["FIRST", "SECOND"])
    lines = [
        f'To compare the levels of {quoted(name)}, remove the "# " from the lines below,',
        f"and add this line under [model]: varies = {quoted({'time_scale': [name]})}",
        f"[factor.{bare_key(name)}]",
        f"use = {quoted(labels[1])}",
        "[requirement]",
        f"relative_to = {quoted({name: labels[0]})}",
        "at_least = 0.9  # times its B10",
    ]
    return "".join(f"# {line}\n" for line in lines)


def _one_oven_offer(roles: Roles, links: Mapping[str, object]) -> str:
    """As comments: how a life test at one temperature can say anything of another."""
    heats = [name for name in roles.stress if name not in links and is_temperature(name)]
    if not heats:
        return ""
    lines = [
        "One oven shows no activation energy. For the life at another temperature,",
        'remove the "# " below, and give what you know of that energy, in eV.',
        f"[stress.{bare_key(heats[0])}]",
        'link = "arrhenius"',
        f'scale = "{scale_in(heats[0]) or UNSETTLED}"',
        "use =",
        "[priors]",
        "activation_energy = { between = [0.6, 0.8] }",
    ]
    return "".join(f"# {line}\n" for line in lines)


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
    words = words_of(f"{data.columns.value} {data.columns.unit or ''}")
    heats = list(filter(is_temperature, roles.stress))
    currents = list(filter(current_unit_in, roles.stress))
    return bool(
        data.columns.time_unit == "h"
        and data.time.max() >= LEAST_HOURS
        and len(heats) + len(currents) == len(roles.stress)
        and (any(map(_LIGHT.fullmatch, words)) or (heats and currents))
    )


def _looks_like_thermal_ageing(data: Data) -> bool:
    if data.columns.unit or len(data.stress) != 1:
        return False
    [(name, levels)] = data.stress.items()
    ovens = np.unique(levels[data.time > 0])
    timed = data.columns.time_unit in ("h", "d", "weeks")
    return is_temperature(name) and timed and len(ovens) > 2 and ovens.min() >= 50


def _standard_offer(roles: Roles, data: Data | None, limited: bool) -> str:
    """A `[standard]` table as comments, or "". `limited`: some readings are below a limit."""
    unit = roles.options.get("unit")
    batches = "batch" in roles.options or is_batch(unit or "")
    if time_unit_in(roles.options["time"]) == "months" and (batches or not unit):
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
        if not data.columns.unit or data.n_series == len(data.cell_names):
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
    roles: Roles
    links: dict[str, dict[str, str]]
    data: Data | None
    """As they are then read, if they can be."""
    doubts: list[str]
    """What to check."""
    open_choices: tuple[OpenChoice, ...]
    refusal: InputError | None
    """Why they cannot be read yet."""


def guess_of(path: Path, sheets: list[Sheet]) -> Guess:
    roles = guess_roles(path.name, sheets)
    stress, doubts, choices = roles.stress, list(roles.doubts), roles.open_choices
    reader: Callable[..., Data] = read_failures if roles.life_test else read
    data = refusal = None
    if roles.life_test or "value" in roles.options:
        try:
            data = _without_constant_stresses(reader(path, stress=stress, **roles.options), doubts)
            stress, choices = list(data.stress), (*choices, *data.open_choices)
        except InputError as error:
            refusal = error
    if not roles.stress:
        doubts.append(
            "No stress was found, so the life will be that under the test's own conditions."
        )
    links = {name: link_for(name, data) for name in stress}
    return Guess(roles, links, data, [*doubts, *_about_links(links)], choices, refusal)


class Draft(NamedTuple):
    text: str
    data: Data | None
    """As the study reads them, if it can."""
    problems: list[str]
    """What is left to check or to settle."""
    questions: tuple[OpenChoice, ...]
    """Those of them that are about a column's role."""
    has_blanks: bool
    offers_standard: bool


def draft_study(path: Path, relative: str) -> Draft:
    sheets = file_sheets(path)
    if any(map(is_chart, sheets)):
        raise InputError(
            f"{path.name} looks like a chart of returns. Name it as `file` under [field_returns], "
            "in the study of the product's test."
        )
    roles, links, data, doubts, choices, refusal = guess_of(path, sheets)
    problems = [*(choice.message for choice in choices), *doubts]
    if refusal:
        problems.insert(0, f"The file cannot be read with these guesses yet. {refusal}")
    needed = refusal.choices if isinstance(refusal, ChoiceError) else ()
    lines = [
        "# Written by `bayes-adt init`. Everything here is a guess: check it, and fill\n"
        "# in what is marked.",
        *(f"# {' '.join(problem.split())}" for problem in problems),
        "\n[data]",
        *(
            f"{name} = {quoted(value)}"
            for name, value in {"file": relative, **roles.options}.items()
        ),
        *_choice_lines([*needed, *choices], roles.options),
        "",
        *(_stress_table(name, data, link) for name, link in links.items()),
        *([_ENVIRONMENT] if any("scale" in link for link in links.values()) else []),
    ]
    offer = ""
    if roles.life_test:
        lines += [_LIFE_TEST, _one_oven_offer(roles, links)]
    elif data and (counts := _calculator_counts(sheets, data)):
        # Whoever brings the input of the TM-21 calculator wants its figure.
        lines += [_model_tables(data, destructive=False), *_TM21_LINES]
        lines += [*(f"{name} = {quoted(each)}" for name, each in counts.items()), ""]
    else:
        limits = {"detection_limit", "quantitation_limit"}
        offer = _standard_offer(roles, data, any(limits & set(each.settings) for each in needed))
        lines += [_model_tables(data, "unit" not in roles.options), offer]
    lines.append(_comparison_offer(choices, roles.options, sheets))
    questions = (*(choice for choice in needed if "ignore" in choice.settings), *choices)
    has_blanks = bool(links or needed or choices or not roles.life_test)
    return Draft(
        "\n".join(lines).rstrip() + "\n", data, problems, questions, has_blanks, bool(offer)
    )
