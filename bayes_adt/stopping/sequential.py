"""A test, inspection by inspection, each judged on the readings up to then and no others."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayes_adt.checking.model_averaging import weigh
from bayes_adt.checking.ranking import is_reliable
from bayes_adt.data.dataset import Data
from bayes_adt.errors import InputError
from bayes_adt.intervals import Estimate, half_width, on_scale
from bayes_adt.models.fit import Fit, fit_quietly
from bayes_adt.parallel import seeds
from bayes_adt.results.life import Life
from bayes_adt.spec.base import Spec
from bayes_adt.spec.life.failure import Target, Threshold, Use
from bayes_adt.stopping.precision_forecast import PrecisionForecast
from bayes_adt.stopping.rule import (
    CRITERIA,
    Evidence,
    StoppingRule,
    probability_needed,
    streaks_after,
)
from bayes_adt.stopping.schedule import rounds

_LEAST_INSPECTIONS = 3
_USUAL_LOOKS = 50
"""What a test with no planned end is taken to have."""
_MEMORY = 6
_MISS_LIMIT = 2.8
"""The last `_MEMORY` prediction errors, as one normal score, beyond which the shape is in doubt."""
_UNKNOWN = Evidence(np.nan, np.nan, np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class Inspection:
    """The posterior criterion at one time."""

    time: float
    closes: bool = True
    estimate: Estimate = field(default=Estimate(np.nan, np.nan, np.nan))
    evidence: Evidence = _UNKNOWN
    streaks: tuple[int, ...] = (0, 0, 0)
    obstacle: str = ""
    """Why no criterion can hold here, if anything."""
    gain_from_units: float = np.nan
    misses: tuple[tuple[float, float], ...] = ()
    """For each inspection so far, normal scores of the new readings' bias and of their scatter."""
    life: Life | None = None
    outlook: PrecisionForecast | None = None
    warnings: tuple[str, ...] = ()
    """What qualifies the models' weights."""

    def criterion(self, rule: StoppingRule) -> str | None:
        held = (
            name for name, streak in zip(CRITERIA, self.streaks, strict=True) if streak >= rule.hold
        )
        return next(held, None)

    def following(self, before: "Inspection", rule: StoppingRule) -> "Inspection":
        """With the streaks carried on. A verdict that flips from met to missed starts again."""
        met = [holds and not self.obstacle for holds in self.evidence.meets(rule)]
        sides = (self.evidence.probability_met - 0.5) * (before.evidence.probability_met - 0.5)
        streaks = [before.streaks[0] * (not sides < 0), *before.streaks[1:]]
        return replace(self, streaks=tuple(streaks_after(streaks, met, self.closes)))

    @property
    def keeps_missing(self) -> bool:
        recent = np.array(self.misses[-_MEMORY:]).reshape(-1, 2)
        bias, scatter = recent.sum(axis=0) / np.sqrt(max(len(recent), 1))
        return len(recent) > 1 and bool(abs(bias) > _MISS_LIMIT or scatter > _MISS_LIMIT)


