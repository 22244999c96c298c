"""An average, or a list of models, goes wherever a fit or a model goes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from matplotlib.figure import Figure

import bayes_adt as adt
from bayes_adt.answers.saved_life import saved_life
from bayes_adt.models.fit import Fit
from bayes_adt.planning.assumptions import draws_by_weight
from bayes_adt.planning.precision_forecast import PrecisionForecast
from bayes_adt.results.result import Result

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

USE = {"celsius": 40}
QUESTION = {"threshold": 0.5, "at": USE}
QUIET = {"random_seed": 1, "progressbar": False}
MODELS = {
    shape: adt.PathModel(
        shape, stress={"celsius": "arrhenius"}, reference={"celsius": 80}, initial=1.0,
        unit_effects=["time_scale"],
    )
    for shape in ("weibull_exponential", "hyperbolic")
}  # fmt: skip
PLAN = adt.Plan.grid({"celsius": [60, 100]}, units=6, inspection_times=[100, 200, 300, 400, 500])


@cache
def data():
    truth = {
        "time_scale": 8000, "time_scale_sd": 0.1, "activation_energy": 0.4, "exponent": 0.7,
        "noise": 0.003,
    }  # fmt: skip
    return MODELS["weibull_exponential"].simulate(truth, PLAN, random_seed=1)


@cache
def fits():
    return [model.fit(data(), method="laplace", draws=2000, **QUIET) for model in MODELS.values()]


def average(share=0.5):
    parts = dict(zip(MODELS, (fit.result.best for fit in fits()), strict=True))
    return Fit(Result(parts, dict(zip(MODELS, (share, 1 - share), strict=True)), 1))


def drawn(plot, fit, **options):
    return plot(fit, ax=Figure().add_subplot(), **options)


def line(ax, label):
    return next(each for each in ax.lines if each.get_label().startswith(label)).get_ydata()


ANSWERS = {
    "remaining life": lambda fit: fit.remaining_life(**QUESTION).iloc[0][["lower", "upper"]],
    "stress": lambda fit: fit.stress_for_life(20_000, threshold=0.5)[1:],
}


@pytest.mark.parametrize("answer", ANSWERS.values(), ids=ANSWERS)
def test_a_pooled_interval_spans_its_members_and_one_member_gives_its_own(answer):
    first, second, alone, both = (
        np.array(answer(fit), float) for fit in (*fits(), average(1.0), average())
    )
    assert alone == pytest.approx(first, rel=0.05)
    assert both[0] < first.mean() < second.mean() < both[1]


def test_the_extrapolation_pools_the_models():
    def ends(fit):
        """When the edges of the band reach the threshold."""
        ax = drawn(adt.plots.extrapolation, fit, **QUESTION)
        time, value = ax.collections[0].get_paths()[0].vertices.T
        edges = ([pick(value[time == t]) for t in np.unique(time)] for pick in (min, max))
        return np.array([np.interp(-0.5, -np.array(edge), np.unique(time)) for edge in edges])

    for fit in (fits()[0], average()):
        expected = fit.life(**QUESTION).prediction_interval(ci_prob=0.9)
        assert ends(fit) == pytest.approx(expected[1:], rel=0.06)


def test_life_against_stress_is_the_averages_life():
    fit = average(0.7)
    found = line(drawn(adt.plots.life_stress, fit, **QUESTION), "B50")
    assert found[0] == pytest.approx(fit.life(**QUESTION).estimate("B50").estimate, rel=0.03)


@pytest.mark.parametrize("plot", ["residuals", "prior_posterior", "probability"])
def test_a_plot_that_cannot_pool_names_its_model(plot):
    options = {"threshold": 0.5} if plot == "probability" else {}
    assert "hyperbolic" in drawn(getattr(adt.plots, plot), average(0.3), **options).get_title(
        "left"
    )


def test_the_life_command_treats_an_average_as_any_fit(tmp_path):
    found = {}
    for fit in (fits()[0], average()):
        fit.save(path := tmp_path / f"{fit.method}.nc")
        found |= saved_life(path, "0.5", ["celsius=40"], 0.95).content["results"]
    assert set(found["average"]) == {*found["laplace"], "weights"}
    expected = average().life(**QUESTION).estimate("B50")._asdict()
    assert found["average"]["life"]["B50"] == pytest.approx(expected)


def test_disagreement_does_not_shrink_in_the_forecast():
    fit = fits()[0]
    answer = np.log(fit.life(**QUESTION).draws.values("B10"))
    own = PrecisionForecast(fit, answer, {"": answer}, 500).gains(5000)[0]
    twins = Fit(Result({"a": fit.result.best, "b": fit.result.best}, {"a": 0.5, "b": 0.5}, 1))
    # Two standard deviations apart, half the variance is between the models.
    answers = {"a": answer, "b": answer + 2 * answer.std()}
    gain = PrecisionForecast(twins, np.hstack(list(answers.values())), answers, 500).gains(5000)[0]
    assert gain == pytest.approx(1 - np.sqrt(((1 - own) ** 2 + 1) / 2))


def test_monitor_weighs_models_on_the_readings_so_far():
    def watch(model, until):
        rule = adt.StoppingRule(planned_end=1000)
        return adt.monitor(
            model, data().until(until), rule=rule, confirm=False, **QUESTION, **QUIET
        )

    early, late = watch(average(), 300), watch(MODELS, 400)
    assert late.history.estimate[300] == pytest.approx(early.history.estimate[300], rel=0.05)
    assert set(late.fit.weights) == set(MODELS)
    assert len(late.forecast) and "Average of models" in str(late)
    alone = [watch([model], 400).history.iloc[-1] for model in MODELS.values()]
    both = late.history.iloc[-1]
    assert both.lower < alone[0].estimate < alone[1].estimate < both.upper


@pytest.mark.parametrize("models", [[], ["power"], "power", None])
def test_what_is_no_model_is_refused(models):
    with pytest.raises(adt.InputError, match="Give a model"):
        adt.monitor(models, data(), **QUESTION)


def planner(assumed, model=MODELS["weibull_exponential"]):
    costs = adt.Costs(operator=10, oven=2, reading=0.5, unit=30, period=100)
    return adt.Planner(model, assumed, costs=costs, **QUESTION)


def test_the_classical_criterion_is_weighted_over_models_of_any_size():
    smaller = replace(MODELS["hyperbolic"], fixed={"exponent": 0.7}).fit(data(), method="mle")
    pilot = Fit(
        Result({"a": fits()[0].result.best, "b": smaller.result.best}, {"a": 0.3, "b": 0.7}, 1)
    )
    first, second, both = (
        planner(each).widths.criterion().standard_error(PLAN)
        for each in (fits()[0], smaller, pilot)
    )
    assert both == pytest.approx(0.3 * first + 0.7 * second)


def test_products_are_drawn_by_weight():
    products = draws_by_weight(planner(average(0.3)).products, np.random.default_rng(0), 10)
    counts = {each.model.path_shape.name: len(p["noise"]) for each, p, _ in products}
    assert counts == {"weibull_exponential": 3, "hyperbolic": 7}


def test_an_average_of_one_is_planned_as_its_fit():
    limits = adt.Limits(levels={"celsius": [60, 100]}, deadline=600)
    single, alone, both = (
        planner(each).optimise(limits, budget=800) for each in (fits()[0], average(1.0), average())
    )
    assert alone.table().equals(single.table())
    criterion = planner(average()).widths.criterion()
    assert criterion.standard_error(both) < 1.02 * criterion.standard_error(single)


def test_analysing_by_several_models_widens_the_planned_interval():
    def row(model):
        found = planner(average(), model).evaluate(PLAN, simulations=3, cores=1, **QUIET)
        return found.table.iloc[0]

    several = row(list(MODELS.values()))
    assert several.failed_fits == 0
    assert several.precision > 1.2 * row(MODELS["weibull_exponential"]).precision
