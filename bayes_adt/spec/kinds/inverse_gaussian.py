"""The inverse Gaussian process."""

from dataclasses import dataclass

from bayes_adt.backend import Tensor, Values
from bayes_adt.spec.families import InverseGaussian
from bayes_adt.spec.kinds.monotone import MonotoneSpec


@dataclass(frozen=True, repr=False)
class InverseGaussianSpec(MonotoneSpec):
    """The formulas of `InverseGaussianModel`."""

    kind = "inverse_gaussian"
    law_of_steps = InverseGaussian

    def derived(self, p: Values) -> dict[str, Tensor]:
        derived = super().derived(p)
        if "path_scale" not in p:
            return derived
        return derived | {
            "inverse_gaussian_shape": InverseGaussian(derived["rate"], p["volatility"] ** 2).shape
        }
