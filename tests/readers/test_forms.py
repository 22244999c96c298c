"""A file as people save or type it gives the clean table, or a message that names the cause."""

import datetime
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bayes_adt as adt
from bayes_adt.readers import table as table_module
from bayes_adt.sheets import sheet, sources, workbooks

NAMES = {"unit": "unit", "time": "hours", "value": "lumen", "stress": "celsius"}
HEADER = ["unit", "celsius", "hours", "lumen"]
ROWS = [
    [unit, celsius, hours, lumen]
    for unit, celsius, lumens in [
        ("007", -5, [1200.5, 1100.25, 990]),
        ("8", -5, [1210, 1120.5, 980]),
        ("9", 85, [1190, 900.75, 700]),
        ("é10", 85, [1205, 950, 650.5]),
    ]
    for hours, lumen in zip([0, 600, 1200], lumens, strict=True)
]
CLEAN = pd.DataFrame(ROWS, columns=HEADER).astype({"celsius": float, "hours": float})
BY_TIME = [
    ["unit", "celsius", "0 h", "600 h", "t=1200"],
    *([*ROWS[k][:2], *(r[3] for r in ROWS[k : k + 3])] for k in range(0, 12, 3)),
]
BY_UNIT = [
    ["celsius", -5, "", 85, ""],
    ["hours", "007", "8", "9", "é10"],
    *([ROWS[k][2], *(r[3] for r in ROWS[k::3])] for k in range(3)),
]
EXAMPLES = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)


def text(rows=None, header=HEADER, delimiter=",", end="\n", **formats):
    rows = (
        [
            [formats.get(name, str)(cell) for name, cell in zip(HEADER, row, strict=True)]
            for row in ROWS
        ]
        if rows is None
        else rows
    )
    return "".join(delimiter.join(map(str, row)) + end for row in [*filter(None, [header]), *rows])


def workbook(kind, **sheets):
    content = io.BytesIO()
    if kind == "xls":
        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for (i, j), cell in np.ndenumerate(np.array(rows, object)):
                sheet.write(i, j, cell)
        book.save(content)
    else:
        with pd.ExcelWriter(content, engine={"xlsx": "openpyxl", "ods": "odf"}[kind]) as writer:
            for name, rows in sheets.items():
                pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(
                    writer, sheet_name=name, header=False, index=False
                )
    return content.getvalue()


def oven(celsius):
    return [["unit", "hours", "lumen"], *([r[0], *r[2:]] for r in ROWS if r[1] == celsius)]


def dated(form):
    return lambda hours: (
        datetime.datetime(2025, 1, 2, 8) + datetime.timedelta(hours=hours)
    ).strftime(form)


