"""The departures from the textbook that a posterior clearly shows, in words."""

from collections.abc import Iterator

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.display import figure, percent
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.spec import spline
from bayes_adt.spec.paths import with_early

_SURE = 0.975


def _side(values: Array) -> int:
    """1 or −1 if nearly all draws are on that side of zero, and otherwise 0."""
    return int(np.mean(values > 0) > _SURE) - int(np.mean(values < 0) > _SURE)


def _of_path(fitted: FittedModel) -> Iterator[tuple[str, str]]:
    p, model = fitted.points, fitted.model
    if "early_change" in fitted.estimates and (side := _side(p["early_change"])):
        size = with_early(model.path_shape, p["initial"], p) - p["initial"]
        yield (
            "early change",
            f"The readings {'rise' if side > 0 else 'drop'} by about "
            f"{figure(abs(np.median(size)), 2)} early on, apart from the lasting wear.",
        )
    if spline.NAMES[0] in fitted.estimates:
        slopes = spline.log_slopes(p)
        late = slopes[spline.KNOTS.index(0.0)]
        if side := _side(late - slopes[1]) or _side(late):
            way = "speeds up" if side > 0 else "slows down"
            yield "path", f"As damage grows, the wear {way} more than the textbook curve does."


def _of_stress(fitted: FittedModel) -> Iterator[tuple[str, str]]:
    for name in fitted.model.stress:
        if side := _side(np.asarray(fitted.points.get(f"exponent_slope[{name}]", 0.0))):
            yield (
                f"shape by {name}",
                f"The path's exponent {'grows' if side > 0 else 'falls'} with {name}, so that "
                "stress changes its shape and not only its pace.",
            )
        if side := _side(np.asarray(fitted.points.get(f"curvature[{name}]", 0.0))):
            yield (
                f"stress law in {name}",
                f"Life bends against {name}: beyond the tested levels it is "
                f"{'longer' if side > 0 else 'shorter'} than a straight line gives.",
            )


def _of_errors(fitted: FittedModel) -> Iterator[tuple[str, str]]:
    p, found = fitted.points, fitted.estimates

    def beyond(name: str, least: Array | float) -> bool:
        return name in found and _side(p[name] - least) > 0

    for name, label, who in (
        ("batch_sd", "batches", "Batches"),
        ("cell_sd", "ovens", "Cells"),
        ("removal_sd", "removals", "Specimens that were taken out at different times"),
    ):
        if beyond(name, 0.05):
            size = percent(float(f"{found[name]:.2g}"))
            yield label, f"{who} differ in pace by about {size}, beyond what stress explains."
    noise = p.get("noise", 0.0)
    if beyond("inspection_sd", noise / 4):
        yield (
            "gauge",
            f"All readings of a day share an offset of about {figure(found['inspection_sd'], 2)}.",
        )
    if beyond("autocorrelation", 0.3):
        yield (
            "serial errors",
            f"Successive errors of a unit have correlation {found['autocorrelation']:.2f}.",
        )
    if beyond("noise_growth", noise / 2 / fitted.problem.scales.change):
        size = percent(float(f"{found['noise_growth']:.2g}"))
        yield "growing scatter", f"The scatter grows, by about {size} of the change so far."


def departures(fitted: FittedModel) -> dict[str, str]:
    if not fitted.bayesian:
        return {}
    return dict([*_of_path(fitted), *_of_stress(fitted), *_of_errors(fitted)])
