"""The nested Laplace approximation: given a few scales, all else is nearly normal.

The peak of the joint density would put every scale far from its posterior. So the other
coordinates climb by Newton's method, and each scale goes to the peak of its own marginal density.
"""

from dataclasses import dataclass

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.joint.density import JointDensity, Local
from bayes_adt.engines.newton import Mode
from bayes_adt.engines.whitening import Whitening
from bayes_adt.numerics import map_eigenvalues
from bayes_adt.spec.parameters import Space

_LENGTHS = np.array([1.0, 0.6, 0.35, 0.2, 0.1, 0.04, 0.01, 0.002, 0.0])
_LEAST_CURVATURE = 0.25
"""No coordinate's prior is much wider than this allows."""
_FALL = 8.0
"""A loss of log density that means that a climb has gone astray."""


@dataclass(frozen=True, eq=False)
class _Evidence:
    """What the data say of one set of standard normal variables, along independent directions."""

    directions: Array
    information: Array
    pull: Array

    @classmethod
    def of(cls, mean: Array, covariance: Array) -> "_Evidence":
        variances, directions = np.linalg.eigh(covariance)
        precisions = np.maximum(1 / np.maximum(variances, 1e-12), 1.0)
        # A direction with no information has no pull either, however the curvature was bent.
        pull = (precisions * (directions.T @ mean)) * np.minimum(20 * (precisions - 1), 1)
        return cls(directions, precisions - 1, pull)

    def log_marginal(self, ratios: Array) -> Array:
        """Were their scale each of `ratios` times what it is."""
        squares = ratios[:, None] ** 2
        precisions = 1 + squares * self.information
        return (squares * self.pull**2 / precisions - np.log(precisions)).sum(axis=1) / 2


def _scale_rows(space: Space) -> dict[str, int]:
    return {name: space.names.index(name) for name in space.latent if name in space.names}


def _covariance(local: Local, space: Space) -> Array:
    """Of all coordinates, with the scales held."""
    free = np.setdiff1d(np.arange(space.size), list(_scale_rows(space).values()))
    found = np.zeros_like(local.curvature)
    found[np.ix_(free, free)] = map_eigenvalues(
        local.curvature[np.ix_(free, free)], lambda v: 1 / np.maximum(np.abs(v), _LEAST_CURVATURE)
    )
    return found


def stepped(
    density: JointDensity,
    point: Array,
    local: Local,
    step: Array,
    rows: Array,
    tilt: Array | float = 0.0,
) -> Array:
    """The best of several lengths of `step`, which moves the coordinates `rows`."""
    move = np.zeros(density.size)
    move[rows], move[len(point) :] = step, local.follow @ step + local.to_peak
    trials = density.state(point)[:, None] + move[:, None] * _LENGTHS
    values, gradients = density(trials)
    values = values + np.sum(tilt * step) * _LENGTHS
    # The units will climb again, by about half their gradient's square.
    regained = np.nan_to_num((gradients[len(point) :] ** 2).sum(axis=0), nan=0.0) / 2
    values = values + 0.8 * np.minimum(regained, np.maximum(values[-1] - values, 0) + 1)
    return trials[: len(point), np.nan_to_num(values, nan=-np.inf).argmax()]


def _height(local: Local, space: Space) -> float:
    """The log density with the unit effects and the latent variables integrated out, roughly."""
    latent = space.latent_rows
    steepness = np.linalg.eigvalsh(local.curvature[np.ix_(latent, latent)])
    return float(local.value + local.log_volume - np.log(np.maximum(steepness, 1)).sum() / 2)


