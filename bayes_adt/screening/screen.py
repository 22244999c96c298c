"""All the suspects of a test."""

from weakref import WeakKeyDictionary

import numpy as np

from bayes_adt.data.dataset import Data
from bayes_adt.screening.gauge_shift import gauge_shift
from bayes_adt.screening.misplaced_units import misplaced_units
from bayes_adt.screening.outliers import outliers
from bayes_adt.screening.suspect import Kind, Suspect

_found: WeakKeyDictionary[Data, list[Suspect]] = WeakKeyDictionary()


def without_outliers(data: Data) -> Data:
    if data.original is not None:
        return data
    return data.set_aside([each.row for each in suspects_in(data, "outlier")])


def suspects_in(data: Data, *kinds: Kind) -> list[Suspect]:
    """Those of some `kinds`; by default, all."""
    data = data.as_read
    if data not in _found:
        with np.errstate(all="ignore"):
            far = outliers(data)
            sound = data.set_aside([each.row for each in far])
            _found[data] = [*far, *misplaced_units(sound), *gauge_shift(sound)]
    return [each for each in _found[data] if not kinds or each.kind in kinds]
