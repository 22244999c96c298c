"""What each command does, from its flags to its exit status."""

import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from bayes_adt.atomic import atomic
from bayes_adt.cli.field_use import with_field_use
from bayes_adt.cli.outcome import Form, Outcome
from bayes_adt.display import wrapped
from bayes_adt.errors import AdtWarning, InputError
from bayes_adt.parallel import seed_of
from bayes_adt.progress import stage, working
from bayes_adt.studies.study import copy_example, read_study
from bayes_adt.terminal import command_line, seen_from

# Named, so that a command imports its own work alone.
_ON_STUDIES = {
    "fit": "bayes_adt.cli.fitting:fit_study",
    "compare": "bayes_adt.cli.comparing:compare_study",
    "monitor": "bayes_adt.cli.monitoring:monitor_study",
    "plan": "bayes_adt.cli.planning:plan_study",
}


def _on_study(
    command: str,
    study: Path,
    form: Form,
    seed: int | None,
    out: Path | None,
    data: Path | None = None,
    until: float | None = None,
    **options: Any,
) -> int:
    opened = read_study(study, data=data)
    seed = seed_of(opened.file.fit.seed if seed is None else seed)
    if opened.quantities and command != "fit":
        raise InputError(f"{command} takes one quantity. Leave the other [quantity] tables out.")
    with working("Reading the data"):
        unread = opened.quantities or (command == "plan" and not opened.sources)
        readings = None if unread else opened.data
        opened.check_settled(with_data=bool(readings or opened.quantities))
    if readings and until is not None:
        readings = readings.until(until)
    if out:
        # Only a report waits for Matplotlib's import.
        from bayes_adt.cli import folder

        folder.check_writable(out)
    if command == "fit":
        options["rivals"] = form != "short" or bool(out)
    with working(f"Running {command}"):
        if opened.quantities:
            several = resolve_name("bayes_adt.cli.quantities:fit_quantities")
            outcome = several(opened, options["methods"], seed, until)
        else:
            outcome = resolve_name(_ON_STUDIES[command])(opened, readings, seed=seed, **options)
        outcome = with_field_use(outcome, opened.file.returns, opened.file.fit.ci_prob)
    outcome = replace(outcome, title=opened.file.title).of_data(readings)
    if not out:
        return outcome.show(form)
    methods = [("--method", each) for each in options["methods"] or ()]
    flags = [("--data", data), ("--until", until), *methods, ("--seed", seed)]
    words = [str(word) for flag in flags if flag[1] is not None for word in flag]
    try:
        with stage("Writing the report"):
            report = folder.write(out, outcome, opened, [command, str(study), *words])
    except OSError as error:
        outcome.show(form)
        raise InputError(
            f"The results are printed, but not all were written to {out}: {error}"
        ) from None
    status = replace(outcome, content=outcome.content | {"report": str(report)}).show(form)
    print(wrapped(f"The report is {report}"), file=sys.stderr)
    return status


def _example(name: str, **options: Any) -> int:
    copies = copy_example(name, Path())
    print(wrapped(f"Copied here: {', '.join(map(str, copies))}"), file=sys.stderr, flush=True)
    return _on_study("plan" if read_study(copies[0]).file.plan else "fit", copies[0], **options)


def _life(fit: Path, form: Form, **options: Any) -> int:
    from bayes_adt.cli.saved_life import saved_life

    with working("Computing life"):
        outcome = saved_life(fit, **options)
    return outcome.show(form)


def _init(data: Path, study: Path | None, form: Form) -> int:
    from bayes_adt.studies.draft import draft_study

    study = study or Path(data.with_suffix(".toml").name)
    if study.exists():
        raise InputError(
            f"{study} exists, and is left alone. Move it, or name another with --study."
        )
    with working("Reading the data"):
        draft = draft_study(data, seen_from(study.parent, data))
    with atomic(study) as file:
        file.write_text(draft.text, encoding="utf-8")
    if draft.questions:
        asked = " ".join(question.message for question in draft.questions)
        raise InputError(f"{asked} Make that choice in {study}, which is written and marks it.")
    answer = f"Wrote {study}. " + (
        "Fill in the lines that it marks." if draft.has_blanks else "Check it."
    )
    if draft.offers_standard:
        answer += "\nIt also offers a [standard] table, for a standard's figure."
    outcome = Outcome(
        answer=answer,
        next_steps=[f"Run: {command_line(['bayes-adt', 'fit', str(study)])}"],
        content={"study": str(study)},
        warnings=draft.problems,
    )
    return outcome.of_data(draft.data).show(form)


def _app(port: int, no_browser: bool, form: Form) -> int:
    if find_spec("shiny") is None:
        raise InputError(
            "The page needs the extra 'app'. In a clone, install it with: pip install \".[app]\""
        )
    from bayes_adt.app.serving import serve

    serve(port, open_browser=not no_browser)
    return 0


_COMMANDS: dict[str, Callable[..., int]] = {
    **{command: partial(_on_study, command) for command in _ON_STUDIES},
    "app": _app,
    "example": _example,
    "init": _init,
    "life": _life,
}


def run(command: str, json: bool = False, details: bool = False, **options: Any) -> int:
    with warnings.catch_warnings():
        # The outcome carries them, and prints them after the results.
        warnings.simplefilter("ignore", AdtWarning)
        form = "json" if json else "details" if details else "short"
        return _COMMANDS[command](form=form, **options)
