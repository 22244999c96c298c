"""From a file to grids of cells: encodings, delimiters, and the limits on size."""

import codecs
import csv
import io
import os
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayes_adt.errors import InputError, one_of
from bayes_adt.sheets.options import FileOptions
from bayes_adt.sheets.sheet import Sheet, check_cells, grid
from bayes_adt.sheets.tm21_workbook import with_named_conditions
from bayes_adt.sheets.workbooks import workbook_sheets
from bayes_adt.warning import warn

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
MOST_BYTES = 500_000_000
MOST_ROWS = 10_000_200
"""The most readings of a test, with room for titles and notes."""
_SAMPLE = 200_000
"""The characters from which the delimiter is told."""
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_EUROPEAN = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257")
_EAST_ASIAN = ("cp932", "cp936", "cp949", "cp950")
"""Windows code pages, the likeliest first."""


def read_bytes(path: Path) -> bytes:
    try:
        if (size := path.stat().st_size) <= MOST_BYTES:
            with path.open("rb") as file:
                content = file.read((size or MOST_BYTES) + 1)  # A pipe states no size.
            if len(content) <= MOST_BYTES:
                return content
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot open {path}: {reason}.") from None
    raise InputError(f"{path.name} is larger than the limit of {MOST_BYTES // 10**6} MB.")


def _nearly_utf8(content: bytes) -> str | None:
    """UTF-8 text with a few stray bytes, which are taken as Western letters."""
    text = content.decode("utf-8", "surrogateescape")
    beyond_ascii = re.sub("[\0-\x7f]+", "", text)
    if 2 * len(re.findall("[\udc80-\udcff]", beyond_ascii)) > len(beyond_ascii):
        return None
    stray = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return text.translate(stray)


def _encoding_note(name: str, text: str, page: str, expected: Sequence[str]) -> str:
    """Say how the text was read. A script that no column's name confirms is a warning too."""
    if page == "utf-8":
        return (
            f"{name} is UTF-8 but for stray bytes, which are read as cp1252. If labels look "
            "wrong, save it again or set `encoding`."
        )
    word = re.search(r"\w{0,10}[^\0-\x7f]\w{0,10}", text[:100_000])
    example = f", as in {word[0]!r}" if word else ""
    note = (
        f"{name} is not UTF-8, and is read as {page}{example}. If labels look wrong, set "
        "`encoding`."
    )
    if page != "cp1252" and all(each.isascii() for each in expected):
        warn([note], depth=4)
    return note


def decode(
    content: bytes, encoding: str | None = None, expected: Sequence[str] = ()
) -> tuple[str, str | None]:
    """The text, and the code page if one had to be chosen. The `expected` words help to choose."""
    encoding = encoding or next((name for mark, name in _BOMS if content.startswith(mark)), None)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8").lstrip("\ufeff"), None
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InputError(
                f"The file is not text in the encoding {encoding}: {error}. Save it again, "
                "or set `encoding`."
            ) from None
    if (mended := _nearly_utf8(content)) is not None:
        return mended, "utf-8"
    pages, sample = [*_EUROPEAN, *_EAST_ASIAN, "cp850", "mac_roman"], content[:100_000]
    if re.search(rb"[\x80-\xff]{4}", sample):
        # Whole words beyond ASCII are another script, which statistics can tell apart.
        from charset_normalizer import from_bytes

        pages = [match.encoding for match in from_bytes(sample, cp_isolation=pages)] + pages
        # Chinese bytes also decode as Korean, but into a mix of scripts that Korean never has.
        if pages[0] == "cp949" and re.search("[\u4e00-\u9fff]", sample.decode("cp949", "ignore")):
            pages.insert(0, "cp936")

    # Each East Asian code page has its own bytes for a degree sign.
    signs = ("°C", "°F", "(℃)")
    pages = [page for page in _EAST_ASIAN if any(s.encode(page) in head for s in signs)] + pages

    def missing(page: str) -> float:
        try:
            start = content.decode(page)[:100_000].casefold()
        except UnicodeError:
            return np.inf
        return sum(word.casefold() not in start for word in expected if not word.isascii())

    page = next((page for page in pages if not missing(page)), None) or min(pages, key=missing)
    return content.decode(page), page


