"""The page, in a real browser, against the command line."""

import shutil
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import psutil
import pytest
from browser import CHROMIUM, chromium, opened, served
from cases import ROOT
from commands import run
from failure_cases import lamps
from playwright.sync_api import expect
from typer.testing import CliRunner

from bayes_adt.cli.app import app
from bayes_adt.display import interval

MARKUP = "<img src=x onerror=alert(1)>"
THRESHOLD = "input[id^=threshold]"
CAPACITORS = ROOT / "data" / "capacitor_simulated.csv"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with served(tmp_path_factory.mktemp("server")) as process_and_address:
        yield process_and_address


@pytest.fixture
def address(server):
    return server[1]


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("Chromium is not on the PATH")
    with chromium() as found:
        yield found


@pytest.fixture
def page(browser, address):
    """Nothing may leave the server, and no script may raise or open a dialog."""
    seen, context = [], browser.new_context()
    home = address.partition("?")[0]
    context.on("request", lambda each: each.url.startswith(home) or seen.append(each.url))
    context.on("dialog", lambda each: (seen.append(each.message), each.dismiss()))
    context.on("weberror", lambda each: seen.append(each.error))
    yield opened(context, address)
    context.close()
    assert seen == []


def readings(units=5):
    table = lamps(np.random.default_rng(1), units=units)
    return table[["lamp", "celsius", "hours", "flux"]].round(4)


def drop(page, path, threshold=None, **use):
    page.set_input_files("#file", path)
    expect(page.locator("#columns")).to_contain_text(Path(path).name)
    expect(page.locator("#first_look img")).to_be_visible()
    if threshold:
        page.get_by_label("A unit fails at").fill(threshold)
    for name, level in use.items():
        page.get_by_label(f"{name} in use").fill(str(level))


def press(page, button, times=1):
    """By the keyboard, whose second press also reaches a button that is greyed out."""
    expect(page.locator(button)).to_be_enabled()
    page.focus(button)
    for _ in range(times):
        page.keyboard.press("Enter")


def answer(page):
    return page.locator("#answer .answer")


def download(page, label):
    with page.expect_download(timeout=120_000) as started:
        page.get_by_role("link", name=label).click()
    started.value.save_as(name := started.value.suggested_filename)
    return Path(name)


def command(*arguments):
    return next(iter(run(*arguments, "--json")["results"].values()))["life"]


def assert_the_download_gives_the_pages_numbers(page):
    shown = page.locator("#answer").inner_text()
    with zipfile.ZipFile(download(page, "The whole work")) as archive:
        archive.extractall("unpacked")
    lives = command("fit", "unpacked/study.toml", "--method", "auto")
    assert command("life", "unpacked/fit.nc") == lives
    for each in lives.values():
        assert interval(**each) in shown


def test_a_csv_with_markup_and_a_slip_a_new_threshold_and_a_logger(page):
    table = readings().rename(columns={"flux": f"flux {MARKUP}"})
    table["lamp"] = [f"{MARKUP}{each}" for each in table.lamp]
    table.iloc[5, 3] /= 10
    table.to_csv(name := "<b>run.csv", index=False)
    drop(page, name, "seven", celsius=50)
    press(page, "#fit")
    expect(page.locator("#threshold_error")).to_contain_text("'seven' must be a number")
    expect(page.get_by_label("celsius in use")).to_have_value("50")

    page.fill(THRESHOLD, "0.7")
    press(page, "#fit", times=2)
    expect(page.locator("#progress progress")).to_be_visible()
    page.dblclick("#fit", force=True)
    expect(answer(page)).to_contain_text(f"flux {MARKUP} reaches 0.7")
    expect(page.locator("#evidence table")).to_contain_text(f"{MARKUP}1")
    expect(page.locator("#evidence dt").first).to_have_text("Track record")
    page.fill(THRESHOLD, "1.5")
    expect(page.locator("#threshold_error")).not_to_be_empty()
    page.fill(THRESHOLD, "80%")
    expect(answer(page)).to_contain_text("reaches 80 %")

    stamps = pd.date_range("2025-07-01", periods=49, freq="h")
    log = pd.DataFrame({"Date Time": stamps, "Temp (°F)": 68 + 9 * (np.arange(49) % 2)})
    log.to_csv("log.csv", index=False)
    page.get_by_text("Use from a weather").click()
    page.set_input_files("#use_file", "log.csv")
    page.get_by_label("plus, as by self-heating").fill("30")
    expect(page.locator("#answer")).to_contain_text("at a steady celsius = 52.")
    expect(page.locator("#plots img").first).to_be_visible()
    assert page.locator("img[src=x], main b").count() == 0
    expect(page.get_by_label("celsius in use")).to_have_count(0)
    expect(page.get_by_label("Scale of temperature")).to_be_visible()
    assert_the_download_gives_the_pages_numbers(page)

    page.get_by_label("celsius is its column").select_option(label="None: steady")
    expect(answer(page)).to_contain_text("At celsius = 50,")
    press(page, "#steady", times=2)
    expect(page.locator("#stresses")).not_to_contain_text("log.csv")
    expect(answer(page)).to_contain_text("At celsius = 50,")

    page.get_by_label("Class of product").select_option(label="LED")
    expect(page.locator("#answer")).to_contain_text("Fit again")


