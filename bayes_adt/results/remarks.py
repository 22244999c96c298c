"""Remarks on how far to trust an answer."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from bayes_adt.display import Block

ADVICE, TRACK_RECORD = "Advice", "Track record"


class Remark(NamedTuple):
    """One line on how far to trust the answer. A report marks it if it is a `doubt`."""

    topic: str
    text: str
    doubt: bool = False
    in_short: bool = True
    """Whether a short form shows it."""


def weakest(of_causes: Iterable[Sequence[Remark]]) -> list[Remark]:
    """On each topic, the first cause's remark that is a doubt; or else the first of all."""
    found: dict[str, Remark] = {}
    for remark in (remark for remarks in of_causes for remark in remarks):
        if remark.topic not in found or remark.doubt > found[remark.topic].doubt:
            found[remark.topic] = remark
    return list(found.values())


def listed(heading: str, items: Sequence[str]) -> list[Block]:
    return [heading, *(f"- {item}" for item in items)] if items else []


def trust_lines(remarks: Iterable[Remark], detailed: bool = False) -> list[str]:
    """Advice is no remark on trust, and goes under what to do next."""
    shown = (each for each in remarks if each.topic != ADVICE and (each.in_short or detailed))
    return [f"{remark.topic}: {remark.text}" for remark in shown]
