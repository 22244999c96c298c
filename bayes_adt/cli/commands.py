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

from bayes_adt.atomic import atomic, try_writing
from bayes_adt.cli.outcome import Outcome
from bayes_adt.data.dataset import Data
from bayes_adt.display import wrapped
from bayes_adt.errors import AdtWarning, InputError
from bayes_adt.parallel import seed_of
from bayes_adt.progress import stage, working
from bayes_adt.studies.examples import copy_example
from bayes_adt.studies.study import read_study

# Named, so that a command imports its own work alone.
_ON_STUDIES = {
    "fit": "bayes_adt.cli.fitting:fit_study",
    "compare": "bayes_adt.cli.comparing:compare_study",
    "monitor": "bayes_adt.cli.monitoring:monitor_study",
    "plan": "bayes_adt.cli.planning:plan_study",
}


class _NotWritten(InputError):
    """The folder failed after the work was done. The results must still be shown."""

    def __init__(self, out: Path, error: OSError, outcome: Outcome) -> None:
        super().__init__(f"The results are printed, but not all were written to {out}: {error}")
        self.outcome = outcome


def _try_folder(out: Path) -> None:
    """A folder that cannot take the results should cost no long run."""
    try:
        try_writing(out)
    except OSError as error:
        raise InputError(
            f"Cannot write to the folder {out}: {error.strerror}. Name another with --out."
        ) from None
    for path in (out / "fit.nc", out / "report.html"):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Move it, or name another with --out.")


def _with_data(outcome: Outcome, data: Data) -> Outcome:
    """Every command says what it read, and what it left out."""
    size, *_ = read = data.blocks()
    counts = {
        "n_units": data.n_units,
        "n_readings": data.n_readings,
        "n_cells": len(data.cell_names),
    }
    return replace(
        outcome,
        read=read,
        notes=[f"Data: {size}.", *data.notes, *outcome.notes],
        content={**counts, "data_notes": data.notes, **outcome.content},
    )


def _on_study(
    command: str,
    study: Path,
    seed: int | None,
    out: Path | None,
    data: Path | None = None,
    until: float | None = None,
    everything: bool = True,
    **options: Any,
) -> Outcome:
    opened, seed = read_study(study, data=data), seed_of(seed)
    with working("Reading the data"):
        readings = None if command == "plan" and not opened.sources else opened.data
    if readings and until is not None:
        readings = readings.until(until)
    if out:
        _try_folder(out)
    if command == "fit":
        options["rivals"] = everything or bool(out)
    with working(f"Running {command}"):
        outcome = resolve_name(_ON_STUDIES[command])(opened, readings, seed=seed, **options)
    outcome = _with_data(outcome, readings) if readings else outcome
    if out:
        from bayes_adt.cli.folder import write_folder

        words = [command, str(study)]
        methods = [("--method", each) for each in options["methods"] or ()]
        for flag, value in [("--data", data), ("--until", until), *methods, ("--seed", seed)]:
            if value is not None:
                words += [flag, str(value)]
        try:
            with stage("Writing the report"):
                report = write_folder(out, outcome, opened, words)
        except OSError as error:
            raise _NotWritten(out, error, outcome) from None
        outcome = replace(outcome, content=outcome.content | {"report": str(report)})
    return replace(outcome, title=opened.file.title)


def _example(name: str, **options: Any) -> Outcome:
    copies = copy_example(name, Path())
    *others, last = map(str, copies)
    names = " and ".join(filter(None, [", ".join(others), last]))
    print(wrapped(f"Copied {names} here."), file=sys.stderr, flush=True)
    return _on_study("plan" if read_study(copies[0]).file.plan else "fit", copies[0], **options)


def _life(fit: Path, everything: bool, **options: Any) -> Outcome:
    from bayes_adt.cli.saved_life import saved_life

    with working("Computing life"):
        return _with_data(*saved_life(fit, **options))


def _init(data: Path, study: Path | None, everything: bool) -> Outcome:
    from bayes_adt.studies.draft import draft_study

    study = study or Path(data.with_suffix(".toml").name)
    if study.exists():
        raise InputError(
            f"{study} exists, and is left alone. Move it, or name another with --study."
        )
    with working("Reading the data"):
        text, readings, problems = draft_study(
            data, Path(os.path.relpath(data, study.parent)).as_posix()
        )
    with atomic(study) as draft:
        draft.write_text(text, encoding="utf-8")
    answer = f"Wrote {study}. Fill in the lines that it marks."
    if "\n# [standard]\n" in text:
        answer += "\nIt also offers a [standard] table, for a standard's figure."
    outcome = Outcome(
        answer=answer,
        next_steps=[f"Run: bayes-adt fit {shlex.quote(str(study))}"],
        content={"study": str(study)},
        warnings=problems,
    )
    return outcome if readings is None else _with_data(outcome, readings)


_COMMANDS: dict[str, Callable[..., Outcome]] = {
    **{command: partial(_on_study, command) for command in _ON_STUDIES},
    "example": _example,
    "init": _init,
    "life": _life,
}


def run(command: str, json: bool = False, details: bool = False, **options: Any) -> int:
    with warnings.catch_warnings():
        # The outcome carries them, and prints them after the results.
        warnings.simplefilter("ignore", AdtWarning)
        try:
            outcome = _COMMANDS[command](everything=json or details, **options)
        except _NotWritten as error:
            error.outcome.show(json, details)
            raise
    outcome.show(json, details)
    if "report" in outcome.content:
        sys.stdout.flush()
        print(wrapped(f"The report is {outcome.content['report']}"), file=sys.stderr)
    return 0 if outcome.converged else 3
