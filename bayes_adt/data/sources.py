"""From a file to grids of cells: encodings, delimiters, workbooks, and the limits on size."""

import codecs
import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.errors import InputError

MOST_BYTES = 500_000_000
MOST_EXPANDED_BYTES = 1_000_000_000
MOST_CELLS = 50_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "cp932",
    "cp936",
    "cp949",
    "cp950",
    "cp850",
    "mac_roman",
)


@dataclass(frozen=True, eq=False)
class Sheet:
    """Cells as they were saved: text, or in a workbook numbers and dates too. Empty is ""."""

    name: str
    cells: Array
    delimiter: str | None = None
    widths: Array | None = None
    """The number of fields in each row of a text file."""
    notes: tuple[str, ...] = ()
    first_row: int = 1
    """The number by which the user knows the first row."""


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size <= MOST_BYTES:
            with path.open("rb") as file:
                if (
                    len(
                        content := file.read(min(path.stat().st_size or MOST_BYTES, MOST_BYTES) + 1)
                    )
                    <= MOST_BYTES
                ):
                    return content
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot open {path}: {getattr(error, 'strerror', None) or error}."
        ) from None
    raise InputError(f"{path.name} is larger than the limit of {MOST_BYTES // 10**6} MB.")


def decode(
    content: bytes, encoding: str | None = None, expected: Sequence[str] = ()
) -> tuple[str, str | None]:
    """The text, and the code page if one had to be chosen. The `expected` words help to choose."""
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8").lstrip("\ufeff"), None
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InputError(f"The file is not text in the encoding {encoding}: {error}.") from None
    pages = list(_CODE_PAGES)
    if re.search(rb"[\x80-\xff]{4}", content[:100_000]):
        # Whole words beyond ASCII are another script, which statistics can tell apart.
        from charset_normalizer import from_bytes

        pages = [
            match.encoding for match in from_bytes(content[:100_000], cp_isolation=pages)
        ] + pages

    def missing(page: str) -> float:
        try:
            start = content.decode(page)[:100_000].casefold()
        except UnicodeError:
            return np.inf
        return sum(word.casefold() not in start for word in expected if not word.isascii())

    page = next((page for page in pages if not missing(page)), None) or min(pages, key=missing)
    return content.decode(page), page


def _delimiter(text: str) -> str:
    """The one that splits the most lines alike. A comma loses ties: it may be a decimal mark."""

    def score(delimiter: str) -> tuple[int, int]:
        try:
            rows = list(
                islice(
                    csv.reader(io.StringIO(text[:200_000], newline=""), delimiter=delimiter), 200
                )
            )
        except csv.Error:
            return 0, 0
        counts = Counter(len(row) for row in rows if len(row) > 1)
        return sum(counts.values()) + max(counts.values(), default=0), delimiter != ","

    best = max("\t;|,", key=score)
    return best if score(best)[0] else ","


def _grid(rows: Sequence[Sequence[Any]], name: str) -> tuple[Array, Array]:
    widths = np.fromiter(map(len, rows), int, len(rows))
    _check_cells(len(rows) * int(widths.max(initial=0)), name)
    cells = np.full((len(rows), widths.max(initial=0)), "", object)
    filled = np.arange(cells.shape[1]) < widths[:, None]
    cells[filled] = np.fromiter((cell for row in rows for cell in row), object, int(widths.sum()))
    return cells, widths


def _check_cells(count: int, name: str) -> None:
    if count > MOST_CELLS:
        raise InputError(
            f"{name} spans {count:,} cells, and the limit is {MOST_CELLS:,}. If the table is "
            "smaller, delete what lies far to its right or below it."
        )


