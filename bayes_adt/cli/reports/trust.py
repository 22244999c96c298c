"""How far to trust an answer: the few lines that follow it in a report."""

from collections.abc import Iterator

from bayes_adt.cli.outcome import Remark
from bayes_adt.cli.reports.drawings import has_sources
from bayes_adt.errors import NOT_CONVERGED
from bayes_adt.models.fit import Fit
from bayes_adt.results.checks.findings import Checks, Finding
from bayes_adt.results.life import Life
from bayes_adt.spec.data_warnings import about_early_ends, about_suspects

_REACH = "extrapolation"


def result_of(finding: Finding) -> str:
    if finding.problem:
        return "PROBLEM"
    return "not checked" if finding.message.startswith("Not checked") else "ok"


def _convergence(fit: Fit, converged: bool) -> Remark:
    if not converged:
        return Remark("Fit", f"{NOT_CONVERGED}. Do not use any figure that rests on it.", True)
    how = "Every model with weight converged" if fit.is_average else f"Converged, by {fit.method}"
    return Remark("Fit", f"{how}.")


def _checked(checks: Checks) -> Iterator[Remark]:
    reach = [each for each in checks if each.name.startswith(_REACH)]
    made = [each for each in checks if each not in reach and result_of(each) != "not checked"]
    if failed := [each.name for each in made if each.problem]:
        text = f"{len(failed)} of {len(made)} failed: {', '.join(failed)}. See the table of checks."
        yield Remark("Checks", text, True)
    elif made:
        yield Remark("Checks", f"All {len(made)} that could be made passed.")
    for each in reach:
        yield Remark(each.name.capitalize(), each.message, each.problem)


def _model_error(fit: Fit) -> Remark:
    beyond = "It cannot know of a mechanism that only starts beyond the test."
    if fit.is_average:
        text = f"The interval allows for the choice among the models compared. {beyond}"
        return Remark("Model error", text)
    if fit.model.allows_for_error:
        text = "The interval allows for the common departures from the textbook, seen or not."
        return Remark("Model error", f"{text} {beyond}")
    return Remark(
        "Model error",
        "This is a textbook model: its interval does not allow for model error, and is too narrow "
        'if the shape or the stress law is not exactly right. A Bayesian fit of kind = "robust" '
        "allows for it.",
        True,
    )


def trust_in(
    fit: Fit, checks: Checks, life: Life | None = None, target: str = "B50"
) -> list[Remark]:
    found = [_convergence(fit, fit.converged if life is None else life.converged)]
    found += [*_checked(checks), _model_error(fit)]
    doubted = [*about_suspects(fit.model, fit.best.data), *about_early_ends(fit.data)]
    found += [Remark("Readings", each, True) for each in doubted]
    if life is not None and fit.model.stress:
        found.append(Remark("Track record", life.track_record().message))
    if fit.departures or fit.model.allows_for_error:
        whose = "In the model with the most weight: " * fit.is_average
        seen = " ".join(fit.departures.values()) or "None that the data show clearly."
        found.append(Remark("Departures found", whose + seen))
    # A plain model knows of no cause but few units, so its advice would always be to add some.
    if life is not None and has_sources(fit):
        found.append(Remark("Advice", life.advice(target)))
    return found
