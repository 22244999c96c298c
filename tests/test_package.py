"""The package's shape: its layers, its public names, and its manual."""

import ast
import re

import pytest
from cases import ROOT

import bayes_adt as adt

LAYERS = [
    {"cli", "report", "files", "__init__", "__main__"},
    {"stopping", "planning", "checking"},
    {"inference", "classical"},
    {"models", "life", "priors"},
    {"data", "shapes", "stress"},
    {"atomic", "backend", "display", "errors", "export", "numerics", "parallel", "version"},
]
DOORS = {
    ("models/base.py", "bayes_adt.engines.methods"),
    ("models/base.py", "bayes_adt.models.fit"),
    ("inference/fit.py", "bayes_adt.results.checks.findings"),
    ("inference/fit.py", "bayes_adt.results.storage.layout"),
    ("checking/average.py", "bayes_adt.results.storage.layout"),
}
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def depth(name):
    return next(k for k, layer in enumerate(LAYERS) if name in layer)


def test_imports_run_one_way_but_for_the_doors():
    upwards = set()
    for path in (ROOT / "bayes_adt").rglob("*.py"):
        name = path.relative_to(ROOT / "bayes_adt")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for parts in ((prefix + alias.name).split(".") for alias in node.names):
                    if parts[0] == "bayes_adt" and depth(parts[1]) < depth(
                        name.parts[0].removesuffix(".py")
                    ):
                        upwards.add((name.as_posix(), ".".join(parts[:3])))
    assert upwards == DOORS


def test_every_public_name_loads_and_is_in_the_reference():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in adt.__all__:
        assert getattr(adt, name) is not None
    for name in [*adt.__all__, *adt.plots.__all__, *adt.priors.__all__]:
        assert re.search(rf"[`.]{name}\b", reference), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_links_lead_somewhere_and_its_examples_run(page):
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists(), target
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
