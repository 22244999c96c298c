"""What MkDocs needs beyond the pages, so that they can stay plain Markdown.

It writes the pages of docstrings, brings in the files that pages link to outside docs/, and
refuses a site that would load anything from a network.
"""

import json
import os
import posixpath
import re
from operator import attrgetter
from pathlib import Path

from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

import bayes_adt as adt

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
OUTSIDE = "repository"
"""The site's folder for files from outside docs/."""
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#]+")
REMOTE = re.compile(
    r"""<(?:script|img|iframe|link)\b[^>]*\b(?:src|href)=["']?(?:https?:)?//[^"'> ]*"""
    r"""|(?:url\(|@import )["']?(?:https?:)?//[^"')]*"""
)
KINDS = [name for name in adt.__all__ if name.endswith("Model")]
KINDS = [name for name in KINDS if name not in ("Model", "RobustModel")]
"""The textbook models, whose options are those of `Model`."""
DOCSTRINGS = {
    "data": (
        "Data and studies",
        ["read", "read_failures", "Data", "read_study", "example", "Study", "load"],
    ),
    "field": ("Use in the field", ["read_environment", "Environment", "Fleet", "read_returns"]),
    "models": ("Models", ["Model", "RobustModel", *KINDS, "Stress", "CustomShape"]),
    "priors": ("Priors", [*(f"priors.{name}" for name in adt.priors.__all__), "learn_priors"]),
    "results": ("Fit and Life", ["Fit", "Life", "first_failure"]),
    "checking": (
        "Checking",
        ["compare", "backtest", "variance_ratio", "crossing_times", "first_passage"],
    ),
    "stopping": ("Stopping", ["monitor", "StoppingRule", "rho_rule"]),
    "planning": (
        "Planning",
        ["Planner", "Plan", "Cell", "Costs", "Limits", "demonstration_plan", "three_point_plan"],
    ),
    "standards": ("Standards", [f"standards.{name}" for name in adt.standards.__all__[::-1]]),
    "plots": ("Plots", [f"plots.{name}" for name in adt.plots.__all__]),
    "errors": ("Errors", ["InputError", "AdtWarning", "ConvergenceWarning"]),
}
RETURNED = {"Data", "Study", "Fit", "Life", "ShelfLife", "Projection", "ThermalIndex"}
RETURNED |= {"TemperatureLog", "Environment"}
"""Public classes that only the library makes, so that their constructors are internal."""


def docstring_page(title, names):
    """The directives for mkdocstrings: each public name, then the types that they return."""
    parts = [f"# {title}", "From the docstrings. [The list of names](../api.md) is shorter."]
    returned = {}
    for name in names:
        thing = attrgetter(name)(adt)
        members = public_members(thing) if isinstance(thing, type) else []
        with_constructor = thing.__name__ not in {*RETURNED, *KINDS}
        parts.append(directive(thing, f"adt.{name}", members, with_constructor))
        for function in (thing, *(getattr(thing, each) for each in members)):
            result = getattr(function, "__annotations__", {}).get("return")
            listed = isinstance(result, type) and result.__name__ in {*RETURNED, *adt.__all__}
            if is_ours(result) and not listed and "Attributes\n" in (result.__doc__ or ""):
                returned.setdefault(result, f"What {function.__name__} returns")
    parts += [directive(result, heading, [], False) for result, heading in returned.items()]
    return "\n\n".join(parts)


def directive(thing, heading, members, with_constructor):
    options = {
        "heading": heading,
        "toc_label": heading.removeprefix("adt."),
        "members": members or False,
        "inherited_members": members or False,
        "merge_init_into_class": with_constructor,
    }
    return f"::: {thing.__module__}.{thing.__name__}\n    options: {json.dumps(options)}"


def is_ours(thing):
    return isinstance(thing, type) and thing.__module__.startswith("bayes_adt")


def public_members(cls):
    """The documented methods and properties that api.md names, in the class's section or row."""
    contract = (DOCS / "reference" / "api.md").read_text(encoding="utf-8")
    name = cls.__name__
    about = re.findall(rf"^## `{name}`$.*?(?=^## )", contract, re.DOTALL | re.MULTILINE)
    about = about or re.findall(rf"^\|.*`{name}\b.*", contract, re.MULTILINE)
    ours = {
        key: each for base in cls.__mro__[::-1] if is_ours(base) for key, each in vars(base).items()
    }
    named = dict.fromkeys(re.findall(r"[`.](\w+)", " ".join(about)))
    return [each for each in named if hasattr(ours.get(each), "__get__") and ours[each].__doc__]


def place_in_site(path):
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return f"{OUTSIDE}/{path.relative_to(ROOT).as_posix()}"


def linked(page, target):
    return Path(os.path.normpath(page.parent / target))


def on_files(files, config):
    listed = {name.partition(".")[0] for _, names in DOCSTRINGS.values() for name in names}
    if missing := set(adt.__all__) - listed - {"__version__"}:
        raise PluginError(f"Add {sorted(missing)} to DOCSTRINGS in docs/hooks.py.")
    pages = [Path(file.abs_src_path) for file in files.documentation_pages()]
    for page in pages:  # The list grows as pages outside docs/ are found.
        for target in LINK.findall(page.read_text(encoding="utf-8")):
            path = linked(page, target)
            if path.is_file() and not files.get_file_from_path(place_in_site(path)):
                files.append(File.generated(config, place_in_site(path), abs_src_path=str(path)))
                if path.suffix == ".md":
                    pages.append(path)
    for stem, (title, names) in DOCSTRINGS.items():
        content = docstring_page(title, names)
        files.append(File.generated(config, f"reference/docstrings/{stem}.md", content=content))
    return files


def on_page_markdown(markdown, page, **_):
    if page.file.abs_src_path is None:
        return markdown

    def in_site(found):
        path = linked(Path(page.file.abs_src_path), found[0])
        return posixpath.relpath(place_in_site(path), posixpath.dirname(page.file.src_uri) or ".")

    return LINK.sub(in_site, markdown)


def on_post_build(config):
    for path in Path(config.site_dir).rglob("*"):
        if path.suffix in (".html", ".css") and (found := REMOTE.search(path.read_text("utf-8"))):
            raise PluginError(f"{path.name} would load from a network: {found[0]}")
