"""Simulated tests: from given parameters, or from the priors."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_adt.backend import NUMPY, Array, Values
from bayes_adt.curves import spline
from bayes_adt.data.dataset import Data
from bayes_adt.data.plan import Plan
from bayes_adt.errors import InputError, one_of, some, whole
from bayes_adt.likelihoods.life_test import LifeTestSpec
from bayes_adt.parameters.groups import regrouped
from bayes_adt.parameters.population import Vector
from bayes_adt.parameters.tested_levels import aged_levels
from bayes_adt.problems.defaults import with_lag, with_reference
from bayes_adt.problems.problem import Problem
from bayes_adt.readers.read import read
from bayes_adt.structure.base import Spec, draw_count
from bayes_adt.structure.data_summary import Scales

if TYPE_CHECKING:
    import xarray as xr

SIMULATED = "These readings are simulated."


def layout(model: Spec, design: Plan | Data | pd.DataFrame) -> Data:
    """The rows of a design. A row with a missing value is not to be read."""
    if isinstance(design, Data):
        return design
    if isinstance(design, Plan):
        rows = model.measurement.applied_to(design).to_data()
    elif isinstance(design, pd.DataFrame):
        one_of("design column", "time", design.columns)
        rows = read(
            design.assign(value=0.0),
            time="time",
            value="value",
            unit=None if model.measurement.destructive else "unit",
            stress=list(model.stress),
            factors=model.factors,
            batch="batch" if "batch" in design else None,
            step_stress=True,
        )
    else:
        raise InputError(f"A design is a Plan, Data or a DataFrame, not {type(design).__name__}.")
    # Every row is to be read, and holds its unit's start for a process that needs one.
    starts = getattr(model, "initial_values", None) or [0.0]
    return replace(rows, value=np.resize(starts, rows.n_series)[rows.unit])


def complete(model: Spec, parameters: Mapping[str, Any], rows: Data) -> tuple[Spec, Values]:
    """Settle the model's open choices from `parameters`, and check that none is missing."""
    given = dict(parameters)
    if model.shape == "flexible" and (model.direction == "rising" or model.initial == 0):
        model = replace(model, shape="flexible_power")
    if model.initial is None:
        initial: float | str = 1.0 if model.path_shape.relative else 0.0
        if "initial" in given:
            initial = "estimate"
        if "initial_sd" in given and not (model.measurement.destructive and "initial" in given):
            initial = "per_unit"
        model = replace(model, initial=initial)
    model = with_lag(with_reference(model, rows), rows).for_simulation(given, rows)
    model = model.with_parameters(given)
    if not model.knows_its_test:
        model = model.tested_at(aged_levels(model.law, rows))
    if model.direction is None:
        model = replace(model, direction="rising" if model.sign > 0 else "falling")
    supports = model.supports()
    if isinstance(model.initial, float) and given.get("initial") == model.initial:
        del given["initial"]
    terms = model.predictors.terms
    optional = [term.coefficient for term in terms if term.coefficient.startswith("early_time")]
    optional += [term.coefficient for term in terms if term.sort == "error"]
    values = dict.fromkeys([*model.population.correlations.values(), *optional, *spline.NAMES], 0.0)
    values = {name: value for name, value in values.items() if name in supports}
    scales = {term.scale for term in terms}
    values |= {each.name: each.start for each in model.parameters(Scales()) if each.name in scales}
    values |= model.constants | model.known() | model.checked_values(given, supports)
    if missing := [name for name in supports if name not in values]:
        raise InputError(f"No value is given for {some(missing, 10)}.")
    return model, values


def new_readings(
    model: Spec, p: Values, rows: Data, rng: np.random.Generator, effects: Vector | None = None
) -> Array:
    """Readings, one column a draw of `p`: of a new test, unless the unit `effects` are given."""
    model.measurement.require_readings("A predictive simulation")
    obs = model.observations(rows, rows.measured)
    size = draw_count(p)
    if effects is None:
        p = regrouped(model.groups, p, {}, rows, size, rng)
        z = model.population.draw(rng, (obs.n_units, 1, size))
        effects = model.effects_from(NUMPY, obs, p, z)
    values = np.full((len(rows.time), size), np.nan)
    with np.errstate(over="ignore", divide="ignore"):
        values[obs.rows] = model.sample(rng, obs, p, effects)[:, 0]
    if isinstance(model.initial, float) and not model.time_zero_counts:
        values[rows.measured & (rows.time == 0)] = model.initial
    return values


def simulated(
    model: Spec, p: Values, rows: Data, rng: np.random.Generator, effects: Vector | None = None
) -> Data:
    """One simulated test on the layout of `rows`, with the same detection limits."""
    if isinstance(model, LifeTestSpec):
        model.for_simulation({}, rows)
        p = regrouped(model.groups, p, {}, rows, 1, rng)
        return replace(model.outcomes_of(rows, p, rng), notes=("These failures are simulated.",))
    values = new_readings(model, p, rows, rng, effects)[:, 0]
    censored = np.zeros(len(values), int)
    for side in (-1, 1):
        if (limits := rows.value[rows.censored == side]).size:
            limit = np.where(rows.censored == side, rows.value, np.median(limits))
            beyond = side * (values - limit) > 0
            values = np.where(beyond, limit, values)
            censored = np.where(beyond, side, censored)
    return replace(
        rows, value=values, censored=censored, notes=(SIMULATED,), deaths=None, failed=()
    )


def labelled_readings(values: Array, data: Data) -> "xr.DataArray":
    """Simulated readings, one column a draw, with the axes (chain, draw, reading)."""
    import xarray as xr

    rows = data.measured
    coords = {"unit": data.labels[data.unit[rows]].astype(str), "time": data.time[rows]}
    return xr.DataArray(
        values[rows].T[None],
        dims=("chain", "draw", "reading"),
        coords={name: ("reading", column) for name, column in coords.items()},
        name="readings",
    )


def prior_predictive(model: Spec, data: Data, draws: int, rng: np.random.Generator) -> "xr.Dataset":
    problem = Problem.of(model, data)
    p = problem.space.draw_prior(rng, whole("draws", draws))
    readings = labelled_readings(new_readings(problem.model, p, data, rng), data)
    drawn = {name: (("chain", "draw"), p[name][None]) for name in problem.space.names}
    return readings.to_dataset().assign(drawn)
