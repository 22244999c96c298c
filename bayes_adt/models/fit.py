"""`Fit`: a model, its data, and what a method learnt from them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_adt.backend import NUMPY, Array, Values
from bayes_adt.data.dataset import Data
from bayes_adt.display import Block, Shown, figure, intervals, warning_lines
from bayes_adt.engines.compat import inference_data
from bayes_adt.engines.marginal import effects_given
from bayes_adt.errors import NOT_CONVERGED, warn, whole
from bayes_adt.intervals import (
    Bootstrap,
    Delta,
    Estimate,
    Intervals,
    Posterior,
    quantiles,
    tails,
)
from bayes_adt.results import prediction
from bayes_adt.results.influence import decisive_priors
from bayes_adt.results.life import Life, table
from bayes_adt.spec.base import Model, draw_count
from bayes_adt.spec.life.distributions import InUse, LifeDistribution, pick
from bayes_adt.spec.life.failure import Target, Threshold, Use
from bayes_adt.spec.problem import Problem, clock
from bayes_adt.spec.simulation import labelled_readings, new_readings

if TYPE_CHECKING:
    import xarray as xr

    from bayes_adt.results.checks.findings import Checks

_FEW_UNITS = 20
_ABSURD = 1e6
MIN_ESS = 400
"""The effective draws that the ends of a 95 % interval need."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Shown):
    """The result of a model's `fit`. Every method's fit answers the same calls.

    Attributes
    ----------
    method
        "bayes", "laplace", "mle" or "two_stage".
    random_seed
        The seed that was used, whether or not you chose it.
    diagnostics
        The method's own checks, such as `max_rhat`, `min_ess` and `divergences`.
    log_likelihood
        For "mle": on the scale of the readings, with the unit effects integrated out.
    """

    method: str
    random_seed: int
    diagnostics: Mapping[str, Any]
    log_likelihood: float | None = None
    problem: Problem
    points: Values
    intervals: Intervals
    messages: tuple[str, ...] = ()
    sampled_effects: Array | None = None
    sample_stats: Mapping[str, Array] = field(default_factory=dict)

    @property
    def model(self) -> Model:
        """The model, with every choice that followed from the data filled in."""
        return self.problem.model

    @property
    def data(self) -> Data:
        return self.problem.data

    @property
    def converged(self) -> bool:
        return not any(message.startswith(NOT_CONVERGED) for message in self.messages)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Everything that qualifies this fit."""
        slowed = [
            f"Stress seems to slow the degradation: {name} is {figure(self.estimates[name])}. "
            "Check the stress column and its link before extrapolating."
            for name in self.model.law.coefficients[: len(self.model.stress)]
            if self.estimates.get(name, 0) < 0
        ]
        units = self.problem.observations.n_units
        few = (
            f"With only {units} units, classical intervals are too narrow: in simulations of 15, "
            "those meant to cover 95 % covered about 90 %. Prefer the Bayesian ones."
        )
        return (
            *self.messages,
            *self.problem.warnings,
            *slowed,
            *[few] * (units < _FEW_UNITS and not self.bayesian),
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """The choices that were taken from the data."""
        return (*self.problem.notes, *self.problem.usable[1])

    @property
    def priors(self) -> pd.DataFrame:
        """Each prior, and whether it is a default. Classical fits have none."""
        return self.problem.space.priors()[: None if self.bayesian else 0]

    @property
    def bayesian(self) -> bool:
        return isinstance(self.intervals, Posterior)

    @cached_property
    def estimates(self) -> dict[str, float]:
        """The estimate of each free parameter, as `simulate` takes them."""
        values = {name: self.points[name] for name in self.problem.space.names}
        return {n: float(np.median(v) if self.bayesian else v[0]) for n, v in values.items()}

    def summary(self, *, ci_prob: float = 0.95) -> pd.DataFrame:
        """The population parameters: estimate, lower and upper."""
        estimates = {
            each.name: self.intervals.estimate(self.points[each.name], ci_prob, each.scale)
            for each in self.problem.space.free
        }
        return table(estimates, self.converged)

    def derived(self, *, ci_prob: float = 0.95) -> pd.DataFrame:
        """The same fit in the coefficients that the papers use."""
        estimates = {
            name: self.intervals.estimate(
                np.broadcast_to(values, draw_count(self.points)),
                ci_prob,
                "identity" if name.startswith("log_") else "log",
            )
            for name, values in self.model.derived(self.points).items()
        }
        return table(estimates, self.converged)

    def life(self, *, threshold: float | str, at: Use = None, **options: Any) -> Life:
        """The life of units in use.

        Parameters
        ----------
        threshold
            The reading at which a unit fails, or a share of its initial value such as "70%".
        at
            The use condition, as in `{"celsius": 20}`; or a profile that repeats, as in
            `[(8, {"celsius": 60}), (16, {"celsius": 20})]`, with durations in the data's time unit.
        **options
            `min_exponent`: leave units with a smaller exponent out of the population.
            `approximation` (diffusion only): "4.4", "5.4" or "5.5", from Tseng and Peng.
        """
        life = self.life_of(self.problem.threshold(threshold), at, **options)
        warn(life.warnings)
        return life

    def at_reference(self, threshold: Threshold, **options: Any) -> tuple["Fit", LifeDistribution]:
        """The life at the reference stress, and the fit whose parameter points it follows."""
        return self, self.model.life_at_reference(self.points, threshold, **options)

    def life_of(self, threshold: Threshold, at: Use, **options: Any) -> Life:
        source, reference = self.at_reference(threshold, **options)
        return source._life_from(reference, threshold, at)

    def _life_from(self, reference: LifeDistribution, threshold: Threshold, at: Use) -> Life:
        use = clock(self.model, self.points, at)

        def cautions(life: Life) -> list[str]:
            found = [*self.warnings, *self.problem.doubts(threshold, at)]
            ratio = life.estimate("B50").estimate / self.problem.scales.duration
            if _ABSURD < ratio < np.inf:
                found.append(
                    f"B50 is {figure(ratio, 2)} times the test's length, which no test can show. "
                    "Check the units of the threshold, the use condition and any given parameter."
                )
            if self.bayesian:
                answers = {name: life.values(name) for name in ("B50", "B10")}
                found += decisive_priors(self.problem.space, self.points, answers)
            return found

        return Life(
            method=self.method,
            threshold=threshold,
            at=at,
            converged=self.converged,
            distribution=InUse(reference, use),
            intervals=self.intervals,
            columns=self.data.columns,
            log_acceleration=lambda test: (
                clock(self.model, self.points, test).log_speed - use.log_speed
            ),
            _parameters=lambda ci_prob: self.summary(ci_prob=ci_prob),
            cautions=cautions,
        )

    def remaining_life(
        self,
        *,
        threshold: float | str,
        at: Use = None,
        data: Data | None = None,
        ci_prob: float = 0.95,
        random_seed: int | None = None,
    ) -> pd.DataFrame:
        """The time that each unit has left after its last reading, with a prediction interval.

        Parameters
        ----------
        at
            The condition or profile from now on. By default each unit stays at its last stress.
        data
            Readings and stresses of other units, such as one in the field. By default, the test's.
        """
        rng = np.random.default_rng(self.random_seed if random_seed is None else random_seed)
        units = self.data if data is None else data
        checked = self.problem.threshold(threshold)
        return self.flagged(prediction.remaining_life(self, checked, at, units, ci_prob, rng))

    def stress_for_life(
        self,
        required: float,
        *,
        threshold: float | str,
        target: str = "B50",
        stress: str | None = None,
        at: Mapping[str, float] | None = None,
        ci_prob: float = 0.95,
    ) -> Estimate:
        """The stress at which `target` equals `required`, such as a thermal index.

        With several stresses, `at` holds all but one. The lower end is the cautious one; minus
        infinity means that no stress is low enough.
        """
        warn(self.warnings)
        checked = self.problem.threshold(threshold)
        return prediction.stress_for_life(
            self, required, checked, Target.of(target), stress, at, ci_prob
        )

    def check(self, *, threshold: float | str | None = None, at: Use = None) -> "Checks":
        """Look for what could make the intervals wrong. With a threshold, extrapolation too."""
        from bayes_adt.results.checks.findings import check

        return check(
            self, None if threshold is None else self.life_of(self.problem.threshold(threshold), at)
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, its data and its model to one netCDF file, for `bayes_adt.load`."""
        from bayes_adt.results.storage.layout import save

        save(self, path)

    def parameter_draws(self, rng: np.random.Generator, size: int) -> Values:
        """Draws that carry the fit's uncertainty, whatever its method."""
        space, count = self.problem.space, draw_count(self.points)
        if isinstance(self.intervals, Delta):
            estimate = space.coordinates(self.points)[:, 0]
            draws = rng.multivariate_normal(
                estimate, self.intervals.covariance, size, method="eigh"
            )
            return space.values(draws.T)
        first = int(isinstance(self.intervals, Bootstrap))
        return pick(self.points, rng.choice(np.arange(first, count), size, size >= count))

    def _effects_given(self, rng: np.random.Generator, p: Values) -> Array:
        """Draws of the units' effects, with the axes (effect, unit, draw)."""
        return effects_given(self.model, self.problem.space, self.problem.observations, p, rng)

    @cached_property
    def _effects(self) -> Array:
        if self.sampled_effects is not None:
            return self.sampled_effects
        rng = np.random.default_rng(self.random_seed)
        return self._effects_given(
            rng, self.points if self.bayesian else self.parameter_draws(rng, 500)
        )

    def unit_effects(self, *, ci_prob: float = 0.95) -> pd.DataFrame:
        """Each unit's own parameters, at its own stress."""
        labels = self.model.unit_labels(self.data)
        named = self.model.population.natural(NUMPY, list(self._effects))
        rows = [quantiles(values, tails(ci_prob)).T for values in named.values()]
        frame = pd.DataFrame(
            np.vstack(rows) if rows else np.empty((0, 3)),
            index=pd.MultiIndex.from_product([named, labels], names=["parameter", "unit"]),
            columns=["estimate", "lower", "upper"],
        )
        return self.flagged(frame)

    def flagged(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame if self.converged else frame.assign(warning=NOT_CONVERGED)

    def posterior_predictive(
        self, *, draws: int = 500, new_units: bool = False, random_seed: int | None = None
    ) -> "xr.DataArray":
        """Simulate the test's readings again: of the same units, or of new ones like them."""
        rng = np.random.default_rng(random_seed)
        problem = self.problem
        p = self.parameter_draws(rng, whole("draws", draws))
        effects = None if new_units else list(self._effects_given(rng, p)[:, :, None])
        readings = labelled_readings(
            new_readings(self.model, p, problem.data, rng, effects), self.data
        )
        return readings if self.converged else readings.assign_attrs(warning=NOT_CONVERGED)

    def _groups(self) -> dict[str, "xr.Dataset"]:
        """The fit as ArviZ's groups."""
        import xarray as xr

        label = self.intervals.labelled
        posterior = {name: label(self.points[name], name) for name in self.problem.space.names}
        if self.bayesian:
            units = self.model.unit_labels(self.data).astype(str)
            for name, values in self.model.population.natural(NUMPY, list(self._effects)).items():
                posterior[f"unit_{name}"] = label(values.T, name, unit=units)
        observed = labelled_readings(self.data.value[:, None], self.data)[0, 0]
        groups = {
            "posterior": xr.Dataset(
                posterior, attrs={} if self.converged else {"warning": NOT_CONVERGED}
            ),
            "observed_data": observed.to_dataset(),
        }
        if self.sample_stats:
            stats = {
                name: label(values.ravel(), name) for name, values in self.sample_stats.items()
            }
            groups["sample_stats"] = xr.Dataset(stats)
        return groups

    @cached_property
    def idata(self) -> Any:
        """The draws in the container that the installed ArviZ works on."""
        return inference_data(self._groups())

    def status(self) -> str:
        shown = {k: v for k, v in self.diagnostics.items() if k in _SHOWN_DIAGNOSTICS}
        if self.log_likelihood is not None:
            shown["log_likelihood"] = self.log_likelihood
        details = ", ".join(_SHOWN_DIAGNOSTICS[key].format(value) for key, value in shown.items())
        state = "converged" if self.converged else NOT_CONVERGED
        return f"{self.method}: {state}" + (f" ({details})" if details else "")

    def blocks(self) -> list[Block]:
        parameters = intervals(self.summary()).to_frame(f"estimate [95 % {self.intervals.name}]")
        return [
            self.status(),
            *self.model.blocks(),
            self.data.blocks()[0],
            *self.notes,
            parameters.join(self.priors) if self.bayesian else parameters,
            *warning_lines(self.warnings),
        ]


_SHOWN_DIAGNOSTICS = {
    "max_rhat": "R-hat {:.3f}",
    "pareto_k": "Pareto k {:.2f}",
    "min_ess": "{:,.0f} effective draws",
    "divergences": "{} divergences",
    "resamples": "{} resamples",
    "log_likelihood": "log likelihood {:,.2f}",
}
