"""Sheets as Minitab, ReliaSoft, R and qualification labs keep them. All are made up."""

import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from cases import INPUTS, public_file
from commands import drafted, invoke, run

import bayes_adt as adt

FAILURES, READINGS = INPUTS / "failures", INPUTS / "readings"


def sizes(path):
    found = run("init", path, "--json")
    return found["n_units"], found["n_failures"]


def b10(study, distribution):
    study = adt.read_study(study)
    model = adt.LifeTestModel(distribution, stress=study.model.stress)
    return model.fit(study.data, method="mle").life(at=study.at).estimate("B10").estimate


def written(text):
    Path("sheet.csv").write_text(text, encoding="utf-8")
    return "sheet.csv"


@pytest.mark.parametrize(
    ("name", "units", "failures"),
    [
        ("count_units", 100, 62),
        ("number_in_group", 90, 57),
        ("status_12", 100, 62),
        ("status_cens", 100, 62),
        ("status_PF", 100, 62),
        ("fracture", 30, 22),
        ("censor_0_is_survivor", 60, 36),
        ("qual", 231, 1),
        ("htol_summary", 308, 2),
        ("readouts", 154, 3),
        ("last_inspected", 90, 57),
        ("two_columns", 18, 12),
        ("mode_end_of_test", 100, 62),
    ],
)
def test_init_counts_the_units_and_the_failures(name, units, failures):
    assert sizes(FAILURES / f"{name}.csv") == (units, failures)


@pytest.mark.parametrize(
    ("name", "life"), [("number_in_group", 32_048), ("last_inspected", 36_853)]
)
def test_reliasofts_layouts_give_the_reference_life(name, life):
    study = drafted(FAILURES / f"{name}.csv", 328.15)
    assert b10(study, "lognormal") == pytest.approx(life, rel=1e-3)
    assert adt.read_study(study).data.n_units == 90


def test_minitabs_frequencies_give_its_life():
    study = drafted(public_file("failures/compressor_returns.csv"))
    assert b10(study, "weibull") == pytest.approx(67.19, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "options", "column"),
    [
        ("count_units", {"time": "hours", "status": "status"}, "Units"),
        ("status_12", {"time": "hours"}, "status"),
        ("status_cens", {"time": "hours"}, "cens"),
        ("late_entry", {"time": "years", "status": "failed"}, "entry"),
        ("qual", {"time": "hours", "count": "n", "status": "failures"}, "failures"),
        ("two_columns", {"time": "failures"}, "right censored"),
    ],
)
def test_python_warns_and_fit_stops_until_the_choice_is_made(name, options, column):
    path = FAILURES / f"{name}.csv"
    stress = [each for each in ("celsius", "volts") if each in pd.read_csv(path)]
    with pytest.warns(adt.AdtWarning, match=f"'{column}'"):
        adt.read_failures(path, stress=stress, **options)
    keys = "\n".join(f'{key} = "{value}"' for key, value in options.items())
    tables = "".join(f'[stress.{each}]\nlink = "power"\nuse = 20\n' for each in stress)
    study = f'[model]\nkind = "life_test"\n{tables}[data]\nfile = "{path.as_posix()}"\n{keys}\n'
    Path("study.toml").write_text(study, encoding="utf-8")
    assert f"'{column}'" in run("fit", "study.toml", status=2)
    settled = "failed = 1" if column in options.values() else f'ignore = ["{column}"]'
    settled = settled if "status" in options or " " in column else f'status = "{column}"'
    Path("study.toml").write_text(study + settled, encoding="utf-8")
    assert not adt.read_study("study.toml").data.open_choices


def test_late_entry_stops_init():
    assert "'entry'" in run("init", FAILURES / "late_entry.csv", status=2)
    table = pd.DataFrame({"start": [1.5, 2.2, 0.7], "stop": [4, 5, 6], "event": [1, 0, 0]})
    with pytest.raises(adt.InputError, match="late entry"):
        adt.read_failures(table, lower="start", upper="stop", status="event")


