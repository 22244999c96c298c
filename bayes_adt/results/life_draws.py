"""`LifeDraws`: what a `Life` holds, and the arithmetic that all of its answers share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Columns
from bayes_adt.data.environment import (
    Condition,
    Use,
)
from bayes_adt.data.failure_data import FailureData
from bayes_adt.errors import InputError, number
from bayes_adt.intervals import Estimate, Intervals, Posterior, Scale
from bayes_adt.lifetimes.distributions import LifeDistribution
from bayes_adt.lifetimes.failure import Target, Threshold
from bayes_adt.numerics import solve_rising
from bayes_adt.results.ageing import Ageing
from bayes_adt.results.track_record import UNKNOWN, TrackRecord
from bayes_adt.warning import NOT_CONVERGED

if TYPE_CHECKING:
    import xarray as xr

TARGETS = ("MTTF", "B1", "B10", "B50")
NEGLIGIBLE = 1e-6
"""A share of units that never fail below this is not mentioned."""
_DRAWS_BY_CAUSE = 400


def flagged(frame: pd.DataFrame, converged: bool) -> pd.DataFrame:
    """A table of a fit that did not converge carries a column that says so."""
    return frame if converged else frame.assign(warning=NOT_CONVERGED)


def table(estimates: Mapping[Any, Estimate], converged: bool) -> pd.DataFrame:
    """Estimates as rows."""
    frame = pd.DataFrame(list(estimates.values()), index=list(estimates), columns=Estimate._fields)
    return flagged(frame, converged)


class FieldEvidence(NamedTuple):
    """What a life that returns have corrected holds besides."""

    data: FailureData
    lab: "LifeDraws"
    """The life before them."""
    log_factor: Array
    scatter: Array
    misfits: bool
    shape: str
    """Whether the returns have another shape than the life, and that in words."""
    sources: Callable[[Target], pd.Series]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LifeDraws:
    """A life distribution for each of a fit's parameter points, and where it came from."""

    method: str
    threshold: Threshold
    at: Use
    converged: bool
    distribution: LifeDistribution
    intervals: Intervals
    columns: Columns
    log_acceleration: Callable[[Condition], Array]
    ageing: tuple[Ageing, ...]
    """Of each cause that has a fit of its own."""
    distribution_with: Callable[[Callable[[Use], Use]], LifeDistribution]
    """The same draws' life, with a change made to the use."""
    parameter_table: Callable[[float], pd.DataFrame]
    own_warnings: Callable[[Any], Sequence[str]]
    """Of the fit and the question, for a `Life` of these draws."""
    shares_of: Callable[[Array], pd.Series]
    record: Callable[[], TrackRecord] = lambda: UNKNOWN
    trust: Callable[[Any, str], list[Any]] = lambda life, target: []
    """The remarks on how far to trust a `Life`, with advice on one target."""
    is_within_test: bool = False
    """Whether the use lies within the tested stresses."""
    shows_scatter: bool = True
    """False if each cell has one series, which leaves the scatter behind B1 and B10 unknown."""
    event: str
    """What completes "A unit fails when"."""
    bound_only: bool = False
    """True if no unit failed, so that only the lower ends mean anything."""
    causes: tuple[str, ...]
    parts: Mapping[str, "LifeDraws"] = field(default_factory=dict)
    """If it is the first of several causes, the life by each."""
    notes: tuple[str, ...] = ()
    unit_lives: Callable[[], pd.DataFrame] | None = None
    """Draws of each tested unit's log life, about its cell's median."""
    failures_seen: tuple[object, ...] = ()
    """The failures that it was fitted to, by which to know the same cause again."""
    _cache: dict[Target, Array] = field(default_factory=dict, init=False)
    field: FieldEvidence | None = None

    def evidence(self) -> FieldEvidence:
        if self.field is None:
            raise InputError("This life has no returns. Give them to `update` first.")
        return self.field

    def values(self, target: str | Target) -> Array:
        target = Target.of(target)
        if target not in self._cache:
            self._cache[target] = target.values(self.distribution, self.columns.hour)
        return self._cache[target]

    def labelled(self, values: Array, name: str, **coords: Array) -> "xr.DataArray":
        labelled = self.intervals.labelled(values.copy(), name, **coords)
        return labelled if self.converged else labelled.assign_attrs(warning=NOT_CONVERGED)

    def along(
        self,
        function: Callable[[float], Array],
        points: float | Sequence[float],
        name: str,
        dim: str,
    ) -> "xr.DataArray":
        values = np.stack([function(point) for point in np.ravel(points)], axis=1)
        labelled = self.labelled(values, name, **{dim: np.ravel(points)})
        return labelled if np.ndim(points) else labelled.squeeze(dim)

    def share_failed(self, time: float) -> Array:
        if number("A time", time) < 0:
            raise InputError(f"A time cannot be negative, as {time} is.")
        return self.distribution.failed_by(time)

    def hazard_at(self, time: float) -> Array:
        step = 1e-4 * number("The time of a hazard", time, above=0)
        density = (self.share_failed(time + step) - self.share_failed(time - step)) / (2 * step)
        surviving = 1 - self.share_failed(time)
        # With almost no survivors the ratio is rounding error.
        return density / np.where(surviving > 1e-10, surviving, np.nan)

    def mean_by_cause(self, times: Array) -> Array:
        """The mean over some draws, with the axes (time, cause)."""
        last = min(times.max(initial=0), self.estimate("B99.9").estimate)
        grid = np.union1d(times, last * np.linspace(0, 1, 60) ** 3)
        size = len(self.distribution.failing) if isinstance(self.intervals, Posterior) else 1
        draws = np.arange(0, size, -(-size // _DRAWS_BY_CAUSE))
        shares = self.distribution.by_cause(np.log(np.maximum(grid, 1e-130)), draws).mean(axis=2)
        return shares[np.searchsorted(grid, times)]

    def by_cause(self, times: float | Sequence[float]) -> pd.DataFrame:
        asked = np.ravel(times).tolist()
        failed = [self.interval_of(self.share_failed(t), 0.95, "logit").estimate for t in asked]
        shares = np.maximum(self.mean_by_cause(np.array(asked, float)), 1e-300)
        index = pd.Index(asked, name=self.columns.time)
        found = pd.DataFrame(shares / shares.sum(axis=1, keepdims=True), index, self.causes)
        return flagged(found.mul(failed, axis=0), self.converged)

    def estimate(self, target: str, ci_prob: float = 0.95) -> Estimate:
        parsed = Target.of(target)
        found = self.interval_of(self.values(parsed), ci_prob, parsed.scale)
        return parsed.open_ended(found, parsed.scale) if self.bound_only else found

    def predicted_ages(self, shares: Array) -> Array:
        """The ages by which `shares` of units are expected to have failed, over all the draws."""
        size = self.distribution.failing.size

        def excess(log_times: Array, which: Array) -> Array:
            failed = [self.distribution.cdf(np.full(size, each)) for each in log_times]
            return np.array([self.intervals.draws(f).mean() for f in failed]) - shares[which]

        middle = np.median(np.log(np.clip(self.values("B50"), 1e-30, 1e30)))
        return np.exp(solve_rising(excess, np.full(len(shares), middle)))

    def interval_of(self, values: Array, ci_prob: float, scale: Scale) -> Estimate:
        return self.intervals.estimate(values, ci_prob, scale)

    @property
    def horizon(self) -> float:
        """A time by which most units have failed, for a plot's axis."""
        ends = [self.estimate(name).estimate for name in ("B1", "B50", "B90")]
        return max((1.3 * each for each in ends if 0 < each < np.inf), default=1.0)

    @cached_property
    def never(self) -> Estimate:
        return self.interval_of(1 - self.distribution.failing, 0.95, "logit")

    @cached_property
    def early_causes(self) -> pd.DataFrame:
        """`by_cause` at B10 and B50, where those are finite."""
        times = {name: self.estimate(name).estimate for name in ("B10", "B50")}
        times = {name: time for name, time in times.items() if 0 < time < np.inf}
        return self.by_cause(list(times.values()))[list(self.causes)].set_axis(list(times))
