"""Use in the field: what a year of hours costs, and how often an interval of returns holds.

speed    life under a simulated year beside life at one condition; and ten times the rows
fleets   simulated life tests, each with a simulated fleet in two climates
"""

import argparse
import runpy
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from support import HERE, example, share, show

import bayes_adt as adt
from bayes_adt.parallel import run_all

CASES = runpy.run_path(str(HERE.parent / "tests" / "failure_cases.py"))
FAST = {"method": "laplace", "progressbar": False}
IN_SERVICE = {0: 3000, 8760: 2000, 17_520: 1000}


def simulated_weather(rows, mean, seed=1):
    """A year of seasons, days and noise."""
    rng, hours = np.random.default_rng(seed), np.arange(rows) * 8760 / rows
    celsius = mean - 11 * np.cos(hours * 2 * np.pi / 8760) - 5 * np.cos(hours * np.pi / 12)
    table = {"hours": hours, "celsius": (celsius + rng.normal(0, 3, rows)).round(1)}
    return pd.DataFrame(table | {"soc": rng.uniform(0.2, 0.9, rows).round(2)})


def environment(table):
    return adt.read_environment(table, time="hours", stress=["celsius", "soc"])


def seconds(call, rounds=7):
    def once():
        began = time.perf_counter()
        call()
        return time.perf_counter() - began

    return np.median([once() for _ in range(rounds)])


def speed(_):
    for name, mean, steady in (("robust", 45, {}), ("lfp", 25, {"soc": 0.5}), ("lfp", 25, {})):
        study = example(name)
        fit = study.model.fit(study.data, random_seed=1, **FAST)
        year = environment(simulated_weather(8760, mean)).assign(**steady)
        one, many = (
            seconds(lambda at=at, f=fit, s=study: f.life(threshold=s.threshold, at=at).summary())
            for at in (study.at, year)
        )
        label = f"{name}, {' and '.join(each for each in fit.model.stress if each not in steady)}"
        yield {"Case": f"{label} by the hour", "Seconds": f"{many:.2f}"} | {
            "Over one condition": f"{many / one:.1f}"
        }
    with tempfile.TemporaryDirectory() as folder:
        for rows in (8760, 87_600, 876_000):
            simulated_weather(rows, 25).to_csv(path := Path(folder) / "log.csv", index=False)

            def answer(path=path):
                fit.life(threshold=study.threshold, at=environment(path)).summary()

            taken = seconds(answer, 1)
            tracemalloc.start()
            answer()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            yield {"Case": f"lfp, {rows:,} rows, with reading", "Seconds": f"{taken:.2f}"} | {
                "Peak MB": f"{peak / 1e6:.0f}"
            }


def true_returns(rng, climates, shares):
    """Each unit is followed by itself, from a life at 110 °C. Those in service are survivors."""
    rates = [np.exp(-CASES["slowing"](each, 0.7)) for each in climates]
    aged = np.array([np.cumsum(np.tile(each, 3)) for each in rates])
    count = 0
    for age, units in IN_SERVICE.items():
        place = rng.choice(len(shares), 3 * units, p=shares)
        lives = np.exp(CASES["log_lives"](rng, np.full(3 * units, 110)))
        working = np.flatnonzero(lives > aged[place, age - 1] * (age > 0))[:units]
        count += np.sum(lives[working] <= aged[place[working], age + 8759])
    return count


def one_fleet(seed):
    rng, shares = np.random.default_rng(seed), (0.7, 0.3)
    tables = [simulated_weather(8760, mean, seed) for mean in (50, 62)]
    uses = [
        adt.read_environment(each.assign(hours=1), duration="hours", stress="celsius")
        for each in tables
    ]
    fleet = adt.Fleet({"north": (shares[0], uses[0]), "south": (shares[1], uses[1])})
    data = adt.read_failures(
        CASES["life_test"](rng), time="hours", status="status", stress="celsius"
    )
    truth, found = true_returns(rng, [each.celsius for each in tables], shares), []
    for law, options in (("weibull", FAST), ("weibull", {"method": "mle"}), (None, FAST)):
        model = adt.LifeTestModel(law, stress=CASES["HEAT"])
        life = model.fit(data, random_seed=seed, **options).life_of(None, fleet)
        _, lower, upper = life.returns(IN_SERVICE, within=8760, ci_prob=0.9)
        found.append([lower <= truth <= upper, truth > upper, upper / max(lower, 1)])
    return found


def fleets(seeds):
    results = np.array(run_all(one_fleet, seeds, label=None)).transpose(1, 2, 0)
    names = ("Weibull, laplace", "Weibull, mle", "robust, laplace")
    for name, (held, too_few, ratios) in zip(names, results, strict=True):
        yield {
            "Model": name,
            "Covered": share(held),
            "Wholly too few": f"{100 * too_few.mean():.1f} %",
            "Median upper / lower": f"{np.median(ratios):,.1f}",
        }


if __name__ == "__main__":
    studies = {"speed": speed, "fleets": fleets}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("--tests", type=int, default=200)
    given = parser.parse_args()
    show(list(studies[given.study](range(given.tests))))
