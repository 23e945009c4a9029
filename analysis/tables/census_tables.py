"""A census for people to read: its cores, its notable graphs, and outcomes by structure."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..statistics.census import GRAPH_NAME, Census, pooled_times
from ..statistics.view import CENSORED
from .render import NOTHING, Code, Label, Section, key_cells, number_cell, text_table

_CORES, _GRAPHS, _LABELS, _RANGES = 20, 8, 4, 10  # the most that are listed
_TITLES = {
    "graphs_only": "in all their runs",
    "all_graphs": "of",
    "outcomes": "labels seen",
    "clique_number": "clique number",
    "example_index": "smallest graph",
    "example_code": "its code",
    "mean_time": "mean time",
    "max_time": "max",
}
_UNLISTED = (
    "point",
    "share_low",
    "share_high",
    "share_se",
    "labels",
    "timed",
    "drifting",
    "relabelled",
)


def census_sections(census: Census) -> list[Section]:
    """The tables that summarise a census whose points differ only in their graphs."""
    cores, graphs = census.cores(), census.graphs
    listed = f", the {_CORES} on most graphs" * (len(cores) > _CORES)
    sections = [
        Section(
            f"{len(cores):,} labels on {len(graphs):,} graphs{listed}",
            readable_census(cores[:_CORES].drop(columns=[*census.settings, "all_graphs"])),
        )
    ]
    if len(cycling := census.cycling()):  # too rare for the list of labels, and of most interest
        sections.append(_cycling(cycling))
    if len(varied := census.most_varied(_GRAPHS)):
        several = graphs["outcomes"][graphs["outcomes"] > 1].value_counts().sort_index()
        counts = ", ".join(f"{n:,} with {outcomes}" for outcomes, n in several[:4].items())
        more = f", {several.iloc[4:].sum():,} with more" * (len(several) > 4)
        title = f"{several.sum():,} graphs had several labels ({counts}{more}); those with most"
        sections.append(Section(title, _varied(census, varied)))
    sections.append(_slowest(census))
    main = list(cores.nlargest(_LABELS, "share")["label"])
    for name in ("edges", "triangles", "clique_number"):
        title = f"Shares of runs by {_TITLES.get(name, name)}"
        sections.append(Section(title, _by_ranges(census, name, main)))
    return sections


def readable_census(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` is a table by graph, core or structure."""
    cells: dict[str, list[str]] = {}
    for name, column in frame.items():
        if name in _UNLISTED or (name == "timeouts" and not column.any()):
            continue
        if name == "share":
            texts = list(map(_share, column))
        elif name in ("mean_time", "max_time"):
            texts = [number_cell(value, ".1f") for value in column]
        elif name in ("graphs", "graphs_only", "all_graphs", "count", "runs", "timeouts"):
            texts = [f"{value:,}" for value in column]
        else:
            texts = list(map(Code, column)) if name == "example_code" else key_cells(column)
        cells[_TITLES.get(name, name)] = texts
    return text_table(cells)


def _named(graphs: pd.DataFrame) -> dict[str, list[str]]:
    keys = [*GRAPH_NAME, "vertices", "edges", "triangles", "clique_number"]
    return {_TITLES.get(key, key): key_cells(graphs[key]) for key in keys}


def _cycling(every: pd.DataFrame) -> Section:
    title = f"Graphs with runs that keep oscillating: {len(every):,}"
    graphs = every[:_GRAPHS]
    runs = [f"{n:,} of {runs:,}" for n, runs in zip(graphs["count"], graphs["runs"])]
    return Section(
        title + "; the smallest" * (len(every) > _GRAPHS),
        text_table(_named(graphs) | {"cycling": runs}),
    )


def _varied(census: Census, graphs: pd.DataFrame) -> pd.DataFrame:
    def listed(rows: pd.DataFrame) -> str:
        seen = [f"{label} ({n:,})" for label, n in zip(rows["label"], rows["count"])]
        return ", ".join(seen[:_LABELS]) + ", …" * (len(seen) > _LABELS)

    cells = {_TITLES.get(key, key): key_cells(graphs[key]) for key in (*GRAPH_NAME, "outcomes")}
    return text_table(cells | {"labels (runs)": [listed(census.rows_of(k)) for k in graphs.index]})


def _slowest(census: Census) -> Section:
    graphs, title = census.slowest(_GRAPHS), "The slowest graphs, on average"
    cells = _named(graphs) | {"commonest label": key_cells(graphs["label"])}
    if graphs["late"].any():
        late = CENSORED[census.rows.attrs["time"]].noun
        title = f"The slowest graphs; first of the {(census.late > 0).sum():,} with {late}"
        cells[late] = [f"{n:,} of {runs:,}" for n, runs in zip(graphs["late"], graphs["runs"])]
    for name in ("mean_time", "max_time"):
        cells[_TITLES[name]] = [number_cell(value, ".1f") for value in graphs[name]]
    return Section(title, text_table(cells))


def _by_ranges(census: Census, name: str, labels: Iterable[str]) -> pd.DataFrame:
    values, rows = census.graphs[name], census.rows
    width = -(-(values.max() - values.min() + 1) // _RANGES)
    ranges = pd.factorize((values - values.min()) // width, sort=True)[0]
    of_row, sizes = ranges[census.graph_of_row], np.bincount(ranges)
    ends = values.groupby(ranges).agg(["min", "max"]).to_numpy()
    cells = {
        _TITLES.get(name, name): [f"{a}{NOTHING}{b}" if a < b else str(a) for a, b in ends],
        "graphs": [f"{size:,}" for size in sizes],
        "with several labels": [
            f"{n:,}" for n in np.bincount(ranges[census.graphs["outcomes"] > 1], None, len(sizes))
        ],
    }
    chosen = {Label(label): rows["label"] == label for label in labels}
    if (rest := ~rows["label"].isin(list(labels))).any():
        chosen[Label("others")] = rest
    for label, is_it in chosen.items():
        cells[label] = list(map(_share, np.bincount(of_row, rows["share"] * is_it) / sizes))
    times = pooled_times(rows, of_row)["mean_time"]
    return text_table(cells | {"mean time": [number_cell(value, ".1f") for value in times]})


def _share(share: float) -> str:
    """Rounding must not turn seldom into never, or nearly always into always."""
    text = f"{share:.2%}"
    if text == "0.00%" and share > 0:
        return "<0.01%"
    return ">99.99%" if text == "100.00%" and share < 1 else text
