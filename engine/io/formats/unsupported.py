"""Recognise formats that are not read, so that they are not misread as tables."""

import re
from itertools import islice

from ..source import Source

_FIRST_LINES = {
    "LEDA's format": r"LEDA\.GRAPH",
    "TSPLIB": r"(?s:NAME\s*:.*\n\s*(EDGE_DATA|EDGE_WEIGHT|NODE_COORD)_SECTION)",
    "a UCINET list": r"(?is:dl\b.*?(\b(edge|node)list|\bnr\s*=|half\b))",
    "GDF": r"(?i:nodedef>)",
    "Netdraw's VNA": r"(?i:\*(node|tie) data)",
    "Tulip's format": r"\(tlp\b",
    "a SteinLib file": r"(?i:33D32945|SECTION (Comment|Graph)\n)",
    "Mermaid": r"(graph|flowchart) (TD|TB|BT|LR|RL);?\n.*--",
    "a Magma graph": r"(\w+ *:= *)?(Graph|Digraph) *<",
    "a GAP record": r"(\w+ *:= *)?(\[\s*)?rec\(",
    "Maple's angle brackets": r"(\w+ *:= *)?(Matrix\()?<(<|[\d./]+ *[,|])",
    "the output of showg -c or -s": r";n\d+d?g|Graph \d+ has \d+ vertices",
    "igraph's summary": r"IGRAPH .*--",
    "LaTeX": r"\$*\\(begin|left|documentclass|\[\s)",
}


def format_name(source: Source) -> str | None:
    """What a message calls the file's format, if it is a known one that is not read."""
    head = "\n".join(line.text.strip()[:200] for line in source.sample[:40])
    for name, pattern in _FIRST_LINES.items():
        if re.match(pattern, head):
            return name
    if source.read_as != "auto" or source.columns:
        return None
    if _is_trivial_graph_format(source):
        return "the Trivial Graph Format"
    return "LGL" if _is_lgl(source) else None


def _is_trivial_graph_format(source: Source) -> bool:
    """Whether labelled vertices, a line with only #, and edges between them follow each other."""
    if not source.sample or not (marks := list(re.finditer(r"\n#[ \t]*\n", source.text))):
        return False
    above, below = (
        [line.split() for line in part.split("\n") if line.strip() and line[0] != "#"]
        for part in (source.text[: marks[0].start()], source.text[marks[0].end() :])
    )
    ids = {words[0] for words in above}
    labels = {word for words in above for word in words[1:2] if word != words[0]}
    is_node_list = len(ids) == len(above) > 1 and not ids & labels
    return is_node_list and bool(below) and all({*words[:2]} <= ids for words in below)


def _is_lgl(source: Source) -> bool:
    """Whether lines `# a` open lists of a's neighbours, each perhaps with a weight."""
    if not re.fullmatch(r"\s*(# \S+\n)+", source.opening_comments[:1000]):
        return False
    if re.search(r"(?m)^# (\S+)\n\1\s", source.text):
        return False  # an edge list with a comment above each vertex's edges
    heads = {match[1] for match in islice(re.finditer(r"(?m)^# (\S+)$", source.text), 1000)}
    rows = [line.text.split() for line in source.sample]
    listed = {words[0] for words in rows}
    return len(heads) > 1 and all(len(words) <= 2 for words in rows) and bool(heads & listed)
