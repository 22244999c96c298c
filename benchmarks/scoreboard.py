"""How honest are the intervals when the model is not exactly right?

    python benchmarks/scoreboard.py zoo MODEL [--tests N] [--version V]   true lives, simulated
    python benchmarks/scoreboard.py field MODEL        forecasts of the public data
    python benchmarks/scoreboard.py nuts robust        the fast posterior against NUTS on them

MODEL is `plain` (one textbook shape), `average` (what `compare` makes of it) or `robust`. Test
k of a family has seed k.
"""

import argparse
import time
from functools import partial

import field
import numpy as np
import pandas as pd
import zoo
from support import show

import bayes_adt as adt
from bayes_adt.parallel import run_all
from bayes_adt.results.mcse import UNRELIABLE_END

FAST = {"method": "laplace", "random_seed": 1, "progressbar": False}
WITHIN = (70, 80, 100)
"""Use conditions within the zoo's tested range."""
VERSIONS = {
    "usual": {},
    "small": {"units": 5, "inspections": 8},
    "rising": {},
    "destructive": {"units": 5, "inspections": 8, "destructive": True},
}
RELEASED = {
    "led_luminosity": (0.12572, 0.10273),
    "lm80_early_drop": (0.035263, 0.0401),
    "lm80_early_rise": (0.21105, 0.19862),
    "lfp_calendar": (0.0080038, 0.0086007),
    "nca_cycling": (0.19183, 0.34314),
    "connector_relaxation": (6.2586, 3.7788),
    "alloy_crack": (0.89605, 1.0529),
    "outdoor_coating": (0.48343, 0.30723),
    "antigenicity": (18.763, 25.661),
    "seal_strength": (33.447, 33.272),
}
"""The plain model's scores from a third and from half of each test, at commit 3e126ad."""


def zoo_test(which, version, task):
    """A failed fit covers nothing and scores 20."""
    table, true = zoo.usual_test(*task, **VERSIONS[version])
    question = {"threshold": zoo.THRESHOLD, "at": {"celsius": zoo.USE}}
    shape, initial = field.FALLS, 1.0
    if version == "rising":
        table["value"], shape, initial = 1 - table.value, "power", 0.0
        question["threshold"] = 1 - zoo.THRESHOLD
    unit = "unit" if "unit" in table else None
    data = adt.read(table, unit=unit, time="hours", value="value", stress="celsius")
    model = field.model_for(which, data, field.HEAT, shape, initial=initial)
    if which == "average":
        fit = adt.compare(model, data, **question, **FAST).average
    else:
        fit = model.fit(data, **FAST)
    life = fit.life(**question)
    within = [fit.life(**question | {"at": {"celsius": c}}).estimate("B50") for c in WITHIN]
    found = {name: life.estimate(name) for name in true}
    score = np.fmin(zoo.score(*found["B50"][1:], true["B50"]), 100)
    return {
        "family": task[0],
        "converged": life.converged,
        **{n: life.converged and e.lower <= true[n] <= e.upper for n, e in found.items()},
        "width": found["B50"].upper / found["B50"].lower,
        "within": np.log([each.upper / each.lower for each in within]),
        "score": score if life.converged else 20,
    }


def on_zoo(options):
    tasks = [(family, seed) for family in zoo.FAMILIES for seed in range(options.tests)]
    test = partial(zoo_test, options.model, options.version)
    found = pd.DataFrame(run_all(test, tasks, label="Tests", cores=options.cores))
    families = pd.concat([found, found.assign(family="all")]).groupby("family", sort=False)
    show(
        [
            {
                "Family": family,
                "Converged": f"{100 * rows.converged.mean():.1f} %",
                "B10 covered": f"{100 * rows.B10.mean():.1f} %",
                "B50 covered": f"{100 * rows.B50.mean():.1f} %",
                "Median upper / lower": f"{rows.width.median():.2f}",
                "Score": f"{rows.score.mean():.2f}",
                f"Median log width at {WITHIN} °C": np.median(list(rows.within), axis=0).round(3),
            }
            for family, rows in families
        ]
    )


def field_test(which, task):
    """Fit a third or half of the test, and score the 90 % forecast of the rest."""
    name, parts = task
    data, about = field.data_of(name), field.SETS[name]
    model = field.model_for(which, data, about.stress, about.shape)
    until = data.time.max() / parts + 1e-9
    found = adt.backtest(model, data, until=until, average=which == "average", **FAST)
    p = found.predictions
    miss = (p.lower - p.observed).clip(lower=0) + (p.observed - p.upper).clip(lower=0)
    score = (p.upper - p.lower + 20 * miss).mean() / RELEASED[name][parts == 2]
    return f"{name} 1/{parts}", found.fit.converged, (miss == 0).mean(), score


def on_field(options):
    tasks = [(name, parts) for name in field.SETS for parts in (3, 2)]
    rows = run_all(partial(field_test, options.model), tasks, label="Tests", cores=options.cores)
    _, converged, covered, scores = zip(*rows, strict=True)
    rows.append(("all", np.mean(converged), np.mean(covered), np.exp(np.log(scores).mean())))
    show(
        [
            {
                "Test": name,
                "Converged": f"{100 * converged:.0f} %",
                "Covered": f"{100 * covered:.1f} %",
                "Score over the released plain model's": f"{score:.3f}",
            }
            for name, converged, covered, score in rows
        ]
    )


def against_nuts(options):
    for name in options.only or field.SETS:
        data, about = field.data_of(name), field.SETS[name]
        model = field.model_for(options.model, data, about.stress, about.shape)
        start = time.perf_counter()
        nuts = model.fit(data, random_seed=1, progressbar=False)
        seconds, fast = time.perf_counter() - start, model.fit(data, **FAST)
        lives = [each.life(**about.question) for each in (nuts, fast)]
        exact, rough = (np.array([life.estimate(n)[1:] for n in ("B10", "B50")]) for life in lives)
        differences = np.abs(np.divide(rough, exact, where=rough != exact, out=np.ones((2, 2))) - 1)
        doubts = [text for text in lives[1].warnings if UNRELIABLE_END in text]
        sides = [
            f"{side} ends {100 * difference:.0f} %"
            + " (called unreliable)" * any(f"The {side} end" in text for text in doubts)
            for side, difference in zip(("lower", "upper"), differences.max(axis=0), strict=True)
        ]
        print(
            f"{name}: {nuts.result.best.status()} in {seconds:.0f} s; "
            f"{fast.result.best.status()}; B10 and B50 "
            f"differ by at most: {', '.join(sides)}",
            flush=True,
        )


if __name__ == "__main__":
    boards = {"zoo": on_zoo, "field": on_field, "nuts": against_nuts}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("board", choices=boards)
    parser.add_argument("model", choices=["plain", "average", "robust"])
    parser.add_argument("--tests", type=int, default=30, help="of each family")
    parser.add_argument("--version", choices=VERSIONS, default="usual")
    parser.add_argument("--only", nargs="+", choices=field.SETS, metavar="SET")
    parser.add_argument("--cores", type=int)
    chosen = parser.parse_args()
    boards[chosen.board](chosen)
