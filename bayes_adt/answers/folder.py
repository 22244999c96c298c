"""`--out DIR`: the tables, the saved fit and the report."""

import hashlib
import json
import re
from contextlib import suppress
from pathlib import Path

from bayes_adt.answers.answer import Answer
from bayes_adt.answers.drawings import at_level
from bayes_adt.atomic import atomic, try_writing
from bayes_adt.errors import InputError, some
from bayes_adt.export import write_csv
from bayes_adt.models.fit import Fit
from bayes_adt.report.page import render
from bayes_adt.sheets.sources import decode, read_bytes
from bayes_adt.storage.layout import save, versions
from bayes_adt.studies.study import Study
from bayes_adt.terminal import command_line
from bayes_adt.warning import ranked

_WRITTEN = ".bayes-adt.json"
"""The files that the last run wrote to a folder, with their digests."""


def check_writable(folder: Path) -> None:
    """A folder that cannot take the results should cost no long run."""
    try:
        try_writing(folder)
    except OSError as error:
        raise InputError(
            f"Cannot write to the folder {folder}: {error.strerror}. Name another with --out."
        ) from None
    for path in (folder / "fit.nc", folder / "report.html"):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Move it, or name another with --out.")


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _replace_last_run(folder: Path, written: list[Path]) -> None:
    """Its tables would pass for the new report's. One that has since been changed is the user's."""
    digests = {path.name: _digest(path) for path in written}
    with suppress(OSError, ValueError, AttributeError):
        last = json.loads((folder / _WRITTEN).read_bytes())
        for path in folder.iterdir():
            if path.name in last.keys() - digests.keys() and _digest(path) == last[path.name]:
                path.unlink()
    with atomic(folder / _WRITTEN) as draft:
        draft.write_text(json.dumps(digests), encoding="utf-8")


def _to_repeat(study: Study, command: list[str]) -> list[str]:
    """The command, the study file, and what identifies the data and the software."""
    digests = [f"SHA-256 of {path.name}: {_digest(path)}" for path in study.files]
    software = ", ".join(f"{name} {version}" for name, version in versions().items())
    text = f"# {study.path.name}\n{decode(read_bytes(study.path))[0].strip()}"
    return [command_line(["bayes-adt", *command]), text, "\n".join([*digests, software])]


def _file_name(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:60]


def save_with_question(fit: Fit, study: Study, path: Path) -> None:
    save(fit.result, path, study.question.to_save())


def write(folder: Path, answer: Answer, study: Study, command: list[str]) -> Path:
    """Returns the report's path."""
    assert answer.report is not None
    report = answer.report()
    # The fit goes first: the rest can be made again from it.
    written = []
    if report.fit is not None:
        written.append(folder / "fit.nc")
        save_with_question(report.fit, study, written[-1])
    for k, (name, fit) in enumerate(report.quantities.items(), 1):
        written.append(folder / f"fit_{k}_{_file_name(name)}.nc")
        save_with_question(fit, study.quantities[name], written[-1])
    for name, table in report.tables.items():
        if not answer.converged and "warning" not in table:
            table = table.assign(warning="NOT CONVERGED: see the report")
        table = table.reset_index(drop=not any(table.index.names))
        written.append(folder / f"{_file_name(name)}.csv")
        write_csv(table, written[-1])
    tabled = report.checks.as_warnings()
    page = render(
        study.file.title or some(path.name for path in study.sources) or study.path.name,
        answer.headline,
        [(each.topic, each.text, each.doubt) for each in answer.trust()],
        ranked(each for each in answer.warnings if each not in tabled),
        [(name, at_level(draw, study.question.ci_prob)) for name, draw in report.drawings],
        [
            (each.name, each.result, each.message)
            for each in sorted(report.checks, key=lambda each: not each.problem)
        ],
        {**report.sections, "What was read": answer.read},
        _to_repeat(study, command),
    )
    with atomic(folder / "report.html") as draft:
        draft.write_text(page, encoding="utf-8")
    _replace_last_run(folder, written)
    return folder / "report.html"
