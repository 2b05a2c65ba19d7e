"""Write the licence notices of the libraries that are compiled into the modules.

Usage: python notices.py EIGEN_HEADERS FOLDER. Both come from the build's own requirements.
"""

import re
import sys
from importlib.metadata import distribution, version
from pathlib import Path

# The comments that open a file, past any include guard.
OPENING = re.compile(
    r"(?:\s*(?://[^\n]*|/\*.*?\*/|#(?:ifndef|define) \w+$))*", re.DOTALL | re.MULTILINE
)
INCLUDE = re.compile(r'^\s*#\s*include\s+"([^"]+)"', re.MULTILINE)
SOURCES = Path(__file__).resolve().parents[1] / "cpp"


def pybind11_notice() -> str:
    (licence,) = (file for file in distribution("pybind11").files or () if file.name == "LICENSE")
    return f"pybind11 {version('pybind11')}\n\n{licence.read_text(encoding='utf-8')}"


def eigen_headers(root: Path) -> list[Path]:
    """All that our sources can reach, on any processor."""
    ours = "".join(path.read_text(encoding="utf-8") for path in SOURCES.rglob("*.?pp"))
    waiting, found = [root / name for name in re.findall(r"#include <(Eigen/\w+)>", ours)], set()
    while waiting:
        if (header := waiting.pop().resolve()) not in found and header.is_file():
            found.add(header)
            text = header.read_text(encoding="utf-8", errors="replace")
            waiting += [header.parent / name for name in INCLUDE.findall(text)]
    return sorted(found)


def eigen_notice(root: Path) -> str:
    """Eigen's wheel has no licence file, and each header opens with a notice of its own."""
    files: dict[str, list[str]] = {}
    for header in eigen_headers(root):
        opening = OPENING.match(header.read_text(encoding="utf-8", errors="replace"))
        if opening and re.search("copyright|licen[cs]e", opening[0], re.IGNORECASE):
            files.setdefault(opening[0].strip(), []).append(header.relative_to(root).as_posix())
    if not files:
        sys.exit(f"found no licence notice in {root}")
    release = version("cmeel-eigen")
    heading = (
        f"Eigen {release}, unmodified, under the Mozilla Public License 2.0 except where noted:\n"
        "https://mozilla.org/MPL/2.0/\n"
        f"Its source is at https://gitlab.com/libeigen/eigen, and in cmeel-eigen {release}."
    )
    notices = ("\n".join([*names, "", notice]) for notice, names in files.items())
    return f"\n\n{'-' * 80}\n".join([heading, *notices]) + "\n"


if __name__ == "__main__":
    headers, folder = (Path(argument).resolve() for argument in sys.argv[1:])
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "pybind11.txt").write_text(pybind11_notice(), encoding="utf-8")
    (folder / "Eigen.txt").write_text(eigen_notice(headers), encoding="utf-8")
