"""One figure of a life, or its ratio to another life's, at each of a fit's parameter points."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_adt.backend import Array
from bayes_adt.data.environment import describe_use
from bayes_adt.errors import InputError, number, some
from bayes_adt.intervals import Bootstrap, Delta, Estimate, Intervals, Posterior, Scale, on_scale
from bayes_adt.lifetimes.failure import Target
from bayes_adt.results.life_draws import LifeDraws

_UNPAIRED_DRAWS = 8000


@dataclass(frozen=True, eq=False)
class Figure:
    target: Target
    values: Array
    intervals: Intervals
    scale: Scale
    lives: tuple[LifeDraws, ...]
    """The life, and any that it is relative to."""
    is_paired: bool = False

    @classmethod
    def of(cls, target: str, life: LifeDraws, base: LifeDraws | None = None) -> "Figure":
        parsed = Target.of(target)
        if base is None:
            return cls(parsed, life.values(parsed), life.intervals, parsed.scale, (life,))
        _check_comparable(life, base)
        paired = _paired_values(parsed, life, base)
        if paired is not None:
            ratios = _ratios(life.values(parsed), paired)
            return cls(parsed, ratios, life.intervals, "log", (life, base), is_paired=True)
        rng = np.random.default_rng(0)
        ratios = _ratios(_own_draws(parsed, life, rng), _own_draws(parsed, base, rng))
        if isinstance(life.intervals, Posterior) and isinstance(base.intervals, Posterior):
            return cls(parsed, ratios[1:], Posterior(), "log", (life, base))
        return cls(parsed, ratios, Bootstrap(), "log", (life, base))

    @property
    def is_ratio(self) -> bool:
        return len(self.lives) > 1

    @property
    def base_use(self) -> str:
        """Of a ratio: the other life's use in words, or only the levels in which it differs."""
        use, base = (life.at for life in self.lives)
        if isinstance(use, Mapping) and isinstance(base, Mapping):
            other = {name: level for name, level in base.items() if use.get(name) != level}
            return describe_use(other or base)
        return describe_use(base)

    def estimate(self, ci_prob: float) -> Estimate:
        found = self.intervals.estimate(self.values, ci_prob, self.scale)
        if not self.lives[0].bound_only:
            return found
        return self.target.open_ended(found, self.scale)

    def bounds(self, confidence: float) -> tuple[float, float]:
        """The lower and the upper bound, each one-sided."""
        return self.estimate(2 * number("confidence", confidence, 0.5, 1) - 1)[1:]

    def cautious_bound(self, confidence: float) -> float:
        lower, upper = self.bounds(confidence)
        return upper if self.target.is_rate else lower

    def probability_above(self, limit: float) -> float:
        return self.intervals.probability_above(self.values, limit, self.scale)


def _check_comparable(life: LifeDraws, base: LifeDraws) -> None:
    clocks = {each.columns.hour or each.columns.clock for each in (life, base)}
    if len(clocks) > 1:
        names = some(each.columns.clock for each in (life, base))
        raise InputError(f"The lives are in different units of time: {names}. Set `time_unit`.")
    if base.bound_only:
        raise InputError(
            "No unit failed behind the life in `relative_to`. It may be any length, so a ratio to "
            "it has no bound."
        )


def _paired_values(target: Target, life: LifeDraws, base: LifeDraws) -> Array | None:
    """The base's values at the life's own points, if both lives come from one fit."""
    if not (life.parts or base.parts):
        return base.values(target) if life.intervals is base.intervals else None
    # Several causes' draws are matched anew for each life, so the life's own matching is reused.
    same_causes = life.parts.keys() == base.parts.keys() and all(
        own.intervals is other.intervals
        and str(own.threshold) == str(other.threshold)
        and other.at == base.at
        for own, other in zip(life.parts.values(), base.parts.values(), strict=True)
    )
    if not same_causes:
        return None
    return target.values(life.distribution_with(lambda _: base.at), life.columns.hour)


def _own_draws(target: Target, life: LifeDraws, rng: np.random.Generator) -> Array:
    """The estimate, and then draws that owe nothing to any other life's."""
    values = life.values(target)
    if isinstance(life.intervals, Delta):
        scores = special.ndtri((np.arange(_UNPAIRED_DRAWS) + 0.5) / _UNPAIRED_DRAWS)
        error = life.intervals.standard_error(values, "log")
        draws = np.exp(on_scale(values[0], "log") + error * scores)
    else:
        draws = np.resize(life.intervals.draws(values), _UNPAIRED_DRAWS)
    return np.append(values[0], rng.permutation(draws))


def _ratios(values: Array, base: Array) -> Array:
    """Two lives that are both endless, or both nothing, count as equal."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(values == base, 1.0, values / base)
