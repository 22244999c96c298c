"""The second opinion of `fit`: the textbook beside a robust model, or the other way round."""

from typing import Any, NamedTuple

from bayes_adt.checking.candidates import robust_rival
from bayes_adt.data.dataset import Data
from bayes_adt.errors import InputError
from bayes_adt.models.fit import Fit, fit_quietly
from bayes_adt.parallel import announce
from bayes_adt.results.checks.findings import Checks
from bayes_adt.results.life import QUOTE, Life
from bayes_adt.studies.study import Study

ROBUST, TEXTBOOK = "robust", "textbook"
_NOT_OF_FIT = ("convergence", "priors", "extrapolation")
_ROBUST_DRAWS = 1024
"""Enough for a second opinion, which the user did not ask to wait for."""


class SecondOpinion(NamedTuple):
    """The posterior of another model than the study's. It has no say in the exit status."""

    name: str
    fit: Fit
    life: Life
    why: str


def _fitted(
    name: str, why: str, study: Study, data: Data, seed: int, method: str
) -> SecondOpinion | str:
    options = {key: value for key, value in study.life_options.items() if key == "min_exponent"}
    try:
        model = robust_rival(study.model) if name == ROBUST else study.model.textbook(data)
        with announce(f"Fitting the {name} model too…", True):
            size: dict[str, Any] = {"draws": _ROBUST_DRAWS} if name == ROBUST else {}
            fit = fit_quietly(model, data, method, seed, **size)
            return SecondOpinion(name, fit, fit.life_of(study.threshold, study.at, **options), why)
    except InputError as error:
        return f"The {name} model is not shown: {error}"


def textbook_beside(study: Study, data: Data, seed: int, method: str) -> SecondOpinion | str:
    """The posterior of the nearest textbook model, or why there is none."""
    return _fitted(TEXTBOOK, QUOTE, study, data, seed, method)


def robust_beside(
    study: Study, data: Data, seed: int, checks: Checks
) -> SecondOpinion | str | None:
    """The robust posterior, or why there is none. None if the readings do not call for it."""
    failed = [each.name for each in checks.problems if not each.name.startswith(_NOT_OF_FIT)]
    if not failed:
        return None
    why = (
        f"The model fails {'a check' if len(failed) == 1 else 'checks'} of fit "
        f"({', '.join(failed)}), so the robust model's interval is given too. To make that the "
        'study\'s model, write kind = "robust" and no shape under [model].'
    )
    return _fitted(ROBUST, why, study, data, seed, "laplace")
