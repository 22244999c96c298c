"""What `monitor` found, and how it is shown."""

from dataclasses import dataclass

import pandas as pd

from bayes_adt.display import Block, Shown, exact, intervals, percent, warning_lines
from bayes_adt.intervals import Estimate
from bayes_adt.models.fit import Fit
from bayes_adt.results.checks.findings import Checks
from bayes_adt.results.requirement import RequirementVerdict
from bayes_adt.stopping.rho import RhoRule
from bayes_adt.stopping.rule import StoppingRule
from bayes_adt.warning import (
    WarningText,
    typed,
)

_WHICH_RULE = (
    "Follow the verdict at the top. The ρ rule only sees whether an estimate has settled, and not "
    "how sure it is or what is required."
)
ROBUST_OBJECTS = "robust model objects"
KEEPS_MISSING = WarningText(
    "The fits keep mispredicting the next inspection's readings, so the path's shape is in doubt, "
    "and an early stop trusts that shape. Run `compare`, or use the robust model, before you stop.",
    code="keeps missing",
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
        Both rules at each inspection. All but the latest are from the fast posterior.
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
    requirement
        The verdict on the rule's requirement, were the test to end here as planned.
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
    requirement: RequirementVerdict | None = None

    @property
    def converged(self) -> bool:
        return self.fit is None or self.fit.converged

    @property
    def headline(self) -> str:
        advice = "STOP" if self.stop else "CONTINUE"
        codes = {typed(warning).code for warning in self.warnings}
        if ROBUST_OBJECTS in codes:
            advice += " (only if the model is right: see the warning)"
        elif self.stop and KEEPS_MISSING.code in codes:
            advice += " (but see the warning on the path's shape)"
        return f"{advice}: {self.reason}"

    def _inspections(self) -> pd.DataFrame:
        history, rule = self.history, self.rule
        shown = intervals(history).to_frame(f"{rule.target} [{percent(rule.ci_prob)} interval]")
        verdicts = history.verdict.where(history.reliable, "cannot judge")
        return shown.assign(precision=history.precision.map(percent), verdict=verdicts)

    def _rules(self) -> list[Block]:
        rho = self.rho.verdict if self.rho else "not available, for want of a two-stage estimate"
        has_curves = self.fit is None or self.fit.model.measurement.paths_in(self.fit.data)
        lines: list[Block] = [f"The classical ρ rule: {rho}."] if self.rho or has_curves else []
        if self.rho and self.stop != (self.history.rho_verdict.iloc[-1] == "stop"):
            lines.append(_WHICH_RULE)
        if self.stop_time is not None:
            lines.insert(0, f"The posterior criterion first said stop at {exact(self.stop_time)}.")
        return (
            [*lines, *self.fit.blocks()[:2]] if self.fit and self.fit.result.is_average else lines
        )

    def on_requirement(self) -> list[Block]:
        if self.requirement is None:
            return []
        lead = "The requirement" if self.stop else "Had the test been planned to end here"
        return [f"{lead}: {self.requirement.message}"]

    def latest(self) -> list[Block]:
        """The last three inspections, and when each rule first said stop."""
        table = self._inspections().tail(3).rename_axis(index=None, columns="Inspection")
        return [*self.on_requirement(), table, *self._rules()]

    def body(self) -> list[Block]:
        """Both rules, with every inspection of the past and those to come."""
        history, shown, lines = self.history, self._inspections(), self._rules()
        if history.keeps_missing.any():
            shown["predicted"] = history.keeps_missing.map({True: "keeps missing", False: ""})
        if self.rho is not None:
            names = {"two_stage_mttf": "two-stage MTTF", "rho": "ρ", "rho_verdict": "ρ rule"}
            columns = history[["two_stage_mttf", "asymptote", "rho", "rho_verdict"]]
            shown = shown.join(columns.rename(columns=names))
        lines += [*(self.fit.notes if self.fit else ()), "", "History", shown]
        if self.forecast is not None and len(self.forecast):
            forms = {"precision": percent, "probability_stopped": "{:.2f}".format}
            lines += ["Forecast", self.forecast.transform(forms)]
        return lines

    def blocks(self) -> list[Block]:
        return [self.headline, *self.latest(), *warning_lines(self.warnings)]
