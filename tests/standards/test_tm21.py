"""TM-21 against PNNL's calculator, exact exponentials, and its edge cases."""

import numpy as np
import pandas as pd
import pytest
from cases import public_file

import bayes_adt as adt
from bayes_adt.standards import tm21

HOURS = np.arange(0, 10_001, 1000)


def cell(celsius=85, current=700, alpha=5e-6, b=0.98, hours=HOURS):
    flux = np.where(np.equal(hours, 0), 1, b * np.exp(-alpha * np.array(hours)))
    return pd.DataFrame({"celsius": celsius, "mA": current, "hours": hours, "flux": flux})


def read(*cells, **options):
    names = {"time": "hours", "value": "flux", "stress": ["celsius", "mA"]}
    return adt.read(pd.concat(cells), **names | options)


def at(celsius, current=700):
    return {"celsius": celsius, "mA": current}


@pytest.fixture(scope="module")
def e21():
    return read(pd.read_csv(public_file("standards/tm21_e21.csv")))


@pytest.mark.parametrize(
    ("use", "level", "alpha", "b", "projected", "reported"),
    [
        (at(117), 0.8, 3.060792, 0.976576, 65_159.8, "> 60,000"),
        (at(95, 900), 0.9, 2.780715, 0.982848, 31_667.9, "31,700"),
        (at(70, 450), 0.7, 2, 0.996594, 176_631.4, "> 60,000"),
        (at(40, 200), 0.9, 2, 0.997757, 51_557.5, "51,600"),
    ],
)
def test_the_calculators_projections(e21, use, level, alpha, b, projected, reported):
    found = tm21(e21, at=use, level=level, units=24, rated_watts=3.2)
    assert (round(found.alpha * 1e6, 6), round(found.b, 6)) == (alpha, b)
    assert (round(found.projected, 1), found.reported, found.cap) == (projected, reported, 60_000)
    assert max(map(len, repr(found).splitlines()[:4])) <= 80


def test_the_calculators_cells_and_the_2011_rule(e21):
    cells = tm21(e21, at=at(117), units=24).cells
    hot, cool = cells.loc["106 °C, 700 mA"], cells.loc["56.5 °C, 350 mA"]
    assert (round(hot.alpha * 1e6, 6), round(hot.b, 6), hot.floored) == (3.671974, 0.983529, False)
    assert (round(cool.raw_alpha * 1e7, 4), round(cool.b, 6), cool.floored) == (
        1.7523,
        0.997757,
        True,
    )
    old = tm21(e21, at=at(117), level=0.8, units=24, edition=2011)
    assert (round(old.alpha * 1e6, 6), round(old.b, 6)) == (3.056895, 0.978808)
    assert round(old.projected, -1) == 65_990


@pytest.mark.parametrize(
    ("hours", "start"),
    [
        (np.arange(0, 6001, 500), 1000),
        ([0, 500, 990, 1980, 2970, 3960, 4955, 5952], 990),
        (np.arange(0, 8001, 1000), 3000),
        (np.arange(11) * 1004.8, 5024),
        (np.arange(0, 13_001, 1000), 6000),
    ],
)
def test_the_window(hours, start):
    found = tm21(read(cell(hours=hours)), level=0.9, units=20)
    assert found.cells.window_start.item() == pytest.approx(start)
    assert found.projected == pytest.approx(np.log(0.98 / 0.9) / 5e-6)


@pytest.mark.parametrize(("failures", "cap"), [(0, 60_000), (1, 55_000), (10, 55_000)])
def test_the_cap_counts_the_units_that_did_not_fail(failures, cap):
    found = tm21(read(cell()), units=20, failures=failures)
    assert (found.cap, found.reported, found.label) == (cap, f"> {cap:,}", "L70(10k)")


def test_a_rising_flux_is_floored_or_by_the_2011_rule_reports_the_cap():
    data = read(cell(alpha=-1e-6))
    found = tm21(data, level=0.9, units=20)
    assert (found.alpha, found.b) == (2e-6, pytest.approx(0.98 * np.exp(0.01 + 0.02)))
    assert "floored" in found.notes[0]
    assert tm21(data, level=0.9, units=20, edition=2011).reported == "> 60,000"
    mixed = read(cell(55, alpha=-1e-6), cell(85))
    assert tm21(mixed, at(60), 0.9, 20, edition=2011).reported == "17,000"
    both = read(cell(55, alpha=-1e-6), cell(85, alpha=-2e-6))
    assert tm21(both, at(60), 0.9, 20, edition=2011).reported == "> 60,000"


def test_units_are_divided_by_their_start_and_failed_ones_are_left_out():
    means = cell()
    units = [
        means.assign(
            led=k,
            flux=(90 + k) * (means.flux + (-1) ** k * 1e-6 * means.hours),
            hours=means.hours + (-1) ** k * 20 * (means.hours > 0),
        )
        for k in range(12)
    ]
    dark = means.assign(led=13, flux=means.flux * (means.hours < 7000))
    data = read(*units, means[:4].assign(led=12), dark, unit="led")
    with pytest.warns(adt.AdtWarning, match="left out as failed: 12, 13"):
        found = tm21(data, level=0.9)
    assert (found.alpha, found.b, found.cap) == pytest.approx((5e-6, 0.98, 55_000))
    with pytest.raises(adt.InputError, match="for cell means"):
        tm21(data, units=24)


