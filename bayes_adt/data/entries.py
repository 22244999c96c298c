"""From the cells of the tables that were found to `Data`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data import qualifiers, quantities, summaries
from bayes_adt.data.assemble import Rows, assemble
from bayes_adt.data.dataset import Data
from bayes_adt.data.dates import as_dates, dates_in, elapsed_seconds, is_date
from bayes_adt.data.labels import Labels
from bayes_adt.data.numbers import SECONDS, Numbers, unit_of
from bayes_adt.data.options import Options, key, label
from bayes_adt.data.parse import elapsed_times, one_unit, parse_columns
from bayes_adt.data.sheet import Sheet, each
from bayes_adt.data.table import Table
from bayes_adt.data.words import scale_in
from bayes_adt.errors import InputError, some, warn

MOST_READINGS = 10_000_000
Tables = list[tuple[Sheet, Table]]
Place = Callable[[int], str]
_SCALE_OF = {"°C": "C", "°F": "F", "K": "K"}
_TIME_NAMES = {"h": "hours", "d": "days", "s": "seconds", "min": "minutes"}


def data_from(tables: Tables, options: Options, notes: list[str], several: bool) -> Data:
    """`several` says whether a row's place needs its sheet's name."""
    names, tables = options.columns, _one_quantity(tables, options)
    flagged = [] if options.qualifier else [t.others for _, t in tables]
    warn(cautions := [each for others in flagged for each in qualifiers.unused_flags(others)], 3)
    notes = [*notes, *cautions]
    source = np.repeat(np.arange(len(tables)), [len(table.rows) for _, table in tables])
    titles = np.array([sheet.name for sheet, _ in tables], object)
    numbers = np.concatenate([table.rows for _, table in tables])

    def place(entry: int) -> str:
        return f"row {numbers[entry]}" + f" of {titles[source[entry]]}" * several

    cells = {n: np.concatenate([t.cells[n] for _, t in tables]) for n in options.names}
    said = [cells[name] for name in (names.value, options.qualifier) if name]
    failed = np.any([each(qualifiers.says_failed, column, bool) for column in said], axis=0)
    dated = any(map(is_date, pd.unique(cells[names.time])[:50]))
    parsed = _parsed(tables, cells, options, dated, place, notes)
    labels = {n: Labels.of(cells[n]) for n in (names.unit, names.batch, *options.factors) if n}
    units = {name: one_unit(name, parsed[name], place) for name in (names.value, *options.stresses)}

    bare = not dated and not parsed[names.time].units.any()
    if form := dates_in(names.time, parsed[names.time].values) if bare else None:
        cells[names.time] = as_dates(parsed[names.time].values, form)
        notes.append(f"Column {names.time!r} is read as {form}.")
    if dated or form:
        own = labels[names.unit].codes * len(tables) + source if names.unit else None
        times = _since_start(cells[names.time], form, own, options, place, notes)
        word = unit_of(options.time_unit or "")
        names = replace(names, time=_TIME_NAMES.get(word, word))
    else:
        times = elapsed_times(names.time, parsed[names.time], options.time_unit, place)

    rows = Rows(
        times,
        parsed[names.value].values,
        parsed[names.value].censored,
        {name: parsed[name].values for name in options.stresses},
        labels.get(names.unit or ""),
        labels.get(names.batch or ""),
        {name: labels[name] for name in options.factors},
        place,
        numbers,
        titles[source] if len(tables) > 1 else None,
        failed,
    )
    if len(tables) > 1:
        _check_sheets_differ(rows, source, cells[names.value])
    if options.sd and options.count:
        sd, count = parsed[options.sd].values, parsed[options.count].values
        rows = summaries.specimens(rows, sd, count, MOST_READINGS)
        notes.append(summaries.NOTE)
    notes = [note for _, table in tables for note in table.notes] + notes
    scales = {n: scale for n in options.stresses if (scale := _scale(n, units[n], tables))}
    data = assemble(rows, options.columns, list(dict.fromkeys(notes)), options.step_stress, scales)
    return replace(data, columns=names)


def _one_quantity(tables: Tables, options: Options) -> Tables:
    names = options.columns
    select = {
        next(name for name in options.names if key(name) == key(column)): wanted
        for column, wanted in options.select.items()
    }
    kept = quantities.selected([table for _, table in tables], select)
    for table in kept:
        keys = [table.cells[n] for n in (names.unit, names.time, *options.stresses) if n]
        readings = table.cells[names.value]
        if name := quantities.quantity_column(table.others, readings, keys, bool(names.unit)):
            raise quantities.refusal(name, table.others[name])
    return [
        (sheet, t) for (sheet, _), t in zip(tables, kept, strict=True) if len(t.rows) or not select
    ]


def _parsed(
    tables: Tables,
    cells: dict[str, Array],
    options: Options,
    dated: bool,
    place: Place,
    notes: list[str],
) -> dict[str, Numbers]:
    """The columns of numbers. A word for a failure leaves its cell empty."""
    value, flag = options.columns.value, options.qualifier

    def with_numbers(table: Table) -> Table:
        readings = table.cells[value]
        readings = np.where(each(qualifiers.says_failed, readings, bool), "", readings)
        if flag:
            readings = qualifiers.with_words(readings, table.cells[flag])
        return replace(table, cells=table.cells | {value: readings})

    exact = [*options.stresses, *([] if dated else [options.columns.time])]
    exact += [name for name in (options.sd, options.count) if name]
    plain = [(sheet, with_numbers(table)) for sheet, table in tables]
    parsed = parse_columns(plain, [value, *exact], options, place, notes)
    for name in exact:
        if (limits := parsed[name].censored != 0).any():
            raise InputError(
                f"Column {name!r} has a limit in {place(int(limits.argmax()))}. Only readings can "
                "be censored."
            )
    if flag:
        parsed[value] = qualifiers.qualified(parsed[value], flag, cells[flag], place)
    return parsed


def _since_start(
    dates: Array,
    form: str | None,
    units: Array | None,
    options: Options,
    place: Place,
    notes: list[str],
) -> Array:
    name = options.columns.time
    if options.time_unit is None:
        otherwise = " If they are elapsed times, name their unit in the header, as in 'hours'."
        raise InputError(
            f"Column {name!r} holds {form or 'dates or durations'}. Set `time_unit`, such as 'h' "
            f"or 'd'.{otherwise if form else ''}"
        )
    seconds = elapsed_seconds(name, dates, place, options.day_first, options.start, units, notes)
    return seconds / SECONDS[unit_of(options.time_unit)]


def _check_sheets_differ(rows: Rows, source: Array, readings: Array) -> None:
    """Refuse sheets that repeat each other's units, or that hold different quantities."""
    keys = [rows.time, *rows.stress.values(), *(each.codes for each in rows.factors.values())]
    entries = pd.DataFrame(dict(enumerate(keys))).assign(sheet=source)[rows.time > 0]
    alike = list(range(len(keys)))
    if rows.unit is not None:
        own = entries.assign(unit=rows.unit.codes[rows.time > 0]).drop_duplicates()
        if (twice := own.duplicated([*alike, "unit"])).any():
            raise InputError(
                f"Unit {rows.unit[twice.idxmax()]} at the time and stress of "
                f"{rows.place(twice.idxmax())} is in another sheet or file too. If one is a copy "
                "or of another quantity, name the other in `sheet`; if they are different units, "
                "relabel them."
            )
    shared = entries.index[entries.groupby(alike).sheet.transform("nunique") > 1]
    if rows.sheet is not None and len(shared) > len(entries) / 2:
        medians = pd.Series(rows.value[shared]).groupby(source[shared]).median()
        sizes = medians.abs()
        if sizes.max() > 2 * sizes.min() and quantities.far_apart(source[shared], readings[shared]):
            raise InputError(
                f"The readings of {some(pd.unique(each(label, rows.sheet[shared])))} are far apart "
                "at the same times and stresses, as if of different quantities. Read one at a "
                "time, with `sheet`."
            )


def _scale(name: str, unit: str, tables: Tables) -> str | None:
    """The temperature scale that a stress's header, row of units and cells agree on."""
    stated = {scale_in(name), _SCALE_OF.get(unit), *(t.scales.get(name) for _, t in tables)}
    scales = sorted(filter(None, stated))
    if len(scales) > 1:
        raise InputError(
            f"Stress {name!r} is written on scale {' and on scale '.join(scales)}. Make its "
            "header and its cells agree."
        )
    return scales[0] if scales else None
