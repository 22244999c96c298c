"""What a checkout promises to its users, and what it answers, as plain JSON.

To pin a release, with its checkout in RELEASE:

    PYTHONPATH=RELEASE python tests/contract.py tests/contract.json

Public names are used, so that this runs on any checkout.
"""

import inspect
import json
import re
import runpy
import sys
import tempfile
import typing
import warnings
from contextlib import chdir
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import typer.main
import xarray as xr
from pydantic import BaseModel
from typer.testing import CliRunner

import bayes_adt as adt
from bayes_adt.cli.app import app

QUIET = {"random_seed": 1, "progressbar": False}
EXAMPLES = ["led", "led_weibull", "led_diffusion", "nelson"]
EXAMPLES += ["crack_gamma", "crack_wiener", "crack_inverse_gaussian"]
"""One of each kind."""
METHODS = ["mle", "two_stage", "laplace"]
DOCUMENTED = {
    "Data": "n_units n_readings inspection_times notes cells until exclude to_frame",
    "Study": "data model threshold at stopping",
    "Model": "fit simulate prior_predictive to_pymc",
    "Fit": "life remaining_life stress_for_life summary estimates derived unit_effects priors "
    "idata log_likelihood converged warnings notes diagnostics check posterior_predictive model "
    "data method random_seed save",
    "Life": "summary estimate parameters prediction_interval mttf quantile reliability hazard "
    "never_fails acceleration_factor probability_met warnings converged",
    "estimate": "estimate lower upper",
    "finding": "name problem message",
    "compare": "table fits lives life average",
    "average": "life weights save",
    "backtest": "overall by_time predictions fit",
    "monitor": "stop reason stop_time rho history forecast fit",
    "rho_rule": "table stop_time online_stop_time",
    "variance_ratio": "table trend expected constant",
    "Plan": "grid table to_csv",
    "Planner": "evaluate optimise three_point by_budget by_levels efficiency",
    "evaluate": "table",
    "three_point_plan": "proportions eta tau variance to_plan",
}
"""The members listed in docs/reference/api.md. A docstring's "Attributes" are added."""
STUDY = """
[data]
file = "readings.csv"
unit = "unit"
time = "hours"
value = "value"
[stress.celsius]
link = "arrhenius"
use = 30
[model]
kind = "reciprocal_weibull"
shape = "weibull_exponential"
[failure]
threshold = 0.5
[requirement]
at_least = 1000
[fit]
bootstrap = 50
[stopping]
planned_end = 8000
precision = 0.01
min_gain = 0.001
[plan]
budget = 3000
simulations = 3
budgets = [2000]
other_levels = [{ celsius = [60, 110] }]
costs = { operator = 20, reading = 1, unit = 30, period = 400 }
limits = { levels = { celsius = [50, 110] }, max_inspections = 4 }
"""


def signature(function):
    """Each argument as in a `def`. One that may be given by position has its number before it."""
    found = []
    for k, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name.startswith("_"):
            continue
        text = {
            each.POSITIONAL_ONLY: f"{k}/",
            each.POSITIONAL_OR_KEYWORD: f"{k}:{each.name}",
            each.VAR_POSITIONAL: "*",
            each.KEYWORD_ONLY: each.name,
            each.VAR_KEYWORD: "**",
        }[each.kind]
        found.append(text if each.default is each.empty else f"{text}={each.default!r}")
    return found


def names():
    found = {}
    for prefix, module in {"": adt, "plots.": adt.plots, "priors.": adt.priors}.items():
        found[f"{prefix}__all__"] = list(module.__all__)
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.isclass(thing) and issubclass(thing, Exception):
                found[f"{name} is a"] = [base.__name__ for base in thing.__mro__]
            elif callable(thing) and name not in ("Data", "Fit", "Life", "Study"):
                # Those four are given to users, who never construct them.
                found[f"{prefix}{name}()"] = signature(thing)
    return found


@cache
def example_fit(name, method):
    study = adt.example(name)
    return study.model.fit(study.data, method=method, **QUIET)


@cache
def comparison():
    study = adt.example("nelson")
    models = {"exponential": study.model, "hyperbolic": replace(study.model, shape="hyperbolic")}
    return adt.compare(models, study.data, threshold=study.threshold, at=study.at, **QUIET)


