"""What is assumed about the product while planning: the prior that simulates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_adt.backend import Values
from bayes_adt.comparison.candidates import weightiest
from bayes_adt.data.plan import Cell, Plan
from bayes_adt.errors import InputError
from bayes_adt.likelihoods.simulation import complete, layout
from bayes_adt.models.fit import Fit
from bayes_adt.parameters.space import Space
from bayes_adt.priors import Prior
from bayes_adt.problems.problem import space_of
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.structure.base import Spec
from bayes_adt.structure.data_summary import Scales

Assumed = Fit | Mapping[str, float | str | Prior]
_SIZES = ("time_scale", "time_scale_sd", "drift_sd", "weibull_shape", "noise", "volatility")


@dataclass(frozen=True, eq=False)
class Assumptions:
    """One model of the product. An average gives several, each with its weight."""

    model: Spec
    space: Space
    centre: Values
    """The planning values."""
    draw: Callable[[np.random.Generator, int], Values]
    uncertain: bool
    weight: float = 1.0
    notes: tuple[str, ...] = ()
    """What was taken as usual, where the user gave nothing."""

    @classmethod
    def of(cls, model: Spec, assumed: Assumed) -> list["Assumptions"]:
        """The weightiest first. Numbers and priors are for the parameters of `model`."""
        if isinstance(assumed, Fit):
            return [
                cls._of_pilot(assumed.result.members[n], w) for n, w in weightiest(assumed).items()
            ]
        if not isinstance(assumed, Mapping):
            raise InputError(
                "`assumed` is a pilot test's fit, or a value or prior for each parameter."
            )
        if not assumed.keys() & {"flexibility", "weibull_weight"}:
            # Values are known for the textbook model. The departures' priors stand for the rest.
            model = model.textbook()
        if model.stress and model.reference is None:
            raise InputError(
                "The assumed time_scale holds at some stress, so the model needs a `reference`, "
                "as in reference={'celsius': 85}."
            )
        if unlisted := [name for name in model.factors if name not in model.factor_levels]:
            raise InputError(
                f"Without a pilot test, list the levels of {unlisted[0]!r}: in `factor_levels`, or "
                f"as `levels` under [factor.{unlisted[0]}] in a study file."
            )
        labels = {name: levels[0] for name, levels in model.factor_levels.items()}
        cell = Cell({**labels, **(model.reference or {})}, units=1, inspection_times=[1])
        rows = layout(model, Plan([cell]))
        # Any possible numbers settle the model, and show which values each parameter can take.
        given = {name: each for name, each in assumed.items() if isinstance(each, Prior)}
        numbers = {name: each for name, each in assumed.items() if name not in given}
        settled = complete(model, numbers | dict.fromkeys(given, 0.5), rows)[0]
        space = space_of(settled, Scales(), bayesian=False)
        supports = {each.name: each.support for each in space.free}
        named = {settled.full_name(name, supports): prior for name, prior in given.items()}
        priors = {name: prior.on(name, supports[name]) for name, prior in named.items()}
        medians = {name: float(prior.quantile(0.5)) for name, prior in priors.items()}
        centre = complete(settled, numbers | medians, rows)[1]
        space = Space(space.free, {name: centre[name] for name in space.fixed})

        def draw(rng: np.random.Generator, size: int) -> Values:
            certain = {name: np.full(size, centre[name]) for name in space.names}
            drawn = {name: prior.quantile(rng.random(size)) for name, prior in priors.items()}
            return {**centre, **certain, **drawn}

        return [cls(settled, space, centre, draw, bool(priors))]

    @classmethod
    def _of_pilot(cls, pilot: FittedModel, weight: float) -> "Assumptions":
        # This refuses a fit that cannot simulate.
        pilot.parameter_draws(np.random.default_rng(0), 1)
        model = pilot.model.without_batches()
        space = space_of(model, pilot.problem.scales, bayesian=False)
        centre = {**space.fixed, **pilot.estimates}
        return cls(model, space, centre, pilot.parameter_draws, True, weight)

    @property
    def as_one_draw(self) -> Values:
        """The planning values as arrays of length 1, as a life distribution takes them."""
        return {**self.centre, **{n: np.atleast_1d(self.centre[n]) for n in self.space.names}}

    @property
    def usual_errors(self) -> dict[str, Sequence[float]]:
        """The factors by which planning values may well be wrong."""
        names = self.space.names
        sizes: dict[str, Sequence[float]] = {n: (0.5, 2.0) for n in names if n in _SIZES}
        return sizes | {n: (0.75, 1.25) for n in names if n in self.model.law.coefficients}

    def wrong_by(self, name: str, factor: float) -> Values:
        """The planning values with one of them scaled, if this model has it."""
        scaled = {name: self.centre[name] * factor} if name in self.space.names else {}
        return {**self.centre, **scaled}


def draws_by_weight(
    products: Sequence[Assumptions], rng: np.random.Generator, size: int
) -> list[tuple[Assumptions, Values, int]]:
    """`size` draws in all: each model that gets any, its parameters, and how many."""
    marks = np.round(np.cumsum([each.weight for each in products]) * size).astype(int)
    counts = zip(products, np.diff(marks, prepend=0).tolist(), strict=True)
    return [(each, each.draw(rng, count), count) for each, count in counts if count]
