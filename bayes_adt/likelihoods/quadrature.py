"""The life of a population: a unit's life, integrated numerically over the unit effects.

`smooth_life` is for paths that cross the threshold at one known time. `mixed_life` is for units
that have only a chance of having failed by then: processes, and specimens that are read once.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import special

from bayes_adt.backend import LOG_ZERO, NUMPY, Array, Values
from bayes_adt.curves.paths import with_early
from bayes_adt.lifetimes.distributions import (
    Crossing,
    Index,
    LifeDistribution,
    ScaleMixture,
    pick,
    probit,
)
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.numerics import normal_grid, solve_alike
from bayes_adt.parallel import in_blocks
from bayes_adt.structure.base import Spec, draw_count

Rule = TypeVar("Rule")
ShareFailed = Callable[[Array, Values], Array]
"""A unit's chance of having failed, from its mean path's value and its parameters."""
TOLERANCE = 0.003
"""In the log of a B-life."""
_FEW_DRAWS, _FOR_DIFFERENCES = 64, 1e-4
"""Fewer draws than this are the delta method's steps, whose differences need that tolerance."""
_SHARES = (0.01, 0.03, 0.1, 0.5, 0.9)
_PROBES = 12
_SPACINGS = (0.9, 0.6, 0.4, 0.27, 0.18, 0.12, 0.08, 0.05, 0.03, 0.02)
_LEAST_SPREAD = 1e-4
_MOST_NODES = 12_000_000
"""Over all draws."""
_NODE_WIDTH = 0.6
"""A smoothed node is a normal density this many spacings wide, which hides the grid's steps."""


def coarsest_accurate(
    build: Callable[[Rule, Values], LifeDistribution], pairs: Iterable[tuple[Rule, Rule]], p: Values
) -> tuple[Rule, float]:
    """The first rule whose B-lives are those of the finer one paired with it, and its error.

    If there is none, it is the rule that comes nearest. Only a few draws of `p` are tried.
    """
    size = draw_count(p)
    draws = np.unique(np.linspace(0, size - 1, _PROBES).astype(int))
    probes, shares = pick(p, np.repeat(draws, len(_SHARES))), np.tile(_SHARES, len(draws))
    known: dict[Rule, Array] = {}
    errors: dict[Rule, float] = {}
    for pair in pairs:
        with np.errstate(all="ignore"):
            for rule in pair:
                if rule not in known:
                    known[rule] = build(rule, probes).log_quantile(shares)
            gaps = np.nan_to_num(np.abs(known[pair[0]] - known[pair[1]]), nan=0.0, posinf=1.0)
        errors[pair[0]] = float(np.quantile(gaps.reshape(len(draws), -1).max(axis=1), 0.75))
        if errors[pair[0]] < (_FOR_DIFFERENCES if 1 < size < _FEW_DRAWS else TOLERANCE):
            break
    best = min(errors, key=errors.__getitem__)
    return best, errors[best]


def paired_with_finer(rules: Sequence[Rule]) -> list[tuple[Rule, Rule]]:
    """Each rule with the next but one, as neighbours can share an error."""
    return list(zip(rules[:-1], [*rules[2:], rules[-1]], strict=True))


class _PathGrid(NamedTuple):
    spacing: float
    smoothed: bool = False
    """Where the time scale scatters too little to hide a grid's steps, each node is widened by
    how much life changes around it."""
    reach: float = 6.4

    def nodes(self, size: int) -> tuple[Array, Array]:
        return normal_grid(self.spacing, size, self.reach)

    def work(self, size: int) -> int:
        return len(self.nodes(size)[1]) * (1 + 2 * size * self.smoothed)


_PLAIN = [_PathGrid(0.9), _PathGrid(0.6)]
_ROUGH = _PathGrid(0.9, reach=3.6)
_SMOOTHED = [_PathGrid(each, True, 4.5) for each in (0.55, 0.4, 0.27, 0.18, 0.12, 0.08, 0.05, 0.03)]