def _text_sheet(
    content: bytes, name: str, encoding: str | None, delimiter: str | None, expected: Sequence[str]
) -> Sheet:
    text, page = decode(content, encoding, expected)
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{name} is neither a text table nor a workbook (xlsx, xls or ods).")
    if stated := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        text, delimiter = text[stated.end() :], delimiter or stated[1]
    delimiter = delimiter or _delimiter(text)
    _check_cells(text.count(delimiter) + max(text.count("\n"), text.count("\r")), name)
    try:
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=delimiter != " "
        )
        rows = list(map(tuple, reader))
    except (csv.Error, TypeError, ValueError) as error:
        raise InputError(
            f"Cannot split {name} into cells: {error}. Look for a stray quotation mark."
        ) from None
    if reader.line_num > len(rows):
        for number, row in enumerate(rows, 1):
            # A remark may hold a line break, but not a whole row of the table.
            if any(
                line.count(delimiter) >= 2 and re.search(r"\d\s*" + re.escape(delimiter), line)
                for cell in row
                for line in cell.splitlines()[1:]
            ):
                raise InputError(
                    f"A quotation mark in row {number} of {name} is not closed, and "
                    "swallows the rows after it."
                )
    note = f"{name} is not UTF-8, and is read as {page}. If labels look wrong, set `encoding`."
    cells, widths = _grid(rows, name)
    return Sheet(name, cells, delimiter, widths, (note,) if page else ())


def _check_workbook(content: bytes, name: str) -> None:
    """The workbook reader fills the rectangle around all cells, so measure that first."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MOST_EXPANDED_BYTES:
            raise InputError(
                f"{name} expands to more than the limit of {MOST_EXPANDED_BYTES // 10**6:,} MB."
            )
        for entry in archive.namelist():
            if entry == "content.xml":
                xml = archive.read(entry)
                # Only a repeat that something follows takes up room.
                used = xml[: xml.rfind(b"office:value-type")]
                rows = sum(
                    int(n)
                    for n in re.findall(
                        rb'rows-repeated="(\d{1,18})"', used.rpartition(b"<table:table ")[2]
                    )
                )
                repeats = re.findall(
                    rb'columns-repeated="(\d{1,18})"[^>]*(?:value-type|/><table:table-cell[^>]*value-type)',
                    xml,
                )
                _check_cells((rows + 1) * max(map(int, repeats), default=1), name)
            elif entry.endswith(".xml") and "sheet" in entry:
                xml = archive.read(entry)
                letters = set(
                    re.findall(
                        rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})\d+"[^>]*[^/]>|<c '
                        rb'r="([A-Z]{1,3})\d+">',
                        xml,
                    )
                )
                last_row = max(
                    map(int, set(re.findall(rb'\br="[A-Z]{1,3}(\d{1,18})"(?:[^>]*[^/])?>', xml))),
                    default=0,
                )
                columns = [
                    sum((c - 64) * 26**k for k, c in enumerate((a or b)[::-1])) for a, b in letters
                ]
                _check_cells(last_row * max(columns, default=0), name)


def _workbook_sheets(content: bytes, name: str) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            _check_workbook(content, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        grids = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in book.sheet_names
        }
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # The reader's Rust panics are no Exception.
        raise InputError(
            f"{name} is a damaged or protected workbook, or none at all: {error}"
        ) from None
    return [Sheet(title, _grid(rows, name)[0]) for title, rows in grids.items() if rows]


def frame_sheet(frame: pd.DataFrame, name: str) -> Sheet:
    """A DataFrame's header is row 0, so that its rows count from 1."""
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    cells = np.empty((len(frame) + 1, frame.shape[1]), object)
    cells[0] = list(frame.columns.to_flat_index())
    cells[1:] = frame.astype(object).where(frame.notna(), "").to_numpy()
    return Sheet(name, cells, first_row=0)


def file_sheets(
    path: Path,
    encoding: str | None = None,
    delimiter: str | None = None,
    expected: Sequence[str] = (),
) -> list[Sheet]:
    """The file's content, not its name, says what it is."""
    content = read_bytes(path)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook_sheets(content, path.name)
    return [_text_sheet(content, path.name, encoding, delimiter, expected)]
