"""Reading errors that are AR(1) in time within a unit.

`autocorrelation` holds between readings `autocorrelation_lag` apart, and decays exponentially.
"""

from dataclasses import replace

import numpy as np

from bayes_adt.backend import NUMPY, Array, Backend, Tensor, Values
from bayes_adt.data.dataset import Data
from bayes_adt.parameters.observations import Observations
from bayes_adt.structure.families import Normal


def usual_gap(data: Data) -> float:
    gaps = data.elapsed[data.elapsed > 0]
    return float(np.median(gaps)) if gaps.size else 1.0


def with_gaps(obs: Observations, data: Data) -> Observations:
    """A replicate counts as one usual gap later, and a limit tells nothing of the next error."""
    obs = obs.in_order()
    time = data.time[obs.rows]
    gap = time - time[obs.previous]
    linked = ~obs.first & (data.censored[obs.rows][obs.previous] == 0)
    return replace(obs, gap=np.where(gap > 0, gap, usual_gap(data)), linked=linked.astype(float))


def _carry(xp: Backend, obs: Observations, p: Values) -> Tensor:
    """The correlation of each error with the one before."""
    rate = xp.log(p["autocorrelation"]) / p["autocorrelation_lag"]
    return xp.rows(obs.linked) * xp.exp(xp.rows(obs.gap) * rate)


def given_previous(xp: Backend, marginal: Normal, obs: Observations, p: Values) -> Normal:
    """The distribution of each reading, once the one before is known."""
    carry = _carry(xp, obs, p)
    error = (marginal.link(xp, xp.rows(obs.value)) - marginal.location) / marginal.scale
    return replace(
        marginal,
        location=marginal.location + carry * marginal.scale * xp.take(error, obs.previous),
        scale=marginal.scale * xp.sqrt(1 - carry**2),
    )


def simulate(fresh: Array, marginal: Normal, obs: Observations, p: Values, known: Array) -> Array:
    """Readings from `fresh` independent ones, carrying on from those of `obs` that are `known`."""
    errors = marginal.standardise(fresh)
    carry = np.broadcast_to(_carry(NUMPY, obs, p), errors.shape)
    errors[known] = np.broadcast_to(marginal.standardise(NUMPY.rows(obs.value)), errors.shape)[
        known
    ]
    for rank in range(1, obs.rank.max(initial=0) + 1):
        now = np.flatnonzero((obs.rank == rank) & ~known)
        errors[now] = carry[now] * errors[now - 1] + np.sqrt(1 - carry[now] ** 2) * errors[now]
    return marginal.unlink(marginal.location + marginal.scale * errors)
