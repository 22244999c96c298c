"""The density that NUTS samples, in NumPy: the reference for all compiled code."""

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.marginal import Marginal
from bayes_adt.engines.unit_approximation import UnitApproximation


def whitened_log_density(
    marginal: Marginal, approximation: UnitApproximation | None, coordinates: Array, white: Array
) -> Array:
    """The log posterior of each draw, up to a constant.

    `coordinates` are the population parameters', with the axes (parameter, draw). `white` holds
    the unit effects as whitened by `approximation`, with the axes (effect, unit, draw).
    """
    obs, space = marginal.obs, marginal.space
    with np.errstate(all="ignore"):
        p = space.values(coordinates)
        if approximation is None:
            terms = marginal.log_joint(obs, p, [], [])
        else:
            z, effects, volume = marginal.placed(
                obs, coordinates, approximation, list(white[:, :, None])
            )
            terms = marginal.log_joint(obs, p, z, effects) + volume
        return terms.sum(axis=(0, 1)) + space.log_priors(coordinates).sum(axis=0)