def test_a_wide_workbook_by_keyboard_alone(page):
    wide = readings().pivot(index=["lamp", "celsius"], columns="hours", values="flux")
    wide.rename(columns="{:g} h".format).reset_index().to_excel("run.xlsx", index=False)

    def tab_to(selector):
        for _ in range(60):
            page.keyboard.press("Tab")
            if page.evaluate("each => document.activeElement.matches(each)", selector):
                return
        raise AssertionError(f"The keyboard never reaches {selector}")

    # The browser takes a moment to begin to intercept the dialog.
    page.on("filechooser", lambda chooser: chooser.set_files("run.xlsx"))
    tab_to("#file")
    page.keyboard.press("Space")
    expect(page.locator("#first_look")).to_contain_text("on 15 units in 3 cells")
    for selector, text in ((THRESHOLD, "70%"), ("input[id^=use_][type=text]", "50")):
        tab_to(selector)
        page.keyboard.type(text)
    tab_to("#fit")
    page.keyboard.press("Enter")
    expect(answer(page)).to_contain_text("At celsius = 50")
    tab_to("#work")
    page.get_by_label("Layout").select_option(label="A row for each reading")
    expect(page.locator("#columns_error")).not_to_be_empty()
    page.get_by_label("Layout").select_option(label="A column for each time")
    expect(answer(page)).to_contain_text("At celsius = 50")


def test_a_life_test_and_whether_to_stop(page):
    drop(page, shutil.copy(CAPACITORS, "."), celsius=70, volts=25)
    expect(page.locator(THRESHOLD)).to_be_hidden()
    page.get_by_label("Failed or not").select_option(label="None")
    expect(page.locator("#columns_error")).to_contain_text("says which units failed")
    page.get_by_label("Failed or not").select_option(label="status")
    page.get_by_label("This limit").fill("100")
    press(page, "#fit")
    expect(answer(page)).to_contain_text("MET: B10 is at least")
    press(page, "#may_stop", times=2)
    expect(page.locator("#stop_progress progress")).to_be_visible()
    assert "capacitor_simulated.csv" in download(page, "Study file").read_text(encoding="utf-8")
    expect(page.locator("#verdict .answer")).to_contain_text("STOP")
    report = download(page, "Report").read_text(encoding="utf-8")
    assert all(each in report for each in ("STOP", "MET: B10", "<title>capacitor_simulated.csv"))
    page.get_by_label("volts in use").fill("26")
    expect(answer(page)).to_contain_text("volts = 26")
    expect(page.locator("#verdict")).to_be_empty()
    press(page, "#may_stop")
    press(page, "#cancel_stop", times=2)
    expect(page.locator("#stop_progress")).to_be_empty()
    press(page, "#may_stop")
    page.get_by_label("volts in use").fill("27")
    expect(answer(page)).to_contain_text("volts = 27")
    expect(page.locator("#verdict")).to_be_empty()

    for typed, error in (("40,5", "'40,5'"), ("-273", "lies so far from the test")):
        page.get_by_label("celsius in use").fill(typed)
        expect(page.locator("#use_error")).to_contain_text(error)
        expect(answer(page)).to_have_count(0)
    # Back to what it was, which to the browser is no change, and at once on to the button.
    page.get_by_label("celsius in use").fill("70")
    page.get_by_label("Seed").fill("-1")
    press(page, "#fit")
    expect(page.locator("#more_error")).to_contain_text("fit.seed is -1")


