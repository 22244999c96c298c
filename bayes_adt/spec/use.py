"""A model at a use condition, or under a profile that repeats: its path, and its life."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bayes_adt.backend import NUMPY, Array, Tensor, Values
from bayes_adt.errors import InputError, number
from bayes_adt.numerics import solve_rising
from bayes_adt.spec import paths
from bayes_adt.spec.base import Spec, draw_count
from bayes_adt.spec.life.competing import BetweenLimits
from bayes_adt.spec.life.distributions import (
    ALL,
    Clock,
    Index,
    InUse,
    LifeDistribution,
    pick,
    without_members,
)
from bayes_adt.spec.life.early_change import DuringEarlyChange
from bayes_adt.spec.life.failure import Condition, Threshold, Use
from bayes_adt.spec.shapes import Shape

_MOST_CYCLES = 60
"""More cycles than this are followed as this many longer ones."""
_FAR = 60.0
"""A log of age that stands for an infinite one."""
Profile = Sequence[tuple[float, Condition]]


def as_profile(at: Use) -> Profile:
    """A use condition or profile as (duration, condition) spells. Only its form is checked."""
    if at is None or isinstance(at, Mapping):
        return [(1.0, at or {})]
    if not (isinstance(at, list | tuple) and at) or any(
        not isinstance(spell, list | tuple) or len(spell) != 2 for spell in at
    ):
        raise InputError(
            "`at` is one condition, as in {'celsius': 20}, or a repeating profile, as in "
            "[(8, {'celsius': 60}), (16, {'celsius': 20})]."
        )
    for _, levels in at:
        if not isinstance(levels, Mapping | None):
            raise InputError(
                f"A condition maps each stress's name to a level; {levels!r} does not."
            )
    return [(time, levels or {}) for time, levels in at]


def spells(model: Spec, at: Use) -> list[tuple[float, Condition]]:
    """Check a use condition or profile, and give it as (duration, condition) spells."""
    may_name_batch = model.group_effects is None or model.uses_batches

    def needs_data(name: str, level: Any) -> bool:
        """Whether only data can judge it: a batch, or a factor whose levels are unknown."""
        if name in model.stress or name in model.factor_levels:
            return False
        return name in model.factors or (may_name_batch and isinstance(level, str))

    found: list[tuple[float, Condition]] = []
    for time, levels in as_profile(at):
        checked = {name: level for name, level in levels.items() if not needs_data(name, level)}
        duration = number("A spell's duration", time, above=0)
        found.append((duration, model.law.condition(checked, model.factor_levels)))
    if any(len({levels.get(name) for _, levels in found}) > 1 for name in model.factors):
        raise InputError("A unit has one level of a factor, so every spell must give the same.")
    return found


def clock(model: Spec, p: Values, at: Use) -> Clock:
    """The clock of a use condition or profile, for each draw of `p`."""
    return _clock(model, p, spells(model, at), "time_scale")


def _clock(model: Spec, p: Values, profile: Profile, name: str, log_unit: Tensor = 0.0) -> Clock:
    """The clock on which the time constant `name` runs."""
    durations, conditions = zip(*profile, strict=True)
    size = draw_count(p)
    slowing = [log_unit + model.predictors.shifts(p, each, size)[name] for each in conditions]
    return Clock(np.array(durations), np.column_stack([np.broadcast_to(e, size) for e in slowing]))


@dataclass(frozen=True, eq=False)
class CumulativeExposure:
    """Nelson's cumulative exposure model: one unit for each draw, through spells that repeat."""

    shape: Shape
    durations: Sequence[float]
    segments: Sequence[Values]
    """The unit's parameters in each spell."""
    start: Values | None = None
    """Where it already stands, as `paths.after_segments` gives it."""

    @classmethod
    def of(
        cls, model: Spec, own: Values, at: Use, start: Values | None = None
    ) -> "CumulativeExposure":
        """`own` holds the unit's parameters at the reference condition, with "log_time_scale"."""
        durations, conditions = zip(*spells(model, at), strict=True)
        shifts = [model.predictors.shifts(own, each) for each in conditions]
        segments = [paths.moved(NUMPY, model.predictors, own, each) for each in shifts]
        initial = (start or segments[0])["initial"]
        segments = [{**each, "initial": initial} for each in segments]
        return cls(model.path_shape, durations, segments, start)

    def _segments_within(self, time: Tensor) -> Iterator[paths.Segment]:
        cycle, last = sum(self.durations), self.segments[0]
        changing = [n for n in last if any(each[n] is not last[n] for each in self.segments)]
        if not any(name in changing for name in self.shape.typical(1.0)):
            # With one shape throughout, only the time spent in each spell counts, not their order.
            cycles, rest = np.divmod(time, cycle)
            begun = np.cumsum([0, *self.durations])
            for start, duration, segment in zip(begun, self.durations, self.segments, strict=False):
                yield cycles * duration + np.clip(rest - start, 0, duration), segment
            return
        stretch, left = np.maximum(time / cycle / _MOST_CYCLES, 1.0), time
        for _ in range(max(int(np.ceil(np.max(time / stretch) / cycle - 1e-9)), 1)):
            for duration, segment in zip(self.durations, self.segments, strict=True):
                spent = np.minimum(left, duration * stretch)
                left = left - spent
                # A unit whose time is up stays in the spell that it was in.
                changed = {n: np.where(spent > 0, segment[n], last[n]) for n in changing}
                last = {**segment, **changed}
                yield spent, last

    def after(self, time: Tensor, log_pace: Tensor = 0.0) -> Values:
        """Where the unit stands after `time`, with lasting wear exp(`log_pace`) times as fast."""
        segments = (
            (spent, {**segment, "log_time_scale": segment["log_time_scale"] - log_pace})
            for spent, segment in self._segments_within(time)
        )
        with np.errstate(all="ignore"):
            return paths.after_segments(NUMPY, self.shape, segments, self.start)

    def some(self, which: Index) -> "CumulativeExposure":
        start = self.start and pick(self.start, which)
        return replace(self, segments=[pick(each, which) for each in self.segments], start=start)

    def beyond(self, level: Array, log_time: Array, log_pace: Tensor) -> Array:
        """By how much the path is past `level`, as a log of age."""
        own = self.after(np.exp(np.minimum(log_time, 200)), log_pace)
        lasting = paths.without_early(self.shape, level, own, -np.expm1(-own["early_age"]))
        return np.clip(own["log_age"] - self.shape.log_age_at(lasting, own), -_FAR, _FAR)

    def log_time_to(self, level: Array, log_pace: Array, guess: Array) -> Array:
        def excess(log_time: Array, which: Array) -> Array:
            return self.some(which).beyond(level[which], log_time, log_pace[which])

        return solve_rising(excess, np.nan_to_num(guess, posinf=0, neginf=0), reach=40)


