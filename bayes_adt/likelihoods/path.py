"""Path models: each unit follows its own smooth curve, read with noise."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_adt.backend import Tensor, Values
from bayes_adt.curves.shapes import Shape, WithExponent
from bayes_adt.data.dataset import Data
from bayes_adt.errors import InputError, number, one_of
from bayes_adt.lifetimes.distributions import LifeDistribution, ScaleMixture
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.likelihoods.quadrature import smooth_life
from bayes_adt.parameters.population import Population
from bayes_adt.structure.base import Spec
from bayes_adt.structure.data_summary import at_time_zero


@dataclass(frozen=True, repr=False)
class PathSpec(Spec):
    """The formulas of `PathModel`."""

    kind = "path"

    def __post_init__(self) -> None:
        super().__post_init__()
        if "time_scale" not in self.population.effects:
            raise InputError(
                f"Kind {self.kind} needs a unit effect on time_scale: without one, every unit "
                "would fail at the same moment. The process kinds can do without unit effects."
            )

    def usual_effects(self) -> tuple[str, ...]:
        own = [name for name in self.path_shape.typical(1.0) if name not in self.fixed]
        start = ["initial"] if self.initial == "per_unit" else []
        return ("time_scale", *own, *start)

    def life_at_reference(
        self, p: Values, threshold: Threshold, min_exponent: float | None = None, **options: Any
    ) -> LifeDistribution:
        """The time scale is integrated exactly, and the other effects on a grid."""
        refuse_options(self, options)
        if min_exponent is not None:
            number("min_exponent", min_exponent, above=0)
            if "exponent" not in self.population.effects:
                raise InputError("min_exponent applies only where the exponent differs by unit.")
        life, coarse = smooth_life(self, p, threshold, min_exponent)
        if min_exponent is None:
            self._decide_mean(coarse, p, threshold)
            life.no_mean, life.why_no_mean = coarse.no_mean, coarse.why_no_mean
        return life

    def _decide_mean(self, life: ScaleMixture, p: Values, threshold: Threshold) -> None:
        """Mark the draws under which the mean life is infinite, and say why."""
        effects, shape = self.field_population.names, self.path_shape
        if "exponent" in effects and isinstance(shape, WithExponent):
            # ln T holds ln(damage at failure) / exponent, and 1/exponent is lognormal.
            log_damage = shape.log_age_at(self.failure_level(threshold, p), {**p, "exponent": 1})
            # With an effect on the initial value, some unit starts as far away as one likes.
            any_distance = "initial" in effects and not (threshold.relative and shape.relative)
            life.no_mean = (log_damage > 1e-12) | any_distance
            life.why_no_mean = (
                "The exponent differs by unit, and at this threshold the rare units with a tiny "
                "exponent last so long that no mean exists. Quote a B-life, fix the exponent, or "
                "state a lower bound with min_exponent."
            )
        elif shape.name == "logarithmic" and "amplitude" in effects:
            life.no_mean = True
            life.why_no_mean = (
                "The amplitude differs by unit, and the rare units with a tiny one last so long "
                "that no mean exists. Quote a B-life, or set unit_effects=['time_scale']."
            )
        elif life.location.shape[1] > 1:
            # No rule is known for this shape: see whether the farthest nodes carry the mean.
            with np.errstate(all="ignore"):
                parts = np.nan_to_num(life.weights * np.exp(life.location - life.guess[:, None]))
            far = life.weights < 1e-8 * life.weights.max(axis=1, keepdims=True)
            life.no_mean = (parts * far).sum(axis=1) > 0.01 * parts.sum(axis=1)
            life.why_no_mean = "The rarest units last so long that they decide it. Quote a B-life."


def refuse_options(model: Spec, options: dict[str, Any]) -> None:
    if options:
        raise InputError(f"The life of kind {model.kind} has no option {next(iter(options))!r}.")


@dataclass(frozen=True, repr=False)
class ReciprocalWeibullSpec(PathSpec):
    """The formulas of `ReciprocalWeibullModel`, which is Polavarapu's."""

    shape: str | Shape = "weibull_exponential"
    _: KW_ONLY
    noise: str | None = "lognormal"
    rates: str = "weibull"

    kind = "reciprocal_weibull"

    def __post_init__(self) -> None:
        one_of("distribution of rates", self.rates, ("weibull", "lognormal"))
        if self.initial == "per_unit":
            raise InputError(
                "In kind reciprocal_weibull only the rate differs by unit. Divide each unit's "
                "readings by its initial value, or use kind 'path'."
            )
        super().__post_init__()

    def usual_effects(self) -> tuple[str, ...]:
        return ("time_scale",)

    def varying_initial(self, data: Data) -> str:
        return super().varying_initial(data) if at_time_zero(data).size else "estimate"

    @cached_property
    def population(self) -> Population:
        return replace(super().population, weibull=self.rates == "weibull")

    def derived(self, p: Values) -> dict[str, Tensor]:
        """Adds u and b, the extreme-value location and scale of −ln(rate), at the reference."""
        derived = super().derived(p)
        if "weibull_shape" not in p:
            return derived
        scale = p.get("exponent", 1.0) / p["weibull_shape"]
        return derived | {
            "log_reciprocal_rate_location": -np.log(derived["rate"]),
            "reciprocal_rate_spread": scale,
        }

    @property
    def title(self) -> str:
        return super().title + ("" if self.rates == "weibull" else ", lognormal rates")
