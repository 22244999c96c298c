"""The density that NUTS samples, in NumPy: the reference for all compiled code."""

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.inference.marginal import Marginal
from bayes_adt.inference.sites import Sites


def whitened_log_density(
    marginal: Marginal, sites: Sites | None, coordinates: Array, white: Array
) -> Array:
    """The log posterior of each draw, up to a constant.

    `coordinates` are the population parameters', with the axes (parameter, draw). `white` holds
    the unit effects as whitened by `sites`, with the axes (effect, unit, draw).
    """
    obs, space = marginal.obs, marginal.space
    with np.errstate(all="ignore"):
        p = space.values(coordinates)
        if sites is None:
            terms = marginal._log_joint(obs, p, [], [])
        else:
            z, effects, volume = marginal._placed(obs, coordinates, sites, list(white[:, :, None]))
            terms = marginal._log_joint(obs, p, z, effects) + volume
        return terms.sum(axis=(0, 1)) + space.log_priors(coordinates).sum(axis=0)
