"""The page's server as a process of its own, and a browser to drive it with."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

CHROMIUM = shutil.which("chromium")
FLAGS = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update"


@contextmanager
def served(temporary, *flags):
    """Yields the process and the address that it prints."""
    command = [sys.executable, "-m", "bayes_adt", "app", "--no-browser", *flags]
    where = {"env": os.environ | {"TMPDIR": str(temporary)}, "cwd": temporary}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **where) as server:
        try:
            yield server, re.search(r"http\S+", server.stdout.readline())[0]
        finally:
            server.terminate()


@contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS.split())
        yield browser
        browser.close()


def opened(context, address):
    page = context.new_page()
    page.goto(address)
    page.locator("#answer p").first.wait_for()
    return page
