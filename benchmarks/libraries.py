"""What it would cost to use a library in place of each piece of our own. Run it on an idle machine.

The fits are of the public LED data, in a process that has already made one fit.
"""

import subprocess
import sys
import threading
import time
from contextlib import nullcontext
from unittest.mock import patch

import field
from support import show

from bayes_adt.engines.compiled.machine import Machine
from bayes_adt.engines.nuts import nutpie_runs

LED = field.SETS["led_luminosity"]
IMPORT = """
import time, bayes_adt.models.kinds
began = time.perf_counter()
import {}
print(time.perf_counter() - began)
"""


def import_seconds(module):
    """Beyond what every fit imports."""
    command = [sys.executable, "-W", "ignore", "-c", IMPORT.format(module)]
    return min(float(subprocess.check_output(command)) for _ in range(3))


def fit_seconds(which, method, replaced):
    data = field.data_of("led_luminosity")
    model = field.model_for(which, data, LED.stress, LED.shape)
    began = time.perf_counter()
    with replaced:
        fit = model.fit(data, method=method, random_seed=1, progressbar=False)
    return fit.diagnostics.get("sampling_seconds", time.perf_counter() - began)


def through_python(density):
    """Our machine code, called through nutpie's documented interface."""

    lock = threading.Lock()

    def evaluate(point):
        with lock:
            value, gradient = density.machine(point[:, None])
        return value.item(), gradient[:, 0]

    evaluate.recording = density.recording
    return documented(evaluate)


documented = nutpie_runs._python_model


def main():
    modules = ("scipy.optimize", "scipy.stats", "arviz", "pymc")
    show([{"Import": name, "Seconds": f"{import_seconds(name):.2f}"} for name in modules])
    python = {"_compiled_model": None, "_python_model": through_python}
    others = {
        ("robust", "laplace", "in NumPy"): patch.object(Machine, "gives", lambda *_: False),
        ("plain", "bayes", "by from_pyfunc"): patch.multiple(nutpie_runs, **python),
    }
    rows = []
    for (which, method, how), replaced in others.items():
        ours = min(fit_seconds(which, method, nullcontext()) for _ in range(2))
        theirs = fit_seconds(which, method, replaced)
        rows.append({"Fit": f"{which}, {method}", "Ours, s": f"{ours:.2f}"})
        rows[-1] |= {"Instead": how, "Seconds": f"{theirs:.2f}"}
    show(rows)


if __name__ == "__main__":
    main()
