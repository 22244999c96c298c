"""How far more readings would narrow one model's answer.

The posterior's precision grows by their Fisher information. Whatever the model allows for (bends,
a curved stress law, ovens) is among its coordinates, so only readings that bear on it narrow that.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.plan import Cell
from bayes_adt.engines.information import cell_information, with_gauge, with_ovens
from bayes_adt.numerics import map_eigenvalues
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.spec import extrapolation
from bayes_adt.spec.groups import CELL, INSPECTION
from bayes_adt.spec.life.failure import Use
from bayes_adt.spec.use import spells
from bayes_adt.stopping.schedule import cells_so_far, continued

NEW_OVEN = -1


@dataclass(frozen=True, eq=False)
class PosteriorInformation:
    part: FittedModel
    answer: Array
    """At each draw, on the scale where it is near normal."""
    now: float

    @cached_property
    def cells(self) -> list[Cell]:
        return cells_so_far(self.part.data, self.part.model.measurement)

    @cached_property
    def ovens(self) -> list[int]:
        """The oven of each of `cells`."""
        data = self.part.data
        read = np.unique(data.unit[data.measured])
        return data.ovens[0][read[np.unique(data.cell[read], return_index=True)[1]]].tolist()

    @cached_property
    def points(self) -> Array:
        """The population's coordinates. A latent variable keeps its effect, at a typical scale."""
        space = self.part.space.without_groups()
        found = space.coordinates(self.part.points)
        for name, rows in space.latent.items():
            if name in space.names:
                scale = self.part.points[name]
                found[rows] *= scale / np.median(scale)
        return found

    @cached_property
    def _has_ovens(self) -> bool:
        return CELL in self.part.space.groups and "time_scale" in self.part.space.names

    @cached_property
    def _posterior(self) -> tuple[Array, Array]:
        """Its precision (the ovens' errors last, a new one's too), and the answer's gradient."""
        draws, p = self.points, self.part.points
        if self._has_ovens:
            new = np.random.default_rng(0).standard_normal((1, len(self.answer)))
            draws = np.vstack([draws, p[CELL.sd] * np.vstack([p[CELL.z][:, 0], new])])
        covariance = np.cov(np.vstack([draws, self.answer]))
        precision = np.linalg.inv(covariance[:-1, :-1])
        return precision, precision @ covariance[:-1, -1]

    def information(self, point: Array, cells: Sequence[Cell], ovens: Sequence[int]) -> Array:
        """Of each of `cells` as a whole, if the parameters are at `point`."""
        space, centre = self.part.space.without_groups(), self.part.centre
        point = point.copy()
        for name in space.latent.keys() & space.names:
            point[space.names.index(name)] = np.median(self.points[space.names.index(name)])
        units = float(np.mean([cell.units for cell in self.cells]))
        point = with_gauge(space, point, centre.get(INSPECTION.sd, 0.0), units)
        # A milder cell does not measure the error of extrapolating: it moves the tested range.
        model = self.part.model.without_batches().with_tested_range({})
        found = cell_information(model, space, point, cells)
        # These scales only act through what they scale, whose coordinates now hold the effect.
        scales = [space.names.index(name) for name in space.latent.keys() & space.names]
        found[:, scales], found[:, :, scales] = 0, 0
        if self._has_ovens:
            count = len(self.part.space.members[CELL.group]) + 1
            clock = space.names.index("time_scale")
            found = with_ovens(found[:, None], clock, np.mod(ovens, count).tolist(), count)[:, 0]
        return found * np.array([cell.units for cell in cells])[:, None, None]

    def spared_by(self, cell: Cell, information: Array, at: Use) -> float:
        """The variance from the error of extrapolating that goes, once `cell` counts as tested."""
        model, names = self.part.model, self.part.space.without_groups().names
        if not (tested := model.exact_within) or not np.ptp(self.answer):
            return 0.0
        clock = names.index("time_scale") if "time_scale" in names else None
        if clock is not None and information[clock, clock] < extrapolation.VISIBLE_WEAR:
            return 0.0
        wider = {
            n: extrapolation.range_from(np.append(e, cell.stress[n])) for n, e in tested.items()
        }
        use = [levels for _, levels in spells(model, at)]
        before, after = (
            extrapolation.multipliers(extrapolation.farthest(model.law, each, use))
            for each in (tested, wider)
        )
        shares = self._posterior[1][: len(names)] ** 2 * self.points.var(axis=1)
        return sum(
            share * (1 - (after[name] / before[name]) ** 2)
            for name, share in zip(names, shares, strict=True)
            if before.get(name)
        )

    def running(self, point: Array, ends: Sequence[float]) -> Array:
        """The information of the whole test now, and at each of `ends`."""
        cells = [*self.cells, *(continued(c, self.now, end) for end in ends for c in self.cells)]
        each = self.information(point, cells, self.ovens * (len(ends) + 1))
        return each.reshape(len(ends) + 1, len(self.cells), *each.shape[1:]).sum(axis=1)

    def variances(self, added: Array) -> Array:
        """The answer's variance with each of the `added` informations."""
        if not np.ptp(self.answer):
            return np.zeros(len(added))
        precision, gradient = self._posterior
        root = map_eigenvalues(precision, lambda values: np.abs(values) ** -0.5)
        # A difference of large informations can round below zero, which no reading does.
        gained, directions = np.linalg.eigh(root @ added @ root.T)
        shares = ((root @ gradient) @ directions) ** 2
        left = (shares / (1 + np.maximum(gained, 0))).sum(axis=1) / shares.sum(axis=1)
        return np.asarray(self.answer.var() * left)
