"""The posterior of a laboratory's life, given what has come back from the field.

Each of the laboratory's draws is tried with several values of the extra scatter. The factor on
life is then drawn near its best value for that pair, and the pairs are weighted and resampled.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_adt.backend import Array
from bayes_adt.errors import InputError, number
from bayes_adt.lifetimes.distributions import LifeDistribution
from bayes_adt.lifetimes.in_field import InField, LabCurves
from bayes_adt.priors import HalfNormal, LogNormal, Prior
from bayes_adt.returns.records import FieldRecords, hazards_of

FACTOR, SCATTER = LogNormal(1.0, 0.8), HalfNormal(0.3)
"""The default priors. 95 % of the factor's lies between a fifth and five."""
_LAB_DRAWS, _TRIALS, _DRAWS = 2000, 8000, 4000
_REACH, _HALVINGS, _FREEDOM = 12.0, 11, 5


@dataclass(frozen=True, eq=False)
class FieldPosterior:
    life: InField
    before: InField
    """Draws from the priors of the factor and of the scatter, with no returns."""
    effective_draws: float
    """How many of the laboratory's draws carry the weight."""


def _prior(name: str, given: float | Prior, may_be_zero: bool) -> Prior | float:
    if isinstance(given, Prior):
        return given.on(name, (0.0, np.inf))
    return 0.0 if may_be_zero and given == 0 else number(name, given, above=0)


def _drawn(prior: Prior | float, rng: np.random.Generator, size: int) -> Array:
    if not isinstance(prior, Prior):
        return np.full(size, prior)
    return np.asarray(prior.quantile((rng.permutation(size) + rng.random(size)) / size))


def shares_failed(life: InField, records: FieldRecords, log_factor: Array) -> Array:
    """A row a draw. A unit that is beyond its limit from the start comes back at once."""
    log_ages = np.log(records.ages[1:]) - log_factor[:, None]
    later = life.unshifted(log_ages, np.arange(len(log_factor))[:, None])
    return np.pad(later, ((0, 0), (1, 0)))


def _best_factors(trials: InField, records: FieldRecords) -> tuple[Array, Array]:
    """The log factor at which as many returns are expected as were seen, and its standard error."""
    seen, exposed = max(records.failures.sum(), 0.5), records.exposed

    def log_expected(log_factor: Array) -> Array:
        expected = hazards_of(shares_failed(trials, records, log_factor)) @ exposed
        return np.log(np.maximum(expected, 1e-300))

    best = np.zeros(len(trials.which))
    for k in range(_HALVINGS):
        best += np.where(log_expected(best) > np.log(seen), 1, -1) * _REACH / 2 ** (k + 1)
    step = _REACH / 2**_HALVINGS
    low, high = log_expected(best - step), log_expected(best + step)
    slope = np.maximum((low - high) / (2 * step), 1e-3)
    best += np.clip(((low + high) / 2 - np.log(seen)) / slope, -step, step)
    return best, np.minimum(1 / (slope * np.sqrt(seen)), 2.0)


def _nearer_the_mode(
    height: Callable[[Array], Array], best: Array, error: Array
) -> tuple[Array, Array]:
    """One step of Newton's, for returns whose shape is not quite the curve's."""
    low, middle, high = (height(best + k * error) for k in (-1, 0, 1))
    bend = np.clip(2 * middle - low - high, 0.25, 4)
    return best + error * np.clip((high - low) / 2 / bend, -8, 8), error / np.sqrt(bend)


def _log_factors(
    trials: InField, records: FieldRecords, prior: Prior, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draws, and the log of their prior's density over that of their proposal."""

    def log_prior(x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(
                np.nan_to_num(prior.log_density(np.exp(x)) + x, nan=-1e300, neginf=-1e300)
            )

    def height(x: Array) -> Array:
        return records.log_likelihood(shares_failed(trials, records, x)) + log_prior(x)

    seen, size = records.failures.sum(), len(trials.which)
    best, error = _best_factors(trials, records)
    if seen:
        best, error = _nearer_the_mode(height, best, error)
    # With few returns, the prior has much to say.
    share = 0.05 + 0.85 / (1 + seen)
    near = best + error * rng.standard_t(_FREEDOM, size)
    x = np.where(rng.random(size) < share, np.log(_drawn(prior, rng, size)), near)
    log_near = (
        -special.betaln(0.5, _FREEDOM / 2)
        - np.log(error * np.sqrt(_FREEDOM))
        - (_FREEDOM + 1) / 2 * np.log1p(((x - best) / error) ** 2 / _FREEDOM)
    )
    proposal = np.logaddexp(np.log(share) + log_prior(x), np.log1p(-share) + log_near)
    return x, log_prior(x) - proposal


def field_posterior(
    life: LifeDistribution,
    records: FieldRecords,
    factor: float | Prior,
    scatter: float | Prior,
    seed: int,
) -> FieldPosterior:
    factor, scatter = _prior("factor", factor, False), _prior("scatter", scatter, True)
    rng, count = np.random.default_rng(seed), len(life.failing)
    # Where the field has no factor of its own, only the laboratory's draws can follow the returns.
    kept = min(count, _LAB_DRAWS if isinstance(factor, Prior) else 2 * _TRIALS)
    lab = LabCurves.of(life, np.sort(rng.choice(count, kept, replace=False)))
    which = np.resize(np.arange(kept), kept * max(_TRIALS // kept, 1))
    unweighted = np.log(_drawn(factor, rng, len(which)))
    trials = InField(lab, which, _drawn(scatter, rng, len(which)), unweighted)
    log_factors, log_weights = unweighted, np.zeros(len(which))
    if isinstance(factor, Prior):
        log_factors, log_weights = _log_factors(trials, records, factor, rng)
    log_weights = log_weights + records.log_likelihood(shares_failed(trials, records, log_factors))
    weights = special.softmax(np.nan_to_num(log_weights, nan=-1e300))
    if not np.isfinite(weights).all():
        raise InputError("No draw of this life can give those returns.")
    marks = (np.arange(_DRAWS) + rng.random()) / _DRAWS
    chosen = rng.permutation(np.searchsorted(np.cumsum(weights)[:-1], marks))
    after = InField(lab, which[chosen], trials.scatter[chosen], log_factors[chosen])
    return FieldPosterior(after, trials, float(1 / (np.bincount(which, weights) ** 2).sum()))
