"""Outliers: readings that no path, whatever its shape, would pass near.

A reading is judged against the range that its neighbours in time span, so steady wear of any pace,
and a lasting collapse, are never outliers.
"""

import re
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.display import exact
from bayes_adt.screening.suspect import MAD_TO_SD, Suspect, readings_of, resolution

_FAR, _FAR_IF_SLIPPED = 7.0, 4.0
"""In standard deviations of the noise: for any reading, and for a slipped decimal point."""
_CODE = re.compile(r"-?9{2,}(\.9+)?|0|-1")
_POWERS = (-1, 1, -2, 2, -3, 3)
_PASSES = 3
_MOST_OUTLIERS = 0.03
"""If a larger share lies far out for no known reason, the noise has heavy tails."""
MISSING_CODE = 'it looks like a code for "missing"'
_UNEXPLAINED = "it lies far from its neighbours"
_NEAR = 0.02
"""Times within this share of each other are one inspection."""
_RARE = 0.1
"""The most readings that can have a time of their own, if the test is to have a timetable."""
_DIGIT_ERRORS = (0.1, 10.0, 0.01, 100.0)


def _missing_value_codes(table: pd.DataFrame) -> dict[int, str]:
    distinct = table.value.unique()
    round_ = distinct[(np.abs(distinct) > 98) | (distinct % 1 == 0)]
    codes = [each for each in round_ if _CODE.fullmatch(f"{each + 0:.10g}")]
    rest = table.value[~table.value.isin(codes)]
    if not codes or len(rest) < 6:
        return {}
    low, high = rest.quantile([0.02, 0.98], interpolation="nearest")
    outside = (table.value < 2 * low - high) | (table.value > 2 * high - low)
    outside |= (table.value < -98) & (rest.min() >= 0)
    # Readings that all set out from 0 hold no code.
    starts = table.value[table.time == 0]
    usual = table.value == (starts.median() if len(starts) else np.nan)
    found = table.index[table.value.isin(codes) & outside & ~usual]
    return dict.fromkeys(found, MISSING_CODE)


def _judged(table: pd.DataFrame, low: pd.Series, high: pd.Series, sd: pd.Series) -> pd.DataFrame:
    """How far each reading lies outside its range, and the power of ten that would mend it."""

    def excess(values: pd.Series) -> pd.Series:
        return (values - high).clip(lower=0) + (values - low).clip(upper=0)

    misses = np.nan_to_num([excess(table.value * 10.0**k).abs() / sd for k in _POWERS], nan=np.inf)
    # Near zero, any reading is mended by making it smaller.
    mended = (misses.min(axis=0) < 3) & ((low + high).abs() / 2 > 3 * sd)
    power = np.where(mended, np.take(_POWERS, misses.argmin(axis=0)), 0)
    return table.assign(excess=excess(table.value), sd=sd, power=power, collapse=False)


def _is_far(judged: pd.DataFrame) -> pd.Series:
    return judged.excess.abs() > judged.sd * np.where(judged.power, _FAR_IF_SLIPPED, _FAR)


def _median_by(values: pd.Series, keys: Any, least: int) -> pd.Series:
    """The median of each value's group; NaN where that has fewer than `least`."""
    groups = values.groupby(keys)
    return groups.transform("median").where(groups.transform("count") >= least)


def _of_peers(table: pd.DataFrame, values: pd.Series) -> pd.Series:
    """The median at the same time: in the cell, or else in the whole test. NaN if too few."""
    return _median_by(values, [table.cell, table.time], 3).fillna(_median_by(values, table.time, 3))


def _robust_sd(residuals: pd.Series, *local: pd.Series) -> pd.Series:
    """From the median of absolute `residuals`, or from a `local` median where that is larger."""
    return MAD_TO_SD * reduce(np.fmax, local, residuals.median())


def _noise(table: pd.DataFrame) -> pd.Series:
    """The noise's sd, from each reading's distance to the line through its neighbours."""
    by = table.groupby("series")
    before, after = by[["time", "value"]].shift(), by[["time", "value"]].shift(-1)
    w = ((table.time - before.time) / (after.time - before.time)).fillna(0.5)
    residual = (table.value - (1 - w) * before.value - w * after.value).abs()
    residual /= np.sqrt(1 + w**2 + (1 - w) ** 2)
    local = [_median_by(residual, keys, 9) for keys in (table.cell, table.series)]
    sd = _robust_sd(residual, *local, _median_by(residual, [table.cell, table.time], 4))
    sd = sd.where(residual.notna()).groupby(table.series).ffill().bfill()
    return sd.clip(lower=resolution(table.value.to_numpy()))


