"""`read`: files or a DataFrame of readings become `Data`."""

import datetime
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayes_adt.data.dataset import Columns, Data
from bayes_adt.data.text import key
from bayes_adt.data.units import scale_in
from bayes_adt.errors import InputError, one_of, some
from bayes_adt.readers.assemble import assemble
from bayes_adt.readers.fast_csv import clean_rows
from bayes_adt.readers.layouts import SERIES, has_series, sheet_table
from bayes_adt.readers.options import Options
from bayes_adt.readers.parse import about_unused, data_from
from bayes_adt.readers.table import tables_in
from bayes_adt.sheets.options import FileOptions, listed
from bayes_adt.sheets.sheet import Sheet
from bayes_adt.sheets.sources import Source, sheets_of
from bayes_adt.warning import warn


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
    select: Mapping[str, Any] | None = None,
    qualifier: str | None = None,
    sd: str | None = None,
    count: str | None = None,
    withdrawn: bool | str | Sequence[str] = False,
    status: str | None = None,
    failed: str | int | Sequence[str | int] | None = None,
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
        Columns to pass over. An unused one that could change the answer gets a warning.
    encoding, delimiter, decimal
        Such as "cp1250", ";" and ",".
    time_unit, start, day_first
        The unit of time ("s", "min", "h", "d", "weeks", "months" or "years"), if the file states
        none. For dates also when stress began, or "per_unit" for each unit's first row; and
        whether 01/02 is 1 February.
    step_stress
        Whether a label that appears at several stresses is one unit (True) or several (False).
    detection_limit, quantitation_limit
        The limits, in the readings' unit, that "ND" and that "BLQ" or "<LOQ" lie below.
    select
        The rows to read, by a column's label, as in `{"parameter": "flux"}`.
    qualifier
        A column of flags beside the readings: <, >, ND or <LOQ.
    sd, count
        For a table of means: the columns of their standard deviations and numbers of specimens.
    withdrawn
        The units that were taken out early on purpose; True, for all whose readings end early.
    status, failed
        A column that marks sudden failures, and units taken out; and, unless its words or its
        header tell, the codes in it that mark a failure.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_adt as adt
    >>> wide = pd.DataFrame({"led": ["007", "008"], "0 h": [812, 790], "500 h": [801, 771]})
    >>> adt.read(wide, unit="led", time="hours", value="lumens").n_readings
    4
    """
    options = Options(
        file=FileOptions.among(locals()),
        columns=Columns(time, value, unit, batch),
        stresses=listed("stress", stress),
        factors=listed("factors", factors),
        layout=layout,
        levels={} if levels is None else levels,
        start=start,
        step_stress=step_stress,
        detection_limit=detection_limit,
        quantitation_limit=quantitation_limit,
        select={} if select is None else select,
        qualifier=qualifier,
        sd=sd,
        count=count,
        status=status,
        failed=failed,
    )
    try:
        data = _from_clean_file(source, options) or _from_sheets(_sheets(source, options), options)
        warn(choice.message for choice in data.open_choices)
        return _with_withdrawn(data, withdrawn)
    except MemoryError:
        pass  # Leaving the handler frees what was read.
    raise InputError("The readings do not fit in memory. Thin them out in time.")


def _with_withdrawn(data: Data, withdrawn: bool | str | Sequence[str]) -> Data:
    if withdrawn is False:
        return data
    if withdrawn is True:
        labels = [each for each in data.labels[data.ended_early] if each not in data.failed]
    else:
        labels = listed("withdrawn", withdrawn)
    for each in labels:
        one_of("withdrawn unit", each, data.labels)
    notes = [f"Units that were taken out on purpose: {some(labels)}."] if labels else []
    return replace(data, withdrawn=(*data.withdrawn, *labels), notes=(*data.notes, *notes))


def _from_clean_file(source: Source | Sequence[Source], options: Options) -> Data | None:
    """None unless the source is one file that needs no interpreting."""
    one = source[0] if isinstance(source, list | tuple) and len(source) == 1 else source
    # What comes through a pipe could not be read a second time.
    if not (isinstance(one, str | os.PathLike) and os.path.isfile(one)):
        return None
    if (clean := clean_rows(Path(one), options)) is None:
        return None
    rows, others = clean
    options = replace(options, columns=options.columns.counting_in(options.file.time_unit))
    scales = {name: scale for name in rows.stress if (scale := scale_in(name))}
    data = assemble(rows, options, [], scales, about_unused(others, rows, options))
    # Many repeats may be of other quantities, which only the careful reader can tell.
    repeats = (np.diff(data.unit) == 0) & (np.diff(data.time) == 0)
    return None if repeats.sum() > 0.2 * len(data.time) else data


def _sheets(source: Source | Sequence[Source], options: Options) -> list[Sheet]:
    sheets = sheets_of(source, options.file, options.names)
    titles = [each.name for each in sheets]
    for name in options.levels:
        one_of("sheet or file in `levels`", name, [*titles, *(Path(each).stem for each in titles)])
    return sheets


def _from_sheets(sheets: list[Sheet], options: Options) -> Data:
    notes, shown = [], [sheet for sheet in sheets if not sheet.hidden]
    if (
        not (options.columns.unit or options.layout)
        and SERIES not in map(key, options.names)
        and any(has_series(sheet, options) for sheet in shown)
    ):
        options = replace(options, columns=replace(options.columns, unit=SERIES))
        notes.append(
            "Each column of readings is taken as a series. If each reading is of another "
            "specimen, set `layout` to 'long'."
        )
    tables = tables_in(
        sheets, lambda sheet: sheet_table(sheet, options), options.file.sheets, notes
    )
    return data_from(tables, options, notes, len(options.file.sheets or shown) > 1)
