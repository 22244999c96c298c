"""The departures from the textbook that a posterior clearly shows, in words."""

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.curves import spline
from bayes_adt.curves.paths import with_early
from bayes_adt.display import figure, rough_percent
from bayes_adt.results.fitted_model import FittedModel

_SURE = 0.975


def _side(values: Array | float) -> int:
    """1 or −1 if nearly all draws are on that side of zero, and otherwise 0."""
    return int(np.mean(values > 0) > _SURE) - int(np.mean(values < 0) > _SURE)


def departures(fitted: FittedModel) -> dict[str, str]:
    if not fitted.bayesian:
        return {}
    p, estimates, found = fitted.points, fitted.estimates, {}

    def exceeds(name: str, least: Array | float) -> bool:
        return name in estimates and _side(p[name] - least) > 0

    if "early_change" in estimates and (side := _side(p["early_change"])):
        change = with_early(fitted.model.path_shape, p["initial"], p) - p["initial"]
        found["early change"] = (
            f"The readings {'rise' if side > 0 else 'drop'} by about "
            f"{figure(abs(np.median(change)), 2)} early on, apart from the lasting wear."
        )
    if spline.NAMES[0] in estimates:
        slopes = spline.log_slopes(p)
        late = slopes[spline.KNOTS.index(0.0)]
        if side := _side(late - slopes[1]) or _side(late):
            way = "speeds up" if side > 0 else "slows down"
            found["path"] = f"As damage grows, the wear {way} more than the textbook curve does."

    for name in fitted.model.stress:
        if side := _side(p.get(f"exponent_slope[{name}]", 0.0)):
            found[f"shape by {name}"] = (
                f"The path's exponent {'grows' if side > 0 else 'falls'} with {name}, so that "
                "stress changes its shape and not only its pace."
            )
        if side := _side(p.get(f"curvature[{name}]", 0.0)):
            found[f"stress law in {name}"] = (
                f"Life bends against {name}: beyond the tested levels it is "
                f"{'longer' if side > 0 else 'shorter'} than a straight line gives."
            )

    for name, label, who in (
        ("batch_sd", "batches", "Batches"),
        ("cell_sd", "ovens", "Cells"),
        ("removal_sd", "removals", "Specimens that were taken out at different times"),
    ):
        if exceeds(name, 0.05):
            size = rough_percent(estimates[name])
            found[label] = f"{who} differ in pace by about {size}, beyond what stress explains."
    noise = p.get("noise", 0.0)
    if exceeds("inspection_sd", noise / 4):
        size = figure(estimates["inspection_sd"], 2)
        found["gauge"] = f"All readings of a day share an offset of about {size}."
    if exceeds("autocorrelation", 0.3):
        size = f"{estimates['autocorrelation']:.2f}"
        found["serial errors"] = f"Successive errors of a unit have correlation {size}."
    if exceeds("noise_growth", noise / 2 / fitted.problem.scales.change):
        size = rough_percent(estimates["noise_growth"])
        found["growing scatter"] = f"The scatter grows, by about {size} of the change so far."
    return found
