"""Whether a figure of life meets a requirement."""

from dataclasses import asdict, dataclass
from typing import Literal

from bayes_adt.data.environment import describe_use
from bayes_adt.display import Block, Shown, apart_from, exact, percent
from bayes_adt.errors import InputError, number
from bayes_adt.intervals import Estimate
from bayes_adt.results.figures import Figure
from bayes_adt.results.life_warnings import about_scatter
from bayes_adt.warning import NOT_CONVERGED

Outcome = Literal["met", "missed", "undecided"]


@dataclass(frozen=True, repr=False, kw_only=True)
class RequirementVerdict(Shown):
    """The result of a life's `meets`.

    Attributes
    ----------
    result
        "met" or "missed", if that is shown at the `confidence`; or else "undecided".
    bound
        The one-sided bound that must clear the `limit`: a lower one for `at_least`.
    probability
        That the requirement holds. For a classical fit, the confidence at which it is shown.
    estimate
        The figure, between its two one-sided bounds.
    can_decide
        False if the fit did not converge, shows nothing of a scatter that the figure needs, or has
        another shape than its returns.
    """

    result: Outcome
    bound: float
    probability: float
    message: str
    target: str
    limit: float
    confidence: float
    estimate: Estimate
    can_decide: bool

    def __bool__(self) -> bool:
        """Only "met" is true, so that `if life.meets(...)` reads as it should."""
        return self.result == "met"

    def to_dict(self) -> dict[str, object]:
        return asdict(self) | {"estimate": self.estimate.estimate}

    def blocks(self) -> list[Block]:
        return [self.message]


def _obstacle(figure: Figure) -> str:
    """Why no verdict can be given, if anything."""
    if not all(life.converged for life in figure.lives):
        return f"{NOT_CONVERGED}, so do not use these figures."
    if any(life.field and life.field.misfits for life in figure.lives):
        return "The returns have another shape than this life, so do not rely on it."
    if any(about_scatter(life, figure.target) for life in figure.lives):
        return (
            f"Each cell has one series, which shows nothing of how units scatter, and "
            f"{figure.target.name} rests on that."
        )
    return ""


def _amount(figure: Figure, number_text: str) -> str:
    if figure.is_ratio:
        return f"{number_text} times that at {figure.base_use}"
    is_age = figure.target.time is None
    return f"{number_text} {figure.lives[0].columns.clock}" if is_age else number_text


def _message(figure: Figure, verdict: dict[str, float], result: Outcome, is_floor: bool) -> str:
    limit, life = verdict["limit"], figure.lives[0]
    near, far = ("at least", "at most") if is_floor else ("at most", "at least")
    level = f"with {percent(verdict['confidence'])} confidence"
    shown = f"{near} {_amount(figure, apart_from(verdict['bound'], limit))}"
    if result == "missed":
        other = apart_from(verdict["other"], limit)
        shown = f"{far} {_amount(figure, other)} (and {near} {apart_from(verdict['bound'], limit)})"
    return (
        f"{result.upper()}: {figure.target.name} is {shown} {level}, and {near} {exact(limit)} is "
        f"required. That is at {describe_use(life.at)}, where a unit fails when {life.event}."
    )


def verdict_on(
    figure: Figure, at_least: float | None, at_most: float | None, confidence: float
) -> RequirementVerdict:
    if (at_least is None) == (at_most is None):
        raise InputError("Give a requirement as either `at_least` or `at_most`.")
    is_floor = at_most is None
    given = at_least if is_floor else at_most
    if figure.is_ratio:
        limit = number("The required ratio", given, above=0)
    else:
        limit = figure.target.requirement(given)
    lower, upper = figure.bounds(confidence)
    bound, other = (lower, upper) if is_floor else (upper, lower)
    side = 1 if is_floor else -1
    obstacle = _obstacle(figure)
    result: Outcome = "undecided"
    if not obstacle and side * bound >= side * limit:
        result = "met"
    elif not obstacle and side * other < side * limit:
        result = "missed"
    numbers = {"limit": limit, "bound": bound, "other": other, "confidence": confidence}
    above = figure.probability_above(limit)
    return RequirementVerdict(
        result=result,
        bound=bound,
        probability=above if is_floor else 1 - above,
        message=f"{_message(figure, numbers, result, is_floor)} {obstacle}".strip(),
        target=figure.target.name,
        limit=limit,
        confidence=confidence,
        estimate=figure.estimate(2 * confidence - 1),
        can_decide=not obstacle,
    )
