"""Pajek's .net. NetworkX's reader takes *Arcs after *Edges as two-sided, so it is not used."""

import re

from ..bounds import require_graph_size
from .cells import number
from .content import FileGraph, Notes, broken, from_listed_edges, numbered

_EDGE_SECTIONS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")


def read_pajek(text: str, notes: Notes) -> FileGraph:
    names: list[str] = []
    edges: list[tuple[int, int, float, bool]] = []
    section, matrix_row = "", 0

    def vertex(word: str) -> int:
        if not (re.fullmatch(r"[0-9]{1,9}", word) and 1 <= int(word) <= len(names)):
            raise broken(line, f"{word!r} is not a vertex number from 1 to {len(names)}. Mend it.")
        return int(word) - 1

    def weight(word: str) -> float:
        value = number(word)
        if value is None or value < 0:
            raise broken(line, f"the weight is {word!r}. Give a number, not negative.")
        return value

    for line, content in enumerate(text.split("\n"), 1):
        words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', content)]
        if not words or content.lstrip()[0] in "%#":
            continue
        if content.lstrip()[0] == "*":
            section, matrix_row = words[0].lower(), 0
            if section == "*vertices" and not names:
                if len(words) < 2 or not re.fullmatch(r"[0-9]{1,30}", words[1]):
                    raise broken(line, "*Vertices needs the number of vertices. Add it.")
                require_graph_size(int(words[1]))
                names = numbered(int(words[1]), 1)
            elif section not in ("*network", *_EDGE_SECTIONS):
                notes.append(f"Line {line} and what follows is not part of the graph, and skipped.")
                break
        elif section == "*vertices":
            names[vertex(words[0])] = words[:2][-1]
        elif section == "*matrix":
            if len(words) != len(names) or matrix_row >= len(names):
                raise broken(line, f"the matrix must have {len(names)} rows and columns. Mend it.")
            edges += [(matrix_row, y, w, False) for y, w in enumerate(map(weight, words)) if w]
            matrix_row += 1
        elif section.endswith("list"):
            edges += [(vertex(words[0]), vertex(y), 1.0, section[1] == "e") for y in words[1:]]
        elif section in _EDGE_SECTIONS:
            if len(words) < 2:
                raise broken(line, "an edge needs two vertex numbers. Mend it.")
            value = weight(words[2]) if len(words) > 2 and not words[2].isalpha() else 1.0
            edges.append((vertex(words[0]), vertex(words[1]), value, section[1] == "e"))
    ends, weights = [edge[:2] for edge in edges], [edge[2] for edge in edges]
    return from_listed_edges(names, ends, weights, [edge[3] for edge in edges], notes)
