"""Writes reference.md from the keys' comments and the docstrings: `make reference`."""

import inspect
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

import griffe

from curvflow.sweeps.config.builtin_options import describe_all

Public = Callable[..., object]  # a function or a class

PAGE = Path(__file__).with_name("reference.md")
PACKAGES = ("sweeps", "analysis", "engine")
IMPORTS = """\
import networkx as nx
import numpy as np
from curvflow import analysis, engine, sweeps"""
EXAMPLE_SWEEP = "graph=wedge runs=2000 output=results/wedge"
INTRODUCTION = f"""\
# Reference

This page has every key of a sweep, every public name in Python with its arguments and columns,
and the fine points of formats.
The [glossary](glossary.md) defines the terms. Each command but `flow` and `prove` is a
function of the same name, and its options are that function's arguments: `curvflow table --by trap` is
`analysis.table(by="trap")`. `curvflow COMMAND --help` lists them, and a few more that only shape what is printed.

`make reference` writes the page from the source. The tests run every example, after
`curvflow run {EXAMPLE_SWEEP}`, these imports, and `import *` from
the example's own package.

```python
{IMPORTS}
```

| Type | |
|---|---|
| `Matrix` | Nested lists, a NumPy or SciPy array, or a NetworkX graph; see [the rules](#curvflowengine) |
| `Adjacency`, `Scheme` | A square NumPy array: of 0 and 1, or of rates |"""  # noqa: E501
KEYS = "`curvflow run` and `curvflow submit` take these. Each is shown with its default."
# Modules whose docstrings tell users the fine points of a format.
FORMATS = {
    "Graph formats": "engine.io.formats",
    "Pasted graphs": "engine.io.pasted",
    "Columns of an edge list": "engine.io.tabular.columns",
    "Stored folders": "analysis.store",
}


def package(name: str) -> ModuleType:
    return import_module(f"curvflow.{name}")


def public_objects(module: ModuleType) -> dict[str, Public]:
    """The package's public names, each class followed by its own public methods."""
    found = {}
    for name in sorted(module.__all__, key=str.lower):
        found[name] = public = getattr(module, name)
        for member, method in vars(public).items() if inspect.isclass(public) else ():
            if inspect.isfunction(method) and not member.startswith("_"):
                found[f"{name}.{member}"] = method
    return found


@cache
def definition(public: Public) -> griffe.Function | griffe.Class:
    """The function or class as its source has it, where types still go by their short names."""
    file = Path(inspect.getfile(inspect.unwrap(public)))
    return griffe.visit(file.stem, file, file.read_text("utf-8"))[public.__qualname__]


def sections(public: Public) -> list[griffe.DocstringSection]:
    docstring = definition(public).docstring or griffe.Docstring("")
    return docstring.parse("google", returns_multiple_items=False, warnings=False)


def arguments(function: Public) -> list[inspect.Parameter]:
    return [each for each in inspect.signature(function).parameters.values() if each.name != "self"]


def page() -> str:
    blocks = [INTRODUCTION, "## Keys", KEYS, f"```text\n{describe_all()}\n```"]
    anchors: Counter[str] = Counter()

    def link(name: str) -> str:
        """Headings that differ only in case, as `Run` and `run` do, get numbered anchors."""
        earlier = anchors[name.lower()]
        anchors[name.lower()] += 1
        return f"[`{name}`](#{name.lower()}{f'-{earlier}' * bool(earlier)})"

    for module in map(package, PACKAGES):
        objects = public_objects(module)
        links = [link(name) for name in objects if "." not in name]
        blocks += [f"## `{module.__name__}`", module.__doc__, ", ".join(links)]
        for name, public in objects.items():
            blocks += [f"### `{name}`", *_entry(public)]
    for title, name in FORMATS.items():
        blocks += [f"## {title}", inspect.getdoc(package(name)).partition("\n\n")[2]]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _entry(public: Public) -> Iterator[str]:
    text = []
    bullets = []
    notes = []
    examples = []
    for section in sections(public):
        match section:
            case griffe.DocstringSectionText():
                text.append(section.value)
            case griffe.DocstringSectionExamples():
                examples += [_example(*part) for part in section.value]
            case griffe.DocstringSectionAdmonition():
                notes += [f"**{section.title}**", section.value.description]
            case _:
                bullets += [_bullet(public, section, item) for item in section.value]
    yield f"`{_call(public)}`: " + "\n\n".join(text)
    yield "\n".join(bullets)
    yield from notes
    yield from examples


def _call(public: Public) -> str:
    if inspect.isclass(public):
        base = f"({public.__base__.__name__})" if issubclass(public, Exception) else ""
        return f"class {public.__name__}{base}"
    plain = [each.replace(annotation=each.empty) for each in arguments(public)]
    call = str(inspect.Signature(plain))
    for each in plain:
        if inspect.isfunction(each.default):
            call = call.replace(repr(each.default), each.default.__name__)
    return public.__name__ + call


def _bullet(public: Public, section: griffe.DocstringSection, item: griffe.DocstringElement) -> str:
    description = " ".join(item.description.split())
    name = getattr(item, "name", "")
    if isinstance(section, griffe.DocstringSectionReturns):
        # Griffe takes a first word before a colon for the result's name.
        return f"- Returns `{item.annotation}`. {f'{name}: ' if name else ''}{description}"
    if not name:
        return f"- {section.kind.value.capitalize()} `{item.annotation}`. {description}"
    field = definition(public).attributes.get(name) if inspect.isclass(public) else None
    annotation = (field or item).annotation
    return f"- `{name}{f': {annotation}' if annotation else ''}`. {description}"


def _example(kind: griffe.DocstringSectionKind, text: str) -> str:
    return f"```pycon\n{text}\n```" if kind is griffe.DocstringSectionKind.examples else text


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
