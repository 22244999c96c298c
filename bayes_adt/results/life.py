"""`Life`: the answers about life at one use and failure threshold, in words."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_adt.data.environment import (
    describe_use,
    environments_in,
    without_excursion,
)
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
from bayes_adt.errors import NOT_CONVERGED
from bayes_adt.results.checks.severity import most_serious, ranked
from bayes_adt.results.field_life import FieldLife
from bayes_adt.results.life_figures import TARGETS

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
_OF_FAILURES = " (of those that fail)"


def marked(label: str, converged: bool) -> str:
    return label if converged else f"{label}: {NOT_CONVERGED}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Life(FieldLife, Shown):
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

    def _about_the_start(self) -> list[str]:
        """A life within one cycle depends on the season in which it begins."""
        hour, b10 = self.columns.hour or 1.0, self.estimate("B10").estimate
        cycles = environments_in(without_excursion(self.at))
        if not (long := [e.name for e in cycles if e.in_order and e.hours.sum() * hour > b10]):
            return []
        return [
            f"B10 ends within the first pass through {long[0]}, so it depends on where in that "
            "the units start. Choose that with `starting`."
        ]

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
        found += self._about_the_start()
        if self.distribution.error > 0.01:
            found.append(
                "The spreads or the use are hard to integrate over, so the B-lives may be off by "
                f"about {percent(round(self.distribution.error, 3))}, beside their intervals."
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
        return f"Life ({self.columns.clock}) at {describe_use(self.at)}, until {self.event}"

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
            return f"will have failed by {figure(estimate)} {self.columns.clock} ({ends})"

        kind = f"{percent(ci_prob)} {self.intervals.name} interval "
        if self.bound_only:
            lower = figure(self.estimate("B10", ci_prob=ci_prob).lower)
            failed = (
                f"90 % of units will last at least {lower} {self.columns.clock} (the lower end of "
                f"the {kind.strip()}). No unit failed, so the test cannot say how much longer"
            )
        elif self.shows_scatter:
            failed = f"10 % of units {when('B10', kind)}, and half {when('B50')}"
        else:
            failed = f"half of the units {when('B50', kind)}"
        lead = "" if self.converged else f"{NOT_CONVERGED}, so do not use these figures. "
        after = " Times count from the end of the excursion." if self.before_excursion else ""
        fails = f"A unit fails when {self.event}."
        return f"{lead}At {describe_use(self.at)}, {failed}. {fails}{after}"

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
    table.columns.name = f"Life ({first.columns.clock})"
    # A remark in one cell would keep the columns from standing side by side, so it goes below.
    if any(life.never.estimate > NEGLIGIBLE for life in lives.values()):
        starred = table.map(lambda text: text.replace(_OF_FAILURES, "*"))
        return [starred, "* The mean life of those that fail."]
    return [table]
