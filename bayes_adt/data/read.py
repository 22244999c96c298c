"""`read`: files or a DataFrame of readings become `Data`."""

import datetime
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayes_adt.data.assemble import Rows, assemble
from bayes_adt.data.blocks import SERIES, has_series, sheet_table
from bayes_adt.data.clean import clean_rows
from bayes_adt.data.dataset import Columns, Data
from bayes_adt.data.dates import elapsed_seconds, is_date
from bayes_adt.data.header import NoTable
from bayes_adt.data.labels import Labels
from bayes_adt.data.numbers import SECONDS, unit_of
from bayes_adt.data.options import Options, check_kind, key, listed
from bayes_adt.data.parse import elapsed_times, one_unit, parse_columns
from bayes_adt.data.sheet import Sheet
from bayes_adt.data.sources import file_sheets, frame_sheet, read_bytes
from bayes_adt.data.table import Table
from bayes_adt.data.words import scale_in
from bayes_adt.errors import InputError, one_of, some

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
MOST_READINGS = 10_000_000
_SCALE_OF = {"°C": "C", "°F": "F", "K": "K"}


def read(
    source: Source | Sequence[Source],
    *,
    time: str,
    value: str,
    unit: str | None = None,
    stress: str | Sequence[str] | None = (),
    batch: str | None = None,
    factors: str | Sequence[str] | None = (),
    layout: str | None = None,
    sheet: str | Sequence[str] | None = (),
    levels: Mapping[str, Mapping[str, float]] | None = None,
    ignore: Sequence[str] | None = (),
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    time_unit: str | None = None,
    start: str | datetime.date | None = None,
    day_first: bool | None = None,
    step_stress: bool | None = None,
    detection_limit: float | None = None,
    quantitation_limit: float | None = None,
) -> Data:
    """Read degradation readings from CSV, TSV, xlsx, xls or ods files, or from a DataFrame.

    Printing the result shows what was read, and what was left out and why. The options after
    `factors` are needed only where a file is ambiguous, and then the error names the one to set.

    Parameters
    ----------
    time, value, unit, stress, batch
        Column names. Leave `unit` out for a destructive test. In a wide table, the names that
        are not columns just name the things spread across it.
    factors
        Columns of labels that sort the units into groups, such as a supplier. A unit has one
        level of each, and numbers are read as labels too.
    layout
        "long", "unit_columns" or "time_columns".
    sheet
        The sheets to read. By default, all visible ones that have the columns.
    levels
        For a sheet or file with no stress column, its levels: `{"Oven A": {"celsius": 85}}`.
    ignore
        Columns of a wide table that hold no readings.
    encoding, delimiter, decimal
        Such as "cp1250", ";" and ",".
    time_unit, start, day_first
        For dates: the unit to count in ("s", "min", "h", "d", "weeks", "months" or "years"); when
        stress began, or "per_unit" for each unit's first row; and whether 01/02 is 1 February.
    step_stress
        Whether a label that appears at several stresses is one unit (True) or several (False).
    detection_limit, quantitation_limit
        The limits, in the readings' unit, that "ND" and that "BLQ" or "<LOQ" lie below.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_adt as adt
    >>> wide = pd.DataFrame({"led": ["007", "008"], "0 h": [812, 790], "500 h": [801, 771]})
    >>> adt.read(wide, unit="led", time="hours", value="lumens").n_readings
    4
    """
    options = Options(
        Columns(time, value, unit, batch), listed("stress", stress), layout,
        {} if levels is None else levels, listed("ignore", ignore), decimal, time_unit, start,
        day_first, step_stress, detection_limit, quantitation_limit, listed("factors", factors),
    )  # fmt: skip
    check_kind("encoding", encoding, str, "a name such as 'cp1252'")
    check_kind("delimiter", delimiter, str, "one character")
    if delimiter and len(delimiter) > 1:
        raise InputError(f"`delimiter` must be one character, not {delimiter!r}.")
    wanted = listed("sheet", sheet)
    try:
        if not wanted and (data := _from_clean_file(source, encoding, delimiter, options)):
            return data
        sheets = _sheets(source, encoding, delimiter, wanted, options)
        return _from_sheets(sheets, options, bool(wanted))
    except MemoryError:
        pass  # Leaving the handler frees what was read.
    raise InputError("The readings do not fit in memory. Thin them out in time.")


def _from_clean_file(
    source: Source | Sequence[Source], encoding: str | None, delimiter: str | None, options: Options
) -> Data | None:
    """None unless the source is one file that needs no interpreting."""
    one = source[0] if isinstance(source, list | tuple) and len(source) == 1 else source
    # What comes through a pipe could not be read a second time.
    if not (isinstance(one, str | os.PathLike) and os.path.isfile(one)):
        return None
    if encoding and encoding.lower() not in ("utf-8", "utf8", "utf-8-sig"):
        return None
    rows = clean_rows(read_bytes(Path(one)), Path(one).name, delimiter, options, MOST_READINGS)
    if rows is None:
        return None
    scales = {name: scale for name in rows.stress if (scale := _scale(name, "", []))}
    data = assemble(rows, options.columns, [], options.step_stress)
    return replace(data, temperature_scales=scales)


def _sheets(
    source: Source | Sequence[Source],
    encoding: str | None,
    delimiter: str | None,
    wanted: list[str],
    options: Options,
) -> list[Sheet]:
    sheets: list[Sheet] = []
    for one in source if isinstance(source, list | tuple) else [source]:
        if isinstance(one, pd.DataFrame):
            sheets.append(
                frame_sheet(one, "the table" if one is source else f"table {len(sheets) + 1}")
            )
        elif isinstance(one, str | os.PathLike):
            sheets += file_sheets(Path(one), encoding, delimiter, options.names, wanted)
        else:
            raise InputError(f"Give a file's path or a DataFrame, not a {type(one).__name__}.")
    titles = [each.name for each in sheets]
    for name in wanted:
        one_of("sheet", name, titles)
    for name in options.levels:
        one_of(
            "sheet or file in `levels`", name, [*titles, *(Path(title).stem for title in titles)]
        )
    return [sheet for sheet in sheets if not wanted or sheet.name in wanted]


