"""An answer in the terminal: in short, with `--details`, or as JSON."""

import sys
from typing import Literal

from bayes_adt.answers.answer import Answer, blocks_of
from bayes_adt.display import as_text, warning_lines, wrapped
from bayes_adt.results.remarks import ADVICE, listed, trust_lines
from bayes_adt.studies.schema import table_with
from bayes_adt.terminal import printable
from bayes_adt.warning import Remedy, most_serious, ranked

Form = Literal["short", "details", "json"]


def show(answer: Answer, form: Form) -> int:
    """Print it, and return the exit status."""
    text = answer.as_json() if form == "json" else _text(answer, detailed=form == "details")
    print(printable(text, sys.stdout.encoding), flush=True)
    return 0 if answer.converged else 3


def _for_a_study_file(remedy: Remedy) -> str:
    table = table_with(remedy.setting)
    return (
        Remedy(f"{remedy.removesuffix('.')} (under [{table}]).", remedy.setting)
        if table
        else remedy
    )


def _text(answer: Answer, detailed: bool) -> str:
    remarks = answer.trust()
    trust = trust_lines(remarks, detailed)
    steps = [*(remark.text for remark in remarks if remark.topic == ADVICE), *answer.next_steps]
    shown = [
        each for each in ranked(answer.warnings) if detailed or each not in answer.side_warnings
    ]
    worded = [warning.worded(_for_a_study_file) for warning in shown]
    if not detailed:
        offers_report = answer.report and "report" not in answer.content
        report = ", or --out DIR for a report with plots" if offers_report else ""
        steps.append(f"Add --details for all the figures{report}.")
    paragraphs = [
        [answer.title] if answer.title else [],
        [wrapped(answer.headline, indent="")],
        blocks_of(answer.figures),
        listed("How far to trust it", trust if detailed else [*trust, *answer.notes]),
        *([answer.read, *answer.details.values()] if detailed else []),
        warning_lines(worded) if detailed else most_serious(worded, "--details"),
        listed("What to do next", steps),
    ]
    return "\n\n".join(as_text(paragraph) for paragraph in paragraphs if len(paragraph))
