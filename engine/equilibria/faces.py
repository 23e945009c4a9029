"""The faces of a graph that can hold an equilibrium, up to symmetry.

A face is a choice of the positive rates, as a mask of the edges. It is *closed* if it has the edge
xy wherever it has xz and zy, since nothing could balance that feed of a rate of 0. An equilibrium
lies in a closed face that has a rate out of every vertex with an edge.
"""

import numpy as np

from ..flow.edge_lists import EdgeLists
from ..flow.stability import lists_of
from ..graphs.graph import Graph
from ..simd.compiling import kernel
from .patterns import PatternNames, form_of

_PARTIAL_FACES = 4  # that may be met for each face that is wanted; they lack some vertex's rates


def all_faces(graph: Graph, most: int) -> np.ndarray | None:
    """One face of each class, as (faces, edges), the largest first; None if there are too many.

    Each face is reached from a smaller one by adding an edge and closing it, so it is enough to go
    on from one of each class. A vertex without rates gets one first.
    """
    patterns = PatternNames(graph.n)
    names = set[bytes]()
    seen = set[bytes]()  # the same face is often reached again, and naming it costs more
    waiting = [np.zeros(graph.edges, bool)]
    found = []
    while waiting:
        face = waiting.pop()
        lacking = np.bincount(graph.sources, face, graph.n)[graph.sources] == 0
        if lacking.any():
            added = np.flatnonzero(graph.sources == graph.sources[lacking.argmax()])
        else:
            added = np.flatnonzero(~face)
            found.append(face)
        larger = np.tile(face, (len(added), 1))
        larger[np.arange(len(added)), added] = True
        for each in closed(graph, larger):
            if (key := np.packbits(each).tobytes()) not in seen:
                seen.add(key)
                if (name := patterns.name(form_of(graph, each))) not in names:
                    names.add(name)
                    waiting.append(each.copy())
        if len(found) > most or len(names) > (1 + _PARTIAL_FACES) * most + graph.edges:
            return None
    faces = np.array(found)
    return faces[np.argsort(-faces.sum(axis=1), kind="stable")]


def random_faces(graph: Graph, on_edges: np.ndarray, on_vertices: np.ndarray) -> np.ndarray:
    """A face for each row of these uniform numbers. Most are sparse, but any face can come."""
    density = on_vertices[:, :1] ** 3
    least = np.ones(on_vertices.shape)
    np.minimum.at(least.T, graph.sources, on_edges.T)
    return closed(graph, on_edges <= np.maximum(density, least[:, graph.sources]))


def closed(graph: Graph, faces: np.ndarray) -> np.ndarray:
    """The least closed face that contains each of these: bool (faces, edges)."""
    found = np.array(faces, bool, order="C")
    _close(lists_of(graph), found)
    return found


@kernel
def _close(lists: EdgeLists, faces: np.ndarray) -> None:
    for i in range(len(faces)):
        has_grown = True
        while has_grown:
            has_grown = False
            for xy in range(lists.edges):
                for t in range(lists.first_triangle[xy], lists.first_triangle[xy + 1]):
                    if faces[i, xy]:
                        break
                    zy = lists.triangles[t, 1]
                    if zy < lists.edges and faces[i, lists.triangles[t, 0]] and faces[i, zy]:
                        faces[i, xy] = True
                        has_grown = True
