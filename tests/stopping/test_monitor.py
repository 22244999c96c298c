import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from cases import KINDS, PATH, PATH_TRUTH, USE, kind_data, path_data

import bayes_adt as adt
from bayes_adt.stopping.verdict import KEEPS_MISSING

RULE = adt.StoppingRule(target="B50", planned_end=4000, precision=0.05, hold=2)


def monitor(data, rule=RULE, model=PATH, confirm=False):
    return adt.monitor(
        model,
        data,
        threshold=0.5,
        at=USE,
        rule=rule,
        confirm=confirm,
        random_seed=1,
        progressbar=False,
    )


@cache
def whole():
    return monitor(path_data())


def test_no_verdict_depends_on_later_readings():
    data, history = path_data(), whole().history
    assert set(history.verdict.loc[:3500]) == {"stop", "continue"}
    altered = replace(data, value=np.where(data.time > 3500, data.value * 0.7, data.value))
    for other, until in ((data.until(3000), 2500), (altered, 3500)):
        pd.testing.assert_frame_equal(
            monitor(other).history.loc[:until], history.loc[:until], rtol=1e-12, atol=0
        )


def test_nothing_more_to_gain_says_that_more_units_would_help():
    assert whole().stop
    assert "nothing more to gain" in whole().reason
    gain = re.search(r"More units would help: .* about (\d+) %", whole().reason)[1]
    assert int(gain) == pytest.approx(100 * (1 - 2**-0.5), abs=3)
    assert not whole().warnings


def test_the_forecast_width_comes_true():
    early = monitor(path_data().until(1500))
    assert not early.stop
    assert list(early.forecast.index) == [2000, 2500, 3000, 3500, 4000]
    assert early.forecast.precision[4000] == pytest.approx(
        whole().history.precision[4000], rel=0.25
    )
    assert early.forecast.probability_stopped.is_monotonic_increasing
    assert early.forecast.probability_stopped[4000] > 0.9


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"required": 5000}, "is met"),
        ({"required": 1e6}, "is missed"),
        ({"target": "R(5000)", "required": 0.9}, "is met"),
        ({"precision": 1.0, "stability": 0.5}, "precise"),
    ],
)
def test_each_criterion_stops_once_it_has_held(options, words):
    verdict = monitor(path_data().until(2500), adt.StoppingRule(hold=2, **options), confirm=True)
    assert (verdict.stop, verdict.fit.method) == (True, "bayes")
    assert words in verdict.reason
    assert verdict.history.verdict[1500] == "continue"


def test_a_wrong_shape_does_not_stop_without_a_warning():
    verdict = monitor(
        path_data(), adt.StoppingRule(required=100), replace(PATH, shape="exponential")
    )
    assert verdict.stop
    assert KEEPS_MISSING in verdict.warnings
    assert "see the warning" in verdict.blocks()[0]


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "path"])
def test_every_kind_can_be_monitored(kind):
    verdict = monitor(kind_data(kind).until(3000), model=KINDS[kind][0])
    history = verdict.history
    assert history.precision[3000] < history.precision[1500]
    assert history.expected_gain[3000] < history.expected_gain[1500]
    assert not history.keeps_missing.any()
    assert (verdict.rho is None) == (kind == "destructive")


def test_cells_read_on_different_days_make_one_round():
    cells = [
        adt.Cell(
            {"celsius": 50 + 30 * k}, units=4, inspection_times=500 * np.arange(1, 4) + 24.0 * k
        )
        for k in range(3)
    ]
    data = PATH.simulate(PATH_TRUTH, adt.Plan(cells), random_seed=1)
    assert list(data.rounds()) == [(500, True), (1000, True), (1500, True), (1548, False)]


def test_the_first_inspection_is_too_early_but_no_error():
    verdict = monitor(path_data().until(500))
    assert (verdict.stop, verdict.fit) == (False, None)
    assert "at least 3 inspections" in " ".join(repr(verdict).split())
