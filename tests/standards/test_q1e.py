"""Q1E against expirest and LeBlond et al. (2011), statsmodels, and its edge cases."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from cases import public_file

import bayes_adt as adt
from bayes_adt.standards import q1e
from bayes_adt.standards.q1e_shelf_life import extrapolation_cap

MONTHS = np.array([0, 3, 6, 9, 12, 18, 24])
# The two tests' F and p, the model and batch, and the lives by P, C, S pooled and S own.
PUBLISHED = {
    "poolable": (
        (0.228685, 0.7972, 0.435993, "0.6514"), "pooled", None,
        (25.99576, 24.56688, 23.47039, 23.14804),
    ),
    "common_slope": (
        (0.183109, 0.8339, 21.738021, "6.2e-06"), "common_slope", "b5",
        (28.98576, 23.39727, 22.31126, 23.11596),
    ),
    "separate": (
        (1.955419, 0.1704, 72.124216, "2.5e-09"), "separate", "b8",
        (27.92501, 22.26672, 15.60613, 15.84488),
    ),
}  # fmt: skip


def table(starts=(100, 100, 100), slopes=(-0.2, -0.2, -0.2), noise=0.3):
    rng = np.random.default_rng(4)
    return pd.DataFrame(
        (batch, month, start + slope * month + rng.normal(0, noise))
        for batch, start, slope in zip("ABC", starts, slopes, strict=False)
        for month in MONTHS
    ).set_axis(["batch", "month", "y"], axis=1)


def read(frame, **options):
    return adt.read(frame, **{"time": "month", "value": "y", "batch": "batch"} | options)


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_published_tables(name):
    (f, p, f_level, p_level), model, batch, lives = PUBLISHED[name]
    data = read(public_file(f"standards/q1e_{name}.csv"), value="value")
    found = q1e(data, lower=95)
    assert (found.model, found.batch, found.side) == (model, batch, "lower")
    assert [round(found.slopes.f, 6), round(found.slopes.p, 4)] == [f, p]
    assert round(found.intercepts.f, 6) == f_level
    assert f"{found.intercepts.p:{'.1e' if 'e' in p_level else '.4f'}}" == p_level
    # The published lives come from a root finder that stops within 2e-5 months.
    assert list(found.by_model) == pytest.approx(lives, abs=1e-5)
    assert found.statistical_life == found.by_model[model]
    own = q1e(data, lower=95, pooled_variance=False)
    assert own.statistical_life == pytest.approx(
        lives[3] if model == "separate" else found.statistical_life, abs=1e-5
    )
    assert ("its own variance" in repr(own)) == (model == "separate")


@pytest.mark.parametrize(
    ("frame", "model", "formula"),
    [
        (table(), "pooled", "y ~ month"),
        (table(starts=(100, 102, 99)), "common_slope", "y ~ batch + month"),
        (table(slopes=(-0.1, -0.3, -0.2)).drop([5, 6, 9]), "separate", "y ~ batch * month"),
    ],
)
@pytest.mark.parametrize(("upper", "alpha"), [(None, 0.1), (110, 0.05)])
def test_the_bound_is_that_of_statsmodels(frame, model, formula, upper, alpha):
    if model == "pooled":
        frame = frame.assign(y=np.tile(frame.y[:7], 3) + np.repeat([0, 0.01, 0.02], 7))
    found = q1e(read(frame), lower=95, upper=upper)
    assert found.model == model
    at = pd.DataFrame({"batch": list("ABC"), "month": found.statistical_life})
    bounds = smf.ols(formula, frame).fit().get_prediction(at).conf_int(alpha=alpha)[:, 0]
    assert bounds.min() == pytest.approx(95, abs=1e-8)
    assert found.batch == (None if model == "pooled" else "ABC"[bounds.argmin()])


def test_an_upper_limit_mirrors_a_lower_and_a_log_scale_transforms_both():
    frame = table(starts=(100, 102, 99))
    life = pytest.approx(q1e(read(frame), lower=95).statistical_life)
    mirrored = q1e(read(frame.assign(y=-frame.y)), upper=-95)
    assert (mirrored.statistical_life, mirrored.side) == (life, "upper")
    logged = q1e(read(frame.assign(y=np.exp(frame.y / 50))), lower=np.exp(95 / 50), log=True)
    assert logged.statistical_life == life


def test_a_bound_outside_at_the_start_gives_zero():
    with pytest.warns(adt.AdtWarning, match="at time zero already"):
        assert q1e(read(table()), lower=101).shelf_life == 0


def test_a_bound_that_never_meets_the_limit_leaves_it_to_the_cap():
    found = q1e(read(table(slopes=[0.2] * 3)), lower=95)
    assert (found.statistical_life, found.side, found.shelf_life) == (np.inf, None, 36)
    assert "not reached" in repr(found)


def test_a_flat_or_wrong_way_slope_still_meets_the_limit():
    frame = pd.DataFrame({"batch": "A", "month": [0, 6, 12, 18], "y": [100, 101, 99.5, 100.8]})
    found = q1e(read(frame), lower=95)
    assert found.lines["A"].slope > 0
    assert np.isfinite(found.statistical_life)
    assert found.slopes is found.intercepts is None
    assert "three batches, and the data have 1" in repr(found)


@pytest.mark.parametrize(
    ("storage", "change", "supported", "caps"),
    [
        ("room", "none", True, [12, 36]),
        ("room", "none", False, [9, 30]),
        ("room", "accelerated", True, [9, 30]),
        ("room", "accelerated", False, [9, 27]),
        ("room", "intermediate", True, [6, 24]),
        ("refrigerated", "none", True, [9, 30]),
        ("refrigerated", "none", False, [9, 27]),
        ("refrigerated", "accelerated", True, [6, 24]),
        ("frozen", "none", True, [6, 24]),
    ],
)
def test_the_cap(storage, change, supported, caps):
    assert [extrapolation_cap(months, storage, change, supported) for months in (6, 24)] == caps


def test_the_cap_follows_the_shortest_batch_in_months_and_says_what_it_assumes():
    frame = table().drop([4, 5, 6])
    days = read(frame.assign(days=frame.month * 365.25 / 12), time="days")
    found = q1e(days, lower=80)
    assert (found.cap, found.shelf_life) == (pytest.approx(18), 18)
    assert "yours to state" in found.warnings[0]
    assert not q1e(days, lower=80, significant_change="none").warnings
    assert "taken as months" in repr(q1e(read(frame.assign(t=frame.month), time="t"), lower=80))


@pytest.mark.parametrize(("choice", "stands_for"), [("omit", None), ("limit", 0.2), ("half", 0.1)])
def test_a_reading_below_a_limit_is_refused_or_said_to_depart(choice, stands_for):
    frame = table([0.1] * 3, [0.03] * 3, 0.01)
    low = frame.y < 0.2
    data = read(frame.assign(y=frame.y.astype(object).mask(low, "<LOQ")), quantitation_limit=0.2)
    with pytest.raises(adt.InputError, match=r"no rule .* `below_limit`"):
        q1e(data, upper=1)
    found = q1e(data, upper=1, below_limit=choice)
    by_hand = q1e(read(frame.assign(y=frame.y.mask(low, stands_for))), upper=1)
    assert found.statistical_life == pytest.approx(by_hand.statistical_life)
    assert "departs" in found.warnings[0]


def test_repeat_analyses_are_averaged_on_request():
    frame = table()
    twice = pd.concat([frame.assign(y=frame.y + shift) for shift in (-0.1, 0.1)])
    assert q1e(read(twice), 95, average_repeats=True).statistical_life == pytest.approx(
        q1e(read(frame), 95).statistical_life
    )


def test_one_storage_condition_is_chosen_and_shares_the_initial_readings():
    frame = table()
    both = pd.concat(
        [frame.assign(celsius=np.where(frame.month > 0, 25, 40)), frame[1:3].assign(celsius=40)]
    )
    data = read(both, stress="celsius")
    with pytest.raises(adt.InputError, match="one level of 'celsius'"):
        q1e(data, 95)
    found = q1e(data, 95, at={"celsius": 25})
    assert found.statistical_life == pytest.approx(q1e(read(frame), 95).statistical_life)
    assert "2 readings are not at" in found.notes[0]


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (table(noise=0), {}, "exactly on straight lines"),
        (table()[:15], {}, "two times in each batch; C"),
        (table()[:2], {}, "third reading"),
        (table(slopes=(0, -1, -2))[:16], {"pooled_variance": False}, "three readings.* C has"),
        (table(), {"lower": None}, "acceptance limit"),
        (table(), {"lower": "95%"}, "not shares"),
        (table(), {"upper": 90}, "below the upper"),
        (table(), {"storage": "fridge"}, "Unknown storage"),
        (table(starts=(1, 1, 1)), {"log": True}, "above zero"),
    ],
)
def test_refusals_name_the_rule(frame, options, message):
    with pytest.raises(adt.InputError, match=message):
        q1e(read(frame), **{"lower": 95} | options)


ASSAY = pd.DataFrame({"month": [0, 3, 6, 9, 12], "assay": [100.1, 99.9, 99.95, 99.7, 99.75]})


@pytest.mark.parametrize(
    ("unit", "times"),
    [
        ("days", [0, 91, 182, 273, 365]),
        ("days", [0, 90, 180, 270, 360]),
        ("weeks", [0, 13, 26, 39, 52]),
    ],
)
@pytest.mark.parametrize(("storage", "months"), [("room", 24), ("frozen", 12)])
def test_the_same_months_in_any_unit(unit, times, storage, months):
    data = adt.read(ASSAY.assign(**{unit: times}), time=unit, value="assay")
    assert adt.standards.q1e(data, lower=95, storage=storage).shelf_life == months


def test_short_data_and_results_outside_the_limit_are_said():
    def warnings(table):
        return " ".join(
            adt.standards.q1e(adt.read(table, time="month", value="assay"), 95).warnings
        )

    assert "cover only 3.0 months" in warnings(ASSAY.assign(month=[0, 0.5, 1, 2, 3]))
    low = ASSAY.assign(assay=[100.1, 99.9, 94.0, 99.7, 99.75])
    assert "outside the lower limit, the first at 6.00 months" in warnings(low)
    assert not re.search("cover only|outside the", warnings(ASSAY))
