"""Numbers and tables as people should see them: in text, and as HTML in a notebook."""

import html
import math
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, TypeAlias

import pandas as pd

Block: TypeAlias = str | pd.DataFrame
"""A line of text or a table."""

WIDTH = 80
"""Text fits a terminal of this many columns."""
_LABELS = 34
"""In a table that is too wide, the rows' labels are not wrapped narrower than this."""
_KEPT_TOGETHER = re.compile(r"NOT CONVERGED|\d %|\d °[CF]|\S = \S|\d \[[-\d.,e+]+ [-\d.,e+]+\]")
_GLUE = "\0"
"""Stands in for a space at which no line may break."""
UNBOUNDED = "the test cannot bound it"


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


def apart_from(value: float, other: float) -> str:
    """A figure with as many digits as keep it on its own side of `other`, and off 1."""
    for digits in range(3, 10):
        rounded = float(f"{value:.{digits}g}")
        if (rounded > other, rounded < other, rounded == 1) == (value > other, value < other, 0):
            break
    return figure(value, digits if value not in (1, other) else 3)


def percent(share: float) -> str:
    if not math.isfinite(share):
        return figure(share)
    return f"{figure(100 * share)} %" if abs(share) >= 10 else f"{100 * share:.3g} %"


def in_hundred(chance: float) -> str:
    """A chance or a share in whole per cent, which never claims certainty."""
    if not 0.01 <= chance <= 0.99:
        return "over 99 %" if chance > 0.99 else "under 1 %"
    return f"{100 * chance:.0f} %"


def rough_percent(share: float) -> str:
    """To two significant figures."""
    return percent(float(f"{share:.2g}"))


def is_unbounded(estimate: float, upper: float) -> bool:
    """Whether an upper end is a number only in name."""
    return max(1e4 * estimate, 1e12) < upper < math.inf


def interval(estimate: float, lower: float, upper: float) -> str:
    """An estimate with its interval, with as many digits as tell the ends apart."""
    if math.isnan(estimate) or (math.isinf(lower) and lower > 0):
        return figure(lower)
    if is_unbounded(estimate, upper):
        return f"{figure(estimate)} [{figure(lower)}, {UNBOUNDED}]"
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


def _lines(text: str, width: int, *, split_words: bool = True, indent: str = "  ") -> list[str]:
    if len(text) <= width:
        return [text]
    glued = _KEPT_TOGETHER.sub(lambda found: found[0].replace(" ", _GLUE), text)
    lines = textwrap.wrap(
        glued, width, subsequent_indent=indent, break_long_words=split_words, break_on_hyphens=False
    )
    return [line.replace(_GLUE, " ") for line in lines]


def wrapped(text: str, indent: str = "  ") -> str:
    """Text in lines that fit. A longer word, such as a path, stays whole so that it can be used."""
    lines = (_lines(line, WIDTH, split_words=False, indent=indent) for line in text.split("\n"))
    return "\n".join(line for each in lines for line in each)


def _label(label: Any) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return ", ".join(cell(part) for part in parts if part is not None)


def _side_by_side(widths: Sequence[int], room: int) -> list[list[int]]:
    """The columns in the fewest groups that each fit `room`, and those as even as can be."""

    def packed(most: int) -> list[list[int]]:
        groups: list[list[int]] = [[]]
        for k, width in enumerate(widths):
            used = sum(widths[each] + 2 for each in groups[-1])
            if groups[-1] and (len(groups[-1]) == most or used + width + 2 > room):
                groups.append([])
            groups[-1].append(k)
        return groups

    return min(map(packed, range(1, max(len(widths), 1) + 1)), key=len)


def _row(label: str, cells: Sequence[str], margin: int, widths: Sequence[int]) -> Iterator[str]:
    stacks = [_lines(text, width, indent="") for text, width in zip(cells, widths, strict=True)]
    for first, *rest in zip_longest(_lines(label, margin), *stacks, fillvalue=""):
        yield "  ".join([first.ljust(margin), *map(str.rjust, rest, widths)]).rstrip()


def _table(table: pd.DataFrame) -> str:
    """A table that is too wide has its labels wrapped, or its columns one group below another."""
    shown = _shown(table)
    whole = shown.to_string()
    if max(map(len, whole.splitlines())) <= WIDTH or shown.empty:
        return wrapped(whole)
    labels = [_label(tuple(shown.index.names)), *map(_label, shown.index)]
    rows = [[*map(_label, shown.columns)], *shown.to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    margin = min(max(map(len, labels)), max(_LABELS, WIDTH - sum(widths) - 2 * len(widths)))
    widths = [min(width, WIDTH - margin - 2) for width in widths]
    groups = _side_by_side(widths, WIDTH - margin)
    return "\n\n".join(
        "\n".join(
            line
            for label, row in zip(labels, rows, strict=True)
            if any(row[k] for k in group) or not any(row)
            for line in _row(label, [row[k] for k in group], margin, [widths[k] for k in group])
        )
        for group in groups
    )


def as_text(blocks: Sequence[Block]) -> str:
    return "\n".join(
        wrapped(block) if isinstance(block, str) else _table(block) + "\n" for block in blocks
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


@dataclass(frozen=True, repr=False)
class Details(Shown):
    """The full text of a result that shows itself in short."""

    content: list[Block]

    def blocks(self) -> list[Block]:
        return self.content


def warning_lines(messages: Sequence[str]) -> list[Block]:
    return [f"Warning: {message}" for message in messages]
