"""What the benchmarks share: the public data, whole-process timing, and Markdown tables."""

import argparse
import functools
import json
import os
import runpy
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_adt as adt
from bayes_adt.lifetimes.failure import Target, Threshold
from bayes_adt.lifetimes.in_use import InUse
from bayes_adt.likelihoods.simulation import complete, layout
from bayes_adt.parallel import cluster, run_all
from bayes_adt.use.exposure import clock

HERE = Path(__file__).parent
PUBLIC = {
    "led": ("led_luminosity.csv", "unit", "luminosity"),
    "device_b": ("device_b.csv", "device", "powerdrop"),
    "resistor": ("carbon_film_resistor.csv", "resistor", "percent"),
    "laser": ("gaas_laser.csv", "unit", "increase"),
    "bond_b": ("adhesive_bond_b.csv", None, "newtons"),
}
# The path model's estimates on the LED data, to simulate tests like it.
LED_REFERENCE = {"celsius": 61.83}
LED_PARAMETERS = {
    "time_scale": 30_400.0,
    "activation_energy[celsius]": 0.285,
    "exponent": 0.554,
    "time_scale_sd": 0.6,
    "exponent_sd": 0.186,
    "correlation[time_scale,exponent]": -0.15,
    "noise": 0.0165,
}
warnings.filterwarnings("ignore", category=adt.AdtWarning)
# The workers do not always import this file.
os.environ["PYTHONWARNINGS"] = "ignore::UserWarning"


def public_folder():
    folder = os.environ.get("BAYES_ADT_REFERENCE_DATA")
    if not folder:
        sys.exit(
            "Set BAYES_ADT_REFERENCE_DATA to the folder of public data sets: see data/README.md."
        )
    return Path(folder).resolve()


def public_file(name):
    return public_folder() / PUBLIC[name][0]


def public(name):
    _, unit, value = PUBLIC[name]
    stress = [] if name == "laser" else ["celsius"]
    return adt.read(public_file(name), unit=unit, time="hours", value=value, stress=stress)


def study_file(
    folder, data, shape="weibull_exponential", use=20, threshold=0.5, initial=1.0, more=""
):
    """A study of a CSV file whose columns are unit, celsius, hours and a reading."""
    unit, _, _, value = pd.read_csv(data, nrows=1).columns
    path = Path(folder) / f"{Path(data).stem}.toml"
    path.write_text(
        f'[data]\nfile = "{Path(data).as_posix()}"\nunit = "{unit}"\ntime = "hours"\n'
        f'value = "{value}"\n[stress.celsius]\nlink = "arrhenius"\nuse = {use}\n'
        f'[model]\nshape = "{shape}"\ninitial = {initial}\n[failure]\nthreshold = '
        f"{threshold}\n{more}"
    )
    return path


def run(*arguments, limit=None):
    """Run Python as a process of its own: its JSON output, its seconds and its peak megabytes."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        command = [
            *(["timeout", str(limit)] if limit else []),
            sys.executable,
            *map(str, arguments),
        ]
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0), errors.seek(0)
        if limit and process.returncode == 124:
            return None, seconds, float("nan")
        if process.returncode not in (0, 3):
            sys.exit(errors.read())
        text = output.read()
    return json.loads(text) if text.startswith("{") else None, seconds, usage.ru_maxrss / 1024


def baseline_seconds():
    """A whole run of the hand-tuned script on the LED data, with its compile cache warm."""
    return min(run(HERE / "baseline.py", public_file("led"))[1] for _ in range(2))


def study_options(description, studies, tests):
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("--tests", type=int, default=tests)
    parser.add_argument("--only", nargs="+", choices=list(kinds()), metavar="KIND")
    parser.add_argument("--cores", type=int)
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    return parser.parse_args()


def spread(function, items, options):
    """`function` of each item, on local cores or on the Dask cluster."""
    with cluster(options.scheduler) as client:
        return run_all(function, list(items), label="Tests", cores=options.cores, client=client)


def true_life(model, parameters, plan, threshold, at):
    model, values = complete(model, parameters, layout(model, plan))
    p = {name: v if name in model.known() else np.array([v]) for name, v in values.items()}
    life = InUse(model.life_at_reference(p, Threshold.of(threshold)), clock(model, p, at))
    return {name: float(Target.of(name).values(life)[0]) for name in ("B10", "B50", "MTTF")}


def share(hits):
    """A share in percent, with its Monte Carlo standard error."""
    mean = np.mean(hits)
    return f"{100 * mean:.1f} ± {100 * np.sqrt(mean * (1 - mean) / len(hits)):.1f} %"


def show(rows):
    """Print dictionaries as a Markdown table."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, ["---"] * len(names), *([str(row.get(n, "")) for n in names] for row in rows)]
    print("\n".join("| " + " | ".join(line) + " |" for line in lines), end="\n\n", flush=True)


@functools.cache
def kinds():
    """For each kind, a model and parameters whose paths reach 0.5 in about 10,000 h at 80 °C."""
    return runpy.run_path(str(HERE.parent / "tests" / "cases.py"))["KINDS"]


def example(name):
    """A bundled study. That of the stored cells gets the measured ones in place of its stand-in."""
    study = adt.example(name)
    return study.with_data(public_folder() / "lfp_calendar.csv") if name == "lfp" else study
