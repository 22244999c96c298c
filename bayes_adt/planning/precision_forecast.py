"""The precision to expect of a running test, with more time, more units or a new cell.

The posterior's precision matrix grows by the Fisher information of the readings to come. Whatever
the model allows for (a spline, a curved stress law, ovens' errors) is among its coordinates, so
only readings that bear on that narrow it. In an average, how far the models disagree stays.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.environment import Use
from bayes_adt.data.plan import Cell
from bayes_adt.intervals import on_scale
from bayes_adt.lifetimes.failure import Target
from bayes_adt.models.fit import Fit
from bayes_adt.numerics import map_eigenvalues
from bayes_adt.parameters.departure import SD, Departure, rest_of
from bayes_adt.parameters.groups import CELL, INSPECTION
from bayes_adt.parameters.space import Space
from bayes_adt.planning.information import cell_information, with_gauge, with_ovens
from bayes_adt.planning.running_test import cells_so_far, continued, final_levels
from bayes_adt.results.fitted_life import life_of
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.results.life import Life
from bayes_adt.use.spells import spells

RUN_ON = "run on"
NEW_OVEN = -1
PARAMETER_DRAWS = 8
"""The posterior draws over which the Fisher information is averaged."""


class Addition(NamedTuple):
    """Run the test on to `end`, and perhaps start the units of `cell` now, in an `oven`."""

    end: float
    cell: Cell | None = None
    oven: int = NEW_OVEN


@dataclass(frozen=True, eq=False)
class PosteriorInformation:
    """What one model's posterior holds, and what further readings would add."""

    fitted: FittedModel
    target: Array
    """At each draw, on the scale where it is near normal."""
    now: float

    @cached_property
    def cells(self) -> list[Cell]:
        return cells_so_far(self.fitted.data, self.fitted.model.measurement)

    @cached_property
    def ovens(self) -> list[int]:
        """The oven of each of `cells`."""
        data = self.fitted.data
        read = np.unique(data.unit[data.measured])
        return data.ovens[0][read[np.unique(data.cell[read], return_index=True)[1]]].tolist()

    @cached_property
    def _space(self) -> Space:
        return self.fitted.space.without_groups()

    @cached_property
    def points(self) -> Array:
        """The draws' coordinates.

        A non-centred variable, such as a coefficient of the spline, is restated for the median of
        its scale, so that it alone holds the whole effect.
        """
        found = self._space.coordinates(self.fitted.points)
        for name in self._space.latent.keys() & self._space.names:
            scale = self.fitted.points[name]
            found[self._space.latent[name]] *= scale / np.median(scale)
        return found

    @cached_property
    def _has_ovens(self) -> bool:
        return CELL in self.fitted.space.groups and "time_scale" in self._space.names

    @cached_property
    def _posterior(self) -> tuple[Array, Array]:
        """Its precision (the ovens' errors last, a new one's too), and the target's gradient."""
        draws, p = self.points, self.fitted.points
        if self._has_ovens:
            new = np.random.default_rng(0).standard_normal((1, len(self.target)))
            draws = np.vstack([draws, p[CELL.sd] * np.vstack([p[CELL.z][:, 0], new])])
        covariance = np.cov(np.vstack([draws, self.target]))
        precision = np.linalg.inv(covariance[:-1, :-1])
        return precision, precision @ covariance[:-1, -1]

    def information(self, point: Array, cells: Sequence[Cell], ovens: Sequence[int]) -> Array:
        """Of each of `cells` as a whole, if the parameters are at `point`."""
        space, point = self._space, point.copy()
        # In `points`, scales such as `flexibility` stay at their medians and have no effect of
        # their own, so the readings say nothing of them.
        scales = [space.names.index(name) for name in space.latent.keys() & space.names]
        point[scales] = np.median(self.points[scales], axis=1)
        units = float(np.mean([cell.units for cell in self.cells]))
        point = with_gauge(space, point, self.fitted.centre.get(INSPECTION.sd, 0.0), units)
        found = cell_information(self.fitted.model.without_batches(), space, point, cells)
        found[:, scales], found[:, :, scales] = 0, 0
        if self._has_ovens:
            count = len(self.fitted.space.members[CELL.group]) + 1
            clock = space.names.index("time_scale")
            found = with_ovens(found[:, None], clock, np.mod(ovens, count).tolist(), count)[:, 0]
        return found * np.array([cell.units for cell in cells])[:, None, None]

    def bearing_on(self, at: Use, cell: Cell, information: Array) -> Array:
        """A new cell's `information`, given that only some of its departure is that of the use."""
        model, names = self.fitted.model, self._space.names
        departure = model.law_error
        if not isinstance(departure, Departure) or "time_scale" not in names:
            return information
        use = max(spells(model, at), key=lambda spell: spell[0])[1]
        information, own_variance = information.copy(), 0.0
        for name in model.stress:
            level = float(np.mean(cell.stress[name]))
            shared = departure.rest_correlation(name, level, use[name])
            rest_sd = self.fitted.centre[f"{SD}[{name}]"] * departure.rest_at(name, level)
            own_variance += (1 - shared**2) * rest_sd**2
            information[names.index(rest_of(name))] *= shared
            information[:, names.index(rest_of(name))] *= shared
        # The part that is the cell's own acts as its time scale does, and is integrated out.
        clock = names.index("time_scale")
        lost = own_variance / (1 + own_variance * information[clock, clock])
        return information - lost * np.outer(information[clock], information[clock])

    def running(self, point: Array, ends: Sequence[float]) -> tuple[Array, Array]:
        """The information of the whole test now, and what running to each of `ends` adds."""
        cells = [*self.cells, *(continued(c, self.now, end) for end in ends for c in self.cells)]
        each = self.information(point, cells, self.ovens * (len(ends) + 1))
        totals = each.reshape(len(ends) + 1, len(self.cells), *each.shape[1:]).sum(axis=1)
        return totals[0], totals[1:] - totals[0]

    def variances(self, added: Array) -> Array:
        """The target's variance with each of the `added` informations."""
        if not np.ptp(self.target):
            return np.zeros(len(added))
        precision, gradient = self._posterior
        root = map_eigenvalues(precision, lambda values: np.abs(values) ** -0.5)
        # A difference of large informations can round below zero, which no reading does.
        gained, directions = np.linalg.eigh(root @ added @ root.T)
        shares = ((root @ gradient) @ directions) ** 2
        left = (shares / (1 + np.maximum(gained, 0))).sum(axis=1) / shares.sum(axis=1)
        return np.asarray(self.target.var() * left)


