"""Loggers' exports, mission profiles and weather, as their makers write them. All are made up."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import INPUTS, path_fit
from commands import run

import bayes_adt as adt

USE = INPUTS / "use"


@pytest.mark.parametrize(
    ("name", "time", "column"),
    [
        ("hobo_star_f", "Date Time - GMT -05:00", "Temp, (*F)"),
        ("ibutton_f", "Date/Time", "Value"),
        ("pvgis", "time(UTC)", "T2m"),
        ("tinytag", "Time", "1"),
        ("tinytag", "Time", "Temperature"),
        ("hanwell", "Time", "Temperature (C)"),
        ("tandd", "Date/Time", "No.1"),
    ],
)
def test_each_export_has_a_mean_of_12_degrees_over_48_hours(name, time, column):
    for options in ({}, {"time": time, "stress": {"celsius": column}}):
        log = adt.read_environment(USE / f"{name}.csv", **options)
        assert (log.mean("celsius"), log.hours.sum()) == pytest.approx((12, 48), abs=0.01)
        assert bool(log.open_choices) == (name == "tinytag")


@pytest.mark.parametrize(
    "stamps",
    [
        ["2025-06-14 23:00", "2025-06-14 24:00", "2025-06-15 01:00"],
        ["2025-10-26 02:30 CEST", "2025-10-26 02:30 CET", "2025-10-26 03:30 CET"],
    ],
)
def test_midnight_as_24_and_named_zones(stamps):
    log = adt.read_environment(pd.DataFrame({"time": stamps, "celsius": [10, 12, 14]}))
    assert log.to_frame().to_numpy().tolist() == [[0.5, 10], [1, 12], [0.5, 14]]


def test_a_table_like_nsrdbs_has_no_scale_until_it_is_told():
    with pytest.raises(adt.InputError, match=r"'Temperature'.*`scale`"):
        adt.read_environment(USE / "station_f.csv")
    station = adt.read_environment(USE / "station_f.csv", scale="F")
    assert station.mean("celsius") == pytest.approx(12, abs=0.01)
    coded = adt.read_environment(USE / "station_f.csv", scale="F", missing=53.6)
    assert np.isnan(coded["celsius"]).sum() == 4


def test_impossible_weather_is_reported_and_not_used():
    with pytest.warns(adt.AdtWarning, match="impossible in 12 of 48 rows|covers 2 days"):
        year = adt.read_environment(USE / "nsrdb_tenths.csv")
    assert np.nanmax(year["celsius"]) == 17
    rows = [
        f"1999,1,1,{h + 1},60,?,{c},0,{rh}" + ",0" * 26
        for h, (c, rh) in enumerate([(5, 70), (99, 70), (6, 255), (7, 70)])
    ]
    Path("year.epw").write_text("\n".join(["LOCATION,-", "DATA PERIODS,1", *rows]))
    assert adt.read_environment("year.epw").to_frame().isna().sum().tolist() == [0, 1, 1, 0]


def test_weather_without_a_temperature_gives_what_it_has():
    text = (USE / "nsrdb_tenths.csv").read_text().replace("Temperature", "GHI")
    Path("sun.csv").write_text(text)
    assert list(adt.read_environment("sun.csv").levels) == ["irradiance"]


def test_hours_by_temperature_are_durations_in_no_order():
    mission = adt.read_environment(USE / "mission_hours.csv")
    assert mission.hours.tolist() == [7000, 1500, 260]
    with pytest.warns(adt.AdtWarning, match="name it as `duration`"):
        adt.read_environment(USE / "mission_hours.csv", time="hours", stress="celsius")
    table = pd.read_csv(USE / "mission_15_years.csv")

    def b10(rows, **options):
        use = adt.read_environment(rows, duration="hours", stress="celsius", **options)
        return path_fit("mle").life(threshold=0.7, at=use).estimate("B10").estimate

    shares = [(hours / 1e6, {"celsius": celsius}) for celsius, hours in table.to_numpy().tolist()]
    mixed = path_fit("mle").life(threshold=0.7, at=shares).estimate("B10").estimate
    assert [b10(table), b10(table[::-1])] == pytest.approx([mixed, mixed], rel=1e-3)
    assert b10(table, in_order=True) < 0.8 * b10(table[::-1], in_order=True)


def test_the_air_is_not_the_dew_point_and_two_probes_are_asked_about():
    assert adt.read_environment(USE / "log_dew.csv").mean("celsius") == pytest.approx(40, abs=0.1)
    probes = pd.read_csv(USE / "log_dew.csv").set_axis(["time", "top (°C)", "low (°C)"], axis=1)
    with pytest.raises(adt.InputError, match=r"'top \(°C\)', 'low \(°C\)'"):
        adt.read_environment(probes)


def test_a_mission_profiles_second_number_is_asked_about():
    table = pd.DataFrame({"celsius": [20, 60, 90], "hours": [9, 2, 1], "times": [300, 50, 2]})
    with pytest.warns(adt.AdtWarning, match="'times' is not used"):
        adt.read_environment(table, duration="hours", stress="celsius")


def study_with(environment):
    table = pd.read_csv(INPUTS / "readings" / "oven.csv")
    table.assign(heat=table.Oven * 1.8 + 32).drop(columns="Oven").to_csv("sheet.csv", index=False)
    Path("study.toml").write_text(f"""
        data = {{ file = "sheet.csv", unit = "unit", time = "hours", value = "output" }}
        stress.heat = {{ link = "arrhenius", scale = "F" }}
        model = {{ shape = "linear" }}
        failure = {{ threshold = 0.7 }}
        fit = {{ second_opinion = false }}
        [environment]
        {environment}
    """)
    return "study.toml"


def test_a_rise_is_in_the_stresss_own_scale():
    Path("log.csv").write_text("hours,Temp (°F)\n0,50\n1,50\n2,50\n", encoding="utf-8")
    keys = 'file = "log.csv"\ntime = "hours"\nstress = { heat = "Temp (°F)" }'
    study = adt.read_study(study_with(keys + "\nadd = { heat = 45 }"))
    log = adt.read_study(study_with(keys)).at
    fit = study.model.fit(study.data, method="mle")
    uses = [study.at, log.assign(heat=lambda e: e["heat"] + 45), log.assign(heat=95)]
    lives = [fit.life(threshold=0.7, at=at).estimate("B50").estimate for at in uses]
    steady = fit.life(threshold=0.7, at={"heat": 95}).estimate("B50").estimate
    assert lives == pytest.approx([steady] * 3, rel=1e-3)


def test_what_was_assumed_of_an_environment_is_shown_everywhere():
    keys = f'file = "{(USE / "ibutton_f.csv").as_posix()}"\nstress = {{ heat = "Value" }}'
    fit, note = ["fit", study_with(keys), "--method", "mle"], "is read on scale F"
    assert note in run(*fit, "--out", "out")
    assert note in str(run(*fit, "--json")["use_notes"])
    assert note in Path("out/report.html").read_text(encoding="utf-8")
    unscaled = f'file = "{(USE / "tinytag.csv").as_posix()}"\nstress = {{ heat = "Temperature" }}'
    assert "'Temperature' states no scale" in run("fit", study_with(unscaled), status=2)


@pytest.mark.parametrize("year", [2023, 2024])
@pytest.mark.parametrize("gap", [0, 500])
def test_a_start_is_on_its_day_in_a_leap_year_and_after_a_gap(year, gap):
    stamps = pd.date_range(f"{year}-01-01", f"{year}-12-31", freq="h").delete(range(99, 99 + gap))
    log = adt.read_environment(
        pd.DataFrame({"time": stamps, "celsius": stamps.month + stamps.day / 100})
    )
    assert log.starting("07-01")["celsius"][[0, -2]].tolist() == [7.01, 6.30]
    assert log.starting("07-01").starting("03-01")["celsius"][0] == 3.01


def test_another_studys_tables_leave_the_folder_but_the_users_files_stay():
    keys = f'file = "{(USE / "hanwell.csv").as_posix()}"\nstress = {{ heat = "Temperature (C)" }}'
    run(
        "fit", study_with(keys + "\n[returns]\nin_service = 100"), "--method", "mle", "--out", "out"
    )
    Path("out/mine.csv").write_text("kept")
    assert Path("out/returns.csv").exists()
    run("fit", study_with(keys), "--method", "mle", "--out", "out")
    assert {path.stem for path in Path("out").glob("*.csv")} == {
        "checks",
        "life",
        "mine",
        "parameters",
    }


@pytest.mark.parametrize("second", ["", "2025-01-01 00:30,NA"])
def test_a_gap_after_the_first_reading_does_not_make_that_a_heading(second):
    rows = [f"2025-01-01 0{hour}:00,{10 * hour}" for hour in range(4)]
    Path("log.csv").write_text("\n".join(["time,celsius", rows[0], second, *rows[1:]]))
    log = adt.read_environment("log.csv")
    assert (log["celsius"][0], log.hours.sum()) == (0, 3)
