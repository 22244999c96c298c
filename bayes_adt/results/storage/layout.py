"""Saved fits: one netCDF file with no pickle and no code. See docs/reference/saved-format.md."""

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
from bayes_adt.engines.classical.two_stage import StageTwo, TwoStageDraws
from bayes_adt.engines.classical.unit_curves import UnitCurves
from bayes_adt.engines.draws import Draws
from bayes_adt.errors import InputError
from bayes_adt.intervals import Bootstrap, Delta, Intervals, Posterior
from bayes_adt.results.arviz_groups import groups_of, pooled_posterior
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.results.result import Result
from bayes_adt.results.storage import container
from bayes_adt.results.storage.container import Groups
from bayes_adt.results.storage.specification import model_from, model_spec, space_from, space_spec
from bayes_adt.spec.base import Spec
from bayes_adt.spec.problem import Problem
from bayes_adt.spec.shapes import Shape
from bayes_adt.version import __version__

FORMAT = 3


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
    rows |= {f"factor_{k}": each.astype(str) for k, each in enumerate(data.factors.values())}
    rows |= {} if data.source_row is None else {"source_row": data.source_row}
    rows |= {} if data.source_sheet is None else {"source_sheet": data.source_sheet.astype(str)}
    variables: dict[str, Any] = {name: ("row", array) for name, array in rows.items()}
    return xr.Dataset(variables | {"label": ("labelled_unit", data.labels.astype(str))})


def _data_from(spec: Mapping[str, Any], group: xr.Dataset) -> Data:
    def text(name: str) -> Any:
        return group[name].to_numpy().astype(str).astype(object) if name in group else None

    return Data(
        columns=Columns(**spec["columns"]),
        labels=text("label"),
        unit=group["unit_index"].to_numpy(),
        time=group["time"].to_numpy(),
        value=group["value"].to_numpy(),
        stress={name: group[f"stress_{k}"].to_numpy() for k, name in enumerate(spec["stress"])},
        censored=group["censored"].to_numpy(),
        batch=text("batch"),
        notes=tuple(spec["notes"]),
        temperature_scales=spec["temperature_scales"],
        factors={name: text(f"factor_{k}") for k, name in enumerate(spec.get("factors", ()))},
        source_row=group["source_row"].to_numpy() if "source_row" in group else None,
        source_sheet=text("source_sheet"),
        failed=tuple(spec.get("failed", ())),
        withdrawn=tuple(spec.get("withdrawn", ())),
    )


def _stored(fitted: FittedModel) -> tuple[dict[str, Any], Groups]:
    fit, space, intervals = fitted.draws, fitted.space, fitted.intervals
    spec = {
        "method": fit.method,
        "random_seed": fit.random_seed,
        "diagnostics": dict(fit.diagnostics),
        "log_likelihood": fit.log_likelihood,
        "messages": fit.messages,
        "notes": fitted.problem.notes,
        "set_aside": np.flatnonzero(fitted.data.as_read.measured & ~fitted.data.measured).tolist(),
        "model": model_spec(fitted.model),
        "space": space_spec(space),
        "intervals": intervals.name,
        "chains": getattr(intervals, "chains", 1),
    }
    arrays: dict[str, Any] = {
        "points": (("parameter", "point"), np.array([fit.points[name] for name in space.names]))
    }
    for each in space.groups:
        arrays[each.z] = ((f"{each.group}_member", "point"), fit.points[each.z][:, 0])
    if isinstance(intervals, Delta):
        arrays["covariance"] = (("coordinate", "other_coordinate"), intervals.covariance)
    if isinstance(fit, TwoStageDraws):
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
        for name, each in groups_of(fitted).items()
    }
    return spec, groups | {"estimates": xr.Dataset(arrays)}


def _part_from(spec: Mapping[str, Any], groups: Groups, data: Data, model: Spec) -> FittedModel:
    space = space_from(spec["space"])
    arrays, data = groups["estimates"], data.set_aside(spec.get("set_aside", []))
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
    fit = Draws(
        method=spec["method"],
        random_seed=spec["random_seed"],
        diagnostics=spec["diagnostics"],
        log_likelihood=spec["log_likelihood"],
        space=space,
        points={
            **space.fixed,
            **dict(zip(space.names, arrays["points"].to_numpy(), strict=True)),
            **{e.z: arrays[e.z].to_numpy()[:, None] for e in space.groups},
        },
        intervals=intervals,
        messages=tuple(spec["messages"]),
        effects=effects,
        sample_stats={
            str(name): each.to_numpy() for name, each in groups.get("sample_stats", {}).items()
        },
    )
    if (two := spec.get("two_stage")) is None:
        return FittedModel(problem, fit)
    own = dict(zip(two["own"], arrays["curves"].to_numpy(), strict=True))
    curves = UnitCurves(own, two["common"], arrays["fitted"].to_numpy(), two["noise"])
    stage = StageTwo(
        replace(problem, own_space=None), curves, two["weibull"], two["bootstrap"], fit.random_seed
    )
    return FittedModel(problem, TwoStageDraws.of(fit, stage))


def save(
    fit: Result, path: str | os.PathLike[str], question: Mapping[str, Any] | None = None
) -> None:
    """`question` is the threshold and use condition, for `bayes-adt life` to fall back on."""
    data = fit.data
    spec: dict[str, Any] = {"versions": versions(), "question": question}
    spec["data"] = {
        "columns": asdict(data.columns),
        "stress": list(data.stress),
        "factors": list(data.factors),
        "notes": data.notes,
        "failed": data.failed,
        "withdrawn": data.withdrawn,
        "temperature_scales": dict(data.temperature_scales),
    }
    groups = {"constant_data": _data_group(data)}
    if fit.is_average:
        spec["average"] = {"random_seed": fit.random_seed, "weights": dict(fit.weights), "fits": {}}
        for k, (name, each) in enumerate(fit.members.items()):
            spec["average"]["fits"][name], members = _stored(each)
            groups |= {f"model_{k}_{group}": fitted for group, fitted in members.items()}
        groups["posterior"] = pooled_posterior(fit).pipe(
            lambda each: each.rename({v: _legal(str(v)) for v in each.data_vars})
        )
    else:
        spec["fit"], members = _stored(fit.best)
        groups |= members
    text = json.dumps(spec, default=lambda value: value.item())
    container.write(path, {"bayes_adt_format": FORMAT, "bayes_adt": text}, groups)


def opened(
    path: str | os.PathLike[str], kinds: Mapping[str, type[Spec]], shapes: Sequence[Shape]
) -> tuple[Result, dict[str, Any]]:
    """The result, and the file's whole description."""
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

        def fitted(each: Mapping[str, Any], prefix: str) -> FittedModel:
            own = {k.removeprefix(prefix): g for k, g in groups.items() if k.startswith(prefix)}
            return _part_from(each, own, data, model_from(each["model"], kinds, shapes))

        if (average := spec.get("average")) is None:
            return Result(
                {"": fitted(spec["fit"], "")}, {"": 1.0}, spec["fit"]["random_seed"]
            ), spec
        listed = enumerate(average["fits"].items())
        members = {title: fitted(each, f"model_{k}_") for k, (title, each) in listed}
        return Result(members, average["weights"], average["random_seed"]), spec
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{name} is not a fit that bayes_adt saved, or is damaged: {error!r}"
        ) from None
