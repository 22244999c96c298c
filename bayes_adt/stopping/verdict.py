"""`Verdict`: what `monitor` found."""

import sys
from dataclasses import dataclass

import pandas as pd

from bayes_adt.display import Block, Shown, exact, intervals, percent, warning_lines
from bayes_adt.intervals import Estimate
from bayes_adt.models.fit import Fit
from bayes_adt.results.checks.findings import Checks
from bayes_adt.stopping.rho import RhoRule
from bayes_adt.stopping.rule import StoppingRule

TRUSTS_THE_SHAPE = (
    "This STOP trusts the model's shape and stress law, and the robust model would not give it"
)
KEEPS_MISSING = (
    "The fits keep mispredicting the next inspection's readings, so the path's shape is in doubt, "
    "and an early stop trusts that shape. Run `compare`, or use the robust model, before you stop."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verdict(Shown):
    """The result of `monitor`.

    Attributes
    ----------
    stop, reason
        The posterior criterion's advice at the latest inspection, and why.
    stop_time
        The first inspection at which it advised stopping, or None.
    rho
        The classical rule on the two-stage MTTF; None if the data allow no such estimate.
    history
        Both rules at each inspection, from the fast posterior.
    forecast
        On "continue": the expected precision, and the chance of having stopped, at later times.
    fit
        The fit, or the average, behind the latest verdict; None if it is too early for one.
    checks
        The findings on that fit. `warnings` has those that are problems.
    remedies
        On "continue": the precision to expect by the planned end (or else at three times the
        test's length), as the test is and with more units, a milder cell or a harsher one.
    robust
        On a textbook model's "stop": the target by the robust model.
    """

    stop: bool
    reason: str
    stop_time: float | None
    rho: RhoRule | None
    history: pd.DataFrame
    forecast: pd.DataFrame | None
    fit: Fit | None
    rule: StoppingRule
    checks: Checks
    warnings: tuple[str, ...]
    remedies: pd.Series | None = None
    robust: Estimate | None = None

    @property
    def converged(self) -> bool:
        return self.fit is None or self.fit.converged

    @property
    def headline(self) -> str:
        advice = "STOP" if self.stop else "CONTINUE"
        if any(each.startswith(TRUSTS_THE_SHAPE) for each in self.warnings):
            advice += " (only if the model is right: see the warning)"
        elif self.stop and KEEPS_MISSING in self.warnings:
            advice += " (but see the warning on the path's shape)"
        return f"{advice}: {self.reason}"

    def body(self, rows: int = sys.maxsize) -> list[Block]:
        """With at most `rows` inspections of the past, and as many to come."""
        history = self.history.tail(rows)
        shown = pd.DataFrame(
            {
                f"{self.rule.target} [{percent(self.rule.ci_prob)}]": intervals(history),
                "precision": history.precision.map(percent),
                "posterior": history.verdict.where(history.reliable, "cannot judge"),
            }
        )
        if history.keeps_missing.any():
            shown["predicted"] = history.keeps_missing.map({True: "keeps missing", False: ""})
        lines: list[Block] = [self.headline]
        if self.stop_time is not None:
            lines.append(f"The posterior criterion first said stop at {exact(self.stop_time)}.")
        if self.rho is None:
            lines.append("ρ rule: not available, as these data allow no two-stage estimate.")
        else:
            names = {
                "two_stage_mttf": "two-stage MTTF",
                "asymptote": "asymptote",
                "rho": "ρ",
                "rho_verdict": "ρ rule",
            }
            shown = shown.join(history[list(names)].rename(columns=names))
            lines.append(f"ρ rule: {self.rho.verdict}.")
        if self.fit and self.fit.is_average:
            lines += self.fit.blocks()[:2]
        lines += [*(self.fit.notes if self.fit else ()), "", "History", shown]
        if self.forecast is not None and len(self.forecast):
            forms = {"precision": percent, "probability_stopped": "{:.2f}".format}
            lines += ["Forecast", self.forecast.head(rows).transform(forms)]
        return lines

    def blocks(self) -> list[Block]:
        return [*self.body(rows=3), *warning_lines(self.warnings)]
