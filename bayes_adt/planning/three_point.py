"""Lee's optimum destructive plan: baseline specimens, one low stress and one high stress."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special

from bayes_adt.backend import Array
from bayes_adt.data.plan import Cell, Plan
from bayes_adt.display import Block, Shown, figure
from bayes_adt.errors import InputError, number, whole
from bayes_adt.parameters.stress import Stress
from bayes_adt.planning.assumptions import Assumptions, draws_by_weight
from bayes_adt.planning.precision import Question
from bayes_adt.use.exposure import clock


@dataclass(frozen=True, repr=False)
class ThreePointPlan(Shown):
    """The result of `three_point_plan`.

    Attributes
    ----------
    proportions
        The shares of specimens at time zero, at the low stress and at the high stress.
    eta
        The low stress on the link's scale: 0 is the high stress and 1 the use stress.
    tau
        The time at the low stress, as a share of the longest.
    variance
        Lee's standardised variance (15) of the B-life.
    """

    proportions: tuple[float, float, float]
    eta: float
    tau: float
    variance: float

    def to_plan(
        self,
        *,
        specimens: int,
        duration: float,
        use: float,
        high: float,
        stress: str = "celsius",
        link: str | Stress = "arrhenius",
    ) -> Plan:
        """The plan in physical units, with whole specimens."""
        law = link if isinstance(link, Stress) else Stress(link)
        law.check(stress, np.array([number("use", use), number("high", high, above=use)]))
        low = law.level(self.eta * law.transform(use) + (1 - self.eta) * law.transform(high))
        # A point adds proportion² / specimens to the variance, so add where that falls most.
        shares, counts = np.array(self.proportions), np.ones(3, int)
        counts += (shares * max(whole("specimens", specimens, 4) - 6, 0)).astype(int)
        while counts.sum() < specimens:
            counts[(shares**2 / (counts * (counts + 1))).argmax()] += 1
        times = 0.0, self.tau * number("duration", duration, above=0), duration
        points = zip((use, float(f"{low:.4g}"), high), counts.tolist(), times, strict=True)
        cells = [Cell({stress: s}, units=n, inspection_times=[t]) for s, n, t in points]
        return Plan(cells, destructive=True)

    def blocks(self) -> list[Block]:
        columns = {"share": self.proportions, "eta": [1, self.eta, 0], "time": [0, self.tau, 1]}
        table = pd.DataFrame(columns, index=["baseline", "low stress", "high stress"])
        return [f"Three-point plan; standardised variance {figure(self.variance, 4)}", table]


def optimum(z_q: float, z_f: Array, z_d: Array, z_h: Array) -> ThreePointPlan:
    """The plan from the normal scores of Lee's probabilities."""
    if not np.all((z_f < z_d) & (z_d < z_h) & (z_f < z_q)):
        raise InputError("A three-point plan needs p_f < p_d < p_h, and p_f < q.")
    margin = z_q - z_f
    drop = z_h - z_f
    log_factor = np.log((z_h - z_f) / (z_d - z_f))
    # Plans are averaged by the variance of log life, in which the standardising factors cancel.
    weights = margin**-2 / np.sum(margin**-2)

    def loads(eta: float, tau: float) -> Array:
        """Three points fix three parameters, so the estimate is a weighted sum of their means."""
        low = margin / (eta * drop * tau * np.exp(-eta * log_factor))
        high = margin / drop - margin / (eta * drop)
        return np.sqrt(np.array([1 - low - high, low, high]) ** 2 @ weights)

    def best_eta(tau: float) -> optimize.OptimizeResult:
        return optimize.minimize_scalar(
            lambda eta: loads(eta, tau).sum(), bounds=(1e-4, 1), options={"xatol": 1e-9}
        )

    tau = 1.0
    if np.any(z_h > z_q):
        shorter = optimize.minimize_scalar(lambda each: best_eta(each).fun, bounds=(1e-3, 1))
        tau = float(shorter.x) if shorter.fun < best_eta(1.0).fun * (1 - 1e-9) else 1.0
    eta = float(best_eta(tau).x)
    found = loads(eta, tau)
    first, second, third = (found / found.sum()).tolist()
    return ThreePointPlan((first, second, third), eta, tau, float(found.sum() ** 2 + z_q**2 / 2))


def assumed_plan(
    products: Sequence[Assumptions],
    question: Question,
    specimens: int,
    duration: float,
    high: float,
) -> Plan:
    """The plan in physical units that is best on average over the assumed parameters."""
    model, share, use = products[0].model, question.target.share, question.at
    suits = all(
        (each.kind, each.path_shape.name, each.noise, len(each.stress), each.stress)
        == ("destructive", "exponential", "lognormal", 1, model.stress)
        for each in (product.model for product in products)
    )
    if not suits or share is None or not isinstance(use, Mapping):
        raise InputError(
            "Lee's plan is for a B-life at one constant stress, from a destructive model with "
            "the exponential shape and lognormal noise. For others, use `optimise`."
        )
    ((name, link),) = model.law.stresses.items()
    scores = []
    for product, p, count in draws_by_weight(products, np.random.default_rng(0), 1000):
        start = -np.abs(np.log(question.threshold.level(p["initial"]) / p["initial"]))
        ages = [
            duration / p["time_scale"] * np.exp(clock(product.model, p, at).log_speed)
            for at in (use, {name: high})
        ]
        scores.append([np.broadcast_to((start + age) / p["noise"], count) for age in (0, *ages)])
    return optimum(float(special.ndtri(share)), *np.hstack(scores)).to_plan(
        specimens=specimens, duration=duration, use=use[name], high=high, stress=name, link=link
    )


def three_point_plan(*, q: float, p_f: ArrayLike, p_d: ArrayLike, p_h: ArrayLike) -> ThreePointPlan:
    """Lee's plan for the `q` quantile of life, for an exponential path with lognormal scatter.

    Parameters
    ----------
    p_f, p_d, p_h
        The shares failed at time zero, and after the longest test at the use and the high stress.
        Arrays of equally likely values give the plan that is best on average.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> plan = adt.three_point_plan(q=0.1, p_f=4e-5, p_d=5e-5, p_h=0.1)
    >>> round(plan.eta, 3), round(plan.variance, 1)
    (0.256, 409.3)
    """
    shares = {"p_f": p_f, "p_d": p_d, "p_h": p_h}
    scores = [
        special.ndtri([number(name, each, 0, 1) for each in np.ravel(v)])
        for name, v in shares.items()
    ]
    if len({len(each) for each in scores} - {1}) > 1:
        raise InputError("p_f, p_d and p_h must have the same length, or be single numbers.")
    return optimum(float(special.ndtri(number("q", q, 0, 1))), *np.broadcast_arrays(*scores))
