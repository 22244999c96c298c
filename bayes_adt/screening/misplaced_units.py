"""Units that wear as those of another oven do, as when two labels were swapped."""

from itertools import permutations

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.screening.suspect import Suspect, readings_of

_MOVED, _SWAPPED = 20.0, 11.0
"""How much the sum of squares must fall, in residual variances, if one unit moves or two swap."""
_APART = 2.2
"""Cells that are closer, in standard deviations of their units, cannot be told apart by one."""
_MOST_CELLS = 20
_SCATTER = 0.3
"""A usual scatter of log wear. With the noise, it sets where wear's scale turns logarithmic."""


def _wear(table: pd.DataFrame) -> pd.DataFrame:
    """Each unit's slope over the time that all cells share, on a scale of equal variance."""
    table = table[table.time <= table.groupby("cell").time.max().min() * 1.05]
    table = table[table.groupby("series").time.transform("nunique") > 2]
    age, by = np.sqrt(table.time), table.series
    x, y = (each - each.groupby(by).transform("mean") for each in (age, table.value))
    squares, slope = (x**2).groupby(by).sum(), (x * y).groupby(by).sum()
    slope /= squares
    left = ((y - x * by.map(slope)) ** 2).groupby(by).sum() / (by.value_counts() - 2)
    error = np.sqrt((left / squares).quantile(0.25)) + 1e-9 * slope.abs().max() + 1e-300
    units = pd.DataFrame({"wear": np.arcsinh(_SCATTER * slope / error)})
    units = units.assign(cell=table.groupby("series").cell.first())
    return units[units.groupby("cell").wear.transform("size") > 2]


def _within_cell_squares(wear: Array, cell: Array) -> float:
    counts = np.maximum(np.bincount(cell), 1)
    return float(wear @ wear - (np.bincount(cell, wear) ** 2 / counts).sum())


def _best_move(wear: Array, cell: Array) -> dict[int, int]:
    """The new cell of one or two units, if that explains the scatter far better."""
    centres = pd.Series(wear).groupby(cell).median()
    # In each cell, the unit that lies farthest toward each other cell.
    toward = {
        (a, b): int(np.where(cell == a, wear * np.sign(centres[b] - centres[a]), -np.inf).argmax())
        for a, b in permutations(centres.index, 2)
    }
    moves = [{unit: b} for (_, b), unit in toward.items()]
    moves += [{unit: b, toward[b, a]: a} for (a, b), unit in toward.items() if a < b]
    now, df = _within_cell_squares(wear, cell), len(wear) - len(centres)

    def margin(move: dict[int, int]) -> float:
        moved = cell.copy()
        moved[list(move)] = list(move.values())
        then = _within_cell_squares(wear, moved)
        variance, (unit, other) = max(then / df, 1e-12), next(iter(move.items()))
        if (centres[other] - centres[cell[unit]]) ** 2 < _APART**2 * variance:
            return -np.inf
        # An estimate of the variance from few units has a long tail, and many units have rare ones.
        needed = (_MOVED if len(move) == 1 else _SWAPPED) * (1 + 4 / df)
        needed *= max(len(wear) / 30, 1) ** 0.4
        return (now - then) / variance - needed

    best = max(moves, key=margin)
    return best if margin(best) > 0 else {}


def misplaced_units(data: Data) -> list[Suspect]:
    table = readings_of(data)
    aged = table[table.groupby("series").time.transform("max") > 0]
    if not table.attrs["repeated"] or data.stepped.any() or aged.empty:
        return []
    units = _wear(aged)
    if not 1 < units.cell.nunique() <= _MOST_CELLS:
        return []
    found = []
    for k, cell in _best_move(units.wear.to_numpy(), units.cell.to_numpy()).items():
        reason = (
            f"it wears like those at {data.cell_names[cell]}, not like the others at "
            f"{data.cell_names[units.cell.iloc[k]]}: it was in another oven, or is an odd one"
        )
        found.append(Suspect(int(data.last_row[units.index[k]]), reason, "misplaced"))
    return found
