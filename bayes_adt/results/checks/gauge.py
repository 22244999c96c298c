"""A gauge that is off by the same amount for all readings of a day."""

import numpy as np
import pandas as pd
from scipy import special

from bayes_adt.display import figure
from bayes_adt.results.checks import remedies
from bayes_adt.results.checks.residuals import Residuals
from bayes_adt.spec.groups import membership

_LEAST_DAYS = 6
_LEAST_OFFSET = 0.3
"""As a share of the readings' scatter."""


def inspection_days(residuals: Residuals, false_alarms: float) -> tuple[bool, str]:
    """An F test of the days' mean residuals, about a smooth trend that takes up any misfit."""
    model, data, rows = residuals.fit.model, residuals.fit.data, residuals.obs.rows
    if "inspection" in (model.group_effects or ()):
        return False, "The model allows for an offset on each inspection day."
    day = membership(data, "inspection")[1][rows]
    table = pd.DataFrame({"day": day, "score": residuals.readings})[data.time[rows] > 0].dropna()
    days = table.groupby("day").score.agg(["mean", "var", "size"]).query("size > 2")
    if len(days) < _LEAST_DAYS or not days["var"].any():
        return False, f"Not checked: it takes {_LEAST_DAYS} days with three readings each."
    size, degree = days["size"].to_numpy(), min(2 + len(days) // 8, 12)
    trend = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(days)), degree)
    trend, means = trend * np.sqrt(size)[:, None], days["mean"].to_numpy() * np.sqrt(size)
    left, freedom = means - trend @ np.linalg.lstsq(trend, means)[0], len(days) - degree - 1
    ratio = left @ left / freedom / np.average(days["var"], weights=size - 1)
    offset = np.sqrt(max(ratio - 1, 0) / size.mean())
    if special.fdtrc(freedom, (size - 1).sum(), ratio) > false_alarms or offset < _LEAST_OFFSET:
        return False, "Readings of one day share no offset."
    return True, (
        f"Readings of one day are high or low together, by about {figure(offset, 2)} times their "
        "scatter, as when a gauge is set anew each day. The intervals are then too narrow. "
        f"{remedies.for_days(model)}"
    )
