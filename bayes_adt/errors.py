"""The package's error and warning classes, and the checks that every layer shares."""

import difflib
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple


class InputError(ValueError):
    """Data, a model or an option cannot be used. The message names the cause and the remedy."""


class OpenChoice(NamedTuple):
    """What a file leaves open, though it could change the answer."""

    column: str
    message: str
    settings: Mapping[str, object]
    """The options that could settle it, each with a likely value or None."""


class ChoiceError(InputError):
    """Nothing can go on until the user has made these `choices`."""

    choices: tuple[OpenChoice, ...] = ()

    @classmethod
    def of(cls, *choices: OpenChoice) -> "ChoiceError":
        error = cls(" ".join(choice.message for choice in choices))
        error.choices = choices
        return error


class AdtWarning(UserWarning):
    """Something qualifies a result: read it before quoting the numbers."""


class ConvergenceWarning(AdtWarning):
    """The computation did not converge, so its numbers must not be used."""


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    options = [str(option) for option in known]
    by_lower = {option.lower(): option for option in options}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower, n=1, cutoff=0.5)
    hint = f" Did you mean {by_lower[nearest[0]]!r}?" if nearest else ""
    listed = f" Choose from: {some(options, 20)}." if options else " There is none to choose from."
    return InputError(f"Unknown {what} {name!r}.{hint}{listed}")


def one_of(what: str, name: object, known: Iterable[str]) -> None:
    """Refuse a name that is not among `known`."""
    options = list(known)
    if name not in options:
        raise unknown(what, name, options)


def some(items: Iterable[object], limit: int = 5) -> str:
    """List the first few items and count the rest."""
    names = [str(item) for item in items]
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more


def number(name: str, value: object, above: float = -math.inf, below: float = math.inf) -> float:
    """`value` as a float, which must be finite and strictly between the bounds."""
    if type(value) is not float and (
        isinstance(value, bool) or not isinstance(value, numbers.Real)
    ):
        raise InputError(f"{name} must be a number, not {value!r}.")
    if not above < float(value) < below:
        bounds = {"above": above, "below": below}
        limits = [f"{side} {bound:g}" for side, bound in bounds.items() if math.isfinite(bound)]
        raise InputError(f"{name} must be {' and '.join(limits) or 'finite'}, not {value}.")
    return float(value)


def whole(name: str, value: object, least: int = 1) -> int:
    """`value` as an int, which must be at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


@contextmanager
def within(where: str) -> Iterator[None]:
    """Say where any error in the input lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In {where}: {error}") from None
