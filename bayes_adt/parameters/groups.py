"""Effects that a group of readings shares: a batch's, an oven's, an inspection day's.

Each is a normal variable: a standard one for each member, times the group's standard deviation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_adt.backend import Array, Backend, Tensor, Values
from bayes_adt.data.dataset import Data
from bayes_adt.errors import InputError

GROUPS = ("batch", "cell", "inspection", "removal")
MOST_MEMBERS = 300
Members = Mapping[str, Sequence[str]]
"""The labels of each group's members."""


@dataclass(frozen=True)
class GroupEffect:
    name: str
    group: str
    parameter: str | None
    """What it moves. None is the reading itself."""

    @property
    def sd(self) -> str:
        return f"{self.name}_sd"

    @property
    def z(self) -> str:
        """The name of the members' standard values, which have the axes (member, 1, draw)."""
        return f"{self.name}_z"

    def of(self, xp: Backend, p: Values, member: Tensor) -> Tensor:
        return xp.take(p[self.sd] * p[self.z], member)


BATCH = GroupEffect("batch", "batch", "time_scale")
BATCH_START = GroupEffect("batch_initial", "batch", "initial")
CELL = GroupEffect("cell", "cell", "time_scale")
REMOVAL = GroupEffect("removal", "removal", "time_scale")
"""Specimens that leave one oven together have aged, and are handled, alike."""
INSPECTION = GroupEffect("inspection", "inspection", None)
GROUP_EFFECTS = (BATCH, BATCH_START, CELL, REMOVAL, INSPECTION)


def _days(data: Data) -> tuple[list[str], Array]:
    """Units are read one after another, so times that are close count as one day.

    Close is within a twentieth of the time since a unit's reading before.
    """
    times, place = np.unique(data.time, return_inverse=True)
    room = np.full(len(times), np.inf)
    np.minimum.at(room, place, np.where(data.elapsed > 0, data.elapsed / 20, np.inf))
    firsts, day = [times[0]], np.zeros(len(times), int)
    for k in range(1, len(times)):
        if times[k] - firsts[-1] > room[k] or not firsts[-1]:
            firsts.append(times[k])
        day[k] = len(firsts) - 1
    return [f"{time:.12g}" for time in firsts], day[place]


def membership(data: Data, group: str) -> tuple[list[str], Array]:
    """The members' labels, and each unit's place among them; for inspections, each row's."""
    if group == "cell":
        return data.ovens[1], data.ovens[0]
    if group == "inspection":
        return _days(data)
    if group == "removal":
        (days, day), (oven, ovens) = _days(data), data.ovens
        pairs, place = np.unique(oven * len(days) + day[data.last_row], return_inverse=True)
        return [f"{ovens[k // len(days)]} at {days[k % len(days)]}" for k in pairs], place
    if data.batch is None:
        raise InputError("A batch effect needs a batch column: name it as `batch` with the data.")
    if (mixed := data.batch != data.batch[data.last_row][data.unit])[data.measured].any():
        raise InputError(
            f"A unit belongs to one batch, but {data.describe_row(int(mixed.argmax()))} has "
            "another than its last reading. Give the units of different batches different labels."
        )
    labels, place = np.unique(data.batch[data.last_row].astype(str), return_inverse=True)
    return labels.tolist(), place


def regrouped(
    effects: Sequence[GroupEffect],
    p: Values,
    known: Members,
    data: Data,
    draws: int,
    rng: np.random.Generator,
) -> Values:
    """`p` for the members in `data`. Those that are `known` keep their values; the rest are new."""
    found = dict(p)
    for effect in effects:
        labels = membership(data, effect.group)[0]
        found[effect.z] = z = rng.standard_normal((len(labels), 1, draws))
        places = {label: k for k, label in enumerate(known.get(effect.group, ()))}
        for k, label in enumerate(labels):
            if label in places:
                z[k] = p[effect.z][places[label]]
    return found
