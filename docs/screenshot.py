"""Take the picture of the page that the README shows: python docs/screenshot.py"""

import io
import runpy
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent
BROWSER = runpy.run_path(str(DOCS.parent / "tests" / "browser.py"))

with (
    tempfile.TemporaryDirectory() as folder,
    BROWSER["served"](folder) as (_, address),
    BROWSER["chromium"]() as browser,
):
    page = BROWSER["opened"](browser.new_context(viewport={"width": 1280, "height": 1000}), address)
    page.select_option("#example", "requirement")
    page.locator("#first_look img").wait_for()
    page.click("#fit")
    page.locator("#evidence dt").first.wait_for()
    png = page.screenshot()
image = Image.open(io.BytesIO(png)).convert("RGB")
image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
    DOCS / "images" / "page.png", optimize=True
)
