"""What leads an answer: the verdict on a requirement, a ratio, and a warranty."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from bayes_adt.answers.answer import LIVES, Answer
from bayes_adt.answers.drawings import Drawing, drawing
from bayes_adt.data.environment import describe_use
from bayes_adt.display import apart_from, condition, exact, figure, percent
from bayes_adt.errors import InputError
from bayes_adt.lifetimes.failure import Target, Threshold
from bayes_adt.models.fit import Fit
from bayes_adt.results.figures import Figure
from bayes_adt.results.life import Life
from bayes_adt.results.life_words import marked
from bayes_adt.results.remarks import Remark, listed
from bayes_adt.results.requirement import RequirementVerdict
from bayes_adt.studies.question import Question
from bayes_adt.studies.schema import Requirement


@dataclass(frozen=True)
class Basis:
    """What a decision rests on. Several quantities have no one `fit`."""

    life: Life
    fit: Fit | None = None
    base: Life | None = None
    """The life that the requirement is relative to."""
    caveat: str = ""

    @classmethod
    def of(cls, fit: Fit, life: Life, question: Question) -> "Basis":
        base = question.of_base()
        return cls(life, fit, base.life_by(fit) if base else None)

    def verdict(self, asked: Requirement) -> RequirementVerdict | None:
        """None if only a ratio is asked for."""
        if not asked.limits:
            return None
        return self.life.meets(
            asked.target, **asked.limits, confidence=asked.confidence, relative_to=self.base
        )


@dataclass
class _Decision:
    leads: list[str] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    promises: list[str] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    content: dict[str, Any] = field(default_factory=dict)


def _stresses_allowed(fit: Fit, life: Life, target: str, age: float, confidence: float) -> Any:
    """Each stress alone, with the others as in use. That takes a steady use, and one cause."""
    found = {}
    for name in fit.model.stress if isinstance(life.at, Mapping) else ():
        use: Any = life.at
        others = {key: level for key, level in use.items() if key != name}
        with suppress(InputError):
            level = fit.stress_for_life(
                age, threshold=life.threshold, target=target, at=others, ci_prob=2 * confidence - 1
            ).lower
            if math.isfinite(level) and level < use[name]:
                found[name] = level
    return found


def _threshold_allowed(fit: Fit, life: Life, target: str, age: float, confidence: float) -> float:
    threshold = life.threshold
    if not threshold.is_given or threshold.other:
        return math.nan
    return fit.threshold_for_life(
        age, target=target, at=life.at, confidence=confidence, relative=threshold.relative
    )


def _promises(basis: Basis, verdict: RequirementVerdict, found: _Decision) -> Iterator[str]:
    """Three other requirements that the same test does show."""
    life, fit, confidence = basis.life, basis.fit, verdict.confidence
    columns, asked = life.draws.columns, Target.of(verdict.target)
    target, age = asked.as_life(verdict.limit, columns.hour)
    content = found.content["could_promise"] = {
        "age": life.bound(target.name, confidence=confidence)
    }
    if content["age"] > 0:
        what = (
            f"at most {percent(target.share)} fail within" if target.share else "MTTF is at least"
        )
        yield f"A shorter life: {what} {apart_from(content['age'], age)} {columns.clock}."
    if fit is None:
        return
    content["stress"] = _stresses_allowed(fit, life, target.name, age, confidence)
    for name, level in content["stress"].items():
        yield f"A milder use: the requirement holds up to {name} = {figure(level)}."
    level = _threshold_allowed(fit, life, target.name, age, confidence)
    if math.isfinite(level):
        content["threshold"] = level
        limit = Threshold(float(f"{level:.3g}"), life.threshold.relative)
        event = fit.model.failure_event(columns.value, limit)
        yield f"A looser limit: it holds if a unit fails when {event}."


def _ratio(basis: Basis, asked: Requirement, ci_prob: float, found: _Decision) -> None:
    life, base = basis.life, basis.base
    assert base is not None
    ratio = Figure.of(asked.target, life.draws, base.draws)
    estimate = ratio.estimate(ci_prob)
    found.content["ratio"] = {"target": asked.target, **estimate._asdict()}
    found.leads.append(
        marked(
            f"{asked.target} at {describe_use(life.at)} is {estimate} times that at "
            f"{ratio.base_use} ({percent(ci_prob)} interval)",
            life.converged,
        )
        + "."
    )
    varying = basis.fit.model.varies if basis.fit else {}
    differ = [name for name, by in varying.items() if set(by) & set(asked.relative_to or ())]
    if differ:
        text = (
            f"The two may differ in {', '.join(differ)} alone. They share the stress law, so its "
            "errors cancel. If their activation energies differ, fit each by itself."
        )
        found.remarks.append(Remark("The ratio", text))


def _qualification(basis: Basis, asked: Requirement, found: _Decision) -> None:
    """What the required age is on test, and for a life test the customary failure rate."""
    life, fit, target = basis.life, basis.fit, Target.of(asked.target)
    if fit is None or not asked.limits:
        return
    age = target.time or next(iter(asked.limits.values()))
    data, clock = fit.data, life.draws.columns.clock
    if data.stress:
        aged = data.elapsed > 0
        rows = zip(*(levels[aged].tolist() for levels in data.stress.values()), strict=True)
        harshest = dict(zip(data.stress, max(rows), strict=True))
        with suppress(InputError):
            time = life.time_on_test(age, at=harshest)
            found.content["time_on_test"] = {"age": age, "at": harshest, **time._asdict()}
            equal = time if time.upper > 1.001 * time.lower else figure(time.estimate)
            found.lines.append(
                f"{exact(age)} {clock} of this use equal {equal} on test at {condition(harshest)}."
            )
    if target.time and (hour := life.draws.columns.hour):
        # Only a life test has such a figure.
        with suppress(InputError):
            rate = fit.failure_rate(at=life.at, confidence=asked.confidence)
            reliability = rate.reliability(age / hour)
            found.content["chi_square"] = asdict(rate) | {"reliability": reliability}
            found.lines.append(
                f"{rate.message} It gives R({age:.10g}) at least {apart_from(reliability, 1)}."
            )


def _requirement(basis: Basis, asked: Requirement, ci_prob: float, found: _Decision) -> None:
    life = basis.life
    verdict = basis.verdict(asked)
    if verdict is not None:
        found.leads.append(f"{verdict.message} {basis.caveat}".strip())
        found.content["verdict"] = verdict.to_dict()
    if basis.base is not None:
        _ratio(basis, asked, ci_prob, found)
        return
    assert verdict is not None
    own = life.estimate(asked.target, ci_prob=ci_prob)
    if not life.draws.bound_only:
        found.lines.append(f"{verdict.target} is {own} ({percent(ci_prob)} interval).")
    _qualification(basis, asked, found)
    is_usual_way = ("at_most" in asked.limits) == Target.of(asked.target).is_rate
    if verdict.result != "met" and verdict.can_decide and is_usual_way:
        found.promises += _promises(basis, verdict, found)


def _warranty(life: Life, share: float, confidence: float, found: _Decision) -> None:
    age, clock = life.warranty(share), life.draws.columns.clock
    cautious = life.bound(f"B{100 * share:.10g}", confidence=confidence)
    found.content["warranty"] = {"share": share, "age": age, "bound": cautious}
    unknown = "" if life.draws.shows_scatter else " (do not quote: how units scatter is unknown)"
    longest = f"{figure(age)} {clock}" if math.isfinite(age) else "of any length"
    found.leads.append(
        f"{marked('WARRANTY', life.converged)}{unknown}: for {percent(share)} of returns to be "
        f"expected at {describe_use(life.at)}, it can be {longest}. The age at which returns are "
        f"below that share with {percent(confidence)} confidence is {figure(cautious)}."
    )


def _of_requirement(life: Life, asked: Requirement) -> Drawing:
    options = {"target": asked.target, "confidence": asked.confidence, **asked.limits}
    return drawing("requirement", life, **options)


def with_decision(answer: Answer, basis: Basis, question: Question) -> Answer:
    asked, warranty, found = question.requirement, question.warranty, _Decision()
    if asked:
        _requirement(basis, asked, question.ci_prob, found)
    if warranty:
        _warranty(basis.life, warranty.share, warranty.confidence, found)
    if not found.leads:
        return answer
    level = percent(asked.confidence) if asked else ""
    promises = listed(f"What could be promised, with {level} confidence", found.promises)
    blocks = [*found.leads[1:], *found.lines, *promises]
    if basis.base is not None:
        lives = {describe_use(each.at): each for each in (basis.life, basis.base)}
        drawings = [drawing("intervals", lives)]
    else:
        drawings = [] if asked is None else [_of_requirement(basis.life, asked)]
    figures = dict(answer.figures)
    if asked:
        # The requirement's own figure takes the place of the table, which stays in the details.
        figures[LIVES] = answer.figures[LIVES][-1:] if asked.limits else []
    decided = replace(
        answer,
        headline=found.leads[0],
        figures={"decision": [*blocks, ""] if blocks else [], **figures},
        details={"life in words": [answer.headline], **answer.details},
        trust=lambda: [*answer.trust(), *found.remarks],
        content=answer.content | found.content,
    )
    return decided.with_report(
        lambda report: replace(
            report,
            drawings=[*drawings, *report.drawings],
            sections={"The decision": [*blocks, answer.headline], **report.sections},
        )
    )
