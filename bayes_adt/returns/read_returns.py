"""`read_returns`: a chart of returns, or a list of units with their dates."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Columns, Data
from bayes_adt.data.failure_data import FOUND_FAILED, SURVIVED, FailureData
from bayes_adt.data.service import Service
from bayes_adt.data.text import key, label
from bayes_adt.data.units import TIME_NAMES, seconds_in, unit_of
from bayes_adt.errors import ChoiceError, InputError, OpenChoice, some
from bayes_adt.readers import unused
from bayes_adt.readers.assemble import refuse_rows
from bayes_adt.readers.parse import joined
from bayes_adt.readers.table import named_columns
from bayes_adt.returns.chart import HEADER_ROWS, Chart, chart_top, read_chart
from bayes_adt.returns.periods import QUARTERS
from bayes_adt.sheets.numbers import parsed_together
from bayes_adt.sheets.options import FileOptions, check_flag
from bayes_adt.sheets.sheet import Sheet
from bayes_adt.sheets.sources import Source, sheets_of
from bayes_adt.sheets.times import as_seconds, is_date, moments_in

_DATES = {"shipped": r"ship|sold|sale|install|deliver", "returned": r"return|fail|claim|repair"}


def read_returns(
    source: Source,
    *,
    shipped: str | None = None,
    returned: str | None = None,
    count: str | None = None,
    as_of: str | int | datetime.date | None = None,
    by_age: bool | None = None,
    cumulative: bool | None = None,
    duty: float = 1.0,
    delay: float = 0.0,
    per_period: float | None = None,
    time_unit: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    ignore: Sequence[str] | None = (),
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> FailureData:
    """Read returns from the field, as failure data in the chart's periods, or a list's in days.

    A chart has a row for each period of shipping: the period, the units shipped, and the returns in
    each later period, or at each age. A list has a row a unit, with its dates. A unit that came
    back in the period after its shipping failed between ages 0 and 1.

    Parameters
    ----------
    shipped, returned, count
        Column names, where the headers do not tell. In a chart, `shipped` counts units. In a list
        both are dates, and `count` says how many units a row stands for.
    as_of
        The last day of a list; or the last period of a chart, if its empty cells do not show that.
    by_age, cumulative
        Whether a chart's columns are periods in service, and whether it has running totals.
    duty, delay
        The share of the time for which units run, and the periods before they enter service.
    per_period
        For a life in cycles or the like: how many of those a period has.
    time_unit, day_first, sheet, ignore, encoding, delimiter, decimal
        As for `read`. `time_unit` is the period, if the chart states none.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_adt as adt
    >>> chart = {"month": ["2026-01", "2026-02"], "shipped": [900, 800]}
    >>> chart |= {"2026-02": [1, None], "2026-03": [3, 2]}
    >>> adt.read_returns(pd.DataFrame(chart)).n_units
    1700
    """
    options, file = dict(locals()), FileOptions.among(locals())
    service = Service(duty, delay, per_period)
    check_flag("by_age", by_age)
    check_flag("cumulative", cumulative)
    sheets = [each for each in sheets_of(source, file) if each.cells.size]
    if not sheets:
        raise InputError("The file of returns is empty.")
    if len(sheets) > 1:
        raise InputError(f"Name the `sheet` of the returns, from: {some(e.name for e in sheets)}.")
    notes = list(sheets[0].notes)
    dates = _date_columns(sheets[0], options)
    if dates:
        records, unit = _of_list(sheets[0], dates, options, file, notes), "d"
    elif (top := chart_top(sheets[0])) is not None:
        chart = read_chart(sheets[0], top, options, file, notes)
        records, unit = _of_chart(chart, notes), _period_of(chart, file)
    else:
        raise InputError(
            f"{sheets[0].name} is no chart of returns: a header with the period of shipping, the "
            "units shipped, and later periods. For a list of units, name the columns of dates as "
            "`shipped` and `returned`."
        )
    if unit == QUARTERS:
        if delay or per_period:
            service = Service(duty, 3 * delay, per_period and per_period / 3)
        records, unit = records.assign(lower=3 * records.lower, end=3 * records.end), "months"
    return _failure_data(records, unit, service, notes)


def _period_of(chart: Chart, file: FileOptions) -> str:
    given = file.time_unit and unit_of(file.time_unit)
    if (
        given
        and chart.unit
        and (chart.unit == QUARTERS or seconds_in(given) != seconds_in(chart.unit))
    ):
        raise InputError(f"The chart's periods are {chart.unit}, but `time_unit` is {given!r}.")
    if not (unit := chart.unit or given):
        raise InputError("The chart does not say how long a period is. Set `time_unit`.")
    return unit


def _records(lower: Any, end: Array, outcome: Any, count: Array) -> pd.DataFrame:
    return pd.DataFrame({"lower": lower, "end": end, "outcome": outcome, "count": count})


def _of_chart(chart: Chart, notes: list[str]) -> pd.DataFrame:
    ages = np.arange(1.0, chart.returns.shape[1] + 1)
    failed = _records(ages - 1, ages, FOUND_FAILED, chart.returns.sum(axis=0))
    working = _records(0.0, chart.ages, SURVIVED, chart.shipped - chart.returns.sum(axis=1))
    return pd.concat([failed, working])


def _date_columns(sheet: Sheet, options: dict[str, Any]) -> list[str]:
    """Of a list: the columns of shipping and of return. Empty if this is no list."""
    for k, row in enumerate(sheet.cells[:HEADER_ROWS]):
        found = []
        for role, words in _DATES.items():
            name = options[role]
            own = [
                c
                for c, cell in enumerate(row)
                if (key(cell) == key(name) if name else re.search(words, key(cell)))
            ]
            below = [[cell for cell in sheet.cells[k + 1 :, c] if key(cell)][:20] for c in own]
            found.append(
                [c for c, cells in zip(own, below, strict=True) if all(map(is_date, cells))]
            )
        if all(len(each) == 1 for each in found) and found[0] != found[1]:
            return [label(row[each[0]]) for each in found]
    return []


def _of_list(
    sheet: Sheet, dates: list[str], options: dict[str, Any], file: FileOptions, notes: list[str]
) -> pd.DataFrame:
    if options["as_of"] is None:
        raise InputError("Give the day up to which the list has all returns, as `as_of`.")
    counted = [options["count"]] if options["count"] else []
    table = named_columns(sheet, [*dates, *counted], [dates[0], *counted], [], file.ignore)
    cells, _, place = joined([table], [*dates, *counted], False, notes)
    for name, column in unused.unused_cells([table]).items():
        if not counted and unused.may_count_units(name, column):
            message = (
                f"Column {name!r} may count units. Name it as `count`, or list it in `ignore`."
            )
            raise ChoiceError.of(OpenChoice(name, message, {"count": name, "ignore": [name]}))
    size = len(cells[dates[0]])
    every = np.concatenate([*(cells[name] for name in dates), [options["as_of"]]])
    codes, moments, _ = moments_in(
        " or ".join(dates),
        every,
        file.day_first,
        lambda k: place(k % size) if k < 2 * size else "`as_of`",
    )
    days = np.floor(as_seconds(dates[0], codes, moments) / 86_400)
    start, back, last = days[:size], days[size:-1], days[-1]
    refuse_rows(place, np.isnan(start), f"has no date in column {dates[0]!r}.")
    refuse_rows(place, back < start, "has a return before its shipping.")
    refuse_rows(place, np.fmax(start, back) > last, "has a date after `as_of`.")
    count = np.ones(size)
    for name in counted:
        count = parsed_together({name: cells[name]}, sheet.delimiter, file.decimal, place, notes)[
            name
        ].values
        refuse_rows(place, ~(count >= 0) | (count % 1 != 0), f"needs a whole count in {name!r}.")
    if not np.isnan(back).any():
        raise InputError("Every unit of the list came back. Add those that are still in service.")
    end = np.where(np.isnan(back), last - start, np.maximum(back - start, 1))
    failed = ~np.isnan(back)
    return _records((end - 1) * failed, end, np.where(failed, FOUND_FAILED, SURVIVED), count)


def _failure_data(
    records: pd.DataFrame, unit: str, service: Service, notes: list[str]
) -> FailureData:
    table = records.groupby(["lower", "end", "outcome"], as_index=False)["count"].sum()
    if new := table["count"][table.end == 0].sum():
        notes.append(
            f"{new:,.0f} units have had no time in service yet, and are left out. To forecast "
            "their returns, give them among the `shipments`."
        )
    table = table[(table["count"] > 0) & (table.end > 0)]
    lower, end, outcome, count = (table[name].to_numpy() for name in table)
    if not len(end):
        raise InputError("No unit has any time in service.")
    if early := count[(outcome != SURVIVED) & (end <= service.delay)].sum():
        raise InputError(f"{early:,.0f} units came back before the `delay` let them enter service.")
    history = Data(
        columns=Columns(TIME_NAMES.get(unit, unit), "").counting_in(unit),
        labels=np.arange(1, len(end) + 1).astype(str).astype(object),
        unit=np.arange(len(end)),
        time=end.astype(float),
        value=count,
        stress={},
        censored=outcome,
        notes=tuple(notes),
    )
    return replace(FailureData.of(history, history.time, outcome, lower, count), service=service)
