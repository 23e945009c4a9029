"""A census: a sweep over many fixed graphs, each of which has a code.

Its tables regroup the table by point and label. They count what was seen: a graph may have
outcomes that none of its runs found.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Literal, get_args

import numpy as np
import pandas as pd

from ...engine.errors import InputError
from ...engine.graphs.graph6 import adjacency_matrices, decode, order
from ..statistics.distribution import group_starts
from ..statistics.intervals import share_interval
from ..store.sweep import Sweep
from .counts import BOUNDS, FLAG_COUNTS, Counts
from .view import UNLABELLED

GRAPH_NAME = ["graph.index", "graph.code"]
Structure = Literal["vertices", "edges", "triangles", "clique_number"]
STRUCTURES: tuple[Structure, ...] = get_args(Structure)
_POOLED = ["count", *FLAG_COUNTS, "timed", "mean_time", "mean_time_bound", "max_time"]
_MEDIANS = ["median_time", "median_low", "median_high", "heavy_tail", *BOUNDS]
_LARGEST_SMALL = 12  # vertices; the search below may visit every subset


def has_codes(sweep: Sweep) -> bool:
    """Whether the sweep is a census: every point's graph has a code."""
    return None not in sweep.parameters.get("graph.code", [None])


def require_codes(sweep: Sweep, what: str) -> None:
    """Refuse a sweep that is no census. `what` names the thing that needs one."""
    if not has_codes(sweep):
        raise InputError(
            f"{what} is for a census: graph=atlas, or a file or list of several graphs with at "
            "most 62 vertices. Choose another."
        )


def settings_among(keys: Iterable[str]) -> list[str]:
    """The parameters that don't choose the graph. Points that differ in them are never pooled."""
    return [key for key in keys if key.partition(".")[0] != "graph"]


def naming_keys(sweep: Sweep) -> list[str]:
    """The parameters that differ between points, and a catalogued graph's number and code."""
    always = GRAPH_NAME if has_codes(sweep) else []
    return [key for key in sweep.parameters if key in sweep.varying or key in always]


