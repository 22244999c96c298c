"""Nelson's cumulative exposure: how a unit ages in a use whose stress changes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_adt.backend import LOG_ZERO, NUMPY, Array, Tensor, Values
from bayes_adt.curves import paths
from bayes_adt.data.environment import Use
from bayes_adt.lifetimes.clock import Clock, ReshapedClock
from bayes_adt.lifetimes.distributions import pick, without_members
from bayes_adt.structure.base import Spec, draw_count
from bayes_adt.use.schedule import Schedule
from bayes_adt.use.spells import Rows

Anchor = Callable[[Values], Tensor]
"""The log age at which a path with these parameters has the damage that matters most."""
_PROBES = 8
_MANY_DRAWS = 500
_MOST_STEPS, _MOST_EDGES = 300, 64
"""By which the damage is followed: steps of the exposure, and ends of long spells."""
_STEP_ERROR = 0.0015
"""A step's square, in the log of the exposure, times the spread of the shape's log parameter."""
_LEAD_IN = np.array([4.0, 3.0, 2.2, 1.5, 1.0, 0.6, 0.3])
"""Before the lives begin, errors are soon outgrown, so the steps are longer."""
_RAREST = 4.0
"""In standard deviations. Rarer units get the correction for a changing shape of these."""
_PACES = np.array([-0.6, 0.0, 0.6])


def at_condition(model: Spec, p: Values, shifts: Mapping[str, Tensor]) -> Values:
    """The parameters moved by `shifts`, but for the time scale, which a clock carries there."""
    moving = {e.parameter: shifts[e.parameter] for e in model.predictors.besides_clock if e.terms}
    return paths.moved(NUMPY, model.predictors, p, moving)


def _in_columns(p: Values) -> Values:
    return {name: each[:, None] if np.ndim(each) else each for name, each in p.items()}


def shifts_at(model: Spec, p: Values, levels: Mapping[str, Any], count: int) -> dict[str, Array]:
    """Each predictor's shift at `count` conditions: (draw, condition)."""
    (matrix, offset), found = model.predictors.design(levels, count), {}
    for name, each in model.predictors.each.items():
        slopes = np.zeros((draw_count(p), len(each.terms)))
        for k, term in enumerate(each.terms):
            slopes[:, k] = term.value(p)
        found[name] = slopes @ matrix[:, [term.place for term in each.terms]].T
    found["time_scale"] += offset
    return found


def log_rates(
    model: Spec, p: Values, shifts: Mapping[str, Array], there: Values, log_age: Tensor
) -> Array:
    """How fast each condition brings the damage that the path `there` has at `log_age`."""
    if not model.stress_reshapes:
        return -shifts["time_scale"]
    anchor, own = np.reshape(log_age, (-1, 1)), at_condition(model, _in_columns(p), shifts)
    needed = model.damage_shape.equivalent_log_age(NUMPY, anchor, _in_columns(there), own)
    return anchor - needed - shifts["time_scale"]


def _clock(schedule: Schedule, logs: Array, log_start: Array | None = None) -> Clock:
    peak, lead = logs.max(axis=1), schedule.lead
    rates, spent = np.exp(logs - peak[:, None]), schedule.spent[lead:] - schedule.spent[lead]
    total, times = (
        np.maximum(rates @ spent[-1], 1e-300),
        schedule.times[lead:] - schedule.times[lead],
    )
    if lead:
        before = peak + np.log(np.maximum(rates @ schedule.spent[lead], 1e-300))
        log_start = before if log_start is None else np.logaddexp(log_start, before)
    aged = spent @ (rates / total[:, None]).T
    # Some weights of the interpolation are negative, which shows where a rate is very steep.
    np.maximum(aged, 0, out=aged)
    return Clock(times, aged, peak + np.log(total / times[-1]), log_start)


class Scatter(NamedTuple):
    """Standard deviations among units, for each draw."""

    log_life: Array
    log_pace: Array


