"""The package's shape: its layers, its public names, and its manual."""

import ast
import graphlib
import re
import runpy
from importlib.util import resolve_name

import pytest
from cases import ROOT

import bayes_adt as adt

LAYERS = [
    {"__init__", "__main__"},
    {"cli"},
    {"app"},
    {"answers"},
    {"plots", "report", "studies"},
    {"comparison", "stopping", "planning", "standards", "learning"},
    {"models"},
    {"storage"},
    {"results"},
    {"returns"},
    {"engines"},
    {"likelihoods"},
    {"problems"},
    {"use"},
    {"structure"},
    {"lifetimes"},
    {"curves"},
    {"parameters"},
    {"priors", "screening", "readers"},
    {"sheets"},
    {"data", "intervals", "atomic", "backend", "display", "errors", "export", "numerics"}
    | {"compat", "parallel", "progress", "tape", "terminal", "version", "warning"},
]
"""From the top down. A module may import from its own row and from those below."""
DEPTH = {name: k for k, layer in enumerate(LAYERS) for name in layer}
NOT_OURS = {"_fields", "_asdict", "_replace", "_repr_html_", "_exit"}
"""Public names of NamedTuple, IPython and `os`."""
PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_bytes())
    for path in (ROOT / "bayes_adt").rglob("*.py")
}


