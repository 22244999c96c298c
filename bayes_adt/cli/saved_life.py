"""`bayes-adt life`: a new question for a saved fit."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from bayes_adt.cli.fitting import describe
from bayes_adt.cli.outcome import Outcome
from bayes_adt.data.dataset import Data
from bayes_adt.errors import InputError
from bayes_adt.models.loading import opened


def _condition(pairs: Sequence[str], data: Data) -> dict[str, float | str]:
    """The levels of factors and batches are labels, even those that look like numbers."""
    labelled = [*data.factors, *filter(None, [data.columns.batch])]
    found: dict[str, float | str] = {}
    for pair in pairs:
        name, _, level = (each.strip() for each in pair.partition("="))
        if name not in labelled:
            name, _, level = (each.strip() for each in pair.rpartition("="))
        try:
            found[name] = level if name in labelled else float(level)
        except ValueError:
            labels = f" Labels are for {', '.join(labelled)}." * bool(labelled)
            raise InputError(
                f"--at takes a stress and its level, as in --at celsius=20.{labels}"
            ) from None
    return found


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
        use = (use if isinstance(use, dict) else {}) | _condition(at, fit.data)
    # `compare` does not use a study's life options, which suit one model only.
    life = fit.life_of(limit, use, **({} if fit.is_average else question.get("options", {})))
    return describe({fit.method: fit}, {fit.method: life}, ci_prob), fit.data
