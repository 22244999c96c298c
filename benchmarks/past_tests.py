"""What do a lab's past tests buy for a small new one? All products here are simulated.

    python benchmarks/past_tests.py [--families N] [--tests N]

A family's members have activation energies 8 % apart, exponents 5 % apart, and any pace. In every
other family the Arrhenius line bends toward shorter life. Five members get the zoo's usual test,
and `learn_priors` pools them. A new product then gets a small one: 4 units a cell, 6 inspections.
It is a member, or a stranger with half the activation energy. Use is at 40 °C.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
import zoo
from support import share, show

import bayes_adt as adt
from bayes_adt.parallel import run_all

FAST = {"method": "laplace", "random_seed": 1, "progressbar": False}
DESIGNS = {"2 cells": zoo.LEVELS[1:], "3 cells": zoo.LEVELS}


def member(energy, exponent, bend, rng):
    energy, exponent = energy * rng.lognormal(0, 0.08), exponent * rng.lognormal(0, 0.05)

    def loss(age, s, power):
        return 1 - np.exp(-((age * np.exp(-energy * s + bend * s**2)) ** (exponent * power)))

    pace = (-np.log1p(-rng.uniform(0.5, 1.2) * (1 - zoo.THRESHOLD))) ** (1 / exponent) / zoo.END
    return zoo.Product("textbook", loss, pace, 0.3 * rng.lognormal(0, 0.15), 0.005)


def fitted(product, levels, units, inspections, rng, priors):
    """One fit of the same readings for each of `priors`."""
    hours = np.arange(1, inspections + 1) * zoo.END / inspections
    table = product.read(np.repeat(levels, units), 0.0, hours, rng)
    data = adt.read(table, unit="unit", time="hours", value="value", stress="celsius")
    model = partial(adt.RobustModel, stress={"celsius": "arrhenius"}, initial=1.0)
    return [model(priors=each).fit(data, **FAST) for each in priors]


def one_family(tests, seed):
    rng, rows = np.random.default_rng([23, seed]), []
    energy, exponent, bend = rng.uniform(0.5, 1.0), rng.uniform(0.5, 1.1), 0.012 * (seed % 2)
    past = [member(energy, exponent, bend, rng) for _ in range(5)]
    priors = adt.learn_priors(fitted(each, zoo.LEVELS, 10, 12, rng, [{}])[0] for each in past)
    for kind, factor in (("member", 1.0), ("stranger", 0.5)):
        for design, levels in [*DESIGNS.items()] * tests:
            product = member(factor * energy, exponent, bend, rng)
            fits, true = fitted(product, levels, 4, 6, rng, [{}, priors]), product.lives(rng)
            lives = [fit.life(threshold=zoo.THRESHOLD, at={"celsius": zoo.USE}) for fit in fits]
            plain, learnt = ({name: life.estimate(name) for name in true} for life in lives)
            widths = [np.log(each["B50"].upper / each["B50"].lower) for each in (plain, learnt)]
            held = {n: fits[1].converged and e.lower < true[n] < e.upper for n, e in learnt.items()}
            conflict = any("conflicts with the past" in each for each in fits[1].warnings)
            rows.append((kind, design, *widths, held["B10"], held["B50"], conflict))
    return rows


def main(options):
    found = run_all(partial(one_family, options.tests), range(options.families), label="Families")
    names = ["kind", "design", "plain", "learnt", "B10", "B50", "conflict"]
    table = pd.DataFrame([row for rows in found for row in rows], columns=names)
    show(
        [
            {
                "New product": kind,
                "Test": design,
                "Tests": len(rows),
                "Median log width, default priors": f"{rows.plain.median():.2f}",
                "With past tests": f"{rows.learnt.median():.2f}",
                "Median cut": f"{100 * (1 - rows.learnt / rows.plain).median():.0f} %",
                "B10 covered": share(rows.B10),
                "B50 covered": share(rows.B50),
                "Conflict reported": f"{100 * rows.conflict.mean():.0f} %",
            }
            for (kind, design), rows in table.groupby(["kind", "design"])
        ]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--families", type=int, default=20)
    parser.add_argument("--tests", type=int, default=3, help="of each design and kind of product")
    main(parser.parse_args())