def test_one_tab_cancels_while_another_fits(page, server, address):
    other = opened(page.context, address)
    other.select_option("#example", "capacitor")
    expect(other.locator("#first_look img")).to_be_visible()
    readings(units=2000).to_csv("slow_to_fit.csv", index=False)
    drop(page, "slow_to_fit.csv", "0.7", celsius=50)
    press(page, "#fit")
    expect(page.locator("#progress")).to_contain_text("Fitting")
    children = psutil.Process(server[0].pid).children()
    press(page, "#cancel", times=2)
    expect(page.locator("#progress")).to_have_text("It was cancelled.")
    assert [each.is_running() for each in children].count(False) == 1
    press(other, "#fit")
    expect(answer(other)).to_contain_text("volts = 25")
    expect(page.locator("#answer")).to_have_text("Fit first.")

    page.select_option("#example", "capacitor")
    page.get_by_label("volts in use").fill("30")
    press(page, "#fit")
    expect(answer(page)).to_contain_text("volts = 30")
    expect(answer(other)).to_contain_text("volts = 25")


def test_a_wrong_file_and_one_past_the_limit(page):
    Path("photo.png").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 9)
    page.set_input_files("#file", "photo.png")
    expect(page.locator("#file_error")).to_contain_text("neither a text table nor a workbook")
    with open("large.csv", "wb") as file:
        file.truncate(50_000_001)
    page.set_input_files("#file", "large.csv")
    expect(page.locator(".too-large").first).to_contain_text("limit of 50 MB")

    readings().to_csv("test.csv", index=False)
    content = {"name": "../../test.csv", "mimeType": "", "buffer": Path("test.csv").read_bytes()}
    page.set_input_files("#file", content)
    expect(page.locator("#columns")).to_contain_text("test.csv holds")
    expect(page.locator("#file_error")).to_be_empty()


def test_the_work_outlives_a_reload_the_server_and_next_weeks_readings(browser, page, tmp_path):
    table = readings()
    table[table.hours < table.hours.max()].to_csv("run.csv", index=False)
    with served(tmp_path) as (server, address), browser.new_context() as context:
        first = opened(context, address)
        drop(first, "run.csv", "0.7", celsius=50)
        first.get_by_label("Law of celsius").select_option(label="Eyring (heat)")
        first.get_by_label("More settings").fill("[model]\ninitial = 1.0")
        press(first, "#fit")
        expect(answer(first)).to_contain_text("At celsius = 50")
        said = answer(first).inner_text()
        first.goto(address.replace("/?", "/page.css?"))
        first.go_back()
        expect(answer(first)).to_have_text(said)
        expect(first.get_by_label("This limit")).to_have_value("")
        whole, fit, study = (download(first, e) for e in ("whole work", "Saved fit", "Study file"))
        server.terminate()
        expect(first.locator("#lost")).to_be_visible()

    page.set_input_files("#file", fit)
    expect(answer(page)).to_have_text(said)
    press(page, "#anew", times=2)
    expect(answer(page)).to_have_count(0)
    page.set_input_files("#file", study)
    expect(page.locator("#state")).to_contain_text("Drop run.csv too")
    page.set_input_files("#file", whole)
    expect(answer(page)).to_have_text(said)

    table.to_csv("run.csv", index=False)
    page.set_input_files("#file", "run.csv")
    expect(page.locator("#state")).to_contain_text("your choices are kept")
    expect(page.locator("#answer")).to_have_text("Fit first.")
    press(page, "#fit")
    expect(page.locator("#answer .subject")).to_contain_text(f"run.csv: {len(table)} readings")
    assert_the_download_gives_the_pages_numbers(page)
    kept = Path("unpacked/study.toml").read_text(encoding="utf-8")
    assert all(each in kept for each in ('link = "eyring"', "initial = 1.0", "use = 50"))

    table.rename(columns={"hours": "kilocycles"}).to_csv("other.csv", index=False)
    drop(page, "other.csv")
    for label in ("A unit fails at", "celsius in use", "More settings"):
        expect(page.get_by_label(label)).to_have_value("")
    expect(page.locator(".drop input[type=text]").first).to_have_value("")


