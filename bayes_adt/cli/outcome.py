"""What a command found, in the forms that it can be given out in."""

import json
import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.display import Block, as_text, warning_lines


@dataclass(frozen=True)
class Outcome:
    blocks: list[Block]
    content: dict[str, Any]
    """For --json."""
    warnings: list[str]
    converged: bool = True

    def show(self, as_json: bool) -> None:
        if as_json:
            content = _plain({**self.content, "warnings": self.warnings})
            print(json.dumps(content, indent=2, allow_nan=False))
        else:
            text = as_text([*self.blocks, *warning_lines(self.warnings)])
            encoding = sys.stdout.encoding or "utf-8"
            print(text.encode(encoding, "replace").decode(encoding))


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
