"""The fast posterior against a long NUTS run, on every public data set and example study."""

import numpy as np
from support import public, show

import bayes_adt as adt

ARRHENIUS = {"stress": {"celsius": "arrhenius"}}
LED = ("led", 0.5, {"celsius": 20})
BOND = {"noise": "lognormal", "fixed": {"exponent": 0.5}, **ARRHENIUS}
PUBLIC_CASES = [
    (adt.PathModel("weibull_exponential", initial=1.0, **ARRHENIUS), *LED),
    (adt.PathModel("hyperbolic", initial=1.0, **ARRHENIUS), *LED),
    (adt.PathModel("saturating", **ARRHENIUS), "device_b", -0.5, {"celsius": 80}),
    (adt.PathModel("power", **ARRHENIUS), "resistor", 5, {"celsius": 50}),
    (adt.PathModel("linear"), "laser", 10, None),
    (adt.GammaModel("linear"), "laser", 10, None),
    (adt.DestructiveModel("weibull_exponential", **BOND), "bond_b", 40, {"celsius": 25}),
]
EXAMPLES = [
    "nelson",
    "led",
    "led_diffusion",
    "led_weibull",
    "crack_gamma",
    "crack_wiener",
    "crack_inverse_gaussian",
]


def row(name, model, data, threshold, at):
    def ends(method, seed, **options):
        fit = model.fit(data, method=method, random_seed=seed, progressbar=False, **options)
        life = fit.life_of(threshold, at)
        return fit, life.summary(targets=["B10", "B50"]).to_numpy()[:, :3].astype(float)

    nuts, long = ends("bayes", 1, draws=10_000)
    fast = [ends("laplace", seed) for seed in (1, 2, 3)]
    return {
        "Data": name,
        "Model": model.title,
        "NUTS converged": nuts.converged,
        "Pareto k": f"{max(fit.diagnostics['pareto_k'] for fit, _ in fast):.2f}",
        "Largest difference, by seed": ", ".join(
            f"{100 * np.abs(found / long - 1).max():.1f} %"
            + " (says unreliable)" * (not fit.converged)
            for fit, found in fast
        ),
    }


if __name__ == "__main__":
    rows = [row(name, model, public(name), *rest) for model, name, *rest in PUBLIC_CASES]
    studies = {name: adt.example(name) for name in EXAMPLES}
    show(
        rows + [row(f"example {n}", s.model, s.data, s.threshold, s.at) for n, s in studies.items()]
    )
