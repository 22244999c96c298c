"""Which plots a report shows of a fit."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from bayes_adt.data.dataset import Data
from bayes_adt.data.environment import Fleet, environments_in
from bayes_adt.data.failure_data import FailureData
from bayes_adt.lifetimes.failure import GivenThreshold
from bayes_adt.likelihoods.process import ProcessSpec
from bayes_adt.models.fit import Fit
from bayes_adt.results.life import Life
from bayes_adt.results.trust import has_sources


class Drawing(NamedTuple):
    """The name of one of `plots`, and a function that draws it on an axes, at a level."""

    name: str
    draw: Callable[[Any, float], object]


def drawing(name: str, subject: object, **options: Any) -> Drawing:
    def draw(ax: Any, ci_prob: float) -> object:
        # Matplotlib is slow to import, and only a report needs it.
        from bayes_adt import plots

        plot = getattr(plots, name)
        level = {"ci_prob": ci_prob} if "ci_prob" in inspect.signature(plot).parameters else {}
        return plot(subject, ax=ax, **level, **options)

    return Drawing(name, draw)


def subtitled(whole: Drawing, line: str) -> Drawing:
    def draw(ax: Any, ci_prob: float) -> None:
        from bayes_adt.report import style

        whole.draw(ax, ci_prob)
        style.subtitle(ax, line)

    return Drawing(whole.name, draw)


def at_level(draw: Callable[[Any, float], object], ci_prob: float) -> Callable[[Any], object]:
    return lambda ax: draw(ax, ci_prob)


def as_read(data: Data) -> Drawing:
    """What was seen, with no model."""
    return drawing({Data.is_of: "paths", FailureData.is_of: "failure_times"}[data.is_of], data)


def the_test(fit: Fit, threshold: GivenThreshold) -> Drawing:
    """What was seen, beside the fit."""
    return drawing(fit.model.measurement.plot, fit, threshold=threshold)


def _horizon(fit: Fit, life: Life) -> float:
    """Until the first units fail, which `extrapolation` is too coarse to show."""
    b1 = life.estimate("B1").estimate
    return b1 if 0 < b1 < math.inf else fit.result.best.problem.scales.duration


def drawings_of(
    fit: Fit, life: Life, lives: Mapping[str, Life], textbook: Fit | None = None
) -> list[Drawing]:
    """The plots that suit this fit or average."""
    model, data, limit = fit.model, fit.result.best.data, {"threshold": life.threshold}
    has_paths = model.measurement.plot == "paths"
    predicts = has_paths and fit.method != "two_stage"
    own_lives = model.measurement.allows_unit_curves(data)
    own_lives &= len(data.cell_names) < data.n_series
    timed = model.measurement.allows_failure_curves(data)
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
        (has_paths, "paths", fit, limit),
        (timed, "probability", fit, {"distribution": "weibull"}),
        (timed, "probability", fit, {"distribution": "lognormal"}),
        (len(life.draws.causes) > 1, "by_cause", life, {}),
        (predicts, "extrapolation", fit, limit | {"at": use}),
        (len(lives) > 1, "intervals", lives, {}),
        (has_sources(fit.result) and not life.draws.bound_only, "sources", life, {}),
        (predicts, "master_curve", fit, limit | {"textbook": textbook}),
        *((predicts, "activation_energy", fit, limit | {"stress": name}) for name in heats),
        (predicts, "prediction", fit, {"times": _horizon(fit, life), "at": use}),
        *((True, "life_stress", fit, limit | {"at": life.at, "stress": name}) for name in stresses),
        (True, "reliability", life, {}),
        (not environments_in(life.at), "hazard", life, {}),
        (own_lives, "probability", fit, limit),
        (own_lives, "probability", fit, limit | {"distribution": "weibull"}),
        (predicts, "residuals", fit, {}),
        (fit.result.best.bayesian, "prior_posterior", fit, {}),
        (predicts and isinstance(model, ProcessSpec), "variance_ratio", fit, {}),
        (predicts and model.measurement.paths_in(data) > 0, "remaining_life", fit, limit),
    ]
    return [drawing(plot, subject, **options) for suits, plot, subject, options in chosen if suits]
