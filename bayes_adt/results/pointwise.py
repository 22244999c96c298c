"""The log likelihood in the pieces that cross-validation leaves out: units, or specimens."""

from dataclasses import replace

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.engines.marginal import Marginal
from bayes_adt.results.fitted_model import FittedModel

_TOLERANCE = 0.003
"""The mean error of a unit's log likelihood. Unlike in a fit, a constant error counts here."""
_PROBES = 16


def log_likelihood(fitted: FittedModel) -> Array:
    """One row for each unit or specimen of the data, and one column a draw."""
    return _by_specimen(fitted) if fitted.model.measurement.destructive else _by_unit(fitted)


def _by_unit(fitted: FittedModel) -> Array:
    """The unit's effects are integrated out: they depend on the readings to be left out."""
    coordinates = fitted.space.coordinates(fitted.points)
    marginal = Marginal(fitted.model, fitted.space, fitted.problem.observations)
    marginal = marginal.located(np.median(coordinates, axis=1))
    probes = coordinates[:, :: max(coordinates.shape[1] // _PROBES, 1)]
    while finer := marginal.finer():
        change = finer.by_unit(probes) - marginal.by_unit(probes)
        if np.abs(change).mean() < _TOLERANCE:
            break
        marginal = finer
    return marginal.by_unit(coordinates)


def _by_specimen(fitted: FittedModel) -> Array:
    """Conditional on the batch effects, which the other specimens still estimate."""
    obs = fitted.problem.observations
    # Each specimen becomes a unit of its own.
    by_unit = ["offset", *{"batch", "cell", "removal"}.intersection(fitted.space.members)]
    columns = {name: getattr(obs, name)[obs.unit] for name in by_unit}
    alone = replace(obs, unit=np.arange(len(obs.unit)), design=obs.design[:, obs.unit], **columns)
    effects = list(fitted.effects[:, obs.unit, None])
    each = fitted.model.log_likelihood(alone, fitted.points, effects)[:, 0]
    found = np.zeros((fitted.data.n_units, each.shape[1]))
    found[fitted.data.unit[obs.rows]] = each
    return found
