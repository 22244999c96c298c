"""`--out DIR`: the tables, the saved fit and the report."""

import hashlib
import re
import shlex
from pathlib import Path

from bayes_adt.atomic import atomic
from bayes_adt.cli.outcome import Outcome
from bayes_adt.data.sources import decode, read_bytes
from bayes_adt.export import write_csv
from bayes_adt.report.page import render
from bayes_adt.results.checks.severity import ranked
from bayes_adt.results.storage.layout import save, versions
from bayes_adt.studies.study import Study


def write_folder(folder: Path, outcome: Outcome, study: Study, command: list[str]) -> Path:
    """Returns the report's path."""
    assert outcome.report is not None
    report = outcome.report()
    # The fit goes first: the rest can be made again from it.
    if report.fit is not None:
        options = {} if report.fit.method in ("two_stage", "average") else study.life_options
        save(
            report.fit,
            folder / "fit.nc",
            {"threshold": study.threshold, "at": study.at, "options": options},
        )
    for name, table in report.tables.items():
        if not outcome.converged and "warning" not in table:
            table = table.assign(warning="NOT CONVERGED: see the report")
        write_csv(
            table.reset_index(drop=not any(table.index.names)),
            folder / f"{re.sub(r'[^A-Za-z0-9_-]+', '_', name)[:60]}.csv",
        )
    recipe = [
        shlex.join(["bayes-adt", *command]),
        f"# {study.path.name}\n{decode(read_bytes(study.path))[0].strip()}",
        "\n".join(
            [
                *(
                    f"SHA-256 of {path.name}: {hashlib.sha256(read_bytes(path)).hexdigest()}"
                    for path in study.sources
                ),
                ", ".join(f"{name} {version}" for name, version in versions().items()),
            ]
        ),
    ]
    tabled = report.checks.as_warnings()
    page = render(
        study.file.title or study.path.name,
        outcome.answer,
        [(each.topic, each.text, each.doubt) for each in outcome.trust()],
        ranked(each for each in outcome.warnings if each not in tabled),
        report.drawings,
        [
            (each.name, each.result, each.message)
            for each in sorted(report.checks, key=lambda each: not each.problem)
        ],
        {**report.sections, "What was read": outcome.read},
        recipe,
    )
    with atomic(folder / "report.html") as draft:
        draft.write_text(page, encoding="utf-8")
    return folder / "report.html"
