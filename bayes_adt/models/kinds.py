"""The kinds of model, by their names in study files and saved fits."""

from bayes_adt.models.base import Model
from bayes_adt.models.path import PathModel

KINDS: dict[str, type[Model]] = {model.kind: model for model in (PathModel,)}
