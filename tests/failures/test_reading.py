"""Failure times as people write them, and units that die among readings."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_adt as adt
from bayes_adt.engines.classical.nonparametric import share_failed


def read(text, **options):
    with open("test.csv", "w", encoding="utf-8") as file:
        file.write(text)
    return adt.read_failures("test.csv", **options)


def records(data):
    return [tuple(each) for each in data.to_frame().itertuples(index=False)]


@pytest.mark.parametrize(
    ("header", "failed", "survived"),
    [
        ("state", "F", "S"),
        ("state", "Failed", "Suspended"),
        ("state", "FAIL", "still running"),
        ("state", "exact", "Right"),
        ("failed", "1", "0"),
        ("event", "TRUE", "FALSE"),
        ("censored", "0", "1"),
        ("Censored?", "no", "yes"),
        ("censor", "F", "T"),
    ],
)
def test_words_and_codes_are_read_and_echoed(header, failed, survived):
    data = read(f"hours,{header}\n10,{failed}\n20,{survived}\n", time="hours", status=header)
    assert records(data) == [(10, "failed", 1), (20, "censored", 1)]
    assert f"'{failed}' as failed" in data.notes[0]


@pytest.mark.parametrize("header", ["status", "not censored", "censor (0=yes)"])
def test_codes_that_could_go_either_way_are_asked_about(header):
    text = f"hours,{header}\n10,0\n20,1\n"
    with pytest.raises(adt.InputError, match="which marks a failure"):
        read(text, time="hours", status=header)
    data = read(text, time="hours", status=header, failed=0)
    assert records(data) == [(10, "failed", 1), (20, "censored", 1)]


def test_signs_and_intervals():
    assert records(read("hours\n10\n20+\n>30\n<5\n", time="hours")) == [
        (10, 10, "failed", 1),
        (20, 20, "censored", 1),
        (30, 30, "censored", 1),
        (0, 5, "interval", 1),
    ]
    data = read("a,b,n\n0,5,2\n5,9,3\n9,,4\n7,7,1\n9,inf,1\n", lower="a", upper="b", count="n")
    assert [each[:3] for each in records(data)[:3]] == [
        (0, 5, "interval"),
        (5, 9, "interval"),
        (9, 9, "censored"),
    ]
    assert data.headline == "6 failures (5 found at inspections) among 11 units"


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("-5,9,F,1", "negative time"),
        ("9,5,F,1", "upper end below its lower"),
        ("5,9,F,1.5", "whole count"),
        ("5,9,maybe,1", "no known status"),
        ("5,9,,1", "no status"),
        ("5,9,S,1", "survivor, but has an interval"),
        ("0,0,F,1", "dead on arrival"),
    ],
)
def test_a_bad_row_is_named(row, cause):
    text = f"a,b,state,n\n1,2,F,1\n{row}\n9,,S,3\n"
    with pytest.raises(adt.InputError, match=cause) as error:
        read(text, lower="a", upper="b", status="state", count="n")
    assert "row 3" in str(error.value).lower()


@pytest.mark.parametrize("cell", ["", "#DIV/0!", "about 275"])
def test_a_first_row_with_a_bad_time_is_not_taken_for_a_heading(cell):
    with pytest.raises(adt.InputError, match=r"[Rr]ow 2"):
        read(f"hours,mode\n{cell},surge\n13,surge\n20,wear\n", time="hours", cause="mode")


@pytest.mark.parametrize("column", ["state\n10,Failed\n20,Censored", "count\n10,1\n20,19"])
def test_a_column_of_survivors_or_counts_is_not_passed_over(column):
    with pytest.raises(adt.InputError, match="looks as if"):
        read(f"hours,{column}\n", time="hours")


def test_causes_are_spelt_one_way_and_survivors_have_none():
    data = read("h,mode\n1,Surge\n2,surge.\n3,Wear\n4,Suspended\n5,\n", time="h", cause="mode")
    assert data.headline == "3 failures (2 Surge, 1 Wear) among 5 units"
    with pytest.raises(adt.InputError, match="is empty"):
        read("h,mode\n1,\n2,\n", time="h", cause="mode")


def test_steps_as_rows_and_as_a_schedule_are_the_same_test():
    rows = "u,h,v,s\n1,50,30,F\n2,100,30,ok\n2,170,40,F\n3,100,30,ok\n3,200,40,ok\n"
    by_rows = read(rows, time="h", unit="u", stress="v", status="s")
    steps = [(100, {"v": 30}), (100, {"v": 40})]
    by_steps = read("h,s\n50,F\n170,F\n200,ok\n", time="h", status="s", steps=steps)
    for data in (by_rows, by_steps):
        assert data.time.tolist() == [50, 100, 170, 100, 200]
        assert data.stress["v"].tolist() == [30, 30, 40, 30, 40]
    with pytest.raises(adt.InputError, match="end at 200"):
        read("h,s\n250,F\n", time="h", status="s", steps=steps)


def test_a_test_cut_short_has_later_failures_as_survivors():
    data = read("h,s\n50,F\n170,F\n200,ok\n", time="h", status="s").until(100)
    assert records(data) == [(50, "failed", 1), (100, "censored", 1), (100, "censored", 1)]


def test_the_share_failed_is_kaplan_and_meiers():
    rng = np.random.default_rng(1)
    life, end = rng.weibull(2, 50).round(1) + 0.1, rng.uniform(0.3, 2, 50).round(1)
    time, survived = np.minimum(life, end), life > end
    table = pd.DataFrame({"hours": time, "state": np.where(survived, "S", "F")})
    times, shares = share_failed(adt.read_failures(table, time="hours", status="state"))
    expected = stats.ecdf(stats.CensoredData.right_censored(time, survived)).cdf.evaluate(times)
    assert shares == pytest.approx(expected)


def test_with_one_inspection_a_unit_it_is_the_isotonic_regression():
    end, cracked = np.repeat([1.0, 2, 3], 2), np.tile([True, False], 3)
    count = np.array([4.0, 6, 2, 8, 7, 3])
    table = pd.DataFrame({"hours": end, "state": np.where(cracked, "left", "right"), "n": count})
    _, shares = share_failed(adt.read_failures(table, time="hours", status="state", count="n"))
    assert shares == pytest.approx([0.3, 0.3, 0.7], abs=0.002)


@pytest.mark.parametrize("in_a_column", [False, True])
def test_units_that_die_among_readings(in_a_column):
    last = {"A": (300, 0.7), "B": (300, "FAIL"), "C": (237, "dead"), "D": (300, "withdrawn")}
    rows = [(unit, t, 1 - t / 1000) for unit in last for t in (0, 100, 200)]
    table = pd.DataFrame([*rows, *((u, *end) for u, end in last.items())], None, ["u", "h", "y"])
    if in_a_column:
        table["state"] = table.y.map(lambda each: each if isinstance(each, str) else "ok")
        table["y"] = pd.to_numeric(table.y, errors="coerce")
    data = adt.read(table, unit="u", time="h", value="y", status="state" if in_a_column else None)
    assert records(data.deaths) == [
        (300, 300, "censored", 1),
        (200, 300, "interval", 1),
        (237, 237, "failed", 1),
        (200, 200, "censored", 1),
    ]
    assert list(data.until(250).failed) == ["C"]
