"""The highest mode of a posterior that may have two.

The same readings can often be explained as a quick drop before slow wear, or as a slow rise over
fast wear. No sampler is sure to cross from one such mode to the other, so both are looked for.
"""

from collections.abc import Callable, Collection
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from bayes_adt.backend import Array, Values
from bayes_adt.display import figure
from bayes_adt.engines.joint.density import JointDensity
from bayes_adt.engines.joint.nested import Curvature, scale_rows
from bayes_adt.engines.joint.optimise import JointMode, optimise
from bayes_adt.engines.marginal import Marginal
from bayes_adt.engines.newton import Mode
from bayes_adt.engines.start import point_from, starting_point, thinned
from bayes_adt.parameters.space import Space
from bayes_adt.problems.problem import Problem

_EARLY = ("early_change", "early_time")
_SLOW = 0.99
"""The prior's quantile of `early_time` from which the second search sets out."""
_SAME = 2.0
"""The standard deviations within which a search has come to the mode that is known."""
_MINOR, _NEGLIGIBLE, _RULED_OUT = 3.0, 5.0, 30.0
"""Losses of log mass. The first two leave a mode 5 % and 0.7 %, by a rough reckoning."""


def _rows(space: Space) -> list[int]:
    return [k for k, name in enumerate(space.names) if name in _EARLY]


def _plain_rows(space: Space) -> list[int]:
    """Those of the parameters that are neither standard normal variables nor their scales."""
    free = enumerate(space.free)
    return [k for k, each in free if not each.scaled_by and each.name not in space.latent]


def _sds(mode: JointMode, space: Space, rows: list[int]) -> Array:
    return np.sqrt(np.diag(Curvature.of(mode.local, space, mode.point).covariance))[rows]


def _near(mode: JointMode, space: Space, rows: list[int]) -> Callable[[Array], bool]:
    reach = _SAME * _sds(mode, space, rows)
    return lambda point: mode.converged and all(np.abs(point - mode.point)[rows] < reach)


def _trusted_mode(density: JointDensity, point: Array) -> JointMode | None:
    """None if the search ran to where the units' effects are too far from normal to weigh it."""
    mode = optimise(density, point)
    assert mode is not None
    reached = density(density.state(mode.point, mode.local.effects)[:, None])[0].item()
    return mode if abs(mode.local.value - reached) < _RULED_OUT else None


def _everywhere(states: Array) -> Array:
    return np.ones(states.shape[1], bool)


@dataclass(frozen=True, eq=False)
class Basin:
    """The part of the posterior about one mode."""

    density: JointDensity
    mode: JointMode
    contains: Callable[[Array], Array] = _everywhere
    """Which states, one a column, lie in it."""


