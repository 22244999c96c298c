"""What counts as failure, and which figure of the life distribution is wanted."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from bayes_adt.backend import Array, Tensor
from bayes_adt.display import exact
from bayes_adt.errors import InputError, number
from bayes_adt.intervals import Estimate, Scale
from bayes_adt.lifetimes.distributions import LifeDistribution

Limit = float | str
GivenThreshold: TypeAlias = "Limit | Sequence[Limit] | Threshold | None"
"""A threshold as the user gives it: one limit, a lower and an upper one, or none."""


@dataclass(frozen=True)
class Threshold:
    """The reading at which a unit fails: a level, or a share of the unit's initial value."""

    value: float
    relative: bool = False
    other: "Threshold | None" = None
    """A second limit, on the other side of the initial value."""

    @classmethod
    def of(cls, threshold: GivenThreshold) -> "Threshold":
        if isinstance(threshold, Threshold):
            return threshold
        if threshold is None:
            return _NONE
        if isinstance(threshold, list | tuple):
            ends = [cls.of(each) for each in threshold]
            if (
                len(ends) != 2
                or ends[0].relative != ends[1].relative
                or not ends[0].value < ends[1].value
            ):
                raise InputError(
                    "Two limits are a lower and an upper one of the same sort, as in (9.5, 10.5) "
                    f"or ('95%', '105%'), not {threshold!r}."
                )
            return replace(ends[0], other=ends[1])
        if not isinstance(threshold, str):
            return cls(number("The threshold", threshold))
        if not (found := re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*", threshold)):
            raise InputError(
                f"The threshold {threshold!r} must be a number, or a share of the initial value "
                "such as '70%'."
            )
        return cls(float(found[1]) / 100, relative=True)

    @property
    def is_given(self) -> bool:
        """A life test has none."""
        return not np.isnan(self.value)

    def facing(self, sign: float) -> "Threshold":
        """Of two limits, with the one that readings move toward as `value`."""
        if self.other is None or sign * (self.value - self.other.value) > 0:
            return self
        return replace(self.other, other=replace(self, other=None))

    def level(self, initial: Tensor) -> Tensor:
        return self.value * initial if self.relative else self.value

    def __str__(self) -> str:
        values = sorted([self.value, self.other.value] if self.other else [self.value])
        if self.relative:
            return f"{' or '.join(exact(100 * each) for each in values)} % of its initial value"
        return " or ".join(map(exact, values))


_NONE = Threshold(np.nan)


def typed_threshold(text: str) -> Any:
    """One limit, or two as in 9.5:10.5. A comma would be taken for a decimal mark."""
    if ":" in text:
        return [typed_threshold(each) for each in text.split(":")]
    with suppress(ValueError):
        return float(text)
    return text.strip()


FIT_HOURS = 1e9
"""A FIT is one failure in so many hours."""


def hour_of(hour: float | None) -> float:
    """An hour in the data's unit of time, which a failure rate cannot do without."""
    if hour is None:
        raise InputError("A FIT counts hours, and the data state no unit of time. Set `time_unit`.")
    return hour


@dataclass(frozen=True)
class Target:
    """A figure of the life distribution: "MTTF", "B10", "R(20000)" or "FIT(20000)"."""

    name: str
    share: float | None = None
    time: float | None = None
    is_rate: bool = False
    """Whether it is the mean hazard up to `time`, of which less is better."""

    @classmethod
    def of(cls, name: "str | Target") -> "Target":
        if isinstance(name, Target):
            return name
        text = str(name).strip().upper()
        digits = r"(\d+\.?\d*(?:E[+-]?\d+)?)"
        if text == "MTTF":
            return cls(text)
        if found := re.fullmatch(f"B{digits}", text):
            return cls(text, share=number("A B-life's percentage", float(found[1]), 0, 100) / 100)
        if found := re.fullmatch(rf"(R|FIT)\({digits}\)", text):
            is_rate = found[1] == "FIT"
            of_what = "failure rate" if is_rate else "reliability"
            time = number(f"The time of a {of_what}", float(found[2]), above=0)
            return cls(text, time=time, is_rate=is_rate)
        raise InputError(
            f"Unknown target {name!r}. Give 'MTTF', a B-life such as 'B10', the reliability at "
            "a time, such as 'R(20000)', or the failure rate up to one, such as 'FIT(20000)'."
        )

    @property
    def scale(self) -> Scale:
        """The scale on which its estimate is nearest to normal."""
        return "log" if self.time is None or self.is_rate else "logit"

    def requirement(self, limit: object) -> float:
        """Check a required value: a time, a rate, or for a reliability a probability."""
        return number(f"The required {self.name}", limit, 0, 1 if self.scale == "logit" else np.inf)

    def require_life(self) -> None:
        if self.time is not None:
            raise InputError("Give the requirement as MTTF or a B-life: R(t) ≥ 0.9 is B10 ≥ t.")

    def as_life(self, limit: float, hour: float | None) -> tuple["Target", float]:
        """The same requirement as a life and its least length: R(t) ≥ 0.9 is B10 ≥ t."""
        if self.time is None:
            return self, limit
        share = 1 - limit
        if self.is_rate:
            share = -np.expm1(-limit * self.time / hour_of(hour) / FIT_HOURS)
        return Target.of(f"B{100 * share:.6g}"), self.time

    def open_ended(self, found: Estimate, scale: Scale) -> Estimate:
        """With no failure, nothing bounds how good the product is."""
        if self.is_rate:
            return found._replace(lower=0.0)
        return found._replace(upper=np.inf if scale == "log" else 1.0)

    def values(self, life: LifeDistribution, hour: float | None = None) -> Array:
        if self.time is None:
            with np.errstate(over="ignore"):
                return life.mean() if self.share is None else np.exp(life.log_quantile(self.share))
        failed = life.cdf(np.full(life.failing.shape, np.log(self.time)))
        if not self.is_rate:
            return 1 - failed
        with np.errstate(divide="ignore"):
            return -np.log1p(-np.clip(failed, 0, 1)) * hour_of(hour) / self.time * FIT_HOURS
