"""`Model`: what every kind shares. A model is a specification and holds no data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_adt.backend import NUMPY, Array, Backend, Tensor, Values
from bayes_adt.data.dataset import Data
from bayes_adt.data.plan import Plan
from bayes_adt.display import exact
from bayes_adt.spec import first_look
from bayes_adt.spec.choices import Choices
from bayes_adt.spec.families import Family, Normal, reading_noise
from bayes_adt.spec.life.distributions import LifeDistribution
from bayes_adt.spec.life.failure import Threshold
from bayes_adt.spec.observations import Observations
from bayes_adt.spec.population import Vector, affine

if TYPE_CHECKING:
    import xarray as xr

    from bayes_adt.models.fit import Fit


@dataclass(frozen=True, repr=False)
class Model(Choices):
    """The options that every kind of model takes.

    Parameters
    ----------
    shape
        The mean path: "weibull_exponential", "hyperbolic", "exponential", "linear", "power",
        "saturating", "paris" or a `CustomShape`.
    stress
        For each stress column, its link ("arrhenius", "eyring", "power", "exponential") or a
        `Stress`. Temperatures are in °C unless a `Stress` says otherwise.
    interactions
        Pairs of stresses whose effects multiply.
    noise
        The distribution of a reading about the path: "normal", "lognormal" or "student_t".
    initial
        The reading at time zero: a number, "estimate" (one for all units) or "per_unit".
        By default it follows from the data.
    direction
        "falling" or "rising". By default it follows from the data.
    unit_effects
        True for the kind's usual effects, False for none, or the parameters that differ by unit.
    fixed
        Parameters whose value is known.
    priors
        Priors from `bayes_adt.priors`, by parameter name.
    reference
        The stress at which `time_scale` is stated. By default, the middle of the tested levels.
    """

    # What a user calls. These are doors to the layers above, which do the work.

    def fit(
        self,
        data: Data,
        *,
        method: str = "bayes",
        random_seed: int | None = None,
        progressbar: bool = True,
        **options: Any,
    ) -> "Fit":
        """Fit the model to `data`.

        Parameters
        ----------
        method
            "bayes" (NUTS), "laplace" (the fast posterior), "auto" (the fast posterior, or NUTS
            where it cannot be trusted), "mle" or "two_stage".
        random_seed
            Makes the result repeatable.
        **options
            For "bayes": `draws`, `tune`, `chains`, `cores`, `target_accept`.
            For "laplace": `draws`, `start` (an earlier fit). "auto" takes those of both.
            For "mle" and "two_stage": `bootstrap` (a number of resamples, in place of the delta
            method); for "mle" also `cores` and `client` (Dask); for "two_stage" also
            `distribution` ("lognormal" or "weibull").
        """
        from bayes_adt.engines.methods import fit

        return fit(self, data, method, random_seed, progressbar, options)

    def to_pymc(self, data: Data) -> Any:
        """This model on `data` as a plain `pymc.Model`, to inspect, sample or extend."""
        from bayes_adt.engines.methods import to_pymc

        return to_pymc(self, data)

    def simulate(
        self,
        parameters: Mapping[str, float],
        design: Plan | Data | pd.DataFrame,
        *,
        random_seed: int | None = None,
    ) -> Data:
        """Simulate a test of new units.

        Parameters
        ----------
        parameters
            The population parameters, named as in a fit's summary. Correlations left out are 0.
        design
            A `Plan`; `Data`, whose layout is copied; or a DataFrame with the columns "unit",
            "time" and one for each stress.
        """
        from bayes_adt.spec.simulation import simulate

        return simulate(self, parameters, design, np.random.default_rng(random_seed))

    def prior_predictive(
        self, data: Data, *, draws: int = 500, random_seed: int | None = None
    ) -> "xr.Dataset":
        """Parameters drawn from the priors, and readings simulated from them on `data`'s layout."""
        from bayes_adt.spec.simulation import prior_predictive

        return prior_predictive(self, data, draws, np.random.default_rng(random_seed))

    # The model's view of the data.

    def varying_initial(self, data: Data) -> str:
        """The default for `initial` when it is not one known number."""
        baseline = first_look.at_time_zero(data)
        only_noise = baseline.size > 1 and baseline.std() < 1.5 * first_look.roughness(data)
        return "estimate" if only_noise else "per_unit"

    def settled(self, data: Data) -> "Model":
        """Check that the data suit this kind, and take from them whatever else it needs."""
        return self

    def settled_for(self, parameters: dict[str, float], rows: Data) -> "Model":
        """The same, for a simulation from `parameters` on the layout `rows`."""
        return self

    def usable(self, data: Data) -> tuple[Array, list[str]]:
        """Which rows enter the likelihood, and notes on the readings that do not."""
        baseline = first_look.at_time_zero(data)
        if not (baseline.size and np.all(baseline == self.initial)):
            return data.measured, []
        return data.measured & ((data.time > 0) | (data.censored != 0)), [
            f"The {baseline.size:,} readings at time zero all equal {exact(baseline[0])}, so they "
            "set the initial value and do not count as evidence about the noise."
        ]

    @property
    def time_zero_counts(self) -> bool:
        """Whether a planned reading at time zero would enter the likelihood."""
        return not (self.has_paths and isinstance(self.initial, float))

    @property
    def uses_batches(self) -> bool:
        """Whether a batch column has been taken into account, if only by the user's refusal."""
        return False

    def without_batches(self) -> "Model":
        """The model of a test that has no batches, as a plan has none."""
        return self

    def observations(self, data: Data, use: Array) -> Observations:
        return Observations.of(data, self.law, use)

    def unit_labels(self, data: Data) -> Array:
        return data.labels

    # The formulas.

    def effects_from(self, xp: Backend, obs: Observations, p: Values, z: Vector) -> Vector:
        """Unit effects from standard ones."""
        population = self.population
        centres = population.centres(xp, p, obs.log_slowing(xp, self.law, p))
        return affine(centres, population.factor(xp, p), z)

    def by_unit(self, xp: Backend, obs: Observations, p: Values, effects: Vector) -> Values:
        """Each unit's own parameters. The time scale is given by its log, "log_time_scale"."""
        named = dict(zip(self.population.effects, effects, strict=True))
        if (log_scale := named.get("time_scale")) is None:
            log_scale = xp.log(p["time_scale"]) + obs.log_slowing(xp, self.law, p)
        own = self.population.natural(xp, effects)
        return {**{n: v for n, v in own.items() if n != "time_scale"}, "log_time_scale": log_scale}

    def path(self, xp: Backend, obs: Observations, p: Values, effects: Vector) -> Values:
        """The parameters at each reading, with the path's value there as "mean"."""
        own = self.by_unit(xp, obs, p, effects)
        at = {**p, **{name: xp.take(value, obs.unit) for name, value in own.items()}}
        log_age = obs.log_exposure(xp, self.law, p) - at["log_time_scale"]
        return {**at, "mean": self.path_shape.mean(xp, log_age, at)}

    def observed(self, obs: Observations) -> Array:
        """The values that `_family` describes."""
        return obs.value

    def family(self, xp: Backend, obs: Observations, p: Values, effects: Vector) -> Family:
        """The distribution of each observed value, given the effects and earlier readings."""
        return reading_noise(xp, str(self.noise), self.path(xp, obs, p, effects)["mean"], p)

    def log_likelihood(self, obs: Observations, p: Values, effects: Vector) -> Array:
        """The log likelihood of each unit, given its effects."""
        family = self.family(NUMPY, obs, p, effects)
        y = NUMPY.rows(self.observed(obs))
        each = family.log_density(y)
        if obs.censored is not None and isinstance(family, Normal):
            side = NUMPY.rows(obs.censored)
            each = np.where(side == 0, each, family.log_tail(y, side))
        total = obs.sum_by_unit(each)
        if obs.scatter is not None:
            total = total - NUMPY.rows(obs.sum_by_unit(obs.scatter)) / (2 * p["noise"] ** 2)
        return total

    def sample(
        self,
        rng: np.random.Generator,
        obs: Observations,
        p: Values,
        effects: Vector,
        history: Observations | None = None,
    ) -> Array:
        """Simulate the readings of `obs`, carrying on from those of `history`."""
        family = self.family(NUMPY, obs, p, effects)
        return family.draw(rng, (len(obs.unit), 1, draw_count(p, effects)))

    def life_at_reference(
        self, p: Values, threshold: Threshold, **options: Any
    ) -> LifeDistribution:
        """The life distribution at the reference stress."""
        raise NotImplementedError

    def log_failure_age(
        self,
        rng: np.random.Generator,
        obs: Observations,
        p: Values,
        effects: Vector,
        threshold: Threshold,
    ) -> Array:
        """Draw the log age at which each unit fails, given its readings."""
        own = {**p, **self.by_unit(NUMPY, obs, p, effects)}
        return self.path_shape.log_age_at(threshold.level(own["initial"]), own)

    def derived(self, p: Values) -> dict[str, Tensor]:
        """The papers' coefficients: the rate of t^exponent, and its log's law in raw stress."""
        exponent = p.get("exponent", 1.0)
        scale = p.get("path_scale", 1.0)
        log_rate = np.log(scale) - exponent * np.log(p["time_scale"])
        derived = {"rate": np.exp(log_rate)}
        if self.stress:
            intercept, slopes = self.law.in_raw_stress(p)
            derived["log_rate_intercept"] = log_rate - exponent * intercept
            derived |= {f"log_rate_slope[{name}]": -exponent * b for name, b in slopes.items()}
        return derived


def draw_count(p: Values, effects: Sequence[Tensor] = ()) -> int:
    """How many draws the parameters and effects hold."""
    return max(np.shape(value)[-1] if np.ndim(value) else 1 for value in (*p.values(), *effects))
