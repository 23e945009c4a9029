"""Read a graph file. Its content decides the format; its extension only breaks ties."""

import logging
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from ..bounds import MAX_POINTS, require_at_most
from ..errors import InputError, counted, require_integer
from ..graphs.graph import Graph
from .file_graph import FileGraph
from .formats import (
    adjacency_list,
    bit_matrices,
    dimacs,
    dot,
    gexf,
    gml,
    graphml,
    konect,
    matrix_market,
    nauty,
    networkx_adjlist,
    npy,
    pajek,
    unsupported,
)
from .messages import Doubt, LineError, NameDoubt, Notes, WeightDoubt
from .pasted import literals, mathematica, matlab_print, matrix_calls, r_print, showg, sparse_print
from .source import STANDARD_INPUT, Source, decode, read_bytes
from .tabular import plain_table
from .tabular.columns import parse_columns
from .weights import scheme_of

log = logging.getLogger("curvflow")

READ_AS = ("auto", "matrix", "edges", "arcs")
DECIMAL_MARKS = {"point": ".", "comma": ","}


class Format(Protocol):
    """The two functions that a module must have to be listed in _FORMATS."""

    def recognises(self, source: Source) -> bool:
        """Whether the file seems to be in this format. If so, no other format is tried."""

    def read(self, source: Source) -> Iterable[FileGraph]:
        """The file's graphs. What was assumed or dropped is added to `source.notes`."""


# The first to recognise a file reads it, so those with a banner or a keyword come early.
_FORMATS: tuple[Format, ...] = (
    gexf,
    graphml,
    matrix_market,
    pajek,
    dot,
    gml,
    nauty,
    konect,
    dimacs,
    showg,
    networkx_adjlist,
    sparse_print,
    r_print,
    adjacency_list,
    mathematica,
    matrix_calls,
    literals,
    matlab_print,
    bit_matrices,
)
_WHAT_IS_READ = (
    "curvflow reads these formats: matrices and edge lists (CSV, .npy, or as Python, Sage, R, "
    "MATLAB, Maple and Mathematica print them), adjacency lists, graph6, sparse6, digraph6, showg, "
    "DIMACS, DOT, GML, GraphML, GEXF, KONECT, Matrix Market and Pajek."
)


class Reading(NamedTuple):
    """The keys that say how to read a file. With None, the file must show it."""

    read_as: str | None = None
    columns: object = None  # a list, or text as typed
    header: bool | None = None
    decimal: str | None = None
    exact_names: bool | None = None


def read_graphs(path: str | Path, reading: Reading = Reading()) -> tuple[list[FileGraph], Notes]:  # noqa: B008 (a tuple)
    """The file's graphs, and notes on how it was read. A file that is in doubt is refused."""
    read_as, columns, header, decimal, exact_names = reading
    read_as = read_as or "auto"
    if decimal not in (None, *DECIMAL_MARKS):
        raise InputError(f"graph.decimal is {decimal!r}; choose from {', '.join(DECIMAL_MARKS)}.")
    if read_as not in READ_AS:
        raise InputError(f"graph.read_as is {read_as!r}; choose from {', '.join(READ_AS)}.")
    chosen = parse_columns(columns)
    if chosen and read_as == "matrix":
        raise InputError("A matrix has no columns to choose. Leave out columns or read_as=matrix.")
    notes: Notes = []
    name = _name(path)
    graphs = []
    decimal_mark = DECIMAL_MARKS.get(decimal or "", "")
    blank = Source("", "", read_as, notes, chosen, header, decimal_mark)
    try:
        for graph in _read(os.path.expanduser(path), blank):
            if chosen and not graph.columns:
                raise InputError("it is no table of edges. Leave out graph.columns (--columns).")
            graphs.append(graph)
            require_at_most(len(graphs), MAX_POINTS, "graphs", "Split the file")
        if not graphs:
            raise InputError("it holds no graph. Check the program that wrote it.")
        for note in notes:
            is_waived = exact_names and isinstance(note, NameDoubt)
            if isinstance(note, Doubt) and not is_waived:
                raise InputError(note)
    except InputError as error:
        raise InputError(f"Cannot read {name}: {error}") from None
    if doubt := next((note for note in notes if isinstance(note, WeightDoubt)), None):
        graphs = [replace(each, weight_problem=f"{name}: {doubt}") for each in graphs]
    notes = [note for note in notes if not isinstance(note, Doubt | WeightDoubt)]
    if len(graphs) == 1 and graphs[0].graph.is_mixed:
        notes.append("Some edges are one-sided, so this is a mixed graph.")
    if len(graphs) == 1:
        _note_components(graphs[0], notes)
    return graphs, [f"{name}: {note}" for note in dict.fromkeys(notes)]


