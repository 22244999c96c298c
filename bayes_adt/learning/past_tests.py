"""`learn_priors`: the priors for a new test, from a lab's own tests of related products."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import special

from bayes_adt.data.energy import is_energy
from bayes_adt.errors import InputError
from bayes_adt.learning import pooling
from bayes_adt.learning.pooling import Estimated, Moments
from bayes_adt.models.fit import Fit, fit_quietly
from bayes_adt.models.kinds import RobustModel
from bayes_adt.parameters.space import role_of
from bayes_adt.priors import POSITIVE, Component, LogNormal, Mixture, Prior, StudentT
from bayes_adt.results.fitted_model import FittedModel

_SHARED = (
    "exponent",
    "exponent_slope",
    "curvature",
    "flexibility",
    "early_change",
    "time_scale_sd",
    "exponent_sd",
    "cell_sd",
    "departure_sd",
    "noise_growth",
)
"""What related products share besides the stress law. None is in the unit of time."""
_SPREAD = 0.15
"""How much of the default prior's spread a family of products is expected to keep."""
_VAGUE_WEIGHT, _VAGUE_LAW_WEIGHT = 0.1, 0.2
"""What stays with the default prior. A stranger's life depends most on its stress law."""
_ONE_SD = special.ndtr([-1, 0, 1])


def learn_priors(fits: Iterable[Fit]) -> dict[str, Prior]:
    """Priors for a new test of a related product, to give as a model's `priors`.

    They cover the stress law and how far life departs from it, the shape of the path, and the
    scatter of units and ovens; never the life itself. Each is the distribution to expect in a
    further member of the family. Some of its weight stays with the default prior, so that a product
    that is unlike the others can show it. The new fit then warns of the conflict.

    Parameters
    ----------
    fits
        One for each past test, with the new test's names of stresses and unit of readings. Of any
        but a Bayesian fit of the robust model, the readings are first fitted with that model.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> study = adt.example("nelson")
    >>> priors = adt.learn_priors([study.model.fit(study.data, method="mle")])
    >>> model = adt.RobustModel(stress={"celsius": "arrhenius"}, priors=priors)
    >>> priors["activation_energy[celsius]"].past_tests
    1
    """
    members = [_robust(fit, k) for k, fit in enumerate(_checked(fits), 1)]
    estimated, defaults = defaultdict(list), dict[str, Prior]()
    for fitted in members:
        model = fitted.model
        defaults |= {each.name: each.prior for each in model.parameters(fitted.problem.scales)}
        for each in fitted.space.free:
            if each.name in model.law.coefficients or role_of(each.name) in _SHARED:
                estimated[each.name].append(Estimated(fitted.points[each.name], each.prior))
    found = {
        name: (_predictive(name, tests, defaults[name]), len(tests))
        for name, tests in estimated.items()
    }
    laws = {name: _VAGUE_LAW_WEIGHT for fitted in members for name in fitted.model.law.coefficients}
    return {
        name: Mixture.of(prior, defaults[name], laws.get(name, _VAGUE_WEIGHT), past_tests=count)
        for name, (prior, count) in found.items()
    }


def _checked(fits: Iterable[Fit]) -> list[Fit]:
    listed = list(fits) if isinstance(fits, Iterable) else [fits]
    if not listed:
        raise InputError("Give at least one fit of a past test.")
    seen: dict[bytes, int] = {}
    links: dict[str, str] = {}
    for k, fit in enumerate(listed, 1):
        if not isinstance(fit, Fit):
            raise InputError(
                f"Past fit {k} is a {type(fit).__name__}. Give fits, from `fit` or `load`."
            )
        fit.model.measurement.require_readings("Learning priors")
        if (first := seen.setdefault(np.sort(fit.data.value).tobytes(), k)) != k:
            raise InputError(f"Past fits {first} and {k} have the same readings. Give a test once.")
        if not fit.converged:
            raise InputError(f"Past fit {k} did not converge, so nothing can be learnt from it.")
        for name, stress in fit.model.law.stresses.items():
            if (link := links.setdefault(name, stress.link)) != stress.link:
                raise InputError(
                    f"Past fit {k} has the {stress.link} link for {name!r}, and an earlier one the "
                    f"{link} link. Fit them with the same."
                )
    return listed


def _robust(fit: Fit, place: int) -> FittedModel:
    if not (fit.result.best.bayesian and fit.model.allows_for_error):
        fit = fit_quietly(RobustModel.like(fit.model), fit.data, "auto", fit.random_seed)
        if not fit.converged:
            raise InputError(f"The robust model does not converge on past test {place}.")
    return fit.result.best


def _moments(prior: Prior, on_log: bool = False) -> Moments:
    low, middle, high = np.log(prior.quantile(_ONE_SD)) if on_log else prior.quantile(_ONE_SD)
    return Moments(float(middle), float(high - low) / 2)


def _predictive(name: str, tests: Sequence[Estimated], default: Prior) -> Component:
    on_log = default.support == POSITIVE or is_energy(name)
    mean, sd = pooling.predictive(tests, _moments(default, on_log), _SPREAD, on_log)
    if on_log:
        return LogNormal(float(np.exp(mean)), sd)
    return StudentT(mean, sd / _moments(StudentT(0.0, 1.0)).sd)
