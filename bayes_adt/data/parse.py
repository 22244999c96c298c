"""From the cells of the tables that were found to `Data`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from bayes_adt.backend import Array
from bayes_adt.data import censoring, quantities
from bayes_adt.data.assemble import Rows, assemble
from bayes_adt.data.dataset import Data
from bayes_adt.data.labels import Labels
from bayes_adt.data.numbers import Numbers, one_unit, parsed_together
from bayes_adt.data.options import Options
from bayes_adt.data.sheet import MOST_READINGS, Place, each, label
from bayes_adt.data.status import FAILED, outcomes, says_withdrawn
from bayes_adt.data.table import Table
from bayes_adt.data.times import as_dates, dates_in, elapsed_seconds, elapsed_times, is_date
from bayes_adt.data.units import SECONDS, scale_in, unit_of
from bayes_adt.errors import InputError, some, warn

_SCALE_OF = {"°C": "C", "°F": "F", "K": "K"}
_TIME_NAMES = {"h": "hours", "d": "days", "s": "seconds", "min": "minutes"}
_MEANS_NOTE = (
    "Each mean stands for as many specimens as its count, with just its mean and sd: all that a "
    "normal model would use of them. They count as independent. If the same units were read each "
    "time, their own readings tell more."
)


def data_from(tables: list[Table], options: Options, notes: list[str], several: bool) -> Data:
    """`several` says whether a row's place needs its sheet's name."""
    names, tables = options.columns, quantities.one_quantity(tables, options)
    cautions = [
        f"Column {name!r} is not used, but holds flags such as < or ND. If they qualify the "
        "readings, name it as `qualifier`: a limit that is taken as a reading misleads the fit."
        for table in tables
        for name, column in table.others.items()
        if not options.qualifier and censoring.are_flags(column)
    ]
    cautions += [
        f"Column {name!r} is not used, but marks units as failed. If they failed suddenly, name it "
        "as `status`: a life that counts wear alone is too long."
        for table in tables
        for name, column in table.others.items()
        if not options.status and each(censoring.says_failed, column, bool).any()
    ]
    warn(cautions, 3)
    notes = [*notes, *cautions]
    cells, row_numbers, place = joined(tables, options.names, several, notes)
    source = np.repeat(np.arange(len(tables)), [len(table.rows) for table in tables])
    worded = [cells[name] for name in (names.value, options.qualifier) if name]
    failed = np.any([each(censoring.says_failed, column, bool) for column in worded], axis=0)
    withdrawn = each(says_withdrawn, cells[names.value], bool)
    if status := options.status:
        failed |= outcomes(status, cells[status], options.failed, place, notes) <= FAILED
        withdrawn |= each(says_withdrawn, cells[status], bool) & ~failed
    dated = any(map(is_date, pd.unique(cells[names.time])[:50]))
    uncensored = [*options.stresses, None if dated else names.time, options.sd, options.count]
    parsed = _parsed(tables, list(filter(None, uncensored)), options, place, notes)
    if flag := options.qualifier:
        parsed[names.value] = censoring.flagged(parsed[names.value], flag, cells[flag], place)
    labels = {name: Labels.of(cells[name]) for name in options.labelled}
    units = {n: one_unit(n, parsed[n].units, place) for n in (names.value, *options.stresses)}

    time, form = parsed.get(names.time), None
    if time and not time.units.any() and (form := dates_in(names.time, time.values)):
        cells[names.time] = as_dates(time.values, form)
        notes.append(f"Column {names.time!r} is read as {form}.")
    if time and not form:
        times = elapsed_times(names.time, time.values, time.units, options.time_unit, place)
    elif options.time_unit is None:
        otherwise = " If they are elapsed times, name their unit in the header, as in 'hours'."
        raise InputError(
            f"Column {names.time!r} holds {form or 'dates or durations'}. Set `time_unit`, such "
            f"as 'h' or 'd'.{otherwise if form else ''}"
        )
    else:
        unit = labels[names.unit].codes * len(tables) + source if names.unit else 0 * source
        word = unit_of(options.time_unit)
        times = elapsed_seconds(cells[names.time], unit, options, place, notes) / SECONDS[word]
        names = replace(names, time=_TIME_NAMES.get(word, word))

    values, censored, _ = parsed[names.value]
    stress = {name: parsed[name].values for name in options.stresses}
    rows = Rows(
        times, values, censored, stress, labels, failed, place, row_numbers, None, withdrawn
    )
    if len(tables) > 1:
        rows = replace(rows, sheet=np.array([each.sheet.name for each in tables], object)[source])
        _check_sheets_differ(rows, source, cells[names.value], options)
    if options.sd and options.count:
        rows = _specimens(rows, parsed[options.sd].values, parsed[options.count].values)
        notes.append(_MEANS_NOTE)
    scales = {
        n: scale for n in options.stresses if (scale := temperature_scale(n, units[n], tables))
    }
    return replace(assemble(rows, options, list(dict.fromkeys(notes)), scales), columns=names)


def joined(
    tables: list[Table], names: list[str], several: bool, notes: list[str]
) -> tuple[dict[str, Array], Array, Place]:
    """The tables' columns end to end, their rows' numbers, and where each entry stands."""
    notes[:0] = [note for table in tables for note in table.notes]
    row_numbers = np.concatenate([table.rows for table in tables])
    ends = np.cumsum([len(table.rows) for table in tables])

    def place(entry: int) -> str:
        sheet = tables[np.searchsorted(ends, entry, "right")].sheet.name
        return f"row {row_numbers[entry]}" + (f" of {sheet}" if several else "")

    cells = {name: np.concatenate([table.cells[name] for table in tables]) for name in names}
    return cells, row_numbers, place


def by_table(
    tables: list[Table], place: Place, parse: Callable[[Table, Place], dict[str, Numbers]]
) -> dict[str, Numbers]:
    """The tables' numbers end to end. Each sheet or file has its own decimal mark."""

    def of_table(table: Table, start: int) -> dict[str, Numbers]:
        return parse(table, lambda entry: place(start + entry))

    parts = list(map(of_table, tables, np.cumsum([0, *(len(table.rows) for table in tables)])))
    return {name: Numbers.joined(part[name] for part in parts) for name in parts[0]}


