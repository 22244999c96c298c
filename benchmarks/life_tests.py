"""Life tests and competing causes: how often B10's 95 % interval holds, and how long a fit takes.

coverage  life tests that are simulated without the package
causes    wear with sudden failure, and two quantities that go together
speed     whole processes on the public life tests, beside lifelines; and large tests
"""

import argparse
import runpy
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from support import HERE, public_folder, run, share, show

import bayes_adt as adt
from bayes_adt.parallel import run_all

CASES = runpy.run_path(str(HERE.parent / "tests" / "failure_cases.py"))
HEAT, AT = CASES["HEAT"], {"celsius": CASES["USE"]}
FAST = {"method": "laplace", "progressbar": False}
LIFE_TESTS = [
    ("weibull", "Weibull", {}),
    ("lognormal", "Lognormal", {"law": "lognormal"}),
    ("weibull", "Weibull, inspected every 500 h", {"every": 500}),
    ("weibull", "Weibull, five failures", {"failures": 5}),
    ("weibull", "Weibull, bent line", {"bend": 0.3}),
    (None, "Weibull", {}),
    (None, "Lognormal", {"law": "lognormal"}),
    (None, "Weibull, bent line", {"bend": 0.3}),
    (None, "Weibull, five failures", {"failures": 5}),
    (None, "Lognormal, five failures", {"law": "lognormal", "failures": 5}),
]
OURS = """
import bayes_adt as adt
data = adt.read_failures({file!r}, **{options!r}, stress=list({stress!r}))
fit = adt.LifeTestModel({law!r}, stress={stress!r}).fit(data, method="laplace", random_seed=1)
fit.life(at={at!r}).estimate("B10")
"""
THEIRS = """
import lifelines, numpy as np, pandas as pd
table = pd.read_csv({file!r})
words = table.get("event", table.get("mode", pd.Series("Failed", table.index)))
first = table.iloc[:, 0].astype(float)
frame = pd.DataFrame({{name: np.log(table[name]) for name in {stress!r}}}, table.index)
frame = (frame - frame.mean()).assign(
    count=table.get("count", 1),
    lower=first.mask(words == "Left", 1e-9),
    upper=table.get("upper", first).mask(words.isin(["Censored", "Right", "Suspended"]), np.inf),
)
fitter = getattr(lifelines, "WeibullAFTFitter" if {law!r} == "weibull" else "LogNormalAFTFitter")
fitter().fit_interval_censoring(frame[frame["count"] > 0], "lower", "upper", weights_col="count")
"""


def row(lives, truth):
    estimates, converged = np.array([each[:3] for each in lives]), [each[3] for each in lives]
    _, lower, upper = estimates.T
    ratio = np.median(upper / lower)
    return {
        "Covered": share((lower <= truth) & (truth <= upper) & converged),
        "Wholly too long": f"{100 * np.mean(lower > truth):.1f} %",
        "Median upper / lower": f"{ratio:,.1f}" if ratio < 1e6 else "unbounded",
        "Not converged": len(lives) - sum(converged),
    }


def outcome(life):
    return (*life.estimate("B10"), life.converged)


def one_life_test(distribution, truth, seed):
    table = CASES["life_test"](np.random.default_rng(seed), **truth)
    times = {"lower": "lower", "upper": "hours"} if "lower" in table else {"time": "hours"}
    data = adt.read_failures(table, **times, status="status", stress="celsius")
    fit = adt.LifeTestModel(distribution, stress=HEAT).fit(data, random_seed=seed, **FAST)
    return outcome(fit.life_of(None, AT))


def coverage(seeds):
    for distribution, name, truth in LIFE_TESTS:
        lives = run_all(partial(one_life_test, distribution, truth), seeds, label=None)
        b10 = CASES["true_b10"](truth.get("law", "weibull"), truth.get("bend", 0.0))
        yield {"Model": distribution or "robust", "Truth": name} | row(lives, b10)


def one_lamp_test(correlation, sudden, seed):
    table, lives = CASES["lamps"](np.random.default_rng(seed), correlation, sudden), {}
    quantities = {"flux": ("exponential", 0.7), "colour": ("linear", 7)}
    for name, (shape, threshold) in list(quantities.items())[: 1 if sudden else 2]:
        names = {"unit": "lamp", "time": "hours", "stress": "celsius", "status": "state"}
        data = adt.read(table, value=name, **names)
        fit = adt.PathModel(shape, stress=HEAT).fit(data, random_seed=seed, **FAST)
        lives[name] = fit.life_of(threshold, AT)
    return outcome(lives["flux"] if sudden else adt.first_failure(lives))


def causes(seeds):
    for correlation, sudden in ((0.0, True), (0.0, False), (0.5, False), (0.9, False)):
        lives = run_all(partial(one_lamp_test, correlation, sudden), seeds, label=None)
        true = CASES["true_lamp_lives"](correlation, sudden)[[0, 2 if sudden else 1]]
        name = "Wear and sudden failure" if sudden else f"Two quantities, correlation {correlation}"
        yield {"Causes": name} | row(lives, np.quantile(true.min(axis=0), 0.1))


def speed(_):
    public = runpy.run_path(str(HERE.parent / "tests" / "public_life_tests.py"))["TESTS"]
    for name, (options, law, stress, at) in public.items():
        fields = {"file": str(public_folder() / "failures" / f"{name}.csv"), "options": options}
        fields |= {"stress": stress, "at": at}
        scripts = [OURS.format(law=each, **fields) for each in (law, None)]
        scripts.append(THEIRS.format(law=law, **fields))
        seconds = np.median([[run("-c", each)[1] for each in scripts] for _ in range(3)], axis=0)
        labels = ("Named, s", "Robust, s", "lifelines, s")
        yield {"Test": name} | {k: f"{v:.1f}" for k, v in zip(labels, seconds, strict=True)}
    with tempfile.TemporaryDirectory() as folder:
        for rows in (10_000, 100_000):
            table = CASES["life_test"](np.random.default_rng(1), units=rows // 3 + 1)[:rows]
            table.to_csv(path := Path(folder) / "large.csv", index=False)
            found = {"Test": f"{rows:,} simulated rows, without imports"}
            for label, law in (("Named, s", "weibull"), ("Robust, s", None)):
                began = time.perf_counter()
                data = adt.read_failures(path, time="hours", status="status", stress="celsius")
                adt.LifeTestModel(law, stress=HEAT).fit(data, **FAST).life(at=AT).estimate("B10")
                found[label] = f"{time.perf_counter() - began:.1f}"
            yield found


if __name__ == "__main__":
    studies = {"coverage": coverage, "causes": causes, "speed": speed}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("--tests", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    given = parser.parse_args()
    show(list(studies[given.study](range(given.first_seed, given.first_seed + given.tests))))