class Census:
    """The table of a census, regrouped by graph, by label or by structure."""

    def __init__(self, counts: Counts, rows: pd.DataFrame) -> None:
        """Take `rows` of `share_frame(counts)`, for all of its points or for some."""
        self.counts = counts
        self.rows = rows
        self.keys = naming_keys(counts.sweep)
        self.settings = settings_among(self.keys)
        self.graph_of_row = pd.factorize(rows["point"])[0]  # a row's place in `graphs`

    def each_setting(self) -> Iterator["Census"]:
        """Yield a census for each setting: the points that differ only in their graphs."""
        if not self.settings:
            yield self
            return
        for _, rows in self.rows.groupby(self.settings, sort=False, dropna=False):
            yield Census(self.counts, rows.reset_index(drop=True))

    @cached_property
    def graphs(self) -> pd.DataFrame:
        """A row for each point: its structure, outcomes, commonest label and times."""
        first = self.rows.iloc[group_starts(self.graph_of_row)].reset_index(drop=True)
        pooled = self.pooled(self.graph_of_row).rename(columns={"count": "runs"})
        is_outcome = ~self.rows["label"].isin(UNLABELLED)
        outcomes = np.bincount(self.graph_of_row[is_outcome], minlength=len(first))
        parts = [
            first[["point", *self.keys]],
            structure_of(first["graph.code"].tolist()),
            pooled[["runs"]].assign(outcomes=outcomes),
            first[["label", "count", "share", "share_low", "share_high", "labels"]],
            pooled.drop(columns="runs"),
        ]
        return pd.concat(parts, axis=1)

    def pooled(self, classes: np.ndarray) -> pd.DataFrame:
        """The counts and times of classes of rows, which are numbered from 0."""
        return self.counts.pooled(self.rows, classes)[_POOLED + _MEDIANS]

    def of_graphs(self, column: str) -> pd.Series:
        """A column of `graphs`, with each graph's value repeated for its `rows`."""
        return self.graphs[column].take(self.graph_of_row).set_axis(self.rows.index)

    def cores(self, structure: str | None = None) -> pd.DataFrame:
        """A row for each setting, value of `structure`, and label.

        A share is the mean of the graphs' shares, so each graph counts alike, whatever its runs.
        """
        self.counts.sweep.require_poolable()
        rows = self.rows
        names = [*self.settings, structure] if structure else self.settings
        classes = [self.graphs[name] for name in names] or [np.zeros(len(self.graphs), int)]
        by_class = self.graphs["runs"].groupby(classes, dropna=False)
        class_of_row = by_class.ngroup().to_numpy()[self.graph_of_row]
        label_of_row = pd.factorize(rows["label"])[0]
        # Each pair of a class and a label is a group, and becomes a row of the result.
        group = pd.factorize(class_of_row * len(rows) + label_of_row)[0]

        runs = self.of_graphs("runs")
        share = rows["share"]
        by_size = np.lexsort([self.of_graphs("edges"), self.of_graphs("vertices"), group])
        example = by_size[group_starts(group[by_size])]  # the row of each group's smallest graph
        graph = self.graph_of_row[example]
        frame = self.graphs[names].take(graph).reset_index(drop=True)
        frame["label"] = rows["label"].array[example]
        frame["graphs"] = np.bincount(group)
        frame["graphs_only"] = np.bincount(group[rows["count"] == runs], minlength=len(frame))
        frame["all_graphs"] = by_class.transform("size").to_numpy()[graph]
        pooled = self.pooled(group)
        frame["count"] = pooled.pop("count")
        frame["share"] = np.bincount(group, share) / frame["all_graphs"]
        variance = np.bincount(group, (share * (1 - share) / (runs - 1)).fillna(0))
        is_known = by_class.transform("min").to_numpy()[graph] > 1
        frame["share_se"] = (np.sqrt(variance) / frame["all_graphs"]).where(is_known)
        frame = frame.join(pooled.drop(columns=_MEDIANS))
        for name, key in zip(("example_index", "example_code"), GRAPH_NAME):
            frame[name] = rows[key].array[example]
        # As many runs of one graph would fix a share as well, were the graphs alike. That they
        # differ only makes the interval safer.
        inverses = (1 / self.graphs["runs"]).groupby(by_class.ngroup()).transform("sum")
        worth = frame["all_graphs"] ** 2 / inverses.to_numpy()[graph]
        seen = np.minimum(frame["share"], 1) * worth
        frame["share_low"], frame["share_high"] = share_interval(seen, worth)
        frame = frame.join(pooled[_MEDIANS])
        order = [frame["label"].rank(), -frame["graphs"], frame["label"].isin(UNLABELLED)]
        return frame.take(np.lexsort([*order, class_of_row[example]])).reset_index(drop=True)

    def most_varied(self, count: int) -> pd.DataFrame:
        """The graphs with most outcomes; of those, the smallest."""
        several = self.graphs[self.graphs["outcomes"] > 1]
        order = np.lexsort([several["edges"], several["vertices"], -several["outcomes"]])
        return several.take(order[:count])

    def slowest(self, count: int) -> pd.DataFrame:
        """The `count` graphs with the longest median times.

        Those whose medians are hidden come first, by their shares of censored runs. Half of the
        places are kept for graphs whose medians are known.
        """
        graphs = self.graphs[self.graphs["_least_median_time"].notna()]
        is_hidden = graphs["median_time"].isna()
        hidden = graphs[is_hidden]
        known = graphs[~is_hidden].nlargest(count, "median_time")
        places = count - min(len(known), count // 2)
        shares = (hidden["_censored"] / hidden["runs"]).nlargest(places)
        return pd.concat([hidden.loc[shares.index], known])[:count]

    def cycling(self) -> pd.DataFrame:
        """The graphs on which some runs cycle, smallest first, with the `count` of those runs."""
        rows = (self.rows["label"] == "cycling").to_numpy()
        graphs = self.graphs.take(self.graph_of_row[rows])
        graphs = graphs.assign(count=self.rows["count"].to_numpy()[rows])
        return graphs.sort_values(["vertices", "edges"], kind="stable")

    def rows_of(self, graph: int) -> pd.DataFrame:
        """The `rows` of the graph that has this place in `graphs`, one for each label."""
        start, stop = np.searchsorted(self.graph_of_row, [graph, graph + 1])
        return self.rows.iloc[start:stop]


def structure_of(codes: Sequence[str]) -> pd.DataFrame:
    """The columns STRUCTURES for each graph6 or digraph6 code. Directions are ignored."""
    alike = defaultdict(list)
    for row, code in enumerate(codes):
        head = code[:2] if code[0] == "&" else code[:1]  # it gives the number of vertices
        alike[head].append(row)
    numbers = np.zeros((len(codes), len(STRUCTURES)), np.int64)
    for head, rows in alike.items():
        chosen = [codes[row] for row in rows]
        is_small = order(head) <= _LARGEST_SMALL
        numbers[rows] = _of_small_graphs(chosen) if is_small else list(map(_of_one_graph, chosen))
    return pd.DataFrame(numbers, columns=STRUCTURES)


def _of_small_graphs(codes: list[str]) -> np.ndarray:
    """The STRUCTURES of graphs with equally many vertices, a row for each.

    It counts the cliques of each size: those of 1, 2 and 3 are the vertices, edges and triangles.
    """
    A = adjacency_matrices(codes)
    bits = 1 << np.arange(A.shape[1], dtype=np.int16)
    # For each vertex and graph, the neighbours with higher numbers, as bits.
    later = (np.triu(A | A.transpose(0, 2, 1)) @ bits).T
    cliques = np.zeros((len(later) + 3, len(codes)), np.int64)

    def extend(size: int, graphs: np.ndarray, candidates: np.ndarray, first: int) -> None:
        """Count the cliques that extend one of `size` vertices, which these graphs all have.

        `candidates` has for each graph, as bits, the vertices from `first` on that could join it.
        """
        for x in range(first, len(later)):
            has = np.flatnonzero(candidates >> x & 1)
            if len(has):
                cliques[size, graphs[has]] += 1
                extend(size + 1, graphs[has], candidates[has] & later[x, graphs[has]], x + 1)

    extend(0, np.arange(len(codes)), np.full(len(codes), 2 ** len(later) - 1, np.int16), 0)
    return np.stack([*cliques[:3], (cliques > 0).sum(axis=0)], axis=1)


def _of_one_graph(code: str) -> list[int]:
    """The STRUCTURES of a graph of any size."""
    import networkx as nx  # noqa: PLC0415 (slow to import)

    graph = decode(code).undirected_networkx()
    triangles = sum(nx.triangles(graph).values()) // 3
    _, clique_number = nx.max_weight_clique(graph, None)
    return [len(graph), graph.number_of_edges(), triangles, clique_number]
