"""Charts of returns, as people keep them."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import run

import bayes_adt as adt

FILE = Path(__file__).parents[1] / "inputs" / "failures" / "returns_chart.csv"
TEXT = FILE.read_text(encoding="utf-8")
CHART = pd.read_csv(FILE)
RETURNS = [6, 11, 12, 13, 11, 7]
SURVIVORS = [1398, 1246, 1293, 1091, 1183, 979]


def by_age(data):
    table = data.to_frame()
    counts = table.pivot_table("count", data.columns.time, table.status == "censored", "sum")
    return counts[False].tolist(), counts[True].tolist()


def read(text, **options):
    Path("chart.csv").write_text(
        text if isinstance(text, str) else text.to_csv(index=False), encoding="utf-8"
    )
    return adt.read_returns("chart.csv", **options)


def with_labels(form, first="2026-01", step="MS"):
    labels = [form(day) for day in pd.date_range(first, periods=7, freq=step)]
    return CHART.set_axis(["period", "units sold", *labels[1:]], axis=1).assign(period=labels[:-1])


def in_service(names):
    ages = [np.roll(row, -k) for k, row in enumerate(CHART.iloc[:, 2:].to_numpy())]
    return pd.concat([CHART.iloc[:, :2], pd.DataFrame(ages, columns=names)], axis=1)


def with_totals():
    table = CHART.assign(Total=CHART.iloc[:, 2:].sum(axis=1))
    table.loc[6] = ["Total", *table.iloc[:, 1:].sum()]
    return f"Warranty returns, 2026\n\n{table.to_csv(index=False)}\nSource: service desk\n"


MIS = [f"MIS {k}" for k in range(1, 7)]
FORMS = ["%b %Y", "%b-%y", "%B %Y", "%m/%Y", "%Y%m", "%Y-%m-%d", "%b", "%YM%m"]


@pytest.mark.parametrize(
    "chart",
    [
        TEXT,
        TEXT.replace(",,", ",-,").replace(",,", ",-,"),
        TEXT.replace(",", ";").replace(";1200;", ";1.200;"),
        TEXT.replace(",1200,", ',"1,200",'),
        CHART.fillna(0),
        CHART[::-1],
        CHART.assign(**{"2026-08": None}),
        with_totals(),
        in_service(MIS),
        in_service(list(range(1, 7))),
        *(with_labels(lambda day, form=form: day.strftime(form), "2025-10") for form in FORMS),
        with_labels(lambda day: f"Month {day.month}"),
    ],
    ids=lambda _: "",
)
def test_every_way_to_keep_the_chart_gives_the_same_data(chart):
    data = read(chart)
    assert (data.n_units, data.failures.sum(), data.columns.time_unit) == (7250, 60, "months")
    assert by_age(data) == (RETURNS, SURVIVORS)
    assert data.lower[data.failures > 0].tolist() == [0, 1, 2, 3, 4, 5]


def test_weeks_and_quarters_keep_their_length():
    weeks = read(with_labels(lambda day: day.strftime("%G-W%V"), "2026-12-07", "7D"))
    quarters = read(with_labels(lambda day: f"Q{day.quarter} {day.year}", step="QS"))
    assert (weeks.columns.time_unit, weeks.end.max(), quarters.end.max()) == ("weeks", 6, 18)


def test_zeros_that_are_not_yet_due_and_running_totals_are_asked_about():
    padded = in_service(MIS).fillna(0)
    with pytest.raises(adt.InputError, match="as_of"):
        read(padded)
    assert by_age(read(padded, as_of="2026-07")) == (RETURNS, SURVIVORS)
    totals = in_service(MIS)
    totals[MIS] = totals[MIS].cumsum(axis=1)
    assert by_age(read(totals, cumulative=True)) == (RETURNS, SURVIVORS)
    assert by_age(read(f"Cumulative returns\n{totals.to_csv(index=False)}")) == (RETURNS, SURVIVORS)
    long = pd.read_csv(adt.example("field_returns").files[-1])
    long[long.columns[2:]] = (long.iloc[:, 2:] + 1).cumsum(axis=1)
    with pytest.raises(adt.InputError, match="running totals"):
        read(long)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1200,,1", "1200,3,1", None),
        ("1100,,,0", "1100,2,,0", "row 4, under '2026-02', has returns before their shipping"),
        ("1250,,", "3,,", "row 6, under '2026-07', brings the returns above"),
        (",5,6", ",5,0.6", "row 3, under '2026-07', must hold a whole number"),
        (",5,6", ",5,-6", "must hold a whole number"),
        (",1300,", ",,", "row 5, under 'shipped', must hold"),
        ("2026-04,1300", "April-ish,1300", "'April-ish' is no period"),
        ("2026-04,2026-05", "2026-05,2026-04", "does not follow"),
        ("shipped", "stock", "Which column has the units shipped"),
    ],
)
def test_what_cannot_be_is_refused_by_its_cell(old, new, cause):
    if cause is None:
        assert "3 returns in the period of shipping" in " ".join(read(TEXT.replace(old, new)).notes)
        return
    with pytest.raises(adt.InputError, match=cause):
        read(TEXT.replace(old, new))


def test_init_says_where_a_chart_belongs():
    assert "[field_returns]" in run("init", FILE, status=2)


def test_a_chart_past_the_limit_is_refused():
    wide = pd.DataFrame([[1, 10, *[0] * 1001]], columns=["week", "shipped", *range(1, 1002)])
    with pytest.raises(adt.InputError, match="1,000 periods each way"):
        read(wide)


def test_a_list_of_units_with_their_dates():
    text = (
        "Serial,Ship date,Return date\nA1,2026-01-01,2026-01-31\nA2,2026-01-01,\nA3,2026-02-01,\n"
    )
    table = read(text, as_of="2026-03-01").to_frame()
    assert sorted(table.days) == [28, 30, 59]
    assert table.days[table.status != "censored"].item() == 30
    grouped = (
        pd.read_csv(io.StringIO(text))
        .assign(lot_size=[1, 40, 60])
        .rename(columns={"lot_size": "pieces"})
    )
    assert read(grouped, as_of="2026-03-01", count="pieces").n_units == 101
    for given, options, cause in (
        (text, {}, "as_of"),
        (grouped, {"as_of": "2026-03-01"}, "may count units"),
        (text, {"as_of": "2026-01-15"}, "after `as_of`"),
        (text.replace("2026-01-31", "2025-12-01"), {"as_of": "2026-03-01"}, "before its shipping"),
    ):
        with pytest.raises(adt.InputError, match=cause):
            read(given, **options)
