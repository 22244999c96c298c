"""Lives and predictions at known parameters, against closed forms and brute force."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from option_cases import (
    ALL_OPTIONS,
    COMMON,
    TRUTH,
    USE,
    all_data,
    as_data,
    design,
    exponent,
    known_fit,
    log_scale,
    reading,
    truth_of,
    with_only,
)
from scipy import optimize, stats

import bayes_adt as adt

LOTS = np.array([1.0, -0.5, 0.2, -1.5])
NEW_LOTS = np.hypot(0.2, 0.3)


@cache
def known(kind="path"):
    ovens = np.ones(5)
    return known_fit(ALL_OPTIONS[kind], all_data(kind), truth_of(kind), batch_z=LOTS, cell_z=ovens)


def median_life(celsius, p=TRUTH):
    damage = -np.log(0.6 / (1 + p["early_change"]))
    return np.exp(log_scale(p, celsius, "B")) * damage ** (1 / exponent(p, celsius))


def cycled(profile, time):
    spells = []
    while time > 0:
        for hours, celsius in profile:
            spells.append((min(hours, max(time, 0)), celsius))
            time -= hours
    return spells


def as_use(profile):
    return [(hours, USE | {"celsius": celsius}) for hours, celsius in profile]


def crossing(path):
    return optimize.brentq(lambda time: path(time) - 0.6, 100, 3e5, rtol=1e-6)


@pytest.mark.parametrize("share", [0.1, 0.5])
@pytest.mark.parametrize(("lot", "shift", "sd"), [({}, 0, NEW_LOTS), ({"batch": "L3"}, -0.45, 0.2)])
def test_life_is_lognormal_over_new_lots_or_within_one(lot, shift, sd, share):
    life = known().life_of(0.6, USE | lot)
    expected = median_life(40) * np.exp(shift + sd * stats.norm.ppf(share))
    assert life.quantile(share).mean() == pytest.approx(expected, rel=1e-4)
    factor = life.acceleration_factor({"celsius": 80}).mean()
    assert factor == pytest.approx(median_life(40) / median_life(80), rel=1e-4)


def test_a_destructive_life_holds_the_scatter_of_specimens_and_of_lots():
    b10 = known("destructive").life_of(0.6, USE).estimate("B10").estimate
    lots = 0.3 * stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    failed = stats.norm.cdf(0.6, reading(TRUTH, [(b10, 40)], "B", lots), 0.005)
    assert failed.mean() == pytest.approx(0.1, abs=0.002)


@pytest.mark.parametrize("profile", [[(80, 100), (160, 30)], [(3000, 100), (5000, 30)]])
def test_a_varying_shape_carries_its_damage_through_a_profile(profile):
    life = known().life_of(0.6, as_use(profile))
    for share in (0.1, 0.5):
        slower = NEW_LOTS * stats.norm.ppf(share)
        expected = crossing(lambda t, z=slower: reading(TRUTH, cycled(profile, t), "B", z))
        assert life.quantile(share).mean() == pytest.approx(expected, rel=0.02)
        assert life.reliability(expected).mean() == pytest.approx(1 - share, abs=0.02)


def test_predict_follows_an_excursion():
    trip = [(100, 20), (48, 110), (500, 40)]
    found = known().predict([0, 120, 648], at=as_use(trip)).estimate
    expected = [1.0, *(reading(TRUTH, cycled(trip, time), "B") for time in (120, 648))]
    assert list(found) == pytest.approx(expected, abs=1e-7)


def test_a_new_units_reading_holds_its_lot_its_day_and_the_noise():
    rng = np.random.default_rng(1)
    units = reading(TRUTH, [(2000, 40)], "B", rng.normal(0, NEW_LOTS, 200_000))
    expected = np.quantile(rng.normal(units, np.hypot(0.004, 0.005)), [0.5, 0.025, 0.975])
    found = known().predict(2000, at=USE, new_unit=True).iloc[0]
    assert list(found) == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize("profile", [None, [(1.0, 40)], [(800, 100), (1600, 30)]])
def test_remaining_life_carries_on_from_each_units_damage(profile):
    truth = TRUTH | {"noise": 1e-4, "inspection_sd": 1e-6}
    frame = design((50, 65, 80), times=(500.0, 1000.0, 2000.0))
    own = dict(zip(frame.unit.unique(), np.linspace(-0.2, 0.2, 24), strict=True))
    frame["value"] = [
        reading(truth, [(row.time, row.celsius)], row.supplier, own[row.unit] + 0.1)
        for row in frame.itertuples()
    ]
    fit = known_fit(ALL_OPTIONS["path"], as_data(frame), truth, cell_z=np.ones(3))
    at = profile and [(hours, {"celsius": celsius}) for hours, celsius in profile]
    found = fit.remaining_life(threshold=0.6, at=at).estimate
    for unit, celsius, supplier in (("65-1", 65, "A"), ("80-6", 80, "B")):
        # An oven that is slow by 0.1 is one in which less time passes. The early change is over.
        lasting = truth | {"early_time": 1e-3}

        def path(time, unit=unit, celsius=celsius, supplier=supplier, lasting=lasting):
            later = [(time * np.exp(-0.1), celsius)]
            if profile:
                later = cycled(profile, time) if len(profile) > 1 else [(time, 40)]
            return reading(lasting, [(2000 * np.exp(-0.1), celsius), *later], supplier, own[unit])

        assert found[unit] == pytest.approx(crossing(path), rel=0.01)


@pytest.mark.parametrize("bend", [-0.01, -0.02, 0.02])
def test_the_stress_for_a_life_is_the_nearest_one_on_a_bent_law(bend):
    truth = TRUTH | {"curvature[celsius]": bend}
    fit = known_fit(ALL_OPTIONS["path"], all_data("path"), truth)
    required = median_life(25, truth) * np.exp(NEW_LOTS * stats.norm.ppf(0.1))
    found = fit.stress_for_life(required, threshold=0.6, target="B10", at={"supplier": "B"})
    assert found.estimate == pytest.approx(25, abs=0.01)


@pytest.mark.parametrize(
    ("shape", "own", "age"),
    [
        ("nth_order", {"order": 3.0}, (0.6**-2 - 1) / 2),
        ("nth_order", {"order": 1.0}, -np.log(0.6)),
        ("logarithmic", {"amplitude": 0.25}, np.expm1(0.4 / 0.25)),
        ("flexible", {"exponent": 0.5, "flexibility": 1e-9}, np.log(0.6) ** 2),
    ],
)
def test_the_new_shapes_have_their_closed_form_lives(shape, own, age):
    fixed = {} if shape != "flexible" else {"path_scale": 1.0}
    model = replace(with_only(), shape=shape, fixed=fixed)
    bends = {f"bend[{k}]": 1.0 for k in range(1, 8)}
    fit = known_fit(model, all_data("path"), TRUTH | own | bends)
    life = fit.life_of(0.6, {"celsius": 80})
    assert life.estimate("B50").estimate == pytest.approx(12_000 * age, rel=1e-4)


def test_a_process_life_over_lots_is_the_mixture_of_its_lives_in_each():
    model = adt.GammaModel("linear", initial=0.0, unit_effects=False, **COMMON)
    model = replace(model, fixed={"path_scale": 1.0})
    truth = {n: TRUTH[n] for n in ("time_scale", "activation_energy[celsius]", "batch_sd")}
    truth["volatility"] = 0.1
    fit = known_fit(model, model.simulate(truth, design(), random_seed=1), truth)
    b10 = fit.life_of(0.5, {"celsius": 80}).estimate("B10").estimate
    change = b10 / 12_000 * np.exp(0.3 * stats.norm.ppf((np.arange(2000) + 0.5) / 2000))
    assert stats.gamma.sf(0.5, change / 0.01, scale=0.01).mean() == pytest.approx(0.1, abs=0.002)


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ({"celsius": 40}, "No level for factor 'supplier'"),
        (USE | {"supplier": "C"}, "level of 'supplier'"),
        (USE | {"batch": "L9"}, "batch"),
        (USE | {"batch": "L1", "oven": "big"}, "oven"),
        ([(1, USE), (1, USE | {"supplier": "A"})], "one level of a factor"),
        ([(1, USE | {"batch": "L1"}), (1, USE | {"batch": "L2"})], "one batch"),
        ([(1, 40)], "A condition maps"),
    ],
)
def test_a_bad_condition_is_named(at, message):
    with pytest.raises(adt.InputError, match=message):
        known().life_of(0.6, at)
    with pytest.raises(adt.InputError, match=message):
        known().predict(10, at=at)


def test_remaining_life_names_a_bad_condition():
    with pytest.raises(adt.InputError, match="one condition"):
        known().remaining_life(threshold=0.6, at=40)


@pytest.mark.parametrize("threshold", [0.99, 0.965, 0.94])
@pytest.mark.parametrize("share", [0.1, 0.5])
def test_life_is_when_the_path_crosses_also_during_the_early_change(threshold, share):
    """The early drop alone goes to 0.96, so that an instant one would give a life of zero."""
    slower = NEW_LOTS * stats.norm.ppf(share)
    expected = optimize.brentq(lambda t: reading(TRUTH, [(t, 40)], "B", slower) - threshold, 1, 1e5)
    life = known().life_of(threshold, USE)
    assert life.quantile(share).mean() == pytest.approx(expected, rel=1e-3)
    assert life.reliability(expected).mean() == pytest.approx(1 - share, abs=0.002)