@dataclass(frozen=True, eq=False)
class PrecisionForecast:
    fit: Fit
    target: Array
    """At each draw, on the scale where it is near normal."""
    by_model: Mapping[str, Array]
    """The same at all the draws of each model that has weight."""
    now: float

    @classmethod
    def of(cls, fit: Fit, life: Life, target: Target, now: float, **options: Any) -> Self:
        pooled = on_scale(life.draws.values(target), target.scale)
        finite = pooled[np.isfinite(pooled)]
        ends = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
        by_model = {}
        for name in fit.result.drawn:
            # A light model's share of the pooled draws is too small to give a covariance.
            own = (
                life_of(fit.result.members[name], life.threshold, life.at, **options)
                if name
                else life
            )
            by_model[name] = on_scale(own.draws.values(target), target.scale).clip(*ends)
        return cls(fit, pooled.clip(*ends), by_model, now)

    @cached_property
    def members(self) -> list[PosteriorInformation]:
        fitted = self.fit.result.members
        return [PosteriorInformation(fitted[n], own, self.now) for n, own in self.by_model.items()]

    @cached_property
    def aged_cells(self) -> list[tuple[Cell, int]]:
        """Every cell but the baseline specimens, with its oven."""
        pairs = zip(self.members[0].cells, self.members[0].ovens, strict=True)
        return [(cell, oven) for cell, oven in pairs if cell.inspection_times[-1]]

    def other_levels(self, at: Use) -> dict[str, dict[str, float]]:
        """A milder cell, halfway from the mildest to use; and one a third of the range harsher."""
        model, tested = self.fit.model, [final_levels(cell) for cell, _ in self.aged_cells]
        use = max(spells(model, at), key=lambda spell: spell[0])[1]
        milder, harsher = {}, {}
        for name, stress in model.law.stresses.items():
            levels = stress.transform([each[name] for each in tested])
            mildest = max(levels.max(), stress.transform(use[name]))
            milder[name] = float(f"{stress.level((levels.max() + mildest) / 2):.2g}")
            harsher[name] = float(f"{stress.level(levels.min() - np.ptp(levels) / 3):.2g}")
        labels = {name: use[name] for name in model.factors}
        found = {"milder": milder | labels, "harsher": harsher | labels}
        return {name: each for name, each in found.items() if model.stress and each not in tested}

    def width_ratios(self, added: Sequence[Array]) -> Array:
        """The interval's width with each model's `added` informations, over its width now."""
        weights = [self.fit.weights[name] for name in self.by_model]
        means = np.array([own.target.mean() for own in self.members])
        between = np.average((means - np.average(means, weights=weights)) ** 2, weights=weights)
        now = np.average([own.target.var() for own in self.members], weights=weights)
        later = [own.variances(each) for own, each in zip(self.members, added, strict=True)]
        return np.sqrt((np.average(later, axis=0, weights=weights) + between) / (now + between))

    def gains(self, end: float) -> tuple[float, float]:
        """The shares by which running to `end`, or twice the units, would narrow the interval."""
        found = [own.running(np.median(own.points, axis=1), [end]) for own in self.members]
        running, doubling = 1 - self.width_ratios([np.array([*more, now]) for now, more in found])
        return float(running), float(doubling)

    def precisions(self, additions: Sequence[Addition], at: Use, precision: float) -> Array:
        """What the `precision` of now becomes with each addition, on average over the posterior."""
        rng, ratios = np.random.default_rng(0), []
        ends, which_end = np.unique([each.end for each in additions], return_inverse=True)
        new = {k: each.cell for k, each in enumerate(additions) if each.cell}
        ovens = [additions[k].oven for k in new]
        for _ in range(PARAMETER_DRAWS):
            added = []
            for j, own in enumerate(self.members):
                point = own.points[:, rng.integers(len(own.target))]
                added.append(own.running(point, ends.tolist())[1][which_end])
                more = list(own.information(point, list(new.values()), ovens) if new else ())
                for (k, cell), information in zip(new.items(), more, strict=True):
                    added[j][k] += own.bearing_on(at, cell, information)
            ratios.append(self.width_ratios(added))
        return np.expm1(np.log1p(precision) * np.mean(ratios, axis=0))
