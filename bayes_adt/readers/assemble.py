"""From parsed columns to `Data`: order the rows and check that they describe a test."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Columns, Data
from bayes_adt.data.deaths import deaths_in, first_marks
from bayes_adt.display import condition, exact
from bayes_adt.errors import InputError, OpenChoice, some
from bayes_adt.readers import logged
from bayes_adt.readers.options import Options
from bayes_adt.sheets.labels import Labels
from bayes_adt.sheets.sheet import Place

POOL = pa.system_memory_pool()
"""Arrow's own pool would keep the memory that it has used."""


@dataclass(frozen=True)
class Rows:
    """Parsed columns in the order of the source. NaN, or an empty label, marks an empty cell."""

    time: Array
    value: Array
    censored: Array
    stress: Mapping[str, Array]
    labels: Mapping[str, Labels]
    """The unit, the batch and the factors, by their columns' names."""
    failed: Array
    """Which rows say that their unit has failed."""
    place: Place
    number: Array
    """Each row's number in its sheet."""
    sheet: Array | None = None
    """The name of each row's sheet, if there are several."""
    withdrawn: Array | None = None
    """Which rows say that their unit was taken out on purpose."""

    def take(self, rows: Array) -> "Rows":
        return replace(
            self,
            **{name: e[rows] for name, e in vars(self).items() if isinstance(e, np.ndarray)},
            stress={name: levels[rows] for name, levels in self.stress.items()},
            labels={name: Labels(e.codes[rows], e.names) for name, e in self.labels.items()},
            place=lambda row: self.place(rows[row]),
        )


def assemble(
    rows: Rows,
    options: Options,
    notes: list[str],
    scales: Mapping[str, str],
    choices: Sequence[OpenChoice],
) -> Data:
    """Check the rows, and sort them so that their order in the source has no effect."""
    columns = options.columns
    _check_complete(rows, columns)
    measured = ~np.isnan(rows.value)
    if not measured.any():
        raise InputError(f"Column {columns.value!r} holds no readings.")
    if (empty := np.flatnonzero(~measured & ~rows.failed)).size:
        places = some(map(rows.place, empty[:3])) + (", …" if empty.size > 3 else "")
        notes.append(f"{empty.size:,} rows have no reading and are left out ({places}).")

    for name, written in rows.labels.items():
        notes += written.notes(name)

    if columns.unit is None:
        levels = [rows.labels[name].in_natural_order()[0] for name in options.factors]
        order = _sorted_by(*list(rows.stress.values())[::-1], rows.time, rows.value, *levels[::-1])
        unit = np.empty_like(order)
        unit[order] = np.arange(len(order))
        labels = np.fromiter(map(str, range(1, len(order) + 1)), object, len(order))
    else:
        written = rows.labels[columns.unit]
        rows = rows if options.step_stress else _with_oven_means(rows, written, scales, notes)
        unit, labels = _separate_ovens(rows, written, options.step_stress, notes).in_natural_order()
        order = _sorted_by(unit, rows.time, rows.value)
    deaths, failed, withdrawn = None, list[str](), list[str]()
    if rows.withdrawn is not None and columns.unit:
        withdrawn = labels[np.unique(unit[rows.withdrawn])].tolist()
    if rows.failed.any():
        if not columns.unit:
            labels[unit] = [rows.place(row) for row in range(len(unit))]
        failed = labels[np.unique(unit[rows.failed])].tolist()
        rows = _read_while_alive(rows, unit, notes)
        timed = order[(rows.time >= 0)[order] & (labels[unit] != "")[order]]
        deaths = deaths_in(_as_data(rows, options, timed, unit, labels, scales), rows.failed[timed])
        notes.append(f"Failed suddenly: {some(failed, 12)}.")
    # Rows after a unit's last reading hold nothing, not even exposure that matters.
    last = np.full(len(labels), -np.inf)
    np.maximum.at(last, unit, np.where(np.isnan(rows.value), -np.inf, rows.time))
    if columns.unit and (
        unread := [each for each in labels[last < 0] if each not in ("", *failed)]
    ):
        notes.append(f"Units with no reading at all are left out: {some(unread)}.")
    data = _as_data(rows, options, order[(rows.time <= last[unit])[order]], unit, labels, scales)
    again = (np.diff(data.unit) == 0) & (np.diff(data.time) == 0) & data.measured[1:]
    if again.any():
        notes.append(
            f"{int(again.sum()):,} readings repeat a unit and a time, first for "
            f"{data.describe_row(int(again.argmax()))}. They count as replicates."
        )
    if data.stepped.any():
        notes.append(
            f"Stress changes during the test for units {some(data.labels[data.stepped])}. This is "
            "read as step stress: a row's stress applies since the unit's previous row."
        )
    return replace(
        data,
        notes=(*notes, *(choice.message for choice in choices)),
        open_choices=tuple(choices),
        deaths=deaths,
        failed=tuple(failed),
        withdrawn=tuple(withdrawn),
    )


