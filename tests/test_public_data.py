"""Values on public data, computed with R's nlme and nls, SciPy and hand-written PyMC models."""

import numpy as np
import pytest
from cases import ARRHENIUS, public

import bayes_adt as adt

LED = {"threshold": 0.5, "at": {"celsius": 20}}


def fitted(shape, data, method, **options):
    # The reference values for the LEDs are for a start of 1, which they have no reading of.
    options |= {"initial": 1.0} if data.columns.value == "luminosity" else {}
    model = adt.PathModel(shape, stress=dict.fromkeys(data.stress, "arrhenius"), **options)
    fit = model.fit(data, method=method, random_seed=1, progressbar=False)
    assert fit.converged, fit.warnings
    return fit


def assert_near(found, expected):
    assert found[0] == pytest.approx(expected[0], rel=0.05)
    assert list(found[1:]) == pytest.approx(expected[1:], rel=0.08)


def test_led_posterior():
    fit = fitted("weibull_exponential", public("led"), "bayes")
    life = fit.life(**LED)
    assert_near(life.estimate("B50"), [63_500, 48_500, 84_300])
    assert_near(life.estimate("B10"), [29_000, 21_000, 38_000])
    assert_near(life.estimate("MTTF"), [76_600, 58_600, 105_300])
    assert_near(fit.summary().loc["activation_energy[celsius]"].to_numpy(), [0.285, 0.239, 0.330])
    assert [fit.estimates["exponent"], fit.estimates["noise"]] == pytest.approx(
        [0.553, 0.0166], rel=0.01
    )


@pytest.mark.parametrize(
    ("shape", "until", "expected"),
    [
        ("weibull_exponential", 3360, [56_700, 42_500, 75_900]),
        ("hyperbolic", 9744, [79_500, 60_900, 104_900]),
    ],
)
def test_led_posterior_otherwise(shape, until, expected):
    assert_near(
        fitted(shape, public("led").until(until), "bayes").life(**LED).estimate("B50"), expected
    )


def test_led_classical():
    data = public("led")
    life = fitted("weibull_exponential", data, "two_stage").life(**LED)
    assert list(life.summary().estimate[["B50", "MTTF"]]) == pytest.approx(
        [68_160, 86_140], rel=1e-3
    )
    assert life.parameters().estimate["log_spread"] == pytest.approx(0.684, abs=1e-3)
    early = fitted("weibull_exponential", data.until(3360), "two_stage").life(**LED)
    assert early.estimate("B50").estimate == pytest.approx(143_000, rel=0.01)
    fit = fitted("weibull_exponential", data, "mle")
    found = [fit.estimates[name] for name in ("activation_energy[celsius]", "exponent", "noise")]
    assert found == pytest.approx([0.282, 0.556, 0.01654], rel=0.015)
    assert fit.log_likelihood == pytest.approx(5487, abs=1)


def test_device_b():
    model = adt.PathModel("saturating", stress=ARRHENIUS, reference={"celsius": 195})
    fit = model.fit(public("device_b"), method="mle")
    p = fit.estimates
    logs = [-np.log(p["time_scale"]), np.log(p["asymptote"]), p["activation_energy[celsius]"]]
    assert logs == pytest.approx([-7.571, 0.350, 0.6670], abs=0.01)
    # The rate is the reciprocal of the time scale, which turns the correlation's sign.
    spreads = [
        p["time_scale_sd"],
        p["asymptote_sd"],
        -p["correlation[time_scale,asymptote]"],
        p["noise"],
    ]
    assert spreads == pytest.approx([0.386, 0.133, -0.55, 0.0241], rel=0.02)
    life = fit.life(threshold=-0.5, at={"celsius": 80})
    assert 1 - life.reliability(130_000).item() == pytest.approx(0.14, abs=0.01)


@pytest.mark.parametrize(
    ("name", "shape"), [("device_b", "saturating"), ("resistor", "power"), ("laser", "linear")]
)
def test_converges_untuned_and_agrees_with_mle(name, shape):
    bayes, mle = (fitted(shape, public(name), method) for method in ("bayes", "mle"))
    _, lower, upper = bayes.summary(ci_prob=0.5).loc["time_scale"]
    assert lower < mle.estimates["time_scale"] < upper


@pytest.mark.parametrize(
    ("model", "expected", "log_likelihood"),
    [
        (adt.WienerModel, {"rate": 2.03791e-3, "sigma": 0.0126597}, 45.5195),
        (adt.GammaModel, {"gamma_shape": 0.0287836, "gamma_rate": 14.1241}, 69.6352),
        (adt.InverseGaussianModel, {"inverse_gaussian_shape": 5.46005e-5}, 75.1154),
    ],
)
def test_laser_processes(model, expected, log_likelihood):
    fit = model("linear", unit_effects=False).fit(public("laser"), method="mle")
    assert fit.derived().estimate[list(expected)].to_dict() == pytest.approx(expected, rel=1e-5)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-4)
    assert model("linear").fit(public("laser"), random_seed=1, progressbar=False).converged


