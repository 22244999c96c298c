"""`Life`: what users ask about life at one use and failure threshold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.data.environment import Condition, Use
from bayes_adt.data.failure_data import checked_failures
from bayes_adt.display import Block, Details, Shown, warning_lines
from bayes_adt.errors import InputError, number
from bayes_adt.intervals import Estimate, tails
from bayes_adt.lifetimes.failure import Target, Threshold
from bayes_adt.priors import Prior
from bayes_adt.results import field_life, life_words
from bayes_adt.results.figures import Figure
from bayes_adt.results.life_draws import TARGETS, LifeDraws, table
from bayes_adt.results.life_warnings import about_figures, about_scatter
from bayes_adt.results.remarks import listed, trust_lines
from bayes_adt.results.requirement import RequirementVerdict, verdict_on
from bayes_adt.results.track_record import TrackRecord
from bayes_adt.results.updated_life import updated
from bayes_adt.results.variance_decomposition import advice
from bayes_adt.returns.forecast import Cohorts, InService, Shipments
from bayes_adt.returns.update import FACTOR, SCATTER
from bayes_adt.warning import most_serious, ranked, warn

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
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

    draws: LifeDraws
    """Its internals."""

    @property
    def method(self) -> str:
        return self.draws.method

    @property
    def at(self) -> Use:
        return self.draws.at

    @property
    def threshold(self) -> Threshold:
        return self.draws.threshold

    @property
    def converged(self) -> bool:
        return self.draws.converged

    @property
    def notes(self) -> tuple[str, ...]:
        """Of several causes: what is assumed of their dependence."""
        return self.draws.notes

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Everything that qualifies these numbers, the fit's own warnings included."""
        return (*self.draws.own_warnings(self), *about_figures(self.draws))

    def _figure(self, target: str, relative_to: "Life | None") -> Figure:
        if relative_to is not None and not isinstance(relative_to, Life):
            raise InputError(f"`relative_to` is another life, not a {type(relative_to).__name__}.")
        return Figure.of(target, self.draws, relative_to.draws if relative_to else None)

    def estimate(
        self, target: str, *, ci_prob: float = 0.95, relative_to: "Life | None" = None
    ) -> Estimate:
        """One figure with its interval.

        Parameters
        ----------
        target
            "MTTF", a B-life such as "B5", the reliability "R(20000)", or "FIT(20000)": the mean
            hazard up to that age, in failures per 1e9 hours.
        relative_to
            Another life, to get the ratio to its figure. If both come from one fit, the errors
            that they share cancel. If not, they count as independent.
        """
        return self._figure(target, relative_to).estimate(ci_prob)

    def bound(
        self, target: str, *, confidence: float = 0.95, relative_to: "Life | None" = None
    ) -> float:
        """The one-sided bound on the cautious side: below a life or a reliability, above a rate."""
        warn(about_scatter(self.draws, Target.of(target)))
        return self._figure(target, relative_to).cautious_bound(confidence)

    def meets(
        self,
        target: str,
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        confidence: float = 0.95,
        relative_to: "Life | None" = None,
    ) -> RequirementVerdict:
        """Whether a requirement is "met", "missed" or "undecided", by the one-sided bounds.

        With `relative_to`, the requirement is on the ratio. A fit that did not converge decides
        nothing.

        Examples
        --------
        >>> import bayes_adt as adt
        >>> study = adt.example("led")
        >>> life = study.model.fit(study.data, method="mle").life(threshold=0.5, at=study.at)
        >>> life.meets("B10", at_least=1000).result
        'met'
        """
        return verdict_on(self._figure(target, relative_to), at_least, at_most, confidence)

    def warranty(self, share: float) -> float:
        """The age by which `share` of units are expected to have failed, over the whole posterior.

        That is the mean over all that the product may be. To keep returns below the share with
        some confidence, take the `bound` of that B-life. With delta-method intervals this ignores
        the uncertainty of the parameters.
        """
        warn(about_scatter(self.draws))
        return float(self.draws.predicted_ages(np.array([number("A share", share, 0, 1)]))[0])

    def time_on_test(self, age: float, *, at: Condition, ci_prob: float = 0.95) -> Estimate:
        """The time at the test condition `at` that ages units as much as `age` in this use."""
        times = number("An age", age, above=0) * np.exp(-self.draws.log_acceleration(at))
        return self.draws.interval_of(times, ci_prob, "log")

    def mttf(self) -> "xr.DataArray":
        """The mean life of the units that fail; infinite where the model has no mean."""
        return self.draws.labelled(self.draws.values("MTTF"), "mttf")

    def quantile(self, share: float | Sequence[float]) -> "xr.DataArray":
        """The time by which a share of units has failed: 0.1 gives B10."""

        def one(each: float) -> Array:
            return self.draws.values(f"B{100 * number('A share', each, 0, 1):.12g}")

        return self.draws.along(one, share, "life", "share")

    def reliability(self, time: float | Sequence[float]) -> "xr.DataArray":
        """The share of units that still work at `time`."""
        return self.draws.along(
            lambda t: 1 - self.draws.share_failed(t), time, "reliability", "time"
        )

    def hazard(self, time: float | Sequence[float]) -> "xr.DataArray":
        """Failures per unit of time among the units that still work; NaN where almost none do."""
        return self.draws.along(self.draws.hazard_at, time, "hazard", "time")

    def never_fails(self) -> "xr.DataArray":
        """The share of units that never reach the threshold."""
        return self.draws.labelled(1 - self.draws.distribution.failing, "never_fails")

    def acceleration_factor(self, at: Condition) -> "xr.DataArray":
        """How many times faster units age at the test condition `at` than in use."""
        return self.draws.labelled(np.exp(self.draws.log_acceleration(at)), "acceleration_factor")

    def probability_met(self, required: float, *, target: str = "B10") -> float:
        """The probability that `target` is at least `required`; a failure rate, at most.

        For a classical fit this is the confidence level at which the requirement is shown.
        """
        parsed = Target.of(target)
        bound = parsed.requirement(required)
        warn(about_scatter(self.draws, parsed))
        above = Figure.of(target, self.draws).probability_above(bound)
        return 1 - above if parsed.is_rate else above

    def prediction_interval(self, *, ci_prob: float = 0.95) -> Estimate:
        """The median and an interval for the life of one new unit.

        This holds the scatter between units, so it is far wider than the interval of a B-life.
        With delta-method intervals it ignores the uncertainty of the parameters.
        """
        found = Estimate(*self.draws.predicted_ages(np.array(tails(ci_prob))).tolist())
        return found._replace(upper=np.inf) if self.draws.bound_only else found

    def summary(self, *, ci_prob: float = 0.95, targets: Sequence[str] = TARGETS) -> pd.DataFrame:
        """MTTF, B1, B10 and B50, or other `targets`: estimate, lower and upper."""
        estimates = {name: self.estimate(name, ci_prob=ci_prob) for name in targets}
        return table(estimates, self.converged)

    def sources(self, target: str = "B50") -> pd.Series:
        """Where the uncertainty of `target` comes from: shares of its log's variance, by cause.

        A textbook model allows for no cause but "few units and noise". The disagreement within
        an average counts as "the path beyond the data". After `update`, these are the shares of
        its precision that come from the laboratory and from the field.
        """
        if self.draws.field is not None:
            return self.draws.field.sources(Target.of(target)).rename(str(target))
        return self.draws.shares_of(self.draws.values(target)).rename(str(target))

    def advice(self, target: str = "B50") -> str:
        """One sentence on what would narrow the interval of `target` most, from `sources`."""
        return advice(self.sources(target), self.draws.is_within_test)

    def track_record(self) -> TrackRecord:
        """How such an interval did on public tests, in the same situation as this life."""
        return self.draws.record()

    def parameters(self, *, ci_prob: float = 0.95) -> pd.DataFrame:
        """The parameters behind this life. For `two_stage` they depend on the threshold."""
        return self.draws.parameter_table(ci_prob)

    def by_cause(self, times: float | Sequence[float]) -> pd.DataFrame:
        """The share of units failed by each time, with a column a cause. A row sums to 1 − R(t)."""
        return self.draws.by_cause(times)

    def update(
        self,
        returned: Data,
        *,
        factor: float | Prior = FACTOR,
        scatter: float | Prior = SCATTER,
        random_seed: int = 0,
    ) -> "Life":
        """This life, corrected by failure data from use. No returns at all is evidence too.

        The field is never quite the stated use, so two more unknowns are learnt.

        Parameters
        ----------
        returned
            From `read_returns` or `read_failures`. All its units count as in this life's use.
        factor, scatter
            Priors, or fixed values: of the factor on life, and of the extra standard deviation of
            log life among units. 1 and 0 say that the field is just as the laboratory's model.
        """
        data = checked_failures(returned, None)
        life = Life(updated(self.draws, data, factor, scatter, random_seed))
        warn(each for each in life.warnings if each not in self.warnings)
        return life

    def field_factor(self, *, ci_prob: float = 0.95) -> Estimate:
        """After `update`: life in the field, over what the laboratory's model gives for the use."""
        return self.draws.interval_of(np.exp(self.draws.evidence().log_factor), ci_prob, "log")

    def returns(
        self,
        in_service: InService,
        *,
        within: float,
        shipments: Shipments = None,
        ci_prob: float = 0.95,
    ) -> Estimate:
        """How many working units will fail `within` a further time, with a prediction interval.

        `in_service` is `{age: units}`, a number of new units, or the survivors in failure data from
        use. `shipments` are units still to come, by their time from now. The interval holds both
        the doubt about the life and chance. Units that fail are not replaced.

        Examples
        --------
        >>> import bayes_adt as adt
        >>> study = adt.example("led")
        >>> life = study.model.fit(study.data, method="mle").life(threshold=0.5, at=study.at)
        >>> b50 = life.estimate("B50").estimate
        >>> round(life.returns({0: 1000}, within=b50).estimate)
        500
        """
        warn(about_scatter(self.draws))
        ends = [number("`within`", within, above=0)]
        return field_life.returns_until(
            self.draws, Cohorts.of(in_service, shipments, self.draws.columns), ends, ci_prob
        )[0]

    def returns_by_year(
        self,
        in_service: InService,
        *,
        years: int = 5,
        year: float | None = None,
        shipments: Shipments = None,
        ci_prob: float = 0.95,
    ) -> pd.DataFrame:
        """`returns` in each year from now. With several causes, each one's part of the estimate.

        `year` is a year's length, where the data's time is no clock time, such as cycles.
        """
        warn(about_scatter(self.draws))
        cohorts = Cohorts.of(in_service, shipments, self.draws.columns)
        return field_life.returns_by_year(self.draws, cohorts, years, year, ci_prob)

    @cached_property
    def places(self) -> Mapping[str, "Life"]:
        """For a fleet, the life in each place by name."""
        return {name: Life(there) for name, there in field_life.places(self.draws).items()}

    def equivalent(self, stress: str, *, ci_prob: float = 0.95) -> Estimate:
        """The constant level of `stress` that ages units as the use does, over a whole cycle.

        Other stresses stay as they are. Several causes count by their shares of the failures.
        """
        return field_life.equivalent(self.draws, stress, ci_prob)

    def damage(self) -> pd.DataFrame:
        """Each row of the use, with its share of the `damage` that one cycle does.

        `tested_range` says whether its stresses lie "within", "below" or "above" those tested.
        """
        return field_life.damage(self.draws)

    def used_up(self, target: str = "B10", *, ci_prob: float = 0.95) -> pd.DataFrame:
        """What an excursion takes from `target`: the time in normal use, and its share."""
        return field_life.used_up(self.draws, target, ci_prob)

    def headline(self, ci_prob: float = 0.95) -> str:
        """The answer in a sentence, for someone who reads nothing else."""
        return life_words.headline(self.draws, ci_prob)

    def _trust(self, detailed: bool) -> list[Block]:
        return listed("How far to trust it", trust_lines(self.draws.trust(self, "B50"), detailed))

    def blocks(self) -> list[Block]:
        return [
            self.headline(),
            "",
            *life_words.life_table({self.method: self.draws}, 0.95),
            *life_words.cause_shares(self.draws),
            *self._trust(detailed=False),
            *most_serious(self.warnings, "details()"),
        ]

    def details(self) -> Details:
        """The lives with the method, the track record and every warning, to print or display."""
        heading = f"{life_words.heading(self.draws)}; 95 % {self.draws.intervals.name} intervals"
        lives = life_words.column(self.draws).to_frame()
        warnings = warning_lines(ranked(self.warnings))
        return Details([heading, lives, *self.notes, *self._trust(detailed=True), *warnings])
