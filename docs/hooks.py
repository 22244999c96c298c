"""What MkDocs needs beyond the pages, so that they can stay plain Markdown.

It writes the pages of docstrings, brings in the files that pages link to outside docs/, and
refuses a site that would load anything from a network.
"""

import os
import posixpath
import re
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
MODELS = [name for name in adt.__all__ if name.endswith("Model")]
DOCSTRINGS = {
    "data": ("Data and studies", ["read", "Data", "read_study", "example", "Study", "load"]),
    "models": ("Models", [*sorted(MODELS, key="Model".__ne__), "Stress", "CustomShape"]),
    "priors": ("Priors", [*(f"priors.{name}" for name in adt.priors.__all__), "learn_priors"]),
    "results": ("Fit and Life", ["Fit", "Life"]),
    "checking": (
        "Checking",
        ["compare", "backtest", "variance_ratio", "crossing_times", "first_passage"],
    ),
    "stopping": ("Stopping", ["monitor", "StoppingRule", "rho_rule"]),
    "planning": ("Planning", ["Planner", "Plan", "Cell", "Costs", "Limits", "three_point_plan"]),
    "standards": ("Standards", [f"standards.{name}" for name in adt.standards.__all__]),
    "plots": ("Plots", [f"plots.{name}" for name in adt.plots.__all__]),
    "errors": ("Errors", ["InputError", "AdtWarning", "ConvergenceWarning"]),
}


def docstring_page(title, names):
    """The directives for mkdocstrings. A class shows only the members that api.md makes public."""
    contract = (DOCS / "reference" / "api.md").read_text(encoding="utf-8")
    public = set(re.findall(r"[`.](\w+)", contract))
    lines = [f"# {title}", "", "From the docstrings. [The list of names](../api.md) is shorter."]
    for name in names:
        thing = adt
        for part in name.split("."):
            thing = getattr(thing, part)
        members = []
        if isinstance(thing, type) and not (name in MODELS and name != "Model"):
            members = [each for each in dir(thing) if each in public and explained(thing, each)]
        if name == "RobustModel":
            members = ["like"]
        lines += ["", f"::: {thing.__module__}.{thing.__name__}", "    options:"]
        lines += [f"      heading: adt.{name}", f"      toc_label: {name}"]
        lines += [f"      members: {members or 'false'}"]
    return "\n".join(lines)


def explained(cls, name):
    """Whether this is a method or a property of ours, with a docstring."""
    owner = next(each for each in cls.__mro__ if name in vars(each))
    member = vars(owner)[name]
    is_code = hasattr(member, "__get__") and bool(member.__doc__)
    return is_code and owner.__module__.startswith("bayes_adt") and not name.startswith("_")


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
