"""Life at use conditions from accelerated degradation tests, Bayesian and classical.

Names load on first use, so that `import bayes_adt` and `bayes-adt --help` are instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayes_adt.errors import AdtWarning, ConvergenceWarning, InputError
from bayes_adt.version import __version__

if TYPE_CHECKING:
    from bayes_adt.api import *  # noqa: F403

__all__ = [  # noqa: F405
    "AdtWarning",
    "Average",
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
    "Verdict",
    "WienerModel",
    "__version__",
    "backtest",
    "compare",
    "crossing_times",
    "example",
    "first_passage",
    "load",
    "monitor",
    "priors",
    "read",
    "read_study",
    "rho_rule",
    "three_point_plan",
    "variance_ratio",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'bayes_adt' has no attribute {name!r}")
    return (
        import_module("bayes_adt.priors")
        if name == "priors"
        else getattr(import_module("bayes_adt.api"), name)
    )


def __dir__() -> list[str]:
    return list(__all__)
