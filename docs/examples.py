"""The manual's examples: finding them in a page, and running them as a reader would.

A `console` block has commands, each followed by what it prints, with `...` for whatever is left
out. A `python` block prints the `text` block after it. A block that follows "as `NAME`" is a file.
"""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
PAGES = [ROOT / "README.md", *sorted(set(ROOT.glob("docs/*.md")) - {ROOT / "docs/reference.md"})]

_FILE = r"as `(?P<name>[\w./]+)`[^\n]*\n\n```(?:text|yaml)\n(?P<content>.*?)^```$"
_CONSOLE = r"^```console\n(?P<session>.*?)^```$"
_PYTHON = r"^```python\n(?P<code>[^`]*)```\n\n```text\n(?P<printed>.*?)^```$"
_COMMAND = re.compile(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)")
# How often progress is reported, and whether bokeh is there, depends on the machine.
_PASSING = re.compile(
    r"(?m)^(.*: [\d,]+ of [\d,]+ (runs|parts|faces|units of time)([,;].*)?|Dashboard: .*)\n"
)
_TIMING = re.compile(r"in [\d.:]+( s)?, [\d,.]+ a second")


class Example(NamedTuple):
    source: str
    shown: str
    printed: str
    span: tuple[int, int]  # of `shown` in the page

    @property
    def is_true(self) -> bool:
        shown, printed = (_TIMING.sub("", text) for text in (self.shown, self.printed))
        pattern = "(?:.*\n)*".join(map(re.escape, re.split(r"(?m)^\.\.\.\n", shown)))
        return re.fullmatch(pattern, printed) is not None


def has_examples(page: Path) -> bool:
    return re.search(f"(?ms){_CONSOLE}|{_PYTHON}", page.read_text("utf-8")) is not None


def run_examples(page: Path, folder: Path) -> Iterator[Example]:
    """Run them in order, in an empty folder."""
    _imitate_clone(folder)
    for block in re.finditer(f"(?ms){_FILE}|{_CONSOLE}|{_PYTHON}", page.read_text("utf-8")):
        if block["name"]:
            file = folder / block["name"]
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(block["content"], "utf-8")
        elif block["code"]:
            printed = _output([sys.executable, "-c", block["code"]], folder)
            yield Example(block["code"], block["printed"], printed, block.span("printed"))
        else:
            for command in _COMMAND.finditer(block.string, *block.span("session")):
                printed = _output(["bash", "-c", command[1]], folder)
                yield Example(command[1], command[2], printed, command.span(2))


def _imitate_clone(folder: Path) -> None:
    """One in which make has installed curvflow already."""
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy2(ROOT / name, folder)
    shutil.copytree(ROOT / "docs/starts", folder / "docs/starts")
    (folder / ".venv/bin").mkdir(parents=True)
    (folder / ".venv/bin/curvflow").symlink_to(BIN / "curvflow")
    for name in ("bin/pip", "bin/activate", ".base"):
        (folder / ".venv" / name).touch()


def _output(command: list[str], folder: Path) -> str:
    """Standard output and standard error together, as in a terminal."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith("MAKE")}
    environment |= {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", "PYTHONUNBUFFERED": "1"}
    done = subprocess.run(
        command, cwd=folder, env=environment | {"VENV": ".venv"}, encoding="utf-8",
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False,
    )  # fmt: skip
    if done.returncode:
        raise RuntimeError(f"{command[-1]} failed:\n{done.stdout}")
    return _PASSING.sub("", done.stdout)