def _parsed(
    tables: list[Table], uncensored: list[str], options: Options, place: Place, notes: list[str]
) -> dict[str, Numbers]:
    """The readings and the `uncensored` columns."""
    value, flag = options.columns.value, options.qualifier

    def of_table(table: Table, here: Place) -> dict[str, Numbers]:
        cells = table.cells[value]
        ended = each(lambda cell: censoring.says_failed(cell) or says_withdrawn(cell), cells, bool)
        cells = np.where(ended, "", cells)
        cells = censoring.with_words(cells, table.cells[flag]) if flag else cells
        below = each(censoring.limit_named, cells) != ""
        limits = censoring.worded_limits(cells, options, here, notes)
        columns = {value: np.where(below, "", cells)} | {n: table.cells[n] for n in uncensored}
        found = parsed_together(columns, table.sheet.delimiter, options.decimal, here, notes)
        found[value].values[below], found[value].censored[below] = limits[below], -1
        return found

    parsed = by_table(tables, place, of_table)
    for name in uncensored:
        if (rows := np.flatnonzero(parsed[name].censored)).size:
            raise InputError(
                f"Column {name!r} has a limit in {place(rows[0])}. Only readings can be censored."
            )
    return parsed


def _specimens(rows: Rows, sd: Array, count: Array) -> Rows:
    """For a table of means: a row a specimen, at normal scores with the given mean and sd."""
    measured = ~np.isnan(rows.value)
    for bad, problem in (
        (~(count >= 1) | (count % 1 != 0), "needs a whole count of at least 1"),
        (~(sd >= 0) & ((count > 1) | (sd < 0)), "needs a standard deviation of at least 0"),
        (rows.censored != 0, "has a limit in place of a mean"),
    ):
        if (bad := bad & measured).any():
            raise InputError(f"The mean in {rows.place(int(bad.argmax()))} {problem}.")
    if count[measured].sum() > MOST_READINGS:
        raise InputError(f"The counts add up to more than the limit of {MOST_READINGS:,} readings.")
    count = np.where(measured, count, 1).astype(int)
    row = np.repeat(np.arange(len(count)), count)
    rank = np.arange(len(row)) - (np.cumsum(count) - count)[row]
    scores = special.ndtri((rank + 0.5) / count[row])
    size = np.sqrt(np.bincount(row, scores**2) / np.maximum(count - 1, 1))
    spread = np.where(count > 1, sd / np.where(count > 1, size, 1), 0)
    return replace(rows.take(row), value=rows.value[row] + spread[row] * scores)


def _check_sheets_differ(rows: Rows, source: Array, readings: Array, options: Options) -> None:
    """Refuse sheets that repeat each other's units, or that hold different quantities."""
    keys = [rows.time, *rows.stress.values(), *(rows.labels[n].codes for n in options.factors)]
    entries = pd.DataFrame(dict(enumerate(keys))).assign(sheet=source)[rows.time > 0]
    alike = list(range(len(keys)))
    if unit := rows.labels.get(options.columns.unit or ""):
        own = entries.assign(unit=unit.codes[rows.time > 0]).drop_duplicates()
        if (twice := own.duplicated([*alike, "unit"])).any():
            raise InputError(
                f"Unit {unit[twice.idxmax()]} at the time and stress of "
                f"{rows.place(twice.idxmax())} is in another sheet or file too. If one is a copy "
                "or of another quantity, name the other in `sheet`; if they are different units, "
                "relabel them."
            )
    shared = entries.index[entries.groupby(alike).sheet.transform("nunique") > 1]
    if rows.sheet is not None and len(shared) > len(entries) / 2:
        sizes = pd.Series(rows.value[shared]).groupby(source[shared]).median().abs()
        if sizes.max() > 2 * sizes.min() and quantities.far_apart(source[shared], readings[shared]):
            raise InputError(
                f"The readings of {some(pd.unique(each(label, rows.sheet[shared])))} are far apart "
                "at the same times and stresses, as if of different quantities. Read one at a "
                "time, with `sheet`."
            )


def temperature_scale(name: str, unit: str, tables: list[Table]) -> str | None:
    """The temperature scale that a stress's header, row of units and cells agree on."""
    stated = {scale_in(name), _SCALE_OF.get(unit), *(t.scales.get(name) for t in tables)}
    scales = sorted(filter(None, stated))
    if len(scales) > 1:
        raise InputError(
            f"Stress {name!r} is written on scale {' and on scale '.join(scales)}. Make its "
            "header and its cells agree."
        )
    return scales[0] if scales else None
