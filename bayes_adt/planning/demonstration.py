"""`demonstration_plan`: a pass-or-fail test that shows a reliability."""

import math
from dataclasses import dataclass

import pandas as pd
from scipy import special

from bayes_adt.display import Block, Shown, exact, figure, percent
from bayes_adt.errors import InputError, number, whole

_MOST_UNITS = 10**12
_MARGINS = (1, 2, 5, 10)
_FAIR_CHANCE = 0.8


@dataclass(frozen=True, repr=False, kw_only=True)
class DemonstrationPlan(Shown):
    """The result of `demonstration_plan`: its arguments, with both `units` and `duration`."""

    reliability: float
    at_age: float
    confidence: float
    units: int
    duration: float
    acceleration: float
    shape: float
    failures: int

    @property
    def lives(self) -> float:
        """How many times the required age the test stands for."""
        return self.duration * self.acceleration / self.at_age

    def chance_of_passing(self, reliability: float) -> float:
        """For a product whose true reliability at the required age is this."""
        hazard = -math.log(number("reliability", reliability, 0, 1)) * self.lives**self.shape
        return _chance_of_at_most(self.failures, self.units, hazard)

    def reliability_to_pass(self, chance: float) -> float:
        """The true reliability that a product needs, to pass with this chance."""
        hazard = _hazard_for(self.failures, self.units, number("chance", chance, 0, 1))
        return math.exp(-hazard / self.lives**self.shape)

    def table(self) -> pd.DataFrame:
        """The chance of passing, for products that live some times as long as required."""
        true = [self.reliability ** (margin**-self.shape) for margin in _MARGINS]
        chances = [self.chance_of_passing(min(each, 1 - 1e-16)) for each in true]
        index = pd.Index(_MARGINS, name="life over the required")
        return pd.DataFrame({"reliability": true, "chance_of_passing": chances}, index)

    def headline(self, clock: str = "") -> str:
        """`clock` is the unit of time, to write after times."""
        length, age = figure(self.duration, 4), exact(self.at_age)
        duration = f"{length} {clock}" if clock else f"a time of {length}"
        age = f"{age} {clock}" if clock else f"the age {age}"
        allowed = f"at most {self.failures:,} may fail" if self.failures else "none may fail"
        needed = math.log(self.reliability) / math.log(self.reliability_to_pass(_FAIR_CHANCE))
        return (
            f"Test {self.units:,} units for {duration}, and {allowed}. Passing shows a reliability "
            f"of {exact(self.reliability)} at {age} with {percent(self.confidence)} confidence. "
            f"For an {percent(_FAIR_CHANCE)} chance of passing, the product must live "
            f"{figure(needed ** (1 / self.shape), 2)} times as long as required."
        )

    @property
    def assumptions(self) -> str:
        return (
            f"The acceleration is exactly {figure(self.acceleration)}, and lives are Weibull with "
            f"the shape {exact(self.shape)}. The test checks neither."
        )

    def chances(self) -> pd.DataFrame:
        table = self.table()
        shown = {
            "true reliability": table.reliability.map("{:.6g}".format),
            "chance of passing": table.chance_of_passing.map(lambda each: f"{100 * each:.0f} %"),
        }
        labels = [f"{margin} × the required" for margin in table.index]
        return pd.DataFrame(shown).set_axis(labels).rename_axis(columns="True life")

    def blocks(self) -> list[Block]:
        return [self.headline(), self.chances(), self.assumptions]


def _chance_of_at_most(failures: int, units: int, hazard: float) -> float:
    """Binomial, where each unit meets the cumulative `hazard` on test."""
    return float(1 - special.betainc(failures + 1, units - failures, -math.expm1(-hazard)))


def _hazard_for(failures: int, units: int, chance: float) -> float:
    """The inverse of `_chance_of_at_most`."""
    return -math.log1p(-special.betaincinv(failures + 1, units - failures, 1 - chance))


def _fewest_units(failures: int, hazard: float, confidence: float) -> int:
    too_few, enough = failures, _MOST_UNITS
    if _chance_of_at_most(failures, enough, hazard) > 1 - confidence:
        raise InputError("No number of units shows that in so short a test. Test for longer.")
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        if _chance_of_at_most(failures, middle, hazard) <= 1 - confidence + 1e-12:
            enough = middle
        else:
            too_few = middle
    return enough


def demonstration_plan(
    *,
    reliability: float,
    at_age: float,
    confidence: float = 0.9,
    duration: float | None = None,
    units: int | None = None,
    acceleration: float = 1.0,
    shape: float = 1.0,
    failures: int = 0,
) -> DemonstrationPlan:
    """The fewest units for a test of `duration`, or the shortest test of `units`.

    Parameters
    ----------
    reliability, at_age, confidence
        What passing is to show. `at_age` and `duration` are in one unit of time.
    acceleration
        How many times faster units age on test than in use.
    shape
        Of the Weibull distribution of lives. 1 is a constant hazard.
    failures
        The most that a test may have and pass.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> adt.demonstration_plan(reliability=0.9, at_age=1000, confidence=0.9, duration=1000).units
    22
    """
    if (duration is None) == (units is None):
        raise InputError("Give either the test's `duration` or its `units`, and get the other.")
    hazard = -math.log(number("reliability", reliability, 0, 1))
    one_life = number("at_age", at_age, above=0) / number("acceleration", acceleration, above=0)
    number("confidence", confidence, 0, 1)
    number("shape", shape, 0.01, 100)
    whole("failures", failures, 0)
    if units is None:
        duration = number("duration", duration, above=0)
        lives = min(duration / one_life, 1e300 ** (1 / max(shape, 1)))
        units = _fewest_units(failures, hazard * lives**shape, confidence)
    else:
        needed = _hazard_for(failures, whole("units", units, failures + 1), 1 - confidence)
        duration = one_life * (needed / hazard) ** (1 / shape)
    return DemonstrationPlan(
        reliability=reliability,
        at_age=at_age,
        confidence=confidence,
        units=units,
        duration=duration,
        acceleration=acceleration,
        shape=shape,
        failures=failures,
    )
