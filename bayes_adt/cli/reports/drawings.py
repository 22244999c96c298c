"""Which plots a report shows of a fit."""

import math
from collections.abc import Mapping
from typing import Any

from bayes_adt.cli.outcome import Drawing, drawing
from bayes_adt.models.fit import Fit
from bayes_adt.results.life import Life
from bayes_adt.spec.kinds.process import ProcessSpec


def _horizon(fit: Fit, life: Life) -> float:
    """Until the first units fail, which `extrapolation` is too coarse to show."""
    b1 = life.estimate("B1").estimate
    return b1 if 0 < b1 < math.inf else fit.best.problem.scales.duration


def has_sources(fit: Fit) -> bool:
    """Whether the fit allows for any doubt besides few units and noise."""
    parts = set(fit.model.options_used) - {"batch", "autocorrelation"}
    return fit.best.bayesian and (fit.is_average or fit.model.allows_for_error or bool(parts))


def drawings_of(
    fit: Fit, life: Life, lives: Mapping[str, Life], plots: Any, textbook: Fit | None = None
) -> list[Drawing]:
    """The plots that suit this fit or average."""
    model, predicts, limit = fit.model, fit.method != "two_stage", {"threshold": life.threshold}
    data = fit.best.data
    own_lives = model.measurement.allows_unit_curves(data)
    own_lives &= len(data.cell_names) < data.n_units
    stresses = model.stress if isinstance(life.at, Mapping) else ()
    # Where temperature only scales time, the activation energy is one number, and in the table.
    heats = [
        name
        for name, link in model.law.stresses.items()
        if link.rule.temperature
        and len(set(data.stress[name][data.elapsed > 0])) > 1
        and (model.stress_reshapes or model.early_change)
    ]
    chosen: list[tuple[bool, Any, Any, Mapping[str, Any]]] = [
        (True, plots.paths, fit, limit),
        (predicts, plots.extrapolation, fit, limit | {"at": life.at}),
        (len(lives) > 1, plots.intervals, lives, {}),
        (has_sources(fit), plots.sources, life, {}),
        (predicts, plots.master_curve, fit, limit | {"textbook": textbook}),
        *((predicts, plots.activation_energy, fit, limit | {"stress": name}) for name in heats),
        (predicts, plots.prediction, fit, {"times": _horizon(fit, life), "at": life.at}),
        *(
            (True, plots.life_stress, fit, limit | {"at": life.at, "stress": name})
            for name in stresses
        ),
        (True, plots.reliability, life, {}),
        (True, plots.hazard, life, {}),
        (own_lives, plots.probability, fit, limit),
        (own_lives, plots.probability, fit, limit | {"distribution": "weibull"}),
        (predicts, plots.residuals, fit, {}),
        (fit.best.bayesian, plots.prior_posterior, fit, {}),
        (predicts and isinstance(model, ProcessSpec), plots.variance_ratio, fit, {}),
        (predicts and model.measurement.paths_in(data) > 0, plots.remaining_life, fit, limit),
    ]
    return [drawing(plot, subject, **options) for suits, plot, subject, options in chosen if suits]