def test_a_censoring_code_that_the_times_do_not_tell_is_asked_for():
    table = pd.DataFrame({"hours": [3, 5, 8, 9, 14, 20], "Censor": [0, 1, 0, 1, 1, 0]})
    with pytest.raises(adt.InputError, match=r"'Censor'.*`failed`"):
        adt.read_failures(table, time="hours", status="Censor")


def test_a_header_that_the_times_contradict_is_not_believed():
    table = pd.DataFrame({"hours": [3, 5, 8, 20, 20, 20], "failed": [0, 0, 0, 1, 1, 1]})
    with pytest.raises(adt.InputError, match="disagree"):
        adt.read_failures(table, time="hours", status="failed")


@pytest.mark.parametrize("word", ["End of test", "No fault", "*", "Susp", "Ausbau"])
def test_survivors_are_no_cause_of_failure(word):
    table = pd.DataFrame(
        {"h": [3, 5, 8, 20, 20, 20], "mode": ["Crack", "Leak", "Crack"] + [word] * 3}
    )
    options = {}
    if word == "Ausbau":
        with pytest.raises(adt.InputError, match=r"'mode'.*'Ausbau' share the end"):
            adt.read_failures(table, time="h", cause="mode")
        options = {"failed": ["Crack", "Leak"]}
    data = adt.read_failures(table, time="h", cause="mode", **options)
    assert data.headline == "3 failures (2 Crack, 1 Leak) among 6 units"


def test_a_heap_at_the_end_with_no_status_is_asked_about():
    with pytest.warns(adt.AdtWarning, match="share the last time"):
        adt.read_failures(pd.DataFrame({"h": [3, 5, 8, 20, 20, 20, 20]}), time="h")


READ_OUT = [(0, 168, "interval", 1), (168, 500, "interval", 2), (1000, 1000, "censored", 74)]


@pytest.mark.parametrize(
    ("header", "rows", "options"),
    [
        ("n,fails", ["77,1", "77,2", "77,0"], {"count": "n"}),
        ("n,fails", ["77,1", "76,2", "74,0"], {"count": "n"}),
        ("n,fails", ["77,1", "77,3", "77,3"], {"count": "n", "readouts": "cumulative"}),
        ("ok,fails", ["76,1", "74,2", "74,0"], {"survivors": "ok"}),
        ("ok,fails", ["76,1", "74,3", "74,3"], {"survivors": "ok"}),
        ("ok,fails", ["0,1", "0,2", "74,0"], {"survivors": "ok", "readouts": "new"}),
    ],
)
def test_each_way_of_counting_readouts_is_the_same_test(header, rows, options):
    lines = [f"{time},{row}" for time, row in zip((168, 500, 1000), rows, strict=True)]
    path = written("\n".join([f"hours,{header}", *lines]))
    data = adt.read_failures(path, time="hours", failures="fails", **options)
    assert list(data.to_frame().itertuples(index=False)) == READ_OUT
    if options.pop("readouts", None):
        with pytest.raises(adt.InputError, match=r"'fails'.*`readouts`"):
            adt.read_failures(path, time="hours", failures="fails", **options)


@pytest.mark.parametrize("suffix", ["xlsx", "formula.xlsx", "xls"])
def test_an_error_in_a_workbook_is_no_empty_cell(suffix):
    path = FAILURES / "error_cells.xlsx" if suffix == "xlsx" else Path(f"book.{suffix}")
    rows = [("from (h)", "to (h)"), (100, 200), (200, "=X1"), (300, 400)]
    if suffix == "formula.xlsx":
        book = openpyxl.Workbook()
        list(map(book.active.append, rows))
        book.save(path)
    elif suffix == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("test")
        for (row, column), cell in np.ndenumerate(np.array(rows, object)):
            if cell != "=X1":
                sheet.write(row, column, cell)
        sheet.row(2).set_cell_error(1, "#REF!")
        book.save(str(path))
    with pytest.raises(adt.InputError, match=r"'to \(h\)' has '#.*' in row 3"):
        adt.read_failures(path, lower="from (h)", upper="to (h)")