def smooth_life(
    model: Spec, p: Values, threshold: Threshold, min_exponent: float | None
) -> tuple[ScaleMixture, ScaleMixture]:
    """The life, and the same on the coarsest grid, which reaches far enough for a mean."""
    bound = {} if min_exponent is None else {"min_exponent": min_exponent}

    def build(grid: _PathGrid, values: Values) -> ScaleMixture:
        return _mixture(model, {**values, **bound}, threshold, grid)

    def rougher() -> ScaleMixture:
        rough = build(_ROUGH, p)
        rough.error = coarsest_accurate(build, [(_ROUGH, grid)], p)[1]
        rough.with_values = partial(build, _ROUGH)
        return rough

    size, others = draw_count(p), len(model.field_population.names) - 1
    life = coarse = build(grid := _PLAIN[0], p)
    if others:
        counts = [(10 / grid.spacing) ** others for grid in _SMOOTHED]
        affordable = max(sum(count * max(size, 200) < _MOST_NODES for count in counts), 1)
        pairs = [(each, _PathGrid(0.65 * each.spacing)) for each in _PLAIN[: 1 + (others < 3)]]
        pairs += paired_with_finer(_SMOOTHED[: affordable + 1])
        grid, error = coarsest_accurate(build, pairs, p)
        if grid != _PLAIN[0]:
            life = build(grid, p)
            life.known_mean = coarse.finite_mean if grid.smoothed else None
        life.error, life.work, life.rougher = error, grid.work(others), rougher
    life.with_values = partial(build, grid)
    return life, coarse


def mean_above(model: Spec, p: Values, threshold: Threshold, min_exponent: Array) -> Array:
    """The mean life of the units whose exponent is above a bound, which may differ by draw."""
    return _mixture(model, {**p, "min_exponent": min_exponent}, threshold, _PLAIN[0]).finite_mean()


def _mixture(model: Spec, p: Values, threshold: Threshold, grid: _PathGrid) -> ScaleMixture:
    """Where `p` has a "min_exponent", only the units above it count."""
    rule = grid.nodes(len(model.field_population.names) - 1)

    def block(draws: slice) -> tuple[Array, Array, Array]:
        return _components(model, pick(p, draws), threshold, grid, *rule)

    parts = zip(*in_blocks(block, draw_count(p), len(rule[1])), strict=True)
    location, scale, weights = map(np.concatenate, parts)
    return ScaleMixture(location, scale, weights, model.population.weibull)


def _components(
    model: Spec, p: Values, threshold: Threshold, grid: _PathGrid, nodes: Array, weights: Array
) -> tuple[Array, Array, Array]:
    """The locations, scales and weights of a `ScaleMixture`, with a row for each draw."""
    units, shape, size = model.field_population, model.path_shape, draw_count(p)
    typical = dict(pick(p, np.arange(size)[:, None]))
    floors = {"exponent": typical["min_exponent"]} if "min_exponent" in p else {}
    floors = floors or dict(shape.least_to_reach(model.failure_level(threshold, typical), typical))
    # An effect with a floor comes last but one, and the time scale last.
    names = sorted(units.names, key=lambda name: (name == "time_scale", name in floors))
    factor, centres = units.factor(p, names, size), units.centres(typical)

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
            own[name] = value if name in model.population.additive else np.exp(value)
        location = location + shape.log_age_at(model.failure_level(threshold, own), own)
        return np.broadcast_to(location, (size, nodes.shape[1])), share

    # The nodes move inward, so that with their width they keep a variance of 1.
    width = _NODE_WIDTH * grid.spacing if grid.smoothed else 0.0
    nodes, width = nodes / np.hypot(1, width), width / np.hypot(1, width)
    middle, share = at_nodes(nodes)
    location, variance = middle, factor[:, -1, -1, None] ** 2
    for step in width * np.eye(len(nodes))[..., None] if width else ():
        with np.errstate(invalid="ignore"):
            up, down = (at_nodes(nodes + way * step)[0] - middle for way in (1, -1))
            smooth = np.isfinite(up + down)
            location = location + np.where(smooth, up + down, 0) / 2
            variance = variance + np.where(smooth, up - down, 0) ** 2 / 4
    weights = np.broadcast_to(weights * share, location.shape)
    if "min_exponent" in p:
        weights = weights / weights.sum(axis=1, keepdims=True)
    return location, np.sqrt(variance), weights


