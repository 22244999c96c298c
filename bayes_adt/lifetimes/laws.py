"""The distributions of a life test, by their cumulative hazard H.

Each takes u = ln(t / time_scale) / sigma, where `time_scale` is the time by which the share
`time_scale_share` has failed. Where few units fail, that time is known far better than the median,
and nearly apart from sigma (Meeker, Escobar and Pascual, 2022).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from bayes_adt.backend import Backend, Tensor, Values

Law = Callable[[Backend, Tensor, Values], tuple[Tensor, Tensor]]
"""H, and the log of its slope against u."""
SHARE = "time_scale_share"
WEAK = "weak_share"
"""The share of units that can fail at all. The laws are then those units' own."""
LEAST_HAZARD = 1e-30


def _log_density(z: Tensor) -> Tensor:
    return -0.5 * z * z - 0.5 * math.log(2 * math.pi)


def _hazard_at_time_scale(p: Values) -> float:
    return -math.log1p(-float(p[SHARE]))


def score_at_time_scale(p: Values) -> float:
    return float(special.ndtri(float(p[SHARE])))


def lognormal_slope(p: Values) -> float:
    """Of the lognormal law on Weibull paper at `time_scale`, times its sigma."""
    hazard = _hazard_at_time_scale(p)
    return math.exp(_log_density(score_at_time_scale(p)) + hazard) / hazard


def weibull(xp: Backend, u: Tensor, p: Values) -> tuple[Tensor, Tensor]:
    log_hazard = u + math.log(_hazard_at_time_scale(p))
    return xp.exp(xp.minimum(log_hazard, 50.0)), log_hazard


def lognormal(xp: Backend, u: Tensor, p: Values) -> tuple[Tensor, Tensor]:
    z = u + score_at_time_scale(p)
    hazard = -xp.log_ndtr(-z)
    return hazard, _log_density(z) + hazard


def between(xp: Backend, u: Tensor, p: Values) -> tuple[Tensor, Tensor]:
    """On Weibull paper, a weighted mean of the Weibull's line and the lognormal that touches it."""
    weight, slope = p["weibull_weight"], lognormal_slope(p)
    # Far below, the lognormal's hazard would round to zero. Its tangent carries on from there.
    floor = (-10.0 - score_at_time_scale(p)) * slope
    curved, log_slope = lognormal(xp, xp.maximum(u, floor) / slope, p)
    log_curved = xp.log(curved)
    steepness = xp.exp(log_slope - log_curved) / slope
    log_curved = log_curved + steepness * xp.minimum(u - floor, 0.0)
    log_hazard = weight * weibull(xp, u, p)[1] + (1 - weight) * log_curved
    log_slope = log_hazard + xp.log(weight + (1 - weight) * steepness)
    return xp.exp(xp.minimum(log_hazard, 50.0)), log_slope


LAWS: dict[str | None, Law] = {"weibull": weibull, "lognormal": lognormal, None: between}


def log_scale(distribution: str, p: Values) -> Tensor:
    """Of the Weibull's characteristic life, or of the lognormal's median."""
    is_weibull = distribution == "weibull"
    score = math.log(_hazard_at_time_scale(p)) if is_weibull else score_at_time_scale(p)
    return np.log(p["time_scale"]) - p["sigma"] * score