def test_no_law_and_no_scale_is_guessed():
    study = drafted(READINGS / "oven.csv", 40, threshold=0.7)
    assert "`link` of stress 'Oven'" in run("fit", study, status=2)
    sheet = written((READINGS / "oven.csv").read_text().replace("Oven", "Temp"))
    assert "`scale` of stress 'Temp'" in run("fit", drafted(sheet, 40, threshold=0.7), status=2)


def test_a_swing_has_the_power_law_and_is_no_temperature():
    study = drafted(FAILURES / "swing.csv", 40)
    assert b10(study, "weibull") == pytest.approx(13_274, rel=1e-3)
    run("fit", study, "--method", "mle", "--out", "out")
    refusal = run("life", "out/fit.nc", "--environment", INPUTS / "use" / "pvgis.csv", status=2)
    assert "none of the model's stresses" in refusal
    assert "Delta T" not in refusal


@pytest.mark.parametrize(
    ("header", "options", "hours"),
    [
        ("Time (1000 h)", {}, 1000),
        ("k hours", {}, 1000),
        ("hours x 10³", {}, 1000),
        ("Age [100 d]", {}, 2400),
        ("Hours at 100 C", {}, 1),
        ("t", {"time_unit": "d"}, 24),
    ],
)
def test_the_unit_of_time_travels_to_an_environment_and_a_saved_fit(header, options, hours):
    table = pd.read_csv(READINGS / "thousand_hours.csv").rename(columns={"Time (1000 h)": header})
    data = adt.read(table, unit="unit", time=header, value="output", stress="celsius", **options)
    model = adt.PathModel("linear", stress={"celsius": "arrhenius"})
    model.fit(data, method="mle").save("fit.nc")
    fit = adt.load("fit.nc")
    spell = pd.DataFrame({"hours": [2.0 * hours], "celsius": [40]})
    used = adt.read_environment(spell, duration="hours", stress="celsius").then({"celsius": 40})
    before, after = (
        fit.life(threshold=0.7, at=at).estimate("B50") for at in ({"celsius": 40}, used)
    )
    assert before.estimate - after.estimate == pytest.approx(2, rel=1e-3)


def test_lives_are_printed_in_the_unit_that_they_are_in():
    data = adt.read_failures(FAILURES / "cells_with_unit.csv", time="hours", time_unit="d")
    assert data.to_frame()["days"].tolist() == [1, 2, 4, 5, 10]
    table = pd.DataFrame({"Start Days": [0, 5, 9], "End": [5, 9, 12]})
    for each in (data, adt.read_failures(table, lower="Start Days", upper="End")):
        assert "Life (days)" in str(adt.LifeTestModel("weibull").fit(each, method="mle").life())


def test_an_unknown_unit_of_time_stops_before_the_fit(monkeypatch):
    monkeypatch.setattr("bayes_adt.problems.problem.Problem.of", None)
    sheet = written((READINGS / "before_after.csv").read_text().replace("hours", "time"))
    study = drafted(sheet, 40, threshold=0.7)
    log = (INPUTS / "use" / "hanwell.csv").as_posix()
    study.write_text(f'{study.read_text()}\n[environment]\nfile = "{log}"\n')
    assert "'time' states no unit of time" in run("fit", study, status=2)


@pytest.mark.parametrize(("name", "units"), [("labels_with_stress_word", 2), ("before_after", 24)])
def test_small_tables_of_readings_are_read(name, units):
    assert run("init", READINGS / f"{name}.csv", "--json")["n_units"] == units


def test_quantities_are_not_pooled_as_units():
    assert "may be several quantities" in run("init", READINGS / "three_cols.csv", status=2)


