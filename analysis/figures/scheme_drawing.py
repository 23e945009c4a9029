"""A scheme drawn on its graph, with as much detail as the axes have room for."""

from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.text import Text

from ...engine.flow.scales import THRESHOLD, thresholds
from ...engine.flow.tiny_rates import LEAST_RATE
from ...engine.graphs.graph import Graph
from ...engine.labels.names import core_edges
from ..graph_drawing.layout import arrow_heads, edge_segments, one_direction_each
from .graph_artists import EdgeText, Vertices, fit_when_drawn, place_edge_texts
from .style import CORE, ONE_WAY, VANISHED

_MOST_WRITTEN = 150  # rates


class EdgeKind(NamedTuple):
    """How edges of one kind are drawn, and what the legend calls them."""

    meaning: str
    colour: str
    ink: str  # for its rates, dark enough to read
    width: float
    dashes: Literal["solid", "dotted"]


EDGE_KINDS = (
    EdgeKind("in the core", CORE, "#005A8E", 1.9, "solid"),
    EdgeKind("one direction left", ONE_WAY, "#8A5A00", 1.0, "solid"),
    EdgeKind("vanished", VANISHED, VANISHED, 0.8, "dotted"),
)


def draw_scheme(
    ax: Axes,
    graph: Graph,
    rates: np.ndarray,
    threshold: float | None,
    positions: np.ndarray,
    *,
    names: Sequence[Hashable] | None = None,
    decimals: int | None = 2,
    texts: Sequence[str] | None = None,
    trapped: np.ndarray | None = None,
) -> None:
    """Draw `rates`, one for each directed edge or a square matrix, at `layout_of`'s positions.

    Rates are written if all can be read, else those of the core, else none; `decimals=None`
    writes none. `texts`, one for each directed edge, replaces their decimals. Laziness stands in
    brackets. Vertices show their `names` (by default their numbers) where these fit. Those that
    are `trapped` get a ring.
    """
    rates = rates[graph.sources, graph.targets] if rates.ndim == 2 else rates
    laziness = graph.laziness(rates) * (graph.degrees > 0)
    core, one_way, vanished = edge_kinds(graph, rates, threshold)
    once = one_direction_each(graph)
    back_vanished = np.append(vanished, True)[graph.back]
    drawn = (core & once, one_way, vanished & back_vanished & once)
    ends = edge_segments(graph, positions)
    lines = [
        LineCollection(
            list(ends[chosen]), color=kind.colour, linestyle=kind.dashes, zorder=1.9 - k / 9
        )
        for k, (chosen, kind) in enumerate(zip(drawn, EDGE_KINDS))
    ]
    directed = one_way | (core & (graph.back == graph.edges))
    colours = np.where(core[directed], CORE, ONE_WAY).tolist()
    heads = PolyCollection([], facecolors=colours, linewidths=0, zorder=1.95)
    for collection in (*lines, heads):
        ax.add_collection(collection, autolim=False)
    in_support = np.isin(np.arange(graph.n), [graph.sources[core], graph.targets[core]])
    vertices = Vertices(
        ax, positions, ends, names, np.where(in_support, CORE, "white").tolist(), trapped
    )

    # The sets of texts to try, the fullest first.
    choices: list[list[EdgeText]] = []
    tiers = [tier for tier in (~vanished, core) if tier.sum() <= _MOST_WRITTEN]
    if decimals is not None and tiers:
        words = texts or ["1" if rate > 1 - 1e-6 else rate_text(rate, decimals) for rate in rates]
        choices = [_rate_texts(graph, ends, words, tier, core) for tier in tiers]
        if lazy := _laziness_texts(positions, laziness, decimals):
            choices.insert(0, choices[0] + lazy)

    def fit(scale: float) -> list[Text]:
        radius, labels = vertices.fit(scale)
        room = scale * np.ptp(positions, axis=0).max() / np.sqrt(max(once.sum(), 1))
        thickness = float(np.clip(room / 40, 0.2, 1))
        for line, kind in zip(lines, EDGE_KINDS):
            line.set_linewidth(kind.width * thickness)
        head_length = 2 + 4.5 * thickness  # points
        heads.set_verts(list(arrow_heads(ends[directed], radius / scale, head_length / scale)))
        live = ends[drawn[0] | one_way]
        return place_edge_texts(choices, live, positions, radius, scale, labels)

    fit_when_drawn(ax, fit)


