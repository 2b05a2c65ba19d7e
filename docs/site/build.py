"""Build the site into site/, and fail on a broken link.

The Markdown is written to be read in the repository. Sphinx gets a copy in which the README is the
front page, each example has a page, and each name in the reference gives way to its docstring.
"""

import ast
import re
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import main as sphinx

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
# Only the solvers make these, so their constructors' arguments are not shown.
ANSWERS = {f"icrfast.{name}" for name in ("Result", "Posterior", "Certificate", "Path")}


def front_page() -> str:
    """The README, whose table of pages is the site's menu too."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    pages = re.findall(r"\[([^]]+)\]\((\w+)\.md\)", readme.partition("## The manual")[2])
    return readme + menu([f"{title} <{name}>" for title, name in pages])


def menu(entries: list[str]) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", *entries, "```", ""])


def example_page(program: Path, title: str) -> str:
    """Its docstring as the text, then its picture and its code."""
    source = program.read_text(encoding="utf-8")
    module = ast.parse(source)
    code = "\n".join(source.splitlines()[module.body[0].end_lineno :]).strip()
    picture = f"images/{program.stem.replace('_', '-')}.png"
    shown = f"![{title}](../{picture})" if (DOCS / picture).exists() else ""
    return f"# {title}\n\n{ast.get_docstring(module)}\n\n{shown}\n\n```python\n{code}\n```\n"


def docstring_of(entry: re.Match[str]) -> str:
    name = entry[1]
    is_class = name.rpartition(".")[2][0].isupper()
    name += "()" if name in ANSWERS else ""
    directive = f"autoclass:: {name}\n   :members:" if is_class else f"autofunction:: {name}"
    return f"```{{eval-rst}}\n.. {directive}\n```\n"


def pages() -> dict[str, str]:
    texts = {path.stem: path.read_text(encoding="utf-8") for path in DOCS.glob("*.md")}
    examples = re.findall(r"\[([^][]+)\]\(\.\./examples/(\w+)\.py\)", texts["examples"])
    examples.sort(key=lambda example: example[1] == "pictures")  # what they share comes last
    texts["examples"] += menu([f"gallery/{name}" for _, name in examples])
    texts["interface"] = re.sub(r"(?m)^- \[`(icrfast\.[\w.]+)`.*", docstring_of, texts["interface"])
    for name, text in texts.items():
        text = re.sub(r"\]\(\.\./examples/(\w+)\.py\)", r"](gallery/\1.md)", text)
        text = re.sub(r"(?<=\d) (?=([mµ]?s|[MG]B|dB)\b)", "\N{NO-BREAK SPACE}", text)
        texts[name] = text.replace("](../README.md", "](index.md")
    for title, name in examples:
        texts[f"gallery/{name}"] = example_page(ROOT / "examples" / f"{name}.py", title)
    return texts | {"index": front_page()}


def main() -> int:
    shutil.rmtree(ROOT / "site", ignore_errors=True)
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch) / "source"
        shutil.copytree(DOCS / "images", source / "images")
        (source / "gallery").mkdir()
        for name, text in pages().items():
            (source / f"{name}.md").write_text(text, encoding="utf-8")
        folders = ["-c", DOCS / "site", "-d", Path(scratch) / "cache", source, ROOT / "site"]
        return sphinx(["--quiet", "--fail-on-warning", *map(str, folders)])


if __name__ == "__main__":
    sys.exit(main())