@dataclass(frozen=True, eq=False)
class Exposure:
    """One unit for each draw. Its age follows one path, `there`, by a clock."""

    model: Spec
    p: Values
    """The unit's parameters at the reference condition, with "log_time_scale"."""
    rows: Rows
    anchor: Anchor = lambda _: 0.0
    start: Values | None = None
    """Where it already stands, as `paths.after_segments` gives it."""

    @classmethod
    def of(cls, model: Spec, p: Values, at: Use, **options: Any) -> "Exposure":
        own = {"log_time_scale": np.log(p["time_scale"]), **without_members(p)}
        return cls(model, own, Rows.of(model, at), **options)

    @cached_property
    def size(self) -> int:
        return draw_count(self.p)

    @cached_property
    def schedule(self) -> Schedule:
        probes = pick(self.p, np.unique(np.linspace(0, self.size - 1, _PROBES).astype(int)))
        return Schedule.of(self.rows, lambda *at: -shifts_at(self.model, probes, *at)["time_scale"])

    @cached_property
    def shifts(self) -> dict[str, Array]:
        return shifts_at(self.model, self.p, self.schedule.levels, self.schedule.size)

    def _log_age(self, there: Values) -> Array:
        log_age = np.broadcast_to(self.anchor(there), self.size)
        return np.where(np.isfinite(log_age), log_age, 0.0)

    def _mean_clock(self, logs: Array) -> Clock:
        """One for all draws, by which to choose times that they share."""
        return _clock(self.schedule, np.nan_to_num(logs[:: -(-self.size // 50)]).mean(axis=0)[None])

    @cached_property
    def _mean_shifts(self) -> dict[str, Array]:
        """Each row counts by the damage that it does, up to the anchor. A unit starts once."""
        first = shifts_at(self.model, self.p, self.rows.levels([0]), 1)
        found = {name: each[:, 0] for name, each in first.items()}
        varying = [
            e.parameter for e in self.model.predictors.with_stress if e.parameter != "initial"
        ]
        if varying and len(self.rows.durations) > 1:
            there = at_condition(self.model, self.p, found)
            logs = log_rates(self.model, self.p, self.shifts, there, age := self._log_age(there))
            needed = np.median(age + self.p["log_time_scale"], keepdims=True)
            end = np.exp(self._mean_clock(logs).from_reference(needed).clip(-30, 60))
            spent = self.schedule.spent_by(end + self.rows.lead_time)
            weights = np.exp(logs - logs.max(axis=1, keepdims=True)) * spent
            weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
            for name in varying:
                own = self.shifts[name]
                found[name] = np.clip((weights * own).sum(axis=1), own.min(axis=1), own.max(axis=1))
        return found

    @cached_property
    def there(self) -> Values:
        found = at_condition(self.model, self.p, self._mean_shifts)
        return {**found, "initial": self.start["initial"]} if self.start else found

    @cached_property
    def log_age(self) -> Array:
        """The anchor, on the path `there`."""
        return self._log_age(self.there)

    @cached_property
    def _log_rates(self) -> Array:
        return log_rates(self.model, self.p, self.shifts, self.there, self.log_age)

    def _log_age_there(self, state: Values) -> Tensor:
        if not self.model.stress_reshapes:
            return state["log_age"]
        return self.model.damage_shape.equivalent_log_age(
            NUMPY, state["log_age"], state, self.there
        )

    @cached_property
    def plain_clock(self) -> Clock:
        """With each condition's speed as it is at the anchor."""
        if self.start is None:
            return _clock(self.schedule, self._log_rates)
        begun = self._log_age_there(self.start) + self.p["log_time_scale"]
        return _clock(self.schedule, self._log_rates, np.broadcast_to(begun, self.size))

    @cached_property
    def early_clock(self) -> Clock:
        """It counts in multiples of `early_time`."""
        logs = -np.log(_in_columns(self.p)["early_time"]) - self.shifts["early_time"]
        if self.start is None:
            return _clock(self.schedule, logs)
        begun = np.log(np.maximum(self.start["early_age"], 1e-300))
        return _clock(self.schedule, logs, np.broadcast_to(begun, self.size))

    @property
    def reshapes(self) -> bool:
        return self.model.stress_reshapes and len(self.rows.durations) > 1

    def clock(self, times: Sequence[float] | Array = (), scatter: Scatter | None = None) -> Clock:
        """Exact at any `times`, and otherwise made for the lives around the anchor."""
        plain = self.plain_clock
        if not self.reshapes:
            return plain
        paces, by_pace, reach = np.zeros((1, 1)), np.zeros(self.size), 0.0
        if scatter is not None:
            reach = _RAREST * min(float(np.median(scatter.log_life)), 3.0)
        if scatter is not None and scatter.log_pace.any():
            fastest = _RAREST * np.maximum(scatter.log_pace, 1e-9)
            paces = _PACES[:, None] * fastest
            by_pace = (scatter.log_pace / np.maximum(*scatter)) ** 2 / fastest
        spent = self.schedule.spent_by(self._steps(np.asarray(times, float), reach))
        knots, ages = self._followed(np.diff(spent, axis=0, prepend=0), paces)
        typical = self.log_age + self.p["log_time_scale"]
        corrections = np.nan_to_num(ages + self.p["log_time_scale"] - knots - paces[:, None])
        if len(paces) > 1:
            powers = np.linalg.inv(np.vander(_PACES, increasing=True))
            corrections = np.tensordot(powers, corrections, 1)
        own = {each.name: getattr(plain, each.name) for each in fields(Clock)}
        return ReshapedClock(
            **own, knots=knots, corrections=corrections, typical=typical, by_pace=by_pace
        )

    def _steps(self, times: Array, reach: float) -> Array:
        """Since the start of any excursion: even in the log of the exposure, and at long spells."""
        schedule, lead_time = self.schedule, self.rows.lead_time
        median = self._mean_clock(self._log_rates)
        if (asked := times[times > 0]).size:
            low, high = (median.to_reference(np.log([e]))[0] for e in (asked.min(), asked.max()))
            low -= 1
        else:
            # A draw whose units age twice as fast takes as long as the median's to half the age.
            needed = self.log_age + self.p["log_time_scale"] - self.plain_clock.log_speed
            low, high = np.quantile(needed + median.log_speed, [0.01, 0.99]) + np.array(
                [-1 - reach, 0.8 * reach]
            )
        low = low if median.log_start is None else min(low, median.log_start[0] - 1)
        step = np.clip(np.sqrt(_STEP_ERROR / self._spread), 0.05, 0.5)
        # The lives of many draws end at all times of the cycle, so their errors cancel.
        steps = (high - low) / step * (4 if self.size < _MANY_DRAWS else 1)
        targets = np.linspace(low, high, int(np.clip(np.nan_to_num(steps), 2, _MOST_STEPS)) + 1)
        targets = np.append(low - _LEAD_IN, targets)
        aged = np.exp(self._log_rates.mean(axis=0)) @ schedule.spent[: schedule.lead + 1].T
        in_lead = np.interp(np.exp(targets.clip(-300, 300)), aged, schedule.times[: len(aged)])
        after = np.exp([median.from_reference(np.array([each]))[0] for each in targets]).clip(
            0, 1e30
        )
        cycle = np.diff(schedule.times[schedule.lead :])
        spells = np.append(np.diff(schedule.times[: schedule.lead + 1]), np.resize(cycle, 4000))
        ends = np.cumsum(spells)
        edges = ends[
            (spells > 0.02 * ends) & (in_lead[0] + after[0] < ends) & (ends < lead_time + after[-1])
        ][:_MOST_EDGES]
        found = np.unique([*in_lead, *edges, *(lead_time + np.append(after, asked))])
        return found[found > 0]

    @cached_property
    def _offsets(self) -> dict[str, Array]:
        """Of each of the shape's parameters that varies, from `there`: (draw, node)."""
        varying = [each.parameter for each in self.model.predictors.with_stress]
        names = [name for name in varying if name in self.model.damage_shape.typical(1.0)]
        return {name: self.shifts[name] - self._mean_shifts[name][:, None] for name in names}

    @property
    def _spread(self) -> float:
        """The root mean square of those offsets, over the use's time and ageing."""
        some, spent = slice(None, None, -(-self.size // 50)), np.abs(self.schedule.spent[-1])
        rates = np.exp(self._log_rates[some] - self._log_rates[some].max(axis=1, keepdims=True))
        weights = spent * np.sqrt(rates) + 1e-300
        squares = sum(each[some] ** 2 for each in self._offsets.values())
        return float(np.median(np.sqrt(np.average(squares, 1, weights)))) + 1e-9

    def _followed(self, spent: Array, paces: Array) -> tuple[Array, Array]:
        """After each step: the log of the plain reference time, and the log age at each pace.

        The conditions within a step are taken as two, with the same first three moments of the
        shape's parameter (Gauss's rule). The one is followed before and after the other (Strang's
        splitting).
        """
        model, there, shape = self.model, self.there, self.model.damage_shape
        peak = self._log_rates.max(axis=1)
        rates = np.exp(self._log_rates - peak[:, None])
        totals = np.maximum(spent @ rates.T, 1e-300)
        names, offsets = list(self._offsets), list(self._offsets.values())

        def mean(values: Array) -> Array:
            return spent @ (rates * values).T / totals

        squares = offsets[0] * offsets[0]
        centre, square, cube = mean(offsets[0]), mean(squares), mean(squares * offsets[0])
        variance = np.maximum(square - centre**2, 1e-10)
        lean = (cube - 3 * centre * square + 2 * centre**2 * centre) / variance / 2
        reach = np.sqrt(variance + lean**2)
        nodes, upper = (lean - reach, lean + reach), (1 - lean / reach) / 2
        # Any further parameter follows the first, by regression.
        lines = [(centre, 1.0)]
        lines += [
            (mean(e), (mean(e * offsets[0]) - mean(e) * centre) / variance) for e in offsets[1:]
        ]
        ends, segments = [(each.min(axis=1), each.max(axis=1)) for each in offsets], []
        for node in nodes:
            shifts = {
                name: np.clip(middle + slope * node, *within)
                for name, (middle, slope), within in zip(names, lines, ends, strict=True)
            }
            moved = paths.moved(NUMPY, model.predictors, there, shifts)
            extra = shape.equivalent_log_age(NUMPY, self.log_age, there, moved) - self.log_age
            segments.append(({n: moved[n] for n in names}, self.p["log_time_scale"] - peak - extra))
        state: Any = None if self.start is None else {**self.start, "early_age": 0.0}
        ages, lasting = [], {n: each for n, each in there.items() if n != "early_time"}
        for k, total in enumerate(totals):
            one, other = (
                {
                    **lasting,
                    **{n: each[k] for n, each in own.items()},
                    "log_time_scale": scale[k] - paces,
                }
                for own, scale in segments
            )
            half = (total * (1 - upper[k]) / 2, one)
            state = paths.after_segments(
                NUMPY, shape, [half, (total * upper[k], other), half], state
            )
            ages.append(self._log_age_there(state))
        knots = peak + np.log(np.cumsum(totals, axis=0))
        if self.start is not None:
            begun = self._log_age_there(self.start) + self.p["log_time_scale"]
            knots = np.logaddexp(knots, begun)
            knots, ages = (
                np.vstack([begun + 0 * peak, knots]),
                [self._log_age_there(self.start) + 0 * ages[0], *ages],
            )
        return knots, np.stack(ages, axis=1)

    def state(self, clock: Clock, log_time: Array, which: Any = slice(None)) -> Values:
        """The path's parameters and ages after each draw's time."""
        there = pick(self.there, which)
        ages = {"log_age": clock.to_reference(log_time, which) - there["log_time_scale"]}
        if self.model.early_change:
            ages["early_age"] = np.exp(
                np.minimum(self.early_clock.to_reference(log_time, which), 50)
            )
        return {**there, **ages}

    @np.errstate(divide="ignore")
    def states(self, times: Array) -> Values:
        """The same at shared times, with the axes (time, draw), and each time's own parameters."""
        log_times, unit = np.log(times)[:, None], self
        if self.reshapes and times.max() > 0:
            last = self.plain_clock.to_reference(log_times.max()) - self.p["log_time_scale"]
            shape = self.model.damage_shape
            unit = replace(
                self, anchor=lambda p: shape.equivalent_log_age(NUMPY, last, self.there, p)
            )
        found = dict(unit.state(unit.clock(times), log_times))
        found["log_age"] = np.maximum(found["log_age"], LOG_ZERO)
        shifts = shifts_at(
            self.model, self.p, self.rows.levels(self.rows.at_times(times)), len(times)
        )
        now = at_condition(self.model, self.p, {name: each.T for name, each in shifts.items()})
        held = {"initial", *self.model.damage_shape.typical(1.0)}
        return found | {name: now[name] for name in shifts.keys() - held - {"time_scale"}}


def clock(model: Spec, p: Values, at: Use) -> Clock:
    """The clock of a use, for each draw of `p`, if stress only scaled time."""
    unit = Exposure.of(model, {"time_scale": 1.0, **p}, at)
    return _clock(unit.schedule, -unit.shifts["time_scale"])
