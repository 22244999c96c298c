"""SurPyval's bootstrap of a two-stage fit: python benchmarks/peer.py FILE.csv USE THRESHOLD

SurPyval has no exp(−(t/θ)^β) path, so falling readings y are given to it as −ln y, a power path.
"""

import json
import sys
import warnings

import numpy as np
import pandas as pd
from surpyval import LogNormal
from surpyval.degradation import DegradationAnalysis

table = pd.read_csv(sys.argv[1], header=0, names=["unit", "celsius", "hours", "reading"])
use, threshold = map(float, sys.argv[2:])
if threshold < 1:
    table = table[table.reading < 1].assign(reading=lambda rows: -np.log(rows.reading))
    threshold = -np.log(threshold)
warnings.simplefilter("ignore")
model = DegradationAnalysis.fit(
    table.hours.to_numpy(),
    table.reading.to_numpy(),
    table.unit.to_numpy(),
    threshold=threshold,
    path="power",
    distribution=LogNormal,
    Z=1000 / (table[["celsius"]].to_numpy() + 273.15),
)
bounds = model.cb(
    [50_000.0], Z=[1000 / (use + 273.15)], method="bootstrap", n_boot=200, random_state=1
)
print(json.dumps({"reliability": np.ravel(bounds).tolist()}))
