"""A column that says whether each unit has failed, in the words and codes that people use."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.failure_data import FAILED, FOUND_FAILED, SURVIVED
from bayes_adt.data.text import key, label
from bayes_adt.errors import ChoiceError, InputError, OpenChoice, some
from bayes_adt.readers.censoring import says_failed
from bayes_adt.sheets.sheet import MISSING, Place, cell_error, each

_WITHDRAWN = "withdrawn|removed|pulled|takenout|suspen(ded|sions?)|susp"
_WORDS = {
    FAILED: re.compile("f|exact|event|death|complete|observed|uncensored|fractured?|cracked"),
    FOUND_FAILED: re.compile("(left|interval)(censored)?|l|i|lc|ic|foundfailed"),
    SURVIVED: re.compile(
        rf"{_WITHDRAWN}|(right)?censor(ed)?|right|surviv(ed|ors?|ing)|(still)?(running|working)|"
        r"alive|ok|good|pass(ed)?|intact|runout|(un|not)failed|no(fail(ure)?|fault|defect)s?|endoftest|testend(ed)?|eot|"
        r"c|s|r|rc|p|\+"
    ),
}
_YES, _NO = {"1", "true", "t", "yes", "y"}, {"0", "false", "f", "no", "n"}
_YES_MEANS = {
    FAILED: re.compile("fail|event|dead|death|died|broke|observed|delta"),
    SURVIVED: re.compile("censor|suspen|surviv|alive|running|working|pass|withdraw|runout"),
}
_NEGATION = re.compile(r"\b(un|non?|not)[ _-]?(censor|fail|event|suspen)|[01]")
_NO_CAUSE = {"", "0", "*", "+", "ok", "alive", "pass", "good", "susp", "cens", "eot"}
_CENSORING = re.compile("censor(?!ed)")
"""Under such a header, some programs write 1 for a survivor and others 0."""
_FEWEST_SURVIVORS, _MOSTLY = 3, 0.8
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
    return _word(cell) in _NO_CAUSE or names_a_survivor(cell)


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


class EndOfTest(NamedTuple):
    """Which rows stand at the end of their cell's test. Survivors share it, and failures do not."""

    reached: Array
    time: Array
    units: Array
    cells: int

    @classmethod
    def of(cls, time: Array, cell: Array, count: Array) -> "EndOfTest":
        last = pd.Series(time).groupby(cell).transform("max").to_numpy()
        return cls(time == last, time, np.nan_to_num(count), len(np.unique(cell)))

    def is_shared_by(self, rows: Array) -> bool:
        """Whether these rows' units are mostly at the ends, and there at times that they share."""
        at_end = rows & self.reached
        units = pd.Series(self.units[at_end]).groupby(self.time[at_end]).sum()
        sharing = units[units > 1].sum()
        return bool(sharing >= max(_FEWEST_SURVIVORS, _MOSTLY * self.units[rows].sum()))

    def survivors_code(self, codes: Array) -> Any:
        """The one code whose units share the ends, while all others come before; or None."""
        for code in pd.unique(codes):
            others = codes != code
            # A test may be stopped at a failure, so each cell may end with one.
            earlier = (others & ~self.reached).any()
            lone = self.units[others & self.reached].sum() <= self.cells
            if earlier and lone and self.is_shared_by(~others):
                return code
        return None


def _by_header(name: str, words: set[str]) -> dict[str, float] | None:
    """What a header such as "failed" says that yes and no mean."""
    senses = [sense for sense, pattern in _YES_MEANS.items() if pattern.search(key(name))]
    if len(senses) != 1 or _NEGATION.search(key(name)):
        return None
    return {word: senses[0] if word in _YES else 1 - senses[0] for word in words}


def _code_is_needed(name: str, words: set[str], reason: str) -> ChoiceError:
    message = (
        f"Column {name!r} holds the codes {some(sorted(words))}, and {reason} which marks a "
        f"failure. Name that code, as in `failed` = {max(words)!r}."
    )
    return ChoiceError.of(OpenChoice(name, message, {"failed": None}))


