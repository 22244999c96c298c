"""Each unit's life by its own least-squares curve, which plots show beside a fit."""

from dataclasses import replace

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.classical.two_stage import TwoStageDraws
from bayes_adt.models.fit import Fit, fit_quietly
from bayes_adt.spec.base import Spec
from bayes_adt.spec.data_summary import Scales
from bayes_adt.spec.life.failure import Threshold
from bayes_adt.spec.shapes import Flexible


def plain_model(fit: Fit) -> Spec:
    """The fit's model without the parts and bends that one unit's curve cannot show."""
    model = fit.model.textbook(fit.best.data)
    flexible = isinstance(model.path_shape, Flexible)
    if not flexible and not set(model.parts_used) - {"batch"}:
        return model
    bare = replace(
        model,
        shape=("weibull_exponential" if model.path_shape.relative else "power")
        if flexible
        else model.shape,
        varies={},
        factor_levels={},
        curvature=(),
        early_change=False,
        autocorrelation=False,
        group_effects=(),
        fixed={},
        priors={},
    )
    # The time scale of a flexible shape is the time to another damage.
    names = {each.name for each in bare.parameters(Scales())} - (
        {"time_scale"} if flexible else set()
    )
    return replace(bare, fixed={name: v for name, v in model.fixed.items() if name in names})


def unit_log_lives(fit: Fit, threshold: Threshold) -> Array:
    """When each unit's own curve crosses the threshold, at its own stress."""
    if fit.method != "two_stage":
        fit = fit_quietly(plain_model(fit), fit.best.data, "two_stage", 0)
    draws = fit.best.draws
    assert isinstance(draws, TwoStageDraws)
    return np.where(draws.stage.curves.fitted, draws.log_crossings(threshold), np.nan)
