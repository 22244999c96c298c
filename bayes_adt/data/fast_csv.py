"""The fast way through a clean text table: one header, then rows of plain numbers and labels.

Nothing is interpreted here. A file for which the careful reader might have a note, an error or
another answer is declined, and the careful reader then reads it.
"""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.assemble import Rows
from bayes_adt.data.dates import dates_in
from bayes_adt.data.labels import Labels
from bayes_adt.data.numbers import LARGEST, MISSING, Column, Numbers, is_number, points_are_usual
from bayes_adt.data.options import Options, key
from bayes_adt.data.parse import elapsed_times
from bayes_adt.data.quantities import names_quantities
from bayes_adt.data.sheet import Sheet
from bayes_adt.data.sources import check_size, is_workbook, text_sheet, utf8_delimiter
from bayes_adt.data.table import MOSTLY_BLANK, is_summary
from bayes_adt.errors import InputError
from bayes_adt.parallel import in_threads

_HEAD_BYTES = 20_000
"""The careful reader splits this much, for the header and the decimal mark."""
_WINDOW = 60_000
"""A line of two such windows may hold a cell that is too long for the careful reader."""
_PIECE_BYTES = 1_000_000
_LONGEST_LABEL = 256
_FLAGS = re.compile(
    rb"[<>\xe2]|(?<![a-z\d])(?:n[./]?[dq]|b[dlq]|[lg]t|l?lo[dq]|not det|below)", re.I
)
_MIXER = 6_364_136_223_846_793_005
_EMPTY = sorted({case(word) for word in MISSING for case in (str.lower, str.upper)} | {"NaN"})
# Before 3.1, pandas may by default differ from Python's `float` in the last digit.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


class _NotClean(Exception):
    """The file needs the careful reader."""


def _require(condition: object) -> None:
    if not condition:
        raise _NotClean


@dataclass(frozen=True)
class _Form:
    """How a file is written."""

    delimiter: str
    width: int
    at: Mapping[str, int]
    """The place of each named column."""
    decimal: str | None
    """None if nothing shows it, so that only whole numbers are safe."""
    label_bytes: int
    """The room for a label: a multiple of 8."""


def clean_rows(
    content: bytes, name: str, delimiter: str | None, options: Options, most: int
) -> Rows | None:
    """The rows of a UTF-8 file in the long layout; None unless it is clean and within `most`."""
    try:
        _require(options.layout in (None, "long") and not options.levels)
        _require(not options.select and not options.beside_readings)
        # An error is left to the careful reader, which may find another first.
        form = _form(content, name, delimiter, options)
        count = _count_rows(content, name, form)
        _require(0 < count <= most)
        pieces = list(in_threads(partial(_split, content, form, options), _spans(content)))
        _require(sum(map(len, pieces)) == count)
        return _rows(pieces, form, options)
    except (_NotClean, InputError, ValueError, OverflowError):
        return None


