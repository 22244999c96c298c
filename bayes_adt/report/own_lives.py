"""Each unit's life by its own least-squares curve, which plots show beside a fit."""

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.classical.two_stage import TwoStageDraws
from bayes_adt.models.fit import Fit, fit_quietly
from bayes_adt.spec.base import Spec
from bayes_adt.spec.conversion import without_options
from bayes_adt.spec.life.failure import Threshold


def plain_model(fit: Fit) -> Spec:
    """The fit's model without what one unit's curve cannot show."""
    return without_options(fit.model.textbook(fit.best.data))


def unit_log_lives(fit: Fit, threshold: Threshold) -> Array:
    """When each unit's own curve crosses the threshold, at its own stress."""
    if fit.method != "two_stage":
        fit = fit_quietly(plain_model(fit), fit.best.data, "two_stage", 0)
    draws = fit.best.draws
    assert isinstance(draws, TwoStageDraws)
    return np.where(draws.stage.curves.fitted, draws.log_crossings(threshold), np.nan)
