"""Choosing how fine a quadrature a life needs, by trying it on a few draws."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from bayes_adt.backend import Array, Values
from bayes_adt.spec.life.distributions import LifeDistribution, pick

Rule = TypeVar("Rule")
TOLERANCE = 0.003
"""In the log of a B-life."""
_FEW_DRAWS, _FOR_DIFFERENCES = 64, 1e-4
"""So few draws are the steps of the delta method, whose differences magnify a grid's ripple."""
_SHARES = (0.01, 0.03, 0.1, 0.5, 0.9)
_PROBES = 12


def good_enough(
    build: Callable[[Rule, Values], LifeDistribution],
    pairs: Iterable[tuple[Rule, Rule]],
    p: Values,
    size: int,
) -> tuple[Rule, float]:
    """The first rule whose B-lives are those of the finer one paired with it, and its error.

    If there is none, it is the rule that comes nearest. `p` holds `size` draws.
    """
    draws = np.unique(np.linspace(0, size - 1, _PROBES).astype(int))
    probes, shares = pick(p, np.repeat(draws, len(_SHARES))), np.tile(_SHARES, len(draws))
    known: dict[Rule, Array] = {}
    errors: dict[Rule, float] = {}
    for pair in pairs:
        with np.errstate(all="ignore"):
            for rule in pair:
                if rule not in known:
                    known[rule] = build(rule, probes).log_quantile(shares)
            gaps = np.nan_to_num(np.abs(known[pair[0]] - known[pair[1]]), nan=0.0, posinf=1.0)
        errors[pair[0]] = float(np.quantile(gaps.reshape(len(draws), -1).max(axis=1), 0.75))
        if errors[pair[0]] < (_FOR_DIFFERENCES if 1 < size < _FEW_DRAWS else TOLERANCE):
            break
    best = min(errors, key=errors.__getitem__)
    return best, errors[best]


def ladder(rules: Sequence[Rule]) -> list[tuple[Rule, Rule]]:
    """Each rule with the next but one, as neighbours can share an error."""
    return list(zip(rules[:-1], [*rules[2:], rules[-1]], strict=True))
