"""`read_failures`: a table of failure and running times becomes `FailureData`."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.assemble import refuse_rows
from bayes_adt.data.dataset import Columns, Data
from bayes_adt.data.failure_data import FailureData
from bayes_adt.data.labels import Labels
from bayes_adt.data.numbers import Numbers, one_unit, parsed_together, rough_number
from bayes_adt.data.options import check_type, listed
from bayes_adt.data.parse import by_table, joined, temperature_scale
from bayes_adt.data.sheet import Place, blank, each, key, label, tidy
from bayes_adt.data.sources import Source, sheets_of
from bayes_adt.data.status import (
    FAILED,
    FOUND_FAILED,
    SURVIVED,
    is_status,
    names_a_survivor,
    outcomes,
    says_no_cause,
)
from bayes_adt.data.table import Table, named_columns, tables_in
from bayes_adt.data.times import elapsed_times
from bayes_adt.errors import InputError, number, one_of, some

COUNT = re.compile(
    r"counts?|n|qty|quantity|freq(uency)?|weights?|(n|no\.?|number|#)[ _]?(of |in )?(units|state)?"
)
Refuse = Callable[[Array, str], None]


def read_failures(
    source: Source | Sequence[Source],
    *,
    time: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    status: str | None = None,
    failed: str | int | Sequence[str | int] | None = None,
    count: str | None = None,
    cause: str | None = None,
    stress: str | Sequence[str] | None = (),
    batch: str | None = None,
    factors: str | Sequence[str] | None = (),
    unit: str | None = None,
    steps: Sequence[tuple[float, Mapping[str, float]]] = (),
    sheet: str | Sequence[str] | None = (),
    ignore: Sequence[str] | None = (),
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    time_unit: str | None = None,
) -> FailureData:
    """Read a life test: a row for each unit, or for each group of units with one outcome.

    Printing the result shows how each word or code was read.

    Parameters
    ----------
    time
        The column of times on test. "1500+" and ">1500" are survivors, and "<100" a failure.
    lower, upper
        In place of `time`: when the units were last seen working, and first seen failed.
    status, failed
        A column of words such as "failed", "suspended", "left" and "interval", or of codes such
        as 0 and 1; and, unless the header tells, the codes that mark a failure.
    count, cause
        The columns of how many units a row stands for, and of what they failed.
    unit, steps
        For step stress: a column of labels, where a unit has a row for each step; or the steps
        that all units went through, as in `[(100, {"volts": 30}), (100, {"volts": 40})]`.
    stress, batch, factors, sheet, ignore, encoding, delimiter, decimal, time_unit
        As for `read`.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_adt as adt
    >>> table = pd.DataFrame({"hours": [310, 900], "state": ["F", "S"], "n": [1, 19]})
    >>> adt.read_failures(table, time="hours", status="state", count="n").headline
    '1 failures among 20 units'
    """
    if (time is None) == (lower is None) or (lower is None) != (upper is None):
        raise InputError("Name the column `time`, or else both `lower` and `upper`.")
    check_type("time_unit", time_unit, str, "text")
    one_of("decimal mark", decimal or ".", (".", ","))
    stresses, factors = listed("stress", stress), listed("factors", factors)
    times = listed("time", [time] if time is not None else [lower, upper])
    numeric = [*times, *listed("count", count), *stresses]
    labelled = [*listed("unit", unit), *listed("batch", batch), *factors]
    names = [*numeric, *labelled, *listed("status", status), *listed("cause", cause)]
    if len(set(map(key, names))) < len(names):
        raise InputError(f"One column is named for two roles among {', '.join(names)}.")
    wanted, notes = listed("sheet", sheet), list[str]()
    sheets = sheets_of(source, wanted, encoding, delimiter, names)
    ignored = listed("ignore", ignore)
    tables = tables_in(
        sheets, lambda one: named_columns(one, names, numeric, stresses, ignored), wanted, notes
    )
    _refuse_unused(tables, status, count, cause)
    cells, row_numbers, place = joined(tables, names, len(sheets) > 1, notes)
    refuse = partial(refuse_rows, place)
    parsed = _parsed(tables, numeric, times, decimal, place, notes)
    said = _stated(cells, status, cause, failed, place, notes)
    ends = [elapsed_times(n, parsed[n].values, parsed[n].units, time_unit, place) for n in times]
    for name, values in zip(times, ends, strict=True):
        refuse(values < 0, f"has a negative time in column {name!r}.")
    if time is not None:
        start, end, outcome = _of_one_time(ends[0], parsed[time].censored, said, refuse)
    else:
        start, end, outcome = _of_two_times(ends[0], ends[1], said, refuse)
    if said is None and not outcome.any():
        notes.append("No `status` is named, so every time is read as a failure.")
    counts = np.ones(len(end)) if count is None else parsed[count].values
    refuse(~(counts >= 0) | (counts % 1 != 0), f"needs a whole count in column {count!r}.")
    refuse(
        (end == 0) & (outcome != SURVIVED) & (counts > 0),
        "failed at time zero. A unit that was dead on arrival has no life: remove the row.",
    )
    if (idle := np.flatnonzero((counts == 0) | (end == 0))).size and not unit:
        notes.append(
            f"Rows with no units or no time are left out: {some(map(place, idle.tolist()))}."
        )
    for name in stresses:
        refuse(np.isnan(parsed[name].values), f"has no level in stress column {name!r}.")
    labels = {name: Labels.of(cells[name]) for name in labelled}
    for name, written in labels.items():
        refuse(written.empty, f"has no label in column {name!r}.")
        notes += written.notes(name)
    causes = None if cause is None else _causes(cause, cells[cause], outcome, refuse, notes)

    unit_of = labels[unit].codes if unit else np.arange(len(end))
    order = np.lexsort([-outcome, end, unit_of])
    units = {name: one_unit(name, parsed[name].units, place) for name in stresses}
    history = Data(
        columns=Columns(time or time_unit or _time_name(times), "", None, batch),
        labels=labels[unit].names if unit else row_numbers.astype(str).astype(object),
        unit=unit_of[order],
        time=end[order],
        value=counts[order],
        stress={name: parsed[name].values[order] for name in stresses},
        censored=outcome[order],
        batch=labels[batch][order] if batch else None,
        factors={name: labels[name][order] for name in factors},
        temperature_scales={
            n: s for n in stresses if (s := temperature_scale(n, units[n], tables))
        },
        source_row=row_numbers[order],
        notes=tuple(dict.fromkeys(notes)),
    )
    last = order[history.last_row]
    earlier = ~np.isin(np.arange(len(end)), last)
    refuse(
        earlier & ((outcome != SURVIVED) | (end == end[last][unit_of])),
        f"is not the only row that ends its unit. If labels in {unit!r} recur, leave `unit` out.",
    )
    # A unit that is found failed was working at its row before.
    start = np.maximum(start[last], (history.time - history.elapsed)[history.last_row])
    end = np.where(counts[last] > 0, end[last], 0.0)
    if steps:
        history = _in_steps(history, steps, end.max())
    causes = None if causes is None else causes[last]
    return FailureData.of(history, end, outcome[last], start * (end > 0), counts[last], causes)


def _time_name(names: list[str]) -> str:
    """The unit of time, from headers such as "from (h)" and "to (h)"."""
    first, second = (re.findall(r"[^\W\d_]+", name) for name in names)
    return " ".join(word for word in first if word in second) or "time"


def _refuse_unused(tables: list[Table], *named: str | None) -> None:
    """A survivor that is read as a failure, or 50 units as one, would ruin the fit unseen."""
    status, count, cause = named
    for name, cells in (pair for table in tables for pair in table.others.items()):
        survivors = each(names_a_survivor, cells, bool)
        role = None
        if not (status or cause) and (is_status(name, cells) or survivors.any()):
            role = "says which units failed. Name it as `status` or `cause`"
        elif not count and COUNT.fullmatch(key(name)) and any(each(rough_number, cells) > 1):
            role = "counts units. Name it as `count`"
        if role:
            raise InputError(f"Column {name!r} looks as if it {role}, or list it in `ignore`.")


def _time_cell(cell: Any) -> Any:
    if re.fullmatch(r"\+?(inf(inity)?|∞)|\*", key(cell)):
        return ""
    return f">{tidy(cell)[:-1]}" if isinstance(cell, str) and tidy(cell).endswith("+") else cell


def _parsed(
    tables: list[Table],
    names: list[str],
    times: list[str],
    decimal: str | None,
    place: Place,
    notes: list[str],
) -> dict[str, Numbers]:
    def of_table(table: Table, here: Place) -> dict[str, Numbers]:
        cells = {name: table.cells[name] for name in names}
        cells |= {name: each(_time_cell, cells[name]) for name in times}
        return parsed_together(cells, table.sheet.delimiter, decimal, here, notes)

    found = by_table(tables, place, of_table)
    for name in names[len(times) == 1 :]:
        refuse_rows(place, found[name].censored != 0, f"has a limit in column {name!r}.")
    return found


def _stated(
    cells: Mapping[str, Array],
    status: str | None,
    cause: str | None,
    failed: Any,
    place: Place,
    notes: list[str],
) -> Array | None:
    """The outcomes that a column of words gives, if there is one."""
    if status is not None:
        found = outcomes(status, cells[status], failed, place, notes)
        refuse_rows(place, np.isnan(found), f"has no status in column {status!r}.")
        return found.astype(int)
    if failed is not None:
        raise InputError("`failed` gives codes in the column `status`, which is not named.")
    if cause is None:
        return None
    working = each(says_no_cause, cells[cause], bool)
    if blank(cells[cause]).all():
        raise InputError(f"Column {cause!r} is empty. If no unit failed, say so in a `status`.")
    if working.any():
        words = some(dict.fromkeys(repr(label(cell)) for cell in cells[cause][working]))
        notes.append(f"Column {cause!r} is read with {words} as still working.")
    return np.where(working, SURVIVED, FAILED)


def _of_one_time(
    time: Array, marks: Array, said: Array | None, refuse: Refuse
) -> tuple[Array, Array, Array]:
    """The lower ends, the ends and the outcomes."""
    refuse(np.isnan(time), "has no time. Give a survivor the time for which it ran.")
    if said is not None:
        refuse(
            (marks != 0) & ((marks == SURVIVED) != (said == SURVIVED)),
            "has a sign at its time that contradicts its status.",
        )
    return 0 * time, time, marks if said is None else np.where(marks != 0, marks, said)


def _of_two_times(
    lower: Array, upper: Array, said: Array | None, refuse: Refuse
) -> tuple[Array, Array, Array]:
    refuse(np.isnan(lower) & np.isnan(upper), "has no time.")
    refuse(upper < lower, "has an upper end below its lower end.")
    spans = np.nan_to_num(lower) < upper
    outcome = np.select([np.isnan(upper), spans], [SURVIVED, FOUND_FAILED], FAILED)
    if said is not None:
        refuse((said == SURVIVED) & spans & (lower > 0), "is a survivor, but has an interval.")
        refuse((said != SURVIVED) & np.isnan(upper), "has failed, but has no upper end.")
        outcome = np.where(said == FAILED, outcome, said)
    return np.where(spans, np.nan_to_num(lower), 0.0), np.fmax(lower, upper), outcome


def _causes(name: str, cells: Array, outcome: Array, refuse: Refuse, notes: list[str]) -> Array:
    """With one spelling for each cause, whatever its case or a stop after it."""
    none = each(says_no_cause, cells, bool)
    refuse(none & (outcome != SURVIVED), f"has failed, but has no cause in column {name!r}.")
    refuse(~none & (outcome == SURVIVED), f"is a survivor, but has a cause in column {name!r}.")
    words = each(lambda cell: key(cell).rstrip(".!"), cells)
    spelt = pd.Series(each(label, cells)).groupby(words).transform("first").to_numpy()
    notes += Labels.of(spelt[~none]).notes(name) if not none.all() else []
    return spelt


def _in_steps(history: Data, steps: Sequence[Any], longest: float) -> Data:
    """With a row for each step of each unit."""
    try:
        ends = np.cumsum([number("A step's duration", time, above=0) for time, _ in steps])
        levels = {n: [number(f"The level of {n!r}", at[n]) for _, at in steps] for n in steps[0][1]}
    except (TypeError, ValueError, KeyError) as error:
        raise InputError(
            "`steps` lists durations with the levels of the same stresses, as in "
            f"[(100, {{'volts': 30}}), (100, {{'volts': 40}})]. {error}"
        ) from None
    if history.stepped.any() or levels.keys() & history.stress.keys():
        raise InputError("Give a stress that changes in `steps` or in a column, not in both.")
    if longest > ends[-1] * (1 + 1e-9):
        raise InputError(f"The `steps` end at {ends[-1]:g}, but a unit ran for {longest:g}.")
    rows = history.at_rows(np.repeat(history.last_row, len(ends)))
    rows["time"] = np.tile(ends, history.n_units)
    rows["stress"] |= {name: np.tile(each, history.n_units) for name, each in levels.items()}
    return replace(history, unit=np.repeat(np.arange(history.n_units), len(ends)), **rows)
