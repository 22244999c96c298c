"""What is assumed about the product while planning: the prior that simulates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayes_adt.backend import Tensor, Values
from bayes_adt.data.plan import Plan
from bayes_adt.errors import InputError
from bayes_adt.models.fit import Fit
from bayes_adt.priors import Prior
from bayes_adt.results.checks.findings import Checks
from bayes_adt.spec.base import Spec
from bayes_adt.spec.first_look import Scales
from bayes_adt.spec.life.failure import Use
from bayes_adt.spec.parameters import Space
from bayes_adt.spec.problem import space_of
from bayes_adt.spec.simulation import complete, layout

Assumed = Fit | Mapping[str, float | Prior]


@dataclass(frozen=True, eq=False)
class Assumptions:
    model: Spec
    space: Space
    centre: Values
    """The planning values."""
    draw: Callable[[np.random.Generator, int], Values]
    uncertain: bool

    @classmethod
    def of(cls, model: Spec, assumed: Assumed) -> "Assumptions":
        if isinstance(assumed, Fit):
            return cls._of_pilot(assumed)
        if not isinstance(assumed, Mapping):
            raise InputError(
                "`assumed` is a pilot test's fit, or a value or prior for each parameter."
            )
        if model.stress and model.reference is None:
            raise InputError(
                "The assumed time_scale holds at some stress, so the model needs a `reference`, "
                "as in reference={'celsius': 85}."
            )
        layouts = {name: [level] for name, level in (model.reference or {}).items()}
        rows = layout(model, Plan.grid(layouts, units=1, inspection_times=[1]))
        # Any possible numbers settle the model, and show which values each parameter can take.
        settled = complete(
            model, {n: 0.5 if isinstance(v, Prior) else v for n, v in assumed.items()}, rows
        )[0]
        space = space_of(settled, Scales(), bayesian=False)
        supports = {each.name: each.support for each in space.free}
        named = {
            settled.full_name(n, supports): v for n, v in assumed.items() if isinstance(v, Prior)
        }
        priors = {name: prior.on(name, supports[name]) for name, prior in named.items()}
        numbers = {n: v for n, v in assumed.items() if not isinstance(v, Prior)}
        centre = complete(
            settled, numbers | {n: float(p.quantile(0.5)) for n, p in priors.items()}, rows
        )[1]
        space = Space(space.free, {name: centre[name] for name in space.fixed})
        return cls(
            settled, space, centre, partial(_from_priors, space, centre, priors), bool(priors)
        )

    @classmethod
    def _of_pilot(cls, pilot: Fit) -> "Assumptions":
        pilot.best.parameter_draws(
            np.random.default_rng(0), 1
        )  # refuses a fit that cannot simulate
        model = pilot.model.without_batches()
        space = space_of(model, pilot.best.problem.scales, bayesian=False)
        return cls(
            model, space, {**space.fixed, **pilot.estimates}, pilot.best.parameter_draws, True
        )


def pilot_doubts(assumed: Assumed, threshold: float | str, at: Use) -> tuple[Checks, list[str]]:
    """The checks on a pilot test's fit, and the warnings that every plan made from it inherits."""
    if not isinstance(assumed, Fit):
        return Checks([]), []
    checks = assumed.check(threshold=threshold, at=at)
    found = [*assumed.warnings, *checks.as_warnings(beside_life=False)]
    return checks, [f"The pilot fit: {each}" for each in found]


def _from_priors(
    space: Space, centre: Values, priors: Mapping[str, Prior], rng: np.random.Generator, size: int
) -> Values:
    drawn: dict[str, Tensor] = {name: np.full(size, centre[name]) for name in space.names}
    return {
        **centre,
        **drawn,
        **{name: prior.quantile(rng.random(size)) for name, prior in priors.items()},
    }