def _from_sheets(sheets: list[Sheet], options: Options, all_needed: bool) -> Data:
    tables, refusals = [], []
    notes = [
        f"Sheet {sheet.name!r} is hidden, and is left out. To read it, name it in `sheet`."
        for sheet in sheets
        if sheet.hidden
    ]
    sheets = [sheet for sheet in sheets if not sheet.hidden]
    if (
        not (options.columns.unit or options.layout)
        and SERIES not in map(key, options.names)
        and any(has_series(sheet, options) for sheet in sheets)
    ):
        options = replace(options, columns=replace(options.columns, unit=SERIES))
        notes.append(
            "Each column of readings is taken as a series. If each reading is of another "
            "specimen, set `layout` to 'long'."
        )
    for sheet in sheets:
        try:
            tables.append((sheet, sheet_table(sheet, options)))
        except NoTable as error:
            # A workbook often has a sheet of notes. A text file was named on purpose.
            if all_needed or sheet.delimiter or not sheet.first_row:
                raise InputError(str(error)) from None
            refusals.append(str(error))
            notes.append(f"Sheet {sheet.name!r} is left out. {error}")
    if not tables:
        hidden = [note for note in notes if "is hidden" in note]
        raise InputError(" ".join([*(refusals[:1] or ["There is no table to read."]), *hidden]))
    if (count := sum(len(table.rows) for _, table in tables)) > MOST_READINGS:
        raise InputError(
            f"There are {count:,} readings, and the limit is {MOST_READINGS:,}. Thin "
            "them out in time."
        )
    if len(tables) > 1:
        notes.append(f"Read together: {some((sheet.name for sheet, _ in tables), 20)}.")
    source = np.repeat(np.arange(len(tables)), [len(table.rows) for _, table in tables])
    row_numbers = np.concatenate([table.rows for _, table in tables])

    def place(entry: int) -> str:
        return f"row {row_numbers[entry]}" + f" of {tables[source[entry]][0].name}" * (
            len(sheets) > 1
        )

    names = options.columns
    cells = {n: np.concatenate([t.cells[n] for _, t in tables]) for n in options.names}
    dated = any(map(is_date, pd.unique(cells[names.time])[:50]))
    parsed = parse_columns(
        tables, [names.value, *options.stresses, *[names.time] * (not dated)], options, place, notes
    )
    labels = {
        name: Labels.of(cells[name]) for name in (names.unit, names.batch, *options.factors) if name
    }
    for name in (*options.stresses, *[names.time] * (not dated)):
        if parsed[name].censored.any():
            raise InputError(
                f"Column {name!r} has a limit in "
                f"{place(int(np.abs(parsed[name].censored).argmax()))}. Only readings can be "
                "censored."
            )
    scales = {
        name: one_unit(name, parsed[name], place) for name in (names.value, *options.stresses)
    }
    stress = {name: parsed[name].values for name in options.stresses}
    if dated:
        if options.time_unit is None:
            raise InputError(
                f"Column {names.time!r} holds dates or durations. Set `time_unit`, such "
                "as 'h' or 'd'."
            )
        keys = pd.DataFrame({0: labels[names.unit][:], 1: source}) if names.unit else None
        units = None if keys is None else keys.groupby([0, 1]).ngroup().to_numpy()
        seconds = elapsed_seconds(
            names.time, cells[names.time], place, options.day_first, options.start, units, notes
        )
        times = seconds / SECONDS[unit_of(options.time_unit)]
    else:
        times = elapsed_times(names.time, parsed[names.time], options.time_unit, place)
    rows = Rows(
        times,
        parsed[names.value].values,
        parsed[names.value].censored,
        stress,
        labels.get(names.unit or ""),
        labels.get(names.batch or ""),
        {name: labels[name] for name in options.factors},
        place,
    )
    if len(tables) > 1 and rows.unit is not None:
        entries = pd.DataFrame(dict(enumerate([rows.unit.codes, times, *stress.values(), source])))[
            times > 0
        ].drop_duplicates()
        if (twice := entries.iloc[:, :-1].duplicated()).any():
            raise InputError(
                f"Unit {rows.unit[twice.idxmax()]} at the time and stress of "
                f"{place(twice.idxmax())} is in another sheet or file too. If one is a copy, name "
                "the other in `sheet`; if they are different units, relabel them."
            )
    notes = [note for _, table in tables for note in table.notes] + notes
    data = assemble(rows, names, list(dict.fromkeys(notes)), options.step_stress)
    written = {name: scale for name in stress if (scale := _scale(name, scales[name], tables))}
    counted = (
        replace(
            names,
            time={"h": "hours", "d": "days", "s": "seconds", "min": "minutes"}.get(
                word := unit_of(options.time_unit or ""), word
            ),
        )
        if dated
        else names
    )
    return replace(data, columns=counted, temperature_scales=written)


def _scale(name: str, unit: str, tables: list[tuple[Sheet, Table]]) -> str | None:
    """The temperature scale that a stress's header, row of units and cells agree on."""
    stated = {scale_in(name), _SCALE_OF.get(unit), *(t.scales.get(name) for _, t in tables)}
    scales = sorted(filter(None, stated))
    if len(scales) > 1:
        raise InputError(
            f"Stress {name!r} is written on scale {' and on scale '.join(scales)}. Make its "
            "header and its cells agree."
        )
    return scales[0] if scales else None
