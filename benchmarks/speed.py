"""Whole-process time, effective draws a second and peak memory, beside hand-written models.

    python benchmarks/speed.py [--limit SECONDS] [--rounds N] [--no-peers] [PART ...]

Run it on an idle machine. A PART is one of the data sets led, resistor, led_x10, led_x100 and
irregular; or `field`, `bayes`, `lives`, `growth` or `commands`, which are timed against the script
on the LED data.
A peer that passes the limit is stopped and not tried on a larger test.
Run it twice on a new machine, so that every compile cache is warm.
"""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path

import field
import numpy as np
import stress_board
from support import (
    HERE,
    LED_PARAMETERS,
    LED_REFERENCE,
    baseline_seconds,
    public_file,
    run,
    show,
    study_file,
)

import bayes_adt as adt
from bayes_adt.structure import data_summary

SETTINGS = {"resistor": {"shape": "power", "use": 50, "threshold": 5, "initial": 0.0}}
TO_STOP_AND_PLAN = """[stopping]
planned_end = 10000
[plan]
budget = 10000
costs = { operator = 16.5, oven = 4.05, reading = 0.65, unit = 35, period = 24 }
limits = { ranges = { celsius = [25, 105] } }
"""
SIZES = {"led_x10": 250, "led_x100": 2500, "irregular": 250}


def data_file(name, folder):
    if name not in SIZES:
        return public_file(name)
    model = adt.PathModel(
        "weibull_exponential", stress={"celsius": "arrhenius"}, reference=LED_REFERENCE
    )
    times = 336.0 * np.arange(1, 30)
    rng = np.random.default_rng(1)
    cells = [
        adt.Cell({"celsius": c}, units=SIZES[name], inspection_times=times) for c in (25, 65, 105)
    ]
    if name == "irregular":
        # As many readings as led_x10, but no two units share a time or, mostly, a count.
        cells = [
            adt.Cell(cell.stress, units=1, inspection_times=np.sort(rng.uniform(168, 9744, count)))
            for cell in cells
            for count in rng.integers(4, 55, cell.units)
        ]
    path = Path(folder) / f"{name}.csv"
    data = model.simulate(LED_PARAMETERS, adt.Plan(cells, time="hours"), random_seed=1)
    data.to_frame().to_csv(path, index=False)
    return path


