"""What a command found, and how it is printed: in short, with `--details`, or as JSON."""

import json
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.cli.drawings import Drawing
from bayes_adt.cli.trust import ADVICE, Remark
from bayes_adt.display import Block, as_text, warning_lines, wrapped
from bayes_adt.models.fit import Fit
from bayes_adt.results.checks.findings import Checks
from bayes_adt.results.checks.severity import most_serious, ranked


@dataclass(frozen=True)
class Report:
    """What `--out` writes, besides the answer, the remarks on trust and the warnings."""

    drawings: list[Drawing]
    sections: dict[str, list[Block]]
    tables: dict[str, pd.DataFrame]
    fit: Fit | None
    checks: Checks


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
    trust: Callable[[], list[Remark]] = list
    next_steps: Sequence[str] = ()
    read: Sequence[Block] = ()
    details: Sequence[Block] = ()
    content: dict[str, Any]
    warnings: Sequence[str]
    side_warnings: Sequence[str] = ()
    """Those of the `warnings` that only concern figures in the `details`."""
    converged: bool = True
    report: Callable[[], Report] | None = None

    def show(self, as_json: bool, detailed: bool) -> None:
        if as_json:
            content = _plain({**self.content, "warnings": self.warnings})
            print(json.dumps(content, indent=2, allow_nan=False))
        else:
            encoding = sys.stdout.encoding or "utf-8"
            print(self.text(detailed).encode(encoding, "replace").decode(encoding))

    def text(self, detailed: bool) -> str:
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
            steps.append(self._where_the_rest_is())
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

    def _where_the_rest_is(self) -> str:
        if self.report is None or "report" in self.content:
            return "Add --details for all the figures."
        return "Add --details for all the figures, or --out DIR for a report with plots."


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
