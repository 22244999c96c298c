"""The gamma process."""

from dataclasses import dataclass

from bayes_adt.backend import Tensor, Values
from bayes_adt.spec.families import Gamma
from bayes_adt.spec.kinds.monotone import MonotoneSpec


@dataclass(frozen=True, repr=False)
class GammaSpec(MonotoneSpec):
    """The formulas of `GammaModel`."""

    kind = "gamma"
    law_of_steps = Gamma

    def derived(self, p: Values) -> dict[str, Tensor]:
        derived = super().derived(p) | {"gamma_rate": p["volatility"] ** -2}
        if "path_scale" not in p:
            return derived
        return derived | {"gamma_shape": derived["rate"] * derived["gamma_rate"]}
