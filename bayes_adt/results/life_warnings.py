"""The warnings that follow from a life's own figures."""

from collections.abc import Iterator

import numpy as np

from bayes_adt.data.environment import environments_in, without_excursion
from bayes_adt.display import UNBOUNDED, is_unbounded, percent
from bayes_adt.lifetimes.failure import Target
from bayes_adt.results.life_draws import NEGLIGIBLE, TARGETS, LifeDraws
from bayes_adt.warning import Remedy, Severity, WarningText, coded, typed


def _about_endless_lives(life: LifeDraws) -> Iterator[str]:
    never = life.never
    if never.estimate > NEGLIGIBLE:
        yield (
            f"{percent(never.estimate)} of units never reach the threshold (95 % interval "
            f"{percent(never.lower)} to {percent(never.upper)}). MTTF is the mean life of those "
            "that do; B-lives count all units."
        )
    if not np.isfinite(life.estimate("MTTF")).all():
        reason = life.distribution.why_no_mean or "Too few units ever fail."
        yield f"MTTF, or an end of its interval, is not finite. {reason}"
    endless = [name for name in TARGETS[1:] if not np.isfinite(life.estimate(name)).all()]
    if endless:
        yield (
            f"{', '.join(endless)}: the estimate or an end of its interval is not finite, "
            "because that share of units may never reach the threshold."
        )
    unbounded = [name for name in TARGETS if is_unbounded(*life.estimate(name)[::2])]
    if unbounded:
        yield (
            f"{', '.join(unbounded)}: the upper end means nothing, as {UNBOUNDED}. Quote the lower "
            "end alone, or test longer."
        )


def _about_time_zero(life: LifeDraws) -> Iterator[str]:
    at_once = [name for name in TARGETS[1:] if life.estimate(name).lower == 0]
    if at_once:
        share = life.interval_of(life.share_failed(0.0), 0.95, "logit")
        yield WarningText(
            f"{', '.join(at_once)}: the estimate or its lower end is zero, because the model "
            f"puts {percent(share.estimate)} of units (at most {percent(share.upper)}) beyond "
            "the threshold at time zero.",
            Remedy(
                "If your new units are not, their scatter is overstated: where it grows with age, "
                "try noise='proportional' (or 'lognormal', if it is a share of the reading); and "
                "check `initial`.",
                "initial",
            ),
        )


def _about_the_start(life: LifeDraws) -> Iterator[str]:
    """A life within one cycle depends on the season in which it begins."""
    b10_in_hours = life.estimate("B10").estimate / (life.columns.hour or 1.0)
    cycles = environments_in(without_excursion(life.at))
    longer = [cycle.name for cycle in cycles if cycle.in_order and cycle.hours.sum() > b10_in_hours]
    if longer:
        yield WarningText(
            f"B10 ends within the first pass through {longer[0]}, so it depends on where in that "
            "the units start.",
            Remedy("Choose that with `starting`.", "starting"),
        )


def about_figures(life: LifeDraws) -> list[WarningText]:
    if life.bound_only:
        return []
    found = coded("endless life", _about_endless_lives(life), Severity.NUMERICAL)
    found += coded("failed at time zero", _about_time_zero(life))
    found += coded("start", _about_the_start(life))
    if life.distribution.error > 0.01:
        text = (
            "The spreads or the use are hard to integrate over, so the B-lives may be off by "
            f"about {percent(round(life.distribution.error, 3))}, beside their intervals."
        )
        found.append(typed(text, "rough integral"))
    return found


def about_scatter(life: LifeDraws, target: Target | None = None) -> list[WarningText]:
    """For a figure that rests on how units scatter, as all but B50 and MTTF do."""
    if life.shows_scatter or (target and target.name in ("B50", "MTTF")):
        return []
    text = "Each cell has one series, which shows nothing of how units scatter: do not quote this."
    return [typed(text, "unknown scatter", Severity.DECISIVE)]
