"""A chart of returns: a row for each period of shipping, and a column for each later period."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.text import key, label
from bayes_adt.errors import ChoiceError, InputError, OpenChoice, some
from bayes_adt.returns.periods import Period, is_period, periods_of, says_age, unit_named
from bayes_adt.sheets.numbers import parsed_together
from bayes_adt.sheets.options import FileOptions
from bayes_adt.sheets.sheet import MISSING, Sheet, blank, each

MOST_PERIODS = 1000
HEADER_ROWS = 40
_SHIPPED = re.compile(r"ship|sold|sales|units|qty|quantity|volume|produc|install|deliver|built|^n$")
_SUMS = re.compile(r"\b((sub|grand ?)?totals?|sum|all|cum(ulative)?)\b")
_DERIVED = re.compile(r"%|rate|percent|ppm|remaining|surviv|comments?|notes?|remarks?")
_NOT_DUE = MISSING | {"x", "–", "—"}


class Chart(NamedTuple):
    """`returns` has a row a shipment, and a column for each age from 1 on."""

    shipped: Array
    returns: Array
    ages: Array
    """Each shipment's, at the chart's end."""
    unit: str | None


@dataclass(frozen=True)
class _Grid:
    """Where the chart's parts stand in its sheet."""

    sheet: Sheet
    top: int
    rows: Array
    shipped: int
    later: Array
    """The columns of returns."""

    @property
    def header(self) -> Array:
        return np.asarray(self.sheet.cells[self.top])

    @property
    def titles(self) -> str:
        return " ".join(map(key, self.sheet.cells[: self.top].ravel()))

    def where(self, row: int, column: int) -> str:
        number = self.rows[row] + self.sheet.first_row
        return f"row {number}, under {label(self.header[column])!r}"

    def refuse(self, bad: Array, problem: str) -> None:
        if bad.any():
            row, k = np.argwhere(bad)[0]
            raise InputError(f"The cell in {self.where(row, self.later[k])}, {problem}")


def chart_top(sheet: Sheet) -> int | None:
    """The header's row: it has some names, and then periods."""
    for k, row in enumerate(sheet.cells[:HEADER_ROWS]):
        periods = np.flatnonzero(each(is_period, row, bool))
        if periods.size and periods[0] > 1:
            return k
    return None


def is_chart(sheet: Sheet) -> bool:
    """Whether it plainly is one: a wide table of readings has no column of shipments."""
    top = chart_top(sheet)
    return top is not None and any(re.search("shipped|sold", key(e)) for e in sheet.cells[top])


def _shipped_column(header: Array, others: list[int], named: str | None) -> int:
    found = [k for k in others if key(header[k]) == key(named or "")]
    if named is None:
        found = [k for k in others if _SHIPPED.search(key(header[k]))]
        found = [k for k in found if not re.search("return|fail|claim", key(header[k]))]
    if len(found) != 1:
        names = some(repr(label(header[k])) for k in others)
        raise InputError(f"Which column has the units shipped? Name one of {names} as `shipped`.")
    return found[0]


def _grid(
    sheet: Sheet, top: int, shipped: str | None, file: FileOptions, notes: list[str]
) -> _Grid:
    used = ~blank(sheet.cells[top:]).all(axis=0)
    header, body = sheet.cells[top], sheet.cells[top + 1 :]
    later = np.flatnonzero(each(is_period, header, bool))
    ignored = set(map(key, file.ignore))
    first, *others = (
        k for k in np.flatnonzero(used).tolist() if k not in later and key(header[k]) not in ignored
    )
    column = _shipped_column(header, others, shipped)
    for name in (label(header[k]) for k in others if k != column):
        if not (_SUMS.search(key(name)) or _DERIVED.search(key(name))):
            message = (
                f"Column {name!r} is neither a period nor a total. List it in `ignore`, or mend it."
            )
            raise ChoiceError.of(OpenChoice(name, message, {"ignore": [name]}))
        notes.append(f"Column {name!r} follows from the others, and is left out.")
    rows = []
    for k in np.flatnonzero(~blank(body).all(axis=1)):
        name, number = body[k, first], top + 1 + k + sheet.first_row
        if is_period(name):
            rows.append(top + 1 + k)
        elif _SUMS.search(key(name)) or blank(body[k, [column, *later]]).all():
            notes.append(f"Row {number}, {label(name)!r}, is no shipment, and is left out.")
        else:
            raise InputError(f"Row {number} has numbers, but {label(name)!r} is no period.")
    if not rows:
        raise InputError(f"{sheet.name} has no row that begins with a period of shipping.")
    if max(len(rows), len(later)) > MOST_PERIODS:
        raise InputError(
            f"A chart can have {MOST_PERIODS:,} periods each way. Group them by month."
        )
    cells = sheet.cells[:, first:]
    own = Sheet(sheet.name, cells, sheet.delimiter, first_row=sheet.first_row)
    return _Grid(own, top, np.array(rows), column - first, later - first)


