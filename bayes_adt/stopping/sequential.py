"""A test, inspection by inspection, each judged on the readings up to then and no others."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from bayes_adt.comparison.candidates import each_of
from bayes_adt.comparison.model_averaging import weigh
from bayes_adt.comparison.scoring import is_reliable
from bayes_adt.data.dataset import Data
from bayes_adt.data.environment import Use
from bayes_adt.errors import InputError
from bayes_adt.intervals import Estimate, half_width, on_scale
from bayes_adt.lifetimes.failure import Target, Threshold
from bayes_adt.models.fit import Fit, fit_quietly
from bayes_adt.parallel import seeds
from bayes_adt.planning.life_test import can_forecast
from bayes_adt.planning.precision_forecast import PrecisionForecast
from bayes_adt.results.life import Life
from bayes_adt.results.variance_decomposition import FIELD, LAW
from bayes_adt.stopping.rule import CRITERIA, Evidence, StoppingRule, probability_needed
from bayes_adt.structure.base import Spec

_LEAST_INSPECTIONS = 3
_USUAL_LOOKS = 50
"""What a test with no planned end is taken to have."""
_MOST_LASTING = 0.95
_MEMORY = 6
_MISS_LIMIT = 2.8
"""The last `_MEMORY` prediction errors, as one normal score, beyond which the shape is in doubt."""


@dataclass(frozen=True, eq=False)
class Inspection:
    """The posterior criterion at one time."""

    time: float
    closes_round: bool = True
    fit: Fit | None = None
    life: Life | None = None
    estimate: Estimate = field(default=Estimate(np.nan, np.nan, np.nan))
    evidence: Evidence = field(default=Evidence(np.nan, np.nan, np.nan, np.nan))
    streaks: Sequence[int] = (0, 0, 0)
    """For how many rounds each of `CRITERIA` has held."""
    obstacle: str = ""
    """Why no criterion can hold here, if anything."""
    gain_from_units: float = np.nan
    prediction_errors: tuple[tuple[float, float], ...] = ()
    """For each inspection so far, normal scores of the new readings' bias and of their scatter."""
    warnings: tuple[str, ...] = ()
    """What qualifies the models' weights."""

    def criterion(self, rule: StoppingRule) -> str | None:
        streaks = zip(CRITERIA, self.streaks, strict=True)
        return next((name for name, streak in streaks if streak >= rule.hold), None)

    def following(self, before: "Inspection", rule: StoppingRule) -> "Inspection":
        """With the streaks carried on. A verdict that flips from met to missed starts again."""
        sides = (self.evidence.probability_met - 0.5) * (before.evidence.probability_met - 0.5)
        streaks = [0 if sides < 0 else before.streaks[0], *before.streaks[1:]]
        if self.obstacle:
            return replace(self, streaks=(0, 0, 0))
        return replace(self, streaks=self.evidence.streaks(rule, streaks, self.closes_round))

    @property
    def keeps_missing(self) -> bool:
        recent = np.array(self.prediction_errors[-_MEMORY:]).reshape(-1, 2)
        bias, scatter = recent.sum(axis=0) / np.sqrt(max(len(recent), 1))
        return len(recent) > 1 and bool(abs(bias) > _MISS_LIMIT or scatter > _MISS_LIMIT)


