"""What each command does, from its flags to its exit status."""

import os
import shlex
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from bayes_adt.atomic import atomic
from bayes_adt.cli.outcome import Outcome
from bayes_adt.data.dataset import Data
from bayes_adt.errors import AdtWarning, InputError
from bayes_adt.files.examples import copy_example
from bayes_adt.files.study import read_study
from bayes_adt.parallel import seed_of

# Named, so that a command imports its own work alone.
_ON_STUDIES = {
    "fit": "bayes_adt.cli.fitting:fit_study",
    "compare": "bayes_adt.cli.comparing:compare_study",
    "monitor": "bayes_adt.cli.monitoring:monitor_study",
    "plan": "bayes_adt.cli.planning:plan_study",
}


def _with_data(outcome: Outcome, data: Data, title: str | None = None) -> Outcome:
    """Every command begins by saying what it read."""
    read = {"n_units": data.n_units, "n_readings": data.n_readings, "n_cells": len(data.cell_names)}
    return replace(
        outcome,
        blocks=[*filter(None, [title]), *data.blocks(), *outcome.blocks],
        content={**read, "data_notes": list(data.notes), **outcome.content},
    )


def _on_study(
    command: str,
    study: Path,
    seed: int | None,
    data: Path | None = None,
    until: float | None = None,
    **options: Any,
) -> Outcome:
    opened, work = read_study(study, data=data), resolve_name(_ON_STUDIES[command])
    if command == "plan" and opened._file.data is None and data is None:
        return work(opened, None, seed=seed_of(seed), **options)
    readings = opened.data if until is None else opened.data.until(until)
    return _with_data(
        work(opened, readings, seed=seed_of(seed), **options), readings, opened._file.title
    )


def _example(name: str, **options: Any) -> Outcome:
    copies = copy_example(name, Path())
    print(f"Copied {' and '.join(map(str, copies))} here.", file=sys.stderr)
    return _on_study("plan" if read_study(copies[0])._file.plan else "fit", copies[0], **options)


def _life(path: Path, **options: Any) -> Outcome:
    from bayes_adt.cli.saved_life import saved_life

    return _with_data(*saved_life(path, **options))


def _init(data: Path, study: Path | None) -> Outcome:
    from bayes_adt.files.draft import draft_study

    study = study or Path(data.with_suffix(".toml").name)
    if study.exists():
        raise InputError(
            f"{study} exists, and is left alone. Move it, or name another with --study."
        )
    text, readings, problems = draft_study(
        data, Path(os.path.relpath(data, study.parent)).as_posix()
    )
    with atomic(study) as draft:
        draft.write_text(text, encoding="utf-8")
    said = f"Wrote {study}. Fill in the lines that it marks, then run: bayes-adt fit {shlex.quote(str(study))}"
    outcome = Outcome([said], {"study": str(study)}, problems)
    return outcome if readings is None else _with_data(outcome, readings)


_COMMANDS: dict[str, Callable[..., Outcome]] = {
    **{command: partial(_on_study, command) for command in _ON_STUDIES},
    "example": _example,
    "init": _init,
    "life": _life,
}


def run(command: str, json: bool = False, out: Path | None = None, **options: Any) -> int:
    with warnings.catch_warnings():
        # The outcome carries them, and prints them after the results.
        warnings.simplefilter("ignore", AdtWarning)
        outcome = _COMMANDS[command](**options)
    outcome.show(json)
    return 0 if outcome.converged else 3
