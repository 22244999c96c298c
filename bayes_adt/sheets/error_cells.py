"""A workbook's errors and unworked formulas, which its reader gives as empty cells."""

import io
import re
from collections.abc import Iterator
from xml.etree import ElementTree

Faults = dict[tuple[int, int], str]
"""By row and column, counted from 0, the text that a CSV file would have."""
UNWORKED = "#FORMULA WITH NO VALUE"
"""A program wrote the formula, and no spreadsheet has saved its result."""
_SUSPECT = re.compile(rb"""\st=["']e["']|<(?:\w+:)?f[\s>/]""")


def column_number(letters: bytes) -> int:
    """From 1, for A."""
    return sum((letter - 64) * 26**k for k, letter in enumerate(letters[::-1]))


def _named(parent: ElementTree.Element, name: str) -> Iterator[ElementTree.Element]:
    return (child for child in parent if child.tag.rpartition("}")[2] == name)


def in_xlsx(xml: bytes) -> Faults:
    """Of one sheet."""
    if not _SUSPECT.search(xml):
        return {}
    faults: Faults = {}
    row_number = 0
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        if row.tag.rpartition("}")[2] != "row":
            continue
        row_number = int(row.get("r", row_number + 1))
        column = 0
        for cell in _named(row, "c"):
            letters = cell.get("r", "").rstrip("0123456789")
            column = column_number(letters.encode()) or column + 1
            value = "".join(each.text or "" for each in _named(cell, "v"))
            # A formula may well give empty text.
            unworked = list(_named(cell, "f")) and not value and cell.get("t") != "str"
            if unworked or cell.get("t") == "e":
                faults[row_number - 1, column - 1] = value or UNWORKED
        row.clear()
    return faults


def in_ods_cell(attributes: dict[str, str]) -> str | None:
    if attributes.get("calcext:value-type") == "error":
        return "#ERROR"
    unworked = "table:formula" in attributes and "office:value-type" not in attributes
    return UNWORKED if unworked else None


def in_xls(content: bytes) -> dict[str, Faults]:
    """Of each sheet, by its name."""
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    return {
        sheet.name: {
            (row, column): xlrd.error_text_from_code[cell.value]
            for row in range(sheet.nrows)
            for column, cell in enumerate(sheet.row(row))
            if cell.ctype == xlrd.XL_CELL_ERROR
        }
        for sheet in book.sheets()
    }
