"""The two-stage method of Yu and Tseng: a curve for each unit, then a life-stress model."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.classical.bootstrap import LEAST_RESAMPLES, resampled
from bayes_adt.engines.classical.life_regression import regress, regress_by_cell
from bayes_adt.engines.classical.unit_curves import UnitCurves, unit_curves
from bayes_adt.engines.draws import Draws
from bayes_adt.errors import InputError, one_of, some, whole
from bayes_adt.intervals import Delta
from bayes_adt.lifetimes.distributions import LifeDistribution, ScaleMixture
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.parameters.space import Parameter, Space
from bayes_adt.priors import HalfNormal, LogNormal
from bayes_adt.problems.problem import Problem
from bayes_adt.warning import typed

_FARTHEST = np.log(1e15)
"""A curve that needs this many times the longest test to cross is taken as never crossing."""


@dataclass(frozen=True, eq=False)
class StageTwo:
    """The life-stress regression of one log time for each unit."""

    problem: Problem
    curves: UnitCurves
    weibull: bool
    bootstrap: int | None
    seed: int

    def fit(self, log_times: Array, scale_name: str, messages: list[str]) -> Draws:
        problem, keep = self.problem, self.curves.fitted
        model, obs, data = problem.model, problem.observations, problem.data
        coefficients = [each for each in problem.space.free if each.name in model.law.coefficients]
        columns = dict(zip(model.law.coefficients, obs.design[:, keep], strict=True))
        known = obs.offset[keep] + sum(c * model.fixed.get(name, 0) for name, c in columns.items())
        design = np.column_stack(
            [np.ones(keep.sum()), *(columns[each.name] * each.step for each in coefficients)]
        )
        log_times, cell = log_times[keep], data.cell[keep]
        censored = log_times > np.log(problem.scales.duration) + _FARTHEST
        crossing = design[~censored]
        if len(crossing) <= design.shape[1] or np.linalg.matrix_rank(crossing) < design.shape[1]:
            raise InputError(
                f"Only {len(crossing)} units have a curve that reaches the threshold, which is too "
                "few, or at too few stress levels, for two_stage. Use 'mle' or 'bayes'."
            )
        # Such a unit outlasts its own test, and every unit of its cell that does cross.
        limit = np.log(np.maximum(data.time[data.last_row][keep], 1e-300))
        longest = np.full(cell.max() + 1, -np.inf)
        np.maximum.at(longest, cell[~censored], log_times[~censored])
        limit = np.where(censored, np.maximum(limit, longest[cell]), np.inf) - known
        if censored.any():
            messages = [
                *messages,
                f"two_stage: the curves of units {some(data.labels[keep][censored])} never reach "
                "the threshold. They are censored at the longest life in their cell.",
            ]
        by_cell = model.population.weibull and self.weibull and np.bincount(cell)[cell].min() > 1

        def estimate(y: Array) -> tuple[Array, Array]:
            beyond = y > limit
            if by_cell and not beyond.any():
                return regress_by_cell(design, y, cell)
            return regress(design, np.minimum(y, limit), beyond, self.weibull)

        point, covariance = estimate(np.where(censored, np.inf, log_times - known))
        spread = Parameter("log_spread", HalfNormal(1.0), 1.0)
        free = (Parameter(scale_name, LogNormal(1, 1), 1.0), *coefficients, spread)
        space = Space(free, problem.space.fixed)
        fit = Draws(
            method="two_stage",
            random_seed=self.seed,
            diagnostics={"censored_units": int(censored.sum())},
            space=space,
            points=space.values(Delta.points(point)),
            intervals=Delta(covariance),
            messages=_own(messages),
        )

        def refit(seed: int) -> Array:
            rng = np.random.default_rng(seed)
            z = -rng.gumbel(size=len(cell)) if self.weibull else rng.normal(size=len(cell))
            return estimate(design @ point[:-1] + np.exp(point[-1]) * z)[0]

        return fit if self.bootstrap is None else resampled(fit, refit, self.bootstrap)


@dataclass(frozen=True, eq=False, kw_only=True)
class TwoStageDraws(Draws):
    """Its own points are stage two on the time scales; a life needs it on the crossing times."""

    stage: StageTwo

    @classmethod
    def of(cls, draws: Draws, stage: StageTwo) -> "TwoStageDraws":
        return cls(**{each.name: getattr(draws, each.name) for each in fields(Draws)}, stage=stage)

    def at_reference(self, threshold: Threshold) -> tuple[Draws, LifeDistribution]:
        """Stage two on the crossing times, and the life that it gives at the reference stress."""
        draws = self.stage.fit(self.log_crossings(threshold), "life_scale", list(self.messages))
        p = draws.points
        location = np.log(p["life_scale"])[:, None]
        return draws, ScaleMixture(location, p["log_spread"], np.ones(1), self.stage.weibull)

    def log_crossings(self, threshold: Threshold) -> Array:
        """When each unit's own curve reaches the threshold, at its own stress."""
        curves, problem = self.stage.curves, self.stage.problem
        own, data = {**curves.common, **curves.own}, problem.data
        log_age = problem.model.path_shape.log_age_at(threshold.level(own["initial"]), own)
        log_times = own["log_time_scale"] + log_age
        early = curves.fitted & (log_times < np.log(data.inspection_times[0]) - _FARTHEST)
        if early.any():
            raise InputError(
                f"two_stage: the curves of units {some(data.labels[early])} start beyond the "
                "threshold, so they have no life to fit. Use 'mle' or 'bayes'."
            )
        return log_times


def two_stage(
    problem: Problem,
    seed: int,
    progressbar: bool,
    *,
    distribution: str | None = None,
    bootstrap: int | None = None,
) -> Draws:
    usual = "weibull" if problem.model.population.weibull else "lognormal"
    one_of("life distribution", distribution or usual, ("lognormal", "weibull"))
    if bootstrap is not None:
        whole("bootstrap", bootstrap, LEAST_RESAMPLES)
    curves, messages = unit_curves(problem), []
    if not curves.fitted.all():
        messages.append(
            f"two_stage leaves out units {some(problem.data.labels[~curves.fitted])}: they have "
            f"fewer inspections than the {len(curves.own)} parameters of a curve."
        )
    if problem.model.noise in ("student_t", "proportional"):
        messages.append(
            f"two_stage fits by least squares, so it does not use {problem.model.noise} noise."
        )
    if problem.model.uses_batches:
        messages.append(
            f"two_stage does not use the batch column {problem.data.columns.batch!r}. If batches "
            "differ, its intervals are too narrow."
        )
    stage = StageTwo(problem, curves, (distribution or usual) == "weibull", bootstrap, seed)
    fit = stage.fit(curves.own["log_time_scale"], "time_scale", messages)
    diagnostics: dict[str, Any] = {"distribution": distribution or usual, "noise": curves.noise}
    diagnostics |= {"resamples": bootstrap} if bootstrap else {}
    # Which units are censored depends on the threshold, so `life` reports that.
    return TwoStageDraws.of(replace(fit, diagnostics=diagnostics, messages=_own(messages)), stage)


def _own(messages: list[str]) -> tuple[str, ...]:
    """Its warnings name the method themselves."""
    return tuple(typed(message, "method").changed(source="two_stage") for message in messages)
