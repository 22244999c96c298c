"""Study files in TOML, the user's own and those that come with the package."""

import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, cast

from bayes_adt.atomic import atomic
from bayes_adt.data.dataset import Data
from bayes_adt.data.environment import Use, describe_use
from bayes_adt.data.failure_data import FailureData
from bayes_adt.display import Block, Shown
from bayes_adt.errors import InputError, number, one_of, some, within
from bayes_adt.lifetimes.failure import GivenThreshold, Target, Threshold, hour_of
from bayes_adt.models.kinds import KINDS
from bayes_adt.models.model import Model
from bayes_adt.parameters.stress import LINKS, Stress
from bayes_adt.priors import PRIORS, Prior
from bayes_adt.readers.read import read
from bayes_adt.readers.read_failures import read_failures
from bayes_adt.returns.forecast import ages_and_counts
from bayes_adt.returns.read_returns import read_returns
from bayes_adt.sheets.options import listed
from bayes_adt.sheets.sources import decode, read_bytes
from bayes_adt.stopping.rule import StoppingRule
from bayes_adt.studies.question import Question
from bayes_adt.studies.schema import UNSETTLED, FailureTable, ReturnsTable, StudyFile, validated
from bayes_adt.studies.tables import from_toml
from bayes_adt.studies.uses import (
    environment_files,
    factors_of,
    refuse_open_choices,
    requirement_of,
    use_of,
)
from bayes_adt.use.spells import spells


@dataclass(frozen=True, eq=False, repr=False)
class Study(Shown):
    """The contents of a study file. Get one from `read_study` or `example`.

    Attributes
    ----------
    model, threshold, at
        The arguments of a fit and of its `life`.
    stopping
        The rule for `monitor`.
    field_returns
        The chart that it names, if any, for a life's `update`.
    quantities
        If it has several, a study of each by name.
    """

    path: Path
    model: Model
    threshold: GivenThreshold
    at: Use
    stopping: StoppingRule
    file: StudyFile
    _data_file: Path | None = None

    @property
    def sources(self) -> list[Path]:
        names = listed("file", self.file.data and self.file.data.file)
        return [self._data_file] if self._data_file else [self.path.parent / name for name in names]

    @property
    def files(self) -> list[Path]:
        """The readings', the environments' and the returns'."""
        chart = [self.file.field_returns.file] if self.file.field_returns else []
        others = [*environment_files(self.file), *chart]
        return [*self.sources, *(self.path.parent / name for name in others)]

    @property
    def question(self) -> Question:
        return Question(
            threshold=self.threshold,
            at=self.at,
            options=self.file.failure.given("threshold"),
            ci_prob=self.file.fit.ci_prob,
            requirement=requirement_of(self.file),
            warranty=self.file.warranty,
            field_returns=self.field_returns,
            returns=self.file.returns,
        )

    @cached_property
    def field_returns(self) -> FailureData | None:
        if (table := self.file.field_returns) is None:
            return None
        with within("[field_returns]"):
            return read_returns(self.path.parent / table.file, **table.given("file"))

    @cached_property
    def data(self) -> Data:
        """The readings, without those that the study leaves out."""
        if self.file.data is None:
            raise InputError(
                f"{self.path.name} has no [data] table, which names the readings' file."
            )
        if self.quantities:
            raise InputError(
                f"{self.path.name} has several quantities, each with its own readings."
            )
        return data_of(self.file, self.sources)

    @cached_property
    def quantities(self) -> dict[str, "Study"]:
        found, shared = {}, cast(Any, self.file.data)
        for name, table in self.file.quantity.items():
            value = table.value or (shared.value if table.select else name)
            where = {"value": value, "select": shared.select | table.select}
            others = {each.value or other for other, each in self.file.quantity.items()} - {value}
            where["ignore"] = [*listed("ignore", shared.ignore), *sorted(others)]
            file = self.file.model_copy(
                update={
                    "quantity": {},
                    "data": shared.model_copy(update=where),
                    "failure": FailureTable(**table.given("value", "select", "model", "priors")),
                    "model": table.model or self.file.model,
                    "priors": self.file.priors if table.priors is None else table.priors,
                }
            )
            with within(f"[quantity.{name}]"):
                found[name] = _study(self.path, file, self._data_file, self.at)
        return found

    def check_settled(self, with_data: bool = True) -> None:
        """Raise an `InputError` if its files leave open something that could change the answer."""
        for study in self.quantities.values() or [self]:
            data = study.data if with_data else None
            refuse_open_choices(data, self.at)
            asked, returns = self.file.requirement, self.file.returns
            if data and asked and Target.of(asked.target).is_rate:
                hour_of(data.columns.hour)
            if data and (chart := self.field_returns):
                chart.service.period(chart.columns, data.columns)
                returns = returns or ReturnsTable()
            if data and returns and not (returns.year or data.columns.time_unit):
                raise InputError(
                    f"Column {data.columns.time!r} states no unit of time. Set `time_unit` under "
                    "[data], or give a year's length as `year` under [returns]."
                )

    def with_data(self, path: Path) -> "Study":
        """The same study of another file of readings."""
        return replace(self, _data_file=path)

    def blocks(self) -> list[Block]:
        limits = {name: each.threshold for name, each in (self.quantities or {"": self}).items()}
        ends = [f"{name} {Threshold.of(e)}".strip() for name, e in limits.items() if e is not None]
        failure = f"Failure at {', or '.join(ends)}; use" if ends else "Use"
        failure += f" at {describe_use(self.at)}"
        return [self.file.title or self.path.name, *self.model.blocks(), failure]