def test_bond_b():
    model = adt.DestructiveModel(
        "weibull_exponential", stress=ARRHENIUS, noise="lognormal", fixed={"exponent": 0.5}
    )
    fit = model.fit(public("bond_b"), method="mle")
    p = fit.estimates
    on_rate = -8.617333262e-5 * fit.derived().estimate["log_rate_slope[celsius]"]
    found = [
        np.log(p["initial"]),
        p["noise"],
        p["activation_energy[celsius]"],
        on_rate,
        fit.log_likelihood,
    ]
    assert found == pytest.approx([4.47129, 0.157969, 1.27279, 0.636396, -288.843], rel=1e-4)
    # R's nls stopped a little short. SciPy's least squares, run to rounding error, gives this.
    assert on_rate == pytest.approx(0.636422, rel=2e-6)
    assert model.fit(public("bond_b"), random_seed=1, progressbar=False).converged


def test_plain_diffusion_on_the_leds():
    model = adt.DiffusionModel(
        "weibull_exponential", stress=ARRHENIUS, initial=1.0, unit_effects=False
    )
    fit = model.fit(public("led"), random_seed=1, progressbar=False)
    assert fit.converged
    assert fit.estimates["volatility"] == pytest.approx(0.23, abs=0.005)
    # From SciPy's optimiser and inverse Gaussian. The mean path crosses later, near 29,000 h.
    assert fit.life(**LED).estimate("B50").estimate == pytest.approx(26_343, rel=0.03)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (adt.DiffusionModel, {}),
        (adt.DiffusionModel, {"noise": "normal"}),
        (adt.ReciprocalWeibullModel, {}),
    ],
)
def test_other_kinds_converge_on_the_leds_and_the_fast_posterior_agrees(model, options):
    model = model("weibull_exponential", stress=ARRHENIUS, initial=1.0, **options)
    nuts, fast = (
        model.fit(public("led"), method=m, random_seed=1, progressbar=False)
        for m in ("bayes", "laplace")
    )
    assert nuts.converged
    assert fast.life(**LED).estimate("B50") == pytest.approx(
        nuts.life(**LED).estimate("B50"), rel=0.05
    )


def test_the_average_from_a_third_of_the_led_test_predicts_its_end():
    model = adt.PathModel("weibull_exponential", stress=ARRHENIUS, initial=1.0)
    options = {"until": 3360, "random_seed": 1, "progressbar": False}
    alone, average = (
        adt.backtest(model, public("led"), average=each, **options) for each in (False, True)
    )
    assert list(alone.by_time.loc[9744, ["coverage", "rmse"]]) == pytest.approx(
        [0.77, 0.036], rel=0.06
    )
    assert 0.85 <= average.by_time.coverage[9744] <= 0.95
    assert average.by_time.rmse[9744] <= 0.033
    _, lower, upper = average.fit.life(**LED).estimate("B50")
    assert lower < 79_500 < upper


def test_compare_says_when_its_two_scores_disagree():
    models = [
        kind("saturating", stress=ARRHENIUS) for kind in (adt.PathModel, adt.InverseGaussianModel)
    ]
    options = {"method": "laplace", "draws": 1000, "random_seed": 1, "progressbar": False}
    with pytest.warns(adt.AdtWarning, match=r"two scores disagree.*\(path, saturating"):
        adt.compare(models, public("device_b"), threshold=-0.5, at={"celsius": 80}, **options)


def test_every_part_at_once_converges_on_the_leds():
    parts = {"varies": {"exponent": ["celsius"]}, "group_effects": ["cell", "inspection"]}
    parts |= {"early_change": True, "autocorrelation": True, "curvature": ["celsius"]}
    fit = fitted("weibull_exponential", public("led"), "laplace", noise="proportional", **parts)
    # Chains that began at a quick rise all crossed to a slow drop within 500 moves.
    assert fit.summary().upper["early_change"] < 0


def test_the_resistors_robust_start_lies_before_their_readings():
    """They have no reading at time zero, and the hottest pass 2 % within the test."""
    data = public("resistor")
    fit = adt.RobustModel(stress=ARRHENIUS).fit(data, method="laplace", random_seed=1)
    hot = data.to_frame().query("celsius == 173").groupby("hours").percent.median()
    in_oven = adt.Fit(fit.result.in_ovens).life_of(2, {"celsius": 173})
    _, lower, upper = in_oven.estimate("B50")
    assert fit.predict(0, at={"celsius": 83}).estimate.item() < data.value.min()
    assert lower < np.interp(2, hot, hot.index) < upper < 3 * lower
