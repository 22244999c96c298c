"""The compilation of each kind of model for NUTS, in a process with empty caches.

The time runs from the posterior's mode to a checked density, and includes importing PyMC.
Name kinds as arguments to time only those.
"""

import json
import os
import runpy
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import replace

from support import HERE, run, show

import bayes_adt as adt
from bayes_adt.engines.nuts import sampler

CASES = runpy.run_path(str(HERE.parent / "tests" / "cases.py"))
WIENER, TRUTH = CASES["KINDS"]["wiener"]
MODELS = CASES["KINDS"] | {
    "wiener_with_noise": (replace(WIENER, noise="normal"), TRUTH | {"noise": 0.01}),
    "diffusion_with_noise": CASES["NOISY_DIFFUSION"],
    "robust": (adt.RobustModel(stress=CASES["ARRHENIUS"]), None),
}


def time_one(kind):
    """Start a fit, and leave the process once its density is compiled."""
    model, truth = MODELS[kind]
    data = model.simulate(truth, CASES["PLAN"], random_seed=1) if truth else CASES["path_data"]()

    @contextmanager
    def timed(*_):
        wall, cpu = time.perf_counter(), time.process_time()
        yield
        print(json.dumps({"wall": time.perf_counter() - wall, "cpu": time.process_time() - cpu}))
        sys.exit()

    sampler.working = timed
    model.fit(data, random_seed=1, progressbar=False)


def cold(kind):
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = f"{folder}/numba"
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={folder}/pytensor"
        found = run(__file__, "--one", kind)[0]
    return {"Kind": kind, "Seconds": f"{found['wall']:.1f}", "CPU seconds": f"{found['cpu']:.1f}"}


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        time_one(sys.argv[2])
    else:
        show([cold(kind) for kind in sys.argv[1:] or MODELS])