def read_study(
    path: str | os.PathLike[str], *, data: str | os.PathLike[str] | None = None
) -> Study:
    """Read a study file. `data` is a file of readings to use in place of the one that it names.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> adt.read_study(adt.example("led").path).threshold
    0.5
    """
    path = Path(path)
    # Windows editors add a byte-order mark or use a code page, and its paths have backslashes.
    content = from_toml(decode(read_bytes(path))[0], path.name)
    with within(path.name):
        study = _study(path, validated(content), Path(data) if data else None)
        if len(study.quantities) == 1:
            return next(iter(study.quantities.values()))
    return study


def study_with(content: Mapping[str, Any], path: Path) -> Study:
    """The study that a file of these tables would be, if it stood at `path`."""
    return _study(path, validated(content), None)


def _reader(file: StudyFile) -> Callable[..., Data]:
    return read_failures if file.model.kind == "life_test" else read


def _check_reader_keys(file: StudyFile) -> None:
    keys = list(inspect.signature(_reader(file)).parameters)[1:]
    for name in file.data.given("file", "exclude") if file.data else ():
        one_of(f"key in [data] for kind {file.model.kind}", name, keys)


def data_of(file: StudyFile, sources: list[Path]) -> Data:
    """What its [data] table reads. The rest of the study need not be whole."""
    _check_reader_keys(file)
    table: Any = file.data
    options = table.given("file", "exclude") | {"factors": factors_of(file)}
    if table.steps:
        options["steps"] = [(each.duration, each.at) for each in table.steps]
    columns = [name for name in file.stress if not (table.steps and name in table.steps[0].at)]
    data = _reader(file)(sources, stress=columns, **options)
    for exclusion in table.exclude:
        data = data.exclude(**exclusion.given())
    return data


def _check_question(file: StudyFile, model: Model) -> None:
    """That [data] has the keys of the kind's reader, and that failure is stated once."""
    _check_reader_keys(file)
    if not model.measurement.needs_threshold:
        if file.failure.given() or file.quantity or file.standard:
            raise InputError("A life test has no [failure], [quantity] or [standard] table.")
        return
    for name in ("time", *(() if file.quantity else ("value",))) if file.data else ():
        if getattr(file.data, name) is None:
            raise InputError(f"[data] lacks the key {name!r}.")
    if file.quantity and (file.failure.given() or file.standard or not file.data):
        raise InputError("With [quantity] tables, give [data], and no [failure] or [standard].")
    if not (file.quantity or Threshold.of(file.failure.threshold).is_given):
        raise InputError("[failure] lacks the key 'threshold'.")


def _study(path: Path, file: StudyFile, data: Path | None, at: Use = None) -> Study:
    model = _model(file, path.parent)
    _check_question(file, model)
    _check_factors(file, model)
    spells(model, at := at or use_of(file, path.parent))
    if file.returns:
        with within("[returns]"):
            if file.returns.by_age() or not file.field_returns:
                ages_and_counts(file.returns.by_age())
            ages_and_counts(file.returns.to_ship() or 0)
    number("ci_prob", file.fit.ci_prob, 0, 1)
    stopping: dict[str, Any] = file.stopping.given() | {"ci_prob": file.fit.ci_prob}
    if asked := file.requirement:
        asked.check()
        if stopping.setdefault("target", asked.target) == asked.target:
            stopping.setdefault("required", asked.usual_limit)
            stopping.setdefault("probability", asked.confidence)
    study = Study(path, model, file.failure.threshold, at, StoppingRule(**stopping), file, data)
    with within("[requirement]"):
        if base := Question(at=at, requirement=requirement_of(file)).of_base():
            spells(model, base.at)
            if base.at == at:
                raise InputError("`relative_to` names the use itself. Name another level.")
    return study


