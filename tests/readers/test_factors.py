"""Categorical factors are read from every layout, with one level a unit."""

from pathlib import Path

import pandas as pd
import pytest

import bayes_adt as adt

COLUMNS = {"unit": "unit", "time": "hours", "value": "flux", "factors": ["supplier", "glue"]}
LONG = (
    "unit,supplier,glue,hours,flux\nb,Bolt,1,0,8\nb,Bolt,1,5,7\na,Ace Co,01,0,9\na,Ace Co,01,5,6\n"
)
LAYOUTS = {
    "long": LONG,
    "stray spaces": LONG.replace("Ace Co", " Ace\u00a0 Co\u200b", 1),
    "written once": LONG.replace("Bolt,1,5", ",,5").replace("Ace Co,01,5", ",,5"),
    "a row with no reading": LONG + "a,,,2,\n",
    "time columns": "unit,supplier,glue,0 h,5 h\nb,Bolt,1,8,7\na,Ace Co,01,9,6\n",
    "rows above": "supplier,Bolt,Ace Co\nglue,1,01\nhours,b,a\n0,8,9\n5,7,6\n",
    "rows below": "hours,b,a\nsupplier,Bolt,Ace Co\nglue,1,01\n0,8,9\n5,7,6\n",
    "blocks side by side": "supplier,Bolt,supplier,Ace Co\nglue,1,glue,01\n"
    "hours,b,hours,a\n0,8,0,9\n5,7,5,6\n",
    "blocks stacked": "supplier,Bolt\nglue,1\nhours,b\n0,8\n5,7\n\n"
    "supplier,Ace Co\nglue,01\nhours,a\n0,9\n5,6\n",
}


def read(text, **options):
    Path("readings.csv").write_text(text, encoding="utf-8")
    return adt.read("readings.csv", **COLUMNS | options)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_levels(layout):
    # Fewer than three columns are not taken for units unasked.
    narrow = layout in ("rows above", "rows below", "blocks stacked")
    table = read(LAYOUTS[layout], layout="unit_columns" if narrow else None).to_frame()
    assert (table.supplier != "").all()
    assert table.dropna()[["supplier", "glue", "flux"]].to_numpy().tolist() == [
        ["Ace Co", "01", 9],
        ["Ace Co", "01", 6],
        ["Bolt", "1", 8],
        ["Bolt", "1", 7],
    ]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (LONG.replace("Bolt,1,5", "Cog,1,5"), {}, "b has two.*'Bolt' in row 2 and 'Cog' in row 3"),
        (LONG.replace("Bolt,1,5", ",1,5"), {}, "Row 3 has no label in column 'supplier'"),
        (LONG, {"factors": "suplier"}, "suplier.*supplier"),
        (LONG, {"batch": "supplier"}, "two roles"),
        (LONG, {"factors": [1]}, "`factors` must be a name"),
    ],
)
def test_a_bad_factor_is_named(text, options, words):
    with pytest.raises(adt.InputError, match=words):
        read(text, **options)


def test_levels_that_are_nearly_the_same_get_a_note():
    assert any("'1' and '01'" in note for note in read(LONG).notes)


def test_the_order_of_specimens_has_no_effect():
    table = pd.DataFrame({"hours": [5, 5, 9], "flux": [1, 1, 2], "supplier": ["B", "A", "B"]})
    for rows in (table, table[::-1]):
        data = adt.read(rows, time="hours", value="flux", factors="supplier")
        assert list(data.factors["supplier"]) == ["A", "B", "B"]


def test_a_study_file_names_factors():
    read(LONG)
    Path("study.toml").write_text(
        '[data]\nfile = "readings.csv"\nunit = "unit"\ntime = "hours"\nvalue = "flux"\n'
        'factors = ["glue"]\n[model]\nshape = "linear"\n[failure]\nthreshold = 1\n'
    )
    assert list(adt.read_study("study.toml").data.factors["glue"]) == ["01", "01", "1", "1"]
