"""The thermal index and mean kinetic temperature, against reference values and closed forms."""

import numpy as np
import pandas as pd
import pytest
from cases import public_file

import bayes_adt as adt
from bayes_adt.standards import mean_kinetic_temperature, read_temperature_log, thermal_index


def life(celsius, index=130):
    return 20_000 * 10 ** (5000 * (1 / (celsius + 273.15) - 1 / (index + 273.15)))


def ovens(lives, ages=(0, 0.3, 0.6, 0.9, 1.2)):
    """Strength falls in a line from 80, and is at half after each oven's life."""
    rows = [(t, age * hours, 80 - 40 * age) for t, hours in lives.items() for age in ages]
    return pd.DataFrame(rows, columns=["celsius", "hours", "newtons"])


def read(frame):
    return adt.read(frame, time="hours", value="newtons", stress="celsius")


GOOD = {celsius: life(celsius) for celsius in (145, 165, 185)}


@pytest.mark.parametrize(
    ("threshold", "times", "line", "indices"),
    [
        (
            "70%",
            {50: 2063.0924, 60: 797.1901, 70: 206.1681},
            (-13.78047, 5535.0907),
            [21.5660, 32.9591, 5.1827],
        ),
        ("50%", {60: 2240.7185, 70: 435.9213}, (-21.04758, 8128.4253), [38.9007, 47.5056, 3.8539]),
    ],
)
def test_adhesive_bond_b(threshold, times, line, indices):
    data = read(public_file("adhesive_bond_b.csv"))
    found = thermal_index(data, threshold, zero_celsius=273.16, control=data, control_index=25)
    assert found.times.round(4).to_dict() == times
    assert (round(found.intercept, 5), round(found.slope, 4)) == line
    ours = [found.index_at(100_000), found.index, found.halving_interval]
    assert np.round(ours, 4).tolist() == indices
    assert thermal_index(data, threshold, 100_000).index == pytest.approx(indices[0], abs=2e-4)
    assert ("50 °C is left out" in repr(found)) == (threshold == "50%")
    if threshold == "70%":
        assert round(found.correlation_time, 1) == 60_771.2


@pytest.mark.parametrize("ages", [(0, 0.3, 0.6, 0.9, 1.2), (0, 0.5, 1.1)])
@pytest.mark.parametrize("threshold", ["50%", 40])
def test_an_exact_arrhenius_line_is_recovered(ages, threshold):
    found = thermal_index(read(ovens(GOOD, ages)), threshold)
    assert (found.index, found.slope, found.warnings) == (
        pytest.approx(130),
        pytest.approx(5000),
        (),
    )
    assert life(130 + found.halving_interval) == pytest.approx(10_000)


def test_the_relative_index_is_at_the_controls_correlation_time():
    control = read(ovens({t: life(t, 120) for t in GOOD}))
    found = thermal_index(read(ovens(GOOD)), control=control, control_index=115)
    assert found.correlation_time == pytest.approx(life(115, 120))
    assert life(found.relative_index) == pytest.approx(life(115, 120))


@pytest.mark.parametrize(
    ("kept", "initial", "said"),
    [([145], None, "mean at 145 °C"), ([165, 185], None, "pooled"), ([], 80, "`initial`")],
)
def test_where_the_initial_value_comes_from(kept, initial, said):
    frame = ovens(GOOD)
    found = thermal_index(
        read(frame[(frame.hours > 0) | frame.celsius.isin(kept)]), initial=initial
    )
    assert found.index == pytest.approx(130)
    assert said in found.notes[0]


def with_oven(hours, newtons):
    return pd.concat(
        [ovens(GOOD), pd.DataFrame({"celsius": 135, "hours": hours, "newtons": newtons})]
    )


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (ovens(GOOD)[:10], "only two"),
        (ovens({t: life(t) for t in (154, 170, 185)}), "a quarter of the index's time, 5,000 h"),
        (ovens({t: life(t) for t in (145, 185, 230)}), "should last 100 h"),
        (ovens({t: life(t) for t in (156, 170, 185)}), r"26\.0 K below"),
        (ovens(GOOD | {165: 1.6 * GOOD[165]}), r"at least 0\.985"),
        (ovens(GOOD | {165: 1.1 * GOOD[145]}), "should fall"),
        (with_oven([0, 9000], [80, 30]), "135 °C is left out: it has fewer than three"),
        (with_oven([0, 5000, 9000], [80, 60, 40]), "no mean reading is past"),
        (with_oven(np.arange(9) * 1e3, [80] * 4 + [39] + [80] * 4), "curve does not reach"),
    ],
)
def test_a_broken_condition_is_named(frame, message):
    with pytest.warns(adt.AdtWarning, match=message):
        thermal_index(read(frame))


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (ovens(GOOD)[:5], {}, "two temperatures or more"),
        (ovens(GOOD), {"threshold": "20%"}, "never extrapolates"),
        (ovens({145: 100, 165: 1000}), {}, "fall as temperature rises"),
        (ovens(GOOD, (0.5, 1, 1.5)), {}, "time zero"),
        (ovens(GOOD), {"control_index": 100}, "both `control`"),
        (ovens(GOOD).map(lambda cell: "<35" if cell == 32 else cell), {}, "given as a limit"),
    ],
)
def test_refusals_name_the_rule(frame, options, message):
    with pytest.raises(adt.InputError, match=message):
        thermal_index(read(frame), **options)


