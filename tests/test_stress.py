import numpy as np
import pytest

import bayes_adt as adt
from bayes_adt.parameters.stress import StressLaw

K = 8.617333262e-5


def log_slowing(law, coefficients, levels):
    matrix, offset = law.design(levels, 1)
    return matrix @ coefficients + offset


@pytest.mark.parametrize(
    ("stress", "low", "high", "factor"),
    [
        (adt.Stress("arrhenius"), 25, 85, np.exp(0.7 / K * (1 / 298.15 - 1 / 358.15))),
        (adt.Stress("arrhenius", scale="F"), 77, 185, np.exp(0.7 / K * (1 / 298.15 - 1 / 358.15))),
        (adt.Stress("eyring", scale="K"), 300, 360, 1.2 * np.exp(0.7 / K * (1 / 300 - 1 / 360))),
        (adt.Stress("power"), 5, 20, 4**0.7),
        (adt.Stress("exponential"), -1, 2, np.exp(2.1)),
    ],
)
def test_acceleration_factors(stress, low, high, factor):
    law = StressLaw({"s": stress}, (), {"s": high})
    assert np.exp(log_slowing(law, [0.7], {"s": low})) == pytest.approx(factor)


def test_raw_coefficients_give_the_same_law():
    stresses = {"mA": adt.Stress("power"), "C": adt.Stress("arrhenius")}
    law = StressLaw(stresses, (("mA", "C"),), {"mA": 20, "C": 60})
    p = dict(zip(law.coefficients, [1.2, 0.4, -0.03], strict=True))
    intercept, slopes = law.in_raw_stress(p)
    log_current, inverse = np.log(7), 1 / 293.15
    raw = (
        slopes["mA"] * log_current + slopes["C"] * inverse + slopes["mA,C"] * log_current * inverse
    )
    assert log_slowing(law, list(p.values()), {"mA": 7, "C": 20}) == pytest.approx(intercept + raw)
