"""Whether the planner's expected widths come true, and what its optimiser gains.

python benchmarks/planning.py classical [--tests N]   Fisher widths against simulated MLE fits
python benchmarks/planning.py nuts [--tests N]        the fast posterior against NUTS refits
python benchmarks/planning.py thesis [--tests N]      the optimised plan against the thesis's
python benchmarks/planning.py speed                   the default `plan` on robust studies
"""

import re
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from support import (
    HERE,
    LED_PARAMETERS,
    LED_REFERENCE,
    baseline_seconds,
    example,
    kinds,
    public,
    public_file,
    run,
    show,
    spread,
    study_file,
    study_options,
)

import bayes_adt as adt
from bayes_adt.lifetimes.distributions import pick
from bayes_adt.parallel import seeds
from bayes_adt.planning.preposterior import PreposteriorSimulation, simulated_test

FAILURE = {"threshold": 0.5, "at": {"celsius": 30}}
PLAN = adt.Plan.grid({"celsius": [50, 80, 110]}, units=25, inspection_times=500.0 * np.arange(1, 9))
SHORT_PLAN = adt.Plan(
    [
        adt.Cell({"celsius": 25}, units=113, inspection_times=144.0 * np.arange(1, 27)),
        adt.Cell({"celsius": 105}, units=14, inspection_times=96.0 * np.arange(1, 13)),
    ]
)
THESIS_PLANS = {
    "thesis, 9,998.40": ((2, 4, 7), (62, 29, 14)),
    "thesis, 9,882.60": ((2, 4, 8), (60, 28, 14)),
}
LEVELS = [25, 65, 105]


def mle_width(model, truth, plan, at, seed):
    fit = model.fit(model.simulate(truth, plan, random_seed=seed), method="mle")
    _, lower, upper = fit.life_of(0.5, at).estimate("B10")
    return upper - lower


def classical(options):
    cases = {kind: (*each, PLAN, FAILURE["at"]) for kind, each in kinds().items()}
    led = replace(kinds()["path"][0], reference=LED_REFERENCE)
    cases["path, a short LED test"] = led, LED_PARAMETERS, SHORT_PLAN, {"celsius": 20}
    rows = []
    for kind, (model, truth, plan, at) in cases.items():
        planner = adt.Planner(model, truth, threshold=0.5, at=at)
        expected = planner.evaluate(plan, simulations=0).table.classical_width.item()
        widths = spread(partial(mle_width, model, truth, plan, at), range(options.tests), options)
        ratio = expected / np.mean(widths)
        error = ratio * np.std(widths) / np.mean(widths) / np.sqrt(len(widths))
        rows.append({"Kind": kind, "Expected over simulated width": f"{ratio:.3f} ± {error:.3f}"})
    show(rows)


def nuts(options):
    """Both use the two cores: NUTS for its chains, and the planner for its simulated tests."""
    rows = []
    for kind in ("path", "reciprocal_weibull"):
        planner = adt.Planner(*kinds()[kind], **FAILURE)
        evaluate = partial(planner.evaluate, PLAN, random_seed=1, progressbar=False)
        fast = evaluate(simulations=options.tests).table.width.item()
        began = time.perf_counter()
        evaluate(simulations=200)
        fast_seconds = (time.perf_counter() - began) / 200

        simulation = PreposteriorSimulation(planner.analysis, planner.question, 0.95, None)
        p = pick(planner.products[0].draw(None, 1), 0)
        widths = []
        seconds = []
        for seed in seeds(1, options.tests):
            began = time.perf_counter()
            data = simulated_test(PLAN, planner.products[0].model, p, seed)
            fit = planner.analysis.fit(data, random_seed=seed, progressbar=False)
            widths.append(simulation.interval(fit).width)
            seconds.append(time.perf_counter() - began)
        slow = np.mean(seconds[1:])  # the first compiles
        rows.append(
            {
                "Kind": kind,
                "Fast over NUTS width": f"{fast / np.mean(widths):.3f}",
                "Seconds a test, fast": f"{fast_seconds:.3f}",
                "NUTS": f"{slow:.2f}",
                "Ratio": f"{slow / fast_seconds:.0f}",
            }
        )
    show(rows)


