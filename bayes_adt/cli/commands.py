"""What each command does, from its flags to its exit status."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayes_adt.cli.fitting import fit_study
from bayes_adt.cli.outcome import Outcome
from bayes_adt.data.dataset import Data
from bayes_adt.files.examples import copy_example
from bayes_adt.files.study import Study, read_study
from bayes_adt.parallel import seed_of


def _open(study: Path, data: Path | None, until: float | None) -> tuple[Study, Data]:
    opened = read_study(study, data=data)
    return opened, opened.data if until is None else opened.data.until(until)


def _with_data(outcome: Outcome, data: Data, title: str | None) -> Outcome:
    """Every command begins by saying what it read."""
    read = {"n_units": data.n_units, "n_readings": data.n_readings, "n_cells": len(data.cell_names)}
    return replace(
        outcome,
        blocks=[*filter(None, [title]), *data.blocks(), *outcome.blocks],
        content={**read, "data_notes": list(data.notes), **outcome.content},
    )


def fit(
    study: Path,
    methods: Sequence[str] | None,
    seed: int | None,
    data: Path | None = None,
    until: float | None = None,
) -> Outcome:
    opened, readings = _open(study, data, until)
    outcome = fit_study(opened, readings, methods, seed_of(seed))
    return _with_data(outcome, readings, opened._file.title)


def example(name: str, methods: Sequence[str] | None, seed: int | None) -> Outcome:
    copies = copy_example(name, Path())
    print(f"Copied {' and '.join(map(str, copies))} here.", file=sys.stderr)
    return fit(copies[0], methods, seed)


_COMMANDS: dict[str, Callable[..., Outcome]] = {"fit": fit, "example": example}


def run(command: str, json: bool = False, out: Path | None = None, **options: Any) -> int:
    outcome = _COMMANDS[command](**options)
    outcome.show(json)
    return 0 if outcome.converged else 3
