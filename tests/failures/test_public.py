"""SMRD's life tests, against maximum likelihood that was computed apart from the package."""

import numpy as np
import pytest
from cases import public_file
from public_life_tests import TESTS

import bayes_adt as adt


def fitted(name, law=None, without=None):
    options, usual, stress, at = TESTS[name]
    data = adt.read_failures(public_file(f"failures/{name}.csv"), **options, stress=list(stress))
    data = data.exclude(where=without) if without else data
    return adt.LifeTestModel(law or usual, stress=stress).fit(data, method="mle"), at


def assert_gives(fit, at, log_likelihood, sigma, slopes, lives):
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=0.002)
    assert fit.estimates["sigma"] == pytest.approx(sigma, abs=2e-4)
    found = [fit.estimates[name] for name in fit.model.law.coefficients]
    assert found == pytest.approx(np.abs(slopes), rel=1e-3)
    summary = fit.life(at=at).summary().estimate
    assert pytest.approx(lives, rel=1e-3) == [summary.B10, summary.B50]


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("device_a", {}, (-321.703, 0.9778, [0.6279], [60_536, 211_953])),
        ("device_a", {"law": "weibull"}, (-323.619, 0.7070, [0.6338], [64_128, 242_922])),
        ("ic_device", {}, (-88.358, 0.5165, [0.8265], [2.8715e6, 5.5665e6])),
        ("mylar", {"without": {"ratio": 361.4}}, (-271.425, 1.0498, [-4.289], [11_700, 44_921])),
        ("mylar", {}, (-289.954, 1.1889, [-6.100], [58_475, 268_326])),
        ("tantalum", {}, (-539.628, 2.3326, [-20.09, 0.3261], [9.090e7, 7.362e9])),
        ("glass_capacitor", {}, (-243.629, 0.3554, [-1.623, 0.5357], [1356.7, 2650.1])),
        ("turbine_wheel", {}, (-190.732, 0.7199, [], [16.076, 40.444])),
        ("bearing_cage", {}, (-76.437, 0.4913, [], [3903, 9849])),
    ],
)
def test_one_cause(name, options, expected):
    assert_gives(*fitted(name, **options), *expected)


def test_two_causes():
    fit, at = fitted("device_g")
    assert_gives(fit.causes["Surge"], at, -101.364, 1.4903, [], [15.710, 260.30])
    assert_gives(fit.causes["Wearout"], at, -47.162, 0.2306, [], [202.60, 312.80])
    summary = fit.life().summary().estimate[["MTTF", "B10", "B50"]]
    assert list(summary) == pytest.approx([196.01, 15.709, 203.06], rel=1e-3)


def test_a_check_flags_the_harshest_level_of_mylar():
    finding = fitted("mylar")[0].check()["stress law"]
    assert finding.problem
    assert "361.4" in finding.message
    assert not fitted("mylar", without={"ratio": 361.4})[0].check()["stress law"].problem
