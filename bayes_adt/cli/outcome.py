"""What a command found, and how it is printed: in short, with `--details`, or as JSON."""

import json
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayes_adt.cli.drawings import Drawing
from bayes_adt.cli.trust import ADVICE, Remark
from bayes_adt.data.dataset import Data
from bayes_adt.display import Block, as_text, warning_lines, wrapped
from bayes_adt.models.fit import Fit
from bayes_adt.results.checks.findings import Checks
from bayes_adt.results.checks.severity import most_serious, ranked
from bayes_adt.results.life import Life
from bayes_adt.terminal import printable

Form = Literal["short", "details", "json"]


@dataclass(frozen=True)
class Report:
    """What `--out` writes, besides the answer, the remarks on trust and the warnings."""

    drawings: list[Drawing]
    sections: dict[str, list[Block]]
    tables: dict[str, pd.DataFrame]
    fit: Fit | None
    checks: Checks
    quantities: Mapping[str, Fit] = field(default_factory=dict)
    """In place of `fit`, one for each quantity."""


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The short form has the `answer` in a sentence, a few `figures`, `trust` and `next_steps`.

    `--details` adds what was `read` and the `details`. `content` is for `--json`. `trust` and
    `report` are functions, so that they cost no time where they are not shown.
    """

    title: str | None = None
    answer: str
    figures: Sequence[Block] = ()
    notes: Sequence[str] = ()
    """What was left out of the data, or taken from them."""
    trust: Callable[[], list[Remark]] = list
    next_steps: Sequence[str] = ()
    read: Sequence[Block] = ()
    details: Sequence[Block] = ()
    content: dict[str, Any]
    warnings: Sequence[str]
    side_warnings: Sequence[str] = ()
    """Those of the `warnings` that only concern figures in the `details`."""
    converged: bool = True
    life: Life | None = None
    """The one that gives the answer."""
    report: Callable[[], Report] | None = None

    def of_data(self, data: Data | None) -> "Outcome":
        """Every command says what it read, and what it left out."""
        if data is None:
            return self
        size, *_ = read = data.blocks()
        content = {**data.sizes, "data_notes": data.notes}
        notes = [f"Data: {size}.", *data.notes, *self.notes]
        return replace(self, read=[*read, *self.read], notes=notes, content=content | self.content)

    def show(self, form: Form) -> int:
        """Print it, and return the exit status."""
        if form == "json":
            content = _plain({**self.content, "warnings": self.warnings})
            text = json.dumps(content, indent=2, allow_nan=False)
        else:
            text = self._text(detailed=form == "details")
        print(printable(text, sys.stdout.encoding), flush=True)
        return 0 if self.converged else 3

    def _text(self, detailed: bool) -> str:
        remarks = self.trust()
        trust = [
            f"{each.topic}: {each.text}"
            for each in remarks
            if each.in_terminal or (detailed and each.topic != ADVICE)
        ]
        steps = [*(each.text for each in remarks if each.topic == ADVICE), *self.next_steps]
        if detailed:
            warnings = warning_lines(ranked(self.warnings))
        else:
            own = [each for each in self.warnings if each not in self.side_warnings]
            warnings = most_serious(own, "--details")
            offers_report = self.report and "report" not in self.content
            report = ", or --out DIR for a report with plots" if offers_report else ""
            steps.append(f"Add --details for all the figures{report}.")
        paragraphs = [
            [self.title] if self.title else [],
            [wrapped(self.answer, indent="")],
            self.figures,
            _listed("How far to trust it", trust if detailed else [*trust, *self.notes]),
            *([self.read, self.details] if detailed else []),
            warnings,
            _listed("What to do next", steps),
        ]
        return "\n\n".join(as_text(each) for each in paragraphs if each)


def _listed(heading: str, items: Sequence[str]) -> list[Block]:
    return [heading, *(f"- {each}" for each in items)] if items else []


def estimates(summary: pd.DataFrame) -> dict[str, Any]:
    """A summary table as JSON content."""
    return summary[["estimate", "lower", "upper"]].to_dict("index")


def _plain(value: Any) -> Any:
    """JSON has no infinity: it and any undefined value become null."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
