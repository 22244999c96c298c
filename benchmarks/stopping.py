"""Both stopping rules on the same simulated tests, and Yu and Tseng's Table 2.

    python benchmarks/stopping.py right [--tests N]    the fitted shape is the true one
    python benchmarks/stopping.py wrong [--tests N]    the truth is hyperbolic
    python benchmarks/stopping.py robust [--tests N]   the same, fitted by the robust model
    python benchmarks/stopping.py table2 [--tests N]
    python benchmarks/stopping.py time

Test k always has seed k.
"""

import runpy
import tempfile
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from support import (
    HERE,
    LED_PARAMETERS,
    LED_REFERENCE,
    baseline_seconds,
    public_file,
    run,
    share,
    show,
    spread,
    study_file,
    study_options,
    true_life,
)

import bayes_adt as adt
from bayes_adt.engines.classical.unit_curves import unit_curves
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.problems.problem import Problem
from bayes_adt.stopping.sequential import SequentialAnalysis

USE, END = {"celsius": 20}, 9744.0
MODEL = adt.PathModel(
    "weibull_exponential", stress={"celsius": "arrhenius"}, initial=1.0, reference=LED_REFERENCE
)
PLAN = adt.Plan.grid(
    {"celsius": [25, 65, 105]}, units=16, inspection_times=336.0 * np.arange(1, 30)
)
TRUTHS = {
    "right": (MODEL, LED_PARAMETERS),
    # The hyperbolic model's estimates on the LED data, rounded.
    "wrong": (
        replace(MODEL, shape="hyperbolic"),
        LED_PARAMETERS
        | {"time_scale": 18_000.0, "exponent": 0.64, "activation_energy[celsius]": 0.3},
    ),
}
TRUTHS["robust"] = TRUTHS["wrong"]


def both_rules(truth, seed):
    """A rule that never stops is counted at the planned end."""
    data = TRUTHS[truth][0].simulate(TRUTHS[truth][1], PLAN, random_seed=seed)
    rule = adt.StoppingRule(target="MTTF", planned_end=END)
    model = adt.RobustModel.like(MODEL) if truth == "robust" else MODEL
    analysis = SequentialAnalysis(model, data, Threshold(0.5), USE, rule, seed, draws=512)
    for step in analysis:
        if step.criterion(rule):
            break
    posterior = ("posterior", bool(step.criterion(rule)), step.time, *step.estimate)
    if truth == "robust":
        return [(*posterior, step.keeps_missing)]
    mttf = [analysis.two_stage_mttf(model, time) for time in data.inspection_times]
    rho = adt.rho_rule(data.inspection_times, mttf)
    row = rho.table.set_index("time").loc[rho.online_stop_time or END]
    fit = MODEL.fit(data.until(row.name), method="two_stage")
    _, lower, upper = fit.life_of(Threshold(0.5), USE).estimate("MTTF")
    estimate = row.asymptote if rho.online_stop_time else row.mttf
    return [
        (*posterior, step.keeps_missing),
        ("ρ", rho.online_stop_time is not None, row.name, estimate, lower, upper, False),
    ]


def rules(options):
    truth, tests, rows = options.study, options.tests, []
    model, parameters = TRUTHS[truth]
    life = true_life(model, parameters, PLAN, 0.5, USE)["MTTF"]
    results = spread(partial(both_rules, truth), range(tests), options)
    table = pd.DataFrame(
        [row for pair in results for row in pair],
        columns=["rule", "stopped", "time", "estimate", "lower", "upper", "warned"],
    )
    for rule, found in table.groupby("rule", sort=False):
        error = np.log(found.estimate / life).abs()
        rows.append(
            {
                "Shape": truth,
                "Tests": tests,
                "Rule": rule,
                "Stopped": f"{100 * found.stopped.mean():.0f} %",
                "Mean stop, h": f"{found.time.mean():,.0f} ± {found.time.sem():.0f}",
                "Median error": f"{100 * np.expm1(error.median()):.1f} %",
                "RMS log error": f"{np.sqrt((error**2).mean()):.3f}",
                "Coverage": share((found.lower < life) & (life < found.upper)),
                "Warned of shape": f"{100 * found.warned.mean():.0f} %" * (rule == "posterior"),
            }
        )
    show(rows)


def paper_trial(rate_factor, noise_factor, seed):
    """One test of section 5. Each unit at each truncation is fitted as a unit, all in one call."""
    simulate = runpy.run_path(str(HERE.parent / "data" / "regenerate.py"))["yu_tseng"]
    table = simulate(np.random.default_rng(seed), 0.02563 * rate_factor, 0.01 * noise_factor)
    ends = np.unique(table.hours)[3:]
    stacked = pd.concat(
        table[table.hours <= end].assign(unit=lambda t, k=k: t.unit + 100 * k)
        for k, end in enumerate(ends)
    )
    data = adt.read(stacked, unit="unit", time="hours", value="intensity", stress="milliamps")
    own = unit_curves(
        Problem.of(
            adt.PathModel("weibull_exponential", stress={"milliamps": "power"}, initial=1.0), data
        )
    ).own
    log_lives = (own["log_time_scale"] + np.log(np.log(2)) / own["exponent"]).reshape(len(ends), -1)
    (_, at_use), squares, *_ = np.polyfit(
        np.log(table.groupby("unit").milliamps.first() / 5), log_lives.T, 1, full=True
    )
    rule = adt.rho_rule(ends, np.exp(np.minimum(at_use + squares / (2 * 48), 700)))
    stop = rule.stop_time
    return (stop, rule.table.set_index("time").asymptote[stop]) if stop else (np.nan, np.nan)


def table2(options):
    rows = []
    for noise in (0.8, 1.0, 1.2):
        row = {"Reading noise": f"{0.01 * noise:g}"}
        for rate in (0.95, 1.0, 1.05):
            times, limits = np.array(
                spread(partial(paper_trial, rate, noise), range(options.tests), options)
            ).T
            row[f"σ_η × {rate:g}"] = (
                f"{np.nanmean(limits):,.0f}; {np.nanstd(limits):,.0f}; "
                f"{np.nanmean(times):,.0f} ({np.isnan(times).sum()})"
            )
        rows.append(row)
    show(rows)


def time(_):
    with tempfile.TemporaryDirectory() as folder:
        study = study_file(folder, public_file("led"), more="[stopping]\nplanned_end = 10000\n")
        found, seconds, _ = run("-m", "bayes_adt", "monitor", study, "--json", "--seed", 1)
    stops = {f"Stop by {rule}": found[rule]["stop_time"] for rule in ("posterior", "rho")}
    show(
        [
            {
                "monitor, s": f"{seconds:.1f}",
                "Hand-tuned script, s": f"{baseline_seconds():.1f}",
                **stops,
            }
        ]
    )


if __name__ == "__main__":
    chosen = study_options(__doc__, [*TRUTHS, "table2", "time"], tests=200)
    {"table2": table2, "time": time}.get(chosen.study, rules)(chosen)
