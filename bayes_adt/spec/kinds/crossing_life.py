"""A population's life, from the chance that a unit whose effects are known has failed."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_adt.backend import LOG_ZERO, NUMPY, Array, Values
from bayes_adt.numerics import normal_grid
from bayes_adt.spec.base import Spec, draw_count
from bayes_adt.spec.life.distributions import Crossing, Index, LifeDistribution, ScaleMixture, pick
from bayes_adt.spec.life.failure import Threshold
from bayes_adt.spec.life.refinement import good_enough, ladder
from bayes_adt.spec.paths import with_early

ShareFailed = Callable[[Array, Values], Array]
"""Of the path's mean, and a unit's parameters."""
_SPACINGS = (0.9, 0.6, 0.4, 0.27, 0.18, 0.12, 0.08, 0.05, 0.03, 0.02)


class Grid(NamedTuple):
    """The spacings of the nodes."""

    others: float = _SPACINGS[0]
    """Over the effects other than the time scale."""
    pace: float | None = None
    """Over the time scale's own scatter, which None leaves out."""
    by_quantiles: bool = False
    """Whether those nodes are instead quantiles of all the rest, for when that is narrower."""


def life_on(
    grid: Grid, model: Spec, p: Values, threshold: Threshold, share_failed: ShareFailed
) -> LifeDistribution:
    population, shape, size = model.field_population.population, model.path_shape, draw_count(p)
    names = sorted(population.effects, key=lambda name: name == "time_scale")
    factor = model.field_population.factor(p, names, size)
    nodes, weights = normal_grid(grid.others, len(names) - ("time_scale" in names), 5.5)
    log_age = shape.log_age_at(model.failure_level(threshold, p), p)
    guess = np.log(p["time_scale"]) + np.where(np.isfinite(log_age), log_age, 0)

    def cdf(log_time: Array, which: Index) -> Array:
        own = dict(pick(p, np.arange(size)[which, None]))
        moves = factor[which, :, : len(nodes)] @ nodes
        centres = zip(population.effects, population.centres(NUMPY, own), strict=True)
        own |= population.natural(NUMPY, [c + moves[:, names.index(n)] for n, c in centres])
        mean = shape.mean(NUMPY, log_time[:, None] - np.log(own["time_scale"]), own)
        return share_failed(with_early(shape, mean, own), own) @ weights

    rest = Crossing(cdf, np.broadcast_to(guess, size))
    if grid.pace is None:
        return rest
    life = _spread_out(rest, factor[:, -1, -1], grid.pace, grid.by_quantiles)
    # The time scale's own scatter multiplies the life, so its mean does too.
    life.known_mean = lambda: rest.finite_mean() * np.exp(factor[:, -1, -1] ** 2 / 2)
    return life


def _spread_out(rest: Crossing, sd: Array, spacing: float, by_quantiles: bool) -> LifeDistribution:
    """The life `rest`, times an independent lognormal factor."""
    nodes, weights = normal_grid(spacing, 1, 4.5 if by_quantiles else 6.4)
    if not by_quantiles:

        def cdf(log_time: Array, which: Index) -> Array:
            parts = zip(nodes[0], weights, strict=True)
            return np.sum([w * rest.cdf(log_time - sd[which] * z, which) for z, w in parts], axis=0)

        return Crossing(cdf, rest.guess)
    at_once = rest.cdf(np.full(len(sd), LOG_ZERO))
    later = rest.failing - at_once
    location = [rest.log_quantile(at_once + later * each) for each in special.ndtr(nodes[0])]
    return ScaleMixture(
        np.column_stack([np.full(len(sd), -np.inf), *location]),
        sd,
        np.column_stack([at_once, np.outer(later, weights)]),
    )


def mixed_life(
    model: Spec, p: Values, threshold: Threshold, share_failed: ShareFailed
) -> LifeDistribution:
    """Average `share_failed` over the unit effects, with as many nodes as that needs."""

    def build(grid: Grid, values: Values) -> LifeDistribution:
        return life_on(grid, model, values, threshold, share_failed)

    effects, size = model.field_population.names, draw_count(p)
    grid, errors = Grid(), [0.0, 0.0]
    if set(effects) - {"time_scale"}:
        grid, errors[0] = good_enough(build, ladder([Grid(each) for each in _SPACINGS]), p, size)
    if "time_scale" in effects:
        direct, turned = (
            ladder([Grid(grid.others, each, way) for each in _SPACINGS[:7]])
            for way in (False, True)
        )
        pairs = [*direct[:3], *turned[:3], *direct[3:], *turned[3:]]
        grid, errors[1] = good_enough(build, pairs, p, size)
    life = build(grid, p)
    life.error, life.with_values = max(errors), partial(build, grid)
    return life
