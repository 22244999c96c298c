import numpy as np
import pandas as pd
import pytest

import bayes_adt as adt

COLUMNS = {"unit": "unit", "time": "hours", "value": "y", "stress": "celsius"}


def read(tmp_path, text, **options):
    (tmp_path / "test.csv").write_text("unit,celsius,hours,y\n" + text)
    return adt.read(tmp_path / "test.csv", **COLUMNS | options)


def test_ragged_data_are_ordinary(tmp_path):
    data = read(tmp_path, "10,80,5,1.02\n2,60,0,1\n2,60,9,0.8\n2,60,4,\n2,60,9,0.7\n10,80,7,NA\n")
    assert list(data.labels) == ["2", "10"]
    assert (data.n_units, data.n_readings) == (2, 4)
    np.testing.assert_array_equal(data.time, [0, 4, 9, 9, 5])
    np.testing.assert_array_equal(data.value, [1, np.nan, 0.7, 0.8, 1.02])
    assert "2 rows have no reading" in data.notes[0]


def test_row_order_has_no_effect():
    table = adt.example("led").data.to_frame()
    names = {"unit": "unit", "time": "hours", "value": "intensity", "stress": "milliamps"}
    shuffled = adt.read(table.sample(frac=1, random_state=1), **names)
    pd.testing.assert_frame_equal(shuffled.to_frame(), table)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1,60,1,1\n", {"time": "hour"}, "Did you mean 'hours'"),
        ("1,60,1,1\n1,60,2,smudged\n", {}, "'smudged' in row 3"),
        ("1,60,1,1\n1,60,2,inf\n", {}, "'inf' in row 3"),
        ("1,60,-1,1\n", {}, "Row 2 has a negative time"),
        ("1,60,,1\n", {}, "Row 2 has a reading or a failure, but no time"),
        ("1,60,1,1\n1,,2,1\n2,60,1,1\n2,60,2,1\n", {}, "Row 3 has no level"),
        ("1,60,1,\n", {}, "holds no readings"),
    ],
)
def test_bad_files_name_the_cause(tmp_path, text, options, message):
    with pytest.raises(adt.InputError, match=message):
        read(tmp_path, text, **options)


def test_exclusion_keeps_the_exposure_that_later_readings_need(tmp_path):
    data = read(
        tmp_path, "1,60,1,0.9\n1,80,2,0.8\n1,60,3,0.7\n2,80,1,0.9\n2,80,2,0.8\n", step_stress=True
    )
    left = data.exclude(where={"celsius": 80}, after=1)
    np.testing.assert_array_equal(left.value, [0.9, np.nan, 0.7, 0.9])
    assert "2 readings at celsius = 80 after hours = 1 are left out" in left.notes[-1]
    with pytest.raises(adt.InputError, match="No readings are at celsius = 70"):
        data.exclude(where={"celsius": 70})
