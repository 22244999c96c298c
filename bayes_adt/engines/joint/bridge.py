"""The shares of the posterior in two basins, by Meng and Wong's bridge sampling (1996).

Once whitened, both look nearly like a standard normal, so the draws of each also test the other.
"""

import numpy as np
from scipy import special

from bayes_adt.backend import Array
from bayes_adt.engines.joint.hamiltonian import ManyChainHMC
from bayes_adt.numerics import solve_rising

_MOVES, _MOST_ROUNDS = 16, 8
_SMALL_ERROR = 0.03


def basin_shares(first: ManyChainHMC, second: ManyChainHMC) -> tuple[Array, float]:
    """The two shares, and their standard error."""

    def log_ratios(sampler: ManyChainHMC) -> Array:
        points = sampler.further_points(_MOVES)
        with np.errstate(invalid="ignore"):
            found = np.nan_to_num(second.log_density(points) - first.log_density(points))
        return found.reshape(_MOVES, -1)

    seen = []
    for _ in range(_MOST_ROUNDS):
        seen.append([log_ratios(first), log_ratios(second)])
        log_odds, log_error = _bridged(*np.concatenate(seen, axis=1))
        low, high = special.expit(log_odds + np.array([-2, 2]) * log_error)
        if (error := float(high - low) / 4) < _SMALL_ERROR:
            break
    return special.expit([-log_odds, log_odds]), error


def _bridged(here: Array, there: Array) -> tuple[float, float]:
    """The log odds of the second basin, and their standard error.

    From the log ratios of its density to the first's, at each one's draws (move, chain).
    """

    def crossing_chances(log_odds: float) -> Array:
        """Each draw's chance of having come from the other basin."""
        return special.expit([here - log_odds, log_odds - there])

    def excess(log_odds: Array, _: Array) -> Array:
        return np.array([np.diff(crossing_chances(each).sum(axis=(1, 2)))[0] for each in log_odds])

    log_odds = float(np.clip(solve_rising(excess, np.zeros(1))[0], -250, 250))
    by_chain = np.maximum(crossing_chances(log_odds).mean(axis=1), 1e-100)
    variance = (by_chain.var(axis=1) / by_chain.mean(axis=1) ** 2).sum() / by_chain.shape[1]
    # Where the whitened basins hardly overlap, a few draws decide, and their scatter is no guide.
    return log_odds, float(np.sqrt(variance + 1 / (by_chain[0].sum() * len(here))))
