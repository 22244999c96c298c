"""`Service`: how the time since shipping becomes time in use."""

from dataclasses import dataclass

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Columns
from bayes_adt.data.text import key
from bayes_adt.errors import InputError, number


@dataclass(frozen=True)
class Service:
    duty: float = 1.0
    """The share of the time for which a unit runs."""
    delay: float = 0.0
    """From shipping to service, in the returns' periods."""
    per_period: float | None = None
    """A period in the life's unit, where that is no time of the clock."""

    def __post_init__(self) -> None:
        if number("duty", self.duty, above=0) > 1:
            raise InputError(f"duty is a share of the time, so at most 1, and not {self.duty:g}.")
        if number("delay", self.delay) < 0:
            raise InputError("A delay cannot be negative.")
        number("per_period", 1 if self.per_period is None else self.per_period, above=0)

    def period(self, own: Columns, of_life: Columns) -> float:
        """One of the returns' units of time, in the life's."""
        if self.per_period is not None:
            return self.per_period
        if own.hour and of_life.hour:
            return of_life.hour / own.hour
        if not (own.hour or of_life.hour) and key(own.time) == key(of_life.time):
            return 1.0
        raise InputError(
            f"The returns count in {own.clock!r} and the life in {of_life.clock!r}, and neither "
            "tells the other. Set `time_unit` for each, or give `per_period` to read_returns."
        )

    def in_use(self, ages: Array, period: float) -> Array:
        """Negative for units that have yet to enter service."""
        return np.asarray((ages - self.delay) * period * self.duty)
