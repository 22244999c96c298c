"""Returns from the field, on simulated fleets.

coverage:  the 90 % interval for next year's returns, with about 5, 50 and 5,000 returns so far
speed:     the time and memory of an update, beside the robust fit
weak:      the public life tests in which the check finds a weak share
"""

import time
import tracemalloc
from functools import lru_cache, partial

import numpy as np
import pandas as pd
from scipy import special
from support import public_folder, share, show, spread, study_options

import bayes_adt as adt
from bayes_adt.readers.roles.guess import guess_roles
from bayes_adt.sheets.sources import file_sheets
from bayes_adt.studies.draft import link_for

MONTH, MONTHS, SIZES = 730.5, 24, (5, 50, 5000)
LAB = adt.PathModel(
    "weibull_exponential",
    stress={"celsius": "arrhenius"},
    reference={"celsius": 45},
    unit_effects=["time_scale"],
    initial=1.0,
)
SCALE, EXPONENT, SCATTER = 2e5, 0.75, 0.5
TRUTH = {"time_scale": SCALE, "activation_energy": 0.5, "exponent": EXPONENT}
TRUTH |= {"time_scale_sd": SCATTER, "noise": 0.004}
PLAN = adt.Plan.grid(
    {"celsius": [70, 85, 100]}, units=10, inspection_times=range(500, 6001, 500), time="hours"
)


@lru_cache(1)
def lab_life(seed):
    data = LAB.simulate(TRUTH, PLAN, random_seed=seed)
    model = adt.RobustModel(stress={"celsius": "arrhenius"})
    fit = model.fit(data, method="laplace", random_seed=seed, progressbar=False)
    return fit.life(threshold=0.7, at={"celsius": 45})


def fleet(rng, factor, scatter, returns, months=MONTHS, length=MONTH):
    """A chart with about so many returns, and the returns of the year after it."""
    median = factor * SCALE * (-np.log(0.7)) ** (1 / EXPONENT)

    def failed(hours):
        return special.ndtr(np.log(np.maximum(hours, 1e-9) / median) / scatter)

    ages = np.arange(months, 0, -1)
    units = max(round(returns / failed(length * ages).sum()), 1)
    rows, coming = [], 0
    for age in ages:
        edges = failed(np.append(length * np.arange(age + 1), length * age + 8760))
        *seen, later, _ = rng.multinomial(units, np.diff([*edges, 1]))
        rows.append([months - age, units, *seen, *[None] * (months - age)])
        coming += later
    table = pd.DataFrame(rows, columns=["period", "shipped", *range(1, months + 1)])
    options = {"by_age": True, "cumulative": False, "time_unit": "months", "per_period": length}
    return adt.read_returns(table, **options), coming


def one_fleet(seed):
    """The field's life is 0.3 to 3 times the laboratory's, with up to 0.4 more scatter.

    Five fleets share each test.
    """
    rng, life, found = np.random.default_rng([seed, 1]), lab_life(seed // 5), []
    factor = np.exp(rng.uniform(np.log(0.3), np.log(3)))
    scatter = np.hypot(SCATTER, rng.uniform(0, 0.4))
    for returns in SIZES:
        chart, coming = fleet(rng, factor, scatter, returns)
        updated = life.update(chart)
        after, before = (each.returns(chart, within=8760, ci_prob=0.9) for each in (updated, life))
        widths = [np.log((each.upper + 1) / (each.lower + 1)) for each in (after, before)]
        doubted = updated.draws.field.misfits or not updated.converged
        found.append([after.lower <= coming <= after.upper, *widths, doubted])
    return found


def coverage(options):
    found = np.array(spread(one_fleet, range(options.tests), options))
    for k, returns in enumerate(SIZES):
        covered, after, before, doubted = found[:, k].T
        yield {
            "Returns so far": f"{returns:,}",
            "Covered": share(covered),
            "Median log width": f"{np.median(after):.2f}",
            "By the test alone": f"{np.median(before):.2f}",
            "Doubted": share(doubted),
        }


def measured(call):
    began = time.perf_counter()
    call()
    seconds = time.perf_counter() - began
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"Seconds": f"{seconds:.2f}", "Peak MB": f"{peak / 1e6:.0f}"}


def speed(options):
    life = lab_life(0)
    yield {"Work": "The robust fit and its life", **measured(partial(lab_life.__wrapped__, 0))}
    for months in (36, 114):
        chart = fleet(np.random.default_rng(0), 1, SCATTER, 500, months, 36 * MONTH / months)[0]
        cells = months * (months + 1) // 2
        yield {"Work": f"An update by {cells:,} cells", **measured(partial(life.update, chart))}


def weak(options):
    folder, checked, found = public_folder(), 0, []
    for path in sorted([*folder.glob("failures/*.csv"), *folder.parent.glob("life_corpus/*.csv")]):
        try:
            roles = guess_roles(path.name, file_sheets(path))
            data = adt.read_failures(path, stress=roles.stress, **roles.options)
            links = {
                name: link_for(name, data)["link"].replace("?", "power") for name in data.stress
            }
            checks = adt.LifeTestModel("weibull", stress=links).fit(data, method="mle").check()
        except (adt.InputError, TypeError):
            continue
        checked += 1
        if any(each.topic == "weak share" for each in checks.problems):
            found.append(path.stem)
    yield {"Life tests checked": checked, "With a weak share": ", ".join(found)}


if __name__ == "__main__":
    studies = {each.__name__: each for each in (coverage, speed, weak)}
    given = study_options(__doc__, studies, 200)
    show(list(studies[given.study](given)))
