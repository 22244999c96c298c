"""What returns from the field add to an answer: the corrected life, and a forecast."""

from dataclasses import replace
from typing import Any

from bayes_adt.answers.answer import CAUSES, LIVES, WITH_RETURNS, Answer, estimates
from bayes_adt.answers.decision import Basis
from bayes_adt.answers.drawings import Drawing, drawing, subtitled
from bayes_adt.data.environment import describe_use
from bayes_adt.display import percent
from bayes_adt.results.field_life import year_ends
from bayes_adt.results.life import Life
from bayes_adt.results.life_words import cause_shares, life_table
from bayes_adt.results.updated_life import updated
from bayes_adt.results.variance_decomposition import RETURNS
from bayes_adt.studies.question import Question
from bayes_adt.studies.schema import ReturnsTable
from bayes_adt.warning import NOT_CONVERGED

_OF_USE = {"by_cause", "extrapolation", "hazard", "intervals", "life_stress", "prediction"}
_OF_USE |= {"reliability", "sources"}
"""The test's plots that could be taken for the corrected life's."""


def _told_apart(each: Drawing) -> Drawing:
    return (
        subtitled(each, "By the test alone, without the returns") if each.name in _OF_USE else each
    )


def _headline(life: Life, question: Question) -> tuple[str, dict[str, object]]:
    """And the forecast behind it."""
    field, asked = life.draws.field, question.returns or ReturnsTable()
    assert field is not None
    ahead: Any = {"within": year_ends(life.draws, 1, asked.year)[1], "ci_prob": question.ci_prob}
    units = asked.by_age() or field.data
    after, before = (
        each.returns(units, **ahead, shipments=asked.to_ship()) for each in (life, Life(field.lab))
    )
    lead = "" if life.converged else f"{NOT_CONVERGED}, so do not use these figures. "
    lead += "DO NOT RELY ON THIS, as the returns have another shape. " if field.misfits else ""
    sentence = (
        f"{lead}Expect {after.estimate:,.0f} returns in the next year ({percent(question.ci_prob)} "
        f"prediction interval {after.lower:,.0f} to {after.upper:,.0f}), where the test alone gave "
        f"{before.lower:,.0f} to {before.upper:,.0f}. That is at {describe_use(life.at)}, after "
        f"{field.data.failures.sum():,.0f} returns among {field.data.n_units:,} units."
    )
    return sentence, {"next_year": after._asdict(), "next_year_by_test": before._asdict()}


def with_field_returns(answer: Answer, basis: Basis, question: Question) -> tuple[Answer, Basis]:
    """The corrected life then stands for the answer's, and decides any requirement."""
    if question.field_returns is None:
        return answer, basis
    life, ci_prob = Life(updated(basis.life.draws, question.field_returns)), question.ci_prob
    field, factor = life.draws.field, life.field_factor(ci_prob=ci_prob)
    assert field is not None
    headline, forecast = _headline(life, question)
    lives = life_table({"the test alone": field.lab, "with the returns": life.draws}, ci_prob)
    lives.append(f"Life in the field is {factor} times what the test's model gives.")
    content = {
        "n_units": field.data.n_units,
        "n_returns": int(field.data.failures.sum()),
        "converged": life.converged,
        "life": estimates(life.summary(ci_prob=ci_prob)),
        "factor": factor._asdict(),
        "share_of_precision": life.sources(question.target)[RETURNS],
        "shape": {"problem": field.misfits, "message": field.shape},
        "notes": field.data.notes,
        **forecast,
    }
    own = [each for each in life.warnings if each not in answer.warnings]
    corrected = replace(
        answer,
        headline=headline,
        figures={**answer.figures, LIVES: lives, CAUSES: cause_shares(life.draws)},
        details={WITH_RETURNS: lives, **answer.details},
        notes=[*answer.notes, *field.data.notes],
        trust=lambda: life.draws.trust(life, question.target),
        next_steps=["Add each period's returns to the chart, and run this again."],
        read=[*answer.read, "", *field.data.blocks()],
        content=answer.content | {"field_returns": content},
        warnings=[*own, *answer.warnings],
        converged=answer.converged and life.converged,
        life=life,
    ).with_report(
        lambda report: replace(
            report,
            drawings=[drawing("returns_so_far", life), *map(_told_apart, report.drawings)],
            sections={"With the returns": lives, **report.sections},
        )
    )
    # Another use has no returns, so a ratio stays the laboratory's.
    return corrected, basis if basis.base else Basis(life, caveat=basis.caveat)
