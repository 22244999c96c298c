"""The arrays that the PyMC model holds as `pm.Data`. Listing them needs no PyMC."""

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.parameters.observations import Observations
from bayes_adt.structure.base import Spec

SIDES = {"readings": 0, "readings_exact": 0, "readings_below": -1, "readings_above": 1}
"""The observed variables: all readings; or, if some are censored, the three sorts apart."""


def model_data(model: Spec, obs: Observations) -> dict[str, Array]:
    """Vectors by name. A matrix is given row by row, as "design(0)" and so on."""
    found, observed = {}, model.observed(obs)
    for name, array in obs.arrays().items():
        if array.ndim == 1:
            found[name] = array
        else:
            found |= {f"{name}({k})": row for k, row in enumerate(array)}
    if obs.censored is None:
        return found | {"observed_readings": observed}
    for name, side in list(SIDES.items())[1:]:
        if (rows := np.flatnonzero(obs.censored == side)).size:
            found |= {f"rows_{name}": rows, f"observed_{name}": observed[rows]}
    return found
