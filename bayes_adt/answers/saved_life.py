"""`bayes-adt life`: a new question for a saved fit."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bayes_adt.answers.answer import Answer
from bayes_adt.answers.side_by_side import answer_from
from bayes_adt.data.environment import Condition, Use, environments_in, parts_of
from bayes_adt.errors import InputError, one_of
from bayes_adt.lifetimes.failure import typed_threshold
from bayes_adt.models.fit import Fit
from bayes_adt.models.loading import opened
from bayes_adt.readers.read_environment import read_environment
from bayes_adt.studies.question import Question
from bayes_adt.studies.uses import completed, refuse_open_choices, warmed
from bayes_adt.use.spells import as_profile, with_levels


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
    """The saved use, with the levels `given`. One for a stress that changes makes it steady."""
    stresses, profile = fit.model.stress, as_profile(use)

    def merged(levels: Condition) -> Condition:
        # An empty label takes back the batch that the study named.
        return {name: level for name, level in {**levels, **given}.items() if level != ""}

    changing = {n for each in environments_in(use) for n in each.levels if n not in each.constants}
    if any(isinstance(each, list) for each in parts_of(use)):
        changing = set(stresses)
    if changing.isdisjoint(given):
        return with_levels(use, merged)
    return merged({n: level for n, level in profile[0][1].items() if n not in changing})


def saved_life(
    path: Path,
    threshold: str | None,
    at: Sequence[str] | None,
    ci_prob: float | None,
    environment: Path | None = None,
    add: Sequence[str] | None = None,
) -> Answer:
    """Whatever is not given is as in the study that saved the fit."""
    fit = opened(path)
    saved = Question.saved_with(fit)
    limit = saved.threshold if threshold is None else typed_threshold(threshold)
    if limit is None and fit.model.measurement.needs_threshold:
        raise InputError(
            "Give --threshold: the reading at which a unit fails, or a share such as 70%."
        )
    use = saved.at
    if environment:
        usual, year = as_profile(use)[0][1], read_environment(environment)
        links = {name: stress.link for name, stress in fit.model.law.stresses.items()}
        use = warmed(completed(year, usual, links), _levels(add or (), fit))
        refuse_open_choices(fit.data, use, of_data=False)
    elif add:
        raise InputError("--add raises a stress of the file that --environment names.")
    if at:
        use = _changed(use, _levels(at, fit), fit)
    if saved.field_returns is not None and (at or environment or threshold):
        raise InputError(
            "This fit was saved with returns from the field, which are of its own use and limit. "
            "For another question, fit a study without [field_returns]."
        )
    level = saved.ci_prob if ci_prob is None else ci_prob
    question = replace(saved, threshold=limit, at=use, ci_prob=level)
    return replace(answer_from(fit, question), report=None)
