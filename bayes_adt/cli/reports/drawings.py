"""Which plots a report shows of a fit."""

from collections.abc import Callable, Mapping
from typing import Any

from bayes_adt.cli.outcome import drawing
from bayes_adt.models.fit import Fit
from bayes_adt.results.life import Life
from bayes_adt.spec.kinds.process import ProcessSpec


def drawings_of(
    fit: Fit, life: Life, lives: list[Life], plots: Any
) -> list[Callable[[Any], object]]:
    """The plots that suit this fit or average."""
    model, predicts, limit = fit.model, fit.method != "two_stage", {"threshold": life.threshold}
    own_lives = model.has_paths and not fit.data.stepped.any() and not fit.data.censored.any()
    stresses = model.stress if isinstance(life.at, Mapping) else ()
    chosen: list[tuple[bool, Any, Any, Mapping[str, Any]]] = [
        (True, plots.paths, fit, limit),
        (predicts, plots.extrapolation, fit, limit | {"at": life.at}),
        (not fit.is_average, plots.intervals, lives, {}),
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
        (predicts and model.has_paths, plots.remaining_life, fit, limit),
    ]
    return [drawing(plot, subject, **options) for suits, plot, subject, options in chosen if suits]
