"""What each command does, from its flags to its exit status."""

import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from bayes_adt.answers.answer import Answer
from bayes_adt.answers.of_study import TASKS, answer_to, data_for
from bayes_adt.atomic import atomic
from bayes_adt.cli.printing import Form, show
from bayes_adt.display import wrapped
from bayes_adt.errors import AdtWarning, InputError
from bayes_adt.parallel import seed_of
from bayes_adt.progress import stage, working
from bayes_adt.studies.study import copy_example, read_study
from bayes_adt.terminal import command_line, seen_from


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
    with working("Reading the data"):
        data_for(command, opened)
    if out:
        # Only a report waits for Matplotlib's import.
        from bayes_adt.answers import folder

        folder.check_writable(out)
    if command == "fit":
        options["rivals"] = form != "short" or bool(out)
    with working(f"Running {command}"):
        answer = answer_to(command, opened, seed, until, **options)
    if not out:
        return show(answer, form)
    methods = [("--method", each) for each in options["methods"] or ()]
    flags = [("--data", data), ("--until", until), *methods, ("--seed", seed)]
    words = [str(word) for flag in flags if flag[1] is not None for word in flag]
    try:
        with stage("Writing the report"):
            report = folder.write(out, answer, opened, [command, str(study), *words])
    except OSError as error:
        show(answer, form)
        raise InputError(
            f"The results are printed, but not all were written to {out}: {error}"
        ) from None
    status = show(replace(answer, content=answer.content | {"report": str(report)}), form)
    print(wrapped(f"The report is {report}"), file=sys.stderr)
    return status


def _example(name: str, **options: Any) -> int:
    copies = copy_example(name, Path())
    print(wrapped(f"Copied here: {', '.join(map(str, copies))}"), file=sys.stderr, flush=True)
    return _on_study("plan" if read_study(copies[0]).file.plan else "fit", copies[0], **options)


def _life(fit: Path, form: Form, **options: Any) -> int:
    from bayes_adt.answers.saved_life import saved_life

    with working("Computing life"):
        answer = saved_life(fit, **options)
    return show(answer, form)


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
    headline = f"Wrote {study}. " + (
        "Fill in the lines that it marks." if draft.has_blanks else "Check it."
    )
    if draft.offers_standard:
        headline += "\nIt also offers a [standard] table, for a standard's figure."
    answer = Answer(
        headline=headline,
        next_steps=[f"Run: {command_line(['bayes-adt', 'fit', str(study)])}"],
        content={"study": str(study)},
        warnings=draft.problems,
    )
    return show(answer.of_data(draft.data), form)


def _app(port: int, no_browser: bool, form: Form) -> int:
    if find_spec("shiny") is None:
        raise InputError(
            "The page needs the extra 'app'. In a clone, install it with: pip install \".[app]\""
        )
    from bayes_adt.app.serving import serve

    serve(port, open_browser=not no_browser)
    return 0


_COMMANDS: dict[str, Callable[..., int]] = {
    **{command: partial(_on_study, command) for command in TASKS},
    "app": _app,
    "example": _example,
    "init": _init,
    "life": _life,
}


def run(command: str, json: bool = False, details: bool = False, **options: Any) -> int:
    with warnings.catch_warnings():
        # The answer carries them, and prints them after the results.
        warnings.simplefilter("ignore", AdtWarning)
        form = "json" if json else "details" if details else "short"
        return _COMMANDS[command](form=form, **options)
