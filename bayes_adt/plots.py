"""Matplotlib plots, as `adt.plots`. Each takes `ax` and returns it.

Examples
--------
>>> import bayes_adt as adt
>>> adt.plots.paths(adt.example("nelson").data, threshold=2).get_ylabel()
'kilovolts'
"""

from bayes_adt.report.ageing_plots import activation_energy, master_curve
from bayes_adt.report.check_plots import prior_posterior, residuals, variance_ratio
from bayes_adt.report.decision_plots import backtest, budget, comparison, stopping
from bayes_adt.report.fit_plots import extrapolation, paths, prediction
from bayes_adt.report.life_plots import (
    hazard,
    intervals,
    life_stress,
    probability,
    reliability,
    remaining_life,
    sources,
)
from bayes_adt.report.standard_plots import (
    q1e,
    temperature_log,
    thermal_ageing,
    thermal_endurance,
    tm21,
)

__all__ = [
    "activation_energy",
    "backtest",
    "budget",
    "comparison",
    "extrapolation",
    "hazard",
    "intervals",
    "life_stress",
    "master_curve",
    "paths",
    "prediction",
    "prior_posterior",
    "probability",
    "q1e",
    "reliability",
    "remaining_life",
    "residuals",
    "sources",
    "stopping",
    "temperature_log",
    "thermal_ageing",
    "thermal_endurance",
    "tm21",
    "variance_ratio",
]
