"""`bayes-adt life`: a new question for a saved fit."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from bayes_adt.cli.fitting import describe
from bayes_adt.cli.outcome import Outcome, estimates
from bayes_adt.data.dataset import Data
from bayes_adt.errors import InputError
from bayes_adt.models.loading import opened
from bayes_adt.spec.life.failure import Threshold


def _condition(pairs: Sequence[str]) -> dict[str, float]:
    try:
        return {
            name.strip(): float(level)
            for name, _, level in (pair.rpartition("=") for pair in pairs)
        }
    except ValueError:
        raise InputError("--at takes a stress and its level, as in --at celsius=20.") from None


def saved_life(
    path: Path, threshold: str | None, at: Sequence[str] | None, ci_prob: float
) -> tuple[Outcome, Data]:
    """Whatever is not given is as in the study that saved the fit."""
    fit, spec = opened(path)
    question = spec["question"] or {}
    limit: float | str | None = question.get("threshold") if threshold is None else threshold
    if limit is None:
        raise InputError(
            "Give --threshold: the reading at which a unit fails, or a share such as 70%."
        )
    with suppress(ValueError):
        limit = float(limit)
    use = question.get("at")
    if at:
        use = (use if isinstance(use, dict) else {}) | _condition(at)
    if fit.is_average:
        life = fit.life_of(Threshold.of(limit), use)
        results = {
            "average": {
                "life": estimates(life.summary(ci_prob=ci_prob)),
                "converged": life.converged,
            }
        }
        blocks = [fit.blocks()[1], life.heading, life.column(ci_prob).to_frame()]
        checks = fit.check(threshold=limit, at=use)
        content = {"ci_prob": ci_prob, "results": results, "checks": checks.records()}
        warnings = [*life.warnings, *checks.as_warnings()]
        return Outcome(blocks, content, warnings, life.converged), fit.data
    life = fit.life_of(limit, use, **question.get("options", {}))
    return describe({fit.method: fit}, {fit.method: life}, ci_prob), fit.data
