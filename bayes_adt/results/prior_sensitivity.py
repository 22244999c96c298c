"""How much each prior, and not the data, decides an answer.

Raise a prior to the power α. At α = 1, the answer's mean moves with α by its posterior covariance
with the log prior, and its variance likewise (Kallioinen, Paananen, Bürkner and Vehtari's
power-scaling). So the draws at hand show both, with no refit.
"""

from collections.abc import Collection

import numpy as np
from scipy import special

from bayes_adt.backend import Array, Values
from bayes_adt.display import figure, percent
from bayes_adt.parameters.space import Space
from bayes_adt.priors import LogNormal, Mixture, Normal, Uniform

DECISIVE_SHARE = 0.5
DECISIVE_SHIFT = 1.0
_BY_SOURCE = {
    "default": ("The default", "Give a prior that you can defend"),
    "yours": ("Your", "Be sure of it"),
    "past tests": ("The past tests'", "Be sure that this product ages as those did"),
}


def normal_scores(answer: Array) -> Array:
    """Normal quantiles of the ranks, so that no infinite answer swamps a covariance."""
    _, rank, ties = np.unique(answer, return_inverse=True, return_counts=True)
    return special.ndtri((np.cumsum(ties) - ties / 2)[rank] / len(answer))


def power_scaling(space: Space, p: Values, answer: Array) -> tuple[Array, Array]:
    """For each prior: its share of the answer's precision, and its pull in posterior SDs."""
    score = normal_scores(answer)
    coordinates = space.coordinates(p)[: len(space.free)]
    log_priors = space.log_priors(coordinates)
    centred = log_priors - log_priors.mean(axis=1, keepdims=True)
    shares, shifts = -centred @ score**2 / len(score), centred @ score / len(score)
    # Under a tight prior a parameter varies too little to show in a covariance. So also ask how
    # much the answer's variance would grow if the prior were taken away altogether.
    for k, (each, row) in enumerate(zip(space.free, coordinates, strict=True)):
        if isinstance(each.prior, Normal | LogNormal | Uniform | Mixture) and row.std() > 0:
            standard = (row - row.mean()) / row.std()
            own = np.clip(-2 * np.polyfit(standard, centred[k], 2)[0], 0, 0.98)
            growth = np.mean(standard * score) ** 2 * own / (1 - own)
            shares[k] = max(shares[k], growth / (1 + growth))
    return shares, shifts


def prior_share(space: Space, p: Values, answer: Array, exempt: Collection[str]) -> float:
    """Of the answer's precision, for all priors but the `exempt` together."""
    shares = power_scaling(space, p, answer)[0][~np.isin(space.names, list(exempt))]
    return float(min(np.maximum(shares, 0).sum(), 1.0))


def conflicts(space: Space, p: Values) -> list[str]:
    """A warning for each mixture prior whose past tests' component has lost half its weight."""
    return [
        f"This test conflicts with the past tests: {each.name} is about "
        f"{figure(np.median(p[each.name]))}, where they suggest "
        f"{figure(float(each.prior.components[0].quantile(0.5)))}. The product may age in another "
        "way. Fit it without their priors too, and see how far the life moves."
        for each in space.free
        if isinstance(each.prior, Mixture)
        and each.prior.past_tests
        and each.prior.informed_share(p[each.name]) < each.prior.weights[0] / 2
    ]


def decisive_priors(
    space: Space, p: Values, answers: dict[str, Array], exempt: Collection[str] = ()
) -> list[str]:
    """A warning for each prior that decides one of the answers, but for `exempt` defaults."""
    found: dict[str, str] = {}
    for target, answer in answers.items():
        for each, share, shift in zip(space.free, *power_scaling(space, p, answer), strict=True):
            if each.scaled_by or (each.source != "yours" and each.name in exempt):
                continue
            whose, advice = _BY_SOURCE[each.source]
            if share > DECISIVE_SHARE:
                effect = f"it supplies about {percent(min(round(share, 1), 1))} of its precision"
            elif abs(shift) > DECISIVE_SHIFT:
                effect = f"it pulls against the data by {abs(shift):.1f} standard deviations"
            else:
                continue
            found.setdefault(
                each.name,
                f"{whose} prior on {each.name}, more than the data, decides {target}: {effect}. "
                f"{advice}, or test further.",
            )
    return list(found.values())