@dataclass(frozen=True, eq=False)
class SequentialAnalysis:
    model: Spec | Mapping[str, Spec]
    """Several are weighed afresh at each inspection."""
    data: Data
    threshold: Threshold
    at: Use
    rule: StoppingRule
    seed: int
    life_options: dict[str, Any] = field(default_factory=dict)
    draws: int = 1000
    last: Callable[[], Fit] | None = None
    """Gives the fit of all the readings, in place of the quick one of each earlier inspection."""

    @cached_property
    def _until(self) -> Callable[[float], Data]:
        """Both rules get the same object, which is then screened only once."""
        return cache(self.data.until)

    def __iter__(self) -> Iterator[Inspection]:
        before = Inspection(0.0)
        rounds = list(self.data.rounds())
        for index, (time, closes) in enumerate(rounds):
            so_far = self._until(time)
            seed = seeds(self.seed, index + 1)[index]
            try:
                fit, warnings = self._fit(
                    so_far, index + 1, seed, before.fit, time == rounds[-1][0]
                )
                now = replace(self.judge(fit, before, time, closes), warnings=tuple(warnings))
            except InputError as error:
                now = Inspection(time, closes, obstacle=str(error))
            errors = before.prediction_errors + _prediction_error(before, so_far, seed)
            yield (before := replace(now, prediction_errors=errors))

    def _fit(
        self, data: Data, count: int, seed: int, earlier: Fit | None, is_last: bool
    ) -> tuple[Fit, list[str]]:
        if count < (least := each_of(self.model)[0].measurement.least_inspections):
            raise InputError(f"A path's shape needs at least {least} inspections.")
        if is_last and self.last:
            return self.last(), []
        if not isinstance(self.model, Spec):
            found = weigh(self.model, data, "laplace", seed, self.draws, interim=True)
            return found.average, found.warnings
        return fit_quietly(self.model, data, "laplace", seed, draws=self.draws, start=earlier), []

    def _done(self, time: float) -> int:
        """How many rounds have closed by `time`; at least 1."""
        return max(sum(closes for _, closes in self.data.rounds(time)), 1)

    def _looks(self, time: float, done: int) -> int:
        """How often the test will have been judged by its planned end, at its pace so far."""
        if not self.rule.planned_end:
            return _USUAL_LOOKS
        return round(done * max(self.rule.planned_end / time, 1)) - _LEAST_INSPECTIONS + 1

    def judge(self, fit: Fit, before: Inspection, time: float, closes: bool) -> Inspection:
        rule, target = self.rule, Target.of(self.rule.target)
        life = fit.life_of(self.threshold, self.at, **self.life_options)
        estimate = life.estimate(rule.target, ci_prob=rule.ci_prob)
        precision = float(np.expm1(half_width(estimate, target.scale)))
        gain = from_units = met = np.nan
        if rule.planned_end and np.isfinite(precision) and can_forecast(fit):
            expected = PrecisionForecast.of(fit, life, target, time, **self.life_options)
            if np.ptp(expected.target) > 0:
                gain, from_units = expected.gains(rule.planned_end)
        if rule.required:
            met = life.probability_met(rule.required, target=rule.target)
        estimates = on_scale(np.array([before.estimate.estimate, estimate.estimate]), target.scale)
        change = float(np.expm1(np.ptp(estimates.clip(-99, 99))))
        done = self._done(time)
        lasting = _lasting_error(fit, life, rule.target, done)
        needed = probability_needed(rule, self._looks(time, done), lasting)
        evidence, obstacle = (
            Evidence(precision, change, met, gain, needed),
            fit.result.best.problem.too_early,
        )
        if not is_reliable(fit):
            obstacle = "The fit is unreliable here."
        found = Inspection(time, closes, fit, life, estimate, evidence, (), obstacle, from_units)
        return found.following(before, rule)

    def two_stage_mttf(self, model: Spec, time: float) -> float:
        """NaN where there is no estimate."""
        try:
            fit = fit_quietly(model, self._until(time), "two_stage", self.seed)
            mttf = fit.life_of(self.threshold, self.at).estimate("MTTF").estimate
        except InputError:
            return np.nan
        return mttf if mttf > 0 else np.nan


def _lasting_error(fit: Fit, life: Life, target: str, looks: int) -> float:
    """The variance that no further look narrows, over that which one look alone would leave.

    It has one digit, so that few bounds need to be worked out.
    """
    if not fit.model.law_error:
        return 0.0
    share = min(life.sources(target)[[LAW, FIELD]].sum(), _MOST_LASTING)
    return float(f"{share / (1 - share) / looks:.1g}")


def _prediction_error(before: Inspection, data: Data, seed: int) -> tuple[tuple[float, float], ...]:
    """How the new readings stand among the previous fit's predictions of them."""
    new = data.measured & (data.time > before.time)
    plain = data.censored[new] == 0
    if (fit := before.fit) is None or before.obstacle or not plain.any():
        return ()
    try:
        data.require_readings("A forecast")
        predicted = fit.result.forecast(data, new, 128, np.random.default_rng(seed))[plain]
    except InputError:
        return ()
    both = np.column_stack([data.value[new][plain], predicted])
    errors = fit.model.sign * (both - both.mean(axis=1, keepdims=True))
    errors /= np.maximum(both.std(axis=1, keepdims=True), 1e-300)
    # Each draw shares its parameters across the readings, as the real errors do.
    statistics = errors.mean(axis=0), np.cbrt((errors**2).mean(axis=0))
    bias, scatter = (float((s[0] - s[1:].mean()) / s[1:].std()) for s in statistics)
    return ((bias, scatter),)
