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

from bayes_adt.curves.shapes import Shape
from bayes_adt.data.dataset import ROW_COLUMNS, Columns, Data
from bayes_adt.data.failure_data import BY_RECORD, FailureData
from bayes_adt.data.service import Service
from bayes_adt.engines.classical.two_stage import StageTwo, TwoStageDraws
from bayes_adt.engines.classical.unit_curves import UnitCurves
from bayes_adt.engines.draws import Draws
from bayes_adt.errors import InputError
from bayes_adt.intervals import Bootstrap, Delta, Intervals, Posterior, on_scale
from bayes_adt.problems.problem import Problem
from bayes_adt.results.arviz_groups import Groups, pooled_posterior, saved_groups
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.results.result import Result
from bayes_adt.storage import container
from bayes_adt.storage.specification import model_from, model_spec, space_from, space_spec
from bayes_adt.storage.uses import USE_KEYS, use_from, use_spec
from bayes_adt.structure.base import Spec
from bayes_adt.version import __version__
from bayes_adt.warning import (
    NOT_CONVERGED,
    Remedy,
    Severity,
    WarningText,
    not_converged,
    typed,
)

FORMAT = 4
_RETURNS = "field_returns"
_DATA = {kind.is_of: kind for kind in (Data, FailureData)}


def versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "pymc", "pytensor", "nutpie", "arviz")
    found = {name: importlib.metadata.version(name) for name in libraries}
    return {"bayes_adt": __version__, "python": platform.python_version(), **found}


def _legal(name: str) -> str:
    """netCDF reads a slash as a group."""
    return name.replace("/", "∕")


def _stored_data(data: Data) -> tuple[dict[str, Any], xr.Dataset]:
    spec = {
        "columns": asdict(data.columns),
        "stress": list(data.stress),
        "factors": list(data.factors),
        "notes": data.notes,
        "failed": data.failed,
        "withdrawn": data.withdrawn,
        "temperature_scales": dict(data.temperature_scales),
        "is_of": data.is_of,
    }
    rows = {"unit_index": data.unit, **{name: getattr(data, name) for name in ROW_COLUMNS}}
    rows |= {f"stress_{k}": levels for k, levels in enumerate(data.stress.values())}
    rows |= {f"factor_{k}": labels for k, labels in enumerate(data.factors.values())}
    variables: dict[str, Any] = {
        name: ("row", column.astype(str) if column.dtype == object else column)
        for name, column in rows.items()
        if column is not None
    }
    by_unit = {"label": data.labels, "cause": getattr(data, "cause", None)}
    if (entry := getattr(data, "entry", None)) is not None:
        variables["entry"] = ("labelled_unit", entry)
    if (service := getattr(data, "service", None)) is not None:
        spec["service"] = asdict(service)
    variables |= {n: ("labelled_unit", e.astype(str)) for n, e in by_unit.items() if e is not None}
    return spec, xr.Dataset(variables)


def _data_from(spec: Mapping[str, Any], group: xr.Dataset) -> Data:
    arrays: dict[Any, Any] = {
        name: each.to_numpy().astype(object) if each.dtype.kind in "OU" else each.to_numpy()
        for name, each in group.items()
    }
    # Before format 4, a flag told the two apart.
    is_of = spec.get("is_of") or (FailureData if spec.get("life_test") else Data).is_of
    service: Any = {"service": Service(**spec["service"])} if "service" in spec else {}
    return _DATA[is_of](
        columns=Columns(**spec["columns"]),
        labels=arrays["label"],
        unit=arrays["unit_index"],
        stress={name: arrays[f"stress_{k}"] for k, name in enumerate(spec["stress"])},
        factors={name: arrays[f"factor_{k}"] for k, name in enumerate(spec.get("factors", ()))},
        notes=tuple(spec["notes"]),
        temperature_scales=spec["temperature_scales"],
        failed=tuple(spec.get("failed", ())),
        withdrawn=tuple(spec.get("withdrawn", ())),
        **{name: arrays[name] for name in (*ROW_COLUMNS, *BY_RECORD) if name in arrays},
        **service,
    )


def _warning_spec(warning: WarningText) -> dict[str, Any]:
    parts = [[str(part), getattr(part, "setting", None)] for part in warning.parts]
    return {"parts": parts, "code": warning.code, "severity": warning.severity.name}


def _warnings_from(spec: Mapping[str, Any]) -> tuple[str, ...]:
    if "warnings" not in spec:
        # Before format 4, only a message's first words recorded that a fit had not converged.
        lead = f"{NOT_CONVERGED}: "
        return tuple(
            not_converged(text.removeprefix(lead)) if text.startswith(lead) else text
            for text in spec["messages"]
        )
    return tuple(
        WarningText(
            *(
                text if setting is None else Remedy(text, setting)
                for text, setting in each["parts"]
            ),
            code=each["code"],
            severity=Severity[each["severity"]],
        )
        for each in spec["warnings"]
    )


