"""What the stochastic processes share.

A unit's reading moves by independent increments. While the shape's mean path moves by ΔD, the
increment has mean ΔD and variance volatility²·ΔD. A unit fails on first reaching the threshold.
"""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bayes_adt import priors
from bayes_adt.backend import LOG_ZERO, NUMPY, Array, Backend, Tensor, Values
from bayes_adt.data.dataset import Data
from bayes_adt.errors import InputError, some
from bayes_adt.lifetimes.distributions import LifeDistribution
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.likelihoods.path import refuse_options
from bayes_adt.likelihoods.quadrature import (
    Grid,
    ShareFailed,
    coarsest_accurate,
    life_on,
    mixed_life,
)
from bayes_adt.numerics import solve_rising
from bayes_adt.parameters.observations import Observations
from bayes_adt.parameters.population import Vector
from bayes_adt.parameters.space import Parameter
from bayes_adt.structure import data_summary
from bayes_adt.structure.base import Spec, draw_count
from bayes_adt.structure.data_summary import Scales
from bayes_adt.structure.families import Family

_GROUPS_OF_STARTS = (4, 8, 16, 32, 64, 128)


@dataclass(frozen=True, repr=False)
class ProcessSpec(Spec):
    """With `initial="per_unit"`, each unit sets out from its own reading at time zero.

    `initial_values` then describes where new units start; a fit takes it from the data.
    """

    _: KW_ONLY
    noise: str | None = None
    initial_values: tuple[float, ...] | None = None

    noises: ClassVar[tuple[str | None, ...]] = (None,)
    options_allowed = ("varies", "curvature", "batch", "cell")

    def increments(self, change: Tensor, own: Values) -> Family:
        """The distribution of the step towards failure while the mean path moves by `change`."""
        raise NotImplementedError

    def passed(self, change: Array, distance: Array, own: Values) -> Array:
        """The chance of having come `distance` by the time the mean path has moved by `change`."""
        raise NotImplementedError

    def usual_effects(self) -> tuple[str, ...]:
        return ("time_scale",)

    @property
    def estimates_start(self) -> bool:
        """A unit that sets out from its own reading leaves a batch's start nothing to explain."""
        return self.initial == "estimate"

    def can_vary(self) -> list[str]:
        return ["time_scale", *self.path_shape.typical(1.0), "volatility"]

    def known(self) -> dict[str, float]:
        if self.initial != "per_unit" or not self.initial_values:
            return super().known()
        return super().known() | {"initial": float(np.median(self.initial_values))}

    def noise_parameters(self, scales: Scales) -> list[Parameter]:
        size = np.sqrt(scales.change)
        volatility = Parameter("volatility", priors.HalfNormal(size), size / 10)
        return [volatility, *super().noise_parameters(scales)]

    def varying_initial(self, data: Data) -> str:
        if not data_summary.at_time_zero(data).size:
            return "estimate"
        return super().varying_initial(data) if self.noise else "per_unit"

    def with_defaults(self, data: Data) -> Spec:
        starts = _starts(data)
        if self.initial == "estimate" and not self.noise and not np.isnan(starts).all():
            raise InputError(
                "Without reading noise, a unit's reading at time zero is its exact start. Set "
                "`initial` to 'per_unit' or to a number."
            )
        if self.initial != "per_unit" or self.initial_values:
            return super().with_defaults(data)
        if np.isnan(starts).any():
            raise InputError(
                f"With initial='per_unit', kind {self.kind} needs each unit's reading at time "
                f"zero, and units {some(data.labels[np.isnan(starts)])} have none."
            )
        return replace(self, initial_values=tuple(np.sort(starts).tolist())).with_defaults(data)

    def for_simulation(self, parameters: dict[str, float], rows: Data) -> Spec:
        if self.initial == "per_unit" and not self.initial_values:
            raise InputError("To simulate a process with initial='per_unit', give initial_values.")
        return super().for_simulation(parameters, rows)

    @property
    def starts_from_reading(self) -> bool:
        return not self.noise or self.initial == "per_unit"

    @property
    def time_zero_counts(self) -> bool:
        return not self.starts_from_reading and super().time_zero_counts

    def usable(self, data: Data) -> tuple[Array, list[str]]:
        if data.censored.any():
            raise InputError(f"Kind {self.kind} cannot use censored readings. Use kind 'path'.")
        rows = np.flatnonzero(data.measured)
        repeated = rows[1:][(np.diff(data.unit[rows]) == 0) & (np.diff(data.time[rows]) == 0)]
        if repeated.size and not self.noise:
            raise InputError(
                f"In kind {self.kind} readings are exact, but {data.describe_row(repeated[0])} has "
                "more than one. Use kind 'path', or 'diffusion' with noise='normal'."
            )
        if self.starts_from_reading:
            return data.measured & (data.time > 0), []
        return super().usable(data)

    def observations(self, data: Data, use: Array) -> Observations:
        starts = _starts(data)
        return replace(
            super().observations(data, use).in_order(),
            start=np.nan_to_num(starts),
            started=~np.isnan(starts) & self.starts_from_reading,
        )

    def unit_start(self, xp: Backend, obs: Observations, p: Values) -> Tensor:
        """Each unit's reading at time zero, or the initial value if it has none."""
        initial = p["initial"]
        if predictor := self.predictors.each.get("initial"):
            initial = predictor.moved(xp, initial, self.shift(xp, obs, p, "initial"))
        return xp.where(xp.rows(obs.started), xp.rows(obs.start), initial)

    def by_unit(self, xp: Backend, obs: Observations, p: Values, effects: Vector) -> Values:
        own = dict(super().by_unit(xp, obs, p, effects))
        if self.initial == "per_unit":
            own["initial"] = self.unit_start(xp, obs, p)
        return own

    def mean_change(self, xp: Backend, obs: Observations, path: Values) -> Tensor:
        """How far the mean path moves between a unit's previous reading and each reading."""
        before = obs.at_previous(xp, path["mean"], path["initial"])
        return xp.maximum(self.sign * (path["mean"] - before), 1e-30)

    def previous_reading(self, xp: Backend, obs: Observations, p: Values) -> Tensor:
        start = xp.take(self.unit_start(xp, obs, p), obs.unit)
        return obs.at_previous(xp, xp.rows(obs.value), start)

    def state(
        self, rng: np.random.Generator, obs: Observations, p: Values, effects: Vector
    ) -> Array:
        """Each unit's true level at its last reading."""
        return obs.at_last(NUMPY.rows(obs.value), self.unit_start(NUMPY, obs, p))

    def sample(
        self,
        rng: np.random.Generator,
        obs: Observations,
        p: Values,
        effects: Vector,
        history: Observations | None = None,
    ) -> Array:
        path = self.path(NUMPY, obs, p, effects)
        size = (len(obs.unit), 1, draw_count(p, effects))
        steps = self.increments(self.mean_change(NUMPY, obs, path), path).draw(rng, size)
        steps *= NUMPY.rows(obs.log_time > LOG_ZERO)
        start = path["initial"]
        if history is not None:
            known = history.at_last(history.rows, -1)[obs.unit]
            steps *= NUMPY.rows(obs.rows > known)
            start = self.state(rng, history, p, effects)[obs.unit]
        total = np.cumsum(steps, axis=0)
        level = start + self.sign * (total - (total - steps)[obs.bounds[obs.unit]])
        return level + p["noise"] * rng.standard_normal(size) if self.noise else level

    def _change_from(self, start: Tensor, mean: Array, own: Values) -> Array:
        """The mean change of a unit that set out from `start`, when the mean path is at `mean`."""
        stretch = start / own["initial"] if self.path_shape.relative else 1.0
        return self.sign * (mean - own["initial"]) * stretch

    def reading_about(self, rng: np.random.Generator, mean: Array, own: Values) -> Array:
        start = own["initial"]
        if self.initial == "per_unit" and self.initial_values:
            start = rng.choice(self.initial_values, mean.shape[-1])
        change = np.maximum(self._change_from(start, mean, own), 1e-30)
        level = start + self.sign * self.increments(change, own).draw(rng, mean.shape)
        return level + own.get("noise", 0.0) * rng.standard_normal(mean.shape)

    def life_at_reference(
        self, p: Values, threshold: Threshold, **options: Any
    ) -> LifeDistribution:
        refuse_options(self, options)
        starts = self.initial_values if self.initial == "per_unit" else None

        def from_start(mean: Array, own: Values, start: Tensor) -> Array:
            distance = self.sign * (threshold.level(start) - start)
            change = self._change_from(start, mean, own)
            span = np.abs(distance) + 1e-300
            passed = self.passed(np.clip(change, 1e-30 * span, 1e8 * span), span, own)
            return np.where(distance > 0, passed, 1.0)

        def grouped(groups: int | None) -> ShareFailed:
            if not starts:
                return lambda mean, own: from_start(mean, own, own["initial"])
            parts = _summary_of(np.array(starts), groups)
            return lambda mean, own: sum(
                (w * from_start(mean, own, each) for each, w in parts), np.zeros(1)
            )

        # Many starting values are slow to sum over, so a few that stand for them are tried first.
        groups, error = None, 0.0
        if fewer := [(n, None) for n in _GROUPS_OF_STARTS if 2 * n < len(starts or ())]:
            grid = Grid(time_scale=0.9 if "time_scale" in self.field_population.names else None)
            groups, error = coarsest_accurate(
                lambda n, values: life_on(grid, self, values, threshold, grouped(n)),
                [*fewer, (None, None)],
                p,
            )
        life = mixed_life(self, p, threshold, grouped(groups))
        life.error = max(life.error, error)
        if self.sign < 0:
            life.no_mean = self.path_shape.slow_at_limit(p)
            life.why_no_mean = SLOW_AT_LIMIT
        return life

    def log_failure_age(
        self,
        rng: np.random.Generator,
        obs: Observations,
        p: Values,
        effects: Vector,
        threshold: Threshold,
    ) -> Array:
        own = self.latest(obs, p, effects)
        size = (obs.n_units, 1, draw_count(p, effects))
        level = threshold.level(own["initial"])
        distance = np.broadcast_to(self.sign * (level - self.state(rng, obs, p, effects)), size)
        failed = distance <= 0
        if not self.noise:
            beyond = self.sign * (NUMPY.rows(obs.value) - NUMPY.take(level, obs.unit)) >= 0
            failed = failed | (obs.sum_by_unit(beyond.astype(float)) > 0)
        span = np.abs(distance).ravel() + 1e-100
        uniform = rng.random(size).ravel()
        flat = {name: np.broadcast_to(value, size).ravel() for name, value in own.items()}

        def excess(log_change: Array, which: Array) -> Array:
            these = {name: value[which] for name, value in flat.items()}
            return self.passed(np.exp(log_change), span[which], these) - uniform[which]

        with np.errstate(all="ignore"):
            change = np.exp(solve_rising(excess, np.log(span))).reshape(size)
        now = own["mean"]
        return np.where(failed, -np.inf, self.path_shape.log_age_at(now + self.sign * change, own))


SLOW_AT_LIMIT = (
    "This shape nears zero so slowly that the few units which fail late have no mean life. "
    "Quote a B-life."
)


def _starts(data: Data) -> Array:
    """Each unit's mean reading at time zero; NaN if it has none."""
    rows = data.measured & (data.time == 0)
    counts = np.bincount(data.unit[rows], minlength=data.n_series)
    totals = np.bincount(data.unit[rows], data.value[rows], data.n_series)
    return np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)


def _summary_of(starts: Array, groups: int | None) -> list[tuple[float, float]]:
    """Weighted values that keep the mean and variance of the starts in each of some equal ranges.

    With no number of `groups`, every start stands for itself.
    """
    if groups is None:
        values, counts = np.unique(starts, return_counts=True)
        return list(zip(values, counts / len(starts), strict=True))
    group = np.digitize(starts, np.linspace(starts.min(), starts.max(), groups + 1)[1:-1])
    return [
        (each.mean() + way * each.std(), len(each) / len(starts) / 2)
        for each in (starts[group == k] for k in np.unique(group))
        for way in (-1, 1)
    ]
