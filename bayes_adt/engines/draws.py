"""`Draws`: what every method gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bayes_adt.backend import Array, Values
from bayes_adt.intervals import Intervals
from bayes_adt.parameters.space import Space
from bayes_adt.warning import (
    Severity,
    typed,
)

MIN_ESS = 400
"""The effective draws that the ends of a 95 % interval need."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Draws:
    """Parameter points: posterior draws, bootstrap estimates, or small steps around an estimate.

    Any quantity is computed at all of them, and `intervals` reads its interval.
    """

    method: str
    random_seed: int
    space: Space
    points: Values
    intervals: Intervals
    diagnostics: Mapping[str, Any]
    messages: tuple[str, ...] = ()
    log_likelihood: float | None = None
    effects: Array | None = None
    """The unit effects (effect, unit, draw), if the method drew them."""
    sample_stats: Mapping[str, Array] = field(default_factory=dict)

    @property
    def converged(self) -> bool:
        return not any(typed(message).severity == Severity.VOID for message in self.messages)