def climb(density: JointDensity, point: Array, tolerance: float = 0.2) -> tuple[Array, Local, bool]:
    """The peak, the density near it, and whether the climb came to rest."""
    space, rows, moved = density.space, np.arange(density.space.size), np.inf
    top, below = (-np.inf, point.copy(), np.inf), 0
    for rounds in range(40):
        local = density.near(density.state(point), rows)
        covariance = _covariance(local, space)
        tilt = density.tilt(density.state(point), local)
        step = covariance @ (local.gradient + tilt)
        gain = step @ (local.gradient + tilt) / 2
        # Where few inspections leave a scale and the path to trade off, the steps can run away.
        height = _height(local, space)
        top = (height, point.copy(), gain) if height > top[0] else top
        below = below + 1 if height < top[0] - _FALL else 0
        done = (gain < tolerance and moved < 0.15) or rounds == 39
        if below and (done or below > 3):
            _, point, gain = top
            density.locate(point)
            local = density.near(density.state(point), rows)
            break
        if done:
            break
        before = point
        point = stepped(density, point, local, step / max(np.abs(step).max() / 2, 1), rows, tilt)
        if moved < 0.15 and np.array_equal(point, before):
            return point, local, gain < 10 * tolerance
        moved = 0.0 if gain < 50 else np.inf
        for name, k in _scale_rows(space).items() if gain < 50 or rounds > 5 else ():
            scale, own = space.free[k], space.latent[name]
            evidence = _Evidence.of(point[own], covariance[np.ix_(own, own)])
            trials = point[k] + np.linspace(-1, 1, 21)
            ratios = scale.value(trials) / scale.value(point[k])
            best = (evidence.log_marginal(ratios) + scale.log_prior(trials)).argmax()
            moved = max(moved, abs(trials[best] - point[k]))
            point[k], point[own] = trials[best], point[own] / ratios[best]
        density.locate(point)
    return point, local, gain < 10 * tolerance


def middle_of(space: Space, points: Array) -> Array:
    """The mean of some coordinates. A latent variable keeps its mean effect."""
    found = points.mean(axis=1)
    for name, k in _scale_rows(space).items():
        own, scale = space.latent[name], space.free[k]
        found[own] = (points[own] * scale.value(points[k])).mean(axis=1) / scale.value(found[k])
    return found


def mode_of(density: JointDensity, point: Array, local: Local, converged: bool) -> Mode:
    """The peak as the simpler methods describe theirs. The scales count as roughly known."""
    covariance = _covariance(local, density.space)
    scales = list(_scale_rows(density.space).values())
    covariance[scales, scales] = 0.25
    return Mode(point, np.linalg.inv(covariance), density.approximation, converged)


def whitening_at(density: JointDensity, point: Array, local: Local) -> Whitening:
    """Coordinates in which the nested approximation is a standard normal."""
    space, scales = density.space, _scale_rows(density.space)
    covariance = _covariance(local, space)
    latent = space.latent_rows
    others = np.setdiff1d(np.arange(space.size), [*latent, *scales.values()])
    count, size = len(latent), density.size
    # How the rest follows the latent effects, and what is left to it then.
    among = covariance[np.ix_(latent, latent)]
    regression = np.linalg.solve(among, covariance[np.ix_(latent, others)]).T
    left = covariance[np.ix_(others, others)] - regression @ among @ regression.T
    following = np.vstack([np.eye(space.size), local.follow])

    linear, offset = np.zeros((size + 2 * count, space.size)), np.zeros(size + 2 * count)
    linear[:size, others] = following[:, others] @ map_eigenvalues(left, lambda v: np.abs(v) ** 0.5)
    directions, (information, pull), first = np.zeros((count, count)), np.zeros((2, count)), 0
    for name, own in space.latent.items():
        evidence = _Evidence.of(point[own], covariance[np.ix_(own, own)])
        these, first = np.arange(first, first + len(own)), first + len(own)
        directions[np.ix_(these, these)] = evidence.directions
        information[these], pull[these] = evidence.information, evidence.pull
        if (k := scales.get(name)) is not None:
            known = evidence.information / (1 + evidence.information)
            linear[k, k] = sd = (2 * known @ known + 1.3) ** -0.5
            ends = np.log(space.free[k].value(point[k] + np.array([-0.5, 0.5]) * sd))
            linear[size + count + these, k] = ends[1] - ends[0]
    sharpen = np.sqrt(1 + information)[:, None] * directions.T
    linear[size : size + count, latent] = map_eigenvalues(sharpen @ among @ sharpen.T, np.sqrt)

    mixing = np.zeros((size, 2 * count))
    mixing[latent, :count] = directions
    mixing[:, count:] = following[:, others] @ regression @ directions
    mixing[space.size :, count:] += local.follow[:, latent] @ directions
    turned = directions.T @ point[latent]
    offset[:size] = np.append(point, local.to_peak) - mixing @ np.tile(turned, 2)
    offset[size : size + count] = (turned - pull / (1 + information)) * np.sqrt(1 + information)
    return Whitening(linear, offset, mixing, information, pull)