def prior_from(name: str, entry: Mapping[str, Any]) -> Prior:
    """A prior from its table, such as `{between = [0.6, 0.8], probability = 0.9}`."""
    keywords = ("probability", "unit") if "between" in entry else ("unit",)
    options = {key: entry[key] for key in keywords if key in entry}
    if len(forms := [key for key in entry if key not in options]) != 1:
        raise InputError(f"The prior on {name!r} needs one form, as in {{between = [0.6, 0.8]}}.")
    one_of("prior", form := forms[0], PRIORS)
    family: Any = PRIORS[form]
    numbers = entry[form] if isinstance(entry[form], list) else [entry[form]]
    wanted = [each.name for each in fields(family) if not each.kw_only]
    if len(numbers) != len(wanted):
        raise InputError(f"The {form} prior on {name!r} takes [{', '.join(wanted)}].")
    if "unit" in options and not family.measures:
        raise InputError(f"The {form} prior on {name!r} takes no unit.")
    return family(*numbers, **options)


def _check_factors(file: StudyFile, model: Model) -> None:
    batch = file.data.batch if file.data else None
    for name in file.factor:
        if name in file.stress:
            raise InputError(f"{name!r} cannot be both a stress and a factor.")
        if name != batch and name not in model.factors:
            raise InputError(
                f"[factor.{name}] is not the batch column, and nothing depends on it. Say what "
                f'does under [model], as in varies = {{ time_scale = ["{name}"] }}.'
            )


def _model(file: StudyFile, folder: Path) -> Model:
    kind, options = file.model.kind, file.model.given("kind", "past_fits")
    one_of("kind", kind, KINDS)
    if kind not in ("robust", "life_test") and "shape" not in options:
        raise InputError("[model] lacks the key 'shape'. Only kind = \"robust\" needs none.")
    levels = {name: list(map(str, table.levels)) for name, table in file.factor.items()}
    options["factor_levels"] = {name: each for name, each in levels.items() if each}
    if options.get("noise") == "none":
        options["noise"] = None
    for name, table in file.stress.items():
        for setting, words in (("link", some(LINKS)), ("scale", "C, K, F")):
            if getattr(table, setting) == UNSETTLED:
                raise InputError(f"Choose the `{setting}` of stress {name!r}, from: {words}.")
    options["stress"] = {name: Stress(s.link, scale=s.scale) for name, s in file.stress.items()}
    options["priors"] = {name: prior_from(name, entry) for name, entry in file.priors.items()}
    if file.model.past_fits:
        # Few studies name past fits, so only those wait for these imports.
        from bayes_adt.learning.past_tests import learn_priors
        from bayes_adt.models.loading import opened

        past = [opened(folder / name) for name in file.model.past_fits]
        options["priors"] = learn_priors(past) | options["priors"]
    reference = {name: s.reference for name, s in file.stress.items() if s.reference is not None}
    if reference and len(reference) < len(file.stress):
        raise InputError("Give a `reference` for every stress, or for none.")
    for name in options:
        one_of(
            f"option of kind {kind}", name, [each.name for each in fields(KINDS[kind]) if each.init]
        )
    return KINDS[kind](**options, reference=reference or None)


def example_paths() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    # A wheel carries the examples inside the package; a checkout has them beside it.
    root = package / "examples" if (package / "examples").is_dir() else package.parent
    return {path.stem: path for path in sorted((root / "models").glob("*.toml"))}


def example(name: str = "led") -> Study:
    """A study that comes with the package.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> adt.example("led").data.n_units
    48
    """
    one_of("example", name, example_paths())
    return read_study(example_paths()[name])


def copy_example(name: str, folder: Path) -> list[Path]:
    """Copy a study and its data into `folder`. The study file comes first in the result."""
    study = example(name)
    contents = {folder / study.path.name: study.path.read_bytes().replace(b'"../data/', b'"')}
    contents |= {folder / source.name: source.read_bytes() for source in study.files}
    for path, content in contents.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(
                f"{path} exists and differs from the example's, so it is left alone. Move it, or "
                "run the example in another folder."
            )
    for path, content in contents.items():
        with atomic(path) as draft:
            draft.write_bytes(content)
    return list(contents)