def draw_shaded_graph(
    ax: Axes,
    graph: Graph,
    positions: np.ndarray,
    names: Sequence[Hashable],
    shading: ScalarMappable,
    shares: np.ndarray,
    rates: np.ndarray | None = None,
) -> None:
    """Draw a graph with its vertices shaded by `shares`.

    With `rates`, one for each directed edge, the half of an edge beside a vertex is as thick as the
    rate from there.
    """
    ends = edge_segments(graph, positions)
    width = np.clip(12 / np.sqrt(graph.edges + 1), 0.15, 0.7)
    ax.add_collection(LineCollection(list(ends), color="#888888", linewidth=float(width), zorder=1))
    choices = []
    if rates is not None:
        halves = np.stack([ends[:, 0], ends.mean(axis=1)], axis=1)
        widths = 6 * width * rates
        ax.add_collection(
            LineCollection(list(halves), color="#555555", linewidths=widths, zorder=1)
        )
        shown = rates >= 0.005  # a smaller one would read 0.00
        if shown.sum() <= _MOST_WRITTEN:
            texts = _rate_texts(graph, ends, [f"{rate:.2f}" for rate in rates], shown, shown)
            choices.append([text._replace(colour="#333333") for text in texts])
    vertices = Vertices(ax, positions, ends, names, shading.to_rgba(shares))
    once = one_direction_each(graph)

    def fit(scale: float) -> list[Text]:
        radius, labels = vertices.fit(scale)
        return place_edge_texts(choices, ends[once], positions, radius, scale, labels)

    fit_when_drawn(ax, fit)


def edge_kinds(
    graph: Graph, rates: np.ndarray, threshold: float | np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Three masks of the directed edges, in the order of EDGE_KINDS: core, one way, vanished.

    `threshold` is the least live rate. None goes by each row's scale.
    """
    least = thresholds(graph, rates, threshold)
    alive = rates >= least
    core = core_edges(graph, rates, least)
    return core, alive & ~core, ~alive


def edge_legend() -> list[Line2D]:
    """A legend handle for each of EDGE_KINDS."""
    return [
        Line2D([], [], label=k.meaning, color=k.colour, linewidth=k.width, linestyle=k.dashes)
        for k in EDGE_KINDS
    ]


def rate_text(rate: float, decimals: int) -> str:
    """A rate with so many decimals, or with one significant digit if those would all be 0."""
    if 0 < rate <= LEAST_RATE:  # it is stored as that, whatever its size
        return "<1e-307"
    text = f"{rate:.{decimals}f}"
    return text if float(text) else f"{rate:.1g}"  # a live rate must not read as 0


def _laziness_texts(positions: np.ndarray, laziness: np.ndarray, decimals: int) -> list[EdgeText]:
    """The laziness of each vertex that has some, in brackets."""
    return [
        EdgeText(f"({rate_text(laziness[x], decimals)})", "black", positions[[x, x]])
        for x in np.flatnonzero(laziness >= THRESHOLD)
    ]


def _rate_texts(
    graph: Graph, ends: np.ndarray, words: Sequence[str], chosen: np.ndarray, core: np.ndarray
) -> list[EdgeText]:
    """The texts of the `chosen` directed edges, each nearer to its source than to its target.

    Two rates of an edge that read the same are written once, in the middle.
    """
    notes = []
    for e in np.flatnonzero(chosen).tolist():
        back = graph.back[e]
        ink = EDGE_KINDS[0 if core[e] else 1].ink
        if back == graph.edges or not chosen[back]:  # it has the edge to itself
            notes.append(EdgeText(words[e], ink, ends[e], 0.4, (0.1, 0.6)))
        elif words[e] != words[back]:
            notes.append(EdgeText(words[e], ink, ends[e], 0.27, (0.1, 0.42)))
        elif e < back:
            notes.append(EdgeText(words[e], ink, ends[e], 0.5, (0.25, 0.75)))
    return notes
