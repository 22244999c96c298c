"""Polavarapu's model: paths whose reciprocal rates are Weibull."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import numpy as np

from bayes_adt.backend import Tensor, Values
from bayes_adt.data.dataset import Data
from bayes_adt.errors import InputError, one_of
from bayes_adt.spec.data_summary import at_time_zero
from bayes_adt.spec.kinds.path import PathSpec
from bayes_adt.spec.population import Population
from bayes_adt.spec.shapes import Shape


@dataclass(frozen=True, repr=False)
class ReciprocalWeibullSpec(PathSpec):
    """The formulas of `ReciprocalWeibullModel`."""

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
