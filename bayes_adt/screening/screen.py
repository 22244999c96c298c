"""All the suspects of a test."""

from weakref import WeakKeyDictionary

import numpy as np

from bayes_adt.data.dataset import Data
from bayes_adt.screening.gauge_step import gauge_step
from bayes_adt.screening.misplaced import misplaced_units
from bayes_adt.screening.suspect import Kind, Suspect
from bayes_adt.screening.wild import set_aside, wild_readings

_found: WeakKeyDictionary[Data, list[Suspect]] = WeakKeyDictionary()


def without_wild(data: Data) -> Data:
    if data.original is not None:
        return data
    return set_aside(data, [each.row for each in suspects_in(data, "wild")])


def suspects_in(data: Data, *kinds: Kind) -> list[Suspect]:
    """Those of some `kinds`; by default, all."""
    data = data.as_read
    if data not in _found:
        with np.errstate(all="ignore"):
            wild = wild_readings(data)
            sound = set_aside(data, [each.row for each in wild])
            _found[data] = [*wild, *misplaced_units(sound), *gauge_step(sound)]
    return [each for each in _found[data] if not kinds or each.kind in kinds]
