"""Transcription errors: a time that no other reading has, or that breaks the sheet's order."""

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.display import exact

_NEAR = 0.02
"""Times within this share of each other are one inspection."""
_RARE = 0.1
"""The most readings that can have a time of their own, if the test is to have a timetable."""
_DIGIT_ERRORS = (0.1, 10.0, 0.01, 100.0)


def _count_near(times: Array, wanted: Array) -> Array:
    ends = [np.searchsorted(np.sort(times), wanted * (1 + side * _NEAR)) for side in (-1, 1)]
    return ends[1] - ends[0]


def _off_the_timetable(peers: pd.DataFrame, single: bool) -> dict[int, float]:
    """Lone times that a slipped digit would put at an inspection which their series lacks.

    Unless a series is read a `single` time at each inspection, it may have that one already.
    """
    times = peers.time.to_numpy()
    lone = peers[_count_near(times, times) == 1]
    if len(lone) > max(_RARE * len(peers), 1):
        return {}
    found = {}
    # A series with several times of its own has a timetable of its own.
    for row, time in lone.drop_duplicates("series", keep=False).time.items():
        own = times[peers.series == peers.series[row]] if single else np.zeros(0)
        meant = time * np.array(_DIGIT_ERRORS)
        fits = (_count_near(times, meant) > 0) & (_count_near(own, meant) == 0)
        if fits.any():
            found[row] = float(meant[fits.argmax()])
    return found


def _out_of_order(table: pd.DataFrame) -> pd.Index:
    """Times far from both neighbours, in a series whose other rows in the sheet are in order."""
    rows = table.sort_values(["series", "number"], kind="stable")
    by = rows.groupby("series")
    before, after = by.time.shift().fillna(0), by.time.shift(-1)
    alone = (rows.time < before).groupby(rows.series).transform("sum") == 1
    far = (rows.time > 2 * after) | ((rows.time > 0) & (rows.time < before / 2))
    own_rows = by.number.transform("nunique") == by.number.transform("size")
    return rows.index[alone & far & (before < after) & own_rows & (by.time.transform("size") > 3)]


def _long_after(table: pd.DataFrame) -> pd.Index:
    """A last time, far beyond the rest of the test, that a tenth of would carry its series on."""
    by = table.groupby("series").time
    before, earlier = by.shift(), by.shift(2)
    second = np.sort(table.time)[-2:][0]
    return table.index[
        (table.time > 4 * second) & (table.time > 9 * before) & (before < 2 * earlier)
    ]


def mistyped_times(table: pd.DataFrame) -> dict[int, str]:
    """The reason for each such row."""
    aged = table[table.time > 0]
    single = bool(aged.groupby(["series", "time"]).size().median() < 2)
    found = dict.fromkeys(_out_of_order(table), "its time is out of order in the sheet")
    for row in _long_after(table):
        found[row] = f"its time is far beyond the rest: {exact(table.time[row] / 10)} would fit"
    # A cell of one or two series has no timetable of its own.
    own = (aged.groupby("cell").series.transform("nunique") > 2) | (not single)
    for _, peers in aged.groupby(aged.cell.where(own, -1)):
        for row, meant in _off_the_timetable(peers, single).items():
            found[row] = f"its time is out of order, by a slipped digit: {meant:.6g} would fit"
    return found
