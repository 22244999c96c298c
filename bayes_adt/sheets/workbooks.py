"""The sheets of xlsx, xls and ods files.

The workbook reader fills the rectangle around all of a sheet's cells, and aborts the process if
memory runs out. So each sheet is measured before it is loaded.
"""

import io
import re
import subprocess
import sys
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.errors import InputError
from bayes_adt.sheets import error_cells
from bayes_adt.sheets import sheet as limits
from bayes_adt.sheets.error_cells import Faults
from bayes_adt.sheets.sheet import Sheet, check_cells, grid

MOST_EXPANDED_BYTES = 1_000_000_000


def _local(attributes: dict[str, str]) -> dict[str, str]:
    """XML attributes without their namespaces."""
    return {re.split("[:}]", name)[-1]: value for name, value in attributes.items()}


def _xlsx_span(xml: bytes) -> int:
    """The last filled row times the last filled column, from addresses such as r="AB12"."""
    filled = rb'<(?:\w+:)?c\s(?:[^>]*?\s)?r="%s"(?:[^>]*[^/>])?>'
    columns = map(error_cells.column_number, set(re.findall(filled % rb"([A-Z]{1,7})\d+", xml)))
    rows = map(int, set(re.findall(filled % rb"[A-Z]{1,7}(\d{1,18})", xml)))
    return int(max(rows, default=0) * max(columns, default=0))


def _xlsx_sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, bytes]]:
    """The name and the XML of each."""
    parts = {PurePosixPath(entry).name.lower(): entry for entry in archive.namelist()}
    if "workbook.xml" not in parts:
        return

    def elements(part: str) -> list[dict[str, str]]:
        return [_local(e.attrib) for e in ElementTree.fromstring(archive.read(parts[part])).iter()]

    targets = {
        link["Id"]: PurePosixPath(link["Target"]).name.lower()
        for link in elements("workbook.xml.rels")
        if "Target" in link
    }
    for sheet in elements("workbook.xml"):
        if "name" in sheet and targets.get(sheet.get("id", "")) in parts:
            yield sheet["name"], archive.read(parts[targets[sheet["id"]]])


@dataclass
class _OdsTable:
    name: str
    rows: int = 0
    columns: int = 0
    begin: int = 0
    """The offset in the XML of the first thing inside the table."""
    end: int = 0
    faults: Faults = field(default_factory=dict)


def _ods_tables(xml: bytes) -> list[_OdsTable]:
    parser = expat.ParserCreate()
    tables: list[_OdsTable] = []
    row = column = 0

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        if tag == "table:table":
            tables.append(_OdsTable(attributes.get("table:name", "")))
            row = 0
        elif tables:
            table = tables[-1]
            table.begin = table.begin or parser.CurrentByteIndex
            if tag == "table:table-row":
                row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
            elif tag.endswith("table-cell"):
                if fault := error_cells.in_ods_cell(attributes):
                    table.faults[row - 1, column] = fault
                column += int(attributes.get("table:number-columns-repeated", 1))
                if any("value" in name or "formula" in name for name in attributes):
                    table.rows, table.columns = row, max(table.columns, column)

    def closed(tag: str) -> None:
        if tag == "table:table":
            tables[-1].end = parser.CurrentByteIndex

    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.Parse(xml, True)
    return tables


def _measured(content: bytes, name: str) -> tuple[bytes, dict[str, int], dict[str, Faults]]:
    """A workbook that is safe to open, the cells that each of its sheets spans, and its faults."""
    spans, faults = {}, {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MOST_EXPANDED_BYTES:
            raise InputError(
                f"{name} expands to more than the limit of {MOST_EXPANDED_BYTES // 10**6:,} MB."
            )
        if "content.xml" not in archive.namelist():
            for title, xml in _xlsx_sheets(archive):
                spans[title] = _xlsx_span(xml)
                faults[title] = error_cells.in_xlsx(xml)
            return content, spans, faults
        xml = archive.read("content.xml")
        tables = _ods_tables(xml)
        spans = {table.name: table.rows * table.columns for table in tables}
        faults = {table.name: table.faults for table in tables}
        if not (vast := [t for t in tables if t.rows * t.columns > limits.MOST_CELLS]):
            return content, spans, faults
        # Opening an ods file loads every sheet, wanted or not, so the vast ones are emptied.
        for table in reversed(vast):
            xml = xml[: table.begin] + xml[table.end :]
        safe = io.BytesIO()
        with zipfile.ZipFile(safe, "w") as copy:
            for entry in archive.namelist():
                copy.writestr(entry, xml if entry == "content.xml" else archive.read(entry))
        return safe.getvalue(), spans, faults


def _open_in_subprocess(content: bytes) -> None:
    """A damaged size in an xls file can abort its reader, so another process opens it first."""
    code = (
        "import io, sys; from python_calamine import CalamineWorkbook; "
        "CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))"
    )
    trial = subprocess.run([sys.executable, "-P", "-c", code], input=content, capture_output=True)
    # Status 1 is an ordinary exception, which the real reading will raise again.
    if trial.returncode not in (0, 1):
        raise ValueError("its reader ran out of memory")


def _with_faults(cells: Array, faults: Faults) -> Array:
    if not faults:
        return cells
    whole = np.full(np.maximum(cells.shape, np.max(list(faults), axis=0) + 1), "", object)
    whole[: cells.shape[0], : cells.shape[1]] = cells
    for place, text in faults.items():
        # A reader that does give an error's own text tells more.
        if not str(whole[place]).startswith("#"):
            whole[place] = text
    return whole


def workbook_sheets(content: bytes, name: str, wanted: Sequence[str]) -> list[Sheet]:
    """Every sheet. Only the `wanted` ones, or else the visible ones, have their cells."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    sheets = []
    try:
        spans: dict[str, int] = {}
        if content.startswith(b"PK"):
            content, spans, faults = _measured(content, name)
        else:
            _open_in_subprocess(content)
            faults = error_cells.in_xls(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for about in book.sheets_metadata:
            title, hidden = about.name, about.visible != SheetVisibleEnum.Visible
            if title not in wanted and (wanted or hidden):
                sheets.append(Sheet(title, np.empty((0, 0), object), hidden=hidden))
                continue
            remedy = " If it holds no readings, name the others in `sheet`."
            check_cells(spans.get(title, 0), f"Sheet {title!r} of {name}", remedy)
            if rows := book.get_sheet_by_name(title).to_python(skip_empty_area=False):
                cells = _with_faults(grid(rows, name)[0], faults.get(title, {}))
                sheets.append(Sheet(title, cells))
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # The reader's Rust panics are no Exception.
        raise InputError(
            f"{name} is a damaged or protected workbook, or none at all: {error}"
        ) from None
    return sheets