def test_readings_that_passed_the_level_stand_beside_the_calculators_figure():
    frame = cell(alpha=2e-5)
    frame.loc[2:3, "flux"] -= 0.045
    found = tm21(read(frame), level=0.9, units=20)
    assert found.projected == pytest.approx(np.log(0.98 / 0.9) / 2e-5)
    assert found.crossing == pytest.approx(np.interp(0.9, frame.flux[5:3:-1], [5000, 4000]))
    assert "Observed between two readings: 4,2" in repr(found)
    dip = cell().assign(flux=lambda rows: rows.flux.mask(rows.hours == 2000, 0.89))
    found = tm21(read(dip), level=0.9, units=20)
    assert (found.observed, found.projected) == (False, pytest.approx(np.log(0.98 / 0.9) / 5e-6))


@pytest.mark.parametrize("current", [700, 350])
def test_a_tested_level_is_not_too_hot_for_having_a_near_neighbour(current):
    cells = cell(85, current, alpha=4e-6), cell(86, 700, alpha=6e-6)
    assert tm21(read(*cells), at(86), units=20).alpha == pytest.approx(6e-6)


@pytest.mark.parametrize("energy", [3000, -1000])
def test_interpolation_recovers_an_arrhenius_rate_that_is_linear_in_current(energy):
    def alpha(celsius, current):
        return current * 1e-8 * np.exp(energy * (1 / 358.15 - 1 / (celsius + 273.15)))

    grid = [(t, i) for t in (55, 105) for i in (700, 1000)]
    data = read(*(cell(t, i, alpha(t, i), 1 - t / 5000) for t, i in grid))
    counts = {f"{t} °C, {i} mA": 15 if t + i == 755 else 24 for t, i in grid}
    found = tm21(data, at(80, 800), units=counts)
    assert (found.alpha, found.b, found.cap) == pytest.approx((alpha(80, 800), 0.984, 55_000))
    lowest = tm21(data, at(25, 100), units=24)
    assert lowest.alpha == pytest.approx(alpha(55, 700))
    assert "takes the lowest" in lowest.notes[0]


def test_other_units_of_measure_give_the_same():
    frame = pd.concat([cell(55, 350, 3e-6), cell(85, 350), cell(55, 500), cell(85, 500, 8e-6)])
    other = {"kelvin": frame.celsius + 273.15, "I (A)": frame.mA / 1000, "days": frame.hours / 24}
    data = read(frame.assign(**other), time="days", stress=["kelvin", "I (A)"])
    assert tm21(data, {"kelvin": 343.15, "I (A)": 0.4}, units=20).projected == pytest.approx(
        tm21(read(frame), at(70, 400), units=20).projected
    )


@pytest.mark.parametrize("stress", [[], ["mA"], ["celsius"]])
def test_a_level_that_does_not_vary_needs_no_column(stress):
    assert tm21(read(cell(), stress=stress), level=0.9, units=20).reported == "17,000"


def test_a_doubt_or_a_short_cell_that_is_not_needed_is_said():
    data = read(cell(85, 350), cell(85, 700), cell(105, hours=HOURS[:4]))
    found = tm21(data, at(85, 500), units=20)
    assert "`rated_watts`" in found.warnings[0]
    assert "105 °C, 700 mA is not needed" in found.notes[0]


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ([cell(hours=[*HOURS[:6], 5951])], {}, "needs 6,000 h"),
        ([cell()], {"failures": 11}, "10 units"),
        ([cell()], {"units": None}, "Set `units`"),
        ([cell().drop(7)], {}, "between 6,000 and 8,000"),
        ([cell(hours=[0, 500, *HOURS[2:7]])], {}, "between 500 and 2,000"),
        ([cell()[1:]], {}, "0 h reading"),
        ([cell(b=0.89, alpha=3e-6), cell(55, b=0.89)], {"at": at(70), "level": 0.9}, "not above"),
        ([cell()], {"at": at(86)}, "above the highest tested level, 85 °C"),
        ([cell()], {"at": at(85, 701)}, "above the highest tested level, 700 mA"),
        ([cell(), cell(55), cell(55, 500)], {"at": at(70, 600)}, "tested at 85 °C, 500 mA"),
        ([cell(), cell(85, 300)], {"at": at(85, 500), "rated_watts": 3}, "at most 2"),
        ([cell(), cell(85, 400)], {"at": at(85, 500), "rated_watts": 0.6}, r"at most 1\.5"),
        ([cell(), cell(55)], {}, "needs `at`"),
        ([cell(), cell(b=0.9)], {}, "as `unit`"),
        ([cell()], {"level": 70}, "a share"),
        ([cell()], {"edition": 2019}, "2021 or 2011"),
    ],
)
def test_refusals_name_the_rule(cells, options, message):
    with pytest.raises(adt.InputError, match=message):
        tm21(read(*cells), **{"units": 20} | options)
