"""The error of extrapolating that a plan leaves. Only a wider range of stress narrows it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.plan import Cell
from bayes_adt.spec import extrapolation
from bayes_adt.spec.base import Spec
from bayes_adt.spec.life.failure import Condition, Use
from bayes_adt.spec.parameters import Space
from bayes_adt.spec.stress import StressLaw
from bayes_adt.spec.use import spells

SHARES = (np.arange(200) + 0.5) / 200
"""A prior's quantiles at these are equally likely values."""


@dataclass(frozen=True, eq=False)
class ExtrapolationError:
    law: StressLaw
    use: Sequence[Condition]
    values: Mapping[str, Array]
    """Equally likely values of each parameter."""
    _found: dict[object, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def of(cls, model: Spec, space: Space, at: Use) -> "ExtrapolationError | None":
        if model.exact_within is None or not model.stress:
            return None
        values = {name: np.array([value]) for name, value in space.fixed.items()}
        values |= {
            each.name: each.prior.quantile(SHARES)
            for each in space.free
            if each.name.startswith(extrapolation.PARAMETERS)
        }
        return cls(model.law, [levels for _, levels in spells(model, at)], values)

    def moments(self, cells: Sequence[Cell], worn: Array) -> tuple[float, float]:
        """Its mean and standard deviation in log life, if the cells marked `worn` show wear."""
        aged = [(c, shows) for c, shows in zip(cells, worn, strict=True) if c.inspection_times[-1]]
        tested = {}
        for name in self.law.stresses if aged else ():
            levels = np.hstack([cell.stress[name] for cell, _ in aged])
            mildest = min((np.min(c.stress[name]) for c, shows in aged if shows), default=np.inf)
            tested[name] = extrapolation.range_from(levels, mildest)
        if (key := tuple(tested.values())) not in self._found:
            distances = extrapolation.farthest(self.law, tested, self.use) if aged else {}
            terms = [self.values[n] * by for n, by in extrapolation.multipliers(distances).items()]
            mean, variance = sum(map(np.mean, terms)), sum(map(np.var, terms))
            self._found[key] = float(mean), float(np.sqrt(variance))
        return self._found[key]
