"""The kinds of model, by their names in study files and saved fits."""

from bayes_adt.spec.base import Model
from bayes_adt.spec.kinds.destructive import DestructiveModel
from bayes_adt.spec.kinds.diffusion import DiffusionModel
from bayes_adt.spec.kinds.gamma import GammaModel
from bayes_adt.spec.kinds.inverse_gaussian import InverseGaussianModel
from bayes_adt.spec.kinds.path import PathModel
from bayes_adt.spec.kinds.reciprocal_weibull import ReciprocalWeibullModel
from bayes_adt.spec.kinds.wiener import WienerModel

KINDS: dict[str, type[Model]] = {
    model.kind: model
    for model in (
        PathModel,
        ReciprocalWeibullModel,
        DiffusionModel,
        WienerModel,
        GammaModel,
        InverseGaussianModel,
        DestructiveModel,
    )
}
