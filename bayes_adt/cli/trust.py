"""How far to trust an answer: the few lines that follow it in the terminal and in a report."""

from collections.abc import Iterator
from typing import NamedTuple

from bayes_adt.errors import NOT_CONVERGED
from bayes_adt.models.fit import Fit
from bayes_adt.results.checks.findings import Checks
from bayes_adt.results.life import Life

ADVICE = "Advice"


class Remark(NamedTuple):
    """One line on how far to trust the answer. A report marks it if it is a `doubt`."""

    topic: str
    text: str
    doubt: bool = False
    in_terminal: bool = True


def has_sources(fit: Fit) -> bool:
    """Whether the fit allows for any uncertainty besides few units and noise."""
    parts = set(fit.model.options_used) - {"batch", "autocorrelation"}
    return fit.best.bayesian and (fit.is_average or fit.model.allows_for_error or bool(parts))


def _convergence(fit: Fit, converged: bool) -> Remark:
    if not converged:
        return Remark("Fit", f"{NOT_CONVERGED}. Do not use any figure that rests on it.", True)
    how = "Every model with weight converged" if fit.is_average else f"Converged, by {fit.method}"
    return Remark("Fit", f"{how}.", in_terminal=False)


def _checked(checks: Checks) -> Iterator[Remark]:
    reach = [each for each in checks if each.name.startswith("extrapolation")]
    made = [each for each in checks if each not in reach and each.result != "not checked"]
    if failed := [each.name for each in made if each.problem]:
        yield Remark("Checks", f"{len(failed)} of {len(made)} failed: {', '.join(failed)}.", True)
    elif made:
        yield Remark("Checks", f"All {len(made)} that could be made passed.")
    for each in reach:
        # In the terminal, a problem is a warning, and the track record gives the reach in stress.
        in_terminal = each.name == "extrapolation in time" and not each.problem
        yield Remark(each.name.capitalize(), each.message, each.problem, in_terminal)


def _model_error(fit: Fit) -> Remark:
    beyond = "but not for a mechanism that only starts beyond the test."
    if fit.is_average:
        return Remark("Model error", f"The interval allows for the choice of model, {beyond}")
    if fit.model.allows_for_error:
        text = f"The interval allows for the usual departures from a textbook model, {beyond}"
        return Remark("Model error", text)
    return Remark(
        "Model error",
        "A textbook model does not allow for model error. Its interval is too narrow unless its "
        "shape and stress law are exactly right.",
        True,
    )


def trust_in(
    fit: Fit, checks: Checks, life: Life | None = None, target: str = "B50"
) -> list[Remark]:
    found = [_convergence(fit, fit.converged if life is None else life.converged)]
    found += [*_checked(checks), _model_error(fit)]
    if life is not None and fit.model.stress:
        found.append(Remark("Track record", life.track_record().message))
    if fit.departures or (fit.model.allows_for_error and fit.data.has_readings):
        whose = "In the model with the most weight: " if fit.is_average else ""
        seen = " ".join(fit.departures.values()) or "None that the data show clearly."
        found.append(Remark("Departures found", whose + seen, in_terminal=False))
    # A textbook model knows of no cause but few units, so its advice would always be to add some.
    if life is not None and life.converged and has_sources(fit) and not life.bound_only:
        found.append(Remark(ADVICE, life.advice(target), in_terminal=False))
    return found
