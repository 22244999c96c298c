"""Verdicts and first plans, on simulated tests.

short:   a product, and a supplier, 1 % short of the requirement: how often is it "met"?
chance:  a plan's stated chance of showing its requirement, against fresh tests
search:  the search for a life test's plan, against a fine grid
cost:    the time of a verdict and of a ratio, over that of a life
"""

import itertools
import timeit
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import special
from support import share, show, spread, study_options

import bayes_adt as adt
from bayes_adt.lifetimes.distributions import pick
from bayes_adt.priors import Between

HEAT = {"celsius": "arrhenius"}
BY_SUPPLIER = {"stress": HEAT, "varies": {"time_scale": ["supplier"]}}
MODELS = {
    "textbook": adt.PathModel("weibull_exponential", unit_effects=["time_scale"], **BY_SUPPLIER),
    "robust": adt.RobustModel(**BY_SUPPLIER),
}
RATIO, SCATTER, EXPONENT, SHORT = 0.85, 0.2, 0.8, 1.01
COSTS = adt.Costs(operator=15, oven=5, reading=2, unit=60, period=24)


def time_scale(celsius):
    return 20_000 * np.exp(0.6 / 8.617333e-5 * (1 / (celsius + 273.15) - 1 / 378.15))


def two_suppliers(seed):
    rng, hours = np.random.default_rng(seed), np.array([0, 168, *range(500, 3001, 500)])
    supplier, celsius = np.repeat(["A", "B"], 18), np.tile(np.repeat([85, 105, 125], 6), 2)
    scale = time_scale(celsius) * np.where(supplier == "B", RATIO, 1)
    scale = scale * rng.lognormal(0, SCATTER, len(scale))
    paths = np.exp(-((hours / scale[:, None]) ** EXPONENT))
    paths += rng.normal(0, 0.003, paths.shape) * (hours > 0)
    units = pd.DataFrame({"supplier": supplier, "celsius": celsius}).reset_index(names="unit")
    table = units.merge(pd.DataFrame({"hours": hours}), how="cross").assign(output=paths.ravel())
    roles = {"unit": "unit", "time": "hours", "value": "output", "stress": ["celsius"]}
    return adt.read(table, **roles, factors=["supplier"])


def lives_of(fit):
    return [fit.life(threshold=0.8, at={"celsius": 55, "supplier": each}) for each in "AB"]


def one_short(name, seed):
    fit = MODELS[name].fit(
        two_suppliers(seed), method="laplace", random_seed=seed, progressbar=False
    )
    old, new = lives_of(fit)
    b10 = time_scale(55) * (-np.log(0.8)) ** (1 / EXPONENT) * np.exp(SCATTER * special.ndtri(0.1))
    ratio = new.estimate("B10", relative_to=old)
    return (
        bool(old.meets("B10", at_least=SHORT * b10)),
        bool(new.meets("B10", at_least=SHORT * RATIO, relative_to=old)),
        ratio.lower < RATIO < ratio.upper,
    )


def short(options):
    for name in MODELS:
        found = np.array(spread(partial(one_short, name), range(options.tests), options)).T
        titles = ("Product met", "Supplier met", "Ratio covered")
        yield {"Model": name, **dict(zip(titles, map(share, found), strict=True))}


@cache
def first_plan(name):
    """The planner, its limits and budget, and the required B10."""
    guess = {"B50": Between(1e5, 6e5), "activation_energy": Between(0.6, 0.9)}
    limits = adt.Limits(ranges={"celsius": (60, 125)}, max_levels=3, deadline=4380)
    if name == "life test":
        model, at = adt.LifeTestModel("weibull", stress=HEAT), {"celsius": 45}
        return adt.Planner(model, guess, at=at, costs=COSTS), limits, 10_000, 40_000
    path = adt.PathModel("weibull_exponential", stress=HEAT, unit_effects=["time_scale"])
    model = adt.RobustModel(stress=HEAT, product="led") if name == "robust" else path
    planner = adt.Planner(model, guess, threshold=0.7, at={"celsius": 45}, costs=COSTS)
    return planner, limits, 8000, 50_000 if name == "robust" else 120_000


def fresh_test(name, plan, seed):
    """By the public calls, as its user would analyse it."""
    planner, _, _, required = first_plan(name)
    product = planner.products[0]
    drawn = pick(product.draw(np.random.default_rng(seed), 1), 0)
    values = {key: float(drawn[key]) for key in product.space.names}
    data = product.model.simulate(values, plan, random_seed=seed)
    try:
        fit = planner.model.fit(data, method="laplace", random_seed=seed, progressbar=False)
        life = fit.life(threshold=planner.threshold, at=planner.at)
    except adt.InputError:
        return False
    return bool(life.meets("B10", at_least=required))


def chance(options):
    for name in ("life test", "textbook", "robust"):
        planner, limits, budget, required = first_plan(name)
        plan = planner.optimise(limits, budget=budget, required=required)
        count = planner.usual_simulations([plan], for_a_chance=True)
        stated = planner.evaluate(plan, simulations=count, required=required, random_seed=1)
        fresh = spread(partial(fresh_test, name, plan), range(1000, 1100), options)
        [own] = stated.prospects.values()
        said = f"{100 * own.chance:.0f} ± {100 * own.error:.0f} %"
        yield {"Model": name, "Stated": said, "100 fresh tests": share(fresh)}


def search(options):
    """Two cells, by 2.5 K and 5 % of the units; each runs a tenth of the time, or a multiple."""
    model = adt.LifeTestModel("weibull", stress=HEAT)
    guess = {"B50": 2e5, "activation_energy": 0.7, "sigma": 0.5}
    planner = adt.Planner(model, guess, at={"celsius": 45}, costs=COSTS)
    limits = adt.Limits(ranges={"celsius": (60, 125)}, deadline=4380)
    criterion, budget, errors = planner.widths.criterion(), 10_000, []
    lengths = 24 * np.round(np.linspace(0.1, 1, 10) * 182)
    for mild, first, second in itertools.product(np.arange(60, 121, 2.5), lengths, lengths):
        cells = [(mild, first), (125, second)]
        cells = [adt.Cell({"celsius": c}, units=1, inspection_times=[t]) for c, t in cells]
        time = COSTS.of_time(np.array([first, second]))
        units = (budget - time) // (COSTS.unit + COSTS.reading)
        split = np.round(units * np.arange(0.05, 1, 0.05))
        counts = np.column_stack([split, units - split])
        errors.append(criterion.solve(criterion.information(cells), counts)[0].min())
    found = criterion.standard_error(planner.optimise(limits, budget=budget))
    yield {"The search's standard error": f"{found:.4f}", "The grid's": f"{min(errors):.4f}"}


def cost(options):
    fit = MODELS["robust"].fit(two_suppliers(0), method="laplace", random_seed=0, progressbar=False)
    use = {"celsius": 55, "supplier": "A"}

    def ratio():
        old, new = lives_of(fit)
        return new.estimate("B10", relative_to=old)

    calls = {
        "A life": lambda: fit.life(threshold=0.8, at=use),
        "A life and its verdict": lambda: fit.life(threshold=0.8, at=use).meets(
            "B10", at_least=1e4
        ),
        "Two lives and their ratio": ratio,
    }
    seconds = {name: min(timeit.repeat(call, number=1, repeat=7)) for name, call in calls.items()}
    yield {name: f"{each:.3f} s" for name, each in seconds.items()}


if __name__ == "__main__":
    studies = {each.__name__: each for each in (short, chance, search, cost)}
    given = study_options(__doc__, studies, 200)
    for row in studies[given.study](given):
        show([row])
