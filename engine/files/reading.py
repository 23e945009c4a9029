"""Read a graph file. Its content decides the format; its extension only breaks ties."""

import re
from pathlib import Path

from ..errors import InputError
from . import arrays, graph6, markup, pajek
from .cells import split_rows
from .content import FileGraph, Notes
from .tables import read_table
from .text import decode, read_bytes

READ_AS = ("auto", "matrix", "edges", "arcs")


def read_graphs(path: str | Path, read_as: str = "auto") -> tuple[list[FileGraph], Notes]:
    """The file's graphs, and notes on what was assumed. Only graph6 files hold several."""
    if read_as not in READ_AS:
        raise InputError(f"graph.read_as is {read_as!r}; choose from {', '.join(READ_AS)}.")
    notes: Notes = []
    try:
        graphs = _read(Path(path).expanduser(), read_as, notes)
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    if len(graphs) == 1 and graphs[0].graph.is_mixed:
        notes.append("Some edges are one-sided, so this is a mixed graph.")
    return graphs, [f"{path}: {note}" for note in dict.fromkeys(notes)]


def _read(path: Path, read_as: str, notes: Notes) -> list[FileGraph]:
    data = read_bytes(path)
    if data.startswith(b"\x93NUMPY"):
        return [arrays.read_npy(data, read_as, notes)]
    text = decode(data, notes)
    extension = Path(path.name.lower().removesuffix(".gz")).suffix
    head = text.lstrip()[:5000]
    if re.match(r"<(\?xml|!--|!DOCTYPE|graphml|gexf)", head) or extension in (".graphml", ".gexf"):
        return [markup.read_xml(text, notes)]
    if re.match(r"(?i)%%?MatrixMarket", head):
        return [arrays.read_matrix_market(text, notes)]
    if extension == ".mtx":
        raise InputError(
            "line 1: the %%MatrixMarket banner is missing. Add it, or rename the file."
        )
    if re.search(r"(?im)^\s*\*vertices\b", head):
        return [pajek.read_pajek(text, notes)]
    if re.search(r"(?m)^\s*graph\s*\[", head) or extension == ".gml":
        return [markup.read_gml(text, notes)]
    if extension in (".g6", ".s6", ".graph6", ".sparse6") or graph6.looks_like_graph6(text):
        return graph6.read_graph6(text, notes)
    says_directed = re.search(r"(?im)^[#%]\s*(directed graph|asym)\b", head)  # SNAP and KONECT
    return [read_table(split_rows(text, notes), read_as, notes, says_directed=bool(says_directed))]
