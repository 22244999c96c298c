"""The density that the samplers move in, in NumPy. It is the reference for all compiled code."""

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.marginal import Marginal
from bayes_adt.engines.unit_approximation import UnitApproximation


def whitened_log_density(
    marginal: Marginal,
    approximation: UnitApproximation | None,
    state: Array,
    bayesian: bool = True,
    level: Array | float = 0.0,
) -> Array:
    """The log posterior of each draw, up to a constant.

    A column of `state` holds the population's coordinates, and then each effect of every unit, as
    whitened by `approximation`. `level` is taken off each unit's term.
    """
    obs, space = marginal.obs, marginal.space
    coordinates = state[: space.size]
    starts = space.size + obs.n_units * np.arange(marginal.size)
    with np.errstate(all="ignore"):
        p = space.values(coordinates)
        if approximation is None:
            terms = marginal.log_joint(obs, p, [], [])
        else:
            white = [state[start : start + obs.n_units, None] for start in starts]
            z, effects, volume = marginal.placed(obs, coordinates, approximation, white)
            terms = marginal.log_joint(obs, p, z, effects) + volume
        return np.sum(terms - level, axis=(0, 1)) + space.log_prior(coordinates, bayesian)