def _of_codes(
    name: str, meanings: dict[str, float], survivors: str | None, notes: list[str]
) -> dict[str, float]:
    """What codes mean, by the header and by which of them shares the end of the test."""
    yes_or_no = {word for word in meanings if word in _YES | _NO}
    coded = _are_codes(yes_or_no)
    stated = meanings | (_by_header(name, yes_or_no) or dict.fromkeys(yes_or_no, np.nan))
    stated = stated if coded else meanings
    of_censoring = coded and "censor" in key(name) and yes_or_no <= {"0", "1"}
    if of_censoring and (survivors is not None or _CENSORING.search(key(name))):
        stated |= dict.fromkeys(yes_or_no, np.nan)
    unknown = [word for word, meaning in stated.items() if np.isnan(meaning)]
    if survivors is not None and len(meanings) == 2 and (unknown or coded):
        seen = {word: SURVIVED if word == survivors else FAILED for word in meanings}
        if any(stated[word] != seen[word] for word in seen if word not in unknown):
            raise _code_is_needed(name, set(meanings), "its words and the times disagree on")
        if unknown:
            notes.append(
                f"In column {name!r}, the survivors' code is the one that shares the end of the "
                "test. If that is wrong, name the failures' code in `failed`."
            )
        return dict(seen)
    if len(unknown) == len(meanings) <= 2 or (coded and yes_or_no <= set(unknown)):
        raise _code_is_needed(name, set(unknown), "neither its header nor the times say")
    return stated


def outcomes(
    name: str,
    cells: Array,
    failed: Any,
    place: Place,
    notes: list[str],
    end: EndOfTest | None = None,
) -> Array:
    """Each row's outcome, or NaN for an empty cell. `failed` has any codes that the user named."""
    codes, distinct = pd.factorize(cells)
    words = np.array(list(map(_word, distinct)), object)
    meanings = {word: outcome_of(cell) for word, cell in zip(words, distinct, strict=True) if word}
    if failed is not None:
        named = named_codes(failed)
        if len(meanings) > 1 and meanings.keys().isdisjoint(named):
            raise InputError(f"Column {name!r} has no {failed!r}. It holds: {some(distinct)}.")
        meanings |= dict.fromkeys(named, FAILED)
        others = [word for word, meaning in meanings.items() if np.isnan(meaning)]
        # One code is left for the survivors. A second could be a slip.
        commonest = max(others, key=lambda word: np.sum(words[codes] == word), default="")
        meanings |= {commonest: SURVIVED} if commonest else {}
    elif meanings:
        survivors = end.survivors_code(words[codes]) if end and len(meanings) == 2 else None
        meanings = _of_codes(name, meanings, survivors or None, notes)
    found = np.array([meanings.get(word, np.nan) for word in words])
    if (unknown := np.isnan(found) & (words != "")).any():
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


def named_codes(failed: Any) -> list[str]:
    return list(map(_word, failed if isinstance(failed, list | tuple) else [failed]))


def survivors_among_causes(name: str, cells: Array, failed: Any, end: EndOfTest | None) -> Array:
    """Which rows of a column of causes stand for survivors. `failed` may list the true causes."""
    words = each(_word, cells)
    if failed is not None:
        if absent := set(named_codes(failed)) - set(words):
            held = some(pd.unique(each(label, cells)), 12)
            raise InputError(f"Column {name!r} has no {min(absent)!r}. It holds: {held}.")
        return ~np.isin(words, named_codes(failed))
    working = each(says_no_cause, cells, bool)
    for word in pd.unique(words[~working]):
        if end and end.is_shared_by(words == word):
            causes = pd.unique(each(label, cells[~working & (words != word)])).tolist()
            message = (
                f"In column {name!r}, the units marked {label(cells[words == word][0])!r} share "
                "the end of the test, as survivors do. List the true causes of failure in `failed`."
            )
            raise ChoiceError.of(OpenChoice(name, message, {"failed": causes or None}))
    return working
