"""What laboratories export reads as the plain sheet does, by `read` and by `init`."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import public_file
from sheets import clean, read

import bayes_adt as adt
from bayes_adt.studies.draft import draft_study
from bayes_adt.studies.standard import standard_of


def drafted(path="sheet.csv", uses=(40,), threshold=0.8):
    """The study that `init` writes, with only the use and the threshold filled in."""
    text = draft_study(Path(path), Path(path).as_posix())[0]
    for use in uses:
        text = text.replace("# use =", f"use = {use}", 1)
    Path("study.toml").write_text(
        text.replace("# threshold =", f"threshold = {threshold}"), "utf-8"
    )
    return adt.read_study("study.toml")


def assert_same(found, expected):
    for name in ("time", "value", "censored", "unit"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name))


@pytest.mark.parametrize("form", ["day numbers", "compact"])
def test_dates_stored_as_numbers_are_dates(form):
    table = clean().assign(hours=lambda rows: rows.hours // 500 * 504)
    expected, dates = read(table), pd.Timestamp("2024-01-09") + pd.to_timedelta(table.hours, "h")
    table["hours"] = (
        45_300 + table.hours // 24 if form != "compact" else dates.dt.strftime("%Y%m%d")
    )
    table = table.rename(columns={"hours": "date"})
    assert_same(read(table, time="date", time_unit="h"), expected)
    assert_same(drafted().data, expected)
    with pytest.raises(adt.InputError, match="Set `time_unit`"):
        read(table, time="date")


def test_a_test_that_starts_late_still_reads():
    assert read(clean().assign(hours=lambda rows: rows.hours + 45_300)).time.min() == 45_300


def flagged():
    table = clean()
    return table.assign(output=table.output.clip(0.8), flag=np.where(table.output < 0.8, "<", ""))


def test_flags_in_their_own_column():
    table = flagged()
    expected = read(table.assign(output=table.flag + table.output.astype(str)).drop(columns="flag"))
    assert (expected.censored == -1).sum() > 10
    assert_same(read(table, qualifier="flag"), expected)
    assert_same(drafted().data, expected)
    with pytest.warns(adt.AdtWarning, match="'flag' is not used, but holds flags"):
        read(table)
    with warnings.catch_warnings(action="error"):
        read(table, ignore=["flag"])
    worded = table.assign(
        output=table.output.mask(table.flag == "<"), flag=table.flag.replace("<", "ND")
    )
    assert_same(read(worded, qualifier="flag", detection_limit=0.8), expected)


@pytest.mark.parametrize(
    ("flag", "output", "message"),
    [("?", 1, "no known flag"), ("<", "", "no number beside it"), ("<", ">1", "opposite sign")],
)
def test_a_bad_flag_is_named(flag, output, message):
    table = flagged().astype(object)
    table.loc[5, ["flag", "output"]] = flag, output
    with pytest.raises(adt.InputError, match=f"row 7, .*{message}"):
        read(table, qualifier="flag")


@pytest.mark.parametrize("column", ["parameter", "what"])
def test_several_quantities_in_one_column(column):
    volts = clean().assign(output=lambda rows: 4 - rows.output)
    table = pd.concat([clean().assign(**{column: "flux"}), volts.assign(**{column: "voltage"})])
    expected = read(clean())
    with pytest.raises(adt.InputError, match=f"'{column}' tells several quantities apart"):
        read(table)
    assert_same(drafted().data, expected)
    chosen = read(table, select={column: "Voltage"})
    assert (chosen.value.min(), chosen.source_row.min()) == (3, 314)
    assert f"312 rows are left out, as {column} is 'flux'." in chosen.notes
    with pytest.raises(adt.InputError, match="It holds: flux, voltage"):
        read(table, select={column: "current"})


def test_replicates_and_sheets_of_one_quantity_still_read_and_those_of_two_do_not():
    assert read(pd.concat([clean().assign(run="a"), clean(2).assign(run="b")])).n_readings == 624
    roles = {"time": "hours", "value": "output", "stress": "celsius"}
    assert adt.read([clean(), clean(2)], **roles).n_readings == 624
    with pytest.raises(adt.InputError, match="different quantities"):
        adt.read([clean(), clean().assign(output=lambda rows: 4 - rows.output)], **roles)


def test_logged_temperatures_are_three_ovens_at_their_arrhenius_means():
    table = clean()
    table["celsius"] = (table.celsius + np.random.default_rng(0).normal(0, 1, 312)).round(1)
    aged = table[table.hours > 0].celsius.to_numpy().reshape(3, -1)
    expected = -10_000 / np.log(np.exp(-10_000 / (aged + 273.15)).mean(axis=1)) - 273.15
    for data in (read(table), drafted().data):
        assert np.unique(data.stress["celsius"]) == pytest.approx(expected, abs=0.005)
        assert not data.stepped.any()
        assert "logged in 3 ovens" in " ".join(data.notes)


def test_real_steps_stay_steps_whether_logged_or_small():
    table = clean().assign(celsius=lambda rows: np.where(rows.hours > 3000, 105, 85))
    logged = read(table.assign(celsius=table.celsius + np.resize([0.3, -0.2, 0.1], 312)))
    assert logged.stepped.all()
    assert np.unique(logged.stress["celsius"]) == pytest.approx([85, 105], abs=0.1)
    ramp = read(table.assign(celsius=80 + table.hours / 1000))
    assert len(np.unique(ramp.stress["celsius"])) == 13


def test_a_table_of_means_gives_the_estimates_of_its_specimens():
    aged = clean().query("hours > 0")
    means = aged.groupby(["celsius", "hours"]).output.agg(mean="mean", sd="std", n="size")
    model = adt.DestructiveModel(
        "weibull_exponential", stress={"celsius": "arrhenius"}, initial=1.0
    )
    expected = model.fit(read(aged, unit=None), method="mle").summary()
    options = {"unit": None, "value": "mean", "sd": "sd", "count": "n"}
    for data in (read(means.reset_index(), **options), drafted().data):
        pd.testing.assert_frame_equal(model.fit(data, method="mle").summary(), expected, rtol=1e-4)
    for column, bad, message in (("n", 2.5, "whole count"), ("sd", -1, "standard deviation")):
        with pytest.raises(adt.InputError, match=f"row 2 needs a {message}"):
            read(means.reset_index().assign(**{column: bad}), **options)
    with pytest.raises(adt.InputError, match="both `sd` and `count`"):
        read(means.reset_index(), unit=None, value="mean", sd="sd")


def test_the_input_of_the_tm21_calculator():
    hours, columns = np.arange(0, 10_001, 1000), []
    for k, (celsius, units, alpha) in enumerate([(55, 25, 3e-6), (85, 12, 6e-6)], 1):
        columns += [[f"Condition {k}", celsius, 700, units, 1, "Hours", *hours]]
        columns += [[None] * 5 + ["Flux", *np.exp(-alpha * hours)]]
    columns += [["Condition 3", *[None] * 4, "Hours"], [*[None] * 5, "Flux"]]
    pd.concat(map(pd.Series, columns), axis=1).to_excel("input.xlsx", header=False, index=False)
    study = drafted("input.xlsx", uses=(85,), threshold=0.9)
    found = standard_of(study, study.data).result
    assert (found.projected, found.cap) == pytest.approx((-np.log(0.9) / 6e-6, 55_000))
    assert found.cells.units.tolist() == [24, 11]


def test_a_real_workbook_gives_the_figure_of_its_table():
    study = drafted(public_file("workbooks/lm80_E21.xlsx"), uses=(85, 700), threshold=0.9)
    roles = {"time": "hours", "value": "flux", "stress": ["celsius", "mA"]}
    table = adt.read(public_file("standards/tm21_e21.csv"), **roles)
    expected = adt.standards.tm21(table, study.at, 0.9, units=24).projected
    assert standard_of(study, study.data).result.projected == pytest.approx(expected, rel=1e-3)


def test_too_many_rows_are_refused_before_any_is_split(monkeypatch):
    from bayes_adt.readers import read as reading

    monkeypatch.setattr(reading, "_sheets", None)
    Path("long.csv").write_bytes(b"t,y\n" + b"1,1\n" * 10_001_000)
    with pytest.raises(adt.InputError, match="the limit is 10 million"):
        adt.read("long.csv", time="t", value="y")