def _ungrouped(cell: Any) -> Any:
    """No count has a fraction, so the mark in "1,200" or "1.200" groups thousands."""
    is_grouped = isinstance(cell, str) and re.fullmatch(r" *[1-9]\d{0,2}([,.' ]\d{3})+ *", cell)
    return re.sub(r"\D", "", cell) if is_grouped else cell


def _counts(grid: _Grid, file: FileOptions, notes: list[str]) -> tuple[Array, Array]:
    """The units shipped, and the returns. A cell that holds no number is NaN."""
    columns = np.append(grid.shipped, grid.later)
    cells = grid.sheet.cells[np.ix_(grid.rows, columns)]
    cells = np.where(each(lambda cell: key(cell) in _NOT_DUE, cells, bool), "", cells)

    def place(entry: int) -> str:
        row, k = divmod(entry, len(columns))
        return grid.where(row, columns[k])

    grouped = each(_ungrouped, cells)
    parsed = parsed_together(
        {"of counts": grouped.ravel()}, grid.sheet.delimiter, file.decimal, place, notes
    )
    values, limits, units = parsed["of counts"]
    bad = (values < 0) | (values % 1 > 0) | (limits != 0) | (units == "%")
    bad[:: cells.shape[1]] |= np.isnan(values[:: cells.shape[1]])
    if bad.any():
        raise InputError(
            f"The cell in {place(int(bad.argmax()))}, must hold a whole number of units."
        )
    counts = values.reshape(cells.shape)
    return counts[:, 0], counts[:, 1:]


def _is_by_age(grid: _Grid, shipping: list[Period], later: list[Period], counts: Array) -> bool:
    if later[0].is_dated:
        if not shipping[0].is_dated or shipping[0].unit != later[0].unit:
            raise InputError("The periods of shipping and of return are not of one sort.")
        return False
    if shipping[0].is_dated or any(map(says_age, [*grid.header[grid.later], grid.titles])):
        return True
    # Both are numbered. By age, the late shipments lack the last columns; by period, the first.
    last = np.isnan(counts[np.argmax([each.number for each in shipping])])
    if last[0] != last[-1]:
        return bool(last[-1])
    raise InputError(
        "The columns may be periods of return, or ages. Set `by_age` to true or false."
    )


def _last_period(periods: Array, counts: Array) -> float:
    """Of a chart by age: the latest period that any cell is of."""
    filled = ~np.isnan(counts)
    last = periods[filled].max(initial=periods.min())
    latest_return = periods[counts > 0].max(initial=periods.min())
    if filled.all() and len(counts) > 1 and latest_return < last - 1:
        raise InputError(
            "The chart has zeros to its edge, so it does not show which cells are not yet due. "
            "Give its last period as `as_of`, or empty those cells."
        )
    return float(last)


def _new_returns(grid: _Grid, counts: Array, cumulative: bool | None) -> Array:
    steps = np.diff(counts, axis=1)
    known = steps[~np.isnan(steps)]
    if cumulative is None and re.search(r"\bcum", grid.titles):
        cumulative = True
    if cumulative is None and known.size >= 20 and known.min() >= 0 and (known == 0).mean() < 0.9:
        raise InputError(
            "No row of the chart ever falls, as with running totals. Set `cumulative` to true if "
            "they are, or to false if each cell has only that period's returns."
        )
    if not cumulative:
        return counts
    so_far = pd.DataFrame(counts).ffill(axis=1).fillna(0).to_numpy()
    new = np.where(np.isnan(counts), np.nan, np.diff(so_far, axis=1, prepend=0))
    grid.refuse(new < 0, "is less than the running total before it.")
    return new