def _trimmed_range(values: pd.Series) -> float:
    """Their range, without the farthest at each end."""
    ordered = np.sort(values)
    cut = min(1 + len(ordered) // 100, (len(ordered) - 1) // 2)
    return float(ordered[-1 - cut] - ordered[cut])


def _spikes(table: pd.DataFrame, sd: pd.Series) -> pd.DataFrame:
    """Readings far outside the range of the one before and the one after."""
    by = table.groupby("series").value
    before, after = by.shift(), by.shift(-1)
    judged = _judged(table, np.minimum(before, after), np.maximum(before, after), sd)
    # What all units do at one inspection is the gauge's doing, or an early rise that turns.
    judged["excess"] -= _of_peers(table, judged.excess).fillna(0)
    alone = table.groupby(["cell", "time"]).value.transform("size") < 3
    least = table.groupby("cell").value.transform(_trimmed_range) * np.where(alone, 0.6, 0.15)
    far = judged[_is_far(judged) & ((judged.excess.abs() > least) | (judged.power != 0))]
    # A sound reading between two outliers stands out too, so take a series' farthest first.
    distance = (far.value - by.transform("median")[far.index]).abs()
    return far.loc[distance.groupby(far.series).idxmax()]


def _last_readings(table: pd.DataFrame, sd: pd.Series) -> pd.DataFrame:
    """Those that turn back, or that leap ahead of their series' pace and their peers'."""
    by = table.groupby("series")
    change, gap, before = by.value.diff(), by.time.diff(), by.value.shift()
    rates = (change.abs() / gap.where(gap > 0)).groupby(table.series)
    peer_change = _of_peers(table, change).fillna(0)
    ahead = np.fmax(np.fmax(rates.shift(), rates.shift(2)) * gap, peer_change.abs())
    direction = np.sign(before - by.value.transform("first"))
    ends = [before + peer_change, before, before + 3 * direction * ahead]
    judged = _judged(table, reduce(np.minimum, ends), reduce(np.maximum, ends), sd)
    last = by.cumcount(ascending=False).eq(0) & (by.cumcount() > 2)
    distance = judged.excess.abs()
    large = distance > 0.3 * table.groupby("cell").value.transform(_trimmed_range)
    collapse = (judged.excess * direction > 0) & (distance < 2 * _trimmed_range(table.value))
    judged["collapse"] = collapse & (judged.power == 0)
    return judged[last & _is_far(judged) & (large | (judged.power != 0))]


def _first_readings(table: pd.DataFrame, sd: pd.Series) -> pd.DataFrame:
    """Those far from both the other series' first readings and their own second."""
    by = table.groupby("series").value
    first = table[by.cumcount().eq(0) & (by.transform("size") > 2)]
    if len(first) < 3:
        return first[:0]
    after = by.shift(-1)[first.index]
    drop = first.value - after
    usual = first.value.median()
    reach = 3 * np.fmax(_of_peers(first, drop.abs()), (after - by.shift(-2)[first.index]).abs())
    judged = _judged(first, after - reach, after + reach, sd[first.index])
    scatter = np.fmax(_robust_sd((first.value - usual).abs()), judged.sd)
    return judged[_is_far(judged) & ((first.value - usual).abs() > _FAR_IF_SLIPPED * scatter)]


def _among_specimens(table: pd.DataFrame) -> pd.DataFrame:
    """Against the others that were aged alike."""
    keys = [table.cell.where(table.time > 0, -1), table.time]
    centre, size = (table.value.groupby(keys).transform(each) for each in ("median", "size"))
    residual = (table.value - centre).abs().where(size > 2)
    rank = residual.groupby(keys).rank(method="first", ascending=False)
    # A median is one of its group's readings, and says nothing of their scatter.
    sizes = residual.where(rank < size)
    second = residual.where(rank == 2).groupby(keys).transform("max")
    sd = _robust_sd(sizes, _median_by(sizes, table.cell, 9), _median_by(sizes, table.time, 9))
    sd = np.fmax(sd, second / 2)
    if (centre > 0).all():
        # Where the scatter is a share of the reading, a small reading is judged by that share.
        relative = _robust_sd(sizes / centre) * centre
        sd = np.fmax(relative, sd.where(sd < 4 * relative, second / 2))
    judged = _judged(table, centre, centre, sd.clip(lower=resolution(table.value.to_numpy())))
    far = judged[(size > 2) & _is_far(judged)]
    return far.loc[far.excess.abs().groupby([far.cell, far.time]).idxmax()]


def _suspect(row: Any) -> Suspect:
    if row.collapse:
        reason = "this last reading leaps ahead: a slip, or a unit that has begun to fail suddenly"
        return Suspect(row.Index, reason, "collapse")
    error = "a percentage among fractions" if row.power == -2 else "a slipped decimal point"
    reason = f"it looks like {error}: {row.value * 10.0**row.power:.6g} would fit"
    return Suspect(row.Index, reason if row.power else _UNEXPLAINED)


def _far_readings(table: pd.DataFrame) -> list[Suspect]:
    sizes = table.groupby(["cell", "time"]).size()
    if not table.attrs["repeated"] and sizes.median() > 2:
        far = _among_specimens(table)
    elif table.groupby("series").size().max() < 4:
        return []
    elif (far := _spikes(table, sd := _noise(table))).empty:
        far = pd.concat([_first_readings(table, sd), _last_readings(table, sd)])
    return list(map(_suspect, far.itertuples()))


def outliers(data: Data) -> list[Suspect]:
    table, found = readings_of(data), list[Suspect]()
    if len(table) < 8:
        return found
    for search in (_missing_value_codes, mistyped_times):
        reasons = search(table)
        found += [Suspect(row, reason) for row, reason in reasons.items()]
        table = table.drop(index=list(reasons))
    for _ in range(_PASSES):
        if len(table) < 8 or not (far := _far_readings(table)):
            break
        found += far
        table = table.drop(index=[each.row for each in far])
        if any(each.kind == "collapse" for each in far):
            break
    vague = [each for each in found if each.reason == _UNEXPLAINED or each.kind == "jump"]
    if len(vague) > max(2, _MOST_OUTLIERS * data.n_readings):
        found = [each for each in found if each not in vague]
    return sorted(found, key=lambda each: each.row)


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
