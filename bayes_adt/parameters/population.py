"""How units differ: correlated effects on the logarithms of the path's parameters.

An effect vector is centre + L·z, for independent standard z. Matrices here are lists of rows, so
that their entries can be arrays or PyTensor variables alike.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from bayes_adt.backend import NUMPY, Array, Backend, Tensor, Values
from bayes_adt.parameters.groups import GroupEffect

Vector = list[Tensor]
Matrix = list[list[Tensor]]


@dataclass(frozen=True)
class Population:
    effects: tuple[str, ...]
    additive: frozenset[str] = frozenset()
    """Effects that are normal on their own scale; the others are lognormal."""
    weibull: bool = False
    """Whether the one effect, the time scale, is Weibull instead."""

    @property
    def spreads(self) -> list[str]:
        return ["weibull_shape"] if self.weibull else [f"{name}_sd" for name in self.effects]

    @property
    def correlations(self) -> dict[tuple[int, int], str]:
        """Names of the correlations. Past the first effect they are partial, and say so."""
        names = self.effects
        return {
            (j, i): f"correlation[{names[i]},{names[j]}{''.join(f';{n}' for n in names[:i])}]"
            for i, j in combinations(range(len(names)), 2)
        }

    def factor(self, xp: Backend, p: Values) -> Matrix:
        """L, the Cholesky factor of the effects' covariance."""
        if self.weibull:
            return [[1 / p["weibull_shape"]]]
        factor = []
        for row, spread in enumerate(self.spreads):
            left, entries = p[spread], []
            for column in range(row):
                correlation = p[self.correlations[row, column]]
                entries.append(left * correlation)
                left = left * xp.sqrt(1 - correlation**2)
            factor.append([*entries, left])
        return factor

    def centres(self, xp: Backend, p: Values, shifts: Values | None = None) -> Vector:
        """Each effect's mean, moved by its predictor's shift."""
        shifts = shifts or {}
        centres = {n: p[n] if n in self.additive else xp.log(p[n]) for n in self.effects}
        return [each + shifts[n] if n in shifts else each for n, each in centres.items()]

    def natural(self, xp: Backend, effects: Vector) -> dict[str, Tensor]:
        """The effects as parameter values."""
        pairs = zip(self.effects, effects, strict=True)
        return {name: value if name in self.additive else xp.exp(value) for name, value in pairs}

    def log_density(self, z: Vector) -> Tensor:
        if self.weibull:
            return z[0] - np.exp(z[0])
        return -0.5 * sum(each**2 for each in z) - 0.5 * len(z) * math.log(2 * math.pi)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Vector:
        """Standard effects z."""
        if self.weibull:
            return [-rng.gumbel(size=size)]
        return list(rng.standard_normal((len(self.effects), *size)))


def affine(centres: Vector, factor: Matrix, z: Vector) -> Vector:
    """centres + factor·z, for a lower triangular factor."""
    return [
        sum((entry * each for entry, each in zip(row, z, strict=False)), centre)
        for centre, row in zip(centres, factor, strict=True)
    ]


def cholesky(xp: Backend, matrix: Matrix) -> Matrix:
    """The lower factor of a symmetric matrix, of which only the lower triangle is read."""
    factor: Matrix = []
    for i, row in enumerate(matrix):
        factor.append([])
        for j in range(i + 1):
            rest = row[j] - sum(factor[i][k] * factor[j][k] for k in range(j))
            factor[i].append(xp.sqrt(rest) if i == j else rest / factor[j][j])
    return factor


def solve_lower(factor: Matrix, vector: Vector) -> Vector:
    """factor⁻¹·vector."""
    found: Vector = []
    for row, value in zip(factor, vector, strict=True):
        found.append((value - sum(a * b for a, b in zip(row, found, strict=False))) / row[-1])
    return found


def solve_upper(factor: Matrix, vector: Vector) -> Vector:
    """factor⁻ᵀ·vector."""
    found = list(vector)
    for i in reversed(range(len(found))):
        later = sum(factor[k][i] * found[k] for k in range(i + 1, len(found)))
        found[i] = (vector[i] - later) / factor[i][i]
    return found


def dense(matrix: Matrix, shape: tuple[int, ...] = ()) -> Array:
    """A lower triangular matrix as an array with the axes (*shape, row, column)."""
    full = np.zeros((*shape, len(matrix), len(matrix)))
    for i, row in enumerate(matrix):
        for j, entry in enumerate(row):
            full[..., i, j] = entry
    return full


_LOT = "lot"
"""A batch's normal effect cannot be added into a Weibull one, so it gets this dimension."""


@dataclass(frozen=True)
class FieldPopulation:
    """How the units in use differ: by their own effects, and by those of their new batches."""

    units: Population
    batches: tuple[GroupEffect, ...]

    @property
    def population(self) -> Population:
        """Every parameter that differs, and its link."""
        shared = [str(each.parameter) for each in self.batches]
        names = dict.fromkeys([*self.units.effects, *shared])
        return Population(tuple(names), self.units.additive, self.units.weibull)

    @property
    def names(self) -> list[str]:
        """The dimensions to integrate over."""
        lot = [_LOT] if self.units.weibull and self.batches else []
        return [*lot, *self.population.effects]

    def centres(self, p: Values) -> dict[str, Array]:
        population = self.population
        pairs = zip(population.effects, population.centres(NUMPY, p), strict=True)
        return {_LOT: np.zeros(1), **dict(pairs)}

    def factor(self, p: Values, order: Sequence[str], size: int) -> Array:
        """The Cholesky factor for the dimensions in `order`: (draw, row, column)."""
        count = len(self.units.effects)
        rows = np.zeros((size, len(order), count + len(self.batches)))
        own = [order.index(name) for name in self.units.effects]
        rows[:, own, :count] = dense(self.units.factor(NUMPY, p), (size,))
        for k, each in enumerate(self.batches, start=count):
            rows[:, order.index(str(each.parameter)), k] = np.maximum(p[each.sd], 1e-9)
            if each.parameter == "time_scale" and _LOT in order:
                rows[:, order.index(_LOT), k] = 1.0
        if not order:
            return rows
        factor = np.asarray(np.linalg.qr(rows.swapaxes(1, 2), mode="r")).swapaxes(1, 2)
        return factor * np.sign(np.diagonal(factor, axis1=1, axis2=2))[:, None, :]

    def draw(self, rng: np.random.Generator, p: Values, size: int) -> Values:
        """The parameters of one new unit for each draw of `p`."""
        centres, factor = self.centres(p), self.units.factor(NUMPY, p)
        z = self.units.draw(rng, (size,))
        for name, row in zip(self.units.effects, factor, strict=True):
            centres[name] = centres[name] + sum(a * b for a, b in zip(row, z, strict=False))
        for each in self.batches:
            name = str(each.parameter)
            centres[name] = centres[name] + p[each.sd] * rng.standard_normal(size)
        population = self.population
        return {**p, **population.natural(NUMPY, [centres[name] for name in population.effects])}
