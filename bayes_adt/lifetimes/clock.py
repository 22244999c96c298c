"""Clocks, which turn time in use into the time at the reference stress that ages a unit as much."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.lifetimes.distributions import ALL, Index

_FAR = 600.0
"""The largest log of a time."""


def _at(table: Array, k: Array, draws: Array) -> Array:
    """`table[..., k, draws]`, several times as fast."""
    return table.reshape(*table.shape[:-2], -1).take(k * table.shape[-1] + draws, axis=-1)


def _last_below(value_at: Callable[[Array], Array], target: Array, count: int) -> Array:
    """In which of `count` intervals each target lies, by bisection of its own rising values."""
    found = np.zeros(target.shape, int)
    while count > 1:
        found += (half := count // 2) * (value_at(found + half) <= target)
        count -= half
    return found


def _share_between(value: Array, low: Array, high: Array) -> Array:
    return np.clip((value - low) / np.maximum(high - low, 1e-300), 0, 1)


@dataclass(frozen=True, eq=False)
class Clock:
    """Use is a cycle that repeats. It is known at some times, and is steady between them."""

    times: Array
    """From zero to the cycle's length."""
    aged: Array
    """The share of the cycle's ageing that is done at those times: one column a draw."""
    log_speed: Array
    """The log of the reference time that one unit of use is worth, over whole cycles."""
    log_start: Array | None = None
    """The log of the reference time that has passed before, as in an excursion."""

    @classmethod
    def steady(cls, log_speed: Array) -> "Clock":
        return cls(np.arange(2.0), np.outer([0.0, 1.0], np.ones(len(log_speed))), log_speed)

    @property
    def cycle(self) -> float:
        """Its length; zero for steady use."""
        return float(self.times[-1]) if len(self.times) > 2 else 0.0

    @property
    def is_plain(self) -> bool:
        """Whether whole cycles only scale time."""
        return self.log_start is None

    def averaged(self) -> "Clock":
        """At the cycle's mean speed throughout."""
        steady = Clock.steady(self.log_speed)
        return replace(self, times=steady.times, aged=steady.aged)

    def to_reference(self, log_time: Array, which: Index = ALL) -> Array:
        log_time, draws = np.broadcast_arrays(log_time, np.arange(len(self.log_speed))[which])
        if self.cycle:
            cycles, rest = np.divmod(
                np.exp(np.minimum(log_time, 30 + np.log(self.cycle))), self.cycle
            )
            k = np.minimum(np.searchsorted(self.times, rest, "right"), len(self.times) - 1) - 1
            low, high = _at(self.aged, k, draws), _at(self.aged, k + 1, draws)
            aged = cycles + low + (high - low) * _share_between(rest, *self.times[[k, k + 1]])
            with np.errstate(divide="ignore"):
                log_time = np.where(cycles < 1e12, np.log(aged * self.cycle), log_time)
        found = log_time + self.log_speed[draws]
        return found if self.log_start is None else np.logaddexp(found, self.log_start[draws])

    @np.errstate(all="ignore")
    def from_reference(self, log_time: Array) -> Array:
        if self.log_start is not None:
            left = -np.expm1(np.minimum(self.log_start - log_time, 0))
            log_time = np.where(log_time > self.log_start, log_time + np.log(left), -np.inf)
        log_time = log_time - self.log_speed
        if not self.cycle:
            return log_time
        rest, cycles = np.modf(np.exp(np.minimum(log_time, _FAR)) / self.cycle)
        draws = np.arange(len(rest))
        k = _last_below(lambda k: _at(self.aged, k, draws), rest, len(self.times) - 1)
        share = _share_between(rest, _at(self.aged, k, draws), _at(self.aged, k + 1, draws))
        time = cycles * self.cycle + self.times[k] + share * np.diff(self.times)[k]
        return np.where(cycles < 1e12, np.log(time), log_time)

    @property
    def mean_shift(self) -> Array:
        """By how much lives that are spread evenly over a cycle's ageing exceed, on average,
        those at the mean speed."""
        return (self.times[1:] + self.times[:-1] - self.times[-1]) @ np.diff(self.aged, axis=0) / 2


@dataclass(frozen=True, eq=False, kw_only=True)
class ReshapedClock(Clock):
    """The clock of a use in which stress changes the path's shape too.

    Each condition's speed is taken at one level of damage. A table corrects the reference time at
    other levels, by following the damage itself. That correction depends on a unit's pace. So of
    a life's distance from the typical one, the share `by_pace` is put down to pace, and the rest
    to failing at another damage.
    """

    knots: Array
    """Logs of uncorrected reference times, with the axes (knot, draw)."""
    corrections: Array
    """At each, the coefficients of a parabola in log pace, or one constant: (power, knot, draw)."""
    typical: Array
    """The log of the typical life at the reference."""
    by_pace: Array
    """Over the largest log pace, so that the parabola runs from -1 to 1."""

    @property
    def is_plain(self) -> bool:
        return False

    @cached_property
    def _last(self) -> int:
        return len(self.knots) - 1

    def _powers(self, log_life: Array, draws: Array) -> Array:
        """Of the pace that goes with each life."""
        pace = self.by_pace[draws] * (self.typical[draws] - log_life.clip(-_FAR, _FAR))
        pace = pace.clip(-1, 1)
        return np.array([np.ones(pace.shape), pace, pace * pace][: len(self.corrections)])

    def to_reference(self, log_time: Array, which: Index = ALL) -> Array:
        plain = super().to_reference(log_time, which)
        draws = np.broadcast_to(np.arange(len(self.log_speed))[which], plain.shape)
        k = _last_below(lambda k: _at(self.knots, k, draws), plain, self._last)
        with np.errstate(over="ignore"):
            share = _share_between(plain, _at(self.knots, k, draws), _at(self.knots, k + 1, draws))
        low, high = _at(self.corrections, k, draws), _at(self.corrections, k + 1, draws)
        coefficients, correction = low + share * (high - low), np.zeros(plain.shape)
        for _ in range(14 if len(low) > 1 else 1):
            wanted = (coefficients * self._powers(plain + correction, draws)).sum(axis=0)
            correction += (wanted - correction) * (0.8 if len(low) > 1 else 1.0)
        return plain + correction

    def from_reference(self, log_time: Array) -> Array:
        powers = self._powers(log_time, draws := np.arange(len(log_time)))

        def correction(k: Array) -> Array:
            return np.einsum("ij,ij->j", _at(self.corrections, k, draws), powers)

        k = _last_below(lambda k: _at(self.knots, k, draws) + correction(k), log_time, self._last)
        low, high = correction(k), correction(k + 1)
        ends = _at(self.knots, k, draws) + low, _at(self.knots, k + 1, draws) + high
        with np.errstate(over="ignore"):
            plain = log_time - low - (high - low) * _share_between(log_time, *ends)
        return super().from_reference(plain)