def _note_components(found: FileGraph, notes: Notes) -> None:
    """Note the smallest component, if there are several.

    A title or a mistyped name that was read as part of the graph usually stands apart.
    """
    component = found.graph.components()
    roots, sizes = np.unique(component, return_counts=True)
    if len(roots) > 1:
        smallest = np.flatnonzero(component == roots[sizes.argmin()])
        names = [repr(found.names[x][:30]) if found.names else str(x) for x in smallest[:4]]
        listed = ", ".join([*names, "…"] if len(smallest) > len(names) else names)
        notes.append(f"The graph has {len(roots):,} components. The smallest is {{{listed}}}.")


def read_start(
    path: str, reading: Reading, index: int | None, require_fit: Callable[[Graph], object]
) -> tuple[FileGraph, np.ndarray, np.ndarray]:
    """One graph of a file, with the rates and the laziness from which its one flow starts.

    These come from the file's weights if it has any, and else are the simple random walk's.
    `require_fit` may refuse the graph first. What was read is logged.
    """
    graphs, notes = read_graphs(path, reading)
    if index is None and len(graphs) > 1:
        raise InputError(
            f"{path} holds {len(graphs):,} graphs. Choose one with --index, or sweep them all with "
            "curvflow run graph=file graph.path=FILE."
        )
    item = graphs[require_integer("--index", index or 0, 0, len(graphs) - 1)]
    require_fit(item.graph)
    rates, laziness, is_rescaled = scheme_of(item)
    if item.weights is None:
        notes.append("Starting from the simple random walk, since the file has no weights.")
    else:
        scaled = ", each row divided by its sum" if is_rescaled else ""
        notes.append(f"Starting from the file's weights{scaled}.")
    if item.loops is not None:
        notes.append("Self-loops are taken as laziness.")
    for note in [describe(path, [item]), *notes]:
        log.info("%s", note)
    return item, rates, laziness


def describe(path: str | Path, graphs: Sequence[FileGraph]) -> str:
    """What was read, in one line, so that a wrong reading shows before any work is done."""
    if len(graphs) > 1:
        least = min(found.graph.n for found in graphs)
        most = max(found.graph.n for found in graphs)
        sizes = counted(most, "vertex", "vertices")
        if least < most:
            sizes = f"{least:,} to {sizes}"
        return f"Read {_name(path)}: {len(graphs):,} graphs with {sizes}."
    graph = graphs[0].graph
    columns = graphs[0].columns
    arcs = int((graph.back == graph.edges).sum())
    sides = {"two-sided": (graph.edges - arcs) // 2, "one-sided": arcs}
    edges = [counted(n, f"{side} edge", f"{side} edges") for side, n in sides.items() if n]
    text = f"{counted(graph.n, 'vertex', 'vertices')}, {' and '.join(edges) or 'no edges'}"
    if columns:
        text += f", from the columns {columns[0]} and {columns[1]}"
        text += "".join(f", with weights in {weight}" for weight in columns[2:])
    return f"Read {_name(path)}: {text}."


def _name(path: str | Path) -> str:
    return "standard input" if path == STANDARD_INPUT else str(path)


def _read(path: str, blank: Source) -> Iterable[FileGraph]:
    """The graphs in a file. `blank` has the settings, and takes the notes."""
    data = read_bytes(path)
    if npy.recognises(data):
        return [npy.read(data, replace(blank, extension=".npy"))]
    extension = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    source = replace(blank, text=decode(data), extension=extension)
    if name := unsupported.format_name(source):
        raise InputError(f"it looks like {name}, which is not read. Convert it: {_WHAT_IS_READ}")
    for module in _FORMATS:
        if module.recognises(source):
            return module.read(source)
    try:
        return [plain_table.read(source)]
    except LineError as error:
        raise InputError(f"{error} If the file is no table, convert it: {_WHAT_IS_READ}") from None
