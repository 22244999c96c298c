"""How often the intervals cover the truth. Test k always has seed k.

python benchmarks/calibration.py coverage [--tests N]   each kind and method, at 5 and 25 units
python benchmarks/calibration.py ranks [--tests N]      simulation-based calibration of NUTS
python benchmarks/calibration.py average [--tests N]    a true shape that is no candidate

`--only KIND ...` limits `coverage` to some kinds.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats
from support import kinds, share, show, spread, study_options, true_life

import bayes_adt as adt
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.models.fit import fit_quietly

USE, TARGETS = {"celsius": 30}, ["B10", "B50", "MTTF"]


def design(units, inspections=8):
    times = np.linspace(0, 4000, inspections + 1)[1:]
    return adt.Plan.grid({"celsius": [50, 80, 110]}, units=units, inspection_times=times)


def ends(life):
    """Estimate, lower and upper for each target."""
    return np.array([life.estimate(target) for target in TARGETS])


def one_test(model, truth, units, seed):
    """Fits that report trouble are kept and counted. One that fails outright counts as a miss."""
    data = model.simulate(truth, design(units), random_seed=seed)
    found = {}
    for method, options in (("laplace", {"draws": 512}), ("mle", {}), ("two_stage", {})):
        if method == "two_stage" and model.kind == "destructive":
            continue
        try:
            fit = fit_quietly(model, data, method, seed, **options)
            found[method] = (
                ends(fit.life_of(Threshold(0.5), USE)),
                not fit.diagnostics.get("reliable", fit.converged),
            )
        except adt.InputError:
            found[method] = np.full((3, 3), np.nan), True
    return found


def scores(results, truths):
    estimate, lower, upper = np.moveaxis(results, 2, 0)
    with np.errstate(all="ignore"):
        widths = upper / lower
        errors = np.abs(np.log(estimate / truths))
    covered = (lower < truths) & (truths < upper)
    return {
        **{
            f"{name} covered": share(covered[:, k]) for k, name in enumerate(TARGETS[: len(truths)])
        },
        "Upper / lower": ", ".join(f"{each:.2f}" for each in np.nanmedian(widths, axis=0)),
        "Error, %": ", ".join(
            f"{100 * each:.0f}" for each in np.expm1(np.nanmedian(errors, axis=0))
        ),
    }


def coverage(options):
    for kind in options.only or kinds():
        model, truth = kinds()[kind]
        truths = np.array(list(true_life(model, truth, design(1), 0.5, USE).values()))
        rows = []
        for units in (5, 25):
            results = spread(partial(one_test, model, truth, units), range(options.tests), options)
            for method in results[0]:
                found, flagged = zip(*(each[method] for each in results), strict=True)
                head = {"Kind": kind, "Units": units, "Method": method}
                rows.append(head | scores(np.array(found), truths) | {"Flagged": sum(flagged)})
        show(rows)


def one_rank(seed):
    priors = {
        "time_scale": adt.priors.LogNormal(20_000, 0.4),
        "activation_energy[celsius]": adt.priors.Normal(0.35, 0.08),
        "exponent": adt.priors.LogNormal(0.6, 0.15),
        "time_scale_sd": adt.priors.HalfNormal(0.4),
        "exponent_sd": adt.priors.HalfNormal(0.15),
        "correlation[time_scale,exponent]": adt.priors.Correlation(2),
        "noise": adt.priors.LogNormal(0.01, 0.3),
    }
    model = replace(kinds()["path"][0], priors=priors, direction="falling")
    rng = np.random.default_rng([seed, 1])
    truth = {name: float(prior.quantile(rng.random())) for name, prior in priors.items()}
    data = model.simulate(truth, design(3, inspections=4), random_seed=seed)
    fit = fit_quietly(
        model, data, "bayes", seed, draws=495, chains=2, cores=1, target_accept=0.9, tune=200
    )
    return {
        name: int((fit.result.best.points[name][::10] < value).sum())
        for name, value in truth.items()
    }


def ranks(options):
    """If the sampler is right, the truth's rank among 99 thinned draws is uniform."""
    results = spread(one_rank, range(options.tests), options)
    rows = []
    for name in results[0]:
        counts = np.bincount([each[name] // 20 for each in results], minlength=5)
        rows.append(
            {
                "Parameter": f"`{name}`",
                "Ranks by fifths": " ".join(map(str, counts)),
                "χ² p-value": f"{stats.chisquare(counts).pvalue:.2f}",
            }
        )
    show(rows)


def between_shapes(xp, age, exponent):
    """Midway between `weibull_exponential` and `hyperbolic`."""
    return (1 + age**exponent / 2) ** -2


def outside_model():
    model, truth = kinds()["path"]
    shape = adt.CustomShape("between", between_shapes, parameters={"exponent": 1.0}, relative=True)
    return replace(model, shape=shape), truth


def one_comparison(seed):
    (source, truth), model = outside_model(), kinds()["path"][0]
    data = source.simulate(truth, design(8), random_seed=seed)
    candidates = [
        replace(model, shape=shape) for shape in ("weibull_exponential", "hyperbolic", "power")
    ]
    found = adt.compare(
        candidates,
        data,
        threshold=0.3,
        at=USE,
        method="laplace",
        draws=512,
        random_seed=seed,
        progressbar=False,
    )
    lives = [found.average, next(iter(found.fits.values()))]
    return [ends(each.life_of(Threshold(0.3), USE))[:2] for each in lives]


def average(options):
    truths = np.array(list(true_life(*outside_model(), design(1), 0.3, USE).values()))[:2]
    results = np.array(spread(one_comparison, range(options.tests), options))
    show(
        [
            {"Answer": name} | scores(results[:, k], truths)
            for k, name in enumerate(["the average", "the best single model"])
        ]
    )


if __name__ == "__main__":
    chosen = study_options(__doc__, ["coverage", "ranks", "average"], tests=500)
    {"coverage": coverage, "ranks": ranks, "average": average}[chosen.study](chosen)
