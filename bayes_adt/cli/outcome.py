"""What a command found, in the forms that it can be given out in."""

import json
import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_adt.display import Block, as_text, warning_lines
from bayes_adt.results.checks.findings import Checks

if TYPE_CHECKING:
    from bayes_adt.models.fit import Fit


Drawing = tuple[str, Callable[[Any], object]]
"""A plot's name, and a function that draws it on an axes."""


class Remark(NamedTuple):
    """One line on how far to trust the answer."""

    topic: str
    text: str
    doubt: bool = False


@dataclass(frozen=True)
class Report:
    """What --out writes."""

    answer: str
    drawings: Callable[[Any], list[Drawing]]
    """Takes the module of plots, which is slow to import."""
    sections: dict[str, list[Block]]
    tables: dict[str, pd.DataFrame]
    fit: "Fit | None"
    trust: list[Remark]
    checks: Checks


@dataclass(frozen=True)
class Outcome:
    blocks: list[Block]
    content: dict[str, Any]
    """For --json."""
    warnings: list[str]
    converged: bool = True
    report: Callable[[], Report] | None = None
    read: list[Block] = field(default_factory=list)
    """What was read, which every command says first."""

    def show(self, as_json: bool) -> None:
        if as_json:
            content = _plain({**self.content, "warnings": self.warnings})
            print(json.dumps(content, indent=2, allow_nan=False))
        else:
            text = as_text([*self.read, *self.blocks, *warning_lines(self.warnings)])
            encoding = sys.stdout.encoding or "utf-8"
            print(text.encode(encoding, "replace").decode(encoding))


def drawing(plot: Callable[..., object], subject: object, **options: Any) -> Drawing:
    """A plot that waits for its axes."""
    return plot.__name__, lambda ax: plot(subject, ax=ax, **options)


def estimates(summary: pd.DataFrame) -> dict[str, Any]:
    """A summary table as JSON content."""
    return summary[["estimate", "lower", "upper"]].to_dict("index")


def model_blocks(fit: "Fit") -> list[Block]:
    """The model; or an average's weights, and each model that has any."""
    if not fit.is_average:
        return fit.model.blocks()
    each = [block for fitted in fit.drawn.values() for block in fitted.model.blocks()]
    return [*fit.blocks()[:2], *each]


def _plain(value: Any) -> Any:
    """JSON has no infinity: it and any undefined value become null."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def merged(warnings: Mapping[str, list[str] | tuple[str, ...]]) -> list[str]:
    """Each warning once. One that only some sources give is marked with their names."""
    sources: dict[str, list[str]] = {}
    for name, messages in warnings.items():
        for message in messages:
            sources.setdefault(message, []).append(name)
    return [
        message
        if len(names) == len(warnings) or message.startswith(names[0])
        else f"{', '.join(names)}: {message}"
        for message, names in sources.items()
    ]