class Grid(NamedTuple):
    """The spacings of the nodes."""

    others: float = _SPACINGS[0]
    """Over the effects other than the time scale."""
    time_scale: float | None = None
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

    def share(log_time: Array, draws: Array) -> Array:
        own = dict(pick(p, draws[:, None]))
        moves = factor[draws, :, : len(nodes)] @ nodes
        centres = zip(population.effects, population.centres(NUMPY, own), strict=True)
        own |= population.natural(NUMPY, [c + moves[:, names.index(n)] for n, c in centres])
        mean = shape.mean(NUMPY, log_time[:, None] - np.log(own["time_scale"]), own)
        return share_failed(with_early(shape, mean, own), own) @ weights

    def cdf(log_time: Array, which: Index) -> Array:
        times, draws = np.broadcast_arrays(log_time, np.arange(size)[which])
        parts = in_blocks(lambda rows: share(times[rows], draws[rows]), len(draws), len(weights))
        return np.concatenate(parts)

    rest = Crossing(cdf, np.broadcast_to(guess, size))
    if grid.time_scale is None:
        return rest
    life = _scattered(rest, factor[:, -1, -1], grid.time_scale, grid.by_quantiles)
    # The time scale's own scatter multiplies the life, so its mean does too.
    life.known_mean = lambda: rest.finite_mean() * np.exp(factor[:, -1, -1] ** 2 / 2)
    return life


def _scattered(rest: Crossing, sd: Array, spacing: float, by_quantiles: bool) -> LifeDistribution:
    """The life `rest`, times an independent lognormal factor."""
    nodes, weights = normal_grid(spacing, 1, 4.5 if by_quantiles else 6.4)
    if not by_quantiles:

        def cdf(log_time: Array, which: Index) -> Array:
            parts = zip(nodes[0], weights, strict=True)
            return np.sum([w * rest.cdf(log_time - sd[which] * z, which) for z, w in parts], axis=0)

        return Crossing(cdf, rest.guess)
    at_once = rest.cdf(np.full(len(sd), LOG_ZERO))
    later = rest.failing - at_once
    return ScaleMixture(
        np.column_stack([np.full(len(sd), -np.inf), _at_scores(rest, nodes[0], at_once, later)]),
        sd,
        np.column_stack([at_once, np.outer(later, weights)]),
    )


def _at_scores(life: Crossing, scores: Array, at_once: Array, later: Array) -> Array:
    """The log quantiles of the units that fail later, at normal scores: a row for each draw.

    Draws differ far more in spread than in shape, so one search in units of spread serves all.
    """
    median, above = (life.log_quantile(at_once + later * special.ndtr(z)) for z in (0, 1))
    with np.errstate(invalid="ignore"):
        known = np.isfinite(above - median)
        spread = np.where(known, np.maximum(above - median, _LEAST_SPREAD), 1.0)
    median = np.where(known, median, 0.0)
    draws = np.repeat(np.arange(len(later)), len(scores))
    scores = np.tile(scores, len(later))
    target = probit(at_once[draws] + later[draws] * special.ndtr(scores))

    def excess(z: Array, which: Array) -> Array:
        own = draws[which]
        return probit(life.cdf(median[own] + spread[own] * z, own)) - target[which]

    found = solve_alike(excess, scores, reach=250 / spread.min(), tolerance=1e-6)
    return (median[draws] + spread[draws] * found).reshape(len(later), -1)


def mixed_life(
    model: Spec, p: Values, threshold: Threshold, share_failed: ShareFailed
) -> LifeDistribution:
    """Average `share_failed` over the unit effects, with as many nodes as that needs."""

    def build(grid: Grid, values: Values) -> LifeDistribution:
        return life_on(grid, model, values, threshold, share_failed)

    effects = model.field_population.names
    grid, errors = Grid(), [0.0, 0.0]
    if set(effects) - {"time_scale"}:
        pairs = paired_with_finer([Grid(each) for each in _SPACINGS])
        grid, errors[0] = coarsest_accurate(build, pairs, p)
    if "time_scale" in effects:
        direct, by_quantiles = (
            paired_with_finer([Grid(grid.others, each, way) for each in _SPACINGS[:7]])
            for way in (False, True)
        )
        pairs = [*direct[:3], *by_quantiles[:3], *direct[3:], *by_quantiles[3:]]
        grid, errors[1] = coarsest_accurate(build, pairs, p)
    life = build(grid, p)
    life.error, life.with_values = max(errors), partial(build, grid)
    return life
