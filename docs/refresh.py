"""Brings the manual's printed output, pictures and notebook up to date: `make docs`."""

import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from examples import PAGES, ROOT, has_examples, run_examples
from nbclient import NotebookClient
from PIL import Image
from traitlets.config import Config

NOTEBOOK = ROOT / "docs/getting_started.ipynb"
_SHRINK = 0.4  # from the 300 dots to an inch of print to about those of a screen


def refresh_page(page: Path, folder: Path) -> None:
    text = page.read_text("utf-8")
    for example in reversed(list(run_examples(page, folder))):
        if not example.is_true:
            print(f"{page.name}: rewrote the output of {example.source}")
            start, end = example.span
            text = text[:start] + example.printed + text[end:]
    page.write_text(text, "utf-8")
    for name in re.findall(r"pictures/([\w-]+\.png)", text):
        if (folder / name).exists():
            save_for_screen(folder / name, ROOT / "docs/pictures" / name)


def save_for_screen(source: Path, target: Path) -> None:
    picture = Image.open(source).convert("RGB")
    size = (round(picture.width * _SHRINK), round(picture.height * _SHRINK))
    picture.resize(size, Image.Resampling.LANCZOS).save(target, optimize=True)


def executed_notebook(folder: Path) -> nbformat.NotebookNode:
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    loopback = Config({"KernelManager": {"ip": "127.0.0.1"}})
    where = {"metadata": {"path": str(folder)}}
    client = NotebookClient(notebook, config=loopback, resources=where, record_timing=False)
    return client.execute()


if __name__ == "__main__":
    for path in [Path(name) for name in sys.argv[1:]] or [*filter(has_examples, PAGES), NOTEBOOK]:
        with TemporaryDirectory() as scratch:
            if path.suffix == ".ipynb":
                nbformat.write(executed_notebook(Path(scratch)), NOTEBOOK)
            else:
                refresh_page(path, Path(scratch))