@dataclass(frozen=True, eq=False)
class Modes:
    density: JointDensity
    """Located about the highest."""
    rows: list[int]
    """Those of the coordinates that tell one mode from another."""
    highest: JointMode
    second: JointMode | None = None

    @classmethod
    def of(
        cls, problem: Problem, start: Values | None = None, unfollowed: Collection[str] = ()
    ) -> "Modes":
        """A large test is searched on some of its units, and its modes are then refined on all.

        The approximations of the units' effects take no notice of the `unfollowed` parameters.
        """
        whole, few = replace(Marginal.of(problem), unfollowed=unfollowed), thinned(problem)
        points = [point_from(problem, each) for each in problem.peaks]
        if not points:
            if 4 * len(few.unit) > len(whole.obs.unit):
                return cls._search(problem, whole, start)
            points = cls._search(problem, replace(whole, obs=few), start).points
        density = JointDensity(whole, points[0])
        return cls._ranked(
            density, _rows(problem.space), *(optimise(density, each) for each in points)
        )

    @classmethod
    def _ranked(cls, density: JointDensity, rows: list[int], *modes: JointMode | None) -> "Modes":
        # Far from a mode, the curvature says little of the mass.
        found = sorted(filter(None, modes), key=lambda s: -s.log_mass + 10 * (not s.converged))
        density.marginal, is_known = found[0].marginal, _near(found[0], density.space, rows)
        others = [each for each in found[1:] if not is_known(each.point)]
        return cls(density, rows, found[0], *others[:1])

    def searched_from(self, points: list[Array]) -> "Modes":
        """With any modes above `points`, which may differ from these in any parameter."""
        density = copy(self.density)
        found = [_trusted_mode(density, each) for each in points]
        return self._ranked(density, _plain_rows(density.space), self.highest, self.second, *found)

    @classmethod
    def _search(cls, problem: Problem, marginal: Marginal, start: Values | None) -> "Modes":
        space, point = problem.space, point_from(problem, start)
        first = optimise(density := JointDensity(marginal, point), point)
        assert first is not None
        if not set(_EARLY) <= set(space.names):
            return cls(density, _rows(space), first)
        timing = space.free[k := space.names.index("early_time")]
        ends = timing.coordinate(timing.prior.quantile(np.array([0.5, _SLOW])))
        other = ends[np.abs(ends - point[k]).argmax()]
        is_known = _near(first, space, _rows(space))
        second = optimise(density, starting_point(problem, other), is_known)
        return cls._ranked(density, _rows(space), first, second)

    @property
    def points(self) -> list[Array]:
        """Those of the modes that more readings, or a slightly different model, could prefer."""
        modes, least = filter(None, (self.highest, self.second)), self.highest.log_mass - _RULED_OUT
        return [each.point for each in modes if each.log_mass >= least]

    @property
    def mode(self) -> Mode:
        """The highest, as the simpler methods describe it. The scales count as roughly known."""
        top, space = self.highest, self.density.space
        covariance = Curvature.of(top.local, space, top.point).covariance
        scales = list(scale_rows(space).values())
        covariance[scales, scales] = 0.25
        return Mode(top.marginal, top.point, np.linalg.inv(covariance), top.converged)

    def _second_within(self, loss: float) -> JointMode | None:
        second, least = self.second, self.highest.log_mass - loss
        return second if second and second.converged and second.log_mass > least else None

    def basins(self) -> list[Basin]:
        """The whole posterior; or, if the second may matter, each side of a line between them."""
        if not (second := self._second_within(_NEGLIGIBLE)):
            return [Basin(self.density, self.highest)]
        space, modes = self.density.space, (self.highest, second)
        rows = self.rows
        sds = np.array([_sds(each, space, rows) for each in modes])
        middle = np.average([each.point[rows] for each in modes], axis=0, weights=sds[::-1])
        normal = (self.highest.point - second.point)[rows] / sds.sum(axis=0) ** 2

        def is_first(states: Array) -> Array:
            return normal @ states[rows] > normal @ middle

        other = copy(self.density)
        other.marginal = second.marginal
        return [
            Basin(self.density, self.highest, is_first),
            Basin(other, second, lambda states: ~is_first(states)),
        ]

    def _described(self, mode: JointMode) -> str:
        space = self.density.space
        change, time = (figure(space.free[k].value(mode.point[k]), 2) for k in _rows(space))
        return f"early_change near {change} and early_time near {time}"

    def other_than(self, point: Array) -> str:
        """Of two modes that both matter, the one farther from `point`, in words; or nothing."""
        if not (second := self._second_within(_MINOR)):
            return ""
        rows, modes = _rows(self.density.space), (self.highest, second)
        return self._described(max(modes, key=lambda each: np.abs(each.point - point)[rows].sum()))

    def missed_by(self, draws: Array) -> tuple[str, ...]:
        """A warning if the draws, one a column, leave out a mode that matters."""
        if not (second := self._second_within(_MINOR)):
            return ()
        space = self.density.space
        rows = _rows(space)
        lower, upper = np.quantile(draws[rows], [0.002, 0.998], axis=1)
        if all((lower < second.point[rows]) & (second.point[rows] < upper)):
            return ()
        return (
            f"The readings fit almost as well with {self._described(second)}. The intervals leave "
            "that out, and may be too narrow. Method 'laplace' weighs both.",
        )
