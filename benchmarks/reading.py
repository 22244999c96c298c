"""`adt.read` of a million rows beside `pandas.read_csv`, as medians of three rounds.

Each runs in a process of its own. Time leaves out the imports, and memory is how far the read
raises the process's peak. Give another number of rows as an argument.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from support import run, show

# A child's `ru_maxrss` starts from its parent's, so the peak is taken from Linux's own account.
READ = """
import json, re, sys, time
import pandas as pd
from bayes_adt.readers.read import read
def megabytes(name):
    return int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
before, wall, cpu = megabytes("VmRSS"), time.perf_counter(), time.process_time()
{}
wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
print(json.dumps({{"wall": wall, "cpu": cpu, "memory": megabytes("VmHWM") - before}}))
"""
OURS = 'read(sys.argv[1], unit="unit", time="hours", value="y", stress="celsius")'
INSPECTIONS = 40


def forms(size):
    """Tables by name, with the options that write and read them."""
    unit, inspection = np.divmod(np.arange(size), INSPECTIONS)
    exact = np.random.default_rng(1).random(size)
    columns = {"unit": unit, "celsius": 40 * (unit % 3), "hours": 168 * inspection}
    table = pd.DataFrame(columns | {"y": exact.round(6)})
    named = table.assign(unit="LED-" + table.unit.astype(str), y=exact)
    return {
        "plain CSV": (table, {}),
        "semicolons, decimal commas": (table, {"sep": ";", "decimal": ","}),
        "named units, 17 digits, in order of time": (named.sort_values("hours", kind="stable"), {}),
    }


def compared(path, options):
    calls = (OURS, f"pd.read_csv(sys.argv[1], **{options})")
    rounds = [[run("-c", READ.format(call), path)[0] for call in calls] for _ in range(3)]
    ours, theirs = (pd.DataFrame(each).median() for each in zip(*rounds, strict=True))
    return {
        "Seconds": f"{ours.wall:.2f}",
        "pandas, seconds": f"{theirs.wall:.2f}",
        "Time ratio": f"{ours.wall / theirs.wall:.1f}",
        "CPU time ratio": f"{ours.cpu / theirs.cpu:.1f}",
        "MB": f"{ours.memory:,.0f}",
        "pandas, MB": f"{theirs.memory:,.0f}",
        "Memory ratio": f"{ours.memory / theirs.memory:.1f}",
    }


if __name__ == "__main__":
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for form, (table, options) in forms(int(sys.argv[1]) if sys.argv[1:] else 10**6).items():
            table.to_csv(path := Path(folder) / "test.csv", index=False, **options)
            rows.append({"File": form, **compared(path, options)})
    show(rows)
