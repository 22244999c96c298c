"""Saved fits: one netCDF file with no pickle and no code, laid out in docs/saved-format.md."""

import importlib.metadata
import json
import os
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayes_adt.data.dataset import Columns, Data
from bayes_adt.engines.classical.two_stage import StageTwo, TwoStageFit
from bayes_adt.engines.classical.unit_curves import UnitCurves
from bayes_adt.errors import InputError, warn
from bayes_adt.intervals import Bootstrap, Delta, Intervals, Posterior
from bayes_adt.models.fit import Fit
from bayes_adt.results.result import Average
from bayes_adt.results.storage import container
from bayes_adt.results.storage.container import Groups
from bayes_adt.results.storage.specification import model_from, model_spec, space_from, space_spec
from bayes_adt.spec.problem import Problem
from bayes_adt.spec.shapes import Shape
from bayes_adt.version import __version__

FORMAT = 2


def versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "pymc", "pytensor", "nutpie", "arviz")
    found = {name: importlib.metadata.version(name) for name in libraries}
    return {"bayes_adt": __version__, "python": platform.python_version(), **found}


def _legal(name: str) -> str:
    """netCDF reads a slash as a group."""
    return name.replace("/", "∕")


def _data_group(data: Data) -> xr.Dataset:
    rows = {
        "unit_index": data.unit,
        "time": data.time,
        "value": data.value,
        "censored": data.censored,
    }
    rows |= {f"stress_{k}": levels for k, levels in enumerate(data.stress.values())}
    rows |= {} if data.batch is None else {"batch": data.batch.astype(str)}
    variables: dict[str, Any] = {name: ("row", array) for name, array in rows.items()}
    return xr.Dataset(variables | {"label": ("labelled_unit", data.labels.astype(str))})


def _data_from(spec: Mapping[str, Any], group: xr.Dataset) -> Data:
    return Data(
        columns=Columns(**spec["columns"]),
        labels=group["label"].to_numpy().astype(str).astype(object),
        unit=group["unit_index"].to_numpy(),
        time=group["time"].to_numpy(),
        value=group["value"].to_numpy(),
        stress={name: group[f"stress_{k}"].to_numpy() for k, name in enumerate(spec["stress"])},
        censored=group["censored"].to_numpy(),
        batch=group["batch"].to_numpy().astype(str).astype(object) if "batch" in group else None,
        notes=tuple(spec["notes"]),
        temperature_scales=spec["temperature_scales"],
    )


def _fit_parts(fit: Fit) -> tuple[dict[str, Any], Groups]:
    space, intervals = fit.problem.space, fit.intervals
    spec = {
        "method": fit.method,
        "random_seed": fit.random_seed,
        "diagnostics": dict(fit.diagnostics),
        "log_likelihood": fit.log_likelihood,
        "messages": fit.messages,
        "notes": fit.problem.notes,
        "model": model_spec(fit.model),
        "space": space_spec(space),
        "intervals": intervals.name,
        "chains": getattr(intervals, "chains", 1),
    }
    arrays: dict[str, Any] = {
        "points": (("parameter", "point"), np.array([fit.points[name] for name in space.names]))
    }
    if isinstance(intervals, Delta):
        arrays["covariance"] = (("parameter", "other_parameter"), intervals.covariance)
    if isinstance(fit, TwoStageFit):
        stage, curves = fit.stage, fit.stage.curves
        spec["two_stage"] = {
            "weibull": stage.weibull,
            "bootstrap": stage.bootstrap,
            "own": list(curves.own),
            "common": {name: float(value) for name, value in curves.common.items()},
            "noise": curves.noise,
        }
        arrays["curves"] = (
            ("curve_parameter", "labelled_unit"),
            np.array(list(curves.own.values())),
        )
        arrays["fitted"] = ("labelled_unit", curves.fitted)
    groups = {
        name: each.rename({v: _legal(str(v)) for v in each.data_vars})
        for name, each in fit._groups().items()
    }
    return spec, groups | {"estimates": xr.Dataset(arrays)}


