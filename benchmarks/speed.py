"""Whole-process time, effective draws a second and peak memory, beside hand-written models.

    python benchmarks/speed.py [--limit SECONDS] [DATA ...]

Run it on an idle machine. DATA is any of led, resistor, led_x10, led_x100 and irregular. A peer
that passes the limit is stopped and not tried on a larger test.
Run it twice on a new machine, so that every compile cache is warm.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from support import HERE, LED_PARAMETERS, LED_REFERENCE, public_file, run, show, study_file

import bayes_adt as adt

SETTINGS = {"resistor": {"shape": "power", "use": 50, "threshold": 5, "initial": 0.0}}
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


def ours(study, method):
    found, seconds, megabytes = run(
        "-m", "bayes_adt", "fit", study, "--method", method, "--json", "--seed", 1
    )
    result = found["results"][method]
    return result["diagnostics"] | {"converged": result["converged"]}, seconds, megabytes


def measure(name, folder, limit, too_slow):
    data = data_file(name, folder)
    settings = SETTINGS.get(name, {})
    study = study_file(folder, data, **settings)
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
    if name not in SIZES:
        ours(study, "bayes")
    runs = {f"ours, {m}": partial(ours, study, m) for m in ("laplace", "mle", "bayes")}
    runs |= {
        peer: partial(run, *command, limit=limit)
        for peer, command in peers.items()
        if name not in SIZES or (peer not in too_slow and name != "irregular")
    }
    results = {fitter: [each()] for fitter, each in runs.items()}
    # The headline ratios are medians of three rounds, as a machine's speed drifts.
    for fitter in list(runs)[:4] * 2 * (name == "led"):
        results[fitter].append(runs[fitter]())
    found = {k: sorted(each, key=lambda one: one[1])[len(each) // 2] for k, each in results.items()}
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "data", nargs="*", default=["led", "resistor", "led_x10", "irregular", "led_x100"]
    )
    parser.add_argument("--limit", type=int, default=120)
    options, too_slow = parser.parse_args(), set()
    with tempfile.TemporaryDirectory() as folder:
        show(
            [
                row
                for name in options.data
                for row in rows(name, measure(name, folder, options.limit, too_slow))
            ]
        )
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