def test_mean_kinetic_temperature():
    assert round(mean_kinetic_temperature([2, 2, 5, 8, 8, 8, 8]), 4) == 6.2503
    assert round(mean_kinetic_temperature([2, 5, 8, 90], [2, 1, 4, 0]), 4) == 6.2503
    assert mean_kinetic_temperature([21.3] * 5) == 21.3
    ratio = 60_000 / 8.314462618
    by_hand = -ratio / np.log(np.exp(-ratio / np.array([278.15, 313.15])).mean()) - 273.15
    assert mean_kinetic_temperature([5, 40], activation_energy="60 kJ/mol") == pytest.approx(
        by_hand
    )
    # exp(−10,000 / 4 K) is below the smallest float.
    assert mean_kinetic_temperature([-270.15, -269.15]) == pytest.approx(-269.151, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "one number or more"),
        (([5, np.nan],), "Entry 2"),
        (([5, -273.15],), "absolute zero"),
        (([5, 6], [1, -1]), "negative"),
        (([5, 6], [0, 0]), "above zero"),
        (([5, 6], [1]), "2 temperatures but 1"),
    ],
)
def test_mean_kinetic_temperature_refuses(arguments, message):
    with pytest.raises(adt.InputError, match=message):
        mean_kinetic_temperature(*arguments)


def test_a_loggers_file_is_integrated_by_the_trapezoid_rule_and_serves_as_a_profile(tmp_path):
    rows = [("00", 68), ("01", 75), ("01", 79), ("03", 69), ("02", 95), ("12", 50)]
    path = tmp_path / "log.csv"
    lines = ["Stamp,Temp (°F)", *(f"2025-07-01 {hour}:00,{reading}" for hour, reading in rows)]
    path.write_text("\n".join(lines), encoding="utf-8")
    with pytest.warns(adt.AdtWarning, match=r"no reading for 9\.00 hours"):
        log = read_temperature_log(path, time="Stamp", temperature="Temp (°F)")
    kelvin = (np.array([68, 77, 95, 69, 50]) + 459.67) / 1.8
    mean = np.trapezoid(np.exp(-10_000 / kelvin), [0, 1, 2, 3, 12]) / 12
    assert log.mean_kinetic_temperature() == pytest.approx(-10_000 / np.log(mean) - 273.15)

    study = adt.example("nelson")
    fit = study.model.fit(study.data, method="mle")
    steady = log.mean_kinetic_temperature(fit.estimates["activation_energy[celsius]"])
    logged, held = (
        fit.life(threshold=2, at=at).estimate("B50").estimate
        for at in (log.profile("celsius"), {"celsius": steady})
    )
    assert logged == pytest.approx(held, rel=1e-3)


def test_a_log_must_state_its_scale():
    with pytest.raises(adt.InputError, match="states no scale"):
        read_temperature_log(pd.DataFrame({"h": [0, 1], "x": [5, 6]}), time="h", temperature="x")


def test_the_lower_limit_is_where_the_lines_confidence_bound_reaches_the_time():
    import statsmodels.api as sm

    lives = {145: 7000, 165: 2100, 185: 640, 205: 240}
    rows = [(c, age * life, 80 - 40 * age) for c, life in lives.items() for age in (0, 0.6, 1.2)]
    table = pd.DataFrame(rows, columns=["celsius", "hours", "newtons"])

    def index_of(table):
        data = adt.read(table, time="hours", value="newtons", stress="celsius")
        return adt.standards.thermal_index(data)

    found = index_of(table)
    x = sm.add_constant(1000 / (np.array([*lives]) + 273.15))
    line = sm.OLS(np.log10([*lives.values()]), x).fit()
    bound = line.get_prediction([1, 1000 / (found.lower_limit + 273.15)]).conf_int(alpha=0.1)[0, 0]
    assert 10**bound == pytest.approx(20_000)
    assert found.lower_limit < found.index
    assert index_of(table[table.celsius < 180]).lower_limit is None
