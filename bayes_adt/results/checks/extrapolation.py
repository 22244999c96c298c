"""How far a life lies beyond the test, in time and in stress."""

import numpy as np
import pandas as pd

from bayes_adt.curves.shapes import Flexible
from bayes_adt.display import figure, percent
from bayes_adt.parameters.tested_levels import aged_levels
from bayes_adt.results.checks import remedies
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.results.life import Life
from bayes_adt.results.track_record import is_unscored
from bayes_adt.warning import WarningText

_BENDS_REACH = 0.05
"""The share of the way to the threshold from which a flexible shape's bends reach all the rest."""


def in_time(fit: FittedModel, life: Life) -> tuple[bool, str]:
    data, start = fit.data, fit.problem.scales.level
    rows = pd.DataFrame(
        {"cell": data.cell[data.unit], "time": data.time, "value": data.value}
    ).dropna()
    final = (
        rows[rows.time >= 0.9 * rows.groupby("cell").time.transform("max")]
        .groupby("cell")
        .value.median()
    )
    share = float(((final - start) / (life.threshold.level(start) - start)).max())
    ratio = life.estimate("B50").estimate / fit.problem.scales.duration
    seen = f"B50 in use is {figure(ratio, 2)} times the test's length, and the most worn cell"
    if share >= 1:
        return False, f"{seen} passed the threshold."
    seen += f" went {percent(round(max(share, 0), 2))} of the way to the threshold."
    if share >= 0.5:
        return False, seen
    if not (isinstance(fit.model.path_shape, Flexible) and fit.bayesian):
        other = "" if fit.model.allows_for_error else f", or try {fit.model.robust_name}"
        return True, f"{seen} The rest is the shape's assumption: test longer{other}."
    if share < _BENDS_REACH:
        return True, f"{seen} That is too little to learn the path from: test longer."
    return False, f"{seen} The interval allows for the path to bend, but not for a new mechanism."


def in_stress(fit: FittedModel, life: Life) -> tuple[bool, str]:
    reach, levels = fit.distances(life.at), aged_levels(fit.model.law, fit.data)
    reach |= {name: np.inf for name, far in reach.items() if far > 1e-9 and len(levels[name]) == 1}
    bending = fit.model.stress if fit.model.law_error else fit.model.curvature
    bending = bending if fit.bayesian else ()
    # A far stress whose line may bend must not hide a nearer one whose line may not.
    trusted = [n for n, far in reach.items() if far > 1 and (n not in bending or np.isinf(far))]
    name = max(trusted or reach, key=reach.__getitem__, default="")
    if not name or reach[name] <= 1e-9:
        return False, "The use condition lies within the tested stresses."
    if np.isinf(reach[name]):
        return True, f"Only one level of {name} was tested, so its effect is wholly assumed."
    seen = (
        f"The use level of {name} lies {figure(reach[name], 2)} times the tested range beyond it."
    )
    if fit.model.law_error and not trusted and is_unscored(fit.model, reach[name]):
        return False, f"{seen} No public test goes so far, so the allowance for error is untried."
    if fit.model.law_error and not trusted:
        return False, f"{seen} The interval allows for the error that public tests show there."
    if reach[name] <= 1:
        return False, seen
    if not trusted:
        return False, f"{seen} The interval allows for the line of life to bend on the way."
    trusts = "The interval trusts the link all that way; a milder cell would test it."
    return True, WarningText(seen, trusts, remedies.for_bend(fit.model, name))