def _fit_from(spec: Mapping[str, Any], groups: Groups, data: Data, shapes: Sequence[Shape]) -> Fit:
    model = model_from(spec["model"], shapes)
    space = space_from(spec["space"])
    arrays = groups["estimates"]
    intervals: Intervals = Bootstrap()
    if spec["intervals"] != Bootstrap.name:
        intervals = (
            Delta(arrays["covariance"].to_numpy())
            if spec["intervals"] == Delta.name
            else Posterior(spec["chains"])
        )
    problem = Problem(model, data, tuple(spec["notes"]), isinstance(intervals, Posterior), space)
    effects = None
    if problem.bayesian and (population := model.population).effects:
        drawn = {
            name: groups["posterior"][_legal(f"unit_{name}")].to_numpy()
            for name in population.effects
        }
        with np.errstate(divide="ignore"):
            logs = [
                each if name in population.additive else np.log(each)
                for name, each in drawn.items()
            ]
        effects = np.array([each.reshape(-1, each.shape[-1]).T for each in logs])
    fit = Fit(
        method=spec["method"],
        random_seed=spec["random_seed"],
        diagnostics=spec["diagnostics"],
        log_likelihood=spec["log_likelihood"],
        problem=problem,
        points={**space.fixed, **dict(zip(space.names, arrays["points"].to_numpy(), strict=True))},
        intervals=intervals,
        messages=tuple(spec["messages"]),
        sampled_effects=effects,
        sample_stats={
            str(name): each.to_numpy() for name, each in groups.get("sample_stats", {}).items()
        },
    )
    if (two := spec.get("two_stage")) is None:
        return fit
    own = dict(zip(two["own"], arrays["curves"].to_numpy(), strict=True))
    curves = UnitCurves(own, two["common"], arrays["fitted"].to_numpy(), two["noise"])
    stage = StageTwo(
        replace(problem, own_space=None), curves, two["weibull"], two["bootstrap"], fit.random_seed
    )
    return TwoStageFit.of(fit, stage)


def save(
    fit: Fit | Average, path: str | os.PathLike[str], question: Mapping[str, Any] | None = None
) -> None:
    """`question` is the threshold and use condition, for `bayes-adt life` to fall back on."""
    data = fit.data
    spec: dict[str, Any] = {"versions": versions(), "question": question}
    spec["data"] = {
        "columns": asdict(data.columns),
        "stress": list(data.stress),
        "notes": data.notes,
        "temperature_scales": dict(data.temperature_scales),
    }
    groups = {"constant_data": _data_group(data)}
    if isinstance(fit, Average):
        spec["average"] = {"random_seed": fit.random_seed, "weights": dict(fit.weights), "fits": {}}
        for k, (name, each) in enumerate(fit.fits.items()):
            spec["average"]["fits"][name], parts = _fit_parts(each)
            groups |= {f"model_{k}_{group}": part for group, part in parts.items()}
        groups["posterior"] = fit._pooled().pipe(
            lambda each: each.rename({v: _legal(str(v)) for v in each.data_vars})
        )
    else:
        spec["fit"], parts = _fit_parts(fit)
        groups |= parts
    text = json.dumps(spec, default=lambda value: value.item())
    container.write(path, {"bayes_adt_format": FORMAT, "bayes_adt": text}, groups)


def opened(
    path: str | os.PathLike[str], shapes: Sequence[Shape] = ()
) -> tuple[Fit | Average, dict[str, Any]]:
    """The fit, and the file's whole description."""
    name = Path(path).name
    contents = container.read(path)
    attributes, groups = contents.attributes, contents.groups
    try:
        if (version := int(attributes["bayes_adt_format"])) > FORMAT:
            raise InputError(
                f"{name} has format {version}, and this release reads up to {FORMAT}. "
                "Upgrade bayes_adt to open it."
            )
        if version > 1 and not contents.verified:
            raise container.damaged(path, "its digest is missing, as when another program saves it")
        spec = json.loads(attributes["bayes_adt"])
        data = _data_from(spec["data"], groups["constant_data"])
        if (average := spec.get("average")) is None:
            return _fit_from(spec["fit"], groups, data, shapes), spec
        fits = {
            title: _fit_from(
                each,
                {
                    key.removeprefix(f"model_{k}_"): g
                    for key, g in groups.items()
                    if key.startswith(f"model_{k}_")
                },
                data,
                shapes,
            )
            for k, (title, each) in enumerate(average["fits"].items())
        }
        return Average(fits, average["weights"], average["random_seed"]), spec
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{name} is not a fit that bayes_adt saved, or is damaged: {error!r}"
        ) from None


def load(path: str | os.PathLike[str], *, shape: Shape | Sequence[Shape] = ()) -> Fit | Average:
    """Open a saved fit or average. No code in the file is run, so pass any `CustomShape` again.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> study = adt.example("nelson")
    >>> study.model.fit(study.data, method="mle").save("nelson.nc")
    >>> adt.load("nelson.nc").method
    'mle'
    """
    fit = opened(path, [shape] if isinstance(shape, Shape) else shape)[0]
    warn(fit.warnings)
    return fit
