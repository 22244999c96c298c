"""What the page asks of the library. Each job runs in a worker, on a study's tables."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from bayes_adt.answers import folder
from bayes_adt.answers.answer import LIVES, WITH_RETURNS, Answer, Report, blocks_of
from bayes_adt.answers.drawings import Drawing, as_read, at_level
from bayes_adt.answers.fitting import fit_as_asked, usual_method
from bayes_adt.answers.monitoring import monitor_study
from bayes_adt.answers.of_study import answer_to
from bayes_adt.answers.side_by_side import answer_from
from bayes_adt.answers.standard import with_standard
from bayes_adt.data.environment import describe_use
from bayes_adt.display import as_html
from bayes_adt.errors import InputError
from bayes_adt.export import write_csv
from bayes_adt.lifetimes.failure import Threshold
from bayes_adt.models.fit import Fit
from bayes_adt.models.loading import opened
from bayes_adt.problems.problem import Problem
from bayes_adt.progress import stage
from bayes_adt.report.captions import CAPTIONS
from bayes_adt.report.page import image_of
from bayes_adt.results.remarks import TRACK_RECORD, Remark
from bayes_adt.storage import container
from bayes_adt.studies import work as works
from bayes_adt.studies.archive import FIT, STUDY, packed
from bayes_adt.studies.schema import UNSETTLED, table_with, validated
from bayes_adt.studies.standard import standard_of
from bayes_adt.studies.study import Study, data_of, read_study, study_with
from bayes_adt.studies.tables import Tables, as_toml, value_at
from bayes_adt.studies.uses import refuse_open_choices
from bayes_adt.studies.work import Work
from bayes_adt.warning import Remedy, ranked

WHOLE, REPORT = "work.zip", "report.html"
_FIELDS = {"stress": "use", "requirement": "requirement", "warranty": "requirement"}
_FIELDS |= {"stopping": "stop", "plan": "plan", "fit": "more", "field_returns": "returns_file"}
"""For each table, the field beside which its errors stand."""
_HAVE_FIELDS = {"draws", "start", "withdrawn", "time_unit", "scale", "ignore", "layout", "readouts"}
Image = tuple[str, str, str]
"""A title, a PNG in base 64, and a caption."""
_IN_THE_REPORT_ALONE = {"hazard", "master_curve", "activation_energy", "prediction"}
_IN_THE_REPORT_ALONE |= {"prior_posterior", "remaining_life"}


class FieldError(InputError):
    """Its arguments are a message, and the field beside which that belongs."""


class Words(NamedTuple):
    sentence: str
    subject: str
    """The data that it is of."""
    result: str
    """Of any requirement."""
    converged: bool
    figures: str
    """As HTML, like `suspects`."""
    trust: list[Remark]
    warnings: list[str]
    suspects: str = ""
    checks: tuple[tuple[str, str, str], ...] = ()


class Planned(NamedTuple):
    words: Words
    sheet: bytes


@contextmanager
def _about(field: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise FieldError(str(error), field) from None


def warm_up() -> None:
    """The first plot loads Matplotlib and its fonts."""
    from bayes_adt import plots

    # The first saved fit loads xarray's engines.
    container.warm_up()
    image_of(lambda ax: ax.set_title(plots.__name__))


def _images(drawings: list[Drawing], ci_prob: float = 0.95) -> list[Image]:
    found = []
    for name, draw in drawings:
        # The report says why a plot could not be drawn.
        with suppress(InputError):
            found.append((*image_of(at_level(draw, ci_prob)), CAPTIONS[name]))
    return found


def with_use(work: Work, path: Path) -> Work:
    with _about("use_file"):
        if not (work.test or work.is_plan):
            raise InputError("First drop the test's file.")
        return works.with_use(work, path)


def first_plan(root: Path) -> Work:
    work = works.of_example(root, "first_plan")
    tables = {name: table for name, table in work.tables.items() if name != "title"}
    return replace(work, tables=tables, notes=("These entries are an example's. Put in your own.",))


def for_reading(tables: Tables) -> Tables:
    """All that decides what is read."""
    return {
        "data": tables["data"],
        "model": {"kind": tables["model"]["kind"]},
        "stress": {name: {"link": UNSETTLED} for name in tables.get("stress", ())},
        "factor": {name: {} for name in tables.get("factor", ())},
    }


def first_look(home: Path, asked: Tables) -> tuple[str, list[Image], list[str]]:
    """What was read, as HTML; its plot; and what the file leaves open."""
    if asked["model"]["kind"] != "life_test":
        for role, what in (("time", "time"), ("value", "readings")):
            if role not in asked["data"]:
                raise InputError(f"Choose the column of the {what}.")
    data = data_of(validated(asked), [home / asked["data"]["file"]])
    choices = [choice.message for choice in data.open_choices]
    blocks = [each for each in data.blocks() if not (isinstance(each, str) and each in choices)]
    return as_html(blocks), _images([as_read(data)]), choices


@lru_cache(1)
def _fit(path: Path) -> Fit:
    return opened(path)


def _study(home: Path, tables: Tables) -> Study:
    """Each part is tried by itself, so that an error stands beside its field."""
    with _about("threshold"):
        threshold = value_at(tables, "failure", "threshold")
        if threshold is None and tables["model"]["kind"] != "life_test":
            raise InputError("Give the reading at which a unit fails.")
        Threshold.of(threshold)
    for name, field in _FIELDS.items():
        with _about(field):
            file = validated({"model": {}} | {key: tables[key] for key in {name} & tables.keys()})
            if file.requirement:
                file.requirement.check()
    with _about("more"):
        validated(tables)
    with _about("use"):
        by_file = value_at(tables, "environment", "stress") or {}
        for name, stress in tables.get("stress", {}).items():
            if not ("use" in stress or name in by_file or {"use_profile", "fleet"} & tables.keys()):
                raise InputError(f"Give the level of {name} in use.")
        return study_with(tables, home / STUDY)


def _checked(home: Path, tables: Tables, fit: Fit | None = None) -> Study:
    study = _study(home, tables)
    with _about("returns_file"):
        _ = study.field_returns
    with _about("columns"):
        data = fit.data if fit else study.data
    with _about("use"):
        refuse_open_choices(data, study.at, of_data=False)
    with _about("columns"):
        study.check_settled(with_data=fit is None)
        problem = fit.result.best.problem if fit else Problem.of(study.model, data)
    with _about("threshold"):
        problem.threshold(study.threshold)
    return study


def fit(home: Path, tables: Tables, depends_on: Tables) -> tuple[Tables, Path]:
    study = _checked(home, tables)
    with stage("Fitting the model"):
        found = fit_as_asked(
            study, study.model, study.data, usual_method(study.model), _seed(study)
        )
    path = Path(tempfile.mkdtemp(dir=home.parent)) / FIT
    with stage("Saving the fit"):
        folder.save_with_question(found, study, path)
    return depends_on, path


def _seed(study: Study) -> int:
    if study.file.fit.seed is None:
        raise FieldError("Give a seed, such as 1.", "more")
    return study.file.fit.seed


def _report_of(found: Answer) -> Report:
    assert found.report is not None
    return found.report()


def _answer(home: Path, tables: Tables, path: Path) -> Answer:
    fit = _fit(path)
    study = _checked(home, tables, fit)
    with _about("use"):
        found = answer_from(fit, study.question)
    with _about("more"):
        standard = standard_of(study, fit.data)
    if standard is None or found.life is None:
        return found
    return with_standard(found, standard, fit, found.life, study)


def _for_the_page(remedy: Remedy) -> str:
    """Advice that cannot be followed here, such as on the method, is left out."""
    if remedy.setting in _HAVE_FIELDS:
        return f"{remedy.removesuffix('.')} (its field is marked “{remedy.setting}”)."
    table = table_with(remedy.setting)
    return f"{remedy.removesuffix('.')} (in More settings, under [{table}])." if table else ""


def _in_words(found: Answer, subject: str) -> Words:
    remarks = sorted(found.trust(), key=lambda each: (not each.doubt, each.topic != TRACK_RECORD))
    remarks += [Remark("Note", each) for each in found.notes]
    sections = dict(found.figures)
    if "verdict" in found.content and found.life:
        # A page has room for the table of lives, even where a verdict leads.
        whole = found.details.get(WITH_RETURNS) or found.details[LIVES]
        table = next(block for block in whole if not isinstance(block, str))
        sections[LIVES] = [table, *sections[LIVES]]
    figures = as_html(blocks_of(sections))
    warnings = [str(warning.worded(_for_the_page)) for warning in ranked(found.warnings)]
    result = value_at(found.content, "verdict", "result") or ""
    return Words(found.headline, subject, result, found.converged, figures, remarks, warnings)


def answer(home: Path, tables: Tables, path: Path) -> Words:
    found, fit = _answer(home, tables, path), _fit(path)
    report = _report_of(found)
    checks = sorted(report.checks, key=lambda each: not each.problem)
    chart, suspects = value_at(tables, "field_returns", "file"), report.sections["Suspect rows"]
    data = f"{fit.data.headline}, with the returns in {chart}" if chart else fit.data.headline
    subject = f"Of {tables['data']['file']}: {data}. Model: {fit.model.title}."
    return _in_words(found, subject)._replace(
        suspects=as_html(suspects) if suspects else "",
        checks=tuple((each.name, each.result, each.message) for each in checks),
    )


def plots(home: Path, tables: Tables, path: Path, attempt: int) -> list[Image]:
    """A new `attempt` draws them again, after the worker was ended."""
    found = _answer(home, tables, path)
    drawings = [e for e in _report_of(found).drawings if e.name not in _IN_THE_REPORT_ALONE]
    return _images(drawings, found.content["ci_prob"])


def may_stop(home: Path, tables: Tables, path: Path) -> tuple[Words, list[Image]]:
    study, fit = _study(home, tables), _fit(path)
    with stage("Fitting again at each inspection"):
        found = monitor_study(study, fit.data, None, fit.random_seed, fit)
    words = _in_words(found, "")._replace(trust=[], result="")
    return words, _images(_report_of(found).drawings[:1], study.question.ci_prob)


def plan(home: Path, tables: Tables) -> Planned:
    study = _study(home, tables)
    found = answer_to("plan", study, _seed(study), methods=None)
    tables = _report_of(found).tables
    schedules = [table for name, table in tables.items() if name.startswith("schedule")]
    with tempfile.TemporaryDirectory(dir=home.parent) as scratch:
        path = Path(scratch) / "sheet.csv"
        write_csv(schedules[0] if schedules else tables["chances"], path)
        sheet = path.read_bytes()
    subject = f"A plan for use at {describe_use(study.at)}, with no data."
    return Planned(_in_words(found, subject), sheet)


def download(work: Work, name: str, stop: Words | None) -> bytes:
    """One of the files to keep, for the entries as they now stand."""
    with tempfile.TemporaryDirectory(dir=work.home.parent) as scratch:
        out = Path(scratch)
        files = [Path(shutil.copy(path, out)) for path in work.files]
        (out / STUDY).write_text(as_toml(work.tables), encoding="utf-8")
        if work.fit and name != STUDY:
            try:
                folder.save_with_question(_fit(work.fit), read_study(out / STUDY), out / FIT)
            except InputError:
                # An entry that is wrong must not cost the fit.
                shutil.copy(work.fit, out / FIT)
            files.append(out / FIT)
        if work.fit and name == REPORT:
            found = _with_stop(_answer(out, work.tables, work.fit), stop)
            return folder.write(out, found, read_study(out / STUDY), ["fit", STUDY]).read_bytes()
        return packed([out / STUDY, *sorted(files)]) if name == WHOLE else (out / name).read_bytes()


def _with_stop(found: Answer, stop: Words | None) -> Answer:
    if stop is None:
        return found
    section: Any = {"May the test stop?": [stop.sentence, *stop.warnings]}
    return found.with_report(lambda report: replace(report, sections=section | report.sections))
