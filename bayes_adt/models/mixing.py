"""A population's life, from the life of a unit whose effects are known."""

from collections.abc import Callable

import numpy as np

from bayes_adt.backend import NUMPY, Array, Values
from bayes_adt.life.distributions import Crossing, Index, pick
from bayes_adt.life.failure import Threshold
from bayes_adt.models.base import Model, draw_count
from bayes_adt.models.population import Population, affine
from bayes_adt.numerics import normal_grid

_SPACINGS = {0: (1.0,), 1: (0.8, 0.55, 0.4, 0.27, 0.18, 0.12, 0.08, 0.05), 2: (0.8, 0.55, 0.4)}


def mixed_life(
    model: Model,
    population: Population,
    p: Values,
    threshold: Threshold,
    share_failed: Callable[[Array, Values], Array],
) -> Crossing:
    """Average `share_failed(path's mean, unit's parameters)` over a grid of unit effects."""
    shape, size = model._shape, draw_count(p)
    log_age = shape.log_age_at(threshold.level(p["initial"]), p)
    guess = np.broadcast_to(
        np.log(p["time_scale"]) + np.where(np.isfinite(log_age), log_age, 0), size
    )

    def on_grid(spacing: float) -> Callable[[Array, Index], Array]:
        nodes, weights = normal_grid(spacing, len(population.effects))

        def cdf(log_time: Array, which: Index) -> Array:
            own = dict(pick(p, np.arange(size)[which, None]))
            effects = affine(
                population.centres(NUMPY, own, 0.0), population.factor(NUMPY, own), list(nodes)
            )
            own |= population.natural(NUMPY, effects)
            mean = shape.mean(NUMPY, log_time[:, None] - np.log(own["time_scale"]), own)
            return share_failed(mean, own) @ weights

        return cdf

    # A narrow conditional life needs close nodes: refine until some draws no longer notice.
    some = np.arange(0, size, max(size // 40, 1))
    times = guess[some] + np.linspace(-0.3, 0.3, len(some) + 2)[1:-1] + 0.0137
    with np.errstate(all="ignore"):
        for spacing in _SPACINGS[len(population.effects)]:
            change = on_grid(spacing)(times, some) - on_grid(spacing * 0.71)(times, some)
            if np.quantile(np.abs(change), 0.9) < 2e-5:
                break
    return Crossing(on_grid(spacing), guess)
