"""One slip in the sheet must not decide the answer, and must be named."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sheets import QUESTION, TRUE_B50, changed, clean, read
from typer.testing import CliRunner

import bayes_adt as adt
from bayes_adt.cli.app import app
from bayes_adt.screening.screen import suspects_in

HEAT = {"celsius": "arrhenius"}
FAST = {"method": "laplace", "random_seed": 1, "progressbar": False}
TEXTBOOK = adt.PathModel("weibull_exponential", stress=HEAT)
ROW = 124
"""Unit U10 at 2,500 hours."""
SLIPS = {
    "2500 would fit": (ROW, "hours", 25_000),
    "slipped decimal point": (ROW, "output", round(10 * clean().output[ROW - 2], 3)),
    'code for "missing"': (ROW, "output", -9999),
    "percentage among fractions": (28, "output", 100),
    "out of order": (120, "hours", 5000),
    "6000 would fit": (14, "hours", 600),
    "far from its neighbours": (ROW, "output", 0.5),
}


def robust(table, **options):
    return adt.RobustModel(stress=HEAT, **options).fit(read(table), **FAST)


def lives(fit):
    return [fit.life_of(*QUESTION.values()).estimate(name).estimate for name in ("B10", "B50")]


@cache
def clean_fit():
    return robust(clean())


def swapped():
    table = clean()
    table.loc[table.unit == "U03", "celsius"], table.loc[table.unit == "U18", "celsius"] = 105, 65
    return table


def vanished(word=None):
    table = clean().astype({"output": object})
    gone = table.unit.isin(["U17", "U20"]) & (table.hours > 3000)
    return table.assign(output=table.output.mask(gone, word)) if word else table[~gone]


def test_a_clean_sheet_has_no_suspects():
    assert list(clean_fit().suspects()) == ["row", "unit", "time", "value", "reason"]
    assert clean_fit().suspects().empty
    assert sum(bool(suspects_in(read(clean(seed)))) for seed in range(2, 22)) <= 1


@pytest.mark.parametrize("reason", SLIPS)
def test_a_textbook_fit_names_the_row_and_keeps_it(reason):
    fit = TEXTBOOK.fit(read(changed(*SLIPS[reason])), method="two_stage")
    (found,) = fit.suspects().itertuples()
    assert (found.row, reason in found.reason) == (SLIPS[reason][0], True)
    assert fit.result.best.data.n_readings == 312
    assert any(
        each.startswith(f"Suspect, and kept in the fit: row {found.row}") for each in fit.warnings
    )


@pytest.mark.parametrize("reason", list(SLIPS)[:4])
def test_the_robust_life_is_that_of_the_clean_sheet(reason):
    fit = robust(changed(*SLIPS[reason]))
    assert lives(fit) == pytest.approx(lives(clean_fit()), rel=0.1)
    assert any(
        each.startswith(f"Wild, and set aside: row {SLIPS[reason][0]}") for each in fit.warnings
    )
    assert "noise_growth" in fit.estimates


def test_a_reading_that_was_set_aside_is_not_lost_and_both_answers_are_given():
    table = changed(*SLIPS["2500 would fit"])
    fit = robust(table)
    fit.save("fit.nc")
    loaded = adt.load("fit.nc")
    pd.testing.assert_frame_equal(loaded.data.to_frame(), read(table).to_frame())
    pd.testing.assert_frame_equal(loaded.suspects(), fit.suspects())
    assert lives(loaded) == lives(fit)
    assert any("With the wild readings kept, B10 is" in e for e in loaded.life(**QUESTION).warnings)
    assert loaded.idata.posterior_predictive.sizes["reading"] == 311


def test_a_wild_specimen_is_set_aside_too():
    table = changed(ROW, "output", 0.0925).drop(columns="unit")
    fit = adt.RobustModel(stress=HEAT).fit(read(table, unit=None), **FAST)
    assert fit.suspects().row.tolist() == [ROW]
    assert lives(fit) == pytest.approx(lives(clean_fit()), rel=0.25)


def test_swapped_units_are_named_with_the_life_without_them():
    fit = robust(swapped())
    reasons = fit.suspects().set_index("unit").reason
    assert reasons["U03"].startswith("it wears like those at celsius = 65")
    assert reasons["U18"].startswith("it wears like those at celsius = 105")
    (other,) = (each for each in fit.life(**QUESTION).warnings if "Without the suspects" in each)
    b10 = float(other.split("B10 is ")[1].split()[0].replace(",", ""))
    assert b10 == pytest.approx(lives(clean_fit())[0], rel=0.15)


def test_a_weak_unit_that_is_really_there_lowers_b10():
    table = clean()
    table.loc[table.unit == "U12", "output"] **= 2.5
    assert lives(robust(table))[0] < 0.85 * lives(clean_fit())[0]


def test_a_step_of_the_gauge_is_named_and_allowed_for():
    table = clean().assign(output=lambda rows: rows.output + 0.03 * (rows.hours >= 3500))
    fit = robust(table)
    assert fit.suspects().time.tolist() == [3500]
    assert fit.estimates["gauge_step"] == pytest.approx(0.03, abs=0.005)
    _, lower, upper = fit.life(**QUESTION).estimate("B50")
    assert lower < TRUE_B50 < upper
    assert lives(fit) == pytest.approx(lives(clean_fit()), rel=0.25)
    planner = adt.Planner(fit.model, fit, **QUESTION)
    plan = adt.Plan.grid({"celsius": [65, 105]}, units=8, inspection_times=[1000, 2000, 4000])
    assert np.isfinite(planner.evaluate(plan, simulations=0).table.robust_width.item())


def test_an_offset_on_one_day_is_no_step():
    table = clean().assign(output=lambda rows: rows.output + 0.03 * (rows.hours == 3500))
    assert suspects_in(read(table)) == []


@pytest.mark.parametrize("word", [None, "FAIL", "dead"])
def test_units_that_end_early_hold_back_a_stop_unless_they_are_marked(word):
    def verdict(**options):
        rule = adt.StoppingRule(hold=1, required=100)
        data = read(vanished(word).query("hours % 1000 == 0"), **options)
        return adt.monitor(
            TEXTBOOK, data, **QUESTION, rule=rule, confirm=False, random_seed=1, progressbar=False
        )

    found = verdict()
    if word is None:
        assert not found.stop
        assert "U17, U20 left the test early" in found.reason
        assert any("U17, U20 end early" in each for each in found.warnings)
        assert verdict(withdrawn=True).stop
    else:
        assert list(found.fit.causes) == ["wear", "sudden failure"]
        assert found.fit.data.failed == ("U17", "U20")


def test_the_terminal_the_json_the_report_and_the_plot_show_the_suspect():
    data = read(changed(*SLIPS["slipped decimal point"]))
    ax = adt.plots.paths(adt.RobustModel(stress=HEAT).fit(data, **FAST))
    assert [each.get_text().strip() for each in ax.texts if "row" in each.get_text()] == ["row 124"]
    assert ax.get_ylim()[1] < 1.1
    read(changed(*SLIPS['code for "missing"']))
    Path("study.toml").write_text(
        '[data]\nfile = "sheet.csv"\nunit = "unit"\ntime = "hours"\nvalue = "output"\n'
        '[stress.celsius]\nlink = "arrhenius"\nuse = 40\n[model]\nkind = "robust"\n'
        '[failure]\nthreshold = "80%"\n'
    )
    arguments = ["fit", "study.toml", "--json", "--seed", "1", "--out", "out"]
    found = json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)
    assert [each["row"] for each in found["suspects"]] == [ROW]
    assert any("row 124" in each for each in found["warnings"])
    assert "Suspect rows" in Path("out/report.html").read_text("utf-8")
    assert found["results"]["mle"]["life"]["B50"]["estimate"] == pytest.approx(TRUE_B50, rel=0.3)


def test_a_robust_model_without_unit_effects_keeps_only_their_pace():
    fit = robust(clean(), unit_effects=False)
    assert fit.model.population.effects == ("time_scale",)
    assert lives(fit) == pytest.approx(lives(clean_fit()), rel=0.15)
