"""Numbers and advice that would mislead, and systems on which the fast ways are closed."""

import ctypes
import os
import re
import shlex
import signal
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import joblib
import numpy as np
import pytest
from cases import ROOT, public_file
from sheets import QUESTION, clean, read
from typer.testing import CliRunner

import bayes_adt as adt
from bayes_adt import backend, parallel
from bayes_adt.cli.app import app
from bayes_adt.engines import methods
from bayes_adt.engines.compiled.machine import Machine
from bayes_adt.engines.nuts import sampler
from bayes_adt.results.life_words import QUOTE
from bayes_adt.warning import not_converged

HEAT = {"celsius": "arrhenius"}
FAST = {"method": "laplace", "random_seed": 1, "progressbar": False}
ENVIRONMENT = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT / "tests"), *sys.path])}


def test_an_upper_end_that_means_nothing_is_said_in_words():
    flat = clean().assign(output=1 + np.random.default_rng(0).normal(0, 0.003, 312))
    model = adt.RobustModel(stress=HEAT, direction="falling", initial=1.0)
    life = model.fit(read(flat), **FAST).life(threshold=0.2, at={"celsius": 0})
    assert life.estimate("B50").upper > 1e14
    assert "the test cannot bound it" in str(life.estimate("B50"))
    assert any("the upper end means nothing" in each for each in life.warnings)


def test_compare_quotes_what_fit_quotes():
    models = [adt.PathModel("weibull_exponential", stress=HEAT), adt.RobustModel(stress=HEAT)]
    found = adt.compare(models, read(clean()), **QUESTION, draws=1000, **FAST)
    assert found.fits[found.robust].model.kind == "robust"
    shown = " ".join(repr(found).split())
    assert QUOTE in shown
    assert "Quote the average" not in shown
    assert str(found.lives[found.robust].estimate("B10")) in shown


def test_the_textbook_posterior_of_the_measured_cells_converges():
    study = adt.example("lfp").with_data(public_file("lfp_calendar.csv"))
    assert study.model.textbook(study.data).fit(study.data.until(80), **FAST).converged


def test_a_search_without_limits_shows_the_lines_to_add():
    read(clean())
    Path("study.toml").write_text(
        '[data]\nfile = "sheet.csv"\nunit = "unit"\ntime = "hours"\nvalue = "output"\n'
        '[stress.celsius]\nlink = "arrhenius"\nuse = 40\n[model]\nkind = "robust"\n'
        "[failure]\nthreshold = 0.8\n[plan]\nbudget = 9000\n[plan.costs]\nunit = 50\noven = 1\n"
    )
    result = CliRunner().invoke(app, ["plan", "study.toml"])
    lines = result.output[result.output.index("[plan.limits]") :]
    assert tomllib.loads(lines)["plan"]["limits"] == {"ranges": {"celsius": [65, 105]}}


def test_auto_gives_up_on_nuts_after_a_run_that_is_far_from_converging(monkeypatch):
    runs, study = [], adt.example("nelson")
    problem = methods.checked_problem(study.model, study.data)
    fast = methods.fast_posterior(problem, 1, False)
    object.__setattr__(fast, "messages", (not_converged("Made to fail."),))
    monkeypatch.setattr(methods, "fast_posterior", lambda *_, **__: fast)
    far = {"max_rhat": 1.5, "min_ess": 9000.0, "divergences": 3}
    monkeypatch.setattr(sampler, "_diagnose", lambda *_: runs.append(1) or dict(far))
    assert not study.model.fit(study.data, method="auto", draws=50, progressbar=False).converged
    assert len(runs) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_does_not_wait_for_work_in_other_threads():
    script = (
        "import signal, time; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from bayes_adt import parallel; from bayes_adt.cli import app, commands\n"
        "def slow(**_): print(flush=True); list(parallel.in_threads(time.sleep, [600] * 9))\n"
        "commands._COMMANDS['compare'] = slow; app.program()"
    )
    command = [sys.executable, "-c", script, "compare", "study.toml"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        try:
            assert process.wait(timeout=60) == 130
        finally:
            process.kill()


def test_a_compiler_that_disagrees_is_reported_once(monkeypatch):
    model, data = adt.RobustModel(stress=HEAT), read(clean().query("hours <= 2000"))
    assert model.fit(data, draws=64, **FAST).diagnostics["compiled"]
    monkeypatch.setattr(Machine, "gives", lambda *_: False)
    fit = model.fit(data, draws=64, **FAST)
    assert not fit.diagnostics["compiled"]
    assert sum("the slow way" in each for each in fit.warnings) == 1


def test_a_fit_where_executable_memory_is_forbidden():
    if sys.platform != "linux" or ctypes.CDLL(None).prctl(66, 0, 0, 0, 0) < 0:
        pytest.skip("this system cannot forbid executable memory")
    script = (
        "import ctypes; assert ctypes.CDLL(None).prctl(65, 1, 0, 0, 0) == 0\n"
        "import sheets, bayes_adt as adt\n"
        "data = sheets.read(sheets.clean().query('hours <= 2000'))\n"
        f"fit = adt.RobustModel(stress={HEAT}).fit(data, draws=64, **{FAST})\n"
        "print(fit.diagnostics['compiled'])"
    )
    done = subprocess.run([sys.executable, "-c", script], env=ENVIRONMENT, capture_output=True)
    assert (done.returncode, done.stdout.strip()) == (0, b"False")


def test_nutpies_fast_route_is_still_there(monkeypatch):
    from bayes_adt.engines.nuts import nutpie_runs

    monkeypatch.setattr(nutpie_runs, "_python_model", None)
    study = adt.example("nelson")
    assert study.model.fit(study.data, draws=50, progressbar=False).diagnostics["compiled"]


def test_every_library_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    needed = project["dependencies"] + project["optional-dependencies"]["app"]
    declared = {re.split("[>=<]", each)[0].replace("-", "_") for each in needed}
    source = "\n".join(each.read_text("utf-8") for each in (ROOT / "bayes_adt").rglob("*.py"))
    imported = set(re.findall(r"(?m)^\s*(?:from (\w+)[\w.]* import|import (\w+))", source))
    names = {a or b for a, b in imported} - sys.stdlib_module_names
    assert names - declared <= {"bayes_adt", "distributed"}


def test_a_windows_path_survives_pytensors_parser(monkeypatch):
    path = r"D:\My files\Temp\new"
    monkeypatch.setattr(backend, "_spare_for", lambda _: path)
    parser = shlex.shlex(backend._spare_settings.__wrapped__()["PYTENSOR_FLAGS"], posix=True)
    parser.whitespace, parser.whitespace_split = ",", True
    assert next(parser) == f"base_compiledir={path}"


def test_a_containers_limit_on_cores_counts(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert parallel.cpu_count.__wrapped__() == joblib.cpu_count() == 1


def test_the_name_of_a_stress_does_not_change_a_plan():
    def width(name):
        model = adt.RobustModel(stress={name: "arrhenius"}, initial=1.0, reference={name: 105})
        truth = {"time_scale": 25_000, "activation_energy": 0.55, "exponent": 0.75}
        truth |= {"time_scale_sd": 0.3, "exponent_sd": 0.04, "noise": 0.005}
        plan = adt.Plan.grid({name: [65, 105]}, units=8, inspection_times=[1000, 2000, 4000])
        planner = adt.Planner(model, truth, threshold=0.8, at={name: 40})
        return planner.evaluate(plan, simulations=0).table.robust_width.item()

    assert width("oven_sd") == pytest.approx(width("celsius"))
