"""`Work`: a study that is being made, with its files. Each dropped file gives a new one."""

import shutil
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from bayes_adt.errors import InputError, some, within
from bayes_adt.models.loading import opened
from bayes_adt.sheets.sources import decode, read_bytes
from bayes_adt.studies import archive
from bayes_adt.studies.archive import FIT, STUDY, bare_name, confined, files_named
from bayes_adt.studies.first_choices import ROLES, TestFile, UseFile, choices_for, use_choices_for
from bayes_adt.studies.of_fit import study_of
from bayes_adt.studies.schema import validated
from bayes_adt.studies.study import example, study_with
from bayes_adt.studies.tables import Tables, from_toml, given, value_at


@dataclass(frozen=True)
class Work:
    home: Path
    """The folder of its files, which never change."""
    tables: Tables = field(default_factory=dict)
    test: TestFile | None = None
    use: UseFile | None = None
    fit: Path | None = None
    """A fit of these data by this model."""
    notes: tuple[str, ...] = ()
    """On how it came to be."""

    @property
    def is_plan(self) -> bool:
        return "plan" in self.tables and "data" not in self.tables

    def without(self, table: str) -> "Work":
        tables = {name: each for name, each in self.tables.items() if name != table}
        return replace(
            self, tables=tables, use=self.use if "environment" in tables else None, notes=()
        )

    @property
    def files(self) -> list[Path]:
        paths = (self.home / name for name in dict.fromkeys(files_named(self.tables)))
        return [path for path in paths if path.is_file()]

    @property
    def missing(self) -> list[str]:
        """The files that the study names, and that have yet to be dropped."""
        return [name for name in files_named(self.tables) if not (self.home / name).is_file()]


def _new_home(root: Path, *files: Path) -> Path:
    home = Path(tempfile.mkdtemp(dir=root))
    for path in files:
        shutil.copy(path, home)
    return home


def _with_file(work: Work, upload: Path) -> Work:
    return replace(work, home=_new_home(work.home.parent, *work.files, upload), notes=())


def _with_choices(work: Work) -> Work:
    """With the columns of the files that are there."""
    test = use = None
    data, environment = (value_at(work.tables, each, "file") for each in ("data", "environment"))
    if data and data not in work.missing:
        test = choices_for(work.home / data).naming(work.tables)
    if environment and environment not in work.missing:
        use = use_choices_for(work.home / environment)
    return replace(work, test=test, use=use)


def _of_study(path: Path, home: Path) -> Work:
    tables = confined(from_toml(decode(read_bytes(path))[0], path.name))
    with within(path.name):
        file = validated(tables)
        if file.quantity or (file.data and not isinstance(file.data.file, str)):
            raise InputError("The page takes one file of one quantity. Use the command line.")
        if not (file.data or file.plan):
            raise InputError("It has neither a [data] nor a [plan] table.")
    return _with_choices(Work(home, tables))


def _is_of(fit: Path, work: Work) -> bool:
    """Someone may have added readings to an unpacked download, and packed it again."""
    fitted, data = opened(fit).data, study_with(work.tables, work.home / STUDY).data
    same_rows = np.array_equal(fitted.time, data.time)
    return same_rows and np.allclose(fitted.value, data.value, rtol=1e-12, atol=0, equal_nan=True)


def _of_archive(path: Path, root: Path) -> Work:
    home = _new_home(root)
    archive.unpack(path, home)
    work = _of_study(home / STUDY, home)
    if work.missing or not (work.test and (home / FIT).is_file()):
        return work
    if _is_of(home / FIT, work):
        return replace(work, fit=home / FIT)
    return replace(work, notes=(f"The fit in {path.name} is of other data. Fit again.",))


def _of_fit(path: Path, root: Path) -> Work:
    home = _new_home(root)
    tables, notes = study_of(opened(path), home)
    fit = Path(shutil.copy(path, home / FIT))
    return _with_choices(Work(home, tables, fit=fit, notes=tuple(notes)))


def _is_same_test(work: Work, test: TestFile) -> bool:
    table = work.tables.get("data", {})
    main = [table[role] for role in ("time", "upper", "value") if role in table]
    is_life_test = value_at(work.tables, "model", "kind") == "life_test"
    same_kind = is_life_test == test.life_test or not (
        work.test and work.test.life_test == is_life_test
    )
    return bool(main) and same_kind and set(main) <= set(test.columns)


def _still_applying(tables: Tables, test: TestFile) -> tuple[Tables, list[str]]:
    """The tables without what names a column that has gone, and those columns."""
    data, columns = dict(tables["data"]), set(test.columns)
    named = [data[role] for role in ROLES if role in data]
    named += [*tables.get("stress", ()), *tables.get("factor", ()), *data.get("select", ())]
    gone = [name for name in dict.fromkeys(named) if name not in columns]

    def without(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: without(each) for name, each in value.items() if name not in gone}
        return [each for each in value if each not in gone] if isinstance(value, list) else value

    data = {name: each for name, each in data.items() if name not in ROLES or each not in gone}
    data["ignore"] = [name for name in data.get("ignore", ()) if name in columns]
    kept = without({name: table for name, table in tables.items() if name != "data"})
    if value_at(tables, "requirement", "relative_to") and not kept["requirement"]["relative_to"]:
        del kept["requirement"]
    data["select"] = without(data.get("select", {}))
    return given({**kept, "data": data | {"file": test.name}}), gone


def _of_readings(path: Path, work: Work) -> Work:
    test = choices_for(path)
    if not _is_same_test(work, test):
        return Work(_new_home(work.home.parent, path), test.first_tables(), test)
    tables, gone = _still_applying(work.tables, test)
    notes = ["This looks like the same test, so your choices are kept."]
    if gone:
        notes.append(f"Not those for {some(gone, 12)}: {test.name} has no such column.")
    test = test.naming(tables)
    moved = _with_file(work, path)
    return replace(moved, tables=tables, test=test, fit=None, notes=tuple(notes))


def named_upload(source: Path, name: str, taken: Sequence[str]) -> Path:
    """The upload under its own name, which may hold a stress. Other files have those `taken`."""
    name = bare_name(name)
    while name.casefold() in map(str.casefold, taken):
        name = f"_{name}"
    return source.rename(source.with_name(name))


def dropped(work: Work, path: Path) -> Work:
    """After a file of any sort is dropped. If that is refused, `work` is as it was."""
    suffix, root = path.suffix.casefold(), work.home.parent
    if path.name in work.missing:
        return _with_choices(_with_file(work, path))
    if suffix == ".zip":
        return _of_archive(path, root)
    if suffix == ".nc":
        return _of_fit(path, root)
    if suffix == ".toml":
        return _of_study(path, _new_home(root, *work.files))
    return _of_readings(path, work)


def with_use(work: Work, path: Path) -> Work:
    use = use_choices_for(path)
    tables = {k: v for k, v in work.tables.items() if k not in ("use_profile", "fleet")}
    if path.name not in work.missing:
        tables["environment"] = use.first_table(work.tables.get("stress", {}))
    return replace(_with_file(work, path), tables=tables, use=use)


def with_returns(work: Work, path: Path) -> Work:
    table = {**work.tables.get("field_returns", {}), "file": path.name}
    return replace(_with_file(work, path), tables=work.tables | {"field_returns": table})


def of_example(root: Path, name: str) -> Work:
    study = example(name)
    return _of_study(study.path, _new_home(root, *study.files))