def _as_data(
    rows: Rows,
    options: Options,
    order: Array,
    unit: Array,
    labels: Array,
    scales: Mapping[str, str],
) -> Data:
    """The rows at the places `order`."""
    present, columns = np.bincount(unit[order], minlength=len(labels)) > 0, options.columns
    labels, unit = labels[present], (np.cumsum(present) - 1)[unit[order]]
    return Data(
        columns=columns,
        labels=labels,
        unit=unit,
        time=rows.time[order],
        value=rows.value[order],
        stress={name: levels[order] for name, levels in rows.stress.items()},
        censored=rows.censored[order],
        batch=rows.labels[columns.batch][order] if columns.batch else None,
        factors={name: _one_level(name, rows, order, unit, labels) for name in options.factors},
        temperature_scales=scales,
        source_row=rows.number[order],
        source_sheet=None if rows.sheet is None else rows.sheet[order],
    )


def _read_while_alive(rows: Rows, unit: Array, notes: list[str]) -> Rows:
    """What a dead unit reads says nothing of its wear."""
    read = ~np.isnan(rows.value)
    if not (
        dead := read & (rows.time >= first_marks(unit, rows.time, rows.failed, read)[unit])
    ).any():
        return rows
    places = some(map(rows.place, np.flatnonzero(dead).tolist()))
    notes.append(f"Readings of units that had already failed are left out: {places}.")
    return replace(rows, value=np.where(dead, np.nan, rows.value))


def _with_oven_means(
    rows: Rows, labels: Labels, scales: Mapping[str, str], notes: list[str]
) -> Rows:
    """With each oven's one level in place of the levels that were logged in it."""
    stress = dict(rows.stress)
    for name, levels in rows.stress.items():
        scale = scales.get(name) or ("C" if "temp" in name.lower() else None)
        if _keeps_its_level(labels, levels):
            continue
        if (oven := logged.ovens_of(levels, labels.codes, rows.time, scale)) is not None:
            stress[name] = logged.oven_means(levels, oven, labels.codes, rows.time, scale)
            means = some(map(exact, np.unique(stress[name][oven >= 0])), 12)
            notes.append(
                f"Column {name!r} wavers from row to row, and is read as logged in "
                f"{oven.max() + 1} ovens, each at its {'Arrhenius ' if scale else ''}mean: "
                f"{means}. If these are steps of stress, set `step_stress` to true."
            )
    return replace(rows, stress=stress)


def _sorted_by(*keys: Array) -> Array:
    """The stable order by several keys, with NaN last. `np.lexsort` is several times slower."""
    table = pa.table({f"key {k}": key for k, key in enumerate(keys)})
    ascending = [(name, "ascending") for name in table.column_names]
    return compute.sort_indices(table, ascending, memory_pool=POOL).to_numpy().astype(int)


def _one_level(name: str, rows: Rows, order: Array, unit: Array, labels: Array) -> Array:
    """A factor's level for each sorted row. A row with no reading may leave it to its unit."""
    written = rows.labels[name][order]
    given = np.flatnonzero(written != "")
    first = given[np.unique(unit[given], return_index=True)[1]][unit]
    if (other := given[written[given] != written[first[given]]]).size:
        one, two = first[other[0]], other[0]
        raise InputError(
            f"Unit {labels[unit[one]]} has two levels of factor {name!r}: {written[one]!r} in "
            f"{rows.place(order[one])} and {written[two]!r} in {rows.place(order[two])}. "
            "A unit has one level. Correct the row; or, if these are two units, give each its own "
            "label."
        )
    return written[first]


