"""The first of several causes, against lives that are simulated one unit at a time."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from failure_cases import HEAT, USE, lamps, true_lamp_lives
from scipy import stats

import bayes_adt as adt

AT = {"celsius": USE}
FAST = {"method": "laplace", "random_seed": 1, "progressbar": False}
QUANTITIES = {"flux": ("exponential", 0.7), "colour": ("linear", 7)}
NAMES = {"unit": "lamp", "time": "hours", "stress": "celsius", "status": "state"}


@cache
def fitted(name, correlation=0.0, sudden=False):
    data = adt.read(lamps(np.random.default_rng(1), correlation, sudden), value=name, **NAMES)
    return adt.PathModel(QUANTITIES[name][0], stress=HEAT).fit(data, **FAST)


def life_by(name, *options):
    return fitted(name, *options).life(threshold=QUANTITIES[name][1], at=AT)


def known(law, scale, energy, sigma):
    """The life at use of a life test whose parameters are, in effect, all given."""
    fixed = {"activation_energy": energy, "sigma": sigma}
    model = adt.LifeTestModel(
        law,
        stress=HEAT,
        reference={"celsius": 110},
        fixed=fixed,
        priors={"time_scale": adt.priors.LogNormal(scale, 1e-5)},
    )
    table = pd.DataFrame({"hours": [scale] * 2, "celsius": [110, 111]})
    return model.fit(adt.read_failures(table, time="hours", stress="celsius"), **FAST).life(at=AT)


@pytest.mark.parametrize(
    ("correlation", "sudden"), [(0.0, True), (0.0, False), (0.5, False), (0.9, False)]
)
def test_with_known_parameters_it_is_brute_force(correlation, sudden):
    wear = known("lognormal", 6000, 0.5, 0.4)
    other = known("weibull", 9000, 0.6, 0.6) if sudden else wear
    life = adt.first_failure({"flux": wear, "other": other}, correlation=correlation)
    true = true_lamp_lives(correlation, sudden)[[0, 2 if sudden else 1]]
    first = true.min(axis=0)
    expected = [first.mean(), *np.quantile(first, [0.01, 0.1, 0.5])]
    assert list(life.summary().estimate) == pytest.approx(expected, rel=0.02)
    shares = life.by_cause(times := expected[2:])
    for time in times:
        counted = np.bincount(true.argmin(axis=0)[first <= time]) / len(first)
        assert list(shares.loc[time]) == pytest.approx(counted, abs=0.004)


@pytest.mark.parametrize("correlation", [0.0, 0.9])
def test_quantities_of_the_same_units_keep_their_correlation(correlation):
    life = adt.first_failure({name: life_by(name, correlation) for name in QUANTITIES})
    stated = float(life.notes[0].split(" by ")[1].rstrip("."))
    assert stated == pytest.approx(correlation, abs=0.06 if correlation else 0.3)
    true = np.quantile(true_lamp_lives(correlation)[:2].min(axis=0), 0.1)
    _, lower, upper = life.estimate("B10", ci_prob=0.99)
    assert lower < true < upper


def test_units_that_die_shorten_the_life_and_the_causes_add_up():
    fit, life = fitted("flux", 0.0, True), life_by("flux", 0.0, True)
    true = np.quantile(true_lamp_lives(0.0, True)[[0, 2]].min(axis=0), 0.1)
    assert life.estimate("B10").lower < true < life.estimate("B10").upper
    wear = fit.causes["wear"].life(threshold=0.7, at=AT)
    assert life.estimate("B10").estimate < wear.estimate("B10").estimate
    shares = life.by_cause([3e4, 1e5])
    assert list(shares) == ["wear", "sudden failure"]
    working = life.reliability([3e4, 1e5]).median(["chain", "draw"])
    assert list(shares.sum(axis=1)) == pytest.approx(1 - working.to_numpy(), abs=1e-3)
    assert "independent" in life.notes[0]
    assert not fit.check()["independent causes"].problem

    fit.save("fit.nc")
    assert adt.load("fit.nc").life(threshold=0.7, at=AT).estimate("B10") == life.estimate("B10")
    both = adt.first_failure({name: life_by(name, 0.0, True) for name in QUANTITIES})
    assert both.draws.causes == ("flux", "sudden failure", "colour")


def test_a_check_sees_that_the_worn_units_died():
    table = lamps(np.random.default_rng(1))
    dead = (table.flux < 0.72).groupby(table.lamp).cumsum()
    table = table.assign(state=np.where(dead, "dead", "ok"), flux=table.flux.mask(dead > 0))
    data = adt.read(table[dead < 2], value="flux", **NAMES)
    fit = adt.PathModel("exponential", stress=HEAT).fit(data, **FAST)
    assert fit.check()["independent causes"].problem


def test_two_limits_count_specimens_beyond_either():
    rng, hours = np.random.default_rng(1), np.repeat([0, 100, 200, 300], 30)
    table = pd.DataFrame({"hours": hours, "ohms": rng.normal(10 + hours / 2000, 0.3)})
    model = adt.DestructiveModel("linear", initial="estimate", noise="normal")
    fit = model.fit(adt.read(table, time="hours", value="ohms"), method="mle")
    both, upper = (fit.life(threshold=each) for each in ((9.5, 10.5), 10.5))
    below = stats.norm(fit.estimates["initial"], fit.estimates["noise"]).cdf(9.5)
    expected = [1 - upper.estimate("R(500)").estimate, below]
    assert list(both.by_cause(500).loc[500, ["upper limit", "lower limit"]]) == pytest.approx(
        expected, abs=1e-4
    )
    with pytest.raises(adt.InputError, match="lower and an upper"):
        fit.life(threshold=(10.5, 9.5))


def test_lives_in_different_units_of_time_are_refused():
    def life(name):
        data = adt.read_failures(pd.DataFrame({name: [1, 2, 4]}), time=name)
        return adt.LifeTestModel("weibull").fit(data, method="mle").life()

    with pytest.raises(adt.InputError, match="different units of time"):
        adt.first_failure({"a": life("hours"), "b": life("days")})
