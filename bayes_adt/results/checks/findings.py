"""`fit.check()`: what could make the fit's intervals wrong, in plain words."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

from bayes_adt.data.failure_data import FailureData, checked_failures
from bayes_adt.display import Block, Shown
from bayes_adt.results.checks import remedies
from bayes_adt.results.checks.extrapolation import in_stress, in_time
from bayes_adt.results.checks.life_test import of_failure_times, reach_of_failures, worn_units_died
from bayes_adt.results.checks.readings import of_readings
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.results.life import Life
from bayes_adt.results.prior_sensitivity import conflicts
from bayes_adt.warning import (
    Severity,
    WarningText,
    led_by,
    typed,
)

_SEVERITIES = dict.fromkeys(
    ("early change", "mechanism", "stress law", "weak share"), Severity.MECHANISM
)
_SEVERITIES |= {"convergence": Severity.VOID, "priors": Severity.PRIOR}
REACH = ("extrapolation in time", "extrapolation in stress")
_SEVERITIES |= dict.fromkeys(REACH, Severity.REACH)


class Finding(NamedTuple):
    """One check: whether it found a `problem`, and what it saw."""

    name: str
    problem: bool
    message: str

    @classmethod
    def of(cls, topic: str, problem: bool, message: str) -> "Finding":
        made = typed(message).severity != Severity.NONE
        severity = _SEVERITIES.get(topic, Severity.MISFIT) if made else Severity.NONE
        return cls(topic, bool(problem), WarningText(message, code=topic, severity=severity))

    @property
    def topic(self) -> str:
        """Its name, without that of any cause."""
        return typed(self.message).code

    @property
    def result(self) -> str:
        if self.problem:
            return "PROBLEM"
        return "not checked" if typed(self.message).severity == Severity.NONE else "ok"


@dataclass(frozen=True, repr=False)
class Checks(Shown):
    """The findings of a fit's `check`. Iterate over them, or look one up by name."""

    findings: Sequence[Finding]

    @classmethod
    def of_causes(cls, causes: Mapping[str, "Checks"]) -> "Checks":
        """Each finding's name ends in that of its cause, unless that is empty."""
        named = ((cause, each) for cause, checks in causes.items() for each in checks)
        return cls([e._replace(name=f"{e.name} ({cause})") if cause else e for cause, e in named])

    def __iter__(self) -> Iterator[Finding]:
        return iter(self.findings)

    def __len__(self) -> int:
        return len(self.findings)

    def __getitem__(self, name: str) -> Finding:
        return {each.name: each for each in self}[name]

    @property
    def problems(self) -> list[Finding]:
        return [each for each in self if each.problem]

    @property
    def misfits(self) -> list[str]:
        """The names of the failed checks that show that the model does not suit the readings."""
        others = ("convergence", "priors", "independent causes", *REACH)
        return [each.name for each in self.problems if each.topic not in others]

    def as_warnings(self, *, beside_life: bool = True) -> list[str]:
        """The problems, but for those that a fit's warnings, or its life's, already give."""
        said = ("convergence", "past tests", *(["priors"] if beside_life else []))
        return [
            led_by(f"Check, {each.name}", each.message)
            for each in self.problems
            if each.topic not in said
        ]

    def records(self) -> list[dict[str, str | bool]]:
        """The findings as plain values, as for JSON."""
        return [each._asdict() for each in self]

    def blocks(self) -> list[Block]:
        return [
            f"[{each.result.replace('not checked', '–')}] {each.name}: {each.message}"
            for each in self
        ]


def _priors(fit: FittedModel, life: Life | None) -> tuple[bool, str]:
    if not fit.bayesian:
        return False, "A classical fit uses no priors."
    answers = {
        name: fit.points[name]
        for name in ("time_scale", *fit.model.law.coefficients)
        if name in fit.estimates
    }
    if life is not None:
        answers = {name: life.draws.values(name) for name in ("B50", "B10")}
    found = fit.decisive_priors(answers)
    return bool(found), " ".join(found) or "The data, not the priors, decide the answer."


_OF_READINGS: WeakKeyDictionary[FittedModel, dict[str, tuple[bool, str]]] = WeakKeyDictionary()
"""These checks are slow, and the same for every threshold and use."""


def _of_the_model(fit: FittedModel, life: Life | None) -> dict[str, tuple[bool, str]]:
    """The checks that depend on what the test saw: readings, or failure times."""
    if isinstance(fit.data, FailureData):
        return of_failure_times(fit)
    if fit.draws.method == "two_stage" and life is not None:
        return {"residual pattern": remedies.not_checked("two_stage has no model of the readings.")}
    if fit not in _OF_READINGS:
        _OF_READINGS[fit] = of_readings(fit)
    return _OF_READINGS[fit]


def check(fit: FittedModel, life: Life | None) -> Checks:
    failures = " ".join(each for each in fit.warnings if typed(each).severity == Severity.VOID)
    found = {"convergence": (not fit.converged, failures or f"{fit.status()}.")}
    found |= _of_the_model(fit, life)
    if fit.data.deaths is not None:
        found["independent causes"] = worn_units_died(fit, checked_failures(fit.data.deaths, None))
    found["priors"] = _priors(fit, life)
    if any(each.source == "past tests" for each in fit.space.free):
        against = " ".join(conflicts(fit.space, fit.points))
        found["past tests"] = bool(against), against or "This test agrees with the past tests."
    if life is not None:
        of_failures = isinstance(fit.data, FailureData)
        found[REACH[0]] = reach_of_failures(fit) if of_failures else in_time(fit, life)
        found[REACH[1]] = in_stress(fit, life)
    return Checks([Finding.of(topic, *result) for topic, result in found.items()])
