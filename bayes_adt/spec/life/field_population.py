"""How the units in use differ: by their own effects, and by those of their new batches."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_adt.backend import NUMPY, Array, Values
from bayes_adt.spec.groups import GroupEffect
from bayes_adt.spec.population import Population, dense

_LOT = "lot"
"""A Weibull time scale cannot take up a batch's normal effect, which then stands as this one."""


@dataclass(frozen=True)
class FieldPopulation:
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
        return [*[_LOT] * (self.units.weibull and bool(self.batches)), *self.population.effects]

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
