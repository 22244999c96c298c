"""`bayes-adt life`: a new question for a saved fit."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bayes_adt.cli.outcome import Outcome
from bayes_adt.cli.side_by_side import Column, describe
from bayes_adt.errors import InputError, one_of
from bayes_adt.models.fit import Fit
from bayes_adt.models.loading import opened
from bayes_adt.spec.life.failure import Condition, GivenThreshold, Use
from bayes_adt.spec.use import as_profile


def _levels(pairs: Sequence[str], fit: Fit) -> dict[str, float | str]:
    """A stress's level is a number. A factor's or a batch's stays text, even if it is "007"."""
    model, column = fit.model, fit.data.columns.batch
    known = [*model.stress, *model.factors, *([column, "batch"] if column else [])]
    form = "--at takes a stress and its level, as in --at celsius=20"
    found: dict[str, float | str] = {}
    for pair in pairs:
        if "=" not in pair:
            raise InputError(f"{form}.")
        # Both a name and a label may hold an equals sign.
        cuts = [(pair[:k].strip(), pair[k + 1 :]) for k, sign in enumerate(pair) if sign == "="]
        name, level = next((cut for cut in cuts if cut[0] in known), cuts[0])
        one_of("stress or factor" if model.factors else "stress", name, known)
        if name not in (*model.stress, *model.factors):
            name = str(column)
        try:
            found[name] = float(level) if name in model.stress else " ".join(level.split())
        except ValueError:
            raise InputError(f"{form}, and {level!r} is not a number.") from None
    return found


def _changed(use: Use, given: Condition, fit: Fit) -> Use:
    """The saved use, with the levels `given`. A stress replaces a profile; a label does not."""
    stresses, profile = fit.model.stress, as_profile(use)

    def merged(levels: Condition) -> Condition:
        # An empty label takes back the batch that the study named.
        return {name: level for name, level in {**levels, **given}.items() if level != ""}

    if use is None or isinstance(use, Mapping):
        return merged(use or {})
    if any(name in stresses for name in given):
        return merged({n: level for n, level in profile[0][1].items() if n not in stresses})
    return [(time, merged(levels)) for time, levels in profile]


def _limits(text: str) -> GivenThreshold:
    """One limit, or two as in 9.5:10.5. A comma would be taken for a decimal mark."""
    if ":" in text:
        return [_limits(each) for each in text.split(":")]  # type: ignore[misc]
    with suppress(ValueError):
        return float(text)
    return text


def saved_life(
    path: Path, threshold: str | None, at: Sequence[str] | None, ci_prob: float
) -> Outcome:
    """Whatever is not given is as in the study that saved the fit."""
    fit, spec = opened(path)
    question = spec["question"] or {}
    limit = question.get("threshold") if threshold is None else _limits(threshold)
    if limit is None and fit.data.has_readings:
        raise InputError(
            "Give --threshold: the reading at which a unit fails, or a share such as 70%."
        )
    use = question.get("at")
    if at:
        use = _changed(use, _levels(at, fit), fit)
    # `compare` does not use a study's life options, which suit one model only.
    life = fit.life_of(limit, use, **({} if fit.is_average else question.get("options", {})))
    outcome = describe([Column(fit.method, fit, life)], fit.checks_of(life), ci_prob)
    return replace(outcome, report=None).of_data(fit.data)