def imported(module, tree):
    """The dotted name of everything that a module imports, wherever the statement stands."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), module.rsplit(".", 1)[0])
            yield from (f"{source}.{alias.name}" for alias in node.names)


def import_graph(modules):
    def home(name):
        parent = name.rpartition(".")[0]
        options = (name, f"{name}.__init__", parent, f"{parent}.__init__")
        return next((each for each in options if each in modules), None)

    return {name: set(map(home, imported(name, tree))) - {None} for name, tree in modules.items()}


def circle(modules):
    try:
        graphlib.TopologicalSorter(import_graph(modules)).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


def upward_imports(modules):
    return [
        (name, other)
        for name, others in import_graph(modules).items()
        for other in others
        if DEPTH[other.split(".")[1]] < DEPTH[name.split(".")[1]]
    ]


def private(name):
    return name.startswith("_") and not name.endswith("__") and name not in {"_", *NOT_OURS}


def members(definition):
    """The names that a class defines in its body, or sets on `self`."""
    found = {node.name for node in definition.body if hasattr(node, "name")}
    for node in definition.body:
        if isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            found |= {n.id for each in targets for n in ast.walk(each) if isinstance(n, ast.Name)}
    return found | {
        node.attr
        for node in ast.walk(definition)
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if ast.unparse(node.value) == "self"
    }


def trespasses(modules):
    """Each underscore name that a module imports, reaches for or overrides, and does not own."""
    classes = {
        f"{module}.{node.name}": (module, node)
        for module, tree in modules.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef)
    }

    def ancestors(module, definition):
        visible = [name for name in classes if classes[name][0] == module]
        visible += imported(module, modules[module])
        for base in definition.bases:
            written = ast.unparse(base).partition("[")[0]
            first, dot, rest = written.partition(".")
            for name in (each + dot + rest for each in visible if each.endswith(f".{first}")):
                if name in classes and classes[name][1] is not definition:
                    yield classes[name]
                    yield from ancestors(*classes[name])

    found = set()
    for module, tree in modules.items():
        own = [node for home, node in classes.values() if home == module]
        names = {
            part
            for name in imported(module, tree)
            if name.startswith("bayes_adt.")
            for part in name.split(".")
        }
        used = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
        names |= used.difference(*map(members, own))
        for definition in own:
            for home, ancestor in ancestors(module, definition):
                if home != module:
                    names |= members(definition) & members(ancestor)
        found |= {(module, name) for name in names if private(name)}
    return sorted(found)


@pytest.mark.parametrize("check", [circle, upward_imports, trespasses])
def test_the_modules_keep_to_the_layout(check):
    assert check(MODULES) == []


def test_no_folder_outgrows_its_job():
    folders = [each for each in (ROOT / "bayes_adt").iterdir() if each.is_dir()]
    lines = {f.name: sum(p.read_bytes().count(b"\n") for p in f.rglob("*.py")) for f in folders}
    assert lines["cli"] <= 600
    assert max(lines.values()) <= 5000


BASE = "from bayes_adt.structure.base import Base\n"


@pytest.mark.parametrize(
    ("check", "source"),
    [
        (circle, "def late():\n from bayes_adt.structure.user import x"),
        (circle, "if TYPE_CHECKING:\n import bayes_adt.structure.user"),
        (circle, "from . import user"),
        (upward_imports, "def late():\n from bayes_adt.models import fit"),
        (upward_imports, "if TYPE_CHECKING:\n from ..models.fit import Fit"),
        (upward_imports, "from bayes_adt import Fit"),
        (trespasses, "from bayes_adt.structure.base import _LIMIT"),
        (trespasses, "from bayes_adt.structure import base\nbase._LIMIT"),
        (trespasses, "def use(base):\n return base._hook()"),
        (trespasses, BASE + "class Kind(Base):\n def run(self): self._hook()"),
        (trespasses, BASE + "class Kind(Base):\n def _hook(self): ..."),
        (trespasses, "from . import base\nclass Kind(base.Base):\n _hook = None"),
    ],
)
def test_each_check_finds_a_planted_fault(check, source):
    def package(planted):
        sources = {
            "__init__": "",
            "models.fit": "",
            "structure.base": "_LIMIT = 1\nclass Root:\n def _hook(self): ...\n"
            "class Base(Root): ...",
            "structure.user": "import bayes_adt.structure.planted",
            "structure.planted": planted,
        }
        return {f"bayes_adt.{name}": ast.parse(text) for name, text in sources.items()}

    assert check(package(source))
    assert not check(package(BASE + "class Kind(Base):\n def _own(self): self._own()"))


def test_every_public_name_loads_and_is_in_the_reference():
    reference = (ROOT / "docs" / "reference" / "api.md").read_text(encoding="utf-8")
    for name in adt.__all__:
        assert getattr(adt, name) is not None
    for name in [*adt.__all__, *adt.plots.__all__, *adt.priors.__all__]:
        assert re.search(rf"[`.]{name}\b", reference), name


def anchors(page):
    """The headings of a page, as GitHub and the site write them in a link."""
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere_in_plain_markdown(page):
    text = page.read_text(encoding="utf-8")
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_contents_list_every_page():
    contents = (ROOT / "docs" / "index.md").read_text(encoding="utf-8")
    for page in (ROOT / "docs").glob("*/*.md"):
        assert f"({page.parent.name}/{page.name})" in contents


@pytest.mark.parametrize(
    "page", sorted((ROOT / "docs" / "guides").glob("*.md")), ids=lambda page: page.name
)
def test_a_guide_asks_a_question_and_has_an_example_a_plot_and_its_limits(page):
    order = r"# .*?\?\n.*## Example.*```python.*!\[.*## How to read it.*## Limits"
    assert re.match(order, page.read_text(encoding="utf-8"), re.DOTALL)


def test_every_image_is_shown():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    for image in (ROOT / "docs" / "images").iterdir():
        assert f"images/{image.name})" in text


PRINTS = '```python\nprint("B10 is 1,000 hours")\n```\n'


@pytest.mark.parametrize(
    ("text", "passes"),
    [
        (PRINTS + '```text title="Output"\nB10 is 1,050\nhours\n```\n', True),
        (PRINTS + '```text title="Output"\nB10 is 2,000 hours\n```\n', False),
        (PRINTS + '```text title="Output"\nB50 is 1,000 hours\n```\n', False),
        (PRINTS + '```text title="Output"\nB10 is 1,000 weeks\n```\n', False),
        ('```toml title="a.toml"\n```\n```sh\ntest -e a.toml\n```\n', True),
        ("```sh\nfalse\ntrue\n```\n", False),
        ("```py\nnever_run()\n```\n", False),
        ("<!-- python: assert 1 > 2 -->\n", False),
        ("![Nothing draws this](plot.png)\n", False),
    ],
)
def test_the_runner_of_examples_finds_a_stale_page(text, passes, tmp_path):
    """The manual's own examples take minutes, so .ci/run runs them apart from the tests."""
    page = tmp_path / "page.md"
    page.write_text(text, encoding="utf-8")
    run_page = runpy.run_path(str(ROOT / "docs" / "run.py"))["run_page"]
    assert run_page(page, save=False) == passes
