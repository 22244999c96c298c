"""One fit and its life, as a process of its own: one_fit.py DATA {plain,robust} METHOD

DATA is one of the field sets, or a CSV file like the LED data. It prints JSON.
"""

import json
import sys
import time

import field

import bayes_adt as adt

name, which, method = sys.argv[1:]
about = field.SETS.get(name, field.SETS["led_luminosity"])
if name in field.SETS:
    data = field.data_of(name)
else:
    data = adt.read(name, unit="unit", time="hours", value="value", stress="celsius")
model = field.model_for(which, data, about.stress, about.shape)
start = time.perf_counter()
life = model.fit(data, method=method, random_seed=1, progressbar=False).life(**about.question)
life.summary()
print(json.dumps({"converged": life.converged, "seconds": time.perf_counter() - start}))
