"""How far to trust an answer: the few lines that follow it wherever it is shown."""

from collections.abc import Iterator
from typing import Protocol

from bayes_adt.results.checks.findings import REACH, Checks
from bayes_adt.results.departures import departures
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.results.life import Life
from bayes_adt.results.remarks import ADVICE, TRACK_RECORD, Remark
from bayes_adt.warning import NOT_CONVERGED


class Weighted(Protocol):
    """What this module needs of a `Result`, which imports it."""

    @property
    def best(self) -> FittedModel: ...
    @property
    def is_average(self) -> bool: ...
    @property
    def method(self) -> str: ...
    @property
    def converged(self) -> bool: ...


def has_sources(fit: Weighted) -> bool:
    """Whether the fit allows for any uncertainty besides few units and noise."""
    parts = set(fit.best.model.options_used) - {"batch", "autocorrelation"}
    return fit.best.bayesian and (fit.is_average or fit.best.model.allows_for_error or bool(parts))


def _convergence(fit: Weighted, converged: bool) -> Remark:
    if not converged:
        return Remark("Fit", f"{NOT_CONVERGED}. Do not use any figure that rests on it.", True)
    how = "Every model with weight converged" if fit.is_average else f"Converged, by {fit.method}"
    return Remark("Fit", f"{how}.", in_short=False)


def about_checks(checks: Checks) -> Iterator[Remark]:
    reach = [each for each in checks if each.topic in REACH]
    made = [each for each in checks if each not in reach and each.result != "not checked"]
    if failed := [each.name for each in made if each.problem]:
        yield Remark("Checks", f"{len(failed)} of {len(made)} failed: {', '.join(failed)}.", True)
    elif made:
        yield Remark("Checks", f"All {len(made)} that could be made passed.")
    for each in reach:
        # In a short form, a problem is a warning, and the track record gives the reach in stress.
        # Of several causes, the first one's reach in time is enough.
        in_short = each is reach[0] and each.topic == REACH[0] and not each.problem
        yield Remark(each.name.capitalize(), each.message, each.problem, in_short)


def _model_error(fit: Weighted) -> Remark:
    beyond = "but not for a mechanism that only starts beyond the test."
    if fit.is_average:
        return Remark("Model error", f"The interval allows for the choice of model, {beyond}")
    if fit.best.model.allows_for_error:
        text = f"The interval allows for the usual departures from a textbook model, {beyond}"
        return Remark("Model error", text)
    return Remark(
        "Model error",
        "A textbook model does not allow for model error. Its interval is too narrow unless its "
        "shape and stress law are exactly right.",
        True,
    )


def trust_in(
    fit: Weighted, checks: Checks, life: Life | None = None, target: str = "B50"
) -> list[Remark]:
    found = [_convergence(fit, fit.converged if life is None else life.converged)]
    found += [*about_checks(checks), _model_error(fit)]
    if life is not None and fit.best.model.stress:
        found.append(Remark(TRACK_RECORD, life.track_record().message))
    shown = departures(fit.best)
    if shown or fit.best.model.kind == "robust":
        whose = "In the model with the most weight: " if fit.is_average else ""
        seen = " ".join(shown.values()) or "None that the data show clearly."
        found.append(Remark("Departures found", whose + seen, in_short=False))
    # A textbook model knows of no cause but few units, so its advice would always be to add some.
    if life is not None and life.converged and has_sources(fit) and not life.draws.bound_only:
        found.append(Remark(ADVICE, life.advice(target), in_short=False))
    return found
