"""The kinds of model, by their names in study files and saved fits."""

from bayes_adt.models.base import Model
from bayes_adt.models.destructive import DestructiveModel
from bayes_adt.models.diffusion import DiffusionModel
from bayes_adt.models.gamma import GammaModel
from bayes_adt.models.inverse_gaussian import InverseGaussianModel
from bayes_adt.models.path import PathModel
from bayes_adt.models.reciprocal_weibull import ReciprocalWeibullModel
from bayes_adt.models.wiener import WienerModel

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