@dataclass(eq=False)
class LifeUnderProfile(LifeDistribution):
    """The life under a profile whose spells differ in shape, from the life in one of them.

    A unit that lasts m times as long as the typical one there is followed as the typical unit at
    1/m of its pace. That is exact where units differ only in pace.
    """

    steady: LifeDistribution
    in_spell: CumulativeExposure
    """The typical unit, held in that spell."""
    in_profile: CumulativeExposure
    """The same unit, under the profile."""
    level: Array

    def __post_init__(self) -> None:
        self.failing = self.steady.failing
        self.why_no_mean, self.error = self.steady.why_no_mean, self.steady.error

    def log_quantile(self, share: Array | float) -> Array:
        steady = self.steady.log_quantile(share)
        pace = -self.in_spell.beyond(self.level, np.nan_to_num(steady, posinf=0, neginf=0), 0.0)
        found = self.in_profile.log_time_to(self.level, pace, steady)
        return np.where(np.isfinite(steady), found, steady)

    def cdf(self, log_time: Array, which: Index = ALL) -> Array:
        in_profile, level = self.in_profile.some(which), self.level[which]

        def excess(log_pace: Array, these: Array) -> Array:
            return in_profile.some(these).beyond(level[these], log_time[these], log_pace)

        in_spell = self.in_spell.some(which)
        pace = solve_rising(excess, -in_spell.beyond(level, log_time, 0.0), reach=40)
        steady = in_spell.log_time_to(level, np.clip(pace, -_FAR, _FAR), log_time)
        return self.steady.cdf(np.clip(np.where(np.isinf(pace), -pace, steady), -300, 600), which)

    def mean(self) -> Array:
        nodes, weights = special.roots_hermitenorm(5)
        shares = [self.failing * each for each in special.ndtr(nodes)]
        with np.errstate(all="ignore"):
            ours, steady = (
                weights @ np.exp([life.log_quantile(each) for each in shares])
                for life in (self, self.steady)
            )
            return np.nan_to_num(self.steady.mean() * ours / steady, nan=np.inf, posinf=np.inf)


def rescaled_life(
    model: Spec,
    p: Values,
    threshold: Threshold,
    profile: Profile,
    in_use: type[InUse] = InUse,
    **options: Any,
) -> LifeDistribution:
    """The life of paths that keep the shape of the main spell. Levels may differ by draw."""
    use = _clock(model, p, profile, "time_scale")
    there = _in_spell(model, p, profile[_main_spell(use)][1])
    life = in_use(model.life_at_reference(there, threshold, **options), use)
    if not model.early_change:
        return life
    early = _clock(model, p, profile, "early_time", np.log(p["early_time"]))
    return DuringEarlyChange(life, there, early)


def _in_spell(model: Spec, p: Values, levels: Condition) -> Values:
    """The parameters at `levels`, but for the time scale, which the clock carries there."""
    shifts = model.predictors.shifts(p, levels, draw_count(p))
    moving = {e.parameter: shifts[e.parameter] for e in model.predictors.besides_clock if e.terms}
    return paths.moved(NUMPY, model.predictors, without_members(p), moving)


def _main_spell(use: Clock) -> int:
    """The spell that ages a unit most."""
    return int(np.median(np.log(use.durations) - use.log_slowing, axis=0).argmax())


def life_in_use(
    model: Spec,
    p: Values,
    threshold: Threshold,
    at: Use,
    in_use: type[InUse] = InUse,
    **options: Any,
) -> LifeDistribution:
    """The life at a condition, or under a profile, for each draw of `p`.

    Where stress only scales time, one life at the reference stress is rescaled by a clock.
    """
    p, profile, threshold = without_members(p), spells(model, at), threshold.facing(model.sign)
    if threshold.other:
        toward = life_in_use(model, p, replace(threshold, other=None), at, in_use, **options)
        there = _in_spell(model, p, profile[0][1])
        return BetweenLimits(toward, model.share_other_way(there, threshold.other))
    if len(profile) == 1 or not model.stress_reshapes:
        return rescaled_life(model, p, threshold, profile, in_use, **options)
    main = profile[_main_spell(clock(model, p, at))]
    own = {**p, "log_time_scale": np.log(p["time_scale"])}
    in_spell = CumulativeExposure.of(model, own, [main])
    in_profile = CumulativeExposure.of(model, own, at)
    level = np.broadcast_to(threshold.level(in_profile.segments[0]["initial"]), draw_count(p))
    steady = rescaled_life(model, p, threshold, [main], **options)
    return LifeUnderProfile(steady, in_spell, in_profile, level)
