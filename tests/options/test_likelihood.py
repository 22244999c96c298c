"""Each part's likelihood against dense normal algebra, and its gradient against differences."""

from dataclasses import replace

import numpy as np
import pytest
from cases import KINDS, NOISY_DIFFUSION, PATH, PATH_TRUTH, PLAN
from option_cases import (
    ALL_OPTIONS,
    COMMON,
    TRUTH,
    all_data,
    as_data,
    design,
    known_fit,
    reading,
    truth_of,
)
from scipy import stats

import bayes_adt as adt
from bayes_adt.backend import NUMPY
from bayes_adt.engines.joint.density import JointDensity
from bayes_adt.engines.marginal import Marginal
from bayes_adt.problems.problem import Problem

TIMES = np.array([200.0, 400.0, 1000.0, 1500.0, 3000.0])


@pytest.mark.parametrize("stepped", [False, True])
@pytest.mark.parametrize("noise", ["normal", "proportional"])
def test_all_options_give_the_dense_normal_likelihood(noise, stepped):
    rng = np.random.default_rng(1)
    frame = design((50, 80, 110), times=TIMES)
    frame["oven"] = frame.celsius.rank(method="dense").astype(int) - 1
    if stepped:
        frame["celsius"] += 10 * (frame.time > 400) + 15 * (frame.time > 1500)
    frame["value"] = np.exp(-frame.time / 9000) + rng.normal(0, 0.01, len(frame))
    data = as_data(frame, step_stress=stepped)
    z = {"batch_z": rng.normal(size=4), "cell_z": rng.normal(size=3)}
    z["inspection_z"] = rng.normal(size=5)
    truth = TRUTH | {"noise_growth": 0.05 * (noise == "proportional")}
    model = replace(ALL_OPTIONS["path"], noise=noise, fixed={"autocorrelation_lag": 500.0})
    part = known_fit(model, data, truth, 1, **z).result.best
    obs, own = part.problem.observations, rng.normal(size=(data.n_units, 1, 1))
    effects = part.model.effects_from(NUMPY, obs, part.points, [own])
    found = part.model.log_likelihood(obs, part.points, effects).ravel()

    for k, label in enumerate(data.labels):
        rows = frame[frame.unit == label]
        lot, oven = int(rows.batch.iloc[0][1]), data.ovens[0][k]
        slower = 0.2 * own[k].item() + 0.3 * z["batch_z"][lot] + 0.1 * z["cell_z"][oven]
        spells = list(zip(np.diff(TIMES, prepend=0), rows.celsius, strict=True))
        mean = np.array(
            [reading(truth, spells[: j + 1], rows.supplier.iloc[0], slower) for j in range(5)]
        )
        sd = np.hypot(0.005, truth["noise_growth"] * (1 - mean))
        covariance = np.outer(sd, sd) * 0.5 ** (np.abs(TIMES - TIMES[:, None]) / 500)
        law = stats.multivariate_normal(mean + 0.004 * z["inspection_z"], covariance)
        assert found[k] == pytest.approx(law.logpdf(rows.value), rel=1e-8)


def test_simulated_errors_have_their_autocorrelation_and_share_their_days():
    model = replace(ALL_OPTIONS["path"], group_effects=["inspection"])
    truth = {n: v for n, v in TRUTH.items() if n not in ("batch_sd", "cell_sd")}
    times = np.arange(1, 101) * 20.0
    plan = design((80,), 120, times).assign(supplier=lambda f: np.repeat(["A", "B"], 6000))
    truth |= {"time_scale_sd": 1e-9, "time_scale_shift[supplier=B]": 0.0}
    values = model.simulate(truth, plan, random_seed=1).value.reshape(120, 100)
    errors = values - [reading(truth, [(time, 80)]) for time in times]
    days = errors.mean(axis=0)
    own = errors - days
    assert days.std() == pytest.approx(0.004, rel=0.2)
    assert own.std() == pytest.approx(0.005, rel=0.03)
    assert (own[:, 1:] * own[:, :-1]).mean() / own.var() == pytest.approx(0.5, abs=0.03)


def _shape(name, **own):
    model = adt.PathModel(name, initial=1.0, unit_effects=["time_scale"], **COMMON)
    usual = ("time_scale", "activation_energy[celsius]", "time_scale_sd", "noise")
    return model, {name: PATH_TRUTH[name] for name in usual} | own


CASES = {
    **KINDS,
    "noisy_diffusion": NOISY_DIFFUSION,
    "student_t": (replace(PATH, noise="student_t"), PATH_TRUTH),
    "lognormal": (replace(PATH, noise="lognormal"), PATH_TRUTH),
    "proportional": (replace(PATH, noise="proportional"), PATH_TRUTH | {"noise_growth": 0.05}),
    "nth_order": _shape("nth_order", order=2.5),
    "logarithmic": _shape("logarithmic", amplitude=0.3),
    "flexible": _shape("flexible", exponent=0.7, flexibility=0.2),
}


def assert_gradient(model, data, truth):
    problem = Problem.of(model, data)
    starts = {each.name: each.start for each in problem.space.free}
    p = known_fit(model, data, starts | truth, 1).result.best.points
    point = problem.space.coordinates(p)[:, 0]
    density, rng = JointDensity(Marginal.of(problem), point), np.random.default_rng(1)
    states = density.state(point)[:, None] + rng.normal(0, 0.01, (density.size, 3))

    def plain(at):
        return density.marginal.log_joint_posterior(at)

    values, gradients = density(states)
    assert values == pytest.approx(plain(states), rel=1e-9)
    steps = 1e-6 * np.eye(density.size)
    slopes = (plain(states[:, 2:] + steps) - plain(states[:, 2:] - steps)) / 2e-6
    assert gradients[:, 2] == pytest.approx(slopes, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("case", CASES)
def test_the_tape_differentiates_every_kind_noise_and_shape(case):
    model, truth = CASES[case]
    assert_gradient(model, model.simulate(truth, PLAN, random_seed=1), truth)


@pytest.mark.parametrize("kind", ALL_OPTIONS)
def test_the_tape_differentiates_all_options(kind):
    assert_gradient(ALL_OPTIONS[kind], all_data(kind), truth_of(kind))


@pytest.mark.parametrize("varies", [{}, {"exponent": ["celsius"]}])
def test_the_tape_differentiates_step_stress_and_limits(varies):
    frame = design((50, 80, 110), 4)
    frame["celsius"] += 10 * (frame.time > 500)
    model = replace(PATH, varies=varies, group_effects=[])
    truth = PATH_TRUTH | {f"{name}_slope[celsius]": 0.04 for name in varies}
    data = model.simulate(truth, frame, random_seed=1)
    low = data.value < 0.6
    assert low.any()
    data = replace(data, value=np.where(low, 0.6, data.value), censored=-low.astype(int))
    assert_gradient(model, data, truth)