def layout_of(value):
    if isinstance(value, pd.DataFrame):
        return [*map(str, value.columns), *(f"index:{n}" for n in value.index.names if n)]
    return [f"dimension:{name}" for name in value.dims]


def results(cases):
    """The members of each result, their signatures, and the columns of every table."""
    model, truth = cases["KINDS"]["reciprocal_weibull"]
    data, fit = cases["kind_data"]("reciprocal_weibull"), cases["path_fit"]("laplace")
    failure = {"threshold": 0.5, "at": cases["USE"]}
    life, plan = fit.life(**failure), cases["PLAN"]
    planner = adt.Planner(model, truth, **failure)
    diffusion = example_fit("led_diffusion", "mle")
    times = np.arange(1.0, 21)
    rule = adt.StoppingRule(planned_end=8000, precision=0.01, min_gain=0.001)
    objects = {
        "Data": data,
        "Study": adt.example("led"),
        "Model": model,
        "Fit": fit,
        "Life": life,
        "estimate": life.estimate("B10"),
        "finding": next(iter(fit.check(**failure))),
        "compare": comparison(),
        "average": comparison().average,
        "backtest": adt.backtest(model, data, until=3000, **QUIET),
        "monitor": adt.monitor(model, data, rule=rule, confirm=False, **failure, **QUIET),
        "rho_rule": adt.rho_rule(times, 100 + 50 / times),
        "variance_ratio": adt.variance_ratio(diffusion),
        "Plan": plan,
        "Planner": planner,
        "evaluate": planner.evaluate(plan, simulations=3, **QUIET),
        "three_point_plan": adt.three_point_plan(q=0.1, p_f=4e-5, p_d=5e-5, p_h=0.1),
    }
    found = {}
    values = {
        "Data.cells": data.cells(),
        "Data.to_frame": data.to_frame(),
        "Plan.table": plan.table(),
        "Fit.summary": fit.summary(),
        "Fit.derived": fit.derived(),
        "Fit.unit_effects": fit.unit_effects(),
        "Fit.remaining_life": fit.remaining_life(**failure),
        "Fit.stress_for_life": fit.stress_for_life(20_000, threshold=0.5),
        "Fit.posterior_predictive": fit.posterior_predictive(),
        "Life.summary": life.summary(),
        "Life.parameters": life.parameters(),
        "Life.mttf": life.mttf(),
        "Life.quantile": life.quantile([0.1, 0.5]),
        "Life.reliability": life.reliability([1e3, 1e4]),
        "Life.hazard": life.hazard([1e3, 1e4]),
        "crossing_times": adt.crossing_times(diffusion, thresholds=[0.9]),
    }
    for title, thing in objects.items():
        section = (inspect.getdoc(thing) or "").partition("Attributes\n----------\n")[2]
        lines = re.findall(r"^(\w+(?:, \w+)*)(?: :.*)?$", section.split("\n\n")[0], re.MULTILINE)
        wanted = {*DOCUMENTED[title].split(), *" ".join(lines).replace(",", "").split()}
        found[title] = sorted(name for name in wanted if hasattr(thing, name))
        for name in found[title]:
            values.setdefault(f"{title}.{name}", member := getattr(thing, name))
            if inspect.isroutine(member):
                found[f"{title}.{name}()"] = signature(member)
    for title, value in values.items():
        if isinstance(value, pd.DataFrame | xr.DataArray):
            found[f"{title} has"] = layout_of(value)
    found["Life.summary rows"] = list(life.summary().index)
    found["checks"] = [finding.name for finding in fit.check(**failure)]
    for method in ("bayes", "laplace"):
        found[f"idata of {method}"] = list(cases["path_fit"](method).idata.posterior.data_vars)
    return found


def study_keys():
    """A key that must be given ends in "!"."""
    found = {}

    def walk(path, annotation):
        if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
            fields = annotation.model_fields
            found[f"[{path}]"] = [name + "!" * each.is_required() for name, each in fields.items()]
            for name, each in fields.items():
                walk(f"{path}.{name}".lstrip("."), each.annotation)
        for inner in typing.get_args(annotation):
            walk(path, inner)

    # The schema has no public name, and lives wherever the study does.
    package = adt.Study.__module__.rpartition(".")[0]
    walk("", import_module(f"{package}.schema").StudyFile)
    return found


