"""Hand-written PyMC models of a degradation path: what a skilled user does without bayes_adt.

    python benchmarks/baseline.py FILE.csv [--form centred|noncentred] [--path led|resistor]

The file has the columns unit, celsius, hours and reading, in that order, with the same
inspection times for every unit. Prints one line of JSON. This script must not import bayes_adt.
"""

import argparse
import json
import time

import arviz as az
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

BOLTZMANN = 8.617333262e-5
# For each path: the use temperature, and the damage (t/θ)^β at which a unit fails.
FAILURE = {"led": (20.0, np.log(2.0)), "resistor": (50.0, 5.0)}


def inverse_energy(celsius):
    return 1 / (BOLTZMANN * (np.asarray(celsius) + 273.15))


def mean_reading(path, log_damage):
    return pt.exp(-pt.exp(log_damage)) if path == "led" else pt.exp(log_damage)


def population(log_mid):
    centre = pm.Normal("log_theta", log_mid + 2, 5)
    energy = pm.Normal("energy", 0, 2.5)
    log_beta = pm.Normal("log_beta", 0, 1)
    return centre, energy, log_beta, pm.HalfNormal("noise", 0.5)


def centred(table, path):
    """Each unit's log damage at mid-test and log exponent are sampled; readings are a matrix."""
    readings = table.pivot(index="unit", columns="hours", values="reading")
    x = inverse_energy(table.groupby("unit").celsius.first())
    log_time = np.log(readings.columns.to_numpy(float))
    log_mid = log_time.mean()
    with pm.Model() as model:
        centre, energy, log_beta, noise = population(log_mid)
        sd = pm.HalfNormal("sd", [1.5, 0.5])
        rho = 2 * pm.Beta("rho", 2, 2) - 1
        b = pm.Normal("b", log_beta, sd[1], shape=len(x), initval=np.full(len(x), -0.6))
        beta = pt.exp(b)
        theta_mean = centre + energy * (x - x.mean()) + rho * sd[0] / sd[1] * (b - log_beta)
        theta_sd = sd[0] * pt.sqrt(1 - rho**2)
        a = pm.Normal("a", beta * (log_mid - theta_mean), beta * theta_sd, shape=len(x))
        log_damage = a[:, None] + beta[:, None] * (log_time - log_mid)
        pm.Normal("y", mean_reading(path, log_damage), noise, observed=readings.to_numpy())
    return model, x.mean()


def noncentred(table, path):
    """The textbook form: standard normal effects, an LKJ prior, long-format indexing."""
    unit, labels = pd.factorize(table.unit, sort=True)
    x = inverse_energy(table.groupby("unit").celsius.first())
    log_time = np.log(table.hours.to_numpy(float))
    with pm.Model() as model:
        centre, energy, log_beta, noise = population(log_time.mean())
        chol, _, _ = pm.LKJCholeskyCov("chol", n=2, eta=2, sd_dist=pm.HalfNormal.dist([1.5, 0.5]))
        effects = pm.Normal("z", shape=(len(labels), 2)) @ chol.T
        log_theta = centre + energy * (x - x.mean()) + effects[:, 0]
        beta = pt.exp(log_beta + effects[:, 1])
        log_damage = beta[unit] * (log_time - log_theta[unit])
        pm.Normal("y", mean_reading(path, log_damage), noise, observed=table.reading.to_numpy())
    return model, x.mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--form", choices=["centred", "noncentred"], default="centred")
    parser.add_argument("--path", choices=list(FAILURE), default="led")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    table = pd.read_csv(options.file, header=0, names=["unit", "celsius", "hours", "reading"])
    build = centred if options.form == "centred" else noncentred
    model, x_centre = build(table, options.path)
    compiled = nutpie.compile_pymc_model(model)
    start = time.perf_counter()
    trace = nutpie.sample(
        compiled, draws=1000, chains=4, cores=2, seed=options.seed, progress_bar=False
    )
    seconds = time.perf_counter() - start

    draws = trace.posterior
    use, damage = FAILURE[options.path]
    log_theta = draws["log_theta"] + draws["energy"] * (inverse_energy(use) - x_centre)
    # The life of the median unit stands in for B50; on the LED data they differ by under 1 %.
    b50 = np.exp(log_theta + np.log(damage) / np.exp(draws["log_beta"])).to_numpy()
    result = {
        "b50": np.quantile(b50, [0.5, 0.025, 0.975]).tolist(),
        "ess_b50": float(az.ess(b50)),
        "rhat_b50": float(az.rhat(b50)),
        "divergences": int(trace.sample_stats["diverging"].sum()),
        "sampling_seconds": seconds,
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