def german(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def read(tmp_path, content, **options):
    (tmp_path / "test.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return adt.read(tmp_path / "test.csv", **NAMES | options)


SAME = {
    **{
        encoding: text().encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    },
    **{
        kind: workbook(kind, Notes=[["Run 4"]], Data=[HEADER, *ROWS])
        for kind in ("xlsx", "xls", "ods")
    },
    "tabs": text(delimiter="\t"),
    "stated separator": "sep=|\n" + text(delimiter="|"),
    "CRLF": text(end="\r\n"),
    "CR": text(end="\r"),
    "decimal commas and thousands": text(delimiter=";", hours=german, lumen=german),
    "quoted thousands": text(hours=lambda n: f'"{n:,}"', lumen=lambda n: f'"{n:,}"'),
    "spaced thousands and units": text(
        hours=lambda n: f"{n:,} h".replace(",", "\xa0"),
        celsius=lambda n: f"{n} °C".replace("-", "−"),
    ),
    "percent signs": text(lumen="{}%".format),
    "title, gaps and notes": "LED test, run 4\n\n"
    + text([["", *r[:2], "", *r[2:]] for r in [HEADER, *ROWS[:6], [""] * 4, *ROWS[6:]]], None)
    + "\n,Mean,,,,1016\n,Oven door opened on day 3\n",
    "a row of totals": text([*ROWS, ["Total", 480, 7200, 12198.5]]),
    "units row and repeated header": text([["", "°C", "h", "lm"], *ROWS[:6], HEADER, *ROWS[6:]]),
    "header case and spaces": text(header=[" Unit", "CELSIUS ", "Hours\xa0", "LUMEN"]),
    "missing readings": text(
        ROWS + [["8", -5, 1300 + k, mark] for k, mark in enumerate(["NA", "n/a", "-", "#N/A", ""])]
    ),
    "a column an inspection": text(BY_TIME, None),
    "a column a unit": workbook("xlsx", Data=BY_UNIT),
    "a sheet a cell": workbook("xlsx", **{"-5 °C": oven(-5), "85C": oven(85)}),
    "sheets with levels": (
        workbook("ods", Sheet1=oven(-5), Sheet2=oven(85)),
        {"levels": {"Sheet1": {"celsius": -5}, "Sheet2": {"celsius": 85}}},
    ),
    "once a block": text(
        [
            [r[0] if k % 3 == 0 else "", r[1] if k % 6 == 0 else "", *r[2:]]
            for k, r in enumerate(ROWS)
        ]
    ),
    "ISO timestamps": (text(hours=dated("%Y-%m-%dT%H:%M")), {"time_unit": "h"}),
    "day-first dates": (text(hours=dated("%d.%m.%Y %H:%M")), {"time_unit": "hours"}),
    "month-first dates": (
        text(hours=dated("%m/%d/%y %I:%M %p")),
        {"time_unit": "h", "start": "2025-01-02 08:00"},
    ),
    "workbook dates": (
        workbook(
            "xlsx",
            Data=[HEADER, *([*r[:2], pd.Timestamp(dated("%F %T")(r[2])), r[3]] for r in ROWS)],
        ),
        {"time_unit": "h"},
    ),
    "mixed time units": (
        text().replace(",1200,", ",50 d,").replace(",600,", ",600 h,"),
        {"time_unit": "h"},
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_gives_the_clean_table(tmp_path, form):
    content, options = SAME[form] if isinstance(SAME[form], tuple) else (SAME[form], {})
    found = read(tmp_path, content, **options).to_frame().set_axis(HEADER, axis=1)
    pd.testing.assert_frame_equal(found, CLEAN)


def test_a_file_a_cell(tmp_path):
    for celsius in (-5, 85):
        (tmp_path / f"oven_{celsius}C.csv").write_text(text(oven(celsius), None), encoding="utf-8")
    pd.testing.assert_frame_equal(adt.read(sorted(tmp_path.iterdir()), **NAMES).to_frame(), CLEAN)


def test_a_code_page_is_found_from_the_column_names(tmp_path):
    data = read(
        tmp_path,
        text(header=["образец", *HEADER[1:]]).replace("é", "Д").encode("cp1251"),
        unit="образец",
    )
    assert data.labels[-1] == "Д10"
    assert "cp1251" in data.notes[0]


def test_a_limit_is_a_censored_reading(tmp_path):
    data = read(tmp_path, text().replace("650.5", "< 660"))
    assert (data.value[-1], list(data.censored)) == (660, [0] * 11 + [-1])
    with pytest.raises(adt.InputError, match="cannot use censored"):
        adt.GammaModel("power", stress={"celsius": "arrhenius"}).fit(data)


def test_labels_that_restart_in_each_oven_are_told_from_step_stress(tmp_path):
    restarted = read(tmp_path, text(unit=lambda label: "1" if label in ("007", "9") else "2"))
    assert (restarted.n_units, restarted.stepped.any()) == (4, False)
    steps = [["1", 50, 100, 9], ["1", 50, 200, 8], ["1", 80, 300, 7], ["1", 80, 400, 6]]
    assert read(tmp_path, text(steps)).stepped.all()
    steps[1][2] = 350
    with pytest.raises(adt.InputError, match="`step_stress`"):
        read(tmp_path, text(steps))
    assert [read(tmp_path, text(steps), step_stress=each).n_units for each in (True, False)] == [
        1,
        2,
    ]


def test_a_temperature_written_in_kelvin_cannot_pass_for_celsius(tmp_path):
    content = text(celsius=lambda n: f"{n + 273} K").replace("celsius", "oven")
    data = read(tmp_path, content, stress="oven")
    with pytest.raises(adt.InputError, match="written on scale K"):
        adt.PathModel("power", stress={"oven": "arrhenius"}).fit(data)


REFUSED = {
    "Set `decimal`": text([["1", 85, 100, "1,234"], ["1", 85, 200, "1,111"]], delimiter=";"),
    "one decimal mark": text(delimiter=";").replace("1200.5", "1200,5"),
    "more cells than the header": text().replace("1120.5", "1120,5"),
    "is not closed": text(
        [[*r, '"see log' if k in (2, 7) else ""] for k, r in enumerate(ROWS)], [*HEADER, "remark"]
    ),
    "'98O'.*row 7": text().replace(",980", ",98O"),
    "among fractions": text([["1", 85, 100, "98%"], ["1", 85, 200, "0.95"]]),
    "in h, but in d": text().replace(",1200,", ",50 d,").replace(",600,", ",600 h,"),
    "Two columns are named": text([[*r, 1] for r in ROWS], [*HEADER, "lumen"]),
    "Set `time_unit`": text(hours=dated("%F")),
    "day numbers": (text(hours=lambda hours: 45_659 + hours / 24), {"time_unit": "h"}),
    "Set `day_first`": (
        text([["1", 85, "01/02/2025", 5], ["1", 85, "01/03/2025", 4]]),
        {"time_unit": "d"},
    ),
    "Set `start`": (
        text([["1", 85, "2025-01-02", 5], ["2", 85, "2025-01-09", 4]]),
        {"time_unit": "d"},
    ),
    "`levels`": workbook("xlsx", Sheet1=oven(-5), Sheet2=oven(85)),
    "is a copy": workbook("xlsx", Raw=[HEADER, *ROWS], Copy=[HEADER, *ROWS]),
    "Row 8 has no level": text().replace("9,85,0,", "9,,1,"),
    "at two stresses at time 600": text([*ROWS, ["8", 85, 600, 1000]]),
    "damaged": workbook("xlsx", Data=[HEADER, *ROWS])[:900],
    "is empty": "",
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_ambiguous_or_wrong_is_refused(tmp_path, message):
    content, options = (
        REFUSED[message] if isinstance(REFUSED[message], tuple) else (REFUSED[message], {})
    )
    with pytest.raises(adt.InputError, match=message):
        read(tmp_path, content, **options)


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [
        (sources, "MOST_BYTES", "larger than"),
        (workbooks, "MOST_EXPANDED_BYTES", "expands"),
        (sheet, "MOST_CELLS", "spans"),
        (table_module, "MOST_READINGS", "12 readings"),
    ],
)
def test_limits(tmp_path, monkeypatch, module, limit, message):
    monkeypatch.setattr(module, limit, 10)
    with pytest.raises(adt.InputError, match=message):
        read(tmp_path, SAME["xlsx"])


def test_one_stray_cell_far_away_is_refused_before_it_fills_memory(tmp_path):
    content = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook("xlsx", Data=[HEADER, *ROWS]))) as old,
        zipfile.ZipFile(content, "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'r="D13"', b'r="XFD1048576"'))
    with pytest.raises(adt.InputError, match="spans"):
        read(tmp_path, content.getvalue())


@settings(EXAMPLES, max_examples=80)
@given(
    labels=st.lists(
        st.text("abÄñ0123 _", min_size=1, max_size=4).map(lambda s: f"0{'-'.join(s)}x"),
        min_size=3,
        max_size=5,
        unique=True,
    ),
    hours=st.lists(st.integers(0, 50_000), min_size=2, max_size=5, unique=True).map(sorted),
    seed=st.integers(0, 2**32 - 1),
    form=st.sampled_from(["utf-8-sig", "utf-16", "cp1252", "xlsx"]),
    style=st.sampled_from(
        [(",", str), ("\t", "{:,}".format), (";", german), (";", lambda n: f"{n} %")]
    ),
    layout=st.sampled_from(["long", "time_columns", "unit_columns"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.booleans(),
)
def test_random_tables_survive_every_form(
    tmp_path, labels, hours, seed, form, style, layout, end, title
):
    rng, (delimiter, write) = np.random.default_rng(seed), style
    levels = rng.integers(-40, 200, len(labels)).tolist()
    values = (rng.integers(-500_000, 500_000, (len(labels), len(hours))) / 100).tolist()
    write = (lambda n: n) if form == "xlsx" else write
    units = list(zip(labels, levels, values, strict=True))
    rows = {
        "long": [
            HEADER,
            *([u, c, t, write(y)] for u, c, ys in units for t, y in zip(hours, ys, strict=True)),
        ],
        "time_columns": [
            ["unit", "celsius", *hours],
            *([u, c, *map(write, ys)] for u, c, ys in units),
        ],
        "unit_columns": [
            ["hours", *labels],
            ["celsius", *levels],
            *([t, *(write(ys[k]) for ys in values)] for k, t in enumerate(hours)),
        ],
    }[layout]
    rows = [["Life test"], [""]] * title + rows + [["Measured at room temperature"]] * title
    content = (
        workbook(form, Data=rows)
        if form == "xlsx"
        else text(rows, None, delimiter, end).encode(form)
    )
    found = read(tmp_path, content).to_frame()
    assert set(map(tuple, found.to_numpy())) == {
        (u, c, t, y) for u, c, ys in units for t, y in zip(hours, ys, strict=True)
    }


PIECES = [
    *(c.encode() for c in ',;\t\n\r"-.<%#'),
    b"\0",
    b"\xff\xfe",
    b"1e999",
    b"01/02/03",
    b"2025-13-45",
    b"99:59:59",
    b"may",
    b"unit",
    b"hours",
    b"celsius",
    b"mean",
]


@pytest.mark.filterwarnings("ignore:.*`encoding`")
@settings(EXAMPLES, max_examples=400)
@given(
    start=st.sampled_from(
        [
            b"",
            b"PK\x03\x04",
            b"\xd0\xcf\x11\xe0",
            *(SAME[f] for f in ("utf-8", "xlsx", "xls")),
            SAME["a column an inspection"].encode(),
            text(BY_UNIT, None).encode(),
            SAME["day-first dates"][0].encode(),
        ]
    ),
    edits=st.lists(
        st.tuples(
            st.floats(0, 1), st.integers(0, 30), st.binary(max_size=20) | st.sampled_from(PIECES)
        ),
        max_size=4,
    ),
)
def test_arbitrary_bytes_give_a_table_or_our_own_error(tmp_path, start, edits):
    for share, removed, added in edits:
        at = int(share * len(start))
        start = start[:at] + added + start[at + removed :]
    try:
        data = read(tmp_path, start, time_unit="h")
    except adt.InputError as error:
        assert str(error)
    else:
        assert data.n_readings > 0
        assert np.isfinite(data.time).all()
