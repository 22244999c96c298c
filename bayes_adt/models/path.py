"""The general path model: each unit follows its own smooth curve, read with noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayes_adt.backend import NUMPY, Array, Values
from bayes_adt.errors import InputError, number
from bayes_adt.life.distributions import LifeDistribution, ScaleMixture, pick
from bayes_adt.life.failure import Threshold
from bayes_adt.models.base import Model, draw_count
from bayes_adt.models.population import dense
from bayes_adt.numerics import normal_grid
from bayes_adt.shapes import WithExponent

_COARSE = 0.9
_FINEST = {0: _COARSE, 1: 0.03, 2: 0.45}
"""The least spacing of the nodes, by the number of effects that they cover."""


@dataclass(frozen=True, repr=False)
class PathModel(Model):
    """Each unit follows its own smooth path, and readings scatter about it.

    The time scale and the shape's parameters differ between units, with correlated lognormal
    effects. A unit fails when its path, not a noisy reading, crosses the threshold. `Model` lists
    the options.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> model = adt.PathModel("weibull_exponential", stress={"milliamps": "power"})
    >>> fit = model.fit(adt.example("led").data, method="mle")
    >>> fit.converged
    True
    """

    kind = "path"

    def __post_init__(self) -> None:
        super().__post_init__()
        if "time_scale" not in self._population.effects:
            raise InputError(
                f"Kind {self.kind} needs a unit effect on time_scale: without one, every unit "
                "would fail at the same moment. The process kinds can do without unit effects."
            )

    def _usual_effects(self) -> tuple[str, ...]:
        own = [name for name in self._shape.typical(1.0) if name not in self.fixed]
        return ("time_scale", *own, *["initial"] * (self.initial == "per_unit"))

    def _life(
        self, p: Values, threshold: Threshold, min_exponent: float | None = None, **options: Any
    ) -> LifeDistribution:
        """The time scale is integrated exactly, and the other effects on a grid."""
        refuse_options(self, options)
        if min_exponent is not None:
            number("min_exponent", min_exponent, above=0)
            if "exponent" not in self._population.effects:
                raise InputError("min_exponent applies only where the exponent differs by unit.")
        life = self._mixture(p, threshold, min_exponent, _COARSE)
        # Nodes must lie closer than the time scale's own scatter, or the mixture has steps.
        with np.errstate(invalid="ignore"):
            shifts = np.nan_to_num(life.location - life.guess[:, None], posinf=0, neginf=0)
        ratio = np.quantile(np.sqrt((life.weights * shifts**2).sum(axis=1)) / life.scale, 0.9)
        if ratio * _COARSE > 1.2:
            finest = _FINEST.get(len(self._population.effects) - 1, _COARSE)
            life = self._mixture(p, threshold, min_exponent, max(1.2 / ratio, finest))
        if min_exponent is None:
            self._decide_mean(life, p, threshold)
        return life

    def _mixture(
        self, p: Values, threshold: Threshold, min_exponent: float | None, spacing: float
    ) -> ScaleMixture:
        population, size = self._population, draw_count(p)
        at = dict(pick(p, np.arange(size)[:, None]))
        floors = {"exponent": np.asarray(min_exponent)} if min_exponent else {}
        floors = floors or dict(self._shape.least_to_reach(threshold.level(at["initial"]), at))
        # An effect with a floor comes last but one, and the time scale last.
        names = sorted(population.effects, key=lambda name: (name == "time_scale", name in floors))
        order = [population.effects.index(name) for name in names]
        rows = dense(population.factor(NUMPY, p), (size,))[:, order]
        factor = np.asarray(np.linalg.qr(rows.swapaxes(1, 2), mode="r")).swapaxes(1, 2)
        factor = factor * np.sign(np.diagonal(factor, axis1=1, axis2=2))[:, None, :]
        centres = population.centres(NUMPY, at, 0.0)

        nodes, weights = normal_grid(spacing, len(names) - 1)
        z: list[Array] = []
        for k, name in enumerate(names):
            location = centres[order[k]] + sum(factor[:, k, j, None] * z[j] for j in range(k))
            if name == "time_scale":
                break
            scale, node = factor[:, k, k, None], nodes[k]
            if name in floors:
                # Spread the nodes over the units above the floor alone.
                needed = self._shape.least_to_reach(threshold.level(at["initial"]), at)
                floor = np.maximum(needed.get(name, floors[name]), 1e-300)
                log_share = special.log_ndtr((location - np.log(floor)) / scale)
                node = -special.ndtri_exp(log_share + special.log_ndtr(-node))
                weights = weights * np.exp(log_share)
            z.append(node)
            value = location + scale * node
            at[name] = value if name in population.additive else np.exp(value)

        location = location + self._shape.log_age_at(threshold.level(at["initial"]), at)
        location = np.broadcast_to(location, (size, nodes.shape[1]))
        if min_exponent:
            weights = weights / weights.sum(axis=1, keepdims=True)
        return ScaleMixture(location, factor[:, -1, -1], weights, population.weibull)

    def _decide_mean(self, life: ScaleMixture, p: Values, threshold: Threshold) -> None:
        """ln T holds ln(damage at failure) / exponent, and 1/exponent is lognormal."""
        effects = self._population.effects
        if "exponent" in effects and isinstance(self._shape, WithExponent):
            log_damage = self._shape.log_age_at(threshold.level(p["initial"]), {**p, "exponent": 1})
            # With an effect on the initial value, some unit starts as far away as one likes.
            any_distance = "initial" in effects and not (
                threshold.relative and self._shape.relative
            )
            life.no_mean = (log_damage > 1e-12) | any_distance
            life.why_no_mean = (
                "The exponent differs by unit, and at this threshold the rare units with a tiny "
                "exponent last so long that no mean exists. Quote a B-life, fix the exponent, or "
                "state a lower bound with min_exponent."
            )
        elif life.location.shape[1] > 1:
            # No rule is known for this shape: see whether the farthest nodes carry the mean.
            with np.errstate(all="ignore"):
                parts = np.nan_to_num(life.weights * np.exp(life.location - life.guess[:, None]))
            far = life.weights < 1e-8 * life.weights.max(axis=1, keepdims=True)
            life.no_mean = (parts * far).sum(axis=1) > 0.01 * parts.sum(axis=1)
            life.why_no_mean = "The rarest units last so long that they decide it. Quote a B-life."


def refuse_options(model: Model, options: dict[str, Any]) -> None:
    if options:
        raise InputError(f"The life of kind {model.kind} has no option {next(iter(options))!r}.")
