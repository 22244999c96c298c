"""Weather years, loggers' exports and mission profiles. The files here are made up."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import public_file

import bayes_adt as adt

LOG = {"time": "stamp", "stress": {"celsius": "temp"}}
STAMPS = pd.date_range("2025-01-01", periods=48, freq="h")
CELSIUS = np.arange(48) / 2


def read(text, **options):
    Path("file.csv").write_text(text, encoding="utf-8")
    return adt.read_environment("file.csv", **options)


def logged(stamps, values=20, **options):
    return adt.read_environment(pd.DataFrame({"stamp": stamps, "temp": values}), **LOG | options)


def epw(celsius=CELSIUS, stamps=STAMPS):
    head = "LOCATION,NOWHERE,-,-,-,0,0,0,0,0\n" + "COMMENTS 1,made up\n" * 6
    rows = (
        f"1999,{t.month},{t.day},{t.hour + 1},60,?,{c},0,70,0,0,0,0,100" + ",0" * 21
        for t, c in zip(stamps, celsius, strict=True)
    )
    return f"{head}DATA PERIODS,1,1,Data,Sunday,1/1,12/31\n" + "\n".join(rows)


def tmy3(celsius=CELSIUS):
    head = (
        "1,NOWHERE,XX,0,0,0,0\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),Dry-bulb (C),RHum (%)\n"
    )
    pairs = zip(STAMPS, celsius, strict=True)
    return head + "\n".join(f"{t:%m/%d}/1988,{t.hour + 1:02}:00,100,{c},70" for t, c in pairs)


def nsrdb(celsius=CELSIUS):
    head = "Source,City\nNSRDB,-\nYear,Month,Day,Hour,Minute,GHI,Relative Humidity,Temperature\n"
    pairs = zip(STAMPS, celsius, strict=True)
    return head + "\n".join(f"2017,{t.month},{t.day},{t.hour},30,100,70,{c}" for t, c in pairs)


@pytest.mark.parametrize(("form", "code"), [(epw, 99.9), (tmy3, -9900), (nsrdb, -9999)])
def test_weather_is_recognised_and_its_codes_are_no_weather(form, code):
    with pytest.warns(adt.AdtWarning) as caught:
        year = read(form(np.where(np.arange(48) == 5, code, CELSIUS)))
    expected = {"hours": 1.0, "celsius": np.where(np.arange(48) == 5, np.nan, CELSIUS)}
    expected = pd.DataFrame(expected | {"rh": 70.0, "irradiance": 100.0})
    pd.testing.assert_frame_equal(year.to_frame(), expected)
    assert "'celsius' has no value in 1 of 48 rows" in str(caught[0].message)
    assert "covers 2 days" in str(caught[1].message)


def test_absent_and_disordered_hours_of_weather():
    kept = np.r_[:10, 20:48]
    assert "10 hours are absent" in read(epw(CELSIUS[kept], STAMPS[kept])).warnings[0]
    with pytest.raises(adt.InputError, match="Row 11 is out of order"):
        read(epw(CELSIUS[:3], STAMPS[[0, 2, 1]]))


@pytest.mark.parametrize("name", ["amsterdam.epw", "greensboro_tmy3.csv", "colorado_nsrdb.csv"])
def test_every_row_is_pvlibs(name):
    from pvlib import iotools

    path = public_file(f"../weather/{name}")
    reader = {"a": iotools.read_epw, "g": iotools.read_tmy3, "c": iotools.read_nsrdb_psm4}[name[0]]
    theirs, ours = reader(str(path))[0], adt.read_environment(path)
    for column, own in {
        "temp_air": "celsius",
        "relative_humidity": "rh",
        "ghi": "irradiance",
    }.items():
        assert ours[own].tolist() == theirs[column].tolist()
    assert (ours.hours.sum(), ours.warnings) == (8760, ())


def test_a_loggers_export_with_a_title_fahrenheit_and_uneven_steps():
    text = (
        'Plot Title: truck 7\n#,Date Time,"Temp, °F","RH, %"\n'
        "1,07/13/25 11:00:00 AM,68,40\n2,07/13/25 12:00:00 PM,86,50\n"
        "3,07/13/25 03:00:00 PM,104,60\n"
    )
    log = read(text, time="Date Time", stress={"celsius": "Temp, °F", "rh": "RH, %"})
    assert log.to_frame().to_numpy().tolist() == [[0.5, 20, 40], [2, 30, 50], [1.5, 40, 60]]
    assert log.starting(0.5)["celsius"].tolist() == [30, 40, 20]


def test_newest_first_and_a_column_each_for_date_and_time():
    text = "day;at;temp\n14.07.2025;01:00;21,5\n14.07.2025;00:00;20\n13.07.2025;23:00;19\n"
    assert read(text, **LOG | {"time": ["day", "at"]})["celsius"].tolist() == [19, 20, 21.5]
    with pytest.raises(adt.InputError, match="times of day"):
        logged(["22:00:00", "23:00:00", "00:00:00"])


@pytest.mark.parametrize("day", ["2025-03-29", "2025-10-25"])
@pytest.mark.parametrize("step", ["60min", "10min"])
def test_a_change_of_the_clock_is_no_gap_and_no_repeat(day, step):
    stamps = pd.date_range(day, periods=400, freq=step, tz="Europe/Amsterdam")
    with_offsets = logged(stamps.astype(str), np.arange(400) / 10)
    local = logged(stamps.tz_localize(None), np.arange(400) / 10)
    pd.testing.assert_frame_equal(local.to_frame(), with_offsets.to_frame())
    assert any("clock changes" in each for each in local.notes)
    assert local.hours.sum() == pytest.approx(399 * int(step[:2]) / 60)


def test_a_gap_is_left_out_but_a_slower_interval_is_not():
    gap = logged(STAMPS[np.r_[:10, 30:48]])
    assert gap.hours.sum() == 27
    assert "Nothing was logged for 21 of 47 hours, before row 11" in gap.warnings[0]
    assert logged(STAMPS[np.r_[:10, 30:48]], longest_step=24).hours.sum() == 47
    slower = logged(np.r_[0:1:0.01, 1:30.0], time_unit="h", scale="C")
    assert (slower.hours.sum(), slower.warnings) == (pytest.approx(29), ())


@pytest.mark.parametrize("code", [-9999, -999.9, -127, 999, 99.9, "", "NA"])
def test_a_loggers_code_is_reported(code):
    log = logged(STAMPS[:4], [20, code, 21, 22])
    assert np.isnan(log["celsius"]).tolist() == [False, True, False, False]
    assert "such as row 2" in log.warnings[0]


def test_a_code_among_real_values_is_one_and_your_own_codes_are_not():
    assert logged(STAMPS[:3], [95, 99.9, 105])["celsius"][1] == 99.9
    assert np.isnan(
        logged(STAMPS[:3], [20, "ERR", -400], missing=["err", -400])["celsius"][1:]
    ).all()
    for cell, cause in (("ERR", "not a number"), (-400, "impossible value")):
        with pytest.raises(adt.InputError, match=cause) as error:
            logged(STAMPS[:3], [20, cell, 21])
        assert "row 2" in str(error.value).lower()


def test_mission_profiles_of_times_and_of_shares():
    options = {"stress": {"celsius": "Tj"}}
    assert read("days,Tj\n2,40\n0,50\n1,90\n", duration="days", **options).hours.tolist() == [
        48,
        24,
    ]
    for text in ("share,Tj\n0.8,40\n0.2,90\n", "share,Tj\n80%,40\n20%,90\n"):
        mission = read(text, duration="share", **options)
        assert (mission.mean("celsius"), mission.in_order) == (pytest.approx(50), False)
    with pytest.raises(adt.InputError, match=r"add up to 0\.9"):
        read("share,Tj\n0.7,40\n0.2,90\n", duration="share", **options)
    with pytest.raises(adt.InputError, match="Row 3 needs a duration"):
        read("hours,Tj\n1,40\n-2,90\n", duration="hours", **options)


def test_too_many_rows_are_refused_before_they_are_parsed(monkeypatch):
    module = importlib.import_module("bayes_adt.readers.read_environment")
    monkeypatch.setattr(module, "sheets_of", None)
    with pytest.raises(adt.InputError, match="limit for an environment is 1,000,000"):
        read("stamp,temp\n" + "1,2\n" * 1_001_000, **LOG)


def test_the_temperature_log_still_takes_the_options_of_read():
    table = pd.DataFrame({"hours": [0, 1, 0, 1], "celsius": [5, 5, 30, 30], "probe": list("aabb")})
    log = adt.standards.read_temperature_log(
        table, time="hours", temperature="celsius", select={"probe": "b"}
    )
    assert log.mean_kinetic_temperature() == 30
