"""How the lives by several causes go together: within a unit, and in their estimates."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.errors import InputError
from bayes_adt.intervals import Delta, Intervals, Posterior
from bayes_adt.results.life_draws import LifeDraws
from bayes_adt.results.prior_sensitivity import normal_scores

_LEAST_SHARED, _RESAMPLES = 8, 200


def _scores(log_lives: pd.DataFrame) -> Array:
    """Each unit's expected normal score. Noise in it weakens a correlation, and shortens life."""
    return np.apply_along_axis(normal_scores, 0, log_lives.to_numpy()).mean(axis=1)


def unit_correlations(lives: Sequence[LifeDraws], rng: np.random.Generator) -> Array:
    """Between the lives of units that several fits share: as estimated, and then in resamples.

    The axes are (resample, life, life). It is NaN where too few units are shared.
    """
    found = np.tile(np.where(np.eye(len(lives)), 1.0, np.nan), (1 + _RESAMPLES, 1, 1))
    followed = [k for k, life in enumerate(lives) if life.unit_lives]
    tables = {k: lives[k].unit_lives() for k in followed if len(followed) > 1}  # type: ignore[misc]
    for j, k in combinations(tables, 2):
        if (count := len(shared := tables[j].index.intersection(tables[k].index))) < _LEAST_SHARED:
            continue
        picks = np.vstack([np.arange(count), rng.integers(count, size=(_RESAMPLES, count))])
        scores = (_scores(tables[each].loc[shared])[picks] for each in (j, k))
        x, y = (each - each.mean(axis=1, keepdims=True) for each in scores)
        spreads = np.maximum(x.std(axis=1) * y.std(axis=1), 1e-12)
        found[:, j, k] = found[:, k, j] = (x * y).mean(axis=1) / spreads
    return found


def paired(
    lives: Sequence[LifeDraws], loadings: Array, rng: np.random.Generator
) -> tuple[Intervals, list[Array]]:
    """The intervals of a joint life, and which point of each life goes into each of its own.

    Lives that are estimated from the same units err together, about as much as those units' lives
    go together. Lives of one fit keep their points paired.
    """
    firsts = [[each.intervals is life.intervals for each in lives].index(True) for life in lives]
    own, shared = [lives[k] for k in sorted(set(firsts))], np.abs(loadings[sorted(set(firsts))])
    if all(isinstance(life.intervals, Posterior) for life in lives):
        intervals, draws = own[0].intervals, _by_rank(own, shared, rng)
    elif all(isinstance(life.intervals, Delta) for life in lives):
        intervals, draws = _by_steps(own, shared)
    else:
        raise InputError(
            "The lives must all be Bayesian, or all have delta-method intervals. Fit them alike."
        )
    return intervals, [draws[sorted(set(firsts)).index(k)] for k in firsts]


def _by_rank(lives: Sequence[LifeDraws], loadings: Array, rng: np.random.Generator) -> list[Array]:
    """The first life keeps the order of its draws."""
    orders = [np.argsort(life.values("B10"), kind="stable") for life in lives]
    size = len(orders[0])
    noise = np.sqrt(1 - loadings[:, None] ** 2) * rng.standard_normal((len(lives), size))
    ranks = (loadings[:, None] * rng.standard_normal(size) + noise).argsort(axis=1).argsort(axis=1)
    found = [order[each * len(order) // size] for order, each in zip(orders, ranks, strict=True)]
    return [each[np.argsort(found[0])] for each in found]


def _by_steps(lives: Sequence[LifeDraws], loadings: Array) -> tuple[Intervals, list[Array]]:
    """Each life's coordinates are stepped in turn, with the other lives at their estimates."""
    blocks = [life.intervals.covariance for life in lives]  # type: ignore[attr-defined]
    ends = np.cumsum([0, *map(len, blocks)])
    along = []
    for life, block, loading in zip(lives, blocks, loadings, strict=True):
        gradient = np.nan_to_num(Delta.gradient(life.values("B10"), "log"), posinf=0, neginf=0)
        along.append(loading * block @ gradient / np.sqrt(gradient @ block @ gradient + 1e-300))
    covariance, draws = np.outer(np.concatenate(along), np.concatenate(along)), []
    for block, first, last in zip(blocks, ends, ends[1:], strict=False):
        covariance[first:last, first:last] = block
        steps = np.zeros((2, ends[-1]), int)
        steps[:, first:last] = 1 + np.arange(2 * len(block)).reshape(2, -1)
        draws.append(np.append(0, steps))
    return Delta(covariance), draws
