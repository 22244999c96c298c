"""`Life`: the answers about life at one use condition and failure threshold."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Columns
from bayes_adt.display import (
    UNBOUNDED,
    Block,
    Details,
    Shown,
    figure,
    intervals,
    is_unbounded,
    percent,
    warning_lines,
)
from bayes_adt.errors import NOT_CONVERGED, InputError, number
from bayes_adt.intervals import Estimate, Intervals, Posterior, Scale, tails
from bayes_adt.numerics import solve_rising
from bayes_adt.results.checks.severity import most_serious, ranked
from bayes_adt.results.track_record import UNKNOWN, TrackRecord
from bayes_adt.results.variance_decomposition import advice
from bayes_adt.spec.life.distributions import LifeDistribution
from bayes_adt.spec.life.failure import Condition, Target, Threshold, Use, describe_use

if TYPE_CHECKING:
    import xarray as xr

TARGETS = ("MTTF", "B1", "B10", "B50")
QUOTE = "Quote the robust interval: the others hold only if a textbook model is exactly right."
NEGLIGIBLE = 1e-6
"""A share of units that never fail below this is not mentioned."""
_MEANINGS = {
    "B1": "B1 (1 % failed)",
    "B10": "B10 (10 % failed)",
    "B50": "B50 (half failed)",
    "MTTF": "MTTF (mean life)",
}
_UNKNOWN_SCATTER = {"B1": "B1 (do not quote)", "B10": "B10 (do not quote)"}
_DRAWS_BY_CAUSE = 400
_OF_FAILURES = " (of those that fail)"


def marked(label: str, converged: bool) -> str:
    return label if converged else f"{label}: {NOT_CONVERGED}"


def table(estimates: Mapping[str, Estimate], converged: bool) -> pd.DataFrame:
    """Estimates as rows. Those of a fit that did not converge carry a column that says so."""
    frame = pd.DataFrame(list(estimates.values()), index=list(estimates), columns=Estimate._fields)
    return frame if converged else frame.assign(warning=NOT_CONVERGED)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Life(Shown):
    """The life of the population of units in use. Get one from a fit's `life`.

    Times are in the unit of the data. The methods that return an xarray give one value for each
    posterior draw or bootstrap resample; with delta-method intervals they give the estimate alone.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> study = adt.example("led")
    >>> fit = study.model.fit(study.data, method="mle")
    >>> life = fit.life(threshold=0.5, at={"milliamps": 5})
    >>> list(life.summary().index)
    ['MTTF', 'B1', 'B10', 'B50']
    """

    method: str
    threshold: Threshold
    at: Use
    converged: bool
    distribution: LifeDistribution
    intervals: Intervals
    columns: Columns
    log_acceleration: Callable[[Condition], Array]
    parameter_table: Callable[[float], pd.DataFrame]
    cautions: Callable[["Life"], Sequence[str]]
    shares_of: Callable[[Array], pd.Series]
    record: Callable[[], TrackRecord] = lambda: UNKNOWN
    shows_scatter: bool = True
    """False if each cell has one series, which leaves the scatter behind B1 and B10 unknown."""
    event: str
    """What completes "A unit fails when"."""
    bound_only: bool = False
    """True if no unit failed, so that only the lower ends mean anything."""
    causes: tuple[str, ...]
    parts: Mapping[str, "Life"] = field(default_factory=dict)
    """If it is the first of several causes, the life by each."""
    notes: tuple[str, ...] = ()
    unit_lives: Callable[[], pd.DataFrame] | None = None
    """Draws of each tested unit's log life, about its cell's median."""
    failures_seen: tuple[object, ...] = ()
    """The failures that it was fitted to, by which to know the same cause again."""
    _cache: dict[Target, Array] = field(default_factory=dict, init=False)

    def values(self, target: str | Target) -> Array:
        target = Target.of(target)
        if target not in self._cache:
            self._cache[target] = target.values(self.distribution)
        return self._cache[target]

    def _labelled(self, values: Array, name: str, **coords: Array) -> "xr.DataArray":
        labelled = self.intervals.labelled(values.copy(), name, **coords)
        return labelled if self.converged else labelled.assign_attrs(warning=NOT_CONVERGED)

    def _along(
        self,
        function: Callable[[float], Array],
        points: float | Sequence[float],
        name: str,
        dim: str,
    ) -> "xr.DataArray":
        values = np.stack([function(point) for point in np.ravel(points)], axis=1)
        labelled = self._labelled(values, name, **{dim: np.ravel(points)})
        return labelled if np.ndim(points) else labelled.squeeze(dim)

    def share_failed(self, time: float) -> Array:
        if number("A time", time) < 0:
            raise InputError(f"A time cannot be negative, as {time} is.")
        log_time = np.log(max(time, 1e-130))
        return self.distribution.cdf(np.full(self.distribution.failing.shape, log_time))

    def hazard_at(self, time: float) -> Array:
        step = 1e-4 * number("The time of a hazard", time, above=0)
        density = (self.share_failed(time + step) - self.share_failed(time - step)) / (2 * step)
        surviving = 1 - self.share_failed(time)
        # With almost no survivors the ratio is rounding error.
        return density / np.where(surviving > 1e-10, surviving, np.nan)

    def mttf(self) -> "xr.DataArray":
        """The mean life of the units that fail; infinite where the model has no mean."""
        return self._labelled(self.values("MTTF"), "mttf")

    def quantile(self, share: float | Sequence[float]) -> "xr.DataArray":
        """The time by which a share of units has failed: 0.1 gives B10."""

        def one(each: float) -> Array:
            return self.values(f"B{100 * number('A share', each, 0, 1):.12g}")

        return self._along(one, share, "life", "share")

    def reliability(self, time: float | Sequence[float]) -> "xr.DataArray":
        """The share of units that still work at `time`."""
        return self._along(lambda t: 1 - self.share_failed(t), time, "reliability", "time")

    def hazard(self, time: float | Sequence[float]) -> "xr.DataArray":
        """Failures per unit of time among the units that still work; NaN where almost none do."""
        return self._along(self.hazard_at, time, "hazard", "time")

    def by_cause(self, times: float | Sequence[float]) -> pd.DataFrame:
        """The share of units failed by each time, with a column a cause. A row sums to 1 − R(t)."""
        asked = np.ravel(times).tolist()
        failed = [self.interval_of(self.share_failed(t), 0.95, "logit").estimate for t in asked]
        last = min(max(asked, default=0), self.estimate("B99.9").estimate)
        grid = np.union1d(asked, last * np.linspace(0, 1, 60) ** 3)
        size = len(self.distribution.failing) if isinstance(self.intervals, Posterior) else 1
        draws = np.arange(0, size, -(-size // _DRAWS_BY_CAUSE))
        shares = self.distribution.by_cause(np.log(np.maximum(grid, 1e-130)), draws).mean(axis=2)
        shares = np.maximum(shares[np.searchsorted(grid, asked)], 1e-300)
        index = pd.Index(asked, name=self.columns.time)
        found = pd.DataFrame(shares / shares.sum(axis=1, keepdims=True), index, self.causes)
        found = found.mul(failed, axis=0)
        return found if self.converged else found.assign(warning=NOT_CONVERGED)

    def never_fails(self) -> "xr.DataArray":
        """The share of units that never reach the threshold."""
        return self._labelled(1 - self.distribution.failing, "never_fails")

    def acceleration_factor(self, at: Condition) -> "xr.DataArray":
        """How many times faster units age at the test condition `at` than in use."""
        return self._labelled(np.exp(self.log_acceleration(at)), "acceleration_factor")

    def estimate(self, target: str, *, ci_prob: float = 0.95) -> Estimate:
        """One figure with its interval: "MTTF", a B-life such as "B5", or "R(20000)"."""
        found = self.interval_of(self.values(target), ci_prob, scale := Target.of(target).scale)
        return found._replace(upper=np.inf if scale == "log" else 1.0) if self.bound_only else found

    def interval_of(self, values: Array, ci_prob: float, scale: Scale) -> Estimate:
        return self.intervals.estimate(values, ci_prob, scale)

    def probability_met(self, required: float, *, target: str = "B10") -> float:
        """The probability that `target` is at least `required`.

        For a classical fit this is the confidence level at which the requirement is shown.
        """
        parsed = Target.of(target)
        bound = parsed.requirement(required)
        return self.intervals.probability_above(self.values(parsed), bound, parsed.scale)

    def prediction_interval(self, *, ci_prob: float = 0.95) -> Estimate:
        """The median and an interval for the life of one new unit.

        This holds the scatter between units, so it is far wider than the interval of a B-life.
        With delta-method intervals it ignores the uncertainty of the parameters.
        """
        shares = np.array(tails(ci_prob))
        size = self.distribution.failing.size

        def excess(log_times: Array, which: Array) -> Array:
            failed = [self.distribution.cdf(np.full(size, each)) for each in log_times]
            return np.array([self.intervals.draws(f).mean() for f in failed]) - shares[which]

        middle = np.median(np.log(np.clip(self.values("B50"), 1e-30, 1e30)))
        return Estimate(*np.exp(solve_rising(excess, np.full(3, middle))).tolist())

    def summary(self, *, ci_prob: float = 0.95, targets: Sequence[str] = TARGETS) -> pd.DataFrame:
        """MTTF, B1, B10 and B50, or other `targets`: estimate, lower and upper."""
        estimates = {name: self.estimate(name, ci_prob=ci_prob) for name in targets}
        return table(estimates, self.converged)

    def sources(self, target: str = "B50") -> pd.Series:
        """Where the uncertainty of `target` comes from: shares of its log's variance, by cause.

        A textbook model allows for no cause but "few units and noise". The disagreement within
        an average counts as "the path beyond the data".
        """
        return self.shares_of(self.values(target)).rename(str(target))

    def advice(self, target: str = "B50") -> str:
        """One sentence on what would narrow the interval of `target` most, from `sources`."""
        return advice(self.sources(target))

    def track_record(self) -> TrackRecord:
        """How such an interval did on public tests that were extrapolated about as far."""
        return self.record()

    def parameters(self, *, ci_prob: float = 0.95) -> pd.DataFrame:
        """The parameters behind this life. For `two_stage` they depend on the threshold."""
        return self.parameter_table(ci_prob)

    @property
    def horizon(self) -> float:
        """A time by which most units have failed, for a plot's axis."""
        ends = [self.estimate(name).estimate for name in ("B1", "B50", "B90")]
        return max((1.3 * each for each in ends if 0 < each < np.inf), default=1.0)

    @cached_property
    def never(self) -> Estimate:
        return self.interval_of(1 - self.distribution.failing, 0.95, "logit")

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Everything that qualifies these numbers, the fit's own warnings included."""
        found = list(self.cautions(self))
        if self.bound_only:
            return tuple(found)
        if self.never.estimate > NEGLIGIBLE:
            found.append(
                f"{percent(self.never.estimate)} of units never reach the threshold (95 % "
                f"interval {percent(self.never.lower)} to {percent(self.never.upper)}). MTTF is "
                "the mean life of those that do; B-lives count all units."
            )
        if not np.isfinite(self.estimate("MTTF")).all():
            reason = self.distribution.why_no_mean or "Too few units ever fail."
            found.append(f"MTTF, or an end of its interval, is not finite. {reason}")
        endless = [name for name in TARGETS[1:] if not np.isfinite(self.estimate(name)).all()]
        if endless:
            found.append(
                f"{', '.join(endless)}: the estimate or an end of its interval is not finite, "
                "because that share of units may never reach the threshold."
            )
        if open_ := [name for name in TARGETS if is_unbounded(*self.estimate(name)[::2])]:
            found.append(
                f"{', '.join(open_)}: the upper end means nothing, as {UNBOUNDED}. Quote the lower "
                "end alone, or test longer."
            )
        if at_once := [name for name in TARGETS[1:] if self.estimate(name).lower == 0]:
            share = self.interval_of(self.share_failed(0.0), 0.95, "logit")
            found.append(
                f"{', '.join(at_once)}: the estimate or its lower end is zero, because the model "
                f"puts {percent(share.estimate)} of units (at most {percent(share.upper)}) beyond "
                "the threshold at time zero. If your new units are not, their scatter is "
                "overstated: where it grows with age, try noise='proportional' (or 'lognormal', if "
                "it is a share of the reading); and check `initial`."
            )
        if self.distribution.error > 0.01:
            found.append(
                "The spreads are hard to integrate over, so the B-lives may be off by about "
                f"{percent(round(self.distribution.error, 3))}, beside their intervals."
            )
        return tuple(found)

    def column(self, ci_prob: float = 0.95) -> pd.Series:
        """The summary as one column of text."""
        column = intervals(self.summary(ci_prob=ci_prob))
        if self.bound_only:
            column = self.summary(ci_prob=ci_prob).lower.map(lambda end: f"at least {figure(end)}")
        elif self.never.estimate > NEGLIGIBLE:
            column["MTTF"] += _OF_FAILURES
        return column.rename(marked(self.method, self.converged))

    @property
    def heading(self) -> str:
        return f"Life ({self.columns.time}) at {describe_use(self.at)}, until {self.event}"

    def headline(self, ci_prob: float = 0.95) -> str:
        """The answer in a sentence, for someone who reads nothing else."""

        def when(target: str, kind: str = "") -> str:
            estimate, lower, upper = self.estimate(target, ci_prob=ci_prob)
            if np.isinf(estimate):
                return "may never fail"
            end = figure(upper) if np.isfinite(upper) else "no limit"
            if is_unbounded(estimate, upper):
                end = f"any time: {UNBOUNDED}"
            ends = f"{kind}{figure(lower)} to {end}"
            return f"will have failed by {figure(estimate)} {self.columns.time} ({ends})"

        kind = f"{percent(ci_prob)} {self.intervals.name} interval "
        if self.bound_only:
            lower = figure(self.estimate("B10", ci_prob=ci_prob).lower)
            failed = (
                f"90 % of units will last at least {lower} {self.columns.time} (the lower end of "
                f"the {kind.strip()}). No unit failed, so the test cannot say how much longer"
            )
        elif self.shows_scatter:
            failed = f"10 % of units {when('B10', kind)}, and half {when('B50')}"
        else:
            failed = f"half of the units {when('B50', kind)}"
        lead = "" if self.converged else f"{NOT_CONVERGED}, so do not use these figures. "
        return f"{lead}At {describe_use(self.at)}, {failed}. A unit fails when {self.event}."

    @cached_property
    def early_causes(self) -> pd.DataFrame:
        """`by_cause` at B10 and B50, where those are finite."""
        times = {name: self.estimate(name).estimate for name in ("B10", "B50")}
        times = {name: time for name, time in times.items() if 0 < time < np.inf}
        return self.by_cause(list(times.values()))[list(self.causes)].set_axis(list(times))

    def cause_shares(self) -> list[Block]:
        """Of several causes: which ends the first units' lives, and what is assumed of them."""
        if len(self.causes) < 2:
            return []
        shares = self.early_causes.div(self.early_causes.sum(axis=1), axis=0)
        table = shares.map(lambda each: f"{100 * each:.0f} %").rename(index="failures by {}".format)
        return [table.T.rename_axis(columns="Cause"), *self.notes]

    def blocks(self) -> list[Block]:
        lives = life_table({self.method: self}, 0.95)
        warnings = most_serious(self.warnings, "details()")
        return [self.headline(), "", *lives, *self.cause_shares(), *warnings]

    def details(self) -> Details:
        """The lives with the method, the track record and every warning, to print or display."""
        heading = f"{self.heading}; 95 % {self.intervals.name} intervals"
        record = f"Track record: {self.track_record().message}"
        warnings = warning_lines(ranked(self.warnings))
        return Details([heading, self.column().to_frame(), *self.notes, record, *warnings])


def life_table(lives: Mapping[str, Life], ci_prob: float) -> list[Block]:
    """Lives of one question side by side, under their names. One sound life needs no name."""
    first = next(iter(lives.values()))
    if len(lives) == 1 and first.converged:
        lives = {f"estimate [{percent(ci_prob)} interval]": first}
    columns = {marked(name, life.converged): life.column(ci_prob) for name, life in lives.items()}
    labels = _MEANINGS if first.shows_scatter else _MEANINGS | _UNKNOWN_SCATTER
    table = pd.DataFrame(columns).loc[list(labels)].rename(labels)
    table.columns.name = f"Life ({first.columns.time})"
    # A remark in one cell would keep the columns from standing side by side, so it goes below.
    if any(life.never.estimate > NEGLIGIBLE for life in lives.values()):
        starred = table.map(lambda text: text.replace(_OF_FAILURES, "*"))
        return [starred, "* The mean life of those that fail."]
    return [table]
