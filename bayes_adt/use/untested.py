"""What happens in an environment that steady ovens did not test."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_adt.data.dataset import Data
from bayes_adt.data.environment import Environment, Use, environments_in
from bayes_adt.data.units import HUMIDITY, on_temperature_scale
from bayes_adt.display import rough_percent
from bayes_adt.structure.base import Spec

_DEW = 95.0
"""The relative humidity, in percent, from which dew is likely."""
_SWING = 15.0
"""The range of temperature in a day, in kelvin, that counts as cycling."""


def _untested(model: Spec, data: Data, environment: Environment) -> Iterator[str]:
    shares = environment.hours / environment.hours.sum()
    for name, link in model.law.stresses.items():
        if not link.rule.temperature:
            continue
        own = np.broadcast_to(environment.on_scale(name, link.scale), shares.shape)
        celsius = on_temperature_scale(own, link.scale, "C")
        coldest = on_temperature_scale(np.nanmin(data.stress[name]), link.scale, "C")
        if coldest >= 0 and (frost := shares @ (celsius < 0)):
            yield f"frost ({rough_percent(frost)} of the time)"
        days = np.floor((np.cumsum(environment.hours) - environment.hours / 2) / 24)
        ends = pd.Series(celsius).groupby(days).agg(["min", "max"])
        if environment.in_order and (cycled := (ends["max"] - ends["min"] >= _SWING).sum()):
            yield f"daily swings of {_SWING:g} K or more ({cycled:,} of {days[-1] + 1:,.0f} days)"
    for name, levels in environment.levels.items():
        if HUMIDITY.search(name.lower()) and np.ndim(levels):
            damp = shares @ (levels >= (_DEW if np.nanmax(levels) > 1.1 else _DEW / 100))
            if damp:
                yield f"air so damp that dew may form ({rough_percent(damp)} of the time)"


def about_environments(model: Spec, data: Data, at: Use) -> Iterator[str]:
    seen = []
    for environment in environments_in(at):
        yield from environment.warnings
        if found := list(_untested(model, data, environment)):
            seen.append(f"{environment.name} has {' and '.join(found)}")
    if seen:
        yield f"Steady ovens do not test these, so the life leaves them out: {'; '.join(seen)}."
