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
    page = BROWSER["opened"](browser.new_context(viewport={"width": 1200, "height": 2000}), address)
    page.select_option("#example", "robust")
    page.locator("#first_look img").wait_for()
    page.click("#fit")
    page.locator("#evidence dt").first.wait_for()
    top = page.locator("#evidence h3").first.bounding_box()["y"]
    png = page.screenshot(clip={"x": 0, "y": 0, "width": 1200, "height": top})
image = Image.open(io.BytesIO(png)).convert("RGB")
image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
    DOCS / "images" / "page.png", optimize=True
)
