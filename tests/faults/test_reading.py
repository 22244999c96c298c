"""Laboratory files are read rightly, or refused with the cause and the remedy."""

import io
import zipfile

import pandas as pd
import pytest
from cases import INPUTS

import bayes_adt as adt
from bayes_adt.sheets import sources
from bayes_adt.studies.draft import draft_study

FLUX = {"unit": "unit", "time": "hours", "value": "flux"}
ROWS = [["unit", "hours", "flux"], ["a", 0, 100], ["a", 500, 98]]


def saved(folder, content, kind="csv"):
    """A file of this text, or a workbook of its cells."""
    path = folder / f"test.{kind}"
    if kind == "csv":
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def cell(text):
        return float(text) if text.replace(".", "", 1).isdigit() else text

    rows = [[cell(text) for text in line.split(",")] for line in content.splitlines()]
    pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(path, header=False, index=False)
    return path


def notes(data):
    return " ".join(data.notes)


T, MA = "Case temperature (°C)", "Current (mA)"
MEANS = {
    "above each": f"{T},55,{T},85\n{MA},350,{MA},700\nhours,flux,hours,flux\n"
    "0,1,0,1\n1000,0.99,1000,0.97\n2000,0.98,,",
    "above each, with gaps and remarks": f"LM-80 report\nTest duration (h),2000,,Test duration (h),"
    f"1000\n{T},55,,{T},85\n{MA},350,,{MA},700\n\nhours,flux,,hours,flux\n"
    "Initial,1,,Initial,1\n1000,0.99,,1000,0.97\n2000,0.98",
    "in one cell": f"{T}: 55,,{T}: 85,\n{MA}: 350,,{MA}: 700,\nhours,flux,hours,flux\n"
    "0,1,0,1\n1000,0.99,1000,0.97\n2000,0.98,,",
    "at the left": f"{T},55,,85\n{MA},350,,700\nhours,flux,hours,flux\n"
    "0,1,0,1\n1000,0.99,1000,0.97\n2000,0.98,,",
    "in a column of their own": f"{T},55,,85,\n{MA},350,,700,\n,hours,flux,hours,flux\n"
    ",0,1,0,1\n,1000,0.99,1000,0.97\n,2000,0.98,,",
    "one time column": f"{T},55,85\n{MA},350,700\nhours,flux,flux\n0,1,1\n1000,0.99,0.97\n"
    "2000,0.98,",
    "on two pages": f"{T},55,{T},85\n{MA},350,{MA},700\nhours,flux,hours,flux\n0,1,0,1\n"
    f"1000,0.99,1000,0.97\n\n{T},55\n{MA},350\nhours,flux\n2000,0.98",
    "one below the other": f"{T},55\n{MA},350\nhours,flux\n0,1\n1000,0.99\n2000,0.98\n\n"
    f"{T},85\n{MA},700\nhours,flux\n0,1\n1000,0.97",
}
UNITS = {
    "above each": f"{T},55,,,{T},85,,\n{MA},350,,,{MA},700,,\nhours,1,2,Average,hours,1,2,Average\n"
    "0,1,1,1,0,1,1,1\n1000,0.99,0.97,0.98,1000,0.96,0.94,0.95",
    "at the left": f"{T},55,,,85,\n{MA},350,,,700,\nhours,LED 1,LED 2,hours,LED 1,LED 2\n"
    "0,1,1,0,1,1\n1000,0.99,0.97,1000,0.96,0.94",
    "one time column": f"{T},55,,85,\n{MA},350,,700,\nhours,1,2,1,2\n0,1,1,1,1\n"
    "1000,0.99,0.97,0.96,0.94",
    "one time column, above each": f",{T},55,{T},85\n,{MA},350,{MA},700\nhours,1,2,1,2\n0,1,1,1,1\n"
    "1000,0.99,0.97,0.96,0.94",
    "a row a unit, side by side": f"{T},55,,{T},85\n{MA},350,,{MA},700\n"
    "unit,0 h,1000 h,unit,0 h,1000 h\n1,1,0.99,1,1,0.96\n2,1,0.97,2,1,0.94",
    "a row a unit": f"{T},55\n{MA},350\nunit,0 h,1000 h\n1,1,0.99\n2,1,0.97\n"
    f"{T},85\n{MA},700\nunit,0 h,1000 h\n1,1,0.96\n2,1,0.94",
}
BLOCKS = {
    **{
        f"means, {name}": (text, [(55, 350, 1, 0.99, 0.98), (85, 700, 1, 0.97)])
        for name, text in MEANS.items()
    },
    **{
        f"units, {name}": (
            text,
            [(55, 350, 1, 0.97), (55, 350, 1, 0.99), (85, 700, 1, 0.94), (85, 700, 1, 0.96)],
        )
        for name, text in UNITS.items()
    },
}


