"""Study files in TOML, the user's own and those that come with the package."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from bayes_adt.atomic import atomic
from bayes_adt.data.dataset import Data
from bayes_adt.data.options import listed
from bayes_adt.data.read import read
from bayes_adt.data.sources import decode, read_bytes
from bayes_adt.display import Block, Shown
from bayes_adt.errors import InputError, number, one_of
from bayes_adt.models.kinds import KINDS
from bayes_adt.models.model import Model
from bayes_adt.priors import PRIORS, Prior
from bayes_adt.spec.life.failure import Target, Threshold, Use, describe_use
from bayes_adt.spec.stress import Stress
from bayes_adt.spec.use import spells
from bayes_adt.stopping.rule import StoppingRule
from bayes_adt.studies.schema import StudyFile, validated


@dataclass(frozen=True, eq=False, repr=False)
class Study(Shown):
    """The contents of a study file. Get one from `read_study` or `example`.

    Attributes
    ----------
    model, threshold, at
        The arguments of a fit and of its `life`.
    stopping
        The rule for `monitor`.
    """

    path: Path
    model: Model
    threshold: float | str
    at: Use
    stopping: StoppingRule
    file: StudyFile
    _data_file: Path | None = None

    @property
    def sources(self) -> list[Path]:
        names = listed("file", self.file.data and self.file.data.file)
        return [self._data_file] if self._data_file else [self.path.parent / name for name in names]

    @cached_property
    def data(self) -> Data:
        """The readings, without those that the study leaves out."""
        if (table := self.file.data) is None:
            raise InputError(
                f"{self.path.name} has no [data] table, which names the readings' file."
            )
        options = table.given("file", "exclude")
        options["factors"] = _factors(self.file)
        data = read(self.sources, stress=list(self.file.stress), **options)
        for exclusion in table.exclude:
            data = data.exclude(**exclusion.given())
        return data

    def with_data(self, path: Path) -> "Study":
        """The same study of another file of readings."""
        return replace(self, _data_file=path)

    @property
    def life_options(self) -> dict[str, Any]:
        return self.file.failure.given("threshold")

    def blocks(self) -> list[Block]:
        failure = f"Failure at {Threshold.of(self.threshold)}; use at {describe_use(self.at)}"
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
    text = decode(read_bytes(path))[0].replace("\r\n", "\n").replace("\r", "\n")
    text = re.sub(
        r"(?m)^\s*(?:file|past_fits)\s*=\s*(?:\[[^\]]*\]|.*)",
        lambda line: re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", "/", line[0]),
        text,
    )
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        quotes = ' Use straight quotation marks: ".' if re.search("[“”„‘’]", text) else ""
        raise InputError(f"{path.name} is not valid TOML: {error}.{quotes}") from None
    try:
        file = validated(content)
        model = _model(file, path.parent)
        _check_factors(file, model)
        at = _use(file)
        spells(model, at)
        Threshold.of(file.failure.threshold)
        number("ci_prob", file.fit.ci_prob, 0, 1)
        stopping: dict[str, Any] = file.stopping.given() | {"ci_prob": file.fit.ci_prob}
        if asked := file.requirement:
            Target.of(asked.target).requirement(asked.at_least)
            if stopping.setdefault("target", asked.target) == asked.target:
                stopping.setdefault("required", asked.at_least)
        rule = StoppingRule(**stopping)
    except InputError as error:
        raise InputError(f"In {path.name}: {error}") from None
    return Study(path, model, file.failure.threshold, at, rule, file, Path(data) if data else None)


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


def _factors(file: StudyFile) -> list[str]:
    """The columns to read as factors: those under [data], and those with a table of their own."""
    named, batch = (file.data.factors, file.data.batch) if file.data else ([], None)
    tables = [name for name in file.factor if name != batch]
    return list(dict.fromkeys([*listed("factors", named), *tables]))


def level_of(file: StudyFile, name: str, level: Any) -> Any:
    """A stress's level as a number, and a factor's or a batch's as text."""
    if name not in (*_factors(file), file.data and file.data.batch):
        one_of("stress", name, file.stress)
        return level if isinstance(level, list) else number(f"The level of {name!r}", level)
    if not isinstance(level, str | int):
        raise InputError(f"A level of {name!r} is a label, so put {level} in quotation marks.")
    return str(level)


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
    if kind != "robust" and "shape" not in options:
        raise InputError("[model] lacks the key 'shape'. Only kind = \"robust\" needs none.")
    levels = {name: list(map(str, table.levels)) for name, table in file.factor.items()}
    options["factor_levels"] = {name: each for name, each in levels.items() if each}
    if options.get("noise") == "none":
        options["noise"] = None
    options["stress"] = {name: Stress(s.link, scale=s.scale) for name, s in file.stress.items()}
    options["priors"] = {name: prior_from(name, entry) for name, entry in file.priors.items()}
    if file.model.past_fits:
        # Few studies name past fits, so only those wait for these imports.
        from bayes_adt.learning.past_tests import learn_priors
        from bayes_adt.models.loading import opened

        past = [opened(folder / name)[0] for name in file.model.past_fits]
        options["priors"] = learn_priors(past) | options["priors"]
    reference = {name: s.reference for name, s in file.stress.items() if s.reference is not None}
    if reference and len(reference) < len(file.stress):
        raise InputError("Give a `reference` for every stress, or for none.")
    for name in options:
        one_of(f"option of kind {kind}", name, [each.name for each in fields(KINDS[kind])])
    return KINDS[kind](**options, reference=reference or None)


def _use(file: StudyFile) -> Use:
    """A spell of the profile takes any stress or factor that it does not name from `use`."""
    use: dict[str, Any] = {n: each.use for n, each in file.stress.items() if each.use is not None}
    use |= {name: str(each.use) for name, each in file.factor.items() if each.use is not None}
    changes = [{n: level_of(file, n, x) for n, x in each.at.items()} for each in file.use_profile]
    return [(e.duration, use | at) for e, at in zip(file.use_profile, changes, strict=True)] or use


def _studies() -> dict[str, Path]:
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
    one_of("example", name, _studies())
    return read_study(_studies()[name])


def copy_example(name: str, folder: Path) -> list[Path]:
    """Copy a study and its data into `folder`. The study file comes first in the result."""
    study = example(name)
    contents = {folder / study.path.name: study.path.read_bytes().replace(b'"../data/', b'"')}
    contents |= {folder / source.name: source.read_bytes() for source in study.sources}
    licences = [source.with_suffix(".LICENSE") for source in study.sources]
    contents |= {folder / each.name: each.read_bytes() for each in licences if each.exists()}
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
