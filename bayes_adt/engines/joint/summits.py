"""The highest peak of a posterior that may have two.

The same readings can often be told as a quick drop before slow wear, or as a slow rise over fast
wear. No sampler is sure to cross from one such peak to the other, so both are looked for.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayes_adt.backend import Array, Values
from bayes_adt.display import figure
from bayes_adt.engines.joint.climb import Summit, climb
from bayes_adt.engines.joint.density import JointDensity
from bayes_adt.engines.joint.nested import Bowl, scale_rows
from bayes_adt.engines.marginal import Marginal
from bayes_adt.engines.newton import Mode
from bayes_adt.engines.start import point_from, starting_point, thinned
from bayes_adt.spec.problem import Problem

_EARLY = ("early_change", "early_time")
_SLOW = 0.99
"""The prior's quantile of `early_time` from which the second climb sets out."""
_SAME = 2.0
"""The standard deviations within which a climb has come to the peak that is known."""
_FAINT = 3.0
"""A peak with this much less log mass holds under 5 %."""
_HOPELESS = 30.0


@dataclass(frozen=True, eq=False)
class Summits:
    density: JointDensity
    """Located about the highest."""
    highest: Summit
    rival: Summit | None = None

    @classmethod
    def of(cls, problem: Problem, start: Values | None = None) -> "Summits":
        """A large test is searched on some of its units, and its best peaks are climbed in full."""
        whole, few = Marginal.of(problem), thinned(problem)
        points = [point_from(problem, each) for each in problem.peaks]
        if not points:
            if 4 * len(few.unit) > len(whole.obs.unit):
                return cls._search(problem, whole, start)
            points = cls._search(problem, replace(whole, obs=few), start).points
        density = JointDensity(whole, points[0])
        return cls._ranked(density, *(climb(density, each) for each in points))

    @classmethod
    def _ranked(cls, density: JointDensity, *summits: Summit | None) -> "Summits":
        # Far from a peak, the curvature says little of the mass.
        found = sorted(filter(None, summits), key=lambda s: -s.log_mass + 10 * (not s.converged))
        density.approximation = found[0].approximation
        return cls(density, *found)

    @classmethod
    def _search(cls, problem: Problem, marginal: Marginal, start: Values | None) -> "Summits":
        space, point = problem.space, point_from(problem, start)
        first = climb(density := JointDensity(marginal, point), point)
        assert first is not None
        if not set(_EARLY) <= set(space.names):
            return cls(density, first)
        rows = [space.names.index(name) for name in _EARLY]
        timing = space.free[rows[1]]
        ends = timing.coordinate(timing.prior.quantile(np.array([0.5, _SLOW])))
        other = ends[np.abs(ends - point[rows[1]]).argmax()]
        sds = np.sqrt(np.diag(Bowl.of(first.local, space, first.point).covariance))

        def is_known(point: Array) -> bool:
            return first.converged and all(np.abs(point - first.point)[rows] < _SAME * sds[rows])

        second = climb(density, starting_point(problem, other), is_known=is_known)
        return cls._ranked(density, first, second)

    @property
    def points(self) -> list[Array]:
        """Those of the peaks that more readings, or a slightly different model, could prefer."""
        peaks, least = filter(None, (self.highest, self.rival)), self.highest.log_mass - _HOPELESS
        return [each.point for each in peaks if each.log_mass >= least]

    @property
    def mode(self) -> Mode:
        """The highest, as the simpler methods describe it. The scales count as roughly known."""
        top, space = self.highest, self.density.space
        covariance = Bowl.of(top.local, space, top.point).covariance
        scales = list(scale_rows(space).values())
        covariance[scales, scales] = 0.25
        return Mode(top.point, np.linalg.inv(covariance), top.approximation, top.converged)

    def missed_by(self, draws: Array) -> tuple[str, ...]:
        """A warning if the draws, one a column, leave out a peak that matters."""
        rival, space = self.rival, self.density.space
        if not (rival and rival.converged and rival.log_mass > self.highest.log_mass - _FAINT):
            return ()
        rows = [space.names.index(name) for name in _EARLY]
        lower, upper = np.quantile(draws[rows], [0.002, 0.998], axis=1)
        if all((lower < rival.point[rows]) & (rival.point[rows] < upper)):
            return ()
        change, time = (figure(space.free[k].value(rival.point[k]), 2) for k in rows)
        return (
            f"The readings fit almost as well with early_change near {change} and early_time near "
            f"{time}. The intervals leave that out, and may be too narrow. Fit again with "
            "early_time fixed there, and compare the lives.",
        )
