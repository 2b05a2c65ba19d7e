"""The manual's code runs, its links lead somewhere, and its reference is complete."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import pytest
from matplotlib import pyplot

import icrfast

pytestmark = pytest.mark.mostly_python

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
MODULES = ["icrfast", "icrfast.plot", "icrfast.reference", "icrfast.sklearn"]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in map(importlib.import_module, MODULES)
    for name in module.__all__
    if module is icrfast or getattr(module, name) is not getattr(icrfast, name, None)
}
FENCED = re.compile(r"^( *)```(\w*)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def python_blocks(page):
    """Each block, behind blank lines that make a traceback point into the page."""
    text = page.read_text(encoding="utf-8")
    return [
        "\n" * text.count("\n", 0, block.start(3)) + re.sub(f"(?m)^{block[1]}", "", block[3])
        for block in FENCED.finditer(text)
        if block[2] == "python"
    ]


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """The headings' anchors, as GitHub spells them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if python_blocks(page)], ids=lambda p: p.name
)
def test_python_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    namespace = {"__name__": "__main__"}
    try:
        for block in python_blocks(page):
            exec(compile(block, page, "exec"), namespace)
    finally:
        pyplot.close("all")


@every_page
def test_relative_links_resolve(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in str(PUBLIC[name].__doc__)])
def test_docstring_examples_print_what_they_show(name):
    module = importlib.import_module(name.rpartition(".")[0])
    parser = doctest.DocTestParser()
    examples = parser.get_doctest(PUBLIC[name].__doc__, dict(vars(module)), name, None, None)
    assert doctest.DocTestRunner().run(examples).failed == 0


def test_the_reference_has_just_the_public_names():
    listed = re.findall(r"(?m)^- \[`(.*)`\]", prose(ROOT / "docs" / "interface.md"))
    assert sorted(listed) == sorted(PUBLIC.keys() - {"icrfast.__version__"})


@pytest.mark.parametrize(
    "name", [name for name in PUBLIC if "Parameters" in str(PUBLIC[name].__doc__)]
)
def test_a_docstring_describes_just_its_arguments(name):
    section = inspect.getdoc(PUBLIC[name]).partition("Parameters\n----------\n")[2].split("\n\n")[0]
    entries = [line.partition(" :")[0] for line in section.splitlines() if line[0] != " "]
    assert set(", ".join(entries).split(", ")) == set(inspect.signature(PUBLIC[name]).parameters)


def test_the_index_of_examples_has_them_all():
    index = (ROOT / "docs" / "examples.md").read_text(encoding="utf-8")
    assert set(re.findall(r"examples/(\w+\.py)\)", index)) == {
        path.name for path in ROOT.glob("examples/*.py")
    }
    for program in ROOT.glob("examples/*.py"):
        if program.name != "pictures.py":
            assert f"images/{program.stem.replace('_', '-')}.png" in index
