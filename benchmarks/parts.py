"""Whether each part of a model gives honest intervals, on tests simulated without the package.

coverage   how often the 95 % intervals of `laplace` hold the true B10 and B50
agreement  the ends of those intervals against a long NUTS run, on one test
speed      a whole process that fits every part to the public LED data, beside baseline.py

With --save, each result is added to a file as it comes, and a later run carries on from there.
"""

import argparse
import json
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats
from support import baseline_seconds, public_file, run, share, show

import bayes_adt as adt

LEVELS = np.array([60.0, 75.0, 90.0, 105.0, 120.0])
TIMES = np.array([100.0, 200.0, 400.0, 800.0, 1500.0, 2200.0, 3000.0, 4000.0])
UNITS_A_CELL, LOTS, USE, THRESHOLD = 6, 6, 40.0, 0.7
SHARES = {"B10": 0.1, "B50": 0.5}


def coldness(celsius):
    """1/kT, from that at 90 °C."""
    return (1 / (celsius + 273.15) - 1 / 363.15) / 8.617333262e-5


CURVES = {
    "weibull": lambda age, exponent: np.exp(-(age**exponent)),
    "third order": lambda age, _: (1 + 2 * age) ** -0.5,
    "logarithmic": lambda age, _: 1 - 0.15 * np.log1p(10 * age),
    "two mechanisms": lambda age, _: np.exp(-0.6 * age**0.6 - 0.5 * age),
}


@dataclass(frozen=True)
class Product:
    """The truth. Each part is off until it is given a size."""

    curve: str = "weibull"
    exponent_slope: float = 0.0
    supplier_shift: float = 0.0
    curvature: float = 0.0
    lot_sd: float = 0.0
    oven_sd: float = 0.0
    day_sd: float = 0.0
    early_change: float = 0.0
    correlation: float = 0.0
    """Of reading errors 500 h apart."""
    noise_growth: float = 0.0
    unit_sd: float = 0.25
    noise: float = 0.005

    def path(self, hours, celsius, second_supplier, slower):
        x = coldness(celsius)
        slowing = 0.4 * x + self.curvature * x**2 + self.supplier_shift * second_supplier + slower
        age = hours / 12_000 * np.exp(-slowing)
        lasting = CURVES[self.curve](age, 0.75 * np.exp(-self.exponent_slope * x))
        return lasting * (1 - self.early_change * np.expm1(-hours / 200 * np.exp(-0.1 * x)))

    def life(self, failed):
        """Of the second supplier's units from new lots, which differ only in pace."""
        slower = np.hypot(self.unit_sd, self.lot_sd) * stats.norm.ppf(failed)
        return optimize.brentq(lambda t: self.path(t, USE, 1, slower) - THRESHOLD, 1, 1e8)

    def test(self, seed):
        rng = np.random.default_rng(seed)
        oven, place = np.indices((len(LEVELS), UNITS_A_CELL)).reshape(2, -1, 1)
        lot, second = place % LOTS, (place + oven) % 2
        slower = rng.normal(0, self.unit_sd, oven.shape) + rng.normal(0, self.lot_sd, LOTS)[lot]
        slower += rng.normal(0, self.oven_sd, len(LEVELS))[oven]
        mean = self.path(TIMES, LEVELS[oven], second, slower)
        correlations = self.correlation ** (np.abs(TIMES - TIMES[:, None]) / 500)
        errors = rng.multivariate_normal(np.zeros(len(TIMES)), correlations, len(oven))
        errors *= np.hypot(self.noise, self.noise_growth * (1 - mean))
        columns = {
            "unit": oven * UNITS_A_CELL + place,
            "hours": TIMES,
            "celsius": LEVELS[oven],
            "lot": lot,
            "supplier": np.where(second, "B", "A"),
            "value": mean + errors + rng.normal(0, self.day_sd, len(TIMES)),
        }
        return pd.DataFrame({n: np.broadcast_to(v, mean.shape).ravel() for n, v in columns.items()})


@dataclass(frozen=True)
class Case:
    product: Product
    options: dict = field(default_factory=dict)
    shape: str = "weibull_exponential"

    def lives(self, seed, method, **options):
        """The intervals from one simulated test, with the fit's seconds and verdict."""
        labels = {"supplier": "B"} if self.product.supplier_shift else {}
        data = adt.read(
            self.product.test(seed),
            unit="unit",
            time="hours",
            value="value",
            stress=["celsius"],
            batch="lot" if self.product.lot_sd else None,
            factors=list(labels),
        )
        usual = {"stress": {"celsius": "arrhenius"}, "initial": 1.0, "unit_effects": ["time_scale"]}
        model, start = adt.PathModel(self.shape, **usual, **self.options), time.perf_counter()
        fit = model.fit(data, method=method, random_seed=seed, progressbar=False, **options)
        found = {"seconds": time.perf_counter() - start, "converged": bool(fit.converged)}
        life = fit.life(threshold=THRESHOLD, at={"celsius": USE, **labels})
        return found | {name: list(map(float, life.estimate(name))) for name in SHARES}