@dataclass(frozen=True, eq=False)
class Replay:
    model: Spec | Mapping[str, Spec]
    """Several are weighed afresh at each inspection."""
    data: Data
    threshold: Threshold
    at: Use
    rule: StoppingRule
    seed: int
    life_options: dict[str, Any] = field(default_factory=dict)
    draws: int = 1000

    def __iter__(self) -> Iterator[Inspection]:
        before = Inspection(0.0)
        for index, (time, closes) in enumerate(rounds(self.data)):
            so_far = self.data.until(time)
            seed = seeds(self.seed, index + 1)[index]
            try:
                if index + 1 < _LEAST_INSPECTIONS:
                    raise InputError(
                        f"A path's shape needs at least {_LEAST_INSPECTIONS} inspections."
                    )
                fit, warnings = self._fit(so_far, seed, before)
                now = replace(self.judge(fit, before, time, closes), warnings=tuple(warnings))
            except InputError as error:
                now = Inspection(time, closes, obstacle=str(error))
            miss = _prediction_error(before, so_far, np.random.default_rng(seed))
            yield (before := replace(now, misses=before.misses + miss))

    def _fit(self, data: Data, seed: int, before: Inspection) -> tuple[Fit, list[str]]:
        if not isinstance(self.model, Spec):
            found = weigh(self.model, data, "laplace", seed, self.draws, interim=True)
            return found.average, found.warnings
        earlier = before.outlook.fit if before.outlook else None
        return fit_quietly(self.model, data, "laplace", seed, draws=self.draws, start=earlier), []

    def _looks(self, time: float) -> int:
        """How often the test will have been judged by its planned end, at its pace so far."""
        if not self.rule.planned_end:
            return _USUAL_LOOKS
        done = sum(closes for _, closes in rounds(self.data.until(time)))
        return round(max(done, 1) * max(self.rule.planned_end / time, 1)) - _LEAST_INSPECTIONS + 1

    def judge(self, fit: Fit, before: Inspection, time: float, closes: bool) -> Inspection:
        rule, target = self.rule, Target.of(self.rule.target)
        life = fit.life_of(self.threshold, self.at, **self.life_options)
        estimate = life.estimate(rule.target, ci_prob=rule.ci_prob)
        outlook = PrecisionForecast.of(fit, life, target, time, **self.life_options)
        width = half_width(estimate, target.scale)
        gains = (np.nan, np.nan)
        if rule.planned_end and np.isfinite(width) and np.ptp(outlook.answer) > 0:
            gains = outlook.gains(rule.planned_end)
        move = np.diff(
            on_scale(np.array([before.estimate.estimate, estimate.estimate]), target.scale).clip(
                -99, 99
            )
        )
        evidence = Evidence(
            precision=float(np.expm1(width)),
            change=float(np.expm1(abs(move[0]))),
            probability_met=life.probability_met(rule.required, target=rule.target)
            if rule.required
            else np.nan,
            gain=gains[0],
            needed=probability_needed(rule, self._looks(time)),
        )
        obstacle = ""
        if not is_reliable(fit):
            obstacle = "The fit is unreliable here."
        elif fit.best.problem.is_flat:
            obstacle = "The readings show no clear degradation yet."
        found = Inspection(
            time, closes, estimate, evidence, (), obstacle, gains[1], (), life, outlook
        )
        return found.following(before, rule)

    def two_stage_mttf(self, time: float, name: str = "") -> float:
        """Of the model, or of the one so named among several. NaN where there is no estimate."""
        model = self.model if isinstance(self.model, Spec) else self.model[name]
        try:
            fit = fit_quietly(model, self.data.until(time), "two_stage", self.seed)
            mttf = fit.life_of(self.threshold, self.at).estimate("MTTF").estimate
        except InputError:
            return np.nan
        return mttf if mttf > 0 else np.nan


def _prediction_error(
    before: Inspection, data: Data, rng: np.random.Generator
) -> tuple[tuple[float, float], ...]:
    """How the new readings stand among the previous fit's predictions of them."""
    new = data.measured & (data.time > before.time)
    plain = data.censored[new] == 0
    if before.outlook is None or before.obstacle or not plain.any():
        return ()
    fit = before.outlook.fit
    try:
        predicted = fit.forecast(data, new, 128, rng)[plain]
    except InputError:
        return ()
    both = np.column_stack([data.value[new][plain], predicted])
    errors = fit.model.sign * (both - both.mean(axis=1, keepdims=True))
    errors /= np.maximum(both.std(axis=1, keepdims=True), 1e-300)
    # Each draw shares its parameters across the readings, as the real errors do.
    bias, scatter = (
        (s[0] - s[1:].mean()) / s[1:].std()
        for s in (errors.mean(axis=0), np.cbrt((errors**2).mean(axis=0)))
    )
    return ((float(bias), float(scatter)),)
