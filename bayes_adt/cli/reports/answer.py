"""The sentence that opens a report."""

import math

from bayes_adt.display import UNBOUNDED, figure, is_unbounded, percent
from bayes_adt.errors import NOT_CONVERGED
from bayes_adt.models.fit import Fit
from bayes_adt.results.life import Life
from bayes_adt.spec.life.failure import describe_use


def in_a_sentence(fit: Fit, life: Life, ci_prob: float) -> str:
    """The answer, for someone who reads nothing else."""
    names = life.columns
    lead = "" if life.converged else f"{NOT_CONVERGED}, so do not use these figures. "

    def when(target: str, kind: str = "") -> str:
        estimate = life.estimate(target, ci_prob=ci_prob)
        if math.isinf(estimate.estimate):
            return "may never fail"
        upper = figure(estimate.upper) if math.isfinite(estimate.upper) else "no limit"
        if is_unbounded(estimate.estimate, estimate.upper):
            upper = f"any time: {UNBOUNDED}"
        return (
            f"will have failed by {figure(estimate.estimate)} {names.time} "
            f"({kind}{figure(estimate.lower)} to {upper})"
        )

    kind = f"{percent(ci_prob)} {life.intervals.name} interval "
    if fit.model.measurement.one_path_a_cell(fit.best.data):
        # One series a cell shows no scatter between units, on which B10 rests.
        failed = f"half of the units {when('B50', kind)}"
    else:
        failed = f"10 % of units {when('B10', kind)}, and half {when('B50')}"
    return (
        f"{lead}At {describe_use(life.at)}, {failed}. A unit fails when {names.value} reaches "
        f"{life.threshold}."
    )
