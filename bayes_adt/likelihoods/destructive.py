"""Destructive tests (Nelson; Lee): each specimen is read once."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np

from bayes_adt.backend import NUMPY, Array, Values
from bayes_adt.data.dataset import Data
from bayes_adt.errors import InputError, one_of
from bayes_adt.lifetimes.distributions import LifeDistribution
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.likelihoods.path import refuse_options
from bayes_adt.likelihoods.process import SLOW_AT_LIMIT
from bayes_adt.likelihoods.quadrature import mixed_life
from bayes_adt.parameters.observations import Observations
from bayes_adt.structure.base import Spec
from bayes_adt.structure.families import reading_noise
from bayes_adt.structure.measurement import DESTRUCTIVE
from bayes_adt.structure.model_options import OPTIONS, as_names

_BATCH_EFFECTS = ("time_scale", "initial")


@dataclass(frozen=True, repr=False)
class DestructiveSpec(Spec):
    """The formulas of `DestructiveModel`.

    With `batch_effects`, each batch takes the place of a unit: its effects are correlated, and
    are integrated out by quadrature. Beside any other option, batches are a group effect instead.
    """

    _: KW_ONLY
    unit_effects: bool | Sequence[str] = False
    batch_effects: bool | Sequence[str] | None = None

    kind = "destructive"
    measurement = DESTRUCTIVE
    options_allowed = tuple(name for name in OPTIONS if name != "autocorrelation")

    def __post_init__(self) -> None:
        if self.unit_effects or self.initial == "per_unit":
            raise InputError(
                "A specimen that is read once cannot have effects or an initial value of its own. "
                "For differences between batches, use `batch_effects`."
            )
        if isinstance(self.batch_effects, Sequence):
            self.set_fields(batch_effects=as_names("batch_effects", self.batch_effects))
        super().__post_init__()
        if self.batch_effects and self.options_used:
            raise InputError(
                f"`batch_effects` does not combine with the option {self.options_used[0]!r}. "
                "Leave it out, and put 'batch' in `group_effects` if you give those."
            )

    def chosen_effects(self) -> tuple[str, ...]:
        wanted = ("initial",) if self.batch_effects is True else self.batch_effects or ()
        for name in wanted:
            one_of("batch effect", name, _BATCH_EFFECTS)
        return tuple(name for name in _BATCH_EFFECTS if name in wanted)

    @property
    def batch_options(self) -> dict[str, Any]:
        return {"batch_effects": self.batch_effects}

    def with_defaults(self, data: Data) -> Spec:
        if (again := np.bincount(data.unit[data.measured]) > 1).any():
            raise InputError(
                "Kind destructive takes one reading a specimen, but unit "
                f"{data.labels[again.argmax()]} has more. If the labels name groups, leave the "
                "unit column out or make it the batch column; otherwise use kind 'path'."
            )
        if self.batch_effects and data.batch is None:
            raise InputError("Batch effects need a batch column: name it as `batch` with the data.")
        if self.batch_effects is not None:
            return self
        if self.options_used or self.group_effects is not None:
            return Spec.with_defaults(replace(self, batch_effects=False), data)
        return replace(self, batch_effects=data.batch is not None)

    def for_simulation(self, parameters: dict[str, float], rows: Data) -> Spec:
        wanted = [name for name in _BATCH_EFFECTS if f"{name}_sd" in parameters]
        if not wanted and not self.batch_effects:
            return super().for_simulation(parameters, rows).with_defaults(rows)
        model = replace(self, batch_effects=wanted) if self.batch_effects is None else self
        return model.with_defaults(rows)

    def without_batches(self) -> Self:
        if not self.population.effects:
            return super().without_batches()
        own = {*self.population.spreads, *self.population.correlations.values()}
        return self.without(own, batch_effects=False)

    def observations(self, data: Data, use: Array) -> Observations:
        if data.batch is None or not self.population.effects:
            return super().observations(data, use)
        batch = np.unique(data.batch[data.last_row], return_inverse=True)[1]
        return Observations.of(data, self.predictors, use, batch)

    def unit_labels(self, data: Data) -> Array:
        if data.batch is None or not self.population.effects:
            return data.labels
        return np.unique(data.batch[data.last_row])

    def life_at_reference(
        self, p: Values, threshold: Threshold, **options: Any
    ) -> LifeDistribution:
        return specimen_life(self, p, threshold, options)


def specimen_life(
    model: Spec, p: Values, threshold: Threshold, options: dict[str, Any]
) -> LifeDistribution:
    """The share failed is the share of the specimens' scatter that lies beyond the threshold."""
    refuse_options(model, options)

    def share_failed(mean: Array, own: Values) -> Array:
        # Proportional scatter squares the mean, which would overflow on a path with no bound.
        scatter = reading_noise(NUMPY, str(model.noise), np.clip(mean, -1e100, 1e100), own)
        return scatter.tail(threshold.level(own["initial"]), model.sign)

    life = mixed_life(model, p, threshold, share_failed)
    shape = model.path_shape
    if model.sign < 0 and shape.relative:
        life.no_mean = (model.noise != "lognormal") & shape.slow_at_limit(p)
        life.why_no_mean = SLOW_AT_LIMIT
    elif model.noise == "student_t" and shape.name in ("linear", "power", "hyperbolic"):
        life.no_mean = p["noise_df"] * p.get("exponent", 1.0) <= 1
        life.why_no_mean = "The Student t scatter is too heavy-tailed for a mean. Quote a B-life."
    return life