def series(data):
    return sorted(
        (data.stress[T][last], data.stress[MA][last], *data.value[first : last + 1])
        for first, last in zip(data.first_row, data.last_row, strict=True)
    )


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize("form", BLOCKS)
def test_cells_in_blocks_are_series_with_their_own_stresses(tmp_path, form, kind):
    text, expected = BLOCKS[form]
    path = saved(tmp_path, text, kind)
    assert series(adt.read(path, **FLUX, stress=[T, MA])) == expected
    _, drafted, problems, *_ = draft_study(path, path.name)
    assert problems == []
    assert series(drafted) == expected


def test_blocks_keep_their_own_times_and_need_no_unit():
    path, names = INPUTS / "cells_side_by_side.csv", {"time": "hours", "value": "flux"}
    data = adt.read(path, **names, stress=[T, MA])
    assert (data.n_units, list(data.time)) == (2, [0, 1000, 2000, 3000, 0, 980, 2010])
    assert adt.read(path, **names, stress=[T, MA], layout="long").columns.unit is None


def test_a_condition_that_differs_between_blocks_is_not_dropped_in_silence(tmp_path):
    data = adt.read(saved(tmp_path, MEANS["above each"]), **FLUX, stress=T)
    assert f"differ in {MA!r}" in notes(data)


def test_a_block_without_its_level_is_refused(tmp_path):
    with pytest.raises(adt.InputError, match=r"column 3 .* no level"):
        adt.read(saved(tmp_path, MEANS["above each"].replace("85", "")), **FLUX, stress=T)


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        *((h, "F") for h in ("Temp (°F)", "temp_F", "TempF", "degF", "Fahrenheit", "T [ºF]", "℉")),
        *((h, "K") for h in ("T (K)", "temperature_k", "kelvin", "Oven [K]", "T/K")),
        *((h, "C") for h in ("TdegC", "Case temperature (°C)", "celsius", "Tj (C)")),
        *((h, None) for h in ("Rate (C)", "CCT (K)", "1/T (1/K)", "Temp", "load_k", "soc")),
    ],
)
def test_a_unit_in_a_header_sets_the_scale(header, scale):
    table = pd.DataFrame({header: [300, 300], "hours": [0, 9], "y": [2, 1]})
    data = adt.read(table, time="hours", value="y", stress=header)
    assert data.temperature_scales.get(header) == scale


def test_a_scale_that_conflicts_is_an_error(tmp_path):
    names = {"time": "hours", "value": "y", "stress": "Temp (°F)"}
    data = adt.read(INPUTS / "fahrenheit_header.csv", **names)
    with pytest.raises(adt.InputError, match="written on scale F"):
        adt.DestructiveModel("linear", stress={"Temp (°F)": "arrhenius"}).fit(data)
    with pytest.raises(adt.InputError, match="scale C and on scale F"):
        adt.read(saved(tmp_path, "Temp (°F),hours,y\n50 °C,0,2\n50 °C,9,1"), **names)


def test_a_row_of_units_sets_the_scale(tmp_path):
    path = saved(tmp_path, "oven,hours,y\n°F,h,lm\n122,0,2\n122,9,1")
    assert adt.read(path, time="hours", value="y", stress="oven").temperature_scales == {
        "oven": "F"
    }


def test_a_hidden_sheet_is_read_only_by_name():
    data = adt.read(INPUTS / "hidden_sheet.xlsx", **FLUX)
    assert data.n_units == 2
    assert "'old' is hidden" in notes(data)
    assert list(adt.read(INPUTS / "hidden_sheet.xlsx", **FLUX, sheet="old").labels) == ["c"]


def test_labels_that_differ_only_in_spaces_are_one():
    data = adt.read(INPUTS / "label_spaces.csv", **FLUX | {"unit": "sample"})
    assert list(data.labels) == ["A 1", "A 2"]


@pytest.mark.parametrize(
    ("labels", "twins"),
    [(["A1", "a1"], True), (["A 1", "A-1"], True), (["07", "7"], True), (["1-11", "11-1"], False)],
)
def test_labels_that_are_nearly_the_same_get_a_note(labels, twins):
    data = adt.read(pd.DataFrame({"unit": labels, "hours": [9, 9], "flux": [1, 2]}), **FLUX)
    assert (data.n_units, "nearly the same" in notes(data)) == (2, twins)


@pytest.mark.parametrize(
    ("encoding", "word"), [("gbk", "样品"), ("gbk", "高温试样"), ("cp949", "시료번호")]
)
def test_another_script_is_read_rightly_and_with_a_warning(tmp_path, encoding, word):
    path = saved(tmp_path, f"unit,hours,flux\n{word}1,0,2\n{word}1,9,1".encode(encoding))
    with pytest.warns(adt.AdtWarning, match="`encoding`"):
        assert list(adt.read(path, **FLUX).labels) == [f"{word}1"]


