"""The heading of a logger's export, which may take several rows and repeat a name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.text import key, label
from bayes_adt.data.units import HUMIDITY, scale_in
from bayes_adt.errors import some
from bayes_adt.readers.roles.headers import is_temperature, is_time, says
from bayes_adt.readers.table import SEARCHED_ROWS
from bayes_adt.sheets.numbers import is_number
from bayes_adt.sheets.sheet import Sheet, blank, each
from bayes_adt.sheets.times import is_date

_MOST_HEADING_ROWS = 8


class Channel(NamedTuple):
    """One column."""

    name: str
    titles: list[str]
    """Its cells in the heading, from the top."""
    scale: str | None
    first_cells: Array


@dataclass(frozen=True)
class LogSheet:
    sheet: Sheet
    top: int
    first: int
    """The first row of the heading, and that of the readings."""
    channels: list[Channel]

    def position(self, name: str) -> int | None:
        """Of the column that has this name, or this among its titles. Of two times, the first."""
        named = [k for k, each in enumerate(self.channels) if key(each.name) == key(name)]
        titled = [k for k, each in enumerate(self.channels) if key(name) in map(key, each.titles)]
        if len(titled) == 1 or (titled and is_time(name)):
            return titled[0]
        return named[0] if named and not titled else None

    def headed(self, names: Sequence[str]) -> tuple[Sheet, dict[str, str]]:
        """The sheet with one row of headers, in which the `names` stand; and their scales."""
        places = {name: k for name in names if (k := self.position(name)) is not None}
        if len(set(places.values())) < len(set(names)):
            return self.sheet, {}
        cells = self.sheet.cells.copy()
        headers = ~blank(cells[self.top : self.first]).all(axis=0)
        cells[: self.first] = ""
        cells[self.top, headers] = [f"column {k + 1}" for k in np.flatnonzero(headers)]
        for name, k in places.items():
            cells[self.top, k] = name
        notes = self.sheet.notes
        if below := [row + self.sheet.first_row for row in range(self.top + 1, self.first)]:
            notes += (f"Rows of {self.sheet.name} that are read as its heading: {some(below)}.",)
        scales = {name: scale for name, k in places.items() if (scale := self.channels[k].scale)}
        return replace(self.sheet, cells=cells, notes=notes), scales


def _first_reading(cells: Array) -> tuple[int, int] | None:
    """The first row of a run of stamps with numbers beside them, and the stamps' column."""
    rows = np.flatnonzero(~blank(cells).all(axis=1))
    cells = cells[rows]
    dated = each(is_date, cells, bool)
    numbers = each(is_number, cells, bool) & ~dated
    column = int(dated.sum(axis=0).argmax())
    stamped = dated[:, column] & numbers.any(axis=1)
    for k in np.flatnonzero(stamped[:-1] & stamped[1:]).tolist():
        # A summary above the table has rows such as "Highest" and "Lowest", each with its stamp.
        if numbers[k, 0] or dated[k, 0] or cells[k, 0] == cells[k + 1, 0]:
            # A row with a bad stamp, or with no reading, is still no part of the heading.
            while k and re.match(r"\d", label(cells[k - 1, column])):
                k -= 1
            return int(rows[k]), column
    return None


def _top(cells: Array, first: int, column: int) -> int | None:
    """The row in which the stamps' column has its name."""
    filled = (~blank(cells[: first + 1])).sum(axis=1)
    rows = range(first - 1, max(first - _MOST_HEADING_ROWS, 0) - 1, -1)
    titled = [row for row in rows if key(cells[row, column]) and filled[row] >= 0.6 * filled[first]]
    titled = [row for row in titled if not is_number(cells[row, column])]
    if not titled:
        return None
    top = titled[0]
    # Under the name there may be the same again, or a unit.
    while top - 1 in titled and is_time(label(cells[top - 1, column])):
        if is_time(label(cells[top, column])) and cells[top, column] != cells[top - 1, column]:
            break
        top -= 1
    return top


def _scale_in_titles(titles: list[str]) -> str | None:
    stated = (scale_in(title) or scale_in(f"temp {title}") for title in titles[1:])
    return next(filter(None, [*map(scale_in, titles[:1]), *stated]), None)


def _scale_in_rows(titles: list[str], cells: Array) -> str | None:
    """A column headed "Unit" may repeat the scale in every row."""
    written = set(map(label, cells)) - {""}
    if titles and says(titles[0], "units?|scale") and len(written) == 1:
        return scale_in(f"temp {written.pop()}")
    return None


def log_in(sheet: Sheet) -> LogSheet | None:
    """None unless the sheet has rows with time stamps, below a heading."""
    cells = sheet.cells[: 2 * SEARCHED_ROWS]
    if not cells.size or (found := _first_reading(cells)) is None:
        return None
    first, column = found
    if (top := _top(cells, first, column)) is None:
        return None
    titles = [[label(cell) for cell in own if key(cell)] for own in cells[top:first].T]
    bodies = list(cells[first:].T)
    in_rows = list(map(_scale_in_rows, titles, bodies))
    channels: list[Channel] = []
    for k, (own, body) in enumerate(zip(titles, bodies, strict=True)):
        telling = [title for title in own if is_temperature(title) or HUMIDITY.search(key(title))]
        name = next((title for title in [*telling, *own] if len(title) > 2), "".join(own[:1]))
        if not name or key(name) in (key(each.name) for each in channels):
            name = f"column {k + 1}"
        beside = [scale for scale in in_rows[max(k - 1, 0) : k + 2] if scale]
        scale = _scale_in_titles(own)
        if beside and not (scale or in_rows[k] or is_date(body[0])):
            scale = beside[0] if not HUMIDITY.search(key(name)) else None
        channels.append(Channel(name, own, scale, body))
    return LogSheet(sheet, top, first, channels)
