"""`Model`: what users do with every kind. A model is a specification and holds no data."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_adt.data.dataset import Data
from bayes_adt.data.plan import Plan
from bayes_adt.engines.methods import to_pymc
from bayes_adt.likelihoods.simulation import complete, layout, prior_predictive, simulated
from bayes_adt.models.fit import Fit, fit_quietly
from bayes_adt.parallel import seed_of
from bayes_adt.structure.base import Spec
from bayes_adt.warning import warn

if TYPE_CHECKING:
    import xarray as xr


class Model(Spec):
    """The options that every kind of model takes.

    Parameters
    ----------
    shape
        The mean path: "weibull_exponential", "hyperbolic", "exponential", "linear", "power",
        "saturating", "paris", "nth_order", "logarithmic", "flexible" or a `CustomShape`.
    stress
        For each stress column, its link ("arrhenius", "eyring", "power", "exponential") or a
        `Stress`. Temperatures are in °C unless a `Stress` says otherwise.
    interactions
        Pairs of stresses whose effects multiply.
    noise
        The distribution of a reading about the path: "normal", "lognormal", "student_t", or
        "proportional", which grows with the change so far.
    initial
        The reading at time zero: a number, "estimate" (one for all units) or "per_unit".
        By default it follows from the data.
    direction
        "falling" or "rising". By default it follows from the data.
    unit_effects
        True for the kind's usual effects, False for none, or the parameters that differ by unit.
    fixed
        Parameters whose value is known. An activation energy is in eV, or as in "67.5 kJ/mol".
    priors
        Priors from `bayes_adt.priors`, by parameter name.
    reference
        The stress at which `time_scale` is stated. By default, the middle of the tested levels.
    varies
        For a parameter, the stresses or categorical factors that it depends on, as in
        `{"exponent": ["mA"], "time_scale": ["supplier"]}`.
    group_effects
        Any of "batch", "cell" (each oven is a little off) and "inspection" (so is the gauge each
        day). By default "batch" if the data have batches. Only batches are part of a life.
    early_change
        Whether there is a quick, bounded drop or rise beside the lasting wear.
    autocorrelation
        Whether a unit's reading errors are AR(1) in time.
    curvature
        The stresses against which the line of life may bend.
    factor_levels
        Each factor's levels, with the reference first. By default those of the data, sorted.
    sudden_failures
        If the data mark units as failed: the `LifeTestModel` of that cause, as "robust", "weibull"
        or "lognormal". False counts wear alone.
    """

    def fit(
        self,
        data: Data,
        *,
        method: str = "bayes",
        random_seed: int | None = None,
        progressbar: bool = True,
        **options: Any,
    ) -> Fit:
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
        fit = fit_quietly(self, data, method, seed_of(random_seed), progressbar, **options)
        warn(fit.warnings)
        return fit

    def to_pymc(self, data: Data) -> Any:
        """This model on `data` as a plain `pymc.Model`, to inspect, sample or extend."""
        return to_pymc(self, data)

    def simulate(
        self,
        parameters: Mapping[str, Any],
        design: Plan | Data | pd.DataFrame,
        *,
        random_seed: int | None = None,
    ) -> Data:
        """Simulate a test of new units.

        Parameters
        ----------
        parameters
            The population parameters, named as in a fit's summary. Correlations left out are 0.
            An activation energy is in eV, or as in "67.5 kJ/mol".
        design
            A `Plan`; `Data`, whose layout is copied; or a DataFrame with the columns "unit",
            "time" and one for each stress.
        """
        rows = layout(self, design)
        model, values = complete(self, parameters, rows)
        return simulated(model, values, rows, np.random.default_rng(random_seed))

    def prior_predictive(
        self, data: Data, *, draws: int = 500, random_seed: int | None = None
    ) -> "xr.Dataset":
        """Parameters drawn from the priors, and readings simulated from them on `data`'s layout."""
        return prior_predictive(self, data, draws, np.random.default_rng(random_seed))
