"""The robust model, on simulated tests whose life is known in closed form."""

import numpy as np
import pandas as pd
import pytest
from robust_cases import FAST, HEAT, QUESTION, fitted, read, scale, table
from scipy import stats

import bayes_adt as adt
from bayes_adt.lifetimes import early_change
from bayes_adt.problems.problem import Problem


def holds(life, true, within=15.0):
    """The field's own error alone puts the ends over 5 times apart."""
    _, lower, upper = life.estimate("B50")
    return life.converged and lower < true < upper < within * lower


def test_it_follows_an_early_drop_that_misleads_the_textbook_model():
    true = scale(50) * (0.97 / 0.7 - 1)
    assert holds(fitted(0.03).life(**QUESTION), true)
    plain = adt.PathModel("weibull_exponential", stress=HEAT, initial=1.0)
    _, lower, upper = plain.fit(read(table(0.03)), **FAST).life(**QUESTION).estimate("B50")
    assert not lower < true < upper
    # So small a drop could also be a bend of the path, and the posterior holds both.
    _, lower, upper = fitted(0.03).summary().loc["early_change"]
    assert lower < -0.03 and upper > 0
    assert "early change" in fitted(0.08).departures
    assert "early change" not in fitted().departures


def test_rising_destructive_and_unstressed_readings():
    true = scale(50) * 3 / 7
    rising = read(table().assign(value=lambda rows: 1 - rows.value))
    life = adt.RobustModel(stress=HEAT).fit(rising, **FAST).life(threshold=0.3, at={"celsius": 50})
    assert holds(life, true)
    once = read(table(once=True).drop(columns="unit"), unit=None)
    assert holds(adt.RobustModel(stress=HEAT).fit(once, **FAST).life(**QUESTION), true)
    alone = read(table(levels=(110.0,)).drop(columns="celsius"), stress=[])
    assert holds(adt.RobustModel().fit(alone, **FAST).life(threshold=0.7), 15_000 * 3 / 7, 4.0)


def test_the_interval_widens_with_the_extrapolation_and_names_its_cause():
    near = fitted().life(threshold=0.8, at={"celsius": 100})
    colder = fitted().life(threshold=0.8, at={"celsius": 0})
    deeper = fitted().life(threshold=0.2, at={"celsius": 100})
    widths = [np.divide(*each.estimate("B50")[:0:-1]) for each in (near, colder, deeper)]
    assert min(widths[1:]) > 1.2 * widths[0]
    assert near.sources("B50").sum() == pytest.approx(1)
    assert colder.sources("B50")["the stress law"] > 0.2 > near.sources("B50")["the stress law"]
    path = "the path beyond the data"
    assert deeper.sources("B50")[path] > 0.15 > near.sources("B50")[path]


def test_a_life_within_the_early_change_is_nearly_the_same_on_the_rough_quadrature(monkeypatch):
    question = {"threshold": 0.965, "at": {"celsius": 70}}
    monkeypatch.setattr(early_change, "_MOST_WORK", np.inf)
    fine = fitted(0.03).life_of(**question)
    monkeypatch.setattr(early_change, "_MOST_WORK", 0)
    rough = fitted(0.03).life_of(**question)
    assert list(rough.draws.values("B50")) != list(fine.draws.values("B50"))
    assert rough.estimate("B50") == pytest.approx(fine.estimate("B50"), rel=0.02)


def test_a_start_that_was_rounded_is_still_known():
    rows = table()
    start = rows.drop_duplicates("unit").assign(hours=0.0, value=[0.9999999] + [1.0] * 23)
    problem = Problem.of(adt.RobustModel(stress=HEAT), read(pd.concat([start, rows])))
    assert (problem.model.initial, len(problem.observations.unit)) == (1.0, len(rows))


def test_a_saved_fit_gives_the_same_answers(tmp_path):
    fitted(0.03).save(tmp_path / "fit.nc")
    again = adt.load(tmp_path / "fit.nc")
    assert isinstance(again.model, adt.RobustModel)
    assert again.departures == fitted(0.03).departures
    pd.testing.assert_frame_equal(
        again.life(**QUESTION).summary(), fitted(0.03).life(**QUESTION).summary()
    )


def test_classical_methods_use_the_nearest_textbook_model_and_say_so():
    data = read(table())
    fit = adt.RobustModel(stress=HEAT, initial=1.0).fit(data, method="mle")
    plain = adt.PathModel("weibull_exponential", stress=HEAT, initial=1.0).fit(data, method="mle")
    assert fit.life(**QUESTION).estimate("B10") == pytest.approx(
        plain.life(**QUESTION).estimate("B10"), rel=1e-3
    )
    assert any("textbook" in each for each in fit.warnings)


def test_three_inspections_of_many_units_do_not_lead_the_fit_astray():
    study = adt.example("led_weibull")
    fit = adt.RobustModel.like(study.model).fit(study.data.until(1100), draws=1000, **FAST)
    found = fit.summary().estimate
    assert fit.converged
    # These readings were simulated with no early change and no offset of the gauge.
    assert abs(found["early_change"]) < 0.03
    assert found["inspection_sd"] < 0.01


def test_remaining_life_allows_for_a_unit_that_strays_from_the_path():
    """The log of a unit's age at failure over its age now is scaled by exp(0.11 t), t of 4 df."""
    model = adt.RobustModel(stress=HEAT, initial=1.0, fixed={"wander": 1e-9})
    fits = (model.fit(read(table()), **FAST), fitted())
    still, strays = (
        np.log1p(left[["estimate", "lower", "upper"]][:8] / 6000)
        for left in (fit.remaining_life(threshold=0.7) for fit in fits)
    )
    assert strays.estimate.to_numpy() == pytest.approx(still.estimate, rel=0.03)
    alone = 2 * 0.11 * stats.t.ppf(0.975, 4)
    expected = np.hypot(alone, np.log(still.upper / still.lower))
    assert np.log(strays.upper / strays.lower).to_numpy() == pytest.approx(expected, rel=0.2)


def test_a_prior_on_a_group_effect_is_used_or_refused_with_the_reason():
    tight = adt.priors.Between(0.002, 0.02)
    model = adt.RobustModel(stress=HEAT, priors={"cell_sd": tight, "removal_sd": tight})
    once = read(table(once=True).drop(columns="unit"), unit=None)
    assert model.fit(once, draws=500, **FAST).estimates["cell_sd"] < 0.02
    with pytest.raises(adt.InputError, match="no removal effect"):
        model.fit(read(table()), **FAST)
