"""The life of units that follow smooth paths: exact in the time scale, on a grid in the rest."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_adt.backend import Array, Tensor, Values
from bayes_adt.numerics import normal_grid
from bayes_adt.parallel import in_blocks
from bayes_adt.spec.base import Spec, draw_count
from bayes_adt.spec.life.distributions import ScaleMixture, pick
from bayes_adt.spec.life.failure import Threshold
from bayes_adt.spec.life.refinement import good_enough, ladder

_MOST_NODES = 12_000_000
"""Over all draws."""
_BLUR = 0.6
"""A blurred node is a normal this many spacings wide, which leaves a grid no ripple."""


class _Grid(NamedTuple):
    spacing: float
    blurred: bool = False
    """Where the time scale scatters too little to hide a grid's steps, each node is widened by
    how much life changes around it."""

    def nodes(self, size: int) -> tuple[Array, Array]:
        return normal_grid(self.spacing, size, 4.5 if self.blurred else 6.4)


_PLAIN = [_Grid(0.9), _Grid(0.6)]
_BLURRED = [_Grid(each, True) for each in (0.55, 0.4, 0.27, 0.18, 0.12, 0.08, 0.05, 0.03)]


def smooth_life(
    model: Spec, p: Values, threshold: Threshold, min_exponent: float | None
) -> tuple[ScaleMixture, ScaleMixture]:
    """The life, and the same on the coarsest grid, which reaches far enough for a mean."""

    def build(grid: _Grid, values: Values) -> ScaleMixture:
        return _mixture(model, values, threshold, min_exponent, grid)

    size, others = draw_count(p), len(model.field_population.names) - 1
    life = coarse = build(grid := _PLAIN[0], p)
    if others:
        counts = [(10 / grid.spacing) ** others for grid in _BLURRED]
        affordable = max(sum(count * max(size, 200) < _MOST_NODES for count in counts), 1)
        pairs = [(each, _Grid(0.65 * each.spacing)) for each in _PLAIN[: 1 + (others < 3)]]
        grid, error = good_enough(build, pairs + ladder(_BLURRED[: affordable + 1]), p, size)
        if grid != _PLAIN[0]:
            life = build(grid, p)
            life.known_mean = coarse.finite_mean if grid.blurred else None
        life.error = error
    life.with_values = partial(build, grid)
    return life, coarse


def mean_above(model: Spec, p: Values, threshold: Threshold, min_exponent: Array) -> Array:
    """The mean life of the units whose exponent is above a bound, which may differ by draw."""
    return _mixture(model, p, threshold, min_exponent, _PLAIN[0]).finite_mean()


def _mixture(
    model: Spec, p: Values, threshold: Threshold, min_exponent: Tensor, grid: _Grid
) -> ScaleMixture:
    size, nodes = draw_count(p), grid.nodes(len(model.field_population.names) - 1)

    def block(draws: slice) -> tuple[Array, Array, Array]:
        least = min_exponent[draws] if np.size(min_exponent) > 1 else min_exponent
        return _components(model, pick(p, draws), threshold, least, grid, *nodes)

    parts = zip(*in_blocks(block, size, len(nodes[1])), strict=True)
    location, scale, weights = map(np.concatenate, parts)
    return ScaleMixture(location, scale, weights, model.field_population.population.weibull)


def _components(
    model: Spec,
    p: Values,
    threshold: Threshold,
    min_exponent: Tensor,
    grid: _Grid,
    nodes: Array,
    weights: Array,
) -> tuple[Array, Array, Array]:
    """Their locations, scales and weights, with a row for each draw."""
    population, shape, size = model.field_population.population, model.path_shape, draw_count(p)
    typical = dict(pick(p, np.arange(size)[:, None]))
    floors = {"exponent": np.reshape(min_exponent, (-1, 1))} if min_exponent is not None else {}
    floors = floors or dict(shape.least_to_reach(model.failure_level(threshold, typical), typical))
    # An effect with a floor comes last but one, and the time scale last.
    names = sorted(
        model.field_population.names, key=lambda name: (name == "time_scale", name in floors)
    )
    factor, centres = (
        model.field_population.factor(p, names, size),
        model.field_population.centres(typical),
    )

    def at_nodes(nodes: Array) -> tuple[Array, Array | float]:
        """The centre of log life, and the share of units that each node stands for."""
        own, share = dict(typical), 1.0
        z: list[Array] = []
        for k, name in enumerate(names):
            location = centres[name] + sum(factor[:, k, j, None] * z[j] for j in range(k))
            if name == "time_scale":
                break
            scale, node = factor[:, k, k, None], nodes[k]
            if name in floors:
                # Spread the nodes over the units above the floor alone.
                needed = shape.least_to_reach(model.failure_level(threshold, own), own)
                floor = np.maximum(needed.get(name, floors[name]), 1e-300)
                log_share = special.log_ndtr((location - np.log(floor)) / scale)
                node = -special.ndtri_exp(log_share + special.log_ndtr(-node))
                share = np.exp(log_share)
            z.append(node)
            value = location + scale * node
            own[name] = value if name in population.additive else np.exp(value)
        location = location + shape.log_age_at(model.failure_level(threshold, own), own)
        return np.broadcast_to(location, (size, nodes.shape[1])), share

    blur = _BLUR * grid.spacing * grid.blurred
    nodes, blur = nodes / np.hypot(1, blur), blur / np.hypot(1, blur)
    middle, share = at_nodes(nodes)
    location, variance = middle, factor[:, -1, -1, None] ** 2
    for step in blur * np.eye(len(nodes))[..., None] if blur else ():
        with np.errstate(invalid="ignore"):
            up, down = (at_nodes(nodes + way * step)[0] - middle for way in (1, -1))
            smooth = np.isfinite(up + down)
            location = location + np.where(smooth, up + down, 0) / 2
            variance = variance + np.where(smooth, up - down, 0) ** 2 / 4
    weights = np.broadcast_to(weights * share, location.shape)
    if min_exponent is not None:
        weights = weights / weights.sum(axis=1, keepdims=True)
    return location, np.sqrt(variance), weights
