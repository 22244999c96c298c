"""The posterior criterion: what the user asks for, and whether one inspection meets it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from bayes_adt.display import exact, percent
from bayes_adt.errors import number, whole
from bayes_adt.lifetimes.failure import Target

CRITERIA = ("decided", "precise", "nothing more to gain")
_WALKS = 20_000


@dataclass(frozen=True, kw_only=True)
class StoppingRule:
    """When a test may stop. Any one criterion must hold for `hold` inspections in a row.

    Parameters
    ----------
    target
        "MTTF", a B-life such as "B10", or the reliability at a time, such as "R(20000)"; or a
        failure rate, such as "FIT(20000)".
    precision, stability
        *Precise*: the interval's ends lie within a factor 1 + `precision` of its middle, and the
        estimate has moved by less than `stability` since the inspection before. For a
        reliability, both apply to the odds of failure.
    required, probability
        *Decided*: the target is above `required`, or below it. `probability` is for the whole
        test, so that each look needs more.
    planned_end, min_gain
        *Nothing more to gain*: running to `planned_end` is expected to narrow the interval by
        less than the share `min_gain`.
    rho_start, rho_window, rho_tolerance
        The `start`, `window` and `tolerance` of `rho_rule`.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> rule = adt.StoppingRule(target="B10", required=20_000, planned_end=10_000)
    """

    target: str = "B10"
    ci_prob: float = 0.95
    hold: int = 3
    precision: float = 0.25
    stability: float = 0.1
    required: float | None = None
    probability: float = 0.95
    planned_end: float | None = None
    min_gain: float = 0.1
    rho_start: float | None = None
    rho_window: int = 3
    rho_tolerance: float = 0.01

    def __post_init__(self) -> None:
        target = Target.of(self.target)
        for name in ("ci_prob", "min_gain", "rho_tolerance"):
            number(name, getattr(self, name), 0, 1)
        for name in ("precision", "stability", "planned_end", "rho_start"):
            if getattr(self, name) is not None:
                number(name, getattr(self, name), above=0)
        number("probability", self.probability, 0.5, 1)
        whole("hold", self.hold)
        whole("rho_window", self.rho_window)
        if self.required is not None:
            target.requirement(self.required)


@dataclass(frozen=True)
class Evidence:
    """What one inspection says. NaN stands for unknown, and meets no criterion."""

    precision: float
    change: float
    probability_met: float
    gain: float
    needed: float = 1.0
    """The probability that decides at this look."""

    def meets(self, rule: StoppingRule) -> list[bool]:
        """Whether each of `CRITERIA` holds."""
        return [
            abs(self.probability_met - 0.5) >= self.needed - 0.5,
            self.precision <= rule.precision and self.change <= rule.stability,
            self.gain < rule.min_gain,
        ]

    def streaks(self, rule: StoppingRule, before: Sequence[int], counts: bool = True) -> list[int]:
        """How long each criterion has held. Part of a round can end a streak, but not add to it."""
        met = zip(before, self.meets(rule), strict=True)
        return [streak + counts if holds else 0 for streak, holds in met]

    def words(self, rule: StoppingRule) -> list[str]:
        """Where each of `CRITERIA` stands."""
        sign = "≤" if Target.of(rule.target).is_rate else "≥"
        met = self.probability_met >= 0.5
        return [
            f"{rule.target} {sign} {exact(rule.required or 0)} is {'met' if met else 'missed'} "
            f"with probability {max(self.probability_met, 1 - self.probability_met):.3f}, where "
            f"an early stop takes {self.needed:.3f}, as each inspection could bring a fluke",
            f"the interval is within {percent(self.precision)} of its middle, and "
            f"{percent(rule.precision)} was asked",
            f"running to {exact(rule.planned_end or 0)} would narrow the interval by about "
            f"{100 * self.gain:.0f} %",
        ]


@cache
def probability_needed(rule: StoppingRule, looks: int, lasting: float = 0.0) -> float:
    """What each look must reach, so that the whole test errs as rarely as one look would.

    For a product that just meets its requirement, each look's error is the mean of a random walk's
    steps so far, plus a model error that all looks share. `lasting` is the variance of that error
    over a step's. This is the constant bound (as Pocock's) that such scores pass, for `hold` looks
    in a row, in only the share 1 − `probability` of tests.
    """
    probability, hold, looks = rule.probability, rule.hold, int(np.clip(looks, rule.hold, 200))
    # Where the walks are too few for so small a share, Bonferroni's bound serves.
    if 1 - probability < 20 / _WALKS or looks < hold:
        return 1 - (1 - probability) / looks
    rng, steps = np.random.default_rng(0), np.arange(1, looks + 1)[:, None]
    errors = rng.standard_normal((looks, _WALKS)).cumsum(axis=0) / steps
    errors += np.sqrt(lasting) * rng.standard_normal(_WALKS)
    scores = errors / np.sqrt(1 / steps + lasting)
    held = np.lib.stride_tricks.sliding_window_view(scores, hold, axis=0).min(axis=2)
    return max(float(special.ndtr(np.quantile(held.max(axis=0), probability))), probability)
