"""The command line, as a user runs it."""

import json
import re
from pathlib import Path

from typer.testing import CliRunner

from bayes_adt.cli.app import app


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def run(*arguments, status=0):
    """The JSON, if that was asked for; or else all that was printed, on one line."""
    result = invoke(*arguments)
    assert result.exit_code == status, result.output
    if "--json" in arguments and status != 2:
        return json.loads(result.stdout)
    return " ".join(result.output.split())


def drafted(file, *uses, status=0, **blanks):
    """The study that `init` writes, with its use levels and other blanks filled in."""
    path = Path("study.toml")
    path.unlink(missing_ok=True)
    run("init", file, "--study", path, status=status)
    text = path.read_text(encoding="utf-8")
    for level in uses:
        text = text.replace("# use =", f"use = {level}", 1)
    for name, value in blanks.items():
        text = re.sub(
            rf'(?m)^(# {name} =.*|{name} = "\?")', f"{name} = {json.dumps(value)}", text, count=1
        )
    path.write_text(text, encoding="utf-8")
    return path