def delimiter_of(text: str) -> str:
    """The one that splits the most lines alike. A comma loses ties: it may be a decimal mark."""

    def score(delimiter: str) -> tuple[int, int]:
        reader = csv.reader(io.StringIO(text[:_SAMPLE], newline=""), delimiter=delimiter)
        try:
            counts = Counter(len(row) for row in islice(reader, 200) if len(row) > 1)
        except csv.Error:
            return 0, 0
        return sum(counts.values()) + max(counts.values(), default=0), delimiter != ","

    best = max("\t;|,", key=score)
    return best if score(best)[0] else ","


def check_size(lines: int, delimiters: int, name: str) -> None:
    if lines > MOST_ROWS:
        raise InputError(
            f"{name} has {lines:,} rows, and the limit is {MOST_ROWS // 10**6} million. Thin the "
            "readings out in time."
        )
    check_cells(delimiters + lines, name)


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def text_sheet(
    content: bytes, name: str, encoding: str | None, delimiter: str | None, expected: Sequence[str]
) -> Sheet:
    text, page = decode(content, encoding, expected)
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{name} is neither a text table nor a workbook (xlsx, xls or ods).")
    if stated := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        text, delimiter = text[stated.end() :], delimiter or stated[1]
    delimiter = delimiter or delimiter_of(text)
    check_size(text.count("\n") or text.count("\r"), text.count(delimiter), name)
    try:
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=delimiter != " "
        )
        rows = list(map(tuple, reader))
    except (csv.Error, TypeError, ValueError) as error:
        raise InputError(
            f"Cannot split {name} into cells: {error}. Look for a stray quotation mark."
        ) from None
    # A remark may hold a line break, but not a whole row of the table.
    for number, row in enumerate(rows if reader.line_num > len(rows) else (), 1):
        for line in (line for cell in row for line in cell.splitlines()[1:]):
            if line.count(delimiter) >= 2 and re.search(r"\d\s*" + re.escape(delimiter), line):
                raise InputError(
                    f"A quotation mark in row {number} of {name} is not closed, and "
                    "swallows the rows after it."
                )
    cells, widths = grid(rows, name)
    notes = (_encoding_note(name, text, page, expected),) if page else ()
    return Sheet(name, cells, delimiter, widths, notes)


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
    wanted: Sequence[str] = (),
) -> list[Sheet]:
    """The file's content, not its name, says what it is."""
    content = read_bytes(path)
    if is_workbook(content):
        sheets = workbook_sheets(content, path.name, wanted)
    else:
        sheets = [text_sheet(content, path.name, encoding, delimiter, expected)]
    return list(map(with_named_conditions, sheets))


def sheets_of(
    source: Source | Sequence[Source], file: FileOptions, expected: Sequence[str] = ()
) -> list[Sheet]:
    """Every sheet of some files and DataFrames. The `expected` headers help to tell encodings."""
    sheets: list[Sheet] = []
    for one in source if isinstance(source, list | tuple) else [source]:
        if isinstance(one, pd.DataFrame):
            check_size(len(one), 0, "The table")
            title = "the table" if one is source else f"table {len(sheets) + 1}"
            sheets.append(frame_sheet(one, title))
        elif isinstance(one, str | os.PathLike):
            sheets += file_sheets(Path(one), file.encoding, file.delimiter, expected, file.sheets)
        else:
            raise InputError(f"Give a file's path or a DataFrame, not a {type(one).__name__}.")
    for name in file.sheets:
        one_of("sheet", name, [each.name for each in sheets])
    return sheets
