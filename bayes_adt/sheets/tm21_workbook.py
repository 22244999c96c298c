"""The input of PNNL's TM-21 calculator, whose conditions have no names."""

import re
from dataclasses import replace

import numpy as np

from bayes_adt.data.text import key
from bayes_adt.sheets.numbers import is_number
from bayes_adt.sheets.sheet import Sheet, blank

_TITLE = re.compile(r"condition ?\d+")
CONDITIONS = ("celsius", "mA", "units", "failures")
"""What stands below each "Condition", from the top down."""
NOTE = (
    "{} is read as the input of PNNL's TM-21 calculator: below each Condition stand "
    f"{', '.join(CONDITIONS)}. Conditions with no readings are left out."
)


def with_named_conditions(sheet: Sheet) -> Sheet:
    """The sheet in the layout of blocks, if it is such an input; any other unchanged."""
    cells, top = sheet.cells, len(CONDITIONS) + 1
    if len(cells) <= top + 1 or cells.shape[1] < 2 or not is_number(cells[1, 0]):
        return sheet
    starts = [k for k, cell in enumerate(cells[0, :-1]) if _TITLE.fullmatch(key(cell))]
    used = [k for k in starts if not blank(cells[top + 1 :, k : k + 2]).all()]
    if not used or any(key(cells[top, k]) != "hours" for k in used):
        return sheet
    blocks = cells[:, np.ravel([[k, k + 1] for k in used])].copy()
    blocks[0], blocks[1:top, 1::2] = "", cells[1:top, used]
    blocks[1:top, 0::2] = np.array(CONDITIONS, object)[:, None]
    return replace(sheet, cells=blocks, widths=None, notes=(*sheet.notes, NOTE.format(sheet.name)))