def thesis(options):
    costs = adt.Costs(operator=16.5, oven=4.05, reading=0.65, unit=35, period=24)
    model = adt.PathModel("weibull_exponential", stress={"celsius": "arrhenius"}, initial=1.0)
    pilot = model.fit(public("led"), method="laplace", random_seed=1)
    planner = adt.Planner(
        model, pilot, threshold=0.5, at={"celsius": 20}, target="MTTF", costs=costs
    )
    plans = {
        name: adt.Plan(
            [
                adt.Cell(
                    {"celsius": level},
                    units=38,
                    inspection_times=24.0 * f * np.arange(1, count + 1),
                )
                for level, f, count in zip(LEVELS, *timetable, strict=True)
            ]
        )
        for name, timetable in THESIS_PLANS.items()
    }
    searches = {
        "optimised, their levels and equal units": adt.Limits(
            levels={"celsius": LEVELS}, equal_units=True
        ),
        "optimised, three free levels": adt.Limits(ranges={"celsius": (25, 105)}, min_levels=3),
        "optimised, free levels": adt.Limits(ranges={"celsius": (25, 105)}),
    }
    seconds = {}
    for name, limits in searches.items():
        began = time.perf_counter()
        plans[name] = planner.optimise(limits, budget=10_000)
        seconds[name] = f"{time.perf_counter() - began:.1f}"
        print(name, plans[name], sep="\n", end="\n\n")
    table = planner.evaluate(
        plans, simulations=options.tests, random_seed=2, progressbar=False, cores=options.cores
    ).table
    show(
        [
            {
                "Plan": row.Index,
                "Cost": f"{row.cost:,.0f}",
                "Width, h": f"{row.width:,.0f} ± {row.width_error:,.0f}",
                "Over the first": f"{row.width_ratio:.2f} ± {row.width_ratio_error:.2f}",
                "Failed fits": row.failed_fits,
                "Search, s": seconds.get(row.Index, ""),
            }
            for row in table.itertuples()
        ]
    )


def speed(_):
    """The whole process, with the thesis's prices, beside the hand-tuned script of speed.py."""
    baseline, rows = baseline_seconds(), []
    with tempfile.TemporaryDirectory() as folder:
        led = study_file(folder, public_file("led")).read_text()
        studies = {"led": led.replace('shape = "weibull_exponential"', 'kind = "robust"')}
        for name in ("robust", "lfp"):
            text = (HERE.parent / "models" / f"{name}.toml").read_text(encoding="utf-8")
            studies[name] = re.sub(r"\.\./data/.*csv", example(name).sources[0].as_posix(), text)
        for name, budget, day, ranges in (
            ("led", 10_000, 24, "celsius = [25, 105]"),
            ("robust", 10_000, 24, "celsius = [55, 105]"),
            ("lfp", 20_000, 1, "celsius = [25, 60], soc = [0.1, 1.0]"),
        ):
            costs = f"operator = 16.5, oven = 4.05, reading = 0.65, unit = 35, period = {day}"
            plan = f"[plan]\nbudget = {budget}\ncosts = {{{costs}}}\nlimits.ranges = {{{ranges}}}\n"
            (file := Path(folder) / f"{name}.toml").write_text(studies[name] + plan, "utf-8")
            found, seconds, _ = run("-m", "bayes_adt", "plan", file, "--json", "--seed", 1)
            tests = found["plans"]["optimised"]["simulations"]
            ratio = f"{seconds:.1f} ({seconds / baseline:.2f}×)"
            rows.append({"Study": name, "Simulated tests": tests, "Seconds": ratio})
    show(rows)


if __name__ == "__main__":
    chosen = study_options(__doc__, ["classical", "nuts", "thesis", "speed"], tests=100)
    {"classical": classical, "nuts": nuts, "thesis": thesis, "speed": speed}[chosen.study](chosen)
