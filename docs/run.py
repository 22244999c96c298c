"""Run the manual's examples: python docs/run.py [--save] [PAGE ...]

Each page runs in a process and a folder of its own, which holds a copy of data/. Without --save,
the output that a page quotes is checked. With it, that output and the page's plots are written.
docs/maintainers/checks.md says what each kind of block does.
"""

import argparse
import difflib
import io
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir, redirect_stdout
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
STEP = re.compile(
    r'^```(?P<language>\w*)(?: title="(?P<title>[^"]+)")?\n(?P<body>.*?)^```$'
    r"|^!\[[^\]]*\]\((?P<image>[^)]+)\)$"
    r"|^<!-- python:\s(?P<hidden>.*?)\s-->$",
    re.DOTALL | re.MULTILINE,
)
NUMBER = re.compile(r"(?<![\w.])[-−]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?")
TOLERANCE = 0.25
"""How far a quoted number may be off. A seed gives other draws on another processor."""
BY_CHANCE = re.compile(r"^Warning: (?:.|\n  )*?another\s+seed(?:.|\n  )*", re.MULTILINE)
"""The warning of Monte Carlo error, which itself comes and goes with the draws."""


class PageError(Exception):
    """A page says something that its examples do not bear out."""


def numbers(text):
    """Each number in `text`, with one unit of its last digit."""
    for written in NUMBER.findall(text):
        digits, _, exponent = written.replace(",", "").replace("−", "-").partition("e")
        unit = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
        yield float(f"{digits}e{exponent or 0}"), unit


def agree(quoted, printed):
    """Whether two outputs have the same words, and numbers within Monte Carlo error."""
    quoted, printed = BY_CHANCE.sub("", quoted), BY_CHANCE.sub("", printed)
    if NUMBER.sub("0", quoted).split() != NUMBER.sub("0", printed).split():
        return False
    return all(
        math.isclose(old, new, rel_tol=TOLERANCE, abs_tol=3 * unit)
        for (old, unit), (new, _) in zip(numbers(quoted), numbers(printed), strict=True)
    )


def run_python(code, namespace):
    with redirect_stdout(io.StringIO()) as printed:
        exec(code, namespace)
    return printed.getvalue()


def run_shell(code):
    if code.startswith("python3 -m venv"):
        if code not in README.read_text(encoding="utf-8"):
            raise PageError("An install command must be one of the README's.")
        return ""
    done = subprocess.run(["bash", "-euc", code], capture_output=True, encoding="utf-8")
    if done.returncode:
        raise PageError(f"Exit status {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def save_plot(figure, path):
    """Write a PNG of few colours, which is a third of the size."""
    from PIL import Image

    full = io.BytesIO()
    figure.savefig(full, dpi=110, bbox_inches="tight", facecolor="white")
    image = Image.open(full).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


class Page:
    """One page's examples, which share their variables and their files."""

    def __init__(self, path, save):
        self.path, self.save = path, save
        self.namespace, self.printed = {}, ""

    def run(self):
        import matplotlib.pyplot as plt

        import bayes_adt as adt

        warnings.simplefilter("ignore", adt.AdtWarning)
        old = self.path.read_text(encoding="utf-8")
        new = STEP.sub(self.step, old)
        if plt.get_fignums():
            raise PageError("An example draws a plot that the page does not show.")
        if self.save and new != old:
            self.path.write_text(new, encoding="utf-8")

    def step(self, found):
        """Carry out one block, image or comment, and return the text that should stand there."""
        language, title, body = found["language"], found["title"], found["body"]
        try:
            if found["image"]:
                self.plot(self.path.parent / found["image"])
            elif found["hidden"]:
                run_python(found["hidden"], self.namespace)
            elif title == "Output":
                self.compare(body)
                return f'```text title="Output"\n{self.printed}```'
            elif title:
                Path(title).write_text(body, encoding="utf-8")
            elif language == "python":
                self.printed = run_python(body, self.namespace)
            elif language == "sh":
                self.printed = run_shell(body)
            elif language not in ("text", "powershell"):
                raise PageError("A block is python, sh, powershell or text, or is a titled file.")
        except Exception as error:
            line = found.string.count("\n", 0, found.start()) + 1
            error.add_note(f"At line {line} of {self.path.name}.")
            raise
        return found[0]

    def compare(self, quoted):
        lines = [line.rstrip() for line in self.printed.strip("\n").splitlines()]
        self.printed = "".join(f"{line}\n" for line in lines)
        if not (self.save or agree(quoted, self.printed)):
            changes = difflib.unified_diff(quoted.splitlines(), lines, "quoted", "printed", n=0)
            raise PageError("\n".join(["The output has changed. Run with --save.", *changes]))

    def plot(self, path):
        """Give the image the oldest open figure. The front page borrows another page's plot."""
        import matplotlib.pyplot as plt

        if not plt.get_fignums():
            if self.path == ROOT / "docs" / "index.md":
                return
            raise PageError(f"No example draws {path.name}.")
        figure = plt.figure(plt.get_fignums()[0])
        save_plot(figure, path if self.save else path.name)
        plt.close(figure)


def run_page(path, save):
    """Run one page, say how it went, and return whether it passed."""
    start, name = time.perf_counter(), os.path.relpath(path, ROOT)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(ROOT / "data", "data")
        try:
            Page(path, save).run()
        except Exception:
            print(f"{name} FAILED\n{traceback.format_exc()}", flush=True)
            return False
    print(f"{name} ran in {time.perf_counter() - start:.0f} s", flush=True)
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="by default, all")
    parser.add_argument("--save", action="store_true", help="write the output and the plots")
    parser.add_argument("--jobs", type=int, default=2, help="pages to run at once")
    arguments = parser.parse_args()

    # The shell examples must find the `bayes-adt` that belongs to this Python.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    os.environ.update(MPLBACKEND="Agg", OPENBLAS_NUM_THREADS="1", COLUMNS="80")
    pages = arguments.pages or [README, *sorted((ROOT / "docs").rglob("*.md"))]
    pages = [page.resolve() for page in pages if STEP.search(page.read_text(encoding="utf-8"))]
    with ProcessPoolExecutor(arguments.jobs, max_tasks_per_child=1) as pool:
        passed = list(pool.map(run_page, pages, [arguments.save] * len(pages)))
    sys.exit(0 if all(passed) else f"{passed.count(False)} of {len(pages)} pages failed.")


if __name__ == "__main__":
    main()
