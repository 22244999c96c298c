"""Which plots a report shows of a fit."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from bayes_adt.cli.trust import has_sources
from bayes_adt.data.dataset import Data
from bayes_adt.data.environment import Fleet, environments_in
from bayes_adt.models.fit import Fit
from bayes_adt.results.life import Life
from bayes_adt.spec.kinds.process import ProcessSpec
from bayes_adt.spec.life.failure import GivenThreshold


class Drawing(NamedTuple):
    """The name of one of `plots`, and a function that draws it on an axes."""

    name: str
    draw: Callable[[Any], object]


def drawing(name: str, subject: object, **options: Any) -> Drawing:
    def draw(ax: Any) -> object:
        # Matplotlib is slow to import, and only a report needs it.
        from bayes_adt import plots

        return getattr(plots, name)(subject, ax=ax, **options)

    return Drawing(name, draw)


def the_test(source: Fit | Data, threshold: GivenThreshold) -> Drawing:
    """What was seen: the readings, or a life test's failures."""
    data = source.data if isinstance(source, Fit) else source
    return drawing("paths" if data.has_readings else "probability", source, threshold=threshold)


def _horizon(fit: Fit, life: Life) -> float:
    """Until the first units fail, which `extrapolation` is too coarse to show."""
    b1 = life.estimate("B1").estimate
    return b1 if 0 < b1 < math.inf else fit.best.problem.scales.duration


def drawings_of(
    fit: Fit, life: Life, lives: Mapping[str, Life], textbook: Fit | None = None
) -> list[Drawing]:
    """The plots that suit this fit or average."""
    model, data, limit = fit.model, fit.best.data, {"threshold": life.threshold}
    predicts = data.has_readings and fit.method != "two_stage"
    own_lives = model.measurement.allows_unit_curves(data)
    own_lives &= len(data.cell_names) < data.n_series
    timed = not (data.has_readings or data.stepped.any())
    stresses = model.stress if isinstance(life.at, Mapping) else ()
    # A path is of one use, so a fleet shows that of its largest place.
    use = (
        max(life.at.places.values(), key=lambda each: each[0])[1]
        if isinstance(life.at, Fleet)
        else life.at
    )
    # Where temperature only scales time, the activation energy is one number, and in the table.
    heats = [
        name
        for name, link in model.law.stresses.items()
        if link.rule.temperature
        and len(set(data.stress[name][data.elapsed > 0])) > 1
        and (model.stress_reshapes or model.early_change)
    ]
    chosen: list[tuple[bool, str, Any, Mapping[str, Any]]] = [
        (data.has_readings, "paths", fit, limit),
        (timed, "probability", fit, {"distribution": "weibull"}),
        (timed, "probability", fit, {"distribution": "lognormal"}),
        (len(life.causes) > 1, "by_cause", life, {}),
        (predicts, "extrapolation", fit, limit | {"at": use}),
        (len(lives) > 1, "intervals", lives, {}),
        (has_sources(fit) and not life.bound_only, "sources", life, {}),
        (predicts, "master_curve", fit, limit | {"textbook": textbook}),
        *((predicts, "activation_energy", fit, limit | {"stress": name}) for name in heats),
        (predicts, "prediction", fit, {"times": _horizon(fit, life), "at": use}),
        *((True, "life_stress", fit, limit | {"at": life.at, "stress": name}) for name in stresses),
        (True, "reliability", life, {}),
        (not environments_in(life.at), "hazard", life, {}),
        (own_lives, "probability", fit, limit),
        (own_lives, "probability", fit, limit | {"distribution": "weibull"}),
        (predicts, "residuals", fit, {}),
        (fit.best.bayesian, "prior_posterior", fit, {}),
        (predicts and isinstance(model, ProcessSpec), "variance_ratio", fit, {}),
        (predicts and model.measurement.paths_in(data) > 0, "remaining_life", fit, limit),
    ]
    return [drawing(plot, subject, **options) for suits, plot, subject, options in chosen if suits]
