"""A life in sentences and tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_adt.data.environment import describe_use
from bayes_adt.display import UNBOUNDED, Block, figure, interval, is_unbounded, percent
from bayes_adt.results.field_life import follows_excursion
from bayes_adt.results.life_draws import NEGLIGIBLE, TARGETS, LifeDraws
from bayes_adt.warning import NOT_CONVERGED

QUOTE = "Quote the robust interval: the others hold only if a textbook model is exactly right."
_MEANINGS = {
    "B1": "B1 (1 % failed)",
    "B10": "B10 (10 % failed)",
    "B50": "B50 (half failed)",
    "MTTF": "MTTF (mean life)",
}
_UNKNOWN_SCATTER = {"B1": "B1 (do not quote)", "B10": "B10 (do not quote)"}
_OF_FAILURES = " (of those that fail)"


def marked(label: str, converged: bool) -> str:
    return label if converged else f"{label}: {NOT_CONVERGED}"


def column(life: LifeDraws, ci_prob: float = 0.95) -> pd.Series:
    """The usual figures as one column of text."""
    estimates = {name: life.estimate(name, ci_prob) for name in TARGETS}
    if life.bound_only:
        texts = {name: f"at least {figure(each.lower)}" for name, each in estimates.items()}
    else:
        texts = {name: interval(*each) for name, each in estimates.items()}
        texts["MTTF"] += _OF_FAILURES if life.never.estimate > NEGLIGIBLE else ""
    return pd.Series(texts, name=marked(life.method, life.converged), dtype=object)


def heading(life: LifeDraws) -> str:
    return f"Life ({life.columns.clock}) at {describe_use(life.at)}, until {life.event}"


def _failed_by(life: LifeDraws, target: str, ci_prob: float, kind: str = "") -> str:
    estimate, lower, upper = life.estimate(target, ci_prob)
    end = figure(upper) if np.isfinite(upper) else "no limit"
    if is_unbounded(estimate, upper):
        end = f"any time: {UNBOUNDED}"
    ends = f"{kind}{figure(lower)} to {end}"
    return f"will have failed by {figure(estimate)} {life.columns.clock} ({ends})"


def _fate(life: LifeDraws, ci_prob: float) -> str:
    kind = f"{percent(ci_prob)} {life.intervals.name} interval "
    if life.bound_only:
        lower = figure(life.estimate("B10", ci_prob).lower)
        return (
            f"90 % of units will last at least {lower} {life.columns.clock} (the lower end of "
            f"the {kind.strip()}). No unit failed, so the test cannot say how much longer"
        )
    half_fail = np.isfinite(life.estimate("B50").estimate)
    if not life.shows_scatter:
        half = f"half of the units {_failed_by(life, 'B50', ci_prob, kind)}"
        return half if half_fail else "fewer than half of the units are expected ever to fail"
    if np.isinf(life.estimate("B10").estimate):
        return "fewer than 10 % of units are expected ever to fail"
    half = f"half {_failed_by(life, 'B50', ci_prob)}" if half_fail else "over half never will"
    return f"10 % of units {_failed_by(life, 'B10', ci_prob, kind)}, and {half}"


def headline(life: LifeDraws, ci_prob: float) -> str:
    lead = "" if life.converged else f"{NOT_CONVERGED}, so do not use these figures. "
    after = " Times count from the end of the excursion." if follows_excursion(life) else ""
    fails = f"A unit fails when {life.event}."
    return f"{lead}At {describe_use(life.at)}, {_fate(life, ci_prob)}. {fails}{after}"


def cause_shares(life: LifeDraws) -> list[Block]:
    """Of several causes: which ends the first units' lives, and what is assumed of them."""
    if len(life.causes) < 2:
        return []
    shares = life.early_causes.div(life.early_causes.sum(axis=1), axis=0)
    table = shares.map(lambda each: f"{100 * each:.0f} %").rename(index="failures by {}".format)
    return [table.T.rename_axis(columns="Cause"), *life.notes]


def life_table(lives: Mapping[str, LifeDraws], ci_prob: float) -> list[Block]:
    """Lives of one question side by side, under their names. One sound life needs no name."""
    first = next(iter(lives.values()))
    if len(lives) == 1 and first.converged:
        lives = {f"estimate [{percent(ci_prob)} interval]": first}
    columns = {marked(name, life.converged): column(life, ci_prob) for name, life in lives.items()}
    labels = _MEANINGS if first.shows_scatter else _MEANINGS | _UNKNOWN_SCATTER
    table = pd.DataFrame(columns).loc[list(labels)].rename(labels)
    table.columns.name = f"Life ({first.columns.clock})"
    # A remark in one cell would keep the columns from standing side by side, so it goes below.
    if any(life.never.estimate > NEGLIGIBLE for life in lives.values()):
        starred = table.map(lambda text: text.replace(_OF_FAILURES, "*"))
        return [starred, "* The mean life of those that fail."]
    return [table]