CASES = {
    "varies_stress": Case(Product(exponent_slope=0.04), {"varies": {"exponent": ["celsius"]}}),
    "varies_factor": Case(Product(supplier_shift=0.5), {"varies": {"time_scale": ["supplier"]}}),
    "batch": Case(Product(lot_sd=0.3), {"group_effects": ["batch"]}),
    "cell": Case(Product(oven_sd=0.15), {"group_effects": ["cell"]}),
    "inspection": Case(Product(day_sd=0.006), {"group_effects": ["inspection"]}),
    "early_change": Case(Product(early_change=-0.04), {"early_change": True}),
    "autocorrelation": Case(Product(correlation=0.6), {"autocorrelation": True}),
    "curvature": Case(Product(curvature=-0.015), {"curvature": ["celsius"]}),
    "nth_order": Case(Product("third order"), shape="nth_order"),
    "logarithmic": Case(Product("logarithmic"), shape="logarithmic"),
    "flexible": Case(Product("two mechanisms"), shape="flexible"),
    "proportional": Case(Product(noise_growth=0.05), {"noise": "proportional"}),
}


class Results:
    """Fits by part, seed and method, kept in a file of JSON lines if there is one."""

    def __init__(self, file):
        self.file = file
        lines = file.read_text().splitlines() if file and file.exists() else []
        self.known = {tuple(key): found for key, found in map(json.loads, lines)}

    def of(self, part, seed, method, **options):
        key = (part, seed, method, options.get("draws"))
        if key not in self.known:
            self.known[key] = CASES[part].lives(seed, method, **options)
            if self.file:
                with self.file.open("a") as output:
                    print(json.dumps([key, self.known[key]]), file=output)
        return self.known[key]


def coverage(part, results, options):
    fits = [results.of(part, seed, "laplace") for seed in range(options.tests)]
    row = {"part": part, "tests": len(fits)}
    for name, failed in SHARES.items():
        truth = CASES[part].product.life(failed)
        row[name] = share([fit[name][1] < truth < fit[name][2] for fit in fits])
    return row | {
        "B50 upper / lower": f"{np.median([fit['B50'][2] / fit['B50'][1] for fit in fits]):.2f}",
        "not converged": sum(not fit["converged"] for fit in fits),
        "seconds a fit": f"{np.mean([fit['seconds'] for fit in fits]):.2f}",
    }


def agreement(part, results, options):
    fast, slow = results.of(part, 0, "laplace"), results.of(part, 0, "bayes", draws=options.draws)
    row = {"part": part}
    for name in SHARES:
        for k, end in ((1, "lower"), (2, "upper")):
            row[f"{name} {end}"] = f"{100 * (fast[name][k] / slow[name][k] - 1):+.1f} %"
    return row | {"both converged": fast["converged"] and slow["converged"]}


EVERY_PART = """
import sys, bayes_adt as adt
data = adt.read(sys.argv[1], unit="unit", time="hours", value="luminosity", stress=["celsius"])
model = adt.PathModel(
    "weibull_exponential", stress={"celsius": "arrhenius"}, initial=1.0,
    varies={"exponent": ["celsius"]}, group_effects=["cell", "inspection"], early_change=True,
    autocorrelation=True, curvature=["celsius"], noise="proportional",
)
fit = model.fit(data, method="laplace", random_seed=1, progressbar=False)
fit.life(threshold=0.5, at={"celsius": 20}).summary()
print('{"converged": %s}' % str(fit.converged).lower())
"""


def speed():
    """These data have no lots or factors, so those two parts are off."""
    found, seconds, _ = run("-c", EVERY_PART, public_file("led"))
    times = {"every part": seconds, "baseline": baseline_seconds()}
    return {name: f"{each:.1f} s" for name, each in times.items()} | found


def main():
    studies = {"coverage": coverage, "agreement": agreement}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", choices=[*studies, "speed"])
    parser.add_argument("--tests", type=int, default=100)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES), metavar="PART")
    parser.add_argument("--draws", type=int, default=10_000, help="of each NUTS chain")
    parser.add_argument("--save", type=Path, metavar="FILE")
    options = parser.parse_args()
    if options.study == "speed":
        show([speed()])
        return
    results = Results(options.save)
    show([studies[options.study](part, results, options) for part in options.only])


if __name__ == "__main__":
    main()
