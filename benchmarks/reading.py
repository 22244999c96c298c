"""The time and memory of `adt.read` at 200,000 and 2,000,000 readings."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from support import run, show

READ = """
import json, sys, time
from bayes_adt.data.read import read
start = time.perf_counter()
read(sys.argv[1], unit="unit", time="hours", value="y", stress="celsius")
print(json.dumps({"seconds": time.perf_counter() - start}))
"""

if __name__ == "__main__":
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for form, options in {
            "plain CSV": {},
            "semicolons, decimal commas": {"sep": ";", "decimal": ","},
        }.items():
            for size in (200_000, 2_000_000):
                unit = np.arange(size) // 40
                values = np.random.default_rng(1).random(size).round(6)
                table = pd.DataFrame(
                    {
                        "unit": unit,
                        "celsius": 40 * (unit % 3),
                        "hours": 168 * (np.arange(size) % 40),
                        "y": values,
                    }
                )
                table.to_csv(path := Path(folder) / "test.csv", index=False, **options)
                found, _, megabytes = run("-c", READ, path)
                rows.append(
                    {
                        "File": form,
                        "Readings": f"{size:,}",
                        "Seconds": f"{found['seconds']:.1f}",
                        "Peak MB": f"{megabytes:,.0f}",
                    }
                )
    show(rows)
