"""`Answer`: all that there is to say to one question, in named sections."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.answers.drawings import Drawing
from bayes_adt.data.dataset import Data
from bayes_adt.display import Block
from bayes_adt.models.fit import Fit
from bayes_adt.results.checks.findings import Checks
from bayes_adt.results.life import Life
from bayes_adt.results.remarks import Remark

Sections = Mapping[str, Sequence[Block]]
"""Lines and tables, under names by which a later step can find them."""
LIVES, CAUSES, WITH_RETURNS = "lives", "causes", "with the returns"


@dataclass(frozen=True)
class Report:
    """What a report has, besides the headline, the remarks on trust and the warnings."""

    drawings: list[Drawing]
    sections: dict[str, list[Block]]
    tables: dict[str, pd.DataFrame]
    fit: Fit | None
    checks: Checks
    quantities: Mapping[str, Fit] = field(default_factory=dict)
    """In place of `fit`, one for each quantity."""


@dataclass(frozen=True, kw_only=True)
class Answer:
    """A short form has the `headline`, the `figures`, the `trust` and the `next_steps`.

    A long one adds what was `read` and the `details`. `trust` and `report` are functions, so that
    they cost no time where they are not shown.
    """

    title: str | None = None
    headline: str
    figures: Sections = field(default_factory=dict)
    details: Sections = field(default_factory=dict)
    notes: Sequence[str] = ()
    """What was left out of the data, or taken from them."""
    trust: Callable[[], list[Remark]] = list
    next_steps: Sequence[str] = ()
    read: Sequence[Block] = ()
    content: dict[str, Any]
    """For programs."""
    warnings: Sequence[str]
    side_warnings: Sequence[str] = ()
    """Those of the `warnings` that only concern figures in the `details`."""
    converged: bool = True
    life: Life | None = None
    """The one that gives the answer."""
    report: Callable[[], Report] | None = None

    def of_data(self, data: Data | None) -> "Answer":
        """Every answer says what was read, and what was left out."""
        if data is None:
            return self
        read = data.blocks()
        content = {**data.sizes, "data_notes": data.notes}
        notes = [f"Data: {read[0]}.", *data.notes, *self.notes]
        return replace(self, read=[*read, *self.read], notes=notes, content=content | self.content)

    def with_report(self, change: Callable[[Report], Report]) -> "Answer":
        report = self.report
        return self if report is None else replace(self, report=lambda: change(report()))

    def as_json(self) -> str:
        content = _plain({**self.content, "warnings": self.warnings})
        return json.dumps(content, indent=2, allow_nan=False)


def blocks_of(sections: Sections) -> list[Block]:
    return [block for blocks in sections.values() for block in blocks]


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
