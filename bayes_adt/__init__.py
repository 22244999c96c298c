"""Life at use conditions from accelerated degradation tests, Bayesian and classical.

Names load on first use, so that `import bayes_adt` and `bayes-adt --help` are instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayes_adt.errors import AdtWarning, ConvergenceWarning, InputError
from bayes_adt.version import __version__

if TYPE_CHECKING:
    from bayes_adt import priors, standards
    from bayes_adt.checking.backtest import backtest
    from bayes_adt.checking.compare import compare
    from bayes_adt.checking.diffusion import crossing_times, variance_ratio
    from bayes_adt.data.dataset import Data
    from bayes_adt.data.plan import Cell, Plan
    from bayes_adt.data.read import read
    from bayes_adt.learning.past_tests import learn_priors
    from bayes_adt.models.fit import Fit
    from bayes_adt.models.kinds import (
        DestructiveModel,
        DiffusionModel,
        GammaModel,
        InverseGaussianModel,
        PathModel,
        ReciprocalWeibullModel,
        RobustModel,
        WienerModel,
    )
    from bayes_adt.models.loading import load
    from bayes_adt.models.model import Model
    from bayes_adt.planning.costs import Costs
    from bayes_adt.planning.limits import Limits
    from bayes_adt.planning.planner import Planner
    from bayes_adt.planning.three_point import three_point_plan
    from bayes_adt.report import plots
    from bayes_adt.results.life import Life
    from bayes_adt.spec.custom_shape import CustomShape
    from bayes_adt.spec.life.volterra import first_passage
    from bayes_adt.spec.stress import Stress
    from bayes_adt.stopping.monitor import monitor
    from bayes_adt.stopping.rho import rho_rule
    from bayes_adt.stopping.rule import StoppingRule
    from bayes_adt.studies.examples import example
    from bayes_adt.studies.study import Study, read_study

_MODULES = {"plots": "report.plots", "priors": "priors", "standards": "standards"}
_HOMES = {
    "Cell": "data.plan",
    "Costs": "planning.costs",
    "CustomShape": "spec.custom_shape",
    "Data": "data.dataset",
    "DestructiveModel": "models.kinds",
    "DiffusionModel": "models.kinds",
    "Fit": "models.fit",
    "GammaModel": "models.kinds",
    "InverseGaussianModel": "models.kinds",
    "Life": "results.life",
    "Limits": "planning.limits",
    "Model": "models.model",
    "PathModel": "models.kinds",
    "Plan": "data.plan",
    "Planner": "planning.planner",
    "ReciprocalWeibullModel": "models.kinds",
    "RobustModel": "models.kinds",
    "StoppingRule": "stopping.rule",
    "Stress": "spec.stress",
    "Study": "studies.study",
    "WienerModel": "models.kinds",
    "backtest": "checking.backtest",
    "compare": "checking.compare",
    "crossing_times": "checking.diffusion",
    "example": "studies.examples",
    "first_passage": "spec.life.volterra",
    "learn_priors": "learning.past_tests",
    "load": "models.loading",
    "monitor": "stopping.monitor",
    "read": "data.read",
    "read_study": "studies.study",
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
    "RobustModel",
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
    "learn_priors",
    "load",
    "monitor",
    "plots",
    "priors",
    "read",
    "read_study",
    "rho_rule",
    "standards",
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
