"""From the cells of the tables that were found to `Data`."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Columns, Data
from bayes_adt.data.failure_data import FAILED
from bayes_adt.data.text import label
from bayes_adt.data.units import TIME_NAMES, is_swing, scale_in, seconds_in, unit_of
from bayes_adt.errors import InputError, OpenChoice, some
from bayes_adt.readers import censoring, quantities, unused
from bayes_adt.readers.assemble import Rows, assemble
from bayes_adt.readers.options import Options
from bayes_adt.readers.status import outcomes, says_withdrawn
from bayes_adt.readers.table import Table
from bayes_adt.sheets.labels import Labels
from bayes_adt.sheets.numbers import Numbers, one_unit, parsed_together
from bayes_adt.sheets.sheet import MOST_READINGS, Place, each
from bayes_adt.sheets.times import as_dates, dates_in, elapsed_seconds, elapsed_times, is_date

_SCALE_OF = {"°C": "C", "°F": "F", "K": "K"}
_MEANS_NOTE = (
    "Each mean stands for as many specimens as its count, with just its mean and sd: all that a "
    "normal model would use of them. They count as independent. If the same units were read each "
    "time, their own readings tell more."
)


def data_from(tables: list[Table], options: Options, notes: list[str], several: bool) -> Data:
    """`several` says whether a row's place needs its sheet's name."""
    names, tables = options.columns, quantities.one_quantity(tables, options)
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

    own_unit = labels[names.unit].codes * len(tables) + source if names.unit else 0 * source
    times, names = _times(
        cells[names.time], parsed.get(names.time), own_unit, options, place, notes
    )

    values, censored, _ = parsed[names.value]
    stress = {name: parsed[name].values for name in options.stresses}
    rows = Rows(
        times, values, censored, stress, labels, failed, place, row_numbers, None, withdrawn
    )
    choices = _open_choices(tables, rows, options)
    if len(tables) > 1:
        rows = replace(rows, sheet=np.array([each.sheet.name for each in tables], object)[source])
        _check_sheets_differ(rows, source, cells[names.value], options)
    if options.sd and options.count:
        rows = _specimens(rows, parsed[options.sd].values, parsed[options.count].values)
        notes.append(_MEANS_NOTE)
    scales = {
        n: scale for n in options.stresses if (scale := temperature_scale(n, units[n], tables))
    }
    options = replace(options, columns=names)
    return assemble(rows, options, list(dict.fromkeys(notes)), scales, choices)


def _times(
    cells: Array,
    numbers: Numbers | None,
    unit: Array,
    options: Options,
    place: Place,
    notes: list[str],
) -> tuple[Array, Columns]:
    """The elapsed times, from bare `numbers` or else from dates; and the columns' names."""
    names, time_unit, form = options.columns, options.file.time_unit, None
    if numbers is not None:
        form = None if numbers.units.any() else dates_in(names.time, numbers.values)
        if form is None:
            times, own = elapsed_times(names.time, numbers.values, numbers.units, time_unit, place)
            return times, names.counting_in(own)
        cells = as_dates(numbers.values, form)
        notes.append(f"Column {names.time!r} is read as {form}.")
    if time_unit is None:
        otherwise = " If they are elapsed times, name their unit in the header, as in 'hours'."
        raise InputError(
            f"Column {names.time!r} holds {form or 'dates or durations'}. Set `time_unit`, such "
            f"as 'h' or 'd'.{otherwise if form else ''}"
        )
    word = unit_of(time_unit)
    day_first = options.file.day_first
    seconds = elapsed_seconds(names.time, cells, unit, options.start, day_first, place, notes)
    return seconds / seconds_in(word), replace(
        names, time=TIME_NAMES.get(word, word), time_unit=word
    )


def _open_choices(tables: list[Table], rows: Rows, options: Options) -> list[OpenChoice]:
    cells = unused.unused_cells(tables)
    marked = list(unused.about_marks(cells, bool(options.qualifier), bool(options.status)))
    others = {
        name: Labels.of(column)
        for name, column in cells.items()
        if name not in [choice.column for choice in marked]
        if unused.may_matter_to_readings(name, column)
    }
    return [*marked, *about_unused(others, rows, options)]


def about_unused(others: Mapping[str, Labels], rows: Rows, options: Options) -> list[OpenChoice]:
    if not others:
        return []
    unit = rows.labels.get(options.columns.unit or "")
    groups = [labels.codes for labels in rows.labels.values() if labels is not unit]
    cell = unused.groups_of([*rows.stress.values(), *groups], len(rows.time))
    units = None if unit is None else unused.groups_of([cell, unit.codes], len(cell))
    return list(unused.beside_readings(others, rows.time, cell, units))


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
        found = parsed_together(columns, table.sheet.delimiter, options.file.decimal, here, notes)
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
    if is_swing(name):
        return None
    stated = {scale_in(name), _SCALE_OF.get(unit), *(t.scales.get(name) for t in tables)}
    scales = sorted(filter(None, stated))
    if len(scales) > 1:
        raise InputError(
            f"Stress {name!r} is written on scale {' and on scale '.join(scales)}. Make its "
            "header and its cells agree."
        )
    return scales[0] if scales else None