def test_only_columns_that_could_change_the_answer_are_asked_about():
    table = pd.read_csv(READINGS / "supplier.csv")
    table = table.assign(
        serial=table.unit.factorize()[0] + 50_000,
        comment=np.where(table.index % 50, "", "read again after a power cut"),
        kelvin=table.celsius + 273.15,
        days=table.hours / 24,
        volts=np.random.default_rng(1).normal(3, 0.1, len(table)),
    )
    table.to_csv("sheet.csv", index=False)
    names = {"unit": "unit", "time": "hours", "value": "output", "stress": "celsius"}
    for source in (table, "sheet.csv"):
        with pytest.warns(adt.AdtWarning, match="'supplier' is not used") as caught:
            adt.read(source, **names)
        assert len(caught) == 1
        with warnings.catch_warnings(action="error"):
            adt.read(source, **names, ignore=["supplier"])


def simulated_layout(rng):
    """A life test in one layout: the table, with its true numbers of units and of failures."""
    size = int(rng.integers(8, 30))
    celsius = np.repeat([85, 105, 125], size)
    life = (
        rng.uniform(500, 3000) * np.exp((105 - celsius) / 30) * rng.weibull(2, 3 * size)
    ).round() + 1
    failed = life < 2000
    units = pd.DataFrame({"celsius": celsius, "time": np.minimum(life, 2000), "failed": failed})
    codes = [(1, 0), (0, 1), (2, 1), (1, 2), ("A", "B"), ("x", "-"), ("kaputt", "heil")]
    fails, lasts = codes[rng.integers(len(codes))]
    status = units.assign(status=np.where(failed, fails, lasts)).drop(columns="failed")
    seen = np.array([0, 250, 500, 1000, 2000])
    found = np.searchsorted(seen, units.time)
    inspected = status.assign(time=seen[found], lower=seen[found - 1])
    new = pd.crosstab(celsius, np.where(failed, seen[found], 0)).reindex(
        columns=seen[1:], fill_value=0
    )
    readouts = new.rename_axis(index="celsius", columns="time").stack().reset_index(name="failures")
    so_far = readouts.groupby("celsius").failures.cumsum()
    lots = readouts.assign(failures=so_far)[readouts.time == 2000]
    layouts = [
        status,
        status.value_counts(sort=False).reset_index(),
        inspected.value_counts(sort=False).reset_index(),
        lots.assign(count=size),
        lots.assign(survivors=size - lots.failures),
        readouts.assign(count=size),
        readouts.assign(count=size - so_far + readouts.failures),
        readouts.assign(count=size, failures=so_far),
        pd.DataFrame(
            {
                "celsius": celsius,
                "time": units.time.where(failed),
                "survivor_time": units.time.mask(failed),
            }
        ),
    ]
    return layouts[rng.integers(len(layouts))], len(units), int(failed.sum())


KNOWN = {"celsius": "celsius", "time": "hours", "status": "status", "count": "Qty"}
KNOWN |= {"lower": "Last inspected", "failures": "Fails", "survivors": "Passed"}
KNOWN |= {"survivor_time": "Suspended"}


@pytest.mark.parametrize("seed", range(150))
def test_under_any_headers_a_life_test_is_read_rightly_or_a_column_is_named(seed):
    rng = np.random.default_rng(seed)
    table, units, failures = simulated_layout(rng)
    table = table[rng.permutation(table.columns)]
    odd = {name: "zq" + "".join(rng.choice(list("bdgjvw"), 5)) for name in table}
    # With no word for the time, there is nothing to go on, so that is seldom tried.
    headers = {
        n: odd[n] if rng.random() < (0.1 if n == "time" else 0.5) else KNOWN[n] for n in table
    }
    table.rename(columns=headers).to_csv("sheet.csv", index=False)
    result = invoke("init", "sheet.csv", "--json")
    if result.exit_code == 0 and '"n_failures"' in result.stdout:
        Path("sheet.toml").unlink()
        assert sizes("sheet.csv") == (units, failures), table.rename(columns=headers)
        return
    said = result.output if result.exit_code else run("fit", drafted("sheet.csv", 50), status=2)
    assert any(header in said for header in headers.values()), table.rename(columns=headers)
