"""`init` finds each column's role from its contents and its name, or asks."""

import tomllib

import pytest
from cases import INPUTS, public_file

import bayes_adt as adt
from bayes_adt.problems.defaults import with_reference
from bayes_adt.studies.draft import draft_study

# The unit, time, value, batch, stresses with their use levels, and threshold.
PUBLIC = {
    "adhesive_bond_b": (None, "hours", "newtons", None, {"celsius": 25}, 40),
    "alloy_crack": ("unit", "megacycles", "inches", None, {}, 1.6),
    "antigenicity": (None, "days", "antigenicity", None, {"celsius": 5}, 65),
    "carbon_film_resistor": ("resistor", "hours", "percent", None, {"celsius": 50}, 5),
    "connector_relaxation": ("unit", "hours", "percent", None, {"celsius": 40}, 30),
    "device_b": ("device", "hours", "powerdrop", None, {"celsius": 80}, -0.5),
    "gaas_laser": ("unit", "hours", "increase", None, {}, 10),
    "led_luminosity": ("unit", "hours", "luminosity", None, {"celsius": 20}, 0.5),
    "lfp_calendar": ("unit", "days", "capacity", None, {"celsius": 25, "soc": 0.5}, 0.8),
    "lm80_early_drop": ("unit", "hours", "flux", None, {"celsius": 55, "mA": 350}, 0.9),
    "lm80_early_rise": ("unit", "hours", "flux", None, {"celsius": 55, "mA": 80}, 0.7),
    "nca_cycling": ("unit", "cycles", "capacity", None, {"celsius": 25}, '"80%"'),
    "outdoor_coating": ("unit", "days", "damage", "group", {}, -0.4),
    "seal_strength": (None, "hours", "strength", None, {"celsius": 100}, '"70%"'),
}


def filled_in(folder, path, use=(), threshold=0.5):
    """The study that `init` writes, with only the marked lines filled in; and its doubts."""
    text, _, problems, *_ = draft_study(path, path.as_posix())
    for level in use:
        text = text.replace("# use =", f"use = {level}", 1)
    text = text.replace("# use =", "use = 30").replace("# threshold =", f"threshold = {threshold}")
    text = text.replace('link = "?"', 'link = "power"').replace('scale = "?"', 'scale = "C"')
    text = text.replace("# detection_limit =", "detection_limit = 0.02")
    text = text.replace("# quantitation_limit =", "quantitation_limit = 0.05")
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return adt.read_study(folder / "study.toml"), " ".join(problems)


def written(folder, text):
    (folder / "test.csv").write_text(text, encoding="utf-8")
    return folder / "test.csv"


def roles(study):
    names = study.data.columns
    return names.unit, names.time, names.value, names.batch, list(study.data.stress)


@pytest.mark.parametrize("name", PUBLIC)
def test_public_data_get_the_right_columns_and_a_model_that_takes_them(tmp_path, name):
    *columns, use, threshold = PUBLIC[name]
    study, _ = filled_in(tmp_path, public_file(f"{name}.csv"), use.values(), threshold)
    assert roles(study) == (*columns, list(use))
    assert isinstance(study.model, adt.RobustModel)
    assert study.model.textbook(study.data).measurement.destructive == (columns[0] is None)
    with_reference(study.model, study.data)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("init_stress_names", ("unit", "hours", "capacity", None, ["TdegC", "soc"])),
        ("init_not_wide", ("cell", "hours", "cap", None, ["TdegC", "soc"])),
        ("init_time_name", ("cell", "TimeH", "cap", None, ["TdegC", "soc"])),
        ("words_for_limits", (None, "month", "impurity", "batch", [])),
        ("cells_side_by_side", ("cell", "hours", "flux", None, ["Case temperature (°C)"])),
    ],
)
def test_lab_files_get_the_right_columns(tmp_path, name, expected):
    assert roles(filled_in(tmp_path, INPUTS / f"{name}.csv")[0]) == expected


def test_columns_with_unknown_names_are_told_by_their_contents_and_announced(tmp_path):
    rows = [
        f"{3 * unit + k},{unit},{(20, 45)[unit % 2]},{k * 100},{1 - 0.01 * k - 0.001 * unit:.3f}"
        for unit in range(6)
        for k in range(3)
    ]
    path = written(tmp_path, "\n".join(["row,coupon,x,hours,y", *rows]))
    study, doubts = filled_in(tmp_path, path)
    assert roles(study) == ("coupon", "hours", "y", None, ["x"])
    for said in ("'coupon' is taken as the unit", "hold over time: x", "Not used: row"):
        assert said in doubts


def test_specimens_that_are_labelled_but_read_once_are_a_destructive_test(tmp_path):
    rows = [f"S{k},{50 + 10 * (k % 2)},{100 * (k // 4)},{90 - 1.5 * k}" for k in range(12)]
    path = written(tmp_path, "\n".join(["specimen,temp,hours,strength", *rows]))
    study, doubts = filled_in(tmp_path, path)
    assert roles(study) == (None, "hours", "strength", None, ["temp"])
    assert "taken as destructive" in doubts
    assert "'temp' states no scale" in doubts


def test_the_scale_in_a_header_is_written_to_the_study(tmp_path):
    study, _ = filled_in(tmp_path, INPUTS / "fahrenheit_header.csv")
    assert study.model.stress["Temp (°F)"].scale == "F"


def test_a_stress_with_a_level_of_zero_gets_a_link_that_allows_it(tmp_path):
    text = (INPUTS / "init_not_wide.csv").read_text().replace("25,0.5", "25,0")
    assert filled_in(tmp_path, written(tmp_path, text))[0].model.stress["soc"].link == "exponential"


def test_words_for_limits_leave_lines_to_fill_in():
    text, data, problems, *_ = draft_study(INPUTS / "words_for_limits.csv", "test.csv")
    assert data is None
    assert "`detection_limit` and `quantitation_limit`" in problems[0]
    assert tomllib.loads(text)["data"]["value"] == "impurity"


def test_a_table_without_a_time_gets_a_question(tmp_path):
    with pytest.raises(adt.InputError, match="Which column is the time"):
        draft_study(written(tmp_path, "a,b,c\n1,2,3\n4,5,6\n7,8,9\n"), "test.csv")
