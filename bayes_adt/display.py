"""Numbers and tables as people should see them: in text, and as HTML in a notebook."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

Block: TypeAlias = str | pd.DataFrame
"""A line of text or a table."""


def figure(value: float, digits: int = 3) -> str:
    """A number to a few significant digits."""
    if math.isnan(value):
        return "n/a"
    if math.isinf(value):
        return "not finite"
    if value == 0:
        return "0"
    rounded = float(f"{value:.{digits}g}")
    if not 1e-4 <= abs(rounded) < 1e10:
        return f"{rounded:.{digits - 1}e}"
    return f"{rounded:,.{max(0, digits - 1 - math.floor(math.log10(abs(rounded))))}f}"


def exact(value: float) -> str:
    """A number that the user gave, such as a time or a stress level."""
    return f"{value:,.10g}"


def percent(share: float) -> str:
    if not math.isfinite(share):
        return figure(share)
    return f"{figure(100 * share)} %" if abs(share) >= 10 else f"{100 * share:.3g} %"


def interval(estimate: float, lower: float, upper: float) -> str:
    """An estimate with its interval, with as many digits as tell the ends apart."""
    if math.isnan(estimate) or (math.isinf(lower) and lower > 0):
        return figure(lower)
    digits = 3
    while digits < 6 and lower < upper and abs(upper - lower) < 3 * 10 ** (1 - digits) * abs(lower):
        digits += 1
    return f"{figure(estimate, digits)} [{figure(lower, digits)}, {figure(upper, digits)}]"


def intervals(summary: pd.DataFrame) -> pd.Series:
    """A summary's estimate, lower and upper as one column of text."""
    rows = summary[["estimate", "lower", "upper"]].to_numpy()
    return pd.Series([interval(*row) for row in rows], index=summary.index, dtype=object)


def condition(levels: Mapping[str, float | str]) -> str:
    return ", ".join(
        f"{name} = {level if isinstance(level, str) else exact(level)}"
        for name, level in levels.items()
    )


def cell(value: Any) -> str:
    """One entry of a table."""
    if type(value) is int:
        return exact(value)
    if isinstance(value, float):
        return exact(value) if value.is_integer() and abs(value) < 1e15 else figure(value)
    return "" if value is None else str(value)


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    shown = table.map(cell)
    return shown.rename(index=lambda label: exact(label) if isinstance(label, float) else label)


def as_text(blocks: Sequence[Block]) -> str:
    return "\n".join(
        block if isinstance(block, str) else _shown(block).to_string() + "\n" for block in blocks
    ).rstrip()


def as_html(blocks: Sequence[Block]) -> str:
    parts = [
        f"<p>{html.escape(block)}</p>"
        if isinstance(block, str)
        else _shown(block).to_html(border=0, escape=True)
        for block in blocks
        if len(block)
    ]
    # The classes stop a notebook from reading a user's dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Shown:
    """An object that shows itself alike in a terminal and in a notebook."""

    def blocks(self) -> list[Block]:
        """The lines and tables to show."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self.blocks())

    def _repr_html_(self) -> str:
        return as_html(self.blocks())


def warning_lines(messages: Sequence[str]) -> list[Block]:
    return [f"Warning: {message}" for message in messages]
