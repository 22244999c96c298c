import numpy as np
import pytest
from scipy import integrate

import bayes_adt as adt
from bayes_adt.backend import NUMPY
from bayes_adt.curves import spline
from bayes_adt.curves.shapes import SHAPES

AGE = np.array([0.01, 0.2, 0.9])
P = {"initial": 2.0, "exponent": 0.7, "asymptote": 1.5, "path_scale": 3.0, "paris_exponent": 3.0}
P |= {"order": 3.0, "amplitude": 0.4, "flexibility": 0.3}
P |= dict(zip(spline.NAMES, np.sin(np.arange(len(spline.NAMES))), strict=True))
FALLING = {
    "nth_order": 2 / np.sqrt(1 + 2 * AGE),
    "logarithmic": 2 - 0.4 * np.log(1 + AGE),
    "weibull_exponential": 2 * np.exp(-(AGE**0.7)),
    "hyperbolic": 2 / (1 + AGE**0.7),
    "exponential": 2 * np.exp(-AGE),
    "linear": 2 - 3 * AGE,
    "power": 2 - 3 * AGE**0.7,
    "saturating": 2 - 1.5 * (1 - np.exp(-AGE)),
}


@pytest.mark.parametrize("name", FALLING)
def test_mean_is_the_documented_formula(name):
    assert SHAPES[name].mean(NUMPY, np.log(AGE), P | {"sign": -1}) == pytest.approx(FALLING[name])


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("name", SHAPES)
def test_crossing_inverts_the_mean(name, sign):
    shape, p = SHAPES[name], P | {"sign": sign}
    mean = shape.mean(NUMPY, np.log(AGE), p)
    assert np.all(sign * np.diff(mean) > 0)
    assert np.exp(shape.log_age_at(mean, p)) == pytest.approx(AGE)
    assert shape.log_age_at(2.0 - sign * 0.1, p) == -np.inf


def test_a_saturating_path_never_passes_its_asymptote():
    assert SHAPES["saturating"].log_age_at(0.4, P | {"sign": -1}) == np.inf


@pytest.mark.parametrize("m", [1.0, 2.0, 3.5])
def test_paris_solves_the_crack_growth_law(m):
    solved = integrate.solve_ivp(
        lambda _, a: 2 * (a / 2) ** (m / 2), (0, 1), [2.0], t_eval=AGE, rtol=1e-10
    )
    mean = SHAPES["paris"].mean(NUMPY, np.log(AGE), P | {"sign": 1, "paris_exponent": m})
    assert mean == pytest.approx(solved.y[0], rel=1e-5)


def test_a_custom_shape_is_inverted_numerically():
    shape = adt.CustomShape("creep", lambda xp, age, k: xp.log1p(age**k), parameters={"k": 1})
    p = {"initial": 0.0, "sign": 1, "path_scale": 2.0, "k": np.array([0.5, 2.0])}
    assert np.exp(shape.log_age_at(3.0, p)) == pytest.approx(np.expm1(1.5) ** (1 / p["k"]))


def test_a_custom_shape_must_start_at_zero():
    with pytest.raises(adt.InputError, match="rise from 0"):
        adt.CustomShape("offset", lambda xp, age: 1 + age)
