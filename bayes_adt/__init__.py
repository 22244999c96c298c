"""Life at use conditions from accelerated degradation tests, Bayesian and classical.

Names load on first use, so that `import bayes_adt` and `bayes-adt --help` are instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayes_adt.errors import AdtWarning, ConvergenceWarning, InputError
from bayes_adt.version import __version__

if TYPE_CHECKING:
    from bayes_adt import priors
    from bayes_adt.checking.backtest import backtest
    from bayes_adt.checking.compare import compare
    from bayes_adt.checking.diffusion import crossing_times, variance_ratio
    from bayes_adt.data.dataset import Data
    from bayes_adt.data.plan import Cell, Plan
    from bayes_adt.data.read import read
    from bayes_adt.files.examples import example
    from bayes_adt.files.saved import load
    from bayes_adt.files.study import Study, read_study
    from bayes_adt.inference.fit import Fit
    from bayes_adt.life.answers import Life
    from bayes_adt.life.volterra import first_passage
    from bayes_adt.models.base import Model
    from bayes_adt.models.destructive import DestructiveModel
    from bayes_adt.models.diffusion import DiffusionModel
    from bayes_adt.models.gamma import GammaModel
    from bayes_adt.models.inverse_gaussian import InverseGaussianModel
    from bayes_adt.models.path import PathModel
    from bayes_adt.models.reciprocal_weibull import ReciprocalWeibullModel
    from bayes_adt.models.wiener import WienerModel
    from bayes_adt.planning.costs import Costs
    from bayes_adt.planning.limits import Limits
    from bayes_adt.planning.planner import Planner
    from bayes_adt.planning.three_point import three_point_plan
    from bayes_adt.report import plots
    from bayes_adt.shapes import CustomShape
    from bayes_adt.stopping.monitor import monitor
    from bayes_adt.stopping.rho import rho_rule
    from bayes_adt.stopping.rule import StoppingRule
    from bayes_adt.stress import Stress

_MODULES = {"plots": "report.plots", "priors": "priors"}
_HOMES = {
    "Cell": "data.plan",
    "Costs": "planning.costs",
    "CustomShape": "shapes",
    "Data": "data.dataset",
    "DestructiveModel": "models.destructive",
    "DiffusionModel": "models.diffusion",
    "Fit": "inference.fit",
    "GammaModel": "models.gamma",
    "InverseGaussianModel": "models.inverse_gaussian",
    "Life": "life.answers",
    "Limits": "planning.limits",
    "Model": "models.base",
    "PathModel": "models.path",
    "Plan": "data.plan",
    "Planner": "planning.planner",
    "ReciprocalWeibullModel": "models.reciprocal_weibull",
    "StoppingRule": "stopping.rule",
    "Stress": "stress",
    "Study": "files.study",
    "WienerModel": "models.wiener",
    "backtest": "checking.backtest",
    "compare": "checking.compare",
    "crossing_times": "checking.diffusion",
    "example": "files.examples",
    "first_passage": "life.volterra",
    "load": "files.saved",
    "monitor": "stopping.monitor",
    "read": "data.read",
    "read_study": "files.study",
    "rho_rule": "stopping.rho",
    "three_point_plan": "planning.three_point",
    "variance_ratio": "checking.diffusion",
}
__all__ = [
    "AdtWarning",
    "Cell",
    "ConvergenceWarning",
    "Costs",
    "CustomShape",
    "Data",
    "DestructiveModel",
    "DiffusionModel",
    "Fit",
    "GammaModel",
    "InputError",
    "InverseGaussianModel",
    "Life",
    "Limits",
    "Model",
    "PathModel",
    "Plan",
    "Planner",
    "ReciprocalWeibullModel",
    "StoppingRule",
    "Stress",
    "Study",
    "WienerModel",
    "__version__",
    "backtest",
    "compare",
    "crossing_times",
    "example",
    "first_passage",
    "load",
    "monitor",
    "plots",
    "priors",
    "read",
    "read_study",
    "rho_rule",
    "three_point_plan",
    "variance_ratio",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"bayes_adt.{_MODULES[name]}")
    if name in _HOMES:
        return getattr(import_module(f"bayes_adt.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'bayes_adt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
