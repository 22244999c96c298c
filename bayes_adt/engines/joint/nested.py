"""The nested Laplace approximation: given a few scales, all else is nearly normal."""

from dataclasses import dataclass

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.joint.density import JointDensity, Quadratic
from bayes_adt.engines.whitening import Whitening
from bayes_adt.numerics import map_eigenvalues
from bayes_adt.parameters.space import Space

_LEAST_CURVATURE = 0.25
"""No coordinate's prior is much wider than this allows."""


@dataclass(frozen=True, eq=False)
class LatentLikelihood:
    """What the data say of one set of standard normal variables, along independent directions."""

    directions: Array
    information: Array
    score: Array

    @classmethod
    def of(cls, mean: Array, covariance: Array) -> "LatentLikelihood":
        variances, directions = np.linalg.eigh(covariance)
        precisions = np.maximum(1 / np.maximum(variances, 1e-12), 1.0)
        # A direction with no information has no score either, even if its curvature was altered.
        score = (precisions * (directions.T @ mean)) * np.minimum(20 * (precisions - 1), 1)
        return cls(directions, precisions - 1, score)

    def log_marginal(self, ratios: Array) -> Array:
        """The log marginal likelihood, if their scale were each of `ratios` times what it is."""
        squares = ratios[:, None] ** 2
        precisions = 1 + squares * self.information
        return (squares * self.score**2 / precisions - np.log(precisions)).sum(axis=1) / 2


def scale_rows(space: Space) -> dict[str, int]:
    return {name: space.names.index(name) for name in space.latent if name in space.names}


@dataclass(frozen=True, eq=False)
class Curvature:
    """Minus the Hessian by its eigenvectors, with the latent variables' scales held fixed."""

    directions: Array
    eigenvalues: Array
    log_volume: float

    @classmethod
    def of(cls, local: Quadratic, space: Space, point: Array) -> "Curvature":
        free = np.setdiff1d(np.arange(space.size), list(scale_rows(space).values()))
        widths = space.widths(point)[free]
        scaled = local.curvature[np.ix_(free, free)] * np.outer(widths, widths)
        values, vectors = np.linalg.eigh(scaled)
        directions = np.zeros((space.size, len(free)))
        directions[free] = widths[:, None] * vectors
        eigenvalues = np.maximum(np.abs(values), _LEAST_CURVATURE)
        return cls(directions, eigenvalues, float(np.log(widths / np.sqrt(eigenvalues)).sum()))

    @property
    def covariance(self) -> Array:
        return self.directions / self.eigenvalues @ self.directions.T

    def steps(self, gradients: Array, dampings: Array) -> Array:
        """Newton's, one a column. Damping shortens a step most where the curvature is flattest."""
        along = self.directions.T @ gradients / (self.eigenvalues[:, None] + dampings)
        return self.directions @ along


def posterior_centre(space: Space, points: Array) -> Array:
    """The mean of some coordinates. A latent variable keeps its mean effect."""
    found = points.mean(axis=1)
    for name, k in scale_rows(space).items():
        own, scale = space.latent[name], space.free[k]
        found[own] = (points[own] * scale.value(points[k])).mean(axis=1) / scale.value(found[k])
    return found


def whitening_at(density: JointDensity, point: Array, local: Quadratic) -> Whitening:
    """Coordinates in which the nested approximation is a standard normal."""
    space, scales = density.space, scale_rows(density.space)
    covariance = Curvature.of(local, space, point).covariance
    latent = space.latent_rows
    others = np.setdiff1d(np.arange(space.size), [*latent, *scales.values()])
    count, size = len(latent), density.size
    # How the rest follows the latent effects, and its covariance given them.
    among = covariance[np.ix_(latent, latent)]
    regression = np.linalg.solve(among, covariance[np.ix_(latent, others)]).T
    residual = covariance[np.ix_(others, others)] - regression @ among @ regression.T
    following = np.vstack([np.eye(space.size), local.follow])

    linear, offset = np.zeros((size + 2 * count, space.size)), np.zeros(size + 2 * count)
    residual_root = map_eigenvalues(residual, lambda v: np.abs(v) ** 0.5)
    linear[:size, others] = following[:, others] @ residual_root
    directions, (information, score), first = np.zeros((count, count)), np.zeros((2, count)), 0
    for name, own in space.latent.items():
        likelihood = LatentLikelihood.of(point[own], covariance[np.ix_(own, own)])
        these, first = np.arange(first, first + len(own)), first + len(own)
        directions[np.ix_(these, these)] = likelihood.directions
        information[these], score[these] = likelihood.information, likelihood.score
        if (k := scales.get(name)) is not None:
            known = likelihood.information / (1 + likelihood.information)
            linear[k, k] = sd = (2 * known @ known + 1.3) ** -0.5
            ends = np.log(space.free[k].value(point[k] + np.array([-0.5, 0.5]) * sd))
            linear[size + count + these, k] = ends[1] - ends[0]
    standardising = np.sqrt(1 + information)[:, None] * directions.T
    standardised = standardising @ among @ standardising.T
    linear[size : size + count, latent] = map_eigenvalues(standardised, np.sqrt)

    mixing = np.zeros((size, 2 * count))
    mixing[latent, :count] = directions
    mixing[:, count:] = following[:, others] @ regression @ directions
    mixing[space.size :, count:] += local.follow[:, latent] @ directions
    rotated = directions.T @ point[latent]
    offset[:size] = np.append(point, local.effects) - mixing @ np.tile(rotated, 2)
    offset[size : size + count] = (rotated - score / (1 + information)) * np.sqrt(1 + information)
    return Whitening(linear, offset, mixing, information, score)