class _Calendar(NamedTuple):
    """Periods by their numbers."""

    starts: Array
    lags: Array
    """For each cell, the periods since its row's shipping."""
    last: float
    unit: str | None


def _calendar(
    grid: _Grid, counts: Array, options: dict[str, Any], file: FileOptions, notes: list[str]
) -> _Calendar:
    labels = [list(grid.sheet.cells[grid.rows, 0]), list(grid.header[grid.later])]
    as_of = [] if options["as_of"] is None else [[options["as_of"]]]
    shipping, later, *end = periods_of([*labels, *as_of], file.day_first)
    starts, columns = (np.array([each.number for each in own]) for own in (shipping, later))
    if (odd := np.flatnonzero(np.diff(columns) != 1)).size:
        before, after = (label(labels[1][odd[0] + k]) for k in (0, 1))
        raise InputError(f"The period {after!r} does not follow {before!r}. Each needs a column.")
    units = {e for e in (shipping[0].unit or unit_named(grid.header[0]), later[0].unit) if e}
    if len(units) > 1:
        raise InputError(f"The chart's rows and columns count in different periods: {some(units)}.")
    by_age = options["by_age"]
    if by_age is None or later[0].is_dated:
        by_age = _is_by_age(grid, shipping, later, counts)
    notes.append(f"The columns are read as periods {'in service' if by_age else 'of return'}.")
    lags = np.broadcast_to(columns, counts.shape) if by_age else columns - starts[:, None]
    if end:
        [[given]] = end
        if given.is_dated != shipping[0].is_dated or given.unit not in (None, *units):
            raise InputError("Write `as_of` as the chart writes its periods of shipping.")
        last = given.number
    elif by_age:
        last = _last_period(starts[:, None] + lags, counts)
    else:
        seen = ~np.isnan(counts).all(axis=0)
        last = columns[seen][-1] if seen.any() else columns[-1]
        if last < columns[-1]:
            notes.append("The last columns are empty, and are read as not yet due.")
    return _Calendar(starts, lags, last, next(iter(units), unit_named(grid.titles)))


def read_chart(
    sheet: Sheet, top: int, options: dict[str, Any], file: FileOptions, notes: list[str]
) -> Chart:
    """`options` are those of `read_returns`."""
    grid = _grid(sheet, top, options["shipped"], file, notes)
    shipped, counts = _counts(grid, file, notes)
    starts, lags, last, unit = _calendar(grid, counts, options, file, notes)
    too_early, too_late = lags < 0, starts[:, None] + lags > last
    grid.refuse(too_early & (counts > 0), "has returns before their shipping.")
    grid.refuse(too_late & (counts > 0), "has returns after the chart's last period.")
    counts = np.where(too_early | too_late | ((lags == 0) & (counts == 0)), np.nan, counts)
    counts = _new_returns(grid, counts, options["cumulative"])
    too_many = np.nancumsum(counts, axis=1) > shipped[:, None]
    grid.refuse(too_many, "brings the returns above the units shipped.")
    if (lags[:, 0] > 1).any():
        row = grid.rows[(lags[:, 0] > 1).argmax()] + sheet.first_row
        raise InputError(f"The chart lacks the first periods after the shipping in row {row}.")
    # A shipment that has any returns has seen some service.
    ages = np.maximum(np.minimum(last - starts, lags[:, -1]), (counts > 0).any(axis=1))
    if gaps := int((np.isnan(counts) & (lags > 0) & (lags <= ages[:, None])).sum()):
        notes.append(f"{gaps:,} empty cells that were due are read as no returns.")
    if same := int(np.nansum(counts[lags == 0])):
        notes.append(f"{same:,} returns in the period of shipping count as between ages 0 and 1.")
    returns = np.zeros((len(starts), int(max(ages.max(), 1))))
    rows, columns = np.nonzero(counts > 0)
    at_age = np.maximum(lags[rows, columns], 1).astype(int) - 1
    np.add.at(returns, (rows, at_age), counts[rows, columns])
    return Chart(shipped, returns, ages, unit)
