"""Warnings: plain strings to the user, which also carry what code may want to know of them."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import IntEnum
from typing import Any

from bayes_adt.display import Block, warning_lines
from bayes_adt.errors import AdtWarning, ConvergenceWarning

NOT_CONVERGED = "NOT CONVERGED"
UNRELIABLE_END = "unreliable end"
"""The code of the warning that another seed would move an interval's end."""
_MOST_SHOWN = 2


class Severity(IntEnum):
    """The most serious first."""

    VOID = 0
    """The numbers must not be used."""
    DECISIVE = 1
    """It stays beside the numbers, however many such there are."""
    DATA = 2
    """About the readings, their units of measure, or a verdict."""
    MECHANISM = 3
    REACH = 4
    PRIOR = 5
    MISFIT = 6
    NUMERICAL = 7
    NONE = 8
    """A check that could not be made."""


class Remedy(str):
    """A sentence on what to do, and the setting that it is about."""

    setting: str

    def __new__(cls, words: str, setting: str = "") -> "Remedy":
        remedy = super().__new__(cls, words)
        remedy.setting = setting
        return remedy


class WarningText(str):
    """Its sentences are the `parts`, of which some may be a `Remedy`."""

    parts: tuple[str, ...]
    code: str
    """What sort of warning it is, such as "unreliable end"."""
    severity: Severity
    source: str
    """The model, method or cause that gives it, where there are several."""

    def __new__(
        cls, *parts: str, code: str = "", severity: Severity = Severity.DATA, source: str = ""
    ) -> "WarningText":
        pieces = [piece for part in parts for piece in getattr(part, "parts", [part]) if piece]
        warning = super().__new__(cls, " ".join(pieces))
        warning.parts = tuple(pieces)
        warning.code = code
        warning.severity = severity
        warning.source = source
        return warning

    def changed(self, *parts: str, **facts: Any) -> "WarningText":
        """With other sentences, if any are given; or with other facts."""
        kept: Any = {"code": self.code, "severity": self.severity, "source": self.source}
        return WarningText(*(parts or self.parts), **kept | facts)

    @property
    def remedies(self) -> list[Remedy]:
        return [part for part in self.parts if isinstance(part, Remedy)]

    def worded(self, word: Callable[[Remedy], str]) -> "WarningText":
        """With each remedy as a front end puts it. An empty one is left out."""
        return self.changed(
            *(word(part) if isinstance(part, Remedy) else part for part in self.parts)
        )


def typed(text: str, code: str = "", severity: Severity = Severity.DATA) -> WarningText:
    """A warning that has a code keeps its own facts."""
    if isinstance(text, WarningText) and (text.code or not code):
        return text
    return WarningText(text, code=code, severity=severity)


def coded(code: str, texts: Iterable[str], severity: Severity = Severity.DATA) -> list[WarningText]:
    return [typed(text, code, severity) for text in texts]


def not_converged(*parts: str) -> WarningText:
    return WarningText(f"{NOT_CONVERGED}:", *parts, code="not converged", severity=Severity.VOID)


def led_by(lead: str, text: str, source: str = "") -> WarningText:
    warning = typed(text)
    return warning.changed(f"{lead}:", warning, source=source or warning.source)


def attributed(messages: Mapping[str, Sequence[str]]) -> list[WarningText]:
    """Each message once, with the names of those that give it."""
    found = []
    for message in dict.fromkeys(message for each in messages.values() for message in each):
        names = "; ".join(name for name in messages if message in messages[name])
        warning = typed(message)
        found.append(warning.changed(warning, f"({names})", source=names) if names else warning)
    return found


def warn(messages: Iterable[str], depth: int = 1) -> None:
    """Issue each message as a Python warning, at the user's line, `depth` calls up."""
    for message in messages:
        category = ConvergenceWarning if typed(message).severity == Severity.VOID else AdtWarning
        warnings.warn(str(message), category, stacklevel=depth + 2)


def ranked(messages: Iterable[str]) -> list[WarningText]:
    return sorted(map(typed, messages), key=lambda warning: warning.severity)


def most_serious(messages: Iterable[str], where: str) -> list[Block]:
    """The first few warnings, and a line that counts the others and says `where` they are."""
    ordered = ranked(messages)
    count = max(_MOST_SHOWN, sum(each.severity <= Severity.DECISIVE for each in ordered))
    # An option of the model is for those who build their own.
    shown = [each.worded(lambda r: "" if r.setting == "model" else r) for each in ordered[:count]]
    lines = warning_lines(shown)
    if left := len(ordered[count:]):
        lines.append(f"{left} more {'warning' if left == 1 else 'warnings'}: see {where}.")
    return lines
