"""The page in a browser: how soon a dropped file is plotted, a new threshold is answered, and
the whole work is reopened.

Each example gets a new tab, which has three seconds to start, as a user takes to find a file.
A life test has no threshold, so it gets a new temperature. Each time runs from the entry.
"""

import runpy
import tempfile
import time
from pathlib import Path

from playwright.sync_api import expect
from support import HERE, show

import bayes_adt as adt

EXAMPLES = ("capacitor", "robust")
BROWSER = runpy.run_path(str(HERE.parent / "tests" / "browser.py"))


def seconds(page, act, selector, text=""):
    began = time.perf_counter()
    act()
    found = "([where, text]) => document.querySelector(where)?.textContent.includes(text)"
    while not page.evaluate(found, [selector, text]):
        time.sleep(0.02)
    return f"{time.perf_counter() - began:.1f}"


def timed(page, study, folder):
    time.sleep(3)
    row = {
        "Plot, s": seconds(
            page, lambda: page.set_input_files("#file", study.sources[0]), "#first_look img"
        )
    }
    page.select_option("#example", study.path.stem)
    name, level = next(iter(study.at.items()))
    expect(page.get_by_label(f"{name} in use")).to_have_value(f"{level:g}")
    row["Fit, s"] = seconds(page, lambda: page.click("#fit"), "#answer .answer")
    field, values = page.get_by_label(f"{name} in use"), [level + 1, level + 2]
    if study.threshold:
        field, values = (
            page.get_by_label("A unit fails at"),
            [study.threshold * e for e in (1.01, 1.02)],
        )
    for label, value in zip(
        ("New answer while plots are drawn, s", "New answer, s"), values, strict=True
    ):
        text = f"{value:g}"
        row[label] = seconds(
            page, lambda text=text: field.fill(text), "#answer .answer", f" {text}"
        )
        page.locator("#plots img").first.wait_for()
    with page.expect_download() as started:
        page.get_by_role("link", name="The whole work").click()
    started.value.save_as(whole := Path(folder) / "work.zip")
    other = BROWSER["opened"](page.context, page.url)
    time.sleep(3)
    row["Reopen, s"] = seconds(
        other, lambda: other.set_input_files("#file", whole), "#answer .answer"
    )
    return row


if __name__ == "__main__":
    rows = []
    with (
        tempfile.TemporaryDirectory() as folder,
        BROWSER["served"](folder) as (_, address),
        BROWSER["chromium"]() as browser,
    ):
        for name in EXAMPLES:
            study = adt.example(name)
            with browser.new_context() as context:
                rows.append(
                    {"Example": name} | timed(BROWSER["opened"](context, address), study, folder)
                )
    show(rows)
