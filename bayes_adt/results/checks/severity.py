"""Which warnings to read first."""

import re
from collections.abc import Iterable

from bayes_adt.display import Block, warning_lines
from bayes_adt.errors import NOT_CONVERGED

ALWAYS_SHOWN = (NOT_CONVERGED, "set aside", "before you quote either", "No unit failed, so")
"""Phrases of the warnings that stay beside the numbers, however many there are."""
LESSER = (
    "Check, early change",
    "Check, mechanism",
    "Check, stress law",
    "Check, extrapolation",
    "more than the data, decides",
    "Check, ",
    "never reach the threshold",
    "is unreliable with these draws",
    "the upper end means nothing",
    "or an end of its interval, is not finite",
    "or ends of their intervals, are not finite",
    "the slow way",
)
"""Phrases of warnings about the model and the computation, the most serious first. All others,
which concern the readings, the units of measure or a verdict, come before these."""
_MOST_SHOWN = 2
_OPTIONS_TO_TRY = re.compile(r"(?<=\.) Try (?=\w+=|kind |\w+Model).*?\.(?= |$)")
"""The sentence of a failed check's message, which is for those who build their own model."""


def _rank(message: str) -> int:
    if any(phrase in message for phrase in ALWAYS_SHOWN):
        return 0
    return next((k for k, phrase in enumerate(LESSER, 2) if phrase in message), 1)


def ranked(messages: Iterable[str]) -> list[str]:
    return sorted(messages, key=_rank)


def most_serious(messages: Iterable[str], where: str) -> list[Block]:
    """The first few warnings, and a line that counts the others and says `where` they are."""
    ordered = ranked(messages)
    count = max(_MOST_SHOWN, sum(_rank(each) == 0 for each in ordered))
    lines = warning_lines([_OPTIONS_TO_TRY.sub("", each) for each in ordered[:count]])
    if left := len(ordered[count:]):
        lines.append(f"{left} more {'warning' if left == 1 else 'warnings'}: see {where}.")
    return lines