def _stored(fitted: FittedModel) -> tuple[dict[str, Any], Groups]:
    fit, space, intervals = fitted.draws, fitted.space, fitted.intervals
    spec = {
        "method": fit.method,
        "random_seed": fit.random_seed,
        "diagnostics": dict(fit.diagnostics),
        "log_likelihood": fit.log_likelihood,
        "messages": fit.messages,
        "warnings": [_warning_spec(typed(message)) for message in fit.messages],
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
        own = np.array(list(curves.own.values()))
        arrays["curves"] = (("curve_parameter", "labelled_unit"), own)
        arrays["fitted"] = ("labelled_unit", curves.fitted)
    return spec, saved_groups(fitted) | {"estimates": xr.Dataset(arrays)}


def _fitted_from(spec: Mapping[str, Any], groups: Groups, data: Data, model: Spec) -> FittedModel:
    space, data = space_from(spec["space"]), data.set_aside(spec.get("set_aside", []))
    arrays = {name: each.to_numpy() for name, each in groups["estimates"].items()}
    intervals: Intervals = Posterior(spec["chains"])
    if spec["intervals"] == Bootstrap.name:
        intervals = Bootstrap()
    elif spec["intervals"] == Delta.name:
        intervals = Delta(arrays["covariance"])
    kind = model.problem_class or Problem
    problem = kind(model, data, tuple(spec["notes"]), isinstance(intervals, Posterior), space)
    effects = []
    for name in model.population.effects if problem.bayesian else ():
        drawn = groups["posterior"][_legal(f"unit_{name}")].to_numpy()
        drawn = drawn.reshape(-1, drawn.shape[-1]).T
        effects.append(drawn if name in model.population.additive else on_scale(drawn, "log"))
    fit = Draws(
        method=spec["method"],
        random_seed=spec["random_seed"],
        diagnostics=spec["diagnostics"],
        log_likelihood=spec["log_likelihood"],
        space=space,
        points={
            **space.fixed,
            **dict(zip(space.names, arrays["points"], strict=True)),
            **{each.z: arrays[each.z][:, None] for each in space.groups},
        },
        intervals=intervals,
        messages=_warnings_from(spec),
        effects=np.array(effects) if effects else None,
        sample_stats={
            str(n): each.to_numpy() for n, each in groups.get("sample_stats", {}).items()
        },
    )
    if (two := spec.get("two_stage")) is None:
        return FittedModel(problem, fit)
    own = dict(zip(two["own"], arrays["curves"], strict=True))
    curves = UnitCurves(own, two["common"], arrays["fitted"], two["noise"])
    stage = StageTwo(
        replace(problem, own_space=None), curves, two["weibull"], two["bootstrap"], fit.random_seed
    )
    return FittedModel(problem, TwoStageDraws.of(fit, stage))


def save(
    fit: Result, path: str | os.PathLike[str], question: Mapping[str, Any] | None = None
) -> None:
    """`question` is the threshold and use condition, for `bayes-adt life` to fall back on."""
    groups: Groups = {}
    if question:
        question = {n: e for n, e in question.items() if n != "at"} | use_spec(
            question["at"], groups
        )
        if question.get(_RETURNS) is not None:
            question[_RETURNS], groups[_RETURNS] = _stored_data(question[_RETURNS])
    spec: dict[str, Any] = {"versions": versions(), "question": question or None}
    spec["data"], groups["constant_data"] = _stored_data(fit.data)
    if fit.data.deaths is not None:
        spec["deaths"], groups["deaths"] = _stored_data(fit.data.deaths)
    for k, (name, fitted) in enumerate(fit.competing.items()):
        spec.setdefault("causes", {})[name], own = _stored(fitted)
        groups |= {f"cause_{k}_{title}": group for title, group in own.items()}
    if fit.is_average:
        spec["average"] = {"random_seed": fit.random_seed, "weights": dict(fit.weights), "fits": {}}
        for k, (name, fitted) in enumerate(fit.members.items()):
            spec["average"]["fits"][name], own = _stored(fitted)
            groups |= {f"model_{k}_{title}": group for title, group in own.items()}
        groups["posterior"] = pooled_posterior(fit)
    else:
        spec["fit"], own = _stored(fit.best)
        groups |= own
    groups = {n: each.rename({v: _legal(str(v)) for v in each}) for n, each in groups.items()}
    text = json.dumps(spec, default=lambda value: value.item())
    container.write(path, {"bayes_adt_format": FORMAT, "bayes_adt": text}, groups)


def opened(
    path: str | os.PathLike[str], kinds: Mapping[str, type[Spec]], shapes: Sequence[Shape]
) -> Result:
    name = Path(path).name
    attributes, groups, has_digest = container.read(path)
    try:
        if (version := int(attributes["bayes_adt_format"])) > FORMAT:
            raise InputError(
                f"{name} has format {version}, and this release reads up to {FORMAT}. "
                "Upgrade bayes_adt to open it."
            )
        if version > 1 and not has_digest:
            raise container.damaged(path, "its digest is missing, as when another program saves it")
        spec = json.loads(attributes["bayes_adt"])
        data = _data_from(spec["data"], groups["constant_data"])
        if "deaths" in spec:
            data = replace(data, deaths=_data_from(spec["deaths"], groups["deaths"]))

        def member(each: Mapping[str, Any], prefix: str = "", data: Data = data) -> FittedModel:
            own = {k.removeprefix(prefix): g for k, g in groups.items() if k.startswith(prefix)}
            return _fitted_from(each, own, data, model_from(each["model"], kinds, shapes))

        listed = enumerate(spec.get("causes", {}).items())
        causes = {
            title: member(each, f"cause_{k}_", data.deaths or data) for k, (title, each) in listed
        }
        saved = spec["question"] or {}
        question = {name: each for name, each in saved.items() if name not in USE_KEYS}
        question |= {"at": use_from(saved, groups)} if saved else {}
        if question.get(_RETURNS):
            question[_RETURNS] = _data_from(question[_RETURNS], groups[_RETURNS])
        if (average := spec.get("average")) is None:
            fit = spec["fit"]
            return Result({"": member(fit)}, {"": 1.0}, fit["random_seed"], causes, question)
        listed = enumerate(average["fits"].items())
        members = {title: member(each, f"model_{k}_") for k, (title, each) in listed}
        return Result(members, average["weights"], average["random_seed"], causes, question)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{name} is not a fit that bayes_adt saved, or is damaged: {error!r}"
        ) from None