def test_one_of_two_quantities_and_two_groups_compared(page):
    table = pd.read_csv(ROOT / "data" / "suppliers_simulated.csv")
    both = table.assign(drift=(100 - table.output) / 1000).melt(
        table.columns[:4], var_name="parameter"
    )
    both.to_csv("both.csv", index=False)
    drop(page, "both.csv", "80%", celsius=55)
    page.get_by_label("Quantity in parameter").select_option(label="output")
    page.get_by_label("Compare the groups in").select_option(label="supplier")
    expect(page.get_by_label("Over that of")).to_be_visible()
    page.get_by_label("This limit").fill("0.95")
    press(page, "#fit")
    expect(page.locator("#answer .answer.caution")).to_contain_text("MISSED: B10 is at most 0.9")


def test_returns_from_the_field_correct_the_life(page):
    page.select_option("#example", "robust")
    expect(page.get_by_label("celsius in use")).to_have_value("45")
    press(page, "#fit")
    expect(answer(page)).to_contain_text("At celsius = 45")
    page.set_input_files("#returns_file", ROOT / "data" / "returns_simulated.csv")
    expect(answer(page)).to_contain_text("after 60 returns among 24,000 units")
    expect(page.locator("#answer .subject")).to_contain_text("returns in returns_simulated.csv")
    expect(page.locator("#evidence")).not_to_contain_text("Suspect rows")
    page.get_by_label("Share of the time in use").fill("2")
    expect(page.locator("#returns_file_error")).to_contain_text("at most 1")
    press(page, "#no_returns", times=2)
    expect(answer(page)).to_contain_text("At celsius = 45")


def test_advice_names_its_field_and_a_download_may_be_pressed_twice(page):
    page.select_option("#example", "capacitor")
    expect(page.locator("#first_look img")).to_be_visible()
    page.get_by_label("(draws)").fill("120")
    press(page, "#fit")
    advice = "(its field is marked “draws”)"
    expect(page.locator("#results")).to_contain_text(advice)
    page.get_by_label("(draws)").fill("4000")
    expect(page.locator("#answer")).to_contain_text("Fit again")
    press(page, "#fit")
    expect(answer(page)).to_be_visible()
    expect(page.locator("#results")).not_to_contain_text(advice)

    arrived = []
    page.on("download", lambda each: arrived.append(each))
    for button in ("#work", "#report", "#saved_fit", "#study"):
        press(page, button, times=2)
    while len({each.suggested_filename for each in arrived}) < 4:
        page.wait_for_event("download")
    assert all(each.path().stat().st_size > 100 for each in arrived)
    expect(answer(page)).to_contain_text("volts = 25")


def test_a_plan_with_no_data_and_its_sheet(page):
    press(page, "#new_plan", times=2)
    page.get_by_label("Budget").fill("5000")
    page.get_by_label("Most ovens").fill("2")
    more = page.get_by_label("More settings")
    more.fill(more.input_value() + "simulations = 2\n")
    press(page, "#fit", times=2)
    expect(answer(page)).to_contain_text("test's chance is")
    page.reload()
    sheet = pd.read_csv(download(page, "The lab's sheet"))
    assert (sheet.date[0], sheet.hours[0], sheet.celsius.nunique()) == ("2027-03-01", 0, 2)
    page.get_by_label("Budget").fill("6000")
    expect(page.locator("#answer")).to_contain_text("Plan again")


def test_uploads_are_removed_on_exit(browser, tmp_path):
    (folder := tmp_path / "temporary").mkdir()
    with served(folder) as (server, address), browser.new_context() as context:
        drop(opened(context, address), CAPACITORS)
        assert list(folder.rglob(CAPACITORS.name))
        taken = CliRunner().invoke(app, ["app", "--port", str(urlsplit(address).port)])
        assert "Cannot listen on port" in taken.output
        server.terminate()
        assert server.wait(60) == 0
    assert list(folder.iterdir()) == []
