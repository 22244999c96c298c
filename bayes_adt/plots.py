"""Matplotlib plots, as `adt.plots`. Each takes `ax` and returns it.

Examples
--------
>>> import bayes_adt as adt
>>> adt.plots.paths(adt.example("nelson").data, threshold=2).get_ylabel()
'kilovolts'
"""

from bayes_adt.report.ageing_plots import activation_energy as activation_energy
from bayes_adt.report.ageing_plots import master_curve as master_curve
from bayes_adt.report.captions import CAPTIONS
from bayes_adt.report.check_plots import prior_posterior as prior_posterior
from bayes_adt.report.check_plots import residuals as residuals
from bayes_adt.report.check_plots import variance_ratio as variance_ratio
from bayes_adt.report.decision_plots import backtest as backtest
from bayes_adt.report.decision_plots import budget as budget
from bayes_adt.report.decision_plots import comparison as comparison
from bayes_adt.report.decision_plots import demonstration as demonstration
from bayes_adt.report.decision_plots import requirement as requirement
from bayes_adt.report.decision_plots import stopping as stopping
from bayes_adt.report.failure_plots import by_cause as by_cause
from bayes_adt.report.failure_plots import failure_times as failure_times
from bayes_adt.report.failure_plots import returns_so_far as returns_so_far
from bayes_adt.report.field_plots import damage as damage
from bayes_adt.report.field_plots import damage_over_time as damage_over_time
from bayes_adt.report.field_plots import failed_by_year as failed_by_year
from bayes_adt.report.fit_plots import extrapolation as extrapolation
from bayes_adt.report.fit_plots import paths as paths
from bayes_adt.report.fit_plots import prediction as prediction
from bayes_adt.report.life_plots import hazard as hazard
from bayes_adt.report.life_plots import intervals as intervals
from bayes_adt.report.life_plots import life_stress as life_stress
from bayes_adt.report.life_plots import probability as probability
from bayes_adt.report.life_plots import reliability as reliability
from bayes_adt.report.life_plots import remaining_life as remaining_life
from bayes_adt.report.life_plots import sources as sources
from bayes_adt.report.standard_plots import q1e as q1e
from bayes_adt.report.standard_plots import temperature_log as temperature_log
from bayes_adt.report.standard_plots import thermal_ageing as thermal_ageing
from bayes_adt.report.standard_plots import thermal_endurance as thermal_endurance
from bayes_adt.report.standard_plots import tm21 as tm21

__all__ = list(CAPTIONS)
