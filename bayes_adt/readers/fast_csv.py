"""The fast way through a clean text table: one header, then rows of plain numbers and labels.

Nothing is interpreted here. A file for which the careful reader might have a note, an error or
another answer is declined, and the careful reader then reads it.
"""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from bayes_adt.backend import Array
from bayes_adt.data.text import key, label
from bayes_adt.readers.assemble import POOL, Rows
from bayes_adt.readers.censoring import FAILED_WORDS
from bayes_adt.readers.options import Options
from bayes_adt.readers.quantities import names_quantities
from bayes_adt.readers.table import MOSTLY_BLANK, is_summary
from bayes_adt.readers.unused import may_matter_to_readings
from bayes_adt.sheets.labels import Labels
from bayes_adt.sheets.numbers import LARGEST, POINT_DELIMITERS, Column, is_number
from bayes_adt.sheets.sheet import MISSING, MOST_READINGS
from bayes_adt.sheets.sources import check_size, delimiter_of, is_workbook, read_bytes, text_sheet
from bayes_adt.sheets.times import dates_in, elapsed_times

_HEAD_BYTES = 20_000
"""The careful reader splits this much, for the header and the decimal mark."""
_WINDOW = 60_000
"""A line of two such windows may hold a cell that is too long for the careful reader."""
_BLOCK_BYTES = 1_000_000
_FLAGS = re.compile(
    rb"[<>\xe2]|(?<![a-z\d])(?:n[./]?[dq]|b[dlq]|[lg]t|l?lo[dq]|not det|below)", re.I
)
_FAILURES = re.compile(FAILED_WORDS.pattern.encode(), re.I)
_EMPTY = sorted({case(word) for word in MISSING for case in (str.lower, str.upper)} | {"NaN"})


def _require(condition: object) -> None:
    if not condition:
        raise ValueError("The file needs the careful reader.")


def clean_rows(path: Path, options: Options) -> tuple[Rows, dict[str, Labels]] | None:
    """The rows of a UTF-8 file in the long layout, and the unused columns that may matter.

    None unless it is clean.
    """
    if is_workbook(content := read_bytes(path)):
        return None
    check_size(content.count(b"\n"), 0, path.name)
    try:
        _require(options.layout in (None, "long") and not options.levels)
        _require(not options.select and not options.beside_readings and not options.file.sheets)
        table, others = _table(path, content, options)
        return _rows(table, options), {name: _labels(table[key(name)]) for name in others}
    except (ValueError, OSError):
        # Our own errors too are left to the careful reader, which may find another first.
        return None


def _table(path: Path, content: bytes, options: Options) -> tuple[pa.Table, list[str]]:
    """The first column, the named ones and the unused that may matter, under their names' keys.

    And the names of those unused ones.
    """
    # Other encodings are a matter of judgement, and of notes.
    _require((options.file.encoding or "utf-8").lower() in ("utf-8", "utf8", "utf-8-sig"))
    _require(content.isascii() or content.decode("utf-8"))
    _require(b"\0" not in content and b"sep=" not in content[:10])
    delimiter = options.file.delimiter or delimiter_of(
        content[: 10**6].decode("utf-8-sig", "ignore")
    )
    _require(delimiter in (",", ";", "\t", "|"))
    start = content[: content.find(b"\n", _HEAD_BYTES) + 1 or None]
    head = text_sheet(start, path.name, "utf-8", delimiter, ()).cells
    _require(head.size)
    header, named = list(map(key, head[0])), list(map(key, options.names))
    _require(header[-1] and all(header.count(name) == 1 for name in named))
    # Such a header could be mistaken for a row, and a row for a repeated header.
    _require(not any(map(is_number, head[0])))
    if unused := set(header) - set(named):
        _require(all(header) and len(set(header)) == len(header))
        # Another column may hold flags or failures, or tell quantities apart.
        _require(not any(map(names_quantities, unused)))
        _require(not _FLAGS.search(content, content.find(b"\n")))
        _require(not _FAILURES.search(content, content.find(b"\n")))
    count = _count_rows(content, path.name, delimiter.encode(), len(header))
    _require(0 < count <= MOST_READINGS)

    unused -= set(map(key, options.file.ignore))
    others = [
        label(cells[0])
        for cells in head.T
        if key(cells[0]) in unused and may_matter_to_readings(label(cells[0]), cells[1:])
    ]
    labelled = list(map(key, [*options.labelled, *others]))
    numeric = [name for name in named if name not in labelled]
    shown = (mark for n in numeric for mark in Column(n, head[1:, header.index(n)], str).marks)
    # If nothing shows the mark, only whole numbers are safe, so name one that no cell can hold.
    decimal = options.file.decimal or next(shown, "." if delimiter in POINT_DELIMITERS else "\n")
    _require(decimal != delimiter)
    types = csv.ConvertOptions(
        column_types=dict.fromkeys(numeric, "float64") | dict.fromkeys(labelled, "string"),
        include_columns=list(dict.fromkeys([header[0], *named, *labelled])),
        null_values=_EMPTY,
        decimal_point=decimal,
    )
    reading = csv.ReadOptions(column_names=header, skip_rows=1, block_size=_BLOCK_BYTES)
    # Arrow's threads get the file and not our bytes, to free which they would need Python's lock.
    with pa.OSFile(str(path)) as file:
        table = csv.read_csv(file, reading, csv.ParseOptions(delimiter=delimiter), types, POOL)
    _require(len(table) == count)
    return table, others


