"""A plan's chance of showing a requirement, and what would change that chance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayes_adt.backend import Array, Values
from bayes_adt.display import Block, Shown, exact, figure, in_hundred, percent
from bayes_adt.intervals import quantiles
from bayes_adt.lifetimes.distributions import pick, without_members
from bayes_adt.planning.assumptions import Assumptions
from bayes_adt.planning.precision import Question

HALF, TWICE, LONGER = "half the budget", "twice the budget", "twice the time"
POOR = 0.5
_FAIR, _SAME, _HELPS = 0.8, 0.05, 0.1
PRODUCTS = 400
"""The draws of the assumed product from which its lives are known."""


def lives_of(product: Assumptions, question: Question) -> tuple[Values, Array]:
    p = product.draw(np.random.default_rng(0), PRODUCTS)
    return p, question.values(product.model, without_members(p))


def borderline(
    product: Assumptions, question: Question, required: float, error: float, z: float, count: int
) -> Values:
    """`count` draws of the products for which a better plan would change the verdict.

    A test with the standard `error` shows a log margin m with the chance Φ(m / error − z). To
    maximise the mean of that is to minimise the errors, each weighted by the chance's slope.
    """
    p, lives = lives_of(product, question)
    with np.errstate(divide="ignore"):
        margins = np.clip(np.log(lives / required), 0, 50)
    weights = margins * np.exp(-((margins / error - z) ** 2) / 2) + 1e-300
    order = np.argsort(lives)
    shares = np.cumsum(weights[order]) / weights.sum()
    return pick(p, order[np.searchsorted(shares, (np.arange(count) + 0.5) / count)])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Prospects(Shown):
    """One plan's, in the result of `Planner.evaluate`.

    Attributes
    ----------
    chance, error
        That the test shows the requirement, and its Monte Carlo error.
    ceiling
        The chance that the product meets it at all, by what is assumed. No test can do better.
    likely_bound
        What the test has an 80 % chance of showing.
    changes
        The chance with other means.
    """

    target: str
    required: float
    confidence: float
    chance: float
    error: float
    ceiling: float
    likely_bound: float
    changes: pd.Series

    @classmethod
    def of(
        cls,
        target: str,
        required: float,
        confidence: float,
        bounds: Array,
        ceiling: float,
        narrowings: Mapping[str, float],
    ) -> "Prospects":
        """`bounds` are the simulated tests'. `narrowings` are falls in the standard error."""
        bounds, z = np.nan_to_num(bounds), special.ndtri(confidence)

        def chance(narrowing: float) -> float:
            return float(np.mean(bounds * np.exp(z * narrowing) >= required))

        count, now = len(bounds), chance(0.0)
        smoothed = (count * now + 1) / (count + 2)
        return cls(
            target=target,
            required=required,
            confidence=confidence,
            chance=now,
            error=float(np.sqrt(smoothed * (1 - smoothed) / count)),
            ceiling=ceiling,
            likely_bound=float(quantiles(bounds, [1 - _FAIR])[0]),
            changes=pd.Series({k: chance(each) for k, each in narrowings.items()}, dtype=float),
        )

    @property
    def headline(self) -> str:
        lead = "POOR CHANCE: this" if self.chance < POOR else "This"
        return (
            f"{lead} test's chance is {in_hundred(self.chance)} (± {100 * self.error:.0f}) of "
            f"showing, with {percent(self.confidence)} confidence, that {self.target} is at least "
            f"{exact(self.required)}."
        )

    def advice(self) -> Sequence[str]:
        found = []
        if self.changes.get(HALF, -1) >= self.chance - _SAME and self.chance > _SAME:
            found.append(f"Half the budget buys about the same: {in_hundred(self.changes[HALF])}.")
        if self.chance >= _FAIR:
            return found
        helps = self.changes[self.changes >= self.chance + _HELPS].sort_values(ascending=False)
        found += [f"With {name}, the chance is {in_hundred(each)}." for name, each in helps.items()]
        if self.ceiling < _FAIR:
            found.append(
                "By what is assumed, the chance that the product meets the requirement is "
                f"{in_hundred(self.ceiling)}. No test can do better: improve it, or ease its use."
            )
        elif helps.empty and not self.changes.empty:
            found.append(
                f"{' or '.join(self.changes.index.drop(HALF, errors='ignore')).capitalize()} would "
                "help little. An oven nearer the use, or priors from past tests, may do more."
            )
        if self.likely_bound > 0:
            found.append(
                f"A requirement of {figure(self.likely_bound, 2)} would have an "
                f"{in_hundred(_FAIR)} chance."
            )
        return found

    def blocks(self) -> list[Block]:
        return [self.headline, *self.advice()]
