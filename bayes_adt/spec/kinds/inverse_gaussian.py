"""The inverse Gaussian process."""

from dataclasses import dataclass

from bayes_adt.backend import Tensor, Values
from bayes_adt.spec.families import InverseGaussian
from bayes_adt.spec.kinds.monotone import MonotoneModel


@dataclass(frozen=True, repr=False)
class InverseGaussianModel(MonotoneModel):
    """An inverse Gaussian process: like the gamma process, with more skewed increments.

    By default each unit has its own time scale. `Model` lists the options.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> model = adt.InverseGaussianModel("power", stress={"load": "power"})
    """

    kind = "inverse_gaussian"
    law_of_steps = InverseGaussian

    def derived(self, p: Values) -> dict[str, Tensor]:
        derived = super().derived(p)
        if "path_scale" not in p:
            return derived
        return derived | {
            "inverse_gaussian_shape": InverseGaussian(derived["rate"], p["volatility"] ** 2).shape
        }
