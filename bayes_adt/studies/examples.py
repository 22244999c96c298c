"""The studies that come with the package."""

from pathlib import Path

from bayes_adt.atomic import atomic
from bayes_adt.errors import InputError, one_of
from bayes_adt.studies.study import Study, read_study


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