def refuse_rows(place: Place, bad: Array, problem: str) -> None:
    if bad.any():
        others = f" ({int(bad.sum()):,} rows are like this.)" if bad.sum() > 1 else ""
        first = place(int(bad.argmax()))
        raise InputError(f"{first[0].upper()}{first[1:]} {problem}{others}")


def _check_complete(rows: Rows, columns: Columns) -> None:
    refuse = partial(refuse_rows, rows.place)
    measured = ~np.isnan(rows.value)
    refuse(
        (measured | rows.failed) & np.isnan(rows.time),
        f"has a reading or a failure, but no time in column {columns.time!r}. Fill it in.",
    )
    refuse(
        rows.time < 0,
        f"has a negative time in column {columns.time!r}. Times count from the start of the test.",
    )
    for name, labels in rows.labels.items():
        refuse(
            (measured | rows.failed) & labels.empty, f"has no label in column {name!r}. Fill it in."
        )
    for name, levels in rows.stress.items():
        refuse(
            (rows.time > 0) & np.isnan(levels),
            f"has no level in stress column {name!r}. Only rows at time zero may leave it out.",
        )


def _keeps_its_level(labels: Labels, levels: Array) -> bool:
    """Whether each label has one level of a stress, in all the rows that give one."""
    highest = np.full(len(labels.names), np.nan)
    np.fmax.at(highest, labels.codes, levels)
    return not np.any(levels < highest[labels.codes])


def _separate_ovens(
    rows: Rows, labels: Labels, step_stress: bool | None, notes: list[str]
) -> Labels:
    """Tell step stress from labels that restart in each oven.

    A label at two stresses at one time is two units. One whose stresses follow each other is one
    unit under step stress. One that goes to and fro could be either.
    """
    if all(_keeps_its_level(labels, levels) for levels in rows.stress.values()):
        return labels
    table = pd.DataFrame(dict(enumerate(rows.stress.values())))
    oven = table.groupby(list(table), dropna=False).ngroup().to_numpy()
    placed = table.notna().all(axis=1).to_numpy()
    entries = pd.DataFrame({"unit": labels.codes, "oven": oven, "time": rows.time})
    entries = entries[placed & ~labels.empty & (rows.time >= 0)].drop_duplicates()
    entries = entries[entries.groupby(["unit", "oven"]).time.transform("max") > 0]
    spans = entries.groupby(["unit", "oven"]).time.agg(["min", "max", "size"])
    spans = spans.sort_values(["unit", "min"]).reset_index()
    if not spans.unit.duplicated().any():
        return labels
    clashes = entries[entries.duplicated(["unit", "time"])]
    if step_stress is not False and clashes.empty:
        overlaps = spans[spans.unit.duplicated() & (spans["min"] < spans["max"].shift())]
        if step_stress or overlaps.empty:
            return labels
        raise InputError(
            f"Unit {labels.names[overlaps.unit.iloc[0]]} goes to and fro between stresses. "
            "Set `step_stress` to true if it is one unit, or to false if the labels restart in "
            "each oven."
        )
    if step_stress is not False:
        row = clashes.index[0]
        shared = spans[spans.unit.duplicated(keep=False)]
        # One mistyped level, or a reading noted under both steps of a change, is no second oven.
        few = 2 * len(clashes) < shared.groupby("unit")["size"].min().sum()
        if step_stress or few or shared["size"].min() == 1 < spans["size"].max() - 1:
            raise InputError(
                f"Unit {labels[row]} is at two stresses at time {exact(rows.time[row])}, in "
                f"{rows.place(row)}. Correct the row; or set `step_stress` to false if the labels "
                "restart in each oven."
            )
    own_oven = np.isin(oven, spans.oven) & placed
    if (unplaced := ~own_oven & ~np.isnan(rows.value)).any():
        raise InputError(
            f"Unit labels restart at each stress, so {rows.place(int(unplaced.argmax()))} needs "
            "its oven's stress level to tell which unit it belongs to."
        )
    notes.append(
        "Unit labels restart at each stress, so each label at each stress is a unit of its own."
    )
    firsts = np.unique(oven, return_index=True)[1]
    suffix = [f" ({condition({n: e[row] for n, e in rows.stress.items()})})" for row in firsts]
    named = np.where(labels.empty, "", labels[:] + np.array(suffix, object)[oven])
    return Labels(*pd.factorize(named))
