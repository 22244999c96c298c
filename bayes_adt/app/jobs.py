"""What the page asks of the library. Each job runs in a worker, on a study's tables."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from bayes_adt.answers import folder
from bayes_adt.answers.answer import Answer, blocks_of
from bayes_adt.answers.drawings import Drawing, as_read, at_level
from bayes_adt.answers.fitting import fit_study
from bayes_adt.answers.monitoring import monitor_study
from bayes_adt.answers.side_by_side import answer_from
from bayes_adt.data.dataset import Data
from bayes_adt.display import as_html
from bayes_adt.errors import InputError
from bayes_adt.lifetimes.failure import Target, Threshold
from bayes_adt.models.fit import Fit
from bayes_adt.models.loading import opened
from bayes_adt.problems.problem import Problem
from bayes_adt.progress import stage
from bayes_adt.readers.read import read
from bayes_adt.readers.read_failures import read_failures
from bayes_adt.report.captions import CAPTIONS
from bayes_adt.report.page import image_of
from bayes_adt.results.remarks import Remark
from bayes_adt.studies.draft import as_toml
from bayes_adt.studies.study import Study, read_study, study_with
from bayes_adt.studies.uses import refuse_open_choices
from bayes_adt.warning import Remedy, ranked

STUDY = "study.toml"
Tables = Mapping[str, Any]
Image = tuple[str, str, str]
"""A title, a PNG in base 64, and a caption."""
_IN_THE_REPORT_ALONE = {"hazard", "master_curve", "activation_energy", "prediction"}
_IN_THE_REPORT_ALONE |= {"prior_posterior", "remaining_life"}


class FieldError(InputError):
    """Its arguments are a message, and the field beside which that belongs."""


class Words(NamedTuple):
    sentence: str
    converged: bool
    figures: str
    """As HTML, like `suspects`."""
    trust: list[Remark]
    warnings: list[str]
    suspects: str = ""
    checks: tuple[tuple[str, str, str], ...] = ()


@contextmanager
def _about(field: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise FieldError(str(error), field) from None


def warm_up() -> None:
    """The first plot loads Matplotlib and its fonts."""
    from bayes_adt import plots

    image_of(lambda ax: ax.set_title(plots.__name__))


def _images(drawings: list[Drawing], ci_prob: float = 0.95) -> list[Image]:
    found = []
    for name, draw in drawings:
        # The report says why a plot could not be drawn.
        with suppress(InputError):
            found.append((*image_of(at_level(draw, ci_prob)), CAPTIONS[name]))
    return found


def first_look(
    home: Path, table: Tables, stress: list[str], life_test: bool
) -> tuple[str, list[Image]]:
    """What was read, as HTML, and its plot."""
    reader: Any = read_failures if life_test else read
    options = {name: each for name, each in table.items() if name != "file"}
    if absent := [each for each in ("time", "value") if not (life_test or each in options)]:
        raise InputError(
            f"Choose the column of the {'readings' if 'time' in options else absent[0]}."
        )
    data: Data = reader(home / table["file"], stress=stress, **options)
    return as_html(data.blocks()), _images([as_read(data)])


@lru_cache(1)
def _fit(path: Path) -> Fit:
    return opened(path)


def _checked(home: Path, tables: Tables, fit: Fit | None = None) -> Study:
    """Each part is tried by itself, so that an error stands beside its field."""
    if threshold := tables.get("failure"):
        with _about("threshold"):
            if threshold["threshold"] == "":
                raise InputError("Give the reading at which a unit fails.")
            Threshold.of(threshold["threshold"])
    if asked := tables.get("requirement"):
        with _about("requirement"):
            Target.of(asked["target"]).requirement(asked["at_least"])
    with _about("use"):
        given = tables.get("environment", {}).get("stress", {})
        if absent := [n for n, e in tables["stress"].items() if "use" not in e and n not in given]:
            raise InputError(f"Give the level of {absent[0]} in use.")
        study = study_with({n: e for n, e in tables.items() if n != "stopping"}, home / STUDY)
        refuse_open_choices(fit.data if fit else study.data, study.at, of_data=False)
    with _about("columns"):
        study.check_settled(with_data=fit is None)
        problem = fit.result.best.problem if fit else Problem.of(study.model, study.data)
    with _about("threshold"):
        problem.threshold(study.threshold)
    return study


def _written(home: Path, tables: Tables) -> Study:
    """The study as the command line would read it."""
    (home / STUDY).write_text(as_toml(tables), encoding="utf-8")
    return read_study(home / STUDY)


def fit(home: Path, tables: Tables, path: Path) -> None:
    study = _checked(home, tables)
    with stage("Fitting the robust model"):
        found = fit_study(study, study.data, None, tables["fit"]["seed"], rivals=False)
    with stage("Saving the fit"):
        folder.save_with_question(_report_of(found).fit, study, path)


def _report_of(found: Answer) -> Any:
    assert found.report is not None
    return found.report()


def _answer(home: Path, tables: Tables, path: Path) -> Answer:
    fit = _fit(path)
    study = _checked(home, tables, fit)
    with _about("use"):
        return answer_from(fit, study.question)


def _for_the_page(remedy: Remedy) -> str:
    """The page has a field for few settings. The others take the study file."""
    return f"{remedy} That takes the study file, which you can download below."


def _in_words(found: Answer) -> Words:
    remarks = sorted(found.trust(), key=lambda each: each.topic != "Track record")
    remarks += [Remark("Note", each) for each in found.notes]
    figures = as_html(blocks_of(found.figures))
    warnings = [str(warning.worded(_for_the_page)) for warning in ranked(found.warnings)]
    return Words(found.headline, found.converged, figures, remarks, warnings)


def answer(home: Path, tables: Tables, path: Path) -> Words:
    report = _report_of(found := _answer(home, tables, path))
    checks = sorted(report.checks, key=lambda each: not each.problem)
    none = "None. Only readings are screened."
    return _in_words(found)._replace(
        suspects=as_html(report.sections["Suspect rows"] or [none]),
        checks=tuple((each.name, each.result, each.message) for each in checks),
    )


def plots(home: Path, tables: Tables, path: Path) -> list[Image]:
    drawings = _report_of(_answer(home, tables, path)).drawings
    return _images([each for each in drawings if each.name not in _IN_THE_REPORT_ALONE])


def may_stop(home: Path, tables: Tables) -> tuple[Words, list[Image]]:
    study = _written(home, tables)
    with stage("Fitting again at each inspection"):
        found = monitor_study(study, study.data, None, tables["fit"]["seed"])
    return _in_words(found)._replace(trust=[]), _images(_report_of(found).drawings[:1])


def result_file(home: Path, tables: Tables, path: Path, name: str) -> bytes:
    """The report or the saved fit, for the question as it now stands."""
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        out, study = Path(scratch), _written(home, tables)
        if name == "fit.nc":
            folder.save_with_question(_fit(path), study, out / name)
        else:
            folder.write(out, _answer(home, tables, path), study, ["fit", STUDY])
        return (out / name).read_bytes()