def flags():
    program = typer.main.get_command(app)
    return {
        f"bayes-adt {name}".strip(): [
            f"{flag}={each.default!r}" + "..." * each.multiple
            for each in command.params
            for flag in each.opts
        ]
        for name, command in {"": program, **program.commands}.items()
    }


def json_keys(cases):
    """The keys of every command's JSON, by the path to them, and the files that it writes."""
    found = {}

    def walk(path, value):
        if isinstance(value, list):
            for each in value:
                walk(f"{path}[]", each)
        elif isinstance(value, dict):
            if value.keys() == {"estimate", "lower", "upper"}:
                parent, _, name = path.rpartition(".")
                found[parent].add(f"{name}±")
                return
            found.setdefault(path, set()).update(value)
            for name, each in value.items():
                walk(f"{path}.{name}", each)

    quick = "--method laplace --seed 1"
    commands = {
        "init": "init readings.csv",
        "fit": f"fit study.toml --method mle --method two_stage {quick} --out fit",
        "life": "life fit/fit.nc",
        "life of NUTS": "life nuts.nc --threshold 0.5 --at celsius=30",
        "example": "example nelson --method mle",
        "compare": f"compare nelson.toml {quick} --out compare",
        "life of an average": "life compare/fit.nc",
        "monitor": f"monitor study.toml {quick} --out monitor",
        "monitor, undecided": f"monitor open.toml {quick}",
        "plan": f"plan study.toml {quick} --out plan",
    }
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        table = cases["kind_data"]("reciprocal_weibull").to_frame()
        table.set_axis(["unit", "celsius", "hours", "value"], axis=1).to_csv(
            "readings.csv", index=False
        )
        Path("study.toml").write_text(STUDY)
        Path("open.toml").write_text(STUDY.replace("[requirement]\nat_least = 1000", ""))
        cases["path_fit"]("bayes").save("nuts.nc")
        for title, words in commands.items():
            result = CliRunner().invoke(app, [*words.split(), "--json"], catch_exceptions=False)
            assert result.exit_code in (0, 3), (words, result.output)
            walk(f"{title}: ", json.loads(result.stdout))
            if "--out" in words:
                found[f"{title} --out"] = {path.name for path in Path(title).iterdir()}
    return {path: sorted(keys) for path, keys in found.items()}


def answer(title, cases):
    """Estimate, lower and upper of each life and parameter, for a title such as "led mle"."""
    name, method = title.split()
    if method == "average":
        tables = [comparison().life.summary()]
    elif method == "bayes":
        fit = cases["path_fit"](method)
        tables = [fit.life(threshold=0.5, at=cases["USE"]).summary(), fit.summary()]
    else:
        fit, study = example_fit(name, method), adt.example(name)
        tables = [fit.life(threshold=study.threshold, at=study.at).summary(), fit.summary()]
    rows = pd.concat(tables)[["estimate", "lower", "upper"]].astype(float)
    return {name: [float(f"{x:.6g}") for x in row] for name, row in rows.iterrows()}


def interface(part, cases):
    return {
        "names": names,
        "results": lambda: results(cases),
        "study keys": study_keys,
        "flags": flags,
        "JSON keys": lambda: json_keys(cases),
    }[part]()


def snapshot():
    cases = runpy.run_path(str(Path(adt.__file__).parents[1] / "tests" / "cases.py"))
    parts = ["names", "results", "study keys", "flags", "JSON keys"]
    found = {part: interface(part, cases) for part in parts} | {"answers": {}}
    titles = [f"{name} {method}" for name in EXAMPLES for method in METHODS]
    for title in [*titles, "path bayes", "nelson average"]:
        try:
            found["answers"][title] = answer(title, cases)
        except adt.InputError as error:
            print(f"No answer for {title}: {error}", file=sys.stderr)
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", adt.AdtWarning)
    sections = [
        f'"{part}": {{\n'
        + ",\n".join(
            f" {json.dumps(k)}: {json.dumps(v, ensure_ascii=False)}" for k, v in entries.items()
        )
        + "\n}"
        for part, entries in snapshot().items()
    ]
    Path(sys.argv[1]).write_text("{" + ",\n".join(sections) + "}\n", encoding="utf-8")