def middle(runs):
    return sorted(runs, key=lambda one: one[1])[len(runs) // 2]


def ours(study, method):
    found, seconds, megabytes = run(
        "-m", "bayes_adt", "fit", study, "--method", method, "--json", "--seed", 1
    )
    result = found["results"][method]
    return result["diagnostics"] | {"converged": result["converged"]}, seconds, megabytes


def measure(name, folder, options, too_slow):
    limit = options.limit
    data = data_file(name, folder)
    settings = SETTINGS.get(name, {})
    study = study_file(folder, data, **settings, more="[fit]\nsecond_opinion = false\n")
    form = ["--path", "resistor" if settings else "led"]
    peers = {
        "hand-tuned": [HERE / "baseline.py", data, *form],
        "textbook": [HERE / "baseline.py", data, *form, "--form", "noncentred"],
        "SurPyval bootstrap": [
            HERE / "peer.py",
            data,
            settings.get("use", 20),
            settings.get("threshold", 0.5),
        ],
    }
    if options.no_peers:
        peers = {"hand-tuned": peers["hand-tuned"]}
    if name not in SIZES:
        ours(study, "bayes")
    runs = {f"ours, {m}": partial(ours, study, m) for m in ("laplace", "mle", "bayes")}
    runs |= {
        peer: partial(run, *command, limit=limit)
        for peer, command in peers.items()
        if name not in SIZES or (peer not in too_slow and name != "irregular")
    }
    results = {fitter: [each()] for fitter, each in runs.items()}
    # The headline ratios are medians of several rounds, as a machine's speed drifts.
    for fitter in list(runs)[:4] * (options.rounds - 1) * (name == "led"):
        results[fitter].append(runs[fitter]())
    found = {k: middle(each) for k, each in results.items()}
    too_slow |= {
        peer
        for peer in peers.keys() & found.keys()
        if (name in SIZES or peer != "hand-tuned") and 10 * found[peer][1] > limit
    }
    return found


def rate(result):
    return result["ess_b50"] / result["sampling_seconds"] if "ess_b50" in (result or {}) else None


def rows(name, found):
    base, base_seconds, base_megabytes = found.get("hand-tuned", (None, 0, 0))

    def against(value, reference):
        return f" ({value / reference:.2f}×)" if base else ""

    for fitter, (result, seconds, megabytes) in found.items():
        row = {"Data": name, "Fit": fitter}
        if result is None:
            yield row | {"Seconds": f"over {seconds:.0f}"}
            continue
        failed = (
            not result.get("converged", True)
            or result.get("rhat_b50", 1) > 1.01
            or result.get("divergences")
        )
        yield row | {
            "Seconds": f"{seconds:.1f}" + against(seconds, base_seconds),
            "Effective B50 draws a second": f"{rate(result):,.0f}"
            + against(rate(result), rate(base))
            if rate(result)
            else "",
            "Peak MB": f"{megabytes:,.0f}" + against(megabytes, base_megabytes),
            "Converged": "no" if failed else "yes",
        }


def beside(found, baseline):
    result, seconds, _ = found
    failed = not (result or {}).get("converged", True)
    return f"{seconds:.1f} ({seconds / baseline:.2f}×)" + ", not converged" * failed


def on_field(_, rounds, baseline):
    for name in field.SETS:
        row = {"Data": name}
        for label, which in (("Textbook, s", "plain"), ("Robust, s", "robust")):
            runs = [run(HERE / "one_fit.py", name, which, "laplace") for _ in range(rounds)]
            row[label] = beside(middle(runs), baseline)
        yield row


def by_nuts(_, __, baseline):
    for name in field.SETS:
        found = run(HERE / "one_fit.py", name, "robust", "bayes")
        yield {"Data": name, "Robust by NUTS, s": beside(found, baseline)}


def life_seconds(name):
    """At the set's mildest condition, for three quarters of the way that it has worn."""
    table, stresses = stress_board.table_of(name), list(stress_board.links_of(name))
    fit = stress_board.robust(name).fit(stress_board.data_of(name, table), **stress_board.FAST)
    at = stress_board.aged(table).sort_values(stresses).iloc[0][stresses].astype(float).to_dict()
    start = data_summary.starting_level(fit.data)
    threshold = start + 0.75 * (data_summary.reached(fit.data, start, fit.model.sign) - start)
    began = time.perf_counter()
    fit.life(threshold=threshold, at=at).summary()
    return time.perf_counter() - began


def lives(_, __, baseline):
    """The slowest five of the corpus."""
    seconds = {name: life_seconds(name) for name in stress_board.CORPUS.names}
    for name in sorted(seconds, key=seconds.get, reverse=True)[:5]:
        yield {"Data": name, "Robust life, s": beside((None, seconds[name], None), baseline)}


def growth(folder, rounds, _):
    """The time is that of the fit and its life, without imports and reading."""
    files = [data_file(name, folder) for name in ("led_x10", "led_x100")]
    for which, method in (("plain", "laplace"), ("plain", "mle"), ("robust", "laplace")):
        (small, _, less), (large, _, more) = (
            middle([run(HERE / "one_fit.py", each, which, method) for _ in range(rounds)])
            for each in files
        )
        first, second = small["seconds"], large["seconds"]
        yield {
            "Fit": f"{which}, {method}",
            "Seconds, 750 and 7,500 units": f"{first:.1f}, {second:.1f} ({second / first:.1f}×)",
            "Peak MB": f"{less:,.0f}, {more:,.0f} ({more / less:.1f}×)",
            "Converged": "yes" if small["converged"] and large["converged"] else "no",
        }


def commands(folder, rounds, baseline):
    study = study_file(folder, public_file("led"), more=TO_STOP_AND_PLAN)
    robust = study.with_name("robust.toml")
    robust.write_text(study.read_text().replace('shape = "weibull_exponential"', 'kind = "robust"'))
    for command, model in (("monitor", "robust"), ("compare", "textbook"), ("plan", "robust")):
        file = robust if model == "robust" else study
        method = [] if command == "plan" else ["--method", "laplace"]
        arguments = ["-m", "bayes_adt", command, file, *method, "--json", "--seed", 1]
        found = middle([run(*arguments) for _ in range(rounds)])
        yield {"Command": command, "Model": model, "Seconds": beside(found, baseline)}


def main():
    others = {
        "field": on_field,
        "bayes": by_nuts,
        "lives": lives,
        "growth": growth,
        "commands": commands,
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=["led", "resistor", *SIZES, *others])
    parser.add_argument("--limit", type=int, default=120)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--no-peers", action="store_true", help="but for the hand-tuned script")
    options, too_slow, baseline = parser.parse_args(), set(), None
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts:
            if name in others:
                baseline = baseline or baseline_seconds()
                show(list(others[name](folder, options.rounds, baseline)))
                continue
            found = measure(name, folder, options, too_slow)
            baseline = found["hand-tuned"][1] if name == "led" else baseline
            show(list(rows(name, found)))
    starts = {
        "bayes-adt --help": ["-m", "bayes_adt", "--help"],
        "import pandas": ["-c", "import pandas"],
    }
    show(
        [
            {"Command": name, "Seconds": f"{min(run(*c)[1] for _ in range(3)):.2f}"}
            for name, c in starts.items()
        ]
    )


if __name__ == "__main__":
    main()
