"""Finding a table's header, and what its names say."""

import difflib
import re
from typing import Any

from bayes_adt.backend import Array
from bayes_adt.data.dates import is_date
from bayes_adt.data.numbers import is_number, tidy
from bayes_adt.data.options import Options, key, label
from bayes_adt.data.sheet import Sheet, blank
from bayes_adt.data.words import means_time_zero
from bayes_adt.errors import InputError, unknown

SEARCHED_ROWS = 200


class NoTable(InputError):
    """The sheet lacks a needed column. Another sheet may be the one meant."""


def time_in(header: Any) -> Any:
    """The time in a header such as "168", "168 h", "t=168" or a date; or None."""
    if is_date(header) or is_number(header):
        return header
    if means_time_zero(header):
        return 0
    found = re.fullmatch(
        r"(?:t|time|after|at|h|hours?|days?|weeks?|months?|years?|cycles?)[\s_=]*(\d.*)",
        tidy(header),
        re.IGNORECASE,
    )
    return found[1] if found and is_number(found[1]) else None


def _layout(keys: list[str], cells: Array, options: Options) -> str | None:
    """The layout that this row would be the header of."""
    names = options.columns
    time, value, unit = (
        name is not None and key(name) in keys for name in (names.time, names.value, names.unit)
    )
    others = [k for k in keys if k and k not in map(key, options.names)]
    # A near miss is a misspelt name in a long table, not the sign of a wide one.
    near = any(
        difflib.get_close_matches(key(n), others, 1, 0.9)
        for n in (names.value, names.unit)
        if n and not re.search(r"\d", "".join(others))
    )
    fits = {
        "long": time and value,
        "time_columns": not time
        and (unit or not names.unit)
        and sum(time_in(c) is not None for c in cells) > 1
        and any(key(n) in keys for n in options.names),
        "unit_columns": time
        and not value
        and bool(options.layout or (names.unit and not unit and len(others) > 2 and not near)),
    }
    return next(
        (name for name, fit in fits.items() if fit and options.layout in (None, name)), None
    )


def find_header(sheet: Sheet, options: Options) -> tuple[int, str]:
    best: list[str] = []
    wanted = {key(name) for name in options.names}
    for row, cells in enumerate(sheet.cells[:SEARCHED_ROWS]):
        keys = [key(cell) for cell in cells]
        if layout := _layout(keys, cells, options):
            return row, layout
        words = [label(cell) for cell in cells if key(cell) and not is_number(cell)]
        best = max(best, words, key=lambda found: (len(wanted & set(map(key, found))), len(found)))
    if not sheet.cells.size or blank(sheet.cells).all():
        raise NoTable(f"{sheet.name} is empty.")
    absent = next(
        (name for name in options.names if key(name) not in map(key, best)), options.columns.time
    )
    raise NoTable(f"In {sheet.name}: {unknown('column', absent, [word[:60] for word in best])}")


def position(name: str, header: Array) -> int | None:
    found = [k for k, cell in enumerate(header) if key(cell) == key(name)]
    exact = [k for k in found if label(header[k]) == name.strip()]
    if len(exact or found) > 1:
        raise InputError(f"Two columns are named {name!r}. Rename the one that is not meant.")
    return next(iter(exact or found), None)
