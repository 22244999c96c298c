"""A column that says whether each unit has failed, in the words and codes that people use."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.censoring import says_failed
from bayes_adt.data.sheet import MISSING, Place, cell_error, each, key, label
from bayes_adt.errors import InputError, some

FOUND_FAILED, FAILED, SURVIVED = -1, 0, 1
"""What is known of a unit at a time: it had failed before, it failed then, or it still worked."""
_WITHDRAWN = "withdrawn|removed|pulled|takenout|suspen(ded|sions?)|susp"
_WORDS = {
    FAILED: re.compile("f|exact|event|death|complete|observed|uncensored|fractured?|cracked"),
    FOUND_FAILED: re.compile("(left|interval)(censored)?|l|i|lc|ic|foundfailed"),
    SURVIVED: re.compile(
        rf"{_WITHDRAWN}|(right)?censor(ed)?|right|surviv(ed|ors?|ing)|(still)?(running|working)|"
        r"alive|ok|good|pass(ed)?|intact|runout|(un|not)failed|nofail(ure)?|c|s|r|rc|\+"
    ),
}
_YES, _NO = {"1", "true", "t", "yes", "y"}, {"0", "false", "f", "no", "n"}
_YES_MEANS = {
    FAILED: re.compile("fail|event|dead|death|died|broke|observed|delta"),
    SURVIVED: re.compile("censor|suspen|surviv|alive|running|working|pass|withdraw|runout"),
}
_NEGATION = re.compile(r"\b(un|non?|not)[ _-]?(censor|fail|event|suspen)|[01]")
_MEANINGS = {FAILED: "failed", FOUND_FAILED: "found failed", SURVIVED: "still working"}


def _word(cell: Any) -> str:
    text = key(cell)
    if text in MISSING:
        return ""
    return re.sub(r"^([01])[.,]0*$", r"\1", re.sub(r"(?<=.)[ _!-]|(?<=[a-z])\.", "", text))


def outcome_of(cell: Any) -> float:
    """What a word such as "Suspended" says of a unit. NaN if it is no such word."""
    if says_failed(cell):
        return FAILED
    return next((k for k, words in _WORDS.items() if words.fullmatch(_word(cell))), np.nan)


def says_withdrawn(cell: Any) -> bool:
    is_word = isinstance(cell, str) and not cell[-1:].isdigit()
    return is_word and bool(re.fullmatch(_WITHDRAWN, _word(cell)))


def says_no_cause(cell: Any) -> bool:
    """Whether a cell in a column of causes stands for a survivor. "S" or "right" may be a cause."""
    return _word(cell) in ("", "0", "ok", "alive", "pass", "good") or names_a_survivor(cell)


def names_a_survivor(cell: Any) -> bool:
    """In a whole word, such as "Censored", which tells what its column is for."""
    return len(_word(cell)) > 5 and outcome_of(cell) == SURVIVED


def _are_codes(words: set[str]) -> bool:
    """A lone F stands for "failed", and beside T for "false"."""
    return words <= _YES | _NO and bool(words - {"f"})


def is_status(name: str, cells: Array) -> bool:
    """Whether a column looks as if it said which units failed."""
    distinct = [cell for cell in pd.unique(cells) if _word(cell)]
    if _are_codes(set(map(_word, distinct))):
        named = [re.compile("status|state"), *_YES_MEANS.values()]
        return any(pattern.search(key(name)) for pattern in named)
    known = ~np.isnan(each(outcome_of, cells[each(_word, cells) != ""], float))
    return bool(known.size and known.mean() > 0.9)


def _by_header(name: str, words: set[str]) -> dict[str, float]:
    senses = [sense for sense, pattern in _YES_MEANS.items() if pattern.search(key(name))]
    if len(senses) != 1 or _NEGATION.search(key(name)):
        raise InputError(
            f"Column {name!r} holds the codes {some(sorted(words))}, and its header does not say "
            f"which marks a failure. Name that code, as in `failed` = {max(words)!r}."
        )
    return {word: senses[0] if word in _YES else 1 - senses[0] for word in words}


def outcomes(name: str, cells: Array, failed: Any, place: Place, notes: list[str]) -> Array:
    """Each row's outcome, or NaN for an empty cell. `failed` has any codes that the user named."""
    codes, distinct = pd.factorize(cells)
    words = list(map(_word, distinct))
    meanings = {word: outcome_of(cell) for word, cell in zip(words, distinct, strict=True) if word}
    if failed is not None:
        named = list(map(_word, failed if isinstance(failed, list | tuple) else [failed]))
        if len(meanings) > 1 and meanings.keys().isdisjoint(named):
            raise InputError(f"Column {name!r} has no {failed!r}. It holds: {some(distinct)}.")
        meanings |= dict.fromkeys(named, FAILED)
        others = [word for word, meaning in meanings.items() if np.isnan(meaning)]
        # One code is left for the survivors. A second could be a slip.
        commonest = max(others, key=lambda w: np.sum(np.array(words)[codes] == w), default="")
        meanings |= {commonest: SURVIVED} if commonest else {}
    elif _are_codes(known := {word for word in meanings if word in _YES | _NO}):
        meanings |= _by_header(name, known)
    found = np.array([meanings.get(word, np.nan) for word in words])
    if (unknown := np.isnan(found) & (np.array(words) != "")).any():
        row = int(unknown[codes].argmax())
        problem = (
            "which is no known status. Write 'failed', 'censored', 'left' or 'interval'; or name "
            "your codes for a failure in `failed`"
        )
        raise cell_error(name, cells[row], place(row), problem)
    readings = (
        f"{some(dict.fromkeys(map(repr, map(label, distinct[found == k]))))} as {meaning}"
        for k, meaning in _MEANINGS.items()
        if k in found
    )
    notes.append(f"Column {name!r} is read with {', and '.join(readings) or 'no entry'}.")
    return found[codes]