def _count_rows(content: bytes, name: str, delimiter: bytes, width: int) -> int:
    """Every line must have as many cells as the header, and no quotation may span cells."""
    others = bytes(set(range(256)) - set(delimiter + b'"\r\n\x1a'))
    skeleton = content.translate(None, others).replace(b'""', b"")
    end = b"\r\n" if b"\r" in skeleton else b"\n"
    _require(end == b"\n" or content.count(end) == skeleton.count(b"\r"))
    check_size(skeleton.count(b"\n"), skeleton.count(delimiter), name)
    line, lines = delimiter * (width - 1), skeleton.rstrip(b"\r\n")
    count = lines.count(b"\n")
    _require(lines == (line + end) * count + line)
    starts = range(0, len(content) - _WINDOW, _WINDOW)
    _require(all(content.find(b"\n", start, start + _WINDOW) >= 0 for start in starts))
    return count


def _numbers(column: pa.ChunkedArray) -> Array:
    values = np.array(column)
    # Arrow also takes words such as "inf" and "-nan" for numbers.
    _require(np.sum(np.abs(values) <= LARGEST) == len(values) - column.null_count)
    return values


def _labels(column: pa.ChunkedArray) -> Labels:
    coded = compute.dictionary_encode(column, memory_pool=POOL).combine_chunks(POOL)
    cells = coded.dictionary.to_numpy(zero_copy_only=False)
    # Unlike the careful reader, Arrow keeps the quotation marks of a cell that begins with a space.
    _require('"' not in "".join(cells))
    return Labels.coded(coded.indices.to_numpy().astype(int), cells)


def _rows(table: pa.Table, options: Options) -> Rows:
    def place(entry: int) -> str:
        return f"row {entry + 2}"

    names, count = options.columns, len(table)
    time, value = _numbers(table[key(names.time)]), _numbers(table[key(names.value)])
    stress = {name: _numbers(table[key(name)]) for name in options.stresses}
    labels = {name: _labels(table[key(name)]) for name in options.labelled}
    if table[0].type == "string":
        # In its first column, a row may call itself a total.
        first = table[0].unique().to_pylist()
        _require(not any(is_summary(cell.strip(' "')) for cell in first))
    _require(not np.isnan(time).any() and not dates_in(names.time, time))
    _require(all(np.isnan(levels).mean() < MOSTLY_BLANK for levels in stress.values()))
    _require(not any("" in each.names for each in labels.values()))
    time, _ = elapsed_times(names.time, time, np.array([""], object), options.file.time_unit, place)
    censored, failed = np.zeros(count, int), np.zeros(count, bool)
    return Rows(time, value, censored, stress, labels, failed, place, np.arange(count) + 2)