def _form(content: bytes, name: str, delimiter: str | None, options: Options) -> _Form:
    # Other encodings are a matter of judgement, and of notes.
    _require(content.isascii() or content.decode("utf-8"))
    _require(b"\0" not in content and not is_workbook(content))
    delimiter = delimiter or utf8_delimiter(content)
    _require(delimiter in (",", ";", "\t", "|"))
    head = content[: content.find(b"\n", _HEAD_BYTES) + 1 or None]
    _require(b"sep=" not in head[:10])
    sheet = text_sheet(head, name, "utf-8", delimiter, ())
    _require(sheet.cells.size)
    keys = [key(cell) for cell in sheet.cells[0]]
    _require(keys[-1] and all(keys.count(key(each)) == 1 for each in options.names))
    # Such a header could be mistaken for a row, and a row for a repeated header.
    _require(not any(map(is_number, sheet.cells[0])))
    at = {each: keys.index(key(each)) for each in options.names}
    if unused := [cell for k, cell in enumerate(keys) if k not in at.values()]:
        # Another column may hold flags, or tell quantities apart.
        _require(not any(map(names_quantities, unused)))
        _require(not _FLAGS.search(content, content.find(b"\n")))
    decimal = _decimal(sheet, at, options)
    _require(decimal != delimiter)
    labelled = [k for each, k in at.items() if each not in _numeric(options)]
    longest = max((len(cell.encode()) for cell in sheet.cells[1:, labelled].ravel()), default=0)
    return _Form(delimiter, len(keys), at, decimal, 8 * ((longest + 12) // 8))


def _numeric(options: Options) -> list[str]:
    return [options.columns.time, options.columns.value, *options.stresses]


def _decimal(head: Sheet, at: Mapping[str, int], options: Options) -> str | None:
    """The mark that the careful reader takes for every column, if no cell has the other."""
    if options.decimal:
        return options.decimal
    columns = [Column(name, head.cells[1:, at[name]], str) for name in _numeric(options)]
    usual = "." if points_are_usual(head.delimiter) else None
    return next((mark for column in columns for mark in column.marks), usual)


def _count_rows(content: bytes, name: str, form: _Form) -> int:
    """Every line must have as many cells as the header, and no quotation may span cells."""
    delimiter = form.delimiter.encode()
    others = bytes(set(range(256)) - set(delimiter + b'"\r\n\x1a'))
    frame = content.translate(None, others).replace(b'""', b"")
    end = b"\r\n" if b"\r" in frame else b"\n"
    _require(end == b"\n" or content.count(end) == frame.count(b"\r"))
    check_size(frame.count(b"\n"), frame.count(delimiter), name)
    tail = content[-_WINDOW:]
    ends = tail.count(b"\n", len(tail.rstrip(b"\r\n")))
    line = delimiter * (form.width - 1)
    count = frame.count(b"\n") - ends
    _require(frame == (line + end) * count + line + end * ends)
    starts = range(0, len(content) - _WINDOW, _WINDOW)
    _require(all(content.find(b"\n", start, start + _WINDOW) >= 0 for start in starts))
    return count


def _spans(content: bytes) -> list[slice]:
    """Pieces for the threads. Each begins with the header, or with the end of the line before."""
    end = max(len(content) - _WINDOW, 0) + len(content[-_WINDOW:].rstrip(b"\r\n"))
    breaks = {content.find(b"\n", k, end) for k in range(_PIECE_BYTES, end, _PIECE_BYTES)}
    starts = [0, *sorted(each for each in breaks if each > content.find(b"\n"))]
    return [slice(a, b + 1) for a, b in pairwise([*starts, end - 1])]


def _split(content: bytes, form: _Form, options: Options, span: slice) -> pd.DataFrame:
    """The named columns, and the first, in which a row may call itself a total."""
    numeric, piece = [form.at[name] for name in _numeric(options)], content[span]
    labelled = set(form.at.values()) - set(numeric)
    table = pd.read_csv(
        io.BytesIO(piece),
        sep=form.delimiter,
        header=None,
        skiprows=1,
        names=range(form.width),
        usecols=sorted({0, *form.at.values()}),
        dtype=dict.fromkeys(labelled, f"S{form.label_bytes}"),
        keep_default_na=False,
        na_values=dict.fromkeys(numeric, _EMPTY),
        decimal=form.decimal or ".",
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
        **_EXACT,
    )
    if any(_words(table[k], form.label_bytes).view("u1")[:, -1].any() for k in labelled):
        # A label that fills its room may have been cut.
        _require(form.label_bytes < _LONGEST_LABEL)
        return _split(content, replace(form, label_bytes=2 * form.label_bytes), options, span)
    # As a whole number, -0 would lose its sign.
    if any(table[k].dtype.kind == "i" and not table[k].all() for k in numeric):
        mark = re.escape(form.decimal or ".").encode()
        _require(not re.search(rb"-0(?<!\w-0)0*(?!\d|%b)" % mark, piece))
    return table


def _numbers(pieces: list[pd.Series], form: _Form) -> Array:
    _require(all(each.dtype.kind in ("if" if form.decimal else "i") for each in pieces))
    values = np.concatenate(pieces, dtype=float)
    _require(not np.any(np.abs(values) > LARGEST))
    return values


def _words(cells: Array | pd.Series, size: int) -> Array:
    """Labels of `size` bytes as rows of whole numbers, which are far quicker to tell apart."""
    return np.ascontiguousarray(cells, f"S{size}").view(np.int64).reshape(len(cells), -1)


def _labels(pieces: list[pd.Series]) -> Labels:
    cells = np.concatenate([np.asarray(each, bytes) for each in pieces])
    words = _words(cells, -(-cells.itemsize // 8) * 8)
    mixed = words @ _MIXER ** np.arange(1, words.shape[1] + 1)
    # Left to itself, pandas makes a table with room for every row, which is slow to fill.
    codes, distinct = pd.factorize(mixed, size_hint=1000)
    rows = np.empty(len(distinct), int)
    rows[codes] = np.arange(len(codes))
    # Two labels could have been mixed into one number.
    _require(all(np.array_equal(each[rows][codes], each) for each in words.T))
    return Labels.coded(codes, np.array([each.decode() for each in cells[rows].tolist()], object))


def _rows(pieces: list[pd.DataFrame], form: _Form, options: Options) -> Rows:
    def place(entry: int) -> str:
        return f"row {entry + 2}"

    names, count = options.columns, sum(map(len, pieces))
    columns = {name: [each[k] for each in pieces] for name, k in form.at.items()}
    numbers = {name: _numbers(columns[name], form) for name in _numeric(options)}
    labels = {name: _labels(cells) for name, cells in columns.items() if name not in numbers}
    first = [each.names for name, each in labels.items() if not form.at[name]]
    for cells in first or [each[0].unique() for each in pieces if each[0].dtype.kind not in "if"]:
        _require(not any(map(is_summary, cells)))
    _require(not np.isnan(numbers[names.time]).any())
    _require(all(np.isnan(numbers[name]).mean() < MOSTLY_BLANK for name in options.stresses))
    _require(not any(each.empty.any() for each in labels.values()))
    _require(not dates_in(names.time, numbers[names.time]))
    exact = np.zeros(count, int)
    bare = Numbers(numbers[names.time], exact, np.broadcast_to(np.array("", object), count))
    return Rows(
        elapsed_times(names.time, bare, options.time_unit, place),
        numbers[names.value],
        exact,
        {name: numbers[name] for name in options.stresses},
        labels.get(names.unit or ""),
        labels.get(names.batch or ""),
        {name: labels[name] for name in options.factors},
        place,
        np.arange(count) + 2,
    )