@pytest.mark.filterwarnings("ignore:.*`encoding`")
@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "gbk", "cp949", "cp950"])
def test_a_degree_sign_survives_its_code_page(tmp_path, encoding):
    path = saved(tmp_path, "Temp (°F),hours,y\n122,0,3\n122,9,2\n140,9,1".encode(encoding))
    assert draft_study(path, path.name)[1].temperature_scales == {"Temp (°F)": "F"}


def test_one_stray_byte_does_not_garble_utf8(tmp_path):
    content = "unit,hours,flux,note\né1,0,2,\né1,9,1,".encode() + b"25\xb0"
    data = adt.read(saved(tmp_path, content), **FLUX)
    assert list(data.labels) == ["é1"]
    assert "`encoding`" in notes(data)


def test_words_for_limits_ask_for_the_limits():
    path = INPUTS / "words_for_limits.csv"
    names = {"time": "month", "value": "impurity", "batch": "batch"}
    with pytest.raises(adt.InputError, match=r"'ND' in row 2.*`detection_limit`"):
        adt.read(path, **names)
    with pytest.raises(adt.InputError, match=r"'<LOQ' in row 3.*`quantitation_limit`"):
        adt.read(path, **names, detection_limit=0.02)
    data = adt.read(path, **names, detection_limit=0.02, quantitation_limit=0.05)
    assert list(zip(data.time, data.value, data.censored, strict=True))[:4] == [
        (0, 0.02, -1),
        (3, 0.05, -1),
        (6, 0.05, -1),
        (9, 0.11, 0),
    ]


@pytest.mark.parametrize(
    "text", ["unit,hours,flux\na,T0,9\na,6 months,8\na,1 year,7", "unit,Initial,6 mo,1 yr\na,9,8,7"]
)
def test_words_for_time_zero_and_months(tmp_path, text):
    assert list(adt.read(saved(tmp_path, text), **FLUX, time_unit="months").time) == [0, 6, 12]


def test_a_time_unit_that_contradicts_the_header_is_refused():
    table = pd.DataFrame({"Time (days)": [0, 9], "y": [2, 1]})
    with pytest.raises(adt.InputError, match="bare numbers are not converted"):
        adt.read(table, time="Time (days)", value="y", time_unit="h")


OPTIONAL = (
    *("unit", "stress", "batch", "layout", "sheet", "levels", "ignore", "encoding", "delimiter"),
    *("decimal", "time_unit", "start", "day_first", "step_stress", "detection_limit"),
)


@pytest.mark.parametrize("option", OPTIONAL)
def test_none_is_the_default_and_a_wrong_type_is_our_error(tmp_path, option):
    path = saved(tmp_path, "unit,hours,flux\na,0,2\na,9,1")
    assert adt.read(path, **FLUX | {option: None}).n_readings == 2
    for wrong in (object(), [3], -2.5):
        with pytest.raises(adt.InputError):
            adt.read(path, **FLUX | {option: wrong})


def test_too_many_rows_are_refused_before_they_are_split(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "MOST_ROWS", 5)
    with pytest.raises(adt.InputError, match="has 11 rows"):
        adt.read(saved(tmp_path, "unit,hours,flux\n" + "a,1,2\n" * 10), **FLUX)


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_a_far_cell_is_refused_but_harmless_on_a_sheet_that_is_not_read(tmp_path, kind):
    plain = io.BytesIO()
    with pd.ExcelWriter(plain, engine={"xlsx": "openpyxl", "ods": "odf"}[kind]) as writer:
        for name, rows in {"stray": [[1], [2]], "data": ROWS}.items():
            pd.DataFrame(rows).to_excel(writer, sheet_name=name, header=False, index=False)
    far = (
        b'<table:table-row table:number-rows-repeated="1000000"><table:table-cell/>'
        b"</table:table-row><table:table-row><table:table-cell table:number-columns-repeated="
        b'"16000"/><table:table-cell office:value-type="float" office:value="1"/></table:table-row>'
    )
    path = tmp_path / f"test.{kind}"
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            xml = old.read(name).replace(b"</table:table>", far + b"</table:table>", 1)
            new.writestr(name, xml.replace(b'"A2"', b'"XFD1048576"') if "sheet1" in name else xml)
    with pytest.raises(adt.InputError, match=r"'stray' .* spans"):
        adt.read(path, **FLUX)
    assert adt.read(path, **FLUX, sheet="data").n_readings == 2


def test_a_row_of_invisible_characters_is_left_out_with_a_note(tmp_path):
    data = adt.read(saved(tmp_path, "unit,hours,flux\na,0,2\n\u200b,,\na,1,1\n"), **FLUX)
    assert data.n_readings == 2
    assert "left out: 3" in data.notes[0]
